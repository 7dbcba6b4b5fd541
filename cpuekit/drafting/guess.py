"""Data files to the draft of a parameter file that reads them."""

from pathlib import Path
from typing import Any

import numpy as np

from cpuekit.drafting.catch import CatchDraft, draft_catch, source_lines
from cpuekit.drafting.columns import Columns, codes_for_unknown, position_role, time_role, year_columns
from cpuekit.drafting.draft import ASK, CHOSEN, GUESS, comment, guessed, line
from cpuekit.drafting.keep import keep_lines
from cpuekit.drafting.layout import Stack, area_columns, layout_of
from cpuekit.parameters.validate import PLACEHOLDER
from cpuekit.survey.vocabulary import is_rate, likeness
from cpuekit.tables.levels import level_keys
from cpuekit.tables.numbers import read_numbers
from cpuekit.words import counted, listed

_SELDOM_BLANK = 0.9  # the share of sets that must have a value


def draft_parameters(paths: list[Path], species: str | None, template: str | None, folder: Path) -> list[str]:
    """The lines of a parameter file that will stand in `folder`."""
    layout = layout_of(paths)
    catch = draft_catch(layout, species, folder)
    kept, sets = keep_lines(catch.sets, pool_seasons=template == "diel")
    roles = _roles(sets, catch, bool(layout.sets.record_type))
    if not template:
        fixed = roles["station"] and not roles["stratum"] and not layout.sets.record_type
        template = "longline" if roles["hooks"] else "fixed_station" if fixed else "stratified_trawl"
    time, doubt = (["time"], "") if layout.sets.record_type == "HH" else time_role(sets)
    factors, factor_lines = _factors(sets, roles, time, template)

    effort = [*roles["hooks"][:1], *roles["duration"][:1]]
    used = [
        *(own[0] for own in roles.values() if own),
        *time,
        *(f["column"] if isinstance(f, dict) else f for f in factors.values()),
    ]
    signed = [*roles["latitude"], *roles["longitude"]]
    offered = [name for kind in ("stratum", "depth") for name in sets.like(kind)[:1]]
    missing = (
        [] if layout.sets.record_type else [*codes_for_unknown(catch.sets, used + offered, signed), *catch.missing]
    )
    strata = layout.strata if template != "diel" and roles["stratum"] else None
    tables = catch.tables + (catch.lengths if template != "diel" else [])
    return [
        f"# Written by cpuekit init. Check each line marked {GUESS} or {CHOSEN}, and answer each marked {ASK}.",
        comment(0, f"The columns of the sets: {listed(layout.sets.columns.names, most=60)}"),
        *(comment(0, f"{ASK}: {path.name} was not used; what does it hold?") for path in layout.unused),
        line(0, "template", template, GUESS),
        *_paper(catch, species),
        "data:",
        *tables[:1],
        *_doubts(layout.sets.columns, used + [catch.column], doubt),
        *tables[1:],
        *(_strata(strata, sets, roles["stratum"][0], folder) if strata else []),
        "  columns:",
        *_role_lines(roles, catch, time, _effort_line(sets, roles, effort, catch), template),
        *_effort_unit(effort, bool(layout.sets.record_type)),
        *([line(1, "missing", list(dict.fromkeys(missing)), f"{GUESS}: codes for unknown")] if missing else []),
        *(kept or ["  # keep: {COLUMN: [value, value], OTHER: {min: 1990}}"]),
        *(_diel(factors) if template == "diel" else _model(factor_lines, catch)),
    ]


def _paper(catch: CatchDraft, asked: str | None) -> list[str]:
    species = catch.species or (f"species {asked}" if asked else "unnamed species")
    return [
        "paper:",
        line(1, "species", species, "" if catch.species and asked else f"{ASK}: the name of the species"),
        *([line(1, "scientific_name", catch.scientific_name)] if catch.scientific_name else []),
        line(1, "survey", "unnamed survey", f"{ASK}: the name of the survey"),
        "  # Optional: title, scientific_name, authors, number, date, catch_unit, and your own",
        "  # Markdown for introduction, survey_design, discussion and references.",
    ]


