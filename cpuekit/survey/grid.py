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
from cpuekit.survey.header import Wanted, column_name, locate_columns
from cpuekit.survey.table import Cells, Column

_BATCH = 500  # small enough that the garbage collector has little to walk


def read_grid(rows: Iterator[list[Any]], header_at: int, wanted: Wanted, label: str) -> Cells:
    header = next(islice(rows, header_at, None), [])
    places = locate_columns(header, wanted, label)
    width, named = len(header), max((at + 1 for at, cell in enumerate(header) if column_name(cell)), default=0)
    distinct: dict[str, dict[Any, int]] = {name: defaultdict(count().__next__) for name in places}
    codes = {name: array("i") for name in places}
    numbers, fields, hashes, sample = array("i"), array("i"), array("q"), set[Any]()

    next_number = header_at + 2
    while batch := list(islice(rows, _BATCH)):
        numbered = range(next_number, next_number := next_number + len(batch))
        if set(map(len, batch)) == {width} and [""] * width not in batch:
            numbers.extend(numbered)
            fields.extend([width] * len(batch))
        else:
            filled = [(n, row) for n, row in zip(numbered, batch, strict=True) if _has_content(row)]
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
    if empty := next_number - header_at - 2 - len(numbers):
        recognised.append(f"empty rows skipped: {empty:,}")
    return Cells(
        header=list(filter(None, map(column_name, header))),
        columns={name: Column(list(distinct[name]), np.asarray(codes[name])) for name in places},
        row_numbers=np.asarray(numbers),
        repeats=pd.Index(np.asarray(hashes)).duplicated(),
        recognised=recognised,
        sample=list(sample),
        ragged=(lengths != usual) | (lengths < named),
    )


def _has_content(cells: list[Any]) -> bool:
    return any(not isinstance(cell, str) or cell.strip(" \t\xa0\x1a") for cell in cells)


def _fit_to_header(row: list[Any], width: int, named: int, place: str) -> list[Any]:
    if len(row) > width and _has_content(row[named:]):
        raise InputError(
            f"{place}: {len(row)} fields, but the header has {width}, so the values do not line up with their "
            "columns. Put any value that holds the separator in double quotes, or name the extra column."
        )
    return row[:width] + [""] * (width - len(row))
