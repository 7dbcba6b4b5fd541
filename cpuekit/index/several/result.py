"""What a user holds: a combined index with its checks and caveats."""

from dataclasses import dataclass, fields
from functools import cached_property

import pandas as pd

from cpuekit.checks import check_table, failed_checks
from cpuekit.index.several.fitted import FittedCombination, fit_combination
from cpuekit.index.several.health import combined_checks
from cpuekit.index.several.indices import Indices


@dataclass(frozen=True, repr=False)
class Combined(FittedCombination):
    @cached_property
    def health(self) -> pd.DataFrame:
        """Every named check: whether it passed and, if not, the culprit and the next step."""
        return check_table(combined_checks(self))

    @property
    def cautions(self) -> pd.DataFrame:
        return failed_checks(self.health)


def combine_series(indices: Indices) -> Combined:
    fitted = fit_combination(indices)
    return Combined(**{field.name: getattr(fitted, field.name) for field in fields(fitted)})
