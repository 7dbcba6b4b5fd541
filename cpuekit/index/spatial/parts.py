"""Each part of the model with its fields. The rows, the columns and the smoothing are those of the fit without them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from cpuekit import limits
from cpuekit.errors import FitError
from cpuekit.index.parts import Part, part_sample
from cpuekit.models.design import Design, Levels
from cpuekit.models.fit import fit_record, spread
from cpuekit.models.margins import present_levels
from cpuekit.models.selection import fit_finite
from cpuekit.models.spatial.densities import DENSITIES
from cpuekit.models.spatial.fit import COLLAPSED, FieldFit, Task, fit_fields
from cpuekit.models.spatial.laplace import Problem, Theta
from cpuekit.models.spatial.mesh import Mesh
from cpuekit.models.spatial.prior import MOST_STRETCH, ellipse, slopes_of
from cpuekit.parameters.model import Spatial
from cpuekit.survey.grid import width_of
from cpuekit.survey.observations import Observations
from cpuekit.words import quoted

AT_BOUND = "at its bound"


@dataclass(frozen=True, eq=False)
class SpatialPart:
    plain: Part  # without the fields
    fit: FieldFit
    order: np.ndarray  # in which `fit` holds the part's rows

    @cached_property
    def years(self) -> list[int]:
        """The code of each year that has rows."""
        return present_levels(self.plain.design, "year").tolist()

    def field_of(self, year: int) -> int:
        return 0 if self.fit.problem.yearly == "none" else self.years.index(year)

    @property
    def sds(self) -> dict[str, tuple[float, float]]:
        """Of each field that is switched on, with its standard error."""
        theta = self.fit.theta
        errors = self.fit.errors
        sds = {}
        if self.fit.problem.lasting:
            sds["spatial"] = abs(theta.sd_spatial), errors.sd_spatial
        if self.fit.problem.yearly != "none":
            sds["spatiotemporal"] = abs(theta.sd_yearly), errors.sd_yearly
        return sds

    @property
    def absent_fields(self) -> list[str]:
        """Those that collapsed."""
        return [name for name, (sd, _) in self.sds.items() if sd < COLLAPSED]

    @property
    def has_field(self) -> bool:
        return len(self.absent_fields) < len(self.sds)

    def aic(self, effort: np.ndarray) -> float:
        """Marginal, of the catches as they were recorded. `effort` is that of every observation."""
        fit = self.fit
        problem = fit.problem
        beta = fit.theta.beta
        log_likelihood = beta @ problem.penalty @ beta / 2 - fit.loss
        if problem.density.of_cpue:
            log_likelihood -= np.log(effort[self.plain.rows]).sum()
        shrunk = np.vdot(fit.covariance[: problem.width, : problem.width], problem.penalty)  # by the smooths
        count = fit.count - shrunk + len(self.plain.separation.levels)
        return float(2 * count - 2 * log_likelihood)

    def given_fields(self) -> Part:
        """As an ordinary part, with one draw of the fields in its linear predictor, for residuals and effects.

        Fields at their mode would follow the data too closely, and leave residuals that are too small.
        """
        problem = self.fit.problem
        theta = self.fit.theta
        design = self.plain.design
        family = problem.density.as_fitted(self.plain.family, theta.shape)
        dispersion = family.dispersion or problem.density.dispersion(theta.shape)
        eta = np.empty(len(self.order))
        eta[self.order] = problem.X @ theta.beta + problem.offset + problem.at_rows(self.fit.drawn)
        if family.linear:
            eta -= dispersion / 2
        coefficients = np.zeros(design.width)
        coefficients[design.kept] = theta.beta
        fit = replace(
            self.plain.fit,
            coefficients=coefficients,
            covariance=spread(design, self.fit.covariance[: problem.width, : problem.width]),
            eta=eta,
            dispersion=dispersion,  # maximum likelihood leaves the binomial unscaled
            weights=family.weights(eta),
            results=None,
        )
        return replace(self.plain, family=family, fit=fit)


def without_year_effect(part: Part, observations: Observations) -> Part:
    """A year that is all zero, or all positive, then has no infinite effect, and so its rows return to the fit."""
    terms = [name for name in part.design.spans if name != "year"]
    sample = part_sample(observations, part.name, observations.survey.parameters.model, terms)[1]
    finite = fit_finite(sample, terms, part.family, part.finite.solution.smoothing)
    # Year keeps its columns, since predictions and diagnostics find the years by them. None of them is estimated.
    design = Design(finite.design.sample, ["year", *terms])
    others = np.delete(np.arange(design.width), design.spans["year"])
    design.kept = others[finite.design.kept]
    fit = fit_record(finite.design, part.family, finite.solution)
    coefficients = np.zeros(design.width)
    coefficients[others] = fit.coefficients
    covariance = spread(design, finite.design.on_kept(fit.covariance))
    fit = replace(fit, coefficients=coefficients, covariance=covariance)
    return replace(part, finite=replace(finite, design=design), fit=fit)


def fit_spatial_parts(
    observations: Observations,
    plain: Mapping[str, Part],
    km: np.ndarray,
    mesh: Mesh,
    spatial: Spatial,
    start: Mapping[str, SpatialPart],
) -> dict[str, SpatialPart]:
    """Those that have rows. `km` places every observation. `start`, a fit to much the same data, only saves time."""
    calendar = observations.factors["year"].cat.categories.to_numpy(int)
    tasks = {}
    orders = {}
    for number, (name, part) in enumerate(plain.items(), 1):  # the seed itself serves the residuals
        if len(part.rows):
            own = km[part.rows]
            problem, orders[name] = _problem(part, own, calendar, mesh, spatial)
            extent = width_of(own) or mesh.spacing(own)
            first = _first_values(part, problem, extent, start.get(name))
            tasks[name] = Task(problem, first, extent, observations.survey.parameters.seed + number)
    fits: dict[str, FieldFit] = {}
    for names in [list(tasks)] if spatial.anisotropy else [[name] for name in tasks]:
        if all(name in start and start[name].fit.problem.same_as(tasks[name].problem) for name in names):
            fits |= {name: start[name].fit for name in names}
        else:
            fits |= _converged({name: tasks[name] for name in names})
    return {name: SpatialPart(plain[name], fit, orders[name]) for name, fit in fits.items()}


def _converged(tasks: Mapping[str, Task]) -> dict[str, FieldFit]:
    try:
        fits = fit_fields(*tasks.values())
    except (ArithmeticError, np.linalg.LinAlgError):
        fits = []
    if not fits or not fits[0].distance < 1:
        subject = "model" if len(tasks) > 1 else f"{next(iter(tasks))} part"
        raise FitError(
            f"The {subject} did not converge with its spatial fields. This happens when few sets have catch, "
            "or position alone tells which do. Try fewer terms, a larger cutoff or another family, or remove "
            "model.spatial."
        )
    return dict(zip(tasks, fits, strict=True))


def _problem(
    part: Part, km: np.ndarray, calendar: np.ndarray, mesh: Mesh, spatial: Spatial
) -> tuple[Problem, np.ndarray]:
    """And the order in which it holds the part's rows. `calendar` gives the year of each code."""
    _require_fittable(part)
    design = part.design
    sample = design.sample
    yearly = spatial.yearly_in(part.name)
    codes = sample.variables["year"]
    order = np.lexsort([sample.y, *km.T, codes])  # so that the order of the file's rows changes nothing
    if yearly == "none":  # all years then have one field, which is far quicker to integrate
        codes = np.zeros_like(codes)
    present, year = np.unique(codes, return_inverse=True)
    # The smoothing was chosen against the deviance, which is the log-likelihood times the dispersion.
    penalty = design.penalty(part.finite.solution.smoothing)
    problem = Problem(
        density=DENSITIES[part.family.name](sample.y[order]),
        X=_sparse(design)[order],
        offset=0.0 if sample.offset is None else sample.offset[order],
        penalty=design.on_kept(np.zeros((design.width,) * 2) if penalty is None else penalty / _dispersion(part)),
        year=year[order],
        mesh=mesh,
        A=mesh.interpolation(km[order]),
        steps=np.diff(calendar[present], prepend=calendar[0] - 1),
        yearly=yearly,
        lasting=spatial.lasting_in(part.name),
        anisotropy=spatial.anisotropy,
    )
    return problem, order


