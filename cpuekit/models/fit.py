"""The record of a final fit, from statsmodels or from our solver, with any random terms and sandwich variances."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults

from cpuekit.models.design import Design, Sample
from cpuekit.models.distributions import Distribution
from cpuekit.models.solver import LOOSE, Solution, effective_df, inverse, newton

DENSE_CELLS = 12_000_000  # statsmodels holds several copies of the design matrix
MOST_ROUNDS = 100
_LARGEST_RATIO = 1e6


@dataclass(frozen=True)
class Effects:
    """All that enters a linear predictor: the fixed coefficients, then the predicted effects of any random terms."""

    design: Design
    coefficients: np.ndarray
    covariance: np.ndarray  # joint; zero for a level that was not fitted

    def variances(self, contrasts: np.ndarray) -> np.ndarray:
        return ((contrasts @ self.covariance) * contrasts).sum(axis=1)


@dataclass(frozen=True)
class Fit:
    coefficients: np.ndarray
    covariance: np.ndarray
    eta: np.ndarray  # with the offset and any predicted random effects
    weights: np.ndarray
    column_df: np.ndarray  # the degrees of freedom of each column
    dispersion: float
    neg2_res_loglik: float
    converged: bool
    variances: Mapping[str, float] = field(default_factory=dict)  # of random intercepts
    results: GLMResults | None = None
    joint: Effects | None = None  # with random terms

    @property
    def df_residual(self) -> float:
        return len(self.eta) - float(self.column_df.sum())

    def effects(self, design: Design) -> Effects:
        return self.joint or Effects(design, self.coefficients, self.covariance)

    def unscaled(self) -> Self:
        """With the covariance that a dispersion of 1 gives."""
        if not self.dispersion > 0:
            return self
        joint = self.joint and replace(self.joint, covariance=self.joint.covariance / self.dispersion)
        return replace(self, covariance=self.covariance / self.dispersion, dispersion=1.0, joint=joint)


def fit_record(design: Design, family: Distribution, solution: Solution) -> Fit:
    sample = design.sample
    weights = sample.weighted(family.weights(solution.eta))
    column_df = effective_df(design, family, solution)
    information, penalty = design.gram(weights), design.penalty(solution.smoothing)
    information = design.on_kept(information if penalty is None else information + penalty)
    df = len(sample) - column_df.sum()
    pearson = pearson_squares(sample, family, solution.eta).sum()
    dispersion = family.dispersion or (without_rounding(pearson / df) if df > 0 else np.nan)
    return Fit(
        coefficients=solution.coefficients,
        covariance=spread(design, dispersion * inverse(information)),
        eta=solution.eta,
        weights=weights,
        column_df=column_df,
        dispersion=dispersion,
        neg2_res_loglik=neg2_res_loglik(df, dispersion, np.linalg.slogdet(information)[1], weights),
        converged=solution.converged,
    )


def statsmodels_record(design: Design, family: Distribution, solution: Solution, column_names: list[str]) -> Fit:
    """statsmodels' own fit, started at our solution. Penalized, exact and very large fits stay with our solver."""
    ours, sample = fit_record(design, family, solution), design.sample
    if design.smooths or len(sample) * len(design.kept) > DENSE_CELLS or not ours.dispersion > 0:
        return ours
    matrix = design.dense()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about counts that calibration has left fractional, and the gamma's log link
        model = GLM(sample.y, matrix, family.statsmodels, offset=sample.offset, hasconst=True)
        model.exog_names[:] = [column_names[column] for column in design.kept]
        results = model.fit(solution.coefficients[design.kept], scale=family.dispersion or "X2", rtol=1e-10)
    coefficients = np.zeros(design.width)
    coefficients[design.kept] = results.params
    eta = matrix @ results.params + (0 if sample.offset is None else sample.offset)
    weights, log_det = family.weights(eta), -np.linalg.slogdet(results.normalized_cov_params)[1]
    return Fit(
        coefficients=coefficients,
        covariance=spread(design, results.cov_params()),
        eta=eta,
        weights=weights,
        column_df=ours.column_df,
        dispersion=float(results.scale),
        neg2_res_loglik=neg2_res_loglik(ours.df_residual, results.scale, log_det, weights),
        converged=solution.converged and bool(results.converged),
        results=results,
    )


def pearson_squares(sample: Sample, family: Distribution, eta: np.ndarray) -> np.ndarray:
    """Each row's share of Pearson's chi-square."""
    return sample.weighted(family.pearson_residuals(sample.y, eta) ** 2)


def without_rounding(dispersion: float) -> float:
    """An exact fit, as when every positive set caught one fish, leaves only rounding error."""
    return 0.0 if dispersion < 1e-18 else float(dispersion)


def spread(design: Design, covariance: np.ndarray) -> np.ndarray:
    """A covariance of the kept columns, with zeros for the others."""
    full = np.zeros((design.width, design.width))
    full[np.ix_(design.kept, design.kept)] = covariance
    return full


def neg2_res_loglik(df: float, dispersion: float, log_det: float, weights: np.ndarray) -> float:
    if not dispersion > 0:
        return np.nan
    return float(df * (1 + np.log(2 * np.pi * dispersion)) + log_det - np.log(weights).sum())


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


def sandwich_variances(
    design: Design, family: Distribution, fit: Fit, contrasts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The model's variance of each contrast, and the sandwich's. Contrasts may leave out the random columns.

    Only the rows' share of the variance is replaced: that of random terms and of smoothing stays the model's.
    """
    effects = fit.effects(design)
    contrasts = np.pad(contrasts, [(0, 0), (0, effects.design.width - contrasts.shape[1])])
    pull, model = contrasts @ effects.covariance / fit.dispersion, effects.variances(contrasts)
    squares = pearson_squares(design.sample, family, fit.eta) * len(fit.eta) / fit.df_residual
    excess = effects.design.gram(fit.weights * (squares - fit.dispersion))
    design.sample.forget()
    return model, model + ((pull @ excess) * pull).sum(axis=1)
