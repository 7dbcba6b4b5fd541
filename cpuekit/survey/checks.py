"""The health checks that concern the data alone. docs/checks.md gives each rule.

Those that need rows which a survey does not keep are made while it is read.
"""

from dataclasses import replace

import pandas as pd

from cpuekit.findings import FAULT, READER, Check, Finding, Findings, check, run_checks
from cpuekit.parameters.formula import calls
from cpuekit.survey.positions import INLAND_KM, many_inland, outlying_positions, signs_in_doubt
from cpuekit.survey.precision import change_of_precision
from cpuekit.survey.read import Survey
from cpuekit.survey.spatial.agreement import grid_agrees
from cpuekit.survey.summary import audit_summary, left_out_lines
from cpuekit.survey.unconfirmed import unconfirmed
from cpuekit.tables.audit import NO_LOSS, Code
from cpuekit.tables.derived import formulas_for
from cpuekit.words import counted, listed, year_spans

MOST_LEFT_OUT = 0.10
MOST_LEFT_OUT_IN_A_YEAR = 0.25
EFFORT_SPREAD = 20  # times the median, up or down
_CHECKS: list[Check] = [grid_agrees, unconfirmed]


def data_checks(survey: Survey) -> list[Finding]:
    found = [*survey.findings, *run_checks(_CHECKS, survey)]
    return [replace(own, weight=FAULT) if own.level == READER else own for own in found]


def _may_repeat_sets(survey: Survey) -> bool:
    """A catch table's key is unique among the sets, or the run has stopped."""
    data = survey.parameters.data
    return not (data.sets.key or data.catches) and {"time", "latitude"} <= set(survey.sets)


@check("Repeated sets", when=_may_repeat_sets, among=_CHECKS)
def repeated_sets(survey: Survey) -> Findings:
    data = survey.parameters.data
    sets = survey.sets[["time", "latitude", "longitude"]].dropna()
    sets = sets[sets["time"] != sets["time"].dt.normalize()]  # a bare date is read as midnight
    twins = sets[sets.duplicated(keep=False)].sort_values(list(sets), kind="stable")
    if twins.empty:
        return
    effort = (
        "With no effort named, a set then counts as 1 however many rows it has; if each row is a unit of gear, name "
        "its effort and list that under data.sets.sum."
    )
    if data.columns.effort:
        effort = (
            "If each row has its own effort, as the skates of a longline do, add that up too, under data.sets.sum; "
            f"if the rows repeat the whole set's {listed(data.columns.effort)}, do not."
        )
    yield Finding(
        f"{counted(len(twins), 'set')} in {year_spans(survey.sets['year'][twins.index].unique())} share their clock "
        f"time and position with another ({survey.row_names.names(twins.index, 6)}), and each was counted as a set.",
        f"Remove any that were entered twice. If a set is written on several rows, give data.sets.key, which adds up "
        f"their catch. {effort}",
    )


@check("Effort range", when=lambda survey: survey.parameters.data.columns.effort, among=_CHECKS)
def effort_range(survey: Survey) -> Findings:
    effort = survey.sets["effort"]
    median = effort.median()
    sides = {
        f"over {EFFORT_SPREAD} times": effort[effort > EFFORT_SPREAD * median].sort_values(ascending=False),
        f"under 1/{EFFORT_SPREAD} of": effort[effort < median / EFFORT_SPREAD].sort_values(),
    }
    for side, far in sides.items():
        if len(far):
            yield Finding(
                f"The effort of {counted(len(far), 'set')} is {side} the median of {median:,.4g}, reaching "
                f"{far.iloc[0]:,.4g} ({survey.row_names.names(far.index)}).",
                "Look for a change of unit, or a code for unknown. Correct the rows, or leave them out with data.keep.",
            )


@check("Positions", when=lambda survey: "latitude" in survey.sets, among=_CHECKS)
def positions(survey: Survey) -> Findings:
    def named(sets: pd.DataFrame) -> str:
        latitude, longitude = (f"{sets[role].iloc[0]:g}".replace("-", "−") for role in ("latitude", "longitude"))
        rows = survey.row_names.names(sets.index)
        return f"{counted(len(sets), 'set')} ({rows}), the first at latitude {latitude}, longitude {longitude}"

    if len(far := survey.sets[outlying_positions(survey.sets)]):
        yield Finding(
            f"Far from the rest of the survey, and left off the maps: {named(far)}.",
            "Look for a lost minus sign, or 0 for unknown. Correct the position or blank it; the catch is still used.",
        )
    if not survey.parameters.data.inland and len(inland := many_inland(survey.sets)):
        cure = "Check that the positions are decimal degrees, with south and west negative."
        if roles := signs_in_doubt(inland):
            cure += f" The other sign of {' or of '.join(roles)} would put them on water; data.derive can turn it."
        yield Finding(
            f"On land, over {INLAND_KM} km from any sea or large lake: {named(inland)}.",
            f"{cure} For a survey of rivers or small lakes, set data.inland to true.",
        )


