"""Each health check: data that trip it, and data that do not."""

import numpy as np
import pandas as pd
import pytest
from helpers import SAS, assert_holds, fitted, named, sas, simulated, standardize
from numpy.testing import assert_allclose

from cpuekit.errors import FitError
from cpuekit.index import yearly
from cpuekit.index.health import set_aside
from cpuekit.models.fit import sandwich_variances

SETS = simulated(seed=3, trend=0)
YEAR, RNG = SETS["year"], np.random.default_rng(0)
FIRST_CATCH = SETS.index[(YEAR == 2002) & (SETS["catch"] > 0)][0]
APART = SETS.assign(catch=(RNG.random(480) < 0.85 - 0.1 * (YEAR - 2000)) * RNG.lognormal(0.3 * (YEAR - 2000), 0.7))
POISSON = SETS.assign(catch=RNG.binomial(4, 0.4, 480))

# Always caught but in the south, where it is caught in every set of 2000 and in at most half of the sets after that.
COMMON = SETS.assign(area=np.tile(["north"] * 4 + ["south"], 96))
COMMON["catch"] = (SETS["depth"] + 1.0) * ((COMMON["area"] == "north") | (YEAR == 2000) | (SETS.index % 20 == 4))
COMMON.loc[(YEAR != 2002) & (SETS.index % 20 == 9), "catch"] = 5

LOST = COMMON.assign(catch=COMMON["catch"] * ((YEAR != 2001) | (COMMON["area"] == "north")))
PARTIAL = SETS[(YEAR < 2005) | (SETS["area"] == "south")]
HEAVY = simulated(per_year=400).assign(catch=(RNG.random(2400) < 0.5) * RNG.lognormal(0, 1.8, 2400))
CLUMPED = HEAVY.assign(catch=np.round(HEAVY["catch"].clip(0, 150)))
# A fish of the shallows, and one record of it from far deeper.
STRAY = SETS.assign(catch=(SETS["depth"] + RNG.logistic(0, 6, 480) < 50) * RNG.lognormal(0, 0.5, 480))
STRAY.loc[480] = {**STRAY.loc[0], "depth": 130, "catch": 3}
STRAY_MODEL = {"factors": {"depth": {"column": "depth", "linear": True}}, "model": named("depth")}

