"""ICES DATRAS exchange files: up to three tables in one file, with their own codes for blank and for raised counts."""

import csv
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.parameters.data import Source
from cpuekit.tables.columns import group_numbers, level_numbers, read_numbers
from cpuekit.tables.spelling import (
    EVERY_COLUMN,
    RECORD_TYPES,
    Wanted,
    choose_table,
    header_score,
    is_datras,
    level_key,
    locate_columns,
    tidy,
)
from cpuekit.tables.table import Column, File, Table, as_written, named_as_wanted, stack
from cpuekit.tables.times import read_times
from cpuekit.words import counted

HAUL_KEY = ("Year", "Quarter", "Country", "Ship", "Gear", "StNo", "HaulNo")
RAISED = ("number", "weight")  # the columns of HL that need the HH records
_ADDED = {"HH": ["haul_id", "time"], "HL": ["haul_id", "length_cm", *RAISED], "CA": ["haul_id", "length_cm"]}
# The name that is used here, and those that the column has in older or newer downloads.
_SPELLINGS = {
    "RecordType": ["RecordHeader"],
    "Ship": ["Platform"],
    "StNo": ["StationName"],
    "HaulNo": ["HaulNumber"],
    "TimeShot": ["StartTime"],
    "HaulDur": ["HaulDuration"],
    "ShootLat": ["ShootLatitude"],
    "ShootLong": ["ShootLon", "ShootLongitude"],
    "HaulLat": ["HaulLatitude"],
    "HaulLong": ["HaulLongitude"],
    "StatRec": ["StatisticalRectangle"],
    "Depth": ["BottomDepth"],
    "HaulVal": ["HaulValidity"],
    "StdSpecRecCode": ["StandardSpeciesCode"],
    "BycSpecRecCode": ["BycatchSpeciesCode", "BySpecRecCode"],
    "SpecVal": ["SpeciesValidity"],
    "CatIdentifier": ["SpeciesCategory"],
    "CatCatchWgt": ["SpeciesCategoryWeight"],
    "SpecCodeType": ["SpeciesCodeType"],
    "SpecCode": ["SpeciesCode"],
    "Sex": ["SpeciesSex", "IndividualSex"],
    "DevStage": ["DevelopmentStage"],
    "Stratum": ["DepthStratum"],
    "TotalNo": ["TotalNumber"],
    "SubFactor": ["SubsamplingFactor"],
    "LngtCode": ["LengthCode"],
    "LngtClass": ["LngtClas", "LengthClass"],
    "HLNoAtLngt": ["NumberAtLength"],
    "ValidAphiaID": ["Valid_Aphia", "AphiaID", "aphia"],
    "CANoAtLngt": ["NoAtALK"],
    "AgeRings": ["Age", "IndividualAge"],
    "PlusGr": ["AgePlusGroup"],
}
_USUAL = {other.lower(): name for name, others in _SPELLINGS.items() for other in [name, *others]}
_CATEGORY = ("haul_id", "SpecCode", "ValidAphiaID", "Sex", "CatIdentifier", "DevStage")
_BLANK = ("", "none", "na")  # as level keys
_NEVER_BLANK = {name.lower() for name in (*HAUL_KEY, "ShootLong", "HaulLong")}


def usual_name(name: str, record_type: str = "") -> str:
    usual = _USUAL.get(name.strip().lower(), name)
    return "CANoAtLngt" if (usual, record_type) == ("HLNoAtLngt", "CA") else usual  # both are now NumberAtLength


def choose_block(
    lines: Iterator[str], separator: str, asked: str | None, wanted: Wanted, label: str
) -> tuple[int, int, list[str]]:
    """The first line of the table that is meant, the line after its last, and the file's other record types."""
    starts = {}
    headers = {}
    header = None
    count = 0
    for count, line in enumerate(lines, 1):
        if line[:14].lstrip('"').lower().startswith(RECORD_TYPES) or count == 1:
            header = count - 1, next(csv.reader([line], delimiter=separator))
            starts[count - 1] = ""
        elif header and line.strip():
            start, names = header
            fields = next(csv.reader([line], delimiter=separator))
            kind = tidy(fields[not names[0].strip().lower().startswith(RECORD_TYPES) and len(fields) > 1]).upper()
            if kind in headers:
                raise InputError(
                    f"{label}, row {start + 1}: a second header for the {kind} records. Keep each download in a file "
                    "of its own, and list the files."
                )
            offered = dict.fromkeys([*names, *(usual_name(name, kind) for name in names), *_ADDED.get(kind, [])])
            starts[start] = kind
            headers[kind] = list(offered)
            header = None
    kind = choose_table(list(headers), asked, lambda name: header_score(headers[name], wanted), wanted, "object", label)
    edges = [*starts, count]
    place = list(starts.values()).index(kind)
    return edges[place], edges[place + 1], [other for other in headers if other != kind]


