"""Whether catches were recorded more coarsely in some years than in others."""

import numpy as np
import pandas as pd

_STEPS = 10.0 ** np.arange(3, -5, -1)
_FEWEST_IN_A_YEAR = 5  # positive catches; fewer could be round by chance
_FEWEST_IN_A_RUN = 20
Run = tuple[float, list[int]]  # a step, and its years


def change_of_precision(catch: pd.Series, years: pd.Series) -> tuple[Run, Run] | None:
    """The coarsest run of years, and the years that are at least ten times finer."""
    values = catch[catch > 0].to_numpy()
    years = years[catch > 0].to_numpy()
    is_round = pd.DataFrame({step: np.abs(values / step - np.round(values / step)) < 1e-6 for step in _STEPS})
    by_year = is_round.assign(any=True).groupby(years)
    shares = by_year.mean()[by_year.size() >= _FEWEST_IN_A_YEAR]
    # A year's step is the largest that nine in ten of its catches are multiples of.
    steps = (shares >= 0.9).idxmax(axis=1).map(lambda step: 0.0 if step == "any" else step)
    for step in _STEPS:
        coarse = steps.index[steps == step]
        fine = steps.index[(steps < step) & (shares[step] < 0.5)]
        finer = values[np.isin(years, fine)]
        if min(np.isin(years, coarse).sum(), len(finer)) >= _FEWEST_IN_A_RUN and not _rescaled(finer, step):
            return (step, list(coarse)), (max(steps[fine].max(), _STEPS[-1]), list(fine))
    return None


def _rescaled(values: np.ndarray, step: float) -> bool:
    """Counts that the agency has calibrated are fractional, but no finer: the smallest is still one animal."""
    return bool((values == values.min()).mean() > 0.05 and values.min() > step / 5)
