"""The sets: which rows they are, which are kept, and the rows and columns of other tables that are theirs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from cpuekit.errors import InputError
from cpuekit.parameters.data import Data, Keyed, LongTable
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.long_tables import holds_species
from cpuekit.survey.required_columns import columns_of_catch_rows, lendable_columns, wanted_columns
from cpuekit.tables.columns import group_numbers, level_keys, level_numbers, read_numbers, varies_within
from cpuekit.tables.derived import formulas_for, possible_formulas, report_derived, with_derived
from cpuekit.tables.selectors import apply_keep, blank, not_kept, picks_numbers, selected
from cpuekit.tables.spelling import is_blank, level_key
from cpuekit.tables.table import Code, Reason, Table
from cpuekit.tables.times import read_stamp, read_times
from cpuekit.words import listed, quoted

_MOST_UNNAMED = 0.2  # of the rows; fewer may be fish that nobody identified


def key_numbers(tables: Sequence[Table], keys: Sequence[list[str]]) -> list[np.ndarray]:
    """For each table, one whole number for each distinct key; -1 where a part of it is blank."""
    tables = [replace(table, missing=()) for table in tables]  # tow 99 is a tow, whatever 99 means elsewhere
    parts = [_part_numbers(tables, names) for names in zip(*keys, strict=True)]
    numbers = group_numbers(parts, sum(map(len, tables)))
    numbers[np.any([part == 0 for part in parts], axis=0)] = -1
    return np.split(numbers, np.cumsum(list(map(len, tables)))[:-1])


def _part_numbers(tables: list[Table], names: tuple[str, ...]) -> np.ndarray:
    """Of one column of the key, over all the tables; 0 for a blank."""
    levels = [level_keys(table.quietly(), name) for table, name in zip(tables, names, strict=True)]
    parts = np.split(union_categoricals(levels).codes.astype(int) + 1, np.cumsum(list(map(len, tables)))[:-1])
    # Dates that are spelt alike need not be understood, and so cannot be ambiguous.
    spelt_alike = len(parts) == 1 and len(tables[0].files) == 1 or len(parts) > 1 and np.isin(parts[1], parts[0]).all()
    if not spelt_alike and _are_dates(tables, names, levels):
        parts = _date_numbers(tables, names, strict=len(tables) > 1) or parts
    if len(tables) > 1:
        _note_other_spellings(tables[0], names[0], tables[1], names[1], np.isin(parts[1], parts[0]) & (parts[1] > 0))
    return np.concatenate(parts)


def _are_dates(tables: list[Table], names: tuple[str, ...], levels: list[pd.Categorical]) -> bool:
    """Numbers alone are no proof: cruise 19990630 or tow 36341 is a number in both tables."""
    return any(isinstance(level, str) for own in levels for level in own.categories) and all(
        is_blank(value, among_numbers=False) or read_stamp(value, table.source.date_format, table.file.from_sas)
        for table, name in zip(tables, names, strict=True)
        for value in table.column(name).values
    )


def _date_numbers(tables: list[Table], names: tuple[str, ...], strict: bool) -> list[np.ndarray] | None:
    """By the day alone if one table has no clock. None if some date cannot be read."""
    quiet = [table.quietly() for table in tables]
    times = [read_times(table, [name], None, table.zone).local for table, name in zip(quiet, names, strict=True)]
    if problems := [problem for table in quiet for problem in table.audit.problems]:
        tables[0].audit.problems.extend(problems if strict else [])
        return None
    if any((own == own.normalize())[own.notna()].all() for own in times) and strict:
        times = [own.normalize() for own in times]
    distinct = times[0].append(times[1:]).dropna().unique()
    return [distinct.get_indexer(own) + 1 for own in times]


def _note_other_spellings(sets: Table, set_name: str, long: Table, name: str, matched: np.ndarray) -> None:
    def spelling(value: Any) -> str:
        return value if isinstance(value, str) else str(level_key(value))

    written = set(map(spelling, sets.column(set_name).values))
    column = long.column(name)
    rows = column.map(lambda value: spelling(value) not in written, bool) & matched
    if rows.any():
        example = quoted(column.values[column.codes[rows][0]])
        long.record("note", f"{name}: keys such as {example} were matched to another spelling in the sets file", rows)


@dataclass(frozen=True)
class RowsOfSets:
    """Rows of any table, each with the position in the sets file of the set that it belongs to."""

    table: Table
    owners: np.ndarray

    def take(self, rows: np.ndarray) -> "RowsOfSets":
        return RowsOfSets(self.table.take(rows), self.owners[rows])


def find_sets(rows: Table, parameters: Parameters) -> tuple[Table, Table, RowsOfSets]:
    """Every set and the kept ones, each as its first row with its sums; and all the rows of the kept ones."""
    data = parameters.data
    key = parameters.data.sets.key
    of_sets = [name for name in wanted_columns(parameters)["sets"] if name not in columns_of_catch_rows(parameters)]
    owners = rows.positions
    blank_key = np.zeros(len(rows), bool)
    with_sums = rows
    if key:
        (numbers,) = key_numbers([rows], [key])
        _, first, group = np.unique(numbers, return_index=True, return_inverse=True)
        blank_key = numbers < 0
        owners = np.where(blank_key, rows.positions, first[group])
        with_sums = _with_sums(rows, owners, of_sets, data)
        _require_whole_sets_kept(RowsOfSets(with_sums, owners), parameters)

    further = Reason("a further row of a set that its key names", owners != rows.positions, Code.SAME_SET)
    all_sets = with_sums.take(rows.account([further]))
    kept = _within_years(apply_keep(all_sets, data.keep, "data.keep"), data.years)
    report_derived(kept, of_sets)
    in_kept = np.isin(owners, kept.positions)
    kept_rows = RowsOfSets(rows, owners).take(in_kept)
    if key:
        cure = "Every row needs its set's key. If a blank means 'as above', fill it in."
        rows.refuse(key, blank_key & in_kept, "the set key is blank", cure)
        summed_rows = RowsOfSets(with_sums, owners).take(in_kept)
        for name in (name for name in of_sets if name not in key):
            cure = "If these are different sets, add a column to data.sets.key; if not, correct the file."
            if name in data.columns.effort:
                cure = f"If each row has its own effort, list {name} under data.sets.sum to add it up. {cure}"
            require_constant(summed_rows, name, key, cure)
        _report_sums(kept_rows, kept, data)
    return all_sets, kept, kept_rows


def _with_sums(rows: Table, owners: np.ndarray, of_sets: list[str], data: Data) -> Table:
    """With the set's total on each of its rows, in the columns of `sum` and in whatever is derived from them."""
    if not data.sets.sum:
        return rows
    summed = set(map(level_key, data.sets.sum))
    totals = {
        name: np.bincount(owners, read_numbers(rows.quietly(), name))[owners]
        for name in rows.columns
        if level_key(name) in summed
    }
    derive = {name: formula for name, formula in data.derive.items() if level_key(name) not in summed}
    return with_derived(replace(rows.with_numbers(totals), derive=derive), formulas_for(of_sets, derive))


