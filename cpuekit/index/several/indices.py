"""The series of a parameter file, and how they compare."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from cpuekit.index.several.agreement import correlations, overall_trend
from cpuekit.parameters.linked_files import sources_of
from cpuekit.parameters.schema import Parameters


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

    @cached_property
    def sources(self) -> dict[str, dict[str, str]]:
        """For each series, the surveys and tables behind it."""
        return {name: sources_of(self.as_read, name) for name in self.as_read.series}

    def __repr__(self) -> str:
        return self.surveys.drop(columns="note").to_string(index=False)

    def _repr_html_(self) -> str:
        return self.surveys.to_html(index=False, na_rep="", float_format="{:.3g}".format)
