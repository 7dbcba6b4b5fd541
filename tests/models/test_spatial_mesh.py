"""Meshes, and the Matérn field on them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import kv

from cpuekit.models.spatial.mesh import Mesh, choose_cutoff, invert_banded, thinned, triangulate
from cpuekit.models.spatial.prior import MOST_STRETCH, Matern, ellipse, stretch_matrix, year_precision

SQUARE = Mesh(np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]), np.array([[0, 1, 2], [0, 3, 2]]))


def built(points, cutoff=None):
    cutoff = cutoff or choose_cutoff(points, points)
    return triangulate(thinned(points, cutoff), points, cutoff)


def test_the_matrices_of_a_square_are_those_of_the_textbook():
    assert_allclose(SQUARE.mass, [1 / 3, 1 / 6, 1 / 3, 1 / 6])
    assert_allclose(2 * SQUARE.stiffness.toarray(), [[2, -1, 0, -1], [-1, 2, -1, 0], [0, -1, 2, -1], [-1, 0, -1, 2]])


def test_a_point_on_an_edge_is_inside_and_one_beyond_it_is_not():
    assert list(SQUARE.locate(np.array([[0.9, 0.1], [0, 0.5], [1, 0], [1.001, 0.5]]))[0]) == [0, 1, 0, -1]


def test_overlapping_triangles_are_found_whichever_way_their_corners_run():
    assert not SQUARE.overlapping().any()
    assert Mesh(SQUARE.vertices, np.array([[0, 1, 2], [3, 1, 0]])).overlapping().all()


def layouts():
    rng = np.random.default_rng(1)
    angle = rng.uniform(0, 4, 1500)
    yield rng.uniform(0, 100, (800, 2))
    yield rng.uniform(400, 500, (1500, 1)) * np.column_stack([np.cos(angle), np.sin(angle)])  # a crescent
    yield np.vstack([rng.normal(0, 5, (500, 2)), rng.normal(300, 20, (500, 2)), [[9000, 0]]]) + 5e3
    yield np.mgrid[:30, :30].reshape(2, -1).T * 37.0 + rng.normal(0, 0.3, (900, 2))
    yield np.column_stack([np.linspace(0, 50, 400), np.zeros(400)])  # a river


@pytest.mark.parametrize("points", list(layouts()))
def test_the_usual_mesh_has_200_to_300_vertices_and_carries_a_plane_to_every_point(points):
    mesh = built(points)
    assert 200 <= len(mesh) <= 300
    assert not mesh.overlapping().any()
    assert_allclose(mesh.interpolation(points) @ mesh.vertices, points, atol=1e-6)
    shuffled = built(np.random.default_rng(2).permutation(points))
    assert np.array_equal(shuffled.vertices, mesh.vertices)
    assert np.array_equal(shuffled.triangles, mesh.triangles)


def test_a_few_stations_each_get_a_vertex():
    stations = np.random.default_rng(3).uniform(0, 20, (9, 2))
    assert {*map(tuple, stations)} <= {*map(tuple, built(np.repeat(stations, 20, axis=0)).vertices)}


def test_a_field_has_unit_variance_and_the_matern_correlation():
    mesh = built(np.mgrid[:33, :33].reshape(2, -1).T * 1.0, 0.5)
    field, distance = Matern(mesh, 11.0), np.linalg.norm(mesh.vertices - 16, axis=1)
    scaled, near = np.sqrt(8) * distance / 11, (distance > 0) & (distance < 12)
    with_centre = field.covariance[distance.argmin()]
    assert with_centre.max() == pytest.approx(1, abs=0.06)
    assert_allclose(with_centre[near] / with_centre.max(), scaled[near] * kv(1, scaled[near]), atol=0.02)
    assert_allclose(field.precision @ field.covariance, np.eye(len(mesh)), atol=1e-9)


@pytest.mark.parametrize("points", list(layouts()))
def test_the_banded_inverse_is_the_inverse(points):
    mesh = built(points).banded()
    field = Matern(mesh, 3 * mesh.spacing(points))
    inverse, log_det = invert_banded(field.dense_precision.copy(), mesh.blocks)
    assert_allclose(inverse, field.covariance, atol=1e-8)
    assert log_det == pytest.approx(field.log_det)


def test_a_stretched_field_is_an_even_one_on_a_stretched_plane():
    mesh = built(np.random.default_rng(0).uniform(0, 50, (200, 2)), 5)
    stretch = np.array([0.3, 0.8])
    values, vectors = np.linalg.eigh(stretch_matrix(stretch))
    squeezed = type(mesh)(mesh.vertices @ vectors / np.sqrt(values), mesh.triangles)
    assert_allclose(Matern(mesh, 20, stretch).covariance, Matern(squeezed, 20).covariance, atol=1e-9)


def test_the_ellipse_points_where_the_range_is_longest_and_its_ratio_is_bounded():
    assert ellipse(np.array([0.01, 0])) == pytest.approx((np.exp(0.01), 90))
    assert ellipse(np.array([0, -0.01])) == pytest.approx((np.exp(0.01), 135))
    ratios = [ellipse(np.array([size, size]))[0] for size in np.linspace(0, 30, 3000)]
    assert max(ratios) == pytest.approx(MOST_STRETCH, rel=1e-4)


def test_a_gap_between_years_is_as_many_steps():
    years = np.array([1, 2, 5, 7])
    steps = np.diff(years, prepend=0)
    assert_allclose(np.linalg.inv(year_precision(steps, np.zeros(0))), np.minimum.outer(years, years))
    correlations = np.linalg.inv(year_precision(steps, np.arctanh([-0.6])))
    assert_allclose(correlations, (-0.6) ** np.abs(np.subtract.outer(years, years)))
