"""Where and when the survey fished, what it measured, and how it changed."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from cpuekit.figures.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    TALLEST,
    factor_panels,
    few_ticks,
    frame,
    grid,
    inches_across,
    legend,
    level_axis,
    shades,
    share_bar,
    shortened,
    side_label,
    single,
    styled,
    year_axis,
    year_limits,
    year_line,
)
from cpuekit.figures.maps import Lattice, box_around, draw_coast, draw_plane, extent_of
from cpuekit.index.places import Drift
from cpuekit.survey.factors import day_in_words
from cpuekit.survey.labels import cpue_unit, set_noun
from cpuekit.survey.read import Survey
from cpuekit.survey.shoreline import shorelines
from cpuekit.survey.summary import as_levels, catch_by
from cpuekit.words import sentence_case

_ROWS_IN_A_BLOCK = 80
_TALLEST = 3.6  # inches, of a heat map in one block
_ZERO = "#e3e3e3"


@styled
def level_by_year(values: pd.Series, label: str, logarithmic: bool = False) -> Figure:
    """A heat map of a series indexed by level and year. White was not sampled; on the log scale grey is zero."""
    table = values.unstack().astype(float)
    table = table.reindex(columns=range(table.columns.min(), table.columns.max() + 1))
    blocks = np.array_split(np.arange(len(table)), min(math.ceil(len(table) / _ROWS_IN_A_BLOCK), 3))
    rows = len(blocks[0])
    tall = (
        float(np.clip(0.55 + 0.16 * rows, 1.4, _TALLEST))
        if len(blocks) == 1
        else 0.5 + 0.096 * min(rows, _ROWS_IN_A_BLOCK)
    )
    figure, (*axes, bar) = frame([[*[1.0] * len(blocks), 0.025 * len(blocks)]], [tall])
    colours = LinearSegmentedColormap.from_list("depth", sns.color_palette("mako_r", 14)[:10]).with_extremes(
        under=_ZERO
    )
    low, high = values[values > 0].min(), values.max()
    norm = LogNorm(low, max(high, 2 * low)) if logarithmic else Normalize(0, high)
    for ax, places in zip(axes, blocks, strict=True):
        block = table.iloc[places]
        extent = (table.columns[0] - 0.5, table.columns[-1] + 0.5, len(block) - 0.5, -0.5)
        shown = block.replace(0, low / 10) if logarithmic else block
        image = ax.imshow(shown, cmap=colours, norm=norm, aspect="auto", extent=extent, interpolation="nearest")
        step = math.ceil(0.095 * len(block) / (tall - 0.5))
        labels = [shortened(level, 18) for level in block.index[::step]]
        ax.set_yticks(range(0, len(block), step), labels, fontsize=6 if len(block) > 20 else None)
        ax.tick_params(axis="y", length=0)
        year_axis(ax, table.columns)
    axes[0].set_ylabel(sentence_case(shortened(values.index.names[0], 30)))
    figure.colorbar(
        image, cax=bar, label=textwrap.fill(sentence_case(label), int(tall * 12), max_lines=3)
    ).outline.set_visible(False)
    whole = bool((values % 1 == 0).all())
    bar.yaxis.set_major_locator(
        LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)) if logarithmic else MaxNLocator(5, integer=whole)
    )
    bar.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))
    bar.yaxis.set_minor_locator(NullLocator())
    return figure


@styled
def station_trends(table: pd.DataFrame, label: str) -> Figure:
    """`table` is `catch_by` station and year."""
    stations = list(table.groupby(level=0, observed=True))
    years = table.index.get_level_values("year")
    overall = (table["mean_cpue"] * table["n_sets"]).groupby("year").sum() / table["n_sets"].groupby("year").sum()
    columns = 2 if len(stations) <= 6 else 3 if len(stations) <= 12 else 4
    figure, axes = grid(len(stations), columns, 2.3 if len(stations) <= 2 else 1.35)
    for ax, (station, own) in zip(axes, stations, strict=True):
        everywhere = year_line(ax, overall.index, overall, color=PALE, linewidth=1.6, markersize=1.5)
        here = year_line(
            ax, own.index.get_level_values("year"), own["mean_cpue"], color=BLUE, markersize=2, clip_on=False
        )
        year_axis(ax, years, "")
        ax.set(title=shortened(station, 20), ylim=(0, None))
        few_ticks(ax, 3)
    side_label(figure, shortened(sentence_case(label), 40))
    legend(figure, {"This station": here, "All stations": everywhere})
    return figure


@styled
def sets_by_year(survey: Survey, with_effort: bool = False) -> Figure:
    table = catch_by(survey.sets["year"], survey.catch, survey.sets["effort"])
    figure, axes = frame([[1]] * (1 + with_effort), [1.7, 1.2][: 1 + with_effort])
    for column, colour in [("n_sets", PALE), ("n_pos", BLUE)]:
        sns.histplot(
            x=table.index,
            weights=table[column],
            discrete=True,
            shrink=0.8,
            color=colour,
            alpha=1,
            linewidth=0,
            ax=axes[0],
        )
    noun = set_noun(survey.parameters)
    axes[0].set_ylabel(f"{noun.capitalize()}s")
    if with_effort:
        axes[1].bar(table.index, table["effort"] / table["n_sets"], color=PALE)
        axes[1].set_ylabel(f"Effort per {noun}")
    for ax in axes:
        year_axis(ax, table.index, "Year" if ax is axes[-1] else "")
        few_ticks(ax)
    legend(figure, {"No catch": axes[0].containers[0][0], "With catch": axes[0].containers[1][0]})
    return figure


@styled
def raw_catch(survey: Survey, factor: str) -> Figure:
    """Sets, proportion positive and mean CPUE at each level of a factor, before any model."""
    levels = survey.sets["year"] if factor == "year" else as_levels(survey.factors[factor])
    table = catch_by(levels, survey.catch, survey.sets["effort"])
    labels = {
        "n_sets": f"{set_noun(survey.parameters).capitalize()}s",
        "prop_pos": "Proportion\npositive",
        "mean_cpue": textwrap.fill(sentence_case(cpue_unit(survey.parameters, True)), 18),
    }
    figure, axes = factor_panels(dict.fromkeys(labels, 99), 1.5)
    for column, ax in axes.items():
        ax.bar(
            level_axis(ax, survey.parameters, factor, list(table.index)),
            table[column],
            color=PALE if column == "n_sets" else BLUE,
        )
        ax.set(ylabel=labels[column], xlabel=ax.get_xlabel() if column == "mean_cpue" else "")
        few_ticks(ax)
    return figure


@styled
def compositions(
    table: pd.DataFrame, means: pd.Series, edges: np.ndarray, label: str, noun: str, cuts: Sequence[float]
) -> Figure:
    """A heat map of length by year for each sex, over the sample sizes. `means` is by sex and year."""
    sexes, years = list(table.groupby("sex", observed=True)), np.arange(table["year"].min(), table["year"].max() + 1)
    heights = [{1: 2.4, 2: 1.7, 3: 1.35}[len(sexes)]] * len(sexes)
    figure, axes = frame([[1, 0.022]] * (len(sexes) + 1), [*heights, 0.75])
    *panels, strip = axes[::2]
    norm = PowerNorm(0.6, 0, table["proportion"].quantile(0.99))
    extent = (years[0] - 0.5, years[-1] + 0.5, edges[0], 2 * edges[-1] - edges[-2])
    measured, entries = table.groupby("year")["n_sets"].first(), {}
    for ax, (sex, own) in zip(panels, sexes, strict=True):
        shares = own.pivot(index="length", columns="year", values="proportion")
        shares = shares.reindex(index=edges, columns=measured.index).fillna(0).reindex(columns=years)
        colours = shades().with_extremes(bad="#ececec")
        image = ax.imshow(shares, colours, norm, aspect="auto", interpolation="nearest", origin="lower", extent=extent)
        mean = means[sex].reindex(measured.index)
        entries["Mean length"] = year_line(ax, mean.index, mean, color=ORANGE, linewidth=0.9, markersize=2)
        for cut in cuts:
            entries["Limit of the size class"] = ax.axhline(cut, color=INK, linestyle=(0, (4, 2)), linewidth=0.8)
        year_axis(ax, years, "")
        ax.set(ylim=extent[2:], title="" if sex == "unsexed" and len(sexes) == 1 else sex.capitalize())
        ax.tick_params(labelbottom=False)
        few_ticks(ax, 6)
    share_bar(figure, image, axes[1], 4, label="Share of the year")
    for spare in axes[3::2]:
        spare.set_visible(False)
    strip.bar(measured.index, measured, color=PALE)
    year_axis(strip, years)
    strip.set_title(f"{noun.capitalize()}s measured")
    strip.yaxis.set_major_locator(MaxNLocator(2, integer=True))
    side_label(figure, shortened(sentence_case(label), 50))
    legend(figure, entries)
    return figure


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
    lattice = Lattice.over(sets)
    sets = lattice.pooled(sets)
    if "latitude" in sets:
        extent = extent_of(sets)
        shores, shape = shorelines(extent), extent.shape
        x, y = extent.unwrap(sets["longitude"].to_numpy()), sets["latitude"].to_numpy()
        high = extent.north - extent.south
    else:
        x, y = sets["x"].to_numpy(), sets["y"].to_numpy()
        box = box_around(np.column_stack([x, y]))
        wide, high = np.diff(box)[::2]
        shape = high / wide
    columns = 2 if len(periods) in (2, 4) and shape < 1.3 else min(3, len(periods))
    rows, across = math.ceil(len(periods) / columns), 6.3 / columns - 0.45
    tall = min(across * shape + 0.5, (TALLEST - 1) / rows)
    figure, axes = grid(len(periods), columns, tall + 0.3 / rows)

    places = pd.DataFrame({"x": x, "y": y, "cpue": sets["cpue"].to_numpy()})
    means = [
        places[np.isin(sets["year"], years)].groupby(["x", "y"], as_index=False).mean() for years in periods.values()
    ]
    seen = pd.concat(means)["cpue"]
    largest = float(f"{seen[seen > 0].quantile(0.97):.1g}") if (seen > 0).any() else 1.0
    widest = 1.5 * 72 * (tall - 0.5) * lattice.height / high  # points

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


@styled
def age_bubbles(composition: pd.DataFrame, doubtful: pd.Index) -> Figure:
    """The share of each age in each year, over the lines that cohorts follow."""
    years, ages, shares = (composition[name].to_numpy() for name in ("year", "age", "proportion"))
    youngest, plus = ages[shares > 0].min(), ages.max()
    height = float(np.clip(1.2 + 0.24 * (plus - youngest), 2.2, 4.6))
    figure, ax = single(height)
    for born in range(years.min() - plus, years.max() + 1):
        ax.plot([born, born + plus], [0, plus], color="#dddddd", linewidth=0.5, zorder=0)
    # The largest bubble about fills its cell. Sizes are in square points.
    cell = 72 * min(inches_across(ax) / (np.ptp(years) + 2), (height - 0.8) / (plus - youngest + 1.4))
    area = (1.2 * cell) ** 2 / shares.max()
    faces = np.where(np.isin(years, doubtful), "white", "#93b4d3")
    ax.scatter(years, ages, area * shares, faces, edgecolors=BLUE, linewidths=0.5 * (shares > 1e-4))
    year_axis(ax, [years.min() - 0.3, years.max() + 0.3])
    ticks = range(plus, youngest - 1, -(1 + (plus - youngest) // 16))
    ax.set_yticks(ticks, [f"{age}{'+' * int(age == plus)}" for age in ticks])
    ax.set(ylim=(youngest - 0.7, plus + 0.7), ylabel="Age")
    keyed = [share for share in (0.01, 0.1, 0.25, 0.5) if share <= shares.max()]
    legend(
        figure,
        {f"{own:.0%}": ax.scatter([], [], area * own, "#93b4d3", edgecolors=BLUE, linewidths=0.5) for own in keyed},
    )
    return figure
