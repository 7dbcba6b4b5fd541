"""The averaged index: values known by hand, when it is chosen, and that it goes wherever margins go."""

import numpy as np
import pandas as pd
import pytest
from helpers import fitted, named, simulated, standardize
from numpy.testing import assert_allclose

import cpuekit
from cpuekit.index import estimators
from cpuekit.index.coverage import area_weights

SETS = simulated()
AVERAGE = {"margins": "average", "family": "delta-gamma"}
AREAS = {"north": 1.0, "middle": 2.0, "south": 7.0}
STRATA = {"file": pd.DataFrame(AREAS.items(), columns=["name", "km2"]), "stratum": "name", "area": "km2"}


def cells(**catches):
    """A survey from each area's catches: a list for each year."""
    lines = [(year, area, c) for area, years in catches.items() for year, own in enumerate(years, 1) for c in own]
    return pd.DataFrame(lines, columns=["year", "area", "catch"])


# A flat stock. It is always caught in `core`, and in `edge` never in years 2 and 3.
ALWAYS = cells(core=[[8, 12] * 3] * 4, edge=[[0, 10], [0, 0], [0, 0], [10, 0]])


@pytest.mark.parametrize("family", ["delta-poisson", "delta-gamma", "negative-binomial", "tweedie"])
def test_with_year_alone_it_is_the_nominal_mean(family):
    table = standardize(SETS, [], model={"family": family, "margins": "average"}).index
    assert_allclose(table["index"], table["nominal"], rtol=1e-6)
    assert_allclose(table["cv_lo"], table["cv_goodman"])


def test_a_tweedie_index_keeps_its_shape_and_takes_the_level_of_the_data():
    sas, averaged = (
        standardize(SETS, model=named("area", family="tweedie", margins=kind)).index for kind in ("observed", "average")
    )
    assert_allclose(averaged["relative"], sas["relative"])
    assert averaged["index"].mean() == pytest.approx(SETS["catch"].mean(), rel=0.02)


def test_with_areas_and_a_model_that_fits_every_stratum_it_is_the_stratified_mean():
    one = SETS[SETS["year"] == 2000]
    sets = pd.concat(one.assign(year=year, catch=one["catch"] * year) for year in (1, 2, 3))
    result = fitted(
        sets, {"stratum": "area"}, {"strata": STRATA}, factors={"area": "area"}, model=named("area", **AVERAGE)
    )
    assert_allclose(result.index["index"], cpuekit.design_index(result.survey)["mean"], rtol=1e-6)


def test_a_cell_shares_its_weight_among_its_strata_and_a_blank_stratum_has_none():
    sets = pd.DataFrame(
        {"year": [1, 1, 1, 2, 2], "area": ["north", "south", "south", "north", None], "gear": list("aabab"), "catch": 1}
    )
    top = {"columns": {"stratum": "area"}, "data": {"strata": STRATA}, "factors": {"gear": "gear"}, "model": named()}
    assert_allclose(area_weights(fitted(sets, **top).observations), np.array([0.5, 3.5, 3.5, 0.5, 0]) / 8)
    pooled = fitted(sets, aggregate={"by": ["gear"]}, **top).observations
    assert_allclose(area_weights(pooled), np.array([1 / 3 + 7 / 3, 14 / 3, 2 / 3, 0]) / 8)


def test_levels_and_years_that_are_set_aside_count_in_the_order_that_they_left():
    table = standardize(ALWAYS, model={"presence": ["area"], "positive": [], **AVERAGE}).index
    assert_allclose(table["presence"], [7 / 8, 6 / 8, 6 / 8, 7 / 8])
    assert_allclose(table["index"], 10 * table["presence"])


def test_zero_wins_a_tie():
    """Year 3 is all positive, and did not sample the area that never has a catch."""
    sets = cells(a=[[0, 4], [4, 0], [4, 4]], barren=[[0], [0], []])
    assert_allclose(standardize(sets, model=named("area", **AVERAGE)).index["presence"], [3 / 8, 3 / 8, 6 / 8])


def test_when_separation_decides_every_row_there_is_still_an_index():
    sets = cells(a=[[2, 4], [5, 7]], barren=[[0, 0], [0, 0]])
    assert_allclose(standardize(sets, model=named("area", **AVERAGE)).index["index"], [1.5, 3])


def test_a_row_set_aside_for_its_logit_keeps_its_outcome():
    depth = {"depth": {"column": "depth", "linear": True}}
    sets = SETS.assign(catch=(SETS["depth"] < 40) * 3)
    table = standardize(sets, depth, model={"presence": ["depth"], "positive": [], **AVERAGE}).index
    assert_allclose(table["index"], sets["catch"].mean())


def test_a_level_that_the_positive_part_never_saw_takes_the_mean_effect():
    sets = cells(a=[[2, 2]] * 2, b=[[16]] * 2, barren=[[0]] * 2)
    table = standardize(sets, model={"presence": [], "positive": ["area"], **AVERAGE}).index
    assert_allclose(table["index"], 0.75 * (2 + 2 + 16 + 4) / 4)  # 4 is the geometric mean of 2, 2 and 16


def test_blocks_of_any_size_and_rows_in_any_order_give_the_same_index(monkeypatch):
    factors = {"area": "area", "noise": "noise", "depth": {"column": "depth", "smooth": 4}}
    model = named("depth", "noise", random=["year:area"], **AVERAGE)
    whole = standardize(SETS, factors, model=model).index
    monkeypatch.setattr(estimators, "_BLOCK", 100)
    assert_allclose(standardize(SETS[::-1], factors, model=model).index[["index", "cv"]], whole[["index", "cv"]], 1e-5)


def test_the_binomials_tests_are_not_scaled():
    sas, averaged = (standardize(SETS, model=named("area", margins=kind)) for kind in ("observed", "average"))
    scale = np.where(sas.type3["part"] == "presence", sas.fit["dispersion"][0], 1)
    assert_allclose(averaged.type3["chi_square"], sas.type3["chi_square"] * scale)


def test_the_bootstrap_agrees_with_the_formula():
    model = named("area", "area:noise", variance="bootstrap", resamples=200, **AVERAGE)
    table = standardize(SETS, ["area", "noise"], model=model).index
    assert (table["cv"] / table["cv_formula"]).median() == pytest.approx(1, abs=0.12)


def test_every_refit_keeps_the_margins_of_the_base_run():
    sets = cells(core=[[5, 6], [9, 7], [2, 4], [4, 4]], edge=[[0, 0, 4], [0, 3, 0], [1, 2, 0], [0, 0, 0]])
    model = {"presence": ["area"], "positive": [], **AVERAGE}
    result = standardize(sets, model=model)
    shorter = standardize(sets[sets["year"] < 4], model=model).index
    assert_allclose(cpuekit.refit_years(result, last_year=3).index["index"], shorter["index"])
    found = cpuekit.diagnose(result)
    peel = found.retrospective.series.query("run == 'to 3'")["relative"]
    assert_allclose(peel / peel.mean(), shorter["relative"])
    runs = found.sensitivity.series.groupby("run")["index"].count()
    assert (runs["delta-lognormal"], runs["observed margins"], runs["equal margins"]) == (4, 3, 3)
    assert not any("variance" in run for run in runs.index)
