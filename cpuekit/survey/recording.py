"""Whether a species appears or vanishes from one year to the next, as it does when it was not always recorded."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpuekit.findings import READER, Finding, Findings, check
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.sets import RowsOfSets
from cpuekit.survey.units import set_noun
from cpuekit.tables.levels import read_levels
from cpuekit.tables.selectors import selected
from cpuekit.tables.table import Table
from cpuekit.words import quoted, year_spans

_YEARS = 3  # compared on each side of a step
_LEAST_STEP = 10  # times; smaller steps are common in schooling and migrating fish
# The positive sets that must be expected, since fewer could be missed by chance. The last year has none after it to
# add to them, and a new name for the species is evidence of its own.
_FEWEST_EXPECTED = 20
_FEWEST_IN_LAST_YEAR = 12
_FEWEST_BESIDE_NEW_NAME = 6


class Step(NamedTuple):
    before: np.ndarray  # true for the sets compared on that side
    after: np.ndarray
    expected: float  # sets with catch, on the side that lacks them
    is_fall: bool
    is_last: bool  # whether the survey ends with the sets after it


class Species(NamedTuple):
    """A value of the column that picks the species."""

    column: str
    name: str


@check("Species appears or vanishes", READER)
def recording(
    sets: pd.DataFrame, caught: np.ndarray, used: Table, every_catch: RowsOfSets, parameters: Parameters
) -> Findings:
    """`used` are the rows of these sets, and `every_catch` holds the rows of all species."""
    years = sets["year"].to_numpy()
    strata = pd.factorize(sets["stratum"], use_na_sentinel=False)[0] if "stratum" in sets else np.zeros(len(sets), int)
    found = []
    for step in _steps(years, strata, caught):
        sure = step.expected >= _FEWEST_EXPECTED
        if step.is_last and step.is_fall and not caught[step.after].any():
            sure = step.expected >= _FEWEST_IN_LAST_YEAR
        other = _other_name(step, years, used, every_catch, parameters) if step.is_last else None
        if sure or other:
            found.append(_finding(step, years, caught, other, parameters))
    yield from found

    if not found and (rows := _newest_file(used, years)) is not None:
        for step in _steps(np.where(rows, years.max() + 1, years), strata, caught):
            # Files of one year may be of two seasons, so here a step alone says too little.
            if step.is_last and (other := _other_name(step, years + rows / 2, used, every_catch, parameters)):
                yield _finding(step, years, caught, other, parameters, f"the newest records, of {years.max()}")


def _steps(periods: np.ndarray, strata: np.ndarray, caught: np.ndarray) -> Iterator[Step]:
    """Where the share of sets with catch changes tenfold between successive surveys, and stays changed."""
    names, period = np.unique(periods, return_inverse=True)
    shape = (len(names), strata.max() + 1)
    cell = np.ravel_multi_index((period, strata), shape)
    sampled = np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)
    positive = np.bincount(cell, caught, shape[0] * shape[1]).reshape(shape)

    def shortfall(high: int, low: np.ndarray) -> float:
        """The positive sets that the low periods would have at this one's rate; 0 unless they fall far short."""
        # Stratum by stratum, so that a survey that moved to new ground is not taken for this.
        shared = sampled[high] > 0
        expected = sampled[low][:, shared] @ (positive[high, shared] / sampled[high, shared])
        seen = positive[low][:, shared].sum(axis=1)
        abrupt = seen[0] * _LEAST_STEP < expected[0]
        lasting = seen.sum() * _LEAST_STEP < expected.sum()
        return expected.sum() if abrupt and lasting else 0

    order = np.arange(len(names))
    for at in order[1:]:
        before = order[:at][::-1][:_YEARS]  # each side has its nearest year first
        after = order[at:][:_YEARS]
        for high, low in [(before, after), (after, before)]:
            # One rich year is a year class, and no step.
            expected = min(shortfall(own, low) for own in high) if len(high) > 1 else 0
            if expected >= _FEWEST_BESIDE_NEW_NAME:
                yield Step(
                    np.isin(period, before), np.isin(period, after), expected, high is before, after[-1] == order[-1]
                )


def _newest_file(used: Table, years: np.ndarray) -> np.ndarray | None:
    """The sets of the stacked file that ends the survey, where it shares its one year with another."""
    for _, rows in reversed(list(used.by_file())):
        if rows.any() and not rows.all() and years[rows].min() == years[~rows].max() == years.max():
            return rows
    return None


def _other_name(
    step: Step, periods: np.ndarray, used: Table, every_catch: RowsOfSets, parameters: Parameters
) -> Species | None:
    """A species that is met only on the side that lacks this one, and in about as many sets as this one should be."""
    at = pd.Index(used.positions).get_indexer(every_catch.owners)
    rows = every_catch.table.take(at >= 0).quietly()
    at = at[at >= 0]
    later = periods >= periods[step.after].min()
    lacking = step.after if step.is_fall else step.before
    having = ~later if step.is_fall else later
    catches = parameters.data.catches
    candidates = {}
    for column, selector in catches.keep.items() if catches else ():
        names = read_levels(rows, column)
        seen = pd.DataFrame({"name": names, "set": at})[~selected(rows, column, selector)].drop_duplicates()
        counts = seen["name"][lacking[seen["set"]]].value_counts()
        counts = counts[~counts.index.isin(seen["name"][having[seen["set"]]])]
        for name, count in counts[counts.between(step.expected / 2, step.expected * 2)].items():
            candidates[Species(column, str(name))] = abs(np.log(count / step.expected))
    return min(candidates, key=candidates.__getitem__, default=None)


def _finding(
    step: Step, years: np.ndarray, caught: np.ndarray, other: Species | None, parameters: Parameters, when: str = ""
) -> Finding:
    noun = set_noun(parameters)
    before = f"{caught[step.before].mean():.1%} in {year_spans(np.unique(years[step.before]))}"
    after = f"{caught[step.after].mean():.1%} in {when or year_spans(np.unique(years[step.after]))}"
    fact = f"The share of {noun}s with catch went in one step from {before} to {after}."
    cure = (
        "Find out whether the species was always identified and recorded, under one code, "
        "with the same gear and on the same ground. If not, select all its codes, or keep the years that are alike "
        "with data.years."
    )
    doubt = "Few stocks change so fast: the species may not have been recorded in the same way throughout."
    if other is None:
        return Finding(f"{fact} {doubt}", cure)
    # Only the author can tell whether the two names are one species, so the reader is not given a guess.
    kind = "code" if other.name.isdigit() else "name"
    seen = "first appears" if step.is_fall else "is last seen"
    return Finding(
        f"{fact} {doubt}",
        f"The {kind} {quoted(other.name)} {seen} at that step, in about as many {noun}s. If it is this species, add it "
        f"to {other.column} under data.catches.keep. If not, keep the years that were recorded alike with data.years.",
    )
