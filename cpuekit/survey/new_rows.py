"""Rows that a user wants predictions for, read as the survey's own sets were."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.parameters.data import SUN_PARTS, Columns, Factor
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.factors import read_factor
from cpuekit.survey.read import Survey
from cpuekit.survey.roles import read_roles
from cpuekit.tables.derived import formula_inputs, formulas_for, report_derived, with_derived
from cpuekit.tables.frames import read_frame
from cpuekit.tables.header import Wanted, column_name
from cpuekit.tables.levels import MONTH_NUMBERS
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table, named_as_wanted, stack
from cpuekit.words import listed, quoted, year_spans

_LABEL = "the new rows"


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
    years = survey.sets["year"].unique()
    year_column = parameters.data.columns.year or parameters.data.columns.time[0]
    unsampled = ~sets["year"].isin(years) & sets["year"].notna()
    table.refuse(year_column, unsampled.to_numpy(), "a year with no sets", f"The survey covers {year_spans(years)}.")

    columns: dict[str, Any] = {"year": sets["year"].to_numpy()}
    for name, factor in parameters.factors.items():
        columns[name] = read_factor(table, name, factor, sets, parameters.data)
        if not factor.numeric:
            source = factor.column or parameters.data.columns.time[0]
            columns[name] = _as_in_survey(table, source, columns[name], survey.factors[name])
    table.audit.problems.stop_if_any()
    for role in parameters.data.columns.position_roles if position else []:
        columns[role] = sets[role].to_numpy()
    return pd.DataFrame(columns, rows.index)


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
    wanted = Wanted({name: key for name, key in (formula_inputs(formulas) | named).items() if name not in formulas})
    table = stack({_LABEL: named_as_wanted(read_frame(rows, _LABEL, "DataFrame"), wanted, _LABEL)}, data.sets, _LABEL)
    table = with_derived(replace(table, missing=tuple(data.missing), derive=data.derive), formulas)
    report_derived(table, named)
    return table


def _as_in_survey(table: Table, column: str, levels: pd.Categorical, fitted: pd.Series) -> pd.Categorical:
    known: dict[Any, int] = {level_key(level): code for code, level in enumerate(fitted.cat.categories)}
    if known.keys() <= MONTH_NUMBERS.keys():  # July, Jul and 7 are one month
        by_number = {MONTH_NUMBERS[str(key)]: code for key, code in known.items()}
        known = {name: by_number[month] for name, month in MONTH_NUMBERS.items() if month in by_number}
        known |= by_number
    codes = np.array([*(known.get(level_key(level), -1) for level in levels.categories), -1])[levels.codes]
    cure = f"Its levels are {listed(map(quoted, fitted.cat.categories), 30)}."
    table.refuse(column, (codes < 0) & (levels.codes >= 0), f"no set has this level of {quoted(fitted.name)}", cure)
    return pd.Categorical.from_codes(codes, dtype=fitted.dtype)
