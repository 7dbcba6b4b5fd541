"""Parameters to a Survey: the one set of rows that every model uses."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.findings import Finding, run_checks
from cpuekit.parameters.data import Data, Lengths
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.ages import aged_fish, read_ages
from cpuekit.survey.calibration import Applied, account_for_calibration, calibrate, calibrated_alike, length_corrections
from cpuekit.survey.catches import Caught, fill_from_other_catch, numbers_beside_weights, pick_catches, sum_catches
from cpuekit.survey.factors import read_conditions, read_factor
from cpuekit.survey.faults import FAULTS, Reading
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
from cpuekit.survey.long_tables import gear_columns, no_zeros
from cpuekit.survey.privacy import (
    Letters,
    has_names_for_levels,
    holds_names,
    is_private,
    lettered,
    letters_for,
    names_pattern,
)
from cpuekit.survey.recording import (
    datras_units,
    flag_datras,
    invalid_hauls,
    is_raised,
    near_spelling,
    not_recorded,
    recording,
    recording_codes,
    with_datras_counts,
)
from cpuekit.survey.required_columns import catch_columns, catch_table, declared_factors
from cpuekit.survey.roles import read_roles, read_years
from cpuekit.survey.sets import RowsOfSets, find_sets, join_columns, match_to_sets, settle_join
from cpuekit.survey.shoreline import outlying_in_plane, outlying_positions
from cpuekit.survey.sources import open_tables
from cpuekit.survey.strata import read_strata
from cpuekit.survey.summary import audit_summary, left_out_lines
from cpuekit.tables.columns import read_levels, read_measure
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Audit, Code, Reason, RowNames, Table
from cpuekit.words import counted, listed, year_spans

if TYPE_CHECKING:
    from cpuekit.survey.domain import Domain

UNSIZED = "its year has catch but no lengths, so the size class is unknown"
UNCALIBRATED = "its year has catch to calibrate by length, but no lengths"


@dataclass(frozen=True, repr=False)
class Survey:
    """The first six frames have one row for each set used, indexed by its row in the file."""

    sets: pd.DataFrame  # year, effort, and whichever of stratum, station, position and time are given
    catches: pd.DataFrame  # calibrated; a column for each group, and just one for an index
    factors: pd.DataFrame
    covariates: pd.DataFrame  # of a diel analysis
    gear: pd.DataFrame  # the columns of the file that name the vessel or gear, and that no factor or calibration uses
    conditions: pd.DataFrame  # the day of the season, and the numbers behind each numeric factor
    stratified: pd.DataFrame | None  # year, stratum and CPUE of the sets of the design-based index
    areas: pd.Series | None  # by stratum
    regions: pd.Series | None  # by stratum
    lengths: pd.DataFrame | None
    ages: pd.DataFrame | None
    calibration: pd.DataFrame  # a row for each
    calibrated: pd.DataFrame  # a column for each of those rows: whether it applies to the set
    audit: pd.DataFrame
    parameters: Parameters
    recorded: pd.DataFrame  # the catches as the file has them, before any filling or calibration
    raised: bool  # whether they are counts that the reader raised, as DATRAS's are
    counted: bool  # whether they are numbers of animals, however fractional raising or calibration has left them
    units: str | None  # "numbers" or "biomass"; None where `counted` rests only on whether the catches are whole
    row_names: RowNames
    source_index: pd.Index  # the label of each set's (first) row in the user's DataFrame, or in pandas.read_csv's
    labels_are_unique: bool  # over the whole of that table, with the rows that were left out
    findings: list[Finding]  # of the checks that need rows that are not kept
    lengths_raised: bool  # whether a catch in numbers was there to raise the lengths to
    letters: dict[str, Letters]  # for each factor or column whose levels are private, the letter of each name
    private_names: str  # a pattern that finds them in other text; empty if there are none
    domain: "Domain | None" = None  # the mesh and grid of a spatial index

    @property
    def catch(self) -> pd.Series:
        return self.catches.iloc[:, 0]

    def real_name(self, factor: str, level: str) -> str:
        """For a refusal, which only the author sees, and which comes before any key to the letters is written."""
        return next((name for name, letter in self.letters.get(factor, {}).items() if letter == level), level)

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
    rows = _find_rows(parameters)
    parameters = with_datras_counts(rows.tables[catch_table(parameters)], parameters)
    sets = read_roles(rows.kept, parameters).assign(left_out="")
    factors, covariates = _read_factors(rows.kept, sets, parameters)
    unclassified = _unclassified(sets, factors, parameters)
    catch = _read_catch(rows, sets, unclassified, parameters)
    sets = _leave_out(rows.kept, sets, _unmeasured(sets, catch.amounts))
    sizes = _read_sizes(rows, sets, catch, parameters)
    if sizes and (parameters.data.factors_by_length or sizes.source.size_class):
        catch, unsized = _by_length(rows.kept, sets, catch, sizes)
        sets = _leave_out(rows.kept, sets, [unsized])
    measurable = _remain(sets)  # the design-based index needs no factors
    sets = _leave_out(rows.kept, sets, unclassified)

    survey = _survey_of(rows, sets, measurable, factors, covariates, catch, sizes, parameters)
    _require_catch(survey, rows.every_set.label)
    survey = replace(survey, findings=_findings(survey, rows, sets, factors, measurable, catch, sizes))
    if parameters.model.spatial:
        from cpuekit.survey.domain import read_domain  # scipy's geometry is slow to import

        domain = read_domain(rows.kept.take(_remain(sets)), survey.sets, survey.factors, rows.tables, parameters)
        survey = replace(survey, domain=domain, audit=rows.kept.audit.frame())
    return _with_letters(survey)


def _with_letters(survey: Survey) -> Survey:
    """Last of all, since the other tables are matched to the sets by their names."""
    parameters, roles = survey.parameters, survey.parameters.data.columns
    places = roles.given("station", *([] if parameters.data.strata else ["stratum"]))
    factors = declared_factors(parameters)
    public = [level_key(factor.column) for factor in factors.values() if factor.public]
    columns = {
        "sets": {role: getattr(roles, role) for role in places},
        "gear": {name: name for name in survey.gear},
        "factors": {name: own.column for name, own in factors.items() if has_names_for_levels(own)},
    }
    for field, sources in columns.items():
        frame = getattr(survey, field)
        names = [
            name
            for name, column in sources.items()
            if is_private(parameters, column)
            or (level_key(column) not in public and holds_names(frame[name], survey.private_names))
        ]
        keys = {name: key for name in names if (key := letters_for(frame[name]))}
        changes: dict[str, Any] = {field: lettered(frame, keys), "letters": survey.letters | keys}
        if survey.domain and field == "factors":
            changes["domain"] = replace(survey.domain, grid=survey.domain.grid.with_letters(keys))
        survey = replace(survey, **changes)
    return survey


class _Rows(NamedTuple):
    tables: dict[str, Table]
    every_set: Table
    kept: Table  # the sets that the selectors take; every later array has a value for each
    of_sets: RowsOfSets  # all their rows in the sets file


class _Catch(NamedTuple):
    of_every_species: RowsOfSets
    rows: RowsOfSets  # of this species
    caught: Caught
    recorded: pd.DataFrame  # by group, as the file has them
    amounts: pd.DataFrame  # filled and calibrated
    calibrations: list[Applied]
    usable: np.ndarray  # the sets that lack nothing but, perhaps, their catch
    raised: bool
    counted: bool
    units: str | None


class _Sizes(NamedTuple):
    source: Lengths
    fish: Fish
    corrections: np.ndarray
    catch: np.ndarray  # of all sizes
    numbers: np.ndarray | None  # the same in numbers, if they are known


def _find_rows(parameters: Parameters) -> _Rows:
    audit = Audit()
    tables = open_tables(parameters, audit)
    tables["sets"], joins = join_columns(tables, parameters)
    audit.years["sets"] = read_years(tables["sets"].quietly(), parameters.data)
    every_set, kept, of_sets = find_sets(tables["sets"], parameters)
    kept = kept.take(kept.account([invalid_hauls(kept, parameters)]))
    rows = _Rows(tables, every_set, kept, of_sets.take(np.isin(of_sets.owners, kept.positions)))
    for join in joins:
        settle_join(join, rows.kept, parameters)
    return rows


def _remain(sets: pd.DataFrame) -> np.ndarray:
    return (sets["left_out"] == "").to_numpy()


def _leave_out(kept: Table, sets: pd.DataFrame, reasons: list[Reason]) -> pd.DataFrame:
    """`left_out` holds each set's first reason."""
    for detail, rows, code in (reason for reason in reasons if reason.rows.any()):
        first = rows & _remain(sets)
        kept.record("left out", detail, first, code)
        sets = sets.assign(left_out=sets["left_out"].mask(first, detail))
    return sets


