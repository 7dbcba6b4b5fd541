"""How the day share of the catch varies with depth, temperature, date and the sun: a quasibinomial GAM."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, stdtr

from cpuekit.diel.catchability import GroupSets, mixed_cells
from cpuekit.models.design import Design, Sample
from cpuekit.models.distributions import RUNAWAY, Binomial
from cpuekit.models.fit import Fit, fit_record
from cpuekit.models.margins import centred_effect
from cpuekit.models.solver import Solution, gcv_score, smooth_by_gcv, solve

KNOTS = 5
CELLS_PER_TERM = 8  # twice the coefficients of a smooth
RESAMPLES = 1000
MOST_INFLATION = 3.0
_BINOMIAL = Binomial()
_COLUMNS = {
    "fits": [
        *["n", "model", "gcv", "r_squared", "deviance_explained", "intercept", "se"],
        *["spearman", "spearman_lcl", "spearman_ucl", "spearman_p", "note"],
    ],
    "terms": ["term", "edf", "deviance_explained", "vif", "note"],
    "effects": ["term", "value", "effect", "se"],
    "cells": ["observed", "fitted", "residual"],
    "rugs": ["term", "value"],
}


@dataclass(frozen=True)
class Gams:
    """Each table starts with group and season."""

    fits: pd.DataFrame
    terms: pd.DataFrame
    effects: pd.DataFrame
    cells: pd.DataFrame
    rugs: pd.DataFrame

    def _repr_html_(self) -> str:
        return self.fits.to_html(index=False, na_rep="", float_format="{:.3g}".format)


@dataclass(frozen=True)
class _Candidate:
    design: Design
    solution: Solution
    fit: Fit
    deviance: float
    gcv: float


def day_gams(groups: list[GroupSets]) -> Gams:
    """Model the day share of the catch with smooths of the covariates, dropping terms while GCV falls.

    `fits` has a row for each group and season, `terms` one for each covariate, and `effects` the curves.
    """
    found = [(group, _tables(group)) for group in groups]
    tables = {}
    for name, columns in _COLUMNS.items():
        pieces = [own[name].assign(**group.key) for group, own in found if name in own]
        stacked = pd.concat(pieces, ignore_index=True) if pieces else pd.DataFrame()
        tables[name] = stacked.reindex(columns=["group", "season", *columns])
    return Gams(**tables)


def _tables(group: GroupSets) -> dict[str, pd.DataFrame]:
    cells = mixed_cells(group.sets)
    means = group.covariates.groupby(group.sets["cell"]).mean().loc[cells.index].dropna()
    cells = cells.loc[means.index]
    names = [name for name in means if means[name].nunique() >= KNOTS]
    if len(cells) < CELLS_PER_TERM * means.shape[1] or not names:
        note = f"too few cells: needs {CELLS_PER_TERM * means.shape[1]}"
        return {"fits": pd.DataFrame([{"n": len(cells), "note": note}])}
    sample = Sample(
        y=cells["share"].to_numpy(float),
        variables={name: means[name].to_numpy(float) for name in names},
        levels={},
        knots=dict.fromkeys(names, KNOTS),
        offset=cells["offset"].to_numpy(float) if group.settings.gam_offset else None,
        weight=cells["total"].to_numpy(float),
    )
    best = _backward(sample, names) if np.ptp(sample.y) else None
    if best is None or not np.isfinite(best.gcv):
        note = "no fit: the day share does not vary, or the covariates separate day catch from night catch"
        return {"fits": pd.DataFrame([{"n": len(cells), "note": note}])}

    null = _deviance_with(sample, [], {})
    fitted = expit(best.fit.eta)
    kept = list(best.design.spans)
    residual = sample.weighted(np.ones(len(sample))) ** 0.5 * _BINOMIAL.statsmodels.resid_dev(sample.y, fitted)
    line = _fit_line(best, null) | spearman_with_limits(fitted, sample.y, group.rng("validation"))
    return {
        "fits": pd.DataFrame([line]),
        "terms": _term_table(best, null, means, names),
        "effects": pd.concat([_effect(best, name) for name in kept]),
        "cells": pd.DataFrame(
            {"observed": sample.y, "fitted": fitted, "residual": residual / np.sqrt(best.fit.dispersion)}
        ),
        "rugs": pd.concat([pd.DataFrame({"term": name, "value": sample.variables[name]}) for name in kept]),
    }


def _candidate(sample: Sample, names: list[str]) -> _Candidate:
    design = Design(sample, names)
    solution = smooth_by_gcv(design, _BINOMIAL)
    with np.errstate(all="ignore"):  # a separated fit has weights of zero
        fit = fit_record(design, _BINOMIAL, solution)
    deviance = _BINOMIAL.deviance(sample.y, solution.eta, sample.weight)
    sound = solution.converged and np.median(np.abs(solution.eta)) < RUNAWAY and fit.dispersion > 0
    gcv = gcv_score(len(sample), deviance, fit.column_df.sum()) if sound else np.inf
    return _Candidate(design, solution, fit, deviance, gcv)


def _backward(sample: Sample, names: list[str]) -> _Candidate:
    best = _candidate(sample, names)
    while len(names := list(best.design.spans)) > 1:
        fewer = min((_candidate(sample, [n for n in names if n != out]) for out in names), key=lambda model: model.gcv)
        if fewer.gcv >= best.gcv < np.inf:
            break
        best = fewer
    return best


def _deviance_with(sample: Sample, names: list[str], smoothing: Any) -> float:
    return _BINOMIAL.deviance(sample.y, solve(Design(sample, names), _BINOMIAL, smoothing).eta, sample.weight)


def _fit_line(best: _Candidate, null: float) -> dict[str, Any]:
    sample, fit = best.design.sample, best.fit
    root = np.sqrt(sample.weighted(np.ones(len(sample))))
    unexplained = np.var(root * (sample.y - expit(fit.eta))) / fit.df_residual
    total = np.var(root * (sample.y - np.average(sample.y, weights=sample.weight))) / (len(sample) - 1)
    return {
        "n": len(sample),
        "model": " + ".join(f"s({name})" for name in best.design.spans),
        "gcv": best.gcv,
        "r_squared": 1 - unexplained / total,
        "deviance_explained": 100 * (1 - best.deviance / null),
        "intercept": fit.coefficients[0],
        "se": np.sqrt(fit.covariance[0, 0]),
        "note": "",
    }


def _term_table(best: _Candidate, null: float, means: pd.DataFrame, candidates: list[str]) -> pd.DataFrame:
    inflation = collinearity(means[candidates])
    lines = []
    for name in means:
        line = {"term": name, "vif": inflation.get(name, np.nan), "note": ""}
        if name in best.design.spans:
            rest = [other for other in best.design.spans if other != name]
            without = _deviance_with(best.design.sample, rest, best.solution.smoothing)
            line["edf"] = best.fit.column_df[best.design.spans[name]].sum()
            line["deviance_explained"] = 100 * (without - best.deviance) / null
        else:
            line["note"] = "dropped" if name in candidates else f"fewer than {KNOTS} distinct values"
        lines.append(line)
    return pd.DataFrame(lines)


def _effect(best: _Candidate, name: str) -> pd.DataFrame:
    values = best.design.sample.variables[name]
    at = np.linspace(values.min(), values.max(), 50)
    effect, se = centred_effect(best.design, best.fit, name, at)
    return pd.DataFrame({"term": name, "value": at, "effect": effect, "se": se})


def collinearity(covariates: pd.DataFrame) -> dict[str, float]:
    """Each covariate's variance inflation factor."""
    centred = covariates - covariates.mean()
    factors = {}
    for name, own in centred.items():
        others = centred.drop(columns=name).to_numpy(float)
        left = own - others @ np.linalg.lstsq(others, own, rcond=None)[0]
        factors[name] = (own @ own) / (left @ left) if left @ left > 1e-12 * (own @ own) else np.inf
    return factors


