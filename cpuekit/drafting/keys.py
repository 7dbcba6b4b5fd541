"""The columns that identify a set, within a table and between two."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpuekit.drafting.columns import (
    clock_columns,
    count_of,
    filled,
    groups,
    has_no_clock,
    is_fixed_by,
    is_like,
    is_numeric,
    is_patchy,
    is_serial,
    is_whole,
    levels,
    like,
    name_says,
    one_row_each,
    possible_positions,
    split,
    year_columns,
)
from cpuekit.survey.labels import SET_KINDS, is_amount
from cpuekit.tables.columns import group_numbers
from cpuekit.tables.spelling import level_key

_NAMING = ("cruise", "set", "id", "station", "stratum", "vessel", "year", "region", "gear", "replicate")
_OF_THE_FISH = ("species", "genus", "count", "weight", "rate", "length", "measure")
_MOST_COMBINED = 10  # columns among which every short combination is tried
_MOST_PAIRED = 30  # and those that are tried against each other, so that the time does not go with their square


def _times(frame: pd.DataFrame) -> list[str]:
    return [*frame.select_dtypes("datetime").columns, *clock_columns(frame)]


def set_markers(frame: pd.DataFrame) -> list[str]:
    """The columns that number a set, or say when and where it was made. One called an id may only number rows."""
    named = [name for kind in dict.fromkeys([*_NAMING, *SET_KINDS]) for name in like(frame, kind)]
    named = [name for name in named if not is_amount(name) and not name_says(name, "hooks", "duration", "distance")]
    named = [name for name in named if not is_like(name, "id") or frame[name].nunique() < len(frame)]
    positions = [name for pair in possible_positions(frame)[:1] for name in pair]
    if positions and not is_whole(frame[positions[0]]):  # whatever differs at one spot is no region
        spots = groups(frame, positions)
        named = [name for name in named if not is_like(name, "region") or is_fixed_by(frame[name], spots)]
    found = dict.fromkeys([*named, *year_columns(frame)[:1], *_times(frame), *positions])
    return sorted(found, key=lambda name: name_says(name, *SET_KINDS) == 1)


def pins_sets(frame: pd.DataFrame) -> bool:
    """Whether rows that agree in all the markers could hardly be different sets."""
    dated = len(frame.select_dtypes("datetime").columns) or like(frame, "day", "cruise")
    placed = possible_positions(frame) or like(frame, "station")
    numbered = set(like(frame, "set", "id")) & set(set_markers(frame))
    return bool((dated and placed) or (numbered and (dated or placed)))


def set_groupings(frame: pd.DataFrame, species: Sequence[str], start: Sequence[str] = ()) -> list[list[str]]:
    """The ways in which rows could make sets, each as the columns that its rows share. The likeliest first."""
    kinds = groups(frame, species)
    others = frame.drop(columns=species)
    marked = list(start)
    sets = groups(frame, marked)
    for name in (name for name in set_markers(others) if name not in start):
        finer = split(sets, frame[name])
        if not (species and _parts_species(sets, finer, kinds)):
            marked.append(name)
            sets = finer

    # What parts two rows of one species may be the number of the tow, but it may as well be the sex.
    free = [name for name in others.columns if name not in marked and not is_like(name, *_OF_THE_FISH)]
    free = [name for name in free if filled(frame[name]) == 1 and is_whole(frame[name])]
    finest = list(marked)
    is_sure = pins_sets(others) or bool(start)
    while species and 1 - count_of(group_numbers([sets, kinds], len(sets))) / len(sets) > (0.2 if is_sure else 0.02):
        shares = {name: share_alike(split(sets, frame[name]), kinds) for name in free[:_MOST_PAIRED]}
        best = min(shares, key=shares.__getitem__, default="")
        if not best or shares[best] >= 0.7 * share_alike(sets, kinds):
            break
        finest.append(best)
        sets = split(sets, frame[best])
    return [marked, finest][: 1 + (finest != marked)] if is_sure else [finest]


def _parts_species(sets: np.ndarray, finer: np.ndarray, kinds: np.ndarray) -> bool:
    """Whether a column tells apart the species within a set, and so is no marker of sets whatever its name."""
    cells = count_of(group_numbers([sets, kinds], len(sets)))
    together = cells - count_of(sets)
    still_together = count_of(group_numbers([finer, kinds], len(sets))) - count_of(finer)
    if cells > 0.95 * len(sets):
        return still_together < 0.5 * together
    return still_together < 0.02 * together


def share_alike(numbers: np.ndarray, values: np.ndarray) -> float:
    """Of the pairs of rows within a group, the share that have the same value; 1 if there are too few to tell."""

    def pairs(own: np.ndarray) -> float:
        sizes = np.bincount(own).astype(float)
        return float((sizes * (sizes - 1)).sum() / 2)

    if pairs(numbers) < max(5, len(numbers) / 20):
        return 1.0
    return pairs(group_numbers([numbers, values], len(numbers))) / pairs(numbers)


def shortest_key(frame: pd.DataFrame, grouping: Sequence[str]) -> list[str]:
    """Few columns, none ever blank, that make the same groups of rows as all of these do. Empty if none do."""
    sets = one_row_each(frame.dropna(axis=1), groups(frame, grouping))
    given = [name for name in grouping if name in sets]
    # A time and a place can be unique by chance, so a key that needs them takes every column.
    times = _times(sets)
    named = [name for name in given if name_says(name, *_NAMING) and name not in times]
    codes = [name for name in sets.columns if not name_says(name) and name not in times and is_whole(sets[name])]
    codes = [name for name in codes if name in given or not is_numeric(sets[name]) or is_serial(sets[name])]
    numbers = {name: levels(sets[name]) for name in [*named, *codes][:_MOST_COMBINED]}
    for candidates in (named[:_MOST_COMBINED], list(numbers)):
        for key in (key for size in range(1, 5) for key in combinations(candidates, size)):
            if count_of(group_numbers(map(numbers.__getitem__, key), len(sets))) == len(sets):
                return list(key)
    if count_of(groups(sets, given)) <= 0.999 * len(sets):
        return []
    # A column adds nothing where a coarser one fixes it, as a station does its position and a date its year.
    numbers = {name: levels(sets[name]) for name in given}
    for name in given[::-1]:
        coarser = [numbers[other] for other in given if other != name and numbers[other].max() < len(sets) / 1.5]
        if numbers[name].max() == 1 or any(is_fixed_by(sets[name], other) for other in coarser):
            given.remove(name)
    dated = [name for name in given if name in named or sets[name].dtype.kind == "M"]
    return dated if set(dated) & set(named) and count_of(groups(sets, dated)) == len(sets) else given


class Link(NamedTuple):
    """How the rows of one table belong to those of another, its parent."""

    key: list[str]
    parent_key: list[str]
    owners: np.ndarray  # for each row, the first row of the parent that has its key; -1 for none
    distinct: int  # the number of keys in the parent

    @property
    def keys(self) -> dict[str, list[str]]:
        """As a parameter file has them, for a table whose parent is that of the sets."""
        is_alike = list(map(level_key, self.key)) == list(map(level_key, self.parent_key))
        return {"key": self.key} | ({} if is_alike else {"set_key": self.parent_key})

    @property
    def turned(self) -> "Link":
        """For a join, in which the sets are the child."""
        return self._replace(key=self.parent_key, parent_key=self.key)

    @property
    def matched(self) -> float:
        return float((self.owners >= 0).mean())


def link_by(child: pd.DataFrame, key: list[str], parent: pd.DataFrame, parent_key: list[str]) -> Link:
    parts = [_joint_levels(parent[theirs], child[own]) for own, theirs in zip(key, parent_key, strict=True)]
    numbers = group_numbers(parts, len(parent) + len(child))
    distinct, first = np.unique(numbers[: len(parent)], return_index=True)
    row_of = np.full(count_of(numbers), -1)
    row_of[distinct] = first
    blank = np.any([part[len(parent) :] == 0 for part in parts], axis=0)
    return Link(key, parent_key, np.where(blank, -1, row_of[numbers[len(parent) :]]), len(distinct))


def _joint_levels(theirs: pd.Series, own: pd.Series) -> np.ndarray:
    """Of the parent's rows and then the child's; 0 for a blank, and for a value that the parent lacks."""
    if theirs.dtype.kind == own.dtype.kind == "M" and (has_no_clock(theirs) or has_no_clock(own)):
        theirs, own = theirs.dt.normalize(), own.dt.normalize()
    places = np.r_[_keys(theirs).get_indexer(_keys(own)), -1]
    return np.r_[levels(theirs), places[pd.factorize(own)[0]] + 1]


def _keys(column: pd.Series) -> pd.Index:
    """Of its distinct values, in the order of `levels`."""
    values = pd.Index(pd.factorize(column)[1])
    return values if is_numeric(column) else pd.Index(list(map(level_key, values)), dtype=object)


def find_link(child: pd.DataFrame, parent: pd.DataFrame) -> Link | None:
    """A key that is unique in the parent, and that most of the child's rows share with it, by name or by values."""
    pairs = _columns_in_common(child, parent)
    links = [_link_from(dict(list(pairs.items())[first:]), child, parent) for first in range(min(len(pairs), 4))]
    return max(filter(None, links), key=lambda link: (round(link.matched, 1), -len(link.key)), default=None)