def as_datras(file: File, source: Source, label: str) -> File:
    """With -9 blank, the usual names, and the added columns. Those of RAISED are stand-ins until `with_numbers`."""
    if not is_datras(file.header):
        return file
    first = next(column for name, column in file.frame.items() if name.casefold() in RECORD_TYPES)
    kinds = {tidy(str(value)).upper() for value in first.dropna().unique()}
    if len(kinds) != 1 or not kinds <= _ADDED.keys():
        return file
    (kind,) = kinds
    written = named_as_wanted(file, EVERY_COLUMN, label).frame
    columns = {
        name: own if usual_name(name).lower() in _NEVER_BLANK else _without_code(own) for name, own in written.items()
    }
    known = {name.lower() for name in columns}
    usual = {usual_name(name, kind): own for name, own in columns.items()}
    columns |= {name: own for name, own in usual.items() if name.lower() not in known}
    recognised = [*file.recognised, f"DATRAS {kind} records, with -9 as blank"]
    file = replace(file, frame=pd.DataFrame(columns), header=list(columns), record_type=kind, recognised=recognised)
    if kind == "HH":
        file = _with_usual_duration(stack({label: file}, source, label))
    makers = {"haul_id": _haul_ids, "time": _times, "length_cm": _lengths, **dict.fromkeys(RAISED, _no_numbers)}
    return _with_added(
        stack({label: file}, source, label), {name: makers[name] for name in _ADDED[kind] if name not in known}
    )


def _with_usual_duration(hauls: Table) -> File:
    """Where there is no oxygen the net may not be set. Such a haul is a true zero, and must not be lost."""
    if not (_has(hauls, "HaulVal") and _has(hauls, "HaulDur")):
        return hauls.file
    minutes = read_numbers(hauls.quietly(), _named(hauls, "HaulDur")[0])
    unset = _holds(hauls, "HaulVal", "n") & ~(minutes > 0)
    if not (unset.any() and (minutes > 0).any()):
        return hauls.file
    usual = np.median(minutes[minutes > 0])
    frame = hauls.file.frame
    names = [name for name in frame if usual_name(name) == "HaulDur"]
    frame = frame.assign(**{name: as_written(frame[name].astype(object).mask(unset, usual)) for name in names})
    remark = f"{counted(unset.sum(), 'haul')} with no oxygen and no duration, given the usual {usual:g} minutes"
    return replace(hauls.file, frame=frame, recognised=[*hauls.file.recognised, remark])


def _with_added(table: Table, makers: Mapping[str, Callable[[Table], Any]]) -> File:
    """A column that cannot be made is of no matter unless it is used."""
    columns = {}
    faults = {name: fault for name, fault in table.file.faults.items() if name not in makers}
    for name, make in makers.items():
        try:
            columns[name] = as_written(pd.Series(make(table))).array
        except InputError as error:
            columns[name] = as_written(pd.Series(np.full(len(table), np.nan))).array
            faults[name] = str(error).removeprefix(f"{table.label}: ")
    frame = table.file.frame.assign(**columns)
    return replace(table.file, frame=frame, header=list(frame), faults=faults)


