"""The ways in which a table's rows could make sets, and the sets that one of them gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cpuekit.drafting.columns import (
    clock_columns,
    count_of,
    filled,
    groups,
    has_no_clock,
    is_fixed_by,
    is_like,
    levels,
    like,
    one_row_each,
    possible_positions,
    spelt_as_in,
    with_formulas,
    year_columns,
)
from cpuekit.drafting.keys import pins_sets, set_groupings, shortest_key
from cpuekit.drafting.layout import Layout
from cpuekit.drafting.settled import Settled
from cpuekit.tables.columns import varies_within

EFFORTS = ("hooks", "distance", "duration")


@dataclass(frozen=True, eq=False)
class Sets:
    key: list[str]  # empty where each row of their table is a set
    frame: pd.DataFrame  # a row for each set: the columns that are constant within one, from whichever table
    rows: pd.DataFrame  # those of the catches that are of the species, and have a set
    owners: np.ndarray  # the set of each of those rows
    sums: pd.DataFrame  # for each set, the numbers of its table added up over its rows; empty if it has one row
    lent: pd.DataFrame  # the numbers of the catch table that are the same on all of a set's rows

    @cached_property
    def measures(self) -> pd.DataFrame:
        """For each set, every column that could hold its effort."""
        frame = self.frame.join(self.lent)
        return frame.join(self.sums.drop(columns=frame.columns, errors="ignore"))

    def are_numbered(self) -> bool:
        """Whether most sets have rows numbered 1, 2, 3, as skates and pots are."""
        places = pd.Series(self.owners).groupby(self.owners).cumcount().to_numpy() + 1
        numeric = self.rows.select_dtypes(float)
        return bool((places > 2).sum() > len(self.frame) / 2 and (numeric.eq(places, axis=0).mean() > 0.9).any())

    def total(self, column: pd.Series) -> np.ndarray:
        """For each set, the sum of a column of `rows`; blank if any part of it is."""
        return np.bincount(self.owners, column.to_numpy(float), len(self.frame)).astype(float)


def possible_keys(layout: Layout, efforts: list[str]) -> list[list[str]]:
    """The likeliest first. An empty key makes each row a set."""
    if layout.sets is not layout.catches:
        link = layout.link
        return [link.parent_key if link and (link.distinct < len(layout.sets.frame) or layout.sets.record_type) else []]
    frame = layout.sets.frame.drop(columns=list({*layout.named, *layout.sets.partial}))
    species = [name for name in layout.species if name in frame] if layout.is_long else []
    groupings = set_groupings(frame, species)
    if species:
        # A grouping that is only the years has not found the sets.
        years = max((frame[name].nunique() for name in year_columns(frame)), default=1)
        found = [own for own in groupings if count_of(groups(frame, own)) > 2 * years]
        return [_with_efforts(frame, key, efforts) for own in found if (key := shortest_key(frame, own))] or [[]]

    merging = [own for own in groupings if count_of(groups(frame, own)) < len(frame)]
    keys = [key for own in merging if (key := shortest_key(frame, own))]
    if keys and _are_surely_one_set(frame, merging[0]):
        return [*keys, []]
    # Replicate tows share a date and a station too, so these alone are no cause to doubt that rows are sets.
    return [[], *(keys if pins_sets(frame) else [])]


def _with_efforts(frame: pd.DataFrame, key: list[str], efforts: list[str]) -> list[str]:
    """Where just a few visits have two efforts, the net was set twice."""
    for name in efforts or like(frame, *EFFORTS)[:1]:
        if name in frame and name not in key and filled(frame[name]) == 1:
            key = key + [name] * bool(0 < varies_within(groups(frame, key), levels(frame[name])).mean() < 0.05)
    return key


def _are_surely_one_set(frame: pd.DataFrame, grouping: list[str]) -> bool:
    sets = groups(frame, grouping)
    dates = frame.select_dtypes("datetime")
    timed = clock_columns(frame) or not all(has_no_clock(own) for _, own in dates.items())
    numbered = any(is_like(name, "set", "id") for name in grouping)
    # Many sets may have a row for each unit of gear. Where just a few rows differ in effort, they are other sets.
    shared = like(frame, "depth", *(EFFORTS if count_of(sets) > 0.8 * len(frame) else ()))
    agree = all(is_fixed_by(frame[name], sets) for name in shared)
    return agree and pins_sets(frame) and (numbered or bool(timed and possible_positions(frame)))


def sets_of(layout: Layout, key: list[str], settled: Settled) -> Sets:
    derive = settled.get("data.derive") or {}
    table = with_formulas(_with_joins(layout), derive)
    key = spelt_as_in(table.columns, key, "data.sets.key")
    numbers = groups(table, key) if key else np.arange(len(table))
    several = count_of(numbers) < len(table)
    frame = one_row_each(table, numbers) if several else table
    sums = table.select_dtypes(float).groupby(numbers).sum(skipna=False) if several else frame[[]]

    catches = with_formulas(layout.catches.frame, derive)
    picked = layout.picked
    if layout.catches is layout.sets:
        return Sets(key, frame, catches[picked], numbers[picked], sums, frame[[]])
    # Until the user gives the key, any sets will do for ranking the columns.
    rows = layout.link.owners if layout.link else np.arange(len(catches)) % len(table)
    owners = np.where(rows < 0, -1, numbers[rows])
    lent = _lent(catches[owners >= 0], owners[owners >= 0], layout, frame)
    picked = picked & (owners >= 0)
    return Sets(key, frame, catches[picked], owners[picked], sums, lent)


def _with_joins(layout: Layout) -> pd.DataFrame:
    frame = layout.sets.frame.drop(columns=layout.sets.partial)
    for stack, link in layout.joins.items():
        new = stack.frame.drop(columns=[*link.parent_key, *stack.partial, *frame.columns], errors="ignore")
        frame = frame.join(new.reindex(link.owners).reset_index(drop=True))
    return frame


def _lent(catches: pd.DataFrame, owners: np.ndarray, layout: Layout, sets: pd.DataFrame) -> pd.DataFrame:
    """The effort may be in the catch table. A set with no row there has none."""
    present, numbers = np.unique(owners, return_inverse=True)
    if layout.sets.record_type or len(present) > 0.95 * len(catches):
        return sets[[]]
    taken = [*sets.columns, *layout.species, *layout.catches.partial, *(layout.link.key if layout.link else [])]
    numeric = catches.select_dtypes(float).drop(columns=taken, errors="ignore")
    return one_row_each(numeric, numbers).set_axis(present).reindex(sets.index)
