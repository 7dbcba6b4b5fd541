"""The choices of field and grid: a neutral value changes nothing, and a real one gives a known answer."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import accepting, assert_holds, named, refusal
from numpy.testing import assert_allclose
from spatial_helpers import COARSE, cells, finding, fit_spatial, patchy

import cpuekit

SETS = patchy()
GRID = cells()
WALK = COARSE | {"yearly": "walk", "year_effects": False}
ESTIMATES = ["index", "se_log"]


@cache
def base():
    return fit_spatial(SETS, GRID)


def test_regions_add_up_to_the_whole_and_each_is_what_its_own_grid_gives():
    mesh = base().domain.mesh
    saved = {"vertices": pd.DataFrame(mesh.vertices, columns=["x", "y"])}
    saved["triangles"] = pd.DataFrame(mesh.triangles, columns=list("abc"))
    grid = GRID.assign(side=np.where(GRID["x"] > 70, "east", "west"))
    result = fit_spatial(SETS, {"file": grid, "region": "side"})
    assert base().regions is None
    assert_allclose(result.index[ESTIMATES], base().index[ESTIMATES])
    assert_allclose(result.regions.groupby("year")["total"].sum(), result.index["total"])
    columns = ["year", "index", "total", "se_log", "cv", "lcl", "ucl"]
    east = fit_spatial(SETS, grid.query("side == 'east'"), saved).index
    assert_allclose(result.regions.query("region == 'east'")[columns], east[columns], rtol=1e-5)


def test_a_region_where_nothing_is_ever_caught_has_no_index():
    sets = SETS.assign(zone=SETS["x"] // 80, catch=SETS["catch"] * (SETS["x"] < 80))
    grid = {"file": GRID.assign(zone=GRID["x"] // 80), "region": "zone"}
    regions = fit_spatial(sets, grid, model=named("zone"), factors={"zone": "zone"}).regions
    assert regions.groupby("region")["index"].count().to_dict() == {"0": 4, "1": 0}


def test_a_grid_by_year_moves_the_index_with_its_covariate():
    options = {
        "model": {"presence": [], "positive": ["depth"]},
        "factors": {"depth": {"column": "depth", "linear": True}},
    }
    steady = fit_spatial(SETS, GRID, **options)
    grid = GRID.merge(pd.DataFrame({"year": range(2000, 2004)}), "cross").eval("depth = depth + 5 * (year == 2002)")
    yearly = fit_spatial(SETS, {"file": grid, "year": "year"}, **options)
    slope = steady.surface.parts["positive"].fit.theta.beta[-1]
    assert_allclose(yearly.index["index"] / steady.index["index"], np.exp([0, 0, 5 * slope, 0]))
    assert_allclose(GRID["area"] @ yearly.density[2002], yearly.index["total"][2])


def test_a_field_is_switched_off_in_its_own_part_and_costs_no_parameter():
    result = fit_spatial(SETS, GRID, COARSE | {"yearly": {"positive": "none"}, "lasting": {"positive": False}})
    fields = result.fields.set_index(["part", "parameter"])
    pd.testing.assert_frame_equal(
        fields.loc["presence"], base().fields.set_index(["part", "parameter"]).loc["presence"]
    )
    assert list(fields.loc["positive"].index) == ["range", "dispersion"]
    # With no field, the part is the gamma GLM.
    part = result.non_spatial.parts["positive"]
    effort = np.ones(len(SETS))
    likelihood = part.family.catch_log_likelihood(part.design.sample.y, part.fit.eta, effort[part.rows])
    assert result.surface.parts["positive"].aic(effort) == pytest.approx(2 * 5 - 2 * likelihood)
    assert result.aic > base().aic + 10


@pytest.mark.parametrize("family", ["delta-gamma", "delta-lognormal"])
def test_the_aic_is_of_the_catches_whatever_the_unit_of_effort(family):
    one = fit_spatial(SETS, GRID, model={"family": family})
    other = fit_spatial(SETS.assign(hours=4), GRID, model={"family": family}, columns={"effort": "hours"})
    assert other.aic == pytest.approx(one.aic)
    assert cpuekit.compare({"one": one, "other": other}).table["aic"].iloc[0] == pytest.approx(one.aic)


def test_anisotropy_finds_the_direction_of_a_pattern_and_stops_at_its_bound():
    noise = np.random.default_rng(1).gamma(10, 1, len(SETS))
    sets = SETS.assign(catch=noise * np.exp(np.sin((SETS["x"] - SETS["y"]) / 15)))
    result = fit_spatial(sets, GRID, {"cutoff": 12, "anisotropy": True, "yearly": "none"})
    fields = result.fields.set_index("parameter")
    assert fields["estimate"]["direction of the longest range"] == pytest.approx(45, abs=5)
    assert tuple(fields.loc["ratio of ranges", ["estimate", "note"]]) == (pytest.approx(10), "at its bound")
    assert "stopped at its bound" in finding(result, "anisotropy")
    assert finding(result, "hessian") == finding(result, "gradient") == ""


def alternating():
    """North and south in turn. The north holds five times as much, and the stock falls by a tenth a year."""
    sets = patchy(years=8, per_year=120).query("(y > 50) == (year % 2 == 0)")
    mean = np.exp(1.6 * np.tanh((sets["y"] - 50) / 10) / 2 - 0.1 * (sets["year"] - 2000))
    return sets.assign(catch=np.random.default_rng(0).gamma(4, mean / 4) * (sets.index % 3 > 0))


def test_a_walk_without_year_effects_follows_a_survey_that_alternates():
    result = fit_spatial(alternating(), GRID, WALK | {"cutoff": 12})
    truth = np.exp(-0.1 * np.arange(8))
    assert_allclose(result.index["relative"], truth / truth.mean(), rtol=0.15)
    assert (result.missed_shares[1::2] > 0.5).all()
    with_effects = fit_spatial(
        alternating(), GRID, WALK | {"cutoff": 12, "year_effects": True}, data=accepting("missed_ground")
    )
    assert_allclose(result.with_year_effects.index[ESTIMATES], with_effects.index[ESTIMATES], rtol=1e-4)
    assert with_effects.with_year_effects is None
    assert with_effects.index["cv"].median() > result.index["cv"].median()


def test_the_cure_for_places_that_alternate_is_a_walk():
    sets = alternating().query("y < 25 or y > 75")
    message = refusal(fit_spatial, sets, GRID, {"cutoff": 12}, appendix=False)
    assert_holds(message, "missed_ground", "yearly: walk and year_effects: false")
    health = fit_spatial(sets, GRID, WALK | {"cutoff": 12}, appendix=False).health.set_index("check")
    assert "carries what was missed over" in health["finding"]["coverage"]


def test_without_year_effects_a_year_that_is_all_zero_or_all_positive_stays_in_the_fit():
    sets = SETS.assign(catch=SETS["catch"].where(SETS["year"] != 2001, 0)).query("catch > 0 or year != 2003")
    result = fit_spatial(sets, GRID, WALK)
    assert len(result.parts["presence"].rows) == len(sets)
    assert list(result.index["note"]) == ["", "no catch", "", ""]
    assert 0.8 < result.index["presence"][3] < 1


def test_counts_that_are_poisson_take_theta_to_its_bound_or_near_it():
    counts = np.random.default_rng(0).poisson(3 * np.exp(np.sin(SETS["x"] / 20)))
    result = fit_spatial(SETS.assign(catch=counts), GRID, model={"family": "negative-binomial"})
    assert result.fields.set_index("parameter")["estimate"]["dispersion"] > 30
    assert finding(result, "hessian") == finding(result, "gradient") == ""
    assert_allclose(result.index["index"], np.mean(3 * np.exp(np.sin(GRID["x"] / 20))), rtol=0.15)
    assert result.quantile_residuals.std() == pytest.approx(1, abs=0.12)


def test_predictions_on_the_grid_are_its_densities_and_blank_off_the_mesh():
    assert_allclose(base().predict(GRID.assign(year=2001)), base().density[2001])
    assert np.isnan(base().predict_at(pd.DataFrame({"year": [2001]}), np.array([[5000.0, 0]]))).all()


def test_a_refit_keeps_the_part_that_is_unchanged_and_finds_what_a_fresh_fit_does():
    other = base().refit(family="delta-lognormal")
    assert other.surface.parts["presence"].fit is base().surface.parts["presence"].fit
    fresh = fit_spatial(SETS, GRID, model={"family": "delta-lognormal"})
    assert_allclose(other.index[ESTIMATES], fresh.index[ESTIMATES], rtol=1e-4)
