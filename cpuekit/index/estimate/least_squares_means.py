"""The parts' year means to one index with its variances (Lo et al. 1992; Goodman 1960)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from cpuekit.index.model.parts import Part, amount_part
from cpuekit.models.correlation import correlation
from cpuekit.models.margins import marginal_contrasts


@dataclass(frozen=True)
class Estimates:
    """By year code, for the years that have an index."""

    table: pd.DataFrame  # index, p, c and variance; least-squares means have var_lo and var_goodman in its place
    slopes: Mapping[str, np.ndarray]  # by part: those of each year's log index in the part's coefficients


def finney(m: float, z: np.ndarray) -> np.ndarray:
    """0F1(; m/2; z) by its series. scipy's hyp0f1 fails when z is negative and m is in the millions."""
    total, term = np.ones(len(z)), np.ones(len(z))
    for k in range(2000):
        term = term * z / ((m / 2 + k) * (k + 1))
        total += term
        if not (np.abs(term) > 1e-17 * np.abs(total)).any():
            break
    return total


def combine_parts(parts: Mapping[str, Part], margins: str) -> Estimates:
    """The SAS method: each part's year mean at observed or equal margins, and the product of the two."""
    amount = amount_part(parts)
    means = amount.year_means(margins)
    p, var_p = _presence(parts.get("presence"), means.index, margins)
    mean, v = means["mean"].to_numpy(), means["variance"].to_numpy()
    c = rough = np.exp(mean)
    var_c = c**2 * v
    if amount.family.linear:
        m, s2 = amount.fit.df_residual, amount.fit.dispersion
        gc, gd = finney(m, m * (s2 - v) / 4), finney(m, m * (s2 - 2 * v) / 2)
        c, var_c, rough = c * gc, c**2 * (gc**2 - gd), np.exp(mean + v / 2)

    known = ~np.isnan(p) & (c > 0)
    r = np.nan_to_num(correlation(p[known], rough[known], fewest=2))
    shared = c**2 * var_p + p**2 * var_c
    with np.errstate(invalid="ignore"):
        lo = shared + 2 * c * p * r * np.sqrt(var_c * var_p)
    table = {"index": c * p, "p": p, "c": c, "var_lo": lo, "var_goodman": shared - var_c * var_p}
    slopes = {}
    for name, part in parts.items():
        contrasts = marginal_contrasts(part.design, part.fit, "year", equal=margins == "equal")
        slopes[name] = contrasts.reindex(means.index[known], fill_value=0.0).to_numpy()
    if "presence" in slopes:
        slopes["presence"] = slopes["presence"] * (1 - p[known, None])
    return Estimates(pd.DataFrame(table, means.index)[known], slopes)


def _presence(part: Part | None, years: pd.Index, margins: str) -> tuple[np.ndarray, np.ndarray]:
    if part is None:
        return np.ones(len(years)), np.zeros(len(years))
    means, certain = part.year_means(margins).reindex(years), years.isin(part.certain_years)
    p = np.where(certain, 1.0, expit(means["mean"].to_numpy()))
    return p, np.where(certain, 0.0, (p * (1 - p)) ** 2 * means["variance"].to_numpy())


def log_scale_se(cv: np.ndarray) -> np.ndarray:
    return np.sqrt(np.log1p(cv**2))


def confidence_limits(index: np.ndarray, cv: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The lognormal limits take 2 standard errors, not 1.96, as the SAS macros do."""
    if kind == "normal":
        return index * (1 - 1.96 * cv), index * (1 + 1.96 * cv)
    factor = np.exp(2 * log_scale_se(cv))
    return index / factor, index * factor
