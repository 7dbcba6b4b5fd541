"""Several yearly indices side by side. A table here is year by series, blank where a series has no index."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd

from cpuekit.index.trend import rates_of_change
from cpuekit.models.correlation import correlation
from cpuekit.words import listed


def series_listed(names: Iterable[str]) -> str:
    """With semicolons if the names hold commas, as 'Georges Bank, autumn' does."""
    names = list(names)
    return "; ".join(names) if len(names) > 2 and any("," in name for name in names) else listed(names)


def correlations(indices: pd.DataFrame) -> pd.DataFrame:
    pairs = [
        (a, b, len(indices[[a, b]].dropna()), correlation(indices[a], indices[b])) for a, b in combinations(indices, 2)
    ]
    return pd.DataFrame(pairs, columns=["a", "b", "n_years", "correlation"])


def overall_trend(index: pd.Series) -> dict[str, float]:
    """The percent change a year and its limits, which need no CV."""
    line = rates_of_change(pd.DataFrame({"year": index.index, "index": index.to_numpy(float), "se_log": 0.0})).iloc[0]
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
