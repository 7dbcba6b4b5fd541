"""Reading as a survey was read: its own files under other parameters, or rows that a user wants predictions for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.parameters.base import Excluded, Range
from cpuekit.parameters.data import SUN_PARTS, Columns, Factor
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.validate import validate
from cpuekit.survey.factors import read_factor
from cpuekit.survey.privacy import Letters
from cpuekit.survey.read import Survey, read_survey
from cpuekit.survey.roles import read_roles
from cpuekit.tables.columns import MONTH_NUMBERS, read_numbers
from cpuekit.tables.derived import formula_inputs, formulas_for, report_derived, with_derived
from cpuekit.tables.frames import read_frame
from cpuekit.tables.selectors import describe, included, named_values, picks
from cpuekit.tables.spelling import Wanted, column_name, level_key
from cpuekit.tables.store import holding
from cpuekit.tables.table import Table, named_as_wanted, stack
from cpuekit.words import listed, quoted, year_spans

_FRAMES = ("sets", "catches", "factors", "stratified", "areas", "lengths", "ages", "source_index")
_LABEL = "the new rows"


def narrowed(survey: Survey, keep: Mapping[str, Any]) -> Survey:
    """The survey as it would have been read with these selectors on top of those of `data.keep`."""
    parameters = survey.parameters
    selectors = dict(parameters.data.keep)
    for name, selector in checked_selectors(keep).items():
        same = next((own for own in selectors if level_key(own) == level_key(name)), None)
        selectors[same or name] = shared_by(name, selectors[same], selector) if same else selector
    data = parameters.data.model_copy(update={"keep": selectors})
    # A selector may name a column that was never read, so the tables are read again.
    return read_again(survey, parameters.model_copy(update={"data": data}), "keep")


def read_again(survey: Survey, parameters: Parameters, key: str) -> Survey:
    """The same data under other parameters, which differ in `key`. Data that have since changed are refused."""
    with holding({}):
        again = read_survey(survey.parameters)
        for name in _FRAMES:
            before = getattr(survey, name)
            if before is not None and not before.equals(getattr(again, name)):
                raise InputError(
                    f"{key}: the data have changed since this survey was read, so the two indices would differ by "
                    "more than this key. Read and fit the survey again first."
                )
        return read_survey(parameters)


def checked_selectors(keep: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Checked as in a parameter file, with the same messages."""
    data = {"sets": "sets", "columns": {"year": "year", "catch": "catch"}, "keep": keep}
    given = {"template": "stratified_trawl", "paper": {"species": "any", "survey": "any"}, "data": data}
    return validate(given, Path()).data.keep


def shared_by(name: str, first: list[Any], second: list[Any]) -> list[Any]:
    """One selector that picks what each of two does."""
    if outside := [value for value in named_values(second) if not _takes(first, value)]:
        raise InputError(
            f"keep: {quoted(name)} was limited to {describe(first)} when the survey was read, which leaves out "
            f"{describe(outside, quotes=True)}. A refit can only narrow the sets; to widen them, change data.keep."
        )
    exceptions = [item for item in [*first, *second] if isinstance(item, Excluded)]
    if not (included(first) and included(second)):
        return [*included(first), *included(second), *exceptions]
    values = {level_key(value): value for value in named_values([*first, *second]) if _takes(second, value)}
    ranges = [[item for item in selector if isinstance(item, Range)] for selector in (first, second)]
    shared = [*values.values(), *filter(None, (_overlap(one, other) for one, other in product(*ranges)))]
    if not shared:
        raise InputError(f"keep: no set has {quoted(name)} both {describe(first)} and {describe(second)}. Widen it.")
    return [*shared, *exceptions]


def _takes(selector: list[Any], value: Any) -> bool:
    key = level_key(value)
    number = np.array([np.nan if isinstance(key, str) else key])
    return bool(picks(selector, number, lambda values: np.array([key in map(level_key, values)]))[0])


def _overlap(one: Range, other: Range) -> Range | None:
    ends = [(getattr(bounds, end), end) for bounds in (one, other) for end in bounds.given(*Range.model_fields)]
    # Of two ends at one number, the open one is the tighter.
    lower = max(((at, end == "above", end) for at, end in ends if end in ("min", "above")), default=None)
    upper = min(((at, end == "max", end) for at, end in ends if end in ("max", "below")), default=None)
    if lower and upper and lower[0] > upper[0]:
        return None
    return Range(**{end: at for at, _, end in filter(None, [lower, upper])})


