"""Why the index moved, and how far it moves with the analyst's choices."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpuekit.figures.canvas import (
    BLUE,
    GREY,
    PALE,
    frame,
    grid,
    legend,
    look,
    shades,
    shortened,
    side_label,
    single,
    styled,
)
from cpuekit.figures.indices import overlay
from cpuekit.figures.marks import (
    every_year,
    few_ticks,
    inches_across,
    level_axis,
    share_bar,
    year_axis,
    year_line,
    zero_line,
)
from cpuekit.index.diagnostics.influence import yearly_shares
from cpuekit.index.model.samples import term_values
from cpuekit.index.result import Result
from cpuekit.survey.labels import formula_label, term_label
from cpuekit.survey.summary import as_levels

SORTED_ABOVE = 16
MOST_BUBBLE_YEARS = 30


def _part_look(part: str) -> dict[str, Any]:
    return look(1 if part == "presence" else 0)


def _part_title(result: Result, part: str) -> str:
    return f"{part.capitalize()} part" if result.model.is_delta else ""


@styled
def steps(result: Result, table: pd.DataFrame) -> Figure:
    models = list(table.groupby("model", sort=False))
    figure, axes = grid(len(models), 1 if len(models) < 4 else 2, 1.5)
    # Scaled over the years that have an index, as the steps are.
    nominal = result.index["nominal"].where(result.index["index"].notna())
    before, top = nominal / nominal.mean(), 1.05 * max(table["relative"].max(), (nominal / nominal.mean()).max())
    for ax, (model, step) in zip(axes, models, strict=True):
        earlier = year_line(
            ax, step["year"], before, color=GREY, linestyle=(0, (3, 1.5)), linewidth=0.9, markersize=1.5
        )
        current = year_line(ax, step["year"], step["relative"], color=BLUE)
        year_axis(ax, step["year"], "")
        title = shortened(formula_label(result.parameters, model), int(inches_across(ax) * 16))
        ax.set(title=f"{title} (failed)" if step["note"].iloc[0] else title, ylim=(0, top))
        few_ticks(ax)
        before = step["relative"]
    side_label(figure, "Index over its mean")
    legend(figure, {"This step": current, "The step before": earlier})
    return figure


@styled
def influence(result: Result, table: pd.DataFrame) -> Figure:
    parts = list(table.groupby("part", sort=False))
    terms, entries = list(dict.fromkeys(table["term"])), {}
    figure, axes = grid(len(parts), 2, 2.2)
    for ax, (part, lines) in zip(axes, parts, strict=True):
        zero_line(ax, 1)
        for term, line in lines.groupby("term", sort=False):
            drawn = year_line(ax, line["year"], line["influence"], **look(terms.index(term)))
            entries[term_label(result.parameters, term)] = drawn
        year_axis(ax, table["year"])
        ax.set(title=_part_title(result, part), ylabel=f"Influence on {'the odds' if part == 'presence' else 'CPUE'}")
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
    span, parts = np.arange(years.min(), years.max() + 1), list(effects.groupby("part", sort=False))
    shaded = is_shaded(result, len(levels))
    tall = float(np.clip(0.045 * len(span) + 0.8, 1.6, 1.9))
    panels = len(parts) if shaded else 1
    figure, (top, spare, *lower) = frame([[4, 1]] * (1 + panels), [1.2, *[tall] * panels])
    x, entries = level_axis(lower[-2], result.parameters, term, list(map(_brief, levels))), {}
    shares = {part: yearly_shares(result, term, part)[levels] for part, _ in parts}
    seen = np.concatenate([own.to_numpy()[own.to_numpy() > 0] for own in shares.values()])
    widest = 72 * min(4.6 / len(levels) / len(parts), 0.85 * tall / len(span), 0.15)

    zero_line(top)
    for number, (part, own) in enumerate(parts):
        own, style = own.set_index("level").reindex(levels), _part_look(part)
        middle, side = lower[2 * number : 2 * number + 2] if shaded else lower
        at, reach = x + 0.3 * (number - (len(parts) - 1) / 2), 1.96 * own["se"]
        top.vlines(at, own["effect"] - reach, own["effect"] + reach, color=style["color"], linewidth=0.6)
        top.plot(at, own["effect"], style["marker"], color=style["color"], markersize=3.5 if len(levels) < 40 else 2.5)
        if shaded:
            image = _shade(middle, shares[part], np.quantile(seen, 0.98))
            middle.set_title(_part_title(result, part))
        else:
            row, column = np.nonzero(shares[part].to_numpy())
            sizes = widest**2 * shares[part].to_numpy()[row, column] / np.quantile(seen, 0.95)
            marks = {"color": style["color"], "marker": style["marker"], "linewidths": 0}
            middle.scatter(at[column], shares[part].index[row], sizes, **marks)
        line = annual[annual["part"] == part].set_index("year")["influence"].reindex(years)
        when, influence = every_year(years, line)
        (entries[_part_title(result, part)],) = side.plot(influence, when, **style, markersize=2.2, linewidth=0.9)
    for middle, side in zip(lower[::2], lower[1::2], strict=True):
        middle.set(ylabel="Year", ylim=(span[0] - 0.8, span[-1] + 0.8), xlim=(-0.6, len(levels) - 0.4))
        middle.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        side.axvline(1, color=PALE, linewidth=0.8, zorder=0)
        side.set(ylim=middle.get_ylim(), yticks=[], xlabel="Influence" if side is lower[-1] else "")
        side.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        if side is not lower[-1]:
            middle.set_xticks([])
    top.set(xlim=lower[0].get_xlim(), xticks=[], ylabel="Effect")
    few_ticks(top, 4)
    spare.set_axis_off()
    if shaded:
        bar = spare.inset_axes((0.05, 0.4, 0.85, 0.1))
        share_bar(figure, image, bar, 3, orientation="horizontal")
        bar.set_title("Share of the year", fontsize="small")
    if result.model.is_delta:
        legend(figure, entries)
    return figure


def is_shaded(result: Result, levels: int) -> bool:
    """Bubbles are too small to compare among many years or levels."""
    return levels > SORTED_ABOVE or np.ptp(result.index["year"]) >= MOST_BUBBLE_YEARS


def _shade(ax: Axes, shares: pd.DataFrame, darkest: float) -> Any:
    shares = shares.reindex(range(shares.index.min(), shares.index.max() + 1))
    extent = (-0.5, shares.shape[1] - 0.5, shares.index[0] - 0.5, shares.index[-1] + 0.5)
    placed: dict[str, Any] = {"origin": "lower", "aspect": "auto", "extent": extent, "interpolation": "nearest"}
    return ax.imshow(shares, cmap=shades(), vmin=0, vmax=darkest, **placed)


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
    figure, ax = single(2.4)
    lines = overlay(ax, series)
    for line in list(lines.values())[1:]:
        line.set(markevery=[-1], markersize=6, markeredgecolor="white", markeredgewidth=0.5)
    ax.set_ylabel("Index over its mean")
    legend(figure, lines, columns=6)
    return figure


@styled
def margins(table: pd.DataFrame) -> Figure:
    """The two kinds of mean from one fit."""
    figure, ax = single(2.6)
    series = table.set_index("year")
    legend(
        figure, overlay(ax, {"Averaged predictions": series["average"], "Least-squares means": series["sas"]}, False)
    )
    ax.set_ylabel("Index over its mean")
    return figure
