"""Excel workbooks."""

import re
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from python_calamine import CalamineWorkbook

from cpuekit import limits
from cpuekit.errors import InputError
from cpuekit.tables.grid import read_grid
from cpuekit.tables.header import SEARCHED_ROWS, Wanted, choose_table, find_header
from cpuekit.tables.packing import BLOCK, check_size
from cpuekit.tables.table import Cells
from cpuekit.words import quoted

# A cell that holds something; one that only carries a format closes itself and takes no room.
_FILLED_CELL = re.compile(rb"""\br=["']([A-Z]{1,7})([0-9]{1,10})["'][^<>]{0,200}(?<!/)>""")


def read_workbook(path: Path, sheet: str | None, wanted: Wanted, label: str, header_only: bool) -> Cells:
    if zipfile.is_zipfile(path):
        _check_limits(path, label)
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)

    def rows_of(name: str, most: int | None) -> list[list[Any]]:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=most)

    def score(name: str) -> tuple[int, int]:
        return find_header(rows_of(name, SEARCHED_ROWS), wanted)[1]

    sheet = choose_table(book.sheet_names, sheet, score, wanted, "sheet", label)
    rows = rows_of(sheet, SEARCHED_ROWS if header_only else None)
    # As text, TRUE cannot be mistaken for a count of 1.
    texts = ([str(cell).upper() if isinstance(cell, bool) else cell for cell in row] for row in rows)
    cells = read_grid(texts, find_header(rows, wanted)[0], wanted, f"{label}, sheet {quoted(sheet)}")
    return replace(cells, recognised=[f"workbook, sheet {quoted(sheet)}", *cells.recognised])


def _check_limits(path: Path, label: str) -> None:
    with zipfile.ZipFile(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), limits.UNPACKED_BYTES, label)
        for member in archive.infolist():
            with archive.open(member) as part:  # zipfile fails on a part that is larger than it claims
                if _extent(part) > limits.SHEET_CELLS:
                    raise InputError(
                        f"{label}: a sheet spans over the limit of {limits.SHEET_CELLS:,} cells. Delete stray cells "
                        "far from the table, or save it as CSV."
                    )


def _extent(part: IO[bytes]) -> int:
    """The rectangle that a sheet's cells span. The reader allocates all of it, however empty."""
    rows, columns, tail = 0, 0, b""
    while block := part.read(BLOCK):
        if found := _FILLED_CELL.findall(tail + block):
            letters = max({letters for letters, _ in found}, key=lambda name: (len(name), name))
            columns = max(columns, sum((code - 64) * 26**place for place, code in enumerate(reversed(letters))))
            rows = max(rows, *map(int, {row for _, row in found}))
        tail = block[-250:]
    return rows * columns