def _report_sums(rows: RowsOfSets, kept: Table, data: Data) -> None:
    table = rows.table
    summed = data.sets.sum or []
    several = np.bincount(rows.owners, minlength=len(kept.frame))[kept.positions] > 1
    report_derived(table, summed)
    for name in summed:
        read_numbers(table, name, negative=False)
        kept.record("note", f"{name}: summed over the rows of a set", several)
        if table.is_merged(name):
            detail = f"{name}: a merged cell was counted once for each of its rows; unmerge it"
            table.record("flag", detail, code=Code.MISCOUNTED)
        _flag_sum_over_species(rows, name, data)
    if data.columns.effort and not summed and not data.catches:
        detail = f"{listed(data.columns.effort)}: the same on each row of a set, and counted once, not summed"
        kept.record("note", detail, several)


def _flag_sum_over_species(rows: RowsOfSets, name: str, data: Data) -> None:
    """Where each species' row repeats the effort, its sum grows with the number of species caught."""
    table = rows.table
    picked_by = data.catches.keep if data.catches else {}
    for species in (column for column in table.columns if column in picked_by or holds_species(table, column)):
        mixed = varies_within(rows.owners, level_numbers(table, species))
        alike = group_numbers([rows.owners, level_numbers(table, name)], len(table))
        repeated = varies_within(alike, level_numbers(table, species))
        if mixed.any() and repeated.sum() > 0.9 * mixed.sum():
            detail = (
                f"{name}: it is repeated for each {species}, and was summed over them all; remove it from "
                "data.sets.sum, and add to data.sets.key the column that numbers each unit of gear"
            )
            table.record("flag", detail, repeated, Code.MISCOUNTED)
            return


