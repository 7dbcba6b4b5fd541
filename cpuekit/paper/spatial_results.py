"""The results that only a spatial index has."""

import numpy as np
import pandas as pd

from cpuekit.figures import spatial_maps, spatial_series
from cpuekit.index.diagnostics.residuals import quantile_residuals
from cpuekit.index.result import Result, SpatialResult
from cpuekit.index.spatial.comparison import beside_others, periods
from cpuekit.paper.spatial_methods import degrees
from cpuekit.render.blocks import NOTHING, YEAR, Section, csv_file, figure, measures, supporting, text, typeset
from cpuekit.render.formats import figures, fixed, number, percent, signed_percent
from cpuekit.render.inline import bold, cite, code, figure_ref, table_ref
from cpuekit.survey.labels import term_label
from cpuekit.survey.spatial.positions import as_written
from cpuekit.survey.units import cpue_unit, set_noun
from cpuekit.words import counted, listed, sentence_case, year_spans

MOST_EXTREME = 0.15  # of the squares of the residual map
_NAMES = {"spatial": "Spatiotemporal", "non_spatial": "Non-spatial", "design_based": "Stratified mean"}


def _in_part(result: SpatialResult, part: str) -> str:
    return f" in the {part} part" if len(result.parts) > 1 else ""


def warning(result: SpatialResult) -> str:
    """For the summary: the cautions that bear on the index itself."""
    doubts = {
        "hessian": "the data do not determine every parameter",
        "extrapolation": "part of the total comes from cells unlike any that were sampled",
        "held_factors": "the grid lacks a factor that is a matter of place",
        "mesh_sensitive": "it is not shown to hold on a second mesh",
    }
    raised = [doubt for check, doubt in doubts.items() if check in set(result.cautions["check"])]
    if (second := result.second_mesh) and len(second.moved):
        raised[-1] = f"on a second mesh, {counted(len(second.moved), 'year')} moved by more than a standard error"
    return bold(f"Use the index with care: {listed(raised)}.") if raised else ""


def fields(result: SpatialResult) -> Section:
    """The range and the SDs, and the mesh."""
    table, domain = result.fields, result.domain
    ranges = [
        f"{number(line.estimate)} km{_in_part(result, line.part)}"
        for line in table[table["parameter"] == "range"].dropna(subset="estimate").itertuples()
    ]
    absent = [
        f"the {field} field{_in_part(result, name)}"
        for name, part in result.surface.parts.items()
        for field in part.absent_fields
    ]
    opening = text(
        f"{table_ref('fields')} gives the parameters of the spatiotemporal model, fitted on the mesh of",
        f"{figure_ref('mesh')}.",
        f"The range was {listed(ranges)}." if ranges else "",
        f"The SD collapsed to zero for {listed(absent)}." if absent else "",
    )
    shown = table.assign(parameter=table["parameter"].replace({"range": "range (km)"}).map(sentence_case))
    columns = {"parameter": "Parameter"}
    numbers = {key: (heading, figures) for key, heading in [("estimate", "Estimate"), ("lcl", "LCL"), ("ucl", "UCL")]}
    caption = (
        "Parameters of the spatiotemporal model, with 95% confidence limits. The SDs are on the scale of the linear "
        f"predictor. The dispersion is {result.model.record.dispersion_is}, "
        "given the fields."
    )
    titles = (lambda row: f"{row['part'].capitalize()} part") if result.model.is_delta else None
    mesh_caption = (
        f"The mesh of {len(domain.mesh):,} vertices, the sampled positions and the grid. The mesh and the grid are "
        "saved with this paper as "
        f"{listed(code(f'{name}.csv') for name in ('mesh_vertices', 'mesh_triangles', 'grid'))}."
    )
    alt = f"Map of a triangular mesh of {len(domain.mesh):,} vertices over the sampled positions and the grid."
    vertices = as_written(domain.mesh.vertices, domain.plane, result.survey.sets, result.parameters.data.columns)
    return (
        opening
        + typeset("fields", shown, caption, columns | numbers | {"note": "Note"}, titles)
        + supporting("Mesh and grid", figure("mesh", spatial_maps.mesh_map(result), mesh_caption, alt))
        + csv_file("fields", table)
        + csv_file("mesh_vertices", vertices)
        + csv_file("mesh_triangles", pd.DataFrame(domain.mesh.triangles, columns=list("abc")))
        + csv_file("grid", domain.grid.written)
    )


