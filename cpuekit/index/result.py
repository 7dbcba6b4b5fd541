"""What a user holds: a fitted index with its checks."""

from dataclasses import dataclass, fields
from functools import cached_property

import pandas as pd

from cpuekit.checks import Check, check_table, failed_checks
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.health import model_checks
from cpuekit.index.spatial.fitted import SpatialIndex
from cpuekit.index.spatial.health import spatial_checks
from cpuekit.survey.checks import data_checks


@dataclass(frozen=True, repr=False)
class Result(FittedIndex):
    def _model_checks(self) -> list[Check]:
        return model_checks(self)

    @cached_property
    def health(self) -> pd.DataFrame:
        """Every named check: whether it passed and, if not, the culprit and the next step."""
        return check_table([*self._model_checks(), *data_checks(self.survey)])

    @property
    def cautions(self) -> pd.DataFrame:
        return failed_checks(self.health)

    def _repr_html_(self) -> str:
        tables = [self._brief().reset_index(), *([self.cautions] if len(self.cautions) else [])]
        with pd.option_context("display.max_colwidth", None):
            return "".join(table.to_html(index=False, na_rep="", float_format="{:.4g}".format) for table in tables)


@dataclass(frozen=True, repr=False)
class SpatialResult(SpatialIndex, Result):
    def _model_checks(self) -> list[Check]:
        return spatial_checks(self)


def as_result(fitted: FittedIndex) -> Result:
    kind = SpatialResult if isinstance(fitted, SpatialIndex) else Result
    return kind(**{field.name: getattr(fitted, field.name) for field in fields(fitted)})
