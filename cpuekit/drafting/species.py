"""The rows or the column of the species that was asked for, and the column of its catch."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.drafting.columns import Columns, is_amount_name
from cpuekit.drafting.keys import groups_of, set_columns
from cpuekit.drafting.layout import Stack
from cpuekit.errors import InputError
from cpuekit.survey.long_tables import holds_species
from cpuekit.survey.vocabulary import KINDS, likeness
from cpuekit.tables.levels import level_keys, read_levels, varies_within
from cpuekit.tables.selectors import has_values
from cpuekit.tables.spelling import level_key, level_text
from cpuekit.tables.table import Cells
from cpuekit.words import listed, quoted, suggestion

_A_PART = re.compile("male|undet|unsex|juv|adult|sub|sampl|measur")
_AMOUNTS = ("count", "weight", "rate")


@dataclass(frozen=True)
class Pick:
    keep: dict[str, list[Any]]
    rows: np.ndarray


def species_columns(columns: Columns, asked: str | None, joined: bool) -> list[str]:
    """By name or by scientific names; or else a column that changes from row to row of one set, as species do."""
    named = [*columns.like("species"), *(name for name in columns.names if holds_species(columns.table, name, False))]
    # Not a count of species, the kind of code, the fish's sex, or a column of catches with the word in its name.
    named = [name for name in dict.fromkeys(named) if not re.search("type|val$|validity|sex|categor", name.lower())]
    if named := [
        name for name in named if columns.is_whole(name) and (columns.known_numbers(name) == 0).sum() < len(columns) / 2
    ]:
        return named
    names, sure = set_columns(columns, [])
    free = [name for name in columns.unnamed() if name not in names and columns.is_whole(name)]
    holding = [name for name in free if asked and level_key(asked) in level_keys(columns.table.quietly(), name)]
    if holding and isinstance(level_key(asked), str):
        return holding
    sets = groups_of(columns, names).max() + 1
    if not (joined or (sure and sets < len(columns) / 1.5)):
        return []
    # Each species comes about once in a set. A count does too, but it starts at 1 and its commonest value is its least.
    once = [name for name in holding or free if groups_of(columns, [*names, name]).max() + 1 > 0.7 * len(columns)]
    once = [name for name in once if 1 < columns.count(name) < len(columns) / 3 and not _falls_off(columns, name)]
    return sorted(once, key=lambda name: columns.numbers(name) is not None)[:1]


def _falls_off(columns: Columns, name: str) -> bool:
    values = columns.known_numbers(name)
    return len(values) > 0 and values.min() <= 1 and len(np.unique(values[values <= 10])) >= 8


def pick_species(stack: Stack, names: list[str], asked: str) -> Pick:
    """A code or a whole name or, if just one name holds it, a part of one."""
    table = stack.columns.table.quietly()
    if stack.record_type and (pick := _datras_species(stack, asked)):
        return pick
    if (genus := stack.columns.like("genus")) and (pick := _by_genus(stack.columns, genus[0], names[0], asked)):
        return pick
    # A code may stand in a column with no telling name, one for one with the names.
    columns = stack.columns
    codes = [n for n in columns.unnamed() if 1 < columns.count(names[0]) <= columns.count(n) < len(columns) / 3]
    names = [
        *names,
        *(
            n
            for n in codes
            if columns.is_whole(n) and not varies_within(columns.levels(n), columns.levels(names[0])).any()
        ),
    ]
    levels = {name: list(read_levels(table, name).categories) for name in names}
    found = [(name, level) for name in names for level in levels[name] if level_key(level) == level_key(asked)][:1]
    for name in names:
        found = found or [(name, level) for level in _holding(levels[name], asked)]
    if len(found) != 1:
        texts = [level for name in names for level in levels[name]]
        only_codes = all(stack.columns.numbers(name) is not None for name in names)
        hint = (
            f"Give a code; the commonest are {commonest(stack.columns, names[0])}."
            if only_codes
            else suggestion(asked, texts, "species")
        )
        fault = (
            f"could be {listed(quoted(level) for _, level in found)}. Give one"
            if found
            else f"is not in {listed(names)}"
        )
        raise InputError(f"--species: {quoted(asked)} {fault}. {'' if found else hint}".strip())
    ((name, level),) = found
    rows = has_values(table, name, [level])
    # A column of names may be blank for other species, which would then look like rows of ours that were missed.
    for other in sorted(names, key=lambda other: other != name):
        values = list(read_levels(table.take(rows), other).categories)
        if stack.columns.filled(other) == 1 and len(values) == 1:
            wider = has_values(table, other, values) & ~rows
            if not stack.columns.levels(name)[wider].any():
                return Pick({other: [plain_value(values[0])]}, rows | wider)
    return Pick({name: [plain_value(level)]}, rows)


def _by_genus(columns: Columns, genus: str, species: str, asked: str) -> Pick | None:
    """Where the name is in two columns, the second alone may stand for several species."""
    table = columns.table.quietly()
    pairs = pd.DataFrame({name: read_levels(table, name) for name in (genus, species)}).dropna().drop_duplicates()
    whole = [
        pair for pair in pairs.itertuples(index=False) if "".join(_words(" ".join(pair))) == "".join(_words(asked))
    ]
    found = whole or [pair for pair in pairs.itertuples(index=False) if level_key(pair[1]) == level_key(asked)]
    if len(found) > 1:
        raise InputError(
            f"--species: {quoted(asked)} could be {listed(quoted(' '.join(own)) for own in found)}. Give one."
        )
    keep = {name: [plain_value(level)] for pair in found for name, level in zip((genus, species), pair, strict=True)}
    return Pick(keep, np.all([has_values(table, *selector) for selector in keep.items()], axis=0)) if keep else None


def _datras_species(stack: Stack, asked: str) -> Pick | None:
    """SpecCode changes its system between countries and years, so ValidAphiaID is used if all files have it."""

    def codes(cells: Cells) -> pd.DataFrame:
        own = {name: cells.columns[name] for name in ("SpecCode", "ValidAphiaID") if name in cells.columns}
        keys = {
            name: np.array(list(map(level_key, column.values)), object)[column.codes] for name, column in own.items()
        }
        return pd.DataFrame(keys).drop_duplicates()

    pairs = pd.concat(map(codes, stack.files.values())).reindex(columns=["SpecCode", "ValidAphiaID"])
    known = pairs.dropna()[lambda own: own["ValidAphiaID"] != ""]
    code = level_key(asked)
    aphia = (
        [code]
        if code in set(known["ValidAphiaID"])
        else list(known["ValidAphiaID"][known["SpecCode"] == code].unique())
    )
    if len(aphia) != 1:
        return None
    name = "ValidAphiaID" if "ValidAphiaID" in stack.columns.names else "SpecCode"
    values = aphia if name == "ValidAphiaID" else sorted(known["SpecCode"][known["ValidAphiaID"] == aphia[0]].unique())
    return Pick({name: values}, has_values(stack.columns.table.quietly(), name, values))


def _holding(names: list[str], asked: str) -> list[str]:
    words = set(_words(asked))
    same = [name for name in names if _words(name) == _words(asked)]
    return same or [name for name in names if words <= set(_words(name)) and not asked.strip().isdigit()]


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def plain_value(level: str) -> Any:
    """As a parameter file should show it: a number unquoted."""
    return level if isinstance(key := level_key(level), str) else key


def commonest(columns: Columns, name: str) -> str:
    return listed(pd.Series(read_levels(columns.table.quietly(), name)).value_counts().index[:6])


def names_of(columns: Columns, names: list[str], pick: Pick) -> tuple[str | None, str | None]:
    """The common and the scientific name, where the file has them."""
    common = scientific = None
    for name in (name for name in names if columns.numbers(name) is None):
        levels = pd.Series(read_levels(columns.table.take(pick.rows).quietly(), name)).dropna()
        text = level_text(levels.mode().iloc[0]) if len(levels) else None
        if text and (re.search("sci|latin|taxon", name.lower()) or holds_species(columns.table, name, by_name=False)):
            scientific = text.capitalize()
        elif text:
            common = text.lower() if text.isupper() and len(text) > 4 else text
    return common, scientific


def species_column(stack: Stack, asked: str) -> str | None:
    """In files with a column for each species; some of them may lack it."""
    names = list({level_key(name): name for cells in stack.files.values() for name in cells.columns}.values())
    found = _holding(names, asked)
    if len(found) > 1:
        raise InputError(f"--species: {quoted(asked)} could be {listed(map(quoted, found))}. Give one.")
    return found[0] if found else None


def catch_columns(columns: Columns, taken: list[str], long: bool) -> tuple[list[str], list[str], list[str]]:
    """The counts, the weights, and the columns with no telling name that could be catches. The likeliest first."""

    def is_amount(name: str) -> bool:
        return name not in taken and columns.within(name, 0, np.inf) and columns.known_numbers(name).max() > 0

    def is_catch(kind: str, name: str) -> bool:
        """One word is weak evidence, as in no_skates or TOW_NO. A catch has zeros, where those have none."""
        if likeness(kind, name) == 2 or (likeness(kind, name) and is_amount_name(name)):
            return True
        other = any(likeness(own, name) for own in KINDS if own not in _AMOUNTS)
        return likeness(kind, name) > other and (long or (columns.known_numbers(name) == 0).any())

    def rank(kind: str, name: str) -> tuple[bool, bool, int]:
        """The whole catch comes before a part of it, such as the females or the subsample."""
        return bool(_A_PART.search(name.lower())), not re.search("tot|exp", name.lower()), -likeness(kind, name)

    def numbers_the_rows(name: str) -> bool:
        return columns.is_whole(name) and columns.count(name) == len(columns) > 20

    amounts = list(filter(is_amount, columns.names))
    named = {k: sorted(filter(partial(is_catch, k), amounts), key=partial(rank, k)) for k in _AMOUNTS}
    weights = list(dict.fromkeys(named["weight"] + [n for n in named["rate"] if re.search("w|kg", n.lower())]))
    counts = [name for name in dict.fromkeys(named["count"] + named["rate"]) if name not in weights]
    unnamed = [name for name in columns.unnamed() if name in amounts and not numbers_the_rows(name)]
    unnamed = [name for name in unnamed if long or (columns.known_numbers(name) == 0).mean() > 0.05]
    return counts, weights, sorted(unnamed, key=lambda name: not columns.is_whole(name))
