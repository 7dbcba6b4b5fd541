"""The tables that the parameters name: sets, catches, lengths, strata and the rest."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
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
    lendable_columns,
    numeric_columns,
    spare_columns,
    wanted_columns,
)
from cpuekit.tables.datras import RAISED, as_datras, with_numbers
from cpuekit.tables.derived import formula_inputs, formulas_for, possible_formulas, with_derived
from cpuekit.tables.files import TEXT, foreign_options, form_of, read_file, read_stored
from cpuekit.tables.frames import read_frame
from cpuekit.tables.spelling import Wanted, level_key, locate_columns
from cpuekit.tables.store import Store
from cpuekit.tables.table import Audit, Code, File, Table, named_as_wanted, stack
from cpuekit.words import counted, listed, quoted

_GARBLED = re.compile("[ÂÃÅ][\xa0-\xbf\u2013-\u2122]|â€")
_HAULS = Wanted(dict.fromkeys(["haul_id", "DataType", "HaulDur"], "the DATRAS format"))


@dataclass(frozen=True)
class _Input:
    label: str
    path: Path | None  # None for a DataFrame
    source: Source  # with the options that apply to this file

    def read(self, wanted: Wanted, store: Store, again: bool) -> File:
        if self.path is None:
            return as_datras(read_frame(self.source.file, self.label, "DataFrame"), self.source, self.label)
        return read_stored(self.path, self.source, wanted, self.label, store, again)

    def header(self, wanted: Wanted, store: Store) -> list[str]:
        """Plain text is read to its header; the rest is parsed, and stored."""
        if self.path and form_of(self.path) == TEXT:
            return read_file(self.path, self.source, wanted, self.label, header_only=True).header
        return self.read(wanted, store, again=True).header


def open_tables(parameters: Parameters, audit: Audit) -> dict[str, Table]:
    parameters.require_survey()
    tables = {}
    store = Store()
    uses = Counter(path for source in parameters.sources.values() for path in data_files(parameters, source).values())
    for name in parameters.survey_sources:
        with audit.problems.gathering():
            tables[name] = _open_table(parameters, name, audit, store, {path for path in uses if uses[path] > 1})
    audit.problems.stop_if_any()
    return tables


def open_own_grid(parameters: Parameters, cells: pd.DataFrame, area: float) -> Table:
    """File that were made here, read as a user's would be, but outside the audit."""
    data = parameters.data.model_copy(update={"grid": Grid(file=cells, area=area), "missing": []})
    return _open_table(parameters.model_copy(update={"data": data}), "grid", Audit(), Store(), set())


def open_plain_table(parameters: Parameters, name: str, wanted: Wanted, missing: list[Any], audit: Audit) -> Table:
    """A table that is no part of the survey, and so has none of its derived columns or missing codes."""
    files = _files(parameters, name)
    parts = {file.label: named_as_wanted(file.read(wanted, Store(), False), wanted, file.label) for file in files}
    table = replace(stack(parts, parameters.sources[name], listed(parts, 3), name), missing=tuple(missing), audit=audit)
    _open_account(table, table.columns)
    return table


def check_columns(parameters: Parameters) -> None:
    """Find every file and named column."""
    problems = Problems()
    store = Store()
    for name in parameters.survey_sources:
        with problems.gathering():
            wanted = _wanted(parameters, name, store)
            for file in _files(parameters, name):
                locate_columns(file.header(wanted, store), wanted, file.label)
    problems.stop_if_any()


def parse_shared(papers: list[Parameters]) -> None:
    """Store each file that several of these papers read, so that none of them parses it again."""
    readers = [(paper, name, file) for paper in papers for name in paper.survey_sources for file in _files(paper, name)]
    uses = Counter(file.path for _, _, file in readers)
    shared = {(id(paper), name) for paper, name, file in readers if uses[file.path] > 1}
    store = Store()
    for paper, name, file in readers:
        # The rows of a stack are compared by hashes that hold only within one process, so it is parsed whole.
        if (id(paper), name) in shared:
            with suppress(InputError):  # its paper will say what is wrong
                file.read(_wanted(paper, name, store), store, again=True)


def set_columns(parameters: Parameters) -> list[str]:
    """Every column of the sets, joined and derived ones included."""
    store = Store()
    columns = []
    for name in ["sets", *parameters.data.joins]:
        columns += _files(parameters, name)[0].header(_wanted(parameters, name, store), store)
    return list(dict.fromkeys([*columns, *parameters.data.derive]))