def _read_factors(kept: Table, sets: pd.DataFrame, parameters: Parameters) -> tuple[pd.DataFrame, pd.DataFrame]:
    """And the covariates of a diel analysis."""
    declared = declared_factors(parameters)
    factors = {name: read_factor(kept, name, factor, sets, parameters.data) for name, factor in declared.items()}
    measured = parameters.diel.covariates if parameters.diel else {}
    covariates = {name: read_measure(kept, column) for name, column in measured.items()}
    return pd.DataFrame(factors, sets.index), pd.DataFrame(covariates, sets.index)


def _read_catch(rows: _Rows, sets: pd.DataFrame, unclassified: list[Reason], parameters: Parameters) -> _Catch:
    data = parameters.data
    every = (
        match_to_sets(rows.tables["catches"], data.catches, rows.every_set, rows.kept) if data.catches else rows.of_sets
    )
    picked = pick_catches(every, rows.kept, parameters)
    caught = sum_catches(picked, rows.kept, parameters)
    recorded = pd.DataFrame(caught.totals, sets.index)
    usable = ~np.any([reason.rows for reason in [*_unmeasured(sets, recorded.fillna(0)), *unclassified]], axis=0)
    totals = fill_from_other_catch(caught, rows.kept, sets["year"].to_numpy(), usable, data.columns)
    calibrations = calibrate(totals, rows.every_set, rows.kept, parameters)
    raised = is_raised(picked.table, parameters)
    stated = stated_units(parameters) or datras_units(picked.table, parameters)
    in_numbers = stated == "numbers" if stated else bool((recorded[usable].fillna(0) % 1 == 0).all(axis=None))
    amounts = pd.DataFrame(totals, sets.index)
    return _Catch(every, picked, caught, recorded, amounts, calibrations, usable, raised, in_numbers, stated)


