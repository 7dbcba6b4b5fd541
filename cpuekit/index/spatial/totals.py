"""From the fitted parts to each year's density on the grid, its total and its centre of gravity."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from cpuekit.errors import FitError
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.parts import Part, amount_part, term_values
from cpuekit.index.spatial.parts import SpatialPart, fit_spatial_parts, without_year_effect
from cpuekit.models.design import Curve, Levels
from cpuekit.models.spatial.fit import Prediction, variance_of
from cpuekit.models.spatial.mesh import Mesh
from cpuekit.survey.domain import Domain
from cpuekit.survey.observations import Observations

# What separation says of a level is one number, and the smallest that applies decides: twice the round in which it
# was set aside, plus 1 if as all positive. So the earliest round wins, and zero wins a tie.
_FREE = 2**30


@dataclass(frozen=True, eq=False)
class OnGrid:
    X: sparse.csr_array  # the columns that differ among cells
    common: np.ndarray  # years by columns: the rest
    kind: np.ndarray  # of each cell; cells of one kind are alike in every factor
    # Years by kinds. A level that was set aside has no finite effect to hold at a mean, so it keeps its share of the
    # observations, in which a catch is certain or impossible.
    certain: np.ndarray
    modelled: np.ndarray


def terms_on_grid(part: Part, observations: Observations, cells: pd.DataFrame) -> OnGrid:
    """`cells` has a row for each cell, with whichever factors are known there."""
    design, factors_of = part.design, observations.survey.parameters.factors_of
    names = [name for term in design.terms[1:] if isinstance(term, Levels) for name in factors_of(term.name)]
    names = list(dict.fromkeys(names))
    kinds, kind = _combinations(cells, [name for name in names if name in cells], observations)
    held, of_rows = _combinations(observations.factors, [n for n in names if n not in cells], observations)
    shares = np.bincount(of_rows) / len(observations)

    years = design.terms[0].width
    varying = [sparse.csr_array((len(cells), 1 + years))]
    common, verdict = np.zeros((years, design.width)), np.full((len(kinds), len(held)), _FREE)
    common[:, 0], common[:, design.spans["year"]] = 1, np.eye(years)
    for term in design.terms[1:]:
        if isinstance(term, Curve):
            columns = term.basis((cells if term.name in cells else observations.factors)[term.name].to_numpy())
            of_cells = np.arange(len(cells))
        else:
            codes = _level_codes(observations, term.name, kinds, held)
            columns, of_cells = _mean_indicators(term, codes, shares), kind
            verdict = np.minimum(verdict, _verdicts(part, term)[codes])
        if any(name in cells for name in factors_of(term.name)):
            varying.append(sparse.csr_array(columns)[of_cells])
        else:
            varying.append(sparse.csr_array((len(cells), term.width)))
            common[:, design.spans[term.name]] = columns.mean(axis=0)

    first = [np.minimum(verdict, of_year) for of_year in _verdicts(part, design.terms[0])[:-1]]
    return OnGrid(
        X=sparse.hstack(varying, format="csr")[:, design.kept],
        common=common[:, design.kept],
        kind=kind,
        certain=np.array([(own % 2 == 1) @ shares for own in first]),
        modelled=np.array([(own == _FREE) @ shares for own in first]),
    )


def _combinations(table: pd.DataFrame, names: list[str], observations: Observations) -> tuple[pd.DataFrame, np.ndarray]:
    """Those of these factors' level codes that occur, -1 being a level that no observation has; and each row's."""
    codes = [table[name].cat.set_categories(observations.factors[name].cat.categories).cat.codes for name in names]
    rows = pd.DataFrame(dict(enumerate([np.zeros(len(table), int), *map(np.asarray, codes)])))
    which = rows.groupby(list(rows.columns)).ngroup().to_numpy()
    return rows.iloc[np.unique(which, return_index=True)[1], 1:].set_axis(names, axis=1), which


def _level_codes(observations: Observations, term: str, kinds: pd.DataFrame, held: pd.DataFrame) -> np.ndarray:
    """A term's level for each kind of cell (rows) with each combination of the held factors; -1 if it has none."""
    factors = [observations.factors[name] for name in observations.survey.parameters.factors_of(term)]
    lookup = np.full([len(factor.cat.categories) + 1 for factor in factors], -1)
    lookup[tuple(factor.cat.codes for factor in factors)] = term_values(observations, term).cat.codes
    at = tuple(kinds[[f.name]].to_numpy() if f.name in kinds else held[[f.name]].to_numpy().T for f in factors)
    return np.broadcast_to(lookup[at], (len(kinds), len(held)))


