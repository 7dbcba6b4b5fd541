"""A spatial index with its tables."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpuekit.errors import FitError
from cpuekit.index.estimate.least_squares_means import Estimates, confidence_limits
from cpuekit.index.estimate.yearly import index_table, with_partial_years
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.spatial.field_table import field_table
from cpuekit.index.spatial.reach import out_of_reach, thinly_covered
from cpuekit.index.spatial.totals import Places, Surface, fit_surface
from cpuekit.models.spatial.fit import COLLAPSED
from cpuekit.parameters.spatial import Spatial
from cpuekit.survey.spatial.domain import Domain


@dataclass(frozen=True, repr=False)
class SpatialIndex(FittedIndex):
    """`selection`, `fit` and `type3` are those of the model without fields. `parts` hold one draw of the fields, so
    that residuals and effects are found as those of any other model are."""

    non_spatial: FittedIndex
    domain: Domain
    surface: Surface

    @property
    def spatial(self) -> Spatial:
        assert self.model.spatial is not None
        return self.model.spatial

    @cached_property
    def fit(self) -> pd.DataFrame:
        return self.non_spatial.fit

    @cached_property
    def type3(self) -> pd.DataFrame:
        return self.non_spatial.type3

    @cached_property
    def fields(self) -> pd.DataFrame:
        """The parameters of each part's fields, and its dispersion, with 95% limits."""
        return field_table(self.surface.parts)

    @cached_property
    def regions(self) -> pd.DataFrame | None:
        """The index and the total of each region of the grid, in each sampled year. None if it has no regions."""
        areas = {name: area.sum() for name, area in self.domain.grid.region_areas()}
        if not areas:
            return None
        every = pd.MultiIndex.from_product([list(areas), self.index.index], names=["region", "code"])
        table = self.surface.regions.set_index(["region", "code"]).reindex(every).reset_index()
        table.insert(1, "year", table.pop("code").map(self.index["year"]))
        table.insert(2, "index", table["total"] / table["region"].map(areas))
        table["cv"] = _cv(table["se_log"])
        table["lcl"], table["ucl"] = confidence_limits(table["index"], table["cv"], self.model.limits)
        return table

    @property
    def density(self) -> pd.DataFrame:
        """The cells of the grid, with a column of predicted CPUE for each year that has an index."""
        by_year = self.surface.density.T.set_axis(self.index["year"][self.surface.density.index], axis=1)
        return pd.concat([self.domain.grid.cells, by_year], axis=1)

    @cached_property
    def centre_of_gravity(self) -> pd.DataFrame:
        """The mean position, weighted by density and area: in km with standard errors, and in degrees if known."""
        table = self.index[["year"]].join(self.surface.yearly[["x", "x_se", "y", "y_se"]], how="inner")
        if plane := self.domain.plane:
            table[["longitude", "latitude"]] = plane.to_degrees(table[["x", "y"]].to_numpy())
        return table.reset_index(drop=True)

    @cached_property
    def with_year_effects(self) -> FittedIndex | None:
        """Under `year_effects: false`, the same model with them. None otherwise, or if that cannot be fitted."""
        if self.spatial.year_effects:
            return None
        plain = self.non_spatial
        parameters = plain.parameters.with_model(spatial=self.spatial.model_copy(update={"year_effects": True}))
        observations = replace(plain.observations, survey=replace(plain.survey, parameters=parameters))
        try:
            return with_fields(replace(plain, observations=observations), self)
        except FitError:
            return None

    @cached_property
    def aic(self) -> float:
        """Marginal: the fields are integrated out. It ranks spatial fits to the same catches."""
        effort = self.observations.table["effort"].to_numpy(float)
        return sum(part.aic(effort) for part in self.surface.parts.values())

    @cached_property
    def missed_shares(self) -> pd.Series:
        """By year: the share of the mean year's total that lies in cells beyond the reach of that year's sets."""
        amounts = self.surface.density * self.domain.grid.area
        usual = amounts.div(amounts.sum(axis=1), axis=0).mean()
        return (out_of_reach(self.observations, self.domain).astype(float) @ usual).rename_axis("year")

    def predict_at(self, factors: pd.DataFrame, km: np.ndarray) -> np.ndarray:
        """The mean CPUE of new rows, whose `factors` are as those of the observations.

        It is blank outside the mesh, and in a year with no index.
        """
        cpue = np.full(len(km), np.nan)
        usable = np.isfinite(km).all(axis=1)
        banded = self.surface.mesh.banded()
        usable[usable] = banded.locate(km[usable])[0] >= 0
        for code in self.surface.yearly.index:
            rows = usable & (factors["year"] == self.index["year"][code]).to_numpy()
            if rows.any():
                own = factors[rows].drop(columns="year")
                A = banded.interpolation(km[rows])
                places = Places(self.observations, self.surface.plain, self.surface.parts, A, own)
                if predicted := places.predicted(code):
                    cpue[rows] = predicted.mean
        return cpue

    @property
    def is_constant(self) -> bool:
        """Whether nothing in the fitted model differs between years."""
        return not (self.spatial.year_effects or self.has_yearly_field or self.domain.grid.by_year)

    @property
    def has_yearly_field(self) -> bool:
        return any(abs(part.fit.theta.sd_yearly) >= COLLAPSED for part in self.surface.parts.values())

    @property
    def held_factors(self) -> list[str]:
        """Those in the model that the grid lacks."""
        return [name for name in self.fitted_factors if name not in self.domain.grid.factors]

    @property
    def fitted_factors(self) -> list[str]:
        names = (name for terms in self.terms.values() for term in terms for name in self.parameters.factors_of(term))
        return [name for name in dict.fromkeys(names) if name != "year"]

    def __repr__(self) -> str:
        title = f"spatiotemporal {self.model.family} index, on {self.domain!r}"
        return "\n".join([title, self.fields.to_string(index=False, na_rep=""), self._brief().to_string()])

    @cached_property
    def area_holding_half(self) -> float:
        """The share of the area that holds half of the total, on average."""
        density = self.surface.density.mean().to_numpy()
        area = self.domain.grid.area
        order = np.argsort(-density)
        amounts = np.r_[0, np.cumsum((density * area)[order])]
        areas = np.r_[0, np.cumsum(area[order])]
        return float(np.interp(amounts[-1] / 2, amounts, areas) / areas[-1])


