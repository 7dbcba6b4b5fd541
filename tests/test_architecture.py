"""Imports run one way, and the project's files agree with each other."""

import ast
import re
import runpy
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions

import nbformat
import pandas as pd
import pytest
from helpers import EXAMPLES, ROOT

from cpuekit.parameters.model import FAMILIES
from cpuekit.parameters.yaml_file import parse_yaml

MAY_IMPORT = {
    "parameters": [],
    "models": [],
    "tables": ["parameters"],
    "survey": ["parameters", "tables", "models"],
    "drafting": ["parameters", "tables", "survey"],
    "index": ["parameters", "tables", "survey", "models"],
    "combined": ["parameters", "survey", "models", "index"],
    "diel": ["parameters", "survey", "models"],
    "figures": ["parameters", "survey", "models", "index", "combined", "diel"],
    "render": ["parameters", "figures"],
    "exports": ["parameters", "survey", "index", "combined", "render"],
    "paper": ["parameters", "tables", "survey", "models", "index", "combined", "diel", "figures", "render", "exports"],
    "explore": ["parameters", "tables", "survey", "index", "combined", "diel", "figures", "render", "paper"],
    "run": ["parameters", "tables", "survey", "drafting", "index", "figures", "render", "exports"],
}
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = getattr(node, "module", None) or ""
            yield from (f"{module}.{alias.name}".strip(".").split(".") for alias in node.names)


def imports(folder):
    return (name for path in folder.rglob("*.py") for name in imports_of(path))


def canonical(requirement):
    return re.sub(r"[_.](?=[a-z])", "-", requirement.lower())


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    found = list(imports(ROOT / "cpuekit" / package))
    assert {name[1] for name in found if name[0] == "cpuekit"} & MAY_IMPORT.keys() <= {package, *MAY_IMPORT[package]}
    if package not in ("figures", "render", "paper", "explore"):
        assert not {name[0] for name in found} & {"matplotlib", "seaborn", "IPython", "ipywidgets"}


def test_no_module_imports_itself_by_way_of_others():
    """Imports inside functions, and those for type checkers alone, count too."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.glob("cpuekit/**/*.py")}
    graph = {
        module: {".".join(name[:size]) for name in imports_of(path) for size in (-1, None)} & paths.keys()
        for module, path in paths.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(paths)


def test_no_code_branches_on_the_name_of_a_family():
    names = re.compile("|".join(f'"{key}"' for key in FAMILIES))
    naming = {
        path.relative_to(ROOT / "cpuekit").as_posix()
        for path in ROOT.glob("cpuekit/**/*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Compare | ast.MatchValue) and names.search(ast.unparse(node).replace("'", '"'))
    }
    assert naming == set()


def test_the_dependencies_are_what_the_code_uses():
    owners = packages_distributions()
    modules = {name[0] for name in imports(ROOT / "cpuekit")} - sys.stdlib_module_names - {"cpuekit"}
    # A namespace such as ruamel is shared with its add-ons, whose names are longer.
    used = {canonical(min(owners[module], key=len)) for module in modules}
    without_import = {"basemap-data", "ipykernel", "jupyterlab", "tzdata"}  # data, and programs that we start
    assert used | without_import == {canonical(line).partition(">=")[0] for line in PROJECT["dependencies"]}


def test_conda_users_get_the_same():
    *conda, pip = parse_yaml((ROOT / "environment.yml").read_text(), "")[0]["dependencies"]
    expected = {*PROJECT["dependencies"], f"python{PROJECT['requires-python']}", "pip", "."}
    assert set(map(canonical, conda + pip["pip"])) == set(map(canonical, expected))


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_has_no_outputs_and_no_logic(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)
    assert not any(re.search(r"^\s*(def|for|if|while) ", cell.source, re.MULTILINE) for cell in cells)


def test_the_simulated_examples_are_what_their_script_writes():
    for name, table in runpy.run_path(str(EXAMPLES / "data" / "simulate.py"))["surveys"]().items():
        pd.testing.assert_frame_equal(
            table.reset_index(drop=True), pd.read_csv(EXAMPLES / "data" / f"{name}.csv"), check_dtype=False
        )


def test_no_table_is_filtered_by_a_text_expression():
    """Where numexpr is installed, as in Anaconda, pandas hands such text to it, and it refuses names such as max.

    Typst's query for a <label> is no such expression."""
    for path in [*(ROOT / "cpuekit").rglob("*.py"), *(ROOT / "notebooks").glob("*.ipynb")]:
        assert not re.search(r"""\.(query|eval)\(\s*f?\\?["'][^<]""", path.read_text(encoding="utf-8")), path
