"""The columns that identify a set: among the rows of one table, or between two."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from cpuekit.drafting.columns import Column, Columns, count_of, names_of, split
from cpuekit.drafting.time_and_place import clock_columns, date_columns, possible_positions, year_columns
from cpuekit.survey.keys import key_numbers
from cpuekit.survey.vocabulary import SET_KINDS, is_amount
from cpuekit.tables.levels import group_numbers
from cpuekit.tables.spelling import level_key

_NAMING = ("cruise", "set", "id", "station", "stratum", "vessel", "year", "region", "gear", "replicate")
_OF_THE_FISH = ("species", "genus", "count", "weight", "rate", "length", "measure")
_MOST_TRIED = 10  # columns among which every short combination is tried


def set_markers(columns: Columns) -> list[Column]:
    """The columns that number a set, or say when and where it was made. One called an id may only number rows."""
    named = [column for kind in (*_NAMING, *SET_KINDS) for column in columns.like(kind) if not is_amount(column.name)]
    named = [column for column in named if not column.likeness("hooks", "duration", "distance")]
    named = [column for column in named if column.count < columns.rows or not column.is_like("id")]
    positions = [column for pair in possible_positions(columns)[:1] for column in pair]
    by_values = [*year_columns(columns)[:1], *date_columns(columns), *clock_columns(columns), *positions]
    return sorted(dict.fromkeys([*named, *by_values]), key=lambda column: column.likeness(*SET_KINDS) == 1)


def pins_sets(columns: Columns) -> bool:
    """Whether rows that agree in all the markers could hardly be different sets."""
    dated = date_columns(columns) or columns.like("day", "cruise")
    placed = possible_positions(columns) or columns.like("station")
    numbered = [column for column in columns.like("set", "id") if column in set_markers(columns)]
    return bool((dated and placed) or (numbered and (dated or placed)))


def set_groupings(columns: Columns, species: Sequence[Column], start: Sequence[Column] = ()) -> list[list[Column]]:
    """The ways in which rows could make sets, each as the columns that its rows share. The likeliest first."""
    kinds = columns.groups(species)
    others = columns.without(names_of(species))
    marked = list(start)
    for column in set_markers(others):
        if column not in marked and not (species and _parts_species(columns.groups(marked), column, kinds)):
            marked.append(column)

    free = [own for own in others if own not in marked and own.filled == 1 and not own.is_like(*_OF_THE_FISH)]
    free = [own for own in free if own.is_whole and not own.is_fixed_by(kinds)]
    finer = list(marked)
    while number := _fixes_others(others, columns.groups(finer), free):
        finer.append(number)
    finest = list(finer)
    # What parts two rows of one species may be the number of the tow, but it may as well be the sex.
    sure = pins_sets(others) or bool(start)
    usual_repeats = 0.2 if sure else 0.02
    while species and _share_repeated(columns.groups(finest), kinds) > usual_repeats:
        if not (number := _keeps_species_apart(columns.groups(finest), free, kinds)):
            break
        finest.append(number)
    options = [finer, finest, marked] if sure else [finest]
    return list({count_of(columns.groups(option)): option for option in options}.values())


def _parts_species(groups: np.ndarray, column: Column, kinds: np.ndarray) -> bool:
    """Whether a column tells apart the species within a set, and so is no marker of sets whatever its name."""
    finer = split(groups, column)
    cells = count_of(group_numbers([groups, kinds], len(groups)))
    together = cells - count_of(groups)
    still_together = count_of(group_numbers([finer, kinds], len(groups))) - count_of(finer)
    settled = cells > 0.95 * len(groups)
    return still_together < (0.5 if settled else 0.02) * together and (settled or count_of(finer) == len(groups))


def _fixes_others(columns: Columns, groups: np.ndarray, free: list[Column]) -> Column | None:
    """A column that numbers smaller units, each with its own depth, effort or the like on all its rows."""
    shared = len(groups) - count_of(groups)
    varying = [column for column in columns if not column.is_fixed_by(groups)]

    # How surprising it is that two rows of a group agree in each of those.
    surprise = {column: -np.log(max(share_alike(groups, column.levels), 0.01)) for column in varying}

    def evidence(column: Column) -> float:
        finer = split(groups, column)
        merged = len(groups) - count_of(finer)
        if merged < max(5, shared / 10) or column.is_patchy:
            return 0
        fixed = [other for other in varying if other.is_fixed_by(finer) and not column.is_fixed_by(other.levels)]
        if column.count < count_of(finer) / 2:  # a code fixes its own label, and a station its depth, in any rows
            fixed = [other for other in fixed if not other.is_fixed_by(column.levels)]
        return merged * sum(surprise[other] for other in fixed if other.filled > 0.5)

    scores = {column: evidence(column) for column in free if column in varying}
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and scores[best] > 15 else None


def _share_repeated(groups: np.ndarray, kinds: np.ndarray) -> float:
    """Of the rows, those whose species has an earlier row in their group."""
    return 1 - count_of(group_numbers([groups, kinds], len(groups))) / len(groups)


def _keeps_species_apart(groups: np.ndarray, free: list[Column], kinds: np.ndarray) -> Column | None:
    """A column within whose values a species seldom comes twice."""
    shares = {column: share_alike(split(groups, column), kinds) for column in free}
    best = min(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] < 0.7 * share_alike(groups, kinds) else None


def share_alike(groups: np.ndarray, levels: np.ndarray) -> float:
    """Of the pairs of rows within a group, the share that have the same level; 1 if there are too few to tell."""

    def pairs(numbers: np.ndarray) -> float:
        sizes = np.bincount(numbers).astype(float)
        return float((sizes * (sizes - 1)).sum() / 2)

    if pairs(groups) < max(5, len(groups) / 20):
        return 1.0
    return pairs(group_numbers([groups, levels], len(groups))) / pairs(groups)


def shortest_key(columns: Columns, grouping: Sequence[Column]) -> list[str]:
    """Few columns, none ever blank, that make the same groups of rows as all of these do. Empty if none do."""
    groups = columns.groups(grouping)
    usable = columns.only(column for column in columns if column.filled == 1).one_row_each(groups)
    given = [usable[column.name] for column in grouping if column.name in usable]
    named = [column for column in given if column.likeness(*_NAMING)]
    # A time and a place can be unique by chance, so a key that needs them takes every column.
    times = [*date_columns(usable), *clock_columns(usable)]
    named = [column for column in named if column not in times]
    codes = [own for own in usable.unnamed() if own in given or not own.is_numeric or is_serial(own, usable)]
    codes = [column for column in codes if column.is_whole and column not in times]
    for candidates in (named, [*named, *codes]):
        for size in range(1, 5):
            for key in combinations(candidates[:_MOST_TRIED], size):
                if count_of(usable.groups(key)) == usable.rows:
                    return names_of(key)
    for every in (given, [column for column in usable if not column.is_patchy]):
        if count_of(usable.groups(every)) > 0.999 * usable.rows:
            return names_of(every)
    return []


def is_serial(column: Column, columns: Columns) -> bool:
    """Whether it counts the rows off one by one: through the file, or within each year, trip or the like."""
    if not (column.is_numeric and column.is_whole and column.count >= 4):
        return False
    if (np.diff(column.numbers) == 1).mean() > 0.6:
        return True
    commonest = max(column.sizes.values())
    if commonest > columns.rows / 3:
        return False
    years = columns.groups(year_columns(columns)[:1])
    batches = [own for own in columns if own is not column and 1 < own.count <= columns.rows / 5][:30]
    for groups in [columns.groups([]), years, *(split(years, batch) for batch in batches)]:
        if not 0.9 * commonest <= count_of(groups) < columns.rows / 2:  # each number comes once in a group
            continue
        order = np.lexsort([column.numbers, groups])
        steps = np.diff(column.numbers[order])[np.diff(groups[order]) == 0]
        if len(steps) > columns.rows / 2 and (steps == 1).mean() > 0.6 and (steps == 0).mean() < 0.05:
            return True
    return False


@dataclass(frozen=True, eq=False)
class Link:
    """How the rows of one table belong to those of another, its parent."""

    key: list[str]
    parent_key: list[str]
    owners: np.ndarray  # for each row, its row of the parent; -1 for none


def find_link(child: Columns, parent: Columns) -> Link | None:
    """A key that is unique in the parent, and that most of the child's rows share with it, by name or by values."""
    pairs = _columns_in_common(child, parent)
    links = [_link_from(pairs[first:], child, parent) for first in range(min(len(pairs), 4))]
    return max(filter(None, links), key=lambda link: round((link.owners >= 0).mean(), 1), default=None)


