"""Positions, the grid and the mesh of a spatial index, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, audited, refusal, write
from numpy.testing import assert_allclose
from spatial_helpers import DEGREES, XY, cells, in_degrees, patchy, read_spatial, with_depth

from cpuekit import limits
from cpuekit.survey.checks import grid_agrees, total_unit
from cpuekit.survey.plane import Projection
from cpuekit.survey.shoreline import on_land

SETS, GRID = patchy(), cells()
DEPTH = {"depth": {"column": "depth", "linear": True}}
CORNERS = pd.DataFrame({"x": [-5, 105, 105, -5, 50], "y": [-5, -5, 105, 105, 50]})
FAN = pd.DataFrame([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]], columns=list("abc"))


def changed(table, row, **values):
    table = table.astype(dict.fromkeys(values, object))
    table.loc[row, list(values)] = list(values.values())
    return table


@pytest.mark.parametrize(("longitude", "latitude"), [(-70, 41), (180, -44), (15, 89.8)])
def test_a_degree_of_latitude_is_111_km_anywhere_and_the_projection_goes_back(longitude, latitude):
    degrees = np.array([[longitude, latitude], [longitude, latitude - 1], [longitude + 1, latitude - 0.5]], float)
    projection = Projection.around(degrees)
    km = projection.to_km(degrees)
    assert np.linalg.norm(km[0] - km[1]) == pytest.approx(111.195, abs=0.005)
    assert_allclose((projection.to_degrees(km) - degrees + 180) % 360, 180, atol=1e-5)


def test_land_is_told_from_sea_and_lake_on_both_sides_of_the_date_line():
    assert list(on_land(np.array([[-74.6, 39.9], [-73.0, 39.5], [-72.8, 40.85], [-77.8, 43.6]]))) == [1, 0, 1, 0]
    assert list(on_land(np.array([[179.0, 67.0], [-179.0, 67.5], [181.0, 67.5], [180.0, 60.0]]))) == [1, 1, 1, 0]


@pytest.mark.parametrize("longitude", [-40, 180])
def test_the_default_grid_covers_the_sampled_area_and_the_mesh_is_of_the_usual_size(longitude):
    domain = read_spatial(in_degrees(patchy(years=8), longitude, -40), spatial=True).domain
    assert domain.grid.area.sum() == pytest.approx(100**2, rel=0.06)
    assert 200 <= len(domain.mesh) <= 300


def test_stations_that_are_revisited_a_little_to_one_side_cover_the_area_between_them():
    rng = np.random.default_rng(0)
    sets, stations = patchy(years=20, per_year=25), np.mgrid[:101:25, :101:25].reshape(2, -1).T
    sets[["x", "y"]] = np.tile(stations, (20, 1)) + rng.normal(0, 1, (500, 2))
    assert read_spatial(sets).domain.grid.area.sum() == pytest.approx(104**2, rel=0.05)


def test_the_default_grid_leaves_out_an_unsampled_bay():
    sets = patchy(years=20).query("x < 30 or y < 30")
    grid = read_spatial(sets).domain.grid
    assert grid.area.sum() == pytest.approx(100**2 - 70**2, rel=0.06)
    assert grid.km.min(axis=1).max() < 40


@pytest.mark.parametrize("own_plane", [False, True])
def test_the_default_grid_leaves_out_an_island(own_plane):
    """Nantucket, Martha's Vineyard and Cape Cod are in this square."""
    sets = in_degrees(patchy(years=8), -70.3, 41.15)
    sets = sets.join(patchy(years=8)[["x", "y"]]) if own_plane else sets
    domain = read_spatial(sets[~on_land(sets[["lon", "lat"]].to_numpy())], columns=DEGREES).domain
    assert domain.squares.on_land > 50
    assert not on_land(domain.plane.to_degrees(domain.grid.km)).any()


def test_a_survey_of_inland_waters_keeps_its_cells():
    domain = read_spatial(in_degrees(SETS, -100, 40)).domain
    assert domain.squares.on_land is None
    assert domain.grid.area.sum() > 8000


def test_a_set_with_no_position_is_left_out_and_audited():
    assert audited(read_spatial(changed(SETS, 3, x=None)), "left out", "position is blank") == {2000: 1}


@pytest.mark.parametrize(("sets", "slip"), [(SETS, {"x": 5000}), (in_degrees(SETS, -40, 30), {"lon": 40})])
def test_a_stray_position_is_left_out_and_stretches_nothing(sets, slip):
    survey, rest = read_spatial(changed(sets, 3, **slip)), read_spatial(sets.drop(3))
    assert audited(survey, "left out", "position is far from the rest") == {2000: 1}
    assert np.array_equal(survey.domain.mesh.vertices, rest.domain.mesh.vertices)
    assert np.array_equal(survey.domain.grid.km, rest.domain.grid.km)