def _doubts(columns: Columns, used: list[str], dates: str) -> list[str]:
    lines = []
    for name in (name for name in used if name in columns.names and columns.numbers(name) is not None):
        read_numbers(trial := columns.table.quietly(), name)
        if any("thousands" in problem for problem in trial.audit.problems):
            lines = [line(2, "decimal", PLACEHOLDER, f"{ASK}: is the decimal mark of {name} '.' or ','?")]
    if dates:
        remark = f"{ASK}: the dates could not be read, so they are not used. To use them, set this and time. {dates}"
        lines.append(line(2, "date_format", "%d/%m/%Y", remark, off=True))
    return lines


def _roles(sets: Columns, catch: CatchDraft, datras: bool) -> dict[str, list[str]]:
    """For each role, the columns that could hold it, the likeliest first."""

    def effort(*kinds: str) -> list[str]:
        names = [
            name for kind in kinds for name in sets.like(kind, 0) if name != catch.column and not is_rate(catch.column)
        ]
        return [name for name in names if (sets.known_numbers(name) > 0).sum() >= _SELDOM_BLANK * len(sets)]

    latitudes, longitudes = position_role(sets)
    hooks = effort("hooks")
    lengths = effort("duration") if hooks or datras else effort("distance", "duration")
    if hooks:  # they are effort enough, so the soak is not worth losing sets for
        lengths = [name for name in lengths if sets.filled(name) > 0.99]
    return {
        "year": year_columns(sets),
        "hooks": hooks,
        "duration": sorted(lengths, key=lambda name: -round(sets.filled(name), 2)),
        "stratum": [name for name in sets.like("stratum") if sets.filled(name) > _SELDOM_BLANK],
        "station": [name for name in sets.like("station") if sets.count(name) <= len(sets) / 3],
        "latitude": latitudes if longitudes else [],
        "longitude": longitudes if latitudes else [],
    }


def _role_lines(
    roles: dict[str, list[str]], catch: CatchDraft, time: list[str], effort: str, template: str
) -> list[str]:
    def role(name: str, options: list[str], needed: bool) -> list[str]:
        if options:
            return [line(2, name, options[0], guessed(options[1:]))]
        return [line(2, name, PLACEHOLDER, f"{ASK}: which column holds the {name}?")] if needed else []

    diel, years = template == "diel", roles["year"]
    lines = role("year", years, needed=not time)
    if len(years) > 1:
        lines = [
            line(2, "year", years[0], f"{ASK}: {years[0]} is a guess at the year; or is it {', '.join(years[1:6])}?")
        ]
    lines += catch.roles
    lines.append(effort)
    lines += role("stratum", roles["stratum"], False)
    lines += role("station", roles["station"], False) if template == "fixed_station" else []
    lines += role("latitude", roles["latitude"], diel) + role("longitude", roles["longitude"], diel)
    return lines + ([line(2, "time", time, GUESS)] if len(time) > 1 else role("time", time, diel))


def _effort_line(sets: Columns, roles: dict[str, list[str]], effort: list[str], catch: CatchDraft) -> str:
    if effort:
        return line(
            2, "effort", effort, guessed(roles["hooks"][1:] + roles["duration"][1:]) + "; several are multiplied"
        )
    if is_rate(catch.column):
        return line(2, "effort", "COLUMN", "the catch is a rate already", off=True)
    blank = [name for kind in ("hooks", "distance", "duration") for name in sets.like(kind, 0)]
    found = f"{blank[0]} is often blank or 0" if blank else "no column of effort was found in every file"
    remark = f"{ASK}: {found}, so each set counts as one unit of effort. Is that right?"
    return line(2, "effort", blank[0] if blank else "COLUMN", remark, off=True)


def _effort_unit(effort: list[str], datras: bool) -> list[str]:
    if not effort:
        return []
    if datras:
        return [line(1, "effort_unit", {"size": 60, "label": "hour"})]
    remark = f"{ASK}: what one unit of effort is called"
    return [line(1, "effort_unit", {"size": 1, "label": "hour"}, remark, off=True)]


