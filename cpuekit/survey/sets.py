"""Which rows of the sets file are sets, and which of those are kept."""

from dataclasses import dataclass, replace

import numpy as np

from cpuekit.parameters.base import Range
from cpuekit.parameters.data import Data
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.keys import key_numbers
from cpuekit.survey.long_tables import flag_short_key, holds_species
from cpuekit.survey.required_columns import columns_of_catch_rows, wanted_columns
from cpuekit.tables.audit import Code, Reason
from cpuekit.tables.derived import formulas_for, report_derived, with_derived
from cpuekit.tables.levels import group_numbers, level_numbers, varies_within
from cpuekit.tables.numbers import read_numbers
from cpuekit.tables.selectors import apply_keep, in_range, not_kept, selected
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table
from cpuekit.words import listed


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
        flag_short_key(kept_rows.table, kept_rows.owners)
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
            table.record("flag", f"{name}: a merged cell was counted once for each of its rows; unmerge it")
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
            table.record("flag", detail, repeated)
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


def _within_years(sets: Table, bounds: Range | None) -> Table:
    if bounds is None:
        return sets
    years = sets.audit.years["sets"][sets.positions]
    outside = ~in_range(years, bounds) & ~np.isnan(years)  # a blank or bad year is dealt with later, by name
    return sets.take(sets.account([not_kept("years", [bounds], outside)]))
