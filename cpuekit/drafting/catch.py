"""The part of a draft that says where the catch is: the tables, their key, the species and the catch column."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cpuekit.drafting.columns import UNKNOWN_CODES, Columns, codes_for_unknown
from cpuekit.drafting.draft import ASK, CHOSEN, GUESS, guessed, line
from cpuekit.drafting.keys import groups_of, joining_key, set_columns, shortest_key
from cpuekit.drafting.layout import Layout, Stack, length_column
from cpuekit.drafting.species import (
    Pick,
    catch_columns,
    commonest,
    names_of,
    pick_species,
    plain_value,
    species_column,
    species_columns,
)
from cpuekit.errors import InputError
from cpuekit.parameters.validate import PLACEHOLDER
from cpuekit.parameters.write import as_yaml, path_from
from cpuekit.survey.catches import repeated_totals
from cpuekit.tables.levels import varies_within
from cpuekit.tables.spelling import level_key
from cpuekit.words import listed, quoted, suggestion


@dataclass
class CatchDraft:
    sets: Columns  # one row for each set, with the columns that are constant within one
    tables: list[str] = field(default_factory=list)  # lines under data
    roles: list[str] = field(default_factory=list)  # lines under data.columns
    lengths: list[str] = field(default_factory=list)
    column: str = PLACEHOLDER
    other: str = ""
    species: str | None = None
    scientific_name: str | None = None
    fractional_counts: bool = False
    missing: list[Any] = field(default_factory=list)


def draft_catch(layout: Layout, asked: str | None, folder: Path) -> CatchDraft:
    stack = layout.catches or layout.sets
    names = species_columns(stack.columns, asked, joined=bool(layout.catches))
    key = _sets_key(layout, names)
    draft = CatchDraft(_one_row_each(layout.sets.columns, key))
    pick = pick_species(stack, names, asked) if names and asked else None
    wide = species_column(stack, asked) if asked and not names else None

    draft.tables += source_lines("sets", layout.sets, folder)
    if key:
        unsure = f"{ASK}: which columns identify one tow or set?"
        draft.tables.append(
            line(2, "key", key, unsure if key == [PLACEHOLDER] else f"{GUESS}: rows that share it are one set")
        )
    taken, joined = [*names, *(key or [])], list[str]()
    if layout.catches or names:
        own_file = layout.catches and layout.catches.files.keys() != layout.sets.files.keys()
        draft.tables += (
            source_lines("catches", layout.catches, folder) if layout.catches and own_file else ["  catches:"]
        )
        draft.tables += [line(2, "object", "HL")] if stack.record_type == "HL" and not own_file else []
        if layout.catches and not stack.record_type:
            joined, lines = _join(draft.sets, layout.catches)
            draft.tables, taken = draft.tables + lines, taken + joined
        draft.tables += _species_selector(stack, names, pick)
    if wide and level_key(wide) not in map(level_key, stack.columns.names):
        draft.tables.append(line(2, "absent", 0, f"{CHOSEN}: a file with no column for {wide} counts as catching none"))
    if layout.lengths and (pick or not names):
        draft.lengths = _lengths(layout, draft.sets, pick, asked, folder)

    rows = stack.columns.take(pick.rows) if pick else stack.columns
    if wide:
        draft.column, draft.roles = wide, [line(2, "catch", wide)]
    else:
        of_sets = [] if layout.catches or not key else draft.sets.names
        totals = _repeated_on_length_rows(rows, joined or key or [])
        _choose_catch(
            draft, stack, rows, [*taken, *of_sets, *totals], bool(names or layout.catches), None if names else asked
        )
    if not stack.record_type:
        draft.missing = _codes_in_catch(stack, rows, [draft.column, draft.other])
    _name_species(draft, stack, names, pick, asked)
    return draft


def source_lines(name: str, stack: Stack, folder: Path) -> list[str]:
    paths = [path_from(folder, path) for path in stack.files]
    files = (
        [line(2, "file", paths[0])]
        if len(paths) == 1
        else ["    file:", *(f"      - {as_yaml(p, inline=True)}" for p in paths)]
    )
    in_blocks = stack.record_type and any(cells.beside for cells in stack.files.values())
    return [f"  {name}:", *files, *([line(2, "object", stack.record_type)] if in_blocks else [])]


def _sets_key(layout: Layout, species: list[str]) -> list[str] | None:
    """Only where it is needed: in DATRAS, in a long table, and where some sets are written on several rows."""
    columns = layout.sets.columns
    if layout.sets.record_type:
        return ["haul_id"]
    if layout.catches:
        return None
    names, sure = set_columns(columns, species)
    if species:
        return (shortest_key(columns, names) if sure else None) or [PLACEHOLDER]
    # With no species to say so, rows are one set only if a number says it, and the set's other columns agree.
    groups = groups_of(columns, names)
    described = [name for kind in ("depth", "duration", "hooks", "gear") for name in columns.like(kind)]
    agree = not any(varies_within(groups, columns.levels(name)).any() for name in described)
    repeated = columns.like("set") and agree and 0.6 * len(columns) < groups.max() + 1 < len(columns)
    return shortest_key(columns, names) if repeated and (columns.like("latitude") or columns.like("date")) else None


def _one_row_each(columns: Columns, key: list[str] | None) -> Columns:
    if not key or key == [PLACEHOLDER]:
        return columns
    groups = groups_of(columns, key)
    constant = [name for name in columns.names if not varies_within(groups, columns.levels(name)).any()]
    return columns.take(np.unique(groups, return_index=True)[1]).only(constant)


def _join(sets: Columns, long: Stack) -> tuple[list[str], list[str]]:
    """The long table's key, and its lines."""
    if (found := joining_key(sets, long.columns)) is None:
        return [], [line(2, "key", [PLACEHOLDER], f"{ASK}: which columns, in both tables, identify one tow or set?")]
    set_key, key = found
    renamed = list(map(level_key, set_key)) != list(map(level_key, key))
    return key, [line(2, "key", key, GUESS), *([line(2, "set_key", set_key, GUESS)] if renamed else [])]


