"""R data files, with converters for the classes that rdata leaves as bare numbers."""

import warnings
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpuekit import limits
from cpuekit.errors import InputError
from cpuekit.parameters.data import Source
from cpuekit.tables.frames import read_frame
from cpuekit.tables.header import Wanted, choose_table, header_score, locate_columns
from cpuekit.tables.packing import unpacked_blocks
from cpuekit.tables.table import Cells
from cpuekit.words import quoted

Attributes = Mapping[str, Any]


def read_r(path: Path, source: Source, wanted: Wanted, label: str) -> Cells:
    import rdata  # slow to import, and rarely needed

    deque(unpacked_blocks(path, limits.UNPACKED_BYTES, label), maxlen=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns of every class that it falls back from, such as tbl_df
        parsed = rdata.parser.parse_file(path)
        try:
            content = rdata.conversion.convert(parsed, _CLASSES, default_encoding=source.encoding or "utf-8")
        except (AssertionError, NotImplementedError):
            raise InputError(
                f"{label}: holds an R object that cannot be read, such as a function or a model. Save the data frame "
                "alone, with saveRDS."
            ) from None
    objects = content if isinstance(content, dict) else {path.stem: content}
    frames = {str(name): value for name, value in objects.items() if isinstance(value, pd.DataFrame)}
    name = choose_table(list(frames), source.object, lambda n: header_score(frames[n], wanted), wanted, "object", label)
    frame = frames[name]
    used = frame.columns[list(locate_columns(list(frame.columns), wanted, label).values())]
    flags = [
        f"{column}: R stored these times with no zone, so their clock is UTC unless data.time_zone gives the survey's"
        for column in used
        if column in frame.attrs["zoneless"]
    ]
    return replace(read_frame(frame, wanted, label, f"R data, object {quoted(name)}"), flags=flags)


def _data_frame(columns: Mapping[str, Any], attributes: Attributes) -> pd.DataFrame:
    """Row names go, and so does a column that is a matrix of several."""
    plain = {}
    for name, values in columns.items():
        if hasattr(values, "dims") or getattr(values, "ndim", 1) > 1:
            if np.shape(values)[1:] not in ((), (1,)):
                continue
            values = np.ravel(np.asarray(values))
        if isinstance(values, np.ma.MaskedArray):
            values = np.array(values.tolist(), object)  # None where masked
        plain[str(name)] = pd.Series(values)
    frame = pd.DataFrame(plain)
    frame.attrs["zoneless"] = [name for name, values in plain.items() if values.name == "zoneless"]
    return frame


def _numbers(vector: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(vector).astype(float), np.nan)


def _factor(codes: Any, attributes: Attributes) -> np.ndarray:
    return np.array([None, *attributes["levels"]], object)[np.nan_to_num(_numbers(codes)).astype(int)]


def _instants(seconds: Any, attributes: Attributes) -> pd.Series:
    instants = pd.Series(pd.to_datetime(_numbers(seconds), unit="s", utc=True))
    zone = str(np.ravel(attributes.get("tzone", ""))[0])
    return instants.dt.tz_convert(zone) if zone else instants.rename("zoneless")


def _broken_down_times(parts: Mapping[str, Any], attributes: Attributes) -> pd.Series:
    day = {"year": _numbers(parts["year"]) + 1900, "month": _numbers(parts["mon"]) + 1, "day": _numbers(parts["mday"])}
    seconds = 3600 * _numbers(parts["hour"]) + 60 * _numbers(parts["min"]) + _numbers(parts["sec"])
    return pd.to_datetime(pd.DataFrame(day)) + pd.to_timedelta(seconds, unit="s")


def _duration(amounts: Any, attributes: Attributes) -> Any:
    """A clock time is stored in seconds; any other duration, such as a soak, keeps its own unit."""
    is_clock = "hms" in list(np.ravel(attributes.get("class", [])))
    return pd.to_timedelta(_numbers(amounts), unit="s") if is_clock else _numbers(amounts)


def _long_integers(bits: Any, attributes: Attributes) -> np.ma.MaskedArray:
    """bit64 keeps them in the bytes of doubles, with the smallest for NA."""
    return np.ma.masked_equal(np.asarray(bits, "=f8").view("=i8"), np.iinfo(np.int64).min)


_CLASSES: Mapping[Any, Any] = {
    "data.frame": _data_frame,
    "factor": _factor,
    "Date": lambda days, _: pd.to_datetime(_numbers(days), unit="D"),
    "POSIXct": _instants,
    "POSIXlt": _broken_down_times,
    "difftime": _duration,
    "integer64": _long_integers,
}
