"""How far a factor can be told from year: by how much it multiplies the variance of the year effects."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpuekit.index.fitted import FittedIndex
from cpuekit.index.model.parts import Part
from cpuekit.index.model.samples import whole_sample
from cpuekit.models.design import Design
from cpuekit.models.margins import confounded, variance_inflation

MOST_INFLATION = 4.0


def inflation_by(part: Part, terms: Sequence[str]) -> pd.Series:
    """By year code, for those of these terms that the part holds."""
    held = [term for term in terms if term in part.terms]
    if not held or not len(part.rows):
        return pd.Series([1.0])
    return variance_inflation(part.design, part.fit.weights, "year", held)


def inflation_if_added(result: FittedIndex, name: str) -> float:
    """The largest over years and parts, for a factor that is not in the model. It is infinite if it is confounded."""
    if not result.parts:
        return _inflation_alone(result, name)
    largest = 1.0
    for part in result.parts.values():
        if not len(part.rows):
            continue
        design = Design(part.design.sample, [*part.design.spans, name])
        if confounded(design, "year"):
            return np.inf
        largest = max(largest, variance_inflation(design, part.fit.weights, "year", [name]).max())
    return largest


def _inflation_alone(result: FittedIndex, name: str) -> float:
    """With no model, that in a model of year and this factor, on the sets that have it."""
    known = result.observations.factors[name].notna().to_numpy()
    design = Design(whole_sample(result.observations, []).take(known), ["year", name])
    if confounded(design, "year"):
        return np.inf
    return variance_inflation(design, np.ones(known.sum()), "year", [name]).max()
