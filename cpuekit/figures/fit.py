"""How well each part fits, and the influence of each term on the index."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpuekit.errors import CpuekitError
from cpuekit.figures.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    cloud,
    effect_curve,
    every_year,
    factor_panels,
    factor_title,
    few_ticks,
    frame,
    grid,
    legend,
    level_axis,
    look,
    normal_qq,
    residual_boxes,
    shades,
    side_label,
    single,
    styled,
    year_axis,
    year_limits,
    year_line,
    zero_line,
)
from cpuekit.index.diagnostics import term_effects, yearly_shares
from cpuekit.index.parts import amount_part, term_values
from cpuekit.index.residuals import grouped_residuals, part_residuals, proportions_positive
from cpuekit.index.result import Result
from cpuekit.survey.labels import term_label
from cpuekit.survey.summary import as_levels

SORTED_ABOVE = 16
MOST_BUBBLE_YEARS = 20


def proportion_positive(result: Result) -> Figure:
    """Observed and predicted proportions positive, by year and by each factor.

    They agree by construction for a factor that is in the presence part.
    """
    return proportions_by(result, list(result.observations.factors))


@styled
def proportions_by(result: Result, factors: list[str]) -> Figure:
    tables = {
        name: table for name, table in proportions_positive(result).groupby("factor", sort=False) if name in factors
    }
    figure, axes = factor_panels({name: len(table) for name, table in tables.items()})
    for name, ax in axes.items():
        table = tables[name]
        x, size = level_axis(ax, result.parameters, name, list(table["level"])), 5 if len(table) < 70 else 3
        (seen,) = ax.plot(x, table["observed"], "o", color=BLUE, markerfacecolor="none", markersize=size, clip_on=False)
        (predicted,) = ax.plot(x, table["predicted"], "+", color=ORANGE, markersize=size, clip_on=False)
        ax.set_ylim(0, min(1.12 * table[["observed", "predicted"]].max().max(), 1.02))
        few_ticks(ax)
    side_label(figure, "Proportion positive")
    legend(figure, {"Observed": seen, "Predicted": predicted})
    return figure


def _by_factor(
    result: Result, label: str, residuals: Callable[[str, pd.Series], tuple[pd.Series, np.ndarray]]
) -> Figure:
    levels = {name: as_levels(values) for name, values in result.observations.factors.items()}
    figure, axes = factor_panels({name: len(values.cat.categories) for name, values in levels.items()}, 1.5)
    for name, ax in axes.items():
        shown, values = residuals(name, levels[name])
        shown = shown if name == "year" else shown.cat.remove_unused_categories()
        residual_boxes(ax, result.parameters, name, shown, values)
    side_label(figure, label)
    return figure


@styled
def presence_residuals(result: Result) -> Figure:
    """Pearson residuals of the binomial part, by year and by each factor."""
    if "presence" not in result.parts or not len(result.parts["presence"].rows):
        raise CpuekitError("This index has no presence fit, so there are no binomial residuals to draw.")
    return _by_factor(result, "Pearson residual", lambda name, _: grouped_residuals(result, name))


def _residual_name(result: Result) -> str:
    return "Residual" if amount_part(result.parts).family.linear else "Deviance residual"


@styled
def amount_residuals(result: Result) -> Figure:
    """Residuals of the positive part, or of a one-part model, by year and by each factor."""
    part = amount_part(result.parts)
    residuals = part_residuals(part)
    return _by_factor(result, _residual_name(result), lambda _, levels: (levels.iloc[part.rows], residuals))


@styled
def amount_fit(result: Result) -> Figure:
    """A histogram of log CPUE, residuals against fitted values, and their Q-Q plot."""
    part = amount_part(result.parts)
    residuals = part_residuals(part)
    figure, (histogram, fitted, normal) = frame([[1, 1, 1]], [2.3])
    _histogram(histogram, result)
    histogram.set_title("(a)")
    _against_fitted(fitted, result, residuals)
    fitted.set(ylabel=_residual_name(result), title="(b)")
    normal_qq(normal, residuals / (np.sqrt(part.fit.dispersion) or 1))
    normal.set(ylabel="Scaled residual", title="(c)")
    for ax in figure.axes:
        few_ticks(ax, 5)
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return figure


def _histogram(ax: Axes, result: Result) -> None:
    cpue = result.observations.cpue.to_numpy()
    logs = np.log(cpue[cpue > 0])
    counts, edges = np.histogram(logs, int(np.clip(np.sqrt(len(logs)) * 0.8, 5, 30)))
    sns.histplot(
        x=edges[:-1], weights=counts, bins=list(edges), ax=ax, color=BLUE, alpha=0.45, element="step", linewidth=0.6
    )
    ax.set(xlabel="Log CPUE", ylabel="Positive observations")


def _against_fitted(ax: Axes, result: Result, residuals: np.ndarray) -> None:
    part = amount_part(result.parts)
    cloud(ax, part.fit.eta, residuals)
    ax.set_xlabel(f"Fitted log {'CPUE' if part.design.sample.offset is None else 'catch'}")


@styled
def residual_panels(result: Result, residuals: np.ndarray, calibration: pd.DataFrame) -> Figure:
    """The paper's one figure of fit. `residuals` are the quantile residuals of the part that models the amount."""
    figure, axes = frame([[1, 1, 1], [2.2, 1] if len(calibration) else [1]], [1.9, 1.9])
    histogram, normal, fitted, by_year = axes[:4]
    _histogram(histogram, result)
    normal_qq(normal, residuals)
    _against_fitted(fitted, result, residuals)
    years = as_levels(result.observations.factors["year"]).iloc[amount_part(result.parts).rows]
    residual_boxes(by_year, result.parameters, "year", years, residuals)
    for ax in (normal, fitted, by_year):
        ax.set_ylabel("Quantile residual")
    if len(calibration):
        _calibration(axes[4], calibration)
    for ax, letter in zip(axes, "abcde", strict=False):
        ax.set_title(f"({letter})")
        few_ticks(ax)
        if ax is not by_year:
            ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return figure


