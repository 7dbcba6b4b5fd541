"""The health checks that concern the data alone. docs/checks.md gives each rule."""

import pandas as pd

from cpuekit.checks import Check, Finding, Findings, check
from cpuekit.survey.positions import outlying_positions
from cpuekit.survey.precision import change_of_precision
from cpuekit.survey.read import Survey
from cpuekit.survey.recording import steps_in_presence
from cpuekit.survey.summary import audit_summary, left_out_lines
from cpuekit.survey.unconfirmed import open_questions
from cpuekit.survey.units import set_noun
from cpuekit.tables.audit import NO_LOSS, Code
from cpuekit.words import counted, listed, year_spans

MOST_LEFT_OUT, MOST_LEFT_OUT_IN_A_YEAR = 0.10, 0.25
EFFORT_SPREAD = 20  # times the median, up or down


def data_checks(survey: Survey) -> list[Check]:
    """Those that can void an index stand in the order in which a reader is told of them."""
    return [
        no_zeros(survey),
        repeated_sets(survey),
        effort_range(survey),
        near_spelling(survey),
        positions(survey),
        precision(survey),
        recording(survey),
        sets_left_out(survey),
        data_flags(survey),
        unconfirmed(survey),
    ]


@check("Empty sets lost", caveat=True)
def no_zeros(survey: Survey) -> Findings:
    step = (
        "Name the columns that identify a set as data.sets.key, and pick the species with data.catches.keep. "
        "Do not use this index until then."
    )
    if finding := survey.suspicions["no_zeros"]:
        noun = set_noun(survey.parameters)
        for_reader = (
            f"The data appear to have a record for each {noun} and species, and each record was counted as a {noun}. "
            f"The {noun}s that did not catch this species are then not counted as zeros, and the index is not valid."
        )
        yield Finding(finding, step, for_reader)


@check("Unconfirmed reading", caveat=True)
def unconfirmed(survey: Survey) -> Findings:
    yield from open_questions(survey.parameters)


@check("Near spelling")
def near_spelling(survey: Survey) -> Findings:
    step = "If they mean the same, list both in the selector, or correct the file."
    if finding := survey.suspicions["near_spelling"]:
        yield Finding(finding, step)


@check("Repeated sets")
def repeated_sets(survey: Survey) -> Findings:
    data, finding = survey.parameters.data, ""
    # A catch table's key is unique among the sets, or the run has stopped.
    if not (data.sets.key or data.catches) and {"time", "latitude"} <= set(survey.sets):
        sets = survey.sets[["time", "latitude", "longitude"]].dropna()
        sets = sets[sets["time"] != sets["time"].dt.normalize()]  # a bare date is read as midnight
        if len(twins := sets[sets.duplicated(keep=False)].sort_values(list(sets), kind="stable")):
            finding = (
                f"{counted(len(twins), 'set')} in {year_spans(survey.sets['year'][twins.index].unique())} share their "
                f"clock time and position with another ({survey.row_names.names(twins.index, 6)}), and each was "
                "counted as a set."
            )
    step = "If a set is written on several rows, give data.sets.key, and they are summed. Remove any entered twice."
    if finding:
        yield Finding(finding, step)


@check("Effort range")
def effort_range(survey: Survey) -> Findings:
    effort, findings = survey.sets["effort"], []
    sides = {
        f"over {EFFORT_SPREAD} times": effort[effort > EFFORT_SPREAD * effort.median()].sort_values(ascending=False),
        f"under 1/{EFFORT_SPREAD} of": effort[effort < effort.median() / EFFORT_SPREAD].sort_values(),
    }
    for side, far in sides.items():
        if len(far):
            findings.append(
                f"The effort of {counted(len(far), 'set')} is {side} the median of {effort.median():,.4g}, reaching "
                f"{far.iloc[0]:,.4g} ({survey.row_names.names(far.index)})."
            )
    step = "Look for a change of unit, or a code for unknown. Correct the rows, or leave them out with data.keep."
    for finding in findings:
        yield Finding(finding, step)


@check("Positions")
def positions(survey: Survey) -> Findings:
    far, finding = survey.sets[outlying_positions(survey.sets)], ""
    if len(far):
        latitude, longitude = (f"{far[role].iloc[0]:g}".replace("-", "−") for role in ("latitude", "longitude"))
        finding = (
            f"Far from the rest of the survey, and left off the maps: {counted(len(far), 'set')} "
            f"({survey.row_names.names(far.index)}), the first at latitude {latitude}, longitude {longitude}."
        )
    step = "Look for a lost minus sign, or 0 for unknown. Correct the position or blank it; the catch is still used."
    if finding:
        yield Finding(finding, step)


