"""The data frames of an R file, with the classes of their columns. Its other objects are passed over."""

import codecs
import struct
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import pandas as pd
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RData, RObject, RObjectInfo, parse_data
from rdata.parser import RObjectType as Kind

from cpuekit import limits
from cpuekit.disk import unpacked
from cpuekit.errors import InputError
from cpuekit.parameters.data import Source
from cpuekit.tables.frames import read_frame
from cpuekit.tables.spelling import Wanted, choose_table, column_name, header_score, level_key
from cpuekit.tables.table import File
from cpuekit.words import quoted

_FLAGS_AND_LENGTH = struct.Struct(">ii")
_KNOWN = {kind.value for kind in Kind}
_MARKERS = (250, 252)  # the base namespace and an unbound value: fitted models hold them, and rdata knows neither
_IN_BYTECODE = {Kind[name].value for name in ("BCODE", "BCREPREF", "BCREPDEF", "LANG", "LIST", "ATTRLANG", "ATTRLIST")}
# R wraps a list as it wraps a vector, when it only changes its attributes.
_ALTREP = {**DEFAULT_ALTREP_MAP, b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"]}

_UNREADABLE = "\ufffd"


def parse_r_file(path: Path, label: str) -> RData:
    """Raises NotImplementedError for a kind of object that cannot be parsed."""
    content = unpacked(path, limits.UNPACKED_BYTES, label)
    start = 5 if content.startswith((b"RDX2\n", b"RDX3\n")) else 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's ending, and tags that it passes over
        if content.startswith(b"X\n", start):
            # The fast route leans on parts of rdata that are not public. If they change, the public one still works.
            with suppress(ImportError, AttributeError, TypeError):
                return _parse_fast(content, start + 2)
        return parse_data(content, altrep_constructor_dict=_ALTREP)


def _parse_fast(content: bytes, start: int) -> RData:
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
        ) -> RObject:
            if info_int not in _IN_BYTECODE:  # or else its kind has been read already
                kind = content[self.file.tell() + 3]
                if kind in _MARKERS:
                    self.parse_int()
                    return RObject(RObjectInfo(Kind.NIL, False, False, False, 0, 0), None, None)
                if kind not in _KNOWN:
                    raise NotImplementedError(kind)
                # R writes such an object inside compiled code as it does anywhere else. rdata expects otherwise.
                return super().parse_R_object(reference_list)
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)

        def _parse_vector_value(self, *state: Any) -> list[RObject]:
            """rdata builds an object for every string, which takes nine tenths of its time. Equal ones can share."""
            items = []
            known = dict[bytes, RObject]()
            text = Kind.CHAR.value
            count = self.parse_int()
            place = self.file.tell()
            for _ in range(count):
                is_text = content[place + 3] == text
                end = place + 8 + max(_FLAGS_AND_LENGTH.unpack_from(content, place)[1], 0) if is_text else place
                written = content[place:end]
                if (item := known.get(written)) is None:
                    self.file.seek(place)
                    item = self.parse_R_object(*state)
                    end = self.file.tell()
                    if is_text and end == place + len(written):
                        known[written] = item
                items.append(item)
                place = end
            self.file.seek(place)
            return items

    parser = Parser(content, expand_altrep=True, altrep_constructor_dict=_ALTREP)  # type: ignore[arg-type]
    parser.file.seek(start)
    return parser.parse_all()


