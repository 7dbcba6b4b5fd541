"""Columns of the sets that stand in other tables: those of a trip or a site, and effort among the catches."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.parameters.data import Keyed
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.keys import key_numbers
from cpuekit.survey.required_columns import lendable_columns, wanted_columns
from cpuekit.survey.sets import RowsOfSets, require_constant
from cpuekit.tables.derived import possible_formulas, with_derived
from cpuekit.tables.levels import level_numbers
from cpuekit.tables.table import Table
from cpuekit.words import listed, quoted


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
