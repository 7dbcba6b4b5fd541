"""The whole standardization in one call, and its refit to fewer years."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from cpuekit.errors import InputError
from cpuekit.index.estimate.margins import why_sas_margins_fail
from cpuekit.index.fitted import result_at
from cpuekit.index.model.parts import Part, fit_parts
from cpuekit.index.model.selection import Selection, select_terms
from cpuekit.index.result import Result, as_result
from cpuekit.index.spatial.fitted import with_fields
from cpuekit.parameters.validate import validate
from cpuekit.survey.observations import Observations, make_observations
from cpuekit.survey.read import Survey, read_survey
from cpuekit.words import year_spans


def standardize(
    sets: pd.DataFrame | str | PathLike[str],
    columns: Mapping[str, Any],
    *,
    factors: Mapping[str, Any] | None = None,
    aggregate: Mapping[str, Any] | None = None,
    model: Mapping[str, Any] | None = None,
    seed: int = 1,
    **data: Any,
) -> Result:
    """A table of sets to its index. The arguments are the keys of a parameter file; `data` takes those under `data`."""
    given = {
        "template": "stratified_trawl",
        "paper": {"species": "the species", "survey": "survey"},
        "data": {"sets": sets, "columns": columns, **data},
        "factors": factors,
        "aggregate": aggregate,
        "model": model,
        "seed": seed,
    }
    return index_of(read_survey(validate(given, Path())))


def index_of(survey: Survey) -> Result:
    observations = make_observations(survey)
    selection = select_terms(observations)
    return estimate_index(observations, selection, fit_parts(observations, selection.terms))


def estimate_index(observations: Observations, selection: Selection, parts: Mapping[str, Part]) -> Result:
    """Combine the parts into the index, with its CV and limits. Under `model.spatial`, refit them with fields first."""
    model = observations.survey.parameters.model
    reason = "" if model.margins_written or model.spatial else why_sas_margins_fail(observations, parts)
    # A spatial index is an average over its grid, so the one that it is compared with is an average too.
    averaged = reason or (model.spatial and not model.margins_written)
    return as_result(
        with_fields(result_at("average" if averaged else model.margins, observations, selection.table, parts, reason))
    )


def refit_years(result: Result, first_year: int | None = None, last_year: int | None = None) -> Result:
    """The chosen terms, refitted to a shorter series, at the same margins."""
    observations = within_years(result.observations, first_year, last_year)
    parts = fit_parts(observations, result.terms)
    return as_result(with_fields(result_at(result.model.margins, observations, result.selection.iloc[:0], parts)))


def within_years(observations: Observations, first_year: int | None, last_year: int | None) -> Observations:
    year = observations.table["year"]
    rows = year.between(
        year.min() if first_year is None else first_year, year.max() if last_year is None else last_year
    )
    if year[rows & (observations.table["catch"] > 0)].nunique() < 2:
        raise InputError(
            "addendum: the shorter series has fewer than two years with catch; the data cover "
            f"{year_spans(year.unique())}. "
            "Widen it."
        )
    return observations.take(rows.to_numpy())
