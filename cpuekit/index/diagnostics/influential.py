"""The single observations that decide a year's index."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.index.compare import LEAST_ERRORS, compare
from cpuekit.index.estimate.anchored import anchored_index, predicted_rates
from cpuekit.index.estimate.average import standard_rows
from cpuekit.index.estimate.coverage import yearly_weights
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.model.parts import amount_part
from cpuekit.index.refit import refit
from cpuekit.index.spatial.fitted import SpatialIndex

LEAST_MOVE = 1.5  # a factor, up or down
FEWEST_POSITIVES = 3  # in a year with fewer, each of them matters
MOST_SHARE = 0.75  # of a year's weighted catch; a half is reached in a quarter of sound surveys
FEWEST_FOR_SHARE = 10  # positives; among fewer, such a share is common
MOST_REFITS = 8
_LENIENCE = 0.75  # the screen holds the other terms, so it only estimates a move


class Influential(NamedTuple):
    at: int  # the observation
    year: int
    factor: float  # its year's index without it, over that with it; the screen's estimate if not `refitted`
    refitted: bool


def influential_observations(result: FittedIndex, may_refit: bool) -> list[Influential]:
    """At most one a year, the weightiest first."""
    if result.model.anchored:
        return _largest_catches(result)
    se_log = result.index.set_index("year")["se_log"]
    bar = np.maximum(np.log(LEAST_MOVE), LEAST_ERRORS * se_log.fillna(se_log.max()).fillna(0))
    # The fields would absorb a large catch, and hide it from the screen.
    screened = _screen(result.non_spatial if isinstance(result, SpatialIndex) else result)
    screened["weight"] = screened["move"].abs() / screened["year"].map(bar)
    screened = screened[screened["weight"] > _LENIENCE]
    found = []
    for rank, row in enumerate(screened.sort_values("weight", ascending=False).itertuples()):
        measured = _move_without(result, row.Index, row.year) if may_refit and rank < MOST_REFITS else None
        move = row.move if measured is None else measured
        if abs(move) > bar[row.year]:
            found.append(Influential(row.Index, row.year, np.exp(move), measured is not None))
    return found


def _largest_catches(result: FittedIndex) -> list[Influential]:
    """An anchored year is a weighted mean, so its largest catch moves it most, and no model needs refitting.

    Its CV grows with such a catch and would excuse it, so the catch is judged by its share of the year's instead.
    """
    observations = result.observations
    year = observations.year_codes
    times = np.ones(len(observations))
    weighted = yearly_weights(observations, times) * observations.cpue
    largest = weighted.groupby(year).idxmax()
    share = weighted.groupby(year).max() / weighted.groupby(year).sum()
    decisive = largest[(share > MOST_SHARE) & (result.index["n_pos"] >= FEWEST_FOR_SHARE)]
    if decisive.empty:
        return []

    times[decisive] = 0  # years are independent, so one of each can go at once
    rates = predicted_rates(observations, standard_rows(observations, result.parts), result.parts)
    factors = (anchored_index(observations, rates, times) / result.index["index"])[decisive.index].sort_values()
    return [Influential(decisive[code], result.index["year"][code], own, True) for code, own in factors.items()]


def _screen(result: FittedIndex) -> pd.DataFrame:
    """By observation, for the largest of each year: about how far the year's log index moves without it.

    With the other terms held, a year's effect without one observation is a weighted mean without it.
    """
    part = amount_part(result.parts)
    sample, weights = part.design.sample, part.fit.weights
    year = sample.variables["year"]
    linear = part.family.linear
    values = sample.y - part.fit.eta if linear else sample.y / part.family.mean(part.fit.eta)
    total = np.bincount(year, weights * values)[year]
    weight = np.bincount(year, weights)[year]
    n_pos = result.index["n_pos"].to_numpy()[year]
    with np.errstate(all="ignore"):
        rest = (total - weights * values) / (weight - weights)
        move = rest - total / weight if linear else np.log(np.maximum(rest, 1e-300) * weight / total)
        if result.model.is_delta:  # the year also has one positive fewer
            n_obs = result.index["n_obs"].to_numpy()[year]
            move += np.log((1 - 1 / n_pos) / (1 - 1 / n_obs))
    moves = pd.DataFrame({"year": result.index["year"].to_numpy()[year], "move": move, "n_pos": n_pos}, part.rows)
    has_index = result.index["index"].notna().to_numpy()[year]
    moves = moves[(n_pos >= FEWEST_POSITIVES) & has_index & np.isfinite(move)]
    return moves.loc[moves["move"].abs().groupby(moves["year"]).idxmax()]


def _move_without(result: FittedIndex, at: int, year: int) -> float | None:
    """Against the other years, since a change in the dispersion can move them all. None if the refit fails."""
    rest = result.observations.take(np.delete(np.arange(len(result.observations)), at))
    try:
        without = refit(result, {"variance": result.model.formula_variance}, rest)
        log_ratio = compare({"with": result.index, "without": without.index}).log_ratio("without")
    except InputError:
        return None
    return log_ratio[year] - log_ratio.drop(year).median() if year in log_ratio else None
