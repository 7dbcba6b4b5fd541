"""Health checks of a spatial index, in the form of the others. docs/spatial.md gives each rule."""

import numpy as np
import pandas as pd

from cpuekit.checks import Check, Finding, Findings, check
from cpuekit.index.health import terms, years
from cpuekit.index.spatial.fitted import SpatialIndex
from cpuekit.index.spatial.reach import seldom_reached, share_from_place
from cpuekit.models.distributions import POWER_RANGE
from cpuekit.survey.spatial.cells import width_of
from cpuekit.words import listed, year_spans

MOST_DISTANCE = 0.01  # from the maximum, in standard errors
MOST_CORRECTION = 2.5  # a factor, up or down
MOST_EXTRAPOLATED = 0.1  # of the total
MOST_FROM_PLACE = 0.5


def spatial_checks(result: SpatialIndex) -> list[Check]:
    """With those of the other checks that concern the terms and the years, and so hold with fields too."""
    shared = [terms.separation, partial_year, years.thin_years, terms.unused_factors, terms.near_confounding]
    own = [gradient, hessian, spatial_range, collapsed_field, bias_correction, extrapolation, held_factors]
    return [run(result) for run in [*shared, terms.drift, *own, mesh_sensitive]]


def _named(part: str) -> str:
    return "the model" if part == "catch" else f"the {part} part"


@check("Gradient")
def gradient(result: SpatialIndex) -> Findings:
    for name, part in result.surface.parts.items():
        if part.fit.distance > MOST_DISTANCE:
            yield Finding(
                f"The gradient of {_named(name)} is not zero: the search stopped about {part.fit.distance:.2g} "
                "standard errors from the maximum of the likelihood.",
                "Refit with another cutoff or fewer terms, and compare the index.",
            )
        if part.plain.family.name == "tweedie" and np.isclose(power := part.fit.theta.shape[1], POWER_RANGE).any():
            yield Finding(f"The Tweedie power stopped at its bound, {power:.2f}.", "Use the delta-gamma family.")


@check("Hessian")
def hessian(result: SpatialIndex) -> Findings:
    for name, part in result.surface.parts.items():
        if not part.fit.definite:
            yield Finding(
                f"The Hessian of {_named(name)} is not positive definite, so the data do not determine all its "
                "parameters. Its errors come from the average information instead, and are rough.",
                "Do not rely on the CVs. Refit with fewer terms, another cutoff or another family.",
            )


@check("Spatial range")
def spatial_range(result: SpatialIndex) -> Findings:
    sets = result.domain.sets.to_numpy()
    spacing, width = result.domain.mesh.spacing(sets), width_of(sets)
    for line in result.fields[result.fields["parameter"] == "range"].itertuples():
        found = f"The range of {_named(line.part)}, {line.estimate:,.1f} km, is"
        if line.estimate < spacing:
            yield Finding(
                f"{found} below the spacing of the mesh, {spacing:,.1f} km, which cannot show patches so small.",
                "Refit with a smaller cutoff. If the index holds, only the range and the SDs are in doubt.",
            )
        elif line.estimate > width:
            yield Finding(
                f"{found} beyond the width of the sampled area, {width:,.1f} km, so its fields are little more than "
                "a slope across it.",
                "The index stands, but that range and its SDs are poorly determined and should not be quoted.",
            )


@check("Collapsed field")
def collapsed_field(result: SpatialIndex) -> Findings:
    meaning = {"spatial": "no lasting pattern", "spatiotemporal": "no change in pattern between years"}
    for field, lacking in meaning.items():
        if names := [name for name, part in result.surface.parts.items() if field in part.absent_fields]:
            where = "both parts" if len(names) > 1 else _named(names[0])
            yield Finding(
                f"The {field} field collapsed to zero in {where}: the data show {lacking} beyond what the rest of the "
                "model holds.",
                "This is no error. The index is that of the model without such a field.",
            )


