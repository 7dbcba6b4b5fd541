"""Text tables and sheets to their records, without the rows that lay them out for people: titles, units and totals."""

import csv
import io
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count, islice, repeat, takewhile
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpuekit import limits
from cpuekit.disk import decoded, unpacked
from cpuekit.errors import InputError
from cpuekit.limits import too_many_rows
from cpuekit.parameters.data import Source
from cpuekit.tables.datras import choose_block
from cpuekit.tables.spelling import (
    EVERY_COLUMN,
    SEARCHED_ROWS,
    Wanted,
    column_name,
    column_names,
    doubled_names,
    find_header,
    header_score,
    is_blank,
    is_datras,
    is_number,
    locate_columns,
)
from cpuekit.tables.table import File, RowNames, written_frame
from cpuekit.words import listed, quoted

_LABEL_COLUMNS = 3  # the first few, in which a row says what it is
_BATCH = 500  # rows; few enough that the garbage collector has little to walk
_SAMPLED_ROWS = 5_000
_SPACE = " \t\n\xa0\x1a"
_WORD = "(sub-?)?tota(l|ls|le|les|lt|al|ux)|sum|summe|summa|suma|(ins)?gesamt"
_STEMS = re.compile(r"tota|gesamt|sum(m?[ae])?\b")
_TOTAL = re.compile(rf"(grand )?({_WORD}) ?:?")
_TOTAL_OF_SOMETHING = re.compile(rf"(\w+ ){{0,2}}({_WORD})( \w+){{0,2}} ?:?")
_ONE_TABLE = "Keep one table, under one header row, in each file or sheet."

Row = list[Any]

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
_ENCODING_NAMES = {"utf-8": "UTF-8", "utf-8-sig": "UTF-8 with BOM", "utf-16": "UTF-16"}
_END = "\ufdd0"  # a line fed in after the last: it comes back as a row unless a quotation is still open


def read_sheet(rows: Callable[[], Iterator[Row]], header_at: int, wanted: Wanted, label: str, start: int = 0) -> File:
    """`rows` gives them anew at each call, so that none need be held. `start` rows of the file come before them."""
    *titles, header = list(islice(rows(), header_at + 1)) or [[]]
    # A DATRAS table is read whole, since columns are added to it afterwards.
    found = locate_columns(header, EVERY_COLUMN if is_datras(header) else wanted, label)
    names = column_names(header)
    places = {names[at]: at for at in found.values()}
    named = len(_names(header))
    spill = [named] * (len(header) > named)  # under a trailing separator, a shifted row would pass for a whole one

    body = islice(rows(), header_at + 1, None)
    lines = _as_frame(body, start + header_at + 2, header, {*places.values(), *spill}, label)
    records = lines[lines["filled"]]
    suspects = _worth_a_look(records["suspect"], enumerate(rows(), start + 1), titles, header)
    passed, marked_total = _furniture(suspects, titles, header)
    records = records.drop(index=list(passed))

    frame = records[list(places.values())].set_axis(pd.Index(list(places), dtype=object), axis=1)
    if passed:  # what they held must not pass for a value of the file
        frame = written_frame(frame.astype(object))
    # The HH rows that DATRAS serves stop two fields short of their header, in columns that only describe the record.
    is_short = is_datras(header) and bool((records["fields"] == named - 2).all())
    ragged = _ragged(records["fields"], named - 2 * is_short, len(header), label)
    for at in spill:
        ragged |= records[at].isin(list(filter(is_number, records[at].cat.categories))).to_numpy()
    if wanted.needed:
        _refuse_second_header(frame, header, label)

    recognised = [f"header in row {header_at + 1}"] if header_at else []
    for kind in dict.fromkeys(passed.values()):
        numbers = sorted(number for number in passed if passed[number] == kind)
        recognised.append(f"passed over as {kind}: {RowNames({}).names(numbers)}")
    if empty := (~lines["filled"]).sum():
        recognised.append(f"empty rows skipped: {empty:,}")
    in_pandas = lines.index[lines["filled"] | (lines["fields"] > 1)]  # it skips a blank line, but not empty cells
    return File(
        frame,
        header=list(filter(None, names)),
        hashes=records["hash"].to_numpy(),
        labels=pd.Index(in_pandas.searchsorted(frame.index)),
        length=len(in_pandas),
        recognised=recognised,
        flags=_records_above(titles, named, wanted, label),
        sample=list(set(chain.from_iterable(islice(rows(), header_at + 1, _SAMPLED_ROWS)))),
        ragged=frame.index[ragged].tolist(),
        marked_total=marked_total,
        doubled=doubled_names(header),
    )


