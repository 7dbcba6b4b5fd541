"""Numbers as a paper prints them, and tables as CSV keeps them."""

import csv
import io
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.disk import as_text
from cpuekit.words import signed

Format = Callable[[Any], str]


def fixed(decimals: int, sign: str = "") -> Format:
    def show(value: float) -> str:
        if not math.isfinite(value) or abs(value) >= 1e10:
            return f"{value:.3g}".replace("inf", "∞").replace("-", "−")
        return signed(value, decimals, sign)

    return show


whole = fixed(0)


def alike(values: Iterable[float], digits: int = 3) -> Format:
    """One number of decimals for a whole column: enough for its smaller values, and none for whole numbers.

    A value that is too small for them does not print as zero.
    """
    sizes = np.abs(np.array(list(values), float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    decimals = _decimals(np.quantile(sizes, 0.2), digits) if (sizes % 1).any() else 0

    def show(value: float) -> str:
        if not value or not math.isfinite(value) or round(value, decimals):
            return fixed(decimals)(value)
        if (needed := _decimals(abs(value), 1)) <= decimals + 2:
            return fixed(needed)(value)
        return f"<{10**-decimals:.{decimals}f}" if value > 0 else f">−{10**-decimals:.{decimals}f}"

    return show


def _decimals(size: float, digits: int) -> int:
    return int(np.clip(digits - 1 - np.floor(np.log10(size)), 0, 12))


def figures(value: float, digits: int = 3) -> str:
    """For a column whose rows are in different units or far apart, so that each needs decimals of its own."""
    return fixed(_decimals(abs(value), digits) if value and math.isfinite(value) else 0)(value)


def number(value: float, digits: int = 3) -> str:
    return alike([value], digits)(value)


def span(values: Iterable[float]) -> str:
    """'0.456 to 1.620', or one number where the least and the greatest print alike."""
    ends = [min(own := list(values)), max(own)]
    return " to ".join(dict.fromkeys(map(alike(ends), ends)))


def percent(share: float) -> str:
    if 0 < share < 0.0005 or 0.9995 <= share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    near_an_end = 0 < abs(share) < 0.095 or 0.995 <= share < 1
    return fixed(1 if near_an_end else 0)(100 * share) + "%"


def signed_percent(share: float) -> str:
    return fixed(1 if abs(share) < 0.095 else 0, "+")(100 * share) + "%"


def p_value(p: float) -> str:
    return "<0.0001" if p < 0.0001 else f"{p:.4f}"


def is_missing(value: Any) -> bool:
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def as_csv(table: pd.DataFrame) -> str:
    """Full precision, blank for missing, and no text that a spreadsheet would take for a formula."""
    file = io.StringIO()
    csv.writer(file).writerows([map(_cell, table.columns), *(map(_cell, row) for row in table.itertuples(index=False))])
    return file.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if is_missing(value):
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(float(value))
    return as_text(str(value))
