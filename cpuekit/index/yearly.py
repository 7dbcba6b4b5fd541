"""From fitted parts to the index table: the estimator, its variance, and what was observed each year."""

import sys
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpuekit.errors import FitError
from cpuekit.index.coverage import observation_of_sets
from cpuekit.index.estimators import (
    Estimates,
    anchored_index,
    anchored_parts,
    average_parts,
    calibration_variance,
    combine_parts,
    confidence_limits,
    log_scale_se,
    mean_estimates,
    predicted_rates,
    standard_rows,
)
from cpuekit.index.parts import Part, amount_part, part_sample, refit_part
from cpuekit.parameters.schema import Model
from cpuekit.survey.observations import Observations

Parts = Mapping[str, Part]
NO_CATCH, SEPARATED = "no catch", "no index: its observations were separated by other factors"
PARTLY_SAMPLED = "under half of the survey was covered"


def estimate(observations: Observations, parts: Parts, margins: str) -> Estimates:
    if not parts:
        return mean_estimates(observations)
    if margins == "anchored":
        return anchored_parts(observations, standard_rows(observations, parts), parts)
    if amount_part(parts).fit.df_residual <= 0:
        raise FitError("With one catch a year, the model has no error of its own. Only an anchored index can be made.")
    if margins == "average":
        return average_parts(standard_rows(observations, parts), parts)
    return combine_parts(parts, margins)


def resample_estimator(
    observations: Observations, parts: Parts, margins: str
) -> Callable[[Parts, np.ndarray], pd.Series]:
    """What gives the index of a resample, from its refitted parts and the observations that it drew."""
    standard = standard_rows(observations, parts)

    def index(refitted: Parts, drawn: np.ndarray) -> pd.Series:
        if margins == "anchored":
            times = np.bincount(drawn, minlength=len(observations))
            return anchored_index(observations, predicted_rates(observations, standard, refitted), times)
        if margins == "average":
            return average_parts(standard, refitted).table["index"]
        return combine_parts(refitted, margins).table["index"]

    return index


@dataclass(frozen=True)
class Bootstrap:
    variance: pd.Series  # by year code
    resamples: int
    failed: int


