"""Health checks of a combined index. docs/combined.md gives each rule."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtr

from cpuekit.checks import Check, Finding, Findings, check
from cpuekit.index.several.agreement import overall_trend, series_listed
from cpuekit.index.several.fitted import FittedCombination
from cpuekit.models.conn_sampler import MOST_ERROR, MOST_R_HAT
from cpuekit.words import counted, signed, year_spans

ENOUGH_SHARED = 5  # years
TOO_ALIKE = 0.99
MOST_NAMED = 4


def combined_checks(result: FittedCombination) -> list[Check]:
    return [run(result) for run in (convergence, conflict, overlap, one_series, same_data, mixed_units)]


@check("Convergence")
def convergence(result: FittedCombination) -> Findings:
    fit, finding = result.posterior, ""
    if not fit.converged:
        unsettled = result.series["series"][result.series["r_hat"] > MOST_R_HAT]
        finding = (
            f"The chains did not settle: the largest R-hat is {fit.r_hat:.2f} (at most {MOST_R_HAT} passes), and the "
            f"Monte Carlo error of the index reaches {fit.error:.1%} (at most {MOST_ERROR:.0%})."
        )
        if len(unsettled):
            finding += f" They disagree about {series_listed(unsettled)}."
    cure = "Another seed will give another index. This happens when series fall into camps; combine each camp apart."
    if finding:
        yield Finding(finding, cure)


@check("Conflict")
def conflict(result: FittedCombination) -> Findings:
    values, findings, named = result.indices.wide(), [], set[str]()
    pairs = result.indices.correlations.sort_values("correlation", kind="stable")
    for a, b, n, r in pairs[pairs["n_years"] >= ENOUGH_SHARED].itertuples(index=False):
        both = values[[a, b]].dropna()
        trends = [overall_trend(both[name]) for name in (a, b)]
        if max(own["lcl"] for own in trends) > 0 > min(own["ucl"] for own in trends):
            rates = " and ".join(f"{signed(own['percent_per_year'], 1)}%" for own in trends)
            findings.append(f"{a} and {b} trend opposite ways in their {n} shared years ({rates} a year).")
        elif r < 0 and stdtr(n - 2, r * np.sqrt((n - 2) / max(1 - r**2, 1e-12))) < 0.025:
            findings.append(f"{a} and {b} are negatively correlated in their {n} shared years (r = {signed(r, 2)}).")
        else:
            continue
        named |= {a, b}
    if len(findings) > MOST_NAMED:
        findings = [*findings[:MOST_NAMED], f"So too for {counted(len(findings) - MOST_NAMED, 'more pair')}."]
    shared = (values.notna() & result.without.notna()).sum()
    apart = [
        f"{name} (r = {signed(r, 2)})"
        for name, r in zip(result.influence["series"], result.influence["correlation_with_rest"], strict=True)
        if r <= 0 and shared[name] >= ENOUGH_SHARED and name not in named
    ]
    if apart:
        findings.append(
            f"There is no positive correlation with the index of the other series for {series_listed(apart)}."
        )
    cure = (
        "The model takes disagreement for noise, and its compromise may describe no stock. Check that the series "
        "follow the same area, sizes and season, and consider them as alternative runs of the assessment."
    )
    for finding in findings:
        yield Finding(finding, cure)


@check("Overlap")
def overlap(result: FittedCombination) -> Findings:
    order = list(result.parameters.series)
    groups = [([name], set(column.dropna().index)) for name, column in result.indices.wide().items()]
    while pair := next((p for p in combinations(groups, 2) if len(p[0][1] & p[1][1]) >= ENOUGH_SHARED), None):
        (names, years), (more_names, more_years) = pair
        groups[groups.index(pair[0])] = sorted(names + more_names, key=order.index), years | more_years
        groups.remove(pair[1])
    finding = ""
    if len(groups) > 1:
        most = max(len(a & b) for (_, a), (_, b) in combinations(groups, 2))
        shared = f"at most {counted(most, 'year')}" if most else "no year"
        sides = " ".join(f"Group {n + 1}: {series_listed(names)}." for n, (names, _) in enumerate(groups))
        finding = f"The series fall into {len(groups)} groups that share {shared} with one another. {sides}"
    cure = (
        "Their relative levels then come largely from the assumption that all have the same mean, which hides any "
        "real change between their years. Add a series that overlaps them, or give them to the assessment apart."
    )
    if finding:
        yield Finding(finding, cure)


@check("One series")
def one_series(result: FittedCombination) -> Findings:
    values, finding = result.indices.wide(), ""
    alone: pd.DataFrame = values[values.count(axis=1) == 1]
    if len(alone):
        whose = "; ".join(f"{n} in {year_spans(own.dropna().index)}" for n, own in alone.items() if own.count())
        finding = f"In {len(alone)} of the {len(values)} years the index rests on one series: {whose}."
    cure = "Read those years as that survey's alone: no other checks it, and the prior draws it towards the mean."
    if finding:
        yield Finding(finding, cure)


@check("Same data")
def same_data(result: FittedCombination) -> Findings:
    pairs = result.indices.correlations
    alike = pairs[(pairs["n_years"] >= ENOUGH_SHARED) & (pairs["correlation"] > TOO_ALIKE)]
    names = "; ".join(f"{a} and {b}" for a, b in zip(alike["a"], alike["b"], strict=True))
    finding = f"These series correlate above {TOO_ALIKE}, as if made from the same sets: {names}." if names else ""
    cure = "The model takes their errors as independent, so such a pair counts twice and narrows the limits. Keep one."
    if finding:
        yield Finding(finding, cure)


@check("Mixed units")
def mixed_units(result: FittedCombination) -> Findings:
    by_units = result.indices.surveys.groupby("units")["series"].agg(series_listed)
    sides = "; ".join(f"{names} in {units}" for units, names in by_units.items())
    finding = f"The series measure different things: {sides}." if len(by_units) > 1 else ""
    cure = "Numbers and biomass part ways when mean weight changes. Combine series of one kind."
    if finding:
        yield Finding(finding, cure)
