"""Which rows a selector picks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cpuekit.parameters.base import Range
from cpuekit.tables.audit import NOT_KEPT
from cpuekit.tables.levels import level_keys, read_levels
from cpuekit.tables.numbers import read_for_range, round_significant
from cpuekit.tables.spelling import level_key, significant
from cpuekit.tables.table import Table
from cpuekit.words import listed, quoted


def in_range(numbers: np.ndarray, bounds: Range) -> np.ndarray:
    tests = {"min": np.greater_equal, "max": np.less_equal, "above": np.greater, "below": np.less}
    rounded = round_significant(numbers)
    return np.all([tests[end](rounded, significant(getattr(bounds, end))) for end in bounds.given(*tests)], axis=0)


def has_values(table: Table, name: str, values: list[Any]) -> np.ndarray:
    wanted = {level_key(value) for value in values if not isinstance(value, Range)}
    if not wanted:
        return np.zeros(len(table), bool)
    return np.array([key in wanted for key in level_keys(table, name)], bool)[table.column(name).codes]


def selected(table: Table, name: str, selector: list[Any]) -> np.ndarray:
    """Text that is listed by value may stand in a column that is also cut by ranges."""
    picked = has_values(table, name, selector)
    if ranges := [item for item in selector if isinstance(item, Range)]:
        numbers = read_for_range(table.take(~picked), name)
        picked[~picked] = np.any([in_range(numbers, bounds) for bounds in ranges], axis=0)
    return picked


def blank(table: Table, name: str) -> np.ndarray:
    return np.array([key is None for key in level_keys(table, name)], bool)[table.column(name).codes]


def check_occurrence(table: Table, selectors: Mapping[str, list[Any]], key: str) -> None:
    """A value that the file never holds is a slip, and would silently select too little."""
    quiet = table.quietly()
    for name, selector in selectors.items():
        occurring = set(level_keys(quiet, name))
        absent = [item for item in selector if not isinstance(item, Range) and level_key(item) not in occurring]
        if not absent and not selected(quiet, name, selector).any():
            absent = selector
        if absent:
            levels = list(read_levels(quiet, name).categories)
            shown = levels if len(levels) <= 40 else [*levels[:20], "...", *levels[-10:]]
            table.audit.problems.append(
                f"{table.label}, column {quoted(name)}: {key} asks for {describe(absent, quotes=True)}, which matches "
                f"no row. The values that occur are {', '.join(map(quoted, shown)) or 'all blank'}. Correct "
                "or remove it."
            )


def apply_keep(table: Table, keep: Mapping[str, list[Any]], key: str) -> Table:
    known = len(table.audit.problems)
    check_occurrence(table, keep, key)
    matches = {name: selected(table.quietly(), name, selector) for name, selector in keep.items()}
    reasons = []
    for name, selector in keep.items():
        # A bad value matters only in a row that every other selector keeps.
        others = np.all([np.ones(len(table), bool), *(rows for other, rows in matches.items() if other != name)], 0)
        selected(table.take(others), name, selector)
        reasons.append((f"{name} is blank, so keep cannot select it", blank(table.quietly(), name) & others))
        reasons.append((f"{NOT_KEPT} ({name}: {describe(selector)})", ~matches[name]))
    kept = table.take(table.account(reasons[::2] + reasons[1::2]))
    if not len(kept) and len(table.audit.problems) == known:
        counts = listed(f"{name} keeps {rows.sum():,}" for name, rows in matches.items())
        table.audit.problems.append(f"{table.label}: no row meets all of {key} at once ({counts}). Widen one of them.")
    return kept


def matching(table: Table, selectors: Mapping[str, list[Any]], purpose: str) -> np.ndarray:
    """The rows that meet every selector."""
    rows = np.ones(len(table), bool)
    for name, selector in selectors.items():
        table.record("flag", f"{name} is blank, so {purpose} was not applied", rows & blank(table, name))
        rows &= selected(table, name, selector)
    return rows


def describe(selector: list[Any], quotes: bool = False) -> str:
    return " or ".join(
        _range_words(item) if isinstance(item, Range) else (quoted if quotes else str)(item) for item in selector
    )


def _range_words(bounds: Range) -> str:
    if bounds.min is not None and bounds.max is not None:
        return f"{bounds.min:.12g} to {bounds.max:.12g}"
    words = {"min": "at least", "above": "above", "max": "at most", "below": "below"}
    return " and ".join(f"{words[end]} {getattr(bounds, end):.12g}" for end in bounds.given(*words))