def _species_selector(stack: Stack, names: list[str], pick: Pick | None) -> list[str]:
    if pick:
        return [line(2, "keep", pick.keep)]
    if not names:
        return []
    name = "ValidAphiaID" if "ValidAphiaID" in names else names[0]
    if stack.columns.count(name) == 1:
        return [line(2, "keep", {name: [plain_value(commonest(stack.columns, name))]})]
    remark = f"{ASK}: which species? The commonest are {commonest(stack.columns, name)}. Or run init with --species"
    return [line(2, "keep", {name: [PLACEHOLDER]}, remark)]


def _lengths(layout: Layout, sets: Columns, pick: Pick | None, asked: str | None, folder: Path) -> list[str]:
    stack = layout.lengths
    assert stack is not None
    lines = source_lines("lengths", stack, folder)
    if stack.record_type:
        measured = [line(2, "length", "length_cm"), line(2, "count", "number"), line(2, "label", "length (cm)")]
        own_file = stack.files.keys() != layout.sets.files.keys()
        return [
            *(lines if own_file else ["  lengths:", line(2, "object", "HL")]),
            *_species_selector(stack, [], pick),
            *measured,
        ]
    joined, key_lines = _join(sets, stack)
    names, length = species_columns(stack.columns, asked, joined=False), str(length_column(stack.columns))
    try:
        own_pick = pick_species(stack, names, asked) if names and asked else None
    except InputError:  # the species was not measured, or goes by another code there
        return []
    counts = catch_columns(stack.columns, [*joined, *names, length], long=True)[0]
    return [
        *lines,
        *key_lines,
        *_species_selector(stack, names, own_pick),
        line(2, "length", length, GUESS),
        *(line(2, "count", name, guessed(counts[1:])) for name in counts[:1]),
    ]


