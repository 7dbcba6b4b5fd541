"""What a spatial index adds to the sections on the model, the index and the residuals."""

import numpy as np

from cpuekit.figures import spatial_maps
from cpuekit.index.result import SpatialResult
from cpuekit.index.spatial.field_table import Stretch, stretch_of
from cpuekit.paper.common import MODEL, by_part
from cpuekit.paper.spatial_places import SPACE, mapped_periods
from cpuekit.render.blocks import figure, supporting, text, typeset
from cpuekit.render.formats import figures, number, percent, signed_percent
from cpuekit.render.inline import cite, figure_ref, table_ref
from cpuekit.render.section import NOTHING, Section
from cpuekit.survey.spatial.agreement import total_unit
from cpuekit.survey.units import set_noun
from cpuekit.words import listed, sentence_case

MOST_EXTREME = 0.15  # of the squares of the residual map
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
    return figure("mesh", spatial_maps.mesh_map(result), caption, alt)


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


def totals(result: SpatialResult) -> Section:
    """What follows the index table."""
    correction = result.surface.yearly["total"] / result.surface.yearly["uncorrected"] - 1
    details = text(
        f"The totals are in {total_unit(result.survey)}. They are an abundance or a biomass only if effort is the area",
        "swept, in the unit of the cells' areas, and everything in that area is caught. The bias correction changed",
        f"them by {signed_percent(correction.min())} to {signed_percent(correction.max())}.",
    )
    return text(_smoothing(result)) + supporting(SPACE, details)


def _smoothing(result: SpatialResult) -> str:
    if result.spatial.year_effects:
        return ""
    if result.is_constant:
        return "The yearly fields collapsed to zero, so the index is the same in every year and shows no change."
    return (
        "Each year borrows from its neighbours, so the index is smoothed: it understates a sudden change, and its "
        "errors are not independent between years, as an assessment model would take them to be."
    )
