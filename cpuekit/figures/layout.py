"""Margins that fit the labels, from one measurement.

matplotlib's constrained layout lays every tick out several times, which took half of a paper's time.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

_EDGE, _GAP = 0.06, 0.12  # inches
_LEFT, _RIGHT, _BELOW, _ABOVE = range(4)


class Panels(NamedTuple):
    rows: Sequence[Sequence[Axes]]
    widths: Sequence[Sequence[float]]  # relative, within each row
    heights: Sequence[float]  # relative


def fit_margins(figure: Figure, panels: Panels, renderer: Any) -> None:
    if panels.rows[0][0].get_axes_locator() is not None:  # savefig is cropping, and has fixed each panel
        return
    taken = _taken_by_figure(figure, renderer)
    _place(figure, panels, [np.full((len(row), 4), 0.25) for row in panels.rows], taken)

    needs = [np.array([_room_needed(ax, renderer) for ax in row]) for row in panels.rows]
    # Rows of one shape line up column by column, and all rows share the outer edges.
    for shape in {tuple(row) for row in panels.widths}:
        alike = [need for need, row in zip(needs, panels.widths, strict=True) if tuple(row) == shape]
        widest = np.max(alike, axis=0)
        for need in alike:
            need[:, [_LEFT, _RIGHT]] = widest[:, [_LEFT, _RIGHT]]
    left = max(need[0, _LEFT] for need in needs)
    right = max(need[-1, _RIGHT] for need in needs)
    for need in needs:
        need[0, _LEFT] = left
        need[-1, _RIGHT] = right
    _place(figure, panels, needs, taken)


def _taken_by_figure(figure: Figure, renderer: Any) -> np.ndarray:
    """Inches on each side for the figure's own labels. Its legend is moved down under its title, if it has one."""
    taken = np.full(4, _EDGE)
    taken[_LEFT] += 0.2 * bool(figure.get_supylabel())
    taken[_BELOW] += 0.2 * bool(figure.get_supxlabel())
    title = 0.0
    for text in figure.texts:
        if text.get_text() and text.get_text() == figure.get_suptitle():
            title = (figure.bbox.y1 - text.get_window_extent(renderer).y0) / figure.dpi + 0.04
    legend = 0.0
    for key in figure.legends:
        if title:
            key.set_bbox_to_anchor((0, 0, 1, 1 - title / figure.get_figheight()))
        legend = max(legend, key.get_window_extent(renderer).height / figure.dpi)
    taken[_ABOVE] += title + legend
    return taken


def _room_needed(ax: Axes, renderer: Any) -> np.ndarray:
    """Inches to the left, right, below and above."""
    room = np.zeros(4)
    if not ax.get_visible():
        return room
    box = ax.bbox
    for axis in (ax.xaxis, ax.yaxis) if ax.axison else ():
        if outer := axis.get_tightbbox(renderer, for_layout_only=True):
            room = np.maximum(room, [box.x0 - outer.x0, outer.x1 - box.x1, box.y0 - outer.y0, outer.y1 - box.y1])
    # A title may be on the left, in the centre or on the right, and of any size.
    titles = {ax.get_title(side) for side in ("left", "center", "right")} - {""}
    for text in ax.get_children() if titles else ():
        if isinstance(text, Text) and text.get_text() in titles and text not in ax.texts:
            room[_ABOVE] = max(room[_ABOVE], text.get_window_extent(renderer).y1 - box.y1 + 0.04 * ax.figure.dpi)
    room /= ax.figure.dpi
    room[_ABOVE] = max(room[_ABOVE], 0.04)
    return room


def _place(figure: Figure, panels: Panels, needs: list[np.ndarray], taken: np.ndarray) -> None:
    width, height = figure.get_size_inches()
    labels = sum(need[:, _BELOW].max() + need[:, _ABOVE].max() for need in needs)
    free = height - taken[_ABOVE] - taken[_BELOW] - _GAP * (len(panels.rows) - 1) - labels
    top = height - taken[_ABOVE]
    for row, shares, row_height, need in zip(*panels, needs, strict=True):
        tall = max(free * row_height / sum(panels.heights), 0.1)
        top -= need[:, _ABOVE].max()
        beside = taken[_LEFT] + taken[_RIGHT] + _GAP * (len(row) - 1) + need[:, [_LEFT, _RIGHT]].sum()
        across = max(width - beside, 0.5)
        x = taken[_LEFT]
        for ax, share, room in zip(row, shares, need, strict=True):
            wide = across * share / sum(shares)
            ax.set_position(((x + room[_LEFT]) / width, (top - tall) / height, wide / width, tall / height))
            x += room[_LEFT] + wide + room[_RIGHT] + _GAP
        top -= tall + need[:, _BELOW].max() + _GAP