def _mean_indicators(term: Levels, codes: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """For each kind of cell. A level that the part never fitted takes the means over the part's rows."""
    weights = np.array([np.bincount(own % (term.width + 1), shares, term.width + 1) for own in codes])
    fitted = np.bincount(term.codes, minlength=term.width + 1) / max(len(term.codes), 1)
    return (weights * (fitted > 0) + np.outer(weights @ (fitted == 0), fitted))[:, :-1]


def _verdicts(part: Part, term: Levels | Curve) -> np.ndarray:
    """Of each level, and last of one that no observation has."""
    verdicts = np.full(term.width + 1, _FREE)
    for (name, code), positive in part.separation.levels.items():
        if name == term.name:
            verdicts[code] = 2 * part.separation.rounds[name, code] + positive
    return verdicts


@dataclass(frozen=True, eq=False)
class Surface:
    """The spatial model on one mesh. Its tables are by year code, for the years that have an index."""

    mesh: Mesh
    plain: Mapping[str, Part]  # the parts before their fields
    parts: Mapping[str, SpatialPart]  # those with rows to fit
    yearly: pd.DataFrame  # total, se_log, uncorrected, p; and the centre of gravity: x, y, x_se, y_se
    density: pd.DataFrame  # a column for each cell; bias-corrected, so that it adds up to the total
    regions: pd.DataFrame  # region, code, total, se_log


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
        """The standard error of a quantity with these slopes in each log density."""
        predictions = [factor.prediction for factor in self.factors]
        return float(np.sqrt(variance_of(predictions, [factor.slope * slopes for factor in self.factors])))


@dataclass(frozen=True, eq=False)
class Places:
    """Where the fitted parts are to predict."""

    observations: Observations
    plain: Mapping[str, Part]
    parts: Mapping[str, SpatialPart]
    A: sparse.csr_array
    factors: pd.DataFrame

    @property
    def amount(self) -> str:
        return amount_part(self.plain).name

    @cached_property
    def terms(self) -> dict[str, OnGrid]:
        return {name: terms_on_grid(part, self.observations, self.factors) for name, part in self.plain.items()}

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
        return Prediction(part.fit, part.field_of(year), terms.X, terms.common[year], self.A)


def fit_surface(result: FittedIndex, domain: Domain, mesh: Mesh, start: Surface | None = None) -> Surface:
    """Add fields on this mesh to a result's terms. `start`, a fit to much the same data, only saves time."""
    observations = result.observations
    spatial = result.model.spatial
    assert spatial is not None
    plain = result.parts
    if not spatial.year_effects:
        plain = {name: without_year_effect(part, observations) for name, part in plain.items()}
    km = domain.sets.loc[observations.table["row"]].to_numpy()
    banded = mesh.banded()
    parts = fit_spatial_parts(observations, plain, km, banded, spatial, start.parts if start else {})

    grid = domain.grid
    places = Places(observations, plain, parts, banded.interpolation(grid.km), grid.factors)
    lines = {}
    densities = {}
    regional = []
    for code in result.index.index[result.index["n_pos"] > 0]:
        if grid.by_year:
            places = replace(places, factors=grid.by_year[result.index["year"][code]])
        predicted = places.predicted(code)
        if predicted and predicted.chance.any():
            lines[code] = _summed(predicted, grid.area, grid.km)
            densities[code] = predicted.mean
            for name, area in grid.region_areas():
                if area @ predicted.chance:  # a region where nothing is ever caught has no index
                    regional.append((name, code, *_total(predicted, area)))
    yearly = pd.DataFrame.from_dict(lines, orient="index")
    if len(yearly) and not (np.isfinite(yearly).all(axis=None) and (yearly["total"] > 0).all()):
        raise FitError(
            "The spatial model's predictions on the grid are not finite and positive. Check that its covariates stay "
            "within the range of the sets', or try fewer terms or another family."
        )
    density = pd.DataFrame(np.array(list(densities.values())), list(densities))
    regions = pd.DataFrame(regional, columns=["region", "code", "total", "se_log"])
    return Surface(mesh, plain, parts, yearly, density, regions)


def _total(predicted: Predicted, area: np.ndarray) -> tuple[float, float]:
    """With its error on the log scale, which is that of the uncorrected total, as sdmTMB's is."""
    with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is refused later
        amounts = area * predicted.at_mode
        return area @ predicted.mean, predicted.error(amounts / amounts.sum())


def _summed(predicted: Predicted, area: np.ndarray, km: np.ndarray) -> dict[str, float]:
    total, se_log = _total(predicted, area)
    with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses what is not finite
        uncorrected = area @ predicted.at_mode
        shares = area * predicted.at_mode / uncorrected
    x, y = shares @ km
    return {
        "total": total,
        "se_log": se_log,
        "uncorrected": uncorrected,
        "p": area @ predicted.chance / area.sum(),
        "x": x,
        "y": y,
        "x_se": predicted.error(shares * (km[:, 0] - x)),
        "y_se": predicted.error(shares * (km[:, 1] - y)),
    }
