"""The look of every figure, the frames that they are drawn in, and the marks that several share."""

import io
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar, cast

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from PIL import Image
from scipy.special import ndtri

from cpuekit.figures.fonts import FONT, use_other_fonts
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.labels import axis_label, level_labels
from cpuekit.survey.summary import missed_years
from cpuekit.words import sentence_case

P = ParamSpec("P")
T = TypeVar("T")

WIDTH, TALLEST, DPI = 6.5, 8.2, 170  # inches, to fit a page with its caption
INK, GREY, PALE = "#1a1a1a", "#6e6e6e", "#c9c9c9"
# Okabe and Ito's colours. Each goes with its own marker and dash, for grey print.
COLOURS = ["#0b4f8a", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#1a1a1a", "#8c8c8c", "#7a4a12"]
MARKERS = "os^DvPX*<>"
DASHES: list[Any] = ["-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (2, 2)), (0, (7, 2))]
BLUE, ORANGE = COLOURS[:2]

MOST_POINTS = 6000


@cache
def _style() -> dict[Any, Any]:
    return {
        **sns.axes_style("ticks"),
        **sns.plotting_context("paper", font_scale=0.86),
        "font.family": [FONT],
        "text.parse_math": False,  # a level such as $x$ stays text
        "text.usetex": False,
        "text.hinting": "no_hinting",  # quicker, and needless at this resolution
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.linewidth": 0.7,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,
        "axes.titlepad": 4,
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-6, 8),
        "legend.frameon": False,
        "lines.markersize": 3.5,
        "patch.force_edgecolor": False,
        **{f"{axis}tick.major.{key}": size for axis in "xy" for key, size in [("size", 3), ("width", 0.7), ("pad", 2)]},
    }


def styled(draw: Callable[P, T]) -> Callable[P, T]:
    """Apply our style to this figure alone, leaving the user's own settings as they are."""

    @wraps(draw)
    def in_style(*args: P.args, **kwargs: P.kwargs) -> T:
        with mpl.rc_context(_style()):
            return draw(*args, **kwargs)

    return in_style


class PaperFigure(Figure):
    was_drawn = False

    @styled  # ticks are made as late as drawing, so the style has to hold then too
    def draw(self, renderer: Any) -> None:
        self.was_drawn = True
        use_other_fonts(self)
        for line in (line for ax in self.axes for line in ax.lines):
            line.set_in_layout(False)  # an empty one that is not clipped would count as lying at the corner
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return as_png(self)


def as_png(figure: Figure) -> bytes:
    """Ours have a palette, which makes the file a third of the size and is quicker to write."""
    file = io.BytesIO()
    if not isinstance(figure, PaperFigure):  # the user's own, whose labels may reach past its edge
        use_other_fonts(figure)
        figure.savefig(file, format="png", dpi=DPI, bbox_inches="tight", facecolor="white")
        return file.getvalue()
    canvas = FigureCanvasAgg(figure)
    figure.set_dpi(DPI)
    canvas.draw()
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image = pixels.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    palette = np.reshape(image.getpalette() or [], (-1, 3))
    palette[(palette > 250).all(axis=1)] = 255  # averaging tints the white
    image.putpalette(palette.ravel().tolist())
    image.save(file, "png", dpi=(DPI, DPI))
    return file.getvalue()


def inches_wide(png: bytes) -> float:
    return Image.open(io.BytesIO(png)).width / DPI


def take_from_pyplot(figure: Figure) -> None:
    """In a notebook, pyplot shows every figure that is still open when the cell ends."""
    if figure.canvas.manager:
        from matplotlib import pyplot

        pyplot.close(figure)


def frame(rows: Sequence[Sequence[float]], heights: Sequence[float], width: float = WIDTH) -> tuple[Figure, list[Axes]]:
    """Panels in rows, with their relative widths; heights in inches."""
    figure = PaperFigure((width, min(sum(heights), TALLEST)), dpi=DPI, facecolor="white", layout="constrained")
    FigureCanvasAgg(figure)
    cells: list[Any]
    if all(row == rows[0] for row in rows):  # then the columns line up
        cells = [figure.add_gridspec(len(rows), len(rows[0]), width_ratios=rows[0], height_ratios=heights)]
    else:
        outer = figure.add_gridspec(len(rows), 1, height_ratios=heights)
        cells = [outer[at].subgridspec(1, len(row), width_ratios=row) for at, row in enumerate(rows)]
    return figure, [ax for own in cells for ax in np.ravel(own.subplots(squeeze=False))]


def single(height: float = 3.0, ax: Axes | None = None) -> tuple[Figure, Axes]:
    """One panel: the user's own axes, if they are given."""
    if ax is not None:
        return cast(Figure, ax.figure.figure), ax
    figure, (ax,) = frame([[1]], [height])
    return figure, ax


def grid(count: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure, axes = frame([[1] * columns] * rows, [height] * rows)
    for spare in axes[count:]:
        spare.set_visible(False)
    return figure, axes[:count]


def factor_panels(sizes: Mapping[str, int], height: float = 1.75) -> tuple[Figure, dict[str, Axes]]:
    """A row for year and for each factor with many levels; the rest share rows."""
    wide = [[name] for name, size in sizes.items() if name == "year" or size > 16]
    narrow = [name for name in sizes if [name] not in wide]
    across = 3 if len(narrow) in (3, 5, 6) or len(narrow) > 8 else 2
    rows = [*wide, *(narrow[start : start + across] for start in range(0, len(narrow), across))]
    figure, axes = frame([[max(sizes[name], 8) for name in row] for row in rows], [height] * len(rows))
    return figure, dict(zip((name for row in rows for name in row), axes, strict=True))


def legend(place: Figure | Axes, entries: Mapping[str, Any], columns: int = 4, in_one_row: bool = False) -> None:
    """Above the panels, where it can hide no data. In the user's own axes, it stays inside them."""
    labels = [shortened(label, 44) for label in entries]
    handles = list(entries.values())
    stand_ins = ["x"] * len(labels)  # matplotlib passes over labels that start with an underscore
    figure = cast(Figure, place.figure)
    if isinstance(place, Axes) and not isinstance(figure, PaperFigure):
        key = place.legend(handles, stand_ins, handlelength=2.4)
    else:
        fitting = int(figure.get_figwidth() * 15 // (max(map(len, labels)) + 7))
        columns = len(labels) if in_one_row else max(1, min(columns, fitting))
        key = figure.legend(handles, stand_ins, loc="outside upper center", ncols=columns, handlelength=2.4)
    for text, label in zip(key.get_texts(), labels, strict=True):
        text.set_text(label)


def side_label(figure: Figure, text: str) -> None:
    """One y label for all the panels."""
    figure.supylabel(text, fontsize="medium")


def shortened(text: object, most: int) -> str:
    text = " ".join(str(text).split())
    return text if len(text) <= most else f"{text[: most * 2 // 3]}…{text[-(most // 3 - 1) :]}"


def shades() -> Colormap:
    """From white for none to the darkest blue."""
    return LinearSegmentedColormap.from_list("shades", ["white", "#93b4d3", BLUE, "#04213b"])


def look(number: int) -> dict[str, Any]:
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": MARKERS[number % len(MARKERS)],
        "linestyle": DASHES[number % len(DASHES)],
    }


def inches_across(ax: Axes) -> float:
    """About how wide the panel will be once its labels have taken their room."""
    return max(ax.get_position().width / 0.72 * (ax.figure.bbox.width / ax.figure.dpi - 0.8) - 0.3, 0.5)


def ratio_axis(ax: Axes, values: pd.Series | pd.DataFrame, margin: float = 1.4) -> None:
    """Indices are compared by their ratios, which a plain scale hides in the low years."""
    ax.set(yscale="log", ylim=(np.nanmin(values) / margin, np.nanmax(values) * margin))
    log_ticks(ax.yaxis)
    zero_line(ax, 1)


def year_axis(ax: Axes, years: Any, label: str = "Year") -> None:
    first, last = np.min(years), np.max(years)
    margin = 0.5 + (last - first) / 100
    ax.set(xlim=(first - margin, last + margin), xlabel=label)
    ax.xaxis.set_major_locator(
        MaxNLocator(max(round(inches_across(ax) * 1.45), 3), integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    )


def level_axis(ax: Axes, parameters: Parameters, name: str, levels: Sequence[Any]) -> np.ndarray:
    """Label a factor's axis, as densely as stays legible, and return where each level stands."""
    if name == "year":
        years = np.array([int(level) for level in levels])
        year_axis(ax, years)
        return years
    labels = [shortened(level, 16) for level in level_labels(parameters, name, levels)]
    room = inches_across(ax) / len(labels)
    fits = int((room - 0.03) / 0.068)  # characters
    flat = max(map(len, labels)) <= fits
    wrapped = [textwrap.wrap(label, max(fits, 1), break_long_words=False) for label in labels]
    if not flat and all(len(lines) <= 2 and max(map(len, lines)) <= fits for lines in wrapped):
        labels, flat = ["\n".join(lines) for lines in wrapped], True
    small = room < 0.13  # levels that are sorted by their effect cannot be guessed from their neighbours
    step = math.ceil(0.092 / room) if small else 1
    slant = (
        {} if flat else {"rotation": 90} if room < 0.22 else {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    )
    ax.set_xticks(range(0, len(labels), step), labels[::step], fontsize=6 if small else None, **slant)
    ax.set(xlim=(-0.6, len(labels) - 0.4), xlabel=factor_title(parameters, name))
    return np.arange(len(labels))


def factor_title(parameters: Parameters, name: str) -> str:
    label = shortened(axis_label(parameters, name), 30)
    return sentence_case(label) if label[:3].islower() else label  # not pH


def few_ticks(ax: Axes, most: int = 5) -> None:
    ax.yaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=3))


def every_year(years: Any, values: Any) -> tuple[np.ndarray, np.ndarray]:
    """With a blank in each year that was missed, so that no line crosses it. The usual interval is no gap."""
    series = pd.Series(np.asarray(values, float), np.asarray(years, int))
    series = series.reindex(sorted([*series.index, *missed_years(series.index)]))
    return series.index.to_numpy(), series.to_numpy()


def year_line(ax: Axes, years: Any, values: Any, **style: Any) -> Line2D:
    style = {"linewidth": 1.1, "marker": "o", "markersize": 2.5, **style}
    return ax.plot(*every_year(years, values), **style)[0]


def year_limits(ax: Axes, years: Any, lower: Any, upper: Any, colour: str = BLUE) -> Patch:
    """A band, with a bar for a year that has no neighbour; bars alone when most years are gaps."""
    x, low = every_year(years, lower)
    high = every_year(years, upper)[1]
    known = np.r_[False, ~np.isnan(low), False]
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.sum() > known.sum() / 3:
        alone = known[1:-1]
    else:
        ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    ax.bar(x[alone], (high - low)[alone], 0.5, low[alone], color=colour, alpha=0.2, linewidth=0)
    return Patch(color=colour, alpha=0.2, linewidth=0)


def residual_boxes(ax: Axes, parameters: Parameters, name: str, levels: pd.Series, residuals: np.ndarray) -> None:
    """Four artists, however many boxes there are. seaborn's boxplot takes nearly three times as long for 150."""
    x = level_axis(ax, parameters, name, list(levels.cat.categories))
    spread = pd.Series(residuals).groupby(levels.array, observed=False).quantile([0, 0.05, 0.25, 0.5, 0.75, 0.95, 1])
    least, low, first, median, third, high, most = spread.unstack().to_numpy().T
    thick = float(np.clip(72 * inches_across(ax) / (np.ptp(x) + 1) * 0.55, 1.2, 12))
    zero_line(ax)
    ax.vlines(x, low, high, color=BLUE, linewidth=0.6)
    ax.vlines(x, first, third, color="#93b4d3", linewidth=thick, capstyle="butt")
    ax.plot(x, median, "_", color=INK, markersize=thick, markeredgewidth=1.1)
    ax.plot(np.r_[x, x], np.r_[least, most], "o", markersize=1.5, color=GREY, markeredgewidth=0)
    few_ticks(ax)


def share_bar(figure: Figure, image: Any, ax: Axes, ticks: int, **options: Any) -> None:
    """The key to shading whose darkest colour takes every larger share."""
    places, percents = MaxNLocator(ticks, steps=[1, 2, 5, 10]), FuncFormatter(lambda share, _: f"{100 * share:.3g}%")
    figure.colorbar(image, cax=ax, ticks=places, format=percents, extend="max", **options).outline.set_linewidth(0.4)


def zero_line(ax: Axes, level: float = 0) -> None:
    ax.axhline(level, color=PALE, linewidth=0.8, zorder=0)


def cloud(ax: Axes, x: np.ndarray, y: np.ndarray) -> None:
    """Points, or their density when there are too many to tell apart; with the running mean."""
    zero_line(ax)
    if len(x) <= MOST_POINTS:
        sns.scatterplot(x=x, y=y, ax=ax, s=6, color=BLUE, alpha=float(np.clip(150 / len(x), 0.2, 0.7)), linewidth=0)
    else:
        ax.hexbin(x, y, gridsize=45, bins="log", mincnt=1, cmap=sns.light_palette(BLUE, as_cmap=True), linewidths=0)
    bands = np.array_split(np.argsort(x), int(np.clip(len(x) // 25, 1, 12)))
    ax.plot([x[band].mean() for band in bands], [y[band].mean() for band in bands], color=INK, linewidth=1.1)


def normal_qq(ax: Axes, values: np.ndarray) -> None:
    """Of many points, every one in the tails and an even selection between."""
    n = len(values)
    ranks = np.unique(np.r_[np.linspace(0, n - 1, min(n, 800)), : min(n, 100), max(n - 100, 0) : n].astype(int))
    expected = ndtri((ranks + 0.5) / n)
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    ax.plot(
        expected, np.sort(values)[ranks], linestyle="none", marker="o", markersize=2.2, color=BLUE, markeredgewidth=0
    )
    ax.set(xlabel="Normal quantile")


def effect_curve(ax: Axes, curve: pd.DataFrame, seen: np.ndarray) -> None:
    """A partial effect with its 95% limits, over a rug of the data."""
    zero_line(ax)
    x, effect, reach = (
        curve["value"].to_numpy(float),
        curve["effect"].to_numpy(float),
        1.96 * curve["se"].to_numpy(float),
    )
    ax.fill_between(x, effect - reach, effect + reach, color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(x, effect, color=BLUE, linewidth=1.2)
    rug = np.quantile(seen, np.linspace(0, 1, min(len(seen), 200)), method="nearest")
    sns.rugplot(x=rug, ax=ax, height=0.05, color=INK, linewidth=0.3, alpha=0.6)
    few_ticks(ax)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def log_ticks(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis whose limits are set."""
    low, high = axis.get_view_interval()
    steps: list[float] = [1]
    if high / low < 1.8:
        steps = list(np.arange(1, 2, 0.1).round(1)) + [6, 7, 8, 9]
    elif high / low < 4:
        steps = [1, 1.5, 2, 3, 5, 7]
    elif high / low < 40:
        steps = [1, 2, 5]
    elif high / low < 300:
        steps = [1, 3]
    axis.set_major_locator(LogLocator(subs=steps, numticks=12))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
