"""The look of every figure, and the frames that they are drawn in."""

import io
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar, cast

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from PIL import Image

P = ParamSpec("P")
T = TypeVar("T")

WIDTH, TALLEST, DPI = 6.5, 8.2, 170  # inches, to fit a page with its caption
INK, GREY, PALE = "#1a1a1a", "#6e6e6e", "#c9c9c9"
# Okabe and Ito's colours. Each goes with its own marker and dash, for grey print.
COLOURS = ["#0b4f8a", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#1a1a1a", "#8c8c8c", "#7a4a12"]
MARKERS = "os^DvPX*<>"
DASHES: list[Any] = ["-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (2, 2)), (0, (7, 2))]
BLUE, ORANGE = COLOURS[:2]
_OTHER_SCRIPTS = ["Noto Sans CJK JP", "Noto Sans CJK SC", "Microsoft YaHei", "Yu Gothic", "Arial Unicode MS"]


@cache
def _style() -> dict[Any, Any]:
    installed = {font.name for font in fontManager.ttflist}
    return {
        **sns.axes_style("ticks"),
        **sns.plotting_context("paper", font_scale=0.86),
        "font.family": ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed)],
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
        for line in (line for ax in self.axes for line in ax.lines):
            line.set_in_layout(False)  # an empty one that is not clipped would count as lying at the corner
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return as_png(self)


def as_png(figure: Figure) -> bytes:
    """Ours have a palette, which makes the file a third of the size and is quicker to write."""
    file = io.BytesIO()
    if not isinstance(figure, PaperFigure):  # the user's own, whose labels may reach past its edge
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