def _calibration(ax: Axes, table: pd.DataFrame) -> None:
    predicted, reach = table["predicted"], 1.96 * table["se"]
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    ax.vlines(
        predicted, (predicted - reach).clip(0), (predicted + reach).clip(0, 1), color=BLUE, alpha=0.25, linewidth=4
    )
    ax.plot(predicted, table["observed"], "o", color=BLUE, markersize=3, clip_on=False)
    top = min(1.1 * max((predicted + reach).max(), table["observed"].max()), 1)
    ax.set(xlabel="Predicted proportion", ylabel="Observed proportion", xlim=(0, top), ylim=(0, top))


@styled
def partial_effects(result: Result) -> Figure:
    """The effect of each linear or smooth covariate, with 95% limits and a rug."""
    curves = list(term_effects(result).dropna(subset="value").groupby(["part", "term"], sort=False))
    if not curves:
        raise CpuekitError("This index has no linear or smooth covariate, so there is no partial effect to draw.")
    figure, axes = grid(len(curves), 3 if len(curves) in (3, 5, 6) else 2, 2.3)
    for ax, ((part, term), curve) in zip(axes, curves, strict=True):
        effect_curve(ax, curve, result.parts[part].design.sample.variables[term])
        scale = "logit" if part == "presence" else "log"
        title = f"{part.capitalize()} part" if result.model.is_delta else ""
        ax.set(xlabel=factor_title(result.parameters, term), ylabel=f"Effect ({scale} scale)", title=title)
    return figure


@styled
def zeros_by_year(zeros: pd.DataFrame) -> Figure:
    figure, ax = single(2.4)
    years, reach = zeros["year"], 1.96 * zeros["sd"]
    entries = {
        "Observed zeros": year_line(
            ax, years, zeros["observed"], color=INK, linestyle="none", markerfacecolor="none", markersize=4
        ),
        "Expected zeros": year_line(ax, years, zeros["expected"], color=BLUE, marker="_"),
        "95% range": year_limits(
            ax, years, (zeros["expected"] - reach).clip(0), np.minimum(zeros["expected"] + reach, zeros["n_obs"])
        ),
    }
    year_axis(ax, years)
    ax.set(ylabel="Observations with no catch", ylim=(0, None))
    few_ticks(ax)
    legend(figure, entries)
    return figure


@styled
def quantile_residuals_by_factor(result: Result) -> Figure:
    return _by_factor(result, "Quantile residual", lambda _, levels: (levels, result.quantile_residuals))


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
