"""The Laplace approximation to minus the log-likelihood, with its gradient.

    loss = -log p(y | eta) + z'Qz / 2 + log det(curvature / Q) / 2,    at the mode of z

The mode moves with the parameters. The first two terms are flat in z there, but the determinant is not: it holds the
weights. One solve, for `shift`, carries that dependence for every parameter at once.

The fields are held as one array z: the shared field in row 0, then a row for each year, with a column for each vertex.

The yearly fields are integrated out given the shared one, and one Schur complement is left.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cpuekit.models.spatial.densities import Density, Derivatives
from cpuekit.models.spatial.mesh import Mesh, invert
from cpuekit.models.spatial.prior import Matern, Prior, slopes_of, year_precision
from cpuekit.models.spatial.years import IndependentYears, LinkedYears, Rows

TIGHT = 1e-8  # on the last Newton step in the fields
_MOST_STEPS = 300
_STEPS_TO_A_CURVATURE = 25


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


class Curvature:
    def __init__(self, problem: Problem, theta: Theta, prior: Prior, weights: np.ndarray) -> None:
        self.problem = problem
        self.theta = theta
        self.prior = prior
        self.weights = np.maximum(weights, 1e-100)
        way = IndependentYears if prior.links is None else LinkedYears
        self.years = way(problem.years, prior, theta.sd_yearly**2, [self.weights[span] for span in problem.spans])
        complement = prior.field.dense_precision + theta.sd_spatial**2 * self.years.information
        self.shared_covariance, log_det = invert(complement)
        # Of the curvature, less that of the fields' prior precision.
        self.log_det = log_det - prior.field.log_det + self.years.log_det

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The inverse of the curvature times an array shaped as z, which may have columns as a third dimension."""
        problem = self.problem
        coupling = self.theta.sd_spatial * self.theta.sd_yearly
        weights = self.weights if right.ndim == 2 else self.weights[:, None]
        alone = self.years.solve(right[1:])
        taken = problem.at_vertices(weights * problem.at_rows(alone)).sum(axis=0)
        shared = self.shared_covariance @ (right[0] - coupling * taken)
        yearly = alone - coupling * self.years.solve(problem.at_vertices(weights * (problem.A @ shared)))
        return np.concatenate([shared[None], yearly])

    def covariances(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each year's whole field at the vertices, given the data and the parameters; and each year's loadings.

        The covariance that two years have through the shared field is the product of their loadings.
        """
        size = len(self.problem.mesh)
        root = self.theta.sd_spatial * np.linalg.cholesky(self.shared_covariance)
        covariances = np.empty((len(self.problem.years), size, size))
        loadings = np.empty(covariances.shape, np.float32)
        for year in range(len(covariances)):
            own, left = self.years.given_shared(year)
            loading = left @ root
            covariances[year] = self.theta.sd_yearly**2 * own + loading @ loading.T
            loadings[year] = loading
        return covariances, loadings

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        """An error in z, from the normal distribution that has this curvature."""
        prior = self.prior.random_pull(len(self.problem.years), generator)
        data = self.problem.at_vertices(np.sqrt(self.weights) * generator.standard_normal(len(self.weights)))
        return self.solve(prior + self.theta.to_fields(data))


@dataclass(frozen=True)
class Mode:
    z: np.ndarray
    eta: np.ndarray
    data: Derivatives
    pull: np.ndarray  # the prior precision times z

    @property
    def loss(self) -> float:
        """Minus the joint log density, up to terms that do not hold the fields."""
        return float(np.vdot(self.z, self.pull) / 2 - self.data.kernel)


def find_mode(
    problem: Problem, theta: Theta, prior: Prior, start: np.ndarray, known: Curvature | None, tolerance: float
) -> Mode:
    """Newton's method with conjugate directions, which lets the curvature at nearby parameters serve for many steps."""
    eta = problem.X @ theta.beta + problem.offset + problem.at_rows(theta.combined(start))
    now = Mode(start, eta, problem.density.derivatives(eta, theta.shape), prior.pull(start))
    direction = np.zeros_like(start)
    last_newton = np.zeros_like(start)
    last_gain = np.inf
    for step in range(1, _MOST_STEPS):
        if known is None or step % _STEPS_TO_A_CURVATURE == 0:
            known = Curvature(problem, theta, prior, now.data.weights)
            last_gain = np.inf
        slope = theta.to_fields(problem.at_vertices(now.data.score)) - now.pull
        newton = known.solve(slope)
        if (gain := np.vdot(slope, newton)) == 0:
            return now
        direction = newton + max((gain - np.vdot(slope, last_newton)) / last_gain, 0) * direction
        now = _along(problem, theta, prior, now, direction, np.vdot(slope, direction))
        # The step taken is no guide: along a poor direction it is short, though the mode is still far.
        if np.abs(theta.combined(newton)).max() < tolerance:
            return now
        last_newton = newton
        last_gain = gain
    raise ArithmeticError("the fields did not settle")


def _along(problem: Problem, theta: Theta, prior: Prior, now: Mode, direction: np.ndarray, slope: float) -> Mode:
    """Newton's step along one direction, halved until it goes downhill."""
    change = problem.at_rows(theta.combined(direction))
    pull = prior.pull(direction)
    length = slope / (np.vdot(direction, pull) + now.data.weights @ change**2)
    while np.isfinite(length):
        eta = now.eta + length * change
        moved = Mode(
            now.z + length * direction, eta, problem.density.derivatives(eta, theta.shape), now.pull + length * pull
        )
        if abs(length) * np.abs(change).max() < 0.1 or moved.loss <= now.loss:  # a short step always does
            return moved
        length /= 2
    raise ArithmeticError("the fields ran out of range")


@dataclass(frozen=True)
class Laplace:
    x: np.ndarray  # theta, packed
    loss: float
    gradient: np.ndarray
    mode: Mode
    curvature: Curvature
    shift: np.ndarray  # from the mode of z to its mean, to first order
    leverage: np.ndarray  # of each row

    @property
    def theta(self) -> Theta:
        return self.curvature.theta

    @property
    def fields(self) -> np.ndarray:
        return self.theta.combined(self.mode.z)


def laplace(problem: Problem, x: np.ndarray, near: Laplace | None = None, tolerance: float = TIGHT) -> Laplace:
    """`near`, the result at other parameters, only saves time."""
    theta = problem.unpack(x)
    known = near.curvature if near else None
    prior = problem.prior(theta, known.prior.field if known else None)
    start = near.mode.z if near else np.zeros((len(problem.years) + 1, len(problem.mesh)))
    mode = find_mode(problem, theta, prior, start, known, tolerance)
    curvature = Curvature(problem, theta, prior, mode.data.weights)
    penalty = problem.penalty @ theta.beta
    loss = mode.loss - problem.density.constant(theta.shape) + curvature.log_det / 2 + theta.beta @ penalty / 2

    z = mode.z
    field = prior.field
    shared = curvature.shared_covariance
    traces = curvature.years.traces(theta.sd_spatial**2 * shared)
    through_weights = traces.leverage * mode.data.skew / 2
    shift = -curvature.solve(theta.to_fields(problem.at_vertices(through_weights)))
    shifted = problem.at_rows(theta.combined(shift))
    in_eta = through_weights + mode.data.weights * shifted - mode.data.score

    # An SD scales its field, and so acts both on eta and on the score's pull on that field.
    in_field = problem.at_vertices(in_eta)
    score = problem.at_vertices(mode.data.score)
    in_spatial = theta.sd_spatial * np.vdot(shared, curvature.years.information)
    in_spatial += np.sum(in_field * z[0] - score * shift[0])
    in_yearly = theta.sd_yearly * traces.sd + np.sum(in_field * z[1:] - score * shift[1:])

    # The range and the stretch act through the entries of Q, and the persistence through those of T.
    in_pull = z / 2 + shift
    in_precision = (traces.precision + shared - field.covariance) / 2 + in_pull.T @ prior.across_years(z)
    in_range, *in_stretch = (slope.data @ in_precision[slope.coords] for slope in field.slopes)
    in_links = in_pull[1:] @ (field.precision @ z[1:].T)

    def in_shape(shape: np.ndarray) -> float:
        """The shape acts row by row, with no matrix in the way."""
        data = problem.density.derivatives(mode.eta, shape)
        determinant = traces.leverage @ np.log(data.weights) / 2
        return determinant - shifted @ data.score - data.kernel - problem.density.constant(shape)

    gradient = Theta(
        beta=problem.X.T @ in_eta + penalty,
        log_range=in_range,
        sd_spatial=float(in_spatial),
        sd_yearly=in_yearly,
        shape=np.array(slopes_of(in_shape, theta.shape)),
        persistence=traces.persistence + [np.vdot(slope, in_links) for slope in prior.link_slopes],
        stretch=np.array(in_stretch),
    )
    return Laplace(x, float(loss), gradient.packed(), mode, curvature, shift, traces.leverage)
