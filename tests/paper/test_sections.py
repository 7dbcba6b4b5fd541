"""The templates, on surveys of awkward shapes. No paper made here may give an order or name a key (templates.py)."""

import re

import nbformat
import pandas as pd
import pytest
from diel.test_diel import PLACES, ROLES
from helpers import PAPER, ROOT, assembled, assert_holds, fitted, named, settings, simulated, write
from index.test_health import COMMON

import cpuekit
from cpuekit.parameters.model import FAMILIES
from cpuekit.parameters.paper import SECTIONS, VALUES
from cpuekit.render import blocks
from cpuekit.render.formats import as_csv, fixed, percent
from paper.templates import paper_of, readable, tool_words

SETS = simulated(years=4, per_year=40)
TEMPLATES = ["stratified_trawl", "fixed_station", "longline", "exploratory_longline"]
AREA = {"area": "area"}


@pytest.fixture(autouse=True)
def blank_figures(monkeypatch):
    """Drawing is most of a paper's time, and these tests read the words. Each figure is still built."""
    monkeypatch.setattr(blocks, "as_png", lambda figure: b"")
    monkeypatch.setattr(blocks, "inches_wide", lambda png: 6.5)


@pytest.fixture
def paper(tmp_path):
    def make(template, sets, *args, explore=False, **top):
        return paper_of(template, settings(str(write(tmp_path / "a.csv", sets)), *args, **top), explore)

    return make


@pytest.mark.parametrize("template", TEMPLATES)
@pytest.mark.slow
def test_every_index_template_runs_with_only_a_year_and_a_catch(paper, template):
    made = paper(template, SETS, appendix=False, explore=True)
    assert_holds(
        made.paper, "Year was the only factor.", "Index of abundance", "Residuals", "did not look for a change"
    )
    assert not re.search("<h[23]>(Lengths|Stations|Strata|Stratified|Addendum|Discussion|Sensitivity)", made.html)
    assert {"tables/caveats.csv", "tables/health.csv"} <= set(made.files)


@pytest.mark.parametrize("template", TEMPLATES)
def test_a_template_has_a_cell_for_each_section_and_something_to_imitate(template):
    cells = [
        cell for cell in nbformat.read(ROOT / "notebooks" / f"{template}.ipynb", 4).cells if cell.cell_type == "code"
    ]
    shown = [cell.source for cell in cells if not cell.metadata.get("tags")]
    assert all(re.fullmatch(r"write\.\w+\([^()]*\)", source) for source in shown)
    explored = "".join(cell.source for cell in cells if "explore" in cell.metadata.get("tags", []))
    assert_holds(explored, "cpuekit.figures.", ".summary()", ".refit(", "cpuekit.compare(", ".groupby(")


@pytest.mark.parametrize("family", [*FAMILIES][1:])
@pytest.mark.slow
def test_the_cells_for_exploring_run_under_every_family(paper, family):
    factors = AREA | {"depth": {"column": "depth", "smooth": 3}}
    made = paper("longline", SETS, factors=factors, model={"family": family}, appendix=False, explore=True)
    record = FAMILIES[family]
    assert_holds(made.paper, f"with a {record.name} model" if record.modelled else "with no model", record.treats)


@pytest.mark.parametrize(
    ("model", "in_paper", "in_supplement"),
    [
        (
            {},
            ["own mean catch rate, corrected for", "ratio estimator (Lumley 2024)", "Every factor was"],
            ["is a floor"],
        ),
        (
            {"variance": "goodman", "margins": "observed"},
            ["follows Goodman (1960)"],
            ["product of independent estimates"],
        ),
        (
            {"family": "negative-binomial", "limits": "normal", "alpha": 0.05},
            ["The estimate of θ was", "limits are normal", "P < 0.05"],
            ["can be negative"],
        ),
        (
            {"variance": "bootstrap", "resamples": 20, "presence": [], "margins": "equal"},
            ["20 bootstrap", "presence part were named by the author"],
            ["equal weight"],
        ),
        (
            {"margins": "average", "random": ["year:area"]},
            ["mean CPUE that the model predicts", "Random intercepts for year × area"],
            ["Finney's", "keep their predicted effects", "fixed and random effects together"],
        ),
    ],
)
@pytest.mark.slow
def test_the_methods_describe_what_the_run_did(paper, model, in_paper, in_supplement):
    made = paper("longline", SETS, factors=AREA, model=model, appendix=False)
    assert_holds(made.paper, *in_paper)
    assert_holds(made.supplement, *in_supplement, "none of them can rank models")


def test_an_interaction_goes_through_the_whole_paper(paper):
    model = {"presence": ["area", "noise"], "positive": ["area:noise"], "margins": "average"}
    made = paper("longline", SETS, factors=AREA | {"noise": "noise"}, model=model, addendum={"last_year": 2002})
    assert_holds(made.paper, "area × noise was fitted as one factor", "made again for 2000–2002, with the same terms")
    assert_holds(made.supplement, "plot for area × noise", "Least-squares means")
    assert "Goodman" not in made.paper


def test_the_methods_name_the_levels_that_were_set_aside(paper):
    made = paper("longline", COMMON, factors=AREA, model=named("area"), appendix=False)
    assert_holds(made.supplement, "area north (all positive)")


