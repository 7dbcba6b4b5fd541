"""Health checks of a spatial index, in the form of the others. docs/spatial.md gives each rule."""

import numpy as np
import pandas as pd

from cpuekit.findings import Check, Finding, Findings, check
from cpuekit.index.spatial.field_table import stretch_of
from cpuekit.index.spatial.fitted import SpatialIndex
from cpuekit.index.spatial.reach import seldom_reached
from cpuekit.models.spatial.prior import MOST_STRETCH
from cpuekit.survey.labels import term_label
from cpuekit.survey.spatial.cells import share_from_place
from cpuekit.words import listed, year_spans

MOST_DISTANCE = 0.01  # from the maximum, in standard errors
MOST_CORRECTION = 2.5  # a factor, up or down
MOST_EXTRAPOLATED = 0.1  # of the total
MOST_FROM_PLACE = 0.5
OF_THE_FIELDS: list[Check] = []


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
