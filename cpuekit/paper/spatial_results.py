"""What a spatial index adds to the sections on the model, the index, the residuals and sensitivity."""

import numpy as np
import pandas as pd

from cpuekit.figures import spatial_maps, spatial_series
from cpuekit.index.estimate.design_based import design_index
from cpuekit.index.result import SpatialResult
from cpuekit.index.spatial.field_table import Stretch, stretch_of
from cpuekit.paper.common import MODEL, by_part
from cpuekit.paper.spatial_places import SPACE, mapped_periods
from cpuekit.render.blocks import YEAR, csv_file, figure, measures, supporting, text, typeset
from cpuekit.render.formats import figures, fixed, number, percent, signed_percent
from cpuekit.render.inline import cite, figure_ref, table_ref
from cpuekit.render.section import NOTHING, Section
from cpuekit.survey.spatial.agreement import total_unit
from cpuekit.survey.spatial.positions import as_written
from cpuekit.survey.units import cpue_unit, set_noun
from cpuekit.words import higher_or_lower, listed, sentence_case, year_spans

MOST_EXTREME = 0.15  # of the squares of the residual map
_NAMES = {"spatial": "This index", "non_spatial": "Without the fields", "design_based": "Stratified mean"}
_PARAMETERS = {
    "range": "Range (km)",
    "spatial SD": "SD of the lasting field",
    "spatiotemporal SD": "SD of the yearly field",
    "direction of the longest range": "Direction of the longest range (°)",
}
_AXES = ["north to south", "north-east to south-west", "east to west", "north-west to south-east"]


def fields(result: SpatialResult) -> Section:
    """The range and the SDs. The mesh and any ellipse go to the supplement."""
    table = result.fields
    ranges = table[table["parameter"] == "range"].dropna(subset="estimate").set_index("part")["estimate"]
    reach = by_part(result, {str(part): f"{number(km)} km" for part, km in ranges.items()}, "in")
    stretch = stretch_of(result.surface.parts)
    opening = text(
        f"{table_ref('fields')} gives the parameters of the fields.",
        f"Their range, beyond which two places are all but unrelated, was {reach}." if reach else "",
        _stretch_in_words(result, stretch) if stretch else "",
        _collapsed(result),
    )
    shown = table.assign(parameter=table["parameter"].replace(_PARAMETERS).map(sentence_case))
    columns = {
        "parameter": "Parameter",
        "estimate": ("Estimate", figures),
        "lcl": ("LCL", figures),
        "ucl": ("UCL", figures),
        "note": "Note",
    }
    caption = [
        "Parameters of the fields, with 95% confidence limits. The SDs are on the scale of the linear predictor.",
        "That of a random walk is for one year's step." * _walks(result),
        "The range is the geometric mean of the longest and the shortest." * bool(stretch),
        f"The dispersion is {result.model.record.dispersion_is}, given the fields.",
    ]
    titles = _part_heading if len(result.parts) > 1 else None
    return (
        opening
        + typeset("fields", shown, " ".join(filter(None, caption)), columns, titles)
        + csv_file("fields", table)
        + supporting(MODEL, _mesh(result) + (_ellipse(result, stretch) if stretch else NOTHING))
    )


def _walks(result: SpatialResult) -> bool:
    return "walk" in map(result.spatial.yearly_in, result.parts)


def _part_heading(row: dict[str, str]) -> str:
    return "Both parts" if row["part"] == "both" else f"{row['part'].capitalize()} part"


def _collapsed(result: SpatialResult) -> str:
    lacking = {"spatial": "no lasting pattern", "spatiotemporal": "no change of pattern between years"}
    words = {
        name: listed(lacking[field] for field in part.absent_fields)
        for name, part in result.surface.parts.items()
        if part.absent_fields
    }
    return f"The data showed {by_part(result, words, 'in')}." if words else ""


def _stretch_in_words(result: SpatialResult, stretch: Stretch) -> str:
    way = f"along a line {stretch.direction:.0f}° clockwise from the y axis"
    if result.domain.plane:
        way = f"from {_AXES[round(stretch.direction / 45) % 4]}"
    bound = ", the most that was allowed" if stretch.at_bound else ""
    return f"It was longest {way}, at {stretch.ratio:.1f} times its shortest{bound} ({figure_ref('range_ellipses')})."


def _ellipse(result: SpatialResult, stretch: Stretch) -> Section:
    caption = "Anisotropy: the distance in each direction at which the correlation of the fields falls to about 0.14."
    alt = f"Ellipses that are {stretch.ratio:.1f} times as long as wide, at {stretch.direction:.0f}° from the y axis."
    return figure("range_ellipses", spatial_maps.ellipses(result, stretch), caption, alt)


def _mesh(result: SpatialResult) -> Section:
    domain = result.domain
    caption = f"The mesh of {len(domain.mesh):,} vertices, the sampled positions and the grid."
    alt = f"Map of a triangular mesh of {len(domain.mesh):,} vertices over the sampled positions and the grid."
    vertices = as_written(domain.mesh.vertices, domain.plane, result.survey.sets, result.parameters.data.columns)
    return (
        figure("mesh", spatial_maps.mesh_map(result), caption, alt)
        + csv_file("mesh_vertices", vertices)
        + csv_file("mesh_triangles", pd.DataFrame(domain.mesh.triangles, columns=list("abc")))
        + csv_file("grid", domain.grid.written)
    )


