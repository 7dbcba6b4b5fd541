"""What a user holds: a combined index with its checks and caveats."""

from dataclasses import dataclass, fields
from functools import cached_property

import pandas as pd

from cpuekit.findings import Finding, caveat_table, failed_checks, health_table
from cpuekit.index.several.fitted import FittedCombination, fit_combination
from cpuekit.index.several.health import combined_checks
from cpuekit.index.several.indices import Indices


@dataclass(frozen=True, repr=False)
class Combined(FittedCombination):
    @cached_property
    def findings(self) -> list[Finding]:
        return combined_checks(self)

    @cached_property
    def caveats(self) -> pd.DataFrame:
        """Each doubt that applies, those of the surveys included. Those that are raised come first, by weight."""
        return caveat_table(self.findings, self.parameters.paper.replies)

    @cached_property
    def health(self) -> pd.DataFrame:
        """Every named check: whether it passed and, if not, the culprit and the next step."""
        return health_table(self.findings)

    @property
    def cautions(self) -> pd.DataFrame:
        return failed_checks(self.health)


def combine_series(indices: Indices) -> Combined:
    """Combine several indices into one, with the hierarchical model of Conn (2010).

    Parameters
    ----------
    indices : Indices
        From `read_series`. There must be at least two series, with a CV for every index.

    Returns
    -------
    Combined
        `index` is the yearly table, and `series` has the process error and weight of each series. `without` is the
        index without each in turn. `caveats` are for the reader, and `health` for the author.

    Examples
    --------
    >>> combined = cpuekit.combine_series(cpuekit.read_series(cpuekit.example_parameters("combined")))
    >>> int(combined.index["n_series"].max())
    3
    """
    fitted = fit_combination(indices)
    return Combined(**{field.name: getattr(fitted, field.name) for field in fields(fitted)})
