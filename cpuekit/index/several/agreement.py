"""Several yearly indices side by side. A table here is year by series, blank where a series has no index."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd

from cpuekit.index.trend import trend
from cpuekit.words import listed

FEWEST_SHARED = 3  # years, for a correlation


def series_listed(names: Iterable[str]) -> str:
    """With semicolons if the names hold commas, as 'Georges Bank, autumn' does."""
    names = list(names)
    return "; ".join(names) if len(names) > 2 and any("," in name for name in names) else listed(names)


def correlation(a: pd.Series, b: pd.Series) -> tuple[int, float]:
    """The years that two series share, and Pearson's r over them; blank if they are too few or one is level."""
    both = pd.concat([a, b], axis=1).dropna().to_numpy(float)
    if len(both) < FEWEST_SHARED or (np.ptp(both, axis=0) <= 1e-9 * both.mean(axis=0)).any():
        return len(both), np.nan
    return len(both), float(np.corrcoef((both / both.mean(axis=0)).T)[0, 1])


def correlations(indices: pd.DataFrame) -> pd.DataFrame:
    pairs = [(a, b, *correlation(indices[a], indices[b])) for a, b in combinations(indices, 2)]
    return pd.DataFrame(pairs, columns=["a", "b", "n_years", "correlation"])


def overall_trend(index: pd.Series) -> dict[str, float]:
    """The percent change a year and its limits, which need no CV."""
    line = trend(pd.DataFrame({"year": index.index, "index": index.to_numpy(float), "se_log": 0.0})).iloc[0]
    return {name: line[name] for name in ("percent_per_year", "lcl", "ucl")}


def common_scale(indices: pd.DataFrame) -> pd.DataFrame:
    """Each series rescaled to match the others, on the log scale, in the years that they share.

    No year need be common to all. Series that share no year with the rest are left at their own means.
    """
    logs = np.log(indices / indices.mean()).dropna(how="all")
    seen = logs.notna().to_numpy(float)
    matrix = np.diag(seen.sum(axis=0)) - (seen / seen.sum(axis=1, keepdims=True)).T @ seen
    departures = logs.sub(logs.mean(axis=1), axis=0).sum().to_numpy()
    # Of all the solutions, least squares takes the one that moves the series least.
    return np.exp(logs - np.linalg.lstsq(matrix, departures, rcond=1e-9)[0])