def _require_whole_sets_kept(rows: RowsOfSets, parameters: Parameters) -> None:
    """A selector that takes only some rows of a set is a choice of species, and would lose the empty sets."""
    data = parameters.data
    table = rows.table
    touched = {
        name: np.isin(rows.owners, rows.owners[selected(table.quietly(), name, selector)])
        for name, selector in data.keep.items()
    }
    cure = (
        "data.keep picks whole sets. To pick a species, or other rows within sets, move this selector to "
        "data.catches.keep, which leaves the empty sets in."
    )
    in_play = rows.take(np.all([np.ones(len(table), bool), *touched.values()], axis=0))
    for name in (name for name in data.keep if name not in (data.sets.key or [])):
        require_constant(in_play, name, data.sets.key or [], cure)
    table.audit.problems.stop_if_any()


def require_constant(rows: RowsOfSets, name: str, key: list[str], cure: str) -> None:
    levels = level_numbers(rows.table, name)
    if (mixed := np.flatnonzero(varies_within(rows.owners, levels))).size:
        # One row for each value in a set, so that the message shows the rows that differ side by side.
        shown = mixed[np.unique(np.column_stack([rows.owners, levels])[mixed], axis=0, return_index=True)[1]]
        fault = f"{name} differs among the rows of one set"
        rows.table.take(shown).refuse([*key, name], np.ones(len(shown), bool), fault, cure)


def _within_years(sets: Table, selector: list[Any] | None) -> Table:
    if selector is None:
        return sets
    years = sets.audit.years["sets"][sets.positions]
    outside = ~picks_numbers(selector, years) & ~np.isnan(years)  # a blank or bad year is dealt with later, by name
    return sets.take(sets.account([not_kept("years", selector, outside)]))


def match_to_sets(long: Table, source: LongTable, all_sets: Table, kept_sets: Table) -> RowsOfSets:
    """Every row of a long table, with its set: -1 where that is in no row of the sets file."""
    set_key = source.key_in_sets
    set_ids, long_ids = key_numbers([all_sets, long], [set_key, source.key])
    wanted = np.isin(all_sets.positions, kept_sets.positions)
    cure = f"Every set needs a key of its own: correct the file, or add columns to data.{long.name}.key."
    all_sets.refuse(set_key, wanted & (set_ids < 0), "the set key is blank", cure)
    shared = pd.Index(set_ids).duplicated(keep=False) & (set_ids >= 0)
    shared &= np.isin(set_ids, set_ids[shared & wanted])
    order = np.argsort(set_ids, kind="stable")  # so that the message shows twins side by side
    cure += " If a set is written on several rows, as in a table with a row for each species, give data.sets.key."
    all_sets.take(order).refuse(set_key, shared[order], "the set key is not unique", cure)

    owner_of = np.full(len(set_ids) + len(long_ids) + 1, -1)
    owner_of[set_ids] = np.where(set_ids < 0, -1, all_sets.positions)
    owners = owner_of[long_ids]
    long.audit.years[long.name] = np.where(owners < 0, np.nan, long.audit.years["sets"][owners])
    return RowsOfSets(long, owners)


def kept_rows(rows: RowsOfSets, source: LongTable, kept_sets: Table, amounts: list[str]) -> RowsOfSets:
    """Those that the table's `keep` takes. A row with nothing above 0 in the `amounts` only stands for an empty set."""
    long = rows.table
    owners = rows.owners
    kept = apply_keep(long, source.keep, f"data.{long.name}.keep")
    dropped = np.isin(owners, kept_sets.positions)
    dropped[kept.positions] = False
    for name in source.keep:
        unnamed = long.take(blank(long.quietly(), name) & dropped)
        holds_fish = np.any([read_numbers(unnamed.quietly(), column) > 0 for column in amounts], axis=0)
        detail = f"{name} is blank, so these rows were not counted; if a blank means 'as above', fill it in"
        as_above = holds_fish.sum() > _MOST_UNNAMED * len(long) and holds_species(long, name)
        unnamed.record("flag", detail, holds_fish, Code.MISCOUNTED if as_above else Code.NONE)
    return RowsOfSets(kept, owners[kept.positions])


