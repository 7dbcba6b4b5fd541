"""Maps of the sets."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cpuekit.errors import CpuekitError
from cpuekit.figures.canvas import BLUE, COLOURS, GREY, INK, legend, look, single, styled
from cpuekit.figures.coast import draw_coast
from cpuekit.index.places import area_factor, measure_label
from cpuekit.survey.positions import outlying_positions
from cpuekit.survey.read import Survey
from cpuekit.survey.shoreline import Extent, shorelines
from cpuekit.survey.vocabulary import likeness


def located(sets: pd.DataFrame) -> pd.DataFrame:
    """The sets whose position is known and believable."""
    return (
        sets[~outlying_positions(sets)].dropna(subset=["latitude", "longitude"])
        if "latitude" in sets
        else sets.iloc[:0]
    )


def extent_of(sets: pd.DataFrame) -> Extent:
    return Extent.around(sets["longitude"].to_numpy(), sets["latitude"].to_numpy())


def distinct_places(sets: pd.DataFrame, extent: Extent, cells: int = 300) -> tuple[np.ndarray, np.ndarray]:
    """One point for all the sets that would print on the same spot."""
    x, y = extent.unwrap(sets["longitude"].to_numpy()), sets["latitude"].to_numpy()
    spot = np.round(x * cells / (extent.east - extent.west)) * 1e7 + np.round(y * cells / (extent.north - extent.south))
    first = ~pd.Index(spot).duplicated()
    return x[first], y[first]


def colouring(survey: Survey) -> pd.Series | None:
    """The area factor, else depth bands, else the strata; whichever first has few enough levels to tell apart."""
    categorical = survey.factors.select_dtypes("category")
    names = [area_factor(survey), *(name for name in categorical if likeness("depth", name))]
    options = [categorical[name] for name in names if name] + [
        own for _, own in survey.sets.filter(["stratum"]).items()
    ]
    return next((levels for levels in options if 1 < len(levels.cat.categories) <= len(COLOURS)), None)


@styled
def set_map(survey: Survey, ax: Axes | None = None) -> Figure:
    """The sets used: small where they were empty, and coloured by region or depth band where there is one."""
    sets = located(survey.sets)
    if sets.empty:
        raise CpuekitError("No set has a position. Name the latitude and longitude columns.")
    extent, levels = extent_of(sets), colouring(survey)
    figure, ax = single(float(np.clip(5.8 * extent.shape, 2.5, 3.4)) + 0.8, ax)
    draw_coast(ax, extent, shorelines(extent))
    groups = [("", sets)] if levels is None else list(sets.groupby(levels, observed=True, dropna=False))
    spots = len(distinct_places(sets[survey.catch[sets.index] > 0], extent)[0])
    size, entries = float(np.clip(330 / np.sqrt(spots + 1), 4, 24)), {}
    for number, (level, own) in enumerate(groups):
        style = {key: look(number)[key] for key in ("color", "marker")}
        caught = survey.catch[own.index] > 0
        ax.scatter(
            *distinct_places(own[~caught], extent), s=max(size / 4, 1.5), alpha=0.55, linewidths=0, zorder=2, **style
        )
        ax.scatter(
            *distinct_places(own[caught], extent), s=size, edgecolors=INK, linewidths=size / 80, zorder=3, **style
        )
        if levels is not None:
            name = f"{measure_label(survey.parameters, str(levels.name))} {'blank' if pd.isna(level) else level}"
            entries[name] = Line2D([], [], linestyle="none", markersize=5, **style)
    plain = {"linestyle": "none", "marker": "o", "color": BLUE if levels is None else GREY}
    entries["With catch"] = Line2D([], [], markersize=5, markeredgecolor=INK, markeredgewidth=0.4, **plain)  # type: ignore[arg-type]
    entries["No catch"] = Line2D([], [], markersize=2.2, alpha=0.55, markeredgewidth=0, **plain)  # type: ignore[arg-type]
    legend(ax, entries)
    return figure
