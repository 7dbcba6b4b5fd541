"""The maximum of the likelihood, the uncertainty about it, and the predictions that follow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cpuekit.models.spatial.hessian import average_information, second_order
from cpuekit.models.spatial.problem import Problem, Theta
from cpuekit.models.spatial.search import Joint, free_parameters, minimize_loss

COLLAPSED = 0.01  # a field with a smaller SD moves no prediction by more than a few percent, and counts as absent
MOST_CORRELATION = 0.999  # between one year's field and the next


@dataclass(frozen=True, eq=False)
class FieldFit:
    problem: Problem
    theta: Theta
    loss: float  # minus the log-likelihood, with any smooths' penalty
    count: float  # of the parameters; parts that share some have equal shares of them
    estimated: np.ndarray  # false for a parameter that is held or at its bound, or belongs to an absent field
    joint_covariance: np.ndarray  # of the parameters of all the parts that were fitted together
    places: np.ndarray  # of this part's among them
    definite: bool  # whether the Hessian was positive definite; if not, the covariance is from the average information
    distance: float  # from the maximum, by the gradient, in standard errors
    # Years by vertices, for the shared and the yearly field together:
    fields: np.ndarray  # the mode
    shift: np.ndarray  # from the mode to the mean
    drawn: np.ndarray  # one draw, given the data
    field_covariances: np.ndarray  # by vertices again; given the data and the parameters
    field_slopes: np.ndarray  # by parameters; how the mode moves with each

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the packed parameters."""
        return self.joint_covariance[np.ix_(self.places, self.places)]

    @property
    def errors(self) -> Theta:
        return self.problem.unpack(np.sqrt(np.where(self.estimated, self.covariance.diagonal(), np.nan)))


class Task(NamedTuple):
    problem: Problem
    first: Theta  # the starting values
    extent: float  # how wide the area is
    seed: int


def fit_fields(*tasks: Task) -> list[FieldFit]:
    """Fit one part; or, together, parts that share their stretch."""
    joint = Joint([task.problem for task in tasks])
    bounds = [_bounds(task.problem, task.extent) for task in tasks]
    lower = joint.gathered((own[0] for own in bounds), np.minimum)
    upper = joint.gathered((own[1] for own in bounds), np.maximum)
    start = np.clip(joint.gathered((task.first.packed() for task in tasks), np.maximum), lower, upper)
    with np.errstate(over="ignore", under="ignore", invalid="ignore", divide="ignore"):  # on steps that are taken back
        best = minimize_loss(joint, start, lower, upper)
    relevant = joint.gathered((_relevant(part.theta) for part in best.parts), np.maximum)
    estimated = free_parameters(best, lower, upper) & (relevant > 0)

    guides = list(map(average_information, joint.problems, best.parts))
    exact = list(map(second_order, joint.problems, best.parts, guides, (estimated[own] for own in joint.places)))
    covariance, definite = _covariance(joint.summed(own.hessian for own in exact), joint.summed(guides), estimated)
    sharers = joint.gathered((np.ones(len(own)) for own in joint.places), np.add)
    return [
        FieldFit(
            problem=replace(task.problem),  # without what it cached
            theta=part.theta,
            loss=part.loss,
            count=float(((lower < upper) / sharers)[places].sum()),
            estimated=estimated[places],
            joint_covariance=covariance,
            places=places,
            definite=definite,
            distance=float(np.sqrt(best.gradient @ covariance @ best.gradient)),
            fields=part.fields,
            shift=part.theta.combined(part.shift),
            drawn=part.theta.combined(part.mode.z + part.shift + part.curvature.draw(np.random.default_rng(task.seed))),
            field_covariances=own.field_covariances,
            field_slopes=own.field_slopes,
        )
        for task, part, places, own in zip(tasks, best.parts, joint.places, exact, strict=True)
    ]


