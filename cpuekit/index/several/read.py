"""The series that a parameter file names: tables are read, and other parameter files are fitted."""

import pandas as pd

from cpuekit.errors import InputError
from cpuekit.index.several.indices import Indices
from cpuekit.index.several.result import combine_series
from cpuekit.index.standardize import index_of
from cpuekit.parameters.linked_files import Library, Planned, as_made
from cpuekit.parameters.schema import Parameters
from cpuekit.shipped_files import TEMPLATES
from cpuekit.survey.index_tables import read_series_tables
from cpuekit.survey.read import read_survey
from cpuekit.words import quoted


def read_series(parameters: Parameters) -> Indices:
    """Read the indices that `series` names. One that is a parameter file is fitted here, with no paper."""
    if not parameters.series:
        raise InputError("series: none is given. Name each with its table or parameter file.")
    parts = Library().parts(parameters)
    series = dict(parameters.series)
    for name, part in parts.items():
        try:
            own, table, units = _fitted(part)
        except InputError as error:
            raise InputError(*(f"series {quoted(name)}: {problem}" for problem in error.args)) from None
        series[name] = as_made(series[name], own, table[["year", "index", "cv"]], units, None)
    as_read = parameters.model_copy(update={"series": series})
    return Indices(*read_series_tables(as_read, parts), parameters, as_read)


def _fitted(part: Planned) -> tuple[Parameters, pd.DataFrame, str | None]:
    if isinstance(own := part.found, InputError):
        raise own
    if own.template not in TEMPLATES:
        raise InputError(f"{part.file} has a notebook of its own, which only `cpuekit run` can run first. Use that.")
    if own.combines:
        return own, combine_series(read_series(own)).index, own.exports.units
    survey = read_survey(own)
    return own, index_of(survey).index, "numbers" if survey.counted else "biomass"