def _first_values(part: Part, problem: Problem, extent: float, start: SpatialPart | None) -> Theta:
    design = part.design
    # Pearson's dispersion can be vast where the fields are missing, so the search starts from the deviance's.
    spread_left = part.family.deviance(design.sample.y, part.fit.eta) / len(design.sample)
    # From 0, neighbouring years choose the sign of an AR(1) correlation. Without any, 0 is a flat point.
    persistence = 0.0 if (problem.steps[1:] == 1).any() else 0.5
    first = Theta(
        beta=part.fit.coefficients[design.kept],
        log_range=np.log(extent / 5),
        sd_spatial=1.0,
        sd_yearly=0.6,
        shape=problem.density.shape_of(spread_left, part.family.shape),
        persistence=np.full(len(problem.places.persistence), persistence),
        stretch=np.zeros(len(problem.places.stretch)),
    )
    if start is None or start.fit.problem.choices != problem.choices:
        return first
    if any(sd < 0.1 for sd, _ in start.sds.values()):  # 0 is a flat point, which a search might never leave
        return first
    return start.fit.theta._replace(beta=first.beta, shape=first.shape)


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


def _sparse(design: Design) -> sparse.csr_array:
    rows = len(design.sample)
    blocks = [sparse.csr_array(np.ones((rows, 1)))]
    for term in design.terms:
        if isinstance(term, Levels):
            blocks.append(sparse.csr_array((np.ones(rows), term.codes, np.arange(rows + 1)), (rows, term.width)))
        else:
            blocks.append(sparse.csr_array(term.columns))
    return sparse.hstack(blocks, format="csr")[:, design.kept]


