"""Several indices of one stock, each measured against the first."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.index.estimators import log_scale_se
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.parts import amount_part
from cpuekit.index.trend import LAST_YEARS, recent_count, slope_weights
from cpuekit.survey.summary import correlation
from cpuekit.words import quoted

LEAST_RECENT = 1.25  # a factor, up or down
LEAST_CHANGE = 1.5
LEAST_ERRORS = 2


@dataclass(frozen=True, repr=False)
class Comparison:
    table: pd.DataFrame  # a row for each run, by its name; the first is the base
    series: pd.DataFrame  # run, year, index, cv, se_log, and relative: on the scale of the base over its mean

    def log_ratio(self, run: str) -> pd.Series:
        """By shared year, the log of a run over the base, less its mean."""
        wide = self.series.pivot(index="year", columns="run", values="index")
        ratio = np.log(wide[run] / wide[self.table.index[0]]).dropna()
        return ratio - ratio.mean()

    def __repr__(self) -> str:
        return self.table.to_string(na_rep="")

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return self.table.to_html(na_rep="", float_format="{:,.2f}".format)


class _Yearly(NamedTuple):
    year: np.ndarray
    level: np.ndarray  # the index
    cv: np.ndarray
    se_log: np.ndarray


def compare(indices: Mapping[str, Any]) -> Comparison:
    """Measure how far each of several indices departs from the first.

    Parameters
    ----------
    indices : mapping
        By name, results or tables. A table needs the columns `year` and `index`, and may have `cv` or `se_log`.
        The table of `design_index` is taken as it is. The first is the base.

    Returns
    -------
    Comparison
        Its `table` has a row for each, by name and in order. `recent` is the factor by which the last five years
        move against the whole series, and `change` that by which the whole rise or fall moves. `step` is the
        factor across a change of effort, vessel or gear in the first's survey. `differs` is true where any is large,
        and over twice the base's own error. The lowest `aic` marks the model that fits best.
        It is blank, and `note` says why, where a model cannot be ranked with the first. `series` has the yearly
        values, and `cpuekit.figures.comparison` draws them.

    Examples
    --------
    >>> both = cpuekit.compare({"lognormal": result, "gamma": result.refit(family="delta-gamma")})
    >>> both.table["recent"].round(2).to_dict()
    {'lognormal': 1.0, 'gamma': 0.93}
    """
    if not isinstance(indices, Mapping) or not indices:
        raise InputError('compare: give the indices by name, as in {"lognormal": result, "gamma": other}.')
    both = measured(indices)
    if apart := list(both.table.index[both.table["n_years"] < 2]):
        raise InputError(f"compare: {quoted(apart[0])} shares fewer than two years with the first index.")
    return both


def measured(indices: Mapping[str, Any], steps: Collection[int] = ()) -> Comparison:
    """As `compare`. An index that shares too few years with the first gets blanks, and with none keeps its own mean.

    `steps` are the years in which the survey changed, unless the first is a result, which knows its own.
    """
    if isinstance(first := next(iter(indices.values())), FittedIndex):
        steps = first.step_years
    tables = {name: _yearly(name, given) for name, given in indices.items()}
    base = next(iter(tables.values()))
    first_model = next((given for given in indices.values() if _has_model(given)), None)
    lines, series = {}, []
    for name, table in tables.items():
        shared, ours, theirs = np.intersect1d(base.year, table.year, return_indices=True)
        aic, note = ranked_aic(indices[name], first_model)
        log_ratio = np.log(table.level[theirs] / base.level[ours])
        lines[name] = {
            "aic": aic,
            **_shift(shared, log_ratio, base.se_log[ours], steps),
            **_extremes(shared, log_ratio),
            "correlation": correlation(base.level[ours], table.level[theirs]),
            "median_cv": pd.Series(table.cv).dropna().median(),
            "n_years": len(shared),
            "note": note,
        }
        scale = np.exp(log_ratio.mean()) * base.level.mean() if len(shared) else pd.Series(table.level).mean()
        columns = {"run": name, "year": table.year, "index": table.level, "cv": table.cv, "se_log": table.se_log}
        series.append(pd.DataFrame(columns | {"relative": table.level / scale}))
    summary = pd.DataFrame(list(lines.values()), pd.Index(list(lines), name="run")).astype(
        {"furthest_year": "Int64", "step_year": "Int64"}
    )
    summary.insert(1, "delta_aic", summary["aic"] - summary["aic"].min())
    return Comparison(summary, pd.concat(series, ignore_index=True))


def _extremes(years: np.ndarray, log_ratio: np.ndarray) -> dict[str, Any]:
    """With both on one scale: the run over the base in the last year, and in the year when they differ most."""
    if len(years) < 2:
        return {"last": np.nan, "furthest_year": None, "furthest": np.nan}
    apart = log_ratio - log_ratio.mean()
    most = np.abs(apart).argmax()
    return {"last": np.exp(apart[-1]), "furthest_year": years[most], "furthest": np.exp(apart[most])}


def _shift(years: np.ndarray, log_ratio: np.ndarray, se_log: np.ndarray, steps: Collection[int]) -> dict[str, Any]:
    """Each measure is a weighted sum of the log ratios, so its error is that of the same sum of the base's logs."""
    n = len(log_ratio)
    variance = np.nan_to_num(se_log, nan=np.nanmax(se_log, initial=0)) ** 2
    measures = {"change": (slope_weights(years), LEAST_CHANGE)} if n > 1 else {}
    if last := recent_count(n):
        measures["recent"] = ((np.arange(n) >= n - last) / last - 1 / n, LEAST_RECENT)
    line: dict[str, Any] = {"recent": np.nan, "change": np.nan, "step": np.nan, "step_year": None, "differs": False}
    # The other two miss a gap that opens and closes again.
    across = {year: _step_weights(years, year) for year in steps if n and years[0] < year <= years[-1]}
    if across:
        line["step_year"] = max(across, key=lambda year: abs(across[year] @ log_ratio))
        measures["step"] = (across[line["step_year"]], LEAST_RECENT)
    for name, (weights, least) in measures.items():
        size = weights @ log_ratio
        error = np.sqrt(weights**2 @ variance)
        line[name] = np.exp(size)
        line["differs"] |= bool(abs(size) > max(np.log(least), LEAST_ERRORS * error))
    return line


