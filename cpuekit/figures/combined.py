"""Several indices together, and the one that combines them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from cpuekit.combined.result import Combined
from cpuekit.figures.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    few_ticks,
    frame,
    grid,
    legend,
    look,
    ratio_axis,
    shortened,
    side_label,
    single,
    styled,
    year_axis,
    year_limits,
    year_line,
    zero_line,
)

MOST_OVERLAID = 3  # more lines than this, and one for reference, cannot be followed


def _line(ax: Axes, values: pd.Series, **style: Any) -> Line2D:
    own = values.dropna()
    return year_line(ax, own.index, own, **style)


def _panels(titles: list[str], years: Any) -> tuple[Figure, list[Axes]]:
    columns = 1 + (len(titles) > 3) + (len(titles) > 10)
    figure, axes = grid(len(titles), columns, 1.2)
    for ax, title in zip(axes, titles, strict=True):
        year_axis(ax, years, "")
        if columns == 3:
            ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
        ax.set_title(shortened(title, 96 // columns))
    return figure, axes


@styled
def on_one_scale(scaled: pd.DataFrame, label: str, base: tuple[str, pd.DataFrame] | None = None) -> Figure:
    """Series (year by series) in one chart or, if they are many, in a panel each.

    `base` is a name and a table of index, lcl and ucl by year, drawn behind. Without one, a panel has the other
    series behind its own.
    """
    everything = scaled if base is None else pd.concat([scaled, base[1]["index"]], axis=1)
    years = everything.dropna(how="all").index
    entries: dict[str, Any] = {}
    if scaled.shape[1] <= MOST_OVERLAID:
        figure, ax = single(3.0)
        if base is not None:
            entries[base[0]] = _line(ax, base[1]["index"], color=INK, linewidth=1.7, markersize=2.2)
            entries["Its 95% limits"] = year_limits(ax, base[1].index, base[1]["lcl"], base[1]["ucl"], GREY)
        for number, (name, values) in enumerate(scaled.items()):
            key = f"{name} " if name in entries else str(name)
            entries[key] = _line(ax, values, **look(number), linewidth=1, markersize=3, zorder=4)
        year_axis(ax, years)
        ratio_axis(ax, everything)
        ax.set_ylabel(label)
        legend(figure, entries, columns=5)
        for words, name in zip(figure.legends[0].get_texts(), entries, strict=True):
            words.set_text(shortened(name, 90))  # a long name has a row to itself, and may end in "simulated"
        return figure
    figure, axes = _panels(list(scaled), years)
    for ax, name in zip(axes, scaled, strict=True):
        entries["The series named"] = _line(ax, scaled[name], color=BLUE, linewidth=1.2, markersize=2.2, zorder=4)
        if base is not None:
            entries[base[0]] = _line(ax, base[1]["index"], color="#9a9a9a", linewidth=1.2, markersize=1.2)
        for other in scaled.columns.drop(name) if base is None else ():
            entries["The others"] = _line(ax, scaled[other], color="#d9d9d9", linewidth=0.6, markersize=0.8)
        ratio_axis(ax, everything)
    side_label(figure, label)
    legend(figure, entries)
    return figure


@styled
def coverage(indices: pd.DataFrame) -> Figure:
    """The years of each series (year by series), over the number of series in each year."""
    n = indices.shape[1]
    figure, (ax, strip) = frame([[1], [1]], [0.4 + 0.2 * n, 0.95])
    for row, (_, values) in enumerate(indices.items()):
        ax.barh(row, 0.84, 0.62, values.dropna().index - 0.42, color=BLUE, linewidth=0)
    ax.set_yticks(range(n), [shortened(name, 42) for name in indices])
    ax.set_ylim(n - 0.4, -0.6)
    counts = indices.count(axis=1)
    strip.bar(counts.index, counts, 0.84, color=np.where(counts == 1, ORANGE, PALE), linewidth=0)
    strip.set(ylabel="Series", yticks=sorted({0, counts.max()} | ({1} if counts.max() < 5 else set())))
    year_axis(ax, indices.index, "")
    year_axis(strip, indices.index)
    return figure


@styled
def combined_index(result: Combined) -> Figure:
    table = result.index
    figure, ax = single(2.7)
    entries: dict[str, Any] = {
        "Combined index": year_line(ax, table["year"], table["index"], color=BLUE, linewidth=1.5, markersize=3.5),
        "95% credible limits": year_limits(ax, table["year"], table["lcl"], table["ucl"]),
    }
    if len(alone := table[table["n_series"] == 1]):
        hollow: dict[str, Any] = {"marker": "o", "markersize": 4, "markerfacecolor": "white", "linestyle": "none"}
        entries["Rests on one series"] = ax.plot(alone["year"], alone["index"], color=BLUE, **hollow)[0]
    year_axis(ax, table["year"])
    ax.set(ylabel="Index over its mean", ylim=(0, None))
    legend(figure, entries)
    return figure


@styled
def series_residuals(result: Combined) -> Figure:
    by_series: Mapping[str, pd.DataFrame] = dict(list(result.residuals.groupby("series", sort=False)))
    figure, axes = _panels(list(by_series), result.index["year"])
    reach = max(2.5, 1.1 * result.residuals["standardized"].abs().max())
    for ax, rows in zip(axes, by_series.values(), strict=True):
        zero_line(ax)
        ax.vlines(rows["year"], 0, rows["standardized"], color=BLUE, linewidth=0.8)
        ax.plot(rows["year"], rows["standardized"], linestyle="none", marker="o", markersize=2.4, color=BLUE)
        ax.set_ylim(-reach, reach)
        few_ticks(ax, 4)
    side_label(figure, "Standardized residual")
    return figure


@styled
def without_each(result: Combined) -> Figure:
    full = result.index.set_index("year")["index"]
    everything = pd.concat([result.without, full], axis=1)
    figure, axes = _panels([f"Without {name}" for name in result.without], full.index)
    entries = {}
    for ax, (_, values) in zip(axes, result.without.items(), strict=True):
        entries["All the series"] = _line(ax, full, color="#b0b0b0", linewidth=2.2, markersize=2)
        entries["Without the one named"] = _line(ax, values, color=BLUE, linewidth=1, markersize=1.8)
        ratio_axis(ax, everything)
    side_label(figure, "Combined index")
    legend(figure, entries)
    return figure
