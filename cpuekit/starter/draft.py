"""A commented parameter file from guesses."""

from typing import Any

from cpuekit.parameters.write import as_yaml
from cpuekit.starter.guess import Guess
from cpuekit.words import listed

ASK = "ASK"
_UNKNOWN = "FILL_IN"


def draft_parameters(guess: Guess, data_path: str) -> str:
    catch = (guess.choices["catch"] or [_UNKNOWN])[0]
    species = "unnamed species" if guess.named_catch or catch == _UNKNOWN else catch.replace("_", " ")
    lines = [
        f"# Written by cpuekit init. Check each line marked guess, and answer each marked {ASK}.",
        _comment(f"The file's columns: {listed(guess.columns, most=60)}"),
        _line(0, "template", guess.template, "guess"),
        "paper:",
        _line(1, "species", species, f"{ASK}: the name of the species"),
        _line(1, "survey", "unnamed survey", f"{ASK}: the name of the survey"),
        "  # Optional: title, scientific_name, authors, number, date, catch_unit, and your own",
        "  # Markdown for introduction, survey_design, discussion and references.",
        "data:",
        *_source(guess, data_path),
        "  columns:",
        *_columns(guess),
        *_filters(guess),
        *(_diel(guess) if guess.template == "diel" else _model(guess)),
    ]
    return "\n".join(lines) + "\n"


def _comment(text: str) -> str:
    return "# " + "".join(char if char.isprintable() else " " for char in text)


def _line(depth: int, key: str, value: Any, remark: str = "") -> str:
    text = f"{'  ' * depth}{as_yaml(key, inline=True)}: {as_yaml(value, inline=True)}"
    return f"{text:<38} {_comment(remark)}" if remark else text


def _source(guess: Guess, data_path: str) -> list[str]:
    if not guess.doubts:
        return [_line(1, "sets", data_path)]
    options = ["    # decimal: ','", "    # date_format: '%d/%m/%Y'"]
    return [
        "  sets:",
        _line(2, "file", data_path),
        *(f"    {_comment(f'{ASK}: {doubt}')}" for doubt in guess.doubts),
        *options,
    ]


def _role(role: str, options: list[str], needed: bool = False, ask: bool = False) -> list[str]:
    if not options:
        return [_line(2, role, _UNKNOWN, f"{ASK}: which column holds the {role}?")] * needed
    if ask and role == "catch" and len(options) == 1:
        return [_line(2, role, options[0], f"{ASK}: {options[0]} is a guess at the catch; is it right?")]
    if ask and len(options) > 1:
        return [
            _line(
                2,
                role,
                options[0],
                f"{ASK}: {options[0]} is a guess at the {role}; or is it {', '.join(options[1:30])}?",
            )
        ]
    return [_line(2, role, options[0], "guess" + f"; or {', '.join(options[1:6])}" * (len(options) > 1))]


def _columns(guess: Guess) -> list[str]:
    found, diel = guess.choices, guess.template == "diel"
    lines = _role("year", found["year"], needed=not found["date"], ask=True) + _role(
        "catch", found["catch"], needed=True, ask=True
    )
    is_rate = "cpue" in "".join(found["catch"][:1]).lower()
    if effort := [] if is_rate else found["hooks"][:1] + found["duration"][:1]:
        others = ", ".join(found["hooks"][1:4] + found["duration"][1:4])
        lines.append(
            _line(2, "effort", effort, "guess; several columns are multiplied" + f"; or {others}" * bool(others))
        )
    else:
        lines.append("    # effort: COLUMN                   # without it, every row counts as one unit of effort")
    lines += _role("stratum", found["stratum"])
    lines += _role("station", found["station"]) if guess.template == "fixed_station" else []
    if diel or (found["latitude"] and found["longitude"]):
        lines += _role("latitude", found["latitude"], diel) + _role("longitude", found["longitude"], diel)
    if found["clock"]:
        lines.append(_line(2, "time", [found["date"][0], found["clock"][0]], "guess"))
    else:
        lines += _role("time", found["date"], diel)
    if effort:
        lines.append(
            _line(1, "effort_unit", {"size": 1, "label": "unit of effort"}, f"{ASK}: what one unit of effort is called")
        )
    return lines


def _filters(guess: Guess) -> list[str]:
    lines, found = [], guess.choices
    if guess.template == "diel":
        lines.append(
            _line(1, "time_zone", _UNKNOWN, f"{ASK}: the clock of the times, such as UTC-05:00 or Europe/Oslo")
        )
    if guess.missing:
        lines.append(_line(1, "missing", guess.missing, "guess: codes for unknown"))
    if found["species"]:
        remark = (
            f"{found['species'][0]} suggests a row for each species. If so, give this file as catches, and a file of "
            "all sets as sets"
        )
        lines.append(f"  {_comment(f'{ASK}: {remark}')}")
    if len(guess.seasons) > 1 and guess.template != "diel":
        keep = as_yaml({found["season"][0]: guess.seasons[:1]}, inline=True)
        remark = f"{ASK}: {listed(guess.seasons)} are pooled; for one season, remove the first # of this line"
        return [*lines, f"  {_comment(f'keep: {keep}')}  {_comment(remark)}"]
    return [*lines, "  # keep: {COLUMN: [value, value], OTHER: {min: 1990}}"]


def _model(guess: Guess) -> list[str]:
    factors = [_line(1, name, form, "guess") for name, form in guess.factors.items()]
    return [
        "factors:                               # the candidates; year is always one",
        *(factors or ["  # depth: {column: DEPTH, breaks: [20, 50]}"]),
        "# model: {family: delta-lognormal, variance: lo, margins: observed}",
    ]


def _diel(guess: Guess) -> list[str]:
    depth = guess.factors.get("depth")
    return [
        "diel:",
        *(_line(1, key, guess.factors[key], "guess") for key in ("season", "region") if key in guess.factors),
        *([_line(1, "covariates", {"depth": depth["column"]}, "guess")] if isinstance(depth, dict) else []),
        "  # groups: {NAME: {catch: COLUMN}}    # for several species",
    ]
