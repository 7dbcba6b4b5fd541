"""The grid and the mesh are inputs like any other: they are fingerprinted, listed, sent to workers and saved."""

import io

import pandas as pd
import pytest
from helpers import assert_holds, settings, write
from numpy.testing import assert_allclose
from spatial_helpers import XY, cells, patchy, read_spatial

import cpuekit
from cpuekit import paper
from cpuekit.paper.common import REPORTED
from cpuekit.parameters.files import file_hash
from cpuekit.run import cluster
from cpuekit.run.jobs import plan
from cpuekit.run.origins import recipe
from cpuekit.verbs import index_of

FILES = ["in/grid.csv", "in/v.csv", "in/t.csv"]


@pytest.fixture
def file(tmp_path):
    mesh = read_spatial(patchy(), cells()).domain.mesh
    tables = cells(), pd.DataFrame(mesh.vertices, columns=["X", "Y"]), pd.DataFrame(mesh.triangles, columns=list("abc"))
    for name, table in zip(["sets.csv", *FILES], [patchy(), *tables], strict=True):
        write(tmp_path / name, table)
    model = {"family": "tweedie", "spatial": {"vertices": FILES[1], "triangles": FILES[2]}}
    return write(tmp_path / "a.yml", settings("sets.csv", XY, {"grid": FILES[0]}, model=model, appendix=False))


def index_from(file):
    return index_of(cpuekit.read_survey(cpuekit.load_parameters(file))).index["index"]


@pytest.mark.parametrize("name", FILES)
def test_each_file_is_in_the_provenance_and_the_fingerprint(file, name):
    job, path = plan([file], ("html",), 60)["a"], file.parent / name
    REPORTED.clear()  # as in a paper that has no index
    assert_holds(paper.provenance(job.parameters).html, path.name, file_hash(path))
    before = recipe(job.parameters, {})
    path.write_text(path.read_text() + "\n")
    assert recipe(job.parameters, {}) != before


@pytest.mark.slow
def test_a_worker_with_no_shared_disk_makes_the_same_index(file):
    parcel, expected = cluster._pack(plan([file], ("html",), 120)["a"], "batch"), index_from(file)
    for name in FILES:
        (file.parent / name).unlink()
    outcome = cluster.work(parcel)
    assert outcome.state == "made", outcome.message
    assert_allclose(pd.read_csv(io.BytesIO(outcome.files["tables/index.csv"]))["index"], expected, rtol=1e-6)


def test_check_counts_the_mesh_and_the_grid_and_finds_a_missing_file(file, command):
    assert "vertices and a grid of 100 cells, whose areas add up to 10,000." in command("check", file).out
    (file.parent / FILES[2]).unlink()
    for verb in ("check", "run"):
        done = command(verb, file)
        assert done.status == 2
        assert "in/t.csv: no such file" in done.err


def test_a_run_replaces_the_mesh_whole(file):
    runs = "runs:\n- {name: own, model: {spatial: {cutoff: 25}}}\n- {name: usual, model: {spatial: true}}\n"
    write(file, file.read_text() + runs)
    assert cpuekit.load_parameters(file, "own").filled()["model"]["spatial"] == {"cutoff": 25}
    assert cpuekit.load_parameters(file, "usual").filled()["model"]["spatial"] is True


@pytest.mark.slow
def test_the_explorer_switches_the_fields_and_saves_a_file_that_means_the_same(file):
    explorer, target = cpuekit.explorer(file), file.parent / "in" / "b.yml"
    explorer._target.value = str(target)
    for spatial in (True, False, True, False):
        explorer._overwrite.value = True
        explorer._controls.spatial.value = spatial
        explorer._button.click()
        assert ("spatial fields on a mesh" in explorer._status.value) == spatial
        assert ("total" in explorer.result.index) == spatial
        assert_allclose(index_from(target), explorer.result.index["index"])
    explorer = cpuekit.explorer(target)
    explorer._controls.spatial.value = True
    assert len(explorer.result.domain.mesh) > 150
