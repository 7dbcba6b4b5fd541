"""What each part of an index model is fitted to."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cpuekit.models.distributions import DISTRIBUTIONS, Binomial, Distribution
from cpuekit.models.sample import Sample
from cpuekit.parameters.schema import Model, Parameters
from cpuekit.survey.observations import Observations
from cpuekit.words import quoted


def part_names(observations: Observations, model: Model) -> list[str]:
    """With no zeros there is no presence to model."""
    return [name for name in model.named_terms if name != "presence" or (observations.table["catch"] == 0).any()]


def part_family(part: str, model: Model) -> Distribution:
    return Binomial() if part == "presence" else DISTRIBUTIONS[model.record.distribution]()


def distinct_terms(parameters: Parameters, terms: Iterable[str]) -> list[str]:
    """Each term once. A crossing replaces the factors that it crosses."""
    named: dict[frozenset[str], str] = {}
    for term in terms:
        named.setdefault(frozenset(parameters.factors_of(term)), term)
    return [term for own, term in named.items() if not any(own < other for other in named)]


def crossing_codes(observations: Observations, names: Sequence[str]) -> np.ndarray:
    """Numbers the combinations of these factors' levels that occur, in the order of the levels."""
    return observations.factors.groupby(list(names), observed=True).ngroup().to_numpy(np.intp)


def term_values(observations: Observations, term: str) -> pd.Series:
    """Each observation's value of a factor or covariate, or its level of a crossing."""
    if term in observations.factors:
        return observations.factors[term]
    names = observations.survey.parameters.factors_of(term)
    codes = crossing_codes(observations, names)
    examples = observations.factors[names].iloc[np.unique(codes, return_index=True)[1]]
    labels = [" × ".join(map(str, levels)) for levels in examples.itertuples(index=False)]
    return pd.Series(pd.Categorical.from_codes(codes, labels), observations.factors.index, name=term)


def whole_sample(observations: Observations, terms: Iterable[str]) -> Sample:
    """The catch of every observation, with every factor and the crossings among `terms`."""
    parameters, variables, levels = observations.survey.parameters, {}, {}
    for name, values in observations.factors.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            variables[name], levels[name] = values.cat.codes.to_numpy(np.intp), len(values.cat.categories)
        else:
            variables[name] = values.to_numpy(float)
    for term in terms:
        if term not in variables:
            variables[term] = crossing_codes(observations, parameters.factors_of(term))
            levels[term] = variables[term].max() + 1
    knots = {name: factor.smooth for name, factor in parameters.factors.items() if factor.smooth}
    return Sample(observations.table["catch"].to_numpy(float), variables, levels, knots)


def part_sample(
    observations: Observations, part: str, model: Model, terms: Sequence[str] = ()
) -> tuple[np.ndarray, Sample]:
    """Which observations the part covers, and their response, offset and variables."""
    whole, effort = whole_sample(observations, [*terms, *model.random]), observations.table["effort"].to_numpy(float)
    rows = whole.y > 0 if part == "positive" else np.ones(len(whole), bool)
    sample = whole.take(rows)
    y, offset = part_family(part, model).response(sample.y, effort[rows])
    return rows, replace(sample, y=y, offset=offset)


def constant_factors(observations: Observations) -> list[str]:
    return [name for name, values in observations.factors.items() if values.nunique() < 2]


def stray_record(observations: Observations, term: str) -> str:
    """Names the one or two observations that have a level and a year to themselves, and so confound the two."""
    levels = term_values(observations, term)
    if levels.dtype != "category":
        return ""
    table = observations.table
    for rows, which in [(table.index, "observation"), (table.index[table["catch"] > 0], "catch")]:
        own, years = levels[rows], table["year"][rows]
        rare = own.groupby(own, observed=True).transform("size") <= 2
        alone = own.groupby(years).transform("nunique") == 1
        stray = (rare & alone).groupby(own, observed=True).transform("all")
        if stray.any():
            at = stray.idxmax()
            return (
                f"Its level {quoted(levels[at])} occurs with no other {which} in {table['year'][at]}: check that "
                f"record ({observations.record(at)}), and correct it or leave it out."
            )
    return ""
