"""A quasi-Newton search for the least loss of one part, or of parts that share a stretch, within bounds.

scipy's bounded methods cannot be given a Hessian to start from, and take more steps for want of one.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cpuekit.models.spatial.hessian import average_information
from cpuekit.models.spatial.laplace import Laplace, laplace
from cpuekit.models.spatial.mode import TIGHT
from cpuekit.models.spatial.problem import Problem

_TOLERANCE = 1e-5  # on the distance left to go, in standard errors
_ROUGH = 1e-2  # on the fields, while the parameters have far to go
_MOST_STEPS = 200
_ROUNDING = 1e-6  # in the loss


@dataclass(frozen=True)
class Point:
    x: np.ndarray
    loss: float
    gradient: np.ndarray
    parts: list[Laplace]


class Joint:
    """Problems whose losses add. One vector holds the parameters of each in turn, and last any stretch."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems = problems
        shared = len(problems[0].places.stretch)
        ends = np.cumsum([0, *(problem.size - shared for problem in problems)])
        self.size = ends[-1] + shared
        self.places = [np.r_[start:end, ends[-1] : self.size] for start, end in zip(ends, ends[1:], strict=False)]

    def gathered(self, vectors: Iterable[np.ndarray], combine: np.ufunc) -> np.ndarray:
        """From a vector for each problem. `combine` makes one value of those that they share."""
        total = np.full(self.size, np.nan)
        for places, own in zip(self.places, vectors, strict=True):
            total[places] = np.where(np.isnan(total[places]), own, combine(total[places], own))
        return total

    def summed(self, matrices: Iterable[np.ndarray]) -> np.ndarray:
        total = np.zeros((self.size, self.size))
        for places, own in zip(self.places, matrices, strict=True):
            total[np.ix_(places, places)] += own
        return total

    def at(self, x: np.ndarray, near: Point | None = None, tolerance: float = TIGHT) -> Point:
        parts = [
            laplace(problem, x[self.places[number]], near.parts[number] if near else None, tolerance)
            for number, problem in enumerate(self.problems)
        ]
        return Point(x, sum(part.loss for part in parts), self.gathered((p.gradient for p in parts), np.add), parts)

    def guide(self, point: Point) -> np.ndarray:
        return self.summed(map(average_information, self.problems, point.parts))

    def longest(self, step: np.ndarray) -> float:
        """The share of a step that may be taken. Far from the least loss, a quadratic is a poor guide."""
        excess = 1.0
        for problem, places in zip(self.problems, self.places, strict=True):
            in_beta, in_rest = np.split(step[places], [problem.width])
            excess = max(excess, np.abs(problem.X @ in_beta).max() / 4, np.abs(in_rest).max() / 0.7)
        return 1 / excess


def minimize_loss(joint: Joint, start: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Point:
    """Steps by the average information while they are long, and by BFGS's updates of it from then on."""
    now = joint.at(start, tolerance=_ROUGH)
    hessian = joint.guide(now)
    if _newton_step(now, hessian, lower, upper)[1] < 3:  # so near that only a small fall in the loss is left to see
        now = joint.at(start, now)
    for count in range(_MOST_STEPS):
        step, distance = _newton_step(now, hessian, lower, upper)
        if distance < _TOLERANCE or (moved := _downhill(joint, now, step, lower, upper)) is None:
            break
        if distance > 3 and count < 10:
            hessian = joint.guide(moved)
        else:
            hessian = _updated(hessian, moved.x - now.x, (moved.gradient - now.gradient) * (lower < upper))
        now = moved
    return now


def _newton_step(at: Point, hessian: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, float]:
    """And its length in standard errors."""
    free = free_parameters(at, lower, upper)
    step = np.zeros(len(at.x))
    step[free] = -np.linalg.solve(hessian[np.ix_(free, free)], at.gradient[free])
    return step, np.sqrt(abs(step @ at.gradient))


def free_parameters(at: Point, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Those that are not held, and do not press against a bound."""
    pressing = ((at.x <= lower) & (at.gradient > 0)) | ((at.x >= upper) & (at.gradient < 0))
    return (lower < upper) & ~pressing


def _downhill(joint: Joint, now: Point, step: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Point | None:
    length = joint.longest(step)
    for _ in range(12):
        x = np.clip(now.x + length * step, lower, upper)
        # The fields need only be found well enough to see the fall in the loss that this step should bring.
        tolerance = np.clip(1e-4 * length * abs(step @ now.gradient), TIGHT, _ROUGH)
        with suppress(ArithmeticError, np.linalg.LinAlgError):
            moved = joint.at(x, now, tolerance)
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
