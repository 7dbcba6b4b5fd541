"""Which tables hold the catches, the sets, their trips and the strata, and the ways in which rows could make sets."""

import re
from dataclasses import dataclass, field, replace
from itertools import permutations

import numpy as np

from cpuekit.drafting.columns import Column, Columns, count_of, names_of
from cpuekit.drafting.files import Pick, Stack, columns_named, not_found, pick_species, species_columns
from cpuekit.drafting.keys import (
    Link,
    clock_columns,
    date_columns,
    find_link,
    is_dated,
    is_serial,
    pins_sets,
    possible_positions,
    set_groupings,
    set_markers,
    shortest_key,
    year_columns,
)
from cpuekit.parameters.validate import PLACEHOLDER
from cpuekit.survey.labels import is_amount

Links = dict[Stack, dict[Stack, Link]]  # for each table, its parents


@dataclass(frozen=True, eq=False)
class Layout:
    catches: Stack
    sets: Stack  # the same table, unless the sets have one of their own
    link: Link | None  # from the catches to the sets, where they are apart and a key was found
    species: list[Column]  # the columns of the catches that say which species a row is of
    pick: Pick | None  # the rows of the species that was asked for
    named: list[str]  # or else the columns that are named after it
    code: str | None  # what the catches call it, which a list of species may have told
    joins: dict[Stack, Link] = field(default_factory=dict)  # tables of trips or stations
    strata: tuple[Stack, Link] | None = None
    others: list[Stack] = field(default_factory=list)  # one of them may hold lengths

    @property
    def is_long(self) -> bool:
        """Whether the catches hold rows of other species."""
        return not self.pick.rows.all() if self.pick else any(column.count > 1 for column in self.species)


def find_layout(stacks: list[Stack], asked: str | None) -> Layout:
    by_type = {stack.record_type: stack for stack in stacks}
    if "HH" in by_type and "HL" in by_type:
        return _datras_layout(by_type["HH"], by_type["HL"], stacks, asked)
    links = _links_among(stacks)
    dated = [stack for stack in stacks if is_dated(stack.columns)]
    dated = _with_their_children(dated, links)  # a table of sets may have its dates in one of trips
    of_survey = _with_their_children(dated, links) or stacks
    code, species_list = _code_in_list(asked, [stack for stack in stacks if stack not in of_survey], links)

    possible = [stack for stack in stacks if stack in of_survey or species_columns(stack.columns)]
    possible = [stack for stack in possible if stack is not species_list]
    possible = [stack for stack in possible if _could_hold_catches(stack.columns)] or possible
    candidates = [_as_catches(stack, links[stack], dated, code) for stack in possible]
    best = min(candidates, key=lambda own: _rank(own, candidates, links))
    if code and best.species and not best.pick and not best.named:
        raise not_found(code, best.species)

    # Where no key was found between the catches and the sets, the user must supply it.
    sets = best.sets if best.sets in of_survey else dated[0]
    others = [stack for stack in stacks if stack not in (best.catches, sets, species_list)]
    parents = {stack: link for stack, link in links[sets].items() if stack in others}
    strata = next(((stack, link) for stack, link in parents.items() if _are_strata(stack.columns, link)), None)
    if strata:
        others.remove(strata[0])
    joins = {stack: link for stack, link in parents.items() if stack in others and _adds_to_sets(stack, link)}
    return replace(best, sets=sets, joins=joins, strata=strata, others=[own for own in others if own not in joins])


def _links_among(stacks: list[Stack]) -> Links:
    links: Links = {stack: {} for stack in stacks}
    for child, parent in permutations(stacks, 2):
        if not _is_by_year(parent.columns, parent.columns.rows) and (link := find_link(child.columns, parent.columns)):
            links[child][parent] = link
    return links


def _with_their_children(stacks: list[Stack], links: Links) -> list[Stack]:
    children = [child for child, parents in links.items() if any(parent in stacks for parent in parents)]
    return list(dict.fromkeys([*stacks, *children]))


def _as_catches(stack: Stack, parents: dict[Stack, Link], dated: list[Stack], asked: str | None) -> Layout:
    """The finest parent is the table of sets, unless its key takes in the species, as that of lengths may."""
    order = [parent for parent in parents if parent in dated]
    order.sort(key=lambda parent: (bool(length_columns(parent.columns)), -parent.columns.rows))
    tries = [_with_catches_in(stack, parent, parents[parent], asked) for parent in order]
    tries = tries or [_with_catches_in(stack, None, None, asked)]
    return next((layout for layout in tries if layout.pick or layout.named), tries[0])


def _could_hold_catches(columns: Columns) -> bool:
    """A data dictionary or a sheet of notes is a few rows of text."""
    return columns.rows >= 10 and any(column.is_numeric for column in columns)


def _is_by_year(columns: Columns, rows: int) -> bool:
    """As a sheet of yearly totals is."""
    return any(0.8 * column.count <= rows <= column.count for column in year_columns(columns)[:1])


def _datras_layout(hauls: Stack, catches: Stack, stacks: list[Stack], asked: str | None) -> Layout:
    ids = catches.columns["haul_id"]
    haul_ids = hauls.columns["haul_id"]
    row_of = {haul_ids.keys[level]: row for row, level in enumerate(haul_ids.levels)}
    link = Link(["haul_id"], ["haul_id"], np.array([row_of.get(key, -1) for key in ids.keys])[ids.levels])
    species = sorted(species_columns(catches.columns), key=lambda column: column.name != "ValidAphiaID")
    pick = pick_species(catches, asked) if asked else None
    if asked and not pick:
        raise not_found(asked, species)
    others = [stack for stack in stacks if stack not in (hauls, catches)]
    return Layout(catches, hauls, link, species, pick, [], asked, others=others)