def bootstrap(observations: Observations, parts: Mapping[str, Part], model: Model) -> Bootstrap:
    rng = np.random.default_rng(observations.survey.parameters.seed)
    year, catch = observations.year_codes, observations.table["catch"].to_numpy()
    # Sorted by content, so that the order of the file's rows does not change the draws.
    codes = [values.cat.codes if values.dtype == "category" else values for _, values in observations.factors.items()]
    order = np.lexsort([observations.cpue, catch, *codes[::-1]])
    sizes = np.bincount(year)
    starts, counts = np.repeat(np.cumsum(sizes) - sizes, sizes), np.repeat(sizes, sizes)
    samples = {name: part_sample(observations, name, model, part.terms) for name, part in parts.items()}
    places = {name: np.cumsum(covered) - 1 for name, (covered, _) in samples.items()}
    index_of = resample_estimator(observations, parts, model.margins)

    indices = []
    for done in range(1, model.resamples + 1):
        drawn = order[starts + rng.integers(counts)]
        try:
            refitted = {}
            for name, (covered, sample) in samples.items():
                rows = drawn[covered[drawn]]
                refitted[name] = refit_part(parts[name], sample.take(places[name][rows]), rows, model)
        except FitError:
            continue
        finally:
            if done % max(model.resamples // 20, 1) == 0 or done == model.resamples:
                ending = "\n" if done == model.resamples else ""
                print(f"\rbootstrap {done:,} of {model.resamples:,}", end=ending, file=sys.stderr, flush=True)
        index = index_of(refitted, drawn).reindex(range(len(sizes)))
        if index.count() < 2:
            continue
        # A year drawn with no catch has an index of zero; leaving it out would understate the variance.
        indices.append(np.where(np.bincount(year[drawn], catch[drawn]) == 0, 0.0, index))

    failed = model.resamples - len(indices)
    if failed > model.resamples / 2:
        raise FitError(
            f"The bootstrap failed in {failed:,} of {model.resamples:,} resamples, too many to trust the rest. "
            "The data are too sparse for it: use variance: goodman, or name fewer terms."
        )
    return Bootstrap(pd.DataFrame(indices).var(), model.resamples, failed)


def index_table(
    observations: Observations, parts: Mapping[str, Part], estimated: Estimates, resampled: pd.Series | None = None
) -> pd.DataFrame:
    """One row for each sampled year. `resampled` is the bootstrap's variance."""
    model = observations.survey.parameters.model
    table = _observed(observations)
    estimates = {name: own.to_numpy(float) for name, own in estimated.table.reindex(range(len(table["year"]))).items()}
    index = estimates["index"]
    has_index = ~np.isnan(index)
    if has_index.sum() < 2:
        raise FitError(
            "Fewer than two years have an index once the levels that are all zero or all positive are set aside. "
            "Name fewer terms, merge sparse levels with `groups` or `breaks`, or use `margins: anchored`."
        )
    of_calibration = _calibration_variance(observations, table["year"])

    def cv_of(variance: np.ndarray | float) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.sqrt(np.where(variance >= 0, variance, np.nan) / index**2 + of_calibration)

    by_formula = cv_of(estimates["variance" if "variance" in estimates else f"var_{model.formula_variance}"])
    cv = by_formula if resampled is None else cv_of(resampled.to_numpy())
    table["index"] = index
    table["lcl"], table["ucl"] = confidence_limits(index, cv, model.limits)
    table["cv"] = cv
    table |= {f"cv_{formula}": cv_of(estimates.get(f"var_{formula}", np.nan)) for formula in ("lo", "goodman")}
    table["se_log"] = log_scale_se(cv)
    for name, column in {"relative": "index", "relative_lcl": "lcl", "relative_ucl": "ucl"}.items():
        table[name] = table[column] / np.nanmean(index)
    relative = table["nominal_relative"] = table["nominal"] / table["nominal"].mean()
    table["nominal_cv"] = table.pop("nominal_se") / np.where(table["nominal"] > 0, table["nominal"], np.nan)
    limits = confidence_limits(relative, table["nominal_cv"], model.limits)
    table["nominal_relative_lcl"], table["nominal_relative_ucl"] = limits
    if model.is_delta:
        table |= {"presence": estimates["p"], "positive": estimates["c"]}
    if "total" in estimates:
        table["total"] = estimates["total"]
    if resampled is not None:
        table["cv_formula"] = by_formula

    certain = np.zeros(len(index), bool)
    if "presence" in parts and not model.anchored:
        certain[list(parts["presence"].certain_years)] = True
    where = " wherever the species occurs" if certain.any() and (estimates["p"][certain] < 1 - 1e-9).any() else ""
    why_no_cv = "the variance is negative" if parts else "no stratum has two sets"
    notes = {
        NO_CATCH: table["n_pos"] == 0,
        SEPARATED: ~has_index & (table["n_pos"] > 0),
        f"all positive, so p = 1{where}": certain & (table["prop_pos"] == 1),
        f"all positive once levels with no catch are set aside, so p = 1{where}": certain & (table["prop_pos"] < 1),
        "one positive observation": has_index & (table["n_pos"] == 1),
        f"no CV: {why_no_cv}": has_index & np.isnan(cv),
    }
    note = ["; ".join(np.array(list(notes))[applies]) for applies in np.column_stack(list(notes.values()))]
    return pd.DataFrame(table | {"note": note})


def _calibration_variance(observations: Observations, years: np.ndarray) -> np.ndarray:
    survey = observations.survey
    if survey.calibration.empty:
        return np.zeros(len(years))
    rows = survey.sets.index[observation_of_sets(observations) >= 0]
    return calibration_variance(survey, rows).reindex(years).fillna(0).to_numpy()


def with_partial_years(table: pd.DataFrame, partial: Collection[int]) -> pd.DataFrame:
    if not len(partial):
        return table
    marked = table["year"].isin(partial) & table["index"].notna()
    return table.assign(note=table["note"].mask(marked, (table["note"] + f"; {PARTLY_SAMPLED}").str.removeprefix("; ")))


def _observed(observations: Observations) -> dict[str, np.ndarray]:
    """By year code. Every refit makes this table, so it is made with numpy."""
    table = observations.table
    years = observations.factors["year"].cat
    code = years.codes.to_numpy(int)
    catch = table["catch"].to_numpy(float)
    cpue = catch / table["effort"].to_numpy(float)
    n_obs = np.bincount(code)
    n_pos = np.bincount(code, catch > 0).astype(int)
    nominal = np.bincount(code, cpue) / n_obs
    squares = np.bincount(code, (cpue - nominal[code]) ** 2)
    return {
        "year": years.categories.to_numpy(),
        "n_sets": np.bincount(code, table["n_sets"]).astype(int),
        "catch": table["catch"].groupby(code).sum().to_numpy(),  # pandas' sum prints no rounding error
        "n_obs": n_obs,
        "n_pos": n_pos,
        "prop_pos": n_pos / n_obs,
        "nominal": nominal,
        "nominal_se": np.sqrt(squares / n_obs / np.where(n_obs > 1, n_obs - 1, np.nan)),
    }
