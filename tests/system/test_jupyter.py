"""The stock notebook tools, and a real JupyterLab driven by Chromium on localhost."""

import shutil
import subprocess
import sys
from urllib.request import urlopen

import pandas as pd
import pytest
from helpers import EXAMPLES, ROOT, assert_holds, settings, simulated, standardize, write
from numpy.testing import assert_allclose
from run.test_batch import wait_until

from cpuekit import load_parameters, read_survey

pytestmark = pytest.mark.system
TOKEN = "only-for-this-test"


def test_stock_papermill_and_nbconvert_make_a_paper(tmp_path):
    write(tmp_path / "a.csv", simulated())
    file = write(tmp_path / "a.yml", settings("a.csv", factors={"area": "area"}))
    papermill = [
        "papermill",
        ROOT / "notebooks/fixed_station.ipynb",
        tmp_path / "a.ipynb",
        "-f",
        file,
        "--cwd",
        tmp_path,
    ]
    subprocess.run(papermill, check=True)
    subprocess.run(["jupyter", "nbconvert", "--to", "cpuekit", tmp_path / "a.ipynb"], check=True)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert_holds(page, "<h1>Standardized catch rates of test fish", "Table&nbsp;1.", "Table&nbsp;S1.")
    assert_holds((tmp_path / "a.notes.md").read_text(encoding="utf-8"), "Text still owed")
    assert_allclose(pd.read_csv(tmp_path / "tables/index.csv")["index"], standardize(simulated()).index["index"])
    misspelt = subprocess.run([*papermill, "-p", "sed", "1"], capture_output=True, text=True)
    assert misspelt.returncode
    assert_holds(misspelt.stderr, "Did you mean 'seed'?")


@pytest.fixture
def lab(tmp_path, monkeypatch, port):
    """Opens a notebook in the JupyterLab that the test has started, and runs all its cells."""
    from playwright.sync_api import sync_playwright

    monkeypatch.setenv("JUPYTER_TOKEN", TOKEN)
    offline = (
        '{"LabApp": {"news_url": null, "extension_manager": "readonly", "check_for_updates_class": '
        '"jupyterlab.NeverCheckForUpdate"}}'
    )
    write(tmp_path / ".settings/JUPYTER_CONFIG_DIR/jupyter_lab_config.json", offline)

    def answers():
        try:
            return urlopen(f"http://127.0.0.1:{port}/api", timeout=5).status == 200
        except OSError:
            return False

    def run_all(notebook):
        wait_until(answers)
        page = browser.new_page(viewport={"width": 1500, "height": 1100})
        page.set_default_timeout(120_000)
        page.goto(f"http://127.0.0.1:{port}/lab/tree/{notebook}?token={TOKEN}")
        page.get_by_text("| Idle").wait_for()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.get_by_text("Run All Cells", exact=True).click()
        return page

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        yield run_all
        browser.close()


def test_a_template_runs_in_jupyterlab_as_it_is(tmp_path, start, port, lab):
    shutil.copy(ROOT / "notebooks/fixed_station.ipynb", tmp_path)
    start(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", f"--port={port}", cwd=tmp_path)
    page = lab("fixed_station.ipynb")
    page.get_by_text("This paper was made by cpuekit").wait_for()
    assert page.get_by_text("uri_rebuilt_tows.csv").count() > 0


def test_a_choice_made_in_the_explorer_is_saved_and_gives_the_same_index_in_a_batch(tmp_path, start, port, lab):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    start("cpuekit", "explore", "uri.yml", "--no-browser", "--port", port, cwd=tmp_path)
    page = lab("explore-uri.ipynb")
    first_year = page.locator(".widget-tab tbody tr", has_text="1959").first.locator("td").nth(4)
    figure = page.get_by_alt_text("The index by year")
    assert float(first_year.inner_text()) == pytest.approx(5.3151, abs=1e-4)
    before = figure.get_attribute("src")

    page.get_by_label("Family").select_option(label="delta-gamma")
    page.get_by_text("delta-gamma; presence:").wait_for()
    wait_until(lambda: figure.get_attribute("src") != before)
    shown = float(first_year.inner_text())
    assert abs(shown - 5.3151) > 0.1
    page.locator("button.jupyter-button", has_text="Save").click()
    page.get_by_text("Saved.").wait_for()

    subprocess.run(["cpuekit", "run", "uri-explored.yml"], cwd=tmp_path, check=True)
    assert pd.read_csv(tmp_path / "papers/uri-explored/tables/index.csv")["index"][0] == pytest.approx(shown, rel=1e-4)
    assert "widget" not in (tmp_path / "papers/uri-explored/paper.html").read_text(encoding="utf-8")


def test_the_explorer_opens_a_diel_file_and_saves_its_day_threshold(tmp_path, start, port, lab):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    start("cpuekit", "explore", "diel.yml", "--no-browser", "--port", port, cwd=tmp_path)
    page = lab("explore-diel.ipynb")
    page.get_by_label("Zenith (°)").fill("102")
    page.get_by_label("Zenith (°)").press("Enter")
    parameters = load_parameters(tmp_path / "diel.yml")
    twilight = parameters.model_copy(update={"diel": parameters.diel.model_copy(update={"day_zenith": 102})})
    by_night = (~read_survey(twilight).sets["day"]).sum()
    assert by_night < (~read_survey(parameters).sets["day"]).sum()
    page.get_by_text(f"and {by_night:,} by night").wait_for()
    page.locator("button.jupyter-button", has_text="Save").click()
    page.get_by_text("Saved.").wait_for()
    assert load_parameters(tmp_path / "diel-explored.yml").diel.day_zenith == 102
