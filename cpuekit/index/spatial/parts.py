"""Each part of the model with its fields. The rows, the columns and the smoothing are those of the fit without them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cpuekit import limits
from cpuekit.errors import FitError
from cpuekit.index.model.parts import Part
from cpuekit.models.design import Design
from cpuekit.models.fit import spread
from cpuekit.models.margins import present_levels
from cpuekit.models.sample import Levels
from cpuekit.models.spatial.densities import DENSITIES
from cpuekit.models.spatial.fit import COLLAPSED, FieldFit, fit_fields
from cpuekit.models.spatial.mesh import Mesh
from cpuekit.models.spatial.problem import Problem, Theta
from cpuekit.survey.spatial.cells import width_of
from cpuekit.words import quoted

FIELDS = {"sd_spatial": "spatial", "sd_yearly": "spatiotemporal"}


@dataclass(frozen=True, eq=False)
class SpatialPart:
    plain: Part  # without the fields
    fit: FieldFit
    order: np.ndarray  # in which `fit` holds the part's rows

    @cached_property
    def years(self) -> list[int]:
        """The code of each year that has a field."""
        return present_levels(self.plain.design, "year").tolist()

    @property
    def absent_fields(self) -> list[str]:
        return [name for key, name in FIELDS.items() if abs(getattr(self.fit.theta, key)) < COLLAPSED]

    def aic(self, effort: np.ndarray) -> float:
        """Marginal, of the catches as they were recorded. `effort` is that of every observation."""
        fit = self.fit
        problem = fit.problem
        beta = fit.theta.beta
        log_likelihood = beta @ problem.penalty @ beta / 2 - fit.loss
        if problem.density.of_cpue:
            log_likelihood -= np.log(effort[self.plain.rows]).sum()
        shrunk = np.vdot(fit.covariance[: problem.width, : problem.width], problem.penalty)  # by the smooths
        count = len(fit.estimated) - shrunk + len(self.plain.separation.levels)
        return float(2 * count - 2 * log_likelihood)

    def given_fields(self) -> Part:
        """As an ordinary part, with one draw of the fields in its linear predictor, for residuals and effects.

        Fields at their mode would follow the data too closely, and leave residuals that are too small.
        """
        problem, theta, plain = self.fit.problem, self.fit.theta, self.plain
        dispersion, eta = problem.density.dispersion(theta.shape), np.empty(len(self.order))
        eta[self.order] = problem.X @ theta.beta + problem.offset + problem.at_rows(self.fit.drawn)
        family, coefficients = plain.family, np.zeros(plain.design.width)
        coefficients[plain.design.kept] = theta.beta
        if family.linear:
            eta -= dispersion / 2
        if family.name == "tweedie":
            family = replace(family, shape=theta.shape[1], dispersion=dispersion)
        covariance = spread(plain.design, self.fit.covariance[: problem.width, : problem.width])
        fit = replace(plain.fit, coefficients=coefficients, covariance=covariance, eta=eta, results=None)
        # Maximum likelihood leaves the binomial unscaled already.
        return replace(plain, family=family, fit=replace(fit, dispersion=dispersion, weights=family.weights(eta)))


def fit_spatial_part(
    part: Part, km: np.ndarray, mesh: Mesh, seed: int, start: SpatialPart | None = None
) -> SpatialPart:
    """`km` holds the position of every observation. `start`, a fit to much the same data, only saves time."""
    design, sample, family = part.design, part.design.sample, part.family
    _require_fittable(part)
    year, km = np.unique(sample.variables["year"], return_inverse=True)[1], km[part.rows]
    order = np.lexsort([sample.y, *km.T, year])  # so that the order of the file's rows changes nothing
    # The smoothing was chosen against the deviance, which is the log-likelihood times the dispersion.
    dispersion, penalty = _dispersion(part), design.penalty(part.finite.solution.smoothing)
    problem = Problem(
        density=DENSITIES[family.name](sample.y[order]),
        X=_sparse(design)[order],
        offset=0.0 if sample.offset is None else sample.offset[order],
        penalty=design.on_kept(np.zeros((design.width,) * 2) if penalty is None else penalty / dispersion),
        year=year[order],
        mesh=mesh,
        A=mesh.interpolation(km[order]),
    )
    if start and start.fit.problem.same_as(problem):
        return SpatialPart(part, start.fit, order)
    extent = width_of(km) or mesh.spacing(km)
    try:
        fit = fit_fields(problem, _first_values(part, problem, extent, start), extent, seed)
    except (ArithmeticError, np.linalg.LinAlgError):
        fit = None
    if fit is None or not fit.distance < 1:
        raise FitError(
            f"The {part.name} part did not converge with its spatial fields. This happens when few sets have catch, "
            "or position alone tells which do. Try fewer terms, a larger cutoff or another family, or remove "
            "model.spatial."
        )
    return SpatialPart(part, fit, order)


def _first_values(part: Part, problem: Problem, extent: float, start: SpatialPart | None) -> Theta:
    design = part.design
    family = part.family
    # Pearson's dispersion can be vast where the fields are missing, so the search starts from the deviance's.
    spread_left = family.deviance(design.sample.y, part.fit.eta) / len(design.sample)
    shape = problem.density.shape_of(spread_left, min(max(family.shape, 1.2), 1.8))
    first = Theta(part.fit.coefficients[design.kept], np.log(extent / 5), 1.0, 0.6, shape)
    if start is None:
        return first
    known = start.fit.theta
    # An SD of 0 is a flat point of the likelihood, which a search would never leave.
    return first._replace(
        log_range=known.log_range, sd_spatial=max(abs(known.sd_spatial), 0.3), sd_yearly=max(abs(known.sd_yearly), 0.3)
    )


def _dispersion(part: Part) -> float:
    return 1.0 if part.family.binary else part.fit.dispersion


def _require_fittable(part: Part) -> None:
    if len(part.design.kept) > limits.SPATIAL_COLUMNS:
        widest = max(part.design.terms, key=lambda term: term.width)
        raise FitError(
            f"model.spatial: the {part.name} part has {len(part.design.kept):,} coefficients, over the limit of "
            f"{limits.SPATIAL_COLUMNS:,}; {quoted(widest.name)} alone has {widest.width:,} levels. Remove it: the "
            "spatial field does the work of a factor of place."
        )
    if not _dispersion(part) > 0:
        raise FitError(
            f"model.spatial: the terms of the {part.name} part fit every observation exactly, so there is nothing for "
            "its fields to estimate. Use the tweedie family, or remove model.spatial."
        )


def indicators(codes: np.ndarray, width: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)), (len(codes), width))


def _sparse(design: Design) -> sparse.csr_array:
    blocks = [
        indicators(t.codes, t.width) if isinstance(t, Levels) else sparse.csr_array(t.columns) for t in design.terms
    ]
    return sparse.hstack([sparse.csr_array(np.ones((len(design.sample), 1))), *blocks], format="csr")[:, design.kept]
