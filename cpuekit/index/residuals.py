"""What the fitted parts expect of single rows, and the residuals of each part and the whole (Dunn and Smyth 1996)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from cpuekit.errors import InputError
from cpuekit.index.coverage import observation_of_sets
from cpuekit.index.estimators import FREE, level_verdicts
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.parts import Part, amount_part, term_values, variable_of
from cpuekit.index.spatial.fitted import SpatialIndex
from cpuekit.models.margins import Prediction, present_levels
from cpuekit.survey.observations import Observations
from cpuekit.survey.summary import as_levels


def expected_cpue(observations: Observations, parts: Mapping[str, Part], rows: pd.DataFrame) -> np.ndarray:
    """`rows` has the model's factors, with the levels of `observations.factors`. A row with a blank gives a blank."""
    chance = _chance(observations, parts, rows)
    return np.where(chance == 0, 0.0, chance * expected_amount(observations, parts, rows))


def expected_amount(observations: Observations, parts: Mapping[str, Part], rows: pd.DataFrame) -> np.ndarray:
    """The mean CPUE given a catch or, in a one-part model, the mean CPUE."""
    part = amount_part(parts)
    eta = _linear_predictor(observations, part, rows)
    if part.family.linear:  # a lognormal's mean is above its median
        eta = eta + np.nan_to_num(part.fit.dispersion) / 2
    return np.exp(eta)


def _chance(observations: Observations, parts: Mapping[str, Part], rows: pd.DataFrame) -> np.ndarray:
    """Of a catch. As in the averaged index, a level that separation set aside makes it 0 or 1."""
    presence = parts.get("presence")
    chance = np.ones(len(rows))
    if presence:
        chance = presence.family.mean(_linear_predictor(observations, presence, rows))
    verdict = np.full(len(rows), FREE)
    for name, of_levels in level_verdicts(presence or amount_part(parts)).items():
        verdict = np.minimum(verdict, np.r_[of_levels, FREE][variable_of(observations, rows, name)])
    return np.where(verdict == FREE, chance, verdict % 2)


def _linear_predictor(observations: Observations, part: Part, rows: pd.DataFrame) -> np.ndarray:
    if not len(part.rows):
        return np.full(len(rows), np.nan)
    variables = {term: variable_of(observations, rows, term) for term in [*part.terms, *part.fit.variances]}
    eta = Prediction(part.design, part.fit, "year", {}).linear_predictor(variables)
    return np.where(np.isin(variables["year"], present_levels(part.design, "year")), eta, np.nan)


def presence_probability(result: FittedIndex) -> np.ndarray:
    """The fitted chance of a catch in each observation. One that separation set aside is fitted exactly."""
    chance = (result.observations.table["catch"].to_numpy() > 0) * 1.0
    if part := result.parts.get("presence"):
        chance[part.rows] = part.family.mean(part.fit.eta)
    elif part := result.parts.get("catch"):
        chance[part.rows] = 1 - part.family.zero_probability(np.exp(part.fit.eta))
    return chance


def fitted_cpue(result: FittedIndex) -> np.ndarray:
    """The CPUE that the whole model expects of each observation."""
    observations = result.observations
    if isinstance(result, SpatialIndex):
        return result.predict_at(observations.factors, result.domain.sets.loc[observations.table["row"]].to_numpy())
    amount = expected_amount(observations, result.parts, observations.factors)
    chance = presence_probability(result)
    if not result.model.is_delta:  # its mean allows for the zeros already
        chance = np.ceil(chance)
    return np.where(chance == 0, 0.0, chance * amount)


