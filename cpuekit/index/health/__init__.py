"""Health checks of a fitted index, for its author. docs/checks.md gives each rule."""

from cpuekit.checks import Check
from cpuekit.index.diagnostics.influential import Influential
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.health import precision, terms, years

CHECKS = [
    terms.convergence,
    terms.separation,
    years.partial_year,
    years.thin_years,
    terms.unused_factors,
    terms.near_confounding,
    terms.drift,
    precision.overdispersion,
    precision.dispersion_outlier,
    precision.cvs_apart,
    precision.cv_too_small,
    terms.model_suits_data,
]


def model_checks(result: FittedIndex, influential: list[Influential]) -> list[Check]:
    return [*(run(result) for run in CHECKS), years.influential_set(result, influential)]