def _repeated_on_length_rows(rows: Columns, key: list[str]) -> list[str]:
    """Columns that give the set's total again on each of its rows, and so must not be summed."""
    if not key or key == [PLACEHOLDER]:
        return []
    sets = groups_of(rows, key)
    return [name for name in rows.names if (own := rows.numbers(name)) is not None and len(repeated_totals(sets, own))]


def _choose_catch(
    draft: CatchDraft, stack: Stack, rows: Columns, taken: list[str], long: bool, asked: str | None
) -> None:
    if stack.record_type == "HL":
        remark = f"{CHOSEN}: the catch is the number of fish, raised from the subsample to the whole haul"
        draft.column, draft.roles = "number", [line(2, "catch", "number", remark)]
        return
    counts, weights, unnamed = catch_columns(rows, taken, long)
    if asked and not counts + weights and len(unnamed) > 1:
        raise InputError(f"--species: there is no column {quoted(asked)}. {suggestion(asked, unnamed, 'columns')}")
    if asked and len(unnamed) > 1 and re.search("tot|all", "".join((counts + weights)[:1]).lower()):
        remark = f"{ASK}: no column is named {asked}. Is its catch one of {listed([*counts, *weights, *unnamed], 30)}?"
        draft.roles = [line(2, "catch", PLACEHOLDER, remark)]
    elif counts and weights:
        count, weight = (np.nan_to_num(np.asarray(rows.numbers(name))) > 0 for name in (counts[0], weights[0]))
        by_count = count[weight].mean() >= 0.8 if weight.any() else True
        first, second = (counts[0], weights[0]) if by_count else (weights[0], counts[0])
        why = "counts were taken over weights" if by_count else f"weights were taken, since {counts[0]} is often blank"
        draft.column, draft.roles = first, [line(2, "catch", first, f"{CHOSEN}: {why}; the other is {second}")]
        if (weight & ~count).any() if by_count else (count & ~weight).any():
            remark = f"{CHOSEN}: where {first} is 0 or blank, it is filled from {second}"
            draft.other = second
            draft.roles.append(line(2, "other_catch", second, remark))
    elif options := counts + weights:
        draft.column, draft.roles = options[0], [line(2, "catch", options[0], guessed(options[1:]))]
    elif long and len(unnamed) > 1:
        draft.roles = [line(2, "catch", PLACEHOLDER, f"{ASK}: which of {listed(unnamed, 30)} holds the catch?")]
    elif unnamed:
        others = f"or is it {', '.join(unnamed[1:30])}?" if unnamed[1:] else "is it right?"
        draft.column = unnamed[0]
        draft.roles = [line(2, "catch", unnamed[0], f"{ASK}: {unnamed[0]} is a guess at the catch; {others}")]
        draft.species = None if long else unnamed[0].replace("_", " ")
    else:
        remark = f"{ASK}: which column holds the catch? If it is in another file, give init both"
        draft.roles = [line(2, "catch", PLACEHOLDER, remark)]
    draft.fractional_counts = (
        draft.column in counts and "catch" not in draft.column.lower() and not rows.is_whole(draft.column)
    )


def _name_species(draft: CatchDraft, stack: Stack, names: list[str], pick: Pick | None, asked: str | None) -> None:
    if pick:
        draft.species, draft.scientific_name = names_of(stack.columns, names, pick)
    if asked and isinstance(level_key(asked), str):
        draft.species = draft.species or asked
    if not draft.species:
        draft.species, draft.scientific_name = draft.scientific_name, None


def _codes_in_catch(stack: Stack, rows: Columns, names: list[str]) -> list[Any]:
    """File by file, since some may lack a species' column."""
    if all(name in rows.names for name in filter(None, names)):
        return codes_for_unknown(rows, list(filter(None, names)), [])
    written = {
        level_key(value)
        for cells in stack.files.values()
        for name in names
        if name in cells.columns
        for value in cells.columns[name].values
    }
    return [code for code in UNKNOWN_CODES if code in written]
