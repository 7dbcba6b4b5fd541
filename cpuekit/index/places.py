"""Which of a survey's columns say where a set was made, and what each place usually holds of the catch."""

import numpy as np
import pandas as pd

from cpuekit.parameters.schema import Parameters
from cpuekit.survey.labels import axis_label
from cpuekit.survey.observations import Observations
from cpuekit.survey.read import Survey
from cpuekit.survey.vocabulary import likeness

_KINDS = ("region", "latitude", "longitude", "stratum", "station")  # a few large areas show more than many small ones
_FIXED_FROM = 1 / 3  # of the years: stations that are visited less often than this are drawn at random
_SETS_IN_A_BLOCK = 8  # a year; with fewer, chance alone would leave a block empty now and then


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
