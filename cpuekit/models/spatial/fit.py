"""The search for the maximum of the likelihood, the uncertainty about it, and the predictions that follow.

scipy's bounded methods cannot be given a Hessian to start from, and take more steps for want of one.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cpuekit.models.spatial.laplace import TIGHT, Laplace, Problem, Theta, laplace
from cpuekit.models.spatial.years import Rows

_NUDGE = 1e-4  # in standard errors
_TOLERANCE = 1e-5  # on the distance left to go, in standard errors
_ROUGH = 1e-2  # on the fields, while the parameters have far to go
_MOST_STEPS = 200
_ROUNDING = 1e-6  # in the loss

COLLAPSED = 0.01  # a field with a smaller SD moves no prediction by more than a few percent, and counts as absent
MOST_CORRELATION = 0.999  # between one year's field and the next


def average_information(problem: Problem, at: Laplace) -> np.ndarray:
    """A cheap, positive stand-in for the Hessian, as in REML for a linear mixed model."""
    theta = at.theta
    z = at.mode.z
    prior = at.curvature.prior
    # How each parameter of the fields' covariance would move their sum, were the mode a draw from it.
    with_range, *with_stretch = (-(slope @ z.T).T @ prior.field.covariance for slope in prior.field.slopes)
    changes = [theta.combined(with_range), 2 * np.broadcast_to(z[0], z[1:].shape), 2 * z[1:]]
    if prior.links is not None:
        changes += [-theta.sd_yearly * np.linalg.solve(prior.links, slope) @ z[1:] for slope in prior.link_slopes]
    changes += map(theta.combined, with_stretch)

    moves = problem.at_rows(np.stack(changes, axis=-1)) / np.sqrt(2)
    columns = sparse.hstack([problem.X, sparse.csr_array(moves)], format="csr")
    weighted = sparse.diags_array(at.mode.data.weights) @ columns
    on_fields = theta.to_fields(problem.at_vertices(weighted))
    linear = (columns.T @ weighted).toarray() - np.tensordot(on_fields, at.curvature.solve(on_fields), ([0, 1], [0, 1]))

    places = problem.places
    beta = slice(problem.width)
    of_fields = np.setdiff1d(np.arange(problem.width, len(at.x)), places.shape)
    information = np.eye(len(at.x))
    information[beta, beta] = linear[beta, beta] + problem.penalty
    information[np.ix_(of_fields, of_fields)] += linear[problem.width :, problem.width :]
    information[places.shape, places.shape] = problem.density.information(at.mode.eta, theta.shape)
    return information


class SecondOrder(NamedTuple):
    hessian: np.ndarray
    field_slopes: np.ndarray  # years by vertices by parameters: how the mode of the whole field moves with each
    field_covariances: np.ndarray


def second_order(problem: Problem, best: Laplace, guide: np.ndarray, estimated: np.ndarray) -> SecondOrder:
    """The coefficients, which are many, are worked out. Each other parameter is nudged, at the cost of a gradient."""
    beta = slice(problem.width)
    hessian = np.zeros_like(guide)
    slopes = np.zeros((*best.fields.shape, len(guide)))
    for number in problem.width + np.flatnonzero(estimated[problem.width :]):
        nudge = _NUDGE / np.sqrt(guide[number, number])
        x = best.x.copy()
        x[number] += nudge
        moved = laplace(problem, x, best)
        hessian[number] = (moved.gradient - best.gradient) / nudge
        slopes[..., number] = (moved.fields - best.fields) / nudge
        del moved  # it is as large as `best`, and the next would be a third

    cross_curvature = best.theta.to_fields(problem.at_vertices(problem.X * best.mode.data.weights[:, None]))
    slopes[..., beta] = -best.theta.combined(best.curvature.solve(cross_curvature))
    covariances, loadings = best.curvature.covariances()
    hessian[beta] = hessian[:, beta].T
    hessian[beta, beta] = guide[beta, beta]
    if not problem.density.quadratic:
        hessian[beta, beta] += _through_weights(problem, best, slopes[..., beta], covariances, loadings)
    return SecondOrder((hessian + hessian.T) / 2, slopes, covariances)


def _through_weights(
    problem: Problem, best: Laplace, slopes: np.ndarray, covariances: np.ndarray, loadings: np.ndarray
) -> np.ndarray:
    """What the log determinant adds to the Hessian of the coefficients, because the weights w move with eta.

    Let d hold the slopes of each row's eta in the coefficients, as the mode follows them; and C the covariances of the
    etas given the data. The answer is d' diag(C w'' / 2 + shift w') d - (w' d)' C² (w' d) / 2, where C² is by elements.
    """
    data = best.mode.data
    weight_slopes = data.weights * data.skew
    shifted = problem.at_rows(best.theta.combined(best.shift))
    by_row = best.leverage * problem.density.bend(best.mode.eta, best.theta.shape) / 2 + shifted * weight_slopes
    total = np.zeros((problem.width, problem.width))
    points = []
    for rows, span, of_field in zip(problem.years, problem.spans, slopes, strict=True):
        d = problem.X[span].toarray() + rows.A @ of_field
        total += d.T @ (by_row[span, None] * d)
        points.append(_fewest_points(rows, weight_slopes[span, None] * d))
    return total - _squared_covariances(best, points, covariances, loadings) / 2


class _Points(NamedTuple):
    A: sparse.csr_array
    values: np.ndarray


def _fewest_points(rows: Rows, values: np.ndarray) -> _Points:
    """Points that give the same weighted sum of any product of two fields as the rows do, so time is linear in rows.

    Such a product is quadratic within a triangle, and so is fixed by the corners and the middles of the sides.
    """
    first, second, _, sums, _ = rows.pairs
    chosen = first <= second
    if chosen.sum() >= len(values):
        return _Points(rows.A.astype(np.float32), values.astype(np.float32))
    on_pairs = sums @ values
    on_vertices = rows.At @ values
    at_corner = (first == second)[:, None]
    moved = np.where(at_corner, 2 * on_pairs - on_vertices[first], 4 * on_pairs)[chosen]
    vertices = sparse.eye_array(len(on_vertices), format="csr", dtype=np.float32)
    return _Points((vertices[first[chosen]] + vertices[second[chosen]]) / 2, moved.astype(np.float32))


def _squared_covariances(
    best: Laplace, points: list[_Points], covariances: np.ndarray, loadings: np.ndarray
) -> np.ndarray:
    """values' C² values, over each two years. It is a small part of the Hessian, so single precision is ample."""
    years = best.curvature.years
    gains = [gain.astype(np.float32) for gain in years.gains]
    half = np.zeros((points[0].values.shape[1],) * 2)
    for year, (A, values) in enumerate(points):
        within = A @ (A @ covariances[year].astype(np.float32)).T
        half += values.T @ (np.square(within) @ values) / 2
        through_shared = (A @ loadings[year]).T
        if gains:
            carried = (A @ (best.theta.sd_yearly**2 * years.given_shared(year)[0]).astype(np.float32)).T
        for earlier in reversed(range(year)):
            with_vertices = loadings[earlier] @ through_shared
            if gains:
                carried = gains[earlier] @ carried
                with_vertices += carried
            between = points[earlier].A @ with_vertices
            half += points[earlier].values.T @ (np.square(between, out=between) @ values)
    return half + half.T


@dataclass(frozen=True)
class Point:
    x: np.ndarray
    loss: float
    gradient: np.ndarray
    parts: list[Laplace]


class Joint:
    """Problems whose losses add. One vector holds the parameters of each in turn, and last any stretch."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems = problems
        shared = len(problems[0].places.stretch)
        ends = np.cumsum([0, *(problem.size - shared for problem in problems)])
        self.size = ends[-1] + shared
        self.places = [np.r_[start:end, ends[-1] : self.size] for start, end in zip(ends, ends[1:], strict=False)]

    def gathered(self, vectors: Iterable[np.ndarray], combine: np.ufunc) -> np.ndarray:
        """From a vector for each problem. `combine` makes one value of those that they share."""
        total = np.full(self.size, np.nan)
        for places, own in zip(self.places, vectors, strict=True):
            total[places] = np.where(np.isnan(total[places]), own, combine(total[places], own))
        return total

    def summed(self, matrices: Iterable[np.ndarray]) -> np.ndarray:
        total = np.zeros((self.size, self.size))
        for places, own in zip(self.places, matrices, strict=True):
            total[np.ix_(places, places)] += own
        return total

    def at(self, x: np.ndarray, near: Point | None = None, tolerance: float = TIGHT) -> Point:
        parts = [
            laplace(problem, x[self.places[number]], near.parts[number] if near else None, tolerance)
            for number, problem in enumerate(self.problems)
        ]
        return Point(x, sum(part.loss for part in parts), self.gathered((p.gradient for p in parts), np.add), parts)

    def guide(self, point: Point) -> np.ndarray:
        return self.summed(map(average_information, self.problems, point.parts))

    def longest(self, step: np.ndarray) -> float:
        """The share of a step that may be taken. Far from the least loss, a quadratic is a poor guide."""
        excess = 1.0
        for problem, places in zip(self.problems, self.places, strict=True):
            in_beta, in_rest = np.split(step[places], [problem.width])
            excess = max(excess, np.abs(problem.X @ in_beta).max() / 4, np.abs(in_rest).max() / 0.7)
        return 1 / excess


def minimize_loss(joint: Joint, start: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Point:
    """Steps by the average information while they are long, and by BFGS's updates of it from then on."""
    now = joint.at(start, tolerance=_ROUGH)
    hessian = joint.guide(now)
    if _newton_step(now, hessian, lower, upper)[1] < 3:  # so near that only a small fall in the loss is left to see
        now = joint.at(start, now)
    for count in range(_MOST_STEPS):
        step, distance = _newton_step(now, hessian, lower, upper)
        if distance < _TOLERANCE or (moved := _downhill(joint, now, step, lower, upper)) is None:
            break
        if distance > 3 and count < 10:
            hessian = joint.guide(moved)
        else:
            hessian = _updated(hessian, moved.x - now.x, (moved.gradient - now.gradient) * (lower < upper))
        now = moved
    return now


def _newton_step(at: Point, hessian: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, float]:
    """And its length in standard errors."""
    free = free_parameters(at, lower, upper)
    step = np.zeros(len(at.x))
    step[free] = -np.linalg.solve(hessian[np.ix_(free, free)], at.gradient[free])
    return step, np.sqrt(abs(step @ at.gradient))


def free_parameters(at: Point, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Those that are not held, and do not press against a bound."""
    pressing = ((at.x <= lower) & (at.gradient > 0)) | ((at.x >= upper) & (at.gradient < 0))
    return (lower < upper) & ~pressing


def _downhill(joint: Joint, now: Point, step: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Point | None:
    length = joint.longest(step)
    for _ in range(12):
        x = np.clip(now.x + length * step, lower, upper)
        # The fields need only be found well enough to see the fall in the loss that this step should bring.
        tolerance = np.clip(1e-4 * length * abs(step @ now.gradient), TIGHT, _ROUGH)
        with suppress(ArithmeticError, np.linalg.LinAlgError):
            moved = joint.at(x, now, tolerance)
            if moved.loss < now.loss + _ROUNDING and np.isfinite(moved.gradient).all():
                return moved
        length /= 3
    return None


def _updated(hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """BFGS, with Powell's damping to keep it positive definite."""
    expected = hessian @ step
    if not (bend := step @ expected) > 0:
        return hessian
    if step @ change < 0.2 * bend:
        share = 0.8 * bend / (bend - step @ change)
        change = share * change + (1 - share) * expected
    return hessian - np.outer(expected, expected) / bend + np.outer(change, change) / (step @ change)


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
