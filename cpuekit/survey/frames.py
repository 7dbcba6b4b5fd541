"""Formats that already hold a data frame: R, SAS and Parquet files, and a DataFrame itself."""

import warnings
from collections import deque
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpuekit import limits
from cpuekit.errors import optional_library
from cpuekit.parameters.data import Source
from cpuekit.survey.header import Wanted, choose_table, column_name, header_score, locate_columns
from cpuekit.survey.packing import check_size, too_many_rows, unpacked_blocks
from cpuekit.survey.table import Cells, Column
from cpuekit.words import quoted


def read_frame(frame: pd.DataFrame, wanted: Wanted, label: str, form: str) -> Cells:
    """Rows are numbered from 1, as R and SAS number them."""
    if len(frame) > limits.ROWS:
        raise too_many_rows(label)
    places = locate_columns(list(frame.columns), wanted, label)
    try:
        repeats = frame.set_axis(range(frame.shape[1]), axis=1).duplicated().to_numpy()
    except (TypeError, NotImplementedError):  # a column of lists
        repeats = np.zeros(len(frame), bool)
    columns = {name: _column(frame.iloc[:, at]) for name, at in places.items()}
    return Cells(list(map(column_name, frame.columns)), columns, np.arange(1, len(frame) + 1), repeats, [form])


def _column(series: pd.Series) -> Column:
    if series.dtype == object:
        series = series.map(_plain)
    codes, distinct = pd.factorize(series)
    if str(series.dtype).lower() == "float32":  # its 0.1 is 0.10000000149 in double precision
        distinct = np.asarray(distinct, np.float32).astype(str).astype(float)
    return Column([*map(_plain, distinct.tolist()), None], np.where(codes < 0, len(distinct), codes))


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


def read_r(path: Path, source: Source, wanted: Wanted, label: str) -> Cells:
    import rdata  # slow to import, and rarely needed

    deque(unpacked_blocks(path, limits.UNPACKED_BYTES, label), maxlen=0)
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _r_date, "POSIXct": _r_time, "difftime": _r_duration}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns of every class that it falls back from, such as tbl_df
        parsed = rdata.parser.parse_file(path, expand_altrep=True)
        content = rdata.conversion.convert(parsed, classes, default_encoding=source.encoding or "utf-8")
    objects = content if isinstance(content, dict) else {path.stem: content}
    frames = {str(name): value for name, value in objects.items() if isinstance(value, pd.DataFrame)}
    name = choose_table(list(frames), source.object, lambda n: header_score(frames[n], wanted), wanted, "object", label)
    return read_frame(frames[name], wanted, label, f"R data, object {quoted(name)}")


def _r_numbers(vector: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(vector).astype(float), np.nan)


def _r_date(days: Any, attributes: Mapping[str, Any]) -> Any:
    return pd.to_datetime(_r_numbers(days), unit="D")


def _r_time(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    instants = pd.to_datetime(_r_numbers(seconds), unit="s", utc=True)
    zone = str(np.ravel(attributes.get("tzone", ""))[0])
    return instants.tz_convert(zone) if zone else instants


def _r_duration(amounts: Any, attributes: Mapping[str, Any]) -> Any:
    """A clock time is stored in seconds; any other duration, such as a soak, keeps its own unit."""
    is_clock = "hms" in list(np.ravel(attributes.get("class", [])))
    return pd.to_timedelta(_r_numbers(amounts), unit="s") if is_clock else _r_numbers(amounts)


def read_sas(path: Path, source: Source, wanted: Wanted, label: str) -> Cells:
    pyreadstat = optional_library("pyreadstat", "pyreadstat", f"{label}: a SAS file")
    _, about = pyreadstat.read_sas7bdat(str(path), metadataonly=True, encoding=source.encoding)
    _check_shape(about.number_rows or 0, about.number_columns, 0, label)
    return read_frame(pyreadstat.read_sas7bdat(str(path), encoding=source.encoding)[0], wanted, label, "SAS data set")


def read_parquet(path: Path, source: Source, wanted: Wanted, label: str) -> Cells:
    parquet = optional_library("pyarrow.parquet", "pyarrow", f"{label}: a Parquet file")
    with parquet.ParquetFile(path) as file:
        about = file.metadata
        stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        _check_shape(about.num_rows, about.num_columns, stored, label)
        frame = file.read().to_pandas(ignore_metadata=True)
    return read_frame(frame, wanted, label, "Parquet")


def _check_shape(rows: int, columns: int, stored: int, label: str) -> None:
    if rows > limits.ROWS:
        raise too_many_rows(label)
    check_size(max(8 * rows * columns, stored), limits.UNPACKED_BYTES, label)
