"""Parameters to a Survey: the one set of rows that every model uses."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.findings import AUTHOR, READER, Finding
from cpuekit.parameters.data import Data
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.calibration import Applied, account_for_calibration, calibrate, calibrated_alike, length_corrections
from cpuekit.survey.catches import fill_from_other_catch, numbers_beside_weights, pick_catches, sum_catches
from cpuekit.survey.factors import read_conditions, read_factor
from cpuekit.survey.labels import stated_units
from cpuekit.survey.lengths import (
    Counts,
    Fish,
    catch_by_length,
    in_class,
    length_units,
    read_fish,
    unmeasured,
    used_lengths,
)
from cpuekit.survey.long_tables import no_zeros
from cpuekit.survey.recording import flag_datras, is_raised, near_spelling, not_recorded, recording, recording_codes
from cpuekit.survey.required_columns import catch_columns, declared_factors
from cpuekit.survey.roles import read_roles, read_years
from cpuekit.survey.sets import find_sets, join_columns, match_to_sets, settle_join
from cpuekit.survey.shoreline import outlying_in_plane, outlying_positions
from cpuekit.survey.sources import open_tables
from cpuekit.survey.strata import read_strata
from cpuekit.survey.summary import audit_summary, left_out_lines
from cpuekit.tables.columns import read_measure
from cpuekit.tables.table import Audit, Code, Reason, RowNames, Table
from cpuekit.words import counted, listed, year_spans

if TYPE_CHECKING:
    from cpuekit.survey.domain import Domain

UNSIZED = "its year has catch but no lengths, so the size class is unknown"
UNCALIBRATED = "its year has catch to calibrate by length, but no lengths"


@dataclass(frozen=True, repr=False)
class Survey:
    """The first five frames have one row for each set used, indexed by its row in the file."""

    sets: pd.DataFrame  # year, effort, and whichever of stratum, station, position and time are given
    catches: pd.DataFrame  # calibrated; a column for each group, and just one for an index
    factors: pd.DataFrame
    covariates: pd.DataFrame  # of a diel analysis
    conditions: pd.DataFrame  # the day of the season, and the numbers behind each numeric factor
    stratified: pd.DataFrame | None  # year, stratum and CPUE of the sets of the design-based index
    areas: pd.Series | None  # by stratum
    regions: pd.Series | None  # by stratum
    lengths: pd.DataFrame | None
    calibration: pd.DataFrame  # a row for each
    calibrated: pd.DataFrame  # a column for each of those rows: whether it applies to the set
    audit: pd.DataFrame
    parameters: Parameters
    recorded: pd.DataFrame  # the catches as the file has them, before any filling or calibration
    raised: bool  # whether they are counts that the reader raised, as DATRAS's are
    counted: bool  # whether they are numbers of animals, however fractional raising or calibration has left them
    row_names: RowNames
    source_index: (
        pd.Index
    )  # for each set, the label of its (first) row in the user's DataFrame, or in pandas.read_csv's
    findings: list[Finding]  # of the checks that need rows that are not kept
    lengths_raised: bool  # whether a catch in numbers was there to raise the lengths to
    domain: "Domain | None" = None  # the mesh and grid of a spatial index

    @property
    def catch(self) -> pd.Series:
        return self.catches.iloc[:, 0]

    @property
    def units_stated(self) -> bool:
        """False where `counted` rests only on whether the recorded catches are whole."""
        return stated_units(self.parameters, self.raised) is not None

    def __repr__(self) -> str:
        return f"Survey of {counted(len(self.sets), 'set')} in {year_spans(self.sets['year'].unique())}"

    def _repr_html_(self) -> str:
        return f"<p>{self!r}</p>{audit_summary(self.audit).to_html(index=False, na_rep='')}"


def read_survey(parameters: Parameters) -> Survey:
    """Read, filter, join and calibrate the tables that the parameters name, accounting for every row.

    Parameters
    ----------
    parameters : Parameters
        From `load_parameters`. Its `data` and `factors` say what to read.

    Returns
    -------
    Survey
        The sets that the models will use. Its `sets`, `catches` and `factors` are DataFrames with a row for each
        set, and its `audit` says what became of every row of every file.

    Raises
    ------
    InputError
        If a file is missing, ambiguous or wrong. The message names the file, the column, the row and the cure.

    Examples
    --------
    >>> survey = cpuekit.read_survey(parameters)
    >>> survey
    Survey of 3,061 sets in 1959–2013
    >>> list(survey.factors.columns)
    ['month', 'station']
    """
    data = parameters.data
    audit = Audit()
    tables = open_tables(parameters, audit)
    tables["sets"], joins = join_columns(tables, parameters)
    audit.years["sets"] = read_years(tables["sets"].quietly(), data)
    all_sets, kept, set_rows = find_sets(tables["sets"], parameters)
    for join in joins:
        settle_join(join, kept, parameters)

    sets = read_roles(kept, parameters)
    years = sets["year"].to_numpy()
    declared = declared_factors(parameters)
    factors = pd.DataFrame({name: read_factor(kept, name, f, sets, data) for name, f in declared.items()}, sets.index)
    measured = parameters.diel.covariates if parameters.diel else {}
    covariates = pd.DataFrame({name: read_measure(kept, column) for name, column in measured.items()}, sets.index)
    unclassified = _unclassified(sets, factors, parameters)

    every_catch = match_to_sets(tables["catches"], data.catches, all_sets, kept) if data.catches else set_rows
    catch_rows = pick_catches(every_catch, kept, parameters)
    caught = sum_catches(catch_rows, kept, parameters)
    recorded = pd.DataFrame(caught.totals, sets.index)
    usable = ~np.any([reason.rows for reason in [*_unmeasured(sets, recorded.fillna(0)), *unclassified]], axis=0)
    totals = fill_from_other_catch(caught, kept, years, usable, data.columns)
    calibrations = calibrate(totals, all_sets, kept, parameters)
    catches = pd.DataFrame(totals, sets.index)

    raised = is_raised(catch_rows.table, parameters)
    stated = stated_units(parameters, raised)
    in_numbers = stated == "numbers" if stated else bool((recorded[usable].fillna(0) % 1 == 0).all(axis=None))
    measurable = kept.account(_unmeasured(sets, catches))
    all_sizes = np.where(measurable, catches.iloc[:, 0], np.nan)

    fish = numbers = None
    corrections = np.ones(0)
    if data.lengths:
        numbers = all_sizes if in_numbers else numbers_beside_weights(caught, all_sizes, years, usable)
        counts = Counts(
            catch_rows, str(data.columns.catch if in_numbers or numbers is None else data.columns.other_catch)
        )
        by_length = bool(data.lengths.size_class or data.factors_by_length)
        # Where the catch depends on them, the design-based index needs the lengths of sets that lack a factor too.
        wanted = measurable if by_length else measurable & usable
        fish = read_fish(tables["lengths"], all_sets, kept, wanted, counts, data)
        corrections = length_corrections(calibrations, tables, fish)
        if by_length:
            audit.problems.stop_if_any()
            _require_numbers(data, in_numbers, bool(stated))
            catches.iloc[:, 0] = _sized_catch(fish, corrections, calibrations, kept, all_sizes, years, data)
            unsized = measurable & catches.iloc[:, 0].isna().to_numpy()
            why = UNSIZED if data.lengths.size_class else UNCALIBRATED
            measurable &= kept.account([Reason(why, unsized, Code.NO_LENGTHS)])

    used = kept.account(reason._replace(rows=reason.rows & measurable) for reason in unclassified) & measurable
    used_sets = kept.take(used)
    _close_accounts(used_sets, catches[used], factors[used], covariates[used], bool(parameters.diel))
    held = caught.present & ~used & np.isin(years, years[used])
    kept.record("note", "left out, though known to hold the species", held, Code.HELD_SPECIES)
    if data.catches:
        caught.close_account(catch_rows, used_sets, catch_columns(parameters)[0])
    lengths = used_lengths(fish, sets, used, numbers, corrections) if fish else None
    stratified = areas = regions = None
    if data.strata:
        stratified = _stratified(kept, sets, catches.iloc[:, 0], measurable, used)
        areas, regions = read_strata(tables["strata"], data.strata, list(stratified["stratum"].cat.categories), data)
    audit.problems.stop_if_any()

    flag_datras(used_sets, catch_rows.table, parameters)
    calibration = account_for_calibration(calibrations, kept, years, used)
    survey = Survey(
        sets=without_unused_levels(sets[used].astype({"year": int})),
        catches=catches[used],
        factors=without_unused_levels(factors[used]),
        covariates=covariates[used],
        conditions=read_conditions(used_sets.quietly(), sets[used], parameters),
        stratified=stratified,
        areas=areas,
        regions=regions,
        lengths=lengths,
        calibration=calibration,
        calibrated=pd.DataFrame(dict(enumerate(own.touched for own in calibrations)), sets.index)[used],
        audit=audit.frame(),
        parameters=parameters,
        recorded=recorded[used],
        raised=raised,
        counted=in_numbers,
        source_index=used_sets.labels,
        row_names=all_sets.row_names,
        findings=[],
        lengths_raised=numbers is not None,
    )
    _require_catch(survey, all_sets.label)

    present = caught.present[used]
    findings = recording(survey.sets, present, used_sets, every_catch, parameters)
    if not (data.sets.key or data.catches):
        findings = no_zeros(all_sets, kept, recorded.iloc[:, 0].to_numpy(), parameters) + findings
    findings += near_spelling(tables, parameters)
    if recording_codes(used_sets):
        findings += not_recorded(used_sets, years[used], present)
    if fish and data.lengths:
        level = READER if data.lengths.size_class else AUTHOR  # only then does the index rest on the lengths
        findings += [replace(own, level=level) for own in length_units(fish, data.lengths, years)]
        findings += unmeasured(fish, all_sizes if numbers is None else numbers, years, used)
    survey = replace(survey, findings=findings)

    if parameters.model.spatial:
        from cpuekit.survey.domain import read_domain  # scipy's geometry is slow to import

        domain = read_domain(used_sets, survey.sets, survey.factors, tables, parameters)
        return replace(survey, domain=domain, audit=audit.frame())
    return survey


def without_unused_levels(frame: pd.DataFrame) -> pd.DataFrame:
    trimmed = frame.copy(deep=False)
    for name in frame.select_dtypes("category"):
        present = np.bincount(frame[name].cat.codes.to_numpy(int) + 1, minlength=len(frame[name].cat.categories) + 1)
        trimmed[name] = frame[name].cat.set_categories(frame[name].cat.categories[present[1:] > 0])
    return trimmed


def _unmeasured(sets: pd.DataFrame, catches: pd.DataFrame) -> list[Reason]:
    return [
        Reason("year is blank", sets["year"].isna().to_numpy()),
        Reason("catch is unknown", catches.isna().all(axis=1).to_numpy(), Code.NO_CATCH),
        Reason("effort is blank", sets["effort"].isna().to_numpy(), Code.NO_EFFORT),
        Reason("effort is 0", (sets["effort"] == 0).to_numpy(), Code.NO_EFFORT),
    ]


def _unclassified(sets: pd.DataFrame, factors: pd.DataFrame, parameters: Parameters) -> list[Reason]:
    reasons = []
    if spatial := parameters.model.spatial:
        position = sets[parameters.data.columns.position_roles]
        reasons.append(Reason("position is blank", position.isna().any(axis=1).to_numpy()))
        if not spatial.vertices:  # a given mesh says for itself where sets may be
            far = outlying_in_plane(position.to_numpy()) if "x" in position else outlying_positions(position)
            reasons.append(Reason("position is far from the rest, and would stretch the mesh", far))
    if parameters.diel:
        reasons.append(Reason("position is blank", sets[["latitude", "longitude"]].isna().any(axis=1).to_numpy()))
        reasons.append(Reason("time is blank", sets["zenith"].isna().to_numpy()))
        if "stratum" in sets:
            reasons.append(Reason("stratum is blank", sets["stratum"].isna().to_numpy()))
    if not parameters.model.record.modelled:  # the factors only describe the sets of a stratified mean
        return [Reason("stratum is blank", sets["stratum"].isna().to_numpy())] if parameters.data.strata else []
    for name, factor in declared_factors(parameters).items():
        if not (parameters.diel and name == "region"):  # a set in no region still counts in the whole area
            detail = f"{name} is blank or in no group" if factor.groups else f"{name} is blank"
            reasons.append(Reason(detail, factors[name].isna().to_numpy(), Code.NO_FACTOR))
    return reasons


def _close_accounts(
    used: Table, catches: pd.DataFrame, factors: pd.DataFrame, covariates: pd.DataFrame, diel: bool
) -> None:
    used.close_account()
    used.record("note", "the same as an earlier row in every column; kept", used.repeats)
    for frame, detail in [
        (catches, "catch of {} is unknown: left out of that group"),
        (factors, "in no {}: counted in the whole area only" if diel else "{} is blank: kept in the stratified mean"),
        (covariates, "{} is blank: skipped in the mean of its cell"),
    ]:
        for name, column in frame.items():
            used.record("note", detail.format(name), column.isna().to_numpy())


def _stratified(
    kept: Table, sets: pd.DataFrame, catch: pd.Series, measurable: np.ndarray, used: np.ndarray
) -> pd.DataFrame:
    """The design-based index uses every set with catch, effort and stratum, whatever factors it lacks."""
    rows = measurable & sets["stratum"].notna().to_numpy()
    kept.record("note", "stratum is blank: not in the design-based index", measurable & ~rows)
    kept.record("note", "left out of the models, but in the design-based index", rows & ~used)
    frame = sets.loc[rows, ["year", "stratum"]].assign(cpue=catch[rows] / sets["effort"][rows])
    return without_unused_levels(frame.astype({"year": int}))


def _sized_catch(
    fish: Fish,
    corrections: np.ndarray,
    calibrations: list[Applied],
    kept: Table,
    catch: np.ndarray,
    years: np.ndarray,
    data: Data,
) -> np.ndarray:
    """The catch of each set, calibrated by length and cut to the size class."""
    size_class = data.lengths.size_class if data.lengths else None
    alike = calibrated_alike(calibrations, len(catch))
    worth = corrections * in_class(fish, size_class, kept) if size_class else corrections
    sized, borrowed = catch_by_length(fish, worth, catch, years, alike)
    if not size_class:  # a set that is not calibrated needs no lengths
        sized = np.where(alike > 0, sized, catch)
        borrowed &= alike > 0
    share = "in the size class" if size_class else "after calibration by length"
    kept.record("note", f"catch but no lengths: given its year's share {share}", borrowed)
    # Were its empty sets kept, a year with unknown catches would pass for one in which little was caught.
    return np.where(np.isin(years, years[np.isnan(sized) & ~np.isnan(catch)]), np.nan, sized)


def _require_numbers(data: Data, in_numbers: bool, stated: bool) -> None:
    if not in_numbers:
        key = "data.calibration" if data.factors_by_length else "data.lengths.size_class"
        why = "paper.catch_unit or exports.units says so" if stated else "some of its values are not whole"
        raise InputError(
            f"{key}: a share of the fish measured is no share of their weight, and this catch is a weight, since "
            f"{why}. Name the column of numbers as data.columns.catch; if it is one, set exports.units to numbers."
        )


def _require_catch(survey: Survey, label: str) -> None:
    if survey.sets.empty:
        summary = audit_summary(left_out_lines(survey.audit[survey.audit["code"] != Code.SAME_SET]))
        reasons = listed(
            f"{detail} ({rows:,})" for detail, rows in zip(summary["detail"], summary["rows"], strict=True)
        )
        raise InputError(f"{label}: every set was left out: {reasons}. Check those columns, or remove the factor.")
    years = survey.sets["year"]
    with_catch = years[(survey.catches > 0).any(axis=1)].unique()
    if len(with_catch) < (1 if survey.parameters.diel else 2):
        found = (
            f"only {with_catch[0]} has any catch" if len(with_catch) else "there is no catch at all (every value is 0)"
        )
        raise InputError(
            f"{label}: {found} in the {counted(len(years), 'set')} used, from {year_spans(years.unique())}. An index "
            "needs at least two years with catch. Check data.columns.catch, or widen keep."
        )
