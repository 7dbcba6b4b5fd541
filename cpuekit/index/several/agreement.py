"""Several yearly indices side by side. A table here is year by series, blank where a series has no index."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from cpuekit.index.trend import trend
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


@dataclass(frozen=True)
class Continuity:
    table: pd.DataFrame  # a row for each series
    scaled: pd.DataFrame  # year by series, on the scale of our index over its mean


def compare_with(index: pd.DataFrame, others: pd.DataFrame) -> Continuity:
    """Each series gets our mean in the years that the two share or, if they share none, a mean of 1."""
    ours = index.set_index("year")["index"].dropna()
    ours = ours / ours.mean()
    lines = []
    scaled = {}
    for name, column in others.items():
        theirs = column.dropna()
        shared = ours.index.intersection(theirs.index)
        scaled[name] = theirs * (ours[shared].mean() / theirs[shared].mean() if len(shared) else 1 / theirs.mean())
        apart = np.log(ours[shared] / scaled[name][shared])
        furthest = apart.abs().idxmax() if len(shared) > 1 else None
        lines.append(
            {
                "series": name,
                "first_year": theirs.index.min(),
                "last_year": theirs.index.max(),
                "n_shared": len(shared),
                "correlation": correlation(ours, theirs),
                "percent_per_year": overall_trend(theirs[shared])["percent_per_year"],
                "our_percent_per_year": overall_trend(ours[shared])["percent_per_year"],
                "furthest_year": furthest,
                "ratio": np.nan if furthest is None else np.exp(apart[furthest]),
            }
        )
    return Continuity(pd.DataFrame(lines).astype({"furthest_year": "Int64"}), pd.DataFrame(scaled))
