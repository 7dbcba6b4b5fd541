"""Mean catch by hour, cut into straight segments by dynamic programming (Bai and Perron 2003)."""

from dataclasses import dataclass
from math import ceil

import numpy as np
import pandas as pd

from cpuekit.diel.groups import GroupSets


@dataclass(frozen=True)
class Hourly:
    hours: pd.DataFrame  # group, season, hour, n_sets, cpue, segment, fitted
    breakpoints: pd.DataFrame  # group, season, breaks

    def _repr_html_(self) -> str:
        return self.breakpoints.to_html(index=False)


def hourly_catch(groups: list[GroupSets]) -> Hourly:
    """Find the hours of the day at which mean CPUE changes course.

    `hours` has the mean CPUE and the segmented line in each hour, and `breakpoints` the hours of the breaks.
    """
    tables = []
    lines = []
    for group in groups:
        hours = group.sets.groupby("hour")["cpue"].agg(n_sets="size", cpue="mean").reset_index()
        x = hours["hour"].to_numpy(float)
        y = hours["cpue"].to_numpy()
        ends = segment_ends(x, y)
        segment = np.searchsorted(ends, np.arange(len(x)), side="right")
        fitted = np.concatenate([_line(x[segment == k], y[segment == k]) for k in range(len(ends) + 1)])
        tables.append(hours.assign(**group.key, segment=segment + 1, fitted=fitted))
        lines.append({**group.key, "breaks": " ".join(f"{x[end - 1]:.0f}" for end in ends) or "none"})
    columns = ["group", "season", "hour", "n_sets", "cpue", "segment", "fitted"]
    return Hourly(pd.concat(tables, ignore_index=True)[columns], pd.DataFrame(lines))


def segment_ends(x: np.ndarray, y: np.ndarray) -> list[int]:
    """The position after each segment but the last, for the number of breaks with the lowest BIC."""
    n = len(x)
    shortest = max(int(0.15 * n), 3)  # a line through two points is no test of anything
    if n < 2 * shortest or not np.ptp(y):
        return []
    squares = {
        (start, end): float(((y[start:end] - _line(x[start:end], y[start:end])) ** 2).sum())
        for start in range(n)
        for end in range(start + shortest, n + 1)
    }
    best: dict[int, tuple[float, list[int]]] = {end: (squares[0, end], []) for end in range(shortest, n + 1)}
    choices = [best[n]]
    for breaks in range(1, ceil(n / shortest) - 1):  # as many as strucchange tries
        best = {
            end: min(
                (rss + squares[cut, end], [*cuts, cut]) for cut, (rss, cuts) in best.items() if cut <= end - shortest
            )
            for end in range((breaks + 1) * shortest, n + 1)
        }
        choices.append(best[n])
    exact = 1e-20 * float(y @ y)  # below this, what is left is rounding error
    return min(choices, key=lambda choice: n * np.log(max(choice[0], exact)) + 3 * len(choice[1]) * np.log(n))[1]


def _line(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    if len(x) < 2:
        return y
    centred = x - x.mean()
    return y.mean() + centred * (centred @ y) / (centred @ centred)
