"""A table as read, before any column has a type. Every format ends here, and every role starts here."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from enum import StrEnum
from functools import cached_property
from itertools import chain, islice, starmap
from typing import Any, Literal, NamedTuple, Self, get_args

import numpy as np
import pandas as pd

from cpuekit import limits
from cpuekit.errors import InputError, Problems
from cpuekit.limits import too_many_rows
from cpuekit.parameters.data import Source
from cpuekit.tables.spelling import Wanted, decimal_marks, level_key, locate_columns
from cpuekit.words import counted, listed, quoted

# For each table, read = used + left out. A note counts rows that may be either; a flag is a note to act on.
Action = Literal["recognised", "read", "left out", "used", "note", "flag"]
ORDER = get_args(Action)


class Code(StrEnum):
    """The kinds of line that some code must find again. Their wording is for people, and may change."""

    NONE = ""
    NOT_KEPT = "not_kept"  # left out by a selector, on purpose
    SAME_SET = "same_set"  # a further row of a set
    NO_CATCH = "no_catch"
    NO_EFFORT = "no_effort"
    NO_FACTOR = "no_factor"
    NO_LENGTHS = "no_lengths"
    NO_INDEX = "no_index"  # of another series
    NO_CV = "no_cv"
    MISCOUNTED = "miscounted"  # a flag on catches or efforts that were added up wrongly, which stops the run
    HELD_SPECIES = "held_species"  # a set that was left out, though it is known to hold the species


NO_LOSS = (Code.NOT_KEPT, Code.SAME_SET)  # rows left out for any other reason are ones that the user meant to use


class Reason(NamedTuple):
    """Why some rows are left out."""

    detail: str
    rows: np.ndarray
    code: Code = Code.NONE


@dataclass
class Audit:
    problems: Problems = field(default_factory=Problems)
    years: dict[str, np.ndarray] = field(default_factory=dict)  # by table, the year of each row read
    entries: dict[tuple[str, Action, str, Code], np.ndarray | None] = field(default_factory=dict)

    def record(
        self, table: str, action: Action, detail: str, positions: np.ndarray | None = None, code: Code = Code.NONE
    ) -> None:
        earlier = self.entries.get((table, action, detail, code))
        if earlier is not None and positions is not None:  # a column that serves two roles is read twice
            positions = np.union1d(earlier, positions)
        self.entries[table, action, detail, code] = positions

    def frame(self) -> pd.DataFrame:
        """One row for each thing that happened in each year."""
        tables = list(dict.fromkeys(key[0] for key in self.entries))
        lines: list[tuple[object, ...]] = []
        for key in sorted(self.entries, key=lambda key: (tables.index(key[0]), ORDER.index(key[1]))):
            table, action, detail, code = key
            for year, rows in _rows_by_year(self.entries[key], self.years.get(table)):
                lines.append((table, action, detail, year, rows, code.value))
        frame = pd.DataFrame(lines, columns=["table", "action", "detail", "year", "rows", "code"])
        return frame.astype({"year": "float64", "rows": "float64"}).astype({"year": "Int64", "rows": "Int64"})


def _rows_by_year(positions: np.ndarray | None, years: np.ndarray | None) -> list[tuple[object, object]]:
    if positions is None:
        return [(None, None)]
    if years is None or not len(positions):
        return [(None, len(positions))]
    return list(pd.Series(years[positions]).value_counts(dropna=False).sort_index().items())


@dataclass(frozen=True, eq=False)
class File:
    """One table of one file, and what its reader noticed. Remarks on a column are under its name's `level_key`."""

    frame: pd.DataFrame  # the values as written, indexed by their row numbers as a spreadsheet shows them
    header: list[str]  # which keeps the names of columns that the frame has dropped
    hashes: np.ndarray  # of each whole row
    labels: pd.Index  # of each row in the user's DataFrame, or in the one that pandas would make of the file
    length: int  # of that DataFrame
    recognised: Sequence[str] = ()
    flags: Sequence[str] = ()
    encoding: str = ""
    separator: str | None = None
    sample: Sequence[Any] = ()  # values from the first rows of all columns
    ragged: Sequence[int] = ()  # the numbers of rows with an unusual number of fields
    marked_total: Sequence[int] = ()  # and of those that say Total, where that may be a level
    beside: Sequence[Mapping[str, str]] = ()  # the options that pick each other table of the file
    from_sas: bool = False
    record_type: str = ""  # of a DATRAS table
    faults: Mapping[Any, str] = field(default_factory=dict)  # why a column cannot be used
    zoneless: Collection[Any] = ()  # columns of instants that R stored with no time zone
    doubled: Collection[Any] = ()  # columns whose name a later one has too
    merged: Collection[Any] = ()  # columns that were partly filled from merged cells

    @cached_property
    def number_texts(self) -> set[str]:
        """The values that could show which the decimal mark is."""
        values = chain(self.sample, *(column.cat.categories for _, column in self.frame.items()))
        return {value for value in values if isinstance(value, str) and ("." in value or "," in value)}

    @cached_property
    def decimal_marks(self) -> set[str]:
        return decimal_marks(self.number_texts)

    def require_sound(self, names: Iterable[str], label: str) -> None:
        if faulty := [name for name in names if level_key(name) in self.faults]:
            raise InputError(*(f"{label}, column {quoted(name)}: {self.faults[level_key(name)]}" for name in faulty))

    def with_constant(self, name: str, value: float) -> Self:
        return replace(self, frame=self.frame.assign(**{name: as_written(pd.Series(value, self.frame.index))}))