def _as_frame(rows: Iterator[Row], number: int, header: Row, places: set[int], label: str) -> pd.DataFrame:
    """By row number: the cells at these places, and what the guards must know of the whole row.

    pandas.read_csv hides a short row, a long one and a ditto mark. With a second pass to find them, it is slower.
    """
    distinct: dict[int, dict[Any, int]] = {at: defaultdict(count().__next__) for at in places}
    codes = {at: array("i") for at in places}
    fields = array("i")
    hashes = array("q")
    filled = array("b")
    suspect = array("b")
    while batch := list(islice(rows, _BATCH)):
        fields.extend(map(len, batch))
        if set(map(len, batch)) != {len(header)}:
            batch = [
                _fit_to_header(row, header, f"{label}, row {n}") for n, row in enumerate(batch, number + len(hashes))
            ]
        hashes.extend(map(hash, map(tuple, batch)))
        starts_filled = all(map(str.strip, map(str, map(itemgetter(0), batch)), repeat(_SPACE)))
        filled.extend([True] * len(batch) if starts_filled else map(bool, map(_filled, batch)))
        suspect.extend(
            [_is_suspect([row], header) for row in batch] if _is_suspect(batch, header) else [0] * len(batch)
        )
        for at in places:
            codes[at].extend(map(distinct[at].__getitem__, map(itemgetter(at), batch)))
    cells: dict[int | str, Any] = {
        at: pd.Categorical.from_codes(codes[at], pd.Index(list(distinct[at]), dtype=object)) for at in places
    }
    sizes = {"fields": np.asarray(fields), "hash": np.asarray(hashes)}
    marks = {"filled": np.asarray(filled, bool), "suspect": np.asarray(suspect, bool)}
    return pd.DataFrame(cells | sizes | marks, pd.RangeIndex(number, number + len(fields)))


def _fit_to_header(row: Row, header: Row, place: str) -> Row:
    if len(row) > len(header) and _filled(row[len(_names(header)) :]):
        raise InputError(
            f"{place}: {len(row)} fields, but the header has {len(header)}, so the values do not line up with their "
            "columns. Put any value that holds the separator in double quotes, or name the extra column."
        )
    return (row + [""] * len(header))[: len(header)] or [""]


def _is_suspect(rows: list[Row], header: Row) -> bool:
    """Whether any starts as the header or a total does. It is a quick look, since most files have no such row."""
    first = next((at for at, cell in enumerate(header) if cell != ""), None)
    if first is None:
        return False
    columns = range(first, min(first + _LABEL_COLUMNS, len(header)))
    text = " ".join(["", *(" ".join(map(str, map(itemgetter(at), rows))) for at in columns), ""]).casefold()
    return bool(_STEMS.search(text)) or f" {column_name(header[first]).casefold()} " in text


def _worth_a_look(
    suspect: pd.Series, numbered: Iterator[tuple[int, Row]], titles: list[Row], header: Row
) -> dict[int, Row]:
    """By number: the first rows, which may hold the units, and those around each that is suspect."""
    around = np.add.outer(np.flatnonzero(suspect), np.arange(-len(titles) - 1, 2))
    numbers = set(suspect.index[:50]) | set(suspect.index[around.ravel().clip(0, len(suspect) - 1)])
    found = islice(((number, row) for number, row in numbered if number in numbers), len(numbers))
    return {number: _fit_to_header(row, header, "") for number, row in found}


def _ragged(fields: pd.Series, named: int, width: int, label: str) -> np.ndarray:
    """The rows with an unusual number of fields."""
    counts = fields.to_numpy()
    if len(counts) and counts[-1] < min(named, counts[:-1].min(initial=width)):
        raise InputError(
            f"{label}, row {fields.index[-1]}: the last row has {counts[-1]} fields where {width} were expected. "
            "The file looks truncated: copy or export it again. If that row is a footnote, remove it."
        )
    return (counts != np.bincount(counts, minlength=1).argmax()) | (counts < named)


