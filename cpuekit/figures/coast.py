"""Land and coast behind a map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cpuekit.survey.shoreline import Extent

LAND, SHORE = "#e8e4da", "#8f8a7d"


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
