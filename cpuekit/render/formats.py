"""Prose and numbers as a paper prints them. Prose is plain text, escaped whole; links and italics travel as marks."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.words import signed

# Unicode noncharacters, which no text has a use for. A run made from them can hold nothing but a name or plain text.
_OPEN, _CLOSE = "\ufdd0", "\ufdd1"
_RUN = re.compile(f"{_OPEN}(table|figure|cite|i|b|code|see|also):([^{_OPEN}{_CLOSE}]*){_CLOSE}")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ufdd0-\ufdef\ufffe\uffff\ud800-\udfff]")
Format = Callable[[Any], str]


def _run(kind: str, content: str) -> str:
    return f"{_OPEN}{kind}:{content}{_CLOSE}"


def table_ref(name: str) -> str:
    return _run("table", name)


def figure_ref(name: str) -> str:
    return _run("figure", name)


def see(*places: str) -> str:
    """Links to the first two of these that the paper holds, if any. A place is 'table x', 'figure x' or 'section x'."""
    return _run("see", _anchors(places))


def see_also(*places: str) -> str:
    """The same in parentheses, to end a clause."""
    return _run("also", _anchors(places))


def _anchors(places: tuple[str, ...]) -> str:
    return " ".join(anchor(*place.split(" ", 1)) for place in places if place)


def cite(work: str, in_text: bool = False) -> str:
    """'Lo et al. 1992' for use in parentheses, or 'Lo et al. (1992)' in the run of a sentence."""
    return _run("cite", f"{work[:-4]}({work[-4:]})" if in_text else work)


def italic(text: str) -> str:
    return _run("i", text)


def bold(text: str) -> str:
    return _run("b", text)


def code(text: str) -> str:
    return _run("code", text)


def anchor(kind: str, name: str) -> str:
    return f"{kind}-{re.sub('[^A-Za-z0-9]+', '-', name).strip('-').lower()}"


def plain(text: object) -> str:
    return escape(_UNPRINTABLE.sub("", str(text)))


def words_in(markup: str) -> str:
    """HTML without its tags. What was escaped stays so."""
    return " ".join(re.sub("<[^>]*>", "", markup).split())


def html(text: object) -> str:
    pieces = _RUN.split(str(text))
    runs = [_run_html(kind, content) for kind, content in zip(pieces[1::3], pieces[2::3], strict=True)]
    return "".join(plain(between) + run for between, run in zip(pieces[::3], [*runs, ""], strict=True))


def link(form: str, anchors: str, words: str) -> str:
    """Only the whole paper knows its number and its file, and fills them in. In JupyterLab, `words` stand in."""
    return f'<a data-{form}="{plain(anchors)}">{words}</a>'


def _run_html(kind: str, content: str) -> str:
    if kind in ("i", "b", "code"):
        return f"<{kind}>{plain(content)}</{kind}>"
    if kind in ("see", "also"):
        first = plain(content.partition(" ")[0].replace("-", " "))
        return link(kind, content, first if kind == "see" else f" ({first})")
    if kind == "cite":
        return link("cite", anchor(kind, content), plain(content))
    return link("number", anchor(kind, content), f"{kind.capitalize()}&nbsp;{plain(content)}")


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
    text = str(value)
    risky = re.match(r"\s*[=+\-@]|[\t\r]", text) and not re.fullmatch(r"-[0-9]+(\.[0-9]+)?", text)
    return f"'{text}" if risky else text
