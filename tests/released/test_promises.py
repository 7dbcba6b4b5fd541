"""Programs, parameter files, templates and output folders of every release keep working."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import EXAMPLES, make, simulated, standardize, write
from numpy.testing import assert_allclose

import cpuekit
from cpuekit.index.standardize import index_of
from cpuekit.parameters.load import load_runs
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.yaml_file import parse_yaml
from cpuekit.run.folders import is_current, read_manifest
from released.record import flags, outputs, public_names, signature

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/promises.json"))
EXAMPLE_FILES = [file for release in RELEASES for file in sorted(release.glob("parameters/*.yml"))]
GONE = {"tables/margins.csv", "figures/margins.png"}  # each has its upgrade step in CHANGELOG.md
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def promised(release, kind):
    return json.loads((release / "promises.json").read_text())[kind]


def with_data(release, folder):
    """A release's examples. Their data are today's; one that has changed since is kept with the release."""
    shutil.copytree(EXAMPLES / "data", folder / "data")
    shutil.copytree(release / "parameters", folder, dirs_exist_ok=True)
    for file in folder.glob("*.yml"):
        upgrade(file)
    return folder


def upgrade(file):
    """The changelog's step for a file that names no method. A stored parameters.yml needs none."""
    given = parse_yaml(file.read_text(encoding="utf-8"), "")[0]
    if given["template"] not in ("diel", "combined"):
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
def test_every_name_takes_the_arguments_that_it_took(release):
    today = public_names()
    for name, old in promised(release, "names").items():
        assert name in today
        if old is not None:
            now = signature(today[name])
            positional = [own for own in old if own[1] == "POSITIONAL_OR_KEYWORD"]
            assert now[: len(positional)] == positional, name
            assert [own for own in old if own not in now] == [], name
            assert all(default or kind.startswith("VAR") for _, kind, default in (n for n in now if n not in old)), name


@every_release
def test_results_and_commands_keep_their_attributes_and_flags(release):
    result = standardize(simulated())
    for kind, holder in [("result", result), ("survey", result.survey)]:
        assert [name for name in promised(release, "attributes")[kind] if not hasattr(holder, name)] == []
    for command, old in promised(release, "flags").items():
        assert set(old) <= set(flags()[command])


@every_release
def test_every_key_is_still_taken(release):
    assert {type(found) for _, found in load_runs(release / "every_key.yml")} == {Parameters}


@pytest.mark.parametrize("file", EXAMPLE_FILES, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_a_parameter_file_gives_the_values_that_it_gave(file, tmp_path):
    release = file.parents[1]
    table = main_table(cpuekit.load_parameters(with_data(release, tmp_path) / file.name))
    assert_same_values(table, next(release.glob(f"expected/{file.stem}.*.csv")))


@pytest.mark.system  # it makes every example of every release
@every_release
def test_its_notebooks_run_as_own_templates_and_write_what_they_wrote(release, tmp_path):
    folder = with_data(release, tmp_path / "parameters")
    for file in folder.glob("*.yml"):
        given = parse_yaml(file.read_text(encoding="utf-8"), "")[0]
        shutil.copy(release / "notebooks" / f"{given['template']}.ipynb", folder)
        if given["template"] == "exploratory_longline":  # a user's own notebook gets the plain defaults
            given["model"] |= {"family": "delta-poisson", "alpha": 0.05}
        write(file, given | {"template": f"{given['template']}.ipynb"})
    make(folder, "--out", tmp_path / "papers", "--jobs", 2)
    for name, old in promised(release, "outputs").items():
        now = outputs(tmp_path / "papers" / name)
        old = {file: columns for file, columns in old.items() if file not in GONE}
        assert [file for file, columns in old.items() if file not in now or not set(columns) <= set(now[file])] == []
        expected = next(release.glob(f"expected/{name}.*.csv"))
        table = pd.read_csv(tmp_path / "papers" / name / "tables" / expected.name.partition(".")[2])
        assert_same_values(table, expected)


@every_release
def test_a_stored_folder_opens_and_a_rerun_into_it_keeps_the_users_files(release, tmp_path):
    assert all(is_current(folder, "stored") for folder in release.glob("output"))
    project = shutil.copytree(release / "project", tmp_path / "project")
    folder = project / "papers" / "survey"
    assert is_current(folder, read_manifest(folder)["fingerprint"])
    write(folder / "notes.txt", "mine")
    upgrade(project / "survey.yml")
    make(project / "survey.yml", "--out", project / "papers", "--force")
    assert (folder / "notes.txt").read_text() == "mine"
    assert not list(folder.rglob("*.edited-*"))
    stored = release / "project/papers/survey"
    assert_same_values(pd.read_csv(folder / "tables/index.csv"), stored / "tables/index.csv")

    shutil.copy(stored / "parameters.yml", again := folder / "again.yml")
    make(again, "--out", tmp_path)
    assert_same_values(pd.read_csv(tmp_path / "again/tables/index.csv"), stored / "tables/index.csv")
