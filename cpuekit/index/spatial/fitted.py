"""A spatial index with its tables."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd

from cpuekit.index.estimate.least_squares_means import Estimates
from cpuekit.index.estimate.yearly import index_table, with_partial_years
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.spatial.parts import FIELDS, SpatialPart
from cpuekit.index.spatial.reach import out_of_reach, thinly_covered
from cpuekit.index.spatial.second_mesh import SecondMesh, refit_on_second_mesh
from cpuekit.index.spatial.totals import Places, Surface, fit_surface
from cpuekit.survey.spatial.domain import Domain


@dataclass(frozen=True, repr=False)
class SpatialIndex(FittedIndex):
    """`selection`, `fit` and `type3` are those of the model without fields. `parts` hold one draw of the fields, so
    that residuals and effects are found as those of any other model are."""

    non_spatial: FittedIndex
    domain: Domain
    surface: Surface

    @property
    def averaged(self) -> bool:
        return True

    @cached_property
    def fit(self) -> pd.DataFrame:
        return self.non_spatial.fit

    @cached_property
    def type3(self) -> pd.DataFrame:
        return self.non_spatial.type3

    @cached_property
    def fields(self) -> pd.DataFrame:
        """Each part's range, SDs and dispersion, with 95% limits."""
        lines = [(name, *line) for name, part in self.surface.parts.items() for line in _parameters(part)]
        return pd.DataFrame(lines, columns=["part", "parameter", "estimate", "lcl", "ucl", "note"])

    @property
    def density(self) -> pd.DataFrame:
        """The cells of the grid, with a column of predicted CPUE for each year that has an index."""
        by_year = self.surface.density.T.set_axis(self.index["year"][self.surface.density.index], axis=1)
        return pd.concat([self.domain.grid.written, by_year], axis=1)

    @cached_property
    def centre_of_gravity(self) -> pd.DataFrame:
        """The mean position, weighted by density and area: in km with standard errors, and in degrees if known."""
        table = self.index[["year"]].join(self.surface.yearly[["x", "x_se", "y", "y_se"]], how="inner")
        if plane := self.domain.plane:
            table[["longitude", "latitude"]] = plane.to_degrees(table[["x", "y"]].to_numpy())
        return table.reset_index(drop=True)

    @cached_property
    def second_mesh(self) -> SecondMesh | None:
        return (
            refit_on_second_mesh(self.index, self.non_spatial, self.domain)
            if self.parameters.appendix.sensitivity
            else None
        )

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
        usable[usable] = self.surface.mesh.locate(km[usable])[0] >= 0
        for code in self.surface.yearly.index:
            rows = usable & (factors["year"] == self.index["year"][code]).to_numpy()
            if rows.any():
                own = factors[rows].drop(columns="year")
                places = Places(self.observations, self.non_spatial.parts, self.surface.parts, km[rows], own)
                if predicted := places.predicted(code):
                    cpue[rows] = predicted.mean
        return cpue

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


def with_fields(plain: FittedIndex, start: FittedIndex | None = None) -> FittedIndex:
    """Under `model.spatial`, refit a result's terms with the fields and sum the predictions over the grid.

    `start`, a spatial fit to much the same data, only saves time.
    """
    observations, domain = plain.observations, plain.survey.domain
    if domain is None:
        return plain
    known = start.surface if isinstance(start, SpatialIndex) else None
    surface = fit_surface(observations, plain.parts, domain, domain.mesh, known)
    yearly = surface.yearly.reindex(columns=["total", "se_log", "p"])
    index = yearly["total"] / domain.grid.area.sum()
    variance = index**2 * np.expm1(np.minimum(yearly["se_log"], 20) ** 2)
    table = {"index": index, "p": yearly["p"], "c": index / yearly["p"], "var_lo": variance, "var_goodman": variance}
    estimates, partial = Estimates(pd.DataFrame(table), {}), thinly_covered(observations, domain)
    listing = with_partial_years(index_table(observations, plain.parts, plain.model, known=estimates), partial)
    listing["total"] = yearly["total"]
    parts = {**plain.parts, **{name: part.given_fields() for name, part in surface.parts.items()}}
    own = {"index": listing, "parts": parts, "estimates": estimates, "partial_years": partial}
    shared = {field.name: getattr(plain, field.name) for field in fields(plain)}
    return SpatialIndex(**shared | own, non_spatial=plain, domain=domain, surface=surface)


def _parameters(part: SpatialPart) -> list[tuple[str, float, float, float, str]]:
    """Limits are symmetric on the log scale."""
    theta, errors, density = part.fit.theta, part.fit.errors, part.fit.problem.density

    def line(name: str, estimate: float, se_log: float) -> tuple[str, float, float, float, str]:
        factor = np.exp(1.96 * se_log) if se_log < 10 else np.nan
        note = "at its bound" if np.isnan(se_log) else "" if se_log < 10 else "not determined"
        return name, estimate, estimate / factor, estimate * factor, note

    lines = [line("range", np.exp(theta.log_range), errors.log_range)]
    if len(part.absent_fields) == len(FIELDS):
        lines = [("range", np.nan, np.nan, np.nan, "no field")]
    for key, name in FIELDS.items():
        sd = abs(getattr(theta, key))
        absent = (f"{name} SD", 0.0, np.nan, np.nan, "collapsed to zero")
        lines.append(absent if name in part.absent_fields else line(f"{name} SD", sd, getattr(errors, key) / sd))
    if count := len(theta.shape):
        slopes = density.dispersion_slopes()
        se_log = np.sqrt(slopes @ part.fit.covariance[-count:, -count:] @ slopes) or np.nan
        lines.append(line("dispersion", density.dispersion(theta.shape), se_log))
    if count > 1:
        lines.append(line("power", theta.shape[1], errors.shape[1] / theta.shape[1]))
    return lines
