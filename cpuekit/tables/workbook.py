"""Excel workbooks."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook

from cpuekit.tables.header import SEARCHED_ROWS, Wanted, choose_table, column_name, find_header
from cpuekit.tables.sheet_xml import SheetScan, scan_sheets
from cpuekit.tables.sheets import read_sheet
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import File
from cpuekit.words import quoted

Merged = tuple[tuple[int, int], tuple[int, int]]  # the first and last cell, as row and column from 0


def read_workbook(path: Path, sheet: str | None, wanted: Wanted, label: str) -> File:
    scans = scan_sheets(path, label)
    with path.open("rb") as stored:
        book = CalamineWorkbook.from_filelike(stored)

    def rows_of(name: str, most: int | None) -> tuple[list[list[Any]], list[Merged]]:
        scans.get(name, SheetScan()).check_size(f"{label}, sheet {quoted(name)}")
        found = book.get_sheet_by_name(name)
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
