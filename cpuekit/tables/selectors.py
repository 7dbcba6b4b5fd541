"""Which rows a selector picks."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.parameters.base import Excluded, Range
from cpuekit.tables.columns import level_keys, read_for_range, read_levels, read_numbers, round_significant
from cpuekit.tables.spelling import level_key, significant
from cpuekit.tables.table import Code, Reason, Table
from cpuekit.words import listed, quoted


def in_range(numbers: np.ndarray, bounds: Range) -> np.ndarray:
    tests = {"min": np.greater_equal, "max": np.less_equal, "above": np.greater, "below": np.less}
    rounded = round_significant(numbers)
    return np.all([tests[end](rounded, significant(getattr(bounds, end))) for end in bounds.given(*tests)], axis=0)


def named_values(selector: list[Any]) -> list[Any]:
    return [item for item in selector if not isinstance(item, Range | Excluded)]


def included(selector: list[Any]) -> list[Any]:
    """Its values and ranges. With none, it picks every row that it does not exclude, blanks too."""
    return [item for item in selector if not isinstance(item, Excluded)]


def excluded(selector: list[Any]) -> list[Any]:
    return [item for own in selector if isinstance(own, Excluded) for item in own.items]


def has_values(table: Table, name: str, values: list[Any]) -> np.ndarray:
    wanted = set(map(level_key, named_values(values)))
    if not wanted:
        return np.zeros(len(table), bool)
    return level_keys(table, name).isin(pd.Index(list(wanted), dtype=object))


def selected(table: Table, name: str, selector: list[Any]) -> np.ndarray:
    """Text that is listed by value may stand in a column that is also cut by ranges."""
    numbers = np.full(len(table), np.nan)
    items = [*included(selector), *excluded(selector)]
    if any(isinstance(item, Range) for item in items):
        unlisted = ~has_values(table, name, items)
        numbers = read_numbers(table.quietly(), name)
        read_for_range(table.take(unlisted), name)  # for what it reports
    return picks(selector, numbers, partial(has_values, table, name))


def picks(selector: list[Any], numbers: np.ndarray, holds: Callable[[list[Any]], np.ndarray]) -> np.ndarray:
    """Ranges are tried on the `numbers`. `holds` says which rows have one of some values."""

    def any_of(items: list[Any]) -> np.ndarray:
        ranges = (in_range(numbers, item) for item in items if isinstance(item, Range))
        return np.any([holds(named_values(items)), *ranges], axis=0)

    picked = any_of(included(selector)) if included(selector) else np.ones(len(numbers), bool)
    return picked & ~any_of(excluded(selector))


def picks_numbers(selector: list[Any], numbers: np.ndarray) -> np.ndarray:
    def holds(values: list[Any]) -> np.ndarray:
        return np.isin(numbers, [key for key in map(level_key, values) if not isinstance(key, str)])

    return picks(selector, numbers, holds)


def blank(table: Table, name: str) -> np.ndarray:
    return level_keys(table, name).isna()


def check_occurrence(table: Table, selectors: Mapping[str, list[Any]], key: str) -> None:
    """A value that the file never holds is a slip, and would silently select too little or too much."""
    quiet = table.quietly()
    for name, selector in selectors.items():
        occurring = set(level_keys(quiet, name).categories)
        absent = [item for item in named_values([*selector, *excluded(selector)]) if level_key(item) not in occurring]
        if not absent and not selected(quiet, name, selector).any():
            absent = selector
        if absent:
            levels = list(read_levels(quiet, name).categories)
            shown = levels if len(levels) <= 40 else [*levels[:20], "...", *levels[-10:]]
            table.audit.problems.append(
                f"{table.home(name).label}, column {quoted(name)}: {key} asks for {describe(absent, quotes=True)}, "
                f"which matches no row. The values that occur are {', '.join(map(quoted, shown)) or 'all blank'}. "
                "Correct or remove it."
            )


def apply_keep(table: Table, keep: Mapping[str, list[Any]], key: str) -> Table:
    known = len(table.audit.problems)
    check_occurrence(table, keep, key)
    matches = {name: selected(table.quietly(), name, selector) for name, selector in keep.items()}
    blanks = []
    for name, selector in keep.items():
        # A bad value matters only in a row that every other selector keeps.
        others = np.all([np.ones(len(table), bool), *(rows for other, rows in matches.items() if other != name)], 0)
        selected(table.take(others), name, selector)
        unknown = blank(table.quietly(), name) & others & ~matches[name]
        blanks.append(Reason(f"{name} is blank, so keep cannot select it", unknown))
    outside = [not_kept(name, selector, ~matches[name]) for name, selector in keep.items()]
    kept = table.take(table.account(blanks + outside))
    if not len(kept) and len(table.audit.problems) == known:
        counts = listed(f"{name} keeps {rows.sum():,}" for name, rows in matches.items())
        table.audit.problems.append(f"{table.label}: no row meets all of {key} at once ({counts}). Widen one of them.")
    return kept


def not_kept(name: str, selector: list[Any], rows: np.ndarray) -> Reason:
    return Reason(f"outside keep ({name}: {describe(selector)})", rows, Code.NOT_KEPT)


def matching(table: Table, selectors: Mapping[str, list[Any]], purpose: str) -> np.ndarray:
    """The rows that meet every selector."""
    rows = np.ones(len(table), bool)
    for name, selector in selectors.items():
        picked = selected(table, name, selector)
        table.record("flag", f"{name} is blank, so {purpose} was not applied", rows & blank(table, name) & ~picked)
        rows &= picked
    return rows


def describe(selector: list[Any], quotes: bool = False) -> str:
    """'7 or 8', 'not D1', or '1 to 10 but not 5'."""
    written = quoted if quotes else str

    def either(items: list[Any]) -> str:
        return " or ".join(_range_words(item) if isinstance(item, Range) else written(item) for item in items)

    exceptions = f"not {either(excluded(selector))}" if excluded(selector) else ""
    return " but ".join(filter(None, [either(included(selector)), exceptions]))


def _range_words(bounds: Range) -> str:
    if bounds.min is not None and bounds.max is not None:
        return f"{bounds.min:.12g} to {bounds.max:.12g}"
    words = {"min": "at least", "above": "above", "max": "at most", "below": "below"}
    return " and ".join(f"{words[end]} {getattr(bounds, end):.12g}" for end in bounds.given(*words))
