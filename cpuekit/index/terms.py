"""The terms of each part: named, selected, or every factor but those that the design does not tell from year."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from cpuekit.errors import FitError, InputError, Problems
from cpuekit.index.parts import (
    constant_factors,
    distinct_terms,
    part_family,
    part_names,
    part_sample,
    stray_record,
    whole_sample,
)
from cpuekit.models.design import Design
from cpuekit.models.margins import confounded
from cpuekit.models.selection import COLUMNS, fit_with_shape, forward_selection, refusal, refused_line
from cpuekit.parameters.schema import Model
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
    values = values.map(partial(observations.survey.real_name, name))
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
        level = observations.survey.real_name(name, level)
        example = f", as in {{where: {{{factor.column}: {quoted(level)}}}, divide: FACTOR}}"
    return (
        f"Give the effect of each level but one under data.calibration{example}, where multiply: 1 states that nothing "
        f"changed; or {by_period}; or merge its levels with groups. If it has no bearing on the catch rate, remove it."
    )


@dataclass(frozen=True, repr=False)
class Selection:
    terms: dict[str, list[str]]  # by part, in order of entry, year among them
    table: pd.DataFrame

    def __repr__(self) -> str:
        return "\n".join(f"{part}: {' + '.join(terms)}" for part, terms in self.terms.items())

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False, na_rep="", float_format="{:.4f}".format)


def require_knots(observations: Observations) -> None:
    for name, factor in observations.survey.parameters.factors.items():
        if factor.smooth and (distinct := observations.factors[name].nunique()) < factor.smooth:
            raise InputError(
                f"factors.{name}: a smooth with {factor.smooth} knots needs as many distinct values, and "
                f"{quoted(name)} "
                f"has {distinct}. Use fewer knots, `linear: true`, or a categorical factor."
            )


def select_terms(observations: Observations) -> Selection:
    """Give each part its terms: every factor, in order of what it explains, unless the parameters name them.

    Under least-squares means, or with `min_gain` or `alpha`, a factor must gain enough to enter. `terms` has each
    part's terms in order of entry, and `table` every step.
    """
    require_knots(observations)
    parameters = observations.survey.parameters
    model, constant = parameters.model, constant_factors(observations)
    candidates, calibrated = candidate_factors(observations)
    terms, tables = {}, []
    for part in part_names(observations, model):
        named = model.named_terms[part]
        if named is None:
            terms[part], table = _select(observations, part, model, candidates)
            lines = [*table.to_dict("records"), *(refused_line(1, name, "confounded", "year") for name in calibrated)]
            tables.append(pd.DataFrame(lines).sort_values("step", kind="stable").assign(part=part))
        else:
            terms[part] = distinct_terms(parameters, ["year", *(name for name in named if name not in constant)])
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return Selection(terms, table.reindex(columns=["part", *COLUMNS]))


def candidate_factors(observations: Observations) -> tuple[list[str], list[str]]:
    """The factors of the parts whose terms are not named, and those that a calibration stands in for."""
    parameters = observations.survey.parameters
    model = parameters.model
    unfit = [*constant_factors(observations), *model.random]
    factors = [name for name in parameters.factors if name not in unfit]
    # Selection as SAS makes it refuses a confounded factor and goes on. That stays, for the series that used it.
    as_in_sas = model.selects and not model.anchored
    if as_in_sas or None not in model.named_terms.values():
        return factors, []
    calibrated = left_to_calibration(observations, factors)
    return [name for name in factors if name not in calibrated], calibrated


def fittable_terms(observations: Observations, part: str, terms: list[str]) -> list[str]:
    """Those of a part's terms that it can still hold on other observations, as when years are dropped."""
    model = observations.survey.parameters.model
    calibrated = left_to_calibration(observations, terms)
    sample, family = part_sample(observations, part, model)[1], part_family(part, model)
    kept: list[str] = []
    for term in terms:
        if term not in calibrated and not refusal(sample, family, "year", [*kept, term], may_separate=True):
            kept.append(term)
    return kept


def _select(
    observations: Observations, part: str, model: Model, candidates: list[str]
) -> tuple[list[str], pd.DataFrame]:
    sample, family = part_sample(observations, part, model)[1], part_family(part, model)
    if not model.is_delta:  # deviances compare only at one theta or power: that of the model with every candidate
        family, fit = fit_with_shape(sample, ["year", *candidates], family)
        if not fit.solution.converged:
            raise FitError(
                f"The {model.family} model with every factor did not converge. Name the terms with model.terms, "
                "remove a sparse factor, or try a delta family."
            )
    return forward_selection(sample, family, "year", candidates, model.min_gain, model.alpha or None)
