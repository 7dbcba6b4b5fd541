"""Why the index moved, and how far it moves with the analyst's choices."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpuekit.figures.canvas import BLUE, GREY, PALE, frame, grid, legend, look, shortened, side_label, single, styled
from cpuekit.figures.marks import few_ticks, inches_across, level_axis, year_axis, year_line, zero_line
from cpuekit.figures.series import overlay
from cpuekit.index.influence import yearly_shares
from cpuekit.index.result import Result
from cpuekit.index.samples import term_values
from cpuekit.survey.summary import as_levels

SORTED_ABOVE = 16


def _part_look(part: str) -> dict[str, Any]:
    return look(1 if part == "presence" else 0)


@styled
def steps(result: Result, table: pd.DataFrame) -> Figure:
    models = list(table.groupby("model", sort=False))
    figure, axes = grid(len(models), 1 if len(models) < 4 else 2, 1.75)
    # Scaled over the years that have an index, as the steps are.
    nominal = result.index["nominal"].where(result.index["index"].notna())
    before, top = nominal / nominal.mean(), 1.05 * max(table["relative"].max(), (nominal / nominal.mean()).max())
    for ax, (model, step) in zip(axes, models, strict=True):
        earlier = year_line(
            ax, step["year"], before, color=GREY, linestyle=(0, (3, 1.5)), linewidth=0.9, markersize=1.5
        )
        current = year_line(ax, step["year"], step["relative"], color=BLUE)
        year_axis(ax, step["year"], "")
        title = shortened(model, int(inches_across(ax) * 16)) + " (failed)" * bool(step["note"].iloc[0])
        ax.set(title=title, ylim=(0, top))
        few_ticks(ax)
        before = step["relative"]
    side_label(figure, "Index over its mean")
    legend(figure, {"This step": current, "The step before": earlier})
    return figure


@styled
def influence(table: pd.DataFrame) -> Figure:
    parts = list(table.groupby("part", sort=False))
    terms, entries = list(dict.fromkeys(table["term"])), {}
    figure, axes = grid(len(parts), 1, 2.1)
    for ax, (part, lines) in zip(axes, parts, strict=True):
        zero_line(ax, 1)
        for term, line in lines.groupby("term", sort=False):
            entries[term] = year_line(ax, line["year"], line["influence"], **look(terms.index(term)))
        year_axis(ax, table["year"], "Year" if ax is axes[-1] else "")
        ax.set(title=f"{part.capitalize()} part", ylabel=f"Influence on {'the odds' if part == 'presence' else 'CPUE'}")
        few_ticks(ax)
    legend(figure, entries, columns=6)
    return figure


@styled
def coefficient_distribution_influence(
    result: Result, term: str, effects: pd.DataFrame, annual: pd.DataFrame
) -> Figure:
    effects, annual = effects[effects["term"] == term], annual[annual["term"] == term]
    values, years = term_values(result.observations, term), result.index["year"]
    if effects["value"].notna().any():
        effects = _at_band_medians(effects, values)
    levels = [level for level in as_levels(values).cat.categories.astype(str) if level in set(effects["level"])]
    if len(levels) > SORTED_ABOVE:  # among many levels, a drift towards the better ones shows only when they are sorted
        levels = list(effects.groupby("level")["effect"].mean().sort_values().index)
    span = np.arange(years.min(), years.max() + 1)
    tall = float(np.clip(0.045 * len(span) + 0.8, 1.8, 3.0))
    figure, (top, spare, middle, side) = frame([[3, 1], [3, 1]], [1.0, tall])
    spare.set_visible(False)
    x, entries, parts = (
        level_axis(middle, term, list(map(_brief, levels))),
        {},
        list(effects.groupby("part", sort=False)),
    )
    widest = 72 * min(4.6 / len(levels) / len(parts), 0.85 * tall / len(span), 0.15)

    zero_line(top)
    side.axvline(1, color=PALE, linewidth=0.8)
    for number, (part, own) in enumerate(parts):
        own, style = own.set_index("level").reindex(levels), _part_look(part)
        at, reach = x + 0.3 * (number - (len(parts) - 1) / 2), 1.96 * own["se"]
        top.vlines(at, own["effect"] - reach, own["effect"] + reach, color=style["color"], linewidth=0.6)
        top.plot(at, own["effect"], style["marker"], color=style["color"], markersize=3.5 if len(levels) < 40 else 2)
        shares = yearly_shares(result, term, part)[levels]
        row, column = np.nonzero(shares.to_numpy())
        share = shares.to_numpy()[row, column]
        sizes = widest**2 * share / np.quantile(share, 0.95)
        middle.scatter(at[column], shares.index[row], sizes, color=style["color"], marker=style["marker"], linewidths=0)
        line = annual[annual["part"] == part].set_index("year")["influence"].reindex(span)
        (entries[f"{part.capitalize()} part"],) = side.plot(line, span, **style, markersize=2.2, linewidth=0.9)
    top.set(xlim=middle.get_xlim(), xticks=[], ylabel="Effect")
    few_ticks(top, 4)
    middle.set(ylabel="Year", ylim=(span[0] - 0.8, span[-1] + 0.8))
    middle.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    side.set(ylim=middle.get_ylim(), yticks=[], xlabel="Influence")
    side.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    legend(figure, entries)
    return figure


def _brief(level: str) -> str:
    """Two bands of a crossing fit under an axis only in short."""
    if " × " not in level:
        return level
    return re.sub(r"(\S+) and over", r"≥\1", level).replace(" to <", "–")


def _at_band_medians(curves: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    medians = values.groupby(as_levels(values), observed=True).median()
    return pd.concat(
        pd.DataFrame(
            {"part": part, "level": medians.index.astype(str)}
            | {name: np.interp(medians, curve["value"], curve[name], np.nan, np.nan) for name in ("effect", "se")}
        )
        for part, curve in curves.groupby("part", sort=False)
    )


@styled
def retrospective(series: Mapping[str, pd.Series]) -> Figure:
    """The peels mostly lie on the full series, so only their last years are marked."""
    figure, ax = single()
    lines = overlay(ax, series)
    for line in list(lines.values())[1:]:
        line.set(markevery=[-1], markersize=6, markeredgecolor="white", markeredgewidth=0.5)
    ax.set_ylabel("Index over its mean")
    legend(figure, lines, columns=6)
    return figure


@styled
def margins(table: pd.DataFrame, bound: float) -> Figure:
    figure, (top, bottom) = frame([[1], [1]], [2.8, 1.5])
    series = table.set_index("year")
    legend(figure, overlay(top, {"Averaged predictions": series["average"], "SAS margins": series["sas"]}, False))
    top.set(ylabel="Index over its mean", xlabel="", title="(a)")
    zero_line(bottom, 0)
    for edge in (-np.log(bound), np.log(bound)):
        bottom.axhline(edge, color=GREY, linewidth=0.7, linestyle=(0, (3, 1.5)))
    logs = np.log(table["ratio"])
    year_line(bottom, table["year"], logs, **look(1))
    year_axis(bottom, table["year"])
    edge = np.round(np.exp(np.fmax(logs.abs().max(), np.log(bound))), 1)
    ticks = np.array([1 / edge, 1, edge])
    bottom.set_yticks(np.log(ticks), [f"1/{edge:g}", "1", f"{edge:g}"])
    bottom.set(ylabel="Ratio", title="(b)", ylim=1.25 * np.log(ticks[[0, 2]]))
    return figure


@styled
def sensitivity(series: pd.DataFrame) -> Figure:
    runs = {run: table.set_index("year") for run, table in series.groupby("run", sort=False)}
    figure, (top, bottom) = frame([[1], [1]], [3.0, 1.9])
    lines = overlay(top, {run: table["relative"] for run, table in runs.items()})
    for run in (run for run in runs if run.endswith("variance")):  # these have the base run's index
        lines[run].set_visible(False)
    legend(figure, overlay(bottom, {run: table["cv"] for run, table in runs.items()}))
    top.set(ylabel="Index over its mean", xlabel="", title="(a)")
    bottom.set(ylabel="CV", title="(b)")
    few_ticks(bottom)
    return figure
