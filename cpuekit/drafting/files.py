"""The tables in the files given to `init`, stacked where they are alike, each as a DataFrame with guessed types."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.parameters.data import Source
from cpuekit.survey.labels import KINDS, likeness
from cpuekit.tables.columns import read_levels, read_numbers
from cpuekit.tables.datras import with_numbers
from cpuekit.tables.files import read_stored
from cpuekit.tables.spelling import EVERY_COLUMN, is_blank, is_number, level_key, read_minutes
from cpuekit.tables.store import Store
from cpuekit.tables.table import File, Table, named_as_wanted, stack, written_frame
from cpuekit.tables.times import read_stamp, read_times

_WORDS_FOR_UNKNOWN = ("-", "--", "?")
_MOST_TABLES = 20  # in one file
_SAMPLED = 40  # distinct values, which decide the type of a column
_LONGEST_TOW = 240  # minutes; a column of later times is one of the clock


@dataclass(frozen=True, eq=False)
class Stack:
    paths: list[Path]
    options: Mapping[str, str]  # the sheet or object, where a file has several
    record_type: str
    frame: pd.DataFrame  # floats, dates, clock times (as timedeltas) and categories; no column is wholly blank
    partial: list[str]  # the columns that some of the files lack, which are 0 there
    unknown: dict[str, list[Any]]  # by column, the codes for unknown that were read as blanks
    unread: dict[str, str]  # why a column of dates could not be read

    @property
    def source(self) -> dict[str, Any]:
        """As a parameter file names it."""
        paths = [path.as_posix() for path in self.paths]
        return {"file": paths if len(paths) > 1 else paths[0], **self.options}


class _Part(NamedTuple):
    path: Path
    file: File
    options: Mapping[str, str]


def read_stacks(paths: list[Path], options: Mapping[str, Any]) -> list[Stack]:
    """`options` are those of a source that say how its text is written, such as `decimal`."""
    groups: list[list[_Part]] = []
    for path in dict.fromkeys(paths):
        for part in _parts_of(path, options):
            # A parameter file can stack files, but not two sheets of one.
            others = (own for own in groups if own[-1].path != path)
            if group := next((own for own in others if _alike(part.file, own[0].file)), None):
                group.append(part)
            else:
                groups.append([part])
    hauls = [_table([part], options) for group in groups for part in group if part.file.record_type == "HH"]
    for group in (group for group in groups if group[0].file.record_type == "HL"):
        group[:] = [part._replace(file=with_numbers(_table([part], options), hauls)) for part in group]
    return [_typed_stack(group, options) for group in groups]


def _parts_of(path: Path, options: Mapping[str, Any]) -> list[_Part]:
    def read(which: Mapping[str, str]) -> _Part:
        file = read_stored(path, Source(file=path, **options, **which), EVERY_COLUMN, path.name, Store(), True)
        return _Part(path, named_as_wanted(file, EVERY_COLUMN, path.name), which)

    first = read({})
    others = []
    for which in first.file.beside[:_MOST_TABLES]:
        with suppress(InputError):  # a sheet of notes
            others.append(read(which))
    # Only the other tables can tell what the first is called.
    own = next((which for part in others for which in part.file.beside if which not in first.file.beside), {})
    parts = [first._replace(options=own), *others]
    if datras := [part for part in parts if part.file.record_type]:
        return [part._replace(options={"object": part.file.record_type} if others else {}) for part in datras]
    return [part for part in parts if len(part.file.frame.columns) > 1] or parts[:1]


def _alike(file: File, other: File) -> bool:
    """Later files may gain columns, and those with a column for each species differ in these. The rest must agree."""
    if file.record_type or other.record_type:
        return file.record_type == other.record_type
    ours, theirs = ({str(level_key(name)) for name in own.header} for own in (file, other))

    def named(names: Iterable[str], *kinds: str) -> set[str]:
        return {name for name in names if any(likeness(kind, name) == 2 for kind in kinds)}

    def overlap(names: set[str], others: set[str]) -> bool:
        return len(names & others) >= max(0.8 * min(len(names), len(others)), 0.5 * len(names | others), 2)

    contents = ("species", "count", "weight", "length")
    if any(bool(named(ours, kind)) != bool(named(theirs, kind)) for kind in contents):
        return False
    if not overlap(ours, theirs) and not overlap(named(ours, *KINDS), named(theirs, *KINDS)):
        return False
    if ours == theirs and len(file.frame) != len(other.frame):
        return True
    return not _are_of_the_same_sets(file, other, sorted(ours & theirs))


def _are_of_the_same_sets(file: File, other: File, shared: list[str]) -> bool:
    """As hauls and their catches are: the columns that both have hold the same rows. Another year's file differs."""

    def rows(own: File) -> pd.Series:
        frame = own.frame.rename(columns=lambda name: str(level_key(name)))
        frame = frame.loc[:, ~frame.columns.duplicated()]
        label = frame.columns[0] if frame.iloc[:, 0].nunique() == 1 and not is_number(frame.iat[0, 0]) else ""
        frame = frame[[name for name in shared if name != label]]  # that is the type of record, such as TB or TC
        spelt = frame.apply(lambda column: column.map(lambda value: str(level_key(value)), na_action="ignore"))
        return pd.util.hash_pandas_object(spelt.astype(object), index=False)

    ours = rows(file)
    theirs = rows(other)
    return bool(max(ours.isin(theirs).mean(), theirs.isin(ours).mean()) > 0.9)


