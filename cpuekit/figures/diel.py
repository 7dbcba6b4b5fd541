"""The figures of the diel paper. Every group and season is laid out alike."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from scipy.special import expit

from cpuekit.diel.catchability import ALL, FORMS, SIGNIFICANT, Adjustment, GroupSets, largest_catches
from cpuekit.diel.gam import Gams
from cpuekit.figures.canvas import (
    BLUE,
    GREY,
    INK,
    cloud,
    effect_curve,
    few_ticks,
    frame,
    grid,
    inches_across,
    legend,
    log_ticks,
    look,
    normal_qq,
    shortened,
    side_label,
    single,
    styled,
    year_axis,
    year_line,
)
from cpuekit.figures.maps import Lattice, draw_coast, extent_of, located, places_on
from cpuekit.survey.shoreline import shorelines
from cpuekit.words import sentence_case

Key = tuple[str, str]
FORM_NAMES = dict(zip(FORMS, ["All divided by S", "Night-equivalent", "Day-equivalent"], strict=True))
_REGION_TINTS = ["#d3ecdf", "#e6dff2", "#f3eec9", "#d5e5f2", "#f7e3cf", "#dedede"]  # the seasons' own hues come last


def keys_of(table: pd.DataFrame) -> list[Key]:
    return list(dict.fromkeys(zip(table["group"], table["season"], strict=True)))


def title_of(group: str, season: str) -> str:
    return group if season == ALL else f"{group}, {season}"


def term_name(term: str) -> str:
    return "day of year" if term == "day_of_year" else term


def _columns(keys: list[Key]) -> int:
    """So that a group's seasons stand side by side."""
    if len(keys) <= 6:
        return 2
    return 4 if len({season for _, season in keys}) in (2, 4) else 3


def _panels(
    table: pd.DataFrame, keys: list[Key], height: float, columns: int = 0
) -> tuple[Figure, Iterator[tuple[Axes, pd.DataFrame]]]:
    """A titled panel for each group and season, with its rows of the table."""
    columns = columns or _columns(keys)
    figure, axes = grid(len(keys), columns, height + 0.7 * (len(keys) <= columns))
    for ax, (group, season) in zip(axes, keys, strict=True):
        title = title_of(shortened(group, 44), shortened(season, 16))
        ax.set_title(textwrap.fill(title, int(inches_across(ax) * 16) + 3), fontsize=7.5)
        few_ticks(ax, 4 if columns < 3 else 3)
    rows = (table[(table["group"] == group) & (table["season"] == season)] for group, season in keys)
    return figure, zip(axes, rows, strict=True)


def _label(figure: Figure, x: str, y: str) -> None:
    figure.supxlabel(x, fontsize="medium")
    side_label(figure, shortened(sentence_case(y), int(figure.get_figheight() * 16)))


@styled
def ratios(summary: pd.DataFrame) -> Figure:
    """S over the whole area: a row for each group, and a symbol for each season."""
    groups = list(summary["group"].unique())
    seasons = list(summary["season"].unique())
    figure, ax = single(min(1.15 + 0.26 * len(groups), 3.2 if len(groups) < 15 else 8))
    entries = {}
    for number, season in enumerate(seasons):
        own = summary[summary["season"] == season].dropna(subset="s")
        y = own["group"].map(groups.index) + 0.6 / len(seasons) * (number - (len(seasons) - 1) / 2)
        style: dict[str, Any] = look(number) | {"linestyle": "none", "markersize": 5}
        ax.hlines(y, 1, own["s"], color=style["color"], linewidth=0.8)
        entries[season] = ax.plot(own["s"][own["adjusted"]], y[own["adjusted"]], **style)[0]
        ax.plot(own["s"][~own["adjusted"]], y[~own["adjusted"]], markerfacecolor="white", **style)
    ax.axvline(1, color=GREY, linewidth=0.7)
    ax.set_yticks(range(len(groups)), [shortened(group, 36) for group in groups])
    ax.set(xscale="log", ylim=(len(groups) - 0.5, -0.5), xlabel="Day catch over night catch")
    ax.set_xlim(min(summary["s"].min(), 0.6) / 1.3, max(summary["s"].max(), 1.7) * 1.3)
    log_ticks(ax.xaxis)
    if seasons != [ALL]:
        legend(figure, entries)
    return figure


