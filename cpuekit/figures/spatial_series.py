"""A spatial index over the years."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpuekit.figures.canvas import BLUE, frame, legend, single, styled
from cpuekit.figures.indices import overlay
from cpuekit.figures.marks import few_ticks, year_axis, year_limits, year_line, zero_line
from cpuekit.figures.spatial_maps import Chart
from cpuekit.index.result import SpatialResult
from cpuekit.index.spatial.second_mesh import SecondMesh

HEADROOM = 2.0  # an axis ends at this many times the highest line, lest one year's limits dwarf the rest


def scaled_limits(result: SpatialResult, series: pd.DataFrame) -> pd.DataFrame:
    """By year. The first column of `series` is the result's own index, on some scale."""
    table = result.index.set_index("year")
    return table[["lcl", "ucl"]] * (series.iloc[:, 0] / table["index"]).mean()


def _with_limits(figure: Figure, ax: Axes, result: SpatialResult, series: pd.DataFrame) -> None:
    limits, highest = scaled_limits(result, series), series.max(axis=None)
    entries = overlay(ax, {name: series[name] for name in series})
    band = year_limits(ax, limits.index, limits["lcl"], limits["ucl"])
    ax.set(ylabel="Index over its mean", ylim=(0, 1.05 * np.clip(limits["ucl"].max(), highest, HEADROOM * highest)))
    first, *rest = entries.items()
    legend(figure, dict([first, ("95% limits", band), *rest]))


@styled
def comparison(result: SpatialResult, series: pd.DataFrame) -> Figure:
    figure, ax = single(3.4)
    _with_limits(figure, ax, result, series)
    return figure


@styled
def centre_of_gravity(result: SpatialResult) -> Figure:
    table, known = result.centre_of_gravity, result.domain.plane is not None
    figure, axes = frame([[1], [1]], [2.0, 2.2])
    for ax, column, title in zip(axes, "yx", ["(a) Northward", "(b) Eastward"], strict=True):
        shift, reach = table[column] - table[column].mean(), 1.96 * table[f"{column}_se"]
        ax.use_sticky_edges = False  # or a bar of limits would end on the axis, as if cut off
        zero_line(ax)
        year_line(ax, table["year"], shift, color=BLUE, linewidth=1.5)
        year_limits(ax, table["year"], shift - reach, shift + reach)
        year_axis(ax, result.index["year"], "Year" if ax is axes[-1] else "")
        ax.set(title=title if known else f"{title[:3]} Along {column}", ylabel="km from the mean")
        few_ticks(ax)
    return figure


@styled
def two_meshes(result: SpatialResult, second: SecondMesh) -> Figure:
    meshes = {"First mesh": result.domain.mesh, "Second mesh": second.mesh}
    chart = Chart(result.domain, np.vstack([mesh.vertices for mesh in meshes.values()]))
    figure, (ax, *maps) = frame([[1], [1, 1]], [3.0, float(np.clip(2.7 * chart.shape, 1.4, 3.6)) + 0.6])
    _with_limits(
        figure, ax, result, second.table.set_index("year")[["relative", "second"]].set_axis(list(meshes), axis=1)
    )
    for own, (name, mesh) in zip(maps, meshes.items(), strict=True):
        chart.draw(own, ticks=4)
        chart.draw_mesh(own, mesh)
        own.set_title(f"{name}: {len(mesh):,} vertices")
    return figure
