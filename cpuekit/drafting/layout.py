"""Which tables hold the catches, the sets, their trips and the strata."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from cpuekit.drafting.columns import (
    count_of,
    groups,
    has_zeros,
    is_like,
    is_patchy,
    is_serial,
    like,
    name_says,
    occurring,
    possible_positions,
    selects,
    spelt_as_in,
    within,
    year_columns,
)
from cpuekit.drafting.files import Stack
from cpuekit.drafting.keys import Link, find_link, link_by, set_groupings
from cpuekit.drafting.settled import Settled
from cpuekit.drafting.species import Pick, columns_named, not_found, pick_species, species_columns
from cpuekit.errors import InputError
from cpuekit.survey.labels import is_amount

_AREA = re.compile("area|km2|nm2|surface|flache", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Layout:
    catches: Stack
    sets: Stack  # the same table, unless the sets have one of their own
    link: Link | None  # from the catches to the sets, where they are apart and a key was found
    species: list[str]  # the columns of the catches that say which species a row is of
    pick: Pick  # the rows of the species
    named: list[str]  # or else the columns that are named after it
    code: str | None  # what the catches call it, which a list of species may have told
    joins: dict[Stack, Link] = field(default_factory=dict)  # tables of trips or stations
    strata: tuple[Stack, Link] | None = None
    others: list[Stack] = field(default_factory=list)  # one of them may hold lengths

    @cached_property
    def picked(self) -> np.ndarray:
        return selects(self.catches.frame, self.pick, "data.catches.keep")

    @property
    def is_long(self) -> bool:
        """Whether the catches hold rows of other species."""
        return not self.picked.all() or any(self.catches.frame[name].nunique() > 1 for name in self.species)


@lru_cache(256)
def link_between(child: Stack, parent: Stack) -> Link | None:
    if child.record_type and parent.record_type:
        return link_by(child.frame, ["haul_id"], parent.frame, ["haul_id"]) if parent.record_type == "HH" else None
    is_copy = len(child.frame) == len(parent.frame) and list(child.frame.columns) == list(parent.frame.columns)
    return None if is_copy or _is_by_year(parent.frame) else find_link(child.frame, parent.frame)


def settled_stack(stacks: list[Stack], settled: Settled, table: str) -> Stack | None:
    if not (files := settled.names(f"data.{table}.file")) and not settled.get(f"data.{table}.sheet"):
        return None
    which = {key: str(own) for key in ("sheet", "object") if (own := settled.get(f"data.{table}.{key}")) is not None}
    for stack in stacks:
        is_named = not files or any(path == Path(files[0]) or path.match(files[0]) for path in stack.paths)
        if is_named and all(stack.options.get(key, own).casefold() == own.casefold() for key, own in which.items()):
            return stack
    raise InputError(f"data.{table}: that table is in none of the files that were given to init.")


def find_layout(stacks: list[Stack], settled: Settled) -> Layout:
    parents = {own: [other for other in stacks if link_between(own, other)] for own in stacks}
    dated = [own for own in stacks if year_columns(own.frame) or own.unread or _has_dates(own.frame)]
    dated += [own for own in stacks if own not in dated and set(parents[own]) & set(dated)]  # by way of its trips
    of_survey = [own for own in stacks if own in dated or set(parents[own]) & set(dated)] or stacks
    sets = settled_stack(stacks, settled, "sets")

    # A data dictionary or a sheet of notes is a few rows of text.
    possible = [own for own in of_survey if len(own.frame) >= 10 and len(own.frame.select_dtypes(float).columns)]
    possible = [own for own in stacks if own.record_type == "HL"] or possible or of_survey
    if chosen := settled_stack(stacks, settled, "catches"):
        possible = [chosen]
    elif sets:
        possible = [own for own in possible if own is sets or sets in parents[own]] or [sets]

    def layouts(code: str | None) -> list[Layout]:
        finer = (lambda own: [sets]) if sets else (lambda own: [other for other in parents[own] if other in dated])
        return [_as_catches(own, finer(own), code, is_settled=bool(sets)) for own in possible]

    candidates = layouts(settled.species)
    for code in _codes_in_lists(settled.species, [own for own in stacks if own not in of_survey]):
        if not any(own.pick or own.named for own in candidates):
            candidates = next(([own] for own in layouts(code) if own.pick or own.named), candidates)
    best = min(candidates, key=lambda own: _rank(own, candidates, parents))
    best = _with_species(best, settled)
    if "data.catches.key" in settled and best.catches is not best.sets:
        key = spelt_as_in(best.catches.frame.columns, settled.names("data.catches.key"), "data.catches.key")
        in_sets = spelt_as_in(best.sets.frame.columns, settled.names("data.catches.set_key") or key, "data.catches.key")
        if len(key) != len(in_sets):
            raise InputError("data.catches.set_key must name as many columns as key, in the same order.")
        best = replace(best, link=link_by(best.catches.frame, key, best.sets.frame, in_sets) if key else None)
    return _with_other_tables(best, stacks, settled)


def _has_dates(frame: pd.DataFrame) -> bool:
    return len(frame.select_dtypes("datetime").columns) > 0


def _is_by_year(frame: pd.DataFrame) -> bool:
    """As a sheet of yearly totals is."""
    return any(frame[name].nunique() == len(frame) for name in year_columns(frame)[:1])


def _codes_in_lists(asked: str | None, lists: list[Stack]) -> list[str]:
    """The other names and codes of the species, where a list of species has a row for it."""
    codes = []
    for frame in (own.frame for own in lists if asked):
        if (pick := pick_species(frame, str(asked))) and (row := selects(frame, pick, "")).sum() == 1:
            unique = [name for name in frame.columns if frame[name].is_unique]
            codes += [str(value) for name in unique for value in occurring(frame[name][row])]
    return codes


def _as_catches(stack: Stack, parents: list[Stack], asked: str | None, is_settled: bool) -> Layout:
    """The finest parent is the table of sets, unless its key takes in the species, as that of lengths may."""
    order = sorted(parents, key=lambda own: (bool(length_columns(own.frame)), -len(own.frame)))
    tries = [_with_sets_in(stack, parent, asked, is_settled) for parent in order or [stack]]
    return next((layout for layout in tries if layout.pick or layout.named), tries[0])


def _with_sets_in(stack: Stack, parent: Stack, asked: str | None, is_settled: bool) -> Layout:
    frame = stack.frame
    link = link_between(stack, parent)
    key = link.key if link else []
    species = species_columns(frame)
    named = columns_named(frame, asked) if asked else []
    pick = pick_species(frame, asked, key) if asked else {}
    if named and not set(pick) & set(species):
        return Layout(stack, parent, link, [], {}, named, asked)
    species = list(dict.fromkeys([*pick, *species]))
    # A parent whose rows each cover several of this table's own sets is a table of trips.
    if link and not is_settled and not stack.record_type:
        own_sets = count_of(groups(frame, set_groupings(frame, species, key)[0]))
        if own_sets > 1.2 * count_of(groups(frame, key)):
            return Layout(stack, stack, None, species, pick, [], asked)
    return Layout(stack, parent, link, species, pick, [], asked)


def _rank(layout: Layout, rivals: list[Layout], parents: dict[Stack, list[Stack]]) -> tuple[bool | int, ...]:
    """The table of catches sorts first."""
    if len(rivals) == 1:
        return ()
    frame = layout.catches.frame
    numeric = [name for name in frame.select_dtypes(float).columns if name not in layout.species]
    names_amounts = any(name_says(name, "count", "weight") == 2 or is_amount(name) for name in numeric)
    has_amounts = names_amounts or any(is_patchy(frame[name]) for name in numeric)
    has_species = bool(layout.pick or layout.named or (layout.species and not layout.code))
    has_lengths = bool(length_columns(frame))
    if layout.link and not layout.species and len(frame) > 2 * len(np.unique(layout.link.owners)):
        has_lengths |= any(has_zeros(column) for _, column in layout.sets.frame.items())  # it divides their catch
    rows = int(layout.picked.sum())
    return (
        _is_by_year(frame[layout.picked]) and not parents[layout.catches],
        not (has_species and not has_lengths and (has_amounts or layout.is_long or not layout.pick)),
        not (names_amounts and not has_lengths and not layout.species),
        not has_species,
        not layout.species,  # if it lacks the one that was asked for, the user is told which it has
        has_lengths,
        # A table of lengths has the species too, but its rows belong to those of the catches.
        any(rival.pick and rival.catches in parents[layout.catches] for rival in rivals),
        not has_amounts,
        rows if has_species else -rows,
    )


def _with_species(layout: Layout, settled: Settled) -> Layout:
    frame = layout.catches.frame
    if "data.catches.keep" in settled or settled.get("data.catches.keep"):
        pick = settled.over({"data": {"catches": {"keep": layout.pick}}})["data"].get("catches", {}).get("keep") or {}
        named = spelt_as_in(frame.columns, pick, "data.catches.keep")
        return replace(layout, pick=pick, species=layout.species or named)
    if layout.code and layout.species and not layout.pick:
        raise not_found(layout.code, frame, layout.species)
    if layout.is_long and not layout.pick:  # until the species is named, the commonest stands in for it
        name = next(name for name in layout.species if frame[name].nunique() > 1)
        return replace(layout, pick={name: list(occurring(frame[name]))[:1]})
    return layout


def _with_other_tables(layout: Layout, stacks: list[Stack], settled: Settled) -> Layout:
    others = [own for own in stacks if own not in (layout.catches, layout.sets)]
    links = {own: link for own in others if (link := link_between(layout.sets, own))}
    strata = next(((own, link) for own, link in links.items() if _are_strata(own.frame, link)), None)
    others = [own for own in others if not strata or own is not strata[0]]
    joins = {own: link for own, link in links.items() if own in others and link.distinct == len(own.frame)}
    joins = {own: joins[own] for own in joins if not species_columns(own.frame) and not length_columns(own.frame)}
    if "data.join" in settled:
        named = settled.get("data.join") or []
        sources = [own if isinstance(own, dict) else {} for own in (named if isinstance(named, list) else [named])]
        joins = {}
        for source in sources:
            own = Settled().also({("data", "join", key): value for key, value in source.items()})
            if (stack := settled_stack(stacks, own, "join")) and (key := own.names("data.join.key")):
                in_sets = spelt_as_in(layout.sets.frame.columns, own.names("data.join.set_key") or key, "data.join")
                joins[stack] = link_by(
                    layout.sets.frame, in_sets, stack.frame, spelt_as_in(stack.frame.columns, key, "data.join")
                )
    return replace(layout, joins=joins, strata=strata, others=[own for own in others if own not in joins])


def length_columns(frame: pd.DataFrame) -> list[str]:
    """Not a count that has the word in its name, as number_at_length does."""
    found = [name for name in like(frame, "length") if within(frame[name], 0)]
    return [name for name in found if name_says(name, "length") > name_says(name, "count")]


def _are_strata(frame: pd.DataFrame, link: Link) -> bool:
    if len(link.key) > 1 or not (areas := area_columns(frame, link)) or possible_positions(frame):
        return False
    return is_like(link.parent_key[0], "stratum") or (
        bool(_AREA.search(areas[0])) and len(frame) < len(link.owners) / 2
    )


def area_columns(frame: pd.DataFrame, link: Link) -> list[str]:
    """Of a table of strata. A number that only names a subarea or a band of depth repeats, where areas seldom do."""
    found = [name for name in frame.columns if name not in link.parent_key and within(frame[name], 0)]
    found = [name for name in found if frame[name].nunique() > len(frame) / 3 and not is_serial(frame[name])]
    found = [name for name in found if _AREA.search(name) or not name_says(name)]
    return sorted(found, key=lambda name: (not _AREA.search(name), -frame[name].nunique()))