def test_a_column_is_derived_on_the_grid_where_it_has_the_inputs_or_the_column_itself():
    factors = {"depth": {"column": "logged", "linear": True}, "vessel": "vessel"}
    for grid in (GRID, GRID.assign(logged=np.log(GRID["depth"])).drop(columns="depth")):
        found = read_spatial(SETS, grid, factors=factors, data={"derive": {"logged": "log(depth)"}}).domain.grid
        pd.testing.assert_frame_equal(found.factors, pd.DataFrame({"depth": np.log(GRID["depth"])}))


def test_the_default_grid_carries_a_factor_of_position():
    grid = read_spatial(SETS, factors={"north": {"column": "y", "breaks": [50]}, "vessel": "vessel"}).domain.grid
    assert list(grid.factors) == ["north"]
    assert np.array_equal(grid.factors["north"] == "50 and over", grid.km[:, 1] >= 50)


def test_a_factor_called_area_is_not_the_area_of_a_cell():
    sets, factors = SETS.assign(area=np.where(SETS["x"] > 50, "east", "west")), {"area": "area"}
    grid = read_spatial(sets, GRID, factors=factors).domain.grid
    assert (grid.filled, set(grid.factors["area"]), set(grid.area)) == (["area"], {"east", "west"}, {100})
    named = GRID.assign(area=np.where(GRID["x"] > 50, "East", "West"))
    grid = read_spatial(sets, {"file": named, "area": 100}, factors=factors).domain.grid
    assert list(grid.factors["area"]) == list(named["area"].str.lower())
    assert list(grid.written.columns) == ["x", "y", "area", "cell_area"]


def test_positions_in_metres_are_derived_on_the_grid_too():
    sets, grid = (
        t.assign(E=t["x"] * 1000, N=t["y"] * 1000).rename(columns={"x": "was", "y": "is"}) for t in (SETS, GRID)
    )
    options = {
        "columns": {"latitude": None, "longitude": None, **XY},
        "data": {"derive": {"x": "E/1000", "y": "N/1000"}},
    }
    assert_allclose(read_spatial(sets, grid, **options).domain.grid.km, GRID[["x", "y"]])
    assert "no column 'x', nor all" in refusal(read_spatial, sets, grid.drop(columns="E"), **options)


def test_cells_with_a_blank_factor_are_left_out_with_a_caution():
    survey = read_spatial(SETS, {"file": changed(GRID, 7, depth=None), "area": 2.5}, factors=DEPTH)
    assert survey.domain.grid.area.sum() == 99 * 2.5
    assert audited(survey, "flag", "these cells are not in the index", "grid") == {None: 1}


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        (changed(GRID, 4, area=None), ["grid", "'area'", "a blank area", "row 6"]),
        (changed(GRID, 4, area=-100), ["a negative area", "row 6 has '-100'"]),
        (GRID.assign(area=0), ["over half of the grid", "area is 0"]),
        (changed(GRID, 4, y=None), ["a blank position", "row 6"]),
        (GRID.drop(columns="area"), ["no column 'area'", "data.grid.area"]),
        (GRID.drop(columns="x"), ["no column 'x'"]),
        (GRID.assign(x=GRID["x"] * 1000, y=GRID["y"] * 1000), ["far from every set", "5,000 to 95,000", "same units"]),
        (GRID.assign(x=GRID["x"] + 300), ["far from every set"]),
        (GRID.assign(x=GRID["x"] / 100, y=GRID["y"] / 100), ["a speck", "same units"]),
        (pd.concat([GRID] * 4), ["400 rows hold only 100 distinct positions", "data.grid.year"]),
        (pd.concat([GRID, GRID[:1]]), ["1 cell would count twice", "row 102"]),
        (GRID.assign(depth=-GRID["depth"]), ["'depth' unlike any set's", "sign"]),
    ],
)
def test_a_bad_grid_is_refused(grid, words, tmp_path):
    assert_holds(refusal(read_spatial, SETS, write(tmp_path / "grid.csv", grid), factors=DEPTH), *words)


def test_a_grid_in_km_is_refused_for_sets_in_degrees():
    grid = GRID.rename(columns={"x": "lon", "y": "lat"})
    assert_holds(refusal(read_spatial, in_degrees(SETS, -40, 30), grid), "not a longitude and latitude", "columns.x")


