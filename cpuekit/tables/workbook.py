"""Excel workbooks. Their XML is scanned too, for what the reader cannot tell: a sheet's reach, and empty formulas."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from cpuekit import limits
from cpuekit.errors import InputError
from cpuekit.limits import check_size
from cpuekit.tables.sheets import read_sheet
from cpuekit.tables.spelling import SEARCHED_ROWS, Wanted, choose_table, column_name, find_header, level_key
from cpuekit.tables.table import File
from cpuekit.words import listed, quoted

# A cell that holds something; one that only carries a format closes itself and takes no room.
_FILLED_CELL = re.compile(rb"""\br=["']([A-Z]{1,7})([0-9]{1,10})["'][^<>]{0,200}(?<!/)>""")
_FORMULA = re.compile(
    rb"""<(?:\w+:)?c ([^<>]{0,300})><(?:\w+:)?f\b[^<>]{0,300}(?:/>|>[^<]*</(?:\w+:)?f>)"""
    rb"""(?:<(?:\w+:)?v\b[^<>/]*>([^<]*))?"""
)
BLOCK = 2**18  # bytes
_CELL_END = re.compile(rb"</(?:\w+:)?c>")

Merged = tuple[tuple[int, int], tuple[int, int]]  # the first and last cell, as row and column from 0


@dataclass
class SheetScan:
    filled: int = 0
    lowest: tuple[int, str] = (0, "")  # the last row, and a cell in it
    widest: tuple[int, str] = (0, "")
    empty_formulas: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))  # rows, by column
    zero_formulas: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    computed: bool = False  # some formula has a value other than 0

    def check_size(self, label: str) -> None:
        """The reader allocates the whole rectangle that the cells span, however empty."""
        extent = self.lowest[0] * self.widest[0]
        limit = limits.SHEET_CELLS if extent < 20 * self.filled or extent > limits.SHEET_CELLS else limits.EMPTY_CELLS
        if extent > limit:
            raise InputError(
                f"{label}: it reaches to {listed(dict.fromkeys([self.lowest[1], self.widest[1]]))}, and so spans over "
                f"the limit of {limit:,} cells. Delete stray cells far from the table, or save it as CSV."
            )

    def faults(self, header_at: int) -> Iterator[tuple[int, str]]:
        """The columns, counted from 0, whose formulas were written by a program and never computed."""
        for letters, rows in (self.empty_formulas | ({} if self.computed else self.zero_formulas)).items():
            if cells := [f"{letters}{row}" for row in rows if row > header_at + 1]:
                cure = "Open the workbook in Excel or LibreOffice, recalculate it, and save it."
                yield _column_number(letters) - 1, f"formulas with no stored value ({listed(cells, 5)}). {cure}"


def scan_sheets(path: Path, label: str) -> dict[str, SheetScan]:
    """By name. There are none in the older format, whose sheets are small and always computed."""
    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), limits.UNPACKED_BYTES, label)
        parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        book, links = (
            ElementTree.fromstring(archive.read(parts[name]))
            for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
        )
        targets = {link.get("Id"): str(PurePosixPath("/xl", link.get("Target", ""))).lower()[1:] for link in links}
        # Some programs store 0 for every formula, and ask the spreadsheet to compute them all when it opens.
        pending = any(own.get("fullCalcOnLoad") in ("1", "true") for own in book.iterfind("{*}calcPr"))
        scans = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in sheet.attrib.items() if key.endswith("}id")), None)
            if targets.get(link) in parts:
                with archive.open(
                    parts[targets[link]]
                ) as part:  # zipfile fails on a part that is larger than it claims
                    scans[sheet.get("name", "")] = _scan(part, SheetScan(computed=not pending))
        return scans


def _scan(part: IO[bytes], scan: SheetScan) -> SheetScan:
    for text in _whole_cells(part):
        if found := _FILLED_CELL.findall(text):
            low = max(found, key=lambda cell: int(cell[1]))
            wide = max(found, key=lambda cell: (len(cell[0]), cell[0]))
            scan.filled += len(found)
            scan.lowest = max(scan.lowest, (int(low[1]), b"".join(low).decode()))
            scan.widest = max(scan.widest, (_column_number(wide[0].decode()), b"".join(wide).decode()))
        for attributes, value in _FORMULA.findall(text):
            if not (cell := _FILLED_CELL.search(attributes + b">")):
                continue
            if value == b"0":
                scan.zero_formulas[cell[1].decode()].append(int(cell[2]))
            elif value or re.search(rb"""\bt=["'](str|inlineStr)""", attributes):  # its value may be empty text
                scan.computed = True
            else:
                scan.empty_formulas[cell[1].decode()].append(int(cell[2]))
    return scan


def _whole_cells(part: IO[bytes]) -> Iterator[bytes]:
    """In blocks that end where a cell does."""
    rest = b""
    while block := part.read(BLOCK):
        text = rest + block
        ends = [end.end() for end in _CELL_END.finditer(text, max(len(text) - BLOCK // 4, 0))]
        cut = ends[-1] if ends else max(len(text) - BLOCK // 4, 0)
        yield text[:cut]
        rest = text[cut:]
    yield rest


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def read_workbook(path: Path, sheet: str | None, wanted: Wanted, label: str) -> File:
    scans = scan_sheets(path, label)
    with path.open("rb") as stored:
        book = CalamineWorkbook.from_filelike(stored)

    def rows_of(name: str, most: int | None) -> tuple[list[list[Any]], list[Merged]]:
        scans.get(name, SheetScan()).check_size(f"{label}, sheet {quoted(name)}")
        found = book.get_sheet_by_name(name, load_merged_cells=True)
        rows = found.to_python(skip_empty_area=False, nrows=most)
        merged = found.merged_cell_ranges or []
        _fill(rows, [(first, (last[0], first[1])) for first, last in merged])
        return rows, merged

    def score(name: str) -> tuple[int, int]:
        return find_header(rows_of(name, SEARCHED_ROWS)[0], wanted)[1]

    sheet = choose_table(book.sheet_names, sheet, score, wanted, "sheet", label)
    rows, merged = rows_of(sheet, None)
    header_at = find_header(rows, wanted)[0]
    while rows[header_at + 1 : header_at + 2] == rows[header_at : header_at + 1] != []:  # merged over several rows
        header_at += 1
    # Sideways only below the header, where a name that spans two columns would name both.
    _fill(rows, below := [cells for cells in merged if cells[0][0] > header_at])
    # As text, TRUE cannot be mistaken for a count of 1.
    rows = [[str(cell).upper() if isinstance(cell, bool) else cell for cell in row] for row in rows]
    file = read_sheet(lambda: iter(rows), header_at, wanted, f"{label}, sheet {quoted(sheet)}")
    names = [level_key(column_name(cell)) for cell in rows[header_at]] if rows else []
    return replace(
        file,
        merged={name for first, last in below for name in names[first[1] : last[1] + 1]},
        faults={names[at]: fault for at, fault in scans.get(sheet, SheetScan()).faults(header_at) if at < len(names)},
        recognised=[f"workbook, sheet {quoted(sheet)}", *file.recognised],
        beside=[{"sheet": name} for name in book.sheet_names if name != sheet],
    )


def _fill(rows: list[list[Any]], merged: list[Merged]) -> None:
    """A file keeps the value of merged cells in the first of them alone."""
    for (top, left), (bottom, right) in merged:
        if top < len(rows) and left < len(rows[top]):
            for row in rows[top : bottom + 1]:
                row[left : right + 1] = [rows[top][left]] * len(row[left : right + 1])
