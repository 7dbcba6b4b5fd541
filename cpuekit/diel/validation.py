"""Checks on a GAM: collinearity of its covariates, and agreement of fitted with observed."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

RESAMPLES = 1000
MOST_INFLATION = 3.0


def collinearity(covariates: pd.DataFrame) -> dict[str, float]:
    """Each covariate's variance inflation factor."""
    centred, factors = covariates - covariates.mean(), {}
    for name, own in centred.items():
        others = centred.drop(columns=name).to_numpy(float)
        left = own - others @ np.linalg.lstsq(others, own, rcond=None)[0]
        factors[name] = (own @ own) / (left @ left) if left @ left > 1e-12 * (own @ own) else np.inf
    return factors


def spearman_with_limits(a: np.ndarray, b: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    """Spearman's r, its percentile limits from resampled pairs, and its P from Student's t."""
    n = len(a)
    ties = [np.unique(values, return_inverse=True)[1] for values in (a, b)]

    def correlation(times_drawn: np.ndarray) -> float:
        # A value's rank in a resample follows from how often the smaller ones were drawn: nothing is sorted again.
        ranks = []
        for tie in ties:
            drawn = np.bincount(tie, times_drawn)
            ranks.append((np.cumsum(drawn) - drawn / 2 - n / 2)[tie])
        x, y = ranks
        spread = np.sqrt((times_drawn @ (x * x)) * (times_drawn @ (y * y)))
        return times_drawn @ (x * y) / spread if spread else np.nan

    r = correlation(np.ones(n))
    resampled = pd.Series(
        [correlation(np.bincount(rng.integers(n, size=n), minlength=n) * 1.0) for _ in range(RESAMPLES)]
    )
    lower, upper = resampled.quantile([0.025, 0.975])
    t = abs(r) * np.sqrt((n - 2) / max(1 - r**2, 1e-300))
    return {"spearman": r, "spearman_lcl": lower, "spearman_ucl": upper, "spearman_p": 2 * stdtr(n - 2, -t)}