def _files(parameters: Parameters, name: str) -> list[_Input]:
    source = parameters.sources[name]
    paths = data_files(parameters, source)
    if not paths:
        return [_Input(f"the {name} DataFrame", None, source)]
    if len(paths) > limits.FILES:
        raise InputError(
            f"{'.'.join(map(str, place_of(name)))}: over the limit of {limits.FILES:,} files. Join some of them first."
        )
    # In a stack of several formats, an option is for the files that it suits.
    for_none = set.intersection(*(set(foreign_options(path, source)) for path in paths.values()))
    return [
        _Input(label, path, source.model_copy(update=dict.fromkeys(set(foreign_options(path, source)) - for_none)))
        for label, path in paths.items()
    ]


def _fillable(parameters: Parameters, name: str) -> list[str]:
    """The columns that `absent` fills where a file lacks them."""
    if parameters.sources[name].absent is None or name != catch_table(parameters):
        return []
    formulas = formulas_for(catches := catch_columns(parameters), parameters.data.derive)
    return [*(column for column in catches if column not in formulas), *formula_inputs(formulas)]


def _wanted(parameters: Parameters, name: str, store: Store) -> Wanted:
    named = wanted_columns(parameters)[name]
    formulas = formulas_for(named, parameters.data.derive)
    optional = _fillable(parameters, name) + (_held_by_other_tables(parameters, store) if name == "sets" else [])
    needed = {
        column: key
        for column, key in (formula_inputs(formulas) | named).items()
        if column not in formulas and column not in optional
    }
    cures = _cures_for_absent_columns(parameters, name, needed)
    return Wanted(needed, lambda header: [*optional, *spare_columns(parameters, name, header)], cures)


def _held_by_other_tables(parameters: Parameters, store: Store) -> list[str]:
    """The columns that the sets file need not have."""
    held = []
    for table, names in lendable_columns(parameters).items():
        wanted = _wanted(parameters, table, store)
        try:
            header = set(map(level_key, _files(parameters, table)[0].header(wanted, store)))
        except InputError:  # it is reported when that table is opened
            header = set(map(level_key, names))
        held += [name for name in names if level_key(name) in header]
    return held


def _cures_for_absent_columns(parameters: Parameters, name: str, needed: Collection[str]) -> dict[str, str]:
    of_catches = catch_columns(parameters)
    if len(_files(parameters, name)) > 1:
        return dict.fromkeys(
            of_catches, f"If a file lacks it because none was caught, add absent: 0 under data.{name}."
        )
    cures = dict.fromkeys(of_catches, "If each row is one fish, make a column of ones: derive: {fish: 1}.")
    if name == "sets":
        cure = "If it is in another table, such as one of trips, name that table under data.join."
        if parameters.data.join:
            cure = "No table under data.join gives it either."
        cures |= {column: cure for column in needed if column not in [*of_catches, *(parameters.data.sets.sum or [])]}
    return cures


def _open_table(parameters: Parameters, name: str, audit: Audit, store: Store, twice: set[Path]) -> Table:
    """The sets may still lack columns that other tables hold, and those that are derived from them."""
    data = parameters.data
    source = parameters.sources[name]
    wanted = _wanted(parameters, name, store)
    files = _files(parameters, name)
    _refuse_copies(files)
    parts = {}
    problems = Problems()
    for file in files:
        with problems.gathering():
            part = file.read(wanted, store, file.path in twice)
            if part.record_type == "HL" and set(RAISED) & set(map(level_key, wanted.needed)):
                part = with_numbers(stack({file.label: part}, file.source, file.label), _hauls(file, parameters, store))
            parts[file.label] = named_as_wanted(part, wanted, file.label)
    problems.stop_if_any()

    lacking = {}
    for column in _fillable(parameters, name):
        lacking[column] = [label for label, part in parts.items() if column not in part.frame]
        if len(lacking[column]) == len(parts):
            locate_columns(parts[files[0].label].header, Wanted({column: "data.columns.catch"}), files[0].label)
        parts |= {label: parts[label].with_constant(column, source.absent or 0.0) for label in lacking[column]}
    named = wanted_columns(parameters)[name]
    inputs = formula_inputs(formulas_for(named, data.derive)) | named
    _require_in_every_file(parts, inputs)

    label = files[0].label if len(files) == 1 else listed(source.paths, 3)
    numeric = set(map(level_key, numeric_columns(parameters)))
    table = stack(parts, source, label, name)
    table = replace(table, audit=audit, missing=tuple(data.missing), numeric=numeric, derive=data.derive)
    durations = [*data.columns.effort, *formula_inputs(formulas_for(data.derive, data.derive))]
    table = replace(table, durations=set(map(level_key, durations)), zone=data.zone)
    if name == "grid":
        table = with_derived(table, grid_formulas(parameters, table))
    else:
        # A column of the file that has a derived one's name must not pass for it.
        written = [column for column in table.columns if not formulas_for([column], data.derive)]
        table = with_derived(table, possible_formulas(named, data.derive, written))
    _open_account(table, {*inputs, *lendable_columns(parameters).get(name, [])})
    for column, labels in lacking.items():
        _audit_absent(table, column, labels)
    return table


