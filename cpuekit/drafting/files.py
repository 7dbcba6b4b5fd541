"""The tables in the files given to `init`, stacked where they are alike, and the rows or column of one species."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.drafting.columns import UNKNOWN_CODES, Column, Columns, split
from cpuekit.drafting.keys import pins_sets, set_markers, share_alike
from cpuekit.errors import InputError
from cpuekit.parameters.data import Source
from cpuekit.survey.labels import KINDS, likeness
from cpuekit.survey.long_tables import holds_species
from cpuekit.tables.datras import with_numbers
from cpuekit.tables.files import read_file
from cpuekit.tables.spelling import EVERY_COLUMN, is_blank, level_key
from cpuekit.tables.table import File, Table, named_as_wanted, stack
from cpuekit.words import listed, quoted, suggestion

_MOST_TABLES = 20  # in one file
_CONTENTS = ("species", "count", "weight", "length")
# Not the kind of code, the fish's sex, or whether the record is valid.
_ABOUT_SPECIES = re.compile("type|val$|validity|sex|categor", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Part:
    """One table of one file."""

    path: Path
    file: File
    options: Mapping[str, str]  # the sheet or object, where the file has several


@dataclass(frozen=True, eq=False)
class Stack:
    parts: list[Part]
    columns: Columns  # those that all the parts have

    @property
    def paths(self) -> list[Path]:
        return [part.path for part in self.parts]

    @property
    def record_type(self) -> str:
        return self.parts[0].file.record_type

    @property
    def options(self) -> Mapping[str, str]:
        """Where the files call the table by different names, the columns that the draft names pick it."""
        first = self.parts[0].options
        return first if all(part.options == first for part in self.parts) else {}

    @property
    def label(self) -> str:
        name = self.paths[0].name + "".join(f" ({key} {value})" for key, value in self.options.items())
        return name if len(self.parts) == 1 else f"{name} and {len(self.parts) - 1} more like it"


def read_stacks(paths: list[Path]) -> list[Stack]:
    groups: list[list[Part]] = []
    for path in dict.fromkeys(paths):
        for part in _parts_of(path):
            # A parameter file can stack files, but not two sheets of one.
            others = (own for own in groups if own[-1].path != path)
            if group := next((own for own in others if _alike(part.file, own[0].file)), None):
                group.append(part)
            else:
                groups.append([part])
    hauls = [_bare(part) for group in groups for part in group if part.file.record_type == "HH"]
    for group in groups:
        if group[0].file.record_type == "HL":
            group[:] = [replace(part, file=with_numbers(_bare(part), hauls)) for part in group]
    return [_stack(group) for group in groups]


def _bare(part: Part) -> Table:
    return stack({part.path.name: part.file}, Source(file=part.path), part.path.name)


def _parts_of(path: Path) -> list[Part]:
    def read(options: Mapping[str, str]) -> File:
        file = read_file(path, Source(file=path, **options), EVERY_COLUMN, path.name)
        return named_as_wanted(file, EVERY_COLUMN, path.name)

    first = read({})
    others = []
    for options in first.beside[:_MOST_TABLES]:
        if options.get("object") != "CA":
            with suppress(InputError):  # a sheet of notes
                others.append(Part(path, read(options), options))
    own = next((options for part in others for options in part.file.beside if options not in first.beside), {})
    parts = [Part(path, first, own), *others]
    if datras := [part for part in parts if part.file.record_type in ("HH", "HL")]:
        return [replace(part, options={"object": part.file.record_type} if first.beside else {}) for part in datras]
    return [part for part in parts if len(part.file.frame.columns) > 1] or parts[:1]


def _alike(file: File, other: File) -> bool:
    """Later files may gain columns, and those with a column for each species differ in these. The rest must agree."""
    if file.record_type or other.record_type:
        return file.record_type == other.record_type
    ours = {level_key(name): column.cat.categories for name, column in file.frame.items()}
    theirs = {level_key(name): column.cat.categories for name, column in other.frame.items()}

    def contents(header: list[str]) -> set[str]:
        return {kind for kind in _CONTENTS for name in header if likeness(kind, name) == 2}

    def overlap(names: set[Any], others: set[Any]) -> bool:
        return len(names & others) >= max(0.8 * min(len(names), len(others)), 0.5 * len(names | others), 2)

    def telling(names: Iterable[Any]) -> set[Any]:
        return {name for name in names if any(likeness(kind, str(name)) == 2 for kind in KINDS)}

    if contents(file.header) != contents(other.header):
        return False
    if not overlap(set(ours), set(theirs)) and not overlap(telling(ours), telling(theirs)):
        return False
    if ours.keys() != theirs.keys() and _are_of_the_same_sets(file, other):
        return False
    # Names such as V1 and V2 are shared by tables that have nothing else in common.
    widths = np.array([(_width(ours[name]), _width(theirs[name])) for name in ours.keys() & theirs.keys()])
    unlike = np.abs(widths[:, 0] - widths[:, 1]) > 1
    return bool(unlike.mean() < 0.25 and (telling(ours) or len(ours) == len(theirs) or not unlike.any()))


def _are_of_the_same_sets(file: File, other: File) -> bool:
    """As hauls and their catches are: the columns that both have hold the same rows. Another year's file differs."""
    shared = set(map(level_key, file.frame)) & set(map(level_key, other.frame))
    name, first = next(file.frame.items())
    labels = set(map(level_key, first.unique()))
    if len(labels) == 1 and isinstance(labels.pop(), str):  # the type of record, such as TB or TC
        shared.discard(level_key(name))

    def rows(own: File) -> pd.Series:
        columns = {
            str(level_key(name)): column.map(lambda value: str(level_key(value)), na_action="ignore").astype(object)
            for name, column in own.frame.items()
            if level_key(name) in shared
        }
        return pd.util.hash_pandas_object(pd.DataFrame(columns).sort_index(axis=1), index=False)

    ours = rows(file)
    theirs = rows(other)
    return bool(max(ours.isin(theirs).mean(), theirs.isin(ours).mean()) > 0.9)