def _map_height(shape: float, panels: int, columns: int) -> float:
    """Of a row, such that all the rows take no more than about half a page."""
    rows = math.ceil(panels / columns)
    return min(5.6 / columns * shape + 0.55, 3.8, 5.2 / rows)


@styled
def aggregation_maps(groups: list[GroupSets], everywhere: pd.DataFrame) -> Figure:
    names, seasons = (list(dict.fromkeys(group.key[name] for group in groups)) for name in ("group", "season"))
    lattice = Lattice.over(located(everywhere))
    everywhere = lattice.pooled(located(everywhere))
    extent = extent_of(everywhere)
    columns = min(len(names), 3 if extent.shape > 1.3 or len(names) in (3, 5, 6) else 2)
    figure, axes = grid(len(names), columns, _map_height(extent.shape, len(names), columns))
    shores = shorelines(extent)
    entries = {}
    regions = list(everywhere.groupby("region", observed=True)) if "region" in everywhere else []
    for ax, name in zip(axes, names, strict=True):
        draw_coast(ax, extent, shores, ticks=3)
        ax.set_title(shortened(name, 44 if columns < 3 else 28))
        ax.tick_params(labelsize=6.5)
        for number, (region, sets) in enumerate(regions or [("", everywhere)]):
            places = np.unique(places_on(extent, sets), axis=0)
            tint = _REGION_TINTS[number % len(_REGION_TINTS)] if regions else "#dedede"
            lattice.draw(ax, places, facecolor=tint, linewidth=0, zorder=0.5)
            halo = [withStroke(linewidth=2, foreground="white")]
            ax.text(
                np.median(places[:, 0]),
                np.median(places[:, 1]),
                shortened(region, 12),
                ha="center",
                va="center",
                fontsize=7,
                weight="bold",
                path_effects=halo,
                zorder=5,
            )
        for group in (group for group in groups if group.group == name):
            style = look(seasons.index(group.season))
            style.update(linestyle="none", markeredgewidth=0.5)
            style["markerfacecolor"] = "none" if seasons.index(group.season) % 2 else style["color"]
            largest = places_on(extent, lattice.pooled(largest_catches(group)[1]))
            ax.plot(*np.unique(largest, axis=0).T, markersize=0.6 + 2.4 / columns, alpha=0.8, **style)
            entries["Aggregation" if group.season == ALL else group.season] = Line2D([], [], markersize=4, **style)
    legend(
        figure,
        entries | {"Sampled" + (", by region" if regions else ""): Patch(color=_REGION_TINTS[0 if regions else -1])},
    )
    return figure


@styled
def hourly(hours: pd.DataFrame, keys: list[Key], unit: str) -> Figure:
    figure, panels = _panels(hours, keys, 1.38)
    for ax, own in panels:
        ax.plot(own["hour"], own["cpue"], "o", color=BLUE, markersize=2.6, markeredgewidth=0)
        for number, segment in own.groupby("segment"):
            ax.plot(segment["hour"], segment["fitted"], color=INK, linewidth=1)
            if number < own["segment"].max():
                ax.axvline(segment["hour"].max(), color=GREY, linewidth=0.7, linestyle=(0, (3, 2)), zorder=0)
        ax.set(xlim=(-1, 24), xticks=range(0, 25, 6), ylim=(0, 1.1 * own["cpue"].max() if own["cpue"].any() else 1))
    _label(figure, "Hour of the day", unit)
    return figure


