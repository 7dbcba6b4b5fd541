"""The manual says what the code does."""

import ast
import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import EXAMPLES, ROOT, settings, write
from index.test_health import TRIPS
from survey.test_checks import TRIPS as DATA_TRIPS

import cpuekit
from cpuekit.parameters.load import overridden
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.validate import section_of, validate
from cpuekit.parameters.yaml_file import parse_yaml

DOCS = ROOT / "docs"
PAGES = sorted(DOCS.glob("*.md"))
HEADINGS = {"Parameters": "Top level", "Range": "Ranges", "Source": "Files", "Joined": "Long tables"}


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
    expected, waiting = {}, [("", Parameters)]
    for path, section in waiting:
        for own in (
            cls for cls in section.__mro__ if inspect.get_annotations(cls) and cls.__module__.startswith("cpuekit")
        ):
            keys = own.model_fields.keys() - own.__base__.model_fields.keys()
            if keys and own not in expected:
                expected[own] = HEADINGS.get(own.__name__, path), keys
        waiting += [
            (f"{path}.{key}".strip("."), inner)
            for key, f in section.model_fields.items()
            if (inner := section_of(f.annotation))
        ]
    sections = dict(
        re.findall(
            r"^## (.*?)\n(.*?)(?=^## |\Z)",
            text_of(DOCS / "parameters.md") + text_of(DOCS / "data-keys.md").partition("\n")[2],
            re.DOTALL | re.MULTILINE,
        )
    )
    assert {heading: first_columns(text) - {"runs"} for heading, text in sections.items()} == dict(expected.values())


@pages_with("yaml")
def test_yaml_examples_are_valid(page):
    for block in blocks(page, "yaml"):
        given = overridden(
            settings("a.csv"), {key: value for key, value in parse_yaml(block, "")[0].items() if key != "runs"}
        )
        assert validate(given, Path()).template == given["template"]


@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "parameters")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), names := {})
    assert names["result"].index["index"].notna().any()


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
    for page in [ROOT / "README.md", *PAGES]:
        for file, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
            assert (target := page.parent / (file or page.name)).is_file()
            assert not heading or heading in [
                h.lower().replace(" ", "-") for h in re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            ]


def test_every_public_name_and_health_check_is_documented():
    for names, page in [
        (cpuekit.__all__ + cpuekit.figures.__all__, "python.md"),
        (cpuekit.paper.__all__, "own-template.md"),
    ]:
        assert [name for name in names if not re.search(rf"[`.]{name}[`(]", text_of(DOCS / page))] == []
    assert set(TRIPS) <= first_columns(text_of(DOCS / "health-checks.md"))
    assert set(DATA_TRIPS) == first_columns(text_of(DOCS / "data-checks.md"))


def test_every_message_in_troubleshooting_is_one_that_the_code_gives():
    trees = [ast.parse(text_of(path)) for path in (ROOT / "cpuekit").rglob("*.py")]
    said = [
        node.value
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    assert [
        words
        for words in first_columns(text_of(DOCS / "troubleshooting.md"))
        if not any(words in text for text in said)
    ] == []
