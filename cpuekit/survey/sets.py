"""Which rows of the sets file are sets, and which of those are kept."""

from dataclasses import dataclass

import numpy as np

from cpuekit.parameters.base import Range
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.keys import key_numbers
from cpuekit.survey.long_tables import flag_short_key
from cpuekit.survey.required_columns import catch_columns, wanted_columns
from cpuekit.tables.audit import Code, Reason
from cpuekit.tables.derived import report_derived
from cpuekit.tables.levels import level_numbers, varies_within
from cpuekit.tables.selectors import apply_keep, in_range, not_kept, selected
from cpuekit.tables.table import Table


@dataclass(frozen=True)
class RowsOfSets:
    """Rows of any table, each with the position in the sets file of the set that it belongs to."""

    table: Table
    owners: np.ndarray

    def take(self, rows: np.ndarray) -> "RowsOfSets":
        return RowsOfSets(self.table.take(rows), self.owners[rows])


def find_sets(rows: Table, parameters: Parameters) -> tuple[Table, Table, RowsOfSets]:
    """Every set and the kept ones, each as its first row; and all the rows of the kept ones."""
    data, key = parameters.data, parameters.data.sets.key
    of_sets = [name for name in wanted_columns(parameters)["sets"] if name not in catch_columns(parameters)]
    owners, blank = rows.positions, np.zeros(len(rows), bool)
    if key:
        (numbers,) = key_numbers([rows], [key])
        _, first, group = np.unique(numbers, return_index=True, return_inverse=True)
        blank = numbers < 0
        owners = np.where(blank, rows.positions, first[group])
        _require_whole_sets_kept(RowsOfSets(rows, owners), parameters)

    all_sets = rows.take(
        rows.account([Reason("a further row of a set that its key names", owners != rows.positions, Code.SAME_SET)])
    )
    kept = _within_years(apply_keep(all_sets, data.keep, "data.keep"), data.years)
    report_derived(kept, of_sets)
    in_kept = np.isin(owners, kept.positions)
    kept_rows = RowsOfSets(rows, owners).take(in_kept)
    if key:
        cure = "Every row needs its set's key. If a blank means 'as above', fill it in."
        rows.refuse(key, blank & in_kept, "the set key is blank", cure)
        cure = "If these are different sets, add a column to data.sets.key; if not, correct the file."
        for name in (name for name in of_sets if name not in key):
            _require_constant(kept_rows, name, key, cure)
        flag_short_key(kept_rows.table, kept_rows.owners)
    return all_sets, kept, kept_rows


def _require_whole_sets_kept(rows: RowsOfSets, parameters: Parameters) -> None:
    """A selector that takes only some rows of a set is a choice of species, and would lose the empty sets."""
    data, table = parameters.data, rows.table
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
        _require_constant(in_play, name, data.sets.key or [], cure)
    table.audit.problems.stop_if_any()


def _require_constant(rows: RowsOfSets, name: str, key: list[str], cure: str) -> None:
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
