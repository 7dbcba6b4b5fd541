"""Matching the rows of a long table to their sets."""

import numpy as np
import pandas as pd

from cpuekit.parameters.data import Catches, LongTable
from cpuekit.survey.keys import key_numbers
from cpuekit.survey.sets import RowsOfSets
from cpuekit.tables.numbers import read_numbers
from cpuekit.tables.selectors import apply_keep, blank
from cpuekit.tables.table import Table
from cpuekit.words import year_spans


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
        unnamed.record("flag", detail, holds_fish)
    if isinstance(source, Catches) and (source.keep or source.unmatched == "ignore"):
        _flag_unrecorded_years(kept_sets, np.isin(kept_sets.positions, owners), long.label)
    return RowsOfSets(kept, owners[kept.positions])


def _flag_unrecorded_years(sets: Table, recorded: np.ndarray, label: str) -> None:
    """Where most sets have a row of some species, a year with none at all is missing from the table, not empty."""
    years = pd.Series(sets.audit.years["sets"][sets.positions])
    by_year = pd.Series(recorded).groupby(years).agg(["mean", "size"])
    missing = by_year.index[(by_year["mean"] == 0) & (by_year["size"] >= 5)]
    if len(missing) and recorded[~years.isin(missing)].sum() > 0.5 * (~years.isin(missing)).sum():
        detail = (
            f"{label} has no row of any species for {year_spans(missing)}, so every set then counts as a zero; add "
            "those catches, or leave the years out"
        )
        sets.record("flag", detail, years.isin(missing).to_numpy())
