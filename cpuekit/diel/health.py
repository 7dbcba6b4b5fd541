"""The checks of a diel analysis."""

from typing import Any

import numpy as np
import pandas as pd

from cpuekit.diel.catchability import ALL, subjects
from cpuekit.diel.gam import MOST_INFLATION, Gams
from cpuekit.findings import READER, Finding, Findings, caveat_table, check, health_table
from cpuekit.survey.checks import data_checks
from cpuekit.survey.read import Survey
from cpuekit.words import counted, listed

_GAM_CURE = "Merge seasons, add years or declare fewer diel.covariates, so that each term has more cells."
_MORE_CELLS = "merge regions or seasons, or add years, so that each estimate has more cells"


def diel_health(survey: Survey, catchability: pd.DataFrame, gams: Gams) -> pd.DataFrame:
    """Run the health checks of a diel analysis.

    A row for each `check`: whether it `passed` and, if not, its `finding` and `next_step`.
    """
    return health_table(_findings(survey, catchability, gams))


def diel_caveats(survey: Survey, catchability: pd.DataFrame, gams: Gams) -> pd.DataFrame:
    """Weigh the doubts that the reader of a diel analysis should know of.

    A row for each `caveat`, with its `finding`. Those that are `raised` come first, the weightiest on top.
    """
    return caveat_table(_findings(survey, catchability, gams), survey.parameters.paper.replies)


def _findings(survey: Survey, catchability: pd.DataFrame, gams: Gams) -> list[Finding]:
    for_reader = dominant_cell(catchability) + gam_validation(gams)
    return data_checks(survey) + for_reader + no_estimate(catchability, gams) + collinearity(survey, gams)


@check("No estimate")
def no_estimate(catchability: pd.DataFrame, gams: Gams) -> Findings:
    if len(lacking := catchability[catchability["log_s"].isna()]):
        yield Finding(f"There is no estimate of ln S for {_places(lacking)}.", f"To get one, {_MORE_CELLS}.")
    if len(unfitted := gams.fits[gams.fits["gcv"].isna()]):
        yield Finding(f"There is no GAM for {subjects(unfitted)}.", _GAM_CURE)


@check("Collinearity")
def collinearity(survey: Survey, gams: Gams) -> Findings:
    """Day of year and zenith are in every GAM, so only a declared covariate is the author's to remove."""
    inflated = gams.terms[gams.terms["vif"] >= MOST_INFLATION]
    declared = inflated[inflated["term"].isin(list(survey.covariates))]
    if len(declared):
        worst = declared.loc[declared["vif"].idxmax(), "term"]
        yield Finding(
            f"The variance inflation factor of {listed(declared['term'].unique())} reaches {MOST_INFLATION:g} for "
            f"{subjects(declared)}.",
            f"Remove {worst} from diel.covariates.",
        )


@check("Fit of the additive models", READER)
def gam_validation(gams: Gams) -> Findings:
    fitted = gams.fits.dropna(subset="gcv")
    poor = fitted[~(fitted["spearman_lcl"] > 0)]
    if fitted.empty:
        yield Finding("No additive model could be fitted.", raised=None)
    elif poor.empty:
        yield Finding("In every model, the fitted day shares rise with the observed ones.", raised=False)
    else:
        yield Finding(
            f"For {subjects(poor)}, the fitted day shares do not clearly follow the observed ones, so those curves are "
            "no evidence of what moves the day share. The day-to-night ratios do not depend on them.",
            _GAM_CURE,
        )


@check("One large catch", READER)
def dominant_cell(catchability: pd.DataFrame) -> Findings:
    """Tells of the estimate that moves most. One of the whole area comes first, since the adjustment uses it."""
    table = catchability.dropna(subset="log_s")
    if table.empty:
        yield Finding("There is no estimate of the day-to-night ratio to test.", raised=None)
        return
    shift = table["log_s_without"] - table["log_s"]
    table = table.assign(size=shift.abs().fillna(np.inf), whole=table["region"] == ALL)
    table = table.sort_values(["rests_on_one_cell", "whole", "size"], ascending=False)
    resting = table[table["rests_on_one_cell"]]
    first = table.iloc[0]
    if resting.empty:
        finding = f"No conclusion rests on the largest catch. Over the whole area it matters most for {_effect(first)}"
        yield Finding(finding, raised=False)
        return
    finding = f"The day-to-night ratio is fragile for {_effect(first)}"
    if len(resting) > 1:
        finding += f" The same holds for {counted(len(resting) - 1, 'other estimate')}"
        finding += "." if resting["whole"][1:].any() else ", within regions."
    cure = f"tables/catchability.csv names each such cell. Check its sets; if they are right, {_MORE_CELLS}."
    yield Finding(finding, cure, years=(int(first["largest_year"]),))


def _effect(row: Any) -> str:
    """'herring in autumn: stratum 12 in 1998 holds 37% of the catch ..., and without it the ratio is 7.4, not 14.'"""
    whose = row["group"] + (f" in {row['season']}" if row["season"] != ALL else "")
    if row["region"] != ALL:
        whose += f" ({row['region']})"
    cell = f"{row['largest_year']}"
    if pd.notna(row["largest_stratum"]):
        cell = f"stratum {row['largest_stratum']} in {cell}"
    outcome = "there is no estimate"
    if pd.notna(row["log_s_without"]):
        outcome = f"the ratio is {np.exp(row['log_s_without']):,.2f}, not {np.exp(row['log_s']):,.2f}"
    return f"{whose}: {cell} holds {row['largest_cell']:.0%} of the catch compared, and without it {outcome}."


def _places(rows: pd.DataFrame) -> str:
    """'herring in autumn (north and south); squid in spring (whole area)'."""
    names = []
    for _, own in rows.groupby(["group", "season"], sort=False):
        regions = listed("whole area" if region == ALL else region for region in own["region"])
        names.append(f"{subjects(own)} ({regions})")
    return "; ".join(names)
