"""The table of lengths, its column of lengths, and the columns that could count the fish of each."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cpuekit.drafting.amounts import AMOUNTS
from cpuekit.drafting.columns import Column, Columns, count_of, names_of, split
from cpuekit.drafting.files import Stack
from cpuekit.drafting.keys import Link, find_link, is_serial
from cpuekit.drafting.layout import Layout, length_columns
from cpuekit.drafting.sets import Sets
from cpuekit.drafting.species import Pick, pick_species, species_columns
from cpuekit.errors import InputError
from cpuekit.survey.catches import repeated_totals
from cpuekit.tables.levels import group_numbers


@dataclass(frozen=True, eq=False)
class Lengths:
    stack: Stack
    link: Link | None  # none where the key is that of the sets
    pick: Pick | None
    length: Column  # on the rows of the species, as the counts are
    owners: np.ndarray
    counts: list[Column | None] = field(default_factory=list)  # the likeliest first; None is one fish to a row
    category: str = ""

    def composition(self, count: Column | None) -> pd.Series:
        """The share of each length, with every set given the same weight."""
        fish = np.nan_to_num(count.numbers) if count else np.ones(len(self.owners))
        shares = fish / np.maximum(np.bincount(self.owners, fish)[self.owners], 1e-12)
        sums = pd.Series(shares).groupby(self.length.numbers).sum()
        return sums / max(sums.sum(), 1e-12)


def find_lengths(layout: Layout, sets: Sets, catch: np.ndarray) -> Lengths | None:
    if layout.catches.record_type == "HL":
        rows = sets.rows
        return Lengths(layout.catches, None, layout.pick, rows["length_cm"], sets.owners, [rows["number"]])
    if layout.is_long and not layout.pick:
        return None
    for stack in layout.others:
        if lengths := _in_own_table(stack, layout, sets, catch):
            return lengths
    named = [column for column in length_columns(sets.rows) if column.likeness("length") == 2]
    if named and sets.rows.rows > 1.5 * len(np.unique(sets.owners)):  # a row for each length
        taken = [named[0].name, *sets.key, *names_of(layout.species), *(layout.link.key if layout.link else [])]
        counts = _counts(sets.rows.without(taken), sets.owners, catch)
        return Lengths(layout.catches, layout.link, layout.pick, named[0], sets.owners, counts)
    return None


def _in_own_table(stack: Stack, layout: Layout, sets: Sets, catch: np.ndarray) -> Lengths | None:
    own_columns = sets.columns.only(own for own in sets.columns if own.name in layout.sets.columns)
    if layout.sets is layout.catches:
        own_columns = own_columns.without(names_of(layout.species))
    link = find_link(stack.columns, own_columns)
    if link is None:
        return None
    key = [stack.columns[name] for name in link.key]
    species = species_columns(stack.columns, key)
    try:
        pick = _same_species(stack, layout) or (pick_species(stack, layout.code, key) if layout.code else None)
    except InputError:
        return None
    if not pick and any(column.count > 1 and not column.is_unnamed for column in species):
        return None  # the species was not measured, or goes by another code there

    ours = (link.owners >= 0) & (pick.rows if pick else True)
    owners = link.owners[ours]
    rows = stack.columns.without([*link.key, *(pick.keep if pick else [])]).take(ours)
    found = length_columns(rows) or _lengths_by_values(rows, owners)
    if not found:
        return None
    length = next((column for column in found if not column.is_fixed_by(owners)), found[0])
    counts = _counts(rows.without([length.name]), owners, catch)
    return Lengths(stack, link, pick, length, owners, counts, _category(rows, owners, sets))


def _same_species(stack: Stack, layout: Layout) -> Pick | None:
    """The selector of the catches, where it suits this table too."""
    if not layout.pick or not all(name in stack.columns for name in layout.pick.keep):
        return None
    rows = np.all([stack.columns[name].holds(values) for name, values in layout.pick.keep.items()], axis=0)
    return Pick(layout.pick.keep, rows) if rows.any() else None


def _lengths_by_values(rows: Columns, owners: np.ndarray) -> list[Column]:
    """Lengths differ within a set, and the commonest are not the smallest, as they are among counts and weights."""
    found = [column for column in rows.unnamed() if column.within(1e-9) and column.count > 2 and column.filled > 0.8]
    found = [column for column in found if not column.is_fixed_by(owners) and not is_serial(column, rows)]
    found = [column for column in found if np.quantile(column.known, 0.1) > 2 and not _repeats(column, owners)]
    return sorted(found, key=lambda column: np.std(np.log(column.known.clip(1e-9))) > 0.7)


def _repeats(column: Column, owners: np.ndarray) -> bool:
    return len(repeated_totals(owners, column.numbers)) > 0


def _counts(rows: Columns, owners: np.ndarray, catch: np.ndarray) -> list[Column | None]:
    """The fish of a set's lengths add up to its catch, or to less. A total that is repeated on each row does not."""
    found = [column for column in rows if column.within(0) and column.known.max() > 0 and column.filled > 0.8]
    named = [own for own in found if own.likeness("count") >= max(own.likeness(*AMOUNTS), 1) and own.likeness("id") < 2]
    unnamed = [own for own in found if own.is_unnamed and own.count > 1 and own.known.min() > 0]
    unnamed = [own for own in unnamed if own.is_whole or own.known.min() >= 1]  # they may have been raised
    measured = np.unique(owners)

    def rank(column: Column | None) -> tuple[float, int]:
        sums = np.bincount(owners, np.nan_to_num(column.numbers) if column else None, len(catch))
        agreeing = np.isclose(sums[measured], catch[measured], rtol=0.02).mean()
        if column is None:
            return -round(agreeing, 1), 0
        if column in named:
            return -round(agreeing, 1), -1 - column.likeness("count")
        return -round(agreeing, 1), -1 if column.is_whole and column.occurring[0] == 1 else 1

    possible = [own for own in [*named, *unnamed] if not is_serial(own, rows) and not _repeats(own, owners)]
    return sorted([None, *possible], key=rank)


def _category(rows: Columns, owners: np.ndarray, sets: Sets) -> str:
    """A column of both tables that splits the catch of a set into parts, each measured for itself."""
    for column in rows:
        if column.name not in sets.rows or not 1 < column.count <= 12 or column.filled < 1:
            continue
        of_catches = sets.rows[column.name]
        parts = count_of(split(sets.owners, of_catches))
        if of_catches.is_fixed_by(sets.owners) or parts < sets.rows.rows or of_catches.filled < 1:
            continue
        places = {key: level for level, key in enumerate(of_catches.keys)}
        levels = np.array([places.get(key, 0) for key in column.keys])[column.levels]
        both = [np.r_[sets.owners, owners], np.r_[of_catches.levels, levels]]
        cells = group_numbers(both, len(both[0]))
        if (cells[sets.rows.rows :] < parts).all():
            return column.name
    return ""
