"""The series that a parameter file names: tables are read, and other parameter files are fitted."""

from cpuekit.errors import InputError
from cpuekit.index.result import Result
from cpuekit.index.several.indices import Indices
from cpuekit.index.several.result import Combined, combine_series
from cpuekit.index.standardize import index_of
from cpuekit.parameters.linked_files import Library, Planned, as_made, as_member
from cpuekit.parameters.other_indices import Series
from cpuekit.parameters.schema import Parameters
from cpuekit.shipped_files import TEMPLATES
from cpuekit.survey.index_tables import read_series_tables
from cpuekit.survey.read import read_survey
from cpuekit.words import quoted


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
        units = own.exports.units
    else:
        result = index_of(read_survey(own))
        units = "numbers" if result.survey.counted else "biomass"
    series = as_made(series, own, result.index[["year", "index", "cv"]], units, None)
    return as_member(series, own, result.caveats.to_csv(index=False)) if is_member else series
