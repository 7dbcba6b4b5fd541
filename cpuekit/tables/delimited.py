"""Text tables, in any of the usual encodings and separators, packed or not."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from cpuekit import limits
from cpuekit.encoding import decoded
from cpuekit.errors import InputError
from cpuekit.parameters.data import Source
from cpuekit.tables.datras import choose_block
from cpuekit.tables.header import SEARCHED_ROWS, Wanted, find_header, is_datras
from cpuekit.tables.packing import too_many_rows, unpacked
from cpuekit.tables.sheets import read_sheet
from cpuekit.tables.table import File

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
_ENCODING_NAMES = {"utf-8": "UTF-8", "utf-8-sig": "UTF-8 with BOM", "utf-16": "UTF-16"}
_END = "\ufdd0"  # a line fed in after the last: it comes back as a row unless a quotation is still open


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
    """A note may hold line breaks, but its later lines do not each look like a row."""
    later = separator.join(row).splitlines()[1:]
    return _END in row[-1] or any(line.count(separator) >= max(width - 1, 1) for line in later)
