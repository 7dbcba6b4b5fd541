"""What a user holds: a fitted index with its caveats, its checks, and the verbs that question it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.findings import (
    Finding,
    caveat_table,
    failed_checks,
    health_table,
    require_no_stop,
    run_checks,
    told_caveats,
)
from cpuekit.index.ages import AgeTables, age_tables, ages_outside
from cpuekit.index.bridge import Bridge, bridge, bridge_steps, revision
from cpuekit.index.changes import survey_changes
from cpuekit.index.compare import Comparison
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.health import OF_THE_MODEL
from cpuekit.index.other_ways import Way, beside, other_ways
from cpuekit.index.parts import factors_in, with_levels_of
from cpuekit.index.refit import observations_like, refit, require_model_keys, with_factors
from cpuekit.index.residuals import expected_cpue, quantile_residuals, residuals_of_sets
from cpuekit.index.series_caveats import series_findings
from cpuekit.index.spatial.fitted import OF_THE_FIELDS, SpatialIndex
from cpuekit.index.year_caveats import OF_THE_YEARS, spatial_stops
from cpuekit.survey.checks import data_checks
from cpuekit.survey.plane import Projection
from cpuekit.survey.reading_again import narrowed, read_new_rows


@dataclass(frozen=True, repr=False)
class Result(FittedIndex):
    """A standardized index. Its tables are DataFrames, and those that need refits are made when first asked for."""

    def refit(
        self,
        *,
        keep: Mapping[str, Any] | None = None,
        factors: Mapping[str, Any] | Sequence[str] | None = None,
        **model: Any,
    ) -> "Result":
        """Make the index again with something changed. This result stays as it is.

        The terms and the margins stay the same unless they are given. Between a delta family and a one-part one,
        each new part takes all the old terms. Giving `min_gain` or `alpha`, or None for a part's terms, selects again.

        Parameters
        ----------
        keep : mapping, optional
            Selectors by column, as under `data.keep`. They narrow the sets that this result used.
        factors : list or mapping, optional
            Factors to add, as under `factors`. Each is a term of every part, unless terms are given. A mapping can
            also give an old factor a new form, or remove it with None.
        **model
            Any keys of `model`, such as `family`, `margins`, `presence` or `positive`.

        Returns
        -------
        Result

        Examples
        --------
        >>> gamma = result.refit(family="delta-gamma")
        >>> int(result.refit(keep={"year": {"min": 1990}}).index["year"].min())
        1990
        """
        require_model_keys(model)
        survey = narrowed(self.survey, keep) if keep else self.survey
        if factors:
            survey, model = with_factors(self, survey, factors, model)
        observations = None if survey is self.survey else observations_like(self, survey)
        return as_reported(refit(self, model, observations, reported=True))

    def predict(self, rows: pd.DataFrame) -> pd.Series:
        """The CPUE that the model expects of new rows, zeros included.

        Parameters
        ----------
        rows : DataFrame
            With the year, and the columns of the model's factors, named as in the sets. A spatial model also needs
            the position.

        Returns
        -------
        Series
            On the index of `rows`. It is blank where a row has a blank, or where its year has no estimate.

        Examples
        --------
        >>> result.predict(tows.head(3)).name
        'cpue'
        """
        return pd.Series(self._predicted(rows), rows.index, name="cpue")

    def _predicted(self, rows: pd.DataFrame) -> np.ndarray:
        new = read_new_rows(self.survey, rows, sorted(factors_in(self.parameters, self.parts)))
        return expected_cpue(self.observations, self.parts, with_levels_of(self.observations, new))

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """A row for each set that was used, on the index of the table that it came from.

        `observed` and `fitted` are CPUE, and `presence` is the fitted chance of a catch. `quantile` is the quantile
        residual, which is standard normal if the model is right. `deviance` is the residual of the amount caught,
        blank where that part did not fit the set. A set that was pooled has the values of its cell.

        Examples
        --------
        >>> joined = tows.join(result.residuals)
        >>> by_month = joined.groupby("month")["quantile"].mean()
        """
        return residuals_of_sets(self, self.quantile_residuals)

    @cached_property
    def quantile_residuals(self) -> np.ndarray:
        """One for each observation."""
        return quantile_residuals(self)

    @cached_property
    def other_ways(self) -> list[Way]:
        """Every other way of making this index that applies. Each is made when it is first looked at."""
        return other_ways(self)

    def ways(self, *kinds: str) -> list[Way]:
        return [way for way in self.other_ways if way.kind in kinds]

    @cached_property
    def alternatives(self) -> Comparison:
        """This index, as the run `base`, beside all the other ways that could be made."""
        return beside(self, self.other_ways)

    @cached_property
    def bridge(self) -> Bridge | None:
        """From the index of the paper that `previous` names to this one; None without that key."""
        return bridge(self, self.ways("bridge")) if self.parameters.previous else None

    @cached_property
    def ages(self) -> AgeTables | None:
        """The tables `composition`, `samples`, `at_length` and `cohorts`; None without `data.ages`."""
        return None if self.survey.ages is None else age_tables(self.survey, self.index)

    @cached_property
    def findings(self) -> list[Finding]:
        """One for each check that applies."""
        checks = [*OF_THE_YEARS, *OF_THE_MODEL, *(OF_THE_FIELDS if self.model.spatial else [])]
        return (
            data_checks(self.survey)
            + spatial_stops(self)
            + series_findings(self, self.other_ways)
            + run_checks([revision, bridge_steps], self.bridge)
            + run_checks(checks, self)
            + ages_outside(self.ages)
        )

    @cached_property
    def caveats(self) -> pd.DataFrame:
        """The findings for the reader, with how far each moves the index. Those that are raised come first."""
        return caveat_table(self.findings, self.parameters.paper.replies)

    @property
    def health(self) -> pd.DataFrame:
        """Every finding: whether its check passed and, if not, the culprit and the next step."""
        return health_table(self.findings)

    @property
    def cautions(self) -> pd.DataFrame:
        """The checks that did not pass."""
        return failed_checks(self.health)

    @cached_property
    def survey_changes(self) -> pd.DataFrame:
        """The dated changes in the survey's vessel or gear, effort, places and conditions."""
        return survey_changes(self.survey, self.drifts, "model" if self.parts else "index")

    def _repr_html_(self) -> str:
        page = self._brief().reset_index().to_html(index=False, na_rep="", float_format="{:.4g}".format)
        told = told_caveats(self.caveats)[["caveat", "finding"]]
        with pd.option_context("display.max_colwidth", None):
            return (told.to_html(index=False) if len(told) else "") + page


@dataclass(frozen=True, repr=False)
class SpatialResult(SpatialIndex, Result):
    def _predicted(self, rows: pd.DataFrame) -> np.ndarray:
        new = read_new_rows(self.survey, rows, self.fitted_factors, position=True)
        positions = new[self.parameters.data.columns.position_roles]
        km = positions.to_numpy()
        if "latitude" in positions and isinstance(self.domain.plane, Projection):
            km = self.domain.plane.to_km(km)
        return self.predict_at(with_levels_of(self.observations, new.drop(columns=positions.columns)), km)


def as_reported(fitted: FittedIndex) -> Result:
    require_no_stop(spatial_stops(fitted))
    return as_result(fitted)


def as_result(fitted: FittedIndex) -> Result:
    own = {field.name: getattr(fitted, field.name) for field in fields(fitted)}
    if isinstance(fitted, SpatialIndex):
        own["non_spatial"] = as_result(fitted.non_spatial)
        return SpatialResult(**own)
    return Result(**own)