def as_written(values: pd.Series) -> pd.Series:
    """As a categorical of plain Python values, so that each distinct one is parsed only once."""
    if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.categories.dtype == object:
        return values
    codes, distinct = pd.factorize(values)
    if str(values.dtype).lower() == "float32":  # its 0.1 is 0.10000000149 in double precision
        distinct = np.asarray(distinct, np.float32).astype(str).astype(float)
    if str(values.dtype).lower().startswith("bool"):
        distinct = distinct.map(lambda value: str(value).upper())
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(distinct.tolist(), dtype=object)), values.index)


class Column(NamedTuple):
    values: list[Any]  # each that the file holds, and lastly None for a blank
    codes: np.ndarray  # which of them each row has

    def map(self, read: Callable[[Any], Any], kind: type) -> np.ndarray:
        return np.array([read(value) for value in self.values], kind)[self.codes]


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


@dataclass(frozen=True, eq=False)
class Table:
    """Some rows of a DataFrame of written values, with the files that it came from and the audit that it reports to."""

    name: str  # in the audit: sets, catches, lengths and so on
    label: str  # for messages
    source: Source
    frame: pd.DataFrame  # every row that was read, indexed by (file, row)
    files: Mapping[str, File]
    positions: np.ndarray  # of these rows in the frame
    audit: Audit = field(default_factory=Audit)
    missing: tuple[Any, ...] = ()
    numeric: Collection[Any] = ()  # the level keys of the columns that some role reads as numbers
    durations: Collection[Any] = ()  # and of those in which 00:32 is 32 minutes
    zone: tzinfo | None = None  # the survey's clock
    derive: Mapping[str, str] = field(default_factory=dict)  # the formula of each derived column
    computed: Collection[str] = ()  # the columns that were worked out here
    lenders: Mapping[str, "Table"] = field(default_factory=dict)  # of each joined column, lined up with these rows

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def columns(self) -> list[str]:
        return list(self.frame)

    @property
    def header(self) -> list[str]:
        return list(dict.fromkeys(name for file in self.files.values() for name in file.header))

    @property
    def file(self) -> File:
        """The first, which is the only one in each of `by_file`."""
        return next(iter(self.files.values()))

    @property
    def record_type(self) -> str:
        return self.file.record_type if len({file.record_type for file in self.files.values()}) == 1 else ""

    @property
    def missing_keys(self) -> set[Any]:
        return set(map(level_key, self.missing))

    @property
    def file_numbers(self) -> np.ndarray:
        return self.frame.index.codes[0][self.positions]

    @property
    def row_names(self) -> RowNames:
        stacked = self.files if len(self.files) > 1 else {}
        return RowNames({label: int(file.frame.index[-1]) for label, file in stacked.items()})

    @property
    def row_numbers(self) -> np.ndarray:
        numbers = self.frame.index[self.positions].get_level_values("row").to_numpy()
        before = np.cumsum([0, *self.row_names.last_rows.values()])
        return numbers + before[self.file_numbers] if len(self.files) > 1 else numbers

    @property
    def labels(self) -> pd.Index:
        """Of these rows in the user's DataFrame, or in the one that pandas would make by stacking the files."""
        first, *later = self.files.values()
        before = np.cumsum([file.length for file in self.files.values()])
        return first.labels.append([file.labels + rows for file, rows in zip(later, before, strict=False)])[
            self.positions
        ]

    @property
    def repeats(self) -> np.ndarray:
        """True where a row is the same as an earlier one in every column."""
        return pd.Index(np.concatenate([file.hashes for file in self.files.values()])).duplicated()[self.positions]

    def is_merged(self, name: str) -> bool:
        return any(level_key(name) in file.merged for file in self.home(name).files.values())

    def is_zoneless(self, name: str) -> bool:
        return any(level_key(name) in file.zoneless for file in self.home(name).files.values())

    def column(self, name: str) -> Column:
        written = self.frame[name].array[self.positions]
        if len(self.files) == 1 < len(self.frame.index.levels[0]) and name not in self.computed:
            written = written.set_categories(self.file.frame[name].cat.categories)
        values = [*written.categories.tolist(), None]
        return Column(values, written.codes.astype(np.int32) % len(values))

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, positions=self.positions[rows])

    def whole(self) -> Self:
        return replace(self, positions=np.arange(len(self.frame)))

    def quietly(self) -> Self:
        """The same rows, with nothing reported."""
        return replace(self, audit=Audit())

    def with_numbers(self, numbers: Mapping[str, np.ndarray]) -> Self:
        """With columns that were worked out here, for every row of the frame."""
        columns = {name: as_written(pd.Series(values)).array for name, values in numbers.items()}
        return replace(self, frame=self.frame.assign(**columns), computed=[*self.computed, *columns])

    def joined(self, other: "Table", name: str, rows: np.ndarray) -> Self:
        """With a column of another table. `rows` gives its row for each row of the frame, or -1 for a blank."""
        column = other.frame[name].array.take(rows, allow_fill=True)
        lender = replace(other, frame=pd.DataFrame({name: column}, other.frame.index[rows]))
        return replace(self, frame=self.frame.assign(**{name: column}), lenders={**self.lenders, name: lender})

    def home(self, name: str) -> Self:
        """These rows as the table that holds this column has them: in its dialect, and under its row numbers."""
        if name in self.computed:  # a sum of 99 is a number, whatever 99 means in the file
            return replace(self, missing=())
        if (other := self.lenders.get(name)) is None:
            return self
        return replace(self, label=other.label, source=other.source, frame=other.frame, files=other.files, lenders={})

    def by_file(self) -> Iterator[tuple[Self, np.ndarray]]:
        """Each stacked file as a table, to be read in its own dialect, and which of these rows it holds."""
        numbers = self.file_numbers
        for number, (label, file) in enumerate(self.files.items()):
            rows = numbers == number if len(self.files) > 1 else np.ones(len(self), bool)
            yield replace(self.take(rows), label=label, files={label: file}), rows

    def read_by_file(self, name: str, read: Callable[[Self, np.ndarray], np.ndarray]) -> np.ndarray:
        pieces, rows = zip(
            *((read(own, rows), np.flatnonzero(rows)) for own, rows in self.home(name).by_file()), strict=True
        )
        joined = np.concatenate(pieces)
        joined[np.concatenate(rows)] = joined.copy()
        return joined

    def name_rows(self, rows: np.ndarray | None = None) -> str:
        return self.row_names.names((self if rows is None else self.take(rows)).row_numbers)

    def record(self, action: Action, detail: str, rows: np.ndarray | None = None, code: Code = Code.NONE) -> None:
        if rows is None:
            self.audit.record(self.name, action, detail, None, code)
        elif rows.any():
            self.audit.record(self.name, action, detail, self.positions[rows], code)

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
        written = bad.frame[names].iloc[bad.positions].to_numpy(object)
        shown = [
            f"{bad.row_names.name(number)} has {', '.join(map(_shown, values))}"
            for number, values in zip(bad.row_numbers, written, strict=True)
        ]
        more = f"; and {counted(rows.sum() - len(bad), 'more row')}" if rows.sum() > len(bad) else ""
        place = f"{bad.label}, column{'s' * (len(names) > 1)} {listed(map(quoted, names))}"
        self.audit.problems.append(f"{place}: {fault} ({'; '.join(shown)}{more}). {cure}")


