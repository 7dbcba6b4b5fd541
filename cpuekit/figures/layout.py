"""Margins that fit the labels, from one measurement.

matplotlib's constrained layout lays every tick out several times, which took half of a paper's time.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_EDGE, _GAP = 0.06, 0.12  # inches


def fit_margins(figure: Figure, renderer: Any) -> None:
    if not (planned := vars(figure).pop("grid", None)):
        return
    rows, shares, heights = planned
    width, height = figure.get_size_inches()
    legend = max((key.get_window_extent(renderer).height / figure.dpi for key in figure.legends), default=0)
    below, beside = (0.2 * bool(label) for label in (figure.get_supxlabel(), figure.get_supylabel()))
    _place(
        rows, shares, heights, [np.full((len(row), 4), 0.25) for row in rows], (width, height), (beside, below, legend)
    )

    needs = [np.array([_room_needed(ax, renderer) for ax in row]) for row in rows]
    # Rows of one shape line up column by column, and all rows share the outer edges.
    for shape in {tuple(row) for row in shares}:
        alike = [need for need, row in zip(needs, shares, strict=True) if tuple(row) == shape]
        widest = np.max(alike, axis=0)
        for need in alike:
            need[:, :2] = widest[:, :2]
    left, right = max(need[0, 0] for need in needs), max(need[-1, 1] for need in needs)
    for need in needs:
        need[0, 0], need[-1, 1] = left, right
    _place(rows, shares, heights, needs, (width, height), (beside, below, legend))


def _room_needed(ax: Axes, renderer: Any) -> tuple[float, float, float, float]:
    """Inches to the left, right, below and above."""
    if not ax.get_visible():
        return 0, 0, 0, 0
    dpi = ax.figure.dpi
    box, room = ax.bbox, np.zeros(4)
    for axis in (ax.xaxis, ax.yaxis) if ax.axison else ():
        if outer := axis.get_tightbbox(renderer, for_layout_only=True):
            room = np.maximum(room, [box.x0 - outer.x0, outer.x1 - box.x1, box.y0 - outer.y0, outer.y1 - box.y1])
    left, right, below, above = room / dpi
    title = ax.get_title("left")
    return left, right, below, max(above, (0.07 + 0.125 * (1 + title.count("\n"))) if title else 0.04)


def _place(
    rows: Any, shares: Any, heights: Any, needs: list[np.ndarray], size: tuple[float, float], taken: Any
) -> None:
    (width, height), (beside, below, legend) = size, taken
    free = (
        height
        - legend
        - below
        - 2 * _EDGE
        - _GAP * (len(rows) - 1)
        - sum(need[:, 2:].max(axis=0).sum() for need in needs)
    )
    top = height - legend - _EDGE
    for row, share, tall, need in zip(rows, shares, heights, needs, strict=True):
        tall = max(free * tall / sum(heights), 0.1)
        top -= need[:, 3].max()
        across = max(width - beside - 2 * _EDGE - _GAP * (len(row) - 1) - need[:, :2].sum(), 0.5)
        x = _EDGE + beside
        for ax, part, (left, right, _, _) in zip(row, share, need, strict=True):
            wide = across * part / sum(share)
            ax.set_position(((x + left) / width, (top - tall) / height, wide / width, tall / height))
            x += left + wide + right + _GAP
        top -= tall + need[:, 2].max() + _GAP
