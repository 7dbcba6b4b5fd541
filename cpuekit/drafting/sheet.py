"""The sheet: a reading of the files in nine lines, headed by the numbers that whoever ran the survey knows by heart."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.parameters.data import Data, Source
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.validate import PLACEHOLDER
from cpuekit.survey.read import Survey
from cpuekit.survey.required_columns import declared_factors
from cpuekit.survey.summary import left_out_lines, set_tally
from cpuekit.tables.selectors import describe
from cpuekit.tables.table import NO_LOSS
from cpuekit.words import counted, listed, share_in_words

LINES = ("Tables", "A set is", "Species", "Catch", "Effort", "When", "Where", "Keep", "Factors", "Lengths", "Ages")
BARS = "▁▂▃▄▅▆▇█"
_MOST_BARS = 16
_NOT_FOUND = "not found: please choose"


def headline(survey: Survey) -> str:
    """'634 sets in 1995-2019, of which 55% caught whiting: 12.3 per hectare on average.'"""
    data = survey.parameters.data
    years = survey.sets["year"]
    unit = data.effort_unit.label or (f"unit of {' x '.join(data.columns.effort)}" if data.columns.effort else "set")
    sets = f"{counted(len(years), 'set')} in {years.min()}-{years.max()}"
    caught = f"{share_in_words((survey.catch > 0).mean())} caught {survey.parameters.paper.species}"
    return f"{sets}, of which {caught}: {_rounded(_cpue(survey).mean())} per {unit} on average."


def in_brief(survey: Survey) -> str:
    caught = share_in_words((survey.catch > 0).mean())
    return f"{counted(len(survey.sets), 'set')}, {caught} with catch, mean {_rounded(_cpue(survey).mean())}"


def series(survey: Survey, bars: bool) -> str:
    """The yearly mean catch rate, with no model: drawn, or else that of each third of the years."""
    yearly = _cpue(survey).groupby(survey.sets["year"]).mean()
    parts = np.array_split(yearly.to_numpy(), min(len(yearly), _MOST_BARS if bars else 3))
    means = np.array([part.mean() for part in parts])
    if not bars:
        return f"From early to late years: {', '.join(map(_rounded, means))}"
    drawn = "".join(BARS[round(own / means.max() * (len(BARS) - 1))] for own in means)
    return f"{yearly.index[0]}\xa0{drawn}\xa0{yearly.index[-1]}"


def _cpue(survey: Survey) -> pd.Series:
    return (survey.catch / survey.sets["effort"]).fillna(0)


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.3g}"


def extent(values: pd.Series) -> str:
    """'0 to 412'."""
    low, high = _rounded(values.min()), _rounded(values.max())
    return f"always {low}" if low == high else f"{low} to {high}"


def source_label(source: Source) -> str:
    first, *others = (Path(path).name for path in source.paths or ["a DataFrame"])
    first += "".join(f" ({getattr(source, key)})" for key in source.given("sheet", "object"))
    return f"{first} and {len(others)} more like it" if others else first


def sheet_lines(parameters: Parameters, survey: Survey | None, remarks: Mapping[str, str]) -> dict[str, str]:
    """By the name of each line, what it says. `remarks` follow the lines that they name."""
    data = parameters.data
    said = [
        _tables(data),
        _set(data, survey),
        _species(parameters),
        _catch(data, survey),
        _effort(data, survey),
        _when(data),
        _where(data),
        _keep(data, survey),
        listed(_factors(parameters), most=50) or "none but year",
        _lengths(data),
        f"{data.ages.age}, with a plus group of {data.ages.plus}" if data.ages else "",
    ]
    lines = {name: ". ".join(filter(None, [text, remarks.get(name)])) for name, text in zip(LINES, said, strict=True)}
    return {name: text.replace(PLACEHOLDER, _NOT_FOUND) for name, text in lines.items() if text}


def _tables(data: Data) -> str:
    holding = defaultdict(list)
    for table, source in data.sources.items():
        holding[source_label(source)].append("further columns" if table in data.joins else table)
    if not data.catches:
        holding[source_label(data.sets)].insert(1, "catches")
    return ". ".join(f"{label}: {listed(tables)}" for label, tables in holding.items())


def _set(data: Data, survey: Survey | None) -> str:
    text = f"one row of {source_label(data.sets)}"
    if data.sets.key:
        text = f"the rows with one {listed(data.sets.key)}"
    if data.sets.key and survey and (tally := set_tally(survey.audit)).rows > tally.sets:
        text += f", about {tally.rows / tally.sets:.{1 if tally.rows < 10 * tally.sets else 0}f} each"
    if data.catches and not data.catches.is_same_table(data.sets):
        text += f"; its catches have its {listed(data.catches.key)}"
    return text


def _selectors(keep: Mapping[str, list[Any]]) -> str:
    return listed(f"{name} is {describe(selector)}" for name, selector in keep.items())


def _species(parameters: Parameters) -> str:
    catches = parameters.data.catches
    if catches and catches.keep:
        return _selectors(catches.keep)
    return f"{parameters.paper.species}, in every row"


def _named(name: str | None, data: Data) -> str:
    return f"{name} = {data.derive[name]}" if name in data.derive else str(name)


def _catch(data: Data, survey: Survey | None) -> str:
    text = _named(data.columns.catch, data)
    if data.catches and data.catches.once:
        text += ", once for a set"
    elif data.catches or data.sets.key:
        text += ", summed"
    text += f": {extent(survey.catch)}" if survey else ""
    if data.columns.other_catch:
        text += f"; filled from {data.columns.other_catch} where it is 0 or blank"
    if (data.catches or data.sets).absent is not None:
        text += "; a file that lacks the column caught none"
    return text + (f"; {listed(data.missing)} read as unknown" if data.missing else "")


def _effort(data: Data, survey: Survey | None) -> str:
    if not data.columns.effort:
        return "none, so each set counts as 1"
    text = " x ".join(_named(name, data) for name in data.columns.effort)
    text += ", summed" if data.sets.sum else ", once for a set" if data.sets.key else ""
    return text + (f": {extent(survey.sets['effort'] * data.effort_unit.size)}" if survey else "")


def _when(data: Data) -> str:
    year = f"the year is {data.columns.year}" if data.columns.year else ""
    date = f"the date is {listed(data.columns.time)}" if data.columns.time else ""
    return "; ".join(filter(None, [year, date, data.time_zone and f"the clock is that of {data.time_zone}"]))


def _where(data: Data) -> str:
    roles = data.columns
    places = [f"the {role} is {getattr(roles, role)}" for role in roles.given("stratum", "station")]
    areas = [f"its area is {data.strata.area}"] if data.strata else []
    return "; ".join([", ".join(roles.position[::-1]) or "no position", *(places or ["no stratum"]), *areas])


def _keep(data: Data, survey: Survey | None) -> str:
    text = _selectors(data.keep | ({"the year": data.years} if data.years else {})) or "all sets"
    if not survey:
        return text
    tally = set_tally(survey.audit)
    text += f" ({tally.kept:,} of {counted(tally.sets, 'set')})" if tally.kept < tally.sets else ""
    lost = left_out_lines(survey.audit[~survey.audit["code"].isin(NO_LOSS)]).groupby("detail")["rows"].sum()
    text += "".join(f"; {rows:,} lost as {detail}" for detail, rows in lost.items())
    strays = survey.audit[(survey.audit["table"] == "catches") & survey.audit["detail"].str.contains("not in the sets")]
    return text + (f"; {counted(strays['rows'].sum(), 'catch row')} left out, with no set" if len(strays) else "")


def _factors(parameters: Parameters) -> Iterator[str]:
    for name, factor in declared_factors(parameters).items():
        column = factor.column or name
        yield f"{factor.part} of {column}" if factor.part else f"{column} in bands" if factor.breaks else column


def _lengths(data: Data) -> str:
    if not (lengths := data.lengths):
        return ""
    text = f"{lengths.length}, " + (f"counted by {lengths.count}" if lengths.count else "with a row for each fish")
    return text + (f", and raised within each {lengths.category}" if lengths.category else "")
