"""Health checks of a fitted index. docs/health-checks.md gives each rule.

A check is a function of the result, named as its row is. It yields a finding and the cure for that finding, for each
thing that it finds.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from cpuekit.index.health import precision, terms, years
from cpuekit.index.health.findings import Findings
from cpuekit.survey.checks import Check

if TYPE_CHECKING:
    from cpuekit.index.result import Result

CHECKS = [
    terms.convergence,
    terms.separation,
    years.distorted_years,
    years.partial_year,
    years.thin_years,
    terms.unused_factors,
    terms.near_confounding,
    terms.drift,
    precision.overdispersion,
    precision.dispersion_outlier,
    years.influential_set,
    precision.cvs_apart,
    precision.cv_too_small,
    terms.model_suits_data,
]


def run_checks(result: "Result", chosen: Iterable[Callable[[Any], Findings]] = CHECKS) -> list[Check]:
    checks = []
    for check in chosen:
        found = list(check(result))
        findings, cures = (" ".join(dict.fromkeys(pair[side] for pair in found)) for side in (0, 1))
        checks.append(Check(check.__name__, findings, cures))
    return checks
