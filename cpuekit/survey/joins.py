"""Matching the rows of a long table to their sets."""

import numpy as np
import pandas as pd

from cpuekit.parameters.data import LongTable
from cpuekit.survey.keys import key_numbers
from cpuekit.tables.selectors import apply_keep, blank
from cpuekit.tables.table import Table
from cpuekit.words import year_spans


def join(long: Table, source: LongTable, all_sets: Table, kept_sets: Table) -> tuple[Table, np.ndarray]:
    """The rows that the long table keeps, and the position of each one's set in the sets file (-1 for none)."""
    set_key = source.set_key or source.key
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
    kept = apply_keep(long, source.keep, f"data.{long.name}.keep")
    for name in source.keep:
        detail = f"{name} is blank, so these rows were not counted; if a blank means 'as above', fill it in"
        long.record("flag", detail, blank(long.quietly(), name) & np.isin(owners, kept_sets.positions))
    if source.keep and long.name == "catches":
        _flag_unrecorded_years(kept_sets, np.isin(kept_sets.positions, owners), long.label)
    return kept, owners[kept.positions]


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