def _read_sizes(rows: _Rows, sets: pd.DataFrame, catch: _Catch, parameters: Parameters) -> _Sizes | None:
    data = parameters.data
    if not data.lengths:
        return None
    all_sizes = np.where(_remain(sets), catch.amounts.iloc[:, 0], np.nan)
    numbers: np.ndarray | None = all_sizes
    if not catch.counted:
        numbers = numbers_beside_weights(catch.caught, all_sizes, sets["year"].to_numpy(), catch.usable)
    column = data.columns.catch if catch.counted or numbers is None else data.columns.other_catch
    by_length = bool(data.lengths.size_class or data.factors_by_length)
    # Where the catch depends on them, the design-based index needs the lengths of sets that lack a factor too.
    wanted = _remain(sets) & (by_length | catch.usable)
    fish = read_fish(rows.tables["lengths"], rows.every_set, rows.kept, wanted, Counts(catch.rows, str(column)), data)
    corrections = length_corrections(catch.calibrations, rows.tables, fish)
    if by_length:
        rows.kept.audit.problems.stop_if_any()
        _require_numbers(data, catch.counted, bool(catch.units))
    return _Sizes(data.lengths, fish, corrections, all_sizes, numbers)


def _by_length(kept: Table, sets: pd.DataFrame, catch: _Catch, sizes: _Sizes) -> tuple[_Catch, Reason]:
    """The catch calibrated by length and cut to the size class, and the sets for which that cannot be done."""
    size_class = sizes.source.size_class
    years = sets["year"].to_numpy()
    alike = calibrated_alike(catch.calibrations, len(sets))
    worth = sizes.corrections * in_class(sizes.fish, size_class, kept) if size_class else sizes.corrections
    sized, borrowed = catch_by_length(sizes.fish, worth, sizes.catch, years, alike)
    if not size_class:  # a set that is not calibrated needs no lengths
        sized = np.where(alike > 0, sized, sizes.catch)
        borrowed &= alike > 0
    share = "in the size class" if size_class else "after calibration by length"
    kept.record("note", f"catch but no lengths: given its year's share {share}", borrowed)
    # Were its empty sets kept, a year with unknown catches would pass for one in which little was caught.
    sized = np.where(np.isin(years, years[np.isnan(sized) & ~np.isnan(sizes.catch)]), np.nan, sized)
    unsized = Reason(UNSIZED if size_class else UNCALIBRATED, np.isnan(sized), Code.NO_LENGTHS)
    return catch._replace(amounts=pd.DataFrame(sized, sets.index, catch.amounts.columns)), unsized


