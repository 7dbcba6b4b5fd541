"""Inverses of positive definite matrices, with their log determinants."""

from itertools import pairwise

import numpy as np
from scipy.linalg import LinAlgError, lapack


def invert(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The matrix is overwritten."""
    root, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise LinAlgError("the curvature of the fields is not positive definite")
    log_det = 2 * float(np.log(root.diagonal()).sum())
    half = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
    return half.T @ half, log_det


def band_blocks(rows: np.ndarray, columns: np.ndarray, size: int = 32) -> list[tuple[slice, slice]]:
    """Cut a symmetric pattern into runs of rows, each with the later columns that it or an earlier run reaches."""
    total = rows.max() + 1
    reach = np.arange(total)
    np.maximum.at(reach, rows, columns)
    reach = np.maximum.accumulate(reach)
    edges = np.linspace(0, total, -(-total // size) + 1).astype(int).tolist()
    return [(slice(start, end), slice(end, int(reach[end - 1]) + 1)) for start, end in pairwise(edges)]


def invert_banded(matrix: np.ndarray, blocks: list[tuple[slice, slice]]) -> tuple[np.ndarray, float]:
    """In place. Eliminate each block from the few rows that it reaches, then fill in the inverse from the last back."""
    log_det, gains = 0.0, []
    for own, reached in blocks:
        root, failed = lapack.dpotrf(matrix[own, own], lower=True)
        if failed:
            raise LinAlgError("the curvature of the fields is not positive definite")
        log_det += 2 * float(np.log(root.diagonal()).sum())
        half = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
        scaled = half @ matrix[own, reached]
        matrix[reached, reached] -= scaled.T @ scaled
        matrix[own, own] = half.T @ half
        gains.append(-half.T @ scaled)
    for (own, reached), gain in zip(blocks[::-1], gains[::-1], strict=True):
        later = slice(own.stop, None)
        matrix[own, later] = gain @ matrix[reached, later]
        matrix[later, own] = matrix[own, later].T
        matrix[own, own] += gain @ matrix[reached, own]
    return matrix, log_det
