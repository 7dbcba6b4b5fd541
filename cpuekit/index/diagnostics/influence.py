"""Why the standardized index differs from the nominal one (Bentley et al. 2012)."""

import numpy as np
import pandas as pd

from cpuekit.index.fitted import FittedIndex
from cpuekit.index.model.samples import term_values
from cpuekit.models.margins import centred_effect, present_levels
from cpuekit.survey.summary import as_levels


def annual_influence(result: FittedIndex) -> pd.DataFrame:
    """exp(d), d being a term's centred contribution averaged over a year; overall, exp(mean |d|) - 1."""
    tables = []
    for part in (part for part in result.parts.values() if len(part.rows)):
        years = result.observations.table["year"].to_numpy()[part.rows]
        for term in (term for term in part.design.terms if term.name != "year"):
            contribution = part.design.contribution(term, part.fit.coefficients)
            d = pd.Series(contribution - contribution.mean()).groupby(years).mean()
            line = {"part": part.name, "term": term.name, "year": d.index, "influence": np.exp(d.to_numpy())}
            tables.append(pd.DataFrame(line | {"overall": np.expm1(d.abs().mean())}))
    return pd.concat(tables) if tables else pd.DataFrame(columns=["part", "term", "year", "influence", "overall"])


def term_effects(result: FittedIndex, points: int = 60) -> pd.DataFrame:
    """Each term's centred effect on the link scale: at every level of a factor, and along the range of a covariate."""
    tables = []
    for part in (part for part in result.parts.values() if len(part.rows)):
        for name in (name for name in part.terms if name != "year"):
            if name in part.design.sample.levels:
                at = present_levels(part.design, name)
                where = {"level": term_values(result.observations, name).cat.categories[at].astype(str)}
            else:
                values = part.design.sample.variables[name]
                at = np.linspace(values.min(), values.max(), points)
                where = {"value": at}
            effect, se = centred_effect(part.design, part.fit_under(result.model.margins), name, at)
            tables.append(pd.DataFrame({"part": part.name, "term": name, **where, "effect": effect, "se": se}))
    columns = ["part", "term", "level", "value", "effect", "se"]
    return (pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()).reindex(columns=columns)


def yearly_shares(result: FittedIndex, term: str, part: str) -> pd.DataFrame:
    """The share of each year's fitted observations (rows) at each level of a term (columns)."""
    rows = result.parts[part].rows
    levels, years = (
        as_levels(term_values(result.observations, term)).iloc[rows],
        result.observations.table["year"].iloc[rows],
    )
    counts = levels.groupby([years, levels], observed=False).size().unstack().rename(columns=str)
    return counts.div(counts.sum(axis=1), axis=0)