def _records_above(titles: list[Row], width: int, wanted: Wanted, label: str) -> list[str]:
    """Titles above the header are skipped. Records must not be."""
    records = [at for at, row in enumerate(titles) if sum(map(is_number, row)) >= max(width / 2, 2)]
    if not records:
        return []
    if any(header_score(row, wanted)[0] >= 2 for row in titles[: records[-1]]):
        raise InputError(f"{label}, row {len(titles) + 1}: a second header, with records above it. {_ONE_TABLE}")
    return [f"rows {listed((at + 1 for at in records), 5)} look like records, but stand above the header"]


def _refuse_second_header(columns: pd.DataFrame, header: Row, label: str) -> None:
    """One that differs from the first: the columns under it may be in another order."""
    names = {name for name in _names(header) if name and not is_number(name)}
    repeated = np.zeros(len(columns), int)
    for _, column in columns.items():
        texts = (value for value in column.cat.categories.tolist() if isinstance(value, str))
        repeated += column.isin([text for text in texts if text.strip().casefold() in names]).to_numpy()
    if len(found := columns.index[repeated >= max(0.75 * columns.shape[1], 2)]):
        raise InputError(f"{label}, row {found[0]}: a second header, unlike the first. {_ONE_TABLE}")


def _furniture(numbered: dict[int, Row], titles: list[Row], header: Row) -> tuple[dict[int, str], list[int]]:
    """By number, what each row is that is no record; and the numbers of the records that say Total."""
    rows = list(numbered.values())
    numbers = list(numbered)
    titles = list(filter(_filled, titles))
    units = rows[0] if rows and _are_units(rows[0], rows[1:50]) else None
    kinds: dict[int, str] = {}
    levels: dict[str, list[int]] = defaultdict(list)  # words for a total that stand in records, and those records
    record: Row = []  # the last one seen
    for at, row in enumerate(rows):
        if _names(row) == _names(header):
            kinds[at] = "the header again"
            above = range(at - 1, max(at - len(titles), 0) - 1, -1)
            kinds |= dict.fromkeys(takewhile(lambda own: _is_title(rows[own], titles, header), above), "a title")
        elif row == units:
            kinds[at] = "the units again" if at else f"the units ({listed(map(quoted, _filled(row)), 3)})"
        elif (place := _place_of_total(row[: min(_filled_places(header)) + _LABEL_COLUMNS])) is None:
            record = row
        else:
            word = column_name(row[place]).casefold()
            # A subtotal has its word where a number or a date should be, and leaves blank what it cannot add up.
            is_subtotal = len(_filled(row)) < len(_filled(record)) and re.search("[0-9]", str(record[place]))
            if word not in levels and (is_subtotal or at == len(rows) - 1):
                kinds[at] = "a total"
            else:
                levels[word].append(numbers[at])
    return {numbers[at]: kind for at, kind in kinds.items()}, list(chain.from_iterable(levels.values()))


def _is_title(row: Row, titles: list[Row], header: Row) -> bool:
    """It fills no cell that the first title left empty, and does not start with a number."""
    places = _filled_places(row)
    like_first = any(places <= _filled_places(title) for title in titles)
    return like_first and len(places) < len(_names(header)) and not any(map(is_number, _filled(row)[:1]))


def _filled(row: Row) -> Row:
    return [cell for cell in row if not isinstance(cell, str) or cell.strip(_SPACE)]


def _filled_places(row: Row) -> set[int]:
    return {at for at, cell in enumerate(row) if _filled([cell])}


def _names(row: Row) -> list[str]:
    names = [column_name(cell).casefold() for cell in row]
    while len(names) > 1 and not names[-1]:
        names.pop()
    return names or [""]


def _place_of_total(row: Row) -> int | None:
    """Where a row's first text is, if that calls it a total. After a number it must say no more, or it is a remark."""
    for at, cell in enumerate(row):
        if isinstance(cell, str) and cell.strip() and not is_number(cell):
            words = _TOTAL if _filled(row[:at]) else _TOTAL_OF_SOMETHING
            return at if words.fullmatch(column_name(cell).casefold()) else None
    return None


