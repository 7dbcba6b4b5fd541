"""Fitting the rows that separation leaves, and forward selection by the fall in deviance per degree of freedom."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from cpuekit.models.design import Design, Levels, Sample
from cpuekit.models.distributions import Distribution
from cpuekit.models.fit import pearson_squares, without_rounding
from cpuekit.models.margins import confounded, has_full_rank, present_levels
from cpuekit.models.solver import LOOSE, TIGHT, Solution, effective_df, smooth_by_gcv, solve

_MOST_SHAPE_ROUNDS = 40
NO_TERM = "(none)"
COLUMNS = [
    *["step", "term", "df", "deviance", "deviance_per_df", "pct_diff", "delta_pct"],
    *["log_likelihood", "chi_square", "p_value", "chosen", "note", "refused"],
]
REFUSALS = {  # why a term cannot be fitted: the code in the column `refused`, and its words
    "not_converged": "its fit did not converge",
    "separation": "separation leaves fewer than two levels of {focus}",
    "knots": "too few distinct values for its knots",
    "confounded": "confounded with {focus}",
    "no_df": "no degrees of freedom are left",
}


@dataclass(frozen=True)
class Separation:
    fitted: np.ndarray  # true for the rows that stay
    levels: Mapping[tuple[str, int], bool] = field(default_factory=dict)  # (factor, code): all positive, or all zero
    rounds: Mapping[tuple[str, int], int] = field(default_factory=dict)  # when each of those levels left, from 1
    runaway_rows: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # separated by a combination of levels

    @property
    def runaways(self) -> int:
        return len(self.runaway_rows)

    def without_pure_levels(self, sample: Sample, names: Sequence[str], family: Distribution) -> Self:
        """Taking one level out can leave another all zero or all positive, so repeat until none is left."""
        fitted, levels, rounds = self.fitted, dict(self.levels), dict(self.rounds)
        while family.separates and fitted.any():
            rest, out = sample.take(fitted), np.zeros(fitted.sum(), bool)
            for name in (name for name in names if name in sample.levels):
                zero, positive = rest.remember(("pure", name, family.name), partial(_pure_levels, rest, name, family))
                if (pure := zero | positive).any():
                    levels |= {(name, int(code)): bool(positive[code]) for code in np.flatnonzero(pure)}
                    out |= pure[rest.variables[name]]
            if not out.any():
                break
            rounds = dict.fromkeys(levels, max(rounds.values(), default=0) + 1) | rounds
            fitted = _without(fitted, out)
        return replace(self, fitted=fitted, levels=levels, rounds=rounds)


def _pure_levels(sample: Sample, name: str, family: Distribution) -> tuple[np.ndarray, np.ndarray]:
    codes, size = sample.variables[name], sample.levels[name]
    rows, total = np.bincount(codes, minlength=size), np.bincount(codes, sample.y, size)
    return (rows > 0) & (total == 0), (rows > 0) & (total == rows) & family.binary


def _without(fitted: np.ndarray, out: np.ndarray) -> np.ndarray:
    fitted = fitted.copy()
    fitted[fitted] = ~out
    return fitted


def pure_levels_removed(sample: Sample, names: Sequence[str], family: Distribution) -> Separation:
    return Separation(np.ones(len(sample), bool)).without_pure_levels(sample, names, family)


@dataclass(frozen=True)
class FiniteFit:
    separation: Separation
    design: Design
    solution: Solution

    @property
    def warm_start(self) -> dict[str | None, np.ndarray]:
        """The intercept (under None) and the factors' coefficients, which mean the same on any rows."""
        spans = {term.name: self.design.spans[term.name] for term in self.design.terms if isinstance(term, Levels)}
        return {name: self.solution.coefficients[span] for name, span in [(None, slice(1)), *spans.items()]}


def fit_finite(
    sample: Sample,
    names: Sequence[str],
    family: Distribution,
    smoothing: Mapping[str, float] | None = None,
    warm_start: Mapping[str | None, np.ndarray] | None = None,
    tolerance: float = TIGHT,
) -> FiniteFit:
    """Fit the rows that separation leaves. Smoothing that is not given is chosen by GCV."""
    separation = pure_levels_removed(sample, names, family)
    while True:
        design, start = Design(sample.take(separation.fitted), names), None
        if warm_start:
            known = [warm_start.get(term.name, np.zeros(term.width)) for term in design.terms]
            start = np.concatenate([warm_start[None], *known])
        if design.smooths and not smoothing:
            solution = smooth_by_gcv(design, family, start, thorough=True)
        else:
            solution = solve(design, family, smoothing, start, tolerance)
        runaway = family.runaway(design.sample.y, solution.eta)
        if not runaway.any() or not solution.converged:
            return FiniteFit(separation, design, solution)
        gone = np.r_[separation.runaway_rows, np.flatnonzero(separation.fitted)[runaway]]
        separation = replace(separation, fitted=_without(separation.fitted, runaway), runaway_rows=gone)
        separation = separation.without_pure_levels(sample, names, family)


