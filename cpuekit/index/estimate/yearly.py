"""The index table: what was observed each year, beside what the model gives."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from cpuekit.errors import FitError
from cpuekit.index.estimate.coverage import observation_of_sets
from cpuekit.index.estimate.design_based import calibration_variance
from cpuekit.index.estimate.least_squares_means import Estimates, confidence_limits, log_scale_se
from cpuekit.index.model.parts import Part
from cpuekit.survey.observations import Observations

NO_CATCH, SEPARATED = "no catch", "no index: its observations were separated by other factors"
PARTLY_SAMPLED = "under half of the survey was covered"


def index_table(
    observations: Observations, parts: Mapping[str, Part], estimated: Estimates, resampled: pd.Series | None = None
) -> pd.DataFrame:
    """One row for each sampled year. `resampled` is the bootstrap's variance."""
    survey = observations.survey
    model = survey.parameters.model
    table = _observed(observations)
    estimates = estimated.table.reindex(table.index)
    index = estimates["index"]
    if index.count() < 2:
        raise FitError(
            "Fewer than two years have an index once the levels that are all zero or all positive are set aside. "
            "Name fewer terms, merge sparse levels with `groups` or `breaks`, or use `margins: anchored`."
        )
    rows = survey.sets.index[observation_of_sets(observations) >= 0]
    of_calibration = table["year"].map(calibration_variance(survey, rows)).fillna(0)

    def cv_of(variance: pd.Series) -> pd.Series:
        return np.sqrt(variance.where(variance >= 0) / index**2 + of_calibration)

    cv_lo, cv_goodman = (cv_of(own) for _, own in estimates.reindex(columns=["var_lo", "var_goodman"]).items())
    by_formula = cv_of(estimates["variance" if "variance" in estimates else f"var_{model.formula_variance}"])
    cv = by_formula if resampled is None else cv_of(resampled)
    table["index"] = index
    table["lcl"], table["ucl"] = confidence_limits(index, cv, model.limits)
    table = table.assign(cv=cv, cv_lo=cv_lo, cv_goodman=cv_goodman, se_log=log_scale_se(cv))
    table[["relative", "relative_lcl", "relative_ucl"]] = table[["index", "lcl", "ucl"]].to_numpy() / index.mean()

    relative = table["nominal_relative"] = table["nominal"] / table["nominal"].mean()
    table["nominal_cv"] = table.pop("nominal_se") / table["nominal"].where(table["nominal"] > 0)
    limits = confidence_limits(relative, table["nominal_cv"], model.limits)
    table["nominal_relative_lcl"], table["nominal_relative_ucl"] = limits
    if model.is_delta:
        table = table.assign(presence=estimates["p"], positive=estimates["c"])
    if "total" in estimates:
        table["total"] = estimates["total"]
    if resampled is not None:
        table["cv_formula"] = by_formula

    certain = table.index.isin(parts["presence"].certain_years if "presence" in parts and not model.anchored else [])
    where = " wherever the species occurs" if certain.any() and (estimates["p"][certain] < 1 - 1e-9).any() else ""
    why_no_cv = "the variance is negative" if parts else "no stratum has two sets"
    notes = {
        NO_CATCH: table["n_pos"] == 0,
        SEPARATED: index.isna() & (table["n_pos"] > 0),
        f"all positive, so p = 1{where}": certain & (table["prop_pos"] == 1),
        f"all positive once levels with no catch are set aside, so p = 1{where}": certain & (table["prop_pos"] < 1),
        "one positive observation": index.notna() & (table["n_pos"] == 1),
        f"no CV: {why_no_cv}": index.notna() & cv.isna(),
    }
    table["note"] = ["; ".join(np.array(list(notes))[applies]) for applies in np.column_stack(list(notes.values()))]
    return table.reset_index(drop=True)


def with_partial_years(table: pd.DataFrame, partial: Collection[int]) -> pd.DataFrame:
    marked = table["year"].isin(partial) & table["index"].notna()
    return table.assign(note=table["note"].mask(marked, (table["note"] + f"; {PARTLY_SAMPLED}").str.removeprefix("; ")))


def _observed(observations: Observations) -> pd.DataFrame:
    """By year code. Every refit makes this table, so it is summed with numpy."""
    table = observations.table
    years = observations.factors["year"].cat
    code = years.codes.to_numpy(int)
    catch = table["catch"].to_numpy(float)
    cpue = catch / table["effort"].to_numpy(float)
    n_obs = np.bincount(code)
    n_pos = np.bincount(code, catch > 0).astype(int)
    nominal = np.bincount(code, cpue) / n_obs
    squares = np.bincount(code, (cpue - nominal[code]) ** 2)
    return pd.DataFrame(
        {
            "year": years.categories.to_numpy(),
            "n_sets": np.bincount(code, table["n_sets"]).astype(int),
            "catch": table["catch"].groupby(code).sum(),  # pandas' sum prints no rounding error
            "n_obs": n_obs,
            "n_pos": n_pos,
            "prop_pos": n_pos / n_obs,
            "nominal": nominal,
            "nominal_se": np.sqrt(squares / n_obs / np.where(n_obs > 1, n_obs - 1, np.nan)),
        }
    )
