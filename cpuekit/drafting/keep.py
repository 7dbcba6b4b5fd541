"""Which sets a draft keeps: the valid hauls of one season, and perhaps of one survey among several."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.drafting.columns import (
    BETWEEN_NAMED,
    CLEAR,
    Column,
    Columns,
    fit_groups,
    gain_from_groups,
    has_steps,
    widest_gap,
    yearly_means,
)
from cpuekit.survey.labels import likeness
from cpuekit.survey.recording import codes_not_recording
from cpuekit.tables.columns import read_numbers
from cpuekit.tables.spelling import level_key
from cpuekit.words import counted, listed

_YES = {"y", "yes", "t", "true", 1, "s", "si", "sí", "o", "oui", "j", "ja"}
_NO = {"n", "no", "f", "false", 0, "non", "nein", "nei"}
_VALID = {"v", "valid", "good", "ok", "usable", "satisfactory", "success", "successful"}
_INVALID = {"i", "invalid", "bad", "void", "foul", "fouled", "failed", "aborted", "unusable", "unsatisfactory"}
_SEASON = re.compile("spring|summer|fall|autumn|winter|q[1-4]")
_MOST_GROUPS = 12
SURVEY_KINDS = ("cruise", "gear", "replicate", "region")


@dataclass(frozen=True, eq=False)
class Selection:
    """One line of `data.keep`."""

    name: str
    selector: Any
    rows: np.ndarray
    reason: str


def selection_of(column: Column, values: list[Any], reason: str = "") -> Selection:
    sizes = listed(f"{column.values[level]} ({size:,})" for level, size in column.sizes.items())
    return Selection(column.name, values, column.holds(values), f"{reason}Its sets: {sizes}")


def valid_hauls(sets: Columns) -> list[Selection]:
    """By a column whose commonest value means valid: under a name that says so, or beside one that means invalid."""
    for column in sorted(sets, key=lambda column: -likeness("valid", column.name)):
        if found := _valid_by(column):
            selector, rows = found
            reason = f"only the hauls that {column.name} calls valid ({rows.sum():,} of {sets.rows:,})"
            return [Selection(column.name, selector, rows, reason)]
    return []


def _valid_by(column: Column) -> tuple[Any, np.ndarray] | None:
    if "performance" in column.name.lower():  # NOAA's codes are negative for a bad haul, and -1 is one of them
        codes = read_numbers(replace(column.table.quietly(), missing=()), column.name)
        if (codes < 0).any():
            return {"min": 0}, codes >= 0
    keys = [column.keys[level] for level in column.sizes]
    if not 1 < len(keys) <= 8 or not (column.likeness("valid") or (_VALID & set(keys) and _INVALID & set(keys))):
        return None
    good = _NO if re.search("invalid|fail|foul|bad|exclu", column.name.lower()) else _YES | _VALID
    rows = column.holds(keys[:1])
    return (column.occurring[:1], rows) if keys[0] in good and rows.mean() > 0.5 else None


def recorded_hauls(
    hauls: Columns, kept: np.ndarray, years: np.ndarray, caught: np.ndarray, species_is_known: bool
) -> list[Selection]:
    """Of DATRAS: not the hauls that recorded no standard species, or only a list that lacks this one."""
    left_out: dict[str, list[Any]] = {}
    if "StdSpecRecCode" in hauls and hauls["StdSpecRecCode"].holds([0])[kept].any():
        left_out["StdSpecRecCode"] = [0]
        kept = kept & ~hauls["StdSpecRecCode"].holds([0])
    table = hauls["haul_id"].table.take(kept)
    for partial in codes_not_recording(table, years[kept], caught[kept]) if species_is_known else ():
        left_out.setdefault(partial.column, []).append(level_key(partial.code))
    found = []
    for name, codes in left_out.items():
        rows = hauls[name].holds(codes)
        reason = f"not the {counted(rows.sum(), 'haul')} in which, by {name}, this species was not recorded"
        found.append(Selection(name, {"not": codes}, ~rows, reason))
    return found


def season_column(sets: Columns, years: np.ndarray, days: pd.DatetimeIndex | None) -> Column | None:
    """By its name or its words, or else because its groups are fished in most years, months apart."""
    few = [column for column in sets if 1 < column.count <= 6 and column.filled > 0.9]
    named = [column for column in few if column.is_like("season")]
    worded = [column for column in few if all(_SEASON.search(str(own).lower()) for own in column.occurring)]
    unnamed = [column for column in few if column.is_unnamed or column.is_like("cruise")]
    apart = [column for column in unnamed if days is not None and _are_months_apart(column, years, days)]
    return next((column for column in [*named, *worded, *apart] if lasting_groups(column, years)), None)


def _are_months_apart(column: Column, years: np.ndarray, days: pd.DatetimeIndex) -> bool:
    spans = pd.Series(days.day_of_year).groupby(column.levels).quantile(np.array([0.1, 0.9])).unstack()
    spans = spans.drop(index=0, errors="ignore").sort_values(0.1).to_numpy()
    return bool((spans[1:, 0] - spans[:-1, 1] > 60).all()) and _groups_by_year(column, years).gt(0).mean().min() > 0.5


def _groups_by_year(column: Column, years: np.ndarray) -> pd.DataFrame:
    """The sets of each group, with a row for each year."""
    known = (column.levels > 0) & np.isfinite(years)
    return pd.Series(0, [years[known], column.levels[known]]).groupby(level=[0, 1]).size().unstack(fill_value=0)


def lasting_groups(column: Column, years: np.ndarray) -> list[Any]:
    """Those with enough years for an index, the best sampled first."""
    spans = _groups_by_year(column, years).gt(0).sum()
    return [column.values[level] for level in column.sizes if spans.get(level, 0) > 1]


def survey_columns(sets: Columns, cpue: np.ndarray, years: np.ndarray) -> list[Column]:
    """Those that split the sets into groups with their own years and catch rates, the weightiest first."""
    pooled = yearly_means(cpue, years)
    weights = {}
    for column in sets:
        # The model allows for vessels, months and strata.
        is_possible = column.is_unnamed or column.is_like(*SURVEY_KINDS, "species")
        if not (is_possible and could_be_groups(column, cpue) and lasting_groups(column, years)):
            continue
        fit = fit_groups(cpue, years, column.levels)
        shift = widest_gap(pooled, fit.series).share
        table = _groups_by_year(column, years)
        side_by_side = (table.gt(0).sum(axis=1) > 1).mean() >= 0.25
        if side_by_side:
            # Two nets or two surveys are two things even where every year has the same mix of them.
            is_apart = column.is_like("cruise", "gear", "replicate") and fit.ratio > 2
            moves_series = shift > BETWEEN_NAMED and _have_own_years(table)
            doubtful = (is_apart or moves_series) and gain_from_groups(cpue, years, column.levels) > CLEAR
        else:
            doubtful = fit.ratio > 1.5 and _follow_as_surveys(column, table, pooled)
        if doubtful:
            weights[column] = (not column.is_unnamed, not column.is_numeric, shift)
    return sorted(weights, key=weights.__getitem__, reverse=True)


def _follow_as_surveys(column: Column, table: pd.DataFrame, pooled: pd.Series) -> bool:
    """Of groups that seldom share a year: whether the series steps where one gives way to another."""
    if column.count > len(table) / 2:  # a group for each year or so is a cruise
        return False
    leading = table.to_numpy().argmax(axis=1)
    in_turn = bool(np.count_nonzero(np.diff(leading)) >= column.count)
    if column.is_like("gear") and not in_turn:  # one gear after another is a change within one survey
        return False
    return has_steps(pooled.reindex(table.index), leading, with_trend=not in_turn)


def _have_own_years(table: pd.DataFrame) -> bool:
    """Whether some group has far fewer sets in some year than its usual share, and than chance would give it."""
    expected = np.outer(table.sum(axis=1), table.sum()) / table.to_numpy().sum()
    return bool(((table < expected / 2) & (expected - table > 2 * np.sqrt(expected))).any(axis=None))


def could_be_groups(column: Column, cpue: np.ndarray) -> bool:
    """A few codes, which do not merely say whether the species was caught."""
    if not (1 < column.count <= _MOST_GROUPS and column.is_whole and column.filled > 0.9):
        return False
    caught = pd.Series(np.where(np.isfinite(cpue), cpue > 0, np.nan)).groupby(column.levels).mean().dropna()
    certain = ((caught < 0.03) | (caught > 0.97)).all()
    says_caught = certain and caught.max() - caught.min() > 0.9 and not column.is_like(*SURVEY_KINDS)
    # The catches of a rare species are mostly 0, and seldom more than a few.
    is_catch = column.is_numeric and (column.known == 0).mean() > (0.5 if column.count > 2 else 0.9)
    return not says_caught and not is_catch
