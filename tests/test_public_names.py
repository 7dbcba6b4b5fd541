"""An editor can find the public names, and the examples in their docstrings run."""

import doctest
import inspect
import shutil

import jedi
import matplotlib.pyplot as plt
import pandas as pd
import pytest
from helpers import EXAMPLES, ROOT, example, public_names

import cpuekit
from cpuekit.index.result import Result
from cpuekit.verbs import index_of

FUNCTIONS = {name: own for name, own in public_names().items() if inspect.isfunction(own)}
FUNCTIONS |= {"Result.refit": Result.refit, "Result.predict": Result.predict, "Result.residuals": Result.residuals}
EXAMPLES_IN = {name: text for name, own in FUNCTIONS.items() if ">>>" in (text := inspect.getdoc(own) or "")}


def test_an_editor_finds_every_public_name_without_running_the_package():
    project = jedi.Project(ROOT)
    lost = []
    for name in public_names():
        script = jedi.Script(f"import {name.rpartition('.')[0]}\n{name}", project=project)
        if not any(own.module_name.startswith("cpuekit") for own in script.goto(follow_imports=True)):
            lost.append(name)
    assert lost == []


@pytest.fixture(scope="module")
def names():
    """What the examples take for granted."""
    result = index_of(example("uri"))
    return {
        "cpuekit": cpuekit,
        "write": cpuekit.paper,
        "tows": pd.read_csv(EXAMPLES / "data" / "uri_rebuilt_tows.csv"),
        "parameters": result.survey.parameters,
        "survey": result.survey,
        "observations": result.observations,
        "result": result,
        "diagnostics": cpuekit.diagnose(result),
    }


@pytest.mark.system  # between them they draw every figure
@pytest.mark.parametrize("name", EXAMPLES_IN)
def test_the_example_runs_and_prints_what_it_says(name, names, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "parameters")
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(doctest.DocTestParser().get_doctest(EXAMPLES_IN[name], dict(names), name, None, 0))
    plt.close("all")
    assert outcome.attempted
    assert not outcome.failed
