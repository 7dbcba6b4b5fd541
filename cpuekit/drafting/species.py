"""The rows, or the column, of the species that was asked for."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.drafting.columns import (
    filled,
    groups,
    holds,
    is_fixed_by,
    is_numeric,
    is_whole,
    levels,
    like,
    name_says,
    occurring,
    unnamed,
)
from cpuekit.drafting.keys import set_markers, share_alike
from cpuekit.errors import InputError
from cpuekit.survey.labels import is_about_species
from cpuekit.survey.long_tables import are_scientific_names
from cpuekit.tables.spelling import level_key
from cpuekit.words import listed, quoted, suggestion

Pick = dict[str, list[Any]]  # as `data.catches.keep` has it


def species_columns(frame: pd.DataFrame) -> list[str]:
    """By name, or because they hold scientific names. A column of catches may have the word in its name too."""
    named = [name for name in like(frame, "species") if not is_about_species(name) and is_whole(frame[name])]
    named = [name for name in named if not is_numeric(frame[name]) or (frame[name] == 0).mean() < 0.5]
    latin = [name for name in _texts(frame) if are_scientific_names(frame[name].cat.categories)]
    return sorted(dict.fromkeys([*named, *latin]), key=lambda name: name != "ValidAphiaID")


def _texts(frame: pd.DataFrame) -> list[str]:
    return list(frame.select_dtypes("category").columns)


def pick_species(frame: pd.DataFrame, asked: str, key: Sequence[str] = ()) -> Pick:
    """By a code or a whole name or, if just one name holds it, a part of one. `key` joins the table to its sets."""
    named = species_columns(frame)
    if {"SpecCode", "ValidAphiaID"} <= set(named) and holds(frame["SpecCode"], [asked]).any():
        # DATRAS's SpecCode changes its system between countries and years.
        asked = str(next(iter(occurring(frame["ValidAphiaID"][holds(frame["SpecCode"], [asked])])), asked))
    if pick := _by_genus(frame, named, asked):
        return pick
    # Remarks may name a species too, and so may the target of the fishing.
    others = [name for name in _texts(frame) if filled(frame[name]) > 0.8 and "targ" not in name.lower()]
    if not isinstance(level_key(asked), str):
        others = _codes_of_species(frame, named, asked, key)
    for name in [*named, *others]:
        if (rows := holds(frame[name], [asked])).any():
            return {name: list(occurring(frame[name][rows]))}
    for name in named or [name for name in others if not name_says(name)]:
        if found := _only(asked, names_holding(map(str, occurring(frame[name])), asked)):
            return {name: [found]}
    return {}


def _codes_of_species(frame: pd.DataFrame, named: list[str], asked: str, key: Sequence[str]) -> list[str]:
    """A number such as 10 is found in many columns. That of species goes with the names, or comes once in a set."""
    holding = [name for name in unnamed(frame) if name not in key and holds(frame[name], [asked]).any()]
    holding = [name for name in holding if is_whole(frame[name]) and frame[name].nunique() < len(frame) / 2]
    if named:
        return [name for name in holding if is_fixed_by(frame[named[0]], levels(frame[name]))]
    sets = groups(frame, key or set_markers(frame))

    def against_chance(name: str) -> float:
        own = levels(frame[name])
        return share_alike(sets, own) / max(share_alike(np.zeros(len(own), int), own), 1e-9)

    return sorted((name for name in holding if against_chance(name) < 0.7), key=against_chance)


def _by_genus(frame: pd.DataFrame, named: list[str], asked: str) -> Pick:
    """The name may stand in two columns, of which the second alone would cover several species."""
    columns = [*like(frame, "genus")[:1], *named[:1]]
    if len(columns) < 2:
        return {}
    pairs = {f"{genus} {species}": (genus, species) for genus, species in frame[columns].drop_duplicates().to_numpy()}
    found = [name for name in pairs if "".join(_words(name)) == "".join(_words(asked))]
    found = found or [name for name, (_, species) in pairs.items() if level_key(species) == level_key(asked)]
    return {name: [value] for name, value in zip(columns, pairs.get(_only(asked, found), ()), strict=False)}


def _only(asked: str, found: list[str]) -> str:
    if len(found) > 1:
        raise InputError(f"--species: {quoted(asked)} could be {listed(map(quoted, found))}. Give one.")
    return "".join(found)


def names_holding(names: Iterable[str], asked: str) -> list[str]:
    """Those with the same words or, failing that, with all of its words among others."""
    words = _words(asked)
    spelt = {name: _words(name) for name in names}
    if same := [name for name in spelt if spelt[name] == words]:
        return same
    return [name for name in spelt if set(words) <= set(spelt[name])] if words and not asked.isdigit() else []


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def columns_named(frame: pd.DataFrame, asked: str) -> list[str]:
    """In a table with a column for each species, or with its count and its weight."""
    return names_holding(frame.select_dtypes(float).columns, asked)


def not_found(asked: str, frame: pd.DataFrame, named: list[str]) -> InputError:
    if texts := [value for name in named for value in occurring(frame[name]) if isinstance(value, str)]:
        hint = suggestion(asked, texts, "species")
    else:
        hint = f"Give a code; the commonest are {listed(list(occurring(frame[named[0]]))[:6])}."
    return InputError(f"--species: {quoted(asked)} is not in {listed(named)}. {hint}")


def species_names(rows: pd.DataFrame, named: list[str]) -> tuple[str, str]:
    """The common and the scientific name, where these rows have one of each."""
    common = scientific = ""
    for name in reversed(named):
        values = list(occurring(rows[name]))
        if len(values) != 1 or not isinstance(value := values[0], str):
            continue
        if re.search("sci|latin|taxon", name.lower()) or are_scientific_names(rows[name].cat.categories):
            scientific = value.capitalize()
        else:
            common = value.lower() if value.isupper() and len(value) > 4 else value
    return common, scientific
