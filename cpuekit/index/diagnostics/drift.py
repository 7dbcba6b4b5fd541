"""Whether the survey's date, depth or other conditions have moved with the years, and so could pass for a trend."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpuekit.index.model.parts import Part, factors_in
from cpuekit.index.places import measure_label
from cpuekit.models.correlation import correlation
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.conditions import DATE, MONTH, is_of_date
from cpuekit.survey.read import Survey
from cpuekit.survey.units import without_unit
from cpuekit.words import counted

LEAST_CORRELATION = 0.5


@dataclass(frozen=True)
class Step:
    year: int  # the first at the new level
    size: float


@dataclass(frozen=True)
class Drift:
    """One condition of the survey over the years."""

    name: str  # a factor's, or DATE or MONTH
    label: str  # with its unit
    yearly: pd.DataFrame  # year, n_sets, mean, q10 and q90
    correlation: float  # of the yearly mean with year
    change: float  # of the line through the yearly means, from the first year to the last
    within_sd: float
    modelled: bool
    step: Step | None = None  # where one jump tells the yearly means better than a line does

    @property
    def is_date(self) -> bool:
        return self.name in (DATE, MONTH)

    @property
    def trends(self) -> bool:
        return bool(abs(self.correlation) > LEAST_CORRELATION)

    @property
    def drifts(self) -> bool:
        return self.trends and bool(abs(self.change) > self.within_sd)

    @property
    def measure(self) -> str:
        return without_unit(self.label)[0]

    @property
    def moved(self) -> bool:
        """Whether by drift or in a step."""
        return self.drifts or self.step is not None

    @property
    def movement(self) -> str:
        """Of the line: 'became 23 days earlier' or 'rose by 12 m'."""
        return self._in_words(self.change)

    @property
    def dated(self) -> str:
        """'the mean depth rose by 12 m from 2009 on', or 'the mean date became 23 days earlier from 1970 to 2020'."""
        years = self.yearly["year"]
        if self.step:
            when = f"in {self.step.year}" if self.step.year == years.max() else f"from {self.step.year} on"
            return f"the mean {self.measure} {self._in_words(self.step.size)} {when}"
        return f"the mean {self.measure} {self.movement} from {years.min()} to {years.max()}"

    def _in_words(self, change: float) -> str:
        if self.is_date:
            days = counted(round(abs(change)), "day") if abs(change) > 0.5 else "under a day"
            return f"became {days} {'later' if change > 0 else 'earlier'}"
        size = np.format_float_positional(abs(change), 2, fractional=False, trim="-")
        unit = without_unit(self.label)[1]
        if unit in ("°N", "°S", "°E", "°W"):  # a distance has no hemisphere
            unit = "°"
        return f"{'rose' if change > 0 else 'fell'} by {size}{unit}"


def drifts(survey: Survey, parts: Mapping[str, Part]) -> list[Drift]:
    parameters, found = survey.parameters, []
    fitted = factors_in(parameters, parts)
    for name, values in survey.conditions.items():
        by_year = values.groupby(survey.sets["year"])
        yearly = by_year.agg(n_sets="count", mean="mean", variance="var").dropna(subset="mean")
        if len(yearly) < 2 or values.min() == values.max():
            continue
        yearly[["q10", "q90"]] = by_year.quantile([0.1, 0.9]).unstack()
        year, mean = yearly.index.to_numpy(float), yearly["mean"].to_numpy()
        varies = np.ptp(mean) > 1e-9 * (values.max() - values.min())
        df = yearly["n_sets"] - 1
        drift = Drift(
            name=name,
            label="date" if name in (DATE, MONTH) else measure_label(parameters, name),
            yearly=yearly.drop(columns="variance").reset_index(),
            correlation=np.nan_to_num(correlation(year, mean, fewest=2)) if varies else 0.0,
            change=np.polyfit(year - year[0], mean, 1)[0] * np.ptp(year) if varies else 0.0,
            within_sd=np.sqrt((df * yearly["variance"]).sum() / max(df.sum(), 1)),
            modelled=_in_fields(parameters, name) or any(_holds(parameters, factor, name) for factor in fitted),
        )
        found.append(replace(drift, step=_step(drift)) if varies else drift)
    return found


def _step(drift: Drift) -> Step | None:
    """The jump that best divides the yearly means, among those of over one SD within a year."""
    years = drift.yearly["year"].to_numpy()
    means = drift.yearly["mean"].to_numpy()
    n = len(means)
    before = np.arange(1, n)
    sums = np.cumsum(means)[:-1]
    sizes = (means.sum() - sums) / (n - before) - sums / before
    explained = sizes**2 * before * (n - before) / n / (n * means.var())
    explained[np.abs(sizes) <= drift.within_sd] = 0
    best = explained.argmax()
    if explained[best] == 0 or (drift.drifts and explained[best] <= drift.correlation**2):
        return None
    return Step(int(years[best + 1]), float(sizes[best]))


def _in_fields(parameters: Parameters, condition: str) -> bool:
    """A spatial model holds the position."""
    roles, factor = parameters.data.columns, parameters.factors.get(condition)
    position = {str(getattr(roles, role)).casefold() for role in roles.given("latitude", "longitude", "x", "y")}
    return bool(parameters.model.spatial and factor and str(factor.column).casefold() in position)


def _holds(parameters: Parameters, factor: str, condition: str) -> bool:
    """Bands and a smooth of one column stand for each other."""
    if condition in (DATE, MONTH):
        return is_of_date(parameters, factor)
    sources = {(str(f.column).casefold(), f.part) for f in (parameters.factors[factor], parameters.factors[condition])}
    return len(sources) == 1


def drift_tables(found: list[Drift]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each condition by year, and a row for each with how far it moved."""
    named = {own.name.strip("()"): own for own in found}
    yearly = pd.concat({name: own.yearly for name, own in named.items()}, names=["condition"]).reset_index(0)
    lines = [(name, own.correlation, own.change, own.within_sd, own.moved, own.modelled) for name, own in named.items()]
    return yearly, pd.DataFrame(
        lines, columns=["condition", "correlation", "change", "within_sd", "drifts", "modelled"]
    )
