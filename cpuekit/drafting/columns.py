"""The columns of a table, what the name and values of each say about it, and what it does to the yearly series."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from cpuekit.survey.labels import KINDS, likeness
from cpuekit.tables.columns import group_numbers, level_keys, read_numbers, varies_within
from cpuekit.tables.spelling import level_key, level_text
from cpuekit.tables.table import Table

UNKNOWN_CODES = (-1, -9, -99, -999, -9999, "-", "--", "?")
_NUMBER_AS_TEXT = re.compile(r"[-+−]?[0-9.,'’ ]+(?:[eE][-+]?[0-9]+)?")  # such as 1,234 or 1e-05
# A difference between two series is worth a question when it is over this share in some year.
BETWEEN_NAMED = 0.15
BETWEEN_UNNAMED = 0.01  # where no name backs the best guess, it takes less
CLEAR = 4.0  # a gain in log-likelihood that chance seldom gives


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    table: Table  # with the same rows
    values: list[Any]  # each level as a parameter file would write it; the first is None, for a blank
    levels: np.ndarray  # each row's place in `values`
    numbers: np.ndarray  # blank where a row holds no number

    @classmethod
    def read(cls, table: Table, name: str) -> Self:
        written = table.column(name)
        codes, keys = pd.factorize(level_keys(table.quietly(), name))
        first = np.unique(codes, return_index=True)[1][int((codes < 0).any()) :]
        texts = (written.values[code] for code in written.codes[first])
        values = [
            None,
            *(level_text(text) if isinstance(key, str) else key for key, text in zip(keys, texts, strict=True)),
        ]
        levels = codes + 1
        if any(isinstance(value, str) and _NUMBER_AS_TEXT.fullmatch(value) for value in values):
            return cls(name, table, values, levels, read_numbers(table.quietly(), name))
        numbers = np.array([np.nan if isinstance(value, str) else value for value in values], float)
        return cls(name, table, values, levels, numbers[levels])

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, table=self.table.take(rows), levels=self.levels[rows], numbers=self.numbers[rows])

    @cached_property
    def keys(self) -> list[Any]:
        """What each of `values` is compared by."""
        return [value.casefold() if isinstance(value, str) else value for value in self.values]

    @cached_property
    def sizes(self) -> dict[int, int]:
        """The rows at each level that occurs, the commonest first."""
        counts = np.bincount(self.levels)
        return {
            int(level): int(counts[level]) for level in np.argsort(-counts, kind="stable") if level and counts[level]
        }

    @property
    def count(self) -> int:
        return len(self.sizes)

    @property
    def occurring(self) -> list[Any]:
        return [self.values[level] for level in self.sizes]

    @cached_property
    def filled(self) -> float:
        return float((self.levels > 0).mean()) if len(self.levels) else 0.0

    @cached_property
    def known(self) -> np.ndarray:
        """Its numbers; none unless most of what it holds is numbers."""
        found = self.numbers[np.isfinite(self.numbers)]
        return found if len(found) > np.count_nonzero(self.levels) / 2 else found[:0]

    @property
    def is_numeric(self) -> bool:
        return len(self.known) > 0

    @cached_property
    def is_whole(self) -> bool:
        """True of text too, so it says whether the column could hold codes."""
        return not (self.known % 1).any()

    def within(self, low: float, high: float = np.inf) -> bool:
        """Nearly all its values, since one slip does not change what a column is."""
        return self.is_numeric and bool(((self.known >= low) & (self.known <= high)).mean() > 0.98)

    @cached_property
    def is_patchy(self) -> bool:
        """As catches are: many are small or zero, and a few are large."""
        if not self.within(0):
            return False
        low, middle, high = np.quantile(self.known, [0.05, 0.5, 0.95])
        return bool(high > 0 and (low == 0 or high - middle > 2 * (middle - low) > middle))

    @property
    def has_zeros(self) -> bool:
        """As the catches in a table of sets have."""
        return self.is_patchy and bool((self.known == 0).mean() > 0.05)

    def holds(self, values: Iterable[Any]) -> np.ndarray:
        wanted = set(map(level_key, values))
        return np.array([key in wanted for key in self.keys])[self.levels]

    def is_fixed_by(self, groups: np.ndarray) -> bool:
        return not varies_within(groups, self.levels).any()

    def likeness(self, *kinds: str) -> int:
        return max(likeness(kind, self.name) for kind in kinds)

    def is_like(self, *kinds: str) -> bool:
        """Named like one of these kinds, and like no other better."""
        return self.likeness(*kinds) >= max(self.likeness(*KINDS), 1)

    @property
    def is_unnamed(self) -> bool:
        """Its name tells us nothing."""
        return not self.likeness(*KINDS)


@dataclass(frozen=True, eq=False)
class Columns:
    by_name: dict[str, Column]
    rows: int

    @classmethod
    def read(cls, table: Table) -> Self:
        return cls({name: Column.read(table, name) for name in table.columns}, len(table))

    def __iter__(self) -> Iterator[Column]:
        """Those that are not wholly blank, in the file's order."""
        return (column for column in self.by_name.values() if column.filled)

    def __getitem__(self, name: str) -> Column:
        return self.by_name[name]

    def __contains__(self, name: str) -> bool:
        return name in self.by_name

    def take(self, rows: np.ndarray) -> "Columns":
        taken = {name: column.take(rows) for name, column in self.by_name.items()}
        return Columns(taken, len(np.arange(self.rows)[rows]))

    def only(self, columns: Iterable[Column]) -> "Columns":
        return Columns({column.name: column for column in columns}, self.rows)

    def without(self, names: Iterable[str]) -> "Columns":
        left_out = set(names)
        return self.only(column for column in self if column.name not in left_out)

    def beside(self, others: Iterable[Column]) -> "Columns":
        """With those columns too, unless their names are taken."""
        taken = set(map(level_key, self.by_name))
        return self.only([*self.by_name.values(), *(own for own in others if level_key(own.name) not in taken)])

    def like(self, *kinds: str) -> list[Column]:
        """The columns named like these kinds: the fullest first, and then the best named."""
        found = [column for column in self if column.is_like(*kinds)]
        return sorted(found, key=lambda column: (-round(column.filled, 1), -column.likeness(*kinds)))

    def unnamed(self) -> list[Column]:
        return [column for column in self if column.is_unnamed]

    def groups(self, columns: Iterable[Column]) -> np.ndarray:
        """A number for each row, shared by the rows that agree in these columns."""
        return group_numbers((column.levels for column in columns), self.rows)

    def one_row_each(self, groups: np.ndarray) -> "Columns":
        """The first row of each group, with the columns that are constant within every group."""
        constant = self.only(column for column in self if column.is_fixed_by(groups))
        return constant.take(np.unique(groups, return_index=True)[1])


