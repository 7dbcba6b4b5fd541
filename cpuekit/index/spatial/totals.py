"""From the fitted parts to each year's density on the grid, its total and its centre of gravity."""

from collections.abc import Mapping
from dataclasses import dataclass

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


def fit_surface(observations: Observations, plain: Mapping[str, Part], domain: Domain, mesh: Mesh) -> Surface:
    km, seed = domain.sets.loc[observations.table["row"]].to_numpy(), observations.survey.parameters.seed
    grid, banded, amount = domain.grid, mesh.banded(), amount_part(plain).name
    parts = {
        name: fit_spatial_part(part, km, banded, seed + number)
        for number, (name, part) in enumerate(plain.items(), 1)  # the seed itself serves the residuals
        if len(part.rows)
    }
    terms = {name: terms_on_grid(part, observations, grid) for name, part in plain.items()}
    A, verdicts = banded.interpolation(grid.km), terms.get("presence", terms[amount])

    def predict(name: str, year: int) -> Prediction:
        return Prediction(parts[name].fit, parts[name].years.index(year), terms[name].X, terms[name].common[year], A)

    lines, densities = {}, {}
    for year in parts[amount].years:
        factors = [_Factor(predict(amount, year), 1.0, 1.0)]
        certain, modelled = verdicts.certain[year, verdicts.kind], verdicts.modelled[year, verdicts.kind]
        chance = certain + modelled
        if "presence" in plain and modelled.any():
            if "presence" not in parts or year not in parts["presence"].years:
                continue  # all its observations were set aside, so it has no effect of its own
            presence = predict("presence", year)
            p = expit(presence.eta)
            chance = certain + modelled * p
            slope = modelled * p * (1 - p) / np.where(chance > 0, chance, 1)
            factors.append(_Factor(presence, slope, slope * (1 - 2 * p)))
        if chance.any():
            lines[year], densities[year] = _summed(chance, factors, grid.area, grid.km)
    yearly = pd.DataFrame.from_dict(lines, orient="index")
    if len(yearly) and not (np.isfinite(yearly).all(axis=None) and (yearly["total"] > 0).all()):
        raise FitError(
            "The spatial model's predictions on the grid are not finite and positive. Check that its covariates stay "
            "within the range of the sets', or try fewer terms or another family."
        )
    return Surface(mesh, parts, yearly, pd.DataFrame(list(densities.values()), list(densities)))


def _summed(
    chance: np.ndarray, factors: list[_Factor], area: np.ndarray, km: np.ndarray
) -> tuple[dict[str, float], np.ndarray]:
    """The mean of a curved function is not its value at the mode: the correction is TMB's epsilon method, written out.

    The parts are independent, so their variances add. These are of the uncorrected sums, as sdmTMB's are.
    """
    with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses what is not finite
        density = chance * np.exp(factors[0].prediction.eta)
        correction = sum(f.slope * f.prediction.shift + f.bend * f.prediction.variance / 2 for f in factors)
        shares = area * density / (area @ density)

    def error(slopes: np.ndarray) -> float:
        return float(np.sqrt(sum(f.prediction.variance_of(f.slope * slopes) for f in factors)))

    corrected, centre = density * (1 + correction), shares @ km
    line = {"total": area @ corrected, "se_log": error(shares), "uncorrected": area @ density}
    line |= {"p": area @ chance / area.sum(), "x": centre[0], "y": centre[1]}
    line |= {"x_se": error(shares * (km[:, 0] - centre[0])), "y_se": error(shares * (km[:, 1] - centre[1]))}
    return line, corrected