def _width(values: pd.Index) -> float:
    """The digits before the point in a typical value; -2 for text, and blank for an empty column."""
    keys = [level_key(value) for value in values[:50] if not is_blank(value, among_numbers=True)]
    widths = [-2 if isinstance(key, str) else len(str(int(abs(key)))) for key in keys]
    return float(np.median(widths)) if widths else np.nan


def _stack(parts: list[Part]) -> Stack:
    spelling = {level_key(name): name for part in reversed(parts) for name in part.file.frame}
    files = {}
    for part in parts:
        frame = part.file.frame.rename(columns=lambda name: spelling[level_key(name)])
        files[str(part.path)] = replace(part.file, frame=frame)
    label = parts[0].path.name
    table = stack(files if len(files) > 1 else {label: parts[0].file}, Source(file=label), label)
    # A DATRAS file has its blanks already, and its -9 in a key is no blank.
    return Stack(parts, Columns.read(table if table.record_type else replace(table, missing=UNKNOWN_CODES)))


def column_of_some(tables: Stack, name: str) -> Column:
    """A species' column that some of the files lack, with zeros there."""
    parts = []
    for part in tables.parts:
        found = [own for own in part.file.frame if level_key(own) == level_key(name)][:1]
        file = replace(part.file, frame=part.file.frame[found].rename(columns=lambda _: name))
        parts.append(replace(part, file=file if found else file.with_constant(name, 0.0)))
    return _stack(parts).columns[name]


@dataclass(frozen=True, eq=False)
class Pick:
    keep: dict[str, list[Any]]
    rows: np.ndarray


def species_columns(columns: Columns, key: Sequence[Column] = ()) -> list[Column]:
    """By name or by scientific names; or else the column that changes from row to row of a set, as species do."""
    latin = [column for column in columns if not column.is_numeric and _holds_latin(column)]
    named = [column for column in columns.like("species") if not _ABOUT_SPECIES.search(column.name)]
    # A column of catches may have the word in its name.
    named = [column for column in named if column.is_whole and (column.known == 0).sum() < columns.rows / 2]
    if named or latin:
        return list(dict.fromkeys([*named, *latin]))
    if not (key or pins_sets(columns)):
        return []
    groups = columns.groups(key or set_markers(columns))
    codes = [column for column in columns.unnamed() if _could_be_codes(column, columns) and column not in key]
    # Without --species to go by, a column of two or three values is as likely to hold sexes or fates, and one in
    # which 1 is common to hold counts.
    codes = [column for column in codes if 1 not in column.occurring[:2]]
    return _once_in_a_set([column for column in codes if column.count > 5 and column.filled > 0.8], [groups])[:1]


