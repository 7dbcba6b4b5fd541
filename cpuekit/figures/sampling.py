"""Where and when the survey fished, and what it measured."""

import math
import textwrap

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from cpuekit.figures.canvas import BLUE, PALE, factor_panels, frame, grid, legend, shortened, side_label, styled
from cpuekit.figures.marks import few_ticks, level_axis, year_axis, year_line
from cpuekit.survey.read import Survey
from cpuekit.survey.summary import as_levels, catch_by
from cpuekit.survey.units import cpue_unit, set_noun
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