def residuals_of_sets(result: FittedIndex, quantile: np.ndarray) -> pd.DataFrame:
    """Each set has its observation's values, under the label that it had in the user's table."""
    observations, part = result.observations, amount_part(result.parts)
    deviance = np.full(len(observations), np.nan)
    deviance[part.rows] = part_residuals(part)
    of_observations = pd.DataFrame(
        {
            "observed": observations.cpue,
            "fitted": fitted_cpue(result),
            "quantile": quantile,
            "presence": presence_probability(result),
            "deviance": deviance,
        }
    )
    at = observation_of_sets(observations)
    labels = result.survey.source_index[at >= 0]
    if not result.survey.labels_are_unique:
        raise InputError(
            "The table of sets has repeated labels in its index, so residuals could not be joined to its rows. "
            "Call reset_index(drop=True) on it, and make the index again."
        )
    return of_observations.iloc[at[at >= 0]].set_axis(labels)


def proportions_positive(result: FittedIndex) -> pd.DataFrame:
    """Observed and predicted, at each level of each factor."""
    rows = pd.DataFrame({"observed": result.observations.table["catch"] > 0, "predicted": presence_probability(result)})
    tables = {}
    for name, values in result.observations.factors.items():
        by_level = rows.groupby(as_levels(values).rename("level"), observed=True)
        tables[name] = by_level.mean().assign(n_obs=by_level.size()).rename(index=str)
    return pd.concat(tables, names=["factor", "level"]).reset_index()


def part_residuals(part: Part) -> np.ndarray:
    """Deviance residuals; for the lognormal these are the ordinary residuals of log CPUE."""
    return np.nan_to_num(part.family.statsmodels.resid_dev(part.design.sample.y, part.family.mean(part.fit.eta)))


def grouped_residuals(result: FittedIndex, factor: str) -> tuple[pd.Series, np.ndarray]:
    """Pearson residuals of the presence part, for groups alike in its terms and in `factor`; and each group's level.

    A single observation's residual only says whether it was positive.
    """
    part = result.parts["presence"]
    p = part.family.mean(part.fit.eta)
    levels = {name: as_levels(term_values(result.observations, name)).iloc[part.rows] for name in [*part.terms, factor]}
    group = np.zeros(len(p), np.int64)
    for values in levels.values():
        group = pd.factorize(group * len(values.cat.categories) + values.cat.codes.to_numpy())[0]
    member = np.zeros(group.max() + 1, int)
    member[group] = np.arange(len(p))
    residuals = np.bincount(group, part.design.sample.y - p) / np.sqrt(np.bincount(group, p * (1 - p)))
    return levels[factor].iloc[member], residuals


def quantile_residuals(result: FittedIndex) -> np.ndarray:
    """One for each observation; standard normal if the model is right."""
    part, chance = amount_part(result.parts), presence_probability(result)
    below, at = np.zeros(len(chance)), 1 - chance
    lower, upper = _distribution(part)
    if result.model.is_delta:
        zero = 1 - chance[part.rows]
        lower, upper = zero + (1 - zero) * lower, zero + (1 - zero) * upper
    below[part.rows], at[part.rows] = lower, upper
    # A stream of its own: catches that were simulated from the same seed would be tied to these draws.
    (rng,) = np.random.default_rng(result.parameters.seed).spawn(1)
    uniform = rng.uniform(below, np.maximum(at, below))
    return special.ndtri(np.clip(uniform, 1e-15, 1 - 1e-15))


def _distribution(part: Part) -> tuple[np.ndarray, np.ndarray]:
    """The part's distribution function just below each observation, and at it."""
    y = part.design.sample.y
    if not part.fit.dispersion > 0 and not part.family.counts:  # an exact fit
        return np.zeros(len(y)), np.ones(len(y))
    return part.family.cumulative(y, part.family.mean(part.fit.eta), part.fit.dispersion)


def expected_zeros(result: FittedIndex) -> pd.DataFrame:
    table, chance = result.observations.table, presence_probability(result)
    rows = {"n_obs": 1, "observed": table["catch"] == 0, "expected": 1 - chance, "sd": chance * (1 - chance)}
    years = pd.DataFrame(rows).groupby(table["year"]).sum()
    return years.assign(sd=np.sqrt(years["sd"])).reset_index()
