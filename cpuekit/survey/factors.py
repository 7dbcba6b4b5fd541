"""A declared factor as one value for each set; and the dates, depths and other numbers behind the factors."""

from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.parameters.base import Range
from cpuekit.parameters.data import Data, Factor
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.labels import likeness, names_month
from cpuekit.survey.roles import require_clock, year_guide
from cpuekit.tables.columns import (
    MONTH_NUMBERS,
    MONTHS,
    read_for_range,
    read_levels,
    read_measure,
    read_numbers,
    round_significant,
)
from cpuekit.tables.selectors import blank, excluded, has_values, included, named_values, picks_numbers, selected
from cpuekit.tables.spelling import level_key, significant
from cpuekit.tables.table import Table
from cpuekit.tables.times import read_times
from cpuekit.words import listed, quoted

MOST_FRACTIONAL_LEVELS = 50
DATE = "(date)"  # in days from 1 January
MONTH = "(month)"  # the same, with each set at the middle of its month
DAYS = 365.25
_DATE_PARTS = ("month", "quarter", "day_of_year")
_MONTH_APART = 32  # days; sets no further apart than this are in one season


def read_factor(table: Table, name: str, factor: Factor, sets: pd.DataFrame, data: Data) -> pd.Categorical | np.ndarray:
    if factor.part == "day_night":
        return pd.Categorical.from_codes(np.where(sets["zenith"].isna(), -1, ~sets["day"]), ["day", "night"])
    column = factor.column or data.columns.time[0]
    derived = date_part(table, factor, sets, data) if factor.part else None
    if factor.groups:
        return _grouped(table, name, column, factor.groups, derived)
    if factor.numeric or factor.breaks:
        numbers = read_measure(table, column) if derived is None else derived
        return _banded(numbers, factor.breaks) if factor.breaks else numbers
    if derived is None:
        levels = read_levels(table, column)
    else:
        label = (lambda n: MONTHS[int(n) - 1][:3]) if factor.part == "month" else (lambda n: str(level_key(n)))
        levels = pd.Categorical(round_significant(derived)).rename_categories(label)
    if len(levels.categories) > MOST_FRACTIONAL_LEVELS and any(
        isinstance(level_key(level), float) for level in levels.categories
    ):
        table.audit.problems.append(
            f"{table.label}, column {quoted(column)}: the factor {quoted(name)} has "
            f"{len(levels.categories):,} distinct "
            "values with fractions, and each would be a level. Cut it into bands with `breaks`, or give it "
            "`linear: true` or `smooth: 5`."
        )
    return levels


def date_part(table: Table, factor: Factor, sets: pd.DataFrame, data: Data) -> np.ndarray:
    if factor.part == "zenith":
        return sets["zenith"].to_numpy()
    names = [factor.column] if factor.column else data.columns.time
    if factor.part == "hour":
        times = read_times(table, names, year_guide(sets, data), data.zone)
        require_clock(table, names, times)
        return np.where(times.clock | (len(names) == 1), times.local.hour.to_numpy(float), np.nan)
    if names == data.columns.time:
        local = pd.DatetimeIndex(sets["time"])
    else:
        local = read_times(table, names, year_guide(sets, data), data.zone).local
    if factor.part == "day_of_year":
        return day_of_survey_year(local, sets["year"].to_numpy())
    return getattr(local, str(factor.part)).to_numpy(float)


def day_of_survey_year(dates: pd.DatetimeIndex, years: np.ndarray) -> np.ndarray:
    """Counted from 1 January of the survey's year, so that a season which runs across New Year does not jump."""
    own = dates.year.to_numpy(float)
    start = np.nan_to_num(np.where(np.abs(own - years) == 1, years, own) - 1970).astype("M8[Y]")
    return np.asarray((dates.normalize() - pd.DatetimeIndex(start.astype("M8[s]"))).days + 1, float)


def _banded(numbers: np.ndarray, breaks: list[float]) -> pd.Categorical:
    edges = sorted({significant(edge) for edge in breaks})
    labels = [
        f"<{edges[0]:.12g}",
        *(f"{a:.12g} to <{b:.12g}" for a, b in pairwise(edges)),
        f"{edges[-1]:.12g} and over",
    ]
    codes = np.searchsorted(edges, round_significant(numbers), side="right")
    return pd.Categorical.from_codes(np.where(np.isnan(numbers), -1, codes), labels, ordered=True)