def _strata(stack: Stack, sets: Columns, stratum: str, folder: Path) -> list[str]:
    """Switched off if some sampled stratum has no area, which would stop the run."""
    table, (area, *others) = stack.columns, area_columns(stack.columns)
    sampled = set(np.array(level_keys(sets.table.quietly(), stratum), object)[sets.table.column(stratum).codes]) - {
        None
    }

    def lacking(name: str) -> set[Any]:
        keys = np.array(level_keys(table.table.quietly(), name), object)[table.table.column(name).codes]
        return sampled - set(keys[np.asarray(table.numbers(area)) > 0])

    name = min((name for name in table.names if name != area), key=lambda name: len(lacking(name)))
    lines = [
        *source_lines("strata", stack, folder),
        line(2, "stratum", name, GUESS),
        line(2, "area", area, guessed(others)),
    ]
    if not (absent := sorted(map(str, lacking(name)))):
        return lines
    remark = f"{ASK}: the strata {listed(absent)} have no area. Leave them out with keep, and switch these lines on"
    return [comment(1, remark), *(comment(1, own[2:]) for own in lines)]


def _factors(
    sets: Columns, roles: dict[str, list[str]], time: list[str], template: str
) -> tuple[dict[str, Any], list[str]]:
    """One that is ever blank would cost sets, so it is only offered."""
    kinds = ["month", "season", "stratum", "station", "region", "vessel", "gear", "depth"]
    factors, lines = {}, []
    for kind in (kind for kind in kinds if kind != "station" or template == "fixed_station"):
        forms = [(name, form) for name in roles.get(kind, sets.like(kind)) if (form := _form(sets, kind, name))]
        if kind == "month" and not forms and len(time) in (1, 2):
            forms = [(time[0], {"column": time[0], "part": "month"})]
        for name, form in forms[:1]:
            if blank := int((sets.levels(name) == 0).sum()):
                lines.append(
                    line(1, kind, form, f"this would leave out the {counted(blank, 'set')} where it is blank", off=True)
                )
            else:
                factors[kind] = form
                lines.append(line(1, kind, form, GUESS))
    return factors, lines


def _form(sets: Columns, kind: str, name: str) -> Any:
    if sets.filled(name) < _SELDOM_BLANK or sets.count(name) < 2 or likeness("duration", name):
        return None
    if kind == "depth" and sets.count(name) > 8:
        depths = sets.known_numbers(name)
        breaks = (
            sorted({float(f"{edge:.2g}") for edge in np.quantile(depths, [0.25, 0.5, 0.75])}) if len(depths) else []
        )
        return (
            {"column": name, "breaks": [int(edge) if edge.is_integer() else edge for edge in breaks]}
            if breaks
            else None
        )
    many = kind in ("stratum", "station", "vessel") or name == "StatRec"
    return name if sets.count(name) <= min(len(sets) / 2, 1000 if many else 50) and sets.is_whole(name) else None


def _model(factor_lines: list[str], catch: CatchDraft) -> list[str]:
    return [
        "factors:                               # the candidates; year is always one",
        *(factor_lines or ["  # depth: {column: DEPTH, breaks: [20, 50]}"]),
        "# For a new series. To continue one of the SAS macros, write {family: delta-lognormal, margins: observed}.",
        line(0, "model", {"family": "delta-gamma", "margins": "average"}, "with positions, try adding spatial: true"),
        *(
            [line(0, "exports", {"units": "numbers"}, f"{GUESS}: the catches are counts, though not whole")]
            if catch.fractional_counts
            else []
        ),
    ]


def _diel(factors: dict[str, Any]) -> list[str]:
    depth = factors.get("depth")
    return [
        line(1, "time_zone", PLACEHOLDER, f"{ASK}: the clock of the times, such as UTC-05:00 or Europe/Oslo"),
        "diel:",
        *(line(1, key, factors[key], GUESS) for key in ("season", "region") if key in factors),
        *([line(1, "covariates", {"depth": depth["column"]}, GUESS)] if isinstance(depth, dict) else []),
        "  # groups: {NAME: {catch: COLUMN}}    # for several species",
    ]
