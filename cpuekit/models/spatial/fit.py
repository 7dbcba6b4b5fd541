"""The maximum of the likelihood, and the uncertainty about it."""

from dataclasses import dataclass, replace

import numpy as np

from cpuekit.models.spatial.laplace import Laplace, average_information, laplace
from cpuekit.models.spatial.problem import Problem, Theta
from cpuekit.models.spatial.search import free_parameters, minimize_loss

COLLAPSED = 0.01  # a field with a smaller SD moves no prediction by more than a few percent, and counts as absent
_NUDGE = 1e-4  # for the Hessian, in standard errors


@dataclass(frozen=True, eq=False)
class FieldFit:
    problem: Problem
    theta: Theta
    loss: float  # minus the log-likelihood, with any smooths' penalty
    estimated: np.ndarray  # false for a parameter at its bound, and for the range if both fields are absent
    covariance: np.ndarray  # of the packed parameters
    definite: bool  # whether the Hessian was positive definite; if not, `covariance` is from the average information
    distance: float  # from the maximum, by the gradient, in standard errors
    # Years by vertices, for the shared and the yearly field together:
    fields: np.ndarray  # the mode
    shift: np.ndarray  # from the mode to the mean
    drawn: np.ndarray  # one draw, given the data
    field_covariances: np.ndarray  # by vertices again; given the data and the parameters
    field_slopes: np.ndarray  # by parameters; how the mode moves with each

    @property
    def errors(self) -> Theta:
        return self.problem.unpack(np.sqrt(np.where(self.estimated, self.covariance.diagonal(), np.nan)))


def fit_fields(problem: Problem, first: Theta, extent: float, seed: int) -> FieldFit:
    """`first` holds the starting values. `extent` is how wide the area is."""
    lower, upper = _bounds(problem, extent)
    start = np.clip(first.packed(), lower, upper)
    with np.errstate(over="ignore", under="ignore", invalid="ignore", divide="ignore"):  # on steps that are taken back
        best = minimize_loss(problem, start, lower, upper)
    theta, estimated = best.theta, free_parameters(best, lower, upper)
    if max(abs(theta.sd_spatial), abs(theta.sd_yearly)) < COLLAPSED:
        estimated[problem.width] = False

    guide, chosen = average_information(problem, best), np.ix_(estimated, estimated)
    hessian, slopes = _second_derivatives(problem, best, guide, estimated)
    scale = np.sqrt(np.outer(guide.diagonal(), guide.diagonal()))[chosen]
    definite = bool(np.linalg.eigvalsh(hessian[chosen] / scale)[0] > 0)
    covariance = np.zeros_like(hessian)
    covariance[chosen] = np.linalg.inv((hessian if definite else guide)[chosen] / scale) / scale
    return FieldFit(
        problem=replace(problem),  # without what it cached
        theta=theta,
        loss=best.loss,
        estimated=estimated,
        covariance=covariance,
        definite=definite,
        distance=float(np.sqrt(best.gradient @ covariance @ best.gradient)),
        fields=best.fields,
        shift=theta.combined(best.shift),
        drawn=theta.combined(best.mode.z + best.shift + best.curvature.draw(np.random.default_rng(seed))),
        field_covariances=best.curvature.covariances(),
        field_slopes=slopes,
    )


def _bounds(problem: Problem, extent: float) -> tuple[np.ndarray, np.ndarray]:
    """Far below the mesh's spacing, or far beyond the area, the range can no longer be told from the SDs."""
    shortest = min(np.median(problem.mesh.lengths), extent) / 10
    free = (-np.inf, np.inf)
    bounds = [*[free] * problem.width, np.log([shortest, 20 * extent]), free, free, *problem.density.bounds]
    lower, upper = np.array(bounds).T
    return lower, upper


def _second_derivatives(
    problem: Problem, best: Laplace, guide: np.ndarray, estimated: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian of the loss and the slopes of the mode, from a nudge to each parameter in turn."""
    nudges, beta = estimated * _NUDGE / np.sqrt(guide.diagonal()), slice(problem.width)
    if problem.density.quadratic:  # a linear mixed model, where beta needs no nudge
        nudges[beta] = 0
    hessian, slopes = np.zeros((len(nudges), len(nudges))), np.zeros((*best.fields.shape, len(nudges)))
    for number in np.flatnonzero(nudges):
        moved = laplace(problem, best.x + nudges * (np.arange(len(nudges)) == number), best)
        hessian[number] = (moved.gradient - best.gradient) / nudges[number]
        slopes[..., number] = (moved.fields - best.fields) / nudges[number]
        del moved  # it is as large as `best`, and the next would be a third
    if problem.density.quadratic:
        hessian[beta] = hessian[:, beta].T
        hessian[beta, beta] = guide[beta, beta]
        pulls = best.theta.to_fields(problem.at_vertices(problem.X * best.mode.data.weights[:, None]))
        slopes[..., beta] = -best.theta.combined(best.curvature.solve(pulls))
    return (hessian + hessian.T) / 2, slopes
