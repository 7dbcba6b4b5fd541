"""Integrating out one year's field, in the space of its rows or of the vertices, whichever is cheaper.

With D = A'WA, the field's curvature is H = Q + variance D. The two classes give the same numbers.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cpuekit.models.spatial.inversion import invert, invert_banded
from cpuekit.models.spatial.matern import Matern

ROWS_PER_VERTEX = 0.65  # at which the two cost the same


class Traces(NamedTuple):
    """One year's share in the slopes of half the log determinant."""

    leverage: np.ndarray  # in each row's log weight, doubled: the weight times the conditional variance of its eta
    sd: float  # in the yearly SD, over that SD
    range: float  # in the log range


class Prior(NamedTuple):
    """A unit field's covariances at a year's rows."""

    field: Matern
    with_vertices: np.ndarray
    among_rows: np.ndarray
    slope: np.ndarray  # of the last, in log range


class Rows:
    """What stays the same about a year's rows throughout a fit."""

    def __init__(self, interpolation: sparse.csr_array) -> None:
        self.A, self.At = interpolation, interpolation.T.tocsr()
        self._prior: Prior | None = None

    def integrated(self, field: Matern, variance: float, weights: np.ndarray) -> "OverRows | OverVertices":
        rows, vertices = self.A.shape
        return (OverRows if rows < ROWS_PER_VERTEX * vertices else OverVertices)(self, field, variance, weights)

    def between(self, matrix: np.ndarray) -> np.ndarray:
        """A matrix A', for a symmetric matrix."""
        return self.A @ (self.A @ matrix).T

    def prior(self, field: Matern) -> Prior:
        """The last is kept, since most columns of the Hessian leave the range as it is."""
        if self._prior is None or self._prior.field is not field:
            with_vertices = self.A @ field.covariance
            self._prior = Prior(field, with_vertices, self.A @ with_vertices.T, self.between(field.covariance_slope))
        return self._prior

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
        """The pairs of vertices that share a triangle with a row, and the product of each row's weights on them."""
        corners, shares = self.A.indices.reshape(-1, 3).astype(np.int64), self.A.data.reshape(-1, 3)
        size = self.A.shape[1]
        places, which = np.unique((corners[:, :, None] * size + corners[:, None]).ravel(), return_inverse=True)
        products = (shares[:, :, None] * shares[:, None]).ravel()
        first, second = np.divmod(places, size)
        return first, second, sparse.csr_array((products, which, np.arange(0, len(which) + 1, 9)))


class OverRows:
    """By Woodbury's identity, through R = (1/W + variance A Q⁻¹ A')⁻¹. The cost is cubic in the rows."""

    def __init__(self, rows: Rows, field: Matern, variance: float, weights: np.ndarray) -> None:
        self.rows, self.prior, self.variance, self.weights = rows, rows.prior(field), variance, weights
        scale = np.outer(np.sqrt(weights), np.sqrt(weights))  # so that a weight near 0 does no harm
        scaled = variance * scale * self.prior.among_rows
        scaled.flat[:: len(weights) + 1] += 1
        self.R, self.log_det = invert(scaled)
        self.R *= scale
        self.gain = self.R @ self.prior.with_vertices

    def solve(self, right: np.ndarray, without_data: np.ndarray) -> np.ndarray:
        """H⁻¹ right. `without_data` is Q⁻¹ right, which is quicker to find for all years at once."""
        return without_data - self.gain.T @ (self.variance * (self.prior.with_vertices @ right))

    def absorbed(self) -> np.ndarray:
        """D H⁻¹."""
        return self.rows.At @ self.gain

    def traces(self, shared: np.ndarray) -> Traces:
        """`shared` is the conditional covariance of the field that all years share."""
        residual = self.R - self.R @ self.rows.between(shared) @ self.R
        return Traces(
            1 - residual.diagonal() / self.weights,
            np.vdot(residual, self.prior.among_rows),
            self.variance * np.vdot(residual, self.prior.slope) / 2,
        )


class OverVertices:
    """By inverting H itself. The cost is cubic in the vertices, and linear in the rows."""

    def __init__(self, rows: Rows, field: Matern, variance: float, weights: np.ndarray) -> None:
        self.rows, self.field, self.variance, self.weights = rows, field, variance, weights
        first, second, products = rows.pairs
        size = len(field.mesh)
        self.D = sparse.csr_array((weights @ products, second, np.searchsorted(first, range(size + 1))), (size, size))
        curvature = field.dense_precision.copy()
        curvature[first, second] += variance * self.D.data
        self.inverse, log_det = invert_banded(curvature, field.mesh.blocks)
        self.log_det = log_det - field.log_det

    def solve(self, right: np.ndarray, without_data: np.ndarray) -> np.ndarray:
        return self.inverse @ right

    def absorbed(self) -> np.ndarray:
        return self.D @ self.inverse

    def traces(self, shared: np.ndarray) -> Traces:
        first, second, products = self.rows.pairs
        absorbed = self.absorbed()
        # Given the data, the year's unit field has covariance `own`, and -sd `crossed` with the shared field.
        crossed = shared @ absorbed
        own = self.inverse.copy()
        for block, reached in self.field.mesh.blocks:  # only the entries within the band are needed
            band = slice(block.start, reached.stop)
            own[block, band] += self.variance * (absorbed[:, block].T @ crossed[:, band])
            own[reached, block] = own[block, reached].T
        apart = own[first, second] - crossed[first, second]
        both = shared[first, second] + self.variance * (apart - crossed[second, first])
        return Traces(
            self.weights * (products @ both),
            self.D.data @ apart,
            (self.field.slope_trace(own) - self.field.log_det_slope) / 2,
        )
