"""The parameters of the fields, as a reader is given them."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpuekit.index.spatial.parts import SpatialPart
from cpuekit.models.spatial.fit import FieldFit
from cpuekit.models.spatial.prior import MOST_STRETCH, ellipse, slopes_of

AT_BOUND = "at its bound"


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