def _is_of_logarithms(survey: Survey) -> bool:
    """Only the logarithm of a small catch is moved much by rounding, and an anchored index is not made from it."""
    model = survey.parameters.model
    return model.record.distribution == "normal" and not (model.anchored or survey.raised or survey.parameters.diel)


@check("Precision", when=_is_of_logarithms, among=_CHECKS)
def precision(survey: Survey) -> Findings:
    if change := change_of_precision(survey.recorded.iloc[:, 0], survey.sets["year"]):
        (coarse, coarse_years), (fine, fine_years) = change
        cure = "Set model.family to delta-gamma, which small catches hardly move."
        if not survey.counted:
            cure += " Or use the counts as the catch."
        yield Finding(
            f"Catches were recorded in steps of {coarse:g} in {year_spans(coarse_years)}, but of {fine:g} or less in "
            f"{year_spans(fine_years)}. The smallest catches then differ between these years, which bends the trend "
            "of a lognormal.",
            cure,
        )


@check("Sets left out", among=_CHECKS)
def sets_left_out(survey: Survey) -> Findings:
    audit = survey.audit[survey.audit["table"] == "sets"]
    lost = left_out_lines(audit[~audit["code"].isin(NO_LOSS)])
    n_lost = lost["rows"].sum()
    share = n_lost / (n_lost + len(survey.sets))
    by_year = lost.groupby("year")["rows"].sum()
    shares = by_year / (by_year + survey.sets["year"].value_counts().reindex(by_year.index, fill_value=0))

    facts = []
    if share > MOST_LEFT_OUT:
        facts.append(f"{share:.0%} of the selected sets were left out.")
    if gone := list(shares.index[shares == 1]):
        facts.append(f"Every set of {year_spans(gone)} was left out.")
    if len(thinned := shares[(shares > MOST_LEFT_OUT_IN_A_YEAR) & (shares < 1)]):
        years = listed((f"{year} ({own:.0%})" for year, own in thinned.items()), 8)
        facts.append(f"Over a quarter of the sets were left out in {years}.")
    held = audit["rows"][audit["code"] == Code.HELD_SPECIES].sum()
    of_positives = held / (held + (survey.catches > 0).any(axis=1).sum())
    if of_positives > max(2 * share, MOST_LEFT_OUT) or (facts and held > 0.9 * n_lost):
        facts.append(
            f"Of the sets left out, {held:,} are known to hold the species, which is {of_positives:.0%} of those "
            "that do: the index is too low where they are missing."
        )
    if facts:
        reasons = listed(f"{detail} ({rows:,})" for detail, rows in lost.groupby("detail")["rows"].sum().items())
        yield Finding(f"{' '.join(facts)} The reasons: {reasons}.", _cure_for_losses(survey, set(lost["code"])))


def _cure_for_losses(survey: Survey, codes: set[str]) -> str:
    data = survey.parameters.data
    cures = []
    if Code.NO_CATCH in codes and not data.columns.other_catch:
        cures.append("Where a weight or a count is blank beside the other, give data.columns.other_catch.")
    filled = any(calls(tree, "coalesce") for tree in formulas_for(data.columns.effort, data.derive).values())
    if Code.NO_EFFORT in codes and not filled:
        cures.append("A blank effort can be filled under data.derive, with coalesce.")
    if Code.NO_FACTOR in codes:
        cures.append("Remove a factor that is often blank.")
    cures.append(
        "Fill in what the file lacks. If these sets are not wanted, leave them out on purpose, with data.keep or "
        "data.years."
    )
    return " ".join(cures)


@check("Data flags", among=_CHECKS)
def data_flags(survey: Survey) -> Findings:
    for flag in audit_summary(survey.audit[survey.audit["action"] == "flag"]).itertuples():
        rows = "" if pd.isna(flag.rows) else f" (rows affected: {flag.rows:,})"
        yield Finding(
            f"In the {flag.table} table, {flag.detail}{rows}.",
            "Where the file was misread, do as the flag says, or correct the file.",
        )
