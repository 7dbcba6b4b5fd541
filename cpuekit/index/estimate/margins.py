"""The two ways from fitted parts to an index: which to take when the parameters do not say, and how they differ."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from cpuekit.index.estimate.average import average_parts, standard_rows
from cpuekit.index.estimate.least_squares_means import Estimates, combine_parts
from cpuekit.index.model.parts import Part
from cpuekit.survey.observations import Observations

Parts = Mapping[str, Part]


def estimator(observations: Observations, parts: Parts, margins: str) -> Callable[[Parts], Estimates]:
    """What turns these parts, or the same terms refitted to a resample, into yearly estimates."""
    if margins == "average":
        return partial(average_parts, standard_rows(observations, parts))
    return partial(combine_parts, margins=margins)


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
