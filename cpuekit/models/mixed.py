"""Crossed random intercepts by restricted pseudo-likelihood, as in SAS's GLIMMIX."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize

from cpuekit.models.design import Design
from cpuekit.models.distributions import Distribution
from cpuekit.models.fit import Effects, Fit, neg2_res_loglik
from cpuekit.models.solver import LOOSE, Solution, newton

MOST_ROUNDS = 100
_LARGEST_RATIO = 1e6


@dataclass(frozen=True)
class _Working:
    """The normal equations of the working response: fixed columns first, then each random term's."""

    gram: np.ndarray
    cross: np.ndarray
    total: float
    owner: np.ndarray  # the random term of each column, -1 for the fixed ones
    df: float

    def solve(self, ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Random columns are scaled by their standard deviation, so that a variance of zero is an ordinary value."""
        scale = np.r_[np.sqrt(ratios), 1][self.owner]
        root = cholesky(self.gram * scale * scale[:, None] + np.diag(self.owner >= 0), lower=True, check_finite=False)
        effects = scale * cho_solve((root, True), scale * self.cross, check_finite=False)
        return root, scale, effects, max(self.total - effects @ self.cross, 1e-300)

    def criterion(self, ratios: np.ndarray) -> tuple[float, np.ndarray]:
        """-2 REML log-likelihood with the residual variance profiled out, and its slope in each variance ratio."""
        root, scale, effects, squares = self.solve(ratios)
        random = self.owner >= 0
        explained = solve_triangular(root, scale[:, None] * self.gram[:, random], lower=True, check_finite=False)
        left = (self.cross - self.gram @ effects)[random]
        slopes = self.gram.diagonal()[random] - (explained**2).sum(axis=0) - self.df * left**2 / squares
        return 2 * np.log(root.diagonal()).sum() + self.df * np.log(squares), np.bincount(self.owner[random], slopes)


def adds_rank(design: Design, name: str) -> bool:
    """The likelihood is flat in the variance of a random term whose levels the fixed terms already tell apart."""
    if np.count_nonzero(np.bincount(design.sample.variables[name])) > len(design.kept):
        return True
    return len(Design(design.sample, [*design.spans, name]).kept) > len(design.kept)


def add_random(design: Design, family: Distribution, solution: Solution, fixed: Fit, random: Sequence[str]) -> Fit:
    """REML on the working response, again and again until the linear predictor settles."""
    sample, size = design.sample, len(design.kept)
    both = Design(sample, [*design.spans, *random])
    present = [both.spans[name].start + np.unique(sample.variables[name]) for name in random]
    columns = np.concatenate([design.kept, *present])
    owner = np.repeat(np.arange(-1, len(random)), [size, *map(len, present)])
    penalty, offset = both.penalty(solution.smoothing), 0 if sample.offset is None else sample.offset
    eta, coefficients = solution.eta, np.r_[solution.coefficients, np.zeros(both.width - design.width)]
    unit = fixed.weights.mean()  # ratios are searched in units that do not depend on the scale of the weights
    relative = np.full(len(random), 0.1)

    for _ in range(MOST_ROUNDS):
        weights = family.weights(eta)
        with np.errstate(all="ignore"):
            response = eta - offset + family.derivatives(sample.y, eta)[0] / weights
        if not np.isfinite(response).all():
            break
        gram = both.gram(weights) if penalty is None else both.gram(weights) + penalty
        cross = both.cross(weights * response)[columns]
        working = _Working(gram[np.ix_(columns, columns)], cross, weights @ response**2, owner, fixed.df_residual)
        try:
            relative = _best_ratios(working, relative, unit)
            root, scale, _, squares = working.solve(relative / unit)
        except (np.linalg.LinAlgError, ValueError):
            break
        # One scoring step can overshoot or circle. Solving to the end at these variances has the same fixed point.
        free, ridge = scale > 1e-8, np.zeros(both.width)
        ridge[columns[free]] = (owner[free] >= 0) / scale[free] ** 2
        coefficients[columns[~free]] = 0
        before, penalties = eta, np.diag(ridge) if penalty is None else np.diag(ridge) + penalty
        coefficients, eta, settled = newton(both, family, columns[free], penalties, coefficients, LOOSE)
        if not settled or relative.max() >= _LARGEST_RATIO or (family.binary and np.abs(eta).max() > 30):
            break
        if family.linear or np.abs(eta - before).max() < 1e-6:
            dispersion = squares / working.df
            covariance = np.zeros((both.width, both.width))
            covariance[np.ix_(columns, columns)] = dispersion * scale[:, None] * cho_solve((root, True), np.diag(scale))
            return replace(
                fixed,
                coefficients=coefficients[: design.width],
                covariance=covariance[: design.width, : design.width],
                eta=eta,
                weights=weights,
                dispersion=dispersion,
                neg2_res_loglik=neg2_res_loglik(working.df, dispersion, 2 * np.log(root.diagonal()).sum(), weights),
                variances=dict(zip(random, dispersion * relative / unit, strict=True)),
                joint=Effects(both, coefficients, covariance),
            )
    return replace(fixed, converged=False)


def _best_ratios(working: _Working, start: np.ndarray, unit: float) -> np.ndarray:
    """Searched as ln(1 + k ratio), k being the weight in a level: zero stays in reach and the curvature is even."""
    random = working.owner >= 0
    per_level = np.bincount(working.owner[random], working.gram.diagonal()[random]) / np.bincount(working.owner[random])

    def criterion(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, slopes = working.criterion(np.expm1(point) / per_level)
        return value, slopes * np.exp(point) / per_level

    bounds = [(0, top) for top in np.log1p(2 * _LARGEST_RATIO * per_level / unit)]
    options = {"ftol": 1e-15, "gtol": 1e-5, "maxls": 10}
    best = minimize(
        criterion, np.log1p(start * per_level / unit), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return np.expm1(best.x) / per_level * unit