def read_new_rows(survey: Survey, rows: pd.DataFrame, factors: Sequence[str], position: bool = False) -> pd.DataFrame:
    """The year, these factors and, if asked, the position's two roles, on the index of `rows`. A blank stays blank.

    The columns are named as in the sets file. Where those behind the year or a factor are absent, a column with its own
    name may give its values.
    """
    if not isinstance(rows, pd.DataFrame):
        raise InputError(f"{_LABEL}: expected a DataFrame, with columns named as in the sets file.")
    header = {level_key(column_name(name)) for name in rows.columns}
    parameters = _parameters_for(survey.parameters, header, factors, position)
    table = _open(rows, parameters)
    sets = read_roles(table, parameters)
    columns: dict[str, Any] = {"year": _years_asked(table, sets["year"].to_numpy(), survey, parameters)}
    for name, factor in parameters.factors.items():
        columns[name] = read_factor(table, name, factor, sets, parameters.data)
        if not factor.numeric:
            source = factor.column or parameters.data.columns.time[0]
            columns[name] = _as_in_survey(
                table, source, columns[name], survey.factors[name], survey.letters.get(name, {})
            )
        elif factor.part == "day_of_year":  # a row that was given another year keeps its place in the season
            days = survey.factors[name]
            columns[name] = columns[name] + 365 * np.round(((days.min() + days.max()) / 2 - columns[name]) / 367)
    table.audit.problems.stop_if_any()
    for role in parameters.data.columns.position_roles if position else []:
        columns[role] = sets[role].to_numpy()
    return pd.DataFrame(columns, rows.index)


def _years_asked(table: Table, years: np.ndarray, survey: Survey, parameters: Parameters) -> np.ndarray:
    """A column called year says which year to predict, whatever year the dates are in."""
    roles = parameters.data.columns
    column = roles.year or roles.time[0]
    if "year" in table.columns and not roles.year:
        column = "year"
        years = read_numbers(table, column)
    elif "year" in table.columns:
        differing = (read_numbers(table.quietly(), "year") != years) & ~np.isnan(years)
        table.refuse([column, "year"], differing, "two different years", "Drop the column that is not meant.")
    sampled = survey.sets["year"].unique()
    unsampled = ~np.isin(years, sampled) & ~np.isnan(years)
    table.refuse(column, unsampled, "a year with no sets", f"The survey covers {year_spans(sampled)}.")
    return years


def _parameters_for(parameters: Parameters, header: set[Any], names: Sequence[str], position: bool) -> Parameters:
    """Cut down to the roles and factors that are needed, and to the formulas of the columns that are not given."""
    roles = parameters.data.columns
    derive = {name: text for name, text in parameters.data.derive.items() if level_key(name) not in header}

    def are_there(columns: Sequence[str]) -> bool:
        formulas = formulas_for(columns, derive)
        return all(level_key(name) in header for name in [*columns, *formula_inputs(formulas)] if name not in formulas)

    factors = {}
    for name in names:
        factor = parameters.factors[name]
        if not are_there([factor.column] if factor.column else roles.time) and level_key(name) in header:
            factor = Factor(column=name, linear=factor.numeric)
        factors[name] = factor

    needed: dict[str, Any] = {"year": roles.year}
    if not are_there([roles.year] if roles.year else roles.time) and "year" in header:
        needed["year"] = "year"
    if not needed["year"] or any(not factor.column for factor in factors.values()):
        needed["time"] = roles.time
    if any(factor.part in SUN_PARTS for factor in factors.values()):
        needed |= {"latitude": roles.latitude, "longitude": roles.longitude}
    if position:
        needed |= {role: getattr(roles, role) for role in roles.position_roles}
    data = parameters.data.model_copy(update={"columns": Columns(**needed), "derive": derive})
    return parameters.model_copy(update={"data": data, "factors": factors})


def _open(rows: pd.DataFrame, parameters: Parameters) -> Table:
    data = parameters.data
    named = {factor.column: f"factors.{name}" for name, factor in parameters.factors.items() if factor.column}
    for role, columns in data.columns:
        for column in filter(None, columns if isinstance(columns, list) else [columns]):
            named[column] = f"data.columns.{role}"
    formulas = formulas_for(named, data.derive)
    needed = {name: key for name, key in (formula_inputs(formulas) | named).items() if name not in formulas}
    wanted = Wanted(needed, lambda header: ["year"])
    table = stack({_LABEL: named_as_wanted(read_frame(rows, _LABEL, "DataFrame"), wanted, _LABEL)}, data.sets, _LABEL)
    table = with_derived(replace(table, missing=tuple(data.missing), derive=data.derive), formulas)
    report_derived(table, named)
    return table


def _as_in_survey(
    table: Table, column: str, levels: pd.Categorical, fitted: pd.Series, letters: Letters
) -> pd.Categorical:
    known: dict[Any, int] = {level_key(level): code for code, level in enumerate(fitted.cat.categories)}
    known |= {level_key(name): known[level_key(letter)] for name, letter in letters.items()}
    if known.keys() <= MONTH_NUMBERS.keys():  # July, Jul and 7 are one month
        by_number = {MONTH_NUMBERS[str(key)]: code for key, code in known.items()}
        known = {name: by_number[month] for name, month in MONTH_NUMBERS.items() if month in by_number}
        known |= by_number
    codes = np.array([*(known.get(level_key(level), -1) for level in levels.categories), -1])[levels.codes]
    cure = f"Its levels are {listed(map(quoted, fitted.cat.categories), 30)}."
    table.refuse(column, (codes < 0) & (levels.codes >= 0), f"no set has this level of {quoted(fitted.name)}", cure)
    return pd.Categorical.from_codes(codes, dtype=fitted.dtype)
