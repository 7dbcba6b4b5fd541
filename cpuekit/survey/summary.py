"""Tables and measures that describe a survey before any model is fitted."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpuekit.tables.table import NO_LOSS, Code
from cpuekit.words import listed, year_spans

FEWEST_PAIRS = 3


def audit_summary(audit: pd.DataFrame) -> pd.DataFrame:
    """The audit with one row for each thing that happened, and its years in words."""
    lines = []
    for (table, action, detail, code), entry in audit.groupby(["table", "action", "detail", "code"], sort=False):
        dated = entry.dropna(subset="year")
        if action == "left out" and table == "sets" and code not in NO_LOSS:
            years = listed((f"{year} ({rows:,})" for year, rows in zip(dated["year"], dated["rows"], strict=True)), 200)
        else:
            years = year_spans(dated["year"])
        lines.append((table, action, detail, entry["rows"].sum(min_count=1), years))
    return pd.DataFrame(lines, columns=["table", "action", "detail", "rows", "years"]).astype({"rows": "Int64"})


def left_out_lines(audit: pd.DataFrame) -> pd.DataFrame:
    """The lines of an audit, or of its summary, for rows of the sets file that were left out."""
    return audit[(audit["table"] == "sets") & (audit["action"] == "left out")]


class Tally(NamedTuple):
    rows: int  # of the sets file
    sets: int  # that those rows make
    kept: int
    used: int


def set_tally(audit: pd.DataFrame) -> Tally:
    own = audit[audit["table"] == "sets"]
    read, used = (own["rows"][own["action"] == action].sum() for action in ("read", "used"))
    out = left_out_lines(audit)
    sets = read - out["rows"][out["code"] == Code.SAME_SET].sum()
    return Tally(read, sets, sets - out["rows"][out["code"] == Code.NOT_KEPT].sum(), used)


def catch_by(levels: pd.Series | list[pd.Series], catch: pd.Series, effort: pd.Series) -> pd.DataFrame:
    """Sets, positives, catch, effort and mean CPUE for each level, or each crossing of levels."""
    sets = pd.DataFrame({"catch": catch, "positive": catch > 0, "effort": effort, "cpue": catch / effort})
    return sets.groupby(levels, observed=True).agg(
        n_sets=("catch", "size"),
        n_pos=("positive", "sum"),
        prop_pos=("positive", "mean"),
        catch=("catch", "sum"),
        effort=("effort", "sum"),
        mean_cpue=("cpue", "mean"),
    )


def survey_interval(years: np.ndarray | pd.Series | pd.Index) -> int:
    """The longest step between surveys that is usual: 2 for one run every second year, even if it began yearly."""
    steps = Counter(np.diff(np.unique(years)).tolist())
    usual = [step for step, times in steps.items() if step <= 5 and times >= max(steps.total() / 4, 2)]
    return int(max(usual, default=1))


def missed_years(years: np.ndarray | pd.Series | pd.Index) -> list[int]:
    """Those that lie in a gap longer than the survey's usual one."""
    interval = survey_interval(years)
    return [year for a, b in pairwise(np.unique(years)) if b - a > interval for year in range(a + 1, b)]


def why_no_sets(audit: pd.DataFrame, years: Iterable[int]) -> tuple[set[int], set[int], set[int]]:
    """Of these years: those that the author left out, those whose sets were of no use, and those with no data."""
    lines = left_out_lines(audit)
    unusable = set(years) & set(lines["year"][~lines["code"].isin(NO_LOSS)].dropna())
    dropped = set(years) & set(lines["year"].dropna()) - unusable
    return dropped, unusable, set(years) - dropped - unusable


def as_levels(values: pd.Series, bands: int = 8) -> pd.Series:
    """A factor as it is; a covariate cut into bands of about equal size, each named by its median."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values
    band = values if values.nunique() <= bands else pd.qcut(values, bands, labels=False, duplicates="drop")
    medians = values.groupby(band).median()
    digits = next(n for n in range(3, 18) if len({f"{median:.{n}g}" for median in medians}) == len(medians))
    labels = [np.format_float_positional(median, digits, fractional=False, trim="-") for median in medians]
    return pd.Series(pd.Categorical.from_codes(medians.index.get_indexer(band), labels), values.index, name=values.name)


def correlation(a: pd.Series | np.ndarray, b: pd.Series | np.ndarray, fewest: int = FEWEST_PAIRS) -> float:
    """Over the labels, or places, at which both have a value.

    It is blank if they are too few, or if either series is level but for rounding error.
    """
    if isinstance(a, pd.Series) and isinstance(b, pd.Series):
        a, b = a.align(b, join="inner")
    both = np.column_stack([a, b]).astype(float)
    both = both[~np.isnan(both).any(axis=1)]
    if len(both) < fewest:
        return np.nan
    size = np.abs(both).max(axis=0)
    if (np.ptp(both, axis=0) <= 1e-9 * size).any():
        return np.nan
    return float(np.corrcoef((both / size).T)[0, 1])