@check("Bias correction")
def bias_correction(result: SpatialIndex) -> Findings:
    yearly = result.surface.yearly
    factor = (yearly["total"] / yearly["uncorrected"]).set_axis(result.index["year"][yearly.index])
    if len(large := factor[np.abs(np.log(factor)) > np.log(MOST_CORRECTION)]):
        worst = np.log(large).abs().idxmax()
        yield Finding(
            f"The bias correction changes the index by over a factor of {MOST_CORRECTION} in "
            f"{year_spans(large.index)}; in {worst} it multiplies it by {large[worst]:.2g}. The fields are then so "
            "uncertain that the correction is itself rough.",
            "Compare those years with the non-spatial and design-based indices. A covariate on the grid, such as "
            "depth, leaves less to the fields.",
        )


@check("Extrapolation")
def extrapolation(result: SpatialIndex) -> Findings:
    grid, (far, reach) = result.domain.grid, seldom_reached(result.observations, result.domain)
    beyond = {f"that had no set within {reach:,.1f} km in most years": far}
    for name in (name for name in result.fitted_factors if name in grid.factors):
        own, sampled = grid.factors[name], result.observations.factors[name]
        levelled = isinstance(own.dtype, pd.CategoricalDtype)
        known = own.isin(sampled.unique()) if levelled else own.between(sampled.min(), sampled.max())
        beyond[f"whose {name} is beyond what was sampled"] = ~known.to_numpy()
    amounts = result.surface.density.to_numpy() * grid.area
    for where, cells in beyond.items():
        if (share := np.mean(amounts @ cells / amounts.sum(axis=1))) > MOST_EXTRAPOLATED:
            yield Finding(
                f"In the mean year, {share:.0%} of the total comes from cells {where}; they are "
                f"{np.average(cells, weights=grid.area):.0%} of the grid's area.",
                "The model has few data there, or none. Cut the grid to the area that is regularly surveyed, and check "
                "that its units are those of the sets."
                if result.parameters.data.grid
                else "The model has few data there. Use data.keep to leave out the places that were seldom sampled.",
            )


@check("Held factors")
def held_factors(result: SpatialIndex) -> Findings:
    """Holding the vessel at its mean standardizes. Holding depth at its mean flattens the sea floor."""
    table, factors = result.observations.table, result.observations.factors
    km, year = result.domain.sets.loc[table["row"]].to_numpy(), table["year"].to_numpy()
    if placed := [name for name in result.held_factors if share_from_place(factors[name], km, year) > MOST_FROM_PLACE]:
        columns = listed(dict.fromkeys(result.parameters.factors[name].column or name for name in placed))
        yield Finding(
            f"Place largely decides {listed(placed)}, which the grid lacks, so every cell is given the mean "
            "effect. The maps, the total and the centre of gravity leave out that part of the pattern, and the index "
            "does not weight places by how much they hold.",
            f"Give a data.grid that has {columns}; or remove {listed(placed)} from the terms, and let the spatial "
            "field do the work.",
        )


@check("Partial year")
def partial_year(result: SpatialIndex) -> Findings:
    if len(thin := result.partial_years):
        least = "They" if len(thin) == 1 else f"Those of {thin['year'][thin['covered'].idxmin()]}"
        yield Finding(
            f"The sets of {year_spans(thin['year'])} reached under half of the grid's area. {least} reached "
            f"{thin['covered'].min():.0%}.",
            "Elsewhere the model assumes the lasting pattern at that year's level. Give such a year little "
            "weight in an assessment, or cut the grid to the area that is sampled every year.",
        )


@check("Sensitive to the mesh")
def mesh_sensitive(result: SpatialIndex) -> Findings:
    if (second := result.second_mesh) is None:
        return
    if second.failure:
        yield Finding(
            f"The index could not be checked on a second mesh. {second.failure}", "Treat the index with care."
        )
    elif len(moved := second.moved):
        worst = moved.iloc[0]
        yield Finding(
            f"On a second mesh, of {len(second.mesh):,} vertices, the relative index moves by more than its standard "
            f"error in {year_spans(moved['year'])}; in {worst['year']:.0f} it is "
            f"{abs(worst['second'] / worst['relative'] - 1):.0%} {'higher' if worst['errors'] > 0 else 'lower'}.",
            "The CVs leave this out. Refit with smaller cutoffs until the index settles, and keep that mesh for "
            "updates.",
        )