def _holds_latin(column: Column) -> bool:
    return holds_species(column.table, column.name, by_name=False)


def _could_be_codes(column: Column, columns: Columns) -> bool:
    return column.is_whole and column.count < columns.rows / 2


def _once_in_a_set(candidates: list[Column], groupings: list[np.ndarray]) -> list[Column]:
    """Those whose values come twice in a group less often than they would by chance, the most clearly so first."""

    def against_chance(column: Column) -> float:
        chance = share_alike(np.zeros(len(column.levels), int), column.levels)
        return min(share_alike(groups, column.levels) for groups in groupings) / max(chance, 1e-9)

    ratios = {column: against_chance(column) for column in candidates}
    found = [column for column in candidates if ratios[column] < 0.7]
    return sorted(found, key=lambda column: (round(ratios[column], 1), column.is_numeric, column.count))


def pick_species(stack: Stack, asked: str, key: Sequence[Column] = ()) -> Pick | None:
    """By a code or a whole name or, if just one name holds it, a part of one. `key` joins the table to its sets."""
    if stack.record_type and (pick := _datras_species(stack, asked)):
        return pick
    columns = stack.columns
    named = species_columns(columns, key)
    if not isinstance(level_key(asked), str):
        found = _holding_code(columns, named, asked, key)
        return _pick(columns, named, found[0], asked) if found else None

    texts = list(dict.fromkeys([*named, *(column for column in columns if not column.is_numeric)]))
    if pick := _by_genus(columns, asked):
        return pick
    for column in texts:
        if column.holds([asked]).any():
            return _pick(columns, named, column, asked)
    for column in named or columns.unnamed():
        if found_names := names_holding([value for value in column.occurring if isinstance(value, str)], asked):
            _require_one(asked, found_names)
            return _pick(columns, named, column, found_names[0])
    return None


def _holding_code(columns: Columns, named: list[Column], asked: str, key: Sequence[Column]) -> list[Column]:
    """A number such as 10 is found in many columns. That of species is named so, or comes once in each set."""
    holding = [column for column in columns if column not in key and column.is_whole and column.holds([asked]).any()]
    unnamed = [column for column in holding if column.is_unnamed and _could_be_codes(column, columns)]
    if found := [column for column in named if column in holding]:
        return found
    if twins := [own for own in unnamed for other in named if other.count > 1 and other.is_fixed_by(own.levels)]:
        return twins
    if any(not column.is_unnamed for column in named):
        return []
    groups = columns.groups(key or set_markers(columns))
    found = _once_in_a_set(unnamed, [groups])
    if not found and not (key or pins_sets(columns)):  # the number of the set is unknown too
        numbers = [column for column in columns.unnamed() if column.is_whole][:20]
        found = _once_in_a_set(unnamed, [split(groups, column) for column in numbers] or [groups])
    # In a table of lengths a species fills many rows of a set, but its code is still no count.
    steady = [column for column in unnamed if column.count == 1 or (key and not _runs_on(column))]
    return found or steady


def _runs_on(column: Column) -> bool:
    """Whether most of its rows hold a number that is next to another of its numbers, as counts and lengths do."""
    return bool(np.isin(column.known + 1, column.known).mean() > 0.8)


def _pick(columns: Columns, named: list[Column], column: Column, value: Any) -> Pick:
    """A column of names may be blank for other species, which would then look like rows of ours that were missed."""
    rows = column.holds([value])
    codes = [own for own in columns.unnamed() if column.filled < 1 and column.is_fixed_by(own.levels)]
    for other in dict.fromkeys([column, *named, *codes]):
        values = other.take(rows).occurring
        if other.filled == 1 and len(values) == 1:
            wider = other.holds(values)
            if not column.levels[wider & ~rows].any():
                return Pick({other.name: values}, wider)
    return Pick({column.name: column.take(rows).occurring}, rows)


