"""The files of one source as one table, stacked by column name."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from cpuekit import limits
from cpuekit.errors import InputError
from cpuekit.tables.header import Wanted, locate_columns
from cpuekit.tables.packing import too_many_rows
from cpuekit.tables.table import Cells, Column, RowNames, Table
from cpuekit.words import counted, listed, quoted


def named_as_wanted(cells: Cells, wanted: Wanted, label: str) -> Cells:
    """Only the wanted columns, under the names that ask for them."""
    places = locate_columns(cells.header, wanted, label)
    columns = {name: cells.columns[cells.header[at]] for name, at in places.items()}
    if faults := [f"{label}, column {quoted(n)}: {columns[n].fault}" for n in wanted.needed if columns[n].fault]:
        raise InputError(*faults)
    if not len(cells.row_numbers):
        raise InputError(f"{label}: there are no rows under the header. Expected one row for each record.")
    return replace(cells, columns=columns)


def with_constant(cells: Cells, name: str, value: float) -> Cells:
    return replace(cells, columns=cells.columns | {name: Column([value], np.zeros(len(cells.row_numbers), int))})


def stacked(files: Mapping[str, Cells], label: str) -> Cells:
    """The columns that all of them have. Each file keeps its own written values, and with them its dialect."""
    parts = list(files.values())
    if len(parts) == 1:
        return parts[0]
    if sum(len(part.row_numbers) for part in parts) > limits.ROWS:
        raise too_many_rows(label)
    shared = [name for name in parts[0].columns if all(name in part.columns for part in parts)]
    before = np.cumsum([0, *(part.row_numbers[-1] for part in parts)])
    labelled = np.cumsum([0, *(part.index[-1] + 1 + part.trailing_rows for part in parts)])
    return Cells(
        header=list(dict.fromkeys(name for part in parts for name in part.header)),
        columns={name: _joined([part.columns[name] for part in parts]) for name in shared},
        row_numbers=np.concatenate([part.row_numbers + rows for part, rows in zip(parts, before, strict=False)]),
        hashes=np.concatenate([part.hashes for part in parts]),
        index=pd.Index(np.concatenate([part.index + rows for part, rows in zip(parts, labelled, strict=False)])),
        recognised=[f"{counted(len(parts), 'file')}, stacked by column name"],
        record_type=parts[0].record_type if len({part.record_type for part in parts}) == 1 else "",
        files=files,
        row_names=RowNames({name: int(part.row_numbers[-1]) for name, part in files.items()}),
    )


def _joined(columns: list[Column]) -> Column:
    before = np.cumsum([0, *(len(column.values) for column in columns)])
    return Column(
        [value for column in columns for value in column.values],
        np.concatenate([column.codes + values for column, values in zip(columns, before, strict=False)]),
        zoneless=any(column.zoneless for column in columns),
        merged=any(column.merged for column in columns),
    )


def open_account(table: Table, used: Collection[str]) -> None:
    """Audit how each file was read, and what its reader noticed in the columns that are used."""
    table.record("read", "", np.ones(len(table), bool))
    for form in table.cells.recognised if table.cells.files else []:
        table.record("recognised", form)
    for file, rows in table.files():
        cells = file.cells
        where = f"{file.label}: " if table.cells.files else ""
        columns = {name: column for name, column in cells.columns.items() if name in used}
        for form in cells.recognised:
            file.record("recognised", form)
        for flag in [*cells.flags, *(f"{name}: {column.flag}" for name, column in columns.items() if column.flag)]:
            file.record("flag", where + flag)
        if merged := [name for name, column in columns.items() if column.merged]:
            file.record("note", f"{listed(merged)}: the value of merged cells was given to each of their rows")
        if cells.ragged is not None and cells.ragged.any():
            detail = f"more or fewer fields than expected in {file.name_rows(cells.ragged)}; check that they line up"
            file.record("flag", where + detail, cells.ragged)
        # Rows of a few columns are often alike by chance.
        seen = table.cells.repeats[rows] & ~cells.repeats
        if len(cells.header) > 4 and seen.mean() > 0.1:
            file.record("flag", f"{where}these rows are in an earlier file too, and were counted twice", seen)
