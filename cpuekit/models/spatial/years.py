"""Integrating out the yearly fields, whether they are independent or linked from each year to the next.

With D = A'WA, a year's field has the curvature H = Q + variance D. OverRows and OverVertices give the same numbers.

With D = A'WA in each year, their curvature H = T ⊗ Q + variance D is block tridiagonal.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cpuekit.models.spatial.mesh import invert, invert_banded
from cpuekit.models.spatial.prior import Matern, Prior

ROWS_PER_VERTEX = 0.8  # at which the two cost the same


class Traces(NamedTuple):
    """The yearly fields' share in the slopes of half the log determinant."""

    leverage: np.ndarray  # in each row's log weight, doubled: the weight times the conditional variance of its eta
    sd: float  # in the yearly SD, over that SD
    precision: np.ndarray  # in each entry of Q, doubled; it holds only within Q's band
    persistence: np.ndarray


class Pairs(NamedTuple):
    """The ordered pairs of vertices that share a triangle with some row."""

    first: np.ndarray
    second: np.ndarray
    products: sparse.csr_array  # by rows: the product of the row's weights on the two
    sums: sparse.csr_array  # its transpose
    starts: np.ndarray  # where each vertex's pairs begin


class Rows:
    """What stays the same about a year's rows throughout a fit."""

    def __init__(self, interpolation: sparse.csr_array) -> None:
        self.A = interpolation
        self.At = interpolation.T.tocsr()
        self.touched = np.unique(interpolation.indices)  # the vertices of the triangles that hold a row

    def between(self, matrix: np.ndarray) -> np.ndarray:
        """A matrix A', for a symmetric matrix."""
        return self.A @ (self.A @ matrix).T

    @cached_property
    def pairs(self) -> Pairs:
        size = self.A.shape[1]
        corners = self.A.indices.reshape(-1, 3).astype(np.int64)
        shares = self.A.data.reshape(-1, 3)
        places, which = np.unique((corners[:, :, None] * size + corners[:, None]).ravel(), return_inverse=True)
        values = (shares[:, :, None] * shares[:, None]).ravel()
        products = sparse.csr_array((values, which, np.arange(0, len(which) + 1, 9)))
        first, second = np.divmod(places, size)
        return Pairs(first, second, products, products.T.tocsr(), np.searchsorted(first, range(size + 1)))

    def information(self, weights: np.ndarray) -> sparse.csr_array:
        """D, with its entries in the order of `pairs`."""
        size = self.A.shape[1]
        return sparse.csr_array((self.pairs.sums @ weights, self.pairs.second, self.pairs.starts), (size, size))

    def variances(
        self, shared: np.ndarray, own: np.ndarray, crossed: np.ndarray, variance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of each row's eta; and, on the pairs, `own` less `crossed`.

        Given the data, the shared field has the covariance `shared`, the year's unit field has `own`, and that
        between them is minus the yearly SD times `crossed`.
        """
        first = self.pairs.first
        second = self.pairs.second
        between = crossed[first, second]
        apart = own[first, second] - between
        # A row weights a pair and its reverse alike, so `between` serves for its own transpose too.
        return self.pairs.products @ (shared[first, second] + variance * (apart - between)), apart


class _Share(NamedTuple):
    """One year's part of the Traces. It gives the slope in the entries of Q, or minus that in those of Q⁻¹."""

    leverage: np.ndarray
    sd: float
    matrix: np.ndarray


class OverRows:
    """By Woodbury's identity, through R = (1/W + variance A Q⁻¹ A')⁻¹. The cost is cubic in the rows."""

    def __init__(self, rows: Rows, field: Matern, variance: float, weights: np.ndarray) -> None:
        self.rows = rows
        self.variance = variance
        self.weights = weights
        self.with_vertices = rows.A @ field.covariance
        self.among_rows = rows.A @ self.with_vertices.T
        scale = np.outer(np.sqrt(weights), np.sqrt(weights))  # so that a weight near 0 does no harm
        scaled = variance * scale * self.among_rows
        scaled.flat[:: len(weights) + 1] += 1
        self.R, self.log_det = invert(scaled)
        self.R *= scale
        self.gain = self.R @ self.with_vertices

    def solve(self, right: np.ndarray, without_data: np.ndarray) -> np.ndarray:
        """H⁻¹ right. `without_data` is Q⁻¹ right, which is quicker to find for all years at once."""
        return without_data - self.gain.T @ (self.variance * (self.with_vertices @ right))

    def absorbed(self) -> np.ndarray:
        """D H⁻¹."""
        return self.rows.At @ self.gain

    def inverse_from(self, without_data: np.ndarray) -> np.ndarray:
        return without_data - self.variance * (self.gain.T @ self.with_vertices)

    def share(self, shared: np.ndarray) -> _Share:
        residual = self.R - self.R @ self.rows.between(shared) @ self.R
        leverage = 1 - residual.diagonal() / self.weights
        return _Share(leverage, np.vdot(residual, self.among_rows), self.rows.At @ (self.rows.At @ residual).T)


class OverVertices:
    """By inverting H itself. The cost is cubic in the vertices, and linear in the rows."""

    def __init__(self, rows: Rows, field: Matern, variance: float, weights: np.ndarray) -> None:
        self.rows = rows
        self.field = field
        self.variance = variance
        self.weights = weights
        self.D = rows.information(weights)
        curvature = field.dense_precision.copy()
        curvature[rows.pairs.first, rows.pairs.second] += variance * self.D.data
        self.inverse, log_det = invert_banded(curvature, field.mesh.blocks)
        self.log_det = log_det - field.log_det

    def solve(self, right: np.ndarray, without_data: np.ndarray) -> np.ndarray:
        return self.inverse @ right

    def absorbed(self) -> np.ndarray:
        return self.D @ self.inverse

    def inverse_from(self, without_data: np.ndarray) -> np.ndarray:
        return self.inverse

    def share(self, shared: np.ndarray) -> _Share:
        touched = self.rows.touched  # D is 0 at the other vertices, which are often a third of them
        absorbed = self.absorbed()[touched]
        at_touched = shared[touched][:, touched] @ absorbed
        crossed = np.empty_like(shared)
        crossed[touched] = at_touched
        absorbed *= self.variance
        own = self.inverse.copy()
        for block, reached in self.field.mesh.blocks:  # only the entries within the band are needed
            band = slice(block.start, reached.stop)
            own[block, band] += absorbed[:, block].T @ at_touched[:, band]
            own[reached, block] = own[block, reached].T
        variances, apart = self.rows.variances(shared, own, crossed, self.variance)
        own -= self.field.covariance
        return _Share(self.weights * variances, self.D.data @ apart, own)


class IndependentYears:
    def __init__(self, years: Sequence[Rows], prior: Prior, variance: float, weights: Sequence[np.ndarray]) -> None:
        self.field = prior.field
        self.variance = variance
        self.gains: list[np.ndarray] = []  # no year moves with the next
        self.years: list[OverRows | OverVertices] = []
        absorbed = np.zeros_like(self.field.dense_precision)
        for rows, own in zip(years, weights, strict=True):
            way = OverRows if len(own) < ROWS_PER_VERTEX * len(self.field.mesh) else OverVertices
            self.years.append(way(rows, self.field, variance, own))
            absorbed += self.years[-1].absorbed()
        self.log_det = sum(year.log_det for year in self.years)  # of H, less that of the prior precision
        # What the data say of the shared field, once the yearly ones have taken their part.
        self.information = self.field.precision @ absorbed.T

    def solve(self, right: np.ndarray) -> np.ndarray:
        """H⁻¹ right, for an array of years by vertices, and perhaps by columns."""
        without_data = right @ self.field.covariance if right.ndim == 2 else self.field.covariance @ right
        return np.array([year.solve(*own) for year, *own in zip(self.years, right, without_data, strict=True)])

    def given_shared(self, year: int) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of a year's unit field; and how much of an error in the shared one is left in their sum."""
        inverse = self.years[year].inverse_from(self.field.covariance)
        return inverse, (self.field.precision @ inverse).T

    def traces(self, shared: np.ndarray) -> Traces:
        """`shared` is the covariance, given the data, of the field that all years share."""
        leverages = []
        in_sd = 0.0
        sums = {OverRows: np.zeros_like(shared), OverVertices: np.zeros_like(shared)}
        for year in self.years:
            share = year.share(shared)
            leverages.append(share.leverage)
            in_sd += share.sd
            sums[type(year)] += share.matrix
        in_precision = sums[OverVertices]
        if sums[OverRows].any():
            in_precision -= self.variance * (self.field.covariance @ sums[OverRows] @ self.field.covariance)
        return Traces(np.concatenate(leverages), in_sd, in_precision, np.zeros(0))


class LinkedYears:
    """It offers what IndependentYears does."""

    def __init__(self, years: Sequence[Rows], prior: Prior, variance: float, weights: Sequence[np.ndarray]) -> None:
        assert prior.links is not None
        field = prior.field
        self.years = years
        self.prior = prior
        self.links = prior.links
        self.variance = variance
        self.weights = weights
        self.D = [rows.information(own) for rows, own in zip(years, weights, strict=True)]
        # Given the next year's field and the shared one, a year's has this covariance, and moves by `gains` times it.
        self.inverses: list[np.ndarray] = []
        self.gains: list[np.ndarray] = []
        self.log_det = -len(years) * field.log_det - len(field.mesh) * np.linalg.slogdet(self.links)[1]
        for year, rows in enumerate(years):
            block = self.links[year, year] * field.dense_precision
            block[rows.pairs.first, rows.pairs.second] += variance * self.D[year].data
            if year:
                link = self.links[year - 1, year] * field.precision
                self.gains.append(np.ascontiguousarray((-link @ self.inverses[-1]).T))
                block += link @ self.gains[-1]
            inverse, log_det = invert(block)
            self.inverses.append(inverse)
            self.log_det += log_det
        self.responses = self._swept(np.array([D.toarray() for D in self.D]))  # H⁻¹ times the stack of D
        self.information = field.precision @ np.tensordot(self.links.sum(axis=0), self.responses, 1)

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self._swept(right.copy())

    def _swept(self, right: np.ndarray) -> np.ndarray:
        """H⁻¹ right, in place."""
        for year, gain in enumerate(self.gains):
            right[year + 1] += gain.T @ right[year]
        for year in reversed(range(len(right))):
            right[year] = self.inverses[year] @ right[year]
            if year < len(self.gains):
                right[year] += self.gains[year] @ right[year + 1]
        return right

    @cached_property
    def _covariances(self) -> list[np.ndarray]:
        covariances = [self.inverses[-1]]
        for inverse, gain in zip(self.inverses[-2::-1], self.gains[::-1], strict=True):
            covariances.append(inverse + gain @ covariances[-1] @ gain.T)
        return covariances[::-1]

    def given_shared(self, year: int) -> tuple[np.ndarray, np.ndarray]:
        return self._covariances[year], np.eye(len(self.prior.field.mesh)) - self.variance * self.responses[year]

    def traces(self, shared: np.ndarray) -> Traces:
        field = self.prior.field
        leverages = []
        in_sd = 0.0
        in_precision = -len(self.years) * field.covariance
        # The trace of Q times the covariance of each two years' fields, given the data; only neighbours are needed.
        squares = np.zeros_like(self.links)
        # Going back: the covariance of the later year's field given the shared one, and that between the two.
        alone = crossed = np.zeros(0)
        for year in reversed(range(len(self.years))):
            response = self.variance * self.responses[year]
            if year < len(self.gains):
                with_next = self.gains[year] @ alone
                alone = self.inverses[year] + with_next @ self.gains[year].T
                with_next += response @ crossed
                in_precision += self.links[year, year + 1] * (with_next + with_next.T)
                squares[year, year + 1] = 2 * np.vdot(field.dense_precision, with_next)
            else:
                alone = self.inverses[year]
            crossed = shared @ self.responses[year].T
            own = alone + response @ crossed
            in_precision += self.links[year, year] * own
            squares[year, year] = np.vdot(field.dense_precision, own)
            variances, apart = self.years[year].variances(shared, own, crossed, self.variance)
            leverages.append(self.weights[year] * variances)
            in_sd += self.D[year].data @ apart
        in_links = squares - len(field.mesh) * np.linalg.inv(self.links)
        in_persistence = np.array([np.vdot(slope, in_links) / 2 for slope in self.prior.link_slopes])
        return Traces(np.concatenate(leverages[::-1]), in_sd, in_precision, in_persistence)