def _by_genus(columns: Columns, asked: str) -> Pick | None:
    """The name may stand in two columns, of which the second alone would cover several species."""
    neighbours = [pair for pair in pairwise(columns) if not pair[0].is_numeric and not pair[1].is_numeric]
    named = list(zip(columns.like("genus"), columns.like("species"), strict=False))
    wanted = "".join(_words(asked))
    for genus, species in [*named[:1], *neighbours]:
        if not any(wanted.endswith("".join(_words(str(value)))) for value in species.occurring[:5000]):
            continue
        levels = pd.DataFrame({"genus": genus.levels, "species": species.levels}).drop_duplicates().to_numpy()
        names = [(str(genus.values[a]), str(species.values[b])) for a, b in levels if a and b]
        found = [name for name in names if "".join(_words(" ".join(name))) == wanted]
        if not found and (genus, species) in named:
            found = [name for name in names if level_key(name[1]) == level_key(asked)]
        if found:
            _require_one(asked, [" ".join(name) for name in found])
            first, second = found[0]
            return Pick({genus.name: [first], species.name: [second]}, genus.holds([first]) & species.holds([second]))
    return None


def _datras_species(stack: Stack, asked: str) -> Pick | None:
    """SpecCode changes its system between countries and years, so ValidAphiaID is used if all files have it."""
    names = ["SpecCode", "ValidAphiaID"]
    pairs = set()
    for part in stack.parts:
        if all(name in part.file.frame for name in names):
            distinct = part.file.frame[names].drop_duplicates().dropna().to_numpy(object)
            pairs |= {(level_key(code), level_key(aphia)) for code, aphia in distinct}
    pairs = {pair for pair in pairs if not isinstance(pair[1], str)}
    wanted = level_key(asked)
    meant = {own for _, own in pairs if own == wanted} or {own for old, own in pairs if old == wanted}
    if len(meant) != 1:
        return None
    if "ValidAphiaID" in stack.columns:
        return Pick({"ValidAphiaID": list(meant)}, stack.columns["ValidAphiaID"].holds(meant))
    codes = sorted({old for old, own in pairs if own in meant}, key=str)
    return Pick({"SpecCode": codes}, stack.columns["SpecCode"].holds(codes))


def _require_one(asked: str, found: list[str]) -> None:
    if len(found) > 1:
        raise ambiguous(asked, found)


def ambiguous(asked: str, found: list[str]) -> InputError:
    return InputError(f"--species: {quoted(asked)} could be {listed(map(quoted, found))}. Give one.")


def names_holding(names: list[str], asked: str) -> list[str]:
    """Those with the same words or, failing that, with all of its words among others."""
    words = _words(asked)
    if same := [name for name in names if _words(name) == words]:
        return same
    if not words or asked.strip().isdigit():
        return []
    return [name for name in names if set(words) <= set(_words(name))]


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def columns_named(stack: Stack, asked: str) -> list[str]:
    """In files with a column for each species; some of the files may lack it."""
    names = {level_key(name): name for part in reversed(stack.parts) for name in part.file.frame}
    numeric = [name for name in names.values() if name not in stack.columns or stack.columns[name].is_numeric]
    return names_holding(numeric, asked)


def not_found(asked: str, named: list[Column]) -> InputError:
    if texts := [value for column in named for value in column.occurring if isinstance(value, str)]:
        hint = suggestion(asked, texts, "species")
    else:
        hint = f"Give a code; the commonest are {listed(named[0].occurring[:6])}."
    return InputError(f"--species: {quoted(asked)} is not in {listed(column.name for column in named)}. {hint}")


def species_names(named: list[Column], rows: np.ndarray) -> tuple[str | None, str | None]:
    """The common and the scientific name, where the file has them."""
    common = None
    scientific = None
    for column in reversed(named):
        name = next(iter(column.take(rows).occurring), None)
        if not isinstance(name, str):
            continue
        if re.search("sci|latin|taxon", column.name.lower()) or _holds_latin(column):
            scientific = name.capitalize()
        else:
            common = name.lower() if name.isupper() and len(name) > 4 else name
    return common, scientific
