"""The README's commands are those that are run, and suit the shells that they are for."""

from helpers import ROOT
from test_docs import DOCS, blocks, text_of

from cpuekit.parameters.yaml_file import parse_yaml


def test_the_workflow_runs_each_of_the_readmes_commands_on_all_three_systems():
    job = parse_yaml(text_of(ROOT / ".github/workflows/readme.yml"), "")[0]["jobs"]["commands"]
    assert [name.partition("-")[0] for name in job["strategy"]["matrix"]["os"]] == ["ubuntu", "macos", "windows"]
    steps = [(step.get("shell", "sh"), step["run"]) for step in job["steps"] if "run" in step]
    assert steps == [(shell, block) for shell in ("sh", "powershell") for block in blocks(ROOT / "README.md", shell)]


def test_windows_powershell_has_no_and():
    for block in [*blocks(ROOT / "README.md", "powershell"), *blocks(DOCS / "tutorial.md", "sh")]:
        assert "&&" not in block
