"""The record of a final fit, from statsmodels or from our solver, and its sandwich variances."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults

from cpuekit.models.bordered import JointCovariance
from cpuekit.models.design import Design, Sample
from cpuekit.models.distributions import Distribution
from cpuekit.models.solver import Solution, effective_df, inverse

DENSE_CELLS = 12_000_000  # statsmodels holds several copies of the design matrix


@dataclass(frozen=True)
class Effects:
    """All that enters a linear predictor: the fixed coefficients, then the predicted effects of any random terms."""

    design: Design
    coefficients: np.ndarray
    covariance: np.ndarray | JointCovariance  # zero for a level that was not fitted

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
    gram = effects.design.bordered if fit.joint else effects.design.gram
    excess = gram(fit.weights * (squares - fit.dispersion))
    design.sample.forget()
    return model, model + ((pull @ excess) * pull).sum(axis=1)
