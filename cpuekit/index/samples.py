"""What each part of an index model is fitted to."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cpuekit.models.families import Family
from cpuekit.models.sample import Sample
from cpuekit.parameters.schema import Model
from cpuekit.survey.observations import Observations

_FAMILIES = {
    "delta-lognormal": Family("normal"),
    "delta-poisson": Family("poisson"),
    "delta-gamma": Family("gamma"),
    "negative-binomial": Family("negative binomial", shape=1.0, dispersion=1.0),
    "tweedie": Family("tweedie", shape=1.5),
}


def part_names(observations: Observations, model: Model) -> list[str]:
    """With no zeros there is no presence to model."""
    return [name for name in model.named_terms if name != "presence" or (observations.table["catch"] == 0).any()]


def part_family(part: str, model: Model) -> Family:
    return Family("binomial") if part == "presence" else _FAMILIES[model.family]


def part_sample(observations: Observations, part: str, model: Model) -> tuple[np.ndarray, Sample]:
    """Which observations the part covers, and their response, offset and variables."""
    catch, effort = (observations.table[name].to_numpy(float) for name in ("catch", "effort"))
    parameters, factors = observations.survey.parameters, observations.factors
    variables, levels = {}, {}
    for name, values in factors.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            variables[name], levels[name] = values.cat.codes.to_numpy(np.intp), len(values.cat.categories)
        else:
            variables[name] = values.to_numpy(float)
    for term in model.random:
        if term not in variables:
            variables[term] = factors.groupby(parameters.random_factors(term), observed=True).ngroup().to_numpy(np.intp)
            levels[term] = variables[term].max() + 1
    knots = {name: factor.smooth for name, factor in parameters.factors.items() if factor.smooth}

    rows = catch > 0 if part == "positive" else np.ones(len(catch), bool)
    sample, effort = Sample(catch, variables, levels, knots).take(rows), effort[rows]
    match part_family(part, model).name:
        case "binomial":
            return rows, replace(sample, y=(sample.y > 0) * 1.0)
        case "normal":
            return rows, replace(sample, y=np.log(sample.y / effort))
        case "gamma":
            return rows, replace(sample, y=sample.y / effort)
    return rows, replace(sample, offset=np.log(effort) if (effort != 1).any() else None)


def constant_factors(observations: Observations) -> list[str]:
    return [name for name, values in observations.factors.items() if values.nunique() < 2]
