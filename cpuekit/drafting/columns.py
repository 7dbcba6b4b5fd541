"""The columns of a table, each with what its name and its values say about it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from cpuekit.survey.vocabulary import KINDS, likeness
from cpuekit.tables.levels import group_numbers, level_keys, varies_within
from cpuekit.tables.numbers import read_numbers
from cpuekit.tables.spelling import level_key, level_text
from cpuekit.tables.table import Table

UNKNOWN_CODES = (-1, -9, -99, -999, -9999, "-", "--", "?")
_NUMBER_AS_TEXT = re.compile(r"[-+−]?[0-9.,'’ ]+(?:[eE][-+]?[0-9]+)?")  # such as 1,234 or 1e-05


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
