"""The steps from a survey to its index in one call, and from a list of series to their indices."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.combined.result import Combined, combine_series
from cpuekit.disk import TEMPLATES
from cpuekit.errors import InputError
from cpuekit.index.fitted import result_of
from cpuekit.index.parts import Part, fit_parts, part_family, part_names, part_sample
from cpuekit.index.refit import refit, within_years
from cpuekit.index.result import Result, as_reported
from cpuekit.index.series import Indices, read_series_tables
from cpuekit.index.spatial.fitted import with_fields
from cpuekit.index.terms import Selection, select_terms
from cpuekit.parameters.linked_files import Library, Planned, as_made, as_member
from cpuekit.parameters.schema import Parameters, Series
from cpuekit.parameters.validate import validate
from cpuekit.survey.labels import stated_units
from cpuekit.survey.observations import Observations, make_observations
from cpuekit.survey.read import Survey, read_survey
from cpuekit.words import quoted


def standardize(
    sets: pd.DataFrame | str | PathLike[str],
    columns: Mapping[str, Any],
    *,
    factors: Mapping[str, Any] | Sequence[str] | None = None,
    aggregate: Mapping[str, Any] | None = None,
    model: Mapping[str, Any] | None = None,
    seed: int = 1,
    paper: Any = None,
    exports: Any = None,
    **data: Any,
) -> Result:
    """Turn a table of sets into a standardized index, in one call.

    The arguments are the keys of a parameter file, and docs/parameters.md describes each.

    Parameters
    ----------
    sets : DataFrame, str or path
        One row for each tow or set, the empty ones included.
    columns : mapping
        The column of each role: `year` and `catch`, and any of `effort`, `stratum`, `latitude` and the others.
    factors : list or mapping, optional
        The terms besides year: a list of columns, or a mapping such as {"depth": {"column": "DEPTH", "breaks": [50]}}.
    aggregate : mapping, optional
        The factors by which sets are pooled into cells, as in {"by": ["month", "station"]}.
    model : mapping, optional
        The family, any named terms, and the other choices, as in {"family": "delta-gamma", "random": ["trip"]}.
    seed : int, default 1
        For resampling and for quantile residuals.
    paper, exports : optional
        Needed only for a result that a paper reports. In a template, pass `parameters.paper` and `parameters.exports`.
    **data
        Any other key under `data`, such as `keep`, `catches` or `strata`. Any file may be a DataFrame.

    Returns
    -------
    Result
        With the tables `index`, `caveats`, `health` and `residuals`, and the methods `refit` and `predict`.

    Examples
    --------
    >>> result = cpuekit.standardize(tows, {"year": "year", "catch": "catch"}, factors=["month", "station"])
    >>> int(result.index["n_sets"].sum())
    3061
    """
    given = {
        "template": "stratified_trawl",
        "paper": paper or {"species": "the species", "survey": "survey"},
        "exports": exports,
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
    """Combine the fitted parts into the index, with its CV and limits.

    Under `model.spatial`, the parts are first refitted with their fields. A part that was fitted with other
    terms than those of `selection` is reported as having had them named.
    """
    _require_fitted_to(observations, parts)
    parameters = observations.survey.parameters
    model = parameters.model
    by_hand = [name for name, part in parts.items() if set(part.terms) != set(selection.terms.get(name, []))]
    steps = selection.table[~selection.table["part"].isin(by_hand)].reset_index(drop=True)
    named = {model.record.term_keys[name]: [t for t in parts[name].terms if t != "year"] for name in by_hand}
    if named:
        survey = replace(observations.survey, parameters=parameters.with_model(**named))
        observations = replace(observations, survey=survey)

    return as_reported(with_fields(result_of(observations, steps, parts, cache(partial(read_series, parameters)))))


def _require_fitted_to(observations: Observations, parts: Mapping[str, Part]) -> None:
    """Cells that are run out of order can hand over the parts of another survey, or of another family."""
    model = observations.survey.parameters.model

    def matches(part: Part) -> bool:
        covered, sample = part_sample(observations, part.name, model)
        return (
            part.family.name == part_family(part.name, model).name
            and np.array_equal(part.covered, np.flatnonzero(covered))
            and np.array_equal(part.design.sample.y, sample.y[part.separation.fitted])
        )

    if set(parts) != set(part_names(observations, model)) or not all(map(matches, parts.values())):
        raise InputError(
            "estimate_index: these parts were fitted to other observations, or with another family. Run fit_parts "
            "again; or, to try another family, use result.refit(family=...)."
        )


def refit_years(result: Result, first_year: int | None = None, last_year: int | None = None) -> Result:
    """Refit the chosen terms to a shorter series, at the same margins. Both ends are included."""
    return as_reported(refit(result, {}, within_years(result.observations, first_year, last_year), reported=True))


def read_series(parameters: Parameters) -> Indices:
    """Read the indices that `series` names. One that is a parameter file is fitted here, with no paper.

    `values` has each series' year, index and CV, and `wide()` the same as year by series. `surveys` sums up each
    series, and `correlations` compares each pair.
    """
    if not parameters.series:
        raise InputError("series: none is given. Name each with its table or parameter file.")
    parts = Library().parts(parameters)
    series = dict(parameters.series)
    for name, part in parts.items():
        try:
            series[name] = _made_here(series[name], part, parameters.combines)
        except InputError as error:
            raise InputError(*(f"series {quoted(name)}: {problem}" for problem in error.args)) from None
    as_read = parameters.model_copy(update={"series": series})
    return Indices(*read_series_tables(as_read, parts), parameters, as_read)


def _made_here(series: Series, part: Planned, is_member: bool) -> Series:
    """Only a member of a combination has its caveats weighed, since they take refits."""
    if isinstance(own := part.found, InputError):
        raise own
    if own.template not in TEMPLATES:
        raise InputError(f"{part.file} has a notebook of its own, which only `cpuekit run` can run first. Use that.")
    result: Combined | Result
    if own.combines:
        result = combine_series(read_series(own))
        units = stated_units(own)
    else:
        result = index_of(read_survey(own))
        units = result.survey.units
    series = as_made(series, own, result.index[["year", "index", "cv"]], units, None)
    return as_member(series, own, result.caveats.to_csv(index=False)) if is_member else series
