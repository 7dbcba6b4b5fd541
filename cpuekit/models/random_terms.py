"""Random intercepts, by REML on the working response. The time grows in proportion to the largest term's levels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import block_diag, diags_array

from cpuekit.models.bordered import Bordered, JointCovariance
from cpuekit.models.design import Design
from cpuekit.models.distributions import Distribution
from cpuekit.models.fit import Effects, Fit, neg2_res_loglik
from cpuekit.models.solver import LOOSE, Solution, newton

MOST_ROUNDS = 100
_LARGEST_RATIO = 1e6
_FIXED, _UNFITTED = -1, -2


@dataclass(frozen=True)
class _Working:
    """The normal equations of the working response: fixed columns first, and the largest random term's last."""

    gram: Bordered
    cross: np.ndarray
    total: float
    owner: np.ndarray  # the random term of each column; or _FIXED, or _UNFITTED
    df: float

    def solve(self, ratios: np.ndarray) -> tuple[JointCovariance, np.ndarray, float]:
        inverse = JointCovariance(self.gram, np.r_[np.sqrt(ratios), 0, 1][self.owner], self.owner == _FIXED)
        effects = self.cross @ inverse
        return inverse, effects, max(self.total - effects @ self.cross, 1e-300)

    def by_term(self, values: np.ndarray) -> np.ndarray:
        random = self.owner >= 0
        return np.bincount(self.owner[random], values[random])

    @property
    def diagonal(self) -> np.ndarray:
        return np.r_[self.gram.corner.diagonal(), self.gram.diagonal]

    def criterion(self, ratios: np.ndarray) -> tuple[float, np.ndarray]:
        """-2 REML log-likelihood with the residual variance profiled out, and its slope in each variance ratio."""
        inverse, effects, squares = self.solve(ratios)
        left = self.cross - effects @ self.gram
        slopes = inverse.unexplained - self.df * left**2 / squares
        return inverse.log_determinant + self.df * np.log(squares), self.by_term(slopes)


def adds_rank(design: Design, name: str) -> bool:
    """The likelihood is flat in the variance of a random term whose levels the fixed terms already tell apart."""
    if np.count_nonzero(np.bincount(design.sample.variables[name])) > len(design.kept):
        return True
    return len(Design(design.sample, [*design.spans, name]).kept) > len(design.kept)


def add_random(design: Design, family: Distribution, solution: Solution, fixed: Fit, random: Sequence[str]) -> Fit:
    """REML on the working response, again and again until the linear predictor settles."""
    sample = design.sample
    both = Design(sample, [*design.spans, *sorted(random, key=sample.levels.__getitem__)])
    owner = np.full(both.width, _UNFITTED)
    owner[design.kept] = _FIXED
    for number, name in enumerate(random):
        owner[both.spans[name].start + np.unique(sample.variables[name])] = number
    smoothing = design.penalty(solution.smoothing)
    if smoothing is None:
        smoothing = np.zeros((design.width, design.width))

    def information(weights: np.ndarray) -> Bordered:
        gram = both.bordered(weights)
        gram.corner[: design.width, : design.width] += smoothing
        return gram

    offset = 0 if sample.offset is None else sample.offset
    eta = solution.eta
    coefficients = np.r_[solution.coefficients, np.zeros(both.width - design.width)]
    unit = fixed.weights.mean()  # ratios are searched in units that do not depend on the scale of the weights
    relative = np.full(len(random), 0.1)

    for _ in range(MOST_ROUNDS):
        weights = family.weights(eta)
        with np.errstate(all="ignore"):
            response = eta - offset + family.derivatives(sample.y, eta)[0] / weights
        if not np.isfinite(response).all():
            break
        cross = both.cross(weights * response)
        working = _Working(information(weights), cross, weights @ response**2, owner, fixed.df_residual)
        before = eta
        try:
            relative = _best_ratios(working, relative, unit)
            inverse, _, squares = working.solve(relative / unit)
            # One scoring step can overshoot or circle. Solving to the end at these variances has the same fixed point.
            free = inverse.scale > 1e-8
            held = replace(inverse, scale=inverse.scale * free)
            ridge = np.divide(owner >= 0, held.scale**2, out=np.zeros(both.width), where=free)
            penalty = block_diag([smoothing, diags_array(ridge[design.width :])], format="csr")
            coefficients, eta, settled = newton(
                both,
                family,
                lambda weights, gradient, held=held: gradient @ replace(held, gram=information(weights)),  # type: ignore[misc]
                penalty,
                coefficients * free,
                LOOSE,
            )
        except (np.linalg.LinAlgError, ValueError):
            break
        if not settled or relative.max() >= _LARGEST_RATIO or (family.binary and np.abs(eta).max() > 30):
            break
        if family.linear or np.abs(eta - before).max() < 1e-6:
            dispersion = squares / working.df
            covariance = replace(inverse, dispersion=dispersion)
            return replace(
                fixed,
                coefficients=coefficients[: design.width],
                covariance=(np.eye(design.width, both.width) @ covariance)[:, : design.width],
                eta=eta,
                weights=weights,
                dispersion=dispersion,
                neg2_res_loglik=neg2_res_loglik(working.df, dispersion, inverse.log_determinant, weights),
                variances=dict(zip(random, dispersion * relative / unit, strict=True)),
                joint=Effects(both, coefficients, covariance),
            )
    return replace(fixed, converged=False)


def _best_ratios(working: _Working, start: np.ndarray, unit: float) -> np.ndarray:
    """Searched as ln(1 + k ratio), k being the weight in a level: zero stays in reach and the curvature is even."""
    per_level = working.by_term(working.diagonal) / working.by_term(np.ones(len(working.owner)))

    def criterion(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, slopes = working.criterion(np.expm1(point) / per_level)
        return value, slopes * np.exp(point) / per_level

    bounds = [(0, top) for top in np.log1p(2 * _LARGEST_RATIO * per_level / unit)]
    options = {"ftol": 1e-15, "gtol": 1e-5, "maxls": 10}
    best = minimize(
        criterion, np.log1p(start * per_level / unit), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return np.expm1(best.x) / per_level * unit
