"""The influence of each term on the index."""

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpuekit.figures.canvas import (
    GREY,
    PALE,
    frame,
    legend,
    look,
    shades,
    single,
    styled,
)
from cpuekit.figures.marks import (
    every_year,
    few_ticks,
    level_axis,
    year_axis,
    year_line,
    zero_line,
)
from cpuekit.index.diagnostics.influence import yearly_shares
from cpuekit.index.model.samples import term_values
from cpuekit.index.result import Result
from cpuekit.survey.labels import term_label
from cpuekit.survey.summary import as_levels

SORTED_ABOVE = 16
MOST_BUBBLE_YEARS = 20


def _part_look(part: str) -> dict[str, Any]:
    return look(1 if part == "presence" else 0)


def _part_title(result: Result, part: str) -> str:
    return f"{part.capitalize()} part" if result.model.is_delta else ""


@styled
def influence(result: Result, table: pd.DataFrame) -> Figure:
    figure, ax = single(2.6)
    zero_line(ax, 1)
    entries = {}
    for number, ((part, term), line) in enumerate(table.groupby(["part", "term"], sort=False)):
        label = term_label(result.parameters, term) + (f" ({part})" if result.model.is_delta else "")
        by_year = line.set_index("year")["influence"].reindex(result.index["year"])
        entries[label] = year_line(ax, by_year.index, by_year, **look(number), linewidth=0.9)
    year_axis(ax, result.index["year"])
    ax.set_ylabel("Influence")
    few_ticks(ax)
    legend(figure, entries)
    return figure


@styled
def coefficient_distribution_influence(
    result: Result, term: str, effects: pd.DataFrame, annual: pd.DataFrame
) -> Figure:
    """Each level's effect, above the share of each year's observations there; beside those, the influence."""
    effects = effects[effects["term"] == term]
    values = term_values(result.observations, term)
    if effects["value"].notna().any():
        effects = _at_band_medians(effects, values)
    levels = [level for level in as_levels(values).cat.categories.astype(str) if level in set(effects["level"])]
    if len(levels) > SORTED_ABOVE:  # among many levels, a drift towards the better ones shows only when they are sorted
        levels = list(effects.groupby("level")["effect"].mean().sort_values().index)
    years = result.index["year"]
    tall = float(np.clip(0.045 * np.ptp(years) + 0.8, 1.8, 2.4))
    figure, (top, spare, middle, side) = frame([[4, 1]] * 2, [1.2, tall])
    x = level_axis(middle, result.parameters, term, list(map(_brief, levels)))

    parts = list(effects.groupby("part", sort=False))
    entries = {}
    for number, (part, own) in enumerate(parts):
        _effects(top, x + 0.3 * (number - (len(parts) - 1) / 2), own.set_index("level").reindex(levels), part)
        line = annual[(annual["term"] == term) & (annual["part"] == part)].set_index("year")["influence"]
        when, influence = every_year(years, line.reindex(years))
        (entries[_part_title(result, part)],) = side.plot(
            influence, when, **_part_look(part), markersize=2.2, linewidth=0.9
        )
    shares = yearly_shares(result, term, parts[0][0]).reindex(columns=levels, fill_value=0)
    spare.set_axis_off()
    if is_shaded(result, len(levels)):
        _shade(middle, shares, spare)
    else:
        _bubbles(middle, shares, 72 * min(4.6 / len(levels), 0.85 * tall / (np.ptp(years) + 1), 0.15))

    middle.set(ylabel="Year", ylim=(years.min() - 0.8, years.max() + 0.8), xlim=(-0.6, len(levels) - 0.4))
    middle.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    side.axvline(1, color=PALE, linewidth=0.8, zorder=0)
    side.set(ylim=middle.get_ylim(), yticks=[], xlabel="Influence")
    side.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    zero_line(top)
    top.set(xlim=middle.get_xlim(), xticks=[], ylabel="Effect")
    few_ticks(top, 4)
    if result.model.is_delta:
        legend(figure, entries)
    return figure


def _effects(ax: Axes, x: np.ndarray, table: pd.DataFrame, part: str) -> None:
    style, reach = _part_look(part), 1.96 * table["se"]
    ax.vlines(x, table["effect"] - reach, table["effect"] + reach, color=style["color"], linewidth=0.6)
    ax.plot(x, table["effect"], style["marker"], color=style["color"], markersize=3.5 if len(x) < 40 else 2.5)


def _bubbles(ax: Axes, shares: pd.DataFrame, widest: float) -> None:
    """`widest` is in points."""
    row, column = np.nonzero(shares.fillna(0).to_numpy())
    seen = shares.to_numpy()[row, column]
    ax.scatter(column, shares.index[row], widest**2 * seen / np.quantile(seen, 0.95), color=GREY, linewidths=0)


def is_shaded(result: Result, levels: int) -> bool:
    """Bubbles are too small to compare among many years or levels."""
    return levels > SORTED_ABOVE or np.ptp(result.index["year"]) >= MOST_BUBBLE_YEARS


def _shade(ax: Axes, shares: pd.DataFrame, for_key: Axes) -> None:
    seen = shares.to_numpy()[shares.to_numpy() > 0]
    darkest = max(np.quantile(seen, 0.98), min(2 * np.median(seen), 1))  # even sampling is a middle shade
    shares = shares.reindex(range(shares.index.min(), shares.index.max() + 1))
    extent = (-0.5, shares.shape[1] - 0.5, shares.index[0] - 0.5, shares.index[-1] + 0.5)
    placed: dict[str, Any] = {"origin": "lower", "aspect": "auto", "extent": extent, "interpolation": "nearest"}
    ax.imshow(shares, cmap=shades(), vmin=0, vmax=darkest, **placed)
    key = (
        f"Darkest shade:\n{100 * darkest:.2g}% of the\nyear, or more"
        if darkest < 0.995
        else "Darkest shade:\nthe whole year"
    )
    for_key.text(0, 0, key, fontsize="small", transform=for_key.transAxes)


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