def _shown(value: Any) -> str:
    if pd.isna(value):
        return quoted("")
    return quoted(f"{value:.15g}" if isinstance(value, float) else value)


def stack(files: Mapping[str, File], source: Source, label: str, name: str = "sets") -> Table:
    """Every row of these files, in the columns that all of them have."""
    if sum(len(file.frame) for file in files.values()) > limits.ROWS:
        raise too_many_rows(label)
    frame = pd.concat({label: file.frame for label, file in files.items()}, join="inner", names=["file", "row"])
    return Table(name, label, source, written_frame(frame), files, np.arange(len(frame)))


def written_frame(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {at: as_written(frame.iloc[:, at]).array for at in range(frame.shape[1])}
    return pd.DataFrame(columns, frame.index).set_axis(frame.columns, axis=1)


def named_as_wanted(file: File, wanted: Wanted, label: str) -> File:
    """Only the wanted columns, under the names that ask for them."""
    places = locate_columns(list(file.frame), wanted, label)
    file.require_sound(wanted.needed, label)
    if not len(file.frame):
        raise InputError(f"{label}: there are no rows under the header. Expected one row for each record.")
    frame = file.frame.iloc[:, list(places.values())].set_axis(pd.Index(list(places), dtype=object), axis=1)
    return replace(file, frame=written_frame(frame))
