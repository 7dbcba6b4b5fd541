"""A table with a row for each set and species, read as if each row were a set."""

import re
from collections.abc import Collection, Iterable

import numpy as np

from cpuekit.findings import STOP, Finding, Findings, check
from cpuekit.parameters.data import Data
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.labels import KINDS, SET_KINDS, is_about_species, likeness, named_like, set_noun
from cpuekit.tables.columns import group_numbers, level_numbers, read_levels, varies_within
from cpuekit.tables.selectors import picks_numbers, selected
from cpuekit.tables.spelling import is_number, level_key
from cpuekit.tables.table import Table
from cpuekit.words import counted, listed, quoted

_BINOMIAL = re.compile(r"[A-Z][a-z]{2,} [a-z]{2,}(us|a|um|is|es|ae|i|x|r|s|o|sp\.?)|[A-Z]{4,} [A-Z]{3,}(US|A|UM|IS)")

_OF_ONE_SET = ("year", "date", "latitude", "longitude", "cruise", "vessel", "station", "stratum")
_FEW_COLUMNS = 12
_SPECIES_OR_COUNT = re.compile(r"(?i)(fish|animal|organism)(es|s|[ _.]?name)?")  # only its values can tell


def holds_species(table: Table, name: str) -> bool:
    """By its name, or by its values."""
    if named_like("species", [name]):
        return True
    values = table.column(name).values
    if _SPECIES_OR_COUNT.fullmatch(name):
        return not any(map(is_number, values))
    return are_scientific_names(values)


def species_names(header: Collection[str]) -> list[str]:
    """The columns whose name may mean the species, the likeliest first."""
    return [*named_like("species", header), *filter(_SPECIES_OR_COUNT.fullmatch, header)]


def species_columns(table: Table) -> list[str]:
    """Those of them that do hold it, and not the fish's sex or the kind of its code."""
    return [name for name in species_names(table.columns) if holds_species(table, name) and not is_about_species(name)]


def are_scientific_names(values: Iterable[object]) -> bool:
    texts = [value.strip() for value in values if isinstance(value, str) and value.strip()][:1000]
    return sum(bool(_BINOMIAL.fullmatch(text)) for text in texts) > max(len(texts) / 2, 1)


def telling_columns(header: list[str], data: Data) -> list[str]:
    """The columns of a sets file from which to tell whether its rows, or its key, are really its sets."""
    if data.sets.key:
        return [*of_one_set(header), *species_names(header)]
    if data.catches:
        return []
    if not (data.keep or species_names(header)):
        return [*named_like("station", header), *visit_columns(header)]
    named = [name for kind in SET_KINDS for name in named_like(kind, header)]
    return header if len(header) <= _FEW_COLUMNS else named


def of_one_set(names: Collection[str]) -> list[str]:
    return [name for kind in _OF_ONE_SET for name in names if likeness(kind, name) == 2]


@check("Empty sets that seem to be lost", STOP)
def no_zeros(rows: Table, kept: Table, catch: np.ndarray, parameters: Parameters) -> Findings:
    if sign := _sign_of_long_table(rows, kept, catch, parameters.data):
        noun = set_noun(parameters)
        yield Finding(
            f"The data appear to have a record for each {noun} and species, and each record was counted as a {noun}. "
            f"The {noun}s that did not catch this species are then not counted as zeros, and the index is not valid.",
            f"{sign} Name the columns that identify a set as data.sets.key, and pick the species with "
            "data.catches.keep.",
        )


def _sign_of_long_table(rows: Table, kept: Table, catch: np.ndarray, data: Data) -> str:
    """In words; empty if the rows are sets."""
    species = [name for name in rows.columns if holds_species(rows, name)]
    if not (data.keep or species):
        return ""
    names, certainty = _set_columns(rows, data, species)
    sets = group_numbers((level_numbers(rows, name) for name in names), len(rows))
    zeros = float((catch == 0).mean())
    for name in (name for name in data.keep if level_key(name) not in map(level_key, names)):
        own, sure = (sets, certainty) if certainty else _by_unnamed_number(rows, kept, sets, name, data)
        if finding := _lost_by_selector(rows, kept, name, own, sure, zeros, data):
            return finding
    for name in species if certainty else []:
        # Several species kept by name are pooled on purpose, but each of their rows still passes for a set.
        if (mixed := varies_within(sets[kept.positions], level_numbers(kept, name))).mean() > 0.05:
            examples = listed(map(quoted, read_levels(kept.take(mixed).quietly(), name).categories), 3)
            shown = kept.take(np.flatnonzero(mixed)[np.argsort(sets[kept.positions][mixed], kind="stable")])
            return (
                f"{name} holds several values ({examples}) in rows with the same {listed(names)} "
                f"({shown.name_rows()}). The file has a row for each set and species, and "
                "each row was counted as a set."
            )
    return ""


