"""A table with a row for each set and species, read as if each row were a set."""

import re

import numpy as np

from cpuekit.parameters.data import Data
from cpuekit.survey.vocabulary import SET_KINDS, named_like
from cpuekit.tables.levels import group_numbers, level_numbers, read_levels, varies_within
from cpuekit.tables.selectors import in_range, selected
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table
from cpuekit.words import counted, listed, quoted

_BINOMIAL = re.compile(r"[A-Z][a-z]{2,} [a-z]{2,}(us|a|um|is|es|ae|i|x|r|s|o|sp\.?)|[A-Z]{4,} [A-Z]{3,}(US|A|UM|IS)")


def holds_species(table: Table, name: str, by_name: bool = True) -> bool:
    """By its name, or by values that read as scientific names."""
    values = [value.strip() for value in table.column(name).values if isinstance(value, str) and value.strip()]
    latin = sum(bool(_BINOMIAL.fullmatch(value)) for value in values[:1000])
    return (by_name and bool(named_like("species", [name]))) or latin > max(min(len(values), 1000) / 2, 1)


def lost_empty_sets(rows: Table, kept: Table, catch: np.ndarray, data: Data) -> str:
    """The finding of the `no_zeros` check; empty if the rows are sets."""
    species = [name for name in rows.cells.columns if holds_species(rows, name)]
    if data.sets.key or data.catches or not (data.keep or species):
        return ""
    names, is_fine = _set_columns(rows, data, species)
    sets = group_numbers((level_numbers(rows, name) for name in names), len(rows))
    zeros = float((catch == 0).mean())
    for name in (name for name in data.keep if name not in names):
        if finding := _lost_by_selector(rows, kept, name, sets if is_fine else None, zeros, data):
            return finding
    for name in species if is_fine else []:
        # Several species kept by name are pooled on purpose, but each of their rows still passes for a set.
        if (mixed := varies_within(sets[kept.positions], level_numbers(kept, name))).mean() > 0.05:
            examples = listed(map(quoted, read_levels(kept.take(mixed).quietly(), name).categories), 3)
            shown = kept.take(np.flatnonzero(mixed)[np.argsort(sets[kept.positions][mixed], kind="stable")])
            return (
                f"{name} holds several values ({examples}) in rows with the same {listed(names)} "
                f"({shown.name_rows(np.ones(len(shown), bool))}). The file has a row for each set and species, and "
                "each row was counted as a set."
            )
    return ""


def _set_columns(rows: Table, data: Data, species: list[str]) -> tuple[list[str], bool]:
    """The columns that tell sets apart, and whether they are enough to."""
    roles, columns = data.columns, [name for name in rows.cells.columns if name not in species]
    found = {kind: named_like(kind, columns) for kind in SET_KINDS}
    # A column that is only called an id may number the rows.
    found["id"] = [name for name in found["id"] if len(rows.column(name).values) < 0.95 * len(rows)]
    found["latitude"] += filter(None, [roles.latitude, roles.longitude])
    found["date"] += roles.time
    found["station"] += filter(None, [roles.station])
    names = [*filter(None, [roles.year, roles.stratum]), *(name for own in found.values() for name in own)]
    is_fine = any(found[kind] for kind in ("set", "id", "latitude", "station", "clock", "date"))
    return list({level_key(name): name for name in names}.values()), is_fine


def _lost_by_selector(rows: Table, kept: Table, name: str, sets: np.ndarray | None, zeros: float, data: Data) -> str:
    quiet, years = rows.quietly(), rows.audit.years["sets"]
    others = [selected(quiet, other, selector) for other, selector in data.keep.items() if other != name]
    others += [in_range(years, data.years)] if data.years else []
    dropped = np.all([~np.isin(rows.positions, kept.positions), *others], axis=0)
    is_species = holds_species(rows, name)
    if sets is None:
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
    # Paired gears share a time and place too, but their catches have zeros, and there are few gears.
    is_long = is_species or (shared > 0.5 and (zeros < 0.25 or len(rows.column(name).values) > 10))
    n_lost, n_kept = len(np.unique(sets[lost])), len(np.unique(sets[kept.positions]))
    if not is_long or n_lost <= 0.01 * n_kept:
        return ""
    return (
        f"The file has a row for each set and {name}, and keep takes the rows of {counted(n_kept, 'set')}. Another "
        f"{n_lost:,} have no such row ({rows.name_rows(lost)}), and were dropped when they should count as zeros: "
        f"the mean catch is {(n_kept + n_lost) / n_kept:.2f} times too high."
    )