@pytest.mark.parametrize(
    ("vertices", "triangles", "words"),
    [
        (CORNERS, FAN + 1, ["t.csv", "counted from 1"]),
        (CORNERS, changed(FAN, 1, c=9), ["t.csv", "not a vertex number from 0 to 4", "row 3"]),
        (CORNERS, changed(FAN, 1, c=1.5), ["not a vertex number"]),
        (CORNERS, changed(FAN, 1, c=None), ["not a vertex number"]),
        (CORNERS, changed(FAN, 1, c=2), ["a triangle with no area", "row 3"]),
        (CORNERS, pd.concat([FAN, FAN[:1]]), ["repeat or overlap", "row 2", "row 6"]),
        (CORNERS, FAN[["a", "b"]], ["expected three columns"]),
        (CORNERS, FAN.to_csv(header=False, index=False), ["t.csv", "column names"]),
        (CORNERS, FAN[:2], ["v.csv", "in no triangle", "row 5"]),
        (CORNERS, FAN[:3], ["sets outside the mesh", "spatial: true"]),
        (changed(CORNERS, 2, x="far"), FAN, ["v.csv", "text where a number is expected"]),
        (changed(CORNERS, 2, x=None), FAN, ["v.csv", "a blank position"]),
        (CORNERS.assign(z=1).rename(columns={"x": "e"}), FAN, ["v.csv", "'x' and 'y'"]),
        (CORNERS / 100, FAN, ["sets outside the mesh", "-0.05 to 1.05"]),
    ],
)
def test_a_broken_mesh_is_refused(vertices, triangles, words, tmp_path):
    files = {"vertices": write(tmp_path / "v.csv", vertices), "triangles": write(tmp_path / "t.csv", triangles)}
    assert_holds(refusal(read_spatial, SETS, GRID, files), *words)


def test_a_mesh_as_r_writes_it_is_read_whatever_the_codes_for_unknown(tmp_path):
    named = {"vertices": CORNERS.set_axis(["V1", "V2"], axis=1), "triangles": FAN.set_axis(["V1", "V2", "V3"], axis=1)}
    files = {
        name: write(tmp_path / f"{name}.csv", table.rename(lambda n: n + 1).to_csv()) for name, table in named.items()
    }
    domain = read_spatial(SETS, GRID, files, data={"missing": [4, -5, 95]}).domain
    assert np.array_equal(domain.mesh.vertices, CORNERS)
    assert np.array_equal(domain.mesh.triangles, FAN)
    assert len(domain.grid.km) == 100


def test_a_cell_outside_a_given_mesh_is_refused():
    message = refusal(read_spatial, SETS, changed(GRID, 0, x=-9), {"vertices": CORNERS, "triangles": FAN})
    assert_holds(message, "leaves out 1 cell", "-9", "data.grid")


def test_a_mesh_in_km_is_refused_for_sets_in_degrees():
    message = refusal(read_spatial, in_degrees(SETS, -40, 30), None, {"vertices": CORNERS, "triangles": FAN})
    assert_holds(message, "'lon' and 'lat'", "data.columns.x")


