"""Maps of the sets and of a spatial index: in degrees with the coast where their place on the globe is known."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from scipy.spatial import KDTree

from cpuekit.errors import CpuekitError
from cpuekit.figures.canvas import COLOURS, GREY, INK, frame, grid, legend, look, shortened, single, styled
from cpuekit.index.places import area_factor, measure_label
from cpuekit.index.result import SpatialResult
from cpuekit.index.spatial.parts import Stretch
from cpuekit.survey.domain import Domain
from cpuekit.survey.labels import cpue_unit, likeness
from cpuekit.survey.read import Survey
from cpuekit.survey.shoreline import Extent, outlying_positions, shorelines
from cpuekit.words import sentence_case

LAND, SHORE = "#e8e4da", "#8f8a7d"
GRID_TINT = "#bcd6ea"
DEEPEST = 1000  # the colours of density span at most this factor
MAPS_HEIGHT = 4.4  # inches, of all the rows of maps
_PIXELS = 500
_SQUARES = 32  # at most, along the longer side of a map
_LEAST_SIDE = 0.01  # in degrees, about 1 km


def draw_coast(ax: Axes, extent: Extent, shores: list[tuple[bool, np.ndarray]], ticks: int = 6) -> None:
    outlines = [outline for _, outline in shores]
    colours = [LAND if land else "white" for land, _ in shores]
    ax.add_collection(
        PolyCollection(outlines, facecolors=colours, edgecolors="face", linewidths=0.2, zorder=0), autolim=False
    )
    # Land is cut in two at the date line, and the cut is no coast.
    coasts = [np.where(np.abs(outline[:, :1] % 360 - 180) < 1e-4, np.nan, outline) for outline in outlines]
    ax.add_collection(LineCollection(coasts, colors=SHORE, linewidths=0.35, zorder=1), autolim=False)
    draw_plane(ax, (extent.west, extent.east, extent.south, extent.north), ticks, 1 / extent.squeeze)
    for axis, sides in [(ax.xaxis, "EW"), (ax.yaxis, "NS")]:
        axis.set_major_formatter(FuncFormatter(lambda value, _, sides=sides: _degrees(value, sides)))


def _degrees(value: float, sides: str) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°{'' if value in (0, -180) else sides[int(value < 0)]}"


def box_around(km: np.ndarray) -> tuple[float, ...]:
    """The least and greatest x, then y, of a map of points whose place on the globe is not known."""
    size = np.ptp(km, axis=0)
    longer = size.max() or 1.0
    middle = km.min(axis=0) + size / 2
    half = np.maximum(size, longer / 2) / 2 + 0.04 * longer
    return tuple(np.column_stack([middle - half, middle + half]).ravel())


def draw_plane(ax: Axes, box: tuple[float, ...], ticks: int = 6, aspect: float = 1) -> None:
    ax.set(xlim=box[:2], ylim=box[2:], aspect=aspect)
    ax.spines[:].set_visible(True)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))


def located(sets: pd.DataFrame) -> pd.DataFrame:
    """The sets whose position is known and believable."""
    return (
        sets[~outlying_positions(sets)].dropna(subset=["latitude", "longitude"])
        if "latitude" in sets
        else sets.iloc[:0]
    )


def extent_of(sets: pd.DataFrame) -> Extent:
    return Extent.around(sets["longitude"].to_numpy(), sets["latitude"].to_numpy())


class Lattice(NamedTuple):
    """The squares that stand for the sets on every map, since exact positions may be confidential."""

    width: float  # in degrees of longitude, or in km
    height: float

    @classmethod
    def over(cls, sets: pd.DataFrame) -> Self:
        if "latitude" not in sets:
            side = _round_up(np.ptp(_points(sets), axis=0).max() / _SQUARES)
            return cls(side, side)
        extent = extent_of(sets)
        side = _round_up(max((extent.east - extent.west) * extent.squeeze, extent.north - extent.south) / _SQUARES)
        return cls(360 / round(360 / _round_up(0.9 * side / extent.squeeze)), side)  # they meet at the date line

    def centres(self, points: np.ndarray) -> np.ndarray:
        return (np.floor(points / self) + 0.5) * self

    def pooled(self, sets: pd.DataFrame) -> pd.DataFrame:
        """With each set at the centre of its square."""
        return sets.assign(**dict(zip(_position(sets), self.centres(_points(sets)).T, strict=True)))

    def draw(self, ax: Axes, centres: np.ndarray, **style: Any) -> None:
        corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * self / 2
        ax.add_collection(PolyCollection(np.unique(centres, axis=0)[:, None] + corners, **style), autolim=False)


def _round_up(side: float) -> float:
    sides = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10]) * 10 ** np.floor(np.log10(max(side, _LEAST_SIDE)))
    return float(sides[sides >= max(side, _LEAST_SIDE) * (1 - 1e-9)][0])


def _position(sets: pd.DataFrame) -> list[str]:
    return ["longitude", "latitude"] if "latitude" in sets else ["x", "y"]


def _points(sets: pd.DataFrame) -> np.ndarray:
    return sets[_position(sets)].to_numpy()


def places_on(extent: Extent, sets: pd.DataFrame) -> np.ndarray:
    return np.column_stack([extent.unwrap(sets["longitude"].to_numpy()), sets["latitude"]])


def colouring(survey: Survey) -> pd.Series | None:
    """The area factor, else depth bands, else the strata; whichever first has few enough levels to tell apart."""
    categorical = survey.factors.select_dtypes("category")
    names = [area_factor(survey), *(name for name in categorical if likeness("depth", name))]
    options = [categorical[name] for name in names if name] + [
        own for _, own in survey.sets.filter(["stratum"]).items()
    ]
    return next((levels for levels in options if 1 < len(levels.cat.categories) <= len(COLOURS)), None)


@styled
def set_map(survey: Survey, ax: Axes | None = None) -> Figure:
    """The squares that hold the sets: pale where all were empty, and coloured by any region or depth band."""
    sets = located(survey.sets)
    if sets.empty:
        raise CpuekitError("No set has a position. Name the latitude and longitude columns.")
    lattice, levels = Lattice.over(sets), colouring(survey)
    sets = lattice.pooled(sets)
    extent = extent_of(sets)
    figure, ax = single(float(np.clip(5.8 * extent.shape, 2.5, 3.4)) + 0.8, ax)
    draw_coast(ax, extent, shorelines(extent))
    places = pd.DataFrame(places_on(extent, sets), sets.index, ["x", "y"])
    places = places.assign(level=0 if levels is None else levels.cat.codes, caught=survey.catch > 0)
    commonest = places[["x", "y", "level"]].value_counts().reset_index().drop_duplicates(["x", "y"])
    squares = commonest.join(places.groupby(["x", "y"])["caught"].any(), on=["x", "y"])
    entries = {}
    for level, own in squares.groupby("level"):
        colour = COLOURS[level] if level >= 0 else GREY
        for caught, alike in own.groupby("caught"):
            lattice.draw(ax, alike[["x", "y"]].to_numpy(), zorder=2, **_square_style(colour, caught))
        if levels is not None:
            name = levels.cat.categories[level] if level >= 0 else "blank"
            entries[f"{measure_label(survey.parameters, str(levels.name))} {name}"] = Patch(color=colour)
    plain = COLOURS[0] if levels is None else GREY
    entries |= {"With catch": Patch(**_square_style(plain, True)), "No catch": Patch(**_square_style(plain, False))}
    legend(ax, entries)
    return figure


def _square_style(colour: str, caught: bool) -> dict[str, Any]:
    edge = INK if caught else colour
    return {"facecolor": to_rgba(colour, 0.85 if caught else 0.2), "edgecolor": edge, "linewidth": 0.3}


class Chart:
    """One frame for several maps, wide enough for these points in km."""

    def __init__(self, domain: Domain, km: np.ndarray) -> None:
        self.domain = domain
        self.extent = Extent.around(*domain.plane.to_degrees(km).T) if domain.plane else None
        if self.extent:
            self.shores = shorelines(self.extent)
            self.squeeze = self.extent.squeeze
            self.box: tuple[float, ...] = self.extent.west, self.extent.east, self.extent.south, self.extent.north
        else:
            self.squeeze = 1.0
            self.box = box_around(km)
        self.width = (self.box[1] - self.box[0]) * self.squeeze
        self.height = self.box[3] - self.box[2]
        self.shape = self.height / self.width

    def place(self, km: np.ndarray) -> np.ndarray:
        if not (self.extent and self.domain.plane):
            return km
        longitude, latitude = self.domain.plane.to_degrees(km).T
        return np.column_stack([self.extent.unwrap(longitude), latitude])

    def draw(self, ax: Axes, ticks: int = 6) -> None:
        if self.extent:
            draw_coast(ax, self.extent, self.shores, ticks)
            return
        draw_plane(ax, self.box, ticks)
        ax.set(xlabel="x (km)", ylabel="y (km)")

    def pixels(self) -> np.ndarray:
        """The cell under each pixel, or -1. A grid gives only the centres of its cells, whatever their shape."""
        tree = KDTree(self.place(self.domain.grid.km) * [self.squeeze, 1])
        gaps = tree.query(tree.data, [2, min(5, tree.n)])[0]
        reach = 0.72 * np.maximum(np.median(gaps[:, 1]), np.minimum(gaps[:, 0], 3 * np.median(gaps[:, 0])))
        x, y = (np.linspace(low, high, 2 * _PIXELS + 1)[1::2] for low, high in (self.box[:2], self.box[2:]))
        farthest = np.maximum(reach, max(self.width, self.height) / _PIXELS)
        distance, cell = tree.query(np.dstack(np.meshgrid(x * self.squeeze, y)), distance_upper_bound=farthest.max())
        return np.where(distance <= np.r_[farthest, 0][cell], cell, -1)

    def paint(self, ax: Axes, image: np.ndarray, **colours: object) -> None:
        options = {"origin": "lower", "interpolation": "nearest", "zorder": 0.5, "aspect": 1 / self.squeeze}
        ax.imshow(image, extent=self.box, **options, **colours)  # type: ignore[arg-type]


@styled
def mesh_map(result: SpatialResult) -> Figure:
    """The inner vertices are positions of sets, so each is drawn at the centre of its square."""
    domain = result.domain
    chart = Chart(domain, domain.mesh.vertices)
    figure, (ax,) = frame([[1]], [float(np.clip(5.8 * chart.shape, 2.5, 5.4)) + 0.8])
    chart.draw(ax)
    chart.paint(ax, np.where(chart.pixels() < 0, np.nan, 0), cmap=ListedColormap([GRID_TINT]))
    places = chart.place(domain.sets.to_numpy())
    lattice = Lattice.over(pd.DataFrame(places, columns=["longitude", "latitude"] if chart.extent else ["x", "y"]))
    sampled: dict[str, Any] = {"facecolor": to_rgba(INK, 0.25), "linewidth": 0}
    lattice.draw(ax, lattice.centres(places), zorder=1.5, **sampled)
    vertices = lattice.centres(chart.place(domain.mesh.vertices))
    ax.triplot(*vertices.T, domain.mesh.triangles, color=GREY, linewidth=0.35, zorder=2)
    entries = {
        "Sampled square": Patch(**sampled),
        "Prediction grid": Patch(color=GRID_TINT),
        "Mesh": Line2D([], [], color=GREY, linewidth=0.7),
    }
    legend(figure, entries)
    return figure


@styled
def ellipses(result: SpatialResult, stretch: Stretch) -> Figure:
    """Each part's range in every direction."""
    figure, ax = single(3.6)
    turn = np.linspace(0, 2 * np.pi, 200)
    along = np.sqrt(stretch.ratio) * np.cos(turn)
    across = np.sin(turn) / np.sqrt(stretch.ratio)
    angle = np.radians(stretch.direction)
    x = along * np.sin(angle) + across * np.cos(angle)
    y = along * np.cos(angle) - across * np.sin(angle)
    entries = {}
    for number, (name, part) in enumerate(result.surface.parts.items()):
        if part.has_field:
            km = np.exp(part.fit.theta.log_range)
            (line,) = ax.plot(km * x, km * y, markersize=0, **look(number))
            entries[f"{name.capitalize()} part"] = line
    ax.plot(0, 0, "+", color=INK)
    east, north = ("Eastward", "Northward") if result.domain.plane else ("x", "y")
    half = 1.1 * max(np.abs(line.get_xydata()).max() for line in entries.values())
    ax.set(xlabel=f"{east} (km)", ylabel=f"{north} (km)", xlim=(-half, half), ylim=(-half, half), aspect=1)
    if len(result.parts) > 1:
        legend(ax, entries)
    return figure


