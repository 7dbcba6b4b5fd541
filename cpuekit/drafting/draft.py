"""The one function that makes a draft: it takes the keys that are settled, and guesses the rest around them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.drafting.amounts import (
    AMOUNTS,
    ONE_FISH,
    Ranked,
    other_catch,
    possible_catches,
    possible_efforts,
    proved_by_a_rate,
)
from cpuekit.drafting.columns import (
    as_numbers,
    clock_columns,
    filled,
    has_no_clock,
    is_like,
    name_says,
    occurring,
    possible_positions,
    possible_times,
    selects,
    spelt_as_in,
    year_columns,
)
from cpuekit.drafting.design import design_columns, guess_factors, splitting_columns, valid_hauls
from cpuekit.drafting.files import Stack
from cpuekit.drafting.layout import Layout, area_columns, find_layout
from cpuekit.drafting.lengths import Measured, guess_lengths, tables_of_fish
from cpuekit.drafting.sets import Sets, possible_keys, sets_of
from cpuekit.drafting.settled import Settled, as_names, keys
from cpuekit.drafting.species import species_names
from cpuekit.errors import InputError
from cpuekit.findings import STOP
from cpuekit.parameters.formula import formula_columns, parse_formula
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.validate import PLACEHOLDER, checked_keys, validate
from cpuekit.parameters.yaml_file import edited
from cpuekit.survey.labels import is_rate
from cpuekit.survey.read import Survey, read_survey
from cpuekit.tables.spelling import level_key

UNNAMED_SPECIES = "unnamed species"
UNNAMED_SURVEY = "unnamed survey"
_DATRAS_FACTORS = ["Survey", "Quarter", "Month", "StatRec", "Ship", "Gear", "Depth"]


@dataclass(eq=False)
class Draft:
    """`given` is the parameter file, with paths from the working folder. The rest is what else the sheet offers."""

    stacks: list[Stack]
    settled: Settled
    layout: Layout
    keys: list[list[str]]
    sets: Sets
    given: dict[str, Any] = field(default_factory=dict)
    catches: Ranked = Ranked([], 0)
    efforts: Ranked = Ranked([], 0)
    splitting: list[str] = field(default_factory=list)
    measured: list[Measured] = field(default_factory=list)
    rivals: dict[str, list[Any]] = field(default_factory=dict)  # as `data.unconfirmed` lists them
    refused: dict[Stack, str] = field(default_factory=dict)  # why a table was tried and left out

    def guess(self, values: dict[str, Any]) -> None:
        self.given = self.settled.over(edited(self.given, keys(values)))

    @property
    def data(self) -> dict[str, Any]:
        return self.given.get("data", {})

    @property
    def roles(self) -> dict[str, Any]:
        return self.data.get("columns", {})

    def role(self, name: str, frame: pd.DataFrame) -> list[str]:
        """The columns that have it, as that table spells them."""
        return spelt_as_in(frame.columns, as_names(self.roles.get(name)), f"data.columns.{name}")

    def doubt(self, line: str, key: str, rivals: list[Any]) -> None:
        if rivals and key not in self.settled:
            self.rivals[line] = [*self.rivals.get(line, []), *rivals]

    @property
    def is_diel(self) -> bool:
        return self.given.get("template") == "diel"

    @property
    def kept(self) -> np.ndarray:
        return selects(self.sets.frame, self.data.get("keep") or {}, "data.keep")

    @cached_property
    def parameters(self) -> Parameters:
        """Each key is checked, though something may be left to fill in."""
        return checked_keys(
            edited(self.given, {("data", "time_zone"): None} if self.data.get("time_zone") == PLACEHOLDER else {})
        )

    @cached_property
    def survey(self) -> Survey | InputError:
        try:
            return read_survey(validate(self.given, Path()))
        except InputError as error:
            return error


def make_draft(stacks: list[Stack], settled: Settled) -> Draft:
    """Raises InputError where a key that was settled cannot be used."""
    checked_keys(settled.over({}), partly=True)
    layout = find_layout(stacks, settled)
    possible = possible_keys(layout, settled.names("data.columns.effort"))
    key = settled.names("data.sets.key") if "data.sets.key" in settled else possible[0]
    draft = Draft(stacks, settled, layout, possible, sets_of(layout, key, settled))
    _guess_names(draft)
    _guess_tables(draft)
    years = _guess_time(draft)
    draft.guess({"data.keep": valid_hauls(draft.sets.frame, bool(layout.sets.record_type)) or None})
    catch = _guess_catch(draft)
    cpue = catch / _guess_effort(draft, catch, years)
    _guess_places(draft)
    _guess_factors(draft, cpue, years)
    if not draft.is_diel:
        _guess_lengths(draft, catch)
    _guess_missing(draft)
    _ = draft.parameters
    return _repaired(draft)


def _guess_names(draft: Draft) -> None:
    layout = draft.layout
    common, scientific = species_names(layout.catches.frame[layout.picked], layout.species)
    asked = draft.settled.species or ""
    name = asked if isinstance(level_key(asked), str) else common or scientific or f"species {asked}"
    name = name or common or scientific or UNNAMED_SPECIES
    draft.guess({"template": "stratified_trawl", "paper": {"species": name, "survey": UNNAMED_SURVEY}})
    if scientific and level_key(scientific) != level_key(name):
        draft.guess({"paper.scientific_name": scientific})


def _guess_tables(draft: Draft) -> None:
    layout = draft.layout
    apart = layout.catches is not layout.sets
    key = draft.sets.key or ([PLACEHOLDER] if layout.is_long and not apart else None)
    joins = [stack.source | link.turned.keys for stack, link in layout.joins.items()]
    draft.guess({"data.sets": layout.sets.source, "data.sets.key": key, "data.join": joins or None})
    draft.doubt("key", "data.sets.key", draft.keys[1:])

    catches: dict[str, Any] = {}
    if apart:
        catches = layout.catches.source | (layout.link.keys if layout.link else {"key": [PLACEHOLDER]})
    if layout.link and (layout.link.owners[layout.picked] < 0).any():
        catches["unmatched"] = "ignore"
    if layout.pick and (apart or layout.is_long):
        catches["keep"] = layout.pick
    draft.guess({"data.catches": catches or None})
    if layout.pick and not layout.code and not draft.settled.get("data.catches.keep"):
        others = list(occurring(layout.catches.frame[next(iter(layout.pick))]))[1:6]
        draft.doubt("species", "data.catches.keep", others)


def _guess_time(draft: Draft) -> np.ndarray:
    """Gives the year of each set."""
    frame = draft.sets.frame
    years = [name for name in year_columns(frame) if filled(frame[name]) > 0.9] or year_columns(frame)
    times = [["time"]] if draft.layout.sets.record_type and "time" in frame else possible_times(frame)
    time = times[0] if times else []
    if len(time) > 1 or (time and has_no_clock(frame[time[0]])):
        time = time + clock_columns(frame)[:1]
    if not (years or time):  # the reader then says what stops it
        time = [name for name in draft.layout.sets.unread if name in frame][:1]
    year = years[0] if years else None if time else PLACEHOLDER
    draft.guess({"data.columns.year": year, "data.columns.time": time or None})

    draft.doubt("time", "data.columns.year", [own for own in years[1:] if (frame[own] != frame[years[0]]).any()])
    months = [frame[own[0]].dt.month for own in times if len(own) == 1]
    draft.doubt("time", "data.columns.time", [own.name for own in months if (own != months[0]).mean() > 0.1])
    if draft.roles.get("year") == PLACEHOLDER or not (names := draft.role("year", frame) or draft.role("time", frame)):
        return np.zeros(len(frame))
    column = frame[names[0]]
    return (column.dt.year if column.dtype.kind == "M" else as_numbers(column)).fillna(0).to_numpy(float)


def _guess_catch(draft: Draft) -> pd.Series:
    """Gives the catch of each set."""
    layout = draft.layout
    sets = draft.sets
    draft.catches = possible_catches(layout, sets)
    if not layout.named and (proved := proved_by_a_rate(sets, draft.catches)):
        amounts = [name for name in draft.catches.names[: draft.catches.likely] if not is_rate(name)]
        draft.catches = draft.catches.proved(proved[0], amounts)
    draft.guess({"data.columns.catch": draft.catches.names[0] if draft.catches.likely else PLACEHOLDER})
    draft.doubt("catch", "data.columns.catch", draft.catches.rivals)
    if draft.roles.get("catch") in (PLACEHOLDER, None):
        return pd.Series(np.zeros(len(sets.frame)), name="")

    rows = sets.rows.assign(**{ONE_FISH: 1.0})
    name = draft.role("catch", rows)[0]
    if name == ONE_FISH:
        draft.guess({f"data.derive.{ONE_FISH}": "1"})
    if name in layout.catches.partial:
        draft.guess({f"data.{'sets' if layout.catches is layout.sets else 'catches'}.absent": 0})
    if not layout.catches.record_type:
        draft.guess({"data.columns.other_catch": other_catch(sets, name, draft.catches)})
    is_of_a_species = name in layout.sets.frame and not name_says(name, *AMOUNTS)
    if is_of_a_species and draft.given["paper"].get("species") == UNNAMED_SPECIES:
        draft.guess({"paper.species": name.replace("_", " ")})
    return pd.Series(sets.total(as_numbers(rows[name])), name=name)


def _guess_effort(draft: Draft, catch: pd.Series, years: np.ndarray) -> np.ndarray:
    """Gives the effort of each set."""
    layout = draft.layout
    sets = draft.sets
    draft.efforts = possible_efforts(layout, sets, draft.kept, catch, years)
    if not is_rate(str(catch.name)) and (proved := proved_by_a_rate(sets, draft.catches)):
        draft.efforts = draft.efforts.proved(proved[1], [])
    best, *rivals = (effort_columns(name, sets) for name in [draft.efforts.names[0], *draft.efforts.rivals])
    draft.guess({"data.columns.effort": best or None})
    draft.doubt("effort", "data.columns.effort", [own[0] if len(own) == 1 else own for own in rivals])

    names = draft.role("effort", sets.measures)
    if sets.key and not layout.is_long and names and names[0] in sets.sums and names[0] not in sets.key:
        is_divided = names[0] not in sets.frame or (layout.catches is layout.sets and sets.are_numbered())
        draft.guess({"data.sets.sum": names[:1] if is_divided else None})
    if names == ["HaulDur"]:
        draft.guess({"data.effort_unit": {"size": 60, "label": "hour"}})
    if any(is_like(name, "hooks") for name in names):
        draft.guess({"template": "longline"})
    effort = sets.measures[names].select_dtypes(float).prod(axis=1, skipna=False)
    return effort.where(effort > 0).to_numpy()


def effort_columns(option: str, sets: Sets) -> list[str]:
    return [option] if option in sets.measures else list(filter(None, option.split("*")))


def _guess_places(draft: Draft) -> None:
    layout = draft.layout
    frame = draft.sets.frame[draft.kept]
    design = design_columns(frame, layout.strata[1].key if layout.strata else [])
    is_fixed = design["station"] and not design["stratum"] and not layout.sets.record_type
    if draft.roles.get("station") or (is_fixed and draft.given.get("template") != "longline"):
        draft.guess({"template": "fixed_station"})
    draft.guess({"data.columns.stratum": next(iter(design["stratum"]), None)})
    if draft.given.get("template") == "fixed_station":
        draft.guess({"data.columns.station": next(iter(design["station"]), None)})
    if layout.strata and draft.roles.get("stratum") and not draft.is_diel:
        stack, link = layout.strata
        columns = {"stratum": link.parent_key[0], "area": area_columns(stack.frame, link)[0]}
        draft.guess({"data.strata": stack.source | columns})

    for north, east in [*possible_positions(frame), *[(PLACEHOLDER, PLACEHOLDER)] * draft.is_diel][:1]:
        draft.guess({"data.columns.latitude": north, "data.columns.longitude": east})
        apart = [own for own in possible_positions(frame) if (frame[own[0]] - frame[north]).abs().median() > 0.5]
        draft.doubt("latitude", "data.columns.latitude", list(map(list, apart)))


def _guess_factors(draft: Draft, cpue: pd.Series, every_year: np.ndarray) -> None:
    layout = draft.layout
    kept = draft.kept
    frame = draft.sets.frame[kept]
    years = pd.Series(every_year)[kept]
    taken = [str(cpue.name), *layout.species, *draft.role("effort", draft.sets.measures), *year_columns(frame)]
    taken += draft.catches.names[: draft.catches.likely] if layout.catches is layout.sets else []
    free = frame.drop(columns=taken, errors="ignore")
    if layout.sets.record_type:  # the format says what each of its other columns is
        free = free.filter(_DATRAS_FACTORS)
    draft.splitting = splitting_columns(free, cpue[kept], years, str(draft.roles.get("station")))
    surveys = [name for name in draft.splitting if name not in (draft.data.get("keep") or {})]
    draft.doubt("keep", "data.keep", [{name: list(occurring(frame[name]))[:1]} for name in surveys])

    factors = guess_factors(free, years, draft.roles, draft.splitting) if kept.any() else {}
    if not draft.is_diel:
        draft.guess({"factors": factors or None})
        return
    diel: dict[str, Any] = {name: factors[name] for name in ("season", "region") if name in factors}
    if isinstance(factors.get("depth"), dict):
        diel["covariates"] = {"depth": factors["depth"]["column"]}
    time = draft.roles.get("time") or PLACEHOLDER
    draft.guess({"diel": diel or None, "data.time_zone": PLACEHOLDER, "data.columns.time": time})


def _guess_lengths(draft: Draft, catch: pd.Series) -> None:
    draft.measured = tables_of_fish(draft.layout, draft.sets)
    lengths, rivals = guess_lengths(draft.measured, draft.layout.catches, draft.sets, catch.to_numpy())
    draft.guess({"data.lengths": lengths and {key: value for key, value in lengths.items() if value is not None}})
    draft.doubt("count", "data.lengths.count", rivals)


def _guess_missing(draft: Draft) -> None:
    """The codes for unknown in the columns that are used."""
    named = [
        draft.roles,
        draft.given.get("factors"),
        draft.given.get("diel"),
        *map(draft.data.get, ("lengths", "ages")),
    ]
    inputs = [formula_columns(parse_formula(str(own))) for own in (draft.data.get("derive") or {}).values()]
    used = set(map(level_key, _texts_in([named, inputs])))
    found = (own for stack in draft.stacks for name, own in stack.unknown.items() if level_key(name) in used)
    draft.guess({"data.missing": list(dict.fromkeys(code for codes in found for code in codes)) or None})


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _texts_in(item)


def _repaired(draft: Draft) -> Draft:
    """Without each guess that the reader proves wrong."""
    survey = draft.survey
    if isinstance(survey, Survey):
        stops = {own.code: own for own in survey.findings if own.raised and own.level == STOP}
        if "rate_twice" in stops and "data.columns.effort" not in draft.settled:
            return _changed(draft, {"data.columns.effort": None, "data.sets.sum": None}, "effort")
        if "length_units" in stops and "data.lengths.length" not in draft.settled:
            return _without(draft, "lengths", stops["length_units"].text)
        return draft
    for table in ("lengths", "strata"):
        if table in draft.data and not draft.settled.get(f"data.{table}"):
            other = _without(draft, table, survey.args[0])
            if isinstance(other.survey, Survey):
                return other
    return draft


def _changed(draft: Draft, values: dict[str, Any], line: str) -> Draft:
    rivals = {name: own for name, own in draft.rivals.items() if name != line}
    return _repaired(replace(draft, given=edited(draft.given, keys(values)), rivals=rivals))


def _without(draft: Draft, table: str, reason: str) -> Draft:
    stacks = [own for own in draft.stacks if own.source.items() <= draft.data[table].items()]
    refused = draft.refused | dict.fromkeys(stacks or [draft.layout.catches], f"its {table} are not used. {reason}")
    return _changed(replace(draft, refused=refused), {f"data.{table}": None}, "count" if table == "lengths" else "")
