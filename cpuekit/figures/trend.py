"""The index's trend, its two parts, and its course in each area."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from cpuekit.figures.canvas import BLUE, GREY, INK, PALE, frame, grid, legend, look, shortened, side_label, styled
from cpuekit.figures.marks import ratio_axis, year_axis, year_line
from cpuekit.index.result import Result
from cpuekit.index.trend import usable_years


@styled
def trend(result: Result, periods: pd.DataFrame, parts: pd.DataFrame | None) -> Figure:
    """The index on a logarithmic scale with the lines of `periods`; below, any `parts` by year, on the same scale."""
    table, used = result.index, usable_years(result.index)
    figure, axes = frame([[1]] * (1 if parts is None else 2), [2.5] if parts is None else [2.1, 2.1])
    level = np.exp(np.log(table["index"]).mean())
    entries = {"Index": year_line(axes[0], table["year"], table["index"] / level, color=GREY, linewidth=0.7)}
    for line, dashes in zip(periods.itertuples(), ["-", (0, (2, 1))], strict=False):
        own = used[used["year"] >= line.first_year]
        ends = np.array([line.first_year, line.last_year])
        slope = np.log1p(line.percent_per_year / 100)
        fitted = np.exp(np.log(own["index"]).mean() + slope * (ends - own["year"].mean())) / level
        (entries[f"Trend, {ends[0]}–{ends[1]}"],) = axes[0].plot(
            ends, fitted, color=INK, linestyle=dashes, linewidth=1.5
        )
    if parts is not None:
        for name, part, number in [("Probability of a catch", "presence", 1), ("Positive CPUE", "positive", 0)]:
            entries[name] = year_line(axes[1], parts.index, parts[part], **look(number))
        for ax, title in zip(axes, ["(a)", "(b)"], strict=True):
            ax.set_title(title)
    for ax in axes:
        year_axis(ax, table["year"], "Year" if ax is axes[-1] else "")
    drawn = pd.concat([table["index"] / level, *([] if parts is None else [parts.stack()])])
    for ax in axes:
        ratio_axis(ax, drawn, 1.5)
    side_label(figure, "Over its geometric mean")
    legend(figure, entries, columns=3)
    return figure


@styled
def by_area(result: Result, series: dict[str, pd.Series]) -> Figure:
    """Each area's implied index, by year, over the index of the whole."""
    table = result.index
    figure, axes = grid(len(series), 2 if len(series) <= 4 else 3, 2.0 if len(series) <= 2 else 1.5)
    for ax, (title, implied) in zip(axes, series.items(), strict=True):
        whole = year_line(ax, table["year"], table["relative"], color=PALE, linewidth=1.8, markersize=1.5)
        own = year_line(ax, table["year"], implied.reindex(table["year"]), color=BLUE, linewidth=0.8, markersize=2)
        year_axis(ax, table["year"], "")
        # One great catch would flatten the other years, and a logarithm would lose the zeros.
        top = 1.1 * max(implied.max(), table["relative"].max())
        ax.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))
        step = np.ceil(np.sqrt(top) / 4)
        ax.set_yticks([0, 0.25, 1, 2] if top < 4 else np.unique(np.r_[1, np.arange(0, np.sqrt(top), step)]) ** 2)
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.set(title=shortened(title, 28), ylim=(0, top))
    side_label(figure, "Index over its mean")
    legend(figure, {"This area": own, "The index": whole})
    return figure
