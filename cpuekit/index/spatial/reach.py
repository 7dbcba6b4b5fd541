"""How much of the grid the sets reach."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from cpuekit.index.estimate.coverage import LEAST_COVERED
from cpuekit.survey.observations import Observations
from cpuekit.survey.spatial.domain import Domain

SELDOM = 0.25  # of the years
_USUAL_GAPS = 2.1


def _gaps(observations: Observations, domain: Domain, sides: float) -> tuple[pd.DataFrame, float]:
    """From each cell (columns) to the nearest set of each year (rows); and how far a set reaches.

    That is about twice the usual gap, which takes in 94% of an area sampled at random; and at least so many mesh sides.
    """
    sets = domain.sets.loc[observations.table["row"]]
    by_year = sets.groupby(observations.table["year"].to_numpy())
    gaps = np.array([KDTree(own.to_numpy()).query(domain.grid.km)[0] for _, own in by_year])
    least = sides * domain.mesh.spacing(sets.to_numpy())
    # The usual gap is that of the cells within reach, or a survey that misses most of its grid each year would seem
    # to reach it all. So the reach is drawn in until it settles.
    reach = np.inf
    while True:
        usual = np.median([np.median(own[own <= max(reach, own.min())]) for own in gaps])
        shorter = max(_USUAL_GAPS * usual, least)
        if shorter > 0.99 * reach:
            return pd.DataFrame(gaps, list(by_year.groups)), shorter
        reach = shorter


def out_of_reach(observations: Observations, domain: Domain) -> pd.DataFrame:
    """Whether each cell (columns) is beyond the reach of each year's sets (rows)."""
    gaps, reach = _gaps(observations, domain, sides=1)
    return gaps > reach


def thinly_covered(observations: Observations, domain: Domain) -> pd.Index:
    """The years whose sets reached under half of the grid's area."""
    missed = out_of_reach(observations, domain)
    return missed.index[np.average(~missed, axis=1, weights=domain.grid.area) < LEAST_COVERED]


def seldom_reached(observations: Observations, domain: Domain) -> tuple[np.ndarray, float]:
    """Which cells are far from the sets in most years, and how far that is."""
    gaps, reach = _gaps(observations, domain, sides=2)
    return (gaps <= reach).mean().to_numpy() <= SELDOM, reach
