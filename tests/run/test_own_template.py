"""What a template's own cells change is what the paper, its provenance and its parameters.yml report."""

import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, assert_holds, settings, simulated, standardize, words_of, write
from numpy.testing import assert_allclose

import cpuekit
from cpuekit.errors import CpuekitError, InputError
from cpuekit.parameters.yaml_file import parse_yaml
from cpuekit.render.exporter import PaperExporter
from cpuekit.run.cli import main

pytestmark = pytest.mark.slow


def template_with(folder, line_start, added):
    notebook = nbformat.read(ROOT / "notebooks/longline.ipynb", 4)
    next(cell for cell in notebook.cells if cell.source.startswith(line_start)).source += f"\n{added}"
    nbformat.write(notebook, folder / "mine.ipynb")
    write(folder / "a.csv", simulated())
    return write(folder / "a.yml", settings("a.csv", factors=["area"], appendix=False) | {"template": "mine.ipynb"})


def run(file):
    assert main(["run", str(file), "--out", str(file.parent / "out")]) == 0
    folder = file.parent / "out" / "a"
    provenance = words_of((folder / "supplement.html").read_text(encoding="utf-8").partition("This paper was made")[2])
    return folder, provenance


def test_a_model_that_a_cell_changed_is_the_one_on_record(tmp_path):
    added = "result = result.refit(family='delta-gamma', factors=['noise'], keep={'year': {'min': 2002}})"
    folder, provenance = run(template_with(tmp_path, "result = ", f"{added}\nsurvey = result.survey\ndesign = None"))
    assert_holds(provenance, "delta-gamma", "noise")
    assert "delta-lognormal" not in provenance
    stored = cpuekit.load_parameters(folder / "parameters.yml")
    again = cpuekit.verbs.index_of(cpuekit.read_survey(stored))
    assert_allclose(again.index["index"], pd.read_csv(folder / "tables/index.csv")["index"])


def test_a_dataframe_that_a_cell_fitted_is_on_record_as_one(tmp_path):
    added = (
        "import pandas as pd\ntows = pd.read_csv('a.csv')\n"
        "survey = cpuekit.standardize(tows, {'year': 'year', 'catch': 'catch'}, paper=parameters.paper).survey"
    )
    folder, provenance = run(template_with(tmp_path, "survey = ", added))
    stored = parse_yaml((folder / "parameters.yml").read_text(), "")[0]
    assert (stored["data"]["sets"]["file"], stored["factors"]) == ("DataFrame", {})
    assert "a.csv" not in provenance
    assert "the species" not in (folder / "paper.html").read_text(encoding="utf-8").partition("<h2>Intro")[0][:20000]


def test_refit_adds_redefines_and_removes_factors():
    base = standardize(simulated(), factors=["area"])
    both = standardize(simulated(), factors=["area", "noise"])
    for factors in (["noise"], ["area", "noise"], {"noise": "noise"}):
        assert_allclose(base.refit(factors=factors).index["index"], both.index["index"])
    assert_allclose(both.refit(factors={"noise": None}).index["index"], base.index["index"])
    assert base.refit(factors=["noise"], presence=[]).terms["presence"] == ["year"]
    assert "s(depth)" in base.refit(factors={"depth": {"column": "depth", "smooth": 4}}).parts["positive"].formula
    with pytest.raises(InputError, match="in the model already"):
        base.refit(factors=["area"])


def test_statsmodels_predicts_from_rows_of_the_sets():
    tows = simulated()
    result = standardize(tows, factors={"area": "area", "depth": {"column": "depth", "linear": True}})
    presence = result.parts["presence"].results
    assert_allclose(presence.predict(tows), result.residuals["presence"], rtol=1e-6)
    assert_allclose(presence.predict(), presence.fittedvalues)
    assert_allclose(presence.get_prediction(tows.head(3)).predicted_mean, presence.predict(tows.head(3)))
    assert np.isnan(presence.predict(tows.head(1).assign(depth=np.nan))).all()


def test_residuals_are_refused_where_rows_that_were_left_out_share_their_labels():
    tows = pd.concat([simulated().assign(gear="trawl"), simulated().assign(gear="seine")])
    result = cpuekit.standardize(tows, {"year": "year", "catch": "catch"}, keep={"gear": "trawl"})
    with pytest.raises(InputError, match="repeated labels"):
        _ = result.residuals


def test_an_export_names_the_cell_that_failed_or_has_not_run():
    error = nbformat.v4.new_output("error", ename="NameError", evalue="no x", traceback=[])
    scratch = nbformat.v4.new_code_cell("x", execution_count=1, outputs=[error], metadata={"tags": ["remove-cell"]})
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell("Mine."), scratch])
    assert "Mine." in PaperExporter().from_notebook_node(notebook)[0]
    notebook.cells.append(nbformat.v4.new_code_cell("write.index(result)"))
    with pytest.raises(CpuekitError, match=r"cell 2 \('x'\) failed with NameError"):
        PaperExporter().from_notebook_node(notebook)
    del notebook.cells[1]
    with pytest.raises(CpuekitError, match=r"cell 2 .*write.index.* has not been run"):
        PaperExporter().from_notebook_node(notebook)
