"""A part's fixed terms on the grid: a factor that the grid has takes its values, and any other is held at its mean."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from cpuekit.index.model.parts import Part
from cpuekit.index.model.samples import term_values
from cpuekit.models.sample import Curve, Levels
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
