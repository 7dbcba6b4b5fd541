"""What a paper tells a review panel: trend, changes in the survey, lengths, and the report card."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from helpers import PAPER, assert_holds, fitted, hauls, named, simulated, words_of
from numpy.testing import assert_allclose

import cpuekit
from cpuekit import paper
from cpuekit.render.numbering import assemble

SETS = hauls()
RNG = np.random.default_rng(5)
FISH = SETS.loc[SETS.index[SETS["catch"] > 0].repeat(4), ["haul"]]
FISH = FISH.assign(FLEN=RNG.integers(20, 80, len(FISH)), SEXCD=RNG.choice([0, 1, 2], len(FISH), p=[0.1, 0.4, 0.5]))
LENGTHS = {"file": FISH, "key": "haul", "length": "FLEN", "label": "fork length (cm)"}
SEXED = LENGTHS | {"sex": {"column": "SEXCD", "female": 2, "male": 1}, "bins": {"from": 20, "to": 70, "by": 10}}


def said(section):
    return words_of(assemble(section.html))


def table_of(section, name):
    return pd.read_csv(io.StringIO(section.files[f"tables/{name}.csv"]))


def yearly(levels, chances=None, years=None):
    """Twenty sets a year, with these mean catches and shares of positives."""
    years, chances = years or range(2000, 2000 + len(levels)), chances or [1] * len(levels)
    rows = [
        (year, level * [0.8, 1.25][n % 2] * (n < 20 * chance))
        for year, level, chance in zip(years, levels, chances, strict=True)
        for n in range(20)
    ]
    return fitted(pd.DataFrame(rows, columns=["year", "catch"]))


def test_the_summary_gives_the_trend_overall_and_recently():
    words = said(paper.summary(yearly([*(1000 * 0.8 ** np.arange(10)), *(30 * 1.05 ** np.arange(10))])))
    assert_holds(words, "Over 2000–2019 the index fell by", "Over 2010–2019 it rose by 5.0% a year", "could detect")


@pytest.mark.parametrize(
    ("levels", "years", "sentences"),
    [
        ([10, 12], None, ["changed by +20% a year (two years give no limits)", "The scatter needs three years"]),
        ([10, 20, 10, 20, 10], None, ["no clear trend", "of only 5 years is a rough", "should add an SD of 0.56"]),
        ([10, 9, 0, 8], None, ["leaves out 2002, when nothing was caught", "a fall of 10%, from 2000 to 2001"]),
        ([9, 8, 7, 3], [2000, 2001, 2002, 2020], ["The last 10 years hold only one index", "no extra error"]),
    ],
)
def test_a_short_or_gappy_series_gets_what_can_be_computed(levels, years, sentences):
    words = said(paper.trend(yearly(levels, years=years)))
    assert_holds(words, *sentences)
    assert "nan" not in words


@pytest.mark.parametrize(
    ("levels", "chances", "driver"),
    [
        ([5, 20, 5], [0.5, 0.5, 0.5], "mainly from larger catches"),
        ([5, 5, 5], [0.2, 0.8, 0.2], "mainly from more frequent catches"),
        ([5, 10, 5], [0.4, 0.8, 0.4], "about equally"),
    ],
)
def test_the_paper_says_which_part_drove_the_highest_year(levels, chances, driver):
    assert_holds(said(paper.trend(yearly(levels, chances))), f"The highest year, 2001, came {driver}")


def test_a_survey_run_every_second_year_gets_its_line_and_no_list_of_gaps():
    result = yearly([5, 6, 7, 8, 9], years=[2000, 2002, 2004, 2006, 2011])
    line = cpuekit.figures.index(result).axes[0].lines[0]
    assert list(line.get_xdata()[~np.isnan(line.get_ydata())]) == [2000, 2002, 2004, 2006, 2011]
    assert list(np.isnan(line.get_ydata()[:5])) == [False] * 4 + [True]
    assert_holds(said(paper.catch(result.survey)), "intervals of up to 2 years", "no data for 2007–2010.")


def test_positives_are_tabled_by_year_under_labels_and_the_names_of_months():
    sets = SETS.assign(MM=5 + SETS.index % 2)
    factors = {"month": "MM", "z": {"column": "depth", "breaks": [50], "label": "depth (m)"}}
    section = paper.survey_changes(fitted(sets, {"latitude": "lat", "longitude": "lon"}, factors=factors))
    may = sets.query("year == 2000 and MM == 5")["catch"]
    assert_holds(said(section), "MonthDepth (m)YearMayJun<5050 and over", f"2000{(may > 0).sum()}/20", "by period")
    assert table_of(section, "positives_by_factor").iloc[0].tolist() == ["month", "5", 2000, 20, (may > 0).sum()]


def stock_synthesis(result):
    lines = paper.index(result).files["exports/ss3_lengths.txt"].splitlines()
    rows = np.array([line.split() for line in lines if not line.startswith("#")], float)
    assert rows[-1, 0] == -9999
    return rows[:-1]


def test_stock_synthesis_rows_hold_the_compositions_of_the_paper():
    result = fitted(SETS, data={"lengths": SEXED}, exports={"fleet": 3, "month": 6.5, "years": {"min": 2001}})
    rows, table = stock_synthesis(result), table_of(paper.lengths(result.survey), "length_composition")
    assert rows[:2, :5].tolist() == [[2001, 6.5, 3, 3, 0], [2001, 6.5, 3, 0, 0]]
    assert rows.shape == (10, 6 + 2 * 6)
    shares = table.query("year == 2001").pivot(index="sex", columns="length", values="proportion").fillna(0)
    sexed = shares.loc[["female", "male"]].to_numpy().ravel()
    assert_allclose(rows[0, 6:], sexed / sexed.sum(), rtol=1e-5)
    assert_allclose(rows[1, 6:], [*shares.loc["unsexed"] / shares.loc["unsexed"].sum(), *[0] * 6], rtol=1e-5)
    assert rows[1, 5] == FISH[FISH["haul"].between(41, 80) & (FISH["SEXCD"] == 0)]["haul"].nunique()


def test_a_size_class_is_in_the_title_the_methods_and_the_rows_for_stock_synthesis():
    result = fitted(SETS, data={"lengths": SEXED | {"size_class": {"below": 40, "label": "young of the year"}}})
    stage = "(young of the year; fork length under 40 cm)"
    assert_holds(said(paper.title(result.parameters)), f"test fish {stage} in")
    assert_holds(said(paper.data_methods(result.survey)), f"one size class {stage}", "raised to its whole catch")
    rows = stock_synthesis(result)
    assert_allclose(rows[:, [6, 7, 12, 13]].sum(axis=1), 1, rtol=1e-5)


def test_lengths_that_could_not_be_raised_say_so():
    result = fitted(SETS, data={"lengths": LENGTHS}, paper=PAPER | {"catch_unit": "kg"})
    assert_holds(said(paper.data_methods(result.survey)), "could not be raised")
    assert_holds(paper.index(result).files["exports/ss3_lengths.txt"], "were not raised")
    assert set(stock_synthesis(result)[:, 3]) == {0}


@pytest.fixture(scope="module")
def whole():
    sets = SETS.rename(columns={"hours": "SOAK_H", "depth": "BOT_Z"}).assign(
        USABLE="Y", STRAT=SETS.index % 9, SHIP=np.where(SETS.index % 40 < 8 * (SETS["year"] - 2001), "new", "old")
    )
    data = {"lengths": SEXED, "keep": {"USABLE": "Y", "STRAT": list(range(8))}, "derive": {"hrs": "SOAK_H * 2"}}
    factors = {"area": "area", "vessel": "SHIP", "zz": {"column": "BOT_Z", "smooth": 3, "label": "depth (m)"}}
    columns = {"effort": "hrs", "time": "time", "latitude": "lat", "longitude": "lon"}
    options = {"paper": PAPER | {"survey_design": "Random.", "catch_unit": "fish"}, "model": named("area", "zz")}
    result = fitted(sets, columns, data, factors=factors, appendix={"sensitivity": False}, **options)
    results = paper.index_results(result, None)
    sections = paper.front_matter(result) + results + paper.back_matter(result, cpuekit.diagnose(result))
    return result, assemble(sections.html), sections


def test_column_names_and_codes_stand_in_the_audit_alone(whole):
    prose, _, audit = words_of(whole[1].partition("<h2>Provenance")[0]).rpartition("data audit")
    names = ["USABLE", "STRAT", "SOAK_H", "BOT_Z", "FLEN", "SEXCD", "hrs", "zz"]
    assert [name for name in names if name in prose] == []
    assert_holds(audit, *names, "STRAT is 0, 1, 2, 3, 4, 5, 6 or 7")
    assert set(re.findall(r"fish per (\w+ \w+ \w+)", prose)) == {"unit of effort"}


def test_the_report_card_closes_the_main_text_with_answers_links_and_what_is_owed(whole):
    result, page, sections = whole
    card = re.search(r"<h2>Report card(.*?)<h2>References", page, re.DOTALL)[1]
    answers = table_of(sections, "report_card").set_index("question")["answer"]
    assert 20 <= len(answers) <= 23
    assert answers.str.len().max() < 170
    assert answers["Did the vessel or gear change?"] == "2 levels of vessel, new in 2002: not in the model"
    assert answers["Does it hold with other choices?"] == "Not run"
    assert_holds(answers["What is the trend?"], f"{abs(result.trend['percent_per_year'][0]):.1f}% a year")
    assert_holds(answers["Which model was fitted?"], "year + area + s(depth) in both parts")
    assert len(links := set(re.findall(r'href="#([^"]+)"', card))) > 12
    assert links <= set(re.findall(r' id="([^"]+)"', page))
    owed = words_of(card).partition("supplied by the author")[2]
    assert_holds(owed, "a discussion", "the unit of effort")
    assert "design" not in owed


def test_a_card_by_itself_links_to_nothing_that_is_absent():
    result = fitted(simulated(years=2), appendix=False)
    page = assemble(paper.report_card(result, cpuekit.diagnose(result)).html)
    assert re.findall(r'href="#([^"]+)"', page) == ["table-report-card"]
    assert_holds(words_of(page), "Too few years to tell", "there are no lengths")


def test_the_unit_of_cpue_is_that_of_the_cells_in_every_sentence():
    options = {"factors": {"area": "area"}, "aggregate": {"by": "area", "cpue": "total"}}
    result = fitted(SETS, {"stratum": "area"}, **options)
    words = said(paper.front_matter(result) + paper.strata(result.survey) + paper.trend(result))
    assert set(re.findall(r"CPUE\)? is catch per (\w+)", words)) == {"cell"}
