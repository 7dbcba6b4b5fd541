"""The penalized solver: Newton's method on the deviance plus a quadratic penalty, with smoothing chosen by GCV."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from cpuekit.models.design import Design
from cpuekit.models.distributions import Distribution

MOST_ITERATIONS = 200
TIGHT, LOOSE = 1e-6, 3e-3  # on the last change in the linear predictor; the error left is about its square
GAMMA = 1.4  # each degree of freedom counts this much, against GCV's taste for wiggles
_REACH = (-14.0, 16.0)  # of a log smoothing parameter about its start: from no penalty to a straight line


@dataclass(frozen=True)
class Solution:
    coefficients: np.ndarray  # one for each column of the design, 0 where it is not kept
    eta: np.ndarray  # the linear predictor, offset included
    converged: bool
    smoothing: Mapping[str, float]


def solve(
    design: Design,
    family: Distribution,
    smoothing: Mapping[str, float] | None = None,
    start: np.ndarray | None = None,
    tolerance: float = TIGHT,
) -> Solution:
    smoothing = smoothing or {}
    penalty = design.penalty(smoothing)
    if not len(design.sample):
        return Solution(np.zeros(design.width), np.zeros(0), True, smoothing)
    if family.linear:
        beta = _cold_start(design, family, penalty)
        return Solution(beta, design.times(beta), True, smoothing)
    if start is not None:
        warm = Solution(*newton(design, family, design.kept, penalty, _onto_kept(design, start), tolerance), smoothing)
        if warm.converged:  # a start from another model can be far off
            return warm
    return Solution(
        *newton(design, family, design.kept, penalty, _cold_start(design, family, penalty), tolerance), smoothing
    )


def newton(
    design: Design,
    family: Distribution,
    columns: np.ndarray | Callable[[np.ndarray, np.ndarray], np.ndarray],
    penalty: Any,
    beta: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Improve the coefficients of these columns. Returns them all, the linear predictor, and whether it settled.

    In place of the columns, a caller may give its own way from the rows' information and the gradient to a step.
    """
    sample = design.sample
    eta = design.times(beta) if sample.offset is None else design.times(beta) + sample.offset

    def objective(beta: np.ndarray, eta: np.ndarray) -> float:
        return sample.weighted(family.loss(sample.y, eta)).sum() + (0 if penalty is None else beta @ penalty @ beta / 2)

    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(MOST_ITERATIONS):
            score, information = family.derivatives(sample.y, eta)
            if family.separates:  # the information of a separated row rounds to 0
                np.maximum(information, 1e-13, out=information)
            gradient = design.cross(sample.weighted(score)) - (0 if penalty is None else penalty @ beta)
            if callable(columns):
                step = columns(sample.weighted(information), gradient)
            else:
                hessian = design.gram(sample.weighted(information))
                hessian = hessian if penalty is None else hessian + penalty
                step = np.zeros(design.width)
                step[columns] = solve_symmetric(hessian[columns][:, columns], gradient[columns])
            change = design.times(step)
            size = max(change.max(), -change.min())
            if not np.isfinite(size):
                break
            # Separated rows never settle. Stop when the rest have, and nothing is left to gain.
            settled = size < tolerance or (
                step @ gradient < 1e-8 and np.abs(change[~family.runaway(sample.y, eta)]).max(initial=0) < tolerance
            )
            if size > 0.5:  # a shorter step always goes downhill in these families
                now = objective(beta, eta)
                while size > 0.5 and not objective(beta + step, eta + change) <= now + 1e-12 * abs(now):
                    step, change, size = step / 2, change / 2, size / 2
            beta, eta = beta + step, eta + change
            if settled:
                return beta, eta, True
    return beta, eta, False


def solve_symmetric(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """By Cholesky. On the way to separation the matrix is all but singular, and is nudged until it factors."""
    for nudge in (0, 1e-12, 1e-8):
        _, solution, failed = lapack.dposv(matrix + np.diag(nudge * matrix.diagonal()) if nudge else matrix, right)
        if not failed:
            return solution
    return np.full(right.shape, np.nan)


def inverse(matrix: np.ndarray) -> np.ndarray:
    return solve_symmetric(matrix, np.eye(len(matrix))) if len(matrix) else matrix


def _cold_start(design: Design, family: Distribution, penalty: np.ndarray | None) -> np.ndarray:
    """Least squares on the link of responses drawn towards their mean. For the normal family this is the answer."""
    sample = design.sample
    drawn = sample.y if family.linear else (sample.y + np.average(sample.y, weights=sample.weight)) / 2
    if family.binary:
        drawn = np.clip(drawn, 0.01, 0.99)
    target = family.statsmodels.link(drawn) - (0 if sample.offset is None else sample.offset)
    matrix = design.counts if penalty is None else design.counts + penalty
    beta = np.zeros(design.width)
    beta[design.kept] = solve_symmetric(design.on_kept(matrix), design.cross(sample.weighted(target))[design.kept])
    return beta


def _onto_kept(design: Design, start: np.ndarray) -> np.ndarray:
    """The same linear predictor, from the kept columns alone."""
    beta = np.zeros(design.width)
    beta[design.kept] = start[design.kept]
    if (beta != start).any():
        beta[design.kept] = solve_symmetric(design.on_kept(design.counts), (design.counts @ start)[design.kept])
    return beta


def effective_df(design: Design, family: Distribution, solution: Solution) -> np.ndarray:
    """What each column spends: 1 if it is kept and unpenalized, less within a smooth."""
    column_df = np.zeros(design.width)
    column_df[design.kept] = 1
    if (penalty := design.penalty(solution.smoothing)) is not None and len(design.kept):
        gram = design.gram(design.sample.weighted(family.weights(solution.eta)))
        column_df[design.kept] -= solve_symmetric(design.on_kept(gram + penalty), design.on_kept(penalty)).diagonal()
    return column_df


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
