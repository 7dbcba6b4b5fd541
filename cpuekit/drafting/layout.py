"""Which of the tables given to `init` hold the catches, the sets, their trips or stations, and the strata."""

import re
from dataclasses import dataclass, field, replace
from itertools import permutations

import numpy as np

from cpuekit.drafting.columns import Column, Columns, count_of
from cpuekit.drafting.files import Stack
from cpuekit.drafting.keys import Link, find_link, is_serial, set_groupings
from cpuekit.drafting.species import Pick, columns_named, not_found, pick_species, species_columns
from cpuekit.drafting.time_and_place import is_dated, possible_positions, year_columns
from cpuekit.survey.vocabulary import is_amount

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
    links: Links = {stack: {} for stack in stacks}
    for child, parent in permutations(stacks, 2):
        if not _is_by_year(parent.columns, parent.columns.rows) and (link := find_link(child.columns, parent.columns)):
            links[child][parent] = link
    dated = [stack for stack in stacks if is_dated(stack.columns)]
    dated += [stack for stack in stacks if stack not in dated and any(parent in dated for parent in links[stack])]
    of_survey = [stack for stack in stacks if stack in dated or any(parent in dated for parent in links[stack])]
    lists = [stack for stack in stacks if of_survey and stack not in of_survey]
    code, species_list = _code_in_list(asked, lists, links)

    possible = [own for own in stacks if own is not species_list and (own not in lists or species_columns(own.columns))]
    possible = [stack for stack in possible if _could_hold_catches(stack.columns)] or possible
    candidates = []
    for stack in possible:
        parents = {parent: link for parent, link in links[stack].items() if parent in dated}
        # The finest parent is the table of sets, unless its key takes in the species, as one of lengths may.
        order = sorted(parents, key=lambda parent: (bool(length_columns(parent.columns)), -parent.columns.rows))
        tries = [_with_catches_in(stack, parent, parents[parent], code) for parent in order]
        tries = tries or [_with_catches_in(stack, None, None, code)]
        candidates.append(next((own for own in tries if own.pick or own.named), tries[0]))
    best = min(candidates, key=lambda own: _rank(own, candidates, links))
    if code and best.species and not best.pick and not best.named:
        raise not_found(code, best.species)

    sets = best.sets
    if sets not in of_survey and dated:  # the user must supply the key
        sets = dated[0]
    parents = {stack: link for stack, link in links[sets].items() if stack not in (best.catches, species_list)}
    strata = next(((own, link) for own, link in parents.items() if _are_strata(own.columns, link)), None)
    joins = {
        own: link for own, link in parents.items() if _adds_to_sets(own, link) and not (strata and own is strata[0])
    }
    used = [best.catches, sets, species_list, *joins, *(strata or [])]
    others = [stack for stack in stacks if stack not in used]
    return replace(best, sets=sets, joins=joins, strata=strata, others=others)


def _could_hold_catches(columns: Columns) -> bool:
    """A data dictionary or a sheet of notes is a few rows of text."""
    return columns.rows >= 10 and any(column.is_numeric for column in columns)


def _is_by_year(columns: Columns, rows: int) -> bool:
    """As a sheet of yearly totals is."""
    return any(0.8 * column.count <= rows <= column.count for column in year_columns(columns)[:1])


def _datras_layout(hauls: Stack, catches: Stack, stacks: list[Stack], asked: str | None) -> Layout:
    ids, haul_ids = catches.columns["haul_id"], hauls.columns["haul_id"]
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


def _rank(layout: Layout, rivals: list[Layout], links: Links) -> tuple[bool | int, ...]:
    """The table of catches sorts first. One of lengths has the species too, but on more rows."""
    columns = layout.catches.columns
    has_species = bool(layout.pick or layout.named or (layout.species and not layout.code))
    has_amounts = any(
        own.is_numeric and (own.likeness("count", "weight") == 2 or is_amount(own.name)) for own in columns
    )
    is_patchy = any(own.is_patchy and own not in layout.species for own in columns)
    has_lengths = bool(length_columns(columns)) or _divides_a_catch(layout)
    of_a_rival = any(rival.pick and rival.catches in links[layout.catches] for rival in rivals)
    rows = int(layout.pick.rows.sum()) if layout.pick else columns.rows
    return (
        _is_by_year(columns, rows) and not links[layout.catches],
        not (has_species and (has_amounts or is_patchy or not layout.pick or layout.is_long) and not has_lengths),
        not (has_amounts and not has_lengths and not layout.species),
        not has_species,
        not layout.species,
        has_lengths,
        of_a_rival,
        not (has_amounts or is_patchy),
        rows if has_species else -rows,
    )


def _divides_a_catch(layout: Layout) -> bool:
    """Several rows for each set, of no stated species, where the sets have something like a catch already."""
    if layout.species or not layout.link:
        return False
    owners = layout.link.owners
    return len(owners) > 2 * len(np.unique(owners)) and any(column.has_zeros for column in layout.sets.columns)


def length_columns(columns: Columns) -> list[Column]:
    return [column for column in columns.like("length") if column.within(0)]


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