def _survey_of(
    rows: _Rows,
    sets: pd.DataFrame,
    measurable: np.ndarray,
    factors: pd.DataFrame,
    covariates: pd.DataFrame,
    catch: _Catch,
    sizes: _Sizes | None,
    parameters: Parameters,
) -> Survey:
    """Closes the account of every table, and keeps the sets that remain."""
    data = parameters.data
    used = _remain(sets)
    used_sets = rows.kept.take(used)
    years = sets["year"].to_numpy()
    _close_accounts(used_sets, catch.amounts[used], factors[used], covariates[used], bool(parameters.diel))
    held = catch.caught.present & ~used & np.isin(years, years[used])
    rows.kept.record("note", "left out, though known to hold the species", held, Code.HELD_SPECIES)
    if data.catches:
        catch.caught.close_account(catch.rows, used_sets, catch_columns(parameters)[0])
    lengths = used_lengths(sizes.fish, sets, used, sizes.numbers, sizes.corrections) if sizes else None
    ages = read_ages(rows.tables["ages"], rows.every_set, rows.kept, used, sets, data) if data.ages else None
    stratified = areas = regions = None
    if data.strata:
        stratified = _stratified(rows.kept, sets, catch.amounts.iloc[:, 0], measurable, used)
        sampled = list(stratified["stratum"].cat.categories)
        areas, regions = read_strata(rows.tables["strata"], data.strata, sampled, data)
    used_sets.audit.problems.stop_if_any()
    flag_datras(used_sets, catch.rows.table, parameters)
    calibration = account_for_calibration(catch.calibrations, rows.kept, years, used, parameters)
    return Survey(
        sets=without_unused_levels(sets[used].drop(columns="left_out").astype({"year": int})),
        catches=catch.amounts[used],
        factors=without_unused_levels(factors[used]),
        covariates=covariates[used],
        gear=_undeclared_gear(used_sets.quietly(), sets.index[used], parameters),
        conditions=read_conditions(used_sets.quietly(), sets[used], parameters),
        stratified=stratified,
        areas=areas,
        regions=regions,
        lengths=lengths,
        ages=ages,
        calibration=calibration,
        calibrated=pd.DataFrame(dict(enumerate(own.touched for own in catch.calibrations)), sets.index)[used],
        audit=used_sets.audit.frame(),
        parameters=parameters,
        recorded=catch.recorded[used],
        raised=catch.raised,
        counted=catch.counted,
        units=catch.units,
        source_index=used_sets.labels,
        labels_are_unique=all(file.labels.is_unique for file in used_sets.files.values()),
        row_names=used_sets.row_names,
        findings=[],
        letters={},
        private_names=names_pattern(rows.every_set, parameters),
        lengths_raised=bool(sizes and sizes.numbers is not None),
    )


def _findings(
    survey: Survey,
    rows: _Rows,
    sets: pd.DataFrame,
    factors: pd.DataFrame,
    measurable: np.ndarray,
    catch: _Catch,
    sizes: _Sizes | None,
) -> list[Finding]:
    """Of the checks that need rows which a survey does not keep."""
    parameters = survey.parameters
    used = _remain(sets)
    used_sets = rows.kept.take(used)
    years = sets["year"].to_numpy()
    present = catch.caught.present[used]
    reading = Reading(
        parameters,
        rows.kept,
        sets,
        factors,
        catch.amounts.sum(axis=1).to_numpy(),
        measurable,
        used,
        rows.of_sets,
        catch.of_every_species,
        list(catch.caught.counted.values()),
    )
    found = run_checks(FAULTS, reading)
    if not (parameters.data.sets.key or parameters.data.catches):
        found += no_zeros(rows.every_set, rows.kept, catch.recorded.iloc[:, 0].to_numpy(), parameters)
    found += recording(survey.sets, present, used_sets, catch.of_every_species, parameters)
    found += near_spelling(rows.tables, survey.sets, survey.recorded.sum(axis=1), parameters)
    if recording_codes(used_sets):
        found += not_recorded(used_sets, years[used], present)
    if sizes:
        found += length_units(sizes.fish, sizes.source, years)
        found += unmeasured(sizes.fish, sizes.catch if sizes.numbers is None else sizes.numbers, years, used)
    if parameters.data.ages:
        found += aged_fish(survey.ages, survey.lengths, parameters.data.ages.age)
    return found


def _undeclared_gear(sets: Table, index: pd.Index, parameters: Parameters) -> pd.DataFrame:
    declared = [factor.column for factor in parameters.factors.values()]
    declared += [name for own in parameters.data.calibration for name in own.where]
    names = {level_key(name): name for name in gear_columns(sets.columns)}
    return pd.DataFrame(
        {names[key]: read_levels(sets, names[key]) for key in names if key not in map(level_key, declared)}, index
    )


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