def read_r(path: Path, source: Source, wanted: Wanted, label: str) -> File:
    try:
        parsed = parse_r_file(path, label)
    except (NotImplementedError, KeyError, RecursionError, AssertionError):
        raise InputError(
            f"{label}: holds an R object that cannot be parsed, such as a plot. Save the table alone, with saveRDS."
        ) from None
    reader = _Reader(source.encoding or _known(parsed.extra.encoding))
    # A fitted model keeps copies of its data. They are meant only if they are named, or if there is nothing else.
    frames = dict(reader.frames(parsed.object, "", in_models=bool(source.object)))
    frames = frames or dict(reader.frames(parsed.object, "", in_models=True))
    frames = {name or path.stem: frame for name, frame in frames.items()}

    def score(name: str) -> tuple[int, int]:
        return header_score(reader.attribute(frames[name], "names"), wanted)

    name = choose_table(list(frames), source.object, score, wanted, "object", label)
    frame = reader.frame(frames[name])
    file = read_frame(frame, label, f"R data, object {quoted(name)}")
    return replace(
        file,
        zoneless={level_key(column_name(name)) for name in frame.attrs["zoneless"]},
        faults=dict(_unreadable(file.frame, reader.encoding)),
        beside=[{"object": other} for other in frames if other != name],
    )


def _known(encoding: str | None) -> str:
    """Before version 3.5 a file named none."""
    try:
        return codecs.lookup(encoding or "utf-8").name.replace("ascii", "utf-8")
    except LookupError:
        return "utf-8"


def _unreadable(frame: pd.DataFrame, encoding: str) -> Iterator[tuple[Any, str]]:
    """Names that differ only in letters that were lost would become one level."""
    cure = "Name the file's encoding with `encoding`, such as cp1252."
    for name, column in frame.select_dtypes("category").items():
        if bad := [value for value in column.cat.categories if _UNREADABLE in str(value)]:
            yield level_key(name), f"{quoted(bad[0])} cannot be read as {encoding}. {cure}"