def spearman_with_limits(a: np.ndarray, b: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    """Spearman's r, its percentile limits from resampled pairs, and its P from Student's t."""
    n = len(a)
    ties = [np.unique(values, return_inverse=True)[1] for values in (a, b)]

    def correlation(times_drawn: np.ndarray) -> float:
        # A value's rank in a resample follows from how often the smaller ones were drawn: nothing is sorted again.
        ranks = []
        for tie in ties:
            drawn = np.bincount(tie, times_drawn)
            ranks.append((np.cumsum(drawn) - drawn / 2 - n / 2)[tie])
        x, y = ranks
        spread = np.sqrt((times_drawn @ (x * x)) * (times_drawn @ (y * y)))
        return times_drawn @ (x * y) / spread if spread else np.nan

    r = correlation(np.ones(n))
    resampled = pd.Series(
        [correlation(np.bincount(rng.integers(n, size=n), minlength=n) * 1.0) for _ in range(RESAMPLES)]
    )
    lower, upper = resampled.quantile([0.025, 0.975])
    t = abs(r) * np.sqrt((n - 2) / max(1 - r**2, 1e-300))
    return {"spearman": r, "spearman_lcl": lower, "spearman_ucl": upper, "spearman_p": 2 * stdtr(n - 2, -t)}
