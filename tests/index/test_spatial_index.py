"""The spatial index against a known truth, dense algebra, and the index without fields."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import accepting, assert_holds, named, refusal
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.special import expit
from spatial_helpers import cells, finding, fit_spatial, in_degrees, patchy, true_parts

import cpuekit
from cpuekit import limits
from cpuekit.index.diagnostics import term_effects
from cpuekit.index.other_ways import another_mesh
from cpuekit.index.residuals import quantile_residuals
from cpuekit.models.spatial import fit as field_fit
from cpuekit.models.spatial.laplace import laplace

SETS, GRID = patchy(), cells()
DEPTH = {"depth": {"column": "depth", "linear": True}}
ESTIMATES = ["index", "se_log"]
SPATIAL_FAMILIES = ["delta-lognormal", "delta-gamma", "tweedie"]  # those that take weights


@cache
def base():
    return fit_spatial(SETS, GRID)


@pytest.mark.parametrize("family", SPATIAL_FAMILIES)
def test_the_truth_is_recovered_when_sampling_drifts_towards_the_fish(family):
    sets, grid = patchy(per_year=900), cells(4)
    sets = sets[(sets["x"] > 22 * (sets["year"] - 2000)) | (sets.index % 4 == 0)]
    result = fit_spatial(sets, grid, {"cutoff": 12}, named("depth", family=family), factors=DEPTH)
    density = np.array([np.prod(true_parts(grid, year), axis=0) for year in range(2000, 2004)])
    assert_allclose(result.index["index"], density.mean(axis=1), rtol=0.12)
    assert result.non_spatial.index["index"].iloc[-1] > 1.25 * density[-1].mean()
    assert_allclose(result.index["total"], 100**2 * result.index["index"])
    assert_allclose(grid["area"] @ result.density[[2000, 2003]], result.index["total"].iloc[[0, 3]])
    centre = result.centre_of_gravity
    for axis in "xy":
        misses = centre[axis] - density @ grid[axis] / density.sum(axis=1)
        assert misses.abs().max() < 4  # km, as the centre moves 40
        assert np.sqrt(np.mean((misses / centre[f"{axis}_se"]) ** 2)) < 2
    residuals = quantile_residuals(result)
    assert (residuals.mean(), residuals.std()) == pytest.approx((0, 1), abs=0.06)


def test_the_total_is_the_epsilon_methods_and_its_error_the_delta_methods():
    """Both from the whole dense model: tilt the likelihood by epsilon times the total, and take the slope at 0."""
    result, year = base(), 1
    fits = [result.surface.parts[name].fit for name in ("presence", "positive")]
    A = fits[0].problem.mesh.interpolation(GRID[["x", "y"]].to_numpy()).toarray()

    def dense(x):
        modes = [laplace(fit.problem, own, tolerance=1e-11) for fit, own in zip(fits, np.split(x, [7]), strict=True)]
        rows, grid, fixed = [], [], []
        for fit, (beta, _, spatial, yearly, *_) in zip(fits, (mode.theta for mode in modes), strict=True):
            rows.append(np.hstack([spatial * fit.problem.A.toarray(), yearly * fit.problem.Z.toarray()]))
            grid.append(np.kron([spatial, *yearly * np.eye(4)[year]], A))
            fixed.append(np.full(len(A), beta[0] + beta[year]))
        return modes, block_diag(*rows), block_diag(*grid), np.r_[*fixed], np.r_[*(m.mode.z.ravel() for m in modes)]

    def total(eta):
        """With its slopes and curvature in the etas of both parts."""
        p = expit(eta[: len(A)])
        mass = GRID["area"].to_numpy() * p * np.exp(eta[len(A) :])
        mixed = np.diag(mass * (1 - p))
        return mass.sum(), np.r_[mass * (1 - p), mass], np.block([[mixed * (1 - 2 * p), mixed], [mixed, np.diag(mass)]])

    x = np.r_[*(fit.theta.packed() for fit in fits)]
    modes, rows, grid, fixed, start = dense(x)
    prior = block_diag(*(np.kron(np.eye(5), mode.curvature.prior.field.dense_precision) for mode in modes))

    def tilted(epsilon):
        z = start
        for _ in range(4):
            etas = np.split(np.r_[*(m.mode.eta for m in modes)] + rows @ (z - start), [len(SETS)])
            data = [f.problem.density.derivatives(eta, f.theta.shape) for f, eta in zip(fits, etas, strict=True)]
            value, slopes, bends = total(fixed + grid @ z)
            whole = prior + (rows.T * np.r_[*(d.weights for d in data)]) @ rows + epsilon * grid.T @ bends @ grid
            loss = z @ prior @ z / 2 - sum(d.kernel for d in data) + epsilon * value + np.linalg.slogdet(whole)[1] / 2
            z = z + np.linalg.solve(whole, np.r_[*(d.score for d in data)] @ rows - prior @ z - epsilon * slopes @ grid)
        return loss, whole

    value, slopes, _ = total(fixed + grid @ start)
    corrected = (tilted(0.01 / value)[0] - tilted(-0.01 / value)[0]) / 0.02 * value
    assert result.index["total"][year] == pytest.approx(corrected, rel=1e-5)
    assert corrected > 1.005 * value

    def log_total(x):
        _, _, grid, fixed, z = dense(x)
        return np.log(total(fixed + grid @ z)[0])

    in_x = np.array([log_total(x + h) - np.log(value) for h in 1e-5 * np.eye(len(x))]) / 1e-5
    in_z = slopes @ grid / value
    variance = in_z @ np.linalg.solve(tilted(0)[1], in_z) + in_x @ block_diag(*(f.covariance for f in fits)) @ in_x
    assert result.index["se_log"][year] == pytest.approx(np.sqrt(variance), rel=1e-3)


def test_the_order_of_rows_changes_nothing():
    sets = in_degrees(SETS, -40, 30)
    one, other = (fit_spatial(own, spatial=True) for own in (sets, sets.sample(frac=1, random_state=1)))
    pd.testing.assert_frame_equal(one.domain.grid.written, other.domain.grid.written)
    assert np.array_equal(one.domain.mesh.vertices, other.domain.mesh.vertices)
    assert_allclose(one.index[ESTIMATES], other.index[ESTIMATES], rtol=1e-6)


def test_the_date_line_changes_nothing():
    sets, grid = in_degrees(SETS, 180, -45), in_degrees(GRID, 180, -45)
    expected = fit_spatial(in_degrees(SETS, -30, -45), in_degrees(GRID, -30, -45)).index[ESTIMATES]
    for own in (sets, sets.assign(lon=sets["lon"] % 360)):
        assert_allclose(fit_spatial(own, grid).index[ESTIMATES], expected, rtol=1e-5)


@pytest.mark.parametrize("family", SPATIAL_FAMILIES)
def test_the_units_of_catch_effort_and_area_only_scale_the_index(family):
    options = {"model": named("depth", family=family), "factors": {"depth": {"column": "depth", "smooth": 4}}}
    one = fit_spatial(SETS, GRID, **options).index
    sets = SETS.assign(catch=SETS["catch"] * 1e6, hours=4)
    other = fit_spatial(sets, GRID.assign(area=1e4), columns={"effort": "hours"}, **options).index
    assert_allclose(
        other[["index", "total", "se_log"]] / [2.5e5, 2.5e7, 1], one[["index", "total", "se_log"]], rtol=1e-3
    )


def flat(**effects):
    """No pattern in space, and the same catches at every station, so that both fields collapse."""
    sets = pd.merge(GRID[::3], pd.DataFrame({"catch": [0, 0, 1, 2, 4, 9.0]}), "cross")
    sets = sets.merge(pd.DataFrame({"year": [2000, 2001, 2002]}), "cross")
    sets = sets.merge(pd.DataFrame({"vessel": ["a", "a", "b"]}), "cross").assign(zone=lambda t: 1 * (t["x"] > 70))
    scale = (sets["year"] - 1999) * np.where(sets["vessel"] == "b", effects.get("vessel", 1), 1)
    return sets.assign(catch=sets["catch"] * scale * np.where(sets["zone"], effects.get("zone", 1), 1))


ZONED = GRID.assign(zone=1 * (GRID["x"] > 70))
FACTORS = {"vessel": "vessel", "zone": "zone"}
NOMINAL = 16 / 6 * np.arange(1, 4)


def test_fields_that_collapse_are_reported_and_leave_the_plain_index():
    result = fit_spatial(flat(), GRID)
    assert_allclose(result.index["index"], NOMINAL, rtol=1e-5)
    assert_holds(cpuekit.paper.final_fits(result).html, "no lasting pattern and no change of pattern between years")
    assert list(result.cautions["check"]) == []
    assert list(result.fields["note"][:3]) == ["no field", "collapsed to zero", "collapsed to zero"]


def zoned_share(result):
    """Of the grid's cells; a cell on the border may have either zone from the nearest sets."""
    share = (result.domain.grid.factors["zone"].astype(int) == 1).mean()
    assert share == pytest.approx(0.3, abs=0.05)
    return share