def _step_weights(years: np.ndarray, year: int) -> np.ndarray:
    """The mean of up to five years from this one, less that of up to five before it."""
    place = np.arange(len(years)) - years.searchsorted(year)
    after = (place >= 0) & (place < LAST_YEARS)
    before = (place < 0) & (place >= -LAST_YEARS)
    return after / after.sum() - before / before.sum()


def _yearly(name: str, given: Any) -> _Yearly:
    """The years that have an index above zero, in order."""
    table = given if isinstance(given, pd.DataFrame) else getattr(given, "index", None)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"compare: {quoted(name)} is neither a result nor a table with the columns year and index.")
    if "index" not in table and {"mean", "area_sampled"} <= set(table):
        table = table.rename(columns={"mean": "index"})
    if "year" not in table and table.index.name == "year":
        table = table.reset_index()
    if not {"year", "index"} <= set(table):
        raise InputError(f"compare: the table {quoted(name)} needs the columns year and index.")
    try:
        year, index, cv, se_log = table.reindex(columns=["year", "index", "cv", "se_log"]).astype(float).to_numpy().T
    except (TypeError, ValueError):
        raise InputError(f"compare: the years, indices and CVs of {quoted(name)} must be numbers.") from None

    rows = np.flatnonzero((index > 0) & np.isfinite(index))
    rows = rows[np.argsort(year[rows])]
    if not (year[rows] == np.round(year[rows])).all() or not np.diff(year[rows]).all():
        raise InputError(f"compare: the table {quoted(name)} needs one row for each year, and a whole year in each.")
    cv = np.where(np.isnan(cv), np.sqrt(np.expm1(np.minimum(se_log, 20) ** 2)), cv)
    se_log = np.where(np.isnan(se_log), log_scale_se(cv), se_log)
    return _Yearly(year[rows].astype(int), index[rows], cv[rows], se_log[rows])


def _has_model(given: Any) -> bool:
    return isinstance(given, FittedIndex) and bool(given.parts)


def ranked_aic(given: Any, first: FittedIndex | None) -> tuple[float, str]:
    """A model's AIC, or why it cannot be ranked with the first model's."""
    if first is None or not _has_model(given):
        return np.nan, ""
    if not np.array_equal(_catches(given), _catches(first)):
        return np.nan, "no AIC: it was fitted to other catches"
    if amount_part(given.parts).family.counts != amount_part(first.parts).family.counts:
        return np.nan, "no AIC: a family for counts cannot be ranked with one for weights"
    if given.model.record.needs_counts and not given.survey.counted:
        return np.nan, "no AIC: the catches are not counts"
    if not np.isfinite(given.aic):
        return np.nan, "no AIC: random terms, or an exact fit, leave no likelihood to rank by"
    return given.aic, ""


def _catches(fitted: FittedIndex) -> np.ndarray:
    return np.sort(fitted.observations.table["catch"].to_numpy())


def shift_size(*factors: float | None) -> float:
    """The largest, on the log scale."""
    return float(np.nan_to_num(np.abs(np.log([factor or 1 for factor in factors]))).max())
