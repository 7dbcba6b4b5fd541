"""From the fitted parts to each year's density on the grid, its total and its centre of gravity."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit

from cpuekit.errors import FitError
from cpuekit.index.model.parts import Part, amount_part
from cpuekit.index.spatial.on_grid import terms_on_grid
from cpuekit.index.spatial.parts import SpatialPart, fit_spatial_part
from cpuekit.models.spatial.mesh import Mesh
from cpuekit.models.spatial.prediction import Prediction
from cpuekit.survey.observations import Observations
from cpuekit.survey.spatial.domain import Domain


@dataclass(frozen=True, eq=False)
class Surface:
    """The spatial model on one mesh. Its tables are by year code, for the years that have an index."""

    mesh: Mesh
    parts: Mapping[str, SpatialPart]  # those with rows to fit
    yearly: pd.DataFrame  # total, se_log, uncorrected, p; and the centre of gravity: x, y, x_se, y_se
    density: pd.DataFrame  # a column for each cell; bias-corrected, so that it adds up to the total


@dataclass(frozen=True, eq=False)
class _Factor:
    """What one part multiplies the density by, with its first and second derivatives in eta over itself."""

    prediction: Prediction
    slope: np.ndarray | float
    bend: np.ndarray | float


@dataclass(frozen=True, eq=False)
class Predicted:
    """One year's CPUE at some places."""

    chance: np.ndarray  # of a catch
    factors: list[_Factor]  # the amount, then any presence

    @cached_property
    def at_mode(self) -> np.ndarray:
        """With the fields at their most probable values."""
        with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is refused later
            return self.chance * np.exp(self.factors[0].prediction.eta)

    @cached_property
    def mean(self) -> np.ndarray:
        """The mean of a curved function is not its value at the mode. This is TMB's epsilon method, written out."""
        correction = sum(f.slope * f.prediction.shift + f.bend * f.prediction.variance / 2 for f in self.factors)
        return self.at_mode * (1 + correction)

    def error(self, slopes: np.ndarray) -> float:
        """Of a quantity with these slopes in each log density. The parts are independent, so their variances add."""
        return float(np.sqrt(sum(f.prediction.variance_of(f.slope * slopes) for f in self.factors)))


class Places:
    """Where the fitted parts are to predict."""

    def __init__(
        self,
        observations: Observations,
        plain: Mapping[str, Part],
        parts: Mapping[str, SpatialPart],
        km: np.ndarray,
        factors: pd.DataFrame,
    ) -> None:
        self.parts = parts
        self.amount = amount_part(plain).name
        self.A = parts[self.amount].fit.problem.mesh.interpolation(km)
        self.terms = {name: terms_on_grid(part, observations, factors) for name, part in plain.items()}

    def predicted(self, year: int) -> Predicted | None:
        """In the year of this code. None if the model has no estimate for it."""
        if not self._has(self.amount, year):
            return None
        factors = [_Factor(self._prediction(self.amount, year), 1.0, 1.0)]
        verdicts = self.terms.get("presence", self.terms[self.amount])
        certain = verdicts.certain[year, verdicts.kind]
        modelled = verdicts.modelled[year, verdicts.kind]
        if "presence" not in self.terms or not modelled.any():
            return Predicted(certain + modelled, factors)
        if not self._has("presence", year):
            return None  # all its observations were set aside, so it has no effect of its own
        presence = self._prediction("presence", year)
        p = expit(presence.eta)
        chance = certain + modelled * p
        slope = modelled * p * (1 - p) / np.where(chance > 0, chance, 1)
        return Predicted(chance, [*factors, _Factor(presence, slope, slope * (1 - 2 * p))])

    def _has(self, name: str, year: int) -> bool:
        return name in self.parts and year in self.parts[name].years

    def _prediction(self, name: str, year: int) -> Prediction:
        part = self.parts[name]
        terms = self.terms[name]
        return Prediction(part.fit, part.years.index(year), terms.X, terms.common[year], self.A)


def fit_surface(
    observations: Observations, plain: Mapping[str, Part], domain: Domain, mesh: Mesh, start: Surface | None = None
) -> Surface:
    km = domain.sets.loc[observations.table["row"]].to_numpy()
    seed = observations.survey.parameters.seed
    banded = mesh.banded()
    known = start.parts if start else {}
    parts = {
        name: fit_spatial_part(part, km, banded, seed + number, known.get(name))
        for number, (name, part) in enumerate(plain.items(), 1)  # the seed itself serves the residuals
        if len(part.rows)
    }
    grid = domain.grid
    places = Places(observations, plain, parts, grid.km, grid.factors)
    lines = {}
    densities = {}
    for year in parts[places.amount].years:
        predicted = places.predicted(year)
        if predicted and predicted.chance.any():
            lines[year] = _summed(predicted, grid.area, grid.km)
            densities[year] = predicted.mean
    yearly = pd.DataFrame.from_dict(lines, orient="index")
    if len(yearly) and not (np.isfinite(yearly).all(axis=None) and (yearly["total"] > 0).all()):
        raise FitError(
            "The spatial model's predictions on the grid are not finite and positive. Check that its covariates stay "
            "within the range of the sets', or try fewer terms or another family."
        )
    return Surface(mesh, parts, yearly, pd.DataFrame(list(densities.values()), list(densities)))


def _summed(predicted: Predicted, area: np.ndarray, km: np.ndarray) -> dict[str, float]:
    """The errors are those of the uncorrected sums, as sdmTMB's are."""
    with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses what is not finite
        uncorrected = area @ predicted.at_mode
        shares = area * predicted.at_mode / uncorrected
    x, y = shares @ km
    return {
        "total": area @ predicted.mean,
        "se_log": predicted.error(shares),
        "uncorrected": uncorrected,
        "p": area @ predicted.chance / area.sum(),
        "x": x,
        "y": y,
        "x_se": predicted.error(shares * (km[:, 0] - x)),
        "y_se": predicted.error(shares * (km[:, 1] - y)),
    }