def _require_in_every_file(parts: Mapping[str, File], columns: Mapping[str, str]) -> None:
    """Another table may stand in for a column only if no file of the stack has it."""
    for column, key in columns.items():
        lacking = [label for label, part in parts.items() if column not in part.frame]
        if 0 < len(lacking) < len(parts):
            locate_columns(parts[lacking[0]].header, Wanted({column: key}), lacking[0])


def _refuse_copies(files: list[_Input]) -> None:
    """As when a pattern also matches 'tows - Copy.csv'."""
    seen: dict[str, str] = {}
    for file in files if len(files) > 1 else []:
        if (digest := file_hash(file.path or Path())) and seen.setdefault(digest, file.label) != file.label:
            raise InputError(f"{file.label}: the same as {seen[digest]}, so its rows would count twice. Leave one out.")


def _hauls(file: _Input, parameters: Parameters, store: Store) -> list[Table]:
    """The HH records that go with a file of HL records: its own, or else those that are the sets."""
    own = replace(file, source=file.source.model_copy(update={"object": "HH"}))
    for candidates in ([own], _files(parameters, "sets")):
        with suppress(InputError):
            tables = [
                stack({one.label: one.read(_HAULS, store, again=True)}, one.source, one.label) for one in candidates
            ]
            if all(table.record_type == "HH" for table in tables):
                return tables
    return []


def _audit_absent(table: Table, column: str, labels: list[str]) -> None:
    for file, _ in table.by_file():
        if file.label in labels:
            rows = np.ones(len(file), bool)
            file.record("note", f"{column}: not a column of {file.label}, so taken as {file.source.absent:g}", rows)
            if near := get_close_matches(column.casefold(), map(str.casefold, file.header), 1, 0.9):
                detail = f"{column}: {file.label} lacks it, but has {quoted(near[0])}; rename that if it is the same"
                file.record("flag", detail, rows, Code.MISCOUNTED)


def _open_account(table: Table, used: Collection[str]) -> None:
    """Audit how each file was read, and what its reader noticed in the columns that are used."""
    table.record("read", "", np.ones(len(table), bool))
    if stacked := len(table.files) > 1:
        table.record("recognised", f"{counted(len(table.files), 'file')}, stacked by column name")
    for own, _ in table.by_file():
        file = own.file
        where = f"{own.label}: " if stacked else ""
        columns = [name for name in file.frame if name in used]
        for form in file.recognised:
            own.record("recognised", form)
        for flag in file.flags:
            own.record("flag", where + flag)
        for name in columns if file.encoding == "cp1252" else []:
            if garbled := next(filter(_GARBLED.search, map(str, own.column(name).values)), None):
                detail = f"{quoted(garbled)} looks like UTF-8 in a file that is not; its level may be split in two"
                own.record("flag", f"{where}{name}: {detail}")
        for name in (name for name in columns if level_key(name) in file.doubled):
            own.record("flag", f"{where}{name}: the first column of this name was used; the second is called {name}.1")
        if merged := list(filter(own.is_merged, columns)):
            own.record("note", f"{listed(merged)}: the value of merged cells was given to each of their rows")
        detail = f"more or fewer fields than expected in {own.row_names.names(file.ragged)}; check that they line up"
        own.record("flag", where + detail, file.frame.index.isin(file.ragged))
