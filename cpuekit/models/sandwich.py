"""Variances that take each row's scatter from its own residual, and not from the family."""

import numpy as np

from cpuekit.models.design import Design
from cpuekit.models.distributions import Distribution
from cpuekit.models.fit import Fit, pearson_squares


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
