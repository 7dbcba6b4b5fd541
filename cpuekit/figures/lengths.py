"""Length compositions over the years."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpuekit.figures.canvas import INK, ORANGE, PALE, frame, legend, shades, shortened, side_label, styled
from cpuekit.figures.marks import few_ticks, share_bar, year_axis, year_line
from cpuekit.words import sentence_case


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
