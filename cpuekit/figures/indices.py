"""Indices over the years: alone, beside others, by area, and with their trend."""

import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from cpuekit.errors import InputError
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
from cpuekit.index.compare import Comparison
from cpuekit.index.result import Result, SpatialResult
from cpuekit.index.trend import usable_years
from cpuekit.survey.labels import cpue_unit
from cpuekit.words import sentence_case

_NOMINAL = {
    "color": GREY,
    "linestyle": (0, (3, 1.5)),
    "marker": "o",
    "markerfacecolor": "white",
    "linewidth": 0.9,
    "markersize": 3.5,
}

HEADROOM = 2.0  # an axis ends at this many times the highest line, lest one year's limits dwarf the rest
MOST_PANELS = 12


def nominal_scale(table: pd.DataFrame) -> float:
    """The index's level is arbitrary. Where nominal CPUE is far from it, one of the two would be flattened."""
    ratio = table["index"].mean() / table["nominal"][table["index"].notna()].mean()
    return 1.0 if 0.5 <= ratio <= 2 else float(f"{ratio:.2g}")


def axis_top(table: pd.DataFrame) -> float | None:
    """Where to cut the axis when a few upper limits would dwarf the index; None to show them all."""
    highest = max(table["index"].max(), table["nominal"].max() * nominal_scale(table))
    return 3 * highest if table["ucl"].max() > 4 * highest else None


@styled
def index(result: Result, previous: Result | None = None, ax: Axes | None = None) -> Figure:
    """The standardized index with its 95% confidence limits, and nominal CPUE.

    Parameters
    ----------
    result : Result
    previous : Result, optional
        An earlier result, drawn behind at the same level.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3))
    >>> cpuekit.figures.index(result, ax=left) is figure
    True
    """
    table, scale = result.index, nominal_scale(result.index)
    figure, ax = single(2.7, ax)
    entries: dict[str, Artist] = {"Standardized" if result.parts else "Index": _index_line(ax, table, "index")}
    entries["95% limits"] = year_limits(ax, table["year"], table["lcl"], table["ucl"])
    nominal = "Nominal" if scale == 1 else f"Nominal × {scale:g}"
    entries[nominal] = year_line(ax, table["year"], scale * table["nominal"], **_NOMINAL)
    years = table["year"]
    if previous is not None:
        before = previous.index.set_index("year")["index"]
        shared = pd.concat([table.set_index("year")["index"], before], axis=1).dropna().mean()
        level = shared.iloc[0] / shared.iloc[1] if shared.notna().all() else 1
        entries["Previous, rescaled"] = year_line(
            ax, before.index, before * level, color=ORANGE, alpha=0.6, linewidth=2.5, zorder=1
        )
        years = np.r_[years, before.index]
    year_axis(ax, years)
    _floor_at_zero(ax, table["lcl"], axis_top(table))
    few_ticks(ax, 7)
    ax.set_ylabel(textwrap.fill(sentence_case(cpue_unit(result.parameters)), 32, max_lines=2))
    legend(ax, entries)
    return figure


def _index_line(ax: Axes, table: pd.DataFrame, column: str) -> Line2D:
    return year_line(ax, table["year"], table[column], color=BLUE, linewidth=1.5, markersize=3, zorder=3)


@styled
def comparison(
    both: Comparison, ax: Axes | None = None, *, labels: Mapping[str, str] | None = None, over_first: bool = False
) -> Figure:
    """Several indices on a logarithmic scale, where equal gaps are equal ratios, with the 95% limits of the first.

    Parameters
    ----------
    both : Comparison
        From `cpuekit.compare`.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.
    labels : mapping, optional
        What the legend calls each run, if not by its name.
    over_first : bool
        Draw each over the first, so that small differences show beside a large trend.

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> both = cpuekit.compare({"lognormal": result, "gamma": result.refit(family="delta-gamma")})
    >>> cpuekit.figures.comparison(both).savefig("families.png")
    """
    if not isinstance(both, Comparison):
        raise InputError('This figure draws what cpuekit.compare returns, as in compare({"a": result, "b": other}).')
    figure, ax = single(3.0, ax)
    runs = {run: own.set_index("year") for run, own in both.series.groupby("run", sort=False)}
    first = next(iter(runs.values()))
    lines = pd.DataFrame({run: own["relative"] for run, own in runs.items()}).sort_index()
    if over_first:
        lines = lines.div(first["relative"], axis=0)
    else:
        reach = np.exp(2 * first["se_log"])
        year_limits(ax, first.index, first["relative"] / reach, first["relative"] * reach)
    entries = {}
    for number, run in enumerate(lines):
        weight = {"linewidth": 0.9, "zorder": 4} if number else {"linewidth": 1.8, "zorder": 3}
        line = lines[run].dropna()
        entries[(labels or {}).get(run, str(run))] = year_line(ax, line.index, line, **look(number), **weight)
    year_axis(ax, lines.index)
    ratio_axis(ax, lines, 1.2 if over_first else 1.8)
    ax.set_ylabel(f"{'Ratio to the index' if over_first else 'Relative index'} (log scale)")
    legend(ax, entries)
    return figure


def _floor_at_zero(ax: Axes, lower: pd.Series, top: float | None = None) -> None:
    zero_line(ax)
    ax.set_ylim(1.05 * lower.min() if lower.min() < 0 else 0, top)


@styled
def relative_indices(result: Result) -> Figure:
    """The nominal and the standardized index, each over its own mean and with its own limits."""
    table = result.index
    figure, (top, bottom) = frame([[1], [1]], [1.9, 1.9])
    year_line(top, table["year"], table["nominal_relative"], **_NOMINAL)
    year_limits(top, table["year"], table["nominal_relative_lcl"], table["nominal_relative_ucl"], GREY)
    _index_line(bottom, table, "relative")
    year_limits(bottom, table["year"], table["relative_lcl"], table["relative_ucl"])
    for ax, title, column in [(top, "(a) Nominal", "nominal_relative"), (bottom, "(b) Standardized", "relative")]:
        year_axis(ax, table["year"], "Year" if ax is bottom else "")
        _floor_at_zero(ax, table[f"{column}_lcl"])
        ax.set(ylabel="Index over its mean", title=title)
        few_ticks(ax)
    return figure


@styled
def thumbnail(table: pd.DataFrame) -> Figure:
    """Of any index with year, relative, relative_lcl and relative_ucl."""
    figure, (ax,) = frame([[1]], [1.1], width=2.6)
    year_line(ax, table["year"], table["relative"], color=BLUE, markersize=1.8)
    year_limits(ax, table["year"], table["relative_lcl"], table["relative_ucl"])
    year_axis(ax, table["year"], "")
    ax.set_ylim(0, 1.6 * table["relative"].max())
    few_ticks(ax, 3)
    return figure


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