def _table(parts: list[_Part], options: Mapping[str, Any]) -> Table:
    files = {str(part.path): part.file for part in parts}
    table = stack(files, Source(file=parts[0].path, **options), parts[0].path.name)
    return replace(table, missing=_WORDS_FOR_UNKNOWN, durations=set(map(level_key, table.columns)))


def _typed_stack(parts: list[_Part], options: Mapping[str, Any]) -> Stack:
    first = parts[0]
    spelling = {level_key(name): name for part in reversed(parts) for name in part.file.frame}
    spelling |= {name: name for name in first.file.frame}  # n and N may be two columns
    frames = [part.file.frame.rename(columns=lambda own: spelling.get(own, spelling[level_key(own)])) for part in parts]
    names = list(dict.fromkeys(name for frame in frames for name in frame))
    partial = [name for name in names if not all(name in frame for frame in frames)]
    frames = [
        written_frame(frame.loc[:, ~frame.columns.duplicated()].reindex(columns=names, fill_value=0.0))
        for frame in frames
    ]
    table = _table(
        [part._replace(file=replace(part.file, frame=own)) for part, own in zip(parts, frames, strict=True)], options
    )

    unknown: dict[str, list[Any]] = {}
    unread: dict[str, str] = {}
    frame = pd.DataFrame({name: _typed(table.quietly(), name, unknown, unread) for name in names})
    # Where the files call the table by different names, the columns that the draft names pick it.
    which = first.options if all(part.options == first.options for part in parts) else {}
    frame = frame.dropna(axis=1, how="all")
    paths = [part.path for part in parts]
    return Stack(
        paths, {**which, **options}, table.record_type, frame, [own for own in partial if own in frame], unknown, unread
    )


def _typed(table: Table, name: str, unknown: dict[str, list[Any]], unread: dict[str, str]) -> Any:
    values = table.column(name).values
    unknown[name] = [word for word in _WORDS_FOR_UNKNOWN if word in values]
    sample = values[:: len(values) // _SAMPLED + 1]
    sample = [value for value in sample if not is_blank(value, among_numbers=True) and value not in unknown[name]]
    if not sample:
        return read_levels(table, name) if len(values) > _SAMPLED else np.full(len(table), np.nan)
    numeric = np.mean(list(map(is_number, sample)))

    if _holds_dates(sample, name, table.file.from_sas):
        dates = read_times(table, [name], None, None).local
        if not table.audit.problems:
            return dates
        unread[name] = table.audit.problems[0]
        return read_levels(table, name)
    if all(read_minutes(value) is not None for value in sample):
        minutes = read_numbers(table, name)
        is_duration = likeness("duration", name) or not (minutes > _LONGEST_TOW).any()
        return minutes if is_duration else pd.to_timedelta(minutes, unit="min")
    # One slip does not change what a column of amounts is. A code such as 5Z1 makes its column one of levels.
    if numeric > 0.5:
        numbers = read_numbers(table, name)
        is_amount = any(likeness(kind, name) for kind in ("count", "weight", "duration", "distance", "depth", "length"))
        if (is_amount or not table.audit.problems or not _holds_text(values, unknown[name])) and not (
            np.abs(numbers) > 1e15
        ).any():
            codes = [] if table.record_type else _codes_for_unknown(numbers, name)
            unknown[name] += codes
            return np.where(np.isin(numbers, codes), np.nan, numbers)
    return read_levels(table, name)


def _holds_text(values: list[Any], unknown: list[Any]) -> bool:
    texts = (value for value in values if isinstance(value, str) and value not in unknown)
    return not all(is_number(text) or is_blank(text, among_numbers=True) for text in texts)


def _holds_dates(sample: list[Any], name: str, from_sas: bool) -> bool:
    """Numbers count only under such a name, or where they read as YYYYMMDD."""
    numbers = [key for key in map(level_key, sample) if not isinstance(key, str)]
    if numbers and not likeness("date", name) and not all(19000101 <= key <= 21000101 for key in numbers):
        return False
    stamps = [read_stamp(value, None, from_sas) for value in sample]
    return bool(np.mean([bool(stamp and stamp.month <= 31 >= stamp.day > 0) for stamp in stamps]) > 0.7)


def _codes_for_unknown(numbers: np.ndarray, name: str) -> list[int]:
    """Among other negative numbers, or as NOAA's code for a bad haul, −1 and −9 are values."""
    codes = [-1, -9, -99, -999, -9999]
    negative = set(numbers[numbers < 0])
    if negative - set(codes) or "performance" in name.lower():
        codes = codes[3:]
    return [code for code in codes if code in negative]
