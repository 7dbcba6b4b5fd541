"""The Laplace approximation to minus the log-likelihood, with its gradient.

    loss = -log p(y | eta) + z'Qz / 2 + log det(curvature / Q) / 2,    at the mode of z

The mode moves with the parameters. The first two terms are flat in z there, but the determinant is not: it holds the
weights. One solve, for `shift`, carries that dependence for every parameter at once.
"""

from dataclasses import dataclass

import numpy as np

from cpuekit.models.spatial.curvature import Curvature
from cpuekit.models.spatial.mode import TIGHT, Mode, find_mode
from cpuekit.models.spatial.prior import slopes_of
from cpuekit.models.spatial.problem import Problem, Theta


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
