"""How much of the survey each observation stands for, and which years saw only part of it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpuekit.index.model.parts import Part
from cpuekit.index.model.samples import term_values
from cpuekit.survey.labels import names_gear
from cpuekit.survey.observations import Observations

LEAST_COVERED = 0.5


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


def partial_years(observations: Observations, parts: Mapping[str, Part]) -> pd.DataFrame:
    """Years that covered under half of the area, or of a fixed factor's levels by their share of all observations.

    A row gives the year, the term (blank for the area), the share covered and the levels missed, commonest first.
    """
    years = observations.factors["year"].cat
    year, lines = years.codes.to_numpy(int), []

    def add(term: str, year: np.ndarray, codes: np.ndarray, sizes: np.ndarray, labels: pd.Index) -> None:
        seen = np.zeros((len(years.categories), len(sizes)), bool)
        seen[year, codes] = True
        sizes = np.where(seen.any(axis=0), sizes, 0)  # a stratum that was never sampled is no part of the index
        covered, order = seen @ sizes / sizes.sum(), np.argsort(-sizes, kind="stable")
        for code in np.flatnonzero(covered < LEAST_COVERED - 1e-9):
            if term and _replaced(seen, codes[year == code]):
                continue
            missed = order[~seen[code, order] & (sizes[order] > 0)]
            lines.append((years.categories[code], term, covered[code], list(labels[missed])))

    if found := _in_strata(observations):
        members, areas = found
        labels = observations.survey.sets["stratum"].cat.categories
        add("", year[members["at"]], members["stratum"].to_numpy(), areas, labels)
    factors = (term for part in parts.values() for term in part.terms if term in part.design.sample.levels)
    parameters = observations.survey.parameters
    # Least-squares means weigh the strata by their sets, and the other indices by their areas.
    by_area = parameters.place_factor if found and parameters.place_role == "stratum" else None
    judged = ["year"] if parameters.model.least_squares else ["year", by_area]
    for term in dict.fromkeys(factors):
        if term in judged or any(names_gear(parameters, name) for name in parameters.factors_of(term)):
            continue
        levels = term_values(observations, term).cat
        codes = levels.codes.to_numpy(int)
        add(term, year, codes, np.bincount(codes), levels.categories)
    return pd.DataFrame(lines, columns=["year", "term", "covered", "missed"])


def _replaced(seen: np.ndarray, codes: np.ndarray) -> bool:
    """Whether a year's observations are mostly in levels that most years lack. Then levels came and went, as the
    vessels of a fleet do, and the year left nothing out."""
    usual = seen.mean(axis=0) > 0.5
    return bool(usual[codes].mean() < 0.5)
