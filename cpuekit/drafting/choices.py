"""What each line of the sheet offers in place of the guess, and what a typed answer settles."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from cpuekit.drafting.amounts import ONE_FISH
from cpuekit.drafting.columns import (
    count_of,
    filled,
    groups,
    is_fixed_by,
    is_numeric,
    is_whole,
    known,
    name_says,
    occurring,
    possible_positions,
    possible_times,
    selects,
    spelt_as_in,
    within,
    year_columns,
)
from cpuekit.drafting.design import MOST_GROUPS, design_columns, factor_form, factor_name
from cpuekit.drafting.draft import Draft, effort_columns
from cpuekit.drafting.files import Stack
from cpuekit.drafting.keys import set_markers
from cpuekit.drafting.layout import link_between
from cpuekit.drafting.lengths import age_columns, possible_ages
from cpuekit.drafting.settled import Settled, as_names, keys, parse_setting
from cpuekit.drafting.sheet import extent, source_label
from cpuekit.errors import InputError
from cpuekit.parameters.data import Source
from cpuekit.parameters.formula import parse_formula
from cpuekit.survey.catches import repeated_totals
from cpuekit.survey.required_columns import declared_factors
from cpuekit.words import counted, listed, quoted, share_in_words


class Choice(NamedTuple):
    label: str
    sample: str  # what its values are
    settled: Settled


class Menu(NamedTuple):
    choices: Callable[[Draft], Iterator[Choice]]  # the likely ones first
    typed: Callable[[Draft, str], Settled]
    hint: str  # what may be typed in place of a number
    moves_series: bool = True


def _with(draft: Draft, values: dict[str, Any]) -> Settled:
    return draft.settled.also(keys(values))


def _sample(column: pd.Series) -> str:
    if is_numeric(column) and column.nunique() > 4:
        values = extent(pd.Series(known(column))).replace(",", "" if within(column, 1800, 2200) else ",")
    else:
        values = listed(occurring(column), 3)
    return values + (f"; blank in {share_in_words(1 - filled(column))}" if filled(column) < 1 else "")


def _columns(text: str, frame: pd.DataFrame, key: str) -> list[str]:
    """One name, or several with commas between."""
    with suppress(InputError):
        return spelt_as_in(frame.columns, [text.strip("`")], key)
    return spelt_as_in(frame.columns, [name.strip().strip("`") for name in text.strip("[]").split(",")], key)


def _label(stack: Stack) -> str:
    return source_label(Source(**stack.source))


def remarks(draft: Draft) -> dict[str, str]:
    """For the sheet: what else there was to choose from."""
    layout = draft.layout
    sources = [source.model_dump(exclude_none=True) for source in draft.parameters.data.sources.values()]
    unused = [own for own in draft.stacks if not any(own.source.items() <= source.items() for source in sources)]
    reasons = {own: f"not used, as {_why_unused(draft, own)}" for own in unused} | draft.refused
    said = {"Tables": ". ".join(f"{_label(own)}: {reason.rstrip('.')}" for own, reason in reasons.items())}
    for key in draft.rivals.get("key", [])[:1]:
        said["A set is"] = f"Or {_key_label(key)}: {counted(_count_sets(draft, key), 'set')}"
    if "species" in draft.rivals:
        said["Species"] = "That is only the commonest"
    elif layout.code and not (layout.pick or layout.named):
        said["Species"] = f"No row or column is named {quoted(layout.code)}"
    for line, topic in {"Catch": "catch", "Effort": "effort", "When": "time", "Lengths": "count"}.items():
        others = [" x ".join(as_names(own)) or "none" for own in draft.rivals.get(topic, [])]
        said[line] = f"Or {', '.join(others[:3])}{', ...' * (len(others) > 3)}" if others else ""
    for name in [] if draft.roles.get("time") else list(layout.sets.unread)[:1]:
        said["When"] = f"The dates of {name} are ambiguous, and not used"
    kept = draft.sets.frame[draft.kept]
    if splitting := [f"{name} ({kept[name].nunique()} values)" for name in draft.splitting]:
        said["Keep"] = f"{listed(splitting, 4)} split{'s' * (len(splitting) == 1)} them"
    if "lengths" not in draft.data and any(own.stack is not layout.catches for own in draft.measured):
        said["Lengths"] = "none"
    named = [str(column.name) for _, column, _ in _possible_ages(draft) if age_columns(column.to_frame())]
    if named and "ages" not in draft.data:
        said["Ages"] = f"none. Or {listed(dict.fromkeys(named), 3)}"
    return said


def _why_unused(draft: Draft, stack: Stack) -> str:
    layout = draft.layout
    if any(own is stack and age_columns(column.to_frame()) for own, column, _ in _possible_ages(draft)):
        return "its ages are not chosen"
    if any(own.stack is stack for own in draft.measured):
        return "no lengths were found in it"
    if layout.pick.keys() <= set(stack.frame.columns) and not selects(stack.frame, layout.pick, "").any():
        return "it lacks this species"
    if link := link_between(layout.sets, stack):
        return f"its {listed(link.parent_key)} repeats" if link.distinct < len(stack.frame) else "it was not chosen"
    return "no column ties it to whole sets"


def _key_label(key: list[str]) -> str:
    return f"the rows with one {listed(key)}" if key else "one row"


def _count_sets(draft: Draft, key: list[str]) -> int:
    frame = draft.layout.sets.frame
    return count_of(groups(frame, key)) if key else len(frame)


def _tables(draft: Draft) -> Iterator[Choice]:
    layout = draft.layout
    unsettled = Settled(
        draft.settled.species, {own: value for own, value in draft.settled.edits.items() if own[0] != "data"}
    )
    joins = draft.data.get("join") or []
    for stack in draft.stacks:
        sample = f"{counted(len(stack.frame), 'row')}; {listed(stack.frame.columns, 4)}"
        as_sets, as_catches = (
            keys({f"data.{table}.{key}": own for key, own in stack.source.items()}) for table in ("sets", "catches")
        )
        if stack is not layout.sets:
            yield Choice(f"{_label(stack)} holds the sets", sample, unsettled.also(as_sets))
        if stack is not layout.catches and stack is not layout.sets:
            sets = keys({f"data.sets.{key}": own for key, own in layout.sets.source.items()})
            yield Choice(f"{_label(stack)} holds the catches", sample, unsettled.also({**sets, **as_catches}))
        if stack in layout.joins:
            rest = [own for own in joins if not stack.source.items() <= own.items()]
            yield Choice(f"{_label(stack)} is not used", sample, _with(draft, {"data.join": rest or None}))
        elif stack not in (layout.sets, layout.catches) and (link := link_between(layout.sets, stack)):
            join = stack.source | link.turned.keys
            yield Choice(f"{_label(stack)} has further columns", sample, _with(draft, {"data.join": [*joins, join]}))
    for table in ("ages" if "ages" in draft.data else "lengths", "strata"):
        if table in draft.data:
            yield Choice(f"No {table} are used", "", _with(draft, {f"data.{table}": None}))


def _key(draft: Draft, names: list[str]) -> Settled:
    if draft.layout.catches is draft.layout.sets or not set(names) <= set(draft.layout.catches.frame.columns):
        return _with(draft, {"data.sets.key": names or None})
    shared = {"data.catches.key": names, "data.catches.set_key": None} if names else {}
    return _with(draft, {"data.sets.key": names or None, **shared})


def _keys(draft: Draft) -> Iterator[Choice]:
    frame = draft.layout.sets.frame
    years = year_columns(frame)[:1]
    markers = [name for name in set_markers(frame) if frame[name].nunique() > 1 and name not in years]
    markers.sort(key=lambda name: -frame[name].nunique())
    likely = [*draft.keys, [], *(key for name in markers for key in ([name], [*years, name]))]
    others = ([name] for name in frame.columns if name not in draft.layout.species)
    seen = set()
    for key in [*likely, *others]:
        sets = _count_sets(draft, key)
        # With the year, a column may make no other sets than it does alone.
        is_new = (tuple(key[-1:]), sets) not in seen
        within_years = not key or all(is_fixed_by(frame[year], groups(frame, key)) for year in years)
        if is_new and within_years and sets > 1 and frame[key].notna().all(axis=None):
            yield Choice(_key_label(key), counted(sets, "set"), _key(draft, key))
        seen.add((tuple(key[-1:]), sets))


def _species(draft: Draft, text: str) -> Settled:
    """The catch column and the selectors of another species are no longer settled."""
    stale = (
        ("data", "catches", "keep"),
        ("data", "lengths"),
        ("data", "ages"),
        *([("data", "columns", "catch")] if not draft.layout.is_long else []),
    )
    edits = {
        own: value for own, value in draft.settled.edits.items() if not any(own[: len(old)] == old for old in stale)
    }
    return Settled(text, edits)


def _every_species(draft: Draft) -> Iterator[Choice]:
    frame = draft.layout.catches.frame
    for name in draft.layout.species[:1] if draft.layout.is_long else []:
        for value, rows in occurring(frame[name]).items():
            yield Choice(f"{name} is {value}", counted(rows, "row"), _species(draft, str(value)))
    for name in [] if draft.layout.is_long else [own for own in draft.catches.names if own in frame]:
        yield Choice(f"the column {name}", _sample(frame[name]), _species(draft, name))
    for name in (name for name in frame.columns if name not in draft.layout.species[:1] and is_whole(frame[name])):
        for value, rows in occurring(frame[name]).items() if 1 < frame[name].nunique() < len(frame) / 2 else ():
            picked = replace(_species(draft, ""), species=None).also(keys({"data.catches.keep": {name: [value]}}))
            yield Choice(f"{name} is {value}", counted(rows, "row"), picked)


def _catch(draft: Draft, name: str, formula: str = "", once: bool = False) -> Settled:
    values: dict[str, Any] = {f"data.derive.{name}": formula} if formula else {}
    if once or draft.settled.get("data.catches.once"):
        values["data.catches.once"] = once or None
    return _with(draft, values | {"data.columns.catch": name})


def _catches(draft: Draft) -> Iterator[Choice]:
    rows = draft.sets.rows
    for name in draft.catches.names:
        if name not in rows:
            yield Choice("one fish for each row", "", _catch(draft, ONE_FISH))
            continue
        yield Choice(name, _sample(rows[name]), _catch(draft, name))
        if filled(rows[name]) < 1 and not (rows[name] == 0).any():
            yield Choice(
                f"{name}, with a blank as 0", "", _catch(draft, _unused("caught", draft), f"coalesce(`{name}`, 0)")
            )
        if len(repeated_totals(draft.sets.owners, rows[name].to_numpy())):
            yield Choice(f"{name}, once for a set", "its rows repeat one total", _catch(draft, name, once=True))


def _unused(name: str, draft: Draft) -> str:
    """A name for a derived column that no table has."""
    taken = {own.casefold() for stack in draft.stacks for own in stack.frame.columns}
    return _unused(f"{name}_", draft) if name in taken else name


def _column_or_formula(text: str, frame: pd.DataFrame, key: str) -> list[str]:
    """Empty for a formula."""
    try:
        return _columns(text, frame, key)
    except InputError:
        if not set(text) & set("+-*/("):
            raise
    try:
        parse_formula(text)
    except ValueError as error:
        raise InputError(f"{quoted(text)} is no column and no formula: {error}.") from None
    return []


def _typed_catch(draft: Draft, text: str) -> Settled:
    if len(names := _column_or_formula(text, draft.sets.rows, "The catch")) > 1:
        raise InputError("The catch is one column. To add several up, type a formula such as males + females.")
    return _catch(draft, names[0]) if names else _catch(draft, _unused("caught", draft), text)


def _effort(draft: Draft, names: list[str], summed: bool = False) -> Settled:
    return _with(draft, {"data.columns.effort": names or None, "data.sets.sum": names if summed else None})


def _efforts(draft: Draft) -> Iterator[Choice]:
    sets = draft.sets
    frame = sets.measures
    for names in (effort_columns(option, sets) for option in draft.efforts.names):
        sample = _sample(frame[names].prod(axis=1, skipna=False)) if names else "each set counts as 1"
        if all(name in sets.frame or name in sets.lent for name in names):
            yield Choice(" x ".join(names) or "none", sample, _effort(draft, names))
        if len(names) == 1 and names[0] in sets.sums and names[0] not in sets.key and not draft.layout.is_long:
            yield Choice(
                f"{names[0]}, summed over a set's rows", _sample(sets.sums[names[0]]), _effort(draft, names, True)
            )


def _typed_effort(draft: Draft, text: str) -> Settled:
    if text.casefold() == "none":
        return _effort(draft, [])
    if names := _column_or_formula(text, draft.sets.measures, "The effort"):
        return _with(draft, {"data.columns.effort": names})
    name = _unused("fished", draft)
    return _with(draft, {f"data.derive.{name}": text, "data.columns.effort": [name]})


def _when(draft: Draft, names: list[str]) -> Settled:
    if len(names) == 1 and is_numeric(draft.sets.frame[names[0]]):
        return _with(draft, {"data.columns.year": names[0]})
    return _with(draft, {"data.columns.time": names})


def _times(draft: Draft) -> Iterator[Choice]:
    frame = draft.sets.frame
    for name in year_columns(frame):
        yield Choice(f"the year is {name}", _sample(frame[name]), _when(draft, [name]))
    for names in possible_times(frame):
        sample = f"{frame[names[0]].min():%Y-%m-%d} to {frame[names[0]].max():%Y-%m-%d}" if len(names) == 1 else ""
        yield Choice(f"the date is {listed(names)}", sample, _when(draft, names))
    for name in (name for name in draft.layout.sets.unread if name in frame):
        for order, form in {"day first": "%d/%m/%Y", "month first": "%m/%d/%Y"}.items():
            sign = next((own for own in ".-" if own in str(frame[name].dropna().iloc[0])), "/")
            dated = {"data.columns.time": [name], "data.sets.date_format": form.replace("/", sign)}
            yield Choice(f"the date is {name}, {order}", _sample(frame[name]), _with(draft, dated))
    if draft.roles.get("year") and draft.roles.get("time"):
        yield Choice("the year is that of the date", "", _with(draft, {"data.columns.year": None}))
        yield Choice("no date is used", "", _with(draft, {"data.columns.time": None}))
    for name in frame.columns:
        if name not in year_columns(frame[[name]]) and within(frame[name], 0, 9999) and is_whole(frame[name]):
            yield Choice(f"the year is {name}", _sample(frame[name]), _when(draft, [name]))


def _place(draft: Draft, names: list[str]) -> Settled:
    if len(names) == 1:
        return _with(draft, {"data.columns.stratum": names[0]})
    return _with(draft, {"data.columns.latitude": names[0], "data.columns.longitude": names[1]})


def _places(draft: Draft) -> Iterator[Choice]:
    frame = draft.sets.frame
    for north, east in possible_positions(frame):
        yield Choice(
            f"the position is {north}, {east}",
            f"{_sample(frame[north])} north, {_sample(frame[east])} east",
            _place(draft, [north, east]),
        )
    design = design_columns(frame, [])
    for role, cleared in {
        "position": ["latitude", "longitude"],
        "stratum": ["stratum"],
        "station": ["station"],
    }.items():
        if draft.roles.get(cleared[0]):
            yield Choice(f"no {role}", "", _with(draft, {f"data.columns.{name}": None for name in cleared}))
    codes = [name for name in frame.columns if is_whole(frame[name]) and 1 < frame[name].nunique() <= len(frame) / 2]
    for name in dict.fromkeys(
        [*design["stratum"], *design["station"], *sorted(codes, key=lambda own: -name_says(own, "region"))]
    ):
        for role in sorted(design, key=lambda role: name not in design[role]):
            yield Choice(f"the {role} is {name}", _sample(frame[name]), _with(draft, {f"data.columns.{role}": name}))


def _selections(draft: Draft) -> Iterator[Choice]:
    frame = draft.sets.frame
    keep = draft.data.get("keep") or {}
    for name in keep:
        rest = {other: own for other, own in keep.items() if other != name}
        yield Choice(f"any {name}", "", _with(draft, {"data.keep": rest or None}))
    few = [name for name in frame.columns if 1 < frame[name].nunique() <= MOST_GROUPS]
    many = [name for name in frame.columns if is_whole(frame[name]) and 1 < frame[name].nunique() <= len(frame) / 2]
    for name in dict.fromkeys([*draft.splitting, *sorted(few, key=lambda own: is_numeric(frame[own])), *many]):
        for value, sets in occurring(frame[name]).items():
            yield Choice(f"{name} is {value}", counted(sets, "set"), _with(draft, {f"data.keep.{name}": [value]}))


def _typed_selection(draft: Draft, text: str) -> Settled:
    name, colon, selector = text.partition(":")
    if not colon:
        fitting = [own for own in _selections(draft) if own.label.casefold().endswith(f" is {text.casefold()}")]
        if len(fitting) == 1:
            return fitting[0].settled
        raise InputError("Expected a column, a colon and what to keep, as in Season: [spring] or Year: {min: 1990}.")
    (name,) = spelt_as_in(draft.sets.frame.columns, [name.strip()], "Keep")
    return draft.settled.also(parse_setting(f"data.keep.{name}={selector}"))


def _factor_columns(draft: Draft) -> dict[str, str]:
    """The factor that each column makes."""
    return {factor.column or name: name for name, factor in declared_factors(draft.parameters).items()}


def _factors(draft: Draft) -> Iterator[Choice]:
    frame = draft.sets.frame[draft.kept]
    present = _factor_columns(draft)
    within_key = "diel" if draft.parameters.diel else "factors"
    for column, name in present.items():
        # The stratum or station is a term of the model for as long as it has that role.
        roles = {f"data.columns.{role}": None for role in ("stratum", "station") if draft.roles.get(role) == column}
        yield Choice(f"without {column}", "", _with(draft, {f"{within_key}.{name}": None, **roles}))
    taken = {*present, *draft.role("catch", draft.sets.rows.assign(**{ONE_FISH: 1})), *year_columns(frame)}
    others = [name for name in frame.columns if name not in taken and frame[name].nunique() > 1]
    for name in (
        sorted(others, key=lambda own: (own not in draft.splitting, -name_says(own))) if within_key == "factors" else []
    ):
        factor = {f"factors.{factor_name(name, draft.parameters.factors)}": factor_form(frame[name])}
        yield Choice(f"with {name}", _sample(frame[name]), _with(draft, factor))


def _typed_factors(draft: Draft, text: str) -> Settled:
    frame = draft.sets.frame[draft.kept]
    factors: dict[str, Any] = {}
    for name in [] if text.casefold() == "none" else _columns(text, frame, "Factors"):
        factors[_factor_columns(draft).get(name) or factor_name(name, factors)] = factor_form(frame[name])
    return _with(draft, {"factors": factors or None})


def _lengths(draft: Draft) -> Iterator[Choice]:
    lengths = draft.data.get("lengths") or {}
    if lengths:
        yield Choice("no lengths are used", "", _with(draft, {"data.lengths": None, "data.ages": None}))
    for stack, source, rows, _ in draft.measured:
        numeric = [name for name in rows.columns if within(rows[name], 0)]
        is_used = bool(lengths) and source.items() <= lengths.items()
        for name in [*numeric, None] if is_used else []:
            label = f"the fish are counted by {name}" if name else "each row is one fish"
            yield Choice(
                label, _sample(rows[name]) if name else "", _with(draft, {"data.lengths": lengths | {"count": name}})
            )
        for name in numeric:
            chosen = (lengths if is_used else source) | {"length": name}
            yield Choice(
                f"the length is {name} of {_label(stack)}", _sample(rows[name]), _with(draft, {"data.lengths": chosen})
            )


def _possible_ages(draft: Draft) -> Iterable[tuple[Stack, pd.Series, dict[str, Any]]]:
    lengths = draft.data.get("lengths")
    return possible_ages(draft.measured, draft.stacks, lengths, draft.layout.pick) if lengths else ()


def _ages(draft: Draft) -> Iterator[Choice]:
    if "ages" in draft.data:
        yield Choice("no ages are used", "", _with(draft, {"data.ages": None}))
    for stack, column, ages in _possible_ages(draft):
        sample = _sample(column) + (f"; its length is {ages['length']}" if "length" in ages else "")
        yield Choice(f"the age is {column.name} of {_label(stack)}", sample, _with(draft, {"data.ages": ages}))


def _typed_plus_group(draft: Draft, text: str) -> Settled:
    if "ages" not in draft.data or not re.fullmatch(r"[0-9]+ ?\+", text):
        raise InputError("Choose the column of ages first. Then type the plus group, as in 10+.")
    return _with(draft, {"data.ages.plus": int(text[:-1])})


def _only_numbers(draft: Draft, text: str) -> Settled:
    raise InputError("That is not one of the choices.")


MENUS = {
    "Tables": Menu(_tables, _only_numbers, ""),
    "A set is": Menu(
        _keys,
        lambda draft, text: _key(draft, _columns(text, draft.layout.sets.frame, "A set")),
        "columns with commas between",
    ),
    "Species": Menu(_every_species, _species, "a name or a code"),
    "Catch": Menu(_catches, _typed_catch, "a column, or a formula such as count * factor"),
    "Effort": Menu(_efforts, _typed_effort, "a column, a formula such as width * distance, or none"),
    "When": Menu(
        _times,
        lambda draft, text: _when(draft, _columns(text, draft.sets.frame, "When")),
        "the column of the year, or those of the date",
    ),
    "Where": Menu(
        _places,
        lambda draft, text: _place(draft, _columns(text, draft.sets.frame, "Where")),
        "the stratum's column, or LATITUDE, LONGITUDE",
        False,
    ),
    "Keep": Menu(_selections, _typed_selection, "COLUMN: [values], or COLUMN: {min: 1990}"),
    "Factors": Menu(_factors, _typed_factors, "all their columns with commas between, or none", False),
    "Lengths": Menu(_lengths, _only_numbers, "", False),
    "Ages": Menu(_ages, _typed_plus_group, "the plus group, as in 10+", False),
}
