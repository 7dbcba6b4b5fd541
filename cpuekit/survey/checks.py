"""The health checks that concern the data alone. docs/checks.md lists them.

Those that need rows which a survey does not keep are made while it is read.
"""

import re

import numpy as np
import pandas as pd

from cpuekit.findings import (
    ACCEPTED,
    STOP,
    Check,
    Finding,
    Findings,
    check,
    require_no_stop,
    run_checks,
    with_accepted,
)
from cpuekit.parameters.formula import calls
from cpuekit.survey import labels
from cpuekit.survey.labels import set_noun
from cpuekit.survey.read import Survey
from cpuekit.survey.shoreline import INLAND_KM, many_inland, outlying_positions, signs_in_doubt
from cpuekit.survey.summary import audit_summary, left_out_lines
from cpuekit.tables.derived import formulas_for
from cpuekit.tables.table import NO_LOSS, Code
from cpuekit.words import counted, listed, quoted, year_spans

PER_SQUARE_KM = {
    "km²": 1.0,
    "hectare": 100.0,
    "m²": 1e6,
    "nmi²": 1 / 1.852**2,
    "square mile": 1 / 1.609344**2,
    "acre": 247.105,
}
AREA_TOLERANCE = 0.1
FEWEST_PAIRS = 30
MOST_SHIFT = 0.25  # of a covariate, in interquartile ranges of the sets' values
MOST_STRETCH = 1.4  # of that range

_STEPS = 10.0 ** np.arange(3, -5, -1)
_FEWEST_IN_A_YEAR = 5  # positive catches; fewer could be round by chance
_FEWEST_IN_A_RUN = 20
Run = tuple[float, list[int]]  # a step, and its years


@check("A grid that disagrees with the sets", STOP, when=lambda survey: survey.domain and not survey.domain.squares)
def grid_agrees(survey: Survey) -> Findings:
    assert survey.domain is not None
    for name, pairs in survey.domain.grid.at_sets.items():
        if len(pairs) >= FEWEST_PAIRS and (fault := _disagreement(pairs, set_noun(survey.parameters))):
            yield Finding(
                f"The grid's {quoted(name)} disagrees with that of the {set_noun(survey.parameters)}s in its cells: "
                f"{fault}. The model would predict from the wrong values.",
                "Give it the same unit, sign, scaling and codes on the grid as in the sets.",
            )
    yield from _codes(survey)
    grid = survey.domain.grid
    if np.isfinite(grid.size) and not area_unit(survey):
        yield Finding(
            f"By their spacing the grid's cells are {grid.size:,.4g} km² each, and their usual area is given as "
            f"{np.median(grid.area):,.6g}, which is that in no common unit. The total is in proportion to the areas.",
            f"Correct the areas, or the unit of the positions. For equal cells, set data.grid.area: {grid.size:.4g}.",
        )


def _disagreement(pairs: pd.DataFrame, noun: str) -> str:
    """A cell is not a set, so single values differ; only a difference in their middle or their spread is a fault."""
    if pairs["cell"].nunique() < 2:  # a grid may hold a vessel or a month at one value on purpose
        return ""
    if isinstance(pairs["set"].dtype, pd.CategoricalDtype):
        differing = (pairs["set"] != pairs["cell"]).mean()
        return f"{differing:.0%} of the {noun}s have another level than their cell" if differing > 0.5 else ""
    middles = pairs.quantile([0.25, 0.5, 0.75])
    spread = middles.loc[0.75] - middles.loc[0.25]
    if not spread["set"]:
        return ""
    likeness = pairs.rank().corr().iloc[0, 1]
    if likeness < -0.3:
        return "where one rises, the other falls"
    shifted = abs((pairs["cell"] - pairs["set"]).median()) > MOST_SHIFT * spread["set"]
    # A smoothed map varies less than the sets do, but then it does not follow them closely.
    stretched = likeness > 0.9 and not 1 / MOST_STRETCH < spread["cell"] / spread["set"] < MOST_STRETCH
    if not (shifted or stretched):
        return ""
    in_sets, in_cells = (f"{own[0.25]:,.4g} to {own[0.75]:,.4g}" for _, own in middles.items())
    return f"the middle half of the {noun}s have {in_sets}, where their cells have {in_cells}"


def _codes(survey: Survey) -> Findings:
    """A code for unknown is a row of nines at one end of a column, well apart from the rest."""
    assert survey.domain is not None
    parameters = survey.parameters
    source = parameters.data.grid
    measured = [own.column for own in parameters.factors.values() if own.numeric or own.breaks]
    levelled = [own.column for own in parameters.factors.values() if own.column not in measured]
    others = [*parameters.data.columns.position, *levelled, source and source.year]
    columns = survey.domain.grid.written.iloc[:, :-1].drop(columns=others, errors="ignore").select_dtypes("number")
    for name, values in columns.items():
        distinct = np.unique(values)
        if len(distinct) < 4:
            continue
        for end, rest in [(distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])]:
            apart = np.abs(rest - end).min() > np.ptp(rest) / 2 or end < 0 <= rest[0]
            if apart and re.fullmatch(r"-9|-?99+(\.9+)?", f"{end:.12g}"):
                yield Finding(
                    f"The grid's {quoted(name)} is {end:.12g} in {counted((values == end).sum(), 'cell')}, and "
                    f"otherwise runs from {rest[0]:,.4g} to {rest[-1]:,.4g}. That looks like a code for unknown.",
                    f"Fill those cells in; or add {end:.12g} to data.missing, which leaves them out of the index.",
                )


