"""What a spatial index adds to a paper: its maps, its centre of gravity, its regions, and words on its fields."""

import numpy as np
import pandas as pd

from cpuekit.figures import indices, maps
from cpuekit.index.result import Result, SpatialResult
from cpuekit.index.spatial.parts import Stretch, stretch_of
from cpuekit.paper.common import MODEL, by_part, first_to_last, section_of, strata_total_unit
from cpuekit.paper.spatial_methods import degrees
from cpuekit.paper.trends import shape_words
from cpuekit.render.blocks import YEAR, figure, measures, supporting, text, typeset
from cpuekit.render.formats import figures, fixed, number, percent, signed_percent
from cpuekit.render.section import NOTHING, Section, cite, figure_ref, see_also, table_ref
from cpuekit.survey.checks import total_unit
from cpuekit.survey.labels import cpue_unit, set_noun, term_label
from cpuekit.survey.observations import MOST_PERIODS, periods
from cpuekit.words import listed, sentence_case

SPACE = "The spatial index in detail"  # its heading in the supplement
MOST_SINGLE_YEARS = 9  # up to so many, each year has a map of its own
MOST_TOLD = 4  # regions that each get a sentence
MOST_EXTREME = 0.15  # of the squares of the residual map
_PARAMETERS = {
    "range": "Range (km)",
    "spatial SD": "SD of the lasting field",
    "spatiotemporal SD": "SD of the yearly field",
    "direction of the longest range": "Direction of the longest range (°)",
}
_AXES = ["north to south", "north-east to south-west", "east to west", "north-west to south-east"]


def spatial_distribution(result: Result) -> Section:
    """Where the stock is: maps of CPUE by period, its centre of gravity, and the index of any regions.

    Empty unless the index is spatial or the strata have regions. The figure of the centre of gravity and the table of
    the regions go to the supplement.
    """
    if not isinstance(result, SpatialResult):
        return section_of(result, "distribution") + section_of(result, "regions", _regions(result))
    return section_of(result, "distribution", _maps(result)) + section_of(result, "regions", _regions(result))


def _maps(result: SpatialResult) -> Section:
    spans = mapped_periods(result)
    means = density_by_period(result)
    opening = text(
        f"{figure_ref('density')} maps the predicted CPUE. On average, half of the total lies in",
        f"{percent(result.area_holding_half)} of the area.",
        _movement(result),
    )
    caption = [f"Predicted {cpue_unit(result.parameters)}, on one logarithmic scale."]
    if any(len(years) > 1 for years in spans.values()):
        caption.append("Each map is the mean over its years.")
    if lacking := listed(term_label(result.parameters, name) for name in result.held_factors):
        caption.append(f"The effect of {lacking} is held at its mean.")
    return (
        opening
        + figure("density", maps.density_maps(result, means), " ".join(caption), f"Maps of CPUE for {listed(spans)}.")
        + supporting(SPACE, _centre_of_gravity(result))
    )