class Line(NamedTuple):
    parameter: str
    estimate: float = np.nan
    lcl: float = np.nan
    ucl: float = np.nan
    note: str = ""


class Stretch(NamedTuple):
    ratio: float  # of the longest range to the shortest
    direction: float  # of the longest, in degrees clockwise from the y axis

    @property
    def at_bound(self) -> bool:
        return self.ratio > 0.999 * MOST_STRETCH


def stretch_of(parts: Mapping[str, SpatialPart]) -> Stretch | None:
    """None without anisotropy, or with no field to stretch."""
    stretches = [part.fit.theta.stretch for part in parts.values() if part.has_field]
    return Stretch(*ellipse(stretches[0])) if stretches and len(stretches[0]) else None


def field_table(parts: Mapping[str, SpatialPart]) -> pd.DataFrame:
    lines = [(name, *line) for name, part in parts.items() for line in (*_of_fields(part), *_of_shape(part.fit))]
    if stretch := stretch_of(parts):
        name, part = next(iter(parts.items()))
        lines += [("both" if len(parts) > 1 else name, *line) for line in _of_stretch(stretch, part.fit)]
    return pd.DataFrame(lines, columns=["part", *Line._fields])


def _of_fields(part: SpatialPart) -> Iterator[Line]:
    theta = part.fit.theta
    errors = part.fit.errors
    if part.has_field:
        yield _positive("range", np.exp(theta.log_range), errors.log_range)
    else:
        yield Line("range", note="no field")
    for name, (sd, error) in part.sds.items():
        if name in part.absent_fields:
            yield Line(f"{name} SD", 0.0, note="collapsed to zero")
        else:
            yield _positive(f"{name} SD", sd, error / sd)
    if len(theta.persistence) and "spatiotemporal" not in part.absent_fields:
        persistence = theta.persistence[0]
        if not (part.fit.problem.steps[1:] % 2).any():  # surveys that are all two years apart cannot show its sign
            persistence = abs(persistence)
        reach = 1.96 * errors.persistence[0]
        estimate, lcl, ucl = np.tanh([persistence, persistence - reach, persistence + reach])
        yield Line("correlation between years", estimate, lcl, ucl, AT_BOUND if np.isnan(reach) else "")


def _of_shape(fit: FieldFit) -> Iterator[Line]:
    shape = fit.theta.shape
    dispersion = fit.problem.density.dispersion
    if len(shape):
        yield _positive("dispersion", dispersion(shape), _se_log(fit, dispersion, fit.problem.places.shape))
    if len(shape) > 1:
        yield _positive("power", shape[1], fit.errors.shape[1] / shape[1])


def _of_stretch(stretch: Stretch, fit: FieldFit) -> Iterator[Line]:
    se_log = _se_log(fit, lambda at: ellipse(at)[0], fit.problem.places.stretch)
    ratio = _positive("ratio of ranges", stretch.ratio, np.nan if stretch.at_bound else se_log)
    yield ratio._replace(lcl=np.maximum(ratio.lcl, 1.0))
    yield Line("direction of the longest range", stretch.direction)


def _se_log(fit: FieldFit, value: Callable[[np.ndarray], float], places: np.ndarray) -> float:
    """Of a function of some of the parameters. Blank if they are all at their bounds."""
    slopes = np.array(slopes_of(lambda at: np.log(value(at)), fit.theta.packed()[places]))
    return np.sqrt(slopes @ fit.covariance[np.ix_(places, places)] @ slopes) or np.nan


def _positive(name: str, estimate: float, se_log: float) -> Line:
    """Its limits are symmetric on the log scale."""
    if np.isnan(se_log):
        return Line(name, estimate, note=AT_BOUND)
    if se_log >= 10:
        return Line(name, estimate, note="not determined")
    factor = np.exp(1.96 * se_log)
    return Line(name, estimate, estimate / factor, estimate * factor)
