"""The candidate factors of a draft."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.drafting.amounts import EFFORTS, SELDOM_BLANK
from cpuekit.drafting.columns import Column, Columns, names_of
from cpuekit.drafting.effects import CLEAR, gain_from_groups
from cpuekit.drafting.keep import SURVEY_KINDS, could_be_groups
from cpuekit.drafting.keys import is_serial
from cpuekit.drafting.reading import Reading, catch_options
from cpuekit.parameters.load import file_name

_KINDS = ("month", "season", "stratum", "station", "region", "vessel", "gear", "depth")
_MOST_BLANK = 0.05
_MOST_BLANK_IN_A_YEAR = 0.2
_MOST_UNNAMED = 3


@dataclass(frozen=True, eq=False)
class Factor:
    column: Column  # on the sets that are kept
    form: Any  # as the parameter file has it
    is_costly: bool  # so often blank that it is only offered

    @property
    def blanks(self) -> int:
        return int((self.column.levels == 0).sum())


def design_columns(reading: Reading) -> dict[str, list[Column]]:
    """The columns that could be the stratum and the fixed station, on the sets that are kept."""
    sets = _kept_sets(reading)
    strata = [column for column in sets.like("stratum") if column.filled > SELDOM_BLANK]
    if reading.layout.strata and (name := reading.layout.strata[1].key[0]) in sets:
        strata = list(dict.fromkeys([sets[name], *strata]))
    stations = [column for column in sets.like("station") if column.count <= sets.rows / 3]
    stations = [column for column in stations if column.filled > SELDOM_BLANK]
    stations = [own for own in stations if own.likeness("station") == 2 or max(own.sizes.values()) < 0.6 * sets.rows]
    return {"stratum": strata, "station": stations}


def _kept_sets(reading: Reading) -> Columns:
    return reading.sets.columns.without(reading.sets.of_catches).take(reading.kept)


def candidate_factors(reading: Reading, template: str) -> dict[str, Factor]:
    sets = _kept_sets(reading)
    design = design_columns(reading)
    years = reading.years[reading.kept]
    if template != "fixed_station":
        design["station"] = []

    forms: dict[str, tuple[Column, Any]] = {}
    for kind in _KINDS:
        columns = design.get(kind, sets.like(kind))
        if kind == "month" and reading.dates:
            date = sets[reading.dates.columns[0].name]
            if len(reading.dates.columns) == 3:
                columns = [sets[reading.dates.columns[1].name]]
            elif not columns and reading.dates.days[reading.kept].month.nunique() > 1:
                forms[kind] = date, {"column": date.name, "part": "month"}
        for column in columns:
            if form := _form(column, kind):
                forms[kind] = column, form
                break
    for column, form in _by_their_effect(
        reading, sets, [column.name for column, _ in forms.values()], "depth" in forms
    ):
        name = file_name(column.name).replace("-", "_")
        forms[f"{name}_" if name in (*forms, "year") else name] = column, form
    return {name: Factor(column, form, _is_costly(column, years)) for name, (column, form) in forms.items()}


def _form(column: Column, kind: str) -> Any:
    if column.filled < SELDOM_BLANK or column.count < 2 or column.likeness(*EFFORTS):
        return None
    if kind == "depth" and column.count > 8:
        return _in_bands(column)
    most = 1000 if kind in ("stratum", "station", "vessel") or column.name == "StatRec" else 50
    return column.name if column.count <= min(len(column.levels) / 2, most) and column.is_whole else None


def _in_bands(column: Column) -> dict[str, Any] | None:
    if not column.is_numeric:
        return None
    edges = sorted({float(f"{edge:.2g}") for edge in np.quantile(column.known, [0.25, 0.5, 0.75])})
    return {"column": column.name, "breaks": [int(edge) if edge.is_integer() else edge for edge in edges]}


def _by_their_effect(reading: Reading, sets: Columns, taken: list[str], has_depth: bool) -> list[tuple[Column, Any]]:
    """Columns whose names say nothing, but with which the catch rate clearly changes within years."""
    cpue = reading.cpue[reading.kept]
    years = reading.years[reading.kept]
    surveys = [sets[own.name] for own in reading.surveys if own.name not in taken and sets[own.name].count > 1]
    if reading.layout.sets.record_type:
        return [(column, column.name) for column in surveys]
    taken = [*taken, *names_of(surveys), *names_of(reading.effort.columns)]
    if reading.layout.catches is reading.layout.sets:
        taken += [own.column.name for own in catch_options(reading)]
    spare = [own for own in reading.sets.columns.without(taken) if own.is_unnamed or own.is_like(*SURVEY_KINDS)]
    # Tows are often numbered within a survey, so a column of the key may be one. No other with a role is.
    spare = [own for own in spare if own.name in reading.spare_columns or not own.is_numeric]
    gains = {}
    forms: dict[Column, Any] = {}
    for column in (sets[own.name] for own in spare if own.name in sets):
        places = column.is_unnamed and not column.is_numeric and column.count > 12 and _form(column, "region")
        if could_be_groups(column, cpue) or places:
            forms[column] = column.name
            groups = column.levels
        elif column.is_unnamed and not has_depth and _could_be_depth(column, sets) and (form := _in_bands(column)):
            forms[column] = form
            groups = np.digitize(column.numbers, form["breaks"]) + 1
        else:
            continue
        gains[column] = gain_from_groups(cpue, years, groups)
    clear = sorted((column for column in gains if gains[column] > CLEAR), key=lambda column: -gains[column])
    banded = [column for column in clear if isinstance(forms[column], dict)]
    clear = [column for column in clear if column not in banded[1:]]  # the others are mostly depth again
    return [(column, column.name) for column in surveys] + [(column, forms[column]) for column in clear[:_MOST_UNNAMED]]


def _could_be_depth(column: Column, sets: Columns) -> bool:
    """Or another condition of the set. Other species' catches have zeros, and are no factors."""
    is_measure = column.is_numeric and column.count > 12 and (column.known == 0).mean() < 0.02
    return is_measure and column.filled > SELDOM_BLANK and not is_serial(column, sets)


def _is_costly(column: Column, years: np.ndarray) -> bool:
    blank = pd.Series(column.levels == 0)
    return bool(blank.mean() > _MOST_BLANK or blank.groupby(years).mean().max() > _MOST_BLANK_IN_A_YEAR)
