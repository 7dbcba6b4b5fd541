"""The stock notebook tools, and a real JupyterLab driven by Chromium on localhost."""

import re
import shutil
import subprocess
import sys
import zipfile
from urllib.request import urlopen

import nbformat
import pandas as pd
import pytest
from helpers import EXAMPLES, ROOT, assert_holds, settings, simulated, standardize, words_of, write
from nbformat.v4 import new_code_cell, new_markdown_cell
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
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        yield chromium
        chromium.close()


@pytest.fixture
def lab(tmp_path, monkeypatch, port, browser):
    """Opens a notebook in the JupyterLab that the test has started, and runs all its cells."""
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

    def opened(notebook, run=True):
        wait_until(answers)
        page = browser.new_page(viewport={"width": 1500, "height": 1100})
        page.set_default_timeout(120_000)
        page.goto(f"http://127.0.0.1:{port}/lab/tree/{notebook}?token={TOKEN}")
        page.get_by_text("| Idle").wait_for()
        if run:
            run_all(page)
        return page

    return opened


def run_all(page):
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.get_by_text("Run All Cells", exact=True).click()


def export(page):
    page.get_by_role("menuitem", name="File", exact=True).click()
    page.get_by_text("Save and Export Notebook As").click()
    page.locator(".lm-Menu-itemLabel", has_text="cpuekit").click()


def test_a_template_with_a_new_model_and_figure_is_exported_from_the_menu(tmp_path, start, port, lab):
    notebook = nbformat.read(ROOT / "notebooks/fixed_station.ipynb", 4)
    cells = notebook.cells
    next(
        own for own in cells if own.source.startswith("result = ")
    ).source += "\nresult = result.refit(family='delta-gamma')"
    at = next(at for at, own in enumerate(cells) if own.source == "write.index(result)")
    figure = "write.figure('mine', survey.catch.plot(), 'Catches up to {{< value last_year >}}.', 'Catches.')"
    cells[at:at] = [new_markdown_cell("My own words cite @fig-mine."), new_code_cell(figure)]
    cells.append(new_code_cell("1 / 0", metadata={"tags": ["remove-cell"]}))
    nbformat.write(notebook, tmp_path / "mine.ipynb")
    start(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", f"--port={port}", cwd=tmp_path)
    page = lab("mine.ipynb", run=False)
    with page.expect_popup() as refusal:
        export(page)
    assert_holds(refusal.value.locator("body").inner_text(), "cell 2", "has not been run")

    run_all(page)
    page.get_by_text("division by zero").first.wait_for()
    with page.expect_download() as download:
        export(page)
    with zipfile.ZipFile(download.value.path()) as handout:
        names = handout.namelist()
        words = words_of(handout.read("mine.html").decode())
    assert "ss3_index.txt" in names
    assert not [name for name in names if name.endswith((".md", ".png")) or name == "audit.csv"]
    number = re.search(r"My own words cite Figure (\d+)\.", words)[1]
    assert_holds(words, f"Figure {number}. Catches up to 2013.", "family: delta-gamma", "uri_rebuilt_tows.csv")


def test_the_pages_can_be_read_on_a_phone(tmp_path, browser):
    subprocess.run(["cpuekit", "run", EXAMPLES / "uri.yml", EXAMPLES / "delaware_bay.yml"], cwd=tmp_path, check=True)
    page = browser.new_page(viewport={"width": 390, "height": 800})

    def in_view(locator):
        box = locator.bounding_box()
        return box["x"] >= 0 and box["x"] + box["width"] <= 390

    def is_readable():
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        return all(map(in_view, page.locator("caption:visible, figcaption:visible").all()))

    page.goto((tmp_path / "papers/index.html").as_uri())
    assert is_readable()
    assert in_view(page.locator(".matrix td", has_text=re.compile(r"\d")).first)
    page.locator('a[href="./uri/paper.html"]').first.click()
    assert is_readable()
    table = page.locator("#table-index")
    column = table.locator("thead tr").last.locator("th").all_inner_texts().index("CV")
    cells = table.locator("tbody tr").first.locator("td")
    cells.nth(column).scroll_into_view_if_needed()
    assert all(map(in_view, [cells.first, cells.nth(column), table.locator("caption")]))
    page.locator("nav").get_by_text("Supplement").click()
    assert is_readable()
    page.locator("nav").get_by_text("All papers").click()
    assert page.url.endswith("papers/index.html")


def test_a_choice_made_in_the_explorer_is_saved_and_gives_the_same_index_in_a_batch(tmp_path, start, port, lab):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    start("cpuekit", "explore", "uri.yml", "--no-browser", "--port", port, cwd=tmp_path)
    page = lab("explore-uri.ipynb")
    first_year = page.locator(".widget-tab tbody tr", has_text="1959").first.locator("td").nth(4)
    figure = page.get_by_alt_text("The index by year")
    assert float(first_year.inner_text()) == pytest.approx(5.3151, abs=1e-4)
    before = figure.get_attribute("src")

    cells = page.locator(".jp-Cell").count()
    page.get_by_label("Margins").focus()
    page.keyboard.type("ddxm")  # JupyterLab's keys to delete, cut and convert a cell
    assert page.locator(".jp-Cell").count() == cells
    page.get_by_label("Family").select_option(label="tweedie")  # the example's text cites a figure that this lacks
    page.get_by_text("tweedie; catch:").wait_for()
    wait_until(lambda: figure.get_attribute("src") != before)
    shown = float(first_year.inner_text())
    assert abs(shown - 5.3151) > 0.1
    page.locator("button.jupyter-button", has_text="Save").click()
    command = page.get_by_text("Saved.").inner_text().partition("paper: ")[2]

    (elsewhere := tmp_path / "elsewhere").mkdir()
    subprocess.run(command, shell=True, cwd=elsewhere, check=True)
    assert pd.read_csv(elsewhere / "papers/uri-explored/tables/index.csv")["index"][0] == pytest.approx(shown, rel=1e-4)
    assert "widget" not in (elsewhere / "papers/uri-explored/paper.html").read_text(encoding="utf-8")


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
