"""The rows of one model, its terms, and a design matrix that is never built: its products are summed from codes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import combinations_with_replacement
from typing import Any, Self, TypeVar

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import lapack, null_space, solve_triangular
from scipy.sparse import csr_array

from cpuekit import limits
from cpuekit.errors import InputError
from cpuekit.models.bordered import Bordered
from cpuekit.words import quoted

_TOLERANCE = 1e-9  # the share of a column's sum of squares that earlier columns must leave unexplained
_BLOCK = 64
T = TypeVar("T")


@dataclass(frozen=True)
class Spline:
    pieces: CubicSpline
    penalty: np.ndarray

    def basis(self, values: np.ndarray) -> np.ndarray:
        """One column for each coefficient. Beyond the end knots a natural spline goes on in a straight line."""
        within = np.clip(values, self.pieces.x[0], self.pieces.x[-1])
        columns, beyond = self.pieces(within), within != values
        columns[beyond] += (values - within)[beyond, None] * self.pieces(within[beyond], 1)
        return columns


def cubic_spline(values: np.ndarray, knots: int) -> Spline:
    places = np.quantile(np.unique(values), np.linspace(0, 1, knots))
    cardinal = CubicSpline(places, np.eye(knots), bc_type="natural")
    centring = null_space(cardinal(values).mean(axis=0, keepdims=True))
    basis = CubicSpline(places, centring, bc_type="natural")
    # The second derivative is a straight line between knots, so its square integrates exactly.
    gaps, bends = np.diff(places), basis(places, 2)
    overlap = np.diag(np.r_[gaps, 0] + np.r_[0, gaps]) / 3 + (np.diag(gaps, 1) + np.diag(gaps, -1)) / 6
    return Spline(basis, bends.T @ overlap @ bends)


def independent_columns(gram: np.ndarray) -> np.ndarray:
    """A Cholesky factorization that passes over each dependent column. There is no pivoting: order decides."""
    size = np.sqrt(gram.diagonal())
    scaled = gram / size / size[:, None]
    root, failed = lapack.dpotrf(scaled, lower=True) if len(gram) else (gram, 0)
    if not failed and (root.diagonal() ** 2 > _TOLERANCE).all():
        return np.ones(len(gram), bool)

    independent = np.zeros(len(gram), bool)
    for start in range(0, len(gram), _BLOCK):
        end = start + _BLOCK
        block = scaled[start:end, start:end].copy()
        for column in range(len(block)):
            if block[column, column] > _TOLERANCE:
                independent[start + column] = True
                block -= np.outer(block[column], block[column] / block[column, column])
        chosen = start + np.flatnonzero(independent[start:end])
        if len(chosen) and end < len(gram):
            explained = solve_triangular(
                np.linalg.cholesky(scaled[np.ix_(chosen, chosen)]), scaled[chosen, end:], lower=True
            )
            scaled[end:, end:] -= explained.T @ explained
    return independent


@dataclass(frozen=True)
class Levels:
    """A factor: one indicator column for each level, present or not, held as codes."""

    name: str
    codes: np.ndarray
    width: int


@dataclass(frozen=True)
class Curve:
    """A covariate: one centred column, or a penalized spline."""

    name: str
    columns: np.ndarray
    basis: Callable[[np.ndarray], np.ndarray]  # the columns at other values
    penalty: np.ndarray | None = None

    @property
    def width(self) -> int:
        return self.columns.shape[1]


Term = Levels | Curve


@dataclass(frozen=True)
class Sample:
    y: np.ndarray
    variables: Mapping[str, np.ndarray]  # level codes or covariate values
    levels: Mapping[str, int]  # of each factor; a subset keeps the same codes
    knots: Mapping[str, int] = field(default_factory=dict)  # of each smooth
    offset: np.ndarray | None = None
    weight: np.ndarray | None = None
    _memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.y)

    def take(self, rows: np.ndarray) -> Self:
        if rows.dtype == bool and rows.all():
            return self
        offset, weight = (None if values is None else values[rows] for values in (self.offset, self.weight))
        variables = {name: values[rows] for name, values in self.variables.items()}
        return replace(self, y=self.y[rows], variables=variables, offset=offset, weight=weight)

    def weighted(self, values: np.ndarray) -> np.ndarray:
        return values if self.weight is None else values * self.weight

    def remember(self, key: Any, make: Callable[[], T]) -> T:
        """Selection fits many models to one sample, and they share most of their pieces."""
        if key not in self._memo:
            self._memo[key] = make()
        return self._memo[key]

    def forget(self) -> None:
        self._memo.clear()

    def term(self, name: str) -> Term:
        if name in self.levels:
            return Levels(name, self.variables[name], self.levels[name])
        return self.remember(("term", name), lambda: self._curve(name))

    def too_few_values(self, name: str) -> bool:
        return name in self.knots and self.remember(
            ("few", name), lambda: len(np.unique(self.variables[name])) < self.knots[name]
        )

    def _curve(self, name: str) -> Curve:
        values = self.variables[name]
        if name in self.knots and not self.too_few_values(name):
            spline = cubic_spline(values, self.knots[name])
            return Curve(name, spline.basis(values), spline.basis, spline.penalty)
        centre = values.mean() if len(values) and np.ptp(values) else values.max(initial=-np.inf)
        return Curve(name, (values - centre)[:, None], lambda at: (at - centre)[:, None])

    def collapsed(self, names: list[str]) -> Self:
        """One weighted row for each cell of these factors, where that gives the same fit in fewer rows."""
        shape = [self.levels.get(name, 0) for name in names]
        if self.offset is not None or self.weight is not None or not 0 < np.prod(shape, dtype=float) < len(self) / 2:
            return self
        cell = np.zeros(len(self), np.intp)
        for name, size in zip(names, shape, strict=True):
            cell *= size
            cell += self.variables[name]
        counts, totals = np.bincount(cell), np.bincount(cell, self.y)
        present = np.flatnonzero(counts)
        variables = dict(zip(names, np.unravel_index(present, shape) if names else [], strict=True))
        return replace(self, y=totals[present] / counts[present], variables=variables, weight=counts[present] * 1.0)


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

    def bordered(self, weights: np.ndarray) -> Bordered:
        """X'WX, where the last term is a factor."""
        *others, last = self.terms
        totals = _sums(last, weights)
        border = np.vstack([totals, *(self._block(weights, term, last) for term in others)])
        return Bordered(self.without(last.name).gram(weights), csr_array(border), totals)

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
