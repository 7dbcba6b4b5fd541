"""The two ways from fitted parts to an index: which to take when the parameters do not say, and how they differ."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from cpuekit.index.estimate.average import average_parts, standard_rows
from cpuekit.index.estimate.least_squares_means import Estimates, combine_parts
from cpuekit.index.model.parts import Part
from cpuekit.index.model.samples import term_values
from cpuekit.models.margins import present_levels
from cpuekit.survey.labels import level_labels, term_label
from cpuekit.survey.observations import Observations
from cpuekit.words import listed, year_spans

Parts = Mapping[str, Part]


def estimator(observations: Observations, parts: Parts, margins: str) -> Callable[[Parts], Estimates]:
    """What turns these parts, or the same terms refitted to a resample, into yearly estimates."""
    if margins == "average":
        return partial(average_parts, standard_rows(observations, parts))
    return partial(combine_parts, margins=margins)


def why_sas_margins_fail(observations: Observations, parts: Parts) -> str:
    """Empty unless the levels that always catch, which those margins leave out, hold most of the data or a year's."""
    if (part := parts.get("presence")) is None:
        return ""
    always: dict[str, list[int]] = {}
    for (name, code), positive in sorted(part.separation.levels.items()):
        if positive and name != "year":
            always.setdefault(name, []).append(code)
    held, named = np.zeros(len(observations), bool), []
    for name, codes in always.items():
        levels = term_values(observations, name).cat
        held |= np.isin(levels.codes, codes)
        labels = level_labels(observations.survey.parameters, name, levels.categories[codes])
        named.append(f"{term_label(observations.survey.parameters, name)} {listed(labels, most=6)}")

    years, caught = observations.factors["year"].cat, observations.table["catch"].to_numpy() > 0
    lost = np.setdiff1d(years.codes[held & caught], [*present_levels(part.design, "year"), *part.certain_years])
    costs = []
    if held.mean() > 0.5:
        costs.append(f"leave {held.mean():.0%} of the observations out of the probability of a catch")
    if len(lost):
        costs.append(f"give no index for {year_spans(years.categories[lost])}")
    if not costs:
        return ""
    return f"The species was always caught in {'; '.join(named)}, so least-squares means would {' and '.join(costs)}."


def both_margins(observations: Observations, parts: Parts, margins: str, known: Estimates) -> pd.DataFrame:
    """The index at SAS margins and the averaged one by year, each over its mean in the years that they share.

    `ratio` is the first over the second, scaled by its geometric mean. `known` is the index at `margins`.
    """
    kinds = {"sas": "observed" if margins == "average" else margins, "average": "average"}
    years = observations.factors["year"].cat.categories
    table = pd.DataFrame({"year": years})
    for column, kind in kinds.items():
        table[column] = (known if kind == margins else estimator(observations, parts, kind)(parts)).table["index"]
    shared = table[list(kinds)].dropna()
    table[list(kinds)] /= shared.mean() if len(shared) else table[list(kinds)].mean()
    ratio = table["sas"] / table["average"]
    return table.assign(ratio=ratio / np.exp(np.log(ratio).mean()))
