"""The terms of each part: as the user named them, or by forward selection."""

from dataclasses import dataclass

import pandas as pd

from cpuekit.errors import FitError, InputError
from cpuekit.index.model.samples import constant_factors, distinct_terms, part_family, part_names, part_sample
from cpuekit.models.selection import COLUMNS, forward_selection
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
    """Choose each part's terms by forward selection, unless the parameters name them.

    Parameters
    ----------
    observations : Observations
        From `make_observations`.

    Returns
    -------
    Selection
        `terms` has each part's terms in order of entry, and `table` every step.

    Examples
    --------
    >>> sorted(cpuekit.select_terms(observations).terms["presence"])
    ['month', 'year']
    """
    require_knots(observations)
    parameters = observations.survey.parameters
    model, constant = parameters.model, constant_factors(observations)
    candidates = [name for name in parameters.factors if name not in [*constant, *model.random]]
    terms, tables = {}, []
    for part in part_names(observations, model):
        named = model.named_terms[part]
        if named is None:
            terms[part], table = _select(observations, part, model, candidates)
            tables.append(table.assign(part=part))
        else:
            terms[part] = distinct_terms(parameters, ["year", *(name for name in named if name not in constant)])
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return Selection(terms, table.reindex(columns=["part", *COLUMNS]))


def _select(
    observations: Observations, part: str, model: Model, candidates: list[str]
) -> tuple[list[str], pd.DataFrame]:
    sample, family = part_sample(observations, part, model)[1], part_family(part, model)
    if not model.is_delta:  # deviances compare only at one theta or power: that of the model with every candidate
        family, fit = fit_with_shape(sample, ["year", *candidates], family)
        if not fit.solution.converged:
            raise FitError(
                f"The {model.family} model with every candidate did not converge, so selection cannot start. "
                "Name the terms with model.terms, remove a sparse factor, or try a delta family."
            )
    return forward_selection(sample, family, "year", candidates, model.min_gain, model.alpha or None)
