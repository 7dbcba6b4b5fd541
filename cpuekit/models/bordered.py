"""Normal equations that end in a term with very many levels. Its own block is diagonal, and is never written out."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import cho_solve, cholesky


@dataclass(frozen=True)
class Bordered:
    """The symmetric matrix [[corner, border], [border', diag(diagonal)]]."""

    corner: np.ndarray
    border: np.ndarray
    diagonal: np.ndarray

    __array_ufunc__ = None  # so that numpy leaves `rows @ self` to this class

    def __rmatmul__(self, rows: np.ndarray) -> np.ndarray:
        first, last = np.split(rows, [len(self.corner)], axis=-1)
        return np.concatenate(
            [first @ self.corner + last @ self.border.T, first @ self.border + last * self.diagonal], -1
        )


@dataclass(frozen=True)
class JointCovariance:
    """dispersion × S (S G S + I)⁻¹ S, where G is the gram matrix, S the scale, and I is 0 for the fixed columns.

    A random column's scale is its standard deviation, so that a variance of zero is an ordinary value. A fixed
    column's is 1, and that of a column which is not fitted is 0.
    """

    gram: Bordered
    scale: np.ndarray
    is_fixed: np.ndarray
    dispersion: float = 1

    __array_ufunc__ = None

    @cached_property
    def factors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of the scaled matrix: its last diagonal, its border over that, and the root of what is left of its corner."""
        first, last = np.split(self.scale, [len(self.gram.corner)])
        pivots = 1 + last**2 * self.gram.diagonal
        border = first[:, None] * self.gram.border * last
        corner = self.gram.corner * first * first[:, None] + np.diag(~self.is_fixed[: len(first)])
        eliminated = border / pivots
        return pivots, eliminated, cholesky(corner - eliminated @ border.T, lower=True, check_finite=False)

    @property
    def log_determinant(self) -> float:
        """Of S G S + I."""
        pivots, _, root = self.factors
        return np.log(pivots).sum() + 2 * np.log(root.diagonal()).sum()

    def __rmatmul__(self, rows: np.ndarray) -> np.ndarray:
        pivots, eliminated, root = self.factors
        first, last = np.split(rows * self.scale, [len(root)], axis=-1)
        first = cho_solve((root, True), (first - last @ eliminated.T).T, check_finite=False).T
        return self.dispersion * self.scale * np.concatenate([first, last / pivots - first @ eliminated], -1)

    def __truediv__(self, number: float) -> Self:
        return replace(self, dispersion=self.dispersion / number)