def _panels(chart: Chart, titles: list[str], colours: ScalarMappable, label: str) -> tuple[Figure, list[Axes], Axes]:
    """A map for each title, over one bar of colours."""

    def map_height(columns: int) -> float:
        return min(5.8 / columns * chart.shape, MAPS_HEIGHT / math.ceil(len(titles) / columns) - 0.25)

    columns = max(range(1, min(len(titles), 6) + 1), key=map_height)
    rows = math.ceil(len(titles) / columns)
    figure, axes = grid(len(titles), columns, map_height(columns) + 0.25 + 0.9 / rows)
    for number, (ax, title) in enumerate(zip(axes, titles, strict=True)):
        chart.draw(ax, ticks=4 if columns <= 3 else 3)
        ax.set_title(title)
        left = number % columns == 0
        lowest = number >= len(titles) - columns
        ax.tick_params(labelsize=6.5, labelleft=left, labelbottom=lowest)
        ax.set(xlabel=ax.get_xlabel() if lowest else "", ylabel=ax.get_ylabel() if left else "")
    return figure, axes, figure.colorbar(colours, ax=axes, location="bottom", shrink=0.6, aspect=40, label=label).ax


def density_scale(densities: np.ndarray) -> LogNorm:
    high = np.quantile(densities, 0.998)
    return LogNorm(np.clip(np.quantile(densities, 0.002), high / DEEPEST, high / 3), high, clip=True)


