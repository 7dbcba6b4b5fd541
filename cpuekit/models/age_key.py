"""Smooth age-length keys (Berg and Kristensen 2012): for each age, a logistic line that parts it from the older ones.

A jackknife needs thousands of these two-coefficient fits, so Newton's method runs on all of them at once.
"""

import numpy as np
from scipy.special import expit, log_expit, logit

from cpuekit.errors import FitError
from cpuekit.models.solver import MOST_ITERATIONS, TIGHT

PENALTY = 0.001  # on the slope, which keeps it finite where length parts two ages perfectly


def fit_lines(
    counts: np.ndarray, x: np.ndarray, start: np.ndarray | None = None, wanted: np.ndarray | bool = True
) -> np.ndarray:
    """`counts` of aged fish end in the axes age and length class. The lines end in age, and intercept and slope.

    An age with no fish has an intercept of minus infinity, and the oldest with any of infinity. A line that is not
    `wanted` stays as in `start`.
    """
    at_risk = np.flip(np.flip(counts, -2).cumsum(-2), -2)  # of that age or older
    share = counts.sum(-1) / np.maximum(at_risk.sum(-1), 1e-300)
    lines = np.stack([logit(np.where(share > 1 - 1e-12, 1, share)), np.zeros(share.shape)], -1)
    free = np.isfinite(lines[..., 0])
    if start is not None:
        lines = np.where((free | ~np.asarray(wanted))[..., None], start, lines)
    todo = free & wanted
    lines[todo] = _newton(counts[todo], at_risk[todo], x, lines[todo])
    return lines


def _newton(fish: np.ndarray, at_risk: np.ndarray, x: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Each row is one fit, and leaves the loop when it has settled."""
    powers = np.stack([np.ones(len(x)), x, x**2], 1)
    design = powers[:, :2]
    observed = fish @ design
    active = np.arange(len(lines))

    def objective(rows: np.ndarray, own: np.ndarray) -> np.ndarray:
        unexplained = (at_risk[rows] * log_expit(-own @ design.T)).sum(1)
        return (observed[rows] * own).sum(1) + unexplained - PENALTY * own[:, 1] ** 2 / 2

    for _ in range(MOST_ITERATIONS):
        if not len(active):
            return lines
        own = lines[active]
        chance = expit(own @ design.T)
        expected = at_risk[active] * chance
        level, slope = (observed[active] - expected @ design - own * [0, PENALTY]).T
        a, b, c = ((expected * (1 - chance)) @ powers + [1e-13, 0, PENALTY]).T
        step = np.stack([c * level - b * slope, a * slope - b * level], 1) / (a * c - b**2)[:, None]
        unsettled = np.abs(step).max(1) >= TIGHT
        # As in the solver, a step that moves no class by more than 0.5 always goes uphill.
        reach = np.abs(step @ design[[0, -1]].T).max(1)
        long = np.flatnonzero(reach > 0.5)
        before = objective(active[long], own[long])
        while len(long):
            worse = (objective(active[long], own[long] + step[long]) < before - 1e-9) & (reach[long] > 0.5)
            long, before = long[worse], before[worse]
            step[long] /= 2
            reach[long] /= 2
        lines[active] = own + step
        active = active[unsettled]
    raise FitError("An age-length key did not converge. Check the aged fish for a wrong length or age.")


def key_of(lines: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The share of each age in each length class: the chance of being that age, if of no younger one."""
    chance = expit(lines[..., :1] + lines[..., 1:] * x)
    older = np.cumprod(1 - chance, -2)
    chance[..., 1:, :] *= older[..., :-1, :]
    return chance