def with_fields(plain: FittedIndex, start: FittedIndex | None = None) -> FittedIndex:
    """Under `model.spatial`, refit a result's terms with the fields and sum the predictions over the grid.

    `start`, a spatial fit to much the same data, only saves time.
    """
    observations = plain.observations
    domain = plain.survey.domain
    if domain is None:
        return plain
    surface = fit_surface(plain, domain, domain.mesh, start.surface if isinstance(start, SpatialIndex) else None)
    yearly = surface.yearly.reindex(columns=["total", "se_log", "p"])
    index = yearly["total"] / domain.grid.area.sum()
    variance = (index * _cv(yearly["se_log"])) ** 2
    table = {"index": index, "p": yearly["p"], "c": index / yearly["p"], "variance": variance, "total": yearly["total"]}
    estimates = Estimates(pd.DataFrame(table), {})
    listing = index_table(observations, surface.plain, estimates)
    listing = with_partial_years(listing, thinly_covered(observations, domain))
    parts = {**surface.plain, **{name: part.given_fields() for name, part in surface.parts.items()}}
    own = {"index": listing, "parts": parts, "estimates": estimates}
    shared = {field.name: getattr(plain, field.name) for field in fields(plain)}
    return SpatialIndex(**shared | own, non_spatial=plain, domain=domain, surface=surface)


def _cv(se_log: pd.Series) -> pd.Series:
    return np.sqrt(np.expm1(np.minimum(se_log, 20) ** 2))  # beyond that it would overflow
