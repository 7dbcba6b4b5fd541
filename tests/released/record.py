"""Record what the installed release promises: `python tests/released/record.py`, once, at the release's commit."""

import argparse
import csv
import inspect
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat

import cpuekit
from cpuekit.paper import combined
from cpuekit.run.cli import _parser
from cpuekit.shipped_files import EXAMPLES, NOTEBOOKS

# What docs/notebook.md says that results and surveys have.
ATTRIBUTES = {
    "result": [
        *["index", "selection", "type3", "fit", "variance_components", "audit", "health"],
        *["cautions", "terms", "parts", "survey", "parameters", "trend", "process_error"],
        *["caveats", "aic", "residuals", "refit", "predict"],
    ],
    "survey": ["sets", "catches", "catch", "factors"],
}
SHORT_PAPER = [
    "import cpuekit\nfrom cpuekit import paper as write\n\nparameters = cpuekit.notebook_parameters(globals())",
    "observations = cpuekit.make_observations(cpuekit.read_survey(parameters))\n"
    "selection = cpuekit.select_terms(observations)\n"
    "result = cpuekit.estimate_index(observations, selection, cpuekit.fit_parts(observations, selection.terms))",
    "write.title(parameters) + write.index(result)",
]


def public_names():
    modules = [cpuekit, cpuekit.figures, cpuekit.paper, combined]
    return {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}


def signature(function):
    """Each parameter's name, kind and default."""
    return [
        [name, own.kind.name, None if own.default is own.empty else repr(own.default)]
        for name, own in inspect.signature(function).parameters.items()
    ]


def flags():
    (commands,) = (action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {name: sorted(parser._option_string_actions) for name, parser in commands.choices.items()}


def outputs(folder):
    """The files of a paper, each table with its columns."""
    return {
        path.relative_to(folder).as_posix(): next(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))
        if path.suffix == ".csv"
        else []
        for path in sorted(folder.rglob("*.*"))
    }


def run(*arguments):
    subprocess.run([sys.executable, "-m", "cpuekit", "run", *map(str, arguments)], check=True)


def record_examples(release):
    shutil.copytree(NOTEBOOKS, release / "notebooks")
    shutil.copytree(EXAMPLES, release / "parameters", ignore=shutil.ignore_patterns("data"))
    (release / "expected").mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        run(EXAMPLES, "--out", scratch, "--jobs", 2)
        papers = sorted(path.parent for path in Path(scratch).glob("*/paper.html"))
        for paper in papers:
            table = next(filter(Path.exists, [paper / "tables/index.csv", paper / "tables/catchability.csv"]))
            shutil.copy(table, release / "expected" / f"{paper.name}.{table.name}")
        return {paper.name: outputs(paper) for paper in papers}


def record_project(folder):
    """A user's folder, with the output that the release made of it. Its template is short, to keep it small."""
    folder.mkdir()
    shutil.copy(EXAMPLES / "data/sandy_hook_simulated_sets.csv", folder / "simulated_sets.csv")
    cells = [nbformat.v4.new_code_cell("paper = data = None", metadata={"tags": ["parameters"]})]
    cells += [nbformat.v4.new_code_cell(source) for source in SHORT_PAPER]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), folder / "short.ipynb")
    (folder / "survey.yml").write_text(
        "template: short.ipynb\n"
        "paper: {species: test fish, survey: simulated survey}\n"
        "data: {sets: simulated_sets.csv, columns: {year: year, catch: catch}}\n"
    )
    run(folder / "survey.yml", "--out", folder / "papers")


if __name__ == "__main__":
    release = Path(__file__).parent / cpuekit.__version__
    release.mkdir(exist_ok=True)
    promises = {
        "names": {name: signature(own) if inspect.isfunction(own) else None for name, own in public_names().items()},
        "attributes": ATTRIBUTES,
        "flags": flags(),
        "outputs": record_examples(release),
    }
    record_project(release / "project")
    (release / "promises.json").write_text(json.dumps(promises, indent=1) + "\n")