def _set_columns(rows: Table, data: Data, species: list[str]) -> tuple[list[str], int]:
    """The columns that tell sets apart, and how well: 2 by a number or a time and place, 1 by either, 0 not at all."""
    roles = data.columns
    columns = [name for name in rows.columns if name not in species]
    found = {kind: named_like(kind, columns) for kind in SET_KINDS}
    # A column that is only called an id may number the rows.
    found["id"] = [name for name in found["id"] if len(rows.column(name).values) < 0.95 * len(rows)]
    found["latitude"] += filter(None, [roles.latitude, roles.longitude])
    found["date"] += roles.time
    found["station"] += filter(None, [roles.station])
    names = [*filter(None, [roles.year, roles.stratum]), *(name for own in found.values() for name in own)]
    when = bool(found["date"] or found["clock"])
    where = bool(found["latitude"] or found["station"])
    certainty = 2 if found["set"] or found["id"] else when + where
    return list({level_key(name): name for name in names}.values()), certainty


def _by_unnamed_number(rows: Table, kept: Table, known: np.ndarray, name: str, data: Data) -> tuple[np.ndarray, int]:
    """A column with no telling name may number the sets, if it has each value of the selector just once."""
    for other in rows.columns:
        if other not in (name, data.columns.catch) and not any(likeness(kind, other) for kind in KINDS):
            sets = group_numbers([known, level_numbers(rows, other)], len(rows))
            pairs = group_numbers([sets, level_numbers(rows, name)], len(rows))
            if pairs.max() + 1 > 0.98 * len(rows) and sets.max() + 1 < len(rows) / 1.3 and len(kept) >= 20:
                return sets, 2
    return known, 0


def _lost_by_selector(
    rows: Table, kept: Table, name: str, sets: np.ndarray, certainty: int, zeros: float, data: Data
) -> str:
    quiet = rows.quietly()
    years = rows.audit.years["sets"]
    others = [selected(quiet, other, selector) for other, selector in data.keep.items() if other != name]
    others += [picks_numbers(data.years, years)] if data.years else []
    dropped = np.all([~np.isin(rows.positions, kept.positions), *others], axis=0)
    is_species = holds_species(rows, name)
    if not certainty:
        if not (is_species and dropped.any() and zeros < 0.05):
            return ""
        return (
            f"keep takes some values of {name}, and {zeros:.0%} of their rows are zero. If the file has a row only for "
            "what was caught, its empty sets are lost and the index is too high."
        )
    lost = dropped & ~np.isin(sets, sets[kept.positions])
    if zeros > 0.25:  # a table that writes its zeros out may still lack the years in which a species went uncounted
        lost &= np.isin(years, years[kept.positions])
    shared = np.isin(sets[kept.positions], sets[dropped]).mean()
    # Seasons and gears share stations too, but they are few, and their catches mostly have zeros.
    n_values = len(rows.column(name).values)
    is_long = is_species or (shared > 0.5 and (n_values > 10 or (zeros < 0.25 and (certainty > 1 or n_values > 4))))
    n_lost = len(np.unique(sets[lost]))
    n_kept = len(np.unique(sets[kept.positions]))
    if not is_long or n_lost <= 0.01 * n_kept:
        return ""
    return (
        f"The file has a row for each set and {name}, and keep takes the rows of {counted(n_kept, 'set')}. Another "
        f"{n_lost:,} have no such row ({rows.name_rows(lost)}), and were dropped when they should count as zeros: "
        f"the mean catch is {(n_kept + n_lost) / n_kept:.2f} times too high."
    )


def gear_columns(names: Iterable[str]) -> list[str]:
    """Those that are named for the vessel or the gear itself."""
    return [name for name in names if likeness("vessel", name) == 2 or likeness("gear", name) == 2]


def visit_columns(names: Iterable[str]) -> list[str]:
    """Those that tell one visit to a site from another."""
    kinds = ("date", "season", "month", "day", "clock", "set")
    return [name for name in names if any(likeness(kind, name) == 2 for kind in kinds)]
