"""The health checks of a diel analysis, for its author, and its caveats, for its reader."""

from typing import Any

import numpy as np
import pandas as pd

from cpuekit.checks import Caveat, Finding, Findings, caveat_table, caveats_among, check, check_table
from cpuekit.diel.gam import MOST_INFLATION, Gams
from cpuekit.diel.groups import ALL, subjects
from cpuekit.survey.checks import data_checks
from cpuekit.survey.read import Survey
from cpuekit.words import counted, listed

MOST_FROM_ONE_CELL = 0.5
_MORE_CELLS = "merge regions or seasons, or add years, so that each estimate has more cells"


def diel_health(survey: Survey, catchability: pd.DataFrame, gams: Gams) -> pd.DataFrame:
    """Run the health checks of a diel analysis.

    A row for each `check`: whether it `passed` and, if not, its `finding` and `next_step`.
    """
    own = [no_estimate(catchability), dominant_cell(catchability), gam_validation(gams), collinearity(survey, gams)]
    return check_table([*own, *data_checks(survey)])


def diel_caveats(survey: Survey, catchability: pd.DataFrame, gams: Gams) -> pd.DataFrame:
    """Weigh the doubts that the reader of a diel analysis should know of.

    A row for each `caveat`, with its `finding`. Those that are `raised` come first, the weightiest on top.
    """
    faults = [*caveats_among(data_checks(survey)), _clock_caveat(survey)]
    caveats = [*faults, _one_cell_caveat(catchability), _gam_caveat(gams)]
    return caveat_table(caveats, survey.parameters.paper.replies)


@check("No estimate")
def no_estimate(catchability: pd.DataFrame) -> Findings:
    lacking = catchability[catchability["log_s"].isna()]
    if len(lacking):
        yield Finding(f"There is no estimate of ln S for {_places(lacking)}.", f"To get one, {_MORE_CELLS}.")


@check("Dominant cell")
def dominant_cell(catchability: pd.DataFrame) -> Findings:
    dominated = catchability[catchability["largest_cell"] > MOST_FROM_ONE_CELL]
    if len(dominated):
        cure = f"tables/catchability.csv names each cell. Check its sets; if they are right, {_MORE_CELLS}."
        yield Finding(f"One cell holds over half the catch for {_places(dominated)}.", cure)


@check("GAM validation")
def gam_validation(gams: Gams) -> Findings:
    cure = "Merge seasons, add years or declare fewer diel.covariates, so that each term has more cells."
    unfitted = gams.fits[gams.fits["gcv"].isna()]
    if len(unfitted):
        yield Finding(f"There is no GAM for {subjects(unfitted)}.", cure)
    if len(poor := _not_validated(gams)):
        yield Finding(f"The fitted shares do not clearly follow the observed ones for {subjects(poor)}.", cure)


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


def _not_validated(gams: Gams) -> pd.DataFrame:
    fitted = gams.fits.dropna(subset="gcv")
    return fitted[~(fitted["spearman_lcl"] > 0)]


def _clock_caveat(survey: Survey) -> Caveat:
    """A lost minus sign on the longitudes swaps day for night, and so turns every result over."""
    code, title = "day_at_midnight", "Day and night"
    clock = survey.sets["time"]
    from_noon = (clock.dt.hour + clock.dt.minute / 60 - 12).abs()
    at_noon = survey.sets["day"][from_noon <= 2].mean()
    at_midnight = survey.sets["day"][from_noon >= 10].mean()
    if np.isnan(at_noon + at_midnight):
        return Caveat(code, title, None, "The survey did not fish around both noon and midnight.")
    if at_midnight <= at_noon:
        return Caveat(code, title, False, "The sets called day lie around noon, as they should.")
    if not clock.iloc[0].to_pydatetime().replace(tzinfo=survey.parameters.data.zone).utcoffset():
        return Caveat(code, title, None, "The clock is UTC, whose noon need not be the survey's.")
    finding = (
        f"By the times and positions on file, the sun was up for {at_midnight:.0%} of the sets around midnight and "
        f"{at_noon:.0%} of those around noon. If the clock is local, day and night are swapped throughout this paper."
    )
    return Caveat(code, title, True, finding, "Check data.time_zone, and that west longitudes are negative.")


def _gam_caveat(gams: Gams) -> Caveat:
    code, title = "gam_validation", "Fit of the additive models"
    if gams.fits["gcv"].isna().all():
        return Caveat(code, title, None, "No additive model could be fitted.")
    poor = _not_validated(gams)
    if poor.empty:
        return Caveat(code, title, False, "In every model, the fitted day shares rise with the observed ones.")
    finding = (
        f"For {subjects(poor)}, the fitted day shares do not clearly follow the observed ones, so those curves are no "
        "evidence of what moves the day share. The day-to-night ratios do not depend on them."
    )
    return Caveat(code, title, True, finding, gam_validation(gams).cure)


def _one_cell_caveat(catchability: pd.DataFrame) -> Caveat:
    """Tells of the estimate that moves most. One of the whole area comes first, since the adjustment uses it."""
    code, title = "dominant_cell", "One large catch"
    table = catchability.dropna(subset="log_s")
    if table.empty:
        return Caveat(code, title, None, "There is no estimate of the day-to-night ratio to test.")
    shift = table["log_s_without"] - table["log_s"]
    table = table.assign(size=shift.abs().fillna(np.inf), whole=table["region"] == ALL)
    table = table.sort_values(["rests_on_one_cell", "whole", "size"], ascending=False)
    resting = table[table["rests_on_one_cell"]]
    first = table.iloc[0]
    if resting.empty:
        finding = f"No conclusion rests on the largest catch. Over the whole area it matters most for {_effect(first)}"
        return Caveat(code, title, False, finding)
    finding = f"The day-to-night ratio is fragile for {_effect(first)}"
    if len(resting) > 1:
        finding += f" The same holds for {counted(len(resting) - 1, 'other estimate')}"
        finding += "." if resting["whole"][1:].any() else ", within regions."
    cure = f"tables/catchability.csv names each such cell. Check its sets; if they are right, {_MORE_CELLS}."
    return Caveat(code, title, True, finding, cure, years=(int(first["largest_year"]),))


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
