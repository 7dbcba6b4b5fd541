"""A table as read, before any column has a type. Every format ends here, and every role starts here."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from cpuekit.parameters.data import Source
from cpuekit.tables.audit import Action, Audit
from cpuekit.tables.spelling import decimal_marks, level_key
from cpuekit.words import counted, listed, quoted


@dataclass(frozen=True)
class Column:
    """The distinct values as written, and which of them each row holds. Each value is parsed only once."""

    values: list[Any]
    codes: np.ndarray


@dataclass(frozen=True)
class Cells:
    """What a reader found in a file."""

    header: list[str]
    columns: dict[str, Column]
    row_numbers: np.ndarray  # as a spreadsheet shows them
    repeats: np.ndarray  # true where a row is the same as an earlier one in every column
    recognised: list[str] = field(default_factory=list)
    separator: str | None = None
    sample: list[Any] = field(default_factory=list)  # values from the first rows of all columns
    ragged: np.ndarray | None = None  # true where a row has an unusual number of fields
    flags: list[str] = field(default_factory=list)

    @cached_property
    def decimal_marks(self) -> set[str]:
        return decimal_marks(self.sample).union(*(decimal_marks(column.values) for column in self.columns.values()))


@dataclass(frozen=True)
class Table:
    """Some of the rows of a file, with the audit that they report to."""

    name: str  # sets, catches, lengths or strata
    label: str  # the file, for messages
    source: Source
    cells: Cells
    positions: np.ndarray
    missing: tuple[Any, ...]
    audit: Audit

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def row_numbers(self) -> np.ndarray:
        return self.cells.row_numbers[self.positions]

    @cached_property
    def missing_keys(self) -> set[Any]:
        return {level_key(code) for code in self.missing}

    def column(self, name: str) -> Column:
        whole = self.cells.columns[name]
        return Column(whole.values, whole.codes[self.positions])

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, positions=self.positions[rows])

    def quietly(self) -> Self:
        """The same rows, with nothing reported."""
        return replace(self, audit=Audit())

    def record(self, action: Action, detail: str, rows: np.ndarray | None = None) -> None:
        if rows is None or rows.any():
            self.audit.record(self.name, action, detail, None if rows is None else self.positions[rows])

    def record_missing_codes(self, name: str, rows: np.ndarray) -> None:
        self.record("note", f"{name}: a declared missing code, read as blank", rows)

    def account(self, reasons: Iterable[tuple[str, np.ndarray]]) -> np.ndarray:
        """Count each row under the first reason that applies to it, and return which rows are left."""
        left = np.ones(len(self), bool)
        for reason, rows in reasons:
            self.record("left out", reason, left & rows)
            left &= ~rows
        return left

    def close_account(self) -> None:
        self.audit.record(self.name, "used", "", self.positions)

    def refuse(self, columns: str | list[str], rows: np.ndarray, fault: str, cure: str) -> None:
        """Report bad rows, with their numbers and their values as written."""
        if not rows.any():
            return
        names = [columns] if isinstance(columns, str) else columns
        bad = self.take(np.flatnonzero(rows)[:5])
        values = zip(*([c.values[code] for code in c.codes] for c in map(bad.column, names)), strict=True)
        shown = [
            f"row {number} has {', '.join(map(_as_written, written))}"
            for number, written in zip(bad.row_numbers, values, strict=True)
        ]
        more = f"; and {counted(rows.sum() - len(bad), 'more row')}" if rows.sum() > len(bad) else ""
        place = f"{self.label}, column{'s' * (len(names) > 1)} {listed(map(quoted, names))}"
        self.audit.problems.append(f"{place}: {fault} ({'; '.join(shown)}{more}). {cure}")


def _as_written(value: Any) -> str:
    return quoted("" if value is None else f"{value:.15g}" if isinstance(value, float) else value)
