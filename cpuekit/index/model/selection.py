"""The terms of each part: as the user named them, every factor, or those that forward selection takes."""

from dataclasses import dataclass

import pandas as pd

from cpuekit.errors import FitError, InputError
from cpuekit.index.model.confounded import left_to_calibration
from cpuekit.index.model.samples import constant_factors, distinct_terms, part_family, part_names, part_sample
from cpuekit.models.selection import COLUMNS, forward_selection, refusal, refused_line
from cpuekit.models.separation import fit_with_shape
from cpuekit.parameters.schema import Model
from cpuekit.survey.observations import Observations
from cpuekit.words import quoted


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
