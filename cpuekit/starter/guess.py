"""Guesses at a data file's columns, from the names that agencies use and from their values."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cpuekit.parameters.data import Source
from cpuekit.tables.files import bare_table, read_file
from cpuekit.tables.header import EVERY_COLUMN
from cpuekit.tables.levels import read_levels
from cpuekit.tables.numbers import read_numbers
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table
from cpuekit.tables.times import read_times

# Matched against a name in lower case with _ between its words. A name that matches whole beats one that holds a match.
_NAMES = {
    "year": "year|yr|yyyy|est_year|ano|anio|año|annee|année|jahr|aar",
    "catch": "catch|count|number|num|n|no|abundance|expcatchnum|catchnum|totalno|hlnoatlngt|frequency|freq|caught|"
    "individuals|biomass|weight|wt|kg|expcatchwt|catchwgt|cpue",
    "hooks": "hooks|hook|nhooks|hooks_observed|hooks_retrieved|traps|pots|nets",
    "duration": "effort|soak|soak_time|soaktime|duration|towdur|hauldur|dur|min_fish|area_swept|swept|distance",
    "stratum": "stratum|strata|strat",
    "station": "station|site|sta|stn|stno",
    "latitude": "lat|latitude|shootlat|beglat|slat|declat|decdeg_beglat",
    "longitude": "lon|long|lng|longitude|shootlong|beglon|slon|declon|decdeg_beglon",
    "date": "date|datetime|towdate|timestamp|start_time|time|fecha|datum",
    "clock": "time|timeshot|clock|hhmm",
    "month": "month|mon|mo|mes|mois",
    "season": "season|quarter",
    "vessel": "vessel|svvessel|ship|boat",
    "gear": "gear|svgear|bait",
    "region": "region|area|zone|subarea|statzone|pond|bay",
    "depth": "depth|avgdepth|botdepth",
    "temperature": "temp|temperature|bottemp|surftemp|sst|bottomtemp",
    "species": "species|svspp|speccode|taxon|spp|sciname|comname",
    "other": "id|key|cruise|cruise6|tow|haul|haulno|set|trip|day|hour|"
    "salinity|sal|do|oxygen|sex|length|speed|code|row|sample|net|station",
}
# A name with one of these words describes the gear or the place, whatever else it holds.
_NOT_A_MEASURE = re.compile("size|type|shore|secchi|air|mesh", re.IGNORECASE)
_CODES = (-1, -9, -99, -999, -9999)


@dataclass(frozen=True)
class Guess:
    template: str
    columns: list[str]
    choices: dict[str, list[str]]  # for each role, the columns that could hold it, the likeliest first
    named_catch: bool  # whether the catch was recognised by its name
    factors: dict[str, Any]
    seasons: list[str]
    missing: list[int]
    doubts: list[str]  # what the file leaves ambiguous


def guess(path: Path, template: str | None) -> Guess:
    source = Source(file=str(path))
    table = replace(bare_table(read_file(path, source, EVERY_COLUMN, path.name), source, path.name), missing=_CODES)
    filled = [name for name in table.cells.columns if _levels(table, name) and not _NOT_A_MEASURE.search(name)]
    named = {kind: _named(kind, filled) for kind in _NAMES}
    numbers, unsure = _numeric_columns(table)
    by_name, unnamed = _catch_columns(numbers)
    choices = _role_columns(table, named, numbers) | {"catch": by_name or unnamed}
    if not template:
        fixed = choices["station"] and not choices["stratum"]
        template = "longline" if choices["hooks"] else "fixed_station" if fixed else "stratified_trawl"

    used = [found[0] for found in choices.values() if found] + named["depth"][:1]
    doubts = [
        f"{name}: is the mark in values such as 1,234 a decimal mark? Set decimal" for name in unsure if name in used
    ]
    if unread := [name for name in named["date"] if name not in numbers and not choices["date"]]:
        doubts.append(f"{unread[0]}: its dates could not be read. To use them, set date_format")
    return Guess(
        template=template,
        columns=list(table.cells.columns),
        choices=choices,
        named_catch=bool(by_name),
        factors=_factors(table, named | choices, numbers, template),
        seasons=list(read_levels(table.quietly(), choices["season"][0]).categories) if choices["season"] else [],
        missing=_missing_codes(table, used, signed=[*choices["latitude"], *choices["longitude"]]),
        doubts=doubts,
    )


def _named(kind: str, names: list[str]) -> list[str]:
    return sorted((name for name in names if _match(kind, name)), key=lambda name: -_match(kind, name))


def _numeric_columns(table: Table) -> tuple[dict[str, np.ndarray], list[str]]:
    """The columns that mostly hold numbers, and those of them whose decimal mark is in doubt."""
    numbers, unsure = {}, []
    for name in table.cells.columns:
        values = read_numbers(trial := table.quietly(), name)
        if np.isfinite(values).sum() > read_levels(table.quietly(), name).notna().sum() / 2:
            numbers[name] = values
            unsure += [name] * any("thousands" in problem for problem in trial.audit.problems)
    return numbers, unsure


def _catch_columns(numbers: dict[str, np.ndarray]) -> tuple[list[str], list[str]]:
    """Those named like a catch; and those named like nothing else, as a column for one species is."""
    taken = [kind for kind in _NAMES if kind not in ("catch", "other", "species")]
    amounts = [name for name, values in numbers.items() if np.nanmedian(values) >= 0 < np.nanmax(values)]
    free = [name for name in amounts if not any(_match(kind, name) for kind in taken)]
    zeros = {name: (numbers[name] == 0).any() for name in free}  # a catch has zeros, where a tow number has none
    by_name = [name for name in _named("catch", free) if zeros[name] or not _match("other", name)]
    return by_name, sorted((name for name in free if not _match("other", name)), key=lambda name: not zeros[name])


def _role_columns(table: Table, named: dict[str, list[str]], numbers: dict[str, np.ndarray]) -> dict[str, list[str]]:
    def within(kind: str, low: float, high: float) -> list[str]:
        return [
            n for n in named[kind] if n in numbers and low <= np.nanmin(numbers[n]) <= np.nanmax(numbers[n]) <= high
        ]

    def fullest(names: list[str]) -> list[str]:
        return sorted(names, key=lambda name: round(read_levels(table.quietly(), name).isna().mean(), 1))

    def is_time(*names: str) -> bool:
        times = read_times(trial := table.quietly(), list(names), None, None)
        return not trial.audit.problems and bool(times.local.notna().any())

    dates = fullest([name for name in named["date"] if is_time(name)])
    clocks = [name for name in named["clock"] if name not in [*dates, *named["duration"]]]
    return {
        "year": within("year", 1800, 2200),
        "hooks": fullest(within("hooks", 0, np.inf)),
        "duration": fullest(within("duration", 0, np.inf)),
        "station": [name for name in fullest(named["station"]) if _levels(table, name) <= len(table) / 3],
        "latitude": within("latitude", -90, 90),
        "longitude": within("longitude", -180, 360),
        "date": dates,
        "clock": [name for name in clocks if dates and is_time(dates[0], name)],
        **{kind: named[kind] for kind in ("stratum", "species", "season")},
    }


def _missing_codes(table: Table, used: list[str], signed: list[str]) -> list[int]:
    """A longitude of -9 is a place, not a code."""
    keys = {name: set(map(level_key, table.cells.columns[name].values)) for name in used}
    return [code for code in _CODES if any(code in keys[name] and (name not in signed or code < -180) for name in used)]


def _match(kind: str, name: str) -> int:
    words = re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()).strip("_")
    pattern = f"(?:{_NAMES[kind]})"
    return (
        2
        if re.fullmatch(pattern, words) or re.fullmatch(pattern, name.lower())
        else int(bool(re.search(f"(^|_){pattern}(_|$)", words)))
    )


def _levels(table: Table, name: str) -> int:
    return len(read_levels(table.quietly(), name).categories)


def _factors(
    table: Table, named: dict[str, list[str]], numbers: dict[str, np.ndarray], template: str
) -> dict[str, Any]:
    """Only columns that are seldom blank: a set that lacks any factor is left out of every model."""
    factors: dict[str, Any] = {}
    kinds = [
        "month",
        "season",
        "stratum",
        *["station"] * (template == "fixed_station"),
        "region",
        "vessel",
        "gear",
        "depth",
    ]
    for kind in kinds:
        for name in named[kind]:
            levels = read_levels(table.quietly(), name)
            if levels.isna().mean() > 0.1 or len(levels.categories) < 2 or kind in factors or _match("duration", name):
                continue
            if kind == "depth" and name in numbers and len(levels.categories) > 8:
                breaks = {float(f"{edge:.2g}") for edge in np.nanquantile(numbers[name], [0.25, 0.5, 0.75])}
                factors[kind] = {
                    "column": name,
                    "breaks": [int(edge) if edge.is_integer() else edge for edge in sorted(breaks)],
                }
            elif len(levels.categories) <= min(
                len(table) / 3, 1000 if kind in ("stratum", "station", "vessel") else 50
            ):
                factors[kind] = name
    if "month" not in factors and named["date"]:
        factors = {"month": {"column": named["date"][0], "part": "month"}} | factors
    return factors