@dataclass(frozen=True, eq=False)
class _Pair:
    own: Column
    theirs: Column
    levels: np.ndarray  # of the child's rows, numbered as the parent's are; 0 where it has no such value
    their_levels: np.ndarray
    agreement: float


def _columns_in_common(child: Columns, parent: Columns) -> list[_Pair]:
    """The pairs of columns that hold the same values, the most alike first."""

    def codes(columns: Columns) -> dict[Column, set[object]]:
        found = [column for column in columns if column.count > 1 and column.filled > 0.8 and column.is_whole]
        found = [column for column in found if column.likeness("count", "weight", "measure", "length") < 2]
        return {column: {column.keys[level] for level in column.sizes} for column in found}

    dates = [*date_columns(child), *date_columns(parent)]
    own_codes = codes(child)
    pairs = []
    for theirs, their_values in codes(parent).items():
        for own, values in own_codes.items():
            same_name = level_key(own.name) == level_key(theirs.name)
            common = len(values & their_values)
            if same_name and own in dates and theirs in dates and not common:  # they may be spelt differently
                numbers = key_numbers([theirs.table.quietly(), own.table.quietly()], [[theirs.name], [own.name]])
                pairs.append(_Pair(own, theirs, numbers[1] + 1, numbers[0] + 1, 1.0))
            elif common >= (0.3 if same_name else 0.8) * len(values):
                places = {theirs.keys[level]: level for level in theirs.sizes}
                levels = np.array([places.get(key, 0) for key in own.keys])[own.levels]
                agreement = common / len(values | their_values) + same_name * common / len(values)
                pairs.append(_Pair(own, theirs, levels, theirs.levels, agreement))
    return sorted(pairs, key=lambda pair: (-round(pair.agreement, 1), -pair.theirs.count))[:40]


