"""Which of the files given to `init` hold the sets, the catches, the lengths and the strata."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cpuekit.errors import InputError
from cpuekit.parameters.data import Source
from cpuekit.starter.columns import UNKNOWN_CODES, Columns, date_columns, year_columns
from cpuekit.survey.vocabulary import KINDS, likeness
from cpuekit.tables.datras import with_numbers
from cpuekit.tables.files import bare_table, read_file
from cpuekit.tables.header import EVERY_COLUMN, is_datras
from cpuekit.tables.spelling import level_key
from cpuekit.tables.stack import named_as_wanted, stacked
from cpuekit.tables.table import Cells


@dataclass(frozen=True)
class Stack:
    """Files with the same kind of rows."""

    files: dict[Path, Cells]
    columns: Columns  # those that they all have

    @property
    def record_type(self) -> str:
        return self.columns.table.cells.record_type


@dataclass(frozen=True)
class Layout:
    sets: Stack
    catches: Stack | None
    lengths: Stack | None
    strata: Stack | None
    unused: list[Path]


def layout_of(paths: list[Path]) -> Layout:
    groups: list[dict[Path, Cells]] = []
    for path in dict.fromkeys(paths):
        for cells in _tables_in(path):
            group = next((own for own in groups if path not in own and _alike(cells, *own.values())), None)
            if group is None:
                groups.append(group := {})
            group[path] = cells
    left = list(map(_stack, groups))

    def take(stacks: list[Stack]) -> Stack | None:
        left[:] = [stack for stack in left if not stacks or stack is not stacks[0]]
        return stacks[0] if stacks else None

    dated = [own for own in left if own.record_type == "HH"] or [own for own in left if _is_dated(own.columns)]
    # A catch table may have the year too; the sets have more to say of each set, and nothing of species.
    sets = take(sorted(dated or left, key=lambda own: (bool(own.columns.like("species")), len(own.columns))))
    assert sets is not None
    strata = take([own for own in left if area_column(own.columns) and not _is_dated(own.columns)])
    catches = take([own for own in left if own.record_type == "HL" or not length_column(own.columns)])
    lengths = take([own for own in left if length_column(own.columns) and not own.record_type])
    if catches is None and lengths and not sets.columns.like("count") and not sets.columns.like("species"):
        catches = lengths  # every fish was measured
    if catches and catches.record_type == "HL":
        hauls = [bare_table(cells, Source(file=path), path.name) for path, cells in sets.files.items()]
        raised = {p: with_numbers(bare_table(c, Source(file=p), p.name), hauls) for p, c in catches.files.items()}
        catches = lengths = _stack(raised)
    return Layout(sets, catches, lengths, strata, [path for stack in left for path in stack.files])


def area_column(columns: Columns) -> str | None:
    """Of a table of strata, which has few rows."""
    named = [n for n in columns.names if "area" in n.lower() and columns.within(n, 0, np.inf)]
    return named[0] if named and (columns.like("stratum") or len(columns.names) <= 4) else None


def length_column(columns: Columns) -> str | None:
    return next(iter(columns.like("length", 0)), None)


def _is_dated(columns: Columns) -> bool:
    return bool(
        columns.like("year", 1800, 2200) or date_columns(columns) or (len(columns) > 200 and year_columns(columns))
    )


def _tables_in(path: Path) -> list[Cells]:
    def read(kind: str | None, header_only: bool = False) -> Cells:
        return read_file(path, Source(file=path, object=kind), EVERY_COLUMN, path.name, header_only)

    first = read(None, header_only=True)
    if not is_datras(first.header) or first.alone:
        # Only a plain text file stops at its header.
        whole = first if len(first.row_numbers) > 1 else read(None)
        return [named_as_wanted(whole, EVERY_COLUMN, path.name)]
    tables = [first] if first.record_type in ("HH", "HL") and len(first.row_numbers) > 1 else []
    for kind in {"HH", "HL"} - {own.record_type for own in tables}:
        try:
            tables.append(read(kind))
        except InputError as error:
            if "there is no object" not in str(error):
                raise
    return tables or [first]


def _alike(cells: Cells, other: Cells, *_: Cells) -> bool:
    """Files with a column for each species differ in those, but not in the columns that describe a set."""
    if cells.record_type or other.record_type:
        return cells.record_type == other.record_type
    names = [set(map(level_key, own.header)) for own in (cells, other)]
    known = [{name for name in own if any(likeness(kind, str(name)) == 2 for kind in KINDS)} for own in names]
    return any(len(a & b) >= max(0.8 * len(a | b), 2) for a, b in (names, known))


def _stack(files: dict[Path, Cells]) -> Stack:
    spelling = {level_key(name): name for cells in reversed(files.values()) for name in cells.columns}
    respelt = {
        str(path): replace(cells, columns={spelling[level_key(name)]: own for name, own in cells.columns.items()})
        for path, cells in files.items()
    }
    label = next(iter(files)).name
    table = bare_table(stacked(respelt, label), Source(file=label), label)
    # A DATRAS file has its blanks already, and its -9 in a key is no blank.
    return Stack(files, Columns(table if table.cells.record_type else replace(table, missing=UNKNOWN_CODES)))
