"""Each health check: data that trip it, and data that do not."""

import numpy as np
import pytest
from helpers import assert_holds, named, simulated, standardize
from survey.test_checks import TRIPS as DATA_TRIPS

from cpuekit.errors import FitError
from cpuekit.index import bootstrap

SETS = simulated(seed=3, trend=0)
YEAR, RNG = SETS["year"], np.random.default_rng(0)
FIRST_CATCH = SETS.index[(YEAR == 2002) & (SETS["catch"] > 0)][0]
OVERLAP = np.where((YEAR < 2003) | SETS.index.isin(SETS.index[YEAR == 2003][:6]), "old", "new")
APART = SETS.assign(catch=(RNG.random(480) < 0.85 - 0.1 * (YEAR - 2000)) * RNG.lognormal(0.3 * (YEAR - 2000), 0.7))
POISSON = SETS.assign(catch=RNG.binomial(4, 0.4, 480))

# Always caught but in the south, where it is caught in every set of 2000 and in at most half of the sets after that.
COMMON = SETS.assign(area=np.tile(["north"] * 4 + ["south"], 96))
COMMON["catch"] = (SETS["depth"] + 1.0) * ((COMMON["area"] == "north") | (YEAR == 2000) | (SETS.index % 20 == 4))
COMMON.loc[(YEAR != 2002) & (SETS.index % 20 == 9), "catch"] = 5

TRIPS = {
    "convergence": (POISSON, {"model": {"family": "negative-binomial"}}, "Theta ran towards infinity"),
    "separation": (SETS.assign(catch=SETS["catch"] * (SETS["area"] != "north")), {}, "area north (all zero)"),
    "distorted_years": (COMMON, {"model": named("area")}, "2002 it is 0.25, where 0.85"),
    "thin_years": (SETS.assign(catch=SETS["catch"] * ((YEAR != 2002) | (SETS.index == FIRST_CATCH))), {}, "in 2002"),
    "unused_factors": (SETS.assign(boat=YEAR < 2003), {"factors": ["boat"]}, "boat was refused"),
    "near_confounding": (SETS.assign(boat=OVERLAP), {"factors": ["boat"], "model": named("boat")}, "boat is nearly"),
    "overdispersion": (SETS, {"model": {"family": "delta-poisson"}}, "in the positive part"),
    "influential_set": (
        SETS.assign(catch=SETS["catch"].mask(SETS.index == FIRST_CATCH, 5000)),
        {"model": {"family": "delta-gamma"}},
        f"(row {FIRST_CATCH + 1}, catch 5,000)",
    ),
    "cvs_apart": (APART, {}, "too narrow"),
    "model_suits_data": (
        SETS.assign(catch=SETS["catch"] / 7),
        {"model": {"family": "delta-poisson"}},
        "not whole numbers",
    ),
}


@pytest.mark.parametrize("check", TRIPS)
def test_a_check_names_its_culprit_and_the_next_step(check):
    sets, options, culprit = TRIPS[check]
    line = standardize(sets, **options).cautions.set_index("check").loc[check]
    assert_holds(line["finding"], culprit)
    assert line["next_step"]


def test_no_check_trips_on_a_sound_survey():
    health = standardize(SETS, effort="hours").health
    assert list(health["check"]) == [*TRIPS, *DATA_TRIPS]
    assert health["passed"].all(), health


def test_failed_resamples_are_counted(monkeypatch):
    calls, refit = iter(range(1000)), bootstrap.refit_part

    def sometimes(*arguments):
        if next(calls) < 3:
            raise FitError("did not converge")
        return refit(*arguments)

    monkeypatch.setattr(bootstrap, "refit_part", sometimes)
    result = standardize(SETS, model={"variance": "bootstrap", "resamples": 20})
    assert_holds(result.cautions.set_index("check")["finding"]["convergence"], "3 of 20 bootstrap resamples failed")


def test_a_level_is_not_called_all_zero_when_it_only_became_so():
    cautions = standardize(
        COMMON.assign(catch=COMMON["catch"] * ((YEAR != 2001) | (COMMON["area"] == "north"))), model=named("area")
    ).cautions
    assert_holds(cautions.set_index("check")["finding"]["separation"], "year 2001 (all zero once others are set aside)")
