"""One reading of the files: a column for each role, the sets that are kept, and the yearly series that results."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpuekit.drafting.amounts import NO_EFFORT, Catch, Effort, Evidence, possible_catches, possible_efforts
from cpuekit.drafting.columns import Column, Columns, names_of
from cpuekit.drafting.effects import yearly_means
from cpuekit.drafting.files import column_of_some
from cpuekit.drafting.keep import Selection, lasting_groups, recorded_hauls, season_column, selection_of, valid_hauls
from cpuekit.drafting.layout import Layout, length_columns
from cpuekit.drafting.lengths import Lengths
from cpuekit.drafting.sets import Sets
from cpuekit.drafting.species import ambiguous
from cpuekit.drafting.time_and_place import (
    Dates,
    clock_columns,
    date_columns,
    likely_positions,
    possible_dates,
    possible_positions,
    year_columns,
)
from cpuekit.errors import InputError
from cpuekit.words import quoted, suggestion

ONE_FISH = "fish"  # the derived catch of a table with a row for each fish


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