@styled
def day_probability(catchability: pd.DataFrame, keys: list[Key]) -> Figure:
    regions = catchability["region"].nunique()
    figure, panels = _panels(catchability, keys, 0.7 + 0.13 * min(regions, 12))
    for ax, own in panels:
        y = np.arange(len(own))
        real = (own["p_value"] < SIGNIFICANT).to_numpy()
        log_s = own["log_s"].to_numpy(float)
        reach = 1.96 * own["se"].to_numpy(float)
        ax.axvline(0.5, color=GREY, linewidth=0.7, linestyle=(0, (3, 2)))
        ax.hlines(y, expit(log_s - reach), expit(log_s + reach), color=BLUE, linewidth=0.7)
        (filled,) = ax.plot(expit(log_s[real]), y[real], "o", color=BLUE, markersize=4.5, clip_on=False)
        (hollow,) = ax.plot(
            expit(log_s[~real]), y[~real], "o", color=BLUE, markerfacecolor="white", markersize=4.5, clip_on=False
        )
        ax.set_yticks(y, [shortened(region, 10) for region in own["region"]], fontsize=6.5)
        ax.set(xlim=(0, 1), xticks=[0, 0.5, 1], ylim=(len(own) - 0.4, -0.6))
    _label(figure, "Probability of daytime capture", "")
    legend(figure, {"P < 0.05": filled, "P ≥ 0.05": hollow})
    return figure


@styled
def adjusted(adjustment: Adjustment, keys: list[Key], unit: str) -> Figure:
    figure, panels = _panels(adjustment.series, keys, 1.35, columns=2 if len(keys) <= 8 else 3)
    for ax, own in panels:
        entries = {"Unadjusted": year_line(ax, own["year"], own["unadjusted"], color=INK, markersize=1, linewidth=1)}
        for number, (form, name) in enumerate(FORM_NAMES.items(), 1):
            entries[name] = year_line(ax, own["year"], own[form], **look(number), markersize=0.8, linewidth=0.8)
        year_axis(ax, own["year"], "")
        ax.set_ylim(bottom=0)
    _label(figure, "Year", unit)
    legend(figure, entries)
    return figure


@styled
def gam_effects(gams: Gams, keys: list[Key]) -> Figure:
    terms = list(dict.fromkeys(gams.terms["term"]))
    figure, axes = frame([[1] * len(terms)] * len(keys), [1.3 if len(keys) > 2 else 1.8] * len(keys))
    for number, ax in enumerate(axes):
        group, season = keys[number // len(terms)]
        term = terms[number % len(terms)]
        curve, rug = (
            t[(t["group"] == group) & (t["season"] == season) & (t["term"] == term)] for t in (gams.effects, gams.rugs)
        )
        if len(curve):
            effect_curve(ax, curve, rug["value"].to_numpy(float))
            ax.tick_params(labelsize=6.5)
        else:
            ax.text(
                0.5, 0.5, "not in the model", ha="center", va="center", color=GREY, fontsize=7, transform=ax.transAxes
            )
            ax.set(xticks=[], yticks=[])
            ax.spines[:].set_visible(False)
        ax.set_xlabel(shortened(term_name(term), 22) if number >= len(axes) - len(terms) else "")
        if term == terms[0]:
            ax.set_title(shortened(group, 60), fontsize=7.5)
    side_label(figure, "Effect (logit scale)")
    return figure


@styled
def gam_residuals(cells: pd.DataFrame, keys: list[Key]) -> Figure:
    """Two panels for each model: residuals against fitted shares, and their Q-Q plot."""
    columns = 2 if len(keys) < 3 else 4
    figure, panels = _panels(cells, [key for key in keys for _ in range(2)], 1.5, columns)
    for number, (ax, own) in enumerate(panels):
        residuals = own["residual"].to_numpy(float)
        if number % 2:
            normal_qq(ax, residuals)
            ax.set_title("")
        else:
            cloud(ax, own["fitted"].to_numpy(float), residuals)
            ax.set_xlabel("Fitted day share")
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        if number // columns < math.ceil(2 * len(keys) / columns) - 1:
            ax.set_xlabel("")
    side_label(figure, "Scaled deviance residual")
    return figure
