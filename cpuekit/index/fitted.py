"""A fitted index with its tables. The checks and caveats question one of these; result.py adds them to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, zip_longest

import numpy as np
import pandas as pd

from cpuekit.index.changes import step_years
from cpuekit.index.coverage import partial_years
from cpuekit.index.estimators import Estimates, design_index, regional_means
from cpuekit.index.parts import Part, full_aic
from cpuekit.index.places import Drift, drifts, places_of
from cpuekit.index.series import Indices
from cpuekit.index.trend import process_error, rates_of_change
from cpuekit.index.yearly import Bootstrap, bootstrap, estimate, index_table, with_partial_years
from cpuekit.models.margins import type3_tests
from cpuekit.parameters.schema import Model, Parameters
from cpuekit.survey.observations import Observations
from cpuekit.survey.read import Survey


@dataclass(frozen=True, repr=False)
class FittedIndex:
    index: pd.DataFrame
    selection: pd.DataFrame
    parts: Mapping[str, Part]
    observations: Observations
    bootstrap: Bootstrap | None
    estimates: Estimates
    read_series: Callable[[], Indices]  # those under `series`, which may need fits of their own

    @property
    def survey(self) -> Survey:
        return self.observations.survey

    @property
    def parameters(self) -> Parameters:
        return self.survey.parameters

    @property
    def model(self) -> Model:
        return self.parameters.model

    @property
    def terms(self) -> dict[str, list[str]]:
        return {name: part.terms for name, part in self.parts.items()}

    @property
    def other_terms(self) -> list[str]:
        """The terms besides year, in order of entry, taking the parts in turn; interactions come last."""
        names = chain.from_iterable(zip_longest(*self.terms.values()))
        terms = [name for name in dict.fromkeys(names) if name not in (None, "year")]
        return sorted(terms, key=lambda term: len(self.parameters.factors_of(term)))

    @property
    def audit(self) -> pd.DataFrame:
        return self.survey.audit

    @cached_property
    def type3(self) -> pd.DataFrame:
        tables = {
            name: type3_tests(part.design, part.fit_under(self.model.margins))
            for name, part in self.parts.items()
            if len(part.rows)
        }
        if not tables:
            return pd.DataFrame(columns=["part", "term", "df", "chi_square", "p_chi_square", "p_f", "note"])
        return pd.concat(tables, names=["part"]).reset_index("part").reset_index(drop=True)

    @cached_property
    def fit(self) -> pd.DataFrame:
        lines = [_fit_line(part, full_aic(self.observations, part)) for part in self.parts.values()]
        return pd.DataFrame(lines)

    @cached_property
    def aic(self) -> float:
        """Of the whole model, from the likelihood of the catches. Unlike SAS's figure in `fit`, it can rank models."""
        return float(self.fit["full_aic"].sum(skipna=False)) if self.parts else np.nan

    @cached_property
    def variance_components(self) -> pd.DataFrame:
        lines: list[tuple[object, ...]] = []
        for name, part in self.parts.items():
            for term, variance in part.fit.variances.items():
                lines.append((name, term, len(np.unique(part.design.sample.variables[term])), variance))
            if part.fit.variances:
                lines.append((name, "(residual)", None, part.fit.dispersion))
        table = pd.DataFrame(lines, columns=["part", "term", "levels", "variance"]).astype({"levels": "Int64"})
        return table.assign(sd=table["variance"] ** 0.5)

    @cached_property
    def design(self) -> pd.DataFrame | None:
        """The stratified mean. None without the areas of the strata."""
        return design_index(self.survey)

    @cached_property
    def regions(self) -> pd.DataFrame | None:
        """The stratified mean of each region of the strata. None if they have no regions."""
        return regional_means(self.survey, self.index["year"])

    @cached_property
    def trend(self) -> pd.DataFrame:
        return rates_of_change(self.index)

    @cached_property
    def process_error(self) -> pd.DataFrame:
        return process_error(self.index)

    @cached_property
    def places(self) -> pd.Series | None:
        return places_of(self.survey)

    @cached_property
    def drifts(self) -> list[Drift]:
        return drifts(self.survey, self.parts)

    def __repr__(self) -> str:
        title = f"{self.model.family} index, margins: {self.model.margins}" if self.parts else self.model.record.name
        return "\n".join([title, *map(repr, self.parts.values()), self._brief().to_string()])

    def _brief(self) -> pd.DataFrame:
        return self.index.set_index("year")[["n_obs", "n_pos", "nominal", "index", "lcl", "ucl", "cv", "note"]]

    @cached_property
    def step_years(self) -> list[int]:
        return step_years(self.survey)


def result_of(
    observations: Observations, selection: pd.DataFrame, parts: Mapping[str, Part], read_series: Callable[[], Indices]
) -> FittedIndex:
    model = observations.survey.parameters.model
    estimates = estimate(observations, parts, model.margins)
    resampled = bootstrap(observations, parts, model) if model.variance == "bootstrap" else None
    table = index_table(observations, parts, estimates, resampled.variance if resampled else None)
    table = with_partial_years(table, partial_years(observations, parts))
    return FittedIndex(table, selection, parts, observations, resampled, estimates, read_series)


def _fit_line(part: Part, ranking_aic: float) -> dict[str, object]:
    fit, family = part.fit, part.family
    variances = 1 + len(fit.variances)  # the residual one, and each random term's
    return {
        "part": part.name,
        "model": part.formula,
        "distribution": family.label.lower(),
        "n": len(part.rows),
        "df": fit.df_residual,
        "dispersion": fit.dispersion,
        "neg2_res_loglik": fit.neg2_res_loglik,
        "aic": fit.neg2_res_loglik + 2 * variances,
        "bic": fit.neg2_res_loglik + variances * np.log(max(fit.df_residual, 1)),
        "theta": family.shape if family.shape_name == "theta" else np.nan,
        "power": family.shape if family.shape_name == "power" else np.nan,
        "full_aic": ranking_aic,
        "note": "aic and bic are SAS's, and cannot rank models; full_aic can",
    }
