"""How much of the survey each observation stands for, and which years saw only part of it or of its grid."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from cpuekit.index.parts import Part, term_values
from cpuekit.survey.domain import Domain
from cpuekit.survey.labels import names_gear
from cpuekit.survey.observations import Observations

LEAST_COVERED = 0.5
SELDOM = 0.25  # of the years
_USUAL_GAPS = 2.1


def observation_of_sets(observations: Observations) -> np.ndarray:
    """For each set of the survey, the place of the observation that holds it; -1 where none does."""
    survey = observations.survey
    if (aggregate := survey.parameters.aggregate) is None:
        return pd.Index(observations.table["row"]).get_indexer(survey.sets.index)
    by = [name for name in dict.fromkeys(aggregate.by) if name != "year"]
    sets = pd.concat([survey.sets["year"], survey.factors[by]], axis=1)
    cells = pd.MultiIndex.from_frame(observations.factors[["year", *by]].astype({"year": int}))
    return cells.get_indexer(pd.MultiIndex.from_frame(sets))


def _in_strata(observations: Observations) -> tuple[pd.DataFrame, np.ndarray] | None:
    """The share of each observation's sets in each stratum that holds any, and the area by stratum code.

    None without areas. A set with a blank stratum is in none.
    """
    survey = observations.survey
    if survey.areas is None:
        return None
    strata = survey.sets["stratum"]
    at = observation_of_sets(observations)
    share = 1 / observations.table["n_sets"].to_numpy()[at]  # a cell may span several strata
    members = pd.DataFrame({"at": at, "stratum": strata.cat.codes.to_numpy(int), "share": share})
    members = members[(members["at"] >= 0) & (members["stratum"] >= 0)]
    areas = survey.areas.reindex(strata.cat.categories.astype(object)).to_numpy(float)
    return (members, areas) if len(members) else None


def area_weights(observations: Observations) -> np.ndarray:
    """Equal weights; or, with areas, each stratum's area shared among its observations of all years. They add to 1."""
    if (found := _in_strata(observations)) is None:
        return np.full(len(observations), 1 / len(observations))
    members, areas = found
    stratum, share = members["stratum"].to_numpy(), members["share"].to_numpy()
    weights = np.bincount(
        members["at"], share * areas[stratum] / np.bincount(stratum, share)[stratum], len(observations)
    )
    return weights / weights.sum()


def yearly_weights(observations: Observations, times: np.ndarray) -> np.ndarray:
    """What each observation stands for in its own year, when it is counted so many times.

    With areas, a stratum's area is shared among its observations of that year. Without, it is the effort.
    """
    if (found := _in_strata(observations)) is None:
        by_effort = observations.survey.parameters.model.record.modelled  # a stratified mean is one of catch rates
        return times * (observations.table["effort"].to_numpy(float) if by_effort else 1.0)
    members, areas = found
    at, stratum = members["at"].to_numpy(), members["stratum"].to_numpy()
    share = members["share"].to_numpy() * times[at]
    cell = observations.year_codes[at] * len(areas) + stratum
    in_cell = np.bincount(cell, share)[cell]
    return np.bincount(at, share * areas[stratum] / np.where(in_cell > 0, in_cell, 1), len(observations))


def partial_years(observations: Observations, parts: Mapping[str, Part]) -> set[int]:
    """Years that covered under half of the area, or of a fixed factor's levels by their share of all observations."""
    years = observations.factors["year"].cat
    year = years.codes.to_numpy(int)
    partial: list[int] = []
    if found := _in_strata(observations):
        members, areas = found
        seen = _seen(year[members["at"]], members["stratum"].to_numpy(), (len(years.categories), len(areas)))
        partial += _under_half(seen, areas)
    parameters = observations.survey.parameters
    # Least-squares means weigh the strata by their sets, and the other indices by their areas.
    by_area = parameters.place_factor if found and parameters.place_role == "stratum" else None
    judged = ["year"] if parameters.model.least_squares else ["year", by_area]
    for term in {term for part in parts.values() for term in part.terms if term in part.design.sample.levels}:
        if term in judged or any(names_gear(parameters, name) for name in parameters.factors_of(term)):
            continue
        codes = term_values(observations, term).cat.codes.to_numpy(int)
        sizes = np.bincount(codes)
        seen = _seen(year, codes, (len(years.categories), len(sizes)))
        partial += [code for code in _under_half(seen, sizes) if not _replaced(seen, codes[year == code])]
    return set(years.categories[partial])


def _seen(year: np.ndarray, codes: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    seen = np.zeros(shape, bool)
    seen[year, codes] = True
    return seen


def _under_half(seen: np.ndarray, sizes: np.ndarray) -> list[int]:
    sizes = np.where(seen.any(axis=0), sizes, 0)  # a stratum that was never sampled is no part of the index
    return np.flatnonzero(seen @ sizes / sizes.sum() < LEAST_COVERED - 1e-9).tolist()


def _replaced(seen: np.ndarray, codes: np.ndarray) -> bool:
    """Whether a year's observations are mostly in levels that most years lack. Then levels came and went, as the
    vessels of a fleet do, and the year left nothing out."""
    usual = seen.mean(axis=0) > 0.5
    return bool(usual[codes].mean() < 0.5)


def _gaps(observations: Observations, domain: Domain, sides: float) -> tuple[pd.DataFrame, float]:
    """From each cell (columns) to the nearest set of each year (rows); and how far a set reaches.

    That is about twice the usual gap, which takes in 94% of an area sampled at random; and at least so many mesh sides.
    """
    sets = domain.sets.loc[observations.table["row"]]
    by_year = sets.groupby(observations.table["year"].to_numpy())
    gaps = np.array([KDTree(own.to_numpy()).query(domain.grid.km)[0] for _, own in by_year])
    least = sides * domain.mesh.spacing(sets.to_numpy())
    # The usual gap is that of the cells within reach, or a survey that misses most of its grid each year would seem
    # to reach it all. So the reach is drawn in until it settles.
    reach = np.inf
    while True:
        usual = np.median([np.median(own[own <= max(reach, own.min())]) for own in gaps])
        shorter = max(_USUAL_GAPS * usual, least)
        if shorter > 0.99 * reach:
            return pd.DataFrame(gaps, list(by_year.groups)), shorter
        reach = shorter


def out_of_reach(observations: Observations, domain: Domain) -> pd.DataFrame:
    """Whether each cell (columns) is beyond the reach of each year's sets (rows)."""
    gaps, reach = _gaps(observations, domain, sides=1)
    return gaps > reach


def thinly_covered(observations: Observations, domain: Domain) -> pd.Index:
    """The years whose sets reached under half of the grid's area."""
    missed = out_of_reach(observations, domain)
    return missed.index[np.average(~missed, axis=1, weights=domain.grid.area) < LEAST_COVERED]


def seldom_reached(observations: Observations, domain: Domain) -> tuple[np.ndarray, float]:
    """Which cells are far from the sets in most years, and how far that is."""
    gaps, reach = _gaps(observations, domain, sides=2)
    return (gaps <= reach).mean().to_numpy() <= SELDOM, reach
