"""Rows of cells, from a text file or a sheet, to columns."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from itertools import count, islice
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.tables.furniture import Furniture
from cpuekit.tables.header import Wanted, column_name, columns_to_read, header_score
from cpuekit.tables.spelling import is_number
from cpuekit.tables.table import Cells, Column
from cpuekit.words import listed

_UNNAMED = ""
_ONE_TABLE = "Keep one table, under one header row, in each file or sheet."


def read_rows(rows: Iterator[list[Any]], header_at: int, wanted: Wanted, label: str, skipped: int = 0) -> Cells:
    """`skipped` counts the rows of the file that come before these."""
    *above, header = list(islice(rows, header_at + 1)) or [[]]
    places = columns_to_read(header, wanted, label)
    width = len(header)
    named = max((at + 1 for at, cell in enumerate(header) if column_name(cell)), default=0)
    flags = _check_above(above, named, wanted, label)
    if width > named:  # under a trailing separator, a shifted row would pass for a whole one
        places[_UNNAMED] = named
    distinct: dict[str, dict[Any, int]] = {name: defaultdict(count().__next__) for name in places}
    codes = {name: array("i") for name in places}
    numbers = array("i")
    fields = array("i")
    hashes = array("q")
    sample = set[Any]()

    blank_lines = []  # pandas skips these, but counts a row of empty cells
    first_number = skipped + header_at + 2
    next_number = first_number
    furniture = Furniture(header, above, first_number)
    for batch in furniture.batches(rows):
        numbered = range(next_number, next_number + len(batch))
        next_number = numbered.stop
        if set(map(len, batch)) == {width} and [""] * width not in batch:
            numbers.extend(numbered)
            fields.extend([width] * len(batch))
        else:
            filled = [(n, row) for n, row in zip(numbered, batch, strict=True) if _has_content(row)]
            blank_lines += [n for n, row in zip(numbered, batch, strict=True) if len(row) < 2 and not _has_content(row)]
            numbers.extend(n for n, _ in filled)
            fields.extend(len(row) for _, row in filled)
            batch = [_fit_to_header(row, width, named, f"{label}, row {n}") for n, row in filled]
        for name, at in places.items():
            codes[name].extend(map(distinct[name].__getitem__, map(itemgetter(at), batch)))
        hashes.extend(map(hash, map(tuple, batch)))
        if len(sample) < 20_000 and len(numbers) < 50_000:
            sample.update(*batch)

    lengths = np.asarray(fields)
    usual = np.bincount(lengths).argmax() if len(lengths) else width
    if len(lengths) and lengths[-1] < min(named, lengths[:-1].min(initial=width)):
        raise InputError(
            f"{label}, row {numbers[-1]}: the last row has {lengths[-1]} fields where {width} were expected. "
            "The file looks truncated: copy or export it again. If that row is a footnote, remove it."
        )
    recognised = [f"header in row {header_at + 1}"] if header_at else []
    recognised += furniture.notes()
    if empty := next_number - first_number - len(numbers) - sum(map(len, furniture.passed.values())):
        recognised.append(f"empty rows skipped: {empty:,}")
    columns = {name: Column(list(distinct[name]), np.asarray(codes[name])) for name in places}
    ragged = (lengths != usual) | (lengths < named)
    if spill := columns.pop(_UNNAMED, None):
        ragged |= np.array(list(map(is_number, spill.values)), bool)[spill.codes]
    if wanted.needed:
        _refuse_second_header(columns, header, np.asarray(numbers), label)
    index = np.asarray(numbers, np.int64) - first_number - np.searchsorted(blank_lines, numbers)
    return Cells(
        header=list(filter(None, map(column_name, header))),
        columns=columns,
        row_numbers=np.asarray(numbers),
        hashes=np.asarray(hashes),
        index=pd.Index(index),
        trailing_rows=next_number - first_number - len(blank_lines) - 1 - index.max(initial=-1),
        recognised=recognised,
        sample=list(sample),
        ragged=ragged,
        flags=flags,
        marked_total=furniture.doubtful,
    )


def _check_above(rows: list[list[Any]], width: int, wanted: Wanted, label: str) -> list[str]:
    """Titles above the header are skipped. Records must not be."""
    records = [at for at, row in enumerate(rows) if sum(map(is_number, row)) >= max(width / 2, 2)]
    if records and any(header_score(row, wanted)[0] >= 2 for row in rows[: records[-1]]):
        raise InputError(f"{label}, row {len(rows) + 1}: a second header, with records above it. {_ONE_TABLE}")
    if not records:
        return []
    return [f"rows {listed((at + 1 for at in records), 5)} look like records, but stand above the header"]


def _refuse_second_header(columns: dict[str, Column], header: list[Any], numbers: np.ndarray, label: str) -> None:
    """One that differs from the first: the columns under it may be in another order."""
    names = {name.casefold() for name in map(column_name, header) if name and not is_number(name)}
    repeated = np.zeros(len(numbers), int)
    for column in columns.values():
        is_name = [isinstance(value, str) and value.strip().casefold() in names for value in column.values]
        repeated += np.array(is_name, bool)[column.codes]
    if len(found := numbers[repeated >= max(0.75 * len(columns), 2)]):
        raise InputError(f"{label}, row {found[0]}: a second header, unlike the first. {_ONE_TABLE}")


def _has_content(cells: list[Any]) -> bool:
    return any(not isinstance(cell, str) or cell.strip(" \t\xa0\x1a") for cell in cells)


def _fit_to_header(row: list[Any], width: int, named: int, place: str) -> list[Any]:
    if len(row) > width and _has_content(row[named:]):
        raise InputError(
            f"{place}: {len(row)} fields, but the header has {width}, so the values do not line up with their "
            "columns. Put any value that holds the separator in double quotes, or name the extra column."
        )
    return row[:width] + [""] * (width - len(row))
