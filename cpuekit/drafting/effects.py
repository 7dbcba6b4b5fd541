"""What a reading does to the yearly series, and what the catches say of a column."""

from typing import NamedTuple

import numpy as np
import pandas as pd

# A difference between two series is worth a question when it is over this share in some year.
BETWEEN_NAMED = 0.15
BETWEEN_UNNAMED = 0.01  # where no name backs the best guess, it takes less
CLEAR = 4.0  # a gain in log-likelihood that chance seldom gives


class Gap(NamedTuple):
    share: float  # of the larger value; a low year counts for less, since its ratio is mostly noise
    year: int
    ratio: float


def yearly_means(cpue: np.ndarray, years: np.ndarray) -> pd.Series:
    usable = np.isfinite(cpue) & np.isfinite(years)
    return pd.Series(cpue[usable]).groupby(years[usable].astype(int)).mean()


def widest_gap(base: pd.Series, other: pd.Series, rescale: bool = True) -> Gap:
    """Over the years that both have. An index is relative, so each is first divided by its mean."""
    base, other = base.align(other, join="inner")
    if not (base.sum() > 0 and other.sum() > 0):
        return Gap(1.0, 0, np.nan)
    other = other / (other.mean() if rescale else base.mean())
    base = base / base.mean()
    shares = (other - base).abs() / np.maximum(np.maximum(base, other), 0.5)
    year = int(shares.idxmax())
    return Gap(float(shares[year]), year, float(other[year] / base[year]) if base[year] else np.inf)


def gain_from_effort(catch: np.ndarray, effort: np.ndarray, base: np.ndarray, groups: np.ndarray) -> float:
    """How much better the catches within each group follow one effort than another, as a quasi-log-likelihood."""
    usable = np.isfinite(catch) & (effort > 0) & (base > 0) & np.isfinite(groups)
    codes = np.unique(groups[usable], return_inverse=True)[1]
    catch = catch[usable]

    def expected(offset: np.ndarray) -> np.ndarray:
        return offset[usable] * (np.bincount(codes, catch) / np.bincount(codes, offset[usable]))[codes]

    fitted = expected(effort)
    plain = expected(base)
    some = plain > 0
    if not some.any():
        return 0.0
    dispersion = min(np.mean((catch - own)[some] ** 2 / own[some]) for own in (fitted, plain))
    return float((catch[some] * np.log(fitted[some] / plain[some])).sum() / max(dispersion, 1e-12))


class GroupFit(NamedTuple):
    ratio: float  # of the highest rate to the lowest
    series: pd.Series  # the yearly means, had every year the same mix of groups


def fit_groups(cpue: np.ndarray, years: np.ndarray, groups: np.ndarray) -> GroupFit:
    """CPUE as a group's rate times a year's. Groups that share no year take the whole difference between them."""
    usable = np.isfinite(cpue) & np.isfinite(years) & (groups > 0)
    cpue = cpue[usable]
    names, year = np.unique(years[usable].astype(int), return_inverse=True)
    group = np.unique(groups[usable], return_inverse=True)[1]
    if not cpue.any():
        return GroupFit(1.0, pd.Series(0.0, names))
    by_year = np.ones(len(names))
    for _ in range(30):
        by_group = np.bincount(group, cpue) / np.maximum(np.bincount(group, by_year[year]), 1e-12)
        by_year = np.bincount(year, cpue) / np.maximum(np.bincount(year, by_group[group]), 1e-12)
    return GroupFit(float(by_group.max() / max(by_group.min(), 1e-12)), pd.Series(by_year, names))


def gain_from_groups(cpue: np.ndarray, years: np.ndarray, groups: np.ndarray) -> float:
    """How clearly the groups differ within years, for each beyond the first. By ranks, so that no one set decides."""
    sets = pd.DataFrame({"cpue": cpue, "year": years, "group": groups})[groups > 0].dropna()
    ranks = sets.groupby("year")["cpue"].rank(pct=True)
    ranks -= ranks.groupby(sets["year"]).transform("mean")
    by_group = ranks.groupby(sets["group"]).agg(["mean", "size"])
    if len(by_group) < 2 or not ranks.var() > 0:
        return 0.0
    return float((by_group["size"] * by_group["mean"] ** 2).sum() / ranks.var() / 2 / (len(by_group) - 1))


def has_steps(series: pd.Series, groups: np.ndarray, with_trend: bool) -> bool:
    """Whether a series moves far more from one group of years to another than it does within them."""
    known = series.notna().to_numpy()
    logs = np.log(series[known] + series.mean() / 20).to_numpy()
    years = series.index[known].to_numpy(float)
    plain = np.vander(years - years.mean(), 2 if with_trend else 1)
    full = np.column_stack([plain, pd.get_dummies(groups[known], drop_first=True, dtype=float)])
    if not plain.shape[1] < full.shape[1] < len(logs):
        return False
    before, after = (((logs - own @ np.linalg.lstsq(own, logs)[0]) ** 2).sum() for own in (plain, full))
    explained = (before - after) / (full.shape[1] - plain.shape[1])
    return bool(explained > 16 * after / (len(logs) - full.shape[1]))
