"""Whether a species appears or vanishes from one year to the next, as it does when it was not always recorded."""

from typing import NamedTuple

import numpy as np
import pandas as pd

_YEARS = 3  # compared on each side of a step
_LEAST_STEP = 10  # times; smaller steps are common in schooling and migrating fish
_FEWEST_EXPECTED = 20  # positive sets; fewer could be missed by chance


class Step(NamedTuple):
    before: list[int]  # years
    after: list[int]


def steps_in_presence(sets: pd.DataFrame, caught: pd.Series) -> list[Step]:
    """Where the share of sets with catch changes tenfold between successive surveys, and stays changed."""
    strata = pd.factorize(sets["stratum"], use_na_sentinel=False)[0] if "stratum" in sets else np.zeros(len(sets), int)
    cells = caught.groupby([sets["year"], strata]).agg(["size", "sum"]).unstack(fill_value=0)
    sampled, positive, steps = cells["size"].to_numpy(), cells["sum"].to_numpy(), []

    def dwarfs(high: int, low: np.ndarray) -> bool:
        # Stratum by stratum, so that a survey that moved to new ground is not taken for this.
        shared = sampled[high] > 0
        expected = sampled[low][:, shared] @ (positive[high, shared] / sampled[high, shared])
        seen = positive[low][:, shared].sum(axis=1)
        abrupt, lasting = seen[0] * _LEAST_STEP < expected[0], seen.sum() * _LEAST_STEP < expected.sum()
        return abrupt and lasting and expected.sum() >= _FEWEST_EXPECTED

    order = np.arange(len(cells))
    for at in order[1:]:
        before, after = order[:at][::-1][:_YEARS], order[at:][:_YEARS]  # each with its nearest year first
        # One rich year is a year class, and no step.
        sides = [(high, low) for high, low in [(before, after), (after, before)] if len(high) > 1]
        if any(all(dwarfs(year, low) for year in high) for high, low in sides):
            steps.append(Step(sorted(cells.index[before]), list(cells.index[after])))
    return steps
