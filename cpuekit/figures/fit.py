"""How well each part fits."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpuekit.errors import CpuekitError
from cpuekit.figures.canvas import BLUE, INK, ORANGE, factor_panels, frame, grid, legend, side_label, styled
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


def _levels(result: Result) -> dict[str, pd.Series]:
    return {name: as_levels(values) for name, values in result.observations.factors.items()}


@styled
def proportion_positive(result: Result) -> Figure:
    """Observed and predicted proportions positive, by year and by each factor."""
    tables = dict(list(proportions_positive(result).groupby("factor", sort=False)))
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
    levels = _levels(result)
    figure, axes = factor_panels({name: len(values.cat.categories) for name, values in levels.items()})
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
    part, cpue = amount_part(result.parts), result.observations.cpue.to_numpy()
    residuals, logs = part_residuals(part), np.log(cpue[cpue > 0])
    figure, (histogram, fitted, quantiles) = frame([[1, 1, 1]], [2.3])
    counts, edges = np.histogram(logs, int(np.clip(np.sqrt(len(logs)) * 0.8, 5, 30)))
    sns.histplot(
        x=edges[:-1],
        weights=counts,
        bins=list(edges),
        ax=histogram,
        color=BLUE,
        alpha=0.45,
        element="step",
        linewidth=0.6,
    )
    histogram.set(xlabel="Log CPUE", ylabel="Positive observations", title="(a)")
    cloud(fitted, part.fit.eta, residuals)
    response = "CPUE" if part.design.sample.offset is None else "catch"
    fitted.set(xlabel=f"Fitted log {response}", ylabel=_residual_name(result), title="(b)")
    normal_qq(quantiles, residuals / (np.sqrt(part.fit.dispersion) or 1))
    quantiles.set(ylabel="Scaled residual", title="(c)")
    for ax in figure.axes:
        few_ticks(ax, 5)
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return figure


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
def whole_fit(residuals: np.ndarray, zeros: pd.DataFrame) -> Figure:
    figure, (quantiles, ax) = frame([[1, 2]], [2.6])
    normal_qq(quantiles, residuals)
    quantiles.set(ylabel="Quantile residual", title="(a)")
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
    ax.set(ylabel="Observations with no catch", title="(b)", ylim=(0, None))
    legend(figure, entries)
    return figure


@styled
def quantile_residuals_by_factor(result: Result, residuals: np.ndarray) -> Figure:
    return _by_factor(result, "Quantile residual", lambda _, levels: (levels, residuals))
