"""The sizes of the fish that a survey stands for: lengths raised to the catch, the effort and the stratum's area."""

import math
from itertools import count

import numpy as np
import pandas as pd

from cpuekit.parameters.data import Bins
from cpuekit.survey.read import Survey
from cpuekit.tables.columns import round_significant
from cpuekit.tables.selectors import in_range

FEWEST_BINS = 15
MOST_BINS = 30
_TAIL = 0.001  # of the fish at each end, which the default bins need not reach
_QUANTILES = {"min": 0, "q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95, "max": 1}


def weighted_lengths(survey: Survey) -> pd.DataFrame:
    """The survey's lengths that stand for some fish, each with its `weight` in its year."""
    assert survey.lengths is not None
    sets = survey.sets
    weight = 1 / sets["effort"]
    if survey.areas is not None:
        sampled = sets.groupby(["year", "stratum"], observed=True)["effort"].transform("size")
        weight *= survey.areas.reindex(sets["stratum"].astype(object)).to_numpy() / sampled
    fish = survey.lengths.assign(weight=survey.lengths["number"] * weight.reindex(survey.lengths["row"]).to_numpy())
    return fish[fish["weight"] > 0]


def in_size_class(survey: Survey, fish: pd.DataFrame) -> pd.DataFrame:
    """Those that the index stands for."""
    source = survey.parameters.data.lengths
    return fish[in_range(fish["length"].to_numpy(), source.size_class)] if source and source.size_class else fish


def sets_with_fish(survey: Survey) -> pd.Series:
    """By year, the sets that caught fish of any size."""
    measured = survey.sets.index.isin(weighted_lengths(survey)["row"])
    return ((survey.catch > 0) | (survey.recorded.iloc[:, 0] > 0) | measured).groupby(survey.sets["year"]).sum()


def length_bins(fish: pd.DataFrame, bins: Bins | None) -> np.ndarray:
    """The lower edges."""
    if bins:
        return round_significant(np.array(bins.edges))
    low, high = np.quantile(fish["length"], [_TAIL, 1 - _TAIL], weights=fish["count"], method="inverted_cdf")
    # Bins finer than the measuring board would be empty by turns.
    steps = np.diff(np.unique(fish["length"]))
    finest = max(np.median(steps) if len(steps) >= FEWEST_BINS / 3 else 0, (high - low) / MOST_BINS) or low / MOST_BINS
    finest = max(finest, *(_board(year) for _, year in fish.groupby("year")))
    widths = (size * 10.0**power for power in count(math.floor(math.log10(finest))) for size in (1, 2, 5))
    while True:
        width = next(widths)
        first, last = np.floor(round_significant(np.array([low, high]) / width))
        if width > 0.99 * finest and last - first < MOST_BINS:
            spare = max(FEWEST_BINS - (last - first + 1), 0)
            start = max(first - spare // 2, 0)
            return round_significant(width * (start + np.arange(last - first + 1 + spare)))


def _board(fish: pd.DataFrame) -> float:
    """The step in which one year's fish were measured; 0 where they are too few to show it."""
    steps = np.diff(np.unique(fish["length"]))
    if len(steps) < 4 or fish["count"].sum() < 2 * len(steps):
        return 0
    return float(steps.min()) if np.allclose(steps / steps.min(), np.round(steps / steps.min())) else 0


def binned(lengths: pd.Series, edges: np.ndarray) -> np.ndarray:
    """The lower edge of each one's bin."""
    return edges[np.maximum(np.searchsorted(edges, round_significant(lengths.to_numpy()), "right") - 1, 0)]


def composition(fish: pd.DataFrame, edges: np.ndarray) -> pd.DataFrame:
    """By year, sex and bin, with no row for an empty one. Each year adds to 1, and the end bins take the tails."""
    bins = binned(fish["length"], edges)
    totals = fish.assign(length=bins).groupby(["year", "sex", "length"], observed=True)["weight"].sum()
    table = (totals / totals.groupby("year").transform("sum")).reset_index(name="proportion")
    return table.assign(n_sets=table["year"].map(fish.groupby("year")["row"].nunique()))


def lengths_by_year(fish: pd.DataFrame) -> pd.DataFrame:
    """The sample sizes, the weighted mean and quantiles of length, and the share of females among the sexed."""
    lines = [
        {"year": year, "n_fish": own["count"].sum(), **describe_lengths(own), "n_sets": own["row"].nunique()}
        for year, own in fish.groupby("year")
    ]
    return pd.DataFrame(lines)


def describe_lengths(fish: pd.DataFrame) -> dict[str, float]:
    length = fish["length"].to_numpy()
    weight = fish["weight"].to_numpy()
    quantiles = np.quantile(length, list(_QUANTILES.values()), weights=weight, method="inverted_cdf")
    female, male = (weight[(fish["sex"] == sex).to_numpy()].sum() for sex in ("female", "male"))
    return {
        "mean": float(np.average(length, weights=weight)),
        **dict(zip(_QUANTILES, quantiles, strict=True)),
        "prop_female": female / (female + male) if female + male else np.nan,
    }


def over_all_years(fish: pd.DataFrame) -> dict[str, float]:
    """Each year counts alike, so that one great year does not speak for the series."""
    return describe_lengths(fish.assign(weight=fish["weight"] / fish.groupby("year")["weight"].transform("sum")))


def yearly_lengths(survey: Survey, fish: pd.DataFrame) -> pd.DataFrame:
    """`lengths_by_year`, with the number of sets that caught any."""
    yearly = lengths_by_year(fish)
    return yearly.assign(n_caught=yearly["year"].map(sets_with_fish(survey)))
