"""One reading of the files: a column for each role, the sets that are kept, the yearly series, and the factors."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.drafting.amounts import (
    EFFORTS,
    NO_EFFORT,
    SELDOM_BLANK,
    Catch,
    Effort,
    Evidence,
    Lengths,
    possible_catches,
    possible_efforts,
)
from cpuekit.drafting.columns import CLEAR, Column, Columns, gain_from_groups, names_of, yearly_means
from cpuekit.drafting.files import ambiguous, column_of_some
from cpuekit.drafting.keep import (
    SURVEY_KINDS,
    Selection,
    could_be_groups,
    lasting_groups,
    recorded_hauls,
    season_column,
    selection_of,
    valid_hauls,
)
from cpuekit.drafting.keys import (
    Dates,
    clock_columns,
    date_columns,
    is_serial,
    likely_positions,
    possible_dates,
    possible_positions,
    year_columns,
)
from cpuekit.drafting.layout import Layout, Sets, length_columns
from cpuekit.errors import InputError
from cpuekit.parameters.load import file_name
from cpuekit.words import quoted, suggestion

ONE_FISH = "fish"  # the derived catch of a table with a row for each fish
_KINDS = ("month", "season", "stratum", "station", "region", "vessel", "gear", "depth")
_MOST_BLANK = 0.05
_MOST_BLANK_IN_A_YEAR = 0.2
_MOST_UNNAMED = 3


@dataclass(frozen=True, eq=False)
class Reading:
    layout: Layout
    sets: Sets
    year: Column | None
    dates: Dates | None
    position: tuple[Column, Column] | None
    keep: list[Selection] = field(default_factory=list)
    season: Column | None = None
    catch: Catch | None = None
    effort: Effort = NO_EFFORT
    surveys: list[Column] = field(default_factory=list)  # columns whose groups may be different surveys
    lengths: Lengths | None = None
    count: Column | None = None  # of the lengths

    @cached_property
    def years(self) -> np.ndarray:
        if self.year:
            return self.year.numbers
        if self.dates:
            return self.dates.days.year.to_numpy(float)
        return np.zeros(self.sets.columns.rows)

    @cached_property
    def kept(self) -> np.ndarray:
        return np.all([np.ones(self.sets.columns.rows, bool), *(selection.rows for selection in self.keep)], axis=0)

    @cached_property
    def catches(self) -> np.ndarray:
        """Of each set."""
        if self.catch is None:
            return np.zeros(self.sets.columns.rows)
        catches = self.sets.total(self.catch.column)
        if self.catch.other:
            other = self.sets.total(self.catch.other)
            both = (catches > 0) & (other > 0)
            lacking = ~(catches > 0) & (other > 0)
            catches[lacking] = other[lacking] * catches[both].sum() / max(other[both].sum(), 1e-12)
        return catches

    @cached_property
    def cpue(self) -> np.ndarray:
        """Blank for the sets that are not used."""
        effort = self.effort.amounts(self.sets.columns.rows)
        return self.catches / np.where(self.kept & (effort > 0), effort, np.nan)

    @cached_property
    def series(self) -> pd.Series:
        return yearly_means(self.cpue, self.years)

    @property
    def placing_columns(self) -> list[str]:
        """Those that say which set a row is of, or when and where it was made. None of them is an amount."""
        layout = self.layout
        columns = self.sets.columns
        found = [*year_columns(columns), *(self.dates.columns if self.dates else []), *layout.species]
        found += [column for pair in possible_positions(columns) for column in pair]
        found += [*date_columns(columns), *clock_columns(columns)]
        links = [*layout.joins.values(), *([layout.strata[1]] if layout.strata else [])]
        keys = [*self.sets.key, *(layout.link.parent_key if layout.link else [])]
        return [*names_of(found), *keys, *(name for link in links for name in link.key)]

    @property
    def spare_columns(self) -> Columns:
        """The columns of the sets that have no role yet."""
        taken = [*self.placing_columns, *(selection.name for selection in self.keep)]
        if self.catch and self.layout.catches is self.layout.sets:
            taken += names_of(filter(None, [self.catch.column, self.catch.other]))
        return self.sets.columns.without(taken)


def best_reading(layout: Layout, sets: Sets, pool_seasons: bool) -> Reading:
    columns = sets.columns
    dates = [own for own in possible_dates(columns) if not own.problem]
    reading = Reading(
        layout,
        sets,
        year=next(iter(year_columns(columns)), None),
        dates=next(iter(dates), None),
        position=next(iter(likely_positions(columns)), None),
        keep=valid_hauls(columns),
    )
    season = None if pool_seasons else season_column(columns, reading.years, dates[0].days if dates else None)
    if season:
        best = lasting_groups(season.take(reading.kept), reading.years[reading.kept])[:1] or season.occurring[:1]
        reason = f"only the best-sampled {season.name}, since seasons are separate surveys. "
        reading = replace(reading, keep=[*reading.keep, selection_of(season, best, reason)], season=season)
    reading = with_catch(reading, next(iter(catch_options(reading)), None))
    if layout.sets.record_type:
        recorded = recorded_hauls(columns, reading.kept, reading.years, reading.catches > 0, bool(layout.pick))
        reading = replace(reading, keep=[*reading.keep, *recorded])
    return reading


def with_catch(reading: Reading, catch: Catch | None) -> Reading:
    """Which effort is the likeliest depends on the catch."""
    reading = replace(reading, catch=catch)
    return replace(reading, effort=effort_options(reading)[0])


def catch_options(reading: Reading) -> list[Catch]:
    layout = reading.layout
    sets = reading.sets
    if layout.catches.record_type == "HL":
        return [Catch(sets.rows["number"], is_named=True, is_rival=True)]
    if layout.named:
        return _named_after_species(reading)

    has_zeros = any(column.has_zeros for column in sets.rows)
    long = layout.is_long or layout.catches is not layout.sets or (bool(layout.species) and not has_zeros)
    taken = reading.placing_columns if layout.catches is layout.sets else names_of(layout.species)
    taken += layout.link.key if layout.link else []
    taken += names_of(year_columns(sets.rows))
    if layout.is_long:
        taken += sets.of_whole_sets
    whole = layout.catches.columns
    taken += [own.name for own in whole.unnamed() if own.is_whole and own.count == whole.rows > 20]  # a row's number
    found = possible_catches(sets, taken, long)

    if long and length_columns(sets.rows) and sets.rows.rows > 1.5 * len(np.unique(sets.owners)):
        one_each = replace(length_columns(sets.rows)[0], name=ONE_FISH, numbers=np.ones(sets.rows.rows))
        has_count = any(own.is_count for own in found)
        found.insert(len(found) if has_count else 0, Catch(one_each, is_named=True, is_rival=not has_count))
    elif layout.code and not layout.pick and len(found) > 6 and not found[0].is_named:
        hint = suggestion(layout.code, [own.column.name for own in found], "columns")
        raise InputError(f"--species: there is no column {quoted(layout.code)}. {hint}")
    elif layout.code and not layout.pick:  # the species may have a column under another name
        found = [replace(own, is_rival=True) for own in found]
    return found


def _named_after_species(reading: Reading) -> list[Catch]:
    layout = reading.layout
    sets = reading.sets
    if len(layout.named) == 1:
        name = layout.named[0]
        column = sets.rows[name] if name in sets.rows else column_of_some(layout.catches, name)
        return [Catch(column, is_named=True, is_rival=True)]
    # Such as its count and its weight.
    others = [name for name in sets.rows.by_name if name not in layout.named]
    found = possible_catches(sets, others, long=True)
    if not 0 < len(found) <= 6 or not all(name in sets.rows for name in layout.named):
        raise ambiguous(str(layout.code), layout.named)
    return [replace(own, is_rival=True) for own in found]


def effort_options(reading: Reading) -> list[Effort]:
    if reading.layout.sets.record_type and "HaulDur" in reading.sets.columns:
        return [Effort([reading.sets.columns["HaulDur"]])]
    if reading.sets.summed:
        return [Effort([reading.sets.columns[name] for name in reading.sets.summed])]
    if reading.catch and reading.catch.is_rate:
        return [NO_EFFORT]
    spare = reading.spare_columns
    # A run stops where the effort is in the catch table and a set has no row there.
    spare = spare.without(name for name in reading.sets.of_catches if name in spare and _has_gaps(spare[name], reading))
    evidence = Evidence(np.where(reading.kept, reading.catches, np.nan), reading.years)
    return possible_efforts(spare, reading.sets.columns, reading.kept, evidence)


def _has_gaps(column: Column, reading: Reading) -> bool:
    return not column.levels[reading.kept].all()


@dataclass(frozen=True, eq=False)
class Factor:
    column: Column  # on the sets that are kept
    form: Any  # as the parameter file has it
    is_costly: bool  # so often blank that it is only offered

    @property
    def blanks(self) -> int:
        return int((self.column.levels == 0).sum())


def design_columns(reading: Reading) -> dict[str, list[Column]]:
    """The columns that could be the stratum and the fixed station, on the sets that are kept."""
    sets = _kept_sets(reading)
    strata = [column for column in sets.like("stratum") if column.filled > SELDOM_BLANK]
    if reading.layout.strata and (name := reading.layout.strata[1].key[0]) in sets:
        strata = list(dict.fromkeys([sets[name], *strata]))
    stations = [column for column in sets.like("station") if column.count <= sets.rows / 3]
    stations = [column for column in stations if column.filled > SELDOM_BLANK]
    stations = [own for own in stations if own.likeness("station") == 2 or max(own.sizes.values()) < 0.6 * sets.rows]
    return {"stratum": strata, "station": stations}


def _kept_sets(reading: Reading) -> Columns:
    return reading.sets.columns.without(reading.sets.of_catches).take(reading.kept)


def candidate_factors(reading: Reading, template: str) -> dict[str, Factor]:
    sets = _kept_sets(reading)
    design = design_columns(reading)
    years = reading.years[reading.kept]
    if template != "fixed_station":
        design["station"] = []

    forms: dict[str, tuple[Column, Any]] = {}
    for kind in _KINDS:
        columns = design.get(kind, sets.like(kind))
        if kind == "month" and reading.dates:
            date = sets[reading.dates.columns[0].name]
            if len(reading.dates.columns) == 3:
                columns = [sets[reading.dates.columns[1].name]]
            elif not columns and reading.dates.days[reading.kept].month.nunique() > 1:
                forms[kind] = date, {"column": date.name, "part": "month"}
        for column in columns:
            if form := _form(column, kind):
                forms[kind] = column, form
                break
    for column, form in _by_their_effect(
        reading, sets, [column.name for column, _ in forms.values()], "depth" in forms
    ):
        name = file_name(column.name).replace("-", "_")
        forms[f"{name}_" if name in (*forms, "year") else name] = column, form
    return {name: Factor(column, form, _is_costly(column, years)) for name, (column, form) in forms.items()}


def _form(column: Column, kind: str) -> Any:
    if column.filled < SELDOM_BLANK or column.count < 2 or column.likeness(*EFFORTS):
        return None
    if kind == "depth" and column.count > 8:
        return _in_bands(column)
    most = 1000 if kind in ("stratum", "station", "vessel") or column.name == "StatRec" else 50
    return column.name if column.count <= min(len(column.levels) / 2, most) and column.is_whole else None


def _in_bands(column: Column) -> dict[str, Any] | None:
    if not column.is_numeric:
        return None
    edges = sorted({float(f"{edge:.2g}") for edge in np.quantile(column.known, [0.25, 0.5, 0.75])})
    return {"column": column.name, "breaks": [int(edge) if edge.is_integer() else edge for edge in edges]}


def _by_their_effect(reading: Reading, sets: Columns, taken: list[str], has_depth: bool) -> list[tuple[Column, Any]]:
    """Columns whose names say nothing, but with which the catch rate clearly changes within years."""
    cpue = reading.cpue[reading.kept]
    years = reading.years[reading.kept]
    surveys = [sets[own.name] for own in reading.surveys if own.name not in taken and sets[own.name].count > 1]
    if reading.layout.sets.record_type:
        return [(column, column.name) for column in surveys]
    taken = [*taken, *names_of(surveys), *names_of(reading.effort.columns)]
    if reading.layout.catches is reading.layout.sets:
        taken += [own.column.name for own in catch_options(reading)]
    spare = [own for own in reading.sets.columns.without(taken) if own.is_unnamed or own.is_like(*SURVEY_KINDS)]
    # Tows are often numbered within a survey, so a column of the key may be one. No other with a role is.
    spare = [own for own in spare if own.name in reading.spare_columns or not own.is_numeric]
    gains = {}
    forms: dict[Column, Any] = {}
    for column in (sets[own.name] for own in spare if own.name in sets):
        places = column.is_unnamed and not column.is_numeric and column.count > 12 and _form(column, "region")
        if could_be_groups(column, cpue) or places:
            forms[column] = column.name
            groups = column.levels
        elif column.is_unnamed and not has_depth and _could_be_depth(column, sets) and (form := _in_bands(column)):
            forms[column] = form
            groups = np.digitize(column.numbers, form["breaks"]) + 1
        else:
            continue
        gains[column] = gain_from_groups(cpue, years, groups)
    clear = sorted((column for column in gains if gains[column] > CLEAR), key=lambda column: -gains[column])
    banded = [column for column in clear if isinstance(forms[column], dict)]
    clear = [column for column in clear if column not in banded[1:]]  # the others are mostly depth again
    return [(column, column.name) for column in surveys] + [(column, forms[column]) for column in clear[:_MOST_UNNAMED]]


def _could_be_depth(column: Column, sets: Columns) -> bool:
    """Or another condition of the set. Other species' catches have zeros, and are no factors."""
    is_measure = column.is_numeric and column.count > 12 and (column.known == 0).mean() < 0.02
    return is_measure and column.filled > SELDOM_BLANK and not is_serial(column, sets)


def _is_costly(column: Column, years: np.ndarray) -> bool:
    blank = pd.Series(column.levels == 0)
    return bool(blank.mean() > _MOST_BLANK or blank.groupby(years).mean().max() > _MOST_BLANK_IN_A_YEAR)
