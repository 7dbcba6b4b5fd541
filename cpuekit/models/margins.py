"""A fit at each level of one factor, the focus: marginal means, Type 3 tests, and predictions for given rows.

The focus enters as a constant, or through random terms that are crossed with it. So a block of rows gives the
predictions for every level at once, and no model matrix is made for any of them.
"""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from scipy.sparse import csc_array
from scipy.special import chdtrc, fdtrc

from cpuekit.models.design import Design, Levels, Sample
from cpuekit.models.fit import Effects, Fit, spread
from cpuekit.models.solver import inverse, solve_symmetric

_FARTHEST = 200.0  # a linear predictor is cut here, so that sums of its exponential stay finite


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


class Prediction:
    """`crossed` gives, for a random term crossed with the focus, its level code by the other factors' code and the
    focus's; -1 where there is none. In the rows to predict, such a term's variable holds the other factors' code.
    """

    def __init__(self, design: Design, fit: Fit, focus: str, crossed: Mapping[str, np.ndarray]) -> None:
        self.effects, self.priors, self.focus = fit.effects(design), fit.variances, focus
        self.design = self.effects.design
        self.terms = [term for term in self.design.terms if term.name != focus]
        self.crossed = {name: table for name, table in crossed.items() if name in self.design.spans}
        self._shares = self.design.cross(np.ones(len(design.sample))) / len(design.sample)

        # A fixed level that was never fitted takes its factor's mean over the fitted rows, and a random one 0.
        self._values = {name: self.effects.coefficients[span].copy() for name, span in self.design.spans.items()}
        for name in (name for name in self._values if name in design.sample.levels and name not in self.priors):
            shares = self._shares[self.design.spans[name]]
            self._values[name][shares == 0] = shares @ self._values[name]
        self.of_focus = self._values[focus].clip(-_FARTHEST, _FARTHEST)
        self._of_cells = {name: np.exp(np.r_[self._values[name], 0])[table] for name, table in self.crossed.items()}

    def columns(self, rows: Sample) -> dict[str, np.ndarray]:
        """Each term's codes, or a covariate's columns."""
        return {
            term.name: rows.variables[term.name] if isinstance(term, Levels) else term.basis(rows.variables[term.name])
            for term in self.terms
        }

    def linear_predictor(self, variables: Mapping[str, np.ndarray]) -> np.ndarray:
        """With no offset, for rows at their own level of the focus. The code -1 is a level that was never observed:
        a random term adds nothing there, and a fixed one gives a blank."""
        eta = np.full(len(variables[self.focus]), self.effects.coefficients[0])
        for term in self.design.terms:
            values = variables[term.name]
            if isinstance(term, Levels):
                unobserved = 0.0 if term.name in self.priors else np.nan
                eta += np.r_[self._values[term.name], unobserved][values]
            else:
                known = np.isfinite(values)
                eta[known] += term.basis(values[known]) @ self._values[term.name]
                eta[~known] = np.nan
        return eta.clip(-_FARTHEST, _FARTHEST)

    def without_focus(self, columns: Mapping[str, np.ndarray], size: int) -> np.ndarray:
        """The intercept and these terms' share of the linear predictor, but for those crossed with the focus."""
        eta = np.full(size, self.effects.coefficients[0])
        for name, own in columns.items():
            if name not in self.crossed:
                eta += self._values[name][own] if own.ndim == 1 else own @ self._values[name]
        return eta.clip(-_FARTHEST, _FARTHEST)

    def exponential(self, columns: Mapping[str, np.ndarray], size: int) -> np.ndarray:
        """exp of the linear predictor with no offset: the rows by the levels of the focus."""
        values = np.outer(np.exp(self.without_focus(columns, size)), np.exp(self.of_focus))
        for name, cells in self._of_cells.items():
            values *= cells[columns[name]]
        return values

    def sums(self, columns: Mapping[str, np.ndarray], weights: np.ndarray) -> np.ndarray:
        """The total of the weights and then X'w of each term, with a column for each level of the focus."""
        size = len(weights)
        ones, starts = np.ones(size), np.arange(size + 1)
        blocks = [(ones @ weights)[None]]
        for own, height in zip(columns.values(), self._heights(), strict=True):
            blocks.append((csc_array((ones, own, starts), (height, size)) if own.ndim == 1 else own.T) @ weights)
        return np.vstack(blocks)

    def slopes(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From `sums`, the weighted total of the rows of X for each level of the focus; and the variance that comes
        from random levels with no fitted row, which X cannot carry."""
        total, *blocks = np.split(sums, np.cumsum([1, *self._heights()])[:-1])
        count, spans = sums.shape[1], self.design.spans
        slopes, unfitted = np.zeros((count, self.design.width)), np.zeros(count)
        slopes[:, 0], slopes[:, spans[self.focus]] = total[0], np.diag(total[0])
        for term, block in zip(self.terms, blocks, strict=True):
            span, shares = spans[term.name], self._shares[spans[term.name]]
            if term.name in self.crossed:
                table = self.crossed[term.name]
                fitted = np.r_[shares, 0][table] > 0
                slopes[np.nonzero(fitted)[1], span.start + table[fitted]] = block[fitted]
                unfitted += self.priors[term.name] * (block**2 * ~fitted).sum(axis=0)
                continue
            slopes[:, span] = block.T
            if term.name in self.priors:
                unfitted += self.priors[term.name] * (block[shares == 0] ** 2).sum(axis=0)
            elif isinstance(term, Levels):  # an unfitted level's own column has no variance, so it can stay
                slopes[:, span] += np.outer(block[shares == 0].sum(axis=0), shares)
        return slopes, unfitted

    def _heights(self) -> list[int]:
        return [len(self.crossed[term.name]) if term.name in self.crossed else term.width for term in self.terms]