@pytest.mark.parametrize("terms", [["vessel", "zone"], ["vessel:zone"]])
def test_a_term_takes_the_grids_values_or_else_is_held_at_its_mean(terms):
    sets = flat(vessel=8, zone=5)
    result = fit_spatial(sets, ZONED, model=named(*terms), factors=FACTORS)
    assert_allclose(result.index["index"], NOMINAL * 8 ** (1 / 3) * (0.7 + 0.3 * 5), rtol=1e-5)
    assert (result.held_factors, finding(result, "held_factors")) == (["vessel"], "")
    result = fit_spatial(sets, GRID, model=named(*terms), factors=FACTORS)
    share = zoned_share(result)
    assert_allclose(result.index["index"], NOMINAL * 8 ** (1 / 3) * (1 - share + share * 5), rtol=1e-5)
    assert (result.held_factors, result.domain.grid.filled) == (["vessel"], ["zone"])


def test_depth_that_the_default_grid_lacks_comes_from_the_nearest_sets():
    rng = np.random.default_rng(0)
    sets = pd.DataFrame({"year": np.repeat([2000, 2001, 2002], 300), "x": rng.uniform(0, 100, 900)})
    sets = sets.assign(y=rng.uniform(0, 100, 900), depth=20 + 2 * sets["x"], speed=rng.normal(3, 0.2, 900))
    sets["catch"] = rng.gamma(8, np.exp(3 - sets["depth"] / 40) / 8)
    factors = {name: {"column": name, "linear": True} for name in ("depth", "speed")}
    result = fit_spatial(sets, None, factors=factors)
    assert (result.domain.grid.filled, result.held_factors) == (["depth"], ["speed"])
    # Held at its mean, depth gives an index of 1.0, and a centre at 50 km.
    assert_allclose(result.index["index"], np.exp(2.5) * -np.expm1(-5) / 5, rtol=0.1)
    assert_allclose(result.centre_of_gravity["x"], 19.3, atol=2)
    assert "depth" in result.domain.grid.written


