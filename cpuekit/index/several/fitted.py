"""One index from several, by the hierarchical model of Conn (2010). result.py adds its checks and caveats."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.index.compare import Comparison, compare
from cpuekit.index.estimate.least_squares_means import log_scale_se
from cpuekit.index.several.agreement import overall_trend
from cpuekit.index.several.indices import Indices
from cpuekit.models.conn_sampler import NU_VARIANCE, Posterior, posterior, variant_levels
from cpuekit.models.correlation import correlation
from cpuekit.parameters.schema import Parameters

WIDER_VARIANCE = 4.0
ONE_SERIES = "rests on one series"
_LEAST_VARIANCE = 1e-8  # below it, taking one series' weight from the total would leave only rounding error


@dataclass(frozen=True, repr=False)
class FittedCombination:
    index: pd.DataFrame  # a row for each year that some series has
    series: pd.DataFrame  # each one's process error and share of the weight
    residuals: pd.DataFrame  # series and year, with its index on the combined scale
    without: pd.DataFrame  # year by the series left out, scaled to the combined index over the years that remain
    wider_prior: pd.Series  # the index with a prior variance of 4 on its log
    variant_error: float  # the largest Monte Carlo error of those two
    posterior: Posterior
    indices: Indices

    @property
    def parameters(self) -> Parameters:
        return self.indices.parameters

    def beside(self, other: pd.Series) -> Comparison:
        """Beside another index by year, as the runs `base` and `other`."""
        return compare({"base": self.index, "other": other.rename("index").rename_axis("year").reset_index()})

    @cached_property
    def beside_without(self) -> dict[str, Comparison]:
        return {name: self.beside(column) for name, column in self.without.items()}

    @cached_property
    def influence(self) -> pd.DataFrame:
        """What leaving out each series does."""
        full = self.index.set_index("year")["index"]
        lines = []
        for name, column in self.without.items():
            change = (column / full - 1).dropna()
            year = np.log1p(change).abs().idxmax()
            lines.append(
                {
                    "series": name,
                    "years_lost": column.isna().sum(),
                    "median_change": change.abs().median(),
                    "largest_change": change[year],
                    "year": year,
                    "percent_per_year": overall_trend(column.dropna())["percent_per_year"],
                    "full_percent_per_year": overall_trend(full[change.index])["percent_per_year"],
                    "correlation_with_rest": correlation(self.indices.wide()[name], column),
                }
            )
        return pd.DataFrame(lines)

    def __repr__(self) -> str:
        return self.index.to_string(index=False)

    def _repr_html_(self) -> str:
        return self.index.to_html(index=False, float_format="{:.4g}".format)


def fit_combination(indices: Indices) -> FittedCombination:
    """Fit the model to all the series, then without each in turn, and with a wider prior."""
    values = indices.wide()
    cv = indices.wide("cv")
    n = values.shape[1]
    years = values.index
    if n < 2 or not (cv > 0).equals(values.notna()):
        raise InputError("series: a combined index needs at least two series, and a CV for every index.")
    y, known = _on_log_scale(values, cv)
    rng = np.random.default_rng(indices.parameters.seed)
    fit = posterior(y, known, rng)
    index = _index_table(fit, values.count(axis=1))

    used = np.vstack([~np.eye(n, dtype=bool), np.ones(n, bool)])
    levels, errors = variant_levels(y, known, used, np.r_[np.full(n, NU_VARIANCE), WIDER_VARIANCE], rng)
    full = np.where(np.isnan(levels), np.nan, fit.level)
    levels = levels * np.nanmean(full, axis=1, keepdims=True)

    variance = known + fit.sigma.mean(axis=0)[:, None] ** 2
    return FittedCombination(
        index,
        _series_table(values, fit, known, variance),
        _residuals(values, fit, y, variance),
        pd.DataFrame(levels[:n].T, years, values.columns),
        pd.Series(levels[n], years),
        float(errors.max()),
        fit,
        indices,
    )


def with_other_cvs(indices: Indices, cv: pd.DataFrame) -> pd.Series:
    """The index by year, had the series these CVs (year by series)."""
    values = indices.wide()
    y, known = _on_log_scale(values, cv)
    rng = np.random.default_rng(indices.parameters.seed)
    levels, _ = variant_levels(y, known, np.ones((1, len(y)), bool), np.array([NU_VARIANCE]), rng)
    return pd.Series(levels[0], values.index)


def _on_log_scale(values: pd.DataFrame, cv: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Series by year: the log of each over its mean, and its sampling variance."""
    y = np.log(values / values.mean()).to_numpy().T
    return y, np.maximum(np.log1p(cv.to_numpy().T ** 2), _LEAST_VARIANCE)


def _index_table(fit: Posterior, n_series: pd.Series) -> pd.DataFrame:
    cv = fit.relative.std(axis=0, ddof=1) / fit.level
    lcl, ucl = np.quantile(fit.relative, [0.025, 0.975], axis=0)
    table = {"year": n_series.index, "index": fit.level, "lcl": lcl, "ucl": ucl, "cv": cv, "se_log": log_scale_se(cv)}
    return pd.DataFrame(table).assign(n_series=n_series.to_numpy(), note=np.where(n_series == 1, ONE_SERIES, ""))


def _series_table(values: pd.DataFrame, fit: Posterior, known: np.ndarray, variance: np.ndarray) -> pd.DataFrame:
    shares = 1 / variance / np.nansum(1 / variance, axis=0)
    lcl, ucl = np.quantile(fit.sigma, [0.025, 0.975], axis=0)
    return pd.DataFrame(
        {
            "series": values.columns,
            "process_sd": fit.sigma.mean(axis=0),
            "lcl": lcl,
            "ucl": ucl,
            "sampling_sd": np.sqrt(np.nanmean(known, axis=1)),
            "weight": np.nansum(shares, axis=1) / len(values),
            "r_hat": fit.sigma_r_hat,
        }
    )


def _residuals(values: pd.DataFrame, fit: Posterior, y: np.ndarray, variance: np.ndarray) -> pd.DataFrame:
    residual = y - fit.chi[:, None] - fit.nu
    # The index is the mean of exp(nu) over its own mean; this puts exp(nu) of the fit on that scale.
    scale = np.exp(np.mean(np.log(fit.level) - fit.nu))
    series, year = np.nonzero(~np.isnan(y))
    return pd.DataFrame(
        {
            "series": values.columns[series],
            "year": values.index[year],
            "index": values.to_numpy().T[series, year],
            "scaled": scale * np.exp(y - fit.chi[:, None])[series, year],
            "residual": residual[series, year],
            "standardized": (residual / np.sqrt(variance))[series, year],
        }
    )
