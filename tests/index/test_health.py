"""Each health check: data that trip it, and data that do not."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, fitted, named, simulated, standardize
from numpy.testing import assert_allclose
from survey.test_checks import TRIPS as DATA_TRIPS

from cpuekit.errors import FitError
from cpuekit.index.estimate import bootstrap
from cpuekit.models.sandwich import sandwich_variances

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

PARTIAL = SETS[(YEAR < 2005) | (SETS["area"] == "south")]
HEAVY = simulated(per_year=400).assign(catch=(RNG.random(2400) < 0.5) * RNG.lognormal(0, 1.8, 2400))
# A fish of the shallows, and one record of it from far deeper.
STRAY = SETS.assign(catch=(SETS["depth"] + RNG.logistic(0, 6, 480) < 50) * RNG.lognormal(0, 0.5, 480))
STRAY.loc[480] = {**STRAY.loc[0], "depth": 130, "catch": 3}
STRAY_MODEL = {"factors": {"depth": {"column": "depth", "linear": True}}, "model": named("depth")}

TRIPS = {
    "convergence": (POISSON, {"model": {"family": "negative-binomial"}}, "Theta ran towards infinity"),
    "separation": (SETS.assign(catch=SETS["catch"] * (SETS["area"] != "north")), {}, "area north (all zero)"),
    "distorted_years": (COMMON, {"model": named("area", margins="observed")}, "in 2002 it is 1.94 times too low"),
    "partial_year": (PARTIAL, {"model": named("area")}, "in 2005 missed levels of area that hold over half"),
    "thin_years": (SETS.assign(catch=SETS["catch"] * ((YEAR != 2002) | (SETS.index == FIRST_CATCH))), {}, "in 2002"),
    "unused_factors": (SETS.assign(boat=YEAR < 2003), {"factors": ["boat"]}, "boat was refused"),
    "near_confounding": (SETS.assign(boat=OVERLAP), {"factors": ["boat"], "model": named("boat")}, "boat is nearly"),
    "drift": (
        SETS.assign(depth=SETS["depth"] + 10 * (YEAR - 2000)),
        {"factors": STRAY_MODEL["factors"], "model": named()},
        "the mean depth rose by",
    ),
    "overdispersion": (SETS, {"model": {"family": "delta-poisson"}}, "in the positive part"),
    "dispersion_outlier": (STRAY, STRAY_MODEL, "(row 481, catch 3) gives"),
    "influential_set": (
        SETS.assign(catch=SETS["catch"].mask(SETS.index == FIRST_CATCH, 5000)),
        {"model": {"family": "delta-gamma"}},
        f"(row {FIRST_CATCH + 1}, catch 5,000)",
    ),
    "cvs_apart": (APART, {}, "too narrow"),
    "cv_too_small": (HEAVY, {"model": {"family": "tweedie"}}, "more than the Tweedie allows"),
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


def cautions(sets, *args, **options):
    return standardize(sets, *args, **options).cautions.set_index("check")


@pytest.mark.parametrize(
    ("check", "cure"),
    [("distorted_years", {"margins": "average"}), ("cv_too_small", {"variance": "bootstrap", "resamples": 20})],
)
def test_the_cure_clears_the_caution(check, cure):
    sets, options, _ = TRIPS[check]
    key, value = next(iter(cure.items()))
    assert_holds(cautions(sets, **options)["next_step"][check], f"model.{key} to {value}")
    assert check not in cautions(sets, model=options["model"] | cure).index


def test_one_stray_catch_is_not_called_overdispersion_and_does_not_widen_the_averaged_cv():
    assert "overdispersion" not in cautions(STRAY, **STRAY_MODEL).index
    with_it, without = (
        standardize(sets, STRAY_MODEL["factors"], model=named("depth", margins="average"))
        for sets in (STRAY, STRAY[:-1])
    )
    assert with_it.fit["dispersion"][0] > 20
    assert_allclose(with_it.index["cv"], without.index["cv"], rtol=0.1)
    assert_holds(with_it.cautions.set_index("check")["finding"]["dispersion_outlier"], "do not use this scale")


def test_the_sandwich_with_year_alone_is_the_standard_error_of_each_years_mean():
    result = standardize(HEAVY, [], model={"family": "tweedie"})
    part = result.parts["catch"]
    model, sandwich = sandwich_variances(part.design, part.family, part.fit, result.estimates.slopes["catch"])
    assert_allclose(np.sqrt(model), result.index["cv"])
    assert_allclose(np.sqrt(sandwich), result.index["nominal_cv"], rtol=1e-6)


@pytest.mark.parametrize(("areas", "partial"), [([30, 30, 40, 500], True), ([20, 20, 60, 500], False)])
def test_a_year_is_partial_by_the_area_of_the_strata_that_were_ever_sampled(areas, partial):
    table = pd.DataFrame({"name": ["north", "middle", "south", "never"], "area": areas})
    data = {"strata": {"file": table, "stratum": "name", "area": "area"}}
    result = fitted(PARTIAL, {"stratum": "area"}, data)
    assert list(result.partial_years["year"]) == [2005] * partial
    assert ("under half" in result.index["note"][5]) == partial
    if partial:
        line = result.cautions.set_index("check").loc["partial_year"]
        assert_holds(
            line["finding"] + line["next_step"], "60% of the whole", "strata middle and north", "No term of the model"
        )


@pytest.mark.parametrize("catch", [0, 5])
def test_nobody_is_told_to_merge_years(catch):
    line = cautions(SETS.assign(catch=SETS["catch"].mask(YEAR == 2002, catch))).loc["separation"]
    assert_holds(line["finding"], "year 2002")
    assert "merge" not in line["next_step"].lower()


def test_a_curve_that_runs_wild_beyond_the_catches_is_caught():
    depth = np.tile(np.r_[1:41, 100:140], 6)
    sets = SETS.assign(depth=depth, catch=(depth < 50) * np.exp(depth / 10) * RNG.lognormal(0, 0.2, 480))
    model = {"presence": [], "positive": ["depth"], "margins": "average"}
    assert_holds(cautions(sets, STRAY_MODEL["factors"], model=model)["next_step"]["model_suits_data"], "curve of depth")


@pytest.mark.parametrize(
    "model", [{}, {"margins": "average", "family": "delta-gamma"}, {"margins": "average", "random": ["year:area"]}]
)
def test_no_check_trips_on_a_sound_survey(model):
    health = standardize(SETS, effort="hours", model=model).health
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
    sets = COMMON.assign(catch=COMMON["catch"] * ((YEAR != 2001) | (COMMON["area"] == "north")))
    line = cautions(sets, model=named("area", margins="observed")).loc["separation"]
    assert_holds(line["finding"], "year 2001 (all zero once others are set aside)", "leaves 2001 without an index")
    assert_holds(line["next_step"], "Set model.margins to average")


@pytest.mark.parametrize("check", ["unused_factors", "near_confounding"])
def test_a_finding_calls_a_factor_by_its_label(check):
    sets, options, culprit = TRIPS[check]
    labelled = options | {"factors": {"boat": {"column": "boat", "label": "research vessel"}}}
    assert_holds(cautions(sets, **labelled)["finding"][check], culprit.replace("boat", "research vessel"))
