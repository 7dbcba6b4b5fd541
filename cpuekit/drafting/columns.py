"""What the name and the values of a column say about it; and the columns that say when and where a set was made."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.parameters.base import Range
from cpuekit.parameters.formula import formula_columns, parse_formula
from cpuekit.survey.labels import KINDS, likeness
from cpuekit.survey.reading_again import checked_selectors
from cpuekit.tables.columns import group_numbers
from cpuekit.tables.derived import evaluate
from cpuekit.tables.selectors import excluded, picks
from cpuekit.tables.spelling import level_key, level_text
from cpuekit.words import quoted, suggestion

_OF_THE_END = re.compile(r"^e(lat|lon)|end|stop|final|haul(ing)?_?(lat|lon)|2$", re.IGNORECASE)

_OF_THE_SEA = re.compile("tide|mer_|maree|sun|moon", re.IGNORECASE)


@cache
def name_says(name: str, *kinds: str) -> int:
    """2 if the whole name says that it is of one of these kinds, or of any; 1 if a word of it does."""
    return max(likeness(kind, name) for kind in kinds or KINDS)


def is_like(name: str, *kinds: str) -> bool:
    """Named like one of these kinds, and like no other better."""
    return name_says(name, *kinds) >= max(name_says(name), 1)


def like(frame: pd.DataFrame, *kinds: str) -> list[str]:
    """The columns named like these kinds: the fullest first, and then the best named."""
    found = [name for name in frame.columns if is_like(name, *kinds) and filled(frame[name])]
    return sorted(found, key=lambda name: (-round(filled(frame[name]), 1), -name_says(name, *kinds)))


def unnamed(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if not name_says(name)]


def spelt_as_in(columns: Iterable[str], asked: Iterable[Any], key: str) -> list[str]:
    """The user's names for some columns, as the file spells them."""
    exact = list(columns)
    spelling = {level_key(name): name for name in reversed(exact)}
    for name in (name for name in asked if level_key(name) not in spelling):
        raise InputError(f"{key}: there is no column {quoted(name)} for it. {suggestion(name, exact, 'columns')}")
    return [name if name in exact else spelling[level_key(name)] for name in asked]


def filled(column: pd.Series) -> float:
    return column.count() / max(len(column), 1)


def is_numeric(column: pd.Series) -> bool:
    return column.dtype == float


def known(column: pd.Series) -> np.ndarray:
    """Its numbers; none, if it is not of numbers."""
    values = column.to_numpy() if is_numeric(column) else np.zeros(0)
    return values[np.isfinite(values)]


def as_numbers(column: pd.Series) -> pd.Series:
    """Blank where it holds none."""
    return column if is_numeric(column) else pd.to_numeric(column.astype(str), errors="coerce").astype(float)


def has_no_clock(dates: pd.Series) -> bool:
    return dates.dt.normalize().equals(dates)


def is_whole(column: pd.Series) -> bool:
    """True of text too, so it says whether the column could hold codes."""
    return not (known(column) % 1).any()


def within(column: pd.Series, low: float, high: float = np.inf) -> bool:
    """Nearly all its values, since one slip does not change what a column is."""
    values = known(column)
    return len(values) > 0 and bool(((values >= low) & (values <= high)).mean() > 0.98)


def is_patchy(column: pd.Series) -> bool:
    """As catches are: many are small or zero, and a few are large."""
    if not within(column, 0):
        return False
    low, middle, high = np.quantile(known(column), [0.05, 0.5, 0.95])
    return bool(low == 0 or high - middle > 2 * (middle - low) > middle)


def has_zeros(column: pd.Series) -> bool:
    """As the catches in a table of sets have."""
    return is_numeric(column) and bool((column == 0).mean() > 0.05) and is_patchy(column)


def is_serial(column: pd.Series) -> bool:
    """Whether it counts the rows off one by one."""
    return is_numeric(column) and len(column) > 4 and bool((column.diff() == 1).mean() > 0.6)


def levels(column: pd.Series) -> np.ndarray:
    """A whole number for each row's value, and 0 for a blank."""
    return pd.factorize(column)[0] + 1


def groups(frame: pd.DataFrame, names: Iterable[str]) -> np.ndarray:
    """A number for each row, from 0, shared by the rows that agree in these columns."""
    return group_numbers((levels(frame[name]) for name in names), len(frame))


def split(numbers: np.ndarray, column: pd.Series) -> np.ndarray:
    return group_numbers([numbers, levels(column)], len(numbers))


def count_of(numbers: np.ndarray) -> int:
    return int(numbers.max(initial=-1)) + 1


def is_fixed_by(column: pd.Series, numbers: np.ndarray) -> bool:
    own = levels(column)
    one = np.zeros(count_of(numbers), int)
    one[numbers] = own
    return bool((one[numbers] == own).all())


def one_row_each(frame: pd.DataFrame, numbers: np.ndarray) -> pd.DataFrame:
    """The first row of each group, with the columns that are constant within every group."""
    constant = [name for name in frame.columns if is_fixed_by(frame[name], numbers)]
    return frame[constant].iloc[np.unique(numbers, return_index=True)[1]].reset_index(drop=True)