def with_numbers(lengths: Table, hauls: Iterable[Table]) -> File:
    """`number` and `weight` add up to what the haul caught: raised from the subsample, and no longer per hour."""
    per_haul: dict[str, float] = {}
    in_parts = set[str]()  # hauls whose categories 11, 12 and so on are parts of category 1, and repeat its weight
    for table in hauls:
        (minutes,) = _numbers(table, "HaulDur")
        factor = np.where(_holds(table, "DataType", "c"), minutes / 60, 1)
        factor[_holds(table, "DataType", *_BLANK)] = np.nan
        ids = _column(table, "haul_id").map(str, object)
        per_haul |= dict(zip(ids, factor, strict=True))
        in_parts.update(ids[_holds(table, "DataType", "p")])
    if not per_haul:
        return lengths.file
    factor = _column(lengths, "haul_id").map(lambda haul: per_haul.get(haul, np.nan), float)
    if _has(lengths, "SpecVal"):
        factor[_holds(lengths, "SpecVal", 0)] = np.nan
    parts = {name: level_numbers(lengths, *_named(lengths, name)) for name in _CATEGORY if _has(lengths, name)}
    category = group_numbers(parts.values(), len(lengths))
    # A category is weighed whole, and its weight is repeated for each sex.
    weighed = {name: own for name, own in parts.items() if name not in ("Sex", "DevStage")}
    if "CatIdentifier" in parts and in_parts:
        whole = _column(lengths, "CatIdentifier").map(lambda value: str(level_key(value))[:1], object)
        of_parts = _column(lengths, "haul_id").map(in_parts.__contains__, bool)
        weighed["CatIdentifier"] = np.where(of_parts, pd.factorize(whole)[0], parts["CatIdentifier"])
    lot = group_numbers(weighed.values(), len(lengths))
    makers = {
        "number": lambda table: _raised_numbers(table, category) * factor,
        "weight": lambda table: _once_each(_numbers(table, "CatCatchWgt")[0], lot) * factor,
    }
    return _with_added(lengths, makers)


def _raised_numbers(lengths: Table, category: np.ndarray) -> np.ndarray:
    measured, factor, total = _numbers(lengths, "HLNoAtLngt", "SubFactor", "TotalNo")
    has_length = ~np.isnan(measured)
    # TotalNo is the whole category's, so it counts only where no length row does.
    total = np.where(np.isin(category, category[has_length]), 0, _once_each(total, category))
    return np.where(has_length, measured * np.where(factor > 0, factor, 1), total)


def _once_each(amounts: np.ndarray, category: np.ndarray) -> np.ndarray:
    """An amount that a category repeats on its rows stays on the first, and is 0 on the others."""
    rows = pd.DataFrame({"category": category, "amount": amounts})
    known = ~np.isnan(amounts)
    amounts = np.where(known & rows.duplicated(), 0, amounts)
    return np.where(~known & np.isin(category, category[known]), 0, amounts)


def _has(table: Table, name: str) -> bool:
    return level_key(name) in map(level_key, table.columns)


def _holds(table: Table, name: str, *codes: Any) -> np.ndarray:
    return _column(table, name).map(lambda value: level_key(value) in codes, bool)


def _named(table: Table, *names: str) -> list[str]:
    """As this file spells them."""
    places = locate_columns(table.columns, Wanted(dict.fromkeys(names, "the DATRAS format")), table.label)
    return [table.columns[places[name]] for name in names]


def _column(table: Table, name: str) -> Column:
    return table.column(*_named(table, name))


def _numbers(table: Table, *names: str) -> list[np.ndarray]:
    table = table.quietly()
    numbers = [read_numbers(table, name) for name in _named(table, *names)]
    table.audit.problems.stop_if_any()
    return numbers


def _without_code(column: pd.Series) -> pd.Series:
    kept = [value for value in column.cat.categories if level_key(value) != -9]
    return column.cat.set_categories(pd.Index(kept, dtype=object))


def _haul_ids(table: Table) -> np.ndarray:
    parts = [_column(table, name) for name in HAUL_KEY]
    codes = group_numbers((part.codes for part in parts), len(table))
    first = np.unique(codes, return_index=True)[1]
    return np.array([":".join(_part(part.values[part.codes[row]]) for part in parts) for row in first], object)[codes]


def _part(value: Any) -> str:
    """R's DATRAS packages write NA for -9."""
    return "-9" if value is None or level_key(value) in ("", "na") else str(level_key(value)).upper()


def _times(table: Table) -> pd.DatetimeIndex:
    """A haul whose date or clock is impossible has no time."""
    names = _named(table, "Year", "Month", "Day", "TimeShot")
    return read_times(table.quietly(), names, None, None).local.tz_localize("UTC")


def _lengths(table: Table) -> np.ndarray:
    (length,) = _numbers(table, "LngtClass")
    length[_holds(table, "LngtCode", *_BLANK)] = np.nan
    return np.where(_holds(table, "LngtCode", ".", 0), length / 10, length)


def _no_numbers(table: Table) -> np.ndarray:
    raise InputError(
        "it needs the HH records, which say whether a count is per haul or per hour. Give the whole exchange file, "
        "or the HH file as data.sets. Its first column must be the record type, with HH on every row."
    )
