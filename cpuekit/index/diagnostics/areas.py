"""Whether the parts of the survey's area follow one trend, as a model with no year-by-area term assumes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from cpuekit.index.diagnostics.residuals import fitted_cpue
from cpuekit.index.estimate.coverage import yearly_weights
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.places import area_of
from cpuekit.models.correlation import correlation

FEWEST_IN_A_HALF = 4  # years; no ranking of fewer is beyond chance


@dataclass(frozen=True)
class AreaTrends:
    factor: str  # a declared factor, or the stratum or station role
    series: pd.DataFrame  # area, year, n_obs, catch, and relative: the implied index over its mean
    summary: pd.DataFrame  # area, its share of the summed CPUE, n_years, correlation with the index, and direction
    halves: tuple[pd.Series, pd.Series]  # of the years; a direction is from the first to the second
    direction: str | None  # of the index itself


def area_trends(result: FittedIndex) -> AreaTrends | None:
    if (area := area_of(result.observations)) is None:
        return None
    series = _implied(result, area)
    index, lines = result.index.set_index("year")["index"], []
    years = result.index["year"][result.index["index"].notna()]
    middle = years.median()
    for name, own in series.groupby("area", observed=True):
        implied = own.set_index("year")["relative"].dropna()
        if len(implied):
            share = own["cpue"].sum() / series["cpue"].sum()
            lines.append((name, share, len(implied), correlation(implied, index), _direction(own, middle)))
    summary = pd.DataFrame(lines, columns=["area", "share", "n_years", "correlation", "direction"])
    halves = years[years <= middle], years[years > middle]
    return AreaTrends(str(area.name), series.drop(columns="cpue"), summary, halves, _direction(result.index, middle))


def _implied(result: FittedIndex, area: pd.Series) -> pd.DataFrame:
    """The index of each year times the area's observed over its fitted CPUE, scaled as the index is in those years."""
    observations = result.observations
    table = observations.table
    fitted = pd.Series(fitted_cpue(result))
    if result.model.anchored:  # the index holds each year's departure from the model already
        weights = yearly_weights(observations, np.ones(len(table)))
        sums = pd.DataFrame({"seen": weights * observations.cpue, "fitted": weights * fitted}).groupby(table["year"])
        fitted *= sums["seen"].transform("sum") / sums["fitted"].transform("sum")
    rows = pd.DataFrame({"n_obs": 1, "catch": table["catch"], "cpue": observations.cpue, "fitted": fitted})
    cells = rows.groupby([area.rename("area"), table["year"]], observed=True).sum().reset_index()
    index = cells["year"].map(result.index.set_index("year")["relative"])
    implied = index * cells["cpue"] / cells.pop("fitted").where(lambda total: total > 0)
    means = pd.DataFrame({"own": implied, "index": index.where(implied.notna())}).groupby(cells["area"], observed=True)
    scale = means.transform("mean")
    return cells.assign(relative=implied / scale["own"].where(scale["own"] > 0) * scale["index"])


def _direction(series: pd.DataFrame, middle: float) -> str | None:
    """By ranks, since one great catch can hold most of an area's mean."""
    known = series.dropna(subset="relative")
    before = known["relative"][known["year"] <= middle]
    after = known["relative"][known["year"] > middle]
    if min(len(before), len(after)) < FEWEST_IN_A_HALF:
        return None
    test = mannwhitneyu(after, before)
    if not test.pvalue < 0.05:
        return "showed no clear change"
    return "rose" if test.statistic > len(before) * len(after) / 2 else "fell"
