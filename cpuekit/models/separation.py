"""Rows whose mean is infinite on the link scale leave the fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from cpuekit.models.design import Design
from cpuekit.models.distributions import Distribution
from cpuekit.models.sample import Levels, Sample
from cpuekit.models.smoothing import smooth_by_gcv
from cpuekit.models.solver import TIGHT, Solution, solve

_MOST_SHAPE_ROUNDS = 40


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
