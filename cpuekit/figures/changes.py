"""How the survey itself changed: its date and conditions by year, and its sets and catch by period."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cpuekit.figures.canvas import BLUE, GREY, INK, TALLEST, grid, legend, shortened, styled
from cpuekit.figures.coast import box_around, draw_coast, draw_plane
from cpuekit.figures.maps import extent_of
from cpuekit.figures.marks import few_ticks, year_axis, year_limits, year_line
from cpuekit.index.diagnostics.drift import Drift
from cpuekit.survey.conditions import day_in_words
from cpuekit.survey.shoreline import shorelines
from cpuekit.words import sentence_case

_SQUARES = 24  # along the longer side of a map


@styled
def conditions(drifts: Sequence[Drift]) -> Figure:
    figure, axes = grid(len(drifts), 2, 1.9)
    entries: dict[str, Artist] = {}
    for ax, drift in zip(axes, drifts, strict=True):
        table = drift.yearly
        entries["Mean"] = year_line(ax, table["year"], table["mean"], color=BLUE)
        entries["10th to 90th percentile"] = year_limits(ax, table["year"], table["q10"], table["q90"])
        ends = table["year"].iloc[[0, -1]].to_numpy()
        line = table["mean"].mean() + drift.change * (ends - table["year"].mean()) / np.ptp(ends)
        (entries["Straight line"],) = ax.plot(ends, line, color=INK, linestyle=(0, (3, 1.5)), linewidth=0.9)
        year_axis(ax, table["year"])
        ax.set_ylabel(textwrap.fill(shortened(sentence_case(drift.label), 40), 22))
        ax.use_sticky_edges = False
        few_ticks(ax)
        if drift.is_date:
            ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
            ax.yaxis.set_major_formatter(FuncFormatter(lambda day, _: day_in_words(day)))
    legend(figure, entries)
    return figure


@styled
def period_maps(sets: pd.DataFrame, periods: Mapping[str, np.ndarray], unit: str) -> Figure:
    """`sets` has year, cpue and a position, in degrees or in km; `periods` gives the years of each map."""
    if "latitude" in sets:
        extent = extent_of(sets)
        shores, squeeze, shape = shorelines(extent), extent.squeeze, extent.shape
        x, y = extent.unwrap(sets["longitude"].to_numpy()), sets["latitude"].to_numpy()
        side = max((extent.east - extent.west) * squeeze, extent.north - extent.south) / _SQUARES
    else:
        x, y, squeeze = sets["x"].to_numpy(), sets["y"].to_numpy(), 1.0
        box = box_around(np.column_stack([x, y]))
        wide, high = np.diff(box)[::2]
        shape, side = high / wide, max(wide, high) / _SQUARES
    columns = 2 if len(periods) in (2, 4) and shape < 1.3 else min(3, len(periods))
    rows, across = math.ceil(len(periods) / columns), 6.3 / columns - 0.45
    tall = min(across * shape + 0.5, (TALLEST - 1) / rows)
    figure, axes = grid(len(periods), columns, tall + 0.3 / rows)

    square = np.floor(x * squeeze / side) * 1e6 + np.floor(y / side)
    places = pd.DataFrame({"x": x, "y": y, "cpue": sets["cpue"].to_numpy(), "square": square})
    means = [places[np.isin(sets["year"], years)].groupby("square").mean() for years in periods.values()]
    seen = pd.concat(means)["cpue"]
    largest = float(f"{seen[seen > 0].quantile(0.97):.1g}") if (seen > 0).any() else 1.0
    widest = 1.5 * 72 * (tall - 0.5) * max(1, 1 / shape) / _SQUARES  # points

    def width(cpue: np.ndarray | float) -> np.ndarray:
        return np.maximum(widest * np.sqrt(np.minimum(cpue / largest, 1)), 1.6)

    for ax, name, own in zip(axes, periods, means, strict=True):
        if "latitude" in sets:
            draw_coast(ax, extent, shores, ticks=3)
        else:
            draw_plane(ax, box, ticks=3)
        empty, caught = own[own["cpue"] == 0], own[own["cpue"] > 0]
        ax.scatter(empty["x"], empty["y"], s=6, marker="x", color=GREY, linewidths=0.45, zorder=2)
        sizes = width(caught["cpue"].to_numpy()) ** 2
        ax.scatter(caught["x"], caught["y"], s=sizes, color=BLUE, alpha=0.65, linewidths=0, zorder=3)
        ax.set_title(name)
    entries = {"No catch": Line2D([], [], linestyle="none", marker="x", color=GREY, markersize=3, markeredgewidth=0.5)}
    for value, rest in [(largest / 10, ""), (largest / 2, ""), (largest, f" or more ({unit})")]:
        size = float(width(value))
        entries[f"{value:,.6g}{rest}"] = Line2D(
            [], [], linestyle="none", marker="o", color=BLUE, alpha=0.65, markersize=size, markeredgewidth=0
        )
    legend(figure, entries, in_one_row=True)
    return figure