def _code_in_list(asked: str | None, lists: list[Stack], links: Links) -> tuple[str | None, Stack | None]:
    """The species' code, where the name is only in a list of species; and that list."""
    for stack in lists if asked and not asked.strip().isdigit() else []:
        keys = [own[stack].parent_key for own in links.values() if stack in own and len(own[stack].key) == 1]
        pick = pick_species(stack, str(asked)) if keys else None
        if pick and pick.rows.sum() == 1:
            return str(stack.columns[keys[0][0]].take(pick.rows).occurring[0]), stack
    return asked, None


def _with_catches_in(stack: Stack, parent: Stack | None, link: Link | None, asked: str | None) -> Layout:
    """The layout that there would be, were this the table of catches."""
    columns = stack.columns
    key = [columns[name] for name in link.key] if link else []
    named = columns_named(stack, asked) if asked else []
    pick = pick_species(stack, asked, key) if asked else None
    species = species_columns(columns, key)
    if pick and not any(columns[name] in species for name in pick.keep) and (named or _is_of_sets(columns, pick)):
        pick = None
    if pick:
        found = [columns[name] for name in pick.keep]
        species = list(dict.fromkeys([*found, *(own for own in species if not own.is_unnamed or not own.is_numeric)]))
    elif named:
        species = []
    layout = Layout(stack, stack, None, species, pick, [] if pick else named, asked)
    if parent is None:
        return layout
    # A parent whose rows each cover several of this table's own sets is a table of trips.
    own_sets = count_of(columns.groups(set_groupings(columns, species, key)[0]))
    if own_sets > 1.2 * count_of(columns.groups(key)):
        return layout
    return replace(layout, sets=parent, link=link)


def _is_of_sets(columns: Columns, pick: Pick) -> bool:
    """Whether the name was found in a column that describes whole sets, as that of the target species does."""
    if pick.rows.all() or not pins_sets(columns):
        return False
    sets = columns.groups(set_markers(columns))
    return count_of(sets) > 0.95 * columns.rows and any(column.has_zeros for column in columns.take(pick.rows))


def _rank(layout: Layout, rivals: list[Layout], links: Links) -> tuple[bool | int, ...]:
    """The table of catches sorts first."""
    columns = layout.catches.columns
    parents = links[layout.catches]
    rows = int(layout.pick.rows.sum()) if layout.pick else columns.rows
    numeric = [column for column in columns if column.is_numeric and column not in layout.species]
    names_amounts = any(column.likeness("count", "weight") == 2 or is_amount(column.name) for column in numeric)
    has_amounts = names_amounts or any(column.is_patchy for column in numeric)
    has_species = bool(layout.pick or layout.named or (layout.species and not layout.code))
    has_lengths = bool(length_columns(columns)) or _divides_a_catch(layout)

    is_summary = _is_by_year(columns, rows) and not parents
    is_species_catch = has_species and not has_lengths and (has_amounts or layout.is_long or not layout.pick)
    is_plain_catch = names_amounts and not has_lengths and not layout.species
    # A table of lengths has the species too, but its rows belong to those of the catches, and are more.
    belongs_to_rival = any(rival.pick and rival.catches in parents for rival in rivals)
    return (
        is_summary,
        not is_species_catch,
        not is_plain_catch,
        not has_species,
        not layout.species,  # if it lacks the one that was asked for, the user is told which it has
        has_lengths,
        belongs_to_rival,
        not has_amounts,
        rows if has_species else -rows,
    )


def _divides_a_catch(layout: Layout) -> bool:
    """Several rows for each set, of no stated species, where the sets have something like a catch already."""
    if layout.species or not layout.link:
        return False
    owners = layout.link.owners
    return len(owners) > 2 * len(np.unique(owners)) and any(column.has_zeros for column in layout.sets.columns)


def length_columns(columns: Columns) -> list[Column]:
    """Not a count that has the word in its name, as number_at_length does."""
    found = [column for column in columns.like("length") if column.within(0)]
    return [column for column in found if column.likeness("length") > column.likeness("count")]


def _adds_to_sets(stack: Stack, link: Link) -> bool:
    rows = stack.columns
    is_unique = count_of(rows.groups(rows[name] for name in link.parent_key)) == rows.rows
    return is_unique and (link.owners >= 0).mean() > 0.9 and not species_columns(rows) and not length_columns(rows)


def _are_strata(columns: Columns, link: Link) -> bool:
    if len(link.key) > 1 or not (areas := area_columns(columns, link)):
        return False
    if columns[link.parent_key[0]].is_like("stratum") or _is_named_area(areas[0]):
        return True
    return areas[0].is_unnamed and len(list(columns)) <= 6 and not (possible_positions(columns) or is_dated(columns))


def area_columns(columns: Columns, link: Link) -> list[Column]:
    """Of a table of strata. A number that only names a subarea or a band of depth repeats, where areas seldom do."""
    found = [own for own in columns.without(link.parent_key) if own.within(0) and own.known.any()]
    found = [own for own in found if own.count > columns.rows / 3 and not is_serial(own, columns)]
    found = [own for own in found if _is_named_area(own) or own.is_unnamed]
    return sorted(found, key=lambda column: (not _is_named_area(column), -column.count))


def _is_named_area(column: Column) -> bool:
    return bool(re.search("area|km2|nm2|surface|flache", column.name.lower()))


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
