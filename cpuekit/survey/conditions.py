"""When each set was made, and its depth or other measures, as numbers whose yearly means can be followed."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from cpuekit.parameters.schema import Parameters
from cpuekit.survey.factors import date_part
from cpuekit.survey.labels import names_month
from cpuekit.survey.vocabulary import likeness
from cpuekit.tables.levels import MONTH_NUMBERS, MONTHS, read_levels
from cpuekit.tables.numbers import read_numbers
from cpuekit.tables.table import Table

DATE = "(date)"  # in days from 1 January
MONTH = "(month)"  # the same, with each set at the middle of its month
DAYS = 365.25
_DATE_PARTS = ("month", "quarter", "day_of_year")
_MONTH_APART = 32  # days; sets no further apart than this are in one season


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