@check("Precision")
def precision(survey: Survey) -> Findings:
    catch, finding = survey.recorded.iloc[:, 0], ""
    if not survey.raised and (change := change_of_precision(catch, survey.sets["year"])):
        (coarse, coarse_years), (fine, fine_years) = change
        finding = (
            f"Catches were recorded in steps of {coarse:g} in {year_spans(coarse_years)}, but of {fine:g} or less in "
            f"{year_spans(fine_years)}. The smallest catches then differ between these years, which bends the trend "
            "of a lognormal."
        )
    step = (
        "Use counts, or a family such as delta-gamma that small catches hardly move. If a small catch was written as "
        "0, give data.columns.other_catch."
    )
    if finding:
        yield Finding(finding, step)


@check("Change in recording", caveat=True)
def recording(survey: Survey) -> Findings:
    caught, findings = (survey.catches > 0).any(axis=1), []
    for sides in steps_in_presence(survey.sets, caught):
        before, after = (f"{caught[survey.sets['year'].isin(own)].mean():.1%} in {year_spans(own)}" for own in sides)
        findings.append(
            f"The share of {set_noun(survey.parameters)}s with catch went in one step from {before} to {after}."
        )
    step = (
        "Few stocks change so fast. Find out whether the species was always identified and recorded, under one code, "
        "with the same gear and on the same ground. If not, select all its codes, or keep the years that are alike "
        "with data.years."
    )
    doubt = "Few stocks change so fast: the species may not have been recorded in the same way throughout."
    for finding in findings:
        yield Finding(finding, step, f"{finding} {doubt}")


@check("Sets left out")
def sets_left_out(survey: Survey) -> Findings:
    audit = survey.audit[survey.audit["table"] == "sets"]
    lost = left_out_lines(audit[~audit["code"].isin(NO_LOSS)])
    by_year, used = lost.groupby("year")["rows"].sum(), survey.sets["year"].value_counts()
    shares = by_year / (by_year + used.reindex(by_year.index, fill_value=0))
    share, findings = lost["rows"].sum() / (lost["rows"].sum() + len(survey.sets)), []
    if share > MOST_LEFT_OUT:
        findings.append(f"{share:.0%} of the selected sets were left out.")
    if gone := list(shares.index[shares == 1]):
        findings.append(f"Every set of {year_spans(gone)} was left out.")
    if len(thinned := shares[(shares > MOST_LEFT_OUT_IN_A_YEAR) & (shares < 1)]):
        years = listed((f"{year} ({own:.0%})" for year, own in thinned.items()), 8)
        findings.append(f"Over a quarter of the sets were left out in {years}.")
    held = audit["rows"][audit["code"] == Code.HELD_SPECIES].sum()
    of_positives = held / (held + (survey.catches > 0).any(axis=1).sum())
    if of_positives > max(2 * share, MOST_LEFT_OUT) or (findings and held > 0.9 * lost["rows"].sum()):
        findings.append(
            f"Of the sets left out, {held:,} are known to hold the species, which is {of_positives:.0%} of those "
            "that do: the index is too low where they are missing."
        )
    reasons = lost.groupby("detail")["rows"].sum()
    if findings:
        findings.append(f"The reasons: {listed(f'{detail} ({rows:,})' for detail, rows in reasons.items())}.")
    cures = {
        Code.NO_CATCH: "Where a weight or a count is blank beside the other, give data.columns.other_catch.",
        Code.NO_EFFORT: "A missing effort can be filled under data.derive, with coalesce.",
        Code.NO_FACTOR: "Remove a factor that is often blank.",
    }
    steps = [cure for code, cure in cures.items() if code in set(lost["code"])]
    step = " ".join(["Check in the data audit whether these sets differ from the rest.", *dict.fromkeys(steps)])
    for finding in findings:
        yield Finding(finding, step)


@check("Data flags")
def data_flags(survey: Survey) -> Findings:
    flags = audit_summary(survey.audit[survey.audit["action"] == "flag"])
    findings = [
        f"In the {flag.table} table, {flag.detail}{'' if pd.isna(flag.rows) else f' (rows affected: {flag.rows:,})'}."
        for flag in flags.itertuples()
    ]
    for finding in findings:
        yield Finding(finding, "Confirm that this reading is right, or correct the file.")
