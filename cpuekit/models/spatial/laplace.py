"""The Laplace approximation to minus the log-likelihood, with its gradient.

    loss = -log p(y | eta) + z'Qz / 2 + log det(curvature / Q) / 2,    at the mode of z

The mode moves with the parameters. The first two terms are flat in z there, but the determinant is not: it holds the
weights. One solve, for `shift`, carries that dependence for every parameter at once.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cpuekit.models.spatial.curvature import Curvature
from cpuekit.models.spatial.matern import Matern
from cpuekit.models.spatial.mode import TIGHT, Mode, find_mode
from cpuekit.models.spatial.problem import Problem, Theta


@dataclass(frozen=True)
class Laplace:
    x: np.ndarray  # theta, packed
    loss: float
    gradient: np.ndarray
    mode: Mode
    curvature: Curvature
    shift: np.ndarray  # from the mode of z to its mean, to first order

    @property
    def theta(self) -> Theta:
        return self.curvature.theta

    @property
    def fields(self) -> np.ndarray:
        return self.theta.combined(self.mode.z)


def laplace(problem: Problem, x: np.ndarray, near: Laplace | None = None, tolerance: float = TIGHT) -> Laplace:
    """`near`, the result at other parameters, only saves time."""
    theta = problem.unpack(x)
    same_range = near is not None and near.theta.log_range == theta.log_range
    field = near.curvature.field if near and same_range else Matern(problem.mesh, np.exp(theta.log_range))
    start = near.mode.z if near else np.zeros((len(problem.years) + 1, len(problem.mesh)))
    mode = find_mode(problem, theta, field, start, near.curvature if near else None, tolerance)
    curvature = Curvature(problem, theta, field, mode.data.weights)
    penalty = problem.penalty @ theta.beta
    loss = mode.loss - problem.density.constant(theta.shape) + curvature.log_det / 2 + theta.beta @ penalty / 2

    leverage, determinant = _determinant_slopes(curvature)
    through_weights = leverage * mode.data.skew / 2
    shift = -curvature.solve(theta.to_fields(problem.at_vertices(through_weights)))
    shifted = problem.at_rows(theta.combined(shift))
    in_eta = through_weights + mode.data.weights * shifted - mode.data.score
    # An SD scales its field, and so acts both on eta and on the score's pull on that field.
    in_field, score = problem.at_vertices(in_eta), problem.at_vertices(mode.data.score)
    gradient = Theta(
        beta=problem.X.T @ in_eta + penalty,
        log_range=determinant[0] + np.vdot(mode.z / 2 + shift, (field.precision_slope @ mode.z.T).T),
        sd_spatial=determinant[1] + np.sum(in_field * mode.z[0] - score * shift[0]),
        sd_yearly=determinant[2] + np.sum(in_field * mode.z[1:] - score * shift[1:]),
        shape=_shape_slopes(problem, theta, mode.eta, leverage, shifted),
    )
    return Laplace(x, float(loss), gradient.packed(), mode, curvature, shift)


def _determinant_slopes(curvature: Curvature) -> tuple[np.ndarray, tuple[float, float, float]]:
    """Each row's leverage; and the slopes of half the log determinant, weights held, in log range and the two SDs."""
    theta, field, covariance = curvature.theta, curvature.field, curvature.shared_covariance
    shared = theta.sd_spatial**2 * covariance
    years = [year.traces(shared) for year in curvature.years]
    in_range = (field.slope_trace(covariance) - field.log_det_slope) / 2 + sum(year.range for year in years)
    in_spatial = theta.sd_spatial * np.vdot(covariance, curvature.information)
    in_yearly = theta.sd_yearly * sum(year.sd for year in years)
    return np.concatenate([year.leverage for year in years]), (in_range, float(in_spatial), in_yearly)


def _shape_slopes(
    problem: Problem, theta: Theta, eta: np.ndarray, leverage: np.ndarray, shifted: np.ndarray
) -> np.ndarray:
    """The shape acts row by row, with no matrix in the way, so a central difference is cheap and good to 8 figures."""

    def loss(shape: np.ndarray) -> float:
        data = problem.density.derivatives(eta, shape)
        return (
            leverage @ np.log(data.weights) / 2 - shifted @ data.score - data.kernel - problem.density.constant(shape)
        )

    return np.array([(loss(theta.shape + h) - loss(theta.shape - h)) / 2e-5 for h in 1e-5 * np.eye(len(theta.shape))])


def average_information(problem: Problem, at: Laplace) -> np.ndarray:
    """A cheap, positive stand-in for the Hessian, as in REML for a linear mixed model. It only guides the search."""
    theta, z, field = at.theta, at.mode.z, at.curvature.field
    with_range = -(field.precision_slope @ z.T).T @ field.covariance
    changes = [problem.at_rows(theta.combined(with_range)), 2 * problem.A @ z[0], 2 * problem.at_rows(z[1:])]
    columns = sparse.hstack([problem.X, sparse.csr_array(np.column_stack(changes) / np.sqrt(2))], format="csr")
    weighted = sparse.diags_array(at.mode.data.weights) @ columns
    on_fields = theta.to_fields(problem.at_vertices(weighted))
    linear = (columns.T @ weighted).toarray() - np.tensordot(on_fields, at.curvature.solve(on_fields), ([0, 1], [0, 1]))

    width, caught = problem.width, np.count_nonzero(problem.density.y)
    information = np.diag(np.r_[np.zeros(width), np.ones(3), caught * np.array(problem.density.information)])
    information[:width, :width] = linear[:width, :width] + problem.penalty
    information[width : width + 3, width : width + 3] += linear[width:, width:]
    return information
