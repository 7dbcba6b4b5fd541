"""What a spatial paper says, and the mesh and grid that it saves."""

import numpy as np
import pandas as pd
import pytest
from helpers import assembled, assert_holds, files_of_result, named, refusal, table_of, words_of, write
from numpy.testing import assert_allclose
from spatial_helpers import COARSE, cells, fit_spatial, in_degrees, patchy

import cpuekit
from cpuekit import paper
from cpuekit.paper.spatial_methods import fitted_formulas

pytestmark = pytest.mark.slow
SETS, GRID = patchy(), cells()
FACTORS = {"depth": {"column": "logged", "linear": True}, "vessel": "vessel"}
OPTIONS = {"model": named("depth", "vessel"), "factors": FACTORS, "data": {"derive": {"logged": "log(depth)"}}}


@pytest.mark.parametrize(
    ("sets", "grid"), [(SETS, GRID), (in_degrees(SETS, 180, -45), None), (in_degrees(SETS, -70.3, 41.15), None)]
)
def test_the_saved_mesh_and_grid_give_the_same_index(sets, grid, tmp_path):
    first = fit_spatial(sets, grid, **OPTIONS)
    files = files_of_result(first).files
    saved = {name: write(tmp_path / name, text) for name, text in files.items() if name.endswith(".csv")}
    mesh = {name: saved[f"tables/mesh_{name}.csv"] for name in ("vertices", "triangles")}
    again = fit_spatial(sets, saved["tables/grid.csv"], mesh, **OPTIONS)
    assert_allclose(again.index[["total", "se_log"]], first.index[["total", "se_log"]], rtol=1e-5)
    assert "It was supplied with the data." in words_of(paper.model_methods(again).html)


def test_the_text_says_what_was_done_and_what_the_tests_refer_to():
    result = fit_spatial(SETS, GRID, **OPTIONS | {"model": {"presence": ["depth", "vessel"], "min_gain": 1}})
    assert_holds(
        words_of(paper.model_methods(result).html),
        "spatiotemporal delta-gamma model",
        "over 20 km apart",
        "Selection used the model without its fields",
        "Each part has a spatial field that lasts through all years and a yearly field that is independent",
        "a grid of 100 cells that cover 10,000 km², with each cell at its own depth and the effect of vessel held",
    )
    assert "These models have no fields." in words_of(paper.selection(result).html)
    assert_holds(words_of(paper.final_fits(result).html), "Type 3 tests of the fixed terms, without the fields")
    section = files_of_result(result)
    assert_allclose(table_of(section, "export")[["index", "se_log"]], result.index[["index", "se_log"]])
    assert_allclose(
        table_of(section, "alternatives").query("run == 'without fields'")["index"], result.non_spatial.index["index"]
    )
    assert "Goodman" not in paper.index(result).html


def test_sections_that_do_not_apply_drop_out():
    result = fit_spatial(SETS, GRID)
    diagnostics = cpuekit.diagnose(result)
    assert paper.why_it_moved(result, diagnostics).html == paper.retrospective(diagnostics).html == ""
    assert "Same model on a second mesh" in paper.sensitivity(diagnostics).html
    assert paper.spatial_distribution(result.non_spatial).html == ""
    untested = fit_spatial(SETS, GRID, appendix=False)
    assert paper.sensitivity(cpuekit.diagnose(untested)).html == ""
    assert "this choice of mesh was not tested" in paper.model_methods(untested).html


def test_the_maps_hold_the_index_and_skip_a_year_with_no_catch():
    sets = patchy(years=11, per_year=50)
    result = fit_spatial(sets.assign(catch=sets["catch"].where(sets["year"] != 2003, 0)), GRID)
    density = table_of(files_of_result(result), "density")
    assert list(density.columns[3:]) == ["2000–2001", "2002–2004", "2005–2006", "2007–2008", "2009–2010"]
    assert density["2000–2001"].mean() == pytest.approx(result.index["index"][:2].mean())


def test_the_shared_results_map_a_spatial_index_and_follow_its_trend():
    result = fit_spatial(SETS, GRID, appendix=False)
    assert_holds((paper.spatial_distribution(result) + paper.trend(result)).html, "figure-density", "figure-trend")


def test_the_choices_of_field_are_told_with_the_ellipse_in_the_supplement():
    choices = {"yearly": {"presence": "walk", "positive": "ar1"}, "lasting": {"positive": False}}
    result = fit_spatial(SETS, GRID, COARSE | choices | {"anisotropy": True, "year_effects": False}, appendix=False)
    whole = assembled([paper.model_methods(result), paper.final_fits(result), paper.index(result)])
    assert_holds(
        words_of(whole.paper),
        "The positive part has a yearly field that is first-order autoregressive.",
        "There are no year effects",
        "the index is smoothed",
        "Ratio of ranges",
    )
    assert fitted_formulas(result) == {"presence": "an intercept", "positive": "an intercept"}
    assert "Anisotropy: the distance" in words_of(whole.supplement)


def test_each_region_is_told_drawn_and_saved_under_its_own_name():
    grid = GRID.assign(bank=np.where(GRID["x"] > 50, "<i>$x^$", "Outer Bank"))
    result = fit_spatial(SETS, {"file": grid, "region": "bank"}, COARSE | {"yearly": "none"}, appendix=False)
    section = paper.spatial_distribution(result)
    assert_holds(section.html, "In the Outer Bank region, with", "&lt;i&gt;$x^$", "figure-regions", "the same trend")
    saved = table_of(files_of_result(result), "regions")
    assert list(saved.columns[:5]) == ["region", "year", "index", "total", "se_log"]
    assert_allclose(saved.groupby("year")["total"].sum(), result.index["total"])


def test_an_index_that_the_model_holds_constant_stops():
    sets = GRID[::3].merge(pd.DataFrame({"catch": [0, 1, 2, 4.0]}), "cross")
    sets = sets.merge(pd.DataFrame({"year": range(2000, 2006)}), "cross")
    message = refusal(fit_spatial, sets, GRID, COARSE | {"yearly": "walk", "year_effects": False}, appendix=False)
    assert_holds(message, "one value in every year", "Remove year_effects: false")


def test_a_drift_that_a_spatial_model_does_not_hold_is_told_to_its_author():
    sets = SETS.assign(warmth=SETS["year"] - 2000 + np.tile([0, 0.5], len(SETS) // 2))
    factors = {"warmth": {"column": "warmth", "linear": True}}
    line = (
        fit_spatial(sets, GRID, factors=factors, model=named(), appendix=False).cautions.set_index("check").loc["drift"]
    )
    assert line["level"] == "author"
    assert_holds(line["finding"], "The mean warmth rose")
