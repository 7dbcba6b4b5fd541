"""The templates' cells, run in this process on surveys of awkward shapes."""

import nbformat
import pandas as pd
import pytest
from diel.test_diel import PLACES, ROLES
from helpers import ROOT, assert_holds, fitted, hauls, named, settings, simulated, standardize, words_of, write
from index.test_health import COMMON, PARTIAL
from IPython.core.interactiveshell import InteractiveShell
from survey.test_checks import TRIPS as DATA_TRIPS

import cpuekit
from cpuekit.render.blocks import Section
from cpuekit.render.formats import as_csv, fixed, percent
from cpuekit.render.markdown import notebook_html
from cpuekit.render.numbering import assemble

SETS = simulated(years=4, per_year=40)


def paper_of(template, given):
    shell, body = InteractiveShell.instance(), ""
    for cell in nbformat.read(ROOT / "notebooks" / f"{template}.ipynb", 4).cells:
        shown = "remove-cell" not in cell.metadata.get("tags", [])
        if cell.cell_type == "markdown":
            body += notebook_html(cell.source) * shown
            continue
        done = shell.run_cell(cell.source)
        done.raise_error()
        if "parameters" in cell.metadata.get("tags", []):
            shell.user_ns.update(given | {"template": template})
        body += done.result.html if shown and isinstance(done.result, Section) else ""
    words = words_of(assemble(body).partition("<h2>Provenance")[0])
    assert not any(word in words for word in ("not shown", " nan", "None")), words
    return words


@pytest.fixture
def paper(tmp_path):
    return lambda template, sets, *args, **top: paper_of(
        template, settings(str(write(tmp_path / "a.csv", sets)), *args, **top)
    )


@pytest.mark.parametrize("template", ["stratified_trawl", "fixed_station", "longline", "exploratory_longline"])
def test_every_index_template_runs_with_only_a_year_and_a_catch(paper, template):
    words = paper(template, SETS, appendix=False)
    assert_holds(words, "Year was the only factor.", "Index of abundance")
    assert not any(
        heading in words for heading in ("Lengths", "Stations", "by stratum", "Design-based", "Addendum", "Appendix")
    )


@pytest.mark.parametrize(
    ("model", "sentences"),
    [
        (
            {"family": "delta-gamma", "variance": "goodman"},
            ["positive CPUE as gamma", "product of independent estimates"],
        ),
        (
            {"family": "negative-binomial", "limits": "normal", "alpha": 0.05},
            ["The estimate of θ was", "can be negative"],
        ),
        (
            {"variance": "bootstrap", "resamples": 20, "presence": [], "margins": "equal"},
            ["20 bootstrap", "presence part were set in advance", "equal weight"],
        ),
        (
            {"margins": "average", "random": ["year:area"]},
            ["mean predicted CPUE", "Finney's", "keep their predicted effects", "fixed and random effects together"],
        ),
        ({"margins": "average", "family": "tweedie"}, ["c is the predicted CPUE", "k is the slope"]),
    ],
)
def test_the_methods_describe_what_the_run_did(paper, model, sentences):
    assert_holds(paper("longline", SETS, factors={"area": "area"}, model=model, appendix=False), *sentences)


def test_an_interaction_goes_through_the_whole_paper_and_both_margins_are_shown(paper):
    model = {"presence": ["area", "noise"], "positive": ["area:noise"], "margins": "average"}
    words = paper(
        "longline", SETS, factors={"area": "area", "noise": "noise"}, model=model, addendum={"last_year": 2002}
    )
    assert_holds(words, "area × noise was fitted as one factor", "plot for area × noise", "The two kinds of margin")
    assert "Goodman" not in words


def test_the_summary_says_when_the_margins_distort_or_were_replaced(paper):
    def summary(**model):
        words = paper("longline", COMMON, factors={"area": "area"}, model=named("area", **model), appendix=False)
        return words.partition("Methods")[0]

    assert_holds(summary(margins="observed"), "margins of the SAS method distort this index")
    assert_holds(summary(), "area north as all positive", "80% of the observations", "therefore an average")
    assert "SAS" not in summary(margins="average")


@pytest.mark.parametrize(
    ("check", "warning"), [("no_zeros", "do not use this index"), ("recording", "to 50.0% in 2003–2005. If that is")]
)
def test_the_summary_repeats_a_fault_of_the_data_that_no_model_mends(check, warning):
    sets, columns, data, _ = DATA_TRIPS[check]
    assert_holds(cpuekit.paper.summary(fitted(sets, columns, data)).html, warning)
    assert warning not in cpuekit.paper.summary(fitted(hauls())).html


