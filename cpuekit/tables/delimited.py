"""Text tables, in any of the usual encodings and separators, packed or not."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from cpuekit import limits
from cpuekit.encoding import likely_encodings
from cpuekit.errors import InputError
from cpuekit.parameters.data import Source
from cpuekit.tables.datras import choose_block
from cpuekit.tables.header import SEARCHED_ROWS, Wanted, find_header, is_datras
from cpuekit.tables.packing import open_unpacked, too_many_rows, unpacked_blocks
from cpuekit.tables.rows import read_rows
from cpuekit.tables.table import Cells, Column
from cpuekit.words import quoted

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
_END = ["\ufdd0"]  # a line fed in after the last: it comes back as a row unless a quotation is still open
_GARBLED = re.compile("[ÂÃÅ][\xa0-\xbf\u2013-\u2122]|â€")
_ENCODING_NAMES = {"utf-8": "UTF-8", "utf-8-sig": "UTF-8 with BOM", "utf-16": "UTF-16"}


def read_delimited(path: Path, source: Source, wanted: Wanted, label: str, header_only: bool) -> Cells:
    encoding = _scan(path, source.encoding, label)
    with io.TextIOWrapper(open_unpacked(path), encoding=encoding, newline="") as text:
        # A spreadsheet hides a `sep=` line, so it does not count in the row numbers.
        first = text.readline().strip("\r\n").strip('"')
        declared = (
            first[4] if first.lower().startswith("sep=") and len(first.rstrip(",;\t")) <= 5 <= len(first) else None
        )

        def rewind() -> io.TextIOWrapper:
            text.seek(0)
            if declared:
                text.readline()
            return text

        head = list(islice(rewind(), SEARCHED_ROWS))
        known = source.separator or declared
        headers = {mark: find_header(_leniently(head, mark), wanted) for mark in ([known] if known else SEPARATORS)}
        separator = max(headers, key=lambda mark: headers[mark][1])
        header_at = headers[separator][0]
        start = 0
        end = None
        others = list[str]()
        peek = 0
        if any(map(is_datras, _leniently(head[:1], separator))):
            header_at = 0
            peek = 1  # its first record says which columns it will gain
            start, end, others = choose_block(rewind(), separator, source.object, wanted, label)
        elif source.object:
            raise InputError(f"{label}: `object` does not apply to a text table, unless it is from DATRAS. Remove it.")
        rows = _rows(islice(rewind(), start, end), separator, label, start)
        cells = read_rows(islice(rows, header_at + 1 + peek) if header_only else rows, header_at, wanted, label, start)
    form = [f"encoding {_ENCODING_NAMES.get(encoding, encoding)}", f"separator {SEPARATORS.get(separator, separator)}"]
    columns = {name: _with_garbling(own) if encoding == "cp1252" else own for name, own in cells.columns.items()}
    return replace(
        cells,
        columns=columns,
        recognised=form + cells.recognised,
        separator=separator,
        beside=[{"object": kind} for kind in others],
    )


def _with_garbling(column: Column) -> Column:
    if not (garbled := next(filter(_GARBLED.search, column.values), None)):
        return column
    return replace(
        column, flag=f"{quoted(garbled)} looks like UTF-8 in a file that is not; its level may be split in two"
    )


def _leniently(lines: list[str], separator: str) -> list[list[str]]:
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError):
        return []


def _rows(lines: Iterator[str], separator: str, label: str, number: int) -> Iterator[list[str]]:
    """The rows, with none swallowed by a quotation mark that is never closed."""
    if separator in '" \r\n':
        raise InputError(f"{label}: the sep= line names no usable separator. Remove it.")
    reader = csv.reader(chain(lines, _END), delimiter=separator, skipinitialspace=True)
    line = width = 0
    with suppress(csv.Error):
        for row in reader:
            if row == _END:
                return
            if reader.line_num > line + 1 and _holds_rows(row, separator, max(len(row), width)):
                break
            number = number + 1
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
    return _END[0] in row[-1] or any(line.count(separator) >= max(width - 1, 1) for line in later)


def _scan(path: Path, declared: str | None, label: str) -> str:
    """Settle the encoding and hold the file to the limits, in one streaming pass before anything is parsed."""
    with open_unpacked(path) as file:
        likely = likely_encodings(file.read(200))
    if declared and likely != ["utf-8-sig"]:
        likely = [declared]
    for encoding in likely:
        decoder = codecs.getincrementaldecoder(encoding)()
        line_feeds = returns = open_line = 0
        try:
            for block in unpacked_blocks(path, limits.TEXT_BYTES, label):
                text = decoder.decode(block)
                if "\0" in text:
                    raise InputError(f"{label}: this is not a text file. Expected a table such as CSV.")
                line_feeds = line_feeds + text.count("\n")
                returns = returns + text.count("\r")
                last_end = max(text.rfind("\n"), text.rfind("\r"))
                open_line = open_line + len(text) if last_end < 0 else len(text) - last_end
                if open_line > limits.LINE_BYTES:
                    raise InputError(f"{label}: a line is over the limit of 1 MB. Expected one row on each line.")
                if max(line_feeds, returns) > limits.ROWS + 1:
                    raise too_many_rows(label)
            decoder.decode(b"", final=True)
        except UnicodeError:
            continue
        return encoding
    raise InputError(
        f"{label}: cannot be read as {' or '.join(likely)}. Save it as UTF-8, or name its encoding with `encoding`."
    )