def occurring(column: pd.Series) -> dict[Any, int]:
    """Each value as a parameter file would write it, with its count of rows; the commonest first."""
    counts = column.value_counts()
    keys = ((level_key(value), value, rows) for value, rows in counts[counts > 0].items())
    return {level_text(value) if isinstance(key, str) else key: rows for key, value, rows in keys}


def holds(column: pd.Series, values: Iterable[Any]) -> np.ndarray:
    wanted = set(map(level_key, values))
    if is_numeric(column):
        return column.isin([key for key in wanted if not isinstance(key, str)]).to_numpy()
    return column.isin([value for value in column.dropna().unique() if level_key(value) in wanted]).to_numpy()


def selects(frame: pd.DataFrame, keep: Mapping[str, Any], key: str) -> np.ndarray:
    """The rows that these selectors take."""
    rows = np.ones(len(frame), bool)
    for name, selector in checked_selectors(keep).items():
        column = frame[spelt_as_in(frame.columns, [name], key)[0]]
        has_range = any(isinstance(own, Range) for own in [*selector, *excluded(selector)])
        numbers = as_numbers(column).to_numpy() if has_range else np.zeros(len(frame))
        rows &= picks(selector, numbers, partial(holds, column))
    return rows


def with_formulas(frame: pd.DataFrame, derive: Mapping[str, Any]) -> pd.DataFrame:
    """With each derived column whose inputs it has."""
    for name, formula in derive.items():
        tree = parse_formula(str(formula))
        numeric = {level_key(own): own for own in frame.columns if is_numeric(frame[own])}
        if all(level_key(own) in numeric for own in formula_columns(tree)):
            inputs = {own: frame[numeric[level_key(own)]].to_numpy() for own in formula_columns(tree)}
            frame = frame.assign(**{name: evaluate(tree, inputs, len(frame))[0].astype(float)})
    return frame


def year_columns(frame: pd.DataFrame) -> list[str]:
    named = [name for name in like(frame, "year") if within(frame[name], 1800, 2200)]
    by_values = [name for name in unnamed(frame) if within(frame[name], 1900, date.today().year)]
    by_values = [name for name in by_values if not named or _within_a_year(frame[name], frame[named[0]])]
    return [name for name in [*named, *by_values] if is_whole(frame[name])]


def _within_a_year(years: pd.Series, others: pd.Series) -> bool:
    return bool(((years - others).abs() > 1).mean() < 0.1)


def date_columns(frame: pd.DataFrame) -> list[str]:
    """A set's own date takes more values than that of its trip, or of the day on which the file was made."""
    dates = frame.select_dtypes("datetime")
    years = year_columns(frame) if len(dates.columns) else []
    found = [name for name in dates.columns if not years or _within_a_year(dates[name].dt.year, frame[years[0]])]

    def rank(name: str) -> tuple[float, int, bool]:
        variety = round(2 * np.log(dates[name].dt.normalize().nunique() + 1))
        return -round(filled(dates[name]), 1), -variety, bool(_OF_THE_END.search(name))

    return sorted(found, key=rank)


def clock_columns(frame: pd.DataFrame) -> list[str]:
    """Written as 09:30, or as 930 under a name that says so."""
    named = [name for name in like(frame, "clock") if within(frame[name], 0, 2400) and is_whole(frame[name])]
    named = [name for name in named if (known(frame[name]) % 100 < 60).all() and frame[name].max() > 300]
    found = [name for name in [*frame.select_dtypes("timedelta").columns, *named] if not _OF_THE_SEA.search(name)]
    return sorted(found, key=lambda name: (not is_like(name, "clock"), bool(_OF_THE_END.search(name))))


def possible_times(frame: pd.DataFrame) -> list[list[str]]:
    """Each as the time role takes it, with no clock."""
    months = [name for name in like(frame, "month") if frame[name].nunique() <= 12]
    days = [name for name in like(frame, "day") if within(frame[name], 1, 31)]
    parts = [*year_columns(frame)[:1], *months[:1], *days[:1]]
    return [[name] for name in date_columns(frame)] + [parts] * (len(parts) == 3)


def possible_positions(frame: pd.DataFrame) -> list[tuple[str, str]]:
    """Latitude and longitude: in decimals before whole degrees, and at the start of a set before its end."""

    def degrees(kind: str, low: float, high: float) -> list[str]:
        loose = [name for name in unnamed(frame) if kind[:3] in name.lower() and not is_whole(frame[name])]
        found = [name for name in [*like(frame, kind), *loose] if within(frame[name], low, high)]
        found = [name for name in found if not re.search("min", name, re.IGNORECASE)]
        return sorted(
            found, key=lambda own: (-round(filled(frame[own]), 1), is_whole(frame[own]), bool(_OF_THE_END.search(own)))
        )

    return list(zip(degrees("latitude", -90, 90), degrees("longitude", -180, 360), strict=False))
