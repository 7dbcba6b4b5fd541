"""The stratified mean, which rests on the survey's design and on no model."""

import numpy as np
import pandas as pd

from cpuekit.index.estimate.least_squares_means import Estimates, confidence_limits, log_scale_se
from cpuekit.survey.observations import Observations
from cpuekit.survey.read import Survey


def design_index(survey: Survey) -> pd.DataFrame | None:
    """The stratified mean: the strata's mean CPUE, weighted by area over those that were sampled each year.

    Parameters
    ----------
    survey : Survey
        From `read_survey`, or a result's `survey`.

    Returns
    -------
    DataFrame or None
        A row for each year, with `mean`, `se`, `cv`, `area_sampled` and `total`. It is None without `data.strata`.

    Examples
    --------
    >>> stratified = cpuekit.read_survey(cpuekit.example_parameters("new_jersey"))
    >>> float(cpuekit.design_index(stratified)["area_sampled"].max())
    1.0
    """
    if survey.stratified is None or survey.areas is None:
        return None
    return _stratified_mean(survey, survey.stratified, survey.areas).reset_index()


def regional_means(survey: Survey, years: pd.Series) -> pd.DataFrame | None:
    """The stratified mean of each region, in those of these years that sampled it. None without regions."""
    if survey.regions is None or survey.stratified is None or survey.areas is None:
        return None
    sets = survey.stratified[survey.stratified["year"].isin(years)]
    means = {}
    for region, areas in survey.areas.groupby(survey.regions, observed=True):
        if (inside := sets["stratum"].isin(areas.index)).any():
            means[region] = _stratified_mean(survey, sets[inside], areas)
    if not means:
        return None
    table = pd.concat(means, names=["region"]).reset_index().rename(columns={"mean": "index"})
    table[["index", "total"]] = table[["index", "total"]].where(table["index"] > 0)  # no catch gives no index
    table["se_log"] = log_scale_se(table["cv"])
    return table[["region", "year", "index", "total", "se_log", "cv", "lcl", "ucl", "n_sets", "area_sampled"]]


def mean_estimates(observations: Observations) -> Estimates:
    """The stratified mean as the index, before any error of calibration. With no areas there is one stratum."""
    survey = observations.survey
    sets = pd.DataFrame({"year": observations.year_codes, "cpue": observations.cpue})
    if survey.areas is None:
        years = _by_year(sets.assign(stratum="all"), pd.Series({"all": 1.0})).assign(total=np.nan)
    else:
        years = _by_year(sets.assign(stratum=survey.sets["stratum"][observations.table["row"]].array), survey.areas)
    table = {"index": years["mean"], "variance": (years["cv"] * years["mean"]) ** 2, "total": years["total"]}
    return Estimates(pd.DataFrame(table)[years["mean"] > 0], {})


def calibration_variance(survey: Survey, rows: pd.Index) -> pd.Series:
    """By year, what the error of the calibrations adds to the squared CV of an index that is made from these sets.

    It is empty if no calibration has a CV.
    """
    cvs = survey.calibration["cv"].dropna()
    if cvs.empty:
        return pd.Series(dtype=float)
    sets, catch = survey.sets.loc[rows], survey.catch[rows]
    year = sets["year"]
    if survey.areas is not None:  # a few fish in a large stratum can be much of the index
        in_stratum = year.groupby([year, sets["stratum"]], observed=True).transform("size")
        catch = catch / sets["effort"] * survey.areas.reindex(sets["stratum"].astype(object)).to_numpy() / in_stratum
    whole = catch.groupby(year).sum()
    added = 0 * whole
    for number, cv in cvs.items():
        share = (catch * survey.calibrated[number][rows]).groupby(year).sum() / whole.where(whole > 0)
        added += (cv * share.fillna(0)) ** 2
    return added


def _stratified_mean(survey: Survey, sets: pd.DataFrame, areas: pd.Series) -> pd.DataFrame:
    years = _by_year(sets, areas)
    added = calibration_variance(survey, sets.index.intersection(survey.sets.index)).reindex(years.index, fill_value=0)
    years["cv"] = np.sqrt(years["cv"] ** 2 + added)
    years["se"] = np.sqrt(years["se"] ** 2 + added * years["mean"] ** 2)
    years["total_se"] = years["se"] * years["area_sampled"] * areas.sum()
    years["lcl"], years["ucl"] = confidence_limits(years["mean"], years["cv"], survey.parameters.model.limits)
    return years


def _by_year(sets: pd.DataFrame, areas: pd.Series) -> pd.DataFrame:
    """`sets` has year, stratum and cpue."""
    strata = sets.groupby(["year", "stratum"], observed=True)["cpue"].agg(["mean", "var", "size"]).reset_index()
    strata["area"] = areas[strata["stratum"].astype(object)].to_numpy()
    weight = strata["area"] / strata.groupby("year")["area"].transform("sum")
    strata = strata.assign(
        mean=weight * strata["mean"],
        var=weight**2 * strata["var"].fillna(0) / strata["size"],  # a stratum with one set adds none
        single=strata["size"] == 1,
    )
    years = strata.groupby("year").agg(
        n_sets=("size", "sum"),
        n_strata=("size", "size"),
        one_set_strata=("single", "sum"),
        area_sampled=("area", "sum"),
        mean=("mean", "sum"),
        se=("var", "sum"),
    )
    years["se"] = np.sqrt(years["se"])
    years["total"] = years["area_sampled"] * years["mean"]
    years["area_sampled"] /= areas.sum()
    # With one set in every stratum the variance is unknown, and a CV of zero would pass for certainty.
    years["cv"] = (years["se"] / years["mean"].where(years["mean"] > 0)).where(
        years["one_set_strata"] < years["n_strata"]
    )
    return years