@dataclass(frozen=True)
class _Reader:
    encoding: str  # of text that carries no mark of its own

    def text(self, item: RObject) -> str | None:
        while item.info.type in (Kind.REF, Kind.SYM):
            item = item.referenced_object or item.value
        encoding = self.encoding
        if item.info.gp & CharFlags.UTF8:
            encoding = "utf-8"
        elif item.info.gp & CharFlags.LATIN1:
            encoding = "cp1252"
        return None if item.value is None else item.value.decode(encoding, errors="replace")

    def pairs(self, item: RObject | None) -> Iterator[tuple[str, RObject]]:
        while item is not None and item.info.type == Kind.LIST:
            yield (self.text(item.tag) if item.tag else None) or "", item.value[0]
            item = item.value[1]

    def attribute(self, item: RObject, name: str) -> list[Any]:
        found = dict(self.pairs(item.attributes)).get(name)
        return [] if found is None else list(self.plain(found))

    def plain(self, item: RObject) -> Any:
        """A vector's values, whatever its class."""
        if item.info.type != Kind.STR:
            return item.value
        codes, distinct = pd.factorize(np.fromiter(map(id, item.value), np.int64, len(item.value)))
        first = np.zeros(len(distinct), int)
        first[codes] = np.arange(len(codes))
        return np.array([self.text(item.value[at]) for at in first], object)[codes]

    def frames(self, item: RObject, name: str, in_models: bool) -> Iterator[tuple[str, RObject]]:
        """At the top of the file, or inside lists; those are named as R reaches them, as in survey$catch."""
        if item.info.type == Kind.VEC and "data.frame" in self.attribute(item, "class"):
            yield name, item
            return
        inside: list[tuple[Any, RObject]] = list(self.pairs(item))
        if item.info.type == Kind.VEC:
            names = self.attribute(item, "names")
            if "call" in names and self.attribute(item, "class") and not in_models:
                return
            inside = list(zip(names or [""] * len(item.value), item.value, strict=True))
        for place, (key, inner) in enumerate(inside, 1):
            yield from self.frames(inner, f"{name}${key or place}".removeprefix("$"), in_models)

    def frame(self, item: RObject) -> pd.DataFrame:
        """Row names go, and so does a column that is a list, or a matrix of several."""
        columns = []
        zoneless = []
        for name, own in zip(self.attribute(item, "names"), item.value, strict=True):
            classes = self.attribute(own, "class")
            is_vector = own.info.type in (Kind.LGL, Kind.INT, Kind.REAL, Kind.STR)
            if (is_vector or "POSIXlt" in classes) and self.attribute(own, "dim")[1:] in ([], [1]):
                columns.append(pd.Series(self.column(own, classes), name=name))
                if "POSIXct" in classes and not self.zone(own):
                    zoneless.append(name)
        frame = pd.concat(columns, axis=1) if columns else pd.DataFrame()
        frame.attrs["zoneless"] = zoneless
        return frame

    def column(self, item: RObject, classes: list[str]) -> Any:
        values = self.plain(item)
        if "POSIXlt" in classes:
            return _broken_down_times(dict(zip(self.attribute(item, "names"), map(self.plain, values), strict=True)))
        if "haven_labelled_spss" in classes or "labelled_spss" in classes:
            return _without_declared(values, self.attribute(item, "na_values"), self.attribute(item, "na_range"))
        if item.info.type == Kind.STR:
            return pd.Categorical(values)
        if item.info.type == Kind.LGL:
            return np.array(values.tolist(), object)  # None where masked
        if "integer64" in classes:  # bit64 keeps them in the bytes of doubles, with the smallest for NA
            whole = np.asarray(values, "=f8").view("=i8")
            return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
        return self.numbers_as_class(item, _numbers(values), classes)

    def zone(self, item: RObject) -> str:
        """R stores any name, such as EDT, and shows the times in UTC if it is of no zone."""
        name = next(iter(self.attribute(item, "tzone")), "")
        return name if name and name in available_timezones() else ""

    def numbers_as_class(self, item: RObject, numbers: np.ndarray, classes: list[str]) -> Any:
        if "factor" in classes:
            return np.array([None, *self.attribute(item, "levels")], object)[np.nan_to_num(numbers).astype(int)]
        if "Date" in classes:
            return _instants(numbers * 86400)
        if "POSIXct" in classes:
            return _instants(numbers).tz_localize("UTC").tz_convert(self.zone(item) or "UTC")
        if "dates" in classes:  # chron counts days from an origin of its own
            parts = self.attribute(item, "origin") or [1, 1, 1970]
            origin = dict(self.pairs(item.attributes)).get("origin")
            names = (origin and self.attribute(origin, "names")) or ["month", "day", "year"]
            start = pd.Timestamp(**{name: int(part) for name, part in zip(names, parts, strict=True)})
            return _instants(numbers * 86400 + start.timestamp())
        # A clock time is a length of time; any other duration, such as a soak, keeps its own unit.
        if "times" in classes:
            return pd.to_timedelta(np.round(numbers * 86400), unit="s")
        if {"hms", "ITime"} & set(classes):
            return pd.to_timedelta(np.round(numbers), unit="s")
        return numbers


def _numbers(vector: Any) -> np.ndarray:
    """R's NA is a signalling NaN, on which arithmetic would warn."""
    numbers = np.ma.filled(np.ma.asarray(vector).astype(float), np.nan)
    return np.where(np.isnan(numbers), np.nan, numbers)


def _instants(seconds: np.ndarray) -> pd.DatetimeIndex:
    known = np.isfinite(seconds)
    return pd.DatetimeIndex(np.round(np.where(known, seconds, 0)).astype(np.int64).astype("M8[s]")).where(known)


def _broken_down_times(parts: dict[str, Any]) -> pd.Series:
    day = {"year": _numbers(parts["year"]) + 1900, "month": _numbers(parts["mon"]) + 1, "day": _numbers(parts["mday"])}
    seconds = 3600 * _numbers(parts["hour"]) + 60 * _numbers(parts["min"]) + _numbers(parts["sec"])
    return pd.to_datetime(pd.DataFrame(day)) + pd.to_timedelta(seconds, unit="s")


def _without_declared(values: np.ndarray, codes: list[Any], bounds: list[float]) -> pd.Series:
    """haven keeps the codes that a file declared missing, and only lists them."""
    series = pd.Series(values if values.dtype == object else _numbers(values))
    return series.mask(series.isin(codes) | (series.between(*bounds) if bounds else False))