def test_a_vessel_is_held_at_its_mean_even_where_place_decides_it():
    sets = flat(zone=5)
    result = fit_spatial(sets.assign(vessel=sets["zone"]), GRID, model=named("vessel"), factors=FACTORS)
    assert_allclose(result.index["index"], NOMINAL * 5 ** sets["zone"].mean(), rtol=1e-5)
    assert "Place largely decides vessel," in finding(result, "held_factors")


def test_a_level_that_no_set_has_takes_the_mean_effect():
    sets, grid = flat(zone=5), ZONED.assign(zone=np.where(GRID["y"] > 80, 7, ZONED["zone"]))
    result = fit_spatial(sets, grid, model=named("zone"), factors=FACTORS)
    assert_allclose(result.index["index"], NOMINAL * (0.8 * 2.2 + 0.2 * 5 ** sets["zone"].mean()), rtol=1e-5)
    assert "whose zone is beyond what was sampled" in finding(result, "extrapolation")


@pytest.mark.parametrize("family", ["delta-gamma", "tweedie"])
def test_a_level_with_no_catch_holds_none_of_the_total(family):
    sets = flat(zone=0)
    for grid in [ZONED, GRID]:
        result = fit_spatial(sets, grid, model=named("zone", family=family), factors=FACTORS)
        assert_allclose(result.index["index"], NOMINAL * (1 - zoned_share(result)), rtol=1e-4)


