"""Public functions explain themselves, with examples that run, and an editor can find them."""

import doctest
import inspect
import shutil

import jedi
import matplotlib.pyplot as plt
import pandas as pd
import pytest
from helpers import EXAMPLES, ROOT, example
from released.record import public_names

import cpuekit
from cpuekit.index.result import Result
from cpuekit.index.standardize import index_of

FUNCTIONS = {name: own for name, own in public_names().items() if inspect.isfunction(own)}
FUNCTIONS |= {"Result.refit": Result.refit, "Result.predict": Result.predict}


def test_every_public_function_describes_its_parameters_and_has_an_example():
    lacking = []
    for name, function in FUNCTIONS.items():
        text = inspect.getdoc(function) or ""
        described = text.partition("Parameters\n---")[2].partition("Returns\n---")[0]
        lacking += [(name, own) for own in inspect.signature(function).parameters if own not in f"self {described}"]
        lacking += [(name, heading) for heading in ("Returns\n---", "Examples\n---", ">>>") if heading not in text]
    assert lacking == []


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
@pytest.mark.parametrize("name", [*FUNCTIONS, "Result.residuals"])
def test_the_example_runs_and_prints_what_it_says(name, names, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "parameters")
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(FUNCTIONS.get(name, Result.residuals))
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(doctest.DocTestParser().get_doctest(text, dict(names), name, None, 0))
    plt.close("all")
    assert outcome.attempted
    assert not outcome.failed
