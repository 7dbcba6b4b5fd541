"""How well each part fits."""

from collections.abc import Callable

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
    factor_panels,
    frame,
    grid,
    legend,
    side_label,
    single,
    styled,
)
from cpuekit.figures.marks import (
    cloud,
    effect_curve,
    factor_title,
    few_ticks,
    level_axis,
    normal_qq,
    residual_boxes,
    year_axis,
    year_limits,
    year_line,
)
from cpuekit.index.diagnostics.influence import term_effects
from cpuekit.index.diagnostics.residuals import grouped_residuals, part_residuals, proportions_positive
from cpuekit.index.model.parts import amount_part
from cpuekit.index.result import Result
from cpuekit.survey.summary import as_levels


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
