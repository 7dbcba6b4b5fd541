"""Factors that the survey's design does not tell from year, such as a vessel that replaced another."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from cpuekit.errors import Problems
from cpuekit.index.model.samples import stray_record, whole_sample
from cpuekit.models.design import Design
from cpuekit.models.margins import confounded
from cpuekit.survey.observations import Observations
from cpuekit.survey.read import Survey
from cpuekit.words import listed, quoted, year_spans

_MOST_PERIODS = 4  # that a message spells out


def left_to_calibration(observations: Observations, factors: Sequence[str]) -> list[str]:
    """Those of these factors that are confounded with year, and that a calibration stands in for.

    Any other that is confounded stops the run: left out of the model, its effect would pass for abundance.
    """
    survey = observations.survey
    if not _is_confounded(observations, factors):
        return []
    calibrated = [name for name in factors if is_calibrated(survey, name)]
    told = told_from_year(observations, sorted(factors, key=calibrated.__contains__))
    problems = Problems()
    for name in (name for name in factors if name not in told + calibrated):
        if _is_confounded(observations, [name]):
            problems.append(f"factors.{name}: {_alone(observations, name)}")
        else:
            problems.append(
                f"factors.{name}: together with {listed(map(quoted, told))}, it is confounded with year. "
                f"{_cures(observations, name)}"
            )
    problems.stop_if_any()
    return [name for name in factors if name not in told]


def told_from_year(observations: Observations, factors: Sequence[str]) -> list[str]:
    """As many of these factors as one model can hold beside year, taking them in order."""
    told: list[str] = []
    for name in factors:
        if not _is_confounded(observations, [*told, name]):
            told.append(name)
    return told


def _is_confounded(observations: Observations, factors: Sequence[str]) -> bool:
    return confounded(Design(whole_sample(observations, []), ["year", *factors]), "year")


def is_calibrated(survey: Survey, name: str) -> bool:
    """Whether a calibration picks its sets by this factor's column, or picks just the sets of some of its levels."""
    column = str(survey.parameters.factors[name].column).strip().casefold()
    if any(column == own.strip().casefold() for each in survey.parameters.data.calibration for own in each.where):
        return True
    if survey.factors[name].dtype != "category":
        return False
    shares = survey.calibrated.groupby(survey.factors[name], observed=True).mean()
    return bool((shares.isin([0, 1]).all() & (shares.nunique() == 2)).any())


def _alone(observations: Observations, name: str) -> str:
    values, year = observations.factors[name], observations.table["year"]
    if values.dtype != "category":
        return (
            "it is confounded with year, since it hardly varies within one, so the data cannot tell its effect from a "
            "change in abundance. Remove it; if its effect is known, correct the catches with data.calibration."
        )
    periods = _periods(year, values)
    if len(periods) == year.nunique() > 2:
        return (
            "it is confounded with year, since each of its levels occurs in one year alone. If they are trips or "
            "cruises, name it under model.random. Otherwise remove it, or correct for it with data.calibration."
        )
    spans = [
        f"{listed(map(quoted, values[year.isin(years)].unique()), most=3)} in {year_spans(years)}" for years in periods
    ]
    shown = "; ".join(spans[:_MOST_PERIODS]) + ("; and so on" if len(spans) > _MOST_PERIODS else "")
    found = (
        f"it is confounded with year, since these periods share none of its levels: {shown}. The data cannot tell "
        "its effect from a change in abundance."
    )
    return " ".join(filter(None, [found, stray_record(observations, name), _cures(observations, name, periods[-1])]))


def _periods(year: pd.Series, values: pd.Series) -> list[pd.Index]:
    """The groups of years that shared levels link together."""
    seen = pd.crosstab(year, values) > 0
    links = seen.to_numpy(float)
    count, group = connected_components(links @ links.T)
    return [seen.index[group == number] for number in range(count)]


def _cures(observations: Observations, name: str, last_period: pd.Index | None = None) -> str:
    parameters = observations.survey.parameters
    factor = parameters.factors[name]
    by_period = "make a series for each period with data.years"
    if name == parameters.place_factor:
        return (
            f"Give the same place one code in all years, or {by_period}. If the ground stayed the same, name the "
            "terms without it, or use family: stratified-mean."
        )
    example = ""
    if last_period is not None and not factor.given("part", "breaks", "groups"):
        levels = np.unique(observations.factors[name][observations.table["year"].isin(last_period)].astype(str))
        if len(levels) <= _MOST_PERIODS:
            example = f", as in {{where: {{{factor.column}: [{', '.join(map(quoted, levels))}]}}, divide: FACTOR}}"
    return (
        f"Give its effect under data.calibration{example}, where multiply: 1 states that nothing changed; or "
        f"{by_period}; or merge its levels with groups."
    )