def test_every_listed_section_takes_a_note_and_every_listed_value_is_filled(paper):
    sections = list(SECTIONS)[: list(SECTIONS).index("audit") + 1]
    absent = {"stations", "effort", "years_without_index", "relative_indices"}  # those of other templates
    notes = {name: f"A note on {name.replace('_', ' ')}." for name in sections if name not in absent}
    values = list(VALUES)[: list(VALUES).index("recent_trend") + 1]
    words = {"notes": notes, "summary": "From " + ", ".join(f"{{{{< value {name} >}}}}" for name in values)}
    made = paper("stratified_trawl", SETS, factors=AREA, paper=PAPER | words | {"omit": ["residuals"]}, appendix=False)
    assert_holds(f"{made.paper} {made.supplement} {made.audit}", *notes.values())
    assert_holds(made.paper, f"From 2000, 2003, 4, 160, {SETS['catch'].sum():,.0f}, ")
    assert "This paper gives" not in made.paper
    assert "shows the residuals" not in made.paper
    assert "shows the residuals" in made.supplement


def test_sections_of_two_surveys_or_two_fits_make_no_paper():
    result, other = fitted(SETS), fitted(SETS[SETS["year"] > 2000])
    for mixed in (cpuekit.paper.catch(other.survey), cpuekit.paper.trend(result.refit(family="delta-gamma"))):
        with pytest.raises(cpuekit.InputError, match="contradict itself"):
            assembled([cpuekit.paper.index(result), mixed])


def test_the_smallest_survey_makes_a_paper(paper):
    sets = pd.DataFrame({"year": [2001, 2001, 2002, 2002], "catch": [1, 2, 3, 9], "station": "a"})
    made = paper("fixed_station", sets, {"station": "station"}, factors={"station": "station"})
    assert_holds(made.paper, "Every set had some catch", "too few years to show a trend")
    assert_holds(made.supplement, "No retrospective run")


def test_a_survey_whose_years_are_all_empty_or_all_positive_makes_a_paper(paper):
    made = paper("exploratory_longline", SETS.assign(catch=(SETS["year"] != 2001) * 1), factors=AREA)
    assert_holds(made.paper, "nothing was caught 2001", "the same in every year")


def test_a_calibration_is_printed_with_the_sets_that_it_touched(paper):
    made = paper(
        "longline", SETS, data={"calibration": [{"where": {"area": ["north"]}, "divide": 1.202}]}, appendix=False
    )
    assert_holds(made.paper, f"divided by 1.202 in {(SETS['area'] == 'north').sum()} sets of 2000–2003")
    assert "area is north" not in made.paper + made.supplement
    assert_holds(made.audit, "divided by 1.202 where area is north")


@pytest.mark.parametrize(("ends", "printed"), [([0.456, 1.62], "0.456 to 1.620"), ([41, 161], "41 to 161")])
def test_the_range_of_lengths_keeps_its_digits_in_any_unit(ends, printed):
    lengths = {"file": pd.DataFrame({"tow": [0, 1], "size": ends}), "key": "tow", "length": "size"}
    survey = fitted(SETS.assign(tow=range(len(SETS))), data={"lengths": lengths}).survey
    assert_holds(readable(cpuekit.paper.lengths(survey).html), f"from {printed}.")


@pytest.mark.parametrize(
    "words", ["Set model.margins to average.", "It fell. Check these records.", "the observed margins", "see se_log"]
)
def test_the_search_for_orders_and_keys_finds_them(words):
    assert tool_words(words)


def test_a_diel_paper_goes_on_when_nothing_can_be_estimated(paper):
    groups = {"a": {"catch": "catch"}, "b": {"catch": "none"}}
    made = paper("diel", PLACES.assign(none=0), ROLES, {"time_zone": "UTC-05:00"}, diel={"groups": groups})
    assert_holds(made.paper + made.supplement, "too few cells: needs 16")


def test_the_audit_says_what_each_diel_group_counts(paper, tmp_path):
    fish = pd.DataFrame({"tow": [0, 1], "code": 15, "sex": [1, 2], "length": [70, 90], "catch": [4, 8]})
    catches = {"file": str(write(tmp_path / "fish.csv", fish)), "key": "tow", "keep": {"code": [15]}}
    stages = {"mature male": {"keep": {"sex": [1], "length": {"min": 60}}}, "female": {"keep": {"sex": [2]}}}
    sets = PLACES.assign(tow=range(24)).drop(columns="catch")
    made = paper("diel", sets, ROLES, {"time_zone": "UTC-05:00", "catches": catches}, diel={"groups": stages})
    assert_holds(
        made.audit,
        "Catch of mature male catch, summed over the rows where code is 15; sex is 1; length is at least 60",
        "Catch of female catch, summed over the rows where code is 15; sex is 2",
    )


def test_numbers_in_print_and_in_csv():
    assert [fixed(2)(-0.001), fixed(1)(-1234.56), percent(0.9981), percent(0.034)] == [
        "0.00",
        "−1,234.6",
        "99.8%",
        "3.4%",
    ]
    table = pd.DataFrame({"a": [0.1 + 0.2, None], "b": [True, False], "c": ["@x", "-5"]})
    assert as_csv(table) == "a,b,c\r\n0.30000000000000004,true,'@x\r\n,false,-5\r\n"
