"""Measures of fit that a wrong model fails: tails, calibration, and dependence among the residuals.

The mean and SD of quantile residuals are no such measures, since the fit itself sets them near 0 and 1.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial import KDTree

from cpuekit.index.diagnostics.residuals import presence_probability
from cpuekit.index.model.parts import amount_part
from cpuekit.index.result import Result
from cpuekit.survey.observations import Observations
from cpuekit.survey.periods import periods
from cpuekit.survey.shoreline import directions
from cpuekit.survey.summary import as_levels

FAR = 3  # a quantile residual beyond this is in a tail
BEYOND_CHANCE = 0.001  # the P value below which a misfit is told as a fact
LEAST_CORRELATION = 0.05  # among many sets, a smaller one can be beyond chance and still not matter
FEWEST_PAIRS = 30
FEWEST_GROUPS = 3  # for a test of calibration
MOST_NEIGHBOURS = 2_000  # sets of a year whose nearest neighbour is looked for
UNEQUAL_SPREAD = 1.3  # the factor between the SDs of two periods that is worth telling
SPREAD_ERRORS = 4  # and its standard errors; many, since the two periods are the extremes of up to six
FEWEST_FOR_SPREAD = 20  # residuals in a period


@dataclass(frozen=True)
class Tails:
    low: int  # residuals below -FAR
    high: int
    expected: float  # in each tail

    def is_heavy(self, count: int) -> bool:
        return bool(count > 2 * self.expected and special.pdtrc(count - 1, self.expected) < BEYOND_CHANCE)


def amount_quantile_residuals(result: Result) -> np.ndarray:
    """Those of the positive part alone, which the zeros would dilute; or those of a one-part model."""
    rows = amount_part(result.parts).rows
    whole = result.quantile_residuals[rows]
    if not result.model.is_delta:
        return whole
    above = special.ndtr(-whole) / presence_probability(result)[rows]
    return -special.ndtri(np.clip(np.nan_to_num(above, nan=0.5), 1e-15, 1 - 1e-15))


def tails(residuals: np.ndarray) -> Tails:
    return Tails(int((residuals < -FAR).sum()), int((residuals > FAR).sum()), len(residuals) * special.ndtr(-FAR))


def calibration(result: Result, groups: int = 10) -> pd.DataFrame:
    """The predicted and observed proportion positive, in groups of like prediction. Empty if they cannot differ."""
    chance = presence_probability(result)
    rows = pd.DataFrame({"predicted": chance, "observed": result.observations.table["catch"].to_numpy() > 0})
    # With year as its only term, a presence part matches every group by construction.
    by_year_alone = result.model.is_delta and result.terms.get("presence") == ["year"]
    rows = rows[(chance > 0) & (chance < 1) & (not by_year_alone)]
    group = np.ceil(rows["predicted"].rank(pct=True) * groups)
    table = rows.groupby(group).agg(
        predicted=("predicted", "mean"), observed=("observed", "mean"), n_obs=("observed", "size")
    )
    return table.assign(se=np.sqrt(table["predicted"] * (1 - table["predicted"]) / table["n_obs"]))


def is_miscalibrated(table: pd.DataFrame) -> bool:
    """Hosmer and Lemeshow's test of a calibration table, at 1%."""
    statistic = (((table["observed"] - table["predicted"]) / table["se"]) ** 2).sum()
    return bool(special.chdtrc(len(table) - 2, statistic) < 0.01)


def dependence(result: Result) -> pd.DataFrame:
    """The correlation of residuals that share a year and a level of each factor, and of nearest neighbours.

    `factor` is blank for the neighbours. A factor with too few shared cells to tell has no row.
    """
    observations = result.observations
    fitted = presence_probability(result) > 0  # a level that never had catch has residuals of pure noise
    residuals = result.quantile_residuals[fitted]
    years = pd.factorize(observations.table["year"][fitted])[0]
    lines = []
    for name, values in observations.factors.drop(columns="year").items():
        levels = pd.factorize(as_levels(values)[fitted])[0]
        lines.append((name, *_within_cells(residuals, years, levels)))
    if (points := _positions(observations)) is not None:
        lines.append(("", *_between_neighbours(residuals, years, points[fitted])))
    table = pd.DataFrame(lines, columns=["factor", "correlation", "p_value"]).dropna()
    return table.assign(clear=(table["p_value"] < BEYOND_CHANCE) & (table["correlation"] > LEAST_CORRELATION))