def _link_from(pairs: list[_Pair], child: Columns, parent: Columns) -> Link | None:
    """Starts with the first pair, and adds each that tells more of the parent's rows apart and loses few matches."""

    def matched(chosen: Sequence[_Pair]) -> tuple[int, np.ndarray]:
        both = (np.r_[pair.their_levels, pair.levels] for pair in chosen)
        numbers = group_numbers(both, parent.rows + child.rows)
        distinct, first = np.unique(numbers[: parent.rows], return_index=True)
        row_of = np.full(count_of(numbers), -1)
        row_of[distinct] = first
        blank = np.any([pair.levels == 0 for pair in chosen], axis=0)
        return len(distinct), np.where(blank, -1, row_of[numbers[parent.rows :]])

    chosen = pairs[:1]
    distinct, owners = matched(chosen)
    for pair in pairs[1:]:
        if distinct < parent.rows and all(pair.own is not old.own and pair.theirs is not old.theirs for old in chosen):
            more, fewer = matched([*chosen, pair])
            kept = (fewer >= 0).sum() / max((owners >= 0).sum(), 1)
            if more > distinct and kept > (0.3 if pair.agreement > 1 else 0.9):
                chosen.append(pair)
                distinct = more
                owners = fewer
    for pair in chosen[::-1]:
        rest = [other for other in chosen if other is not pair]
        if rest and matched(rest)[0] == distinct and (matched(rest)[1] == owners).all():
            chosen = rest

    by_name = all(level_key(pair.own.name) == level_key(pair.theirs.name) for pair in chosen)
    used = len(np.unique(owners[owners >= 0])) / parent.rows
    # Small counts are found among any serial numbers, but they use few of them.
    by_chance = not by_name and any(pair.own.is_patchy and pair.agreement < 0.5 for pair in chosen)
    enough = (owners >= 0).mean() > 0.9 or (by_name and max(used, (owners >= 0).mean()) > 0.5)
    if distinct < 0.9 * parent.rows or by_chance or not enough:
        return None
    chosen.sort(key=lambda pair: list(parent.by_name).index(pair.theirs.name))
    return Link([pair.own.name for pair in chosen], [pair.theirs.name for pair in chosen], owners)