def _movement(result: SpatialResult) -> str:
    """From the first third of the years to the last. Their errors are taken as independent, which overstates them."""
    centre = result.centre_of_gravity
    if np.ptp(centre[["x", "y"]].to_numpy(), axis=0).max() < 0.01 * centre["x_se"].median() + 0.001:
        return "The model has the same pattern in every year."
    third = max(len(centre) // 3, 1)
    early = centre.head(third)
    late = centre.tail(third)
    ways = {"y": ("south", "north"), "x": ("west", "east")}
    if not result.domain.plane:
        ways = {axis: (f"towards lower {axis}", f"towards higher {axis}") for axis in ways}
    moves = []
    for axis, (less, more) in ways.items():
        shift = late[axis].mean() - early[axis].mean()
        if abs(shift) > 2 * np.linalg.norm([*early[f"{axis}_se"], *late[f"{axis}_se"]]) / third:
            moves.append(f"{number(abs(shift), 2)} km {more if shift > 0 else less}")
    between = f"From {first_to_last(early['year'])} to {first_to_last(late['year'])}"
    moved = f"moved {listed(moves)}" if moves else "did not move by more than its error"
    return f"{between}, the centre of gravity {moved} ({figure_ref('centre_of_gravity')})."


def _centre_of_gravity(result: SpatialResult) -> Section:
    centre = result.centre_of_gravity
    middle = centre[["x", "y"]].mean().to_numpy()
    place = f"x = {middle[0]:,.1f} km, y = {middle[1]:,.1f} km"
    if result.domain.plane:
        longitude, latitude = result.domain.plane.to_degrees(middle[None])[0]
        place = degrees(longitude, latitude, decimals=2)
    opening = text(
        f"The centre of gravity, the mean position weighted by CPUE and area, was on average at {place}",
        f"({figure_ref('centre_of_gravity')}). It can move only within the grid, and stays near its mean in a year",
        "with little information.",
    )
    caption = "The centre of gravity by year, as a distance from its mean position, with 95% confidence limits."
    alt = f"Two line charts of the centre of gravity by year, which was on average at {place}."
    drawn = figure("centre_of_gravity", indices.centre_of_gravity(result), caption, alt)
    return opening + drawn


def _regions(result: Result) -> Section:
    if (table := result.regions) is None:
        return NOTHING
    whole: pd.DataFrame | None
    if isinstance(result, SpatialResult):
        what, apart = "index", " The regions share one model, so their errors are not independent."
        whole, unit = result.index, total_unit(result.survey)
    else:
        what, apart = "stratified mean", ""
        whole, unit = result.design, strata_total_unit(result)
    assert whole is not None
    overall = whole["total"][whole["year"].isin(table["year"])].sum()
    shares = table.groupby("region", sort=False)["total"].sum() / overall
    largest = shares[shares > 0].sort_values(ascending=False)
    if largest.empty:
        return text("Nothing was caught in any region.")
    sentences = [f"{figure_ref('regions')} gives the {what} of each region{see_also('table regions')}."]
    for name, share in largest.head(MOST_TOLD).items():
        own = table[table["region"] == name]
        if not result.model.spatial:  # a mean is blank only where nothing was caught
            own = own.assign(n_pos=own["index"].notna())
        shape = shape_words(own, extremes=False)
        sentences.append(f"In {_region_name(str(name))}, with {percent(share)} of the total, it {shape}.")
    if empty := list(shares.index[shares == 0]):
        sentences.append(f"There is no index for {listed(map(_region_name, empty))}, where nothing was caught.")
    if isinstance(result, SpatialResult) and not result.has_yearly_field and not result.domain.grid.by_year:
        sentences.append("With no yearly field, the model gives every region much the same trend.")
    drawn = [name for name in shares.index if name in largest.index[: indices.MOST_PANELS]]
    which = "each region" if len(drawn) == len(largest) else f"the {len(drawn)} regions with the largest totals"
    caption = f"The {what} of {which}, with its 95% confidence limits, each on its own scale.{apart}"
    unit_of_index = cpue_unit(result.parameters, of_sets=True)
    columns = YEAR | measures(table, index="Index", lcl="LCL", ucl="UCL") | {"cv": ("CV", fixed(3))}
    listing = typeset(
        "regions",
        table.dropna(subset="index"),
        f"The {what} of each region, in {unit_of_index}, with its total in {unit}.",
        columns | measures(table, total="Total"),
        lambda row: _region_title(row["region"]),
    )
    alt = f"Line charts by year of the index in {listed(map(_region_name, drawn))}."
    return (
        text(*sentences)
        + figure("regions", indices.regions(result, {name: _region_title(name) for name in drawn}), caption, alt)
        + supporting(SPACE if result.model.spatial else "Regions", listing)
    )


def _is_code(region: str) -> bool:
    return len(region) < 3 or any(map(str.isdigit, region))


def _region_name(region: str) -> str:
    """As a sentence has it: 'region 4X', but 'the Gulf of Maine region'."""
    return f"region {region}" if _is_code(region) else f"the {region} region"


def _region_title(region: str) -> str:
    return f"Region {region}" if _is_code(region) else region


def mapped_periods(result: SpatialResult) -> dict[str, np.ndarray]:
    """The years of each map, by its title."""
    years = result.index["year"][result.surface.yearly.index]
    count = len(years) if len(years) <= MOST_SINGLE_YEARS else min(len(years) // 2, MOST_PERIODS)
    return periods(years, count)


def density_by_period(result: SpatialResult) -> pd.DataFrame:
    """A row for each cell, and a column for each map."""
    density = result.density
    return pd.DataFrame({name: density[years].mean(axis=1) for name, years in mapped_periods(result).items()})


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
    return figure("range_ellipses", maps.ellipses(result, stretch), caption, alt)


def _mesh(result: SpatialResult) -> Section:
    domain = result.domain
    caption = f"The mesh of {len(domain.mesh):,} vertices, the sampled squares and the grid."
    caption += " Each vertex is drawn at the centre of its square."
    alt = f"Map of a triangular mesh of {len(domain.mesh):,} vertices over the sampled squares and the grid."
    return figure("mesh", maps.mesh_map(result), caption, alt)


def residual_map(result: SpatialResult) -> Section:
    spans = mapped_periods(result)
    chart, images = maps.pooled_residuals(result, result.quantile_residuals, spans)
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
    return opening + figure("residual_map", maps.residual_maps(chart, images), caption, alt)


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
    return (
        "Each year borrows from its neighbours, so the index is smoothed: it understates a sudden change, and its "
        "errors are not independent between years, as an assessment model would take them to be."
    )
