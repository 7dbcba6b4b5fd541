"""Smoothing parameters by generalized cross-validation."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from cpuekit.models.design import Design
from cpuekit.models.distributions import Distribution
from cpuekit.models.solver import TIGHT, Solution, inverse, solve, solve_symmetric

GAMMA = 1.4  # each degree of freedom counts this much, against GCV's taste for wiggles
_REACH = (-14.0, 16.0)  # of a log smoothing parameter about its start: from no penalty to a straight line


def gcv_score(n: int, deviance: float, edf: float) -> float:
    return n * deviance / (n - GAMMA * edf) ** 2 if n > GAMMA * edf else np.inf


def smooth_by_gcv(
    design: Design, family: Distribution, start: np.ndarray | None = None, thorough: bool = False
) -> Solution:
    """GCV has local minima. The search starts where penalty and data weigh about the same, as mgcv's does.

    `thorough` adds a second search from little smoothing, and takes the lower of the two.
    """
    sample, names = design.sample, [term.name for term in design.smooths]
    level = family.statsmodels.link(np.array([np.average(sample.y, weights=sample.weight)]))
    information = design.counts.diagonal() * family.weights(level)
    centre = np.log([information[design.spans[t.name]].sum() / np.trace(np.asarray(t.penalty)) for t in design.smooths])

    def fit(shift: np.ndarray, start: np.ndarray | None, tolerance: float) -> Solution:
        return solve(design, family, dict(zip(names, np.exp(centre + shift), strict=True)), start, tolerance)

    def criterion(shift: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal start
        trial = fit(shift, start, 1e-4)
        with np.errstate(all="ignore"):
            value, slopes = _log_gcv(design, family, trial)
        if not trial.converged or not np.isfinite([value, *slopes]).all():
            return 1e10, np.zeros(len(names))  # the search steps back
        start = trial.coefficients
        return value, slopes

    options = {"ftol": 1e-13, "gtol": 2e-4, "maxiter": 200}
    searches = [
        minimize(
            criterion,
            np.full(len(names), shift),
            jac=True,
            method="L-BFGS-B",
            bounds=[_REACH] * len(names),
            options=options,
        )
        for shift in ([0.0, -5.0] if thorough else [0.0])
    ]
    best = min(searches, key=lambda search: search.fun)
    final = fit(best.x, start, TIGHT)
    return replace(final, converged=final.converged and best.status != 1)  # 1: out of iterations


def _log_gcv(design: Design, family: Distribution, solution: Solution) -> tuple[float, np.ndarray]:
    """n/2 ln GCV, which is on the scale of a log-likelihood, and its slope in each log smoothing parameter."""
    sample, eta, n = design.sample, solution.eta, len(design.sample)
    beta = solution.coefficients[design.kept]
    penalties = [design.on_kept(np.asarray(design.penalty(dict([pair])))) for pair in solution.smoothing.items()]
    penalty = np.sum(penalties, axis=0)
    gram = design.on_kept(design.gram(sample.weighted(family.weights(eta))))
    covariance = inverse(gram + penalty)
    hat = covariance @ gram
    deviance = max(family.deviance(sample.y, eta, sample.weight), 1e-300)
    # Past the pole of GCV the criterion keeps rising, so that the search is led back.
    room = n - GAMMA * np.trace(hat)
    log_room = np.log(room) if room > 1 else room - 1

    hessian = gram
    if not family.canonical:
        hessian = design.on_kept(design.gram(sample.weighted(family.derivatives(sample.y, eta)[1])))
    moves = -solve_symmetric(hessian + penalty, np.column_stack([own @ beta for own in penalties]))
    weight_slope = sample.weighted(family.weights(eta + 1e-5) - family.weights(eta - 1e-5)) / 2e-5
    through_weights, through_penalty = covariance @ penalty @ covariance, hat @ covariance
    slopes = []
    for own, move in zip(penalties, moves.T, strict=True):
        full = np.zeros(design.width)
        full[design.kept] = move
        gram_slope = design.on_kept(design.gram(weight_slope * design.times(full)))
        edf_slope = np.sum(gram_slope * through_weights) - np.sum(own * through_penalty)
        slopes.append(-(penalty @ beta) @ move / deviance + GAMMA * edf_slope / max(room, 1))
    return n * (np.log(deviance) / 2 - log_room), n * np.array(slopes)