TRIPS = {
    "convergence": (POISSON, {"model": {"family": "tweedie"}}, "The Tweedie power stopped at its bound"),
    "separation": (LOST, {"model": named("area", margins="observed")}, "leaves 2001 without an index"),
    "coverage": (PARTIAL, {"model": named("area")}, "In 2005 the survey missed areas middle and north"),
    "imprecise": (SETS.assign(catch=SETS["catch"] * ((YEAR != 2002) | (SETS.index == FIRST_CATCH))), {}, "in 2002"),
    "unused_factors": (SETS.assign(boat=YEAR < 2003), {"factors": ["boat"]}, "boat was refused"),
    "overdispersion": (CLUMPED, {"model": {"family": "negative-binomial"}}, "The CVs do not allow for this"),
    "dispersion_outlier": (STRAY, STRAY_MODEL, "(row 481, catch 3) gives"),
    "one_set": (
        SETS.assign(catch=SETS["catch"].mask(SETS.index == FIRST_CATCH, 5000)),
        {"model": {"family": "delta-gamma"}},
        "with 90% of the year's catch",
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
    line = sas(sets, **options).cautions.set_index("check").loc[check]
    assert_holds(line["finding"], culprit)
    assert line["next_step"]


def cautions(sets, *args, **options):
    return sas(sets, *args, **options).cautions.set_index("check")


CURES = {  # words of the next step, and the options that obey them
    "separation": ("an anchored index", {"model": named("area", margins="anchored")}),
    "coverage": ("data.keep", {"keep": {"year": {"max": 2004}}}),
    "unused_factors": ("data.calibration", {"calibration": [{"where": {"boat": True}, "divide": 2}]}),
    "overdispersion": (
        "to bootstrap",
        {"model": {"family": "negative-binomial", "variance": "bootstrap", "resamples": 20}},
    ),
    "dispersion_outlier": ("model.margins to average", {"model": named("depth", margins="average")}),
    "cvs_apart": ("model.variance to goodman", {"model": {"variance": "goodman"}}),
    "cv_too_small": ("to bootstrap", {"model": {"family": "tweedie", "variance": "bootstrap", "resamples": 20}}),
    "model_suits_data": ("delta-gamma", {"model": {"family": "delta-gamma"}}),
}


@pytest.mark.parametrize("check", CURES)
def test_obeying_the_cure_clears_the_check(check):
    sets, options, _ = TRIPS[check]
    words, obeyed = CURES[check]
    assert_holds(cautions(sets, **options)["next_step"][check], words)
    assert check not in cautions(sets, **options | obeyed).index


def passes(result, check):
    return result.health.set_index("check").loc[check, ["passed", "finding", "next_step"]].tolist() == [True, "", ""]


def test_what_does_no_harm_passes_without_a_word():
    never_north = sas(SETS.assign(catch=SETS["catch"] * (SETS["area"] != "north")))
    assert passes(never_north, "separation")
    assert_holds(set_aside(never_north), "area north (all zero)")
    assert passes(sas(SETS, model={"family": "delta-poisson"}), "overdispersion")
    assert passes(sas(POISSON, model={"family": "negative-binomial"}), "convergence")


def test_the_caveats_are_the_rows_of_health_that_are_for_the_reader():
    result = sas(PARTIAL, model=named("area"))
    health = result.health.set_index("check")
    caveats = result.caveats.set_index("caveat")
    assert health.index.is_unique
    assert set(caveats.index) == set(health.index[health["level"] == "reader"])
    assert caveats["finding"].equals(health["finding"][caveats.index])
    assert caveats["raised"].equals(~health["passed"][caveats.index])


@pytest.mark.parametrize("name", ["vessel", "k7"])
def test_a_fleet_that_turns_over_makes_no_partial_year(name):
    # Three boats fish each year, and each year one is replaced.
    sets = SETS.assign(**{name: (YEAR + SETS.index % 3).astype(str)})
    sets = pd.concat([sets, sets.assign(year=YEAR + 6, **{name: (YEAR + 6 + SETS.index % 3).astype(str)})])
    assert not standardize(sets, [name], model=named(name)).index["note"].any()


def test_one_stray_catch_is_not_called_overdispersion_and_does_not_widen_the_averaged_cv():
    assert "overdispersion" not in cautions(STRAY, **STRAY_MODEL).index
    with_it, without = (
        standardize(sets, STRAY_MODEL["factors"], model=named("depth", margins="average"))
        for sets in (STRAY, STRAY[:-1])
    )
    assert with_it.fit["dispersion"][0] > 20
    assert_allclose(with_it.index["cv"], without.index["cv"], rtol=0.1)
    assert passes(with_it, "dispersion_outlier")


def test_the_sandwich_with_year_alone_is_the_standard_error_of_each_years_mean():
    result = sas(HEAVY, [], model={"family": "tweedie"})
    part = result.parts["catch"]
    model, sandwich = sandwich_variances(part.design, part.family, part.fit, result.estimates.slopes["catch"])
    assert_allclose(np.sqrt(model), result.index["cv"])
    assert_allclose(np.sqrt(sandwich), result.index["nominal_cv"], rtol=1e-6)


@pytest.mark.parametrize(("areas", "partial"), [([30, 30, 40, 500], True), ([20, 20, 60, 500], False)])
def test_a_year_is_partial_by_the_area_of_the_strata_that_were_ever_sampled(areas, partial):
    table = pd.DataFrame({"name": ["north", "middle", "south", "never"], "area": areas})
    data = {"strata": {"file": table, "stratum": "name", "area": "area"}}
    result = fitted(PARTIAL, {"stratum": "area"}, data, model=SAS)
    assert ("under half" in result.index["note"][5]) == partial


def test_a_curve_that_runs_wild_beyond_the_catches_is_caught():
    depth = np.tile(np.r_[1:41, 100:140], 6)
    sets = SETS.assign(depth=depth, catch=(depth < 50) * np.exp(depth / 10) * RNG.lognormal(0, 0.2, 480))
    model = {"presence": [], "positive": ["depth"], "margins": "average"}
    assert_holds(cautions(sets, STRAY_MODEL["factors"], model=model)["next_step"]["model_suits_data"], "curve of depth")


@pytest.mark.parametrize(
    "model", [{}, {"margins": "average", "family": "delta-gamma"}, {"margins": "average", "random": ["year:area"]}]
)
def test_no_check_trips_on_a_sound_survey(model):
    health = sas(SETS, effort="hours", model=model).health
    assert set(health["check"]) >= TRIPS.keys() - {"cvs_apart"}
    assert ("cvs_apart" in set(health["check"])) == (not model)  # a check that did not apply has no row
    assert health["passed"].all(), health


def test_an_anchored_index_has_no_check_on_its_family_and_passes_the_rest():
    health = standardize(SETS, effort="hours").health
    of_the_family = {
        "separation",
        "overdispersion",
        "dispersion_outlier",
        "cvs_apart",
        "cv_too_small",
        "model_suits_data",
    }
    assert set(TRIPS) - set(health["check"]) == of_the_family
    assert health["passed"].all(), health


def test_failed_resamples_are_counted(monkeypatch):
    calls, refit = iter(range(1000)), yearly.refit_part

    def sometimes(*arguments):
        if next(calls) < 3:
            raise FitError("did not converge")
        return refit(*arguments)

    monkeypatch.setattr(yearly, "refit_part", sometimes)
    result = standardize(SETS, model={"variance": "bootstrap", "resamples": 20})
    assert_holds(result.cautions.set_index("check")["finding"]["convergence"], "3 of 20 bootstrap resamples failed")


def test_a_level_is_not_called_all_zero_when_it_only_became_so():
    sets = LOST
    line = cautions(sets, model=named("area", margins="observed")).loc["separation"]
    assert_holds(line["finding"], "year 2001 (all zero once others are set aside)", "leaves 2001 without an index")
    assert_holds(line["next_step"], "an anchored index has a value in every year")


def test_a_finding_calls_a_factor_by_its_label():
    check = "unused_factors"
    sets, options, culprit = TRIPS[check]
    labelled = options | {"factors": {"boat": {"column": "boat", "label": "research vessel"}}}
    assert_holds(cautions(sets, **labelled)["finding"][check], culprit.replace("boat", "research vessel"))
