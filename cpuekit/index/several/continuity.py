"""A survey's index beside each of its series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpuekit.index.several.agreement import overall_trend
from cpuekit.index.several.indices import Indices
from cpuekit.models.correlation import correlation


@dataclass(frozen=True)
class Continuity:
    table: pd.DataFrame  # a row for each series
    scaled: pd.DataFrame  # year by series, on the scale of our index over its mean


def compare_with(index: pd.DataFrame, others: Indices) -> Continuity:
    """Each series gets our mean in the years that the two share or, if they share none, a mean of 1."""
    ours = index.set_index("year")["index"].dropna()
    ours, lines, scaled = ours / ours.mean(), [], {}
    for name, column in others.wide().items():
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
