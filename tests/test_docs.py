"""The manual says what the code does."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from helpers import EXAMPLES, ROOT, fitted, make, public_names, settings, simulated, words_of, write

from cpuekit.parameters.overrides import overridden
from cpuekit.parameters.paper import CAVEATS
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.validate import checked_keys, section_of, validate
from cpuekit.parameters.yaml_file import parse_yaml

DOCS = ROOT / "docs"
PAGES = sorted(DOCS.glob("*.md"))
HEADINGS = {
    "Parameters": "Top level",
    "Range": "Ranges",
    "Source": "Files",
    "FishTable": "Tables of fish",
    "LongTable": "Long tables",
}


def text_of(page):
    return page.read_text(encoding="utf-8")


def fenced(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


def blocks(page, language):
    return [block for kind, block in fenced(page) if kind == language]


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.stem
    )


def first_columns(text):
    return set(re.findall(r"`([^`]+)`", " ".join(re.findall(r"^\|(.*?)\|", text, re.MULTILINE))))


def test_the_parameter_reference_has_every_key_and_no_other():
    """A key is listed under its section, or with the rest of its path under an outer one."""
    expected, seen, waiting = set(), set(), [("", Parameters)]
    for path, section in waiting:
        for own in (cls for cls in section.__mro__ if cls.__module__.startswith("cpuekit") and cls not in seen):
            seen.add(own)
            keys = own.model_fields.keys() - getattr(own.__base__, "model_fields", {}).keys()
            expected |= {f"{HEADINGS.get(own.__name__, path)}.{key}" for key in keys}
        waiting += [
            (f"{path}.{key}".strip("."), inner)
            for key, field in section.model_fields.items()
            if (inner := section_of(field.annotation)) and key != "origin"  # which only cpuekit writes
        ]
    sections = re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", text_of(DOCS / "parameters.md"), re.DOTALL | re.MULTILINE)
    listed = {f"{heading}.{key}" for heading, text in sections for key in first_columns(text)} - {"Top level.runs"}
    expected, listed = ({key.removeprefix("Top level.") for key in keys} for keys in (expected, listed))
    outer = {key.rsplit(".", depth)[0] for key in listed for depth in (1, 2)}
    assert (expected - listed - outer, listed - expected) == (set(), set())


@pages_with("yaml")
def test_yaml_examples_are_valid(page):
    for block in blocks(page, "yaml"):
        given = overridden(
            settings("a.csv"), {key: value for key, value in parse_yaml(block, "")[0].items() if key != "runs"}
        )
        checked = checked_keys(given) if "previous" in given else validate(given, Path())  # that names a folder
        assert checked.template == given["template"]


@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "parameters")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), names := {})
    assert {"result", "combined", "catchability"} & names.keys()


def test_the_notebook_page_prints_what_it_says(tmp_path, monkeypatch, capsys):
    shutil.copytree(EXAMPLES, tmp_path / "parameters")
    monkeypatch.chdir(tmp_path)
    page = DOCS / "notebook.md"
    exec("\n".join(blocks(page, "python")[:2]), {})
    assert capsys.readouterr().out.split() == " ".join(blocks(page, "text")[:2]).split()


def test_the_notebook_page_adds_a_numbered_figure_to_a_paper(tmp_path):
    (cell,) = (block for block in blocks(DOCS / "notebook.md", "python") if block.startswith("# A cell for your"))
    notebook = nbformat.read(ROOT / "notebooks" / "stratified_trawl.ipynb", 4)
    after_index = 1 + next(at for at, own in enumerate(notebook.cells) if own.source.startswith("write.index("))
    notebook.cells.insert(after_index, nbformat.v4.new_code_cell(cell))
    nbformat.write(notebook, tmp_path / "mine.ipynb")
    write(tmp_path / "tows.csv", simulated())
    make(
        write(tmp_path / "a.yml", settings("tows.csv", appendix=False) | {"template": "mine.ipynb"}), "--out", tmp_path
    )
    assert re.search(r"Figure \d\. The index under a Tweedie model", words_of(text_of(tmp_path / "a" / "paper.html")))
    assert (tmp_path / "a" / "figures" / "tweedie.png").exists()


@pytest.mark.system
@pages_with("sh")
def test_commands_run_word_for_word(page, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    for folder in ("parameters", "notebooks"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for language, block in fenced(page):
        if language == "yaml" and (name := re.match(r"# (\S+\.yml)\n", block)):
            write(tmp_path / name[1], block)
        elif language == "sh":
            subprocess.run(["sh", "-ec", block], cwd=tmp_path, check=True)
    assert list(tmp_path.rglob("index.csv"))


def test_ci_runs_the_readmes_test_command():
    assert blocks(ROOT / "README.md", "sh")[1].strip() in text_of(ROOT / ".ci" / "run")


def test_every_page_is_in_the_readme_and_every_link_leads_somewhere():
    assert all(f"(docs/{page.name})" in text_of(ROOT / "README.md") for page in PAGES)
    for page in [ROOT / "README.md", ROOT / "CHANGELOG.md", *PAGES]:
        for file, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", re.sub(r"`![^`]*`", "", text_of(page))):
            assert (target := page.parent / (file or page.name)).is_file()
            assert not heading or heading in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-")
                for h in re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            ]


def test_every_public_name_and_health_check_is_documented():
    manual = " ".join(map(text_of, PAGES))
    names = [name.rpartition(".")[2] for name in public_names()]
    assert [name for name in names if not re.search(rf"[`.]{name}[`(]", manual)] == []
    result = fitted(simulated())
    assert {*result.health["check"], *CAVEATS} <= set(re.findall(r"`(\w+)`", manual))
    assert set(result.health["check"]) <= first_columns(text_of(DOCS / "checks.md"))
