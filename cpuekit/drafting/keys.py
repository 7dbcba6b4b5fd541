"""The columns that identify a set: among the rows of one table, or between two."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from cpuekit.drafting.columns import Columns, date_columns, is_amount_name, position_role, year_columns
from cpuekit.survey.keys import key_numbers
from cpuekit.survey.vocabulary import likeness
from cpuekit.tables.levels import group_numbers, varies_within
from cpuekit.tables.spelling import level_key

_NAMING = ("cruise", "set", "id", "station", "stratum", "vessel", "year", "region", "gear", "replicate")
_MOST_TRIED = 10  # columns among which every short combination is tried


def groups_of(columns: Columns, names: Iterable[str]) -> np.ndarray:
    return group_numbers(map(columns.levels, names), len(columns))


def set_columns(columns: Columns, species: list[str]) -> tuple[list[str], bool]:
    """Those that tell one set from another, the best for a key first; and whether they surely do."""
    ids = [*columns.like("set"), *(name for name in columns.like("id") if columns.count(name) < len(columns))]
    dates, positions = date_columns(columns), [name for own in position_role(columns) for name in own[:1]]
    place = [*columns.like("station"), *columns.like("stratum")]
    times = [
        *year_columns(columns)[:1],
        *dates,
        *(n for k in ("season", "month", "day", "clock") for n in columns.like(k)),
    ]
    gear = [name for kind in ("vessel", "region", "gear", "replicate") for name in columns.like(kind)]
    names = [*columns.like("cruise"), *ids, *place, *gear, *times, *positions]
    names = [name for name in dict.fromkeys(names) if name not in species and not is_amount_name(name)]
    dated = bool(dates or columns.like("day") or columns.like("cruise"))
    if ids or (dated and (positions or columns.like("station"))):
        return names, True
    if species and (number := _set_number(columns, names, species[0])):
        return [number, *names], True
    return names, False


def _set_number(columns: Columns, known: list[str], species: str) -> str | None:
    """An unfamiliar column, within whose values each species comes about once and the most else is fixed."""

    def fixed(name: str) -> int:
        groups = groups_of(columns, [*known, name])
        once = groups_of(columns, [*known, name, species]).max() + 1 > 0.7 * len(columns) > 0.75 * (groups.max() + 1)
        return sum(not varies_within(groups, columns.levels(other)).any() for other in columns.names) if once else 0

    scores = {
        n: fixed(n) for n in columns.unnamed()[:40] if n != species and columns.filled(n) == 1 and columns.is_whole(n)
    }
    # Catches seldom repeat within a set, so grouping by one of them leaves more groups than the set's number does.
    best = max(scores, key=lambda name: (scores[name], -groups_of(columns, [*known, name]).max()), default=None)
    return best if best and scores[best] else None


def shortest_key(columns: Columns, names: list[str]) -> list[str] | None:
    """The fewest of these columns, none ever blank, that tell apart all the rows that they all do."""
    groups = groups_of(columns, names)
    firsts = columns.take(np.unique(groups, return_index=True)[1])
    usable = [name for name in names if columns.filled(name) == 1]
    if groups_of(firsts, usable).max() + 1 < len(firsts):
        return None
    # A time and place can be unique by chance, so a key that needs them takes every column.
    named = [n for n in usable if any(likeness(k, n) for k in _NAMING)]
    keys = (key for size in range(1, 5) for key in combinations(named[:_MOST_TRIED], size))
    return next((list(key) for key in keys if groups_of(firsts, key).max() + 1 == len(firsts)), usable or None)


def joining_key(sets: Columns, long: Columns) -> tuple[list[str], list[str]] | None:
    """The key's names in the sets and in the long table: the same names or, failing that, the same values."""
    theirs = {level_key(name): name for name in long.names}
    shared = [name for name in sets.names if level_key(name) in theirs and sets.filled(name) == 1]
    shared = [name for name in shared if not any(likeness(kind, name) == 2 for kind in ("count", "weight", "measure"))]

    def found(pairs: list[tuple[str, str]], unique: bool = True) -> bool:
        own, other = key_numbers(
            [sets.table.quietly(), long.table.quietly()], list(map(list, zip(*pairs, strict=True)))
        )
        return (len(np.unique(own)) == len(own) or not unique) and np.isin(other, own[own >= 0]).mean() > 0.9

    pairs = [pair for name in shared if found([pair := (name, theirs[level_key(name)])], unique=False)]
    if pairs and groups_of(sets, [a for a, _ in pairs]).max() + 1 == len(sets):
        key = shortest_key(sets, [a for a, _ in pairs]) or []
        options = [[pair for pair in pairs if pair[0] in key]]
    else:
        completing = [n for n in sets.names if groups_of(sets, [*(a for a, _ in pairs), n]).max() + 1 == len(sets)]
        free = [name for name in long.names if not any(likeness(k, name) for k in ("species", "count", "weight"))]
        options = [[*pairs, (a, b)] for a in completing[:_MOST_TRIED] for b in sorted(free, key=long.count)[::-1][:5]]
    best = next(filter(found, options), None)
    return ([a for a, _ in best], [b for _, b in best]) if best else None