def fit_with_shape(sample: Sample, names: Sequence[str], family: Distribution) -> tuple[Distribution, FiniteFit]:
    """Alternate the coefficients and theta or the power. They are orthogonal, so a few rounds settle both."""
    fit = fit_finite(sample, names, family)
    if not family.shape_name or not fit.solution.converged:
        return family, fit
    for done in range(_MOST_SHAPE_ROUNDS):
        before = family.shape
        family = family.with_best_shape(fit.design.sample.y, fit.solution.eta)
        # GCV can hop between two minima as the shape moves, so the smoothing is held once it has had time to settle.
        fit = fit_finite(sample, names, family, fit.solution.smoothing if done >= 5 else None, fit.warm_start)
        # Near the Poisson limit theta is barely determined, and it no longer matters.
        if abs(family.shape - before) < 1e-4 * before * max(1, before / 100):
            return family, fit
    return family, replace(fit, solution=replace(fit.solution, converged=False))


@dataclass(frozen=True)
class _Score:
    df: float
    deviance: float
    converged: bool
    runaways: int
    warm_start: Mapping[str | None, np.ndarray]

    @property
    def per_df(self) -> float:
        return self.deviance / self.df if self.df > 0 else np.nan


def forward_selection(
    sample: Sample,
    family: Distribution,
    focus: str,
    candidates: Sequence[str],
    min_gain: float | None,
    alpha: float | None,
) -> tuple[list[str], pd.DataFrame]:
    """The terms in order of entry, and the table of every step. `focus` is a candidate that must enter in the end.

    With no `min_gain`, every candidate that can be fitted enters, and the table only ranks them.
    """
    search = partial(_search, sample, family, focus, candidates, min_gain, alpha)
    scale = _test_scale(sample, family, focus, candidates)
    terms, lines, last = search(scale, thorough=False)
    # Separation by combinations of levels shows only in a fit. It is rare, so refusal first looks without fitting.
    if last.runaways and refusal(sample, family, focus, terms, min_gain is None, thorough=True):
        terms, lines, _ = search(scale, thorough=True)
    sample.forget()
    table = pd.DataFrame(lines).reindex(columns=COLUMNS).astype({"refused": object}).fillna({"refused": ""})
    with np.errstate(divide="ignore", invalid="ignore"):  # an exact fit has no finite likelihood
        table["log_likelihood"] = family.log_likelihood(sample.y, table["deviance"].to_numpy())
    return terms, table


def _test_scale(sample: Sample, family: Distribution, focus: str, candidates: Sequence[str]) -> float:
    """What a fall in deviance is divided by to be a chi-square: the dispersion of the model with every candidate.

    The Poisson stays unscaled, as published. A Tweedie family comes with that model's dispersion.
    """
    if family.dispersion or not family.scaled_tests:
        return family.dispersion or 1.0
    for names in ([focus, *candidates], [focus]):  # the second where the first leaves nothing to estimate it from
        fit = fit_finite(sample, names, family, tolerance=LOOSE)
        df = len(sample) - effective_df(fit.design, family, fit.solution).sum()
        if fit.solution.converged and df > 0:
            return without_rounding(pearson_squares(sample, family, fit.solution.eta).sum() / df) or np.nan
    return np.nan


def _search(
    sample: Sample,
    family: Distribution,
    focus: str,
    candidates: Sequence[str],
    min_gain: float | None,
    alpha: float | None,
    scale: float,
    thorough: bool,
) -> tuple[list[str], list[dict[str, Any]], _Score]:
    now = null = _score(sample, family, [], None)
    left, terms = [focus, *candidates], list[str]()
    everything = Design(sample, left)
    clear = not thorough and _nothing_to_refuse(everything, family)
    lines: list[dict[str, Any]] = [{"step": 0, "term": NO_TERM, **_measures(null, null), "chosen": True, "note": ""}]
    while left:
        step, scores, refused = len(terms) + 1, {}, {}
        for name in left:
            reason = ""
            if not clear and name != focus:
                reason = refusal(sample, family, focus, [*terms, name], min_gain is None, thorough)
            if not reason:
                scores[name] = _score(sample, family, [*terms, name], now)
                reason = "" if scores[name].converged or name == focus else "not_converged"
            if reason:
                refused[name] = refused_line(step, name, reason, focus)
        left = [name for name in left if name not in refused]
        tried = {name: _comparison(scores[name], now, null, family, len(sample), scale) for name in left}
        qualified = [
            name
            for name, line in tried.items()
            if min_gain is None
            or (
                scores[name].df < now.df - 1e-6
                and line["delta_pct"] >= min_gain
                and (not alpha or line["p_value"] < alpha)
            )
        ]
        forced = focus if focus in left and not qualified else None
        best = max(qualified, key=lambda name: round(tried[name]["delta_pct"], 8), default=forced)
        for name, line in tried.items():
            note = "forced" if name == forced else "adds no rank" if scores[name].df == now.df else ""
            lines.append({"step": step, "term": name, **line, "chosen": name == best, "note": note})
        lines.extend(refused.values())
        if best is not None:
            terms.append(best)
            left.remove(best)
            now = scores[best]
        if not qualified:
            break
    return terms, lines, now


