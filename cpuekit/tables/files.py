"""The one way in for every file, whatever its format."""

from pathlib import Path

import numpy as np

from cpuekit.errors import InputError
from cpuekit.parameters.data import Source
from cpuekit.tables.audit import Audit
from cpuekit.tables.delimited import read_delimited
from cpuekit.tables.frames import read_parquet, read_sas
from cpuekit.tables.header import Wanted
from cpuekit.tables.packing import open_unpacked
from cpuekit.tables.r_data import read_r
from cpuekit.tables.table import Cells, Table
from cpuekit.tables.workbook import read_workbook
from cpuekit.words import listed, suggestion

TEXT, WORKBOOK, R, SAS, PARQUET = "a text table", "an Excel workbook", "an R data file", "a SAS data set", "Parquet"
_SUFFIXES = {
    **dict.fromkeys([".xlsx", ".xlsm", ".xls"], WORKBOOK),
    **dict.fromkeys([".rds", ".rda", ".rdata"], R),
    ".sas7bdat": SAS,
    ".parquet": PARQUET,
}
_SIGNATURES = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): WORKBOOK,
    (b"RDX2", b"RDX3", b"RDA2", b"RDA3", b"X\n\0\0", b"A\n2\n", b"A\n3\n"): R,
    (bytes(12) + b"\xc2\xea\x81\x60",): SAS,
    (b"PAR1\x15",): PARQUET,
}
_OPTIONS = {"sheet": [WORKBOOK], "object": [R], "separator": [TEXT], "encoding": [TEXT, R, SAS]}


def as_table(name: str, label: str, source: Source, cells: Cells, missing: tuple[object, ...], audit: Audit) -> Table:
    table = Table(name, label, source, cells, np.arange(len(cells.row_numbers)), missing, audit)
    if not len(table):
        raise InputError(f"{label}: there are no rows under the header. Expected one row for each record.")
    for form in cells.recognised:
        table.record("recognised", form)
    for flag in cells.flags:
        table.record("flag", flag)
    table.record("read", "", np.ones(len(table), bool))
    if cells.ragged is not None and cells.ragged.any():
        rows = listed(cells.row_numbers[cells.ragged], most=5)
        table.record(
            "flag", f"more or fewer fields than expected in rows {rows}; check that they line up", cells.ragged
        )
    return table


def read_file(path: Path, source: Source, wanted: Wanted, header_only: bool = False) -> Cells:
    label, form = source.file, _SUFFIXES.get(path.suffix.lower(), TEXT)
    for option in source.given(*_OPTIONS):
        if form not in _OPTIONS[option]:
            raise InputError(f"{label}: `{option}` does not apply to {form}. Remove it.")
    try:
        _check_content(path, form, label)
        if form == TEXT:
            return read_delimited(path, source, wanted, label, header_only)
        if form == WORKBOOK:
            return read_workbook(path, source.sheet, wanted, label, header_only)
        return {R: read_r, SAS: read_sas, PARQUET: read_parquet}[form](path, source, wanted, label)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # each library fails on a damaged file in its own way, calamine with a panic
        reason = getattr(error, "strerror", None) or str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(
            f"{label}: cannot be read as {form} ({reason}). If it is damaged or truncated, copy or export it again."
        ) from None


def _check_content(path: Path, form: str, label: str) -> None:
    if not path.is_file():
        beside = [file.name for file in path.parent.iterdir() if file.is_file()] if path.parent.is_dir() else []
        hint = suggestion(path.name, beside, "files in that folder")
        raise InputError(f"{label}: no such file. Paths are relative to the parameter file. {hint}")
    with open_unpacked(path) as file:
        start = file.read(16)
    if not start:
        raise InputError(f"{label}: the file is empty. Expected {form} with a header and one row for each record.")
    found = next((kind for signatures, kind in _SIGNATURES.items() if start.startswith(signatures)), TEXT)
    if found != form:
        looks = "text or something else" if found == TEXT else found
        raise InputError(f"{label}: its name says {form}, but it holds {looks}. Give it the right ending.")
