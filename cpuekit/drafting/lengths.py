"""The tables of lengths and of ages, and their columns."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpuekit.drafting.amounts import AMOUNTS
from cpuekit.drafting.columns import filled, is_fixed_by, is_serial, is_whole, name_says, selects, within
from cpuekit.drafting.files import Stack
from cpuekit.drafting.keys import Link, find_link
from cpuekit.drafting.layout import Layout, length_columns
from cpuekit.drafting.sets import Sets
from cpuekit.drafting.species import Pick, pick_species, species_columns
from cpuekit.errors import InputError
from cpuekit.survey.catches import repeated_totals


class Measured(NamedTuple):
    """The rows of some table that are of the species and have a set."""

    stack: Stack
    keys: dict[str, Any]  # that name the table and pick those rows, in a parameter file
    rows: pd.DataFrame  # without the columns of those keys
    owners: np.ndarray


def tables_of_fish(layout: Layout, sets: Sets) -> list[Measured]:
    """Those that could have a row for each fish or length: the other tables, and then the catches themselves."""
    found = []
    own_columns = [name for name in sets.frame.columns if name in layout.sets.frame and name not in layout.species]
    for stack in (own for own in layout.others if not own.record_type):
        link = find_link(stack.frame, sets.frame[own_columns])
        if link and (pick := _same_species(stack.frame, layout, link)) is not None:
            rows = (link.owners >= 0) & selects(stack.frame, pick, "")
            keys = stack.source | link.keys | ({"keep": pick} if pick else {})
            frame = stack.frame.drop(columns=[*link.key, *pick, *stack.partial], errors="ignore")
            found.append(Measured(stack, keys, frame[rows], link.owners[rows]))
    if layout.catches.record_type or len(sets.rows) > 1.5 * len(np.unique(sets.owners)):
        keys = (
            {} if layout.catches is layout.sets else layout.catches.source | (layout.link.keys if layout.link else {})
        )
        taken = [*sets.frame.columns, *layout.species, *layout.catches.partial]
        found.append(Measured(layout.catches, keys, sets.rows.drop(columns=taken, errors="ignore"), sets.owners))
    return found


def _same_species(frame: pd.DataFrame, layout: Layout, link: Link) -> Pick | None:
    """None if the species was not measured, or goes by another code there."""
    with suppress(InputError):
        if layout.pick and selects(frame, layout.pick, "").any():
            return layout.pick
    with suppress(InputError):
        if layout.code and (pick := pick_species(frame, layout.code, link.key)):
            return pick
    return None if any(frame[name].nunique() > 1 for name in species_columns(frame)) else {}


def guess_lengths(
    tables: list[Measured], catches: Stack, sets: Sets, catch: np.ndarray
) -> tuple[dict[str, Any] | None, list[Any]]:
    """`data.lengths`, and the rivals of its count."""
    # Beside a table of lengths, one in which most fish are aged holds only a sample of them.
    for stack, keys, rows, owners in sorted(
        tables, key=lambda own: any(filled(own.rows[name]) > 0.5 for name in age_columns(own.rows))
    ):
        if stack.record_type == "HL":
            return keys | {"length": "length_cm", "count": "number", "label": "length (cm)"}, []
        found = [name for name in length_columns(rows) if not is_fixed_by(rows[name], owners)] or length_columns(rows)
        if found := [name for name in found if name_says(name, "length") == 2 or stack is not catches]:
            count, *rivals = possible_counts(rows.drop(columns=found[0]), owners, catch)
            category = _category(rows, owners, sets) if stack is not catches else None
            return keys | {"length": found[0], "count": count, "category": category}, [own for own in rivals if own]
    return None, []


def possible_counts(rows: pd.DataFrame, owners: np.ndarray, catch: np.ndarray) -> list[str | None]:
    """The fish of a set's lengths add up to its catch, or to less. None makes each row one fish."""
    found = [name for name in rows.columns if within(rows[name], 0) and filled(rows[name]) > 0.8]
    named = [name for name in found if name_says(name, "count") >= max(name_says(name, *AMOUNTS), 1)]
    # Of a column with any other name, it is the many ones that tell.
    plain = [name for name in found if not name_says(name) and is_whole(rows[name]) and rows[name].min() == 1]
    plain = [name for name in plain if 0.2 < (rows[name] == 1).mean() < 1]
    possible = [name for name in [*named, *plain] if not is_serial(rows[name])]
    possible = [name for name in possible if not len(repeated_totals(owners, rows[name].to_numpy()))]
    measured = np.unique(owners)

    def rank(name: str | None) -> tuple[float, int]:
        sums = np.bincount(owners, rows[name].fillna(0) if name else None, len(catch))
        agreeing = np.isclose(sums[measured], catch[measured], rtol=0.02).mean()
        return -round(agreeing, 1), -name_says(name, "count") if name in named else 1 if name else 0

    return sorted([None, *possible], key=rank)


def _category(rows: pd.DataFrame, owners: np.ndarray, sets: Sets) -> str | None:
    """A column of both tables that splits the catch of a set into parts, each measured for itself."""
    for name in rows.columns.intersection(sets.rows.columns):
        if 1 < rows[name].nunique() <= 12 and not is_fixed_by(sets.rows[name], sets.owners):
            parts = pd.MultiIndex.from_arrays([sets.owners, sets.rows[name].astype(str)])
            if parts.is_unique and pd.MultiIndex.from_arrays([owners, rows[name].astype(str)]).isin(parts).all():
                return name
    return None


def age_columns(rows: pd.DataFrame) -> list[str]:
    return [
        name
        for name in rows.columns
        if re.search("(?<![a-z])[aA]ge(?!n)|Age(?!n)|AGE(?![A-Z])", name) and could_be_ages(rows[name])
    ]


def could_be_ages(column: pd.Series) -> bool:
    return within(column, 0, 200) and is_whole(column) and column.max() > 0


def possible_ages(
    tables: list[Measured], stacks: list[Stack], lengths: dict[str, Any], pick: Pick
) -> Iterator[tuple[Stack, pd.Series, dict[str, Any]]]:
    """Each column that could hold the ages, with `data.ages` for it. Those whose name says so come first in a table."""
    for stack in (own for own in stacks if own.record_type == "CA" and lengths.get("length") == "length_cm"):
        has_columns = {"AgeRings", "CANoAtLngt", *pick} <= set(stack.frame.columns)
        if has_columns and len(ages := stack.frame["AgeRings"][selects(stack.frame, pick, "")].dropna()):
            yield stack, ages, stack.source | {"age": "AgeRings", "count": "CANoAtLngt", "plus": _plus_group(ages)}
    for stack, keys, rows, _ in tables:
        is_same = keys.items() <= lengths.items() and lengths.get("length") in rows
        whole = [own for own in rows.columns if could_be_ages(rows[own])]
        for name in [] if stack.record_type else dict.fromkeys([*age_columns(rows), *whole]):
            numbers = [own for own in rows.columns if own != name and within(rows[own], 0)]
            sources: list[dict[str, Any]] = [
                {"keep": {}} | keys | {"length": own} for own in length_columns(rows)[:1] or numbers
            ]
            for source in [{}] if is_same else sources:
                if name not in (lengths.get("count"), source.get("length", lengths.get("length"))):
                    yield stack, rows[name], source | {"age": name, "plus": _plus_group(rows[name])}


def _plus_group(ages: pd.Series) -> int:
    """To start from. It is the assessment's to choose."""
    return max(int(ages.quantile(0.98)), 1)