def residual_map(result: SpatialResult) -> Section:
    residuals, spans, noun = quantile_residuals(result), periods(result), set_noun(result.parameters)
    chart, images = spatial_maps.pooled_residuals(result, residuals, spans)
    pooled = np.array(list(images.values()))
    extreme = np.mean(np.abs(pooled[~np.isnan(pooled)]) > 1.96)
    opening = text(
        f"Randomized quantile residuals ({cite('Dunn and Smyth 1996')}) were found with one draw of the fields from "
        "their distribution given the data, since the most probable fields lie too close to the data. If the model is "
        f"right they are standard normal and show no pattern in space ({figure_ref('residual_map')}). Their mean is",
        f"{fixed(2)(residuals.mean())} and their standard deviation {residuals.std():.2f}.",
        f"Pooled by place, {percent(extreme)} lie beyond ±1.96, where 5% are expected.",
        "So the catches hold a pattern that the terms and this mesh do not show." if extreme > MOST_EXTREME else "",
    )
    caption = (
        "Quantile residuals by place and period. Each square shows the sum of its residuals over the square root of "
        f"their number; red is more catch than predicted, and blue less. Grey has no {noun}s. A large "
        "patch of one colour marks a pattern that the model misses."
    )
    alt = f"Maps of pooled quantile residuals for {listed(spans)}."
    return opening + figure("residual_map", spatial_maps.residual_maps(chart, images), caption, alt)


def totals_and_comparison(result: SpatialResult) -> Section:
    """What follows the index table."""
    table, yearly = beside_others(result), result.surface.yearly
    correction = yearly["total"] / yearly["uncorrected"] - 1
    others = {"non_spatial": "the non-spatial index", "design_based": "the stratified mean"}
    sentences = [_agreement(table, column, others[column]) for column in table.columns[1:]]
    margins = result.non_spatial.model.margins
    how = "averages its predictions over the observations" if margins == "average" else f"is at {margins} margins"
    caption = (
        "The spatiotemporal index, with its 95% confidence limits, beside "
        f"{listed(others[column] for column in table.columns[1:])}; each is over its mean in the years that they "
        "share. "
        f"The non-spatial index has the same terms and no fields, and {how}.{_off_scale(result, table)}"
    )
    alt = f"Line chart by year of these indices: {listed(_NAMES[column].lower() for column in table)}."
    return (
        text(
            f"The bias correction changed the yearly totals by {signed_percent(correction.min())} to",
            f"{signed_percent(correction.max())}. A total is an abundance or biomass only if effort is the area "
            "swept, in the unit of the cells' areas, and everything in that area is caught.",
        )
        + text(
            f"{figure_ref('spatial_comparison')} sets the index beside what these data give without the fields.",
            *sentences,
        )
        + figure("spatial_comparison", spatial_series.comparison(result, table.rename(columns=_NAMES)), caption, alt)
        + csv_file("spatial_comparison", table.reset_index())
    )


def _off_scale(result: SpatialResult, series: pd.DataFrame) -> str:
    upper = spatial_series.scaled_limits(result, series)["ucl"].max()
    return " Some upper limits run off the scale." if upper > spatial_series.HEADROOM * series.max(axis=None) else ""


def _agreement(table: pd.DataFrame, column: str, name: str) -> str:
    both = table[["spatial", column]].dropna()
    ratio = (both["spatial"] / both[column])[both[column] > 0]
    year, correlation = np.log(ratio).abs().idxmax(), both.corr().iloc[0, 1]
    if abs(ratio[year] - 1) < 0.005:
        return f"It is within 1% of {name} in every year."
    furthest = f"in {year}, when the spatiotemporal index is {ratio[year]:.2f} times the other"
    if len(both) > 2 and pd.notna(correlation):
        return f"Its correlation with {name} is {fixed(2)(correlation)}; they differ most {furthest}."
    return f"It differs most from {name} {furthest}."


