"""The variance of the index by resampling the observations within each year."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpuekit.errors import FitError
from cpuekit.index.estimate.margins import resample_estimator
from cpuekit.index.model.parts import Part, refit_part
from cpuekit.index.model.samples import part_sample
from cpuekit.parameters.schema import Model
from cpuekit.survey.observations import Observations


@dataclass(frozen=True)
class Bootstrap:
    variance: pd.Series  # by year code
    resamples: int
    failed: int


def bootstrap(observations: Observations, parts: Mapping[str, Part], model: Model) -> Bootstrap:
    rng = np.random.default_rng(observations.survey.parameters.seed)
    year, catch = observations.year_codes, observations.table["catch"].to_numpy()
    # Sorted by content, so that the order of the file's rows does not change the draws.
    codes = [values.cat.codes if values.dtype == "category" else values for _, values in observations.factors.items()]
    order = np.lexsort([observations.cpue, catch, *codes[::-1]])
    sizes = np.bincount(year)
    starts, counts = np.repeat(np.cumsum(sizes) - sizes, sizes), np.repeat(sizes, sizes)
    samples = {name: part_sample(observations, name, model, part.terms) for name, part in parts.items()}
    places = {name: np.cumsum(covered) - 1 for name, (covered, _) in samples.items()}
    index_of = resample_estimator(observations, parts, model.margins)

    indices = []
    for done in range(1, model.resamples + 1):
        drawn = order[starts + rng.integers(counts)]
        try:
            refitted = {}
            for name, (covered, sample) in samples.items():
                rows = drawn[covered[drawn]]
                refitted[name] = refit_part(parts[name], sample.take(places[name][rows]), rows, model)
        except FitError:
            continue
        finally:
            if done % max(model.resamples // 20, 1) == 0 or done == model.resamples:
                ending = "\n" if done == model.resamples else ""
                print(f"\rbootstrap {done:,} of {model.resamples:,}", end=ending, file=sys.stderr, flush=True)
        index = index_of(refitted, drawn).reindex(range(len(sizes)))
        if index.count() < 2:
            continue
        # A year drawn with no catch has an index of zero; leaving it out would understate the variance.
        indices.append(np.where(np.bincount(year[drawn], catch[drawn]) == 0, 0.0, index))

    failed = model.resamples - len(indices)
    if failed > model.resamples / 2:
        raise FitError(
            f"The bootstrap failed in {failed:,} of {model.resamples:,} resamples, too many to trust the rest. "
            "The data are too sparse for it: use variance: goodman, or name fewer terms."
        )
    return Bootstrap(pd.DataFrame(indices).var(), model.resamples, failed)
