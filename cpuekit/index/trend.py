"""The trend of a yearly index, its error beyond sampling, and the fall that it could detect.

Each function takes a table of `year`, `index` and `se_log`, and uses the years that have both. A number that a
short series cannot give is blank, and `note` says why.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri, nctdtrinc, ndtri, stdtrit

from cpuekit.survey.summary import survey_interval

MOST_CV = 1.0  # of a year that is not called imprecise, and at the median, of an index that is not called unusable
MOST_EMPTY = 0.2  # of the sampled years of a period that has a rate
RECENT_YEARS = 10
LAST_YEARS = 5  # or a third of the series, if that is fewer
SURVEYS, POWER = 10, 0.8  # of the detectable fall
FEWEST_YEARS = 3  # two years leave no residual, and no year between neighbours
ROUGH_BELOW = 10  # years; the scatter of fewer is itself uncertain by a third or more


def usable_years(table: pd.DataFrame) -> pd.DataFrame:
    usable = (table["index"] > 0) & np.isfinite(table[["index", "se_log"]].astype(float)).all(axis=1)
    return table[usable].sort_values("year")


def is_unusable(table: pd.DataFrame) -> bool:
    return "cv" in table and bool(table["cv"].dropna().median() > MOST_CV)


def rates_of_change(table: pd.DataFrame) -> pd.DataFrame:
    """The percent change a year with 95% limits, over `all` years and over the `recent` ten calendar years.

    A sampled year with no catch is a low that a line through the log index cannot hold, so many of them leave no rate.
    """
    periods = {"all": table, "recent": table[table["year"] > table["year"].max() - RECENT_YEARS]}
    lines = []
    for period, sampled in periods.items():
        line = slope_of(usable_years(sampled))
        empty = (sampled["n_pos"] == 0).sum() if "n_pos" in sampled else 0
        if empty > MOST_EMPTY * len(sampled) or is_unusable(table):
            note = f"nothing was caught in {empty} of its {len(sampled)} sampled years"
            line |= dict.fromkeys(["percent_per_year", "lcl", "ucl", "autocorrelation"], np.nan)
            line |= {"first_year": sampled["year"].min(), "last_year": sampled["year"].max()}
            line["note"] = "the index is too imprecise to use" if is_unusable(table) else note
        lines.append({"period": period, **line})
    return pd.DataFrame(lines).astype({"first_year": "Int64", "last_year": "Int64"})


def slope_of(rows: pd.DataFrame) -> dict[str, Any]:
    n = len(rows)
    slope = half_width = correlation = np.nan
    if n >= 2:
        t, y = rows["year"].to_numpy(float), np.log(rows["index"].to_numpy(float))
        t, y = t - t.mean(), y - y.mean()
        slope = t @ y / (t @ t)
    if n >= FEWEST_YEARS:
        e = y - slope * t
        correlation = max(0.0, e[1:] @ e[:-1] / (e @ e)) if e.any() else 0.0
        variance = e @ e / (n - 2) / (t @ t) * (1 + correlation) / (1 - correlation)
        half_width = stdtrit(n - 2, 0.975) * np.sqrt(variance)
    percent, lcl, ucl = 100 * np.expm1([slope, slope - half_width, slope + half_width])
    reasons = {
        0: "no year has an index and a CV",
        1: "only one year has an index and a CV",
        2: "two years give no limits",
    }
    return {
        "percent_per_year": percent,
        "lcl": lcl,
        "ucl": ucl,
        "first_year": rows["year"].min(),
        "last_year": rows["year"].max(),
        "n_years": n,
        "autocorrelation": correlation,
        "note": reasons.get(n, ""),
    }


def process_error(table: pd.DataFrame) -> pd.DataFrame:
    """One row of SDs on the log scale, and the percent fall that ten yearly surveys would detect.

    `extra_sd` is the scatter beyond sampling. It adds in quadrature: sqrt(se_log² + extra_sd²). It is noisy,
    and is worth adding only if the lower of its 95% limits is above 0.
    """
    years = usable_years(table)
    sampling = np.sqrt((years["se_log"].astype(float) ** 2).mean())
    scatter = _scatter(years["year"].to_numpy(float), np.log(years["index"].to_numpy(float)))
    note = ""
    if len(years) < FEWEST_YEARS:
        note = "the scatter needs three years with an index and a CV"
    elif len(years) < ROUGH_BELOW:
        note = f"the scatter of only {len(years)} years is a rough estimate"
    limits = _scatter_limits(scatter, len(years))
    extra, extra_lcl, extra_ucl = np.sqrt(np.maximum(0, np.square([scatter, *limits]) - sampling**2))
    line = {
        "sampling_sd": sampling,
        "scatter_sd": scatter,
        "extra_sd": extra,
        "detectable_fall": _detectable_fall(np.fmax(scatter, sampling)),
        "n_years": len(years),
        "note": note,
        "extra_sd_lcl": extra_lcl,
        "extra_sd_ucl": extra_ucl,
    }
    return pd.DataFrame([line])


def _scatter(t: np.ndarray, y: np.ndarray) -> float:
    """Gasser et al. (1986): each inner year against the straight line between its neighbours."""
    if len(t) < FEWEST_YEARS:
        return np.nan
    a = (t[2:] - t[1:-1]) / (t[2:] - t[:-2])
    e = y[1:-1] - a * y[:-2] - (1 - a) * y[2:]
    return float(np.sqrt(np.mean(e**2 / (a**2 + (1 - a) ** 2 + 1))))


def _scatter_limits(scatter: float, n_years: int) -> np.ndarray:
    """95% limits. Neighbouring years share their errors, so each gives only 18/35 of a degree of freedom."""
    df = 18 * (n_years - 2) / 35
    return scatter * np.sqrt(df / chdtri(df, [0.025, 0.975]))


def _detectable_fall(sd: float) -> float:
    """Gerrodette (1987): the slope that a two-sided t test at 5% finds with the given power, as a total fall."""
    df, t = SURVEYS - 2, np.arange(SURVEYS)
    noncentrality = nctdtrinc(df, 1 - POWER, stdtrit(df, 0.975))
    slope = noncentrality * sd / np.sqrt(np.sum((t - t.mean()) ** 2))
    return float(-100 * np.expm1(-slope * (SURVEYS - 1)))


class Ends(NamedTuple):
    """The mean of the last years against that of the first, which a reader can check in the index table."""

    early: pd.Series  # the years
    late: pd.Series
    ratio: float
    is_clear: bool  # whether it is beyond twice its error


def ends(table: pd.DataFrame) -> Ends | None:
    """Five years at each end, or a third of the series. A sampled year with no catch counts as zero."""
    index = table["index"].mask(table["n_pos"] == 0, 0) if "n_pos" in table else table["index"]
    years = table.assign(index=index, se=index * table["cv"].fillna(table["cv"].max()).fillna(0)).dropna(subset="index")
    if not (count := recent_count(len(years))):
        return None
    early, late = years.head(count), years.tail(count)
    before, after = early["index"].sum(), late["index"].sum()
    if not (before and after):
        return Ends(early["year"], late["year"], np.inf if after else 0.0, bool(before or after))
    error = np.hypot(np.linalg.norm(early["se"]) / before, np.linalg.norm(late["se"]) / after)
    return Ends(early["year"], late["year"], after / before, abs(np.log(after / before)) > max(2 * error, 0.005))


class Jump(NamedTuple):
    """The largest change between successive surveys."""

    years: tuple[int, int]
    factor: float
    least_rate: float  # the factor a year, up or down, that is left once sampling error is allowed for


def largest_jump(table: pd.DataFrame) -> Jump | None:
    """It is the largest of many, so its limits are widened for their number."""
    gaps = table["year"].diff()
    steps = np.log(table["index"]).diff()[gaps <= survey_interval(table["year"])].dropna()
    if steps.empty or steps.abs().max() < 0.005:
        return None
    at = steps.abs().idxmax()
    least = abs(steps[at]) - ndtri(1 - 0.025 / len(steps)) * np.hypot(table["se_log"][at - 1], table["se_log"][at])
    return Jump((table["year"][at - 1], table["year"][at]), np.exp(steps[at]), np.exp(least / gaps[at]))


def recent_count(n_years: int) -> int:
    return min(LAST_YEARS, n_years // 3)


def slope_weights(years: pd.Index | np.ndarray) -> np.ndarray:
    """Those that turn yearly values into the rise of their straight line, from the first year to the last."""
    centred = np.asarray(years, float) - np.mean(years)
    return centred * np.ptp(centred) / (centred @ centred)
