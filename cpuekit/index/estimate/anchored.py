"""The anchored index: the model standardizes, and each year's own catches give that year's level.

A model fits the typical set, but abundance is the mean, and the two part when a stock gathers into dense patches. So
each year's mean prediction is multiplied by the year's observed over its predicted catch: a ratio estimator.
docs/method.md has the formulas.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from cpuekit.index.estimate.average import FREE, Standard, average_parts, level_verdicts, row_verdicts
from cpuekit.index.estimate.coverage import yearly_weights
from cpuekit.index.estimate.least_squares_means import Estimates
from cpuekit.index.model.parts import Part, amount_part
from cpuekit.models.margins import present_levels
from cpuekit.models.prediction import Prediction
from cpuekit.survey.observations import Observations


@dataclass(frozen=True)
class Rates:
    """The CPUE that the model predicts, up to a constant for each year, which the anchor cancels."""

    own: np.ndarray  # of each observation, in its own year
    mean: np.ndarray  # by year code: over all the observations, each set to that year


def anchored_parts(observations: Observations, standard: Standard, parts: Mapping[str, Part]) -> Estimates:
    year = observations.year_codes
    cpue = observations.cpue.to_numpy()
    weights = yearly_weights(observations, np.ones(len(year)))
    rates = _usable(predicted_rates(observations, standard, parts), year, weights)

    observed = np.bincount(year, weights * cpue)
    ratio = observed / np.bincount(year, weights * rates.own)
    scatter = _scatter(weights * (cpue - ratio[year] * rates.own), year, standard, parts)
    years = np.flatnonzero(observed > 0)
    index = pd.Series((rates.mean * ratio)[years], years)

    of_model = _model_alone(standard, parts).reindex(years)
    cv = _cv(pd.Series(scatter[years] / observed[years], years), np.sqrt(of_model["variance"]) / of_model["index"])
    p = of_model["p"].fillna(pd.Series(np.bincount(year, cpue > 0) / np.bincount(year)))
    return Estimates(pd.DataFrame({"index": index, "p": p, "c": index / p, "variance": (cv * index) ** 2}), {})


def anchored_index(observations: Observations, rates: Rates, times: np.ndarray) -> pd.Series:
    """By year code, when each observation counts so many times, as in a resample."""
    year = observations.year_codes
    weights = yearly_weights(observations, times)
    rates = _usable(rates, year, weights)
    observed = pd.Series(np.bincount(year, weights * observations.cpue.to_numpy()))
    return (rates.mean * observed / np.bincount(year, weights * rates.own))[observed > 0]


def predicted_rates(observations: Observations, standard: Standard, parts: Mapping[str, Part]) -> Rates:
    year = observations.year_codes
    if not parts:  # a stratified mean expects the same of every set
        return Rates(np.ones(len(year)), np.ones(year.max() + 1))
    amount, presence = amount_part(parts), parts.get("presence")
    size = np.exp(_without_year(amount, standard, year))

    logit, of_years = np.full(len(year), np.inf), np.zeros(year.max() + 1)
    if presence and len(presence.rows):
        logit, of_years = _without_year(presence, standard, year), _year_effects(presence)
    verdict = row_verdicts(standard, presence or amount)
    logit = np.where(verdict == FREE, logit, np.where(verdict % 2, np.inf, -np.inf))

    alike, logits = pd.factorize(logit)  # factors give few distinct values, however many sets there are
    sizes = np.bincount(alike, standard.rows.y * size)
    mean = np.array([sizes @ expit(logits + effect) for effect in of_years])
    return Rates(size * expit(logit + of_years[year]), mean)


def _without_year(part: Part, standard: Standard, year: np.ndarray) -> np.ndarray:
    """The linear predictor of each row. A random term that lies within years, as trips do, is of the year's level."""
    model = Prediction(part.design, part.fit, "year", standard.crossed)
    columns = model.columns(standard.rows)
    for name in _within_years(part, standard, year):
        del columns[name]
    return model.without_focus(columns, len(year))


def _within_years(part: Part, standard: Standard, year: np.ndarray) -> list[str]:
    """The random terms, other than crossings with year, whose levels each lie within one year."""
    names = (name for name in part.fit.variances if name not in standard.crossed)
    return [name for name in names if (pd.Series(year).groupby(standard.rows.variables[name]).nunique() == 1).all()]


def _scatter(residuals: np.ndarray, year: np.ndarray, standard: Standard, parts: Mapping[str, Part]) -> np.ndarray:
    """By year, the standard error of the weighted catch. The sets of one trip stray together, and count as one."""
    squares = np.bincount(year, residuals**2)
    for name in {name for part in parts.values() for name in _within_years(part, standard, year)}:
        of_trips = pd.Series(residuals).groupby([year, standard.rows.variables[name]]).sum()
        trips = of_trips.groupby(level=0).size()
        together = (of_trips**2).groupby(level=0).sum() * trips / np.maximum(trips - 1, 1)
        squares = np.maximum(squares, together.to_numpy())
    return np.sqrt(squares)


def _year_effects(presence: Part) -> np.ndarray:
    """A year that was set aside takes the most extreme fitted effect.

    A chance of 1 in a year that caught fish in every set would put fish on all the ground that it missed.
    """
    effects = Prediction(presence.design, presence.fit, "year", {}).of_focus
    fitted = present_levels(presence.design, "year")
    verdict = level_verdicts(presence)["year"]
    all_zero = (verdict != FREE) & (verdict % 2 == 0)
    extreme = np.where(all_zero, effects[fitted].min(), effects[fitted].max())
    extreme[fitted] = effects[fitted]
    return extreme


def _usable(rates: Rates, year: np.ndarray, weights: np.ndarray) -> Rates:
    """Where the model expects nothing of any of a year's sets, it cannot standardize them: the year keeps its mean."""
    blind = np.bincount(year, weights * rates.own) == 0
    return Rates(np.where(blind[year], 1.0, rates.own), np.where(blind, 1.0, rates.mean))


def _model_alone(standard: Standard, parts: Mapping[str, Part]) -> pd.DataFrame:
    if amount_part(parts).fit.df_residual <= 0:  # one catch a year leaves the model no error of its own
        return pd.DataFrame(columns=["index", "p", "variance"], dtype=float)
    return average_parts(standard, parts).table


def _cv(own: pd.Series, of_model: pd.Series) -> pd.Series:
    """A year that happened to miss the large catches shows too little scatter, so the model's CV is a floor.

    That floor is first raised to the size of the years' own CVs, where the catches vary more than the model allows.
    """
    of_model = of_model.fillna(of_model.max()).fillna(0)
    if not of_model.any():
        return own
    scale = max(1, np.sqrt((own**2).sum() / (of_model**2).sum()))
    return np.maximum(own, scale * of_model)