@dataclass(frozen=True)
class Join:
    other: Table
    source: Keyed
    columns: list[str]  # those that the sets took from it
    set_keys: np.ndarray  # for each row of the sets file, a number for its key; -1 for a blank one
    other_keys: np.ndarray


def join_columns(tables: dict[str, Table], parameters: Parameters) -> tuple[Table, list[Join]]:
    """The sets with every column that is asked of them. A join may use a column that an earlier one brought."""
    data = parameters.data
    sets = tables["sets"]
    joins = []
    lendable = lendable_columns(parameters)
    for name in dict.fromkeys([*data.joins, *lendable]):
        other = tables[name]
        source = data.sources[name]
        assert isinstance(source, Keyed)
        offered = [column for column in lendable.get(name, []) if column in other.columns]
        columns = [column for column in offered if column not in sets.columns]
        if name == "catches" and not columns:
            continue
        if in_both := [column for column in offered if column not in columns]:
            other.record("note", f"{listed(in_both)}: the sets have this column already, and theirs was used")
        join = Join(other, source, columns, *key_numbers([sets, other], [source.key_in_sets, source.key]))
        _require_a_match(sets, join)
        for column in columns:
            sets = sets.joined(other, column, _rows_to_lend(join, column))
            sets.record("note", f"{column}: taken from {other.label}")
        sets = with_derived(sets, possible_formulas(wanted_columns(parameters)["sets"], data.derive, sets.columns))
        joins.append(join)
    for column, key in wanted_columns(parameters)["sets"].items():
        if column not in sets.columns:
            raise InputError(f"{sets.label}: {quoted(column)} ({key}) is not in every file of any one table. Add it.")
    return sets, joins


def _require_a_match(sets: Table, join: Join) -> None:
    if not _has_row(join).any():
        cure = "Check the key, and give set_key if the sets name its columns otherwise."
        sets.refuse(join.source.key_in_sets, np.ones(len(sets), bool), f"no set has a row in {join.other.label}", cure)
        sets.audit.problems.stop_if_any()


def _has_row(join: Join) -> np.ndarray:
    return np.isin(join.set_keys, join.other_keys) & (join.set_keys >= 0)


def _rows_to_lend(join: Join, name: str) -> np.ndarray:
    """For each row of the sets file, the first with its key that has a value in this column; -1 if none has."""
    for label, file in join.other.files.items():
        file.require_sound([name], label)
    filled = np.flatnonzero((level_numbers(join.other, name) > 0) & (join.other_keys >= 0))
    first = pd.Series(filled).groupby(join.other_keys[filled]).first()
    return first.reindex(join.set_keys, fill_value=-1).to_numpy(int)


def settle_join(join: Join, kept: Table, parameters: Parameters) -> None:
    """Each kept set must have one row in the other table, or several that agree."""
    other = join.other
    in_catches = join.other.name == "catches"
    used = np.isin(join.other_keys, join.set_keys[kept.positions]) & (join.other_keys >= 0)
    cure = "Each set takes one row of this table: add a column to its key under data.join, or correct the file."
    if in_catches:
        cure = (
            "Effort in the catch table must be the whole set's, the same on each of its rows. If each row has its "
            "own, make this file data.sets, with data.sets.key, and list the column under data.sets.sum."
        )
    for name in join.columns:
        # A value that keep looks at decides which sets are kept, so it must be sure in all of them.
        rows = np.isin(join.other_keys, join.set_keys) if name in parameters.data.keep else used
        rows = rows & (join.other_keys >= 0) & (level_numbers(other, name) > 0)
        require_constant(RowsOfSets(other, join.other_keys).take(rows), name, join.source.key, cure)

    unmatched = ~_has_row(join)[kept.positions]
    if in_catches:
        fault = (
            f"these sets have no row in {other.label}, so they are empty, and their {listed(join.columns)} is unknown"
        )
        cure = "To leave them out would raise the index. Give each a row with its effort and a catch of 0."
        kept.refuse(join.source.key_in_sets, unmatched, fault, cure)
        return
    detail = (
        f"sets with no row in {other.label} have blanks for its columns ({kept.name_rows(unmatched)}); check the key"
    )
    kept.record("flag", detail, unmatched)
    other.take(other.account([("no set that is kept has its key", ~used)])).close_account()