def _are_units(row: Row, records: list[Row]) -> bool:
    """Words over columns of numbers, with nothing in the row that could be a number, a date or a key."""
    over_numbers = False
    for at, cell in enumerate(row):
        if is_blank(cell, among_numbers=True):
            continue
        below = [own[at] for own in records if at < len(own) and not is_blank(own[at], among_numbers=True)]
        if not isinstance(cell, str) or re.match(r"\s*[-+<>.]?[0-9]", cell) or cell in below:
            return False
        if below and sum(map(is_number, below)) > len(below) / 2:
            over_numbers = True
        elif re.search("[0-9]", cell):
            return False
    return over_numbers


def read_delimited(path: Path, source: Source, wanted: Wanted, label: str, header_only: bool) -> File:
    content, encoding = _as_utf8(path, source, label)
    separators = [source.separator] if source.separator else list(SEPARATORS)
    # A spreadsheet hides a `sep=` line, so it does not count in the row numbers.
    if declared := re.match(rb'"?sep=([^\n])"?[,;\t]*\n', content, re.IGNORECASE):
        separators = [source.separator or declared[1].decode()]
        content = content[declared.end() :]
    if separators[0] in '" ':
        raise InputError(f"{label}: the sep= line names no usable separator. Remove it.")
    heads = {separator: _first_rows(content, separator) for separator in separators}
    separator = max(heads, key=lambda own: find_header(heads[own], wanted)[1])
    header_at = find_header(heads[separator], wanted)[0]
    start = 0
    others = list[str]()
    if any(map(is_datras, heads[separator][:1])):
        start, end, others = choose_block(_lines(content), separator, source.object, wanted, label)
        content = b"".join(islice(io.BytesIO(content), start, end))
        header_at = 0
    elif source.object:
        raise InputError(f"{label}: `object` does not apply to a text table, unless it is from DATRAS. Remove it.")

    # The first record of a DATRAS table says which columns it will gain.
    most = header_at + 1 + is_datras(heads[separator][0]) if header_only else None
    file = read_sheet(lambda: islice(_rows(content, separator, label, start), most), header_at, wanted, label, start)
    form = [f"encoding {_ENCODING_NAMES.get(encoding, encoding)}", f"separator {SEPARATORS.get(separator, separator)}"]
    beside = [{"object": kind} for kind in others]
    return replace(file, recognised=[*form, *file.recognised], encoding=encoding, separator=separator, beside=beside)


def _as_utf8(path: Path, source: Source, label: str) -> tuple[bytes, str]:
    """The text, held to the limits before anything is parsed, and the encoding that it had."""
    text, encoding = decoded(unpacked(path, limits.TEXT_BYTES, label), label, source.encoding)
    if not text.strip():
        raise InputError(f"{label}: the file is empty. Expected a header and one row for each record.")
    if text.count("\n") > limits.ROWS + 1:
        raise too_many_rows(label)
    content = text.encode()
    if max(map(len, io.BytesIO(content))) > limits.LINE_BYTES:
        raise InputError(f"{label}: a line is over the limit of 1 MB. Expected one row on each line.")
    return content, encoding


def _lines(content: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="\n")


def _first_rows(content: bytes, separator: str) -> list[list[str]]:
    try:
        return list(csv.reader(islice(_lines(content), SEARCHED_ROWS), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [[]]


def _rows(content: bytes, separator: str, label: str, number: int) -> Iterator[list[str]]:
    """With none swallowed by a ditto mark, or by a quotation that is never closed."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))
    reader = csv.reader(chain(_lines(content), [_END]), delimiter=separator, skipinitialspace=True)
    line = width = 0
    with suppress(csv.Error):
        for row in reader:
            if row == [_END]:
                return
            if reader.line_num > line + 1 and _holds_rows(row, separator, max(len(row), width)):
                break
            number += 1
            line = reader.line_num
            width = len(row) or width
            yield row
    raise InputError(
        f"{label}, row {number + 1}: a quotation mark opens a value that runs on past the end of its row. Close it or "
        "remove it; if it is a ditto mark, write the value out. If this is the last row, the file may be truncated."
    )


def _holds_rows(row: list[str], separator: str, width: int) -> bool:
    """A note may hold line breaks, but most of its lines do not look like rows: as wide, with numbers in line."""
    lines = [line.split(separator) for line in separator.join(row).splitlines() if line]
    numeric = [at for at, cell in enumerate(lines[0]) if is_number(cell)] or range(width)
    like_rows = sum(len(own) >= width and any(is_number(own[at]) for at in numeric if at < len(own)) for own in lines)
    return _END in row[-1] or like_rows > max(len(lines) / 2, 1)
