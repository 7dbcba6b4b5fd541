"""A survey's sets by period and by level, to see whether its coverage or the fish moved."""

import numpy as np
import pandas as pd

from cpuekit.survey.read import Survey
from cpuekit.survey.shoreline import EARTH_RADIUS, directions
from cpuekit.survey.summary import catch_by

MOST_PERIODS = 6
USUAL_YEARS = 4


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
