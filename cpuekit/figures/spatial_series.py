"""A spatial index over the years."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpuekit.figures.canvas import BLUE, frame, grid, shortened, side_label, styled
from cpuekit.figures.marks import few_ticks, year_axis, year_limits, year_line, zero_line
from cpuekit.index.result import Result, SpatialResult
from cpuekit.survey.units import cpue_unit
from cpuekit.words import sentence_case

HEADROOM = 2.0  # an axis ends at this many times the highest line, lest one year's limits dwarf the rest
MOST_PANELS = 12


def _top(upper: pd.Series, highest: float) -> float:
    return 1.05 * np.clip(np.nan_to_num(upper.max()), highest, HEADROOM * highest)


@styled
def regions(result: Result, titles: Mapping[str, str]) -> Figure:
    """A panel for each region that has a title."""
    assert result.regions is not None
    columns = 2 if len(titles) in (2, 4) else 3
    figure, axes = grid(len(titles), columns, 2.2 if len(titles) <= 3 else 1.5)
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        own = result.regions[result.regions["region"] == name]
        year_line(ax, own["year"], own["index"], color=BLUE, linewidth=1.4)
        year_limits(ax, own["year"], own["lcl"], own["ucl"])
        year_axis(ax, own["year"], "")
        ax.set(title=shortened(title, 78 // columns), ylim=(0, _top(own["ucl"], own["index"].max())))
        few_ticks(ax, 4)
    side_label(figure, shortened(sentence_case(cpue_unit(result.parameters, of_sets=True)), 36))
    return figure


@styled
def centre_of_gravity(result: SpatialResult) -> Figure:
    table = result.centre_of_gravity
    known = result.domain.plane is not None
    figure, axes = frame([[1], [1]], [2.0, 2.2])
    for ax, column, title in zip(axes, "yx", ["(a) Northward", "(b) Eastward"], strict=True):
        shift = table[column] - table[column].mean()
        reach = 1.96 * table[f"{column}_se"]
        ax.use_sticky_edges = False  # or a bar of limits would end on the axis, as if cut off
        zero_line(ax)
        year_line(ax, table["year"], shift, color=BLUE, linewidth=1.5)
        year_limits(ax, table["year"], shift - reach, shift + reach)
        year_axis(ax, result.index["year"], "Year" if ax is axes[-1] else "")
        ax.set(title=title if known else f"{title[:3]} Along {column}", ylabel="km from the mean")
        few_ticks(ax)
    return figure
