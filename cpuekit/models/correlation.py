"""Pearson's correlation of two yearly series."""

import numpy as np
import pandas as pd

FEWEST_PAIRS = 3


def correlation(a: pd.Series | np.ndarray, b: pd.Series | np.ndarray, fewest: int = FEWEST_PAIRS) -> float:
    """Over the labels, or places, at which both have a value.

    It is blank if they are too few, or if either series is level but for rounding error.
    """
    both = pd.concat([pd.Series(a), pd.Series(b)], axis=1).dropna().to_numpy(float)
    if len(both) < fewest:
        return np.nan
    size = np.abs(both).max(axis=0)
    if (np.ptp(both, axis=0) <= 1e-9 * size).any():
        return np.nan
    return float(np.corrcoef((both / size).T)[0, 1])
