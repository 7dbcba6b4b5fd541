"""A spatial index with its tables and its checks. docs/checks.md lists them."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpuekit.errors import FitError
from cpuekit.findings import Check, Finding, Findings, check
from cpuekit.index.coverage import out_of_reach, seldom_reached, thinly_covered
from cpuekit.index.estimators import Estimates, confidence_limits
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.spatial.parts import field_table, stretch_of
from cpuekit.index.spatial.totals import Places, Surface, fit_surface
from cpuekit.index.yearly import index_table, with_partial_years
from cpuekit.models.spatial.fit import COLLAPSED
from cpuekit.models.spatial.prior import MOST_STRETCH
from cpuekit.parameters.model import Spatial
from cpuekit.survey.domain import Domain
from cpuekit.survey.grid import share_from_place
from cpuekit.survey.labels import term_label
from cpuekit.words import listed, year_spans

MOST_DISTANCE = 0.01  # from the maximum, in standard errors
MOST_CORRECTION = 2.5  # a factor, up or down
MOST_EXTRAPOLATED = 0.1  # of the total
MOST_FROM_PLACE = 0.5
OF_THE_FIELDS: list[Check] = []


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


def _named(part: str) -> str:
    return "the model" if part == "catch" else f"the {part} part"


def _other_mesh(result: SpatialIndex, kind: str) -> str:
    """`kind` is finer or coarser."""
    if cutoff := result.domain.mesh.cutoff:
        return f"a cutoff {'under' if kind == 'finer' else 'over'} {cutoff:,.6g} km"
    return f"a {kind} mesh"


def _simpler_model(result: SpatialIndex) -> str:
    """Only what this model has can be taken from it."""
    ways = {
        "anisotropy: false": result.spatial.anisotropy,
        "yearly: walk": any(part.fit.problem.yearly == "ar1" for part in result.surface.parts.values()),
        "fewer terms": bool(result.fitted_factors),
        _other_mesh(result, "coarser"): True,
    }
    return f"Refit with {', or with '.join(way for way, applies in ways.items() if applies)}."


@check("Gradient", among=OF_THE_FIELDS)
def gradient(result: SpatialIndex) -> Findings:
    for name, part in result.surface.parts.items():
        if part.fit.distance > MOST_DISTANCE:
            yield Finding(
                f"The gradient of {_named(name)} is not zero: the search stopped about {part.fit.distance:.2g} "
                "standard errors from the maximum of the likelihood.",
                _simpler_model(result),
            )
        family = result.parts[name].family
        if family.shape_name == "power" and family.at_bound:
            yield Finding(f"The Tweedie power stopped at its bound, {family.shape:.2f}.", "Use the delta-gamma family.")


@check("Hessian", among=OF_THE_FIELDS)
def hessian(result: SpatialIndex) -> Findings:
    for name, part in result.surface.parts.items():
        if not part.fit.definite:
            yield Finding(
                f"The Hessian of {_named(name)} is not positive definite, so the data do not determine all its "
                "parameters. The CVs come from the average information instead, and are rough.",
                _simpler_model(result),
            )


@check("Spatial range", among=OF_THE_FIELDS)
def spatial_range(result: SpatialIndex) -> Findings:
    sets = result.domain.sets.to_numpy()
    mesh = result.domain.mesh
    spacing = mesh.spacing(sets)
    for line in result.fields[result.fields["parameter"] == "range"].itertuples():
        if line.estimate < spacing and not mesh.has_vertex_at(sets):  # or no finer mesh would hold more of the data
            yield Finding(
                f"The range of {_named(line.part)}, {line.estimate:,.1f} km, is below the spacing of the mesh, "
                f"{spacing:,.1f} km, which cannot show patches so small.",
                f"Refit with {_other_mesh(result, 'finer')}.",
            )


@check("Anisotropy", when=lambda result: result.spatial.anisotropy, among=OF_THE_FIELDS)
def anisotropy(result: SpatialIndex) -> Findings:
    if (stretch := stretch_of(result.surface.parts)) and stretch.at_bound:
        cure = "Set model.spatial.anisotropy to false."
        if result.domain.grid.factors.columns.empty:
            cure = "Put a covariate that runs that way, such as depth, on the grid; or set anisotropy to false."
        yield Finding(
            f"The ratio of the longest range to the shortest stopped at its bound, {MOST_STRETCH:g}, so the fields are "
            "little more than stripes.",
            cure,
        )


@check("Bias correction", among=OF_THE_FIELDS)
def bias_correction(result: SpatialIndex) -> Findings:
    yearly = result.surface.yearly
    factor = (yearly["total"] / yearly["uncorrected"]).set_axis(result.index["year"][yearly.index])
    if len(large := factor[np.abs(np.log(factor)) > np.log(MOST_CORRECTION)]):
        worst = np.log(large).abs().idxmax()
        cure = "Cut the grid, or the sets, to the area where the species is regularly caught."
        if result.domain.grid.factors.columns.empty:
            cure = "Put a covariate such as depth on the grid and among the terms, which leaves less to the fields."
        yield Finding(
            f"The bias correction changes the index by over a factor of {MOST_CORRECTION} in "
            f"{year_spans(large.index)}; in {worst} it multiplies it by {large[worst]:.2g}. The fields are then so "
            "uncertain that the correction is itself rough.",
            cure,
        )


@check("Extrapolation", among=OF_THE_FIELDS)
def extrapolation(result: SpatialIndex) -> Findings:
    grid = result.domain.grid
    far, reach = seldom_reached(result.observations, result.domain)
    cure = "Use data.keep to leave out the places that were seldom sampled."
    if result.parameters.data.grid:
        cure = "Cut those cells from the grid."
    beyond = {f"that had no set within {reach:,.1f} km in most years": far}
    years = result.index["year"][result.surface.density.index]
    for name in (name for name in result.fitted_factors if name in grid.factors):
        sampled = result.observations.factors[name]
        cells = [_unlike(grid.by_year.get(year, grid.factors)[name], sampled) for year in years]
        beyond[f"whose {term_label(result.parameters, name)} is beyond what was sampled"] = np.array(cells)
    amounts = result.surface.density.to_numpy() * grid.area
    for where, among in beyond.items():
        if (share := np.mean((amounts * among).sum(axis=1) / amounts.sum(axis=1))) > MOST_EXTRAPOLATED:
            yield Finding(
                f"In the mean year, {share:.0%} of the total comes from cells {where}; they are "
                f"{np.mean(among @ grid.area) / grid.area.sum():.0%} of the grid's area.",
                cure,
            )


def _unlike(own: pd.Series, sampled: pd.Series) -> np.ndarray:
    if isinstance(own.dtype, pd.CategoricalDtype):
        return ~own.isin(sampled.unique()).to_numpy()
    return ~own.between(sampled.min(), sampled.max()).to_numpy()


@check("Held factors", when=lambda result: result.held_factors, among=OF_THE_FIELDS)
def held_factors(result: SpatialIndex) -> Findings:
    """The grid takes any other factor that follows place from the nearest sets, but not a date or a vessel."""
    table = result.observations.table
    factors = result.observations.factors
    km = result.domain.sets.loc[table["row"]].to_numpy()
    year = table["year"].to_numpy()
    if placed := [name for name in result.held_factors if share_from_place(factors[name], km, year) > MOST_FROM_PLACE]:
        yield Finding(
            f"Place largely decides {listed(placed)}, so its effect can hardly be told from the spatial field. Every "
            "cell is given the mean effect, and the maps and the total may lack part of the true pattern.",
            f"If it stands for place, name the terms without {listed(placed)}, and let the field do the work.",
        )
