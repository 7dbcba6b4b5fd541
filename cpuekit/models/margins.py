"""Marginal means of one factor, whether they can be estimated, and Type 3 tests."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from cpuekit.models.design import Design
from cpuekit.models.fit import Effects, Fit, spread
from cpuekit.models.sample import Levels
from cpuekit.models.solver import inverse, solve_symmetric


def present_levels(design: Design, name: str) -> np.ndarray:
    return np.flatnonzero(design.counts.diagonal()[design.spans[name]] > 0)


def confounded(design: Design, focus: str) -> bool:
    """The means of `focus` can be estimated only if it adds all its contrasts to the other terms."""
    others = design.without(focus)
    return len(design.kept) - len(others.kept) < len(present_levels(design, focus)) - 1


def marginal_contrasts(design: Design, fit: Fit, focus: str, equal: bool = False) -> pd.DataFrame:
    """A row of X for each level code of `focus`, with every other column at its working-weighted mean."""
    centre = design.cross(fit.weights) / (fit.weights.sum() or 1)
    for term in design.terms:
        if equal and isinstance(term, Levels):
            present = centre[design.spans[term.name]] > 0
            centre[design.spans[term.name]] = present / max(present.sum(), 1)
    centre[design.spans[focus]] = 0
    levels = present_levels(design, focus)
    contrasts = np.tile(centre, (len(levels), 1))
    contrasts[np.arange(len(levels)), design.spans[focus].start + levels] = 1
    return pd.DataFrame(contrasts, index=levels)


def marginal_means(design: Design, fit: Fit, focus: str, equal: bool = False) -> pd.DataFrame:
    """Mean and variance on the link scale, by level code."""
    rows = marginal_contrasts(design, fit, focus, equal)
    contrasts = rows.to_numpy()
    variance = Effects(design, fit.coefficients, fit.covariance).variances(contrasts)
    return pd.DataFrame({"mean": contrasts @ fit.coefficients, "variance": variance}, index=rows.index)


def centred_effect(design: Design, fit: Fit, name: str, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A term's contribution at these level codes or values, less its mean over the rows, with its standard error."""
    term, span = design.sample.term(name), design.spans[name]
    columns = np.eye(term.width)[at] if isinstance(term, Levels) else term.basis(at)
    columns = columns - design.cross(np.ones(len(design.sample)))[span] / len(design.sample)
    variance = ((columns @ fit.covariance[span, span]) * columns).sum(axis=1)
    return columns @ fit.coefficients[span], np.sqrt(np.maximum(variance, 0))


def overlapping_terms(design: Design) -> list[str]:
    """The terms that share columns with others, as a pond does with its stations."""
    if has_full_rank(design):
        return []
    rank = len(design.kept)
    return [name for name in design.spans if rank - len(design.without(name).kept) < _own_width(design, name)]


def has_full_rank(design: Design) -> bool:
    return len(design.kept) == 1 + sum(_own_width(design, name) for name in design.spans)


def _own_width(design: Design, name: str) -> int:
    return max(len(present_levels(design, name)) - (name in design.sample.levels), 0)


def type3_tests(design: Design, fit: Fit) -> pd.DataFrame:
    lines, overlapping = [], overlapping_terms(design)
    smooths = [term.name for term in design.smooths]
    for name in design.spans:
        if len(columns := design.kept_of(name)):
            own, df = fit.coefficients[columns], fit.column_df[columns].sum()
            wald = (
                own @ solve_symmetric(fit.covariance[np.ix_(columns, columns)], own) if fit.dispersion > 0 else np.nan
            )
            note = (
                "approximate" if name in smooths else "shares levels with another term" if name in overlapping else ""
            )
            lines.append((name, df, wald, chdtrc(df, wald), fdtrc(df, fit.df_residual, wald / df), note))
    return pd.DataFrame(lines, columns=["term", "df", "chi_square", "p_chi_square", "p_f", "note"])


def variance_inflation(design: Design, weights: np.ndarray, focus: str, terms: Collection[str]) -> pd.Series:
    """By how much `terms` multiply the variance of each level's contrast with the mean level of `focus`."""
    levels = present_levels(design, focus)
    variances = []
    for model in (design, Design(design.sample, [name for name in design.spans if name not in terms])):
        columns = model.spans[focus].start + levels
        covariance = spread(model, inverse(model.on_kept(model.gram(weights))))[np.ix_(columns, columns)]
        variances.append(covariance.diagonal() - 2 * covariance.mean(axis=0) + covariance.mean())
    return pd.Series(variances[0] / variances[1] if len(levels) > 1 else 1.0, index=levels)