def area_unit(survey: Survey) -> str:
    """That of the cells' areas, as their spacing shows it; blank if it does not."""
    assert survey.domain is not None
    grid = survey.domain.grid
    if survey.domain.squares:
        return "km²"
    # The cells along a coast may be cut down to their water, so the larger ones speak too.
    for usual in np.quantile(grid.area, [0.9, 0.5]):
        for unit, per_square_km in PER_SQUARE_KM.items():
            if abs(usual / (grid.size * per_square_km) - 1) < AREA_TOLERANCE:
                return unit
    return ""


def total_unit(survey: Survey) -> str:
    """Of a spatial index's total: 'kg' where effort is in the unit of the areas, else 'kg per hectare × km²'."""
    source = survey.parameters.data.grid
    column = source.area if source and isinstance(source.area, str) else ""
    return labels.total_unit(survey.parameters, area_unit(survey) or column or "area")


def change_of_precision(catch: pd.Series, years: pd.Series) -> tuple[Run, Run] | None:
    """The coarsest run of years, and the years that are at least ten times finer."""
    values = catch[catch > 0].to_numpy()
    years = years[catch > 0].to_numpy()
    is_round = pd.DataFrame({step: np.abs(values / step - np.round(values / step)) < 1e-6 for step in _STEPS})
    by_year = is_round.assign(any=True).groupby(years)
    shares = by_year.mean()[by_year.size() >= _FEWEST_IN_A_YEAR]
    # A year's step is the largest that nine in ten of its catches are multiples of.
    steps = (shares >= 0.9).idxmax(axis=1).map(lambda step: 0.0 if step == "any" else step)
    for step in _STEPS:
        coarse = steps.index[steps == step]
        fine = steps.index[(steps < step) & (shares[step] < 0.5)]
        finer = values[np.isin(years, fine)]
        if min(np.isin(years, coarse).sum(), len(finer)) >= _FEWEST_IN_A_RUN and not _rescaled(finer, step):
            return (step, list(coarse)), (max(steps[fine].max(), _STEPS[-1]), list(fine))
    return None


def _rescaled(values: np.ndarray, step: float) -> bool:
    """Counts that the agency has calibrated are fractional, but no finer: the smallest is still one animal."""
    return bool((values == values.min()).mean() > 0.05 and values.min() > step / 5)


MISSED_GROUND = "Years that missed much of the ground"
MOST_HOURS_FROM_NOON = 5
MOST_LEFT_OUT = 0.10
MOST_LEFT_OUT_IN_A_YEAR = 0.25
_CHECKS: list[Check] = []


def data_checks(survey: Survey) -> list[Finding]:
    found = [*_stops(survey), *run_checks(_CHECKS, survey)]
    return found + needless_accept(survey, found)


def _stops(survey: Survey) -> list[Finding]:
    found = survey.findings + miscounted(survey) + grid_agrees(survey) + day_at_midnight(survey)
    return with_accepted(found, survey.parameters.data.accept)


def require_sound(survey: Survey) -> None:
    """`read_survey` only reads, so that the rows can be looked at. Whatever comes next calls this."""
    survey.parameters.data.require_confirmed()
    require_no_stop(_stops(survey))


def accepted(survey: Survey) -> list[Finding]:
    """With the one that only a spatial fit can find."""
    found = [own for own in _stops(survey) if own.level == ACCEPTED]
    if survey.domain and "missed_ground" in survey.parameters.data.accept:
        found.append(Finding(code="missed_ground", title=MISSED_GROUND))
    return found


@check("Accepted without need", when=lambda survey, found: survey.parameters.data.accept)
def needless_accept(survey: Survey, found: list[Finding]) -> Findings:
    """It would hide the same fault in next year's data."""
    needed = {"missed_ground", *(own.code for own in found if own.level == ACCEPTED)}
    for code in (code for code in survey.parameters.data.accept if code not in needed):
        yield Finding(f"The check {code} no longer stops the run.", f"Remove {code} from data.accept.")


@check("Day and night that seem to be swapped", STOP, when=lambda survey: "day" in survey.sets)
def day_at_midnight(survey: Survey) -> Findings:
    """By any civil clock the sun is highest within some three hours of noon. UTC's noon need not be the survey's."""
    sets = survey.sets.dropna(subset="zenith")
    if sets.empty or not (
        offset := sets["time"].iloc[0].to_pydatetime().replace(tzinfo=survey.parameters.data.zone).utcoffset()
    ):
        return
    east_of_zone = np.radians(sets["longitude"] - 15 * offset.total_seconds() / 3600)
    hours = np.angle(np.exp(1j * east_of_zone).mean()) * 12 / np.pi
    if abs(hours) > MOST_HOURS_FROM_NOON:
        yield Finding(
            f"By the longitudes on file the sun is highest at about {(12 - hours) % 24:.0f}:00 on the survey's clock, "
            "so day and night would be confused.",
            "Look for a lost minus sign on west longitudes, and check data.time_zone. If the ship kept the clock of a "
            "distant port, give the times in UTC.",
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


@check("Catches or efforts that may be added up wrongly", STOP)
def miscounted(survey: Survey) -> Findings:
    return _flags(survey.audit[survey.audit["code"] == Code.MISCOUNTED])


@check("Data flags", among=_CHECKS)
def data_flags(survey: Survey) -> Findings:
    return _flags(survey.audit[survey.audit["code"] != Code.MISCOUNTED])


def _flags(audit: pd.DataFrame) -> Findings:
    flags = audit[audit["action"] == "flag"]
    for flag in audit_summary(flags).itertuples() if len(flags) else []:
        rows = "" if pd.isna(flag.rows) else f" (rows affected: {flag.rows:,})"
        yield Finding(
            f"In the {flag.table} table, {flag.detail}{rows}.",
            "Where the file was misread, do as the flag says, or correct the file.",
        )
