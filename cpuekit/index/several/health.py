"""The health checks of a combined index. Those with words for the reader also raise caveats."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from cpuekit.checks import Check, Finding, Findings, check
from cpuekit.index.several.agreement import overall_trend, series_listed
from cpuekit.index.several.fitted import FittedCombination
from cpuekit.index.several.indices import Indices
from cpuekit.models.conn_sampler import MOST_ERROR, MOST_R_HAT
from cpuekit.models.correlation import correlation
from cpuekit.words import counted, listed, signed, year_spans

ENOUGH_SHARED = 5  # years
TOO_ALIKE = 0.99
MOST_NAMED = 4
LEAST_CV = 0.05  # the median of a series
MOST_CV_SLOPE = 0.5  # of ln CV on ln index: near 0 or below for a CV, and 1 higher for a standard error


class Conflict(NamedTuple):
    series: tuple[str, ...]
    sentence: str
    of_trends: bool = False  # a weak or negative correlation also comes of a level stock and noisy series


def combined_checks(result: FittedCombination) -> list[Check]:
    return [
        convergence(result),
        conflict(result),
        overlap(result.indices),
        one_series(result.indices),
        same_data(result.indices),
        mixed_units(result.indices),
        standard_errors(result.indices),
    ]


@check("Convergence", caveat=True)
def convergence(result: FittedCombination) -> Findings:
    fit = result.posterior
    if fit.converged:
        return
    finding = (
        f"The chains did not settle: the largest R-hat is {fit.r_hat:.2f} (at most {MOST_R_HAT} passes), and the "
        f"Monte Carlo error of the index reaches {fit.error:.1%} (at most {MOST_ERROR:.0%})."
    )
    unsettled = result.series["series"][result.series["r_hat"] > MOST_R_HAT]
    if len(unsettled):
        finding += f" They disagree about {series_listed(unsettled)}."
    yield Finding(
        finding,
        "This happens when the series fall into camps. Combine each camp apart.",
        f"The sampler did not converge (R-hat {fit.r_hat:.2f}, Monte Carlo error up to {fit.error:.1%}), so another "
        "run would give another index. These values are not fit for an assessment.",
    )


@check("Conflict among the series", caveat=True)
def conflict(result: FittedCombination) -> Findings:
    sentences = [own.sentence for own in conflicts(result)]
    if not sentences:
        return
    yield Finding(
        _first_few(sentences, MOST_NAMED),
        "Check that the series follow the same area, sizes and season. Remove one that does not, or give each camp to "
        "its own run of the assessment.",
        _first_few(sentences, 1),
    )


def _first_few(sentences: list[str], most: int) -> str:
    rest = [f"So too for {counted(len(sentences) - most, 'more comparison')}."] if len(sentences) > most else []
    return " ".join([*sentences[:most], *rest])


def conflicts(result: FittedCombination) -> list[Conflict]:
    """Pairs that go opposite ways, the worst first; then any other series that does not follow the rest."""
    values = result.indices.wide()
    pairs = result.indices.correlations.sort_values("correlation", kind="stable")
    found = []
    for a, b, n, r in pairs[pairs["n_years"] >= ENOUGH_SHARED].itertuples(index=False):
        both = values[[a, b]].dropna()
        trends = [overall_trend(both[name]) for name in (a, b)]
        of_trends = max(own["lcl"] for own in trends) > 0 > min(own["ucl"] for own in trends)
        if of_trends:
            rates = " and ".join(f"{signed(own['percent_per_year'], 1, '+')}%" for own in trends)
            sentence = f"{a} and {b} trend opposite ways in their {n} shared years ({rates} a year)."
        elif r < 0 and stdtr(n - 2, r * np.sqrt((n - 2) / max(1 - r**2, 1e-12))) < 0.025:
            sentence = f"{a} and {b} are negatively correlated in their {n} shared years (r = {signed(r, 2)})."
        else:
            continue
        found.append(Conflict((a, b), sentence, bool(of_trends)))
    found.sort(key=lambda own: not own.of_trends)

    named = {name for own in found for name in own.series}
    for name in values.columns.difference(list(named), sort=False):
        r = correlation(values[name], result.without[name], ENOUGH_SHARED)
        if r <= 0:
            found.append(Conflict((name,), f"{name} does not follow the index of the others (r = {signed(r, 2)})."))
    return found


@check("Overlap of the series", caveat=True)
def overlap(indices: Indices) -> Findings:
    order = list(indices.parameters.series)
    groups = [([name], set(column.dropna().index)) for name, column in indices.wide().items()]
    while pair := next((p for p in combinations(groups, 2) if len(p[0][1] & p[1][1]) >= ENOUGH_SHARED), None):
        (names, years), (more_names, more_years) = pair
        groups[groups.index(pair[0])] = sorted(names + more_names, key=order.index), years | more_years
        groups.remove(pair[1])
    if len(groups) == 1:
        return
    most = max(len(a & b) for (_, a), (_, b) in combinations(groups, 2))
    shared = f"at most {counted(most, 'year')}" if most else "no year"
    sides = listed((f"({series_listed(names)})" for names, _ in groups), MOST_NAMED)
    finding = f"The series fall into {len(groups)} groups that share {shared} with one another: {sides}."
    yield Finding(
        finding,
        "Add a series that overlaps them, or give them to the assessment apart.",
        f"{finding} Their relative levels rest largely on the assumption that all have the same mean, which hides any "
        "real change between their years.",
    )


@check("Years with one series", caveat=True)
def one_series(indices: Indices) -> Findings:
    values = indices.wide()
    alone: pd.DataFrame = values[values.count(axis=1) == 1]
    if alone.empty:
        return
    whose = "; ".join(f"{name} in {year_spans(own.dropna().index)}" for name, own in alone.items() if own.count())
    finding = f"In {len(alone)} of the {len(values)} years the index rests on one series: {whose}."
    yield Finding(
        finding,
        "Add a series that covers those years, or leave them out with that series' keep.",
        f"{finding} Nothing checks it there, and the model draws it towards the mean.",
    )


@check("Data counted twice", caveat=True)
def same_data(indices: Indices) -> Findings:
    cure = "Keep one series of each such pair."
    effect = "The model takes their errors as independent, so those data weigh double and the limits are too narrow."
    correlations = indices.correlations
    sentences = []
    for a, b, n, r in correlations.itertuples(index=False):
        if common := [name for digest, name in indices.sources[a].items() if digest in indices.sources[b]]:
            sentences.append(f"{a} and {b} both hold the data of {series_listed(common)}.")
        elif n >= ENOUGH_SHARED and r > TOO_ALIKE:
            sentences.append(f"{a} and {b} correlate above {TOO_ALIKE}, as if made from the same sets.")
    if sentences:
        yield Finding(" ".join(sentences), cure, f"{_first_few(sentences, 2)} {effect}")


@check("Numbers and biomass", caveat=True)
def mixed_units(indices: Indices) -> Findings:
    by_units = indices.surveys.groupby("units")["series"].agg(series_listed)
    if len(by_units) > 1:
        sides = "; ".join(f"{names} in {units}" for units, names in by_units.items())
        finding = f"The series measure different things: {sides}."
        yield Finding(finding, "Combine series of one kind.", f"{finding} The two part ways when mean weight changes.")


@check("Doubtful CVs")
def standard_errors(indices: Indices) -> Findings:
    cure = (
        "If that column holds standard errors, divide it by the index. If it holds CVs that leave out most of the "
        "error, as those of logbooks do, raise them."
    )
    for name, sign in doubtful_cvs(indices).items():
        yield Finding(f"The CVs of {name} {sign}, so they may be standard errors.", cure)


def doubtful_cvs(indices: Indices) -> dict[str, str]:
    """The tables whose CVs look like standard errors, each with the sign of it. Our own indices are not in doubt."""
    found = {}
    for name, rows in indices.values.groupby("series", sort=False):
        if indices.parameters.series[name].is_linked or indices.as_read.series[name].paper:
            continue
        if rows["cv"].median() < LEAST_CV:
            found[name] = f"have a median of only {rows['cv'].median():.2g}"
        elif _rise_in_proportion(np.log(rows["index"]), np.log(rows["cv"])):
            found[name] = "rise and fall in proportion to its index"
    return found


def _rise_in_proportion(log_index: pd.Series, log_cv: pd.Series) -> bool:
    r = correlation(log_index, log_cv, ENOUGH_SHARED)
    if not r > 0:
        return False
    df = len(log_index) - 2
    by_chance = stdtr(df, -r * np.sqrt(df / max(1 - r**2, 1e-12)))
    return bool(r * log_cv.std() / log_index.std() > MOST_CV_SLOPE and by_chance < 0.001)
