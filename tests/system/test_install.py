"""Fresh environments: the README's first command, a wheel, and a git URL. They test what is committed."""

import subprocess
import sys

import pytest
from helpers import ROOT, assert_holds
from test_docs import blocks

from cpuekit.disk import TEMPLATES

pytestmark = pytest.mark.system


def shell(command, folder):
    return subprocess.run(command, shell=True, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.fixture
def clone(tmp_path):
    subprocess.run(["git", "clone", "--quiet", ROOT, tmp_path / "clone"], check=True)
    return tmp_path / "clone"


def test_the_readme_makes_the_example_paper_in_a_fresh_clone(clone):
    shell(blocks(ROOT / "README.md", "sh")[0], clone)
    assert_holds((clone / "papers/trawl/paper.html").read_text(encoding="utf-8"), "own catches give its level")
    refused = subprocess.run(
        ".venv/bin/cpuekit run parameters/uri.yml --format pdf", shell=True, cwd=clone, capture_output=True, text=True
    )
    assert_holds(refused.stderr, "pip install pypandoc-binary typst")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_every_template_makes_its_example_once_installed_elsewhere(clone, tmp_path, source):
    if source == "wheel":
        shell(f"{sys.executable} -m build --wheel --outdir {tmp_path}/dist", clone)
    shell(
        f"{sys.executable} -m venv env && env/bin/pip install --quiet "
        f"{'dist/*.whl' if source == 'wheel' else 'git+' + clone.as_uri()}",
        tmp_path,
    )
    clone.rename(tmp_path / "gone")
    shell("env/bin/cpuekit examples mine && env/bin/cpuekit run mine/parameters --jobs 2", tmp_path)
    made = {path.read_text(encoding="utf-8").split()[1] for path in tmp_path.glob("papers/*/parameters.yml")}
    assert made == set(TEMPLATES)
