"""Finding the header row, and the named columns in it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cpuekit.errors import InputError
from cpuekit.tables.spelling import is_blank, level_key, read_number, tidy
from cpuekit.words import listed, quoted, suggestion

SEARCHED_ROWS = 100
RECORD_TYPES = ("recordtype", "recordheader")  # the first column of a DATRAS table, in older and newer downloads


@dataclass(frozen=True)
class Wanted:
    """The columns to read."""

    needed: Mapping[str, str]  # each column's name, and the key of the parameter file that asks for it
    optional: Callable[[list[str]], Iterable[str]] = lambda header: ()  # more names, read if the header has them
    cures: Mapping[str, str] = field(default_factory=dict)  # for a needed column that a file lacks


EVERY_COLUMN = Wanted({}, list)


def column_name(cell: Any) -> str:
    if cell is None:
        return ""
    return tidy(cell) if isinstance(cell, str) else str(level_key(cell))


def header_score(row: Iterable[Any], wanted: Wanted) -> tuple[int, int]:
    """How many of the wanted columns a row names, then how much like a header it looks."""
    names = [name for name in map(column_name, row) if not is_blank(name, among_numbers=True)]
    keys = {level_key(name) for name in names}
    words = {name for name in names if read_number(name, ".") is None}
    return sum(level_key(name) in keys for name in wanted.needed), len(words)


def find_header(rows: Sequence[Sequence[Any]], wanted: Wanted) -> tuple[int, tuple[int, int]]:
    """The position of the first row with every wanted column, or else of the likeliest; with its score."""
    scores = [header_score(row, wanted) for row in rows[:SEARCHED_ROWS]] or [(0, 0)]
    complete = [at for at, (found, _) in enumerate(scores) if found == len(wanted.needed) > 0]
    best = complete[0] if complete else scores.index(max(scores))
    return best, scores[best]


def is_datras(header: Sequence[Any]) -> bool:
    """The first column may come after R's row names."""
    names = [column_name(cell).casefold() for cell in header]
    hauls = {"stno", "haulno"} <= set(names) or {"platform", "haulnumber"} <= set(names)
    return hauls and any(name in RECORD_TYPES for name in names[:2])


def locate_columns(header: Sequence[Any], wanted: Wanted, label: str) -> dict[str, int]:
    """Where each wanted column is, by the name under which it is wanted."""
    names = [column_name(cell) for cell in header]
    exact = defaultdict(list)
    alike = defaultdict(list)
    for position, name in enumerate(names):
        exact[name].append(position)
        alike[level_key(name)].append(position)
    places = {}
    problems = []
    for name in dict.fromkeys([*wanted.needed, *wanted.optional(list(filter(None, names)))]):
        found = exact[tidy(name)] or alike[level_key(name)]
        key = wanted.needed.get(name)
        if len(found) == 1:
            places[name] = found[0]
        elif key and found:
            problems.append(f"{label}: {len(found)} columns are named {quoted(name)} ({key}). Rename all but one.")
        elif key:
            hint = suggestion(name, filter(None, names), "columns")
            cure = wanted.cures.get(name, "")
            problems.append(f"{label}: there is no column {quoted(name)}, which {key} names. {hint} {cure}".strip())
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
    complete = [name for name in names if scores[name][0] == len(wanted.needed) > 0]
    if len(complete) > 1:
        raise InputError(f"{label}: {listed(map(quoted, complete))} each hold these columns. Pick one with `{kind}`.")
    return max(names, key=scores.__getitem__)
