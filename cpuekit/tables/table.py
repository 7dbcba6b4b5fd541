"""A table as read, before any column has a type. Every format ends here, and every role starts here."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, starmap
from typing import Any, Self

import numpy as np
import pandas as pd

from cpuekit.parameters.data import Source
from cpuekit.tables.audit import Action, Audit, Code, Reason
from cpuekit.tables.spelling import decimal_marks, level_key
from cpuekit.words import counted, listed, quoted


@dataclass(frozen=True)
class Column:
    """The distinct values as written, and which of them each row holds. Each value is parsed only once."""

    values: list[Any]
    codes: np.ndarray
    # What the reader noticed. It matters only if the column is used.
    flag: str = ""
    fault: str = ""
    zoneless: bool = False  # instants that R stored with no time zone
    merged: bool = False  # some of it was filled from merged cells

    @classmethod
    def of(cls, values: Any) -> Self:
        codes, distinct = pd.factorize(values)
        return cls([*distinct.tolist(), None], np.where(codes < 0, len(distinct), codes))


@dataclass(frozen=True)
class RowNames:
    """How a message names rows. Those of stacked files are numbered on from one file to the next."""

    last_rows: Mapping[str, int]  # of each stacked file

    def name(self, number: int) -> str:
        for label, last in self.last_rows.items():
            if number <= last:
                return f"row {number} of {label}"
            number -= last
        return f"row {number}"

    def names(self, numbers: Collection[int], most: int = 5) -> str:
        if self.last_rows or len(numbers) == 1:
            return listed([*map(self.name, islice(numbers, most)), *islice(numbers, most, None)], most)
        return f"rows {listed(numbers, most)}"


@dataclass(frozen=True)
class Cells:
    """What a reader found in a file."""

    header: list[str]
    columns: dict[str, Column]
    row_numbers: np.ndarray  # as a spreadsheet shows them
    hashes: np.ndarray  # of each whole row
    index: pd.Index  # each row's label in the DataFrame, or in the one that pandas would make of the file
    recognised: list[str] = field(default_factory=list)
    separator: str | None = None
    sample: list[Any] = field(default_factory=list)  # values from the first rows of all columns
    ragged: np.ndarray | None = None  # true where a row has an unusual number of fields
    flags: list[str] = field(default_factory=list)
    marked_total: Sequence[int] = ()  # the numbers of rows that say Total, where that may be a level
    beside: Sequence[Mapping[str, str]] = ()  # the options that pick each other table of its file
    from_sas: bool = False
    record_type: str = ""  # of a DATRAS table
    files: Mapping[str, "Cells"] = field(default_factory=dict)  # of a stack, by label; its rows are numbered on
    file_of_row: np.ndarray | None = None  # where the rows are in another table's order, and each file spans them all
    row_names: RowNames = RowNames({})
    origins: Mapping[str, "Origin"] = field(default_factory=dict)  # of the columns that were joined on, or derived
    trailing_rows: int = 0  # those after the last record that pandas would still count

    @cached_property
    def repeats(self) -> np.ndarray:
        """True where a row is the same as an earlier one in every column."""
        return pd.Index(self.hashes).duplicated()

    @cached_property
    def decimal_marks(self) -> set[str]:
        return decimal_marks(self.sample).union(*(decimal_marks(column.values) for column in self.columns.values()))


@dataclass(frozen=True)
class Origin:
    """Where a column comes from that is not in its table's own files. Its cells line up with that table's rows."""

    label: str
    source: Source
    cells: Cells
    computed: bool = False  # a sum of 99 is a number, whatever 99 means in the file


@dataclass(frozen=True)
class Table:
    """Some of the rows of a file, with the audit that they report to."""

    name: str  # in the audit: sets, catches, lengths and so on
    label: str  # the file, for messages
    source: Source
    cells: Cells
    positions: np.ndarray
    missing: tuple[Any, ...]
    audit: Audit
    numeric: Collection[Any] = ()  # the level keys of the columns that some role reads as numbers
    derive: Mapping[str, str] = field(default_factory=dict)  # the formula of each derived column
    start: int = 0  # where the rows of this file stand in its stack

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

    def whole(self) -> Self:
        return replace(self, positions=np.arange(len(self.cells.row_numbers)))

    def with_columns(self, origin: Origin) -> Self:
        """With the origin's columns added, or put in the place of its own."""
        columns = self.cells.columns | origin.cells.columns
        origins = {**self.cells.origins, **dict.fromkeys(origin.cells.columns, origin)}
        return replace(self, cells=replace(self.cells, columns=columns, origins=origins))

    def with_numbers(self, numbers: Mapping[str, np.ndarray]) -> Self:
        """With columns that were worked out here, for every row of the file."""
        columns = {name: Column.of(values) for name, values in numbers.items()}
        cells = replace(self.cells, columns=columns, files={}, origins={})
        return self.with_columns(Origin(self.label, self.source, cells, computed=True)) if columns else self

    def home(self, name: str) -> Self:
        """These rows as the file that holds this column has them: in its dialect, and under its row numbers."""
        if origin := self.cells.origins.get(name):
            missing = () if origin.computed else self.missing
            return replace(self, label=origin.label, source=origin.source, cells=origin.cells, missing=missing)
        return self

    def files(self) -> Iterator[tuple[Self, np.ndarray]]:
        """Each stacked file as a table, to be read in its own dialect, and which of these rows it holds."""
        if self.cells.file_of_row is not None:
            for number, (label, cells) in enumerate(self.cells.files.items()):
                rows = self.cells.file_of_row[self.positions] == number
                yield replace(self, label=label, cells=cells, positions=self.positions[rows]), rows
            return
        start = self.start
        for label, cells in (self.cells.files or {self.label: self.cells}).items():
            first = start - self.start
            rows = (self.positions >= first) & (self.positions < first + len(cells.row_numbers))
            yield replace(self, label=label, cells=cells, positions=self.positions[rows] - first, start=start), rows
            start += len(cells.row_numbers)

    def file_by_file(self, read: Callable[[Self, np.ndarray], np.ndarray]) -> np.ndarray:
        pieces, rows = zip(*((read(file, own), np.flatnonzero(own)) for file, own in self.files()), strict=True)
        joined = np.concatenate(pieces)
        joined[np.concatenate(rows)] = joined.copy()
        return joined

    def name_rows(self, rows: np.ndarray) -> str:
        return self.cells.row_names.names(self.row_numbers[rows])

    def quietly(self) -> Self:
        """The same rows, with nothing reported."""
        return replace(self, audit=Audit())

    def record(self, action: Action, detail: str, rows: np.ndarray | None = None, code: Code = Code.NONE) -> None:
        if rows is None:
            self.audit.record(self.name, action, detail, None, code)
        elif rows.any():
            self.audit.record(self.name, action, detail, self.start + self.positions[rows], code)

    def record_missing_codes(self, name: str, rows: np.ndarray) -> None:
        self.record("note", f"{name}: a declared missing code, read as blank", rows)

    def account(self, reasons: Iterable[Reason | tuple[str, np.ndarray]]) -> np.ndarray:
        """Count each row under the first reason that applies to it, and return which rows are left."""
        left = np.ones(len(self), bool)
        for reason in starmap(Reason, reasons):
            self.record("left out", reason.detail, left & reason.rows, reason.code)
            left &= ~reason.rows
        return left

    def close_account(self) -> None:
        self.audit.record(self.name, "used", "", self.positions)

    def refuse(self, columns: str | list[str], rows: np.ndarray, fault: str, cure: str) -> None:
        """Report bad rows, with their numbers and their values as written."""
        if not rows.any():
            return
        names = [columns] if isinstance(columns, str) else columns
        bad = (self.home(names[0]) if len(names) == 1 else self).take(np.flatnonzero(rows)[:5])
        values = zip(*([c.values[code] for code in c.codes] for c in map(bad.column, names)), strict=True)
        shown = [
            f"{bad.cells.row_names.name(number)} has {', '.join(map(_as_written, written))}"
            for number, written in zip(bad.row_numbers, values, strict=True)
        ]
        more = f"; and {counted(rows.sum() - len(bad), 'more row')}" if rows.sum() > len(bad) else ""
        place = f"{bad.label}, column{'s' * (len(names) > 1)} {listed(map(quoted, names))}"
        self.audit.problems.append(f"{place}: {fault} ({'; '.join(shown)}{more}). {cure}")


def _as_written(value: Any) -> str:
    if isinstance(value, float):
        return quoted(f"{value:.15g}")
    return quoted("" if value is None else value)
