"""The indices that are drawn beside an anchored index or a stratified mean, though no doubt hangs on them."""

from contextlib import suppress
from dataclasses import replace

import pandas as pd

from cpuekit.errors import InputError
from cpuekit.index.estimate.design_based import design_index
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.model.confounded import told_from_year
from cpuekit.index.refit import refit

NAMES = {"model": "the model's own index", "design": "the stratified mean", "anchored": "the anchored index"}


def companions(result: FittedIndex) -> dict[str, pd.DataFrame]:
    """Each one's table, by its key in NAMES. One that these data cannot give is left out."""
    found = {}
    if not result.parts:
        with suppress(InputError):
            found["anchored"] = anchored_beside(result).index
    elif result.model.anchored:
        with suppress(InputError):
            found["model"] = refit(result, {"margins": "average", "variance": "lo"}).index
        if (design := design_index(result.survey)) is not None:
            found["design"] = design
    return found


def anchored_beside(mean: FittedIndex) -> FittedIndex:
    """On the sets that have every factor, and with the factors that can be told from year."""
    observations = mean.observations
    observations = observations.take(observations.factors.notna().all(axis=1).to_numpy())
    if not len(observations):
        raise InputError("No set has every factor.")
    told = told_from_year(observations, list(mean.parameters.factors))
    parameters = mean.parameters.model_copy(update={"factors": {name: mean.parameters.factors[name] for name in told}})
    survey = replace(mean.survey, parameters=parameters)
    observations = replace(observations, factors=observations.factors[["year", *told]], survey=survey)
    return refit(mean, {"family": "delta-lognormal"}, observations)
