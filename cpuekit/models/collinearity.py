"""Which columns add something to those before them."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

_TOLERANCE = 1e-9  # the share of a column's sum of squares that earlier columns must leave unexplained
_BLOCK = 64


def independent_columns(gram: np.ndarray) -> np.ndarray:
    """A Cholesky factorization that passes over each dependent column. There is no pivoting: order decides."""
    size = np.sqrt(gram.diagonal())
    scaled = gram / size / size[:, None]
    root, failed = lapack.dpotrf(scaled, lower=True) if len(gram) else (gram, 0)
    if not failed and (root.diagonal() ** 2 > _TOLERANCE).all():
        return np.ones(len(gram), bool)

    independent = np.zeros(len(gram), bool)
    for start in range(0, len(gram), _BLOCK):
        end = start + _BLOCK
        block = scaled[start:end, start:end].copy()
        for column in range(len(block)):
            if block[column, column] > _TOLERANCE:
                independent[start + column] = True
                block -= np.outer(block[column], block[column] / block[column, column])
        chosen = start + np.flatnonzero(independent[start:end])
        if len(chosen) and end < len(gram):
            explained = solve_triangular(
                np.linalg.cholesky(scaled[np.ix_(chosen, chosen)]), scaled[chosen, end:], lower=True
            )
            scaled[end:, end:] -= explained.T @ explained
    return independent