def residual_map(result: SpatialResult) -> Section:
    spans = mapped_periods(result)
    chart, images = spatial_maps.pooled_residuals(result, result.quantile_residuals, spans)
    pooled = np.array(list(images.values()))
    extreme = np.mean(np.abs(pooled[~np.isnan(pooled)]) > 1.96)
    opening = text(
        f"{figure_ref('residual_map')} maps the randomized quantile residuals ({cite('Dunn and Smyth 1996')}), pooled",
        f"in squares. Of the squares, {percent(extreme)} lie beyond ±1.96, where 5% are expected.",
        "So the catches hold a pattern that the terms and this mesh do not show." if extreme > MOST_EXTREME else "",
    )
    caption = (
        "Quantile residuals at one random draw of the fields. Each square shows their sum over the square root of "
        f"their number; red is more catch than predicted, blue less, and grey has no {set_noun(result.parameters)}s. "
        "A large patch of one colour would be a pattern that the model misses."
    )
    alt = f"Maps of pooled quantile residuals for {listed(spans)}."
    return opening + figure("residual_map", spatial_maps.residual_maps(chart, images), caption, alt)


def totals_and_comparison(result: SpatialResult) -> Section:
    """What follows the index table."""
    return _smoothing(result) + supporting(SPACE, _totals(result) + _without_fields(result))


def _smoothing(result: SpatialResult) -> Section:
    """Under `year_effects: false`, the index beside the one that has them."""
    if result.spatial.year_effects:
        return NOTHING
    warning = (
        "Each year borrows from its neighbours, so the index is smoothed: it understates a sudden change, and its "
        "errors are not independent between years, as an assessment model would take them to be."
    )
    if result.is_constant:
        warning = "The yearly fields collapsed to zero, so the index is the same in every year and shows no change."
    if (other := result.with_year_effects) is None:
        return text(warning, "The same model with year effects could not be fitted.")
    indices = {"This index": result.index, "With year effects": other.index}
    table = pd.DataFrame({name: own.set_index("year")["index"] for name, own in indices.items()})
    ratio = table["With year effects"] / table["This index"]
    year = np.log(ratio).abs().idxmax()
    opening = text(
        warning,
        f"With year effects ({figure_ref('index_with_year_effects')}), the index differs most in {year}, when it is",
        f"{higher_or_lower(ratio[year])}.",
    )
    caption = (
        f"The index with its 95% confidence limits, and the same model with year effects.{_off_scale(result, table)}"
    )
    drawn = spatial_series.comparison(result, table, sentence_case(cpue_unit(result.parameters)))
    listing = other.index[["year", "index", "lcl", "ucl", "cv", "se_log", "total"]]
    return (
        opening
        + figure(
            "index_with_year_effects", drawn, caption, "Line chart by year of the index with and without year effects."
        )
        + csv_file("index_with_year_effects", listing)
    )


def _totals(result: SpatialResult) -> Section:
    correction = result.surface.yearly["total"] / result.surface.yearly["uncorrected"] - 1
    return text(
        f"The totals are in {total_unit(result.survey)}. They are an abundance or a biomass only if effort is the area",
        "swept, in the unit of the cells' areas, and everything in that area is caught. The bias correction changed",
        f"them by {signed_percent(correction.min())} to {signed_percent(correction.max())}.",
    )


def _without_fields(result: SpatialResult) -> Section:
    table = pd.DataFrame({"spatial": result.index["index"], "non_spatial": result.non_spatial.index["index"]})
    table.index = result.index["year"]
    if (design := design_index(result.survey)) is not None:
        table["design_based"] = design.set_index("year")["mean"]
    table /= table.dropna().mean()
    others = {"non_spatial": "the model without the fields", "design_based": "the stratified mean"}
    opening = text(
        f"{figure_ref('spatial_comparison')} sets the index beside what these data give without the fields.",
        *(_agreement(table[column] / table["spatial"], others[column]) for column in table.columns[1:]),
    )
    caption = (
        f"The index, with its 95% confidence limits, beside {listed(others[column] for column in table.columns[1:])}. "
        f"Each is over its mean in the years that they share.{_off_scale(result, table)}"
    )
    alt = f"Line chart by year of these indices: {listed(_NAMES[column].lower() for column in table)}."
    drawn = spatial_series.comparison(result, table.rename(columns=_NAMES), "Index over its mean")
    return (
        opening
        + figure("spatial_comparison", drawn, caption, alt)
        + csv_file("spatial_comparison", table.reset_index())
    )


def _off_scale(result: SpatialResult, series: pd.DataFrame) -> str:
    upper = spatial_series.scaled_limits(result, series)["ucl"].max()
    return " Some upper limits run off the scale." if upper > spatial_series.HEADROOM * series.max(axis=None) else ""


def _agreement(ratio: pd.Series, name: str) -> str:
    year = np.log(ratio[ratio > 0]).abs().idxmax()
    if abs(ratio[year] - 1) < 0.005:
        return f"{sentence_case(name)} is within 1% of it in every year."
    return f"{sentence_case(name)} differs most in {year}, when it is {higher_or_lower(ratio[year])}."


def second_mesh(result: SpatialResult) -> Section:
    if (second := result.second_mesh) is None:
        return NOTHING
    if second.failure:
        return text("The index could not be checked on a second mesh.", second.failure)
    table = second.table.drop(columns="index")
    table["difference"] = table["second"] / table["relative"] - 1
    worst = table.loc[table["difference"].abs().idxmax()]
    moved = second.moved["year"]
    opening = text(
        f"The model was refitted with the same terms and grid on a second mesh, of {len(second.mesh):,} vertices",
        f"({figure_ref('second_mesh')}, {table_ref('second_mesh')}). The relative index moved by a median of",
        f"{percent(table['difference'].abs().median())}, and by {percent(abs(worst['difference']))} at most, in",
        f"{worst['year']:.0f}.",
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
