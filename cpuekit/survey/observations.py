"""Sets to the observations that the models see; and sets by period and by level."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from cpuekit.errors import InputError, Problems
from cpuekit.survey.checks import require_sound
from cpuekit.survey.read import Survey, without_unused_levels
from cpuekit.survey.shoreline import EARTH_RADIUS, directions
from cpuekit.survey.summary import catch_by
from cpuekit.words import counted, listed, quoted

MOST_PERIODS = 6
USUAL_YEARS = 4


@dataclass(frozen=True, repr=False)
class Observations:
    table: pd.DataFrame  # year, catch, effort, n_sets, and row: where its (first) set stands in the file
    factors: pd.DataFrame  # year as a factor, then the declared ones
    survey: Survey

    def __len__(self) -> int:
        return len(self.table)

    @property
    def cpue(self) -> pd.Series:
        return self.table["catch"] / self.table["effort"]

    @property
    def year_codes(self) -> np.ndarray:
        """The place of each observation's year among the sampled years, from 0."""
        return self.factors["year"].cat.codes.to_numpy(int)

    def take(self, rows: np.ndarray) -> Self:
        table, factors = (frame.iloc[rows].reset_index(drop=True) for frame in (self.table, self.factors))
        return replace(self, table=table, factors=without_unused_levels(factors))

    def record(self, at: int) -> str:
        """Where to find an observation in the file, and its catch."""
        row = self.survey.row_names.name(self.table["row"].iloc[at])
        what = f"the cell of {row}" if self.survey.parameters.aggregate else row
        return f"{what}, catch {self.table['catch'].iloc[at]:,.6g}"

    def __repr__(self) -> str:
        return f"{counted(len(self), 'observation')} from {counted(self.table['n_sets'].sum(), 'set')}"

    def _repr_html_(self) -> str:
        shown = pd.concat([self.factors, self.table[["n_sets", "catch", "effort"]]], axis=1)
        return f"<p>{self!r}</p>{shown.to_html(max_rows=8, index=False)}"


def make_observations(survey: Survey) -> Observations:
    """One observation for each set or, with `aggregate`, for each year and cell.

    What the models are fitted to. Its `table` has the year, catch, effort and number of sets of each observation, and
    its `factors` has the year and the declared factors.
    """
    if survey.parameters.diel:
        raise InputError("diel: these parameters describe a diel analysis, not an index. Remove the diel key.")
    require_sound(survey)
    sets = survey.sets
    aggregate = survey.parameters.aggregate
    table = sets[["year", "effort"]].assign(catch=survey.catch, n_sets=1).reset_index()
    factors = survey.factors.reset_index(drop=True)
    factors.insert(0, "year", pd.Categorical(table["year"]))
    if aggregate is None:
        return Observations(table, factors, survey)

    by = list(dict.fromkeys(["year", *aggregate.by]))
    cell = factors.groupby(by, observed=True).ngroup().to_numpy()
    _require_constant(factors, by, cell, table["row"], survey)
    table = table.groupby(cell).agg({"row": "first", "year": "first", "effort": "sum", "catch": "sum", "n_sets": "sum"})
    if aggregate.cpue == "total":
        table["effort"] = 1.0
    factors = factors.groupby(cell).agg({n: "mean" if factors[n].dtype == float else "first" for n in factors})
    return Observations(table, factors, survey)


def _require_constant(factors: pd.DataFrame, by: list[str], cell: np.ndarray, rows: pd.Series, survey: Survey) -> None:
    problems = Problems()
    names = survey.row_names
    for name in factors.select_dtypes("category").columns.difference(by):
        mixed = factors[name].cat.codes.groupby(cell).nunique() > 1
        if mixed.any():
            example = factors[cell == mixed.idxmax()].drop_duplicates(name)
            where = ", ".join(f"{key} {example[key].iloc[0]}" for key in by)
            values = listed(f"{quoted(level)} ({names.name(rows[at])})" for at, level in example[name].items())
            other_cure = "remove it from factors"
            if name == survey.parameters.place_factor and not survey.parameters.model.selects:
                other_cure = f"name the terms without it and remove any factor {quoted(name)}"
            problems.append(
                f"aggregate: the factor {quoted(name)} varies within {counted(mixed.sum(), 'cell')}; for example, "
                f"{where} holds {values}. Add it to aggregate.by, or {other_cure}."
            )
    problems.stop_if_any()


def periods(years: pd.Series, count: int | None = None) -> dict[str, np.ndarray]:
    """Runs of the sampled years, as near equal in number as can be, by their names."""
    sampled = np.unique(years)
    if count is None:
        count = min(round(len(sampled) / USUAL_YEARS), MOST_PERIODS) if len(sampled) > 3 else len(sampled)
        count = {1: 2, 5: 6}.get(count, count)  # maps come in full rows
    runs = np.array_split(sampled, min(count, len(sampled)))
    return {f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]): run for run in runs}


def mean_position(sets: pd.DataFrame, weights: pd.Series | None) -> np.ndarray:
    """x and y; or, from degrees, a direction from the centre of the Earth, which knows nothing of the date line."""
    if "latitude" not in sets:
        return np.average(sets[["x", "y"]], axis=0, weights=weights)
    points = directions(sets["longitude"].to_numpy(), sets["latitude"].to_numpy())
    mean = np.average(points, axis=0, weights=weights)
    return mean / np.linalg.norm(mean)


def step_between(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The km east and north from one mean position to another."""
    if len(start) == 2:
        return end - start
    east = np.cross([0, 0, 1], start)
    east /= np.linalg.norm(east)
    return EARTH_RADIUS * np.array([east, np.cross(start, east)]) @ (end - start)


def positives_by_level(survey: Survey) -> pd.DataFrame:
    """The sets, and those with catch, in each year at each level of each factor that has several."""
    year = survey.sets["year"]
    effort = survey.sets["effort"]
    tables = {
        name: catch_by([levels.rename("level"), year], survey.catch, effort).reset_index().astype({"level": str})
        for name, levels in survey.factors.select_dtypes("category").items()
        if len(levels.cat.categories) > 1
    }
    table = pd.concat(tables, names=["factor"]).reset_index(0) if tables else pd.DataFrame()
    return table.reindex(columns=["factor", "level", "year", "n_sets", "n_pos"]).reset_index(drop=True)