def test_a_level_that_always_catches_keeps_its_share():
    sets = flat().query("catch > 0 or zone == 0")
    for grid in [ZONED, GRID]:
        result = fit_spatial(sets, grid, model=named("zone"), factors=FACTORS)
        share = zoned_share(result)
        assert_allclose(result.index["presence"], share + (1 - share) * 4 / 6, rtol=1e-5)


@pytest.mark.parametrize("family", ["delta-gamma", "tweedie"])
def test_a_year_with_no_catch_has_no_index_and_leaves_the_rest_as_they_were(family):
    mesh = base().domain.mesh
    mesh = {"vertices": pd.DataFrame(mesh.vertices, columns=["x", "y"]), "triangles": pd.DataFrame(mesh.triangles)}
    mesh["triangles"].columns = list("abc")
    empty = SETS.assign(catch=SETS["catch"].where(SETS["year"] != 2001, 0))
    table, rest = (
        fit_spatial(own, GRID, mesh, {"family": family}).index for own in (empty, SETS.query("year != 2001"))
    )
    assert table.loc[1, ["index", "total", "cv"]].isna().all()
    assert table["note"][1] == "no catch"
    assert_allclose(table[ESTIMATES].drop(1), rest[ESTIMATES], rtol=1e-5)


def test_years_that_are_all_positive_have_a_certain_catch():
    table = fit_spatial(SETS.query("catch > 0 or year != 2000"), GRID).index
    assert table["presence"][0] == 1 > table["presence"][1:].max()
    assert table["note"][0] == "all positive, so p = 1"
    always = fit_spatial(SETS.query("catch > 0"), GRID)
    assert list(always.parts) == ["positive"]
    assert_allclose(always.index[ESTIMATES].iloc[0], table[ESTIMATES].iloc[0], rtol=0.1)


def test_selection_and_tests_are_those_without_fields_and_effects_those_with_them():
    factors = {"depth": {"column": "depth", "smooth": 5}, "vessel": "vessel"}
    result = fit_spatial(SETS, GRID, factors=factors)
    plain = fit_spatial(SETS, None, False, {"margins": "average"}, factors=factors)
    for table in ("selection", "type3", "fit"):
        pd.testing.assert_frame_equal(getattr(result, table), getattr(plain, table))
    assert_allclose(result.non_spatial.index["index"], plain.index["index"])
    assert not np.allclose(term_effects(result)["effect"], term_effects(plain)["effect"], atol=0.01)