def spatial_distribution(result: Result) -> Section:
    """Maps of density by period, and the centre of gravity by year; nothing unless the index is spatial."""
    if not isinstance(result, SpatialResult):
        return NOTHING
    spans, centre, domain = periods(result), result.centre_of_gravity, result.domain
    means = pd.DataFrame({name: result.surface.density.loc[years].mean() for name, years in spans.items()})
    middle = centre[["x", "y"]].mean().to_numpy()
    place = f"x = {middle[0]:,.1f} km, y = {middle[1]:,.1f} km"
    if domain.plane:
        longitude, latitude = domain.plane.to_degrees(middle[None])[0]
        place = degrees(longitude, latitude, decimals=2)
    ways = {"y": ("It was furthest north", "furthest south"), "x": ("It was furthest east", "furthest west")}
    if not domain.plane:
        ways = {axis: (f"Its {axis} was highest", "lowest") for axis in "yx"}
    extremes = [
        f"{more} in {centre['year'][centre[axis].idxmax()]} and {less} in {centre['year'][centre[axis].idxmin()]}, a "
        f"span of {number(np.ptp(centre[axis]))} km."
        for axis, (more, less) in ways.items()
        if np.ptp(centre[axis]) > max(0.01 * centre[f"{axis}_se"].median(), 0.001)
    ]
    opening = text(
        f"{figure_ref('density')} maps the predicted CPUE. In the mean over the years, half of the total lies in",
        f"{percent(_area_holding_half(result))} of the area. The centre of gravity, the mean position weighted by CPUE "
        f"and area, was on average at {place} ({figure_ref('centre_of_gravity')}).",
        *(extremes or ["It did not move between years."]),
        "It can move only within the grid, and stays near its mean in a year with little information.",
    )
    lacking = listed(term_label(result.parameters, name) for name in result.held_factors)
    held = f" The maps do not show the effect of {lacking}, which the grid lacks." if lacking else ""
    caption = (
        f"Predicted {cpue_unit(result.parameters)}, as the mean over the years of each period, on one logarithmic "
        f"scale. Values beyond the ends of the scale take the end colours.{held}"
    )
    return (
        opening
        + figure("density", spatial_maps.density_maps(result, spans), caption, f"Maps of CPUE for {listed(spans)}.")
        + figure(
            "centre_of_gravity",
            spatial_series.centre_of_gravity(result),
            "The centre of gravity by year, as a distance from its mean position, with 95% confidence limits.",
            f"Two line charts of the centre of gravity by year, which was on average at {place}.",
        )
        + csv_file("density", pd.concat([domain.grid.written, means], axis=1))
        + csv_file("centre_of_gravity", centre)
    )


def _area_holding_half(result: SpatialResult) -> float:
    density, area = result.surface.density.mean().to_numpy(), result.domain.grid.area
    order = np.argsort(-density)
    amounts, areas = (np.r_[0, np.cumsum(values[order])] for values in (density * area, area))
    return float(np.interp(amounts[-1] / 2, amounts, areas) / areas[-1])


def second_mesh(result: SpatialResult) -> Section:
    if (second := result.second_mesh) is None:
        return NOTHING
    if second.failure:
        return text("The index could not be checked on a second mesh.", second.failure)
    table = second.table.assign(difference=second.table["second"] / second.table["relative"] - 1)
    worst, moved = table.loc[table["difference"].abs().idxmax()], second.moved["year"]
    opening = text(
        f"The model was refitted with the same terms and grid on a second mesh, of {len(second.mesh):,} vertices at a",
        f"cutoff of {second.mesh.cutoff:,.6g} km ({figure_ref('second_mesh')}, {table_ref('second_mesh')}). The "
        f"relative index moved by a median of {percent(table['difference'].abs().median())}, and by",
        f"{percent(abs(worst['difference']))} at most, in {worst['year']:.0f}.",
        f"It moved by more than its standard error in {year_spans(moved)}."
        if len(moved)
        else "No year moved by more than its standard error.",
    )
    columns = {
        **YEAR,
        **measures(table, relative="First mesh", se="SE", second="Second mesh"),
        "difference": ("Difference (%)", lambda share: fixed(1, "+")(100 * share)),
        "errors": ("Difference / SE", fixed(2, "+")),
    }
    caption = "The index over its mean on two meshes, with the 95% confidence limits of the first; below, the meshes."
    caption += _off_scale(result, table.set_index("year")[["relative", "second"]])
    alt = f"Line chart of the relative index on two meshes, which differ by up to {percent(abs(worst['difference']))}."
    return (
        opening
        + figure("second_mesh", spatial_series.two_meshes(result, second), caption, alt)
        + typeset("second_mesh", table.dropna(subset="relative"), "The index over its mean on each mesh.", columns)
        + csv_file("second_mesh", table)
    )