def names_of(columns: Iterable[Column]) -> list[str]:
    return [column.name for column in columns]


def count_of(groups: np.ndarray) -> int:
    """Of groups that are numbered from 0 with no gaps."""
    return int(groups.max(initial=-1)) + 1


def split(groups: np.ndarray, column: Column) -> np.ndarray:
    return group_numbers([groups, column.levels], len(groups))


class Gap(NamedTuple):
    share: float  # of the larger value; a low year counts for less, since its ratio is mostly noise
    year: int
    ratio: float


def yearly_means(cpue: np.ndarray, years: np.ndarray) -> pd.Series:
    usable = np.isfinite(cpue) & np.isfinite(years)
    return pd.Series(cpue[usable]).groupby(years[usable].astype(int)).mean()


def widest_gap(base: pd.Series, other: pd.Series, rescale: bool = True) -> Gap:
    """Over the years that both have. An index is relative, so each is first divided by its mean."""
    base, other = base.align(other, join="inner")
    if not (base.sum() > 0 and other.sum() > 0):
        return Gap(1.0, 0, np.nan)
    other = other / (other.mean() if rescale else base.mean())
    base = base / base.mean()
    shares = (other - base).abs() / np.maximum(np.maximum(base, other), 0.5)
    year = int(shares.idxmax())
    return Gap(float(shares[year]), year, float(other[year] / base[year]) if base[year] else np.inf)


