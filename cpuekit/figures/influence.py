"""Why the index moved, and how far it moves with the analyst's choices."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpuekit.figures.canvas import BLUE, GREY, frame, grid, legend, look, shortened, styled
from cpuekit.figures.marks import few_ticks, inches_across, level_axis, year_axis, year_line, zero_line
from cpuekit.figures.series import overlay
from cpuekit.index.influence import yearly_shares
from cpuekit.index.result import Result
from cpuekit.survey.summary import as_levels


def _part_look(part: str) -> dict[str, object]:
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
    figure.supylabel("Index over its mean", fontsize="medium", x=0.005)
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
    shares = yearly_shares(result, term)
    effects, annual = effects[effects["term"] == term], annual[annual["term"] == term]
    if effects["value"].notna().any():
        effects = _at_band_medians(effects, result.observations.factors[term])
    elif shares.shape[1] > 16:  # among many levels, a drift towards the better ones shows only when they are sorted
        mean = effects.groupby("level")["effect"].mean().reindex(shares.columns.astype(str))
        shares = shares.iloc[:, np.argsort(mean.fillna(-np.inf).to_numpy(), kind="stable")]
    levels, years = list(shares.columns.astype(str)), shares.index.to_numpy()
    tall = float(np.clip(0.06 * (np.ptp(years) + 1) + 1, 2.2, 3.8))
    figure, (top, spare, middle, side) = frame([[3, 1], [3, 1]], [1.2, tall])
    spare.set_visible(False)
    x, entries = level_axis(middle, term, levels), {}

    zero_line(top)
    side.axvline(1, color="#c9c9c9", linewidth=0.8)
    for number, (part, own) in enumerate(effects.groupby("part", sort=False)):
        own, style = own.set_index("level").reindex(levels), _part_look(part)
        shifted = x + 0.16 * (number - (effects["part"].nunique() - 1) / 2)
        top.vlines(
            shifted,
            own["effect"] - 1.96 * own["se"],
            own["effect"] + 1.96 * own["se"],
            color=style["color"],
            linewidth=0.6,
        )
        top.plot(shifted, own["effect"], **(style | {"linestyle": "none"}), markersize=3.5 if len(levels) < 40 else 2)
        line = (
            annual[annual["part"] == part].set_index("year")["influence"].reindex(range(years.min(), years.max() + 1))
        )
        (entries[f"{part.capitalize()} part"],) = side.plot(line, line.index, **style, markersize=2.2, linewidth=0.9)
    top.set(xlim=middle.get_xlim(), xticks=[], ylabel="Effect")
    few_ticks(top)

    row, column = np.nonzero(shares.to_numpy())
    widest = min(72 * 4.2 / len(levels), 72 * tall * 0.8 / (np.ptp(years) + 1), 12) * 1.25
    sizes = widest**2 * shares.to_numpy()[row, column] / shares.to_numpy().max()
    middle.scatter(x[column], years[row], s=sizes, color=GREY, linewidths=0)
    middle.set(ylabel="Year", ylim=(years.min() - 0.8, years.max() + 0.8))
    middle.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    side.set(ylim=middle.get_ylim(), yticks=[], xlabel="Influence")
    side.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    legend(figure, entries)
    return figure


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
