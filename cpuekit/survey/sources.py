"""The tables that the parameters name: sets, catches, lengths and strata."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpuekit import limits
from cpuekit.errors import InputError, Problems
from cpuekit.parameters.data import Grid, Source
from cpuekit.parameters.files import data_files, file_hash
from cpuekit.parameters.schema import Parameters, place_of
from cpuekit.survey.required_columns import (
    catch_columns,
    catch_table,
    grid_formulas,
    numeric_columns,
    spare_columns,
    wanted_columns,
)
from cpuekit.tables.audit import Audit
from cpuekit.tables.datras import with_numbers
from cpuekit.tables.derived import formula_inputs, formulas_for, with_derived
from cpuekit.tables.files import TEXT, bare_table, completed, foreign_options, form_of, read_file, read_stored
from cpuekit.tables.frames import read_frame
from cpuekit.tables.header import Wanted, locate_columns
from cpuekit.tables.spelling import level_key
from cpuekit.tables.stack import named_as_wanted, open_account, stacked, with_constant
from cpuekit.tables.store import Store
from cpuekit.tables.table import Cells, Table
from cpuekit.words import listed, quoted

_HAULS = Wanted(dict.fromkeys(["haul_id", "DataType", "HaulDur"], "the DATRAS format"))


@dataclass(frozen=True)
class _File:
    label: str
    path: Path | None  # None for a DataFrame
    source: Source  # with the options that apply to this file

    def read(self, wanted: Wanted, store: Store, again: bool) -> Cells:
        if self.path is None:
            return completed(read_frame(self.source.file, wanted, self.label, "DataFrame"), self.source, self.label)
        return read_stored(self.path, self.source, wanted, self.label, store, again)


def open_tables(parameters: Parameters, audit: Audit) -> dict[str, Table]:
    parameters.require_survey()
    tables, store = {}, Store()
    uses = Counter(path for source in parameters.sources.values() for path in data_files(parameters, source).values())
    for name in parameters.survey_sources:
        with audit.problems.gathering():
            tables[name] = _open_table(parameters, name, audit, store, {path for path in uses if uses[path] > 1})
    audit.problems.stop_if_any()
    return tables


def open_own_grid(parameters: Parameters, cells: pd.DataFrame, area: float) -> Table:
    """Cells that were made here, read as a user's would be, but outside the audit."""
    data = parameters.data.model_copy(update={"grid": Grid(file=cells, area=area), "missing": []})
    return _open_table(parameters.model_copy(update={"data": data}), "grid", Audit(), Store(), set())


def open_plain_table(parameters: Parameters, name: str, wanted: Wanted, missing: list[Any], audit: Audit) -> Table:
    """A table that is no part of the survey, and so has none of its derived columns or missing codes."""
    files = _files(parameters, name)
    parts = {file.label: named_as_wanted(file.read(wanted, Store(), False), wanted, file.label) for file in files}
    cells = stacked(parts, label := listed(parts, 3))
    rows = np.arange(len(cells.row_numbers))
    table = Table(name, label, parameters.sources[name], cells, rows, tuple(missing), audit)
    open_account(table, cells.columns)
    return table


def check_columns(parameters: Parameters) -> None:
    """Find every file and named column. Plain text is read to its header; the rest is parsed, and stored."""
    problems, store = Problems(), Store()
    for name in parameters.survey_sources:
        with problems.gathering():
            wanted = _wanted(parameters, name)
            for file in _files(parameters, name):
                if file.path and form_of(file.path) == TEXT:
                    cells = read_file(file.path, file.source, wanted, file.label, header_only=True)
                else:
                    cells = file.read(wanted, store, again=True)
                locate_columns(cells.header, wanted, file.label)
    problems.stop_if_any()


def parse_shared(papers: list[Parameters]) -> None:
    """Store each file that several of these papers read, so that none of them parses it again."""
    readers = [(paper, name, file) for paper in papers for name in paper.survey_sources for file in _files(paper, name)]
    uses, store = Counter(file.path for _, _, file in readers), Store()
    for paper, name, file in readers:
        if uses[file.path] > 1:
            with suppress(InputError):  # its paper will say what is wrong
                file.read(_wanted(paper, name), store, again=True)


def set_columns(parameters: Parameters) -> list[str]:
    """Every column of the sets, derived ones included."""
    file = _files(parameters, "sets")[0]
    return [*file.read(_wanted(parameters, "sets"), Store(), again=False).header, *parameters.data.derive]


