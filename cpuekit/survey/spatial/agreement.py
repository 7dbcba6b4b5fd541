"""Where a grid and its sets say one thing twice: a factor's value at a place, and the area of a cell."""

import re

import numpy as np
import pandas as pd

from cpuekit.findings import Finding, Findings, check
from cpuekit.survey import units
from cpuekit.survey.read import Survey
from cpuekit.survey.units import set_noun
from cpuekit.words import counted, quoted

PER_SQUARE_KM = {
    "km²": 1.0,
    "hectare": 100.0,
    "m²": 1e6,
    "nmi²": 1 / 1.852**2,
    "square mile": 1 / 1.609344**2,
    "acre": 247.105,
}
AREA_TOLERANCE = 0.1
FEWEST_PAIRS = 30
MOST_SHIFT = 0.25  # of a covariate, in interquartile ranges of the sets' values
MOST_STRETCH = 1.4  # of that range


@check("Grid and sets agree", when=lambda survey: survey.domain and not survey.domain.squares)
def grid_agrees(survey: Survey) -> Findings:
    assert survey.domain is not None
    for name, pairs in survey.domain.grid.at_sets.items():
        if len(pairs) >= FEWEST_PAIRS and (fault := _disagreement(pairs, set_noun(survey.parameters))):
            yield Finding(
                f"The grid's {quoted(name)} disagrees with that of the {set_noun(survey.parameters)}s in its cells: "
                f"{fault}. The model would predict from the wrong values.",
                "Give it the same unit, sign, scaling and codes on the grid as in the sets.",
            )
    yield from _codes(survey)
    grid = survey.domain.grid
    if np.isfinite(grid.size) and not area_unit(survey):
        yield Finding(
            f"By their spacing the grid's cells are {grid.size:,.4g} km² each, and their usual area is given as "
            f"{np.median(grid.area):,.6g}, which is that in no common unit. The total is in proportion to the areas.",
            f"Correct the areas, or the unit of the positions. For equal cells, set data.grid.area: {grid.size:.4g}.",
        )


def _disagreement(pairs: pd.DataFrame, noun: str) -> str:
    """A cell is not a set, so single values differ; only a difference in their middle or their spread is a fault."""
    if isinstance(pairs["set"].dtype, pd.CategoricalDtype):
        differing = (pairs["set"] != pairs["cell"]).mean()
        return f"{differing:.0%} of the {noun}s have another level than their cell" if differing > 0.5 else ""
    middles = pairs.quantile([0.25, 0.5, 0.75])
    spread = middles.loc[0.75] - middles.loc[0.25]
    if pairs.nunique().min() < 2 or not spread["set"]:
        return ""
    likeness = pairs.rank().corr().iloc[0, 1]
    if likeness < -0.3:
        return "where one rises, the other falls"
    shifted = abs((pairs["cell"] - pairs["set"]).median()) > MOST_SHIFT * spread["set"]
    # A smoothed map varies less than the sets do, but then it does not follow them closely.
    stretched = likeness > 0.9 and not 1 / MOST_STRETCH < spread["cell"] / spread["set"] < MOST_STRETCH
    if not (shifted or stretched):
        return ""
    in_sets, in_cells = (f"{own[0.25]:,.4g} to {own[0.75]:,.4g}" for _, own in middles.items())
    return f"the middle half of the {noun}s have {in_sets}, where their cells have {in_cells}"


def _codes(survey: Survey) -> Findings:
    """A code for unknown is a row of nines at one end of a column, well apart from the rest."""
    assert survey.domain is not None
    parameters = survey.parameters
    source = parameters.data.grid
    measured = [own.column for own in parameters.factors.values() if own.numeric or own.breaks]
    levelled = [own.column for own in parameters.factors.values() if own.column not in measured]
    others = [*parameters.data.columns.position, *levelled, source and source.year]
    columns = survey.domain.grid.written.iloc[:, :-1].drop(columns=others, errors="ignore").select_dtypes("number")
    for name, values in columns.items():
        distinct = np.unique(values)
        if len(distinct) < 4:
            continue
        for end, rest in [(distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])]:
            apart = np.abs(rest - end).min() > np.ptp(rest) / 2 or end < 0 <= rest[0]
            if apart and re.fullmatch(r"-9|-?99+(\.9+)?", f"{end:.12g}"):
                yield Finding(
                    f"The grid's {quoted(name)} is {end:.12g} in {counted((values == end).sum(), 'cell')}, and "
                    f"otherwise runs from {rest[0]:,.4g} to {rest[-1]:,.4g}. That looks like a code for unknown.",
                    f"Fill those cells in; or add {end:.12g} to data.missing, which leaves them out of the index.",
                )


def area_unit(survey: Survey) -> str:
    """That of the cells' areas, as their spacing shows it; blank if it does not."""
    assert survey.domain is not None
    grid = survey.domain.grid
    if survey.domain.squares:
        return "km²"
    # The cells along a coast may be cut down to their water, so the larger ones speak too.
    for usual in np.quantile(grid.area, [0.9, 0.5]):
        for unit, per_square_km in PER_SQUARE_KM.items():
            if abs(usual / (grid.size * per_square_km) - 1) < AREA_TOLERANCE:
                return unit
    return ""


def total_unit(survey: Survey) -> str:
    """Of a spatial index's total: 'kg' where effort is in the unit of the areas, else 'kg per hectare × km²'."""
    source = survey.parameters.data.grid
    column = source.area if source and isinstance(source.area, str) else ""
    return units.total_unit(survey.parameters, area_unit(survey) or column or "area")
