"""Health checks of a fitted index, for its author. docs/checks.md gives each rule."""

from cpuekit.checks import Check
from cpuekit.index.diagnostics.influential import Influential
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.health import precision, terms, years

OF_THE_YEARS = [years.partial_year, years.thin_years]
OF_THE_TERMS = [terms.convergence, terms.unused_factors, terms.near_confounding, terms.drift]
# An anchored index takes its level and its error from the catches, so these cannot bend it.
OF_THE_FAMILY = [
    terms.separation,
    precision.overdispersion,
    precision.dispersion_outlier,
    precision.cvs_apart,
    precision.cv_too_small,
    terms.model_suits_data,
]


def model_checks(result: FittedIndex, influential: list[Influential]) -> list[Check]:
    checks = list(OF_THE_YEARS)
    if result.parts:
        checks += OF_THE_TERMS
    if not result.model.anchored:
        checks += OF_THE_FAMILY
    return [*(run(result) for run in checks), years.influential_set(result, influential)]
