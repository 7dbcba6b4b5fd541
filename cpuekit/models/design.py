"""A design matrix that is never built: its products are summed straight from the factor codes."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from itertools import combinations_with_replacement

import numpy as np

from cpuekit import limits
from cpuekit.errors import InputError
from cpuekit.models.collinearity import independent_columns
from cpuekit.models.sample import Curve, Levels, Sample, Term
from cpuekit.words import quoted


class Design:
    """Column 0 is the intercept. Every level has a column; `kept` lists those that a fit estimates."""

    def __init__(self, sample: Sample, names: Sequence[str]) -> None:
        self.sample, self.terms = sample, [sample.term(name) for name in names]
        ends = np.cumsum([1, *(term.width for term in self.terms)])
        self.spans = {name: slice(start, end) for name, start, end in zip(names, ends, ends[1:], strict=False)}
        self.width = int(ends[-1])
        if self.width > limits.MODEL_COLUMNS:
            widest = max(self.terms, key=lambda term: term.width)
            raise InputError(
                f"The model would have {self.width:,} columns, over the limit of {limits.MODEL_COLUMNS:,}; "
                f"{quoted(widest.name)} alone has {widest.width:,} levels. Group its levels, or remove it."
            )

    @property
    def smooths(self) -> list[Curve]:
        return [term for term in self.terms if isinstance(term, Curve) and term.penalty is not None]

    def without(self, name: str) -> "Design":
        return Design(self.sample, [other for other in self.spans if other != name])

    def times(self, coefficients: np.ndarray) -> np.ndarray:
        """X b."""
        total = np.full(len(self.sample), coefficients[0])
        for term in self.terms:
            total += self.contribution(term, coefficients)
        return total

    def contribution(self, term: Term, coefficients: np.ndarray) -> np.ndarray:
        own = coefficients[self.spans[term.name]]
        return own.take(term.codes, mode="clip") if isinstance(term, Levels) else term.columns @ own

    def cross(self, values: np.ndarray) -> np.ndarray:
        """X'v."""
        return np.concatenate([[values.sum()], *(_sums(term, values) for term in self.terms)])

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """X'WX."""
        if self._as_matrix is not None:
            return self._as_matrix.T @ (self._as_matrix * weights[:, None])
        return self._assemble(partial(self._block, weights), weights)

    @cached_property
    def counts(self) -> np.ndarray:
        """X'X with the prior weights alone."""
        weights = self.sample.weighted(np.ones(len(self.sample)))

        def block(a: Term, b: Term) -> np.ndarray:
            return self.sample.remember(("counts", a.name, b.name), lambda: self._block(weights, a, b))

        return self._assemble(block, weights)

    @cached_property
    def kept(self) -> np.ndarray:
        """Earlier terms keep their columns, as in R and SAS; smooths come last. A factor's first level is its base."""
        order = [np.zeros(1, int)]
        for term in sorted(self.terms, key=lambda term: isinstance(term, Curve) and term.penalty is not None):
            columns = np.arange(self.width)[self.spans[term.name]]
            order.append(columns[self.counts.diagonal()[columns] > 0][isinstance(term, Levels) :])
        candidates = np.concatenate(order)[: None if len(self.sample) else 0]
        return np.sort(candidates[independent_columns(self.counts[np.ix_(candidates, candidates)])])

    def kept_of(self, name: str) -> np.ndarray:
        span = self.spans[name]
        return self.kept[(self.kept >= span.start) & (self.kept < span.stop)]

    def on_kept(self, matrix: np.ndarray) -> np.ndarray:
        return matrix if len(self.kept) == self.width else matrix[self.kept][:, self.kept]

    def penalty(self, smoothing: Mapping[str, float]) -> np.ndarray | None:
        if not self.smooths:
            return None
        total = np.zeros((self.width, self.width))
        for term in self.smooths:
            total[self.spans[term.name], self.spans[term.name]] = smoothing.get(term.name, 0) * np.asarray(term.penalty)
        return total

    def dense(self) -> np.ndarray:
        """The kept columns of X."""
        blocks = [np.ones((len(self.sample), 1))]
        for term in self.terms:
            own = self.kept_of(term.name) - self.spans[term.name].start
            blocks.append(term.codes[:, None] == own if isinstance(term, Levels) else term.columns[:, own])
        return np.hstack(blocks)

    @cached_property
    def _as_matrix(self) -> np.ndarray | None:
        curves = [term.columns for term in self.terms if isinstance(term, Curve)]
        return np.hstack([np.ones((len(self.sample), 1)), *curves]) if len(curves) == len(self.terms) else None

    def _assemble(self, block: Callable[[Term, Term], np.ndarray], weights: np.ndarray) -> np.ndarray:
        gram = np.zeros((self.width, self.width))
        totals: dict[str, np.ndarray] = {}  # X'w, which the margins of a block give for nothing
        for a, b in combinations_with_replacement(self.terms, 2):
            if a is b and isinstance(a, Levels):
                continue
            values = block(a, b)
            gram[self.spans[a.name], self.spans[b.name]], gram[self.spans[b.name], self.spans[a.name]] = (
                values,
                values.T,
            )
            if isinstance(b, Levels) and a.name not in totals:
                totals[a.name] = values.sum(axis=1)
            if isinstance(a, Levels) and b.name not in totals:
                totals[b.name] = values.sum(axis=0)
        gram[0, 0] = weights.sum()
        for term in self.terms:
            span = self.spans[term.name]
            gram[0, span] = gram[span, 0] = totals[term.name] if term.name in totals else _sums(term, weights)
            if isinstance(term, Levels):
                np.fill_diagonal(gram[span, span], gram[0, span])
        return gram

    def _block(self, weights: np.ndarray, a: Term, b: Term) -> np.ndarray:
        if isinstance(a, Levels) and isinstance(b, Levels):
            pairs = self.sample.remember(("pairs", a.name, b.name), lambda: a.codes * b.width + b.codes)
            return np.bincount(pairs, weights, a.width * b.width).reshape(a.width, b.width)
        if isinstance(b, Levels):
            return self._block(weights, b, a).T
        return np.column_stack([_sums(a, weights * column) for column in b.columns.T])


def _sums(term: Term, values: np.ndarray) -> np.ndarray:
    return np.bincount(term.codes, values, term.width) if isinstance(term, Levels) else values @ term.columns
