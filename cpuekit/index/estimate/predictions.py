"""What the fitted parts expect of single rows: the observations, or new ones."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpuekit.index.estimate.average import FREE, level_verdicts
from cpuekit.index.model.parts import Part, amount_part
from cpuekit.index.model.samples import crossing_codes
from cpuekit.models.margins import present_levels
from cpuekit.models.prediction import Prediction
from cpuekit.survey.observations import Observations


def expected_cpue(observations: Observations, parts: Mapping[str, Part], rows: pd.DataFrame) -> np.ndarray:
    """`rows` has the model's factors, with the levels of `observations.factors`. A row with a blank gives a blank."""
    chance = _chance(observations, parts, rows)
    return np.where(chance == 0, 0.0, chance * expected_amount(observations, parts, rows))


def with_levels_of(observations: Observations, rows: pd.DataFrame) -> pd.DataFrame:
    """With the year and each factor coded as the observations' are. A level that they lack becomes blank."""
    coded = {}
    for name, fitted in observations.factors.select_dtypes("category").items():
        if name in rows:
            codes = fitted.cat.categories.get_indexer(rows[name].astype(object))
            coded[name] = pd.Categorical.from_codes(codes, dtype=fitted.dtype)
    return rows.assign(**coded)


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
        verdict = np.minimum(verdict, np.r_[of_levels, FREE][_variable(observations, rows, name)])
    return np.where(verdict == FREE, chance, verdict % 2)


def _linear_predictor(observations: Observations, part: Part, rows: pd.DataFrame) -> np.ndarray:
    if not len(part.rows):
        return np.full(len(rows), np.nan)
    variables = {term: _variable(observations, rows, term) for term in [*part.terms, *part.fit.variances]}
    eta = Prediction(part.design, part.fit, "year", {}).linear_predictor(variables)
    return np.where(np.isin(variables["year"], present_levels(part.design, "year")), eta, np.nan)


def _variable(observations: Observations, rows: pd.DataFrame, term: str) -> np.ndarray:
    """A covariate's values, or a factor's or crossing's level codes: -1 for one that was never observed."""
    if term in observations.factors:
        values = rows[term]
        return values.cat.codes.to_numpy(np.intp) if values.dtype == "category" else values.to_numpy(float)
    names = observations.survey.parameters.factors_of(term)
    first_of_each = np.unique(crossing_codes(observations, names), return_index=True)[1]
    levels = pd.MultiIndex.from_frame(observations.factors[names].iloc[first_of_each])
    return levels.get_indexer(pd.MultiIndex.from_frame(rows[names]))
