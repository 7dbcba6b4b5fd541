"""Maps of the sets and of a spatial index: in degrees with the coast where their place on the globe is known."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from scipy.spatial import KDTree

from cpuekit.errors import CpuekitError
from cpuekit.figures.canvas import BLUE, COLOURS, GREY, INK, frame, grid, legend, look, shortened, single, styled
from cpuekit.index.places import area_factor, measure_label
from cpuekit.index.result import SpatialResult
from cpuekit.index.spatial.parts import Stretch
from cpuekit.models.spatial.mesh import Mesh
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


def distinct_places(sets: pd.DataFrame, extent: Extent, cells: int = 300) -> tuple[np.ndarray, np.ndarray]:
    """One point for all the sets that would print on the same spot."""
    x, y = extent.unwrap(sets["longitude"].to_numpy()), sets["latitude"].to_numpy()
    spot = np.round(x * cells / (extent.east - extent.west)) * 1e7 + np.round(y * cells / (extent.north - extent.south))
    first = ~pd.Index(spot).duplicated()
    return x[first], y[first]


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
    """The sets used: small where they were empty, and coloured by region or depth band where there is one."""
    sets = located(survey.sets)
    if sets.empty:
        raise CpuekitError("No set has a position. Name the latitude and longitude columns.")
    extent, levels = extent_of(sets), colouring(survey)
    figure, ax = single(float(np.clip(5.8 * extent.shape, 2.5, 3.4)) + 0.8, ax)
    draw_coast(ax, extent, shorelines(extent))
    groups = [("", sets)] if levels is None else list(sets.groupby(levels, observed=True, dropna=False))
    spots = len(distinct_places(sets[survey.catch[sets.index] > 0], extent)[0])
    size, entries = float(np.clip(330 / np.sqrt(spots + 1), 4, 24)), {}
    for number, (level, own) in enumerate(groups):
        style = {key: look(number)[key] for key in ("color", "marker")}
        caught = survey.catch[own.index] > 0
        ax.scatter(
            *distinct_places(own[~caught], extent), s=max(size / 4, 1.5), alpha=0.55, linewidths=0, zorder=2, **style
        )
        ax.scatter(
            *distinct_places(own[caught], extent), s=size, edgecolors=INK, linewidths=size / 80, zorder=3, **style
        )
        if levels is not None:
            name = f"{measure_label(survey.parameters, str(levels.name))} {'blank' if pd.isna(level) else level}"
            entries[name] = Line2D([], [], linestyle="none", markersize=5, **style)
    plain = {"linestyle": "none", "marker": "o", "color": BLUE if levels is None else GREY}
    entries["With catch"] = Line2D([], [], markersize=5, markeredgecolor=INK, markeredgewidth=0.4, **plain)  # type: ignore[arg-type]
    entries["No catch"] = Line2D([], [], markersize=2.2, alpha=0.55, markeredgewidth=0, **plain)  # type: ignore[arg-type]
    legend(ax, entries)
    return figure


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

    def draw_mesh(self, ax: Axes, mesh: Mesh) -> None:
        ax.triplot(*self.place(mesh.vertices).T, mesh.triangles, color=GREY, linewidth=0.35, zorder=2)


@styled
def mesh_map(result: SpatialResult) -> Figure:
    domain = result.domain
    chart = Chart(domain, domain.mesh.vertices)
    figure, (ax,) = frame([[1]], [float(np.clip(5.8 * chart.shape, 2.5, 5.4)) + 0.8])
    chart.draw(ax)
    chart.paint(ax, np.where(chart.pixels() < 0, np.nan, 0), cmap=ListedColormap([GRID_TINT]))
    chart.draw_mesh(ax, domain.mesh)
    x, y = chart.place(domain.sets.drop_duplicates().to_numpy()).T
    size = float(np.clip(90 / np.sqrt(len(x)), 0.6, 3.5))
    ax.plot(x, y, "o", markersize=size, color=INK, markeredgewidth=0, alpha=0.7, zorder=3)
    entries = {
        "Sampled position": Line2D([], [], linestyle="none", marker="o", markersize=2.5, color=INK),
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