def _grouped(
    table: Table, name: str, column: str, groups: dict[str, list[Any]], numbers: np.ndarray | None
) -> pd.Categorical:
    items = [item for selector in groups.values() for item in [*included(selector), *excluded(selector)]]
    if numbers is None:
        known = ~blank(table, column)
        members = [selected(table.quietly(), column, selector) & known for selector in groups.values()]
        if any(isinstance(item, Range) for item in items):
            # Text that some group lists by value need not be a number.
            read_for_range(table.take(~has_values(table, column, items)), column)
    else:
        if words := [key for key in map(level_key, named_values(items)) if isinstance(key, str)]:
            table.audit.problems.append(f"{name}: the parts of a date are numbers, so {quoted(words[0])} cannot match.")
        members = [picks_numbers(selector, numbers) & ~np.isnan(numbers) for selector in groups.values()]

    shared = np.sum(members, axis=0) > 1
    if shared.any():
        names = listed(quoted(group) for group, member in zip(groups, members, strict=True) if (member & shared).any())
        table.refuse(column, shared, f"in more than one group of {quoted(name)}", f"Make {names} distinct.")
    for group, member in zip(groups, members, strict=True):
        if not member.any():
            table.record("flag", f"{name}: no set falls in the group {quoted(group)}")
    return pd.Categorical.from_codes(np.where(np.any(members, axis=0), np.argmax(members, axis=0), -1), list(groups))


def day_in_words(day: float) -> str:
    """'14 Oct'."""
    when = date(2001, 1, 1) + timedelta(round(day) % 365)
    return f"{when.day} {MONTHS[when.month - 1][:3]}"


def is_of_date(parameters: Parameters, name: str) -> bool:
    """Whether a factor tells the time of year."""
    factor = parameters.factors[name]
    named = any(likeness(kind, own) == 2 for kind in ("season", "day") for own in (name, factor.column or ""))
    return factor.part in _DATE_PARTS or names_month(parameters, name) or named


def read_conditions(table: Table, sets: pd.DataFrame, parameters: Parameters) -> pd.DataFrame:
    """The date, or failing that the month, then each factor that is a number or bands of one."""
    conditions = _time_of_year(table, sets, parameters)
    for name, factor in parameters.factors.items():
        repeats_date = bool(conditions) and (factor.part in _DATE_PARTS or names_month(parameters, name))
        if (factor.numeric or factor.breaks) and not repeats_date:
            column = str(factor.column)
            numbers = date_part(table, factor, sets, parameters.data) if factor.part else read_numbers(table, column)
            conditions[name] = numbers
    return pd.DataFrame(conditions, sets.index)


def _time_of_year(table: Table, sets: pd.DataFrame, parameters: Parameters) -> dict[str, np.ndarray]:
    if "time" in sets and sets["time"].notna().any():
        day = sets["time"].dt.day_of_year.to_numpy(float) - 1
        ahead = (sets["time"].dt.year - sets["year"]).to_numpy()
        if np.nanmax(np.abs(ahead)) == 1:  # the survey's year says where its season starts
            return {DATE: day + DAYS * ahead}
        return {DATE: _through_new_year(day)}
    for factor in parameters.factors.values():
        if factor.part in _DATE_PARTS:
            whole_date = factor.model_copy(update={"part": "day_of_year"})
            return {DATE: _through_new_year(date_part(table, whole_date, sets, parameters.data) - 1)}
    for name in (name for name in parameters.factors if names_month(parameters, name)):
        levels = read_levels(table, str(parameters.factors[name].column))
        numbers = {str(number): number for number in range(1, 13)} | MONTH_NUMBERS
        months = np.array([numbers.get(str(level).casefold(), np.nan) for level in levels.categories])
        if len(months) and not np.isnan(months).any():
            return {MONTH: _through_new_year((np.r_[months, np.nan][levels.codes] - 0.5) * DAYS / 12)}
    return {}


def _through_new_year(day: np.ndarray) -> np.ndarray:
    """In a season that runs from December into January, January comes later."""
    fished = np.unique(day[~np.isnan(day)])
    gaps = np.diff(fished)
    if not len(gaps) or fished[0] + DAYS - fished[-1] > _MONTH_APART or gaps.max() <= _MONTH_APART:
        return day
    return np.where(day <= fished[gaps.argmax()], day + DAYS, day)
