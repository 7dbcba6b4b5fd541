"""The stratified mean, which rests on the survey's design and on no model."""

import numpy as np
import pandas as pd

from cpuekit.index.estimate.least_squares_means import confidence_limits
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
    by_stratum = survey.stratified.groupby(["year", "stratum"], observed=True)["cpue"]
    strata = by_stratum.agg(["mean", "var", "size"]).reset_index()
    strata["area"] = survey.areas[strata["stratum"].astype(object)].to_numpy()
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
    years["total"], years["total_se"] = years["area_sampled"] * years["mean"], years["area_sampled"] * years["se"]
    years["area_sampled"] /= survey.areas.sum()
    # With one set in every stratum the variance is unknown, and a CV of zero would pass for certainty.
    years["cv"] = (years["se"] / years["mean"].where(years["mean"] > 0)).where(
        years["one_set_strata"] < years["n_strata"]
    )
    years["lcl"], years["ucl"] = confidence_limits(years["mean"], years["cv"], survey.parameters.model.limits)
    return years.reset_index()
