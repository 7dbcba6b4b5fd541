"""Guesses at a data file's columns, from the names that agencies use and from their values."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cpuekit.parameters.data import Source
from cpuekit.survey.audit import Audit
from cpuekit.survey.files import as_table, read_file
from cpuekit.survey.levels import read_levels
from cpuekit.survey.numbers import read_numbers
from cpuekit.survey.table import Table
from cpuekit.survey.times import read_times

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
    "other": "id|key|cruise|cruise6|tow|haul|haulno|set|trip|day|hour|salinity|sal|do|oxygen|sex|length|speed|code|row",
}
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
    table = as_table("sets", path.name, source, read_file(path, source, {}), _CODES, Audit())
    names = list(table.cells.columns)
    read = {name: _attempt(table, lambda t, name=name: read_numbers(t, name)) for name in names}  # type: ignore[misc]
    unsure = [name for name, (_, problems) in read.items() if problems and all("thousands" in p for p in problems)]
    numbers = {
        n: values for n, (values, bad) in read.items() if (not bad or n in unsure) and not np.isnan(values).all()
    }

    def named(kind: str) -> list[str]:
        return sorted((name for name in names if _match(kind, name)), key=lambda name: -_match(kind, name))

    def within(kind: str, low: float, high: float) -> list[str]:
        return [
            n for n in named(kind) if n in numbers and low <= np.nanmin(numbers[n]) and np.nanmax(numbers[n]) <= high
        ]

    def fullest(found: list[str]) -> list[str]:
        return sorted(found, key=lambda name: round(float(np.mean(read_levels(table.quietly(), name).isna())), 1))

    dated = {name: _attempt(table, lambda t, name=name: read_times(t, [name], None, None)) for name in named("date")}  # type: ignore[misc]
    dates = fullest([name for name, (times, bad) in dated.items() if not bad and times.local.notna().any()])
    choices = {
        "year": within("year", 1800, 2200),
        "hooks": fullest(within("hooks", 0, np.inf)),
        "duration": fullest(within("duration", 0, np.inf)),
        "stratum": named("stratum"),
        "station": [name for name in fullest(named("station")) if _levels(table, name) <= len(table) / 3],
        "latitude": within("latitude", -90, 90),
        "longitude": within("longitude", -180, 360),
        "date": dates,
        "clock": [
            n
            for n in named("clock")
            if dates
            and n not in dates
            and not _match("duration", n)
            and not _attempt(table, lambda t, n=n: read_times(t, [dates[0], n], None, None))[1]
        ],  # type: ignore[misc]
        "species": named("species"),
        "season": named("season"),
    }
    amounts = [name for name in numbers if np.nanmin(numbers[name]) >= 0 and np.nanmax(numbers[name]) > 0]
    taken = [kind for kind in _NAMES if kind not in ("catch", "other", "species")]
    free = [name for name in amounts if not any(_match(kind, name) for kind in taken)]
    by_name = [
        name for name in named("catch") if name in free and (not _match("other", name) or (numbers[name] == 0).any())
    ]
    # A column of one species is named for it, and mostly gives itself away by its zeros.
    unnamed = sorted((n for n in free if not _match("other", n)), key=lambda name: not (numbers[name] == 0).any())
    choices["catch"] = by_name or unnamed
    template = template or (
        "longline"
        if choices["hooks"]
        else "fixed_station"
        if choices["station"] and not choices["stratum"]
        else "stratified_trawl"
    )

    factors = _factors(table, {kind: named(kind) for kind in _NAMES} | choices, numbers, template)
    used = [found[0] for found in choices.values() if found] + named("depth")[:1]
    raw = {
        name: read_numbers(as_table("sets", "", source, table.cells, (), Audit()), name)
        for name in used
        if name in numbers
    }
    signed = [*choices["latitude"], *choices["longitude"]]
    doubts = [
        f"{name}: is the mark in values such as 1,234 a decimal mark? Set decimal" for name in unsure if name in used
    ]
    doubts += [
        f"{name}: its dates could not be read. To use them, set date_format"
        for name, (_, bad) in dated.items()
        if bad and not dates and name not in numbers
    ]
    return Guess(
        template=template,
        columns=names,
        choices=choices,
        named_catch=bool(by_name),
        factors=factors,
        seasons=list(read_levels(table.quietly(), choices["season"][0]).categories) if choices["season"] else [],
        missing=[
            code
            for code in _CODES
            if any((v == code).any() for name, v in raw.items() if name not in signed or code < -180)
        ],
        doubts=doubts,
    )


def _match(kind: str, name: str) -> int:
    words = re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()).strip("_")
    pattern = f"(?:{_NAMES[kind]})"
    return (
        2
        if re.fullmatch(pattern, words) or re.fullmatch(pattern, name.lower())
        else int(bool(re.search(f"(^|_){pattern}(_|$)", words)))
    )


def _attempt(table: Table, read: Callable[[Table], Any]) -> tuple[Any, list[str]]:
    quiet = table.quietly()
    return read(quiet), quiet.audit.problems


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
