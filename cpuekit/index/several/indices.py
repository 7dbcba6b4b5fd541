"""The series of a parameter file, read or fitted, and how they compare."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from cpuekit.errors import InputError
from cpuekit.index.several.agreement import correlations, overall_trend
from cpuekit.index.standardize import index_of
from cpuekit.parameters.linked_files import Library, Planned, as_made
from cpuekit.parameters.schema import Parameters
from cpuekit.shipped_files import TEMPLATES
from cpuekit.survey.index_tables import read_series_tables
from cpuekit.survey.read import read_survey
from cpuekit.words import quoted


@dataclass(frozen=True, repr=False)
class Indices:
    values: pd.DataFrame  # series, year, index and cv, for the years that are used
    audit: pd.DataFrame
    parameters: Parameters  # as given
    as_read: Parameters  # with each linked series as its table

    def wide(self, column: str = "index") -> pd.DataFrame:
        """Year by series."""
        return self.values.pivot(index="year", columns="series", values=column)[list(self.parameters.series)]

    @cached_property
    def surveys(self) -> pd.DataFrame:
        """A row for each series, with its years, its median CV and its trend."""
        lines = [
            {
                "series": name,
                "first_year": rows["year"].min(),
                "last_year": rows["year"].max(),
                "n_years": len(rows),
                "median_cv": rows["cv"].dropna().median(),
                **overall_trend(rows.set_index("year")["index"]),
                "units": self.as_read.series[name].units,
                "note": self.as_read.series[name].note,
            }
            for name, rows in self.values.groupby("series", sort=False)
        ]
        return pd.DataFrame(lines)

    @cached_property
    def correlations(self) -> pd.DataFrame:
        return correlations(self.wide())

    def __repr__(self) -> str:
        return self.surveys.drop(columns="note").to_string(index=False)

    def _repr_html_(self) -> str:
        return self.surveys.to_html(index=False, na_rep="", float_format="{:.3g}".format)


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
        from cpuekit.index.several.combined import combine_series

        return own, combine_series(read_series(own)).index, own.exports.units
    survey = read_survey(own)
    return own, index_of(survey).index, "numbers" if survey.counted else "biomass"
