"""The second derivatives of the loss: roughly, to guide the search, and exactly, for the errors."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cpuekit.models.spatial.independent_years import Rows
from cpuekit.models.spatial.laplace import Laplace, laplace
from cpuekit.models.spatial.problem import Problem

_NUDGE = 1e-4  # in standard errors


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
