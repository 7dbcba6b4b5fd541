"""The ways from fitted parts to an index."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from cpuekit.errors import FitError
from cpuekit.index.estimate.anchored import anchored_index, anchored_parts, predicted_rates
from cpuekit.index.estimate.average import average_parts, standard_rows
from cpuekit.index.estimate.design_based import mean_estimates
from cpuekit.index.estimate.least_squares_means import Estimates, combine_parts
from cpuekit.index.model.parts import Part, amount_part
from cpuekit.survey.observations import Observations

Parts = Mapping[str, Part]


def estimate(observations: Observations, parts: Parts, margins: str) -> Estimates:
    if not parts:
        return mean_estimates(observations)
    if margins == "anchored":
        return anchored_parts(observations, standard_rows(observations, parts), parts)
    if amount_part(parts).fit.df_residual <= 0:
        raise FitError("With one catch a year, the model has no error of its own. Only an anchored index can be made.")
    if margins == "average":
        return average_parts(standard_rows(observations, parts), parts)
    return combine_parts(parts, margins)


def resample_estimator(
    observations: Observations, parts: Parts, margins: str
) -> Callable[[Parts, np.ndarray], pd.Series]:
    """What gives the index of a resample, from its refitted parts and the observations that it drew."""
    standard = standard_rows(observations, parts)

    def index(refitted: Parts, drawn: np.ndarray) -> pd.Series:
        if margins == "anchored":
            times = np.bincount(drawn, minlength=len(observations))
            return anchored_index(observations, predicted_rates(observations, standard, refitted), times)
        if margins == "average":
            return average_parts(standard, refitted).table["index"]
        return combine_parts(refitted, margins).table["index"]

    return index
