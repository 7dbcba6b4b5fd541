"""The shape of a series in words: "rose to a peak in 1983, fell until about 2003, and has been level since".

A broken line is fitted to the log index, with as many bends as the errors justify. Each stretch of it is called a
rise or a fall only if it is one beyond doubt, and level only if a marked change can be ruled out.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from cpuekit.index.trend import FEWEST_YEARS, process_error, usable_years

MOST_BENDS = 3
SHORTEST_STRETCH = 2  # steps from one survey to the next
BRIEF = 4  # steps
CLEAR = 2.5  # standard errors; more than 2, since the bends were put where they fit best
LEAST_CHANGE = np.log(1.2)
LEVEL_WITHIN = np.log(1.7)  # the 95% limits of the change over a stretch that is called level
LEVEL_SCATTER = 0.35  # the SD of the log index in such a stretch
PEAK_WITHIN = 2  # surveys from the bend
SPIKE = np.log(3)  # how far above the line a single year must lie to be named
SPIKE_ERRORS = 3.5
_VERBS = {
    "rise": ("rose", "has risen"),
    "fall": ("fell", "has fallen"),
    "level": ("was level", "has been level"),
    "unclear": ("showed no clear trend", "has shown no clear trend"),
}


@dataclass(frozen=True)
class Stretch:
    first: int  # year
    last: int
    kind: str  # a key of _VERBS
    change: float  # of the broken line, on the log scale


@dataclass(frozen=True)
class _BrokenLine:
    years: np.ndarray
    logs: np.ndarray  # of the index
    errors: np.ndarray  # sampling error and any scatter beyond it
    bends: list[int]  # places among the years
    fitted: np.ndarray
    covariance: np.ndarray  # of the fitted values


def shape_words(table: pd.DataFrame) -> str:
    """What the index did, to follow "The index". `table` has year, index and se_log."""
    if len(usable_years(table)) < FEWEST_YEARS:
        return "covers too few years to show a trend"
    line = _broken_line(table)
    found = _stretches(line)
    if len(found) == 1:
        return _whole_series(found[0]) + _spike(line)
    clauses = [_clause(line, found, place) for place in range(len(found))]
    comma = "," if len(clauses) > 2 else ""
    return f"{', '.join(clauses[:-1])}{comma} and {clauses[-1]}{_spike(line)}"


def stretches(table: pd.DataFrame) -> list[Stretch]:
    """The rises, falls and level stretches that `shape_words` tells of."""
    return _stretches(_broken_line(table))


def _broken_line(table: pd.DataFrame) -> _BrokenLine:
    used = usable_years(table)
    years = used["year"].to_numpy(int)
    logs = np.log(used["index"].to_numpy(float))
    extra_sd = process_error(table)["extra_sd"].iloc[0]
    errors = np.maximum(np.hypot(used["se_log"].to_numpy(float), extra_sd), 1e-6)

    bends = _best_bends(years, logs, errors)
    design = _design(years, bends)
    inverse = np.linalg.inv((design.T / errors**2) @ design)
    fitted = design @ inverse @ design.T @ (logs / errors**2)
    misfit = np.sum(((logs - fitted) / errors) ** 2) / (len(years) - design.shape[1])
    return _BrokenLine(years, logs, errors, bends, fitted, max(misfit, 1) * design @ inverse @ design.T)


def _design(years: np.ndarray, bends: list[int]) -> np.ndarray:
    return np.column_stack([np.ones(len(years)), *(np.maximum(years - years[at], 0) for at in [0, *bends])])


def _best_bends(years: np.ndarray, logs: np.ndarray, errors: np.ndarray) -> list[int]:
    """By BIC. A bend costs three parameters, as is usual for a break whose place was searched for."""

    weighted = logs / errors
    hinges = np.maximum(years[:, None] - years, 0) / errors[:, None]  # the column that a bend in each year would add

    def unexplained(bends: list[int], values: np.ndarray) -> np.ndarray:
        basis = np.linalg.qr(_design(years, bends) / errors[:, None])[0]
        return values - basis @ (basis.T @ values)

    def with_one_more(bends: list[int]) -> list[int]:
        taken = np.array([0, *bends, len(years) - 1])
        free = np.flatnonzero(np.abs(np.arange(len(years))[:, None] - taken).min(axis=1) >= SHORTEST_STRETCH)
        if not len(free):
            return bends
        columns = unexplained(bends, hinges[:, free])
        gains = (weighted @ columns) ** 2 / (columns**2).sum(axis=0)
        return sorted([*bends, int(free[np.argmax(gains)])])

    candidates: list[list[int]] = [[]]
    for _ in range(MOST_BENDS):
        bends = with_one_more(candidates[-1])
        for place in [*range(len(bends))] * 2:  # a new bend changes where the others fit best
            bends = with_one_more(bends[:place] + bends[place + 1 :])
        candidates.append(bends)
    cost = max(3 * np.log(len(years)), 8)
    return min(candidates, key=lambda bends: np.sum(unexplained(bends, weighted) ** 2) + cost * len(bends))


def _stretches(line: _BrokenLine) -> list[Stretch]:
    """Neighbours of one kind are told as one, and so are two that neither rise nor fall."""
    ends = [0, *line.bends, len(line.years) - 1]
    while True:
        found = [_stretch(line, start, end) for start, end in pairwise(ends)]
        kinds = [own.kind.replace("level", "unclear") for own in found]
        for place in range(1, len(kinds) - 1):  # a brief pause within a long fall is not worth a clause
            brief = ends[place + 1] - ends[place] <= BRIEF
            if brief and kinds[place] == "unclear" and kinds[place - 1] == kinds[place + 1]:
                kinds[place] = kinds[place - 1]
        alike = [place for place in range(1, len(kinds)) if kinds[place] == kinds[place - 1]]
        if not alike:
            return found
        del ends[alike[0]]


def _stretch(line: _BrokenLine, start: int, end: int) -> Stretch:
    change = line.fitted[end] - line.fitted[start]
    error = np.sqrt(line.covariance[start, start] + line.covariance[end, end] - 2 * line.covariance[start, end])
    if abs(change) > max(CLEAR * error, LEAST_CHANGE) and np.sign(change) * _own_slope(line, start, end) > CLEAR:
        kind = "rise" if change > 0 else "fall"
    elif abs(change) + 2 * error < LEVEL_WITHIN and line.logs[start : end + 1].std() < LEVEL_SCATTER:
        kind = "level" if abs(change) < LEAST_CHANGE else "unclear"
    else:
        kind = "unclear"
    return Stretch(line.years[start], line.years[end], kind, change)


def _own_slope(line: _BrokenLine, start: int, end: int) -> float:
    """In standard errors, from the stretch's years alone. A bend that overshoots a collapse would feign a recovery."""
    own = slice(start, end + 1)
    weights = line.errors[own] ** -2
    years = line.years[own] - np.average(line.years[own], weights=weights)
    return float(np.sum(weights * years * line.logs[own]) / np.sqrt(np.sum(weights * years**2)))


