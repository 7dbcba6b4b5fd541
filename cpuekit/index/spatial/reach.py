"""How much of the grid the sets reach."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from cpuekit.index.coverage import LEAST_COVERED
from cpuekit.survey.observations import Observations
from cpuekit.survey.spatial.domain import Domain


def thinly_covered(observations: Observations, domain: Domain) -> pd.DataFrame:
    """The years whose sets reached under half of the grid's area, in the form of `coverage.partial_years`.

    A set reaches as far as nine tenths of the grid lie from a set in the median year, or one side of the mesh.
    """
    sets = domain.sets.loc[observations.table["row"]]
    by_year = sets.groupby(observations.table["year"].to_numpy())
    gaps = {year: KDTree(own.to_numpy()).query(domain.grid.km)[0] for year, own in by_year}
    reach = max(np.median([np.quantile(own, 0.9) for own in gaps.values()]), domain.mesh.spacing(sets.to_numpy()))
    covered = {year: np.average(own <= reach, weights=domain.grid.area) for year, own in gaps.items()}
    lines: list[tuple[object, ...]] = [
        (year, "", share, []) for year, share in covered.items() if share < LEAST_COVERED
    ]
    return pd.DataFrame(lines, columns=["year", "term", "covered", "missed"])


def unreached(domain: Domain) -> tuple[np.ndarray, float]:
    """Which cells are far from every set of every year, and how far that is: two sides of the mesh."""
    sets = domain.sets.to_numpy()
    reach = 2 * domain.mesh.spacing(sets)
    return KDTree(sets).query(domain.grid.km)[0] > reach, reach


def share_from_place(values: pd.Series, km: np.ndarray, year: np.ndarray) -> float:
    """How much of a factor's variation is a matter of place: 0 for none, 1 for all.

    Each set is compared with the nearest set of the other years, alternately taken, since one cruise's neighbouring
    sets share their month and vessel.
    """
    odd = np.unique(year, return_inverse=True)[1] % 2 == 1
    nearest = KDTree(km[odd]).query(km[~odd])[1]
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = values.cat.codes.to_numpy()
        by_chance = 1 - (values.value_counts(normalize=True) ** 2).sum()
        return 1 - np.mean(codes[~odd] != codes[odd][nearest]) / by_chance if by_chance else 0.0
    ranks = values.rank().to_numpy()
    return 1 - np.mean((ranks[~odd] - ranks[odd][nearest]) ** 2) / (2 * ranks.var()) if ranks.var() else 0.0
