"""Normal equations that end in a term with very many levels. Its own block is diagonal, and is never written out."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.sparse import csr_array


@dataclass(frozen=True)
class Bordered:
    """The symmetric matrix [[corner, border], [border', diag(diagonal)]]."""

    corner: np.ndarray
    border: csr_array  # a trip meets few levels of any other term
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
    def _pivots(self) -> np.ndarray:
        """The last diagonal of S G S + I."""
        return 1 + self.scale[len(self.gram.corner) :] ** 2 * self.gram.diagonal

    @cached_property
    def _shrinkage(self) -> np.ndarray:
        return self.scale[len(self.gram.corner) :] ** 2 / self._pivots

    @cached_property
    def _reduced(self) -> np.ndarray:
        """What is left of G's corner once the last term is eliminated."""
        return self.gram.corner - ((self.gram.border * self._shrinkage) @ self.gram.border.T).toarray()

    @cached_property
    def _root(self) -> np.ndarray:
        first = self.scale[: len(self._reduced)]
        scaled = self._reduced * first * first[:, None] + np.diag(~self.is_fixed[: len(first)])
        return cholesky(scaled, lower=True, check_finite=False)

    @property
    def log_determinant(self) -> float:
        """Of S G S + I."""
        return np.log(self._pivots).sum() + 2 * np.log(self._root.diagonal()).sum()

    @property
    def unexplained(self) -> np.ndarray:
        """The diagonal of G - G V G, where V is this matrix at a dispersion of 1."""
        first = self.scale[: len(self._root)]
        half = solve_triangular(self._root, np.diag(first), lower=True, check_finite=False)
        of_corner = self._reduced.diagonal() - ((half @ self._reduced) ** 2).sum(axis=0)
        through_corner = ((self.gram.border.T @ half.T) ** 2).sum(axis=1)
        return np.r_[of_corner, self.gram.diagonal / self._pivots - through_corner / self._pivots**2]

    def __rmatmul__(self, rows: np.ndarray) -> np.ndarray:
        scale = self.scale[: len(self._root)]
        first, last = np.split(rows, [len(scale)], axis=-1)
        first = scale * (first - (last * self._shrinkage) @ self.gram.border.T)
        first = scale * cho_solve((self._root, True), first.T, check_finite=False).T
        return self.dispersion * np.concatenate([first, (last - first @ self.gram.border) * self._shrinkage], -1)

    def __truediv__(self, number: float) -> Self:
        return replace(self, dispersion=self.dispersion / number)