def _bounds(problem: Problem, extent: float) -> np.ndarray:
    """The lower ones, and the upper. A field that is switched off has its SD held at 0."""
    places = problem.places
    bounds = np.tile([-np.inf, np.inf], (problem.size, 1))
    # Far below the mesh's spacing, or far beyond the area, the range can no longer be told from the SDs.
    bounds[problem.width] = np.log([min(np.median(problem.mesh.lengths), extent) / 10, 20 * extent])
    bounds[places.shape] = np.reshape(problem.density.bounds, (-1, 2))
    bounds[places.persistence] = np.arctanh([-MOST_CORRELATION, MOST_CORRELATION])
    if not problem.lasting:
        bounds[int(places.sd_spatial)] = 0
    if problem.yearly == "none":
        bounds[int(places.sd_yearly)] = 0
    if not problem.lasting and problem.yearly == "none":
        bounds[problem.width] = np.log(extent)
    return bounds.T


def _relevant(theta: Theta) -> np.ndarray:
    """1 for each parameter that bears on the likelihood, and 0 for those that describe an absent field."""
    yearly = abs(theta.sd_yearly) >= COLLAPSED
    either = yearly or abs(theta.sd_spatial) >= COLLAPSED
    return Theta(
        beta=np.ones_like(theta.beta),
        log_range=either,
        sd_spatial=1,
        sd_yearly=1,
        shape=np.ones_like(theta.shape),
        persistence=np.full_like(theta.persistence, yearly),
        stretch=np.full_like(theta.stretch, either),
    ).packed()


def _covariance(hessian: np.ndarray, guide: np.ndarray, estimated: np.ndarray) -> tuple[np.ndarray, bool]:
    """And whether the Hessian is positive definite."""
    chosen = np.ix_(estimated, estimated)
    scale = np.sqrt(np.outer(guide.diagonal(), guide.diagonal()))[chosen]
    definite = bool(np.linalg.eigvalsh(hessian[chosen] / scale)[0] > 0)
    covariance = np.zeros_like(hessian)
    covariance[chosen] = np.linalg.inv((hessian if definite else guide)[chosen] / scale) / scale
    return covariance, definite


@dataclass(frozen=True, eq=False)
class Prediction:
    """The linear predictor at new points in one year."""

    fit: FieldFit
    year: int  # which of the fit's fields
    X: sparse.csr_array
    common: np.ndarray  # added to every row of X
    A: sparse.csr_array

    @property
    def eta(self) -> np.ndarray:
        """At the mode of the fields."""
        beta = self.fit.theta.beta
        return self.X @ beta + self.common @ beta + self.A @ self.fit.fields[self.year]

    @property
    def shift(self) -> np.ndarray:
        """From there to the mean of eta given the data, whose distribution is skewed."""
        return self.A @ self.fit.shift[self.year]

    @property
    def variance(self) -> np.ndarray:
        """Of each eta, given the data and the parameters."""
        corners = self.A.indices.reshape(-1, 3)
        weights = self.A.data.reshape(-1, 3)
        among_corners = self.fit.field_covariances[self.year][corners[:, :, None], corners[:, None]]
        return np.einsum("pi,pij,pj->p", weights, among_corners, weights)


def variance_of(predictions: Sequence[Prediction], slopes: Sequence[np.ndarray]) -> float:
    """By the delta method, over fields and parameters, for a quantity with these slopes in each part's etas."""
    variance = 0.0
    in_parameters = []
    for prediction, in_eta in zip(predictions, slopes, strict=True):
        fit = prediction.fit
        in_field = prediction.A.T @ in_eta
        variance += in_field @ fit.field_covariances[prediction.year] @ in_field
        in_theta = in_field @ fit.field_slopes[prediction.year]
        in_theta[: fit.problem.width] += prediction.X.T @ in_eta + in_eta.sum() * prediction.common
        in_parameters.append((fit, in_theta))
    for (one, in_one), (other, in_other) in product(in_parameters, repeat=2):
        if one.joint_covariance is other.joint_covariance:  # parts that were fitted apart are independent
            variance += in_one @ one.joint_covariance[np.ix_(one.places, other.places)] @ in_other
    return float(variance)