def _columns_in_common(child: pd.DataFrame, parent: pd.DataFrame) -> dict[tuple[str, str], float]:
    """The pairs of columns that hold the same values, with their agreement, which is over 1 if the names agree too."""

    def codes(frame: pd.DataFrame) -> dict[str, set[object]]:
        found = [name for name in frame.columns if name_says(name, "count", "weight", "measure", "length") < 2]
        found = [name for name in found if filled(frame[name]) > 0.8 and is_whole(frame[name])]
        found = sorted(found, key=lambda name: not name_says(name, *SET_KINDS))[: 2 * _MOST_PAIRED]
        return {name: set(keys) for name in found if len(keys := _keys(frame[name])) > 1}

    own_codes = codes(child)
    pairs = {}
    for theirs, their_values in codes(parent).items():
        for own, values in own_codes.items():
            same_name = level_key(own) == level_key(theirs)
            common = len(values & their_values)
            if same_name and child[own].dtype.kind == parent[theirs].dtype.kind == "M":  # one may have a clock
                common = max(common, len(values) // 2)
            if common >= (0.3 if same_name else 0.8) * len(values):
                agreement = common / len(values | their_values) + same_name * common / len(values)
                pairs[own, theirs] = filled(parent[theirs]) == 1, round(agreement, 1), len(their_values)
    return {pair: pairs[pair][1] for pair in sorted(pairs, key=pairs.__getitem__, reverse=True)[:_MOST_PAIRED]}


def _link_from(pairs: dict[tuple[str, str], float], child: pd.DataFrame, parent: pd.DataFrame) -> Link | None:
    """Starts with the first pair, and adds each that tells more of the parent's rows apart and loses few matches."""

    def link_of(chosen: list[tuple[str, str]]) -> Link:
        chosen = sorted(chosen, key=lambda pair: list(parent.columns).index(pair[1]))
        return link_by(child, [own for own, _ in chosen], parent, [theirs for _, theirs in chosen])

    chosen = list(pairs)[:1]
    link = link_of(chosen)
    for (own, theirs), agreement in pairs.items():
        if link.distinct < len(parent) and own not in link.key and theirs not in link.parent_key:
            longer = link_of([*chosen, (own, theirs)])
            if longer.distinct > link.distinct and longer.matched > link.matched * (0.3 if agreement > 1 else 0.9):
                chosen.append((own, theirs))
                link = longer
    for pair in chosen[::-1]:
        rest = [other for other in chosen if other != pair]
        if rest and (shorter := link_of(rest)).distinct == link.distinct and (shorter.owners == link.owners).all():
            chosen = rest
            link = shorter

    by_name = all(level_key(own) == level_key(theirs) for own, theirs in chosen)
    used = len(np.unique(link.owners[link.owners >= 0])) / len(parent)
    # Small counts are found among any serial numbers, but they use few of them.
    by_chance = not by_name and any(is_patchy(child[pair[0]]) and pairs[pair] < 0.5 for pair in chosen)
    enough = link.matched > 0.9 or (by_name and max(used, link.matched) > 0.5)
    return link if enough and not by_chance and link.distinct >= 0.9 * len(parent) else None