def gain_from_effort(catch: np.ndarray, effort: np.ndarray, base: np.ndarray, groups: np.ndarray) -> float:
    """How much better the catches within each group follow one effort than another, as a quasi-log-likelihood."""
    usable = np.isfinite(catch) & (effort > 0) & (base > 0) & np.isfinite(groups)
    codes = np.unique(groups[usable], return_inverse=True)[1]
    catch = catch[usable]

    def expected(offset: np.ndarray) -> np.ndarray:
        return offset[usable] * (np.bincount(codes, catch) / np.bincount(codes, offset[usable]))[codes]

    fitted = expected(effort)
    plain = expected(base)
    some = plain > 0
    if not some.any():
        return 0.0
    dispersion = min(np.mean((catch - own)[some] ** 2 / own[some]) for own in (fitted, plain))
    return float((catch[some] * np.log(fitted[some] / plain[some])).sum() / max(dispersion, 1e-12))


class GroupFit(NamedTuple):
    ratio: float  # of the highest rate to the lowest
    series: pd.Series  # the yearly means, had every year the same mix of groups


def fit_groups(cpue: np.ndarray, years: np.ndarray, groups: np.ndarray) -> GroupFit:
    """CPUE as a group's rate times a year's. Groups that share no year take the whole difference between them."""
    usable = np.isfinite(cpue) & np.isfinite(years) & (groups > 0)
    cpue = cpue[usable]
    names, year = np.unique(years[usable].astype(int), return_inverse=True)
    group = np.unique(groups[usable], return_inverse=True)[1]
    if not cpue.any():
        return GroupFit(1.0, pd.Series(0.0, names))
    by_year = np.ones(len(names))
    for _ in range(30):
        by_group = np.bincount(group, cpue) / np.maximum(np.bincount(group, by_year[year]), 1e-12)
        by_year = np.bincount(year, cpue) / np.maximum(np.bincount(year, by_group[group]), 1e-12)
    return GroupFit(float(by_group.max() / max(by_group.min(), 1e-12)), pd.Series(by_year, names))


def gain_from_groups(cpue: np.ndarray, years: np.ndarray, groups: np.ndarray) -> float:
    """How clearly the groups differ within years, for each beyond the first. By ranks, so that no one set decides."""
    sets = pd.DataFrame({"cpue": cpue, "year": years, "group": groups})[groups > 0].dropna()
    ranks = sets.groupby("year")["cpue"].rank(pct=True)
    ranks -= ranks.groupby(sets["year"]).transform("mean")
    by_group = ranks.groupby(sets["group"]).agg(["mean", "size"])
    if len(by_group) < 2 or not ranks.var() > 0:
        return 0.0
    return float((by_group["size"] * by_group["mean"] ** 2).sum() / ranks.var() / 2 / (len(by_group) - 1))


def has_steps(series: pd.Series, groups: np.ndarray, with_trend: bool) -> bool:
    """Whether a series moves far more from one group of years to another than it does within them."""
    known = series.notna().to_numpy()
    logs = np.log(series[known] + series.mean() / 20).to_numpy()
    years = series.index[known].to_numpy(float)
    plain = np.vander(years - years.mean(), 2 if with_trend else 1)
    full = np.column_stack([plain, pd.get_dummies(groups[known], drop_first=True, dtype=float)])
    if not plain.shape[1] < full.shape[1] < len(logs):
        return False
    before, after = (((logs - own @ np.linalg.lstsq(own, logs)[0]) ** 2).sum() for own in (plain, full))
    explained = (before - after) / (full.shape[1] - plain.shape[1])
    return bool(explained > 16 * after / (len(logs) - full.shape[1]))