@pytest.mark.parametrize(
    ("sets", "options", "words"),
    [
        (SETS.assign(y=SETS["y"] * 1000 + 5e6), {}, ["too large to be in km", "data.derive"]),
        (SETS.assign(x=SETS["x"] // 50, y=SETS["y"] // 50), {}, ["4 distinct positions"]),
        (
            pd.concat([in_degrees(SETS, -70, 0), in_degrees(SETS[::5], 70, 0)]),
            {},
            ["a quarter of the way round", "signs"],
        ),
        (SETS, {"spatial": {"cutoff": 500}}, ["500 km gives too coarse a mesh"]),
        (patchy(per_year=700), {"spatial": {"cutoff": 0.01}}, ["over the limit of 2,000", "larger cutoff"]),
        (patchy(years=100, per_year=9), {"spatial": {"cutoff": 1}}, ["over the limit of 632 for 100 years"]),
        (SETS, {"spatial": 10}, ["model.spatial", "{cutoff: 10}"]),
        (SETS, {"spatial": {"cutoff": 0}}, ["model.spatial.cutoff"]),
        (SETS, {"spatial": {"vertices": "v.csv"}}, ["both the vertices and the triangles"]),
        (SETS, {"spatial": False, "grid": GRID}, ["data.grid", "model.spatial"]),
        (SETS, {"columns": {"x": None, "y": None}}, ["needs the position"]),
        (SETS, {"columns": {"y": None}}, ["both x and y"]),
        (SETS, {"model": {"family": "delta-poisson"}}, ["delta-poisson family cannot be spatial", "tweedie"]),
        (SETS, {"spatial": {"yearly": "iid"}}, ["model.spatial.yearly", "independent, ar1, walk or none"]),
        (SETS, {"spatial": {"lasting": {"catch": False}}}, ["model.spatial.lasting", "{presence: true"]),
        (SETS, {"spatial": {"year_effects": False}}, ["year_effects: false", "yearly: walk"]),
        (SETS, {"spatial": {"yearly": {"presence": "walk"}, "year_effects": False}}, ["every part"]),
        (SETS, {"spatial": {"yearly": "none", "lasting": False}}, ["every field is switched off"]),
        (patchy(years=100, per_year=9), {"spatial": {"cutoff": 3, "yearly": "ar1"}}, ["447 for 100 correlated years"]),
        (in_degrees(SETS, -40, 30), {"columns": {"x": "lon", "y": "lat"}}, ["are degrees", "columns.longitude"]),
        (SETS, {"model": {"random": ["vessel"]}, "factors": {"vessel": "vessel"}}, ["model.random", "no random"]),
        (SETS, {"aggregate": {"by": ["year"]}}, ["aggregate", "its own position"]),
        (SETS, {"model": {"variance": "bootstrap"}}, ["model.variance", "no bootstrap"]),
    ],
)
def test_what_cannot_be_spatial_is_refused(sets, options, words):
    assert_holds(refusal(read_spatial, sets, **options), *words)


def test_too_many_cells_or_given_vertices_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MESH_VERTICES", 4)
    assert "5 vertices, over the limit" in refusal(read_spatial, SETS, GRID, {"vertices": CORNERS, "triangles": FAN})
    monkeypatch.setattr(limits, "GRID_CELLS", 99)
    assert "100 cells is over the limit of 99" in refusal(read_spatial, SETS, GRID)


YEARLY = GRID.merge(pd.DataFrame({"when": range(1999, 2004)}), "cross").eval("depth = depth + when - 2000")


def test_a_grid_by_year_gives_each_sampled_year_its_factors_whatever_the_order_of_its_rows():
    source = {"file": changed(YEARLY, 2, depth=None).sample(frac=1, random_state=0), "year": "when"}
    survey = read_spatial(SETS, source, factors=DEPTH)
    grid = survey.domain.grid
    assert list(grid.by_year) == [2000, 2001, 2002, 2003]
    assert list(grid.cells) == ["x", "y", "area"]
    assert_allclose(grid.by_year[2003]["depth"], with_depth(grid.cells)["depth"] + 3)
    assert len(grid.km) == 99  # the cell with a blank in one year is in none
    assert audited(survey, "left out", "no set was made in its year", "grid") == {None: 100}


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        (YEARLY.query("when != 2001"), ["no cells for 2001"]),
        (YEARLY.drop([2, 7]), ["up to 2 are missing in 2001", "different areas"]),
        (pd.concat([YEARLY, YEARLY[1:3]]), ["2 cells would count twice", "in each year"]),
        (changed(YEARLY, 2, area=50), ["'area'", "not what the same cell has", "row 3"]),
        (changed(YEARLY, 2, when=None), ["a blank year"]),
    ],
)
def test_a_bad_grid_by_year_is_refused(grid, words):
    assert_holds(refusal(read_spatial, SETS, {"file": grid, "year": "when"}), *words)


FINE = cells(2.5)
BANDS = {"depth": {"column": "depth", "breaks": [30, 50]}}


@pytest.mark.parametrize(
    ("grid", "factors", "words"),
    [
        (FINE, DEPTH, ""),
        (GRID.assign(area=10_000.0), BANDS, ""),
        (FINE.assign(area=np.where(FINE["x"] < 60, FINE["y"] / 20, 6.25)), DEPTH, ""),  # cut down along a coast
        (FINE.assign(depth=FINE["depth"] / 1.829), DEPTH, "the middle half"),
        (FINE.assign(depth=FINE["depth"] / 1.829), BANDS, "the middle half"),
        (FINE.assign(depth=50 + (FINE["depth"] - 50) / 2), DEPTH, "the middle half"),
        (FINE.assign(depth=100 - FINE["depth"]), DEPTH, "the other falls"),
        (changed(FINE, 9, depth=9999), DEPTH, "'depth' is 9999 in 1 cell"),
        (FINE.assign(area=4), DEPTH, "6.25 km² each"),
    ],
)
def test_a_grid_is_compared_with_its_sets(grid, factors, words):
    (found,) = grid_agrees(read_spatial(SETS, grid, factors=factors))
    assert words in found.text
    assert found.raised == bool(words)


def test_a_code_on_the_grid_that_is_declared_clears_the_check():
    (found,) = grid_agrees(read_spatial(SETS, changed(FINE, 9, depth=9999), factors=DEPTH, data={"missing": [9999]}))
    assert not found.raised


@pytest.mark.parametrize(
    ("label", "area", "unit"),
    [("km2", 100, "kg"), ("hectare", 100, "kg per hectare × km²"), ("ha", 1e4, "kg"), ("hour", 1e4, "hour × hectare")],
)
def test_the_unit_of_a_total_is_spelt_out_unless_the_areas_cancel(label, area, unit):
    options = {"columns": {"effort": "swept"}, "data": {"effort_unit": {"label": label}}}
    paper = {"species": "fish", "survey": "survey", "catch_unit": "kg"}
    assert total_unit(read_spatial(SETS.assign(swept=2), GRID.assign(area=area), paper=paper, **options)).endswith(unit)
