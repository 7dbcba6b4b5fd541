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
    """Those of these factors that are confounded with year, and of which all levels but one are calibrated.

    Any other that is confounded stops the run: left out of the model, its effect would pass for abundance.
    """
    survey = observations.survey
    if not _is_confounded(observations, factors):
        return []
    years = observations.table["year"].unique()
    lacking = {name: _uncalibrated_levels(survey, name, years) for name in factors if is_calibrated(survey, name)}
    calibrated = [name for name, levels in lacking.items() if len(levels) <= 1]
    told = told_from_year(observations, sorted(factors, key=calibrated.__contains__))
    problems = Problems()
    for name in (name for name in factors if name not in told + calibrated):
        if name in lacking:
            problems.append(
                f"factors.{name}: it is confounded with year, and data.calibration does not put all its levels on one "
                f"scale: {listed(map(quoted, lacking[name]))} have sets with none. Calibrate all of these but one, "
                "where multiply: 1 states that there is no difference. Or, for the model to estimate the rest, use "
                "groups to merge each calibrated level with the one that it was calibrated to."
            )
        elif _is_confounded(observations, [name]):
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
    return bool(_calibrations_of(survey, name))


def _calibrations_of(survey: Survey, name: str) -> list[int]:
    """Those that pick their sets by this factor's column, or that pick just the sets of some of its levels."""
    column = str(survey.parameters.factors[name].column).strip().casefold()
    levels = survey.factors[name]
    found = []
    for number, calibration in enumerate(survey.parameters.data.calibration):
        by_column = column in (own.strip().casefold() for own in calibration.where)
        shares = survey.calibrated[number].groupby(levels, observed=True).mean()
        if by_column or (levels.dtype == "category" and set(shares) == {0, 1}):
            found.append(number)
    return found


def _uncalibrated_levels(survey: Survey, name: str, years: np.ndarray) -> list[str]:
    if survey.factors[name].dtype != "category":
        return []
    as_caught = ~survey.calibrated[_calibrations_of(survey, name)].any(axis=1)
    return list(survey.factors[name][as_caught & survey.sets["year"].isin(years)].dropna().unique())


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
        level = observations.factors[name][observations.table["year"].isin(last_period)].iloc[0]
        example = f", as in {{where: {{{factor.column}: {quoted(level)}}}, divide: FACTOR}}"
    return (
        f"Give the effect of each level but one under data.calibration{example}, where multiply: 1 states that nothing "
        f"changed; or {by_period}; or merge its levels with groups. If it has no bearing on the catch rate, remove it."
    )