def test_a_smooth_keeps_the_smoothing_of_the_fit_without_fields():
    sets = flat().assign(hour=lambda t: t.index // 9 % 11)
    sets["catch"] *= np.exp(0.3 * np.sin(sets["hour"] / 1.5))
    model = {"family": "delta-lognormal", "presence": [], "positive": ["hour"]}
    result = fit_spatial(sets, GRID, model=model, factors={"hour": {"column": "hour", "smooth": 8}})
    assert 2 < result.type3.set_index("term")["df"]["hour"] < 6.9
    assert_allclose(term_effects(result)["effect"], term_effects(result.non_spatial)["effect"], atol=0.002)


def test_the_addendum_and_a_retrospective_refit_the_spatial_model():
    result = fit_spatial(SETS, GRID, appendix=True)
    shorter = cpuekit.refit_years(result, last_year=2002)
    assert_allclose(shorter.index["total"], result.index["total"][:3], rtol=0.05)
    peel = cpuekit.diagnose(result).retrospective.series.query("run == 'to 2002'")["relative"].to_numpy()
    assert_allclose(peel / peel.mean(), shorter.index["relative"])
    assert base().ways("peel") == []


def test_a_sound_fit_raises_no_caution():
    sets = patchy(per_year=250)
    sets["catch"] *= np.exp(np.sin(sets["x"] / 10) * np.sin(sets["y"] / 10))
    result = fit_spatial(sets, GRID, {"cutoff": 8})
    assert list(result.cautions["check"]) == []
    assert len(another_mesh(result.domain, 2000)) > 1.15 * len(result.domain.mesh)


def test_the_second_mesh_gives_the_index_of_that_mesh():
    result = base()
    (way,) = (way for way in result.other_ways if way.caveat == "mesh")
    cutoff = another_mesh(result.domain, 2000).cutoff
    assert_allclose(way.made.table["index"], fit_spatial(SETS, GRID, {"cutoff": cutoff}).index["index"], rtol=1e-5)
    assert pd.isna(fit_spatial(SETS, GRID, appendix=False).caveats.set_index("caveat")["raised"]["mesh"])


def test_a_range_below_the_mesh_is_named():
    sets, noise = patchy(per_year=200), np.random.default_rng(1).gamma(30, 1, 800)
    fine = sets.assign(catch=noise * np.exp(np.sin(sets["x"] / 7) * np.sin(sets["y"] / 7)))
    assert "below the spacing of the mesh" in finding(fit_spatial(fine, GRID), "spatial_range")


def test_a_search_that_stops_short_is_named_or_refused(monkeypatch):
    monkeypatch.setattr(field_fit, "_TOLERANCE", 0.3)
    assert "standard errors from the maximum" in finding(fit_spatial(SETS, GRID), "gradient")
    monkeypatch.setattr(field_fit, "_MOST_STEPS", 0)
    assert "did not converge with its spatial fields" in refusal(fit_spatial, SETS, GRID)


def test_a_saddle_point_is_named(monkeypatch):
    """With an SD at exactly 0 the gradient is 0 too, though the data ask for a field."""

    def from_no_field(joint, *vectors):
        held = [np.where(np.arange(joint.size) == joint.problems[0].places.sd_yearly, 0, own) for own in vectors]
        return minimize_loss(joint, *held)

    minimize_loss = field_fit.minimize_loss
    monkeypatch.setattr(field_fit, "minimize_loss", from_no_field)
    assert "not positive definite" in finding(fit_spatial(SETS, GRID), "hessian")


def test_a_partial_year_and_cells_far_from_the_sets_are_named():
    result = fit_spatial(SETS.query("year != 2002 or x > 80"), GRID)
    assert "In 2002 the survey missed" in finding(result, "coverage")
    assert result.index["note"][2] == "under half of the survey was covered"
    result = fit_spatial(patchy(per_year=200).query("x < 55"), GRID, {"cutoff": 8}, data=accepting("missed_ground"))
    assert "km in most years" in finding(result, "extrapolation")
    result = fit_spatial(
        patchy(years=5, per_year=200).query("x < 55 or year == 2002"),
        None,
        {"cutoff": 8},
        data=accepting("missed_ground"),
    )
    assert "km in most years" in finding(result, "extrapolation")


def test_a_vast_bias_correction_is_named():
    result = base()
    yearly = result.surface.yearly.assign(uncorrected=result.surface.yearly["total"] / [1, 1, 3, 1])
    found = finding(replace(result, surface=replace(result.surface, yearly=yearly)), "bias_correction")
    assert "in 2002 it multiplies it by 3" in found


def test_a_model_that_cannot_take_fields_is_refused(monkeypatch):
    assert "fit every observation exactly" in refusal(fit_spatial, SETS.assign(catch=1 * (SETS["catch"] > 0)), GRID)
    monkeypatch.setattr(limits, "SPATIAL_COLUMNS", 3)
    assert "4 coefficients, over the limit of 3" in refusal(fit_spatial, SETS, GRID)