def test_the_summary_does_not_headline_a_partial_year_without_saying_so():
    words = cpuekit.paper.summary(standardize(PARTIAL, model=named("area"))).html
    assert_holds(words, "Sampling in 2005 missed levels of area")


def test_the_smallest_survey_makes_a_paper(paper):
    sets = pd.DataFrame({"year": [2001, 2001, 2002, 2002], "catch": [1, 2, 3, 9], "station": "a"})
    words = paper("fixed_station", sets, {"station": "station"}, factors={"station": "station"})
    assert_holds(words, "Every observation had some catch", "No retrospective peel", "has one level")


def test_a_survey_whose_years_are_all_empty_or_all_positive_makes_a_paper(paper):
    sets = SETS.assign(catch=(SETS["year"] != 2001) * 1)
    assert_holds(
        paper("exploratory_longline", sets, factors={"area": "area"}),
        "fits every observation exactly",
        "nothing was caught2001",
    )


def test_a_calibration_is_printed_with_the_sets_that_it_touched(paper):
    data = {"calibration": [{"where": {"area": ["north"]}, "divide": 1.202}]}
    touched = (SETS["area"] == "north").sum()
    prose, _, audit = paper("longline", SETS, data=data, appendix=False).rpartition("Data audit")
    assert_holds(prose, f"divided by 1.202 in {touched} sets of 2000–2003")
    assert "area is north" not in prose
    assert_holds(audit, "divided by 1.202 where area is north")


@pytest.mark.parametrize(("ends", "printed"), [([0.456, 1.62], "0.456 to 1.620"), ([41, 161], "41 to 161")])
def test_the_range_of_lengths_keeps_its_digits_in_any_unit(paper, tmp_path, ends, printed):
    fish = write(tmp_path / "fish.csv", pd.DataFrame({"tow": [0, 1], "size": ends}))
    data = {"lengths": {"file": str(fish), "key": "tow", "length": "size"}}
    assert_holds(paper("longline", SETS.assign(tow=range(len(SETS))), data=data, appendix=False), f"from {printed}.")


def test_a_diel_paper_goes_on_when_nothing_can_be_estimated(paper):
    sets = PLACES.assign(none=0)
    words = paper(
        "diel",
        sets,
        ROLES,
        {"time_zone": "UTC-05:00"},
        diel={"groups": {"a": {"catch": "catch"}, "b": {"catch": "none"}}},
    )
    assert_holds(words, "no estimate for a and b", "too few cells", "No GAM could be fitted")


@pytest.mark.parametrize("offset", [True, False])
def test_the_diel_methods_say_what_was_counted_and_what_the_validation_shows(paper, tmp_path, offset):
    fish = pd.DataFrame({"tow": [0, 1], "code": 15, "sex": [1, 2], "length": [70, 90], "catch": [4, 8]})
    catches = {"file": str(write(tmp_path / "fish.csv", fish)), "key": "tow", "keep": {"code": [15]}}
    stages = {"mature male": {"keep": {"sex": [1], "length": {"min": 60}}}, "female": {"keep": {"sex": [2]}}}
    sets, data = PLACES.assign(tow=range(24)).drop(columns="catch"), {"time_zone": "UTC-05:00", "catches": catches}
    words = paper("diel", sets, ROLES, data, diel={"groups": stages, "gam_offset": offset})
    assert_holds(
        words,
        "Catch of mature malecatch, summed over the rows where code is 15; sex is 1; length is at least 60",
        "Catch of femalecatch, summed over the rows where code is 15; sex is 2",
    )
    assert ("The fitted shares include the offset" in words) == offset


def test_numbering_and_empty_sections():
    table = cpuekit.paper.table("mine", pd.DataFrame({"year": [2001], "n": [1234.5]}), "Mine.")
    body = f"<h2>Empty</h2><h3>Also</h3>\n<h2>Kept</h2><h3>Gone</h3><h3>Here</h3>{table.html}"
    body += f"<h2>Appendix</h2>{table.html.replace('mine', 'b')}"
    assert words_of(assemble(body)) == "KeptHereTable 1. Mine.yearn 20011,234 AppendixTable A1. Mine.yearn 20011,234"
    assert table.files == {"tables/mine.csv": "year,n\r\n2001,1234.5\r\n"}


def test_numbers_in_print_and_in_csv():
    assert [fixed(2)(-0.001), fixed(1)(-1234.56), percent(0.9981), percent(0.034)] == [
        "0.00",
        "−1,234.6",
        "99.8%",
        "3.4%",
    ]
    table = pd.DataFrame({"a": [0.1 + 0.2, None], "b": [True, False], "c": ["@x", "-5"]})
    assert as_csv(table) == "a,b,c\r\n0.30000000000000004,true,'@x\r\n,false,-5\r\n"
