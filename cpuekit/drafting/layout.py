"""Which of the files given to `init` hold the sets, the catches, the lengths and the strata."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cpuekit.drafting.columns import UNKNOWN_CODES, Columns, date_columns, year_columns
from cpuekit.errors import InputError
from cpuekit.parameters.data import Source
from cpuekit.survey.vocabulary import KINDS, likeness
from cpuekit.tables.datras import with_numbers
from cpuekit.tables.files import bare_table, read_file
from cpuekit.tables.header import EVERY_COLUMN
from cpuekit.tables.spelling import level_key
from cpuekit.tables.stack import named_as_wanted, stacked
from cpuekit.tables.table import Cells

_MOST_TABLES = 20  # in one file
_CONTENTS = ("species", "count", "weight", "length")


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
            group = next((own for own in groups if _alike(cells, *own.values())), None)
            if group is None:
                groups.append(group := {})
            group.setdefault(path, cells)  # of two like tables in one file, the run asks which is meant
    left = list(map(_stack, groups))

    def take(stacks: list[Stack]) -> Stack | None:
        left[:] = [stack for stack in left if not stacks or stack is not stacks[0]]
        return stacks[0] if stacks else None

    dated = [own for own in left if own.record_type == "HH"] or [own for own in left if _is_dated(own.columns)]
    # A catch table may have the year too, but the sets say nothing of what was caught.
    sets = take(
        sorted(dated or left, key=lambda own: [*(bool(own.columns.like(k)) for k in _CONTENTS), len(own.columns)])
    )
    assert sets is not None
    strata = take([own for own in left if area_columns(own.columns) and not _is_dated(own.columns)])
    catches = take([own for own in left if own.record_type == "HL" or not length_column(own.columns)])
    lengths = take([own for own in left if length_column(own.columns) and not own.record_type])
    if catches is None and lengths and not sets.columns.like("count") and not sets.columns.like("species"):
        catches = lengths  # every fish was measured
    if catches and catches.record_type == "HL":
        hauls = [bare_table(cells, Source(file=path), path.name) for path, cells in sets.files.items()]
        raised = {p: with_numbers(bare_table(c, Source(file=p), p.name), hauls) for p, c in catches.files.items()}
        catches = lengths = _stack(raised)
    return Layout(sets, catches, lengths, strata, [path for stack in left for path in stack.files])


def area_columns(columns: Columns) -> list[str]:
    """Of a table of strata. A number that only names a subarea is smaller than any area, and repeats."""
    named = [name for name in columns.names if re.search("area|km2|nm2|surface|flache", name.lower())]
    named = [name for name in named if columns.within(name, 0, np.inf) and columns.known_numbers(name).any()]
    if not (columns.like("stratum") or len(columns.names) <= 4):
        return []
    return sorted(named, key=lambda name: (bool(re.search("sub|code|id$|no$", name.lower())), -columns.count(name)))


def length_column(columns: Columns) -> str | None:
    return next(iter(columns.like("length", 0)), None)


def _is_dated(columns: Columns) -> bool:
    return bool(
        columns.like("year", 1800, 2200) or date_columns(columns) or (len(columns) > 200 and year_columns(columns))
    )


def _tables_in(path: Path) -> list[Cells]:
    """A draft need not name the sheet or the member, since the columns that it names pick it."""

    def read(options: Mapping[str, str]) -> Cells:
        return named_as_wanted(
            read_file(path, Source(file=path, **options), EVERY_COLUMN, path.name), EVERY_COLUMN, path.name
        )

    tables = [read({})]
    for options in tables[0].beside[:_MOST_TABLES]:
        with suppress(InputError):  # a sheet of notes
            tables += [read(options)] if options.get("object") != "CA" else []
    usable = [own for own in tables if own.record_type != "CA" and len(own.columns) > 1]
    return usable or tables[:1]


def _alike(cells: Cells, other: Cells, *_: Cells) -> bool:
    """Later files may gain columns, and those with a column for each species differ in these. The rest must agree."""
    if cells.record_type or other.record_type:
        return cells.record_type == other.record_type
    names = [set(map(level_key, own.header)) for own in (cells, other)]
    contents = [
        {kind for kind in _CONTENTS for name in own.header if likeness(kind, name) == 2} for own in (cells, other)
    ]
    known = [{name for name in own if any(likeness(kind, str(name)) == 2 for kind in KINDS)} for own in names]
    shared = [len(a & b) >= max(0.8 * min(len(a), len(b)), 0.5 * len(a | b), 2) for a, b in (names, known)]
    return contents[0] == contents[1] and any(shared)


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
