"""Numbers as a paper prints them, and tables as CSV keeps them."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

Format = Callable[[Any], str]


def fixed(decimals: int, sign: str = "") -> Format:
    def show(value: float) -> str:
        if not math.isfinite(value) or abs(value) >= 1e10:
            return f"{value:.3g}".replace("inf", "∞").replace("-", "−")
        rounded = round(value, decimals) + 0.0
        return f"{rounded:{sign if rounded else ''},.{decimals}f}".replace("-", "−")

    return show


whole = fixed(0)


def alike(values: Iterable[float], digits: int = 3) -> Format:
    """One number of decimals for a whole column: enough for its smaller values, and none for whole numbers."""
    sizes = np.abs(np.array(list(values), float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not (sizes % 1).any():
        return whole
    return fixed(int(np.clip(digits - 1 - np.floor(np.log10(np.quantile(sizes, 0.2))), 0, 12)))


def number(value: float, digits: int = 3) -> str:
    return alike([value], digits)(value)


def percent(share: float) -> str:
    near_an_end = 0 < abs(share) < 0.095 or 0.995 <= share < 1
    return fixed(1 if near_an_end else 0)(100 * share) + "%"


def p_value(p: float) -> str:
    return "<0.0001" if p < 0.0001 else f"{p:.4f}"


def as_csv(table: pd.DataFrame) -> str:
    """Full precision, blank for missing, and no text that a spreadsheet would take for a formula."""
    file = io.StringIO()
    csv.writer(file).writerows([map(_cell, table.columns), *(map(_cell, row) for row in table.itertuples(index=False))])
    return file.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(float(value))
    text = str(value)
    risky = re.match(r"\s*[=+\-@]|[\t\r]", text) and not re.fullmatch(r"-[0-9]+(\.[0-9]+)?", text)
    return f"'{text}" if risky else text
