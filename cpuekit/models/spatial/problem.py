"""What is fitted, and the vector of its parameters.

The fields are held as one array z: the shared field in row 0, then a row for each year, with a column for each vertex.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cpuekit.models.spatial.densities import Density
from cpuekit.models.spatial.independent_years import Rows
from cpuekit.models.spatial.mesh import Mesh
from cpuekit.models.spatial.prior import Matern, Prior, slopes_of, year_precision


class Theta(NamedTuple):
    """The likelihood is smooth and even in each SD, so a field that is absent is an ordinary maximum at 0."""

    beta: np.ndarray
    log_range: float
    sd_spatial: float
    sd_yearly: float
    shape: np.ndarray
    persistence: np.ndarray = np.zeros(0)  # under ar1, the arctanh of the correlation between years
    stretch: np.ndarray = np.zeros(0)  # under anisotropy, the two parameters of prior.stretch_matrix

    def packed(self) -> np.ndarray:
        return np.hstack(self)

    def combined(self, z: np.ndarray) -> np.ndarray:
        """Each year's whole field, at the vertices."""
        return self.sd_spatial * z[0] + self.sd_yearly * z[1:]

    def to_fields(self, by_year: np.ndarray) -> np.ndarray:
        """The transpose of `combined`: from slopes in each year's whole field to slopes in z."""
        return np.concatenate([self.sd_spatial * by_year.sum(axis=0, keepdims=True), self.sd_yearly * by_year])


@dataclass(frozen=True, eq=False)
class Problem:
    density: Density  # which holds the response
    X: sparse.csr_array
    offset: np.ndarray | float
    penalty: np.ndarray  # on beta, from any smooths: half of beta' penalty beta comes off the log-likelihood
    year: np.ndarray  # which yearly field each row has, in rising order, counted from 0 with none missing
    mesh: Mesh
    A: sparse.csr_array
    steps: np.ndarray  # the calendar years from the field before to each yearly field
    yearly: str = "independent"  # or ar1, walk or none
    lasting: bool = True  # whether the years share a field
    anisotropy: bool = False

    @property
    def width(self) -> int:
        return self.X.shape[1]

    @property
    def choices(self) -> tuple[str, bool, bool]:
        return self.yearly, self.lasting, self.anisotropy

    @property
    def _lengths(self) -> list[int]:
        """Of each member of Theta."""
        return [self.width, 1, 1, 1, len(self.density.bounds), int(self.yearly == "ar1"), 2 * self.anisotropy]

    @property
    def size(self) -> int:
        return sum(self._lengths)

    @property
    def places(self) -> Theta:
        """Where each parameter stands once they are packed."""
        return self.unpack(np.arange(self.size))

    def unpack(self, x: np.ndarray) -> Theta:
        beta, log_range, sd_spatial, sd_yearly, *rest = np.split(x, np.cumsum(self._lengths[:-1]))
        return Theta(beta, log_range[0], sd_spatial[0], sd_yearly[0], *rest)

    def prior(self, theta: Theta, known: Matern | None = None) -> Prior:
        """`known` is used again if it has the same range and stretch."""
        field = Matern(self.mesh, np.exp(theta.log_range), theta.stretch)
        if known and known.range == field.range and np.array_equal(known.stretch, field.stretch):
            field = known
        if self.yearly not in ("ar1", "walk"):
            return Prior(field)
        links = partial(year_precision, self.steps)
        return Prior(field, links(theta.persistence), tuple(slopes_of(links, theta.persistence)))

    def same_as(self, other: "Problem") -> bool:
        return all(np.array_equal(own, theirs) for own, theirs in zip(self._content(), other._content(), strict=True))

    def _content(self) -> list[Any]:
        choices = [type(self.density).__name__, *self.choices]
        matrices = [own for matrix in (self.X, self.A) for own in (matrix.indptr, matrix.indices, matrix.data)]
        mesh = [self.mesh.vertices, self.mesh.triangles]
        return [*choices, self.density.y, self.offset, self.penalty, self.year, self.steps, *matrices, *mesh]

    @cached_property
    def spans(self) -> list[slice]:
        """The rows of each year."""
        return [slice(*ends) for ends in pairwise(np.searchsorted(self.year, np.arange(self.year[-1] + 2)))]

    @cached_property
    def years(self) -> list[Rows]:
        return [Rows(self.A[span]) for span in self.spans]

    @cached_property
    def Z(self) -> sparse.csr_array:
        """A, with each row moved to the columns of its own year."""
        return sparse.block_diag([rows.A for rows in self.years], format="csr")

    @cached_property
    def Zt(self) -> sparse.csc_array:
        return self.Z.T

    def at_rows(self, by_year: np.ndarray) -> np.ndarray:
        """From years by vertices, and perhaps by columns, to rows."""
        return self.Z @ by_year.reshape(-1, *by_year.shape[2:])

    def at_vertices(self, by_row: np.ndarray | sparse.csr_array) -> np.ndarray:
        """The transpose of `at_rows`."""
        sums = self.Zt @ by_row
        sums = sums.toarray() if sparse.issparse(sums) else sums
        return sums.reshape(len(self.years), len(self.mesh), *by_row.shape[1:])