def _files(parameters: Parameters, name: str) -> list[_File]:
    source = parameters.sources[name]
    paths = data_files(parameters, source)
    if not paths:
        return [_File(f"the {name} DataFrame", None, source)]
    if len(paths) > limits.FILES:
        raise InputError(
            f"{'.'.join(place_of(name))}: over the limit of {limits.FILES:,} files. Join some of them first."
        )
    # In a stack of several formats, an option is for the files that it suits.
    for_none = set.intersection(*(set(foreign_options(path, source)) for path in paths.values()))
    return [
        _File(label, path, source.model_copy(update=dict.fromkeys(set(foreign_options(path, source)) - for_none)))
        for label, path in paths.items()
    ]


def _fillable(parameters: Parameters, name: str) -> list[str]:
    """The columns that `absent` fills where a file lacks them."""
    if parameters.sources[name].absent is None or name != catch_table(parameters):
        return []
    formulas = formulas_for(catches := catch_columns(parameters), parameters.data.derive)
    return [*(column for column in catches if column not in formulas), *formula_inputs(formulas)]


def _wanted(parameters: Parameters, name: str) -> Wanted:
    named, fillable = wanted_columns(parameters)[name], _fillable(parameters, name)
    formulas = formulas_for(named, parameters.data.derive)
    needed = {n: key for n, key in (formula_inputs(formulas) | named).items() if n not in [*formulas, *fillable]}
    cure = f"If a file lacks it because none was caught, add absent: 0 under data.{name}."
    cures = dict.fromkeys(catch_columns(parameters), cure) if len(_files(parameters, name)) > 1 else {}
    return Wanted(needed, lambda header: [*fillable, *spare_columns(parameters, name, header)], cures)


def _open_table(parameters: Parameters, name: str, audit: Audit, store: Store, twice: set[Path]) -> Table:
    data, wanted, files = parameters.data, _wanted(parameters, name), _files(parameters, name)
    _refuse_copies(files)
    label = files[0].label if len(files) == 1 else listed(parameters.sources[name].paths, 3)
    numeric = set(map(level_key, numeric_columns(parameters)))
    as_table = partial(Table, name, missing=tuple(data.missing), audit=audit, numeric=numeric, derive=data.derive)

    def whole(label: str, cells: Cells) -> Table:
        return as_table(label, parameters.sources[name], cells, np.arange(len(cells.row_numbers)))

    parts, problems = {}, Problems()
    for file in files:
        with problems.gathering():
            cells = file.read(wanted, store, file.path in twice)
            if cells.record_type == "HL" and "number" in map(level_key, wanted.needed):
                cells = with_numbers(bare_table(cells, file.source, file.label), _hauls(file, parameters, store))
            parts[file.label] = named_as_wanted(cells, wanted, file.label)
    problems.stop_if_any()

    lacking = {n: [own for own in parts if n not in parts[own].columns] for n in _fillable(parameters, name)}
    for column, labels in lacking.items():
        if len(labels) == len(parts):
            locate_columns(parts[labels[0]].header, Wanted({column: "data.columns.catch"}), labels[0])
        parts |= {own: with_constant(parts[own], column, parameters.sources[name].absent or 0.0) for own in labels}
    formulas = formulas_for(wanted_columns(parameters)[name], data.derive)
    table = whole(label, stacked(parts, label))
    table = with_derived(table, grid_formulas(parameters, table.cells) if name == "grid" else formulas)
    open_account(table, wanted.needed.keys() | lacking.keys())
    for column, labels in lacking.items():
        _audit_absent(table, column, labels)
    return table


def _refuse_copies(files: list[_File]) -> None:
    """As when a pattern also matches 'tows - Copy.csv'."""
    seen: dict[str, str] = {}
    for file in files if len(files) > 1 else []:
        if (digest := file_hash(file.path or Path())) and seen.setdefault(digest, file.label) != file.label:
            raise InputError(f"{file.label}: the same as {seen[digest]}, so its rows would count twice. Leave one out.")


def _hauls(file: _File, parameters: Parameters, store: Store) -> list[Table]:
    """The HH records that go with a file of HL records: its own, or else those that are the sets."""
    own = replace(file, source=file.source.model_copy(update={"object": "HH"}))
    for candidates in ([own], _files(parameters, "sets")):
        with suppress(InputError):
            tables = [bare_table(one.read(_HAULS, store, again=True), one.source, one.label) for one in candidates]
            if all(table.cells.record_type == "HH" for table in tables):
                return tables
    return []


def _audit_absent(table: Table, column: str, labels: list[str]) -> None:
    for file, _ in table.files():
        if file.label in labels:
            rows = np.ones(len(file), bool)
            file.record("note", f"{column}: not a column of {file.label}, so taken as {file.source.absent:g}", rows)
            if near := get_close_matches(column.casefold(), map(str.casefold, file.cells.header), 1, 0.9):
                file.record(
                    "flag",
                    f"{column}: {file.label} lacks it, but has {quoted(near[0])}; rename that if it is the same",
                    rows,
                )
