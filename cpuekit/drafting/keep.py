"""Which sets a draft keeps: the valid hauls of the best-sampled season."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.drafting.columns import Columns
from cpuekit.drafting.draft import CHOSEN, line
from cpuekit.drafting.species import plain_value
from cpuekit.survey.vocabulary import likeness
from cpuekit.tables.levels import level_keys, read_levels
from cpuekit.tables.numbers import read_numbers
from cpuekit.tables.selectors import has_values
from cpuekit.tables.spelling import level_key
from cpuekit.words import listed

_YES = {"y", "yes", "t", "true", 1, "s", "si", "sí", "o", "oui", "j", "ja"}
_NO = {"n", "no", "f", "false", 0, "non", "nein", "nei"}
_VALID = {"v", "valid", "good", "ok", "usable", "satisfactory", "success", "successful"}
_INVALID = {"i", "invalid", "bad", "void", "foul", "fouled", "failed", "aborted", "unusable", "unsatisfactory"}
_SEASON = re.compile(
    "spring|summer|fall|autumn|winter|q[1-4]|primavera|verano|otoño|invierno|printemps|été|automne|hiver"
)


def keep_lines(sets: Columns, pool_seasons: bool) -> tuple[list[str], Columns]:
    """The lines of `data.keep`, and the sets that they keep."""
    lines = []
    if valid := _valid_hauls(sets):
        name, selector, rows = valid
        remark = f"{CHOSEN}: only the hauls that {name} calls valid ({rows.sum():,} of {len(sets):,})"
        lines, sets = [line(2, name, selector, remark)], sets.take(rows)
    if "StdSpecRecCode" in sets.names and (unrecorded := has_values(sets.table.quietly(), "StdSpecRecCode", [0])).any():
        remark = f"{CHOSEN}: not the {unrecorded.sum():,} hauls in which no standard species was recorded"
        lines, sets = [*lines, line(2, "StdSpecRecCode", {"min": 1}, remark)], sets.take(~unrecorded)
    for name in [] if pool_seasons else _season_columns(sets)[:1]:
        counts = _counts(sets, name)
        sizes = listed(f"{level} ({count:,})" for level, count in counts.items())
        remark = f"{CHOSEN}: only the best-sampled {name}, since seasons are separate surveys. Their sets: {sizes}"
        lines.append(line(2, name, [plain_value(counts.index[0])], remark))
        sets = sets.take(has_values(sets.table.quietly(), name, [counts.index[0]]))
    return (["  keep:", *lines] if lines else []), sets


def _counts(sets: Columns, name: str) -> pd.Series:
    counts = pd.Series(read_levels(sets.table.quietly(), name)).value_counts(sort=False)
    return counts.sort_values(ascending=False, kind="stable")


def _season_columns(sets: Columns) -> list[str]:
    few = [name for name in sets.names if 1 < sets.count(name) <= 6]
    by_values = [name for name in few if all(_SEASON.search(level.lower()) for level in _counts(sets, name).index)]
    return [name for name in sets.like("season") if name in few] or by_values


def _valid_hauls(sets: Columns) -> tuple[str, Any, np.ndarray] | None:
    """A column whose commonest value means valid: under a name that says so, or beside a value that means invalid."""
    for name in sorted(sets.names, key=lambda name: -likeness("valid", name)):
        named, keys = likeness("valid", name), set(level_keys(sets.table.quietly(), name)) - {None}
        if "performance" in name.lower():  # NOAA's codes are negative for a bad haul, and -1 is one of them
            codes = read_numbers(replace(sets.table.quietly(), missing=()), name)
            if (codes < 0).any():
                return name, {"min": 0}, codes >= 0
        if not 1 < len(keys) <= 8 or not (named or (keys & _VALID and keys & _INVALID)):
            continue
        good = _NO if re.search("invalid|fail|foul|bad|exclu", name.lower()) else _YES | _VALID
        counts = _counts(sets, name)
        if len(counts) > 1 and counts.iloc[0] > len(sets) / 2 and level_key(counts.index[0]) in good:
            return name, [plain_value(counts.index[0])], has_values(sets.table.quietly(), name, [counts.index[0]])
    return None
