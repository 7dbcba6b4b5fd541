"""A fit's predictions for given rows with one factor, the focus, set to each of its levels in turn.

The focus enters as a constant, or through random terms that are crossed with it. So a block of rows gives the
predictions for every level at once, and no model matrix is made for any of them.
"""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csc_array

from cpuekit.models.design import Design
from cpuekit.models.fit import Fit
from cpuekit.models.sample import Levels, Sample

_FARTHEST = 200.0  # a linear predictor is cut here, so that sums of its exponential stay finite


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
