"""Where and when a survey's sets were made: its places, and the dates and conditions that have moved with the years."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpuekit.index.parts import Part, factors_in
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.factors import DATE, MONTH, is_of_date
from cpuekit.survey.labels import axis_label, likeness, without_unit
from cpuekit.survey.observations import Observations
from cpuekit.survey.read import Survey
from cpuekit.survey.summary import correlation
from cpuekit.words import counted

_KINDS = ("region", "latitude", "longitude", "stratum", "station")  # a few large areas show more than many small ones
_FIXED_FROM = 1 / 3  # of the years: stations that are visited less often than this are drawn at random
_SETS_IN_A_BLOCK = 8  # a year; with fewer, chance alone would leave a block empty now and then
MOST_WITHIN_LEVELS = 0.5  # of the movement of a condition, for a factor with levels to allow for it
LEAST_CORRELATION = 0.5


def area_factor(survey: Survey) -> str | None:
    """The declared factor that divides the survey into areas, by its name or its column's. This is the one guess."""
    parameters = survey.parameters
    candidates = [name for name in survey.factors.select_dtypes("category") if not _is_effort(parameters, name)]
    for kind in _KINDS:
        for name in candidates:
            named = likeness(kind, name) or likeness(kind, parameters.factors[name].column or "")
            if (named or has_role(parameters, name, kind)) and _revisited(survey, survey.factors[name]):
                return name
    return None


def area_of(observations: Observations) -> pd.Series | None:
    """Each observation's area: by the area factor, else by stratum or station."""
    survey = observations.survey
    if name := area_factor(survey):
        return observations.factors[name]
    if survey.parameters.aggregate:  # a cell may span several strata
        return None
    for _, levels in survey.sets.filter(["stratum", "station"]).items():
        if levels.notna().all() and _revisited(survey, levels):
            return levels.loc[observations.table["row"]].reset_index(drop=True)
    return None


def has_role(parameters: Parameters, name: str, role: str) -> bool:
    """Whether a factor is made from the column that has this role."""
    column = getattr(parameters.data.columns, role, None)
    return bool(column) and str(parameters.factors[name].column).casefold() == str(column).casefold()


def measure_label(parameters: Parameters, name: str) -> str:
    """What a factor's numbers measure, with any unit. Bands of latitude may be called `area`, but are in degrees."""
    factor = parameters.factors.get(name)
    if factor and not factor.label and not factor.groups:
        for role in ("latitude", "longitude"):
            if has_role(parameters, name, role) or likeness(role, factor.column or "") == 2:
                return f"{role} (°)"
    return axis_label(parameters, name)


def _is_effort(parameters: Parameters, name: str) -> bool:
    """The area swept is no area of the survey."""
    column = parameters.factors[name].column or ""
    efforts = [effort.casefold() for effort in parameters.data.columns.effort]
    return column.casefold() in efforts or 2 in (likeness("distance", column), likeness("distance", name))


def _revisited(survey: Survey, levels: pd.Series) -> bool:
    """A station number that only counts the sets of a cruise is no area, and one area has nothing to agree with."""
    caught = survey.catch > 0
    years = survey.sets["year"][caught].groupby(levels[caught], observed=True).nunique()
    return bool((years >= 2).sum() >= 2)


def places_of(survey: Survey) -> pd.Series | None:
    """Each set's place, at the finest scale that the survey means to sample every year.

    That is the stratum, else a fixed station, else the area factor, else a block of neighbouring sets. The series is
    named `stratum`, `station`, as the factor is, or not at all.
    """
    sets = survey.sets
    if "stratum" in sets and sets["stratum"].nunique() > 1:
        return sets["stratum"]
    if "station" in sets and sets["station"].nunique() > 1:
        visits = sets["year"].groupby(sets["station"], observed=True).transform("nunique")
        if visits.mean() >= max(_FIXED_FROM * sets["year"].nunique(), 1.5):
            return sets["station"]
    if name := area_factor(survey):
        return survey.factors[name]
    return _blocks(survey)


def _blocks(survey: Survey) -> pd.Series | None:
    """Up to eight blocks with equal numbers of sets, by halving each across its longer side."""
    roles = survey.parameters.data.columns.position_roles
    if not set(roles) <= set(survey.sets):
        return None
    points = survey.sets[roles].dropna()
    if points.empty:
        return None
    if "longitude" in points:
        points = points.assign(longitude=points["longitude"] * np.cos(np.radians(points["latitude"].median())))
    in_a_year = points.groupby(survey.sets["year"]).size().median()
    block = pd.Series(0, points.index)
    for _ in range(min(int(np.log2(max(in_a_year / _SETS_IN_A_BLOCK, 1))), 3)):
        centred = points - points.groupby(block).transform("median")
        spread = points.groupby(block).transform("std").fillna(0).to_numpy()
        block = 2 * block + (centred.to_numpy()[np.arange(len(points)), spread.argmax(axis=1)] > 0)
    return block.astype("category").reindex(survey.sets.index) if block.nunique() > 1 else None


def usual_shares(survey: Survey, places: pd.Series) -> pd.Series:
    """Each place's share of the usual catch: its CPUE relative to the year's, times its count of sets in all years.

    Where the index is a mean by area, so are the shares.
    """
    year = survey.sets["year"]
    cpue = survey.catch / survey.sets["effort"]
    relative = cpue / cpue.groupby(year).transform("mean")
    by_year = relative.groupby([places, year], observed=True).mean()
    sizes = places.value_counts()
    if survey.parameters.model.anchored and survey.areas is not None and places.name == "stratum":
        sizes = pd.Series(survey.areas[sizes.index.astype(object)].to_numpy(), sizes.index)
    usual = by_year.groupby(level=0, observed=True).mean().fillna(0) * sizes
    return (usual / usual.sum()).fillna(0)


def sampled(survey: Survey, levels: pd.Series) -> pd.DataFrame:
    """Year by level: whether it had a set. A year in which every set's level is blank is left out."""
    return levels.groupby([survey.sets["year"], levels], observed=True).size().unstack(fill_value=0) > 0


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
            later = self.yearly["mean"][years >= self.step.year]
            if ((later.mean() - later) / self.step.size > 0.5).any():  # some year went back
                when += ", on average though not in every year"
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
            modelled=_in_fields(parameters, name) or _is_held(survey, fitted, name),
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


def _is_held(survey: Survey, fitted: set[str], condition: str) -> bool:
    """Levels hold only what moves between them: a month term cannot allow for a survey that creeps through March."""
    terms = survey.factors[[name for name in sorted(fitted) if _holds(survey.parameters, name, condition)]]
    if terms.columns.empty:
        return False
    if any(survey.parameters.factors[name].numeric for name in terms):
        return True
    values, years = survey.conditions[condition], survey.sets["year"]
    within = values - values.groupby([levels for _, levels in terms.items()], observed=True).transform("mean")
    return bool(within.groupby(years).mean().std() <= MOST_WITHIN_LEVELS * values.groupby(years).mean().std())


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
