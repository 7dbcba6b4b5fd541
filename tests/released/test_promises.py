"""The parameter files and output folders of every release still open, and give the values that they gave."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import EXAMPLES, make, write
from numpy.testing import assert_allclose

import cpuekit
from cpuekit.parameters.load import load_runs
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.yaml_file import parse_yaml
from cpuekit.run.folders import is_current, read_manifest
from cpuekit.verbs import index_of

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/every_key.yml"))
EXAMPLE_FILES = [file for release in RELEASES for file in sorted(release.glob("parameters/*.yml"))]
BEFORE_ANCHORING = ("0.1.0", "0.2.0", "0.3.0")
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def with_data(release, folder):
    """A release's examples. Their data are today's; one that has changed since is kept with the release."""
    shutil.copytree(EXAMPLES / "data", folder / "data")
    shutil.copytree(release / "parameters", folder, dirs_exist_ok=True)
    for file in folder.glob("*.yml"):
        upgrade(release, file)
    return folder


def upgrade(release, file):
    """The changelog's step for a file that names no method. A stored parameters.yml needs none."""
    given = parse_yaml(file.read_text(encoding="utf-8"), "")[0]
    if release.name in BEFORE_ANCHORING and given["template"] not in ("diel", "combined"):
        model = given.get("model", {})
        write(file, given | {"model": model | ({"min_gain": 1} if model.get("spatial") else {"margins": "observed"})})


def main_table(parameters):
    if parameters.combines:
        combined = cpuekit.combine_series(cpuekit.read_series(parameters))
        return combined.index.assign(index_wider_prior=combined.wider_prior.to_numpy())
    survey = cpuekit.read_survey(parameters)
    return cpuekit.day_catchability(cpuekit.diel_groups(survey)) if parameters.diel else index_of(survey).index


def assert_same_values(table, expected_file):
    expected = pd.read_csv(expected_file).drop(columns="note", errors="ignore").select_dtypes("number")
    correction = Path(__file__).parent / "corrected" / f"{expected_file.parents[1].name}-{expected_file.name}"
    if correction.exists():  # the recipe beside it says what was wrong
        expected.update(pd.read_csv(correction))
    if "total" in expected:  # a spatial index gave its one CV under these names too
        expected = expected.drop(columns=["cv_lo", "cv_goodman"])
    assert_allclose(table[expected.columns].astype(float), expected, rtol=1e-6, atol=1e-9)


@every_release
def test_every_key_is_still_taken(release):
    assert {type(found) for _, found in load_runs(release / "every_key.yml")} == {Parameters}


@pytest.mark.parametrize("file", EXAMPLE_FILES, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
@pytest.mark.slow
def test_a_parameter_file_gives_the_values_that_it_gave(file, tmp_path):
    release = file.parents[1]
    table = main_table(cpuekit.load_parameters(with_data(release, tmp_path) / file.name))
    assert_same_values(table, next(release.glob(f"expected/{file.stem}.*.csv")))


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES[-2:], ids=lambda path: path.name)
def test_a_copy_of_a_recent_releases_template_makes_a_whole_paper(release, tmp_path):
    file = with_data(release, tmp_path) / "delaware_bay.yml"
    template = str(release / "copied_template.ipynb")
    write(file, parse_yaml(file.read_text(encoding="utf-8"), "")[0] | {"template": template})
    make(file, "--out", tmp_path / "papers")
    folder = tmp_path / "papers" / "delaware_bay"
    assert_same_values(pd.read_csv(folder / "tables/index.csv"), release / "expected/delaware_bay.index.csv")
    assert (folder / "exports/spict.csv").exists()
    assert "Report card" in (folder / "supplement.html").read_text(encoding="utf-8")


@every_release
@pytest.mark.slow
def test_a_stored_folder_opens_and_a_rerun_into_it_keeps_the_users_files(release, tmp_path):
    project = shutil.copytree(release / "project", tmp_path / "project")
    folder = project / "papers" / "survey"
    assert is_current(folder, read_manifest(folder)["fingerprint"])
    write(folder / "notes.txt", "mine")
    upgrade(release, project / "survey.yml")
    make(project / "survey.yml", "--out", project / "papers", "--force")
    assert (folder / "notes.txt").read_text() == "mine"
    assert not list(folder.rglob("*.edited-*"))
    stored = release / "project/papers/survey"
    assert_same_values(pd.read_csv(folder / "tables/index.csv"), stored / "tables/index.csv")

    shutil.copy(stored / "parameters.yml", again := folder / "again.yml")
    make(again, "--out", tmp_path)
    assert_same_values(pd.read_csv(tmp_path / "again/tables/index.csv"), stored / "tables/index.csv")
