"""Health checks of a diel analysis. docs/health-checks.md gives each rule."""

import pandas as pd

from cpuekit.checks import Check, check_table
from cpuekit.diel.gam import Gams
from cpuekit.diel.groups import ALL
from cpuekit.diel.validation import MOST_INFLATION
from cpuekit.survey.checks import data_checks
from cpuekit.survey.read import Survey
from cpuekit.words import listed

MOST_FROM_ONE_CELL = 0.5
_TITLES = {
    "no_estimate": "No estimate",
    "dominant_cell": "Dominant cell",
    "gam_validation": "GAM validation",
    "collinearity": "Collinearity",
}


def diel_health(survey: Survey, catchability: pd.DataFrame, gams: Gams) -> pd.DataFrame:
    """Every named check: whether it passed and, if not, the culprits and the next step."""
    dominated = catchability[catchability["largest_cell"] > MOST_FROM_ONE_CELL]
    unsound = gams.fits[~(gams.fits["spearman_lcl"] > 0)]
    collinear = gams.terms[gams.terms["vif"] >= MOST_INFLATION].drop_duplicates(["group", "season"])
    checks = [
        (
            "no_estimate",
            "There is no estimate of ln S for {}.",
            catchability[catchability["log_s"].isna()],
            "Merge regions or seasons, or use larger strata.",
        ),
        (
            "dominant_cell",
            "One cell holds over half the catch, and so decides ln S, for {}.",
            dominated,
            "Read these estimates as rough, and check those sets.",
        ),
        (
            "gam_validation",
            "There is no GAM, or its fitted shares do not clearly follow the observed ones, for {}.",
            unsound,
            "Do not interpret those curves.",
        ),
        (
            "collinearity",
            f"A variance inflation factor reaches {MOST_INFLATION:g} for {{}}.",
            collinear,
            "Remove one of the related covariates.",
        ),
    ]
    found = [
        Check(name, _TITLES[name], words.format(_culprits(rows)), step) if len(rows) else Check(name, _TITLES[name])
        for name, words, rows, step in checks
    ]
    return check_table([*found, *data_checks(survey)])


def _culprits(rows: pd.DataFrame) -> str:
    """'herring in autumn (north and south); squid in spring'."""
    names = []
    for (group, season), own in rows.groupby(["group", "season"], sort=False):
        regions = ["whole area" if region == ALL else region for region in own.get("region", [])]
        names.append(group + f" in {season}" * (season != ALL) + f" ({listed(regions)})" * bool(regions))
    return "; ".join(names)
