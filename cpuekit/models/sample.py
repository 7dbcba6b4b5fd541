"""The rows of one model, and the terms that can be made from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np

from cpuekit.models.splines import cubic_spline

T = TypeVar("T")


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