def refused_line(step: int, term: str, reason: str, focus: str) -> dict[str, Any]:
    note = f"refused: {REFUSALS[reason].format(focus=focus)}"
    return {"step": step, "term": term, "chosen": False, "note": note, "refused": reason}


def _score(sample: Sample, family: Distribution, names: list[str], before: _Score | None) -> _Score:
    cells = sample.collapsed(names)
    fit = fit_finite(cells, names, family, warm_start=before.warm_start if before else None, tolerance=LOOSE)
    rows = fit.design.sample
    deviance = family.deviance(rows.y, fit.solution.eta, rows.weight) if len(rows) else 0.0
    if cells is not sample:  # the scatter within cells, which no model of the cells can touch
        deviance += _deviance_about_mean(sample, family) - _deviance_about_mean(cells, family)
    rank = len((fit.design if rows is cells else Design(cells, names)).kept)
    rank -= len(fit.design.kept) - effective_df(fit.design, family, fit.solution).sum()
    deviance = 0.0 if not without_rounding(deviance / len(sample)) else deviance
    return _Score(len(sample) - rank, deviance, fit.solution.converged, fit.separation.runaways, fit.warm_start)


def _deviance_about_mean(sample: Sample, family: Distribution) -> float:
    def deviance() -> float:
        level = family.statsmodels.link(np.array([np.average(sample.y, weights=sample.weight)]))
        return family.deviance(sample.y, np.full(len(sample), level[0]), sample.weight)

    return sample.remember(("about the mean", family), deviance)


def _measures(score: _Score, null: _Score) -> dict[str, float]:
    pct_diff = 100 * (1 - score.per_df / null.per_df) if null.per_df > 1e-14 else np.nan
    return {"df": score.df, "deviance": score.deviance, "deviance_per_df": score.per_df, "pct_diff": pct_diff}


def _comparison(
    score: _Score, now: _Score, null: _Score, family: Distribution, n: int, scale: float
) -> dict[str, float]:
    line = _measures(score, null)
    statistic = max(now.deviance - score.deviance, 0) / scale
    if family.linear:
        statistic = max(n * np.log(now.deviance / score.deviance), 0) if score.deviance > 0 < now.deviance else np.nan
    p_value = chdtrc(now.df - score.df, statistic) if now.df > score.df else np.nan
    return line | {
        "delta_pct": line["pct_diff"] - _measures(now, null)["pct_diff"],
        "chi_square": statistic,
        "p_value": p_value,
    }


def _nothing_to_refuse(everything: Design, family: Distribution) -> bool:
    """If the model with every candidate has full rank and no pure level, so has every smaller one."""
    sample, names = everything.sample, list(everything.spans)
    return (
        has_full_rank(everything)
        and len(everything.kept) < len(sample)
        and not any(map(sample.too_few_values, names))
        and not pure_levels_removed(sample, names, family).levels
    )


def refusal(
    sample: Sample, family: Distribution, focus: str, names: list[str], may_separate: bool, thorough: bool = False
) -> str:
    """Why these terms cannot be fitted together with the focus, as a key of REFUSALS; empty if they can.

    `may_separate` allows terms that decide nearly every outcome by themselves, and so leave little to fit.
    """
    names = list(dict.fromkeys([focus, *names]))
    separation = (
        fit_finite(sample, names, family).separation if thorough else pure_levels_removed(sample, names, family)
    )
    design = Design(sample.take(separation.fitted), names)
    certain = sum(name == focus and positive for (name, _), positive in separation.levels.items())
    if len(present_levels(design, focus)) + certain < 2 and not may_separate:
        return "separation"
    return why_not_estimable(design, focus)


def why_not_estimable(design: Design, focus: str) -> str:
    if any(map(design.sample.too_few_values, design.spans)):
        return "knots"
    if confounded(design, focus):
        return "confounded"
    if 0 < len(design.sample) <= len(design.kept):
        return "no_df"
    return ""
