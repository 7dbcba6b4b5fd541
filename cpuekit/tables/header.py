"""Finding the header row, and the named columns in it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from cpuekit.errors import InputError
from cpuekit.tables.spelling import is_blank, level_key, read_number, tidy
from cpuekit.words import listed, quoted, suggestion

SEARCHED_ROWS = 100
Wanted = Mapping[str, str]  # each column's name, and the key of the parameter file that asks for it


def column_name(cell: Any) -> str:
    return tidy(cell) if isinstance(cell, str) else "" if cell is None else str(level_key(cell))


def header_score(row: Iterable[Any], wanted: Wanted) -> tuple[int, int]:
    """How many of the wanted columns a row names, then how much like a header it looks."""
    names = [name for name in map(column_name, row) if not is_blank(name, among_numbers=True)]
    keys = {level_key(name) for name in names}
    words = {name for name in names if read_number(name, ".") is None}
    return sum(level_key(name) in keys for name in wanted), len(words)


def find_header(rows: Sequence[Sequence[Any]], wanted: Wanted) -> tuple[int, tuple[int, int]]:
    """The position of the first row with every wanted column, or else of the likeliest; with its score."""
    scores = [header_score(row, wanted) for row in rows[:SEARCHED_ROWS]] or [(0, 0)]
    complete = [at for at, (found, _) in enumerate(scores) if wanted and found == len(wanted)]
    best = complete[0] if complete else scores.index(max(scores))
    return best, scores[best]


def locate_columns(header: Sequence[Any], wanted: Wanted, label: str) -> dict[str, int]:
    """Where each wanted column is. With none wanted, where every named column is."""
    names = [column_name(cell) for cell in header]
    if not wanted:
        return {name: position for position, name in enumerate(names) if name and names.count(name) == 1}
    places, problems = {}, []
    for name, key in wanted.items():
        found = [position for position, have in enumerate(names) if have == tidy(name)]
        found = found or [position for position, have in enumerate(names) if level_key(have) == level_key(name)]
        if len(found) == 1:
            places[name] = found[0]
        elif found:
            problems.append(f"{label}: {len(found)} columns are named {quoted(name)} ({key}). Rename all but one.")
        else:
            hint = suggestion(name, filter(None, names), "columns")
            problems.append(f"{label}: there is no column {quoted(name)}, which {key} names. {hint}")
    if problems:
        raise InputError(*problems)
    return places


def choose_table(
    names: list[str], asked: str | None, score: Callable[[str], tuple[int, int]], wanted: Wanted, kind: str, label: str
) -> str:
    """The sheet or object that was asked for, or else the only one that holds the wanted columns."""
    if asked is not None:
        same = [name for name in names if name == asked] or [n for n in names if level_key(n) == level_key(asked)]
        if not same:
            raise InputError(f"{label}: there is no {kind} {quoted(asked)}. {suggestion(asked, names, kind + 's')}")
        return same[0]
    if not names:
        raise InputError(f"{label}: holds no table. Expected a {kind} with one row for each record.")
    scores = {name: score(name) for name in names} if len(names) > 1 else {names[0]: (0, 0)}
    complete = [name for name in names if wanted and scores[name][0] == len(wanted)]
    if len(complete) > 1:
        raise InputError(f"{label}: {listed(map(quoted, complete))} each hold these columns. Pick one with `{kind}`.")
    return max(names, key=scores.__getitem__)