def _whole_series(stretch: Stretch) -> str:
    factor = np.exp(stretch.change)
    if stretch.kind in ("level", "unclear"):
        size = ""
    elif factor >= 2:
        size = f" about {float(f'{factor:.1g}'):,.0f}-fold"
    elif factor < 0.05:
        size = " by more than 95%"
    else:
        size = f" by about {5 * round(20 * abs(factor - 1))}%"
    return f"{_VERBS[stretch.kind][0]}{size} over the series"


def _clause(line: _BrokenLine, found: list[Stretch], place: int) -> str:
    stretch = found[place]
    past, perfect = _VERBS[stretch.kind]
    if year := _extreme_year(line, found, place):
        return f"{past} to a {'peak' if stretch.kind == 'rise' else 'low'} in {year}"
    ending = ""
    if _recovers_in_part(found, place):
        past, perfect = "recovered in part", "has recovered in part"
    elif stretch.kind == "unclear" and place and (year := _extreme_year(line, found, place - 1)):
        side = "lower" if found[place - 1].kind == "rise" else "higher"  # or it would seem to have stayed there
        past, perfect = f"was {side}", f"has been {side}"
        if np.sum((line.years > year) & (line.years <= stretch.last)) > FEWEST_YEARS:
            ending = " with no clear trend"
    if stretch is found[-1]:
        return f"{perfect} since{',' if ending else ''}{ending}"
    return f"{past}{ending} until about {stretch.last}"


def _extreme_year(line: _BrokenLine, found: list[Stretch], place: int) -> int | None:
    """Of the peak or low that ends a stretch, if it lies at the bend and stands out in the whole series."""
    stretch = found[place]
    if stretch is found[-1] or stretch.kind not in ("rise", "fall") or found[place + 1].kind == "level":
        return None
    last = found[place + 1].last
    heights = np.sign(stretch.change) * line.logs
    extreme = np.argmax(np.where((line.years >= stretch.first) & (line.years <= last), heights, -np.inf))
    near = abs(extreme - np.searchsorted(line.years, stretch.last)) <= PEAK_WITHIN
    if near and stretch.first < line.years[extreme] < last and heights[extreme] >= heights.max() - LEAST_CHANGE:
        return int(line.years[extreme])
    return None


def _recovers_in_part(found: list[Stretch], place: int) -> bool:
    """After a collapse, even a doubling is a small bump in the figure."""
    if not place or (found[place - 1].kind, found[place].kind) != ("fall", "rise"):
        return False
    return found[place - 1].change + found[place].change < -np.log(2)


def _spike(line: _BrokenLine) -> str:
    """One year far above the line, of which the stretches say nothing."""
    above = line.logs - line.fitted
    highest = np.argmax(above / line.errors)
    at_a_bend = any(abs(highest - bend) <= PEAK_WITHIN for bend in line.bends)
    if above[highest] < max(SPIKE, SPIKE_ERRORS * line.errors[highest]) or at_a_bend:
        return ""
    return f", apart from a spike in {line.years[highest]}"
