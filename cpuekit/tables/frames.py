"""Formats that already hold a data frame: R, SAS and Parquet files, and a DataFrame itself."""

import codecs
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpuekit import limits
from cpuekit.errors import optional_library
from cpuekit.limits import check_size, too_many_rows
from cpuekit.parameters.data import Source
from cpuekit.tables.spelling import column_names, doubled_names
from cpuekit.tables.table import File, as_written


def read_frame(frame: pd.DataFrame, label: str, form: str) -> File:
    """Rows are numbered from 1, as R and SAS number them."""
    if len(frame) > limits.ROWS:
        raise too_many_rows(label)
    names = pd.Index(column_names(frame.columns), dtype=object)
    plain = (
        frame.set_axis(names, axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1)).loc[:, names != ""].copy(deep=False)
    )
    for at, kind in enumerate(plain.dtypes):
        if kind == np.dtype(object) or isinstance(kind, pd.CategoricalDtype):
            plain.isetitem(at, as_written(plain.iloc[:, at].map(_plain, na_action="ignore")))
    hashes = pd.util.hash_pandas_object(plain, index=False).to_numpy().view(np.int64)
    return File(plain, list(plain), hashes, frame.index, len(frame), [form], doubled=doubled_names(frame.columns))


def _plain(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list | dict | np.ndarray):
        return str(value)
    if isinstance(value, Decimal):
        return float(value)
    return value.item() if isinstance(value, np.number | np.str_) else value


def read_sas(path: Path, source: Source, label: str) -> File:
    pyreadstat = optional_library("pyreadstat", "pyreadstat", f"{label}: a SAS file")
    encoding = source.encoding and _iconv_name(source.encoding)
    _, about = pyreadstat.read_sas7bdat(str(path), metadataonly=True, encoding=encoding)
    _check_shape(about.number_rows or 0, about.number_columns, 0, label)
    frame = pyreadstat.read_sas7bdat(str(path), encoding=encoding)[0]
    return replace(read_frame(frame, label, "SAS data set"), from_sas=True)


def _iconv_name(encoding: str) -> str:
    """pyreadstat knows an encoding by that, and not by Python's names, such as latin-1."""
    name = codecs.lookup(encoding).name.removesuffix("-sig")
    return name.replace("mac-roman", "macintosh").replace("euc_", "euc-")


def read_parquet(path: Path, source: Source, label: str) -> File:
    parquet = optional_library("pyarrow.parquet", "pyarrow", f"{label}: a Parquet file")
    with parquet.ParquetFile(path) as file:
        about = file.metadata
        stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        _check_shape(about.num_rows, about.num_columns, stored, label)
        frame = file.read().to_pandas(ignore_metadata=True)
    return read_frame(frame, label, "Parquet")


def _check_shape(rows: int, columns: int, stored: int, label: str) -> None:
    if rows > limits.ROWS:
        raise too_many_rows(label)
    check_size(max(8 * rows * columns, stored), limits.UNPACKED_BYTES, label)
