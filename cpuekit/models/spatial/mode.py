"""The most probable fields, given the parameters."""

from dataclasses import dataclass

import numpy as np

from cpuekit.models.spatial.curvature import Curvature
from cpuekit.models.spatial.densities import Derivatives
from cpuekit.models.spatial.prior import Prior
from cpuekit.models.spatial.problem import Problem, Theta

TIGHT = 1e-8  # on the last Newton step in the fields
_MOST_STEPS = 300
_STEPS_TO_A_CURVATURE = 25


@dataclass(frozen=True)
class Mode:
    z: np.ndarray
    eta: np.ndarray
    data: Derivatives
    pull: np.ndarray  # the prior precision times z

    @property
    def loss(self) -> float:
        """Minus the joint log density, up to terms that do not hold the fields."""
        return float(np.vdot(self.z, self.pull) / 2 - self.data.kernel)


def find_mode(
    problem: Problem, theta: Theta, prior: Prior, start: np.ndarray, known: Curvature | None, tolerance: float
) -> Mode:
    """Newton's method with conjugate directions, which lets the curvature at nearby parameters serve for many steps."""
    eta = problem.X @ theta.beta + problem.offset + problem.at_rows(theta.combined(start))
    now = Mode(start, eta, problem.density.derivatives(eta, theta.shape), prior.pull(start))
    direction = np.zeros_like(start)
    last_newton = np.zeros_like(start)
    last_gain = np.inf
    for step in range(1, _MOST_STEPS):
        if known is None or step % _STEPS_TO_A_CURVATURE == 0:
            known = Curvature(problem, theta, prior, now.data.weights)
            last_gain = np.inf
        slope = theta.to_fields(problem.at_vertices(now.data.score)) - now.pull
        newton = known.solve(slope)
        if (gain := np.vdot(slope, newton)) == 0:
            return now
        direction = newton + max((gain - np.vdot(slope, last_newton)) / last_gain, 0) * direction
        now = _along(problem, theta, prior, now, direction, np.vdot(slope, direction))
        # The step taken is no guide: along a poor direction it is short, though the mode is still far.
        if np.abs(theta.combined(newton)).max() < tolerance:
            return now
        last_newton = newton
        last_gain = gain
    raise ArithmeticError("the fields did not settle")


def _along(problem: Problem, theta: Theta, prior: Prior, now: Mode, direction: np.ndarray, slope: float) -> Mode:
    """Newton's step along one direction, halved until it goes downhill."""
    change = problem.at_rows(theta.combined(direction))
    pull = prior.pull(direction)
    length = slope / (np.vdot(direction, pull) + now.data.weights @ change**2)
    while np.isfinite(length):
        eta = now.eta + length * change
        moved = Mode(
            now.z + length * direction, eta, problem.density.derivatives(eta, theta.shape), now.pull + length * pull
        )
        if abs(length) * np.abs(change).max() < 0.1 or moved.loss <= now.loss:  # a short step always does
            return moved
        length /= 2
    raise ArithmeticError("the fields ran out of range")