@styled
def density_maps(result: SpatialResult, densities: pd.DataFrame) -> Figure:
    """`densities` has a row for each cell, and a column for each panel."""
    chart = Chart(result.domain, result.domain.grid.km)
    means = densities.to_numpy().T
    scale = density_scale(means)
    cells = chart.pixels()
    label = f"{shortened(sentence_case(cpue_unit(result.parameters)), 60)} (log scale)"
    figure, axes, bar = _panels(chart, list(densities), ScalarMappable(scale, "viridis"), label)
    for ax, density in zip(axes, np.maximum(means, scale.vmin or 0), strict=True):
        chart.paint(ax, np.ma.masked_array(density[cells], cells < 0), cmap="viridis", norm=scale)
    bar.xaxis.set_major_locator(LogLocator(subs=[1, 2, 5] if np.divide(*bar.get_xlim()) > 1 / 150 else [1]))
    bar.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    bar.xaxis.set_minor_locator(NullLocator())
    return figure


def pooled_residuals(
    result: SpatialResult, residuals: np.ndarray, periods: Mapping[str, np.ndarray]
) -> tuple[Chart, dict[str, np.ndarray]]:
    """For each period, the sum of the residuals in each square over the root of their number: standard normal too."""
    km = result.domain.sets.loc[result.observations.table["row"]].to_numpy()
    chart = Chart(result.domain, km)
    side = max(chart.width, chart.height) / 36
    west, east, south, north = chart.box
    shape = round(chart.height / side), round(chart.width / side)
    x, y = ((chart.place(km) - [west, south]) / [east - west, north - south] * shape[::-1]).astype(int).T
    square = np.ravel_multi_index((y, x), shape, mode="clip")
    images = {}
    for name, years in periods.items():
        own = np.isin(result.observations.table["year"], years)
        counts = np.bincount(square[own], minlength=shape[0] * shape[1])
        sums = np.bincount(square[own], residuals[own], len(counts))
        images[name] = (sums / np.sqrt(np.where(counts > 0, counts, np.nan))).reshape(shape)
    return chart, images


@styled
def residual_maps(chart: Chart, images: Mapping[str, np.ndarray]) -> Figure:
    scale = Normalize(-3, 3)
    figure, axes, _ = _panels(chart, list(images), ScalarMappable(scale, "RdBu_r"), "Pooled quantile residual")
    for ax, image in zip(axes, images.values(), strict=True):
        chart.paint(ax, image, cmap="RdBu_r", norm=scale)
        ax.set_facecolor("#d5d9dc")  # so that a residual near 0 can be told from no set
    return figure
