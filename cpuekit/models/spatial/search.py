"""A quasi-Newton search for the least loss, within bounds.

scipy's bounded methods cannot be given a Hessian to start from, and take more steps for want of one.
"""

from contextlib import suppress

import numpy as np

from cpuekit.models.spatial.laplace import Laplace, average_information, laplace
from cpuekit.models.spatial.mode import TIGHT
from cpuekit.models.spatial.problem import Problem

_TOLERANCE = 1e-5  # on the distance left to go, in standard errors
_MOST_STEPS = 200
_ROUNDING = 1e-6  # in the loss


def minimize_loss(problem: Problem, start: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Laplace:
    """Steps by the average information while they are long, and by BFGS's updates of it from then on."""
    now = laplace(problem, start)
    hessian = average_information(problem, now)
    for count in range(_MOST_STEPS):
        free = free_parameters(now, lower, upper)
        step = np.zeros(len(start))
        step[free] = -np.linalg.solve(hessian[np.ix_(free, free)], now.gradient[free])
        distance = np.sqrt(abs(step @ now.gradient))
        if distance < _TOLERANCE or (moved := _downhill(problem, now, step, lower, upper)) is None:
            break
        if distance > 3 and count < 10:
            hessian = average_information(problem, moved)
        else:
            hessian = _updated(hessian, moved.x - now.x, moved.gradient - now.gradient)
        now = moved
    return now


def free_parameters(at: Laplace, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Those that do not press against a bound."""
    return ~(((at.x <= lower) & (at.gradient > 0)) | ((at.x >= upper) & (at.gradient < 0)))


def _downhill(problem: Problem, now: Laplace, step: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Laplace | None:
    change = problem.unpack(step)
    # Far from the least loss the quadratic is a poor guide, so no step goes further than this.
    length = 1 / max(1, np.abs(problem.X @ change.beta).max() / 4, np.abs(step[problem.width :]).max() / 0.7)
    for _ in range(12):
        x = np.clip(now.x + length * step, lower, upper)
        # The fields need only be found well enough to see the fall in the loss that this step should bring.
        tolerance = np.clip(1e-4 * length * abs(step @ now.gradient), TIGHT, 1e-3)
        with suppress(ArithmeticError, np.linalg.LinAlgError):
            moved = laplace(problem, x, now, tolerance)
            if moved.loss < now.loss + _ROUNDING and np.isfinite(moved.gradient).all():
                return moved
        length /= 3
    return None


def _updated(hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """BFGS, with Powell's damping to keep it positive definite."""
    expected = hessian @ step
    if not (bend := step @ expected) > 0:
        return hessian
    if step @ change < 0.2 * bend:
        share = 0.8 * bend / (bend - step @ change)
        change = share * change + (1 - share) * expected
    return hessian - np.outer(expected, expected) / bend + np.outer(change, change) / (step @ change)
