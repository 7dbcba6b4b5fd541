"""The ways in which the rows of the files could make sets, the likeliest first."""

from dataclasses import dataclass, field, replace

import numpy as np

from cpuekit.drafting.columns import Column, Columns, count_of, names_of
from cpuekit.drafting.keys import pins_sets, set_groupings, set_markers, shortest_key
from cpuekit.drafting.layout import Layout
from cpuekit.drafting.time_and_place import clock_columns, date_columns, possible_positions
from cpuekit.parameters.validate import PLACEHOLDER


@dataclass(frozen=True, eq=False)
class Sets:
    key: list[str]  # empty where each row of their table is a set
    columns: Columns  # a row for each set: the columns that are constant within one, from whichever table
    rows: Columns  # those of the catches that are of the species, and have a set
    owners: np.ndarray  # the set of each of those rows
    of_whole_sets: list[str] = field(default_factory=list)  # which of `rows` are the same for every species of a set
    of_catches: list[str] = field(default_factory=list)  # which of `columns` come from a table of catches
    summed: list[str] = field(default_factory=list)  # and which are sums over the rows of a set

    def total(self, column: Column) -> np.ndarray:
        """For each set, the sum of a column of `rows`; blank if any part of it is."""
        return np.bincount(self.owners, column.numbers, self.columns.rows).astype(float)

    def summing(self, names: list[str]) -> "Sets":
        first = np.unique(self.owners, return_index=True)[1]
        sums = [replace(self.rows[name].take(first), numbers=self.total(self.rows[name])) for name in names]
        return replace(self, columns=self.columns.without(names).beside(sums), summed=names)


def possible_sets(layout: Layout) -> list[Sets]:
    if layout.sets is not layout.catches:
        return [_of_their_own_table(layout)]
    columns = layout.catches.columns.without(layout.named)
    species = layout.species if layout.is_long else []
    groupings = set_groupings(columns, species)
    if layout.is_long:
        # A grouping in which no set has two species, or one that is only the years, has not found the sets.
        found = [own for own in groupings if count_of(columns.groups(own)) > 2 * _years(columns, own)]
        return _grouped(layout, found) or [replace(_row_by_row(layout), key=[PLACEHOLDER])]

    merging = [own for own in groupings if count_of(columns.groups(own)) < columns.rows]
    if merging and _are_surely_one_set(columns, merging[0]):
        return [*_grouped(layout, merging), _row_by_row(layout)]
    # Replicate tows share a date and a station too, so these alone are no cause to doubt that rows are sets.
    in_doubt = pins_sets(columns) and (possible_positions(columns) or columns.like("set", "id"))
    return [_row_by_row(layout), *_grouped(layout, merging if in_doubt else [])]


def _years(columns: Columns, grouping: list[Column]) -> int:
    return max((column.count for column in grouping if column.within(1800, 2200)), default=1)


def _are_surely_one_set(columns: Columns, grouping: list[Column]) -> bool:
    groups = columns.groups(grouping)
    if not set(grouping) <= set(set_markers(columns)):  # found by what else its rows share, as a trip would be too
        return columns.rows < 2.5 * count_of(groups)
    timed = clock_columns(columns) or any(":" in str(column.occurring[0]) for column in date_columns(columns))
    numbered = any(column.is_like("set", "id") for column in grouping)
    agree = all(column.is_fixed_by(groups) for column in columns.like("depth"))
    return agree and pins_sets(columns) and (numbered or bool(timed and possible_positions(columns)))


def _with_joins(layout: Layout) -> Columns:
    columns = layout.sets.columns
    for stack, link in layout.joins.items():
        joined = stack.columns.without(link.parent_key).take(np.maximum(link.owners, 0))
        columns = columns.beside(joined)
    return columns


def _picked(layout: Layout) -> np.ndarray:
    """Until the species is named, the commonest stands in for it."""
    if layout.pick:
        return layout.pick.rows
    if layout.species:
        return layout.species[0].holds(layout.species[0].occurring[:1])
    return np.ones(layout.catches.columns.rows, bool)


def _row_by_row(layout: Layout) -> Sets:
    columns = layout.catches.columns
    return Sets([], _with_joins(layout), columns, np.arange(columns.rows))


def _grouped(layout: Layout, groupings: list[list[Column]]) -> list[Sets]:
    keys = (shortest_key(layout.catches.columns, grouping) for grouping in groupings)
    return [_by_key(layout, key) for key in keys if key]


def _by_key(layout: Layout, key: list[str]) -> Sets:
    columns = layout.catches.columns
    groups = columns.groups(columns[name] for name in key)
    picked = _picked(layout)
    sets = _with_joins(layout).one_row_each(groups)
    of_whole_sets = names_of(sets) if sets.rows < 0.95 * columns.rows else []
    return Sets(key, sets, columns.take(picked), groups[picked], of_whole_sets)


def _of_their_own_table(layout: Layout) -> Sets:
    catches = layout.catches.columns
    link = layout.link
    columns = _with_joins(layout)
    picked = _picked(layout)
    if link is None:  # until the user gives the key, any sets will do for ranking the columns
        return Sets([], columns, catches.take(picked), np.arange(picked.sum()) % columns.rows)
    groups = columns.groups(columns[name] for name in link.parent_key)
    owners = np.where(link.owners < 0, -1, groups[link.owners])
    key = link.parent_key if count_of(groups) < columns.rows or layout.sets.record_type else []
    if count_of(groups) < columns.rows:
        columns = columns.one_row_each(groups)

    # The effort may be in the catch table. A set with no row there has none, so its columns stay blank.
    constant = catches.without([*link.key, *names_of(layout.species)]).take(owners >= 0)
    present, first = np.unique(owners[owners >= 0], return_index=True)
    constant = constant.only(own for own in constant if own.is_numeric and own.is_fixed_by(owners[owners >= 0]))
    extra = []
    if len(present) < 0.95 * constant.rows and not layout.sets.record_type:
        row_of = np.full(columns.rows, -1)
        row_of[present] = first
        for column in constant.take(np.maximum(row_of, 0)):
            levels = np.where(row_of < 0, 0, column.levels)
            extra.append(replace(column, levels=levels, numbers=np.where(row_of < 0, np.nan, column.numbers)))
    picked = picked & (owners >= 0)
    of_catches = [column.name for column in extra if column.name not in columns]
    return Sets(key, columns.beside(extra), catches.take(picked), owners[picked], names_of(extra), of_catches)