def _means(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return (np.bincount(codes, values) / np.bincount(codes))[codes]


def _within_cells(residuals: np.ndarray, years: np.ndarray, levels: np.ndarray) -> tuple[float, float]:
    """The intraclass correlation of year-by-level cells and its P value, from the analysis of variance."""
    cells = pd.factorize(years * (levels.max() + 1) + levels)[0]
    df_between = cells.max() - years.max() - levels.max()
    df_within = len(cells) - cells.max() - 1
    if df_between < 1 or df_within < FEWEST_PAIRS:
        return np.nan, np.nan
    for codes in [years, levels] * 5:  # by turns, since the two are not balanced
        residuals = residuals - _means(residuals, codes)
    cell_means = _means(residuals, cells)
    ratio = (np.sum(cell_means**2) / df_between) / (np.sum((residuals - cell_means) ** 2) / df_within)
    size = len(cells) / (cells.max() + 1)
    return (ratio - 1) / (ratio - 1 + size), special.fdtrc(df_between, df_within, ratio)


def _positions(observations: Observations) -> np.ndarray | None:
    """Points whose distances rank as those between the sets do. A pooled observation has no one position."""
    sets = observations.survey.sets
    if observations.survey.parameters.aggregate or not {"latitude", "x"} & set(sets):
        return None
    sets = sets.loc[observations.table["row"]]
    if "latitude" not in sets:
        return sets[["x", "y"]].to_numpy(float)
    return directions(sets["longitude"].to_numpy(float), sets["latitude"].to_numpy(float))


def _between_neighbours(residuals: np.ndarray, years: np.ndarray, points: np.ndarray) -> tuple[float, float]:
    """Each set with the nearest other of its year; a pair that is nearest both ways counts once."""
    located = ~np.isnan(points).any(axis=1)
    pairs = [np.empty((0, 2), int)]
    for year in np.unique(years):
        rows = np.flatnonzero((years == year) & located)
        if len(rows) > 1:
            asked = np.arange(0, len(rows), 1 + len(rows) // MOST_NEIGHBOURS)
            nearest = KDTree(points[rows], balanced_tree=False).query(points[rows[asked]], k=2)[1]
            other = np.where(nearest[:, 0] == asked, nearest[:, 1], nearest[:, 0])
            pairs.append(np.sort(rows[np.column_stack([asked, other])]))
    both = np.unique(np.concatenate(pairs), axis=0)
    if len(both) < FEWEST_PAIRS:
        return np.nan, np.nan
    centred = (residuals - _means(residuals, years))[both]
    correlation = np.mean(centred[:, 0] * centred[:, 1]) / np.mean(centred**2)
    return correlation, special.ndtr(-correlation * np.sqrt(len(both)))


def associations(observations: Observations) -> pd.DataFrame:
    """Cramér's V for each pair of factors besides year, less what chance gives (Bergsma 2013); the largest first."""
    codes = {
        name: pd.factorize(as_levels(values))[0] for name, values in observations.factors.drop(columns="year").items()
    }
    lines = [(one, other, _cramers_v(codes[one], codes[other])) for one, other in combinations(codes, 2)]
    return pd.DataFrame(lines, columns=["factor", "other", "v"]).dropna().sort_values("v", ascending=False)


def _cramers_v(one: np.ndarray, other: np.ndarray) -> float:
    n, rows, columns = len(one), one.max() + 1, other.max() + 1
    cells, counts = np.unique(one * columns + other, return_counts=True)
    phi_squared = np.sum(counts**2 / (np.bincount(one)[cells // columns] * np.bincount(other)[cells % columns])) - 1
    most = min(levels - (levels - 1) ** 2 / (n - 1) - 1 for levels in (rows, columns))
    if most <= 0:
        return np.nan
    return float(np.sqrt(np.clip((phi_squared - (rows - 1) * (columns - 1) / (n - 1)) / most, 0, 1)))


def unequal_spread(result: Result, residuals: np.ndarray) -> tuple[str, str, float] | None:
    """The widest period, the narrowest and their ratio, if that is marked.

    The model has one dispersion, and the trend of a lognormal bends if the true one changes with time.
    """
    years = result.observations.table["year"].to_numpy()[amount_part(result.parts).rows]
    spans = {name: residuals[np.isin(years, own)] for name, own in periods(result.index["year"]).items()}
    spreads = {name: own.std() for name, own in spans.items() if len(own) >= FEWEST_FOR_SPREAD and own.std() > 0}
    if len(spreads) < 2:
        return None
    narrow, *_, wide = sorted(spreads, key=spreads.__getitem__)
    ratio = spreads[wide] / spreads[narrow]
    error = np.sqrt(0.5 / len(spans[wide]) + 0.5 / len(spans[narrow]))
    if np.log(ratio) < max(np.log(UNEQUAL_SPREAD), SPREAD_ERRORS * error):
        return None
    return wide, narrow, ratio
