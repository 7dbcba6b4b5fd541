"""What a paper tells a review panel: page 1, trend, changes in the survey, lengths, and the report card."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import (
    PAPER,
    SAS,
    accepting,
    assembled,
    assert_holds,
    files_of_result,
    fitted,
    hauls,
    named,
    settings,
    simulated,
    table_of,
    write,
)
from numpy.testing import assert_allclose
from survey.test_checks import TRIPS as DATA_TRIPS

import cpuekit
from cpuekit import paper
from cpuekit.exports.programs import SetUp, stock_synthesis_lengths
from cpuekit.findings import READER, Finding, caveat_table
from cpuekit.paper.doubts import leading_caveats
from paper import templates
from paper.templates import readable, tool_words

SETS = hauls()
RNG = np.random.default_rng(5)
FISH = SETS.loc[SETS.index[SETS["catch"] > 0].repeat(4), ["haul"]]
FISH = FISH.assign(FLEN=RNG.integers(20, 80, len(FISH)), SEXCD=RNG.choice([0, 1, 2], len(FISH), p=[0.1, 0.4, 0.5]))
LENGTHS = {"file": FISH, "key": "haul", "length": "FLEN", "label": "fork length (cm)"}
SEXED = LENGTHS | {"sex": {"column": "SEXCD", "female": 2, "male": 1}, "bins": {"from": 20, "to": 70, "by": 10}}


def said(section):
    whole = assembled([section])
    return readable(whole.paper + whole.supplement)


def yearly(levels, chances=None, years=None):
    """Twenty sets a year, with these mean catches and shares of positives."""
    years, chances = years or range(2000, 2000 + len(levels)), chances or [1] * len(levels)
    rows = [
        (year, level * [0.8, 1.25][n % 2] * (n < 20 * chance))
        for year, level, chance in zip(years, levels, chances, strict=True)
        for n in range(20)
    ]
    return fitted(pd.DataFrame(rows, columns=["year", "catch"]), data=accepting("recording"))


def test_the_summary_is_five_sentences_and_says_how_much_was_tested():
    summary = paper.summary(yearly([*(1000 * 0.8 ** np.arange(10)), *(110 * 1.2 ** np.arange(10))]))
    first = readable(summary.html.partition("</p>")[0])
    assert len(re.findall(r"\.(?: |$)", first)) == 5
    assert_holds(first, "from 400 tows", "lower in 2015–2019 than in 2000–2004", "In 2019 it stood at 155% of")
    assert re.search(r"No caveat was raised by the \d+ tests made", said(summary))


def test_a_last_year_with_no_catch_is_on_page_one():
    assert_holds(said(paper.summary(yearly([9, 8, 9, 0]))), "In 2003 nothing was caught; in 2002, the last year with")


@pytest.mark.parametrize("check", ["no_zeros", "recording"])
def test_the_paper_prints_why_a_fault_was_accepted(check):
    sets, columns, data, _ = DATA_TRIPS[check]
    words = said(paper.data_methods(fitted(sets, columns, data | accepting(check)).survey))
    assert_holds(words, "A check of the data found", "for this reason: These data are invented.")
    assert tool_words(words) == []


def test_page_one_has_three_caveats_and_every_reply_is_shown_once():
    codes = ["design", "family", "drift", "coverage", "one_set"]
    raised = [
        Finding(f"Finding {n}.", "A cure.", code=own, title=f"Doubt {n}", level=READER) for n, own in enumerate(codes)
    ]
    raised[1] = replace(raised[1], told_with="design")
    table = caveat_table(
        [*raised, Finding("It was not tried.", "", None, code="margins", title="Averaging", level=READER)], {}
    )
    replies = {"family": "Reply on family.", "one_set": "Reply on a set."}
    parameters = fitted(SETS, paper=PAPER | {"replies": replies}).parameters
    whole = assembled([leading_caveats(table, parameters), paper.supplement(), paper.caveats(table, parameters)])
    page, rest = readable(whole.paper), readable(whole.supplement)
    assert re.findall(r"Finding (\d)", page) == ["0", "2", "3"]
    assert_holds(
        page,
        "Finding 0. Author’s reply. Reply on family.",
        "Also raised (Table S1): doubt 4.",
        "Not tested: averaging.",
    )
    assert re.findall(r"Finding (\d)", rest) == list("01234")
    assert re.findall(r"Reply on ([\w ]+)", rest) == ["a set"]
    assert "A cure" not in page + rest
    assert re.findall(r"paper.replies.(\w+)", str(whole.notes)) == ["drift", "coverage"]


def test_the_index_table_and_the_card_are_marked_by_the_caveats_alone():
    sets = simulated(years=5)
    result = fitted(
        sets[(sets["year"] != 2002) | (sets["area"] == "north")], {"stratum": "area"}, factors={"area": "area"}
    )
    section = paper.index(result)
    assert re.findall(r"(\d{4})</td>(?:(?!</tr>).)*>a</td></tr>", section.html) == ["2002"]
    assert_holds(said(section), "(a) incomplete coverage")
    card = table_of(paper.report_card(result, cpuekit.diagnose(result)), "report_card")
    assert list(card["question"][card["mark"] == "Raised"]) == ["Was the same ground covered?"]


@pytest.mark.parametrize(
    ("levels", "years", "sentences"),
    [
        ([10, 12], None, ["+20% a year over 2000–2001 (too few years for useful limits)", "scatter needs three years"]),
        ([10, 20, 10, 20, 10], None, ["of only 5 years is a rough", "beyond sampling is 0.56", "limits exclude zero"]),
        ([10, 9, 0, 8], None, ["a fall of 10%, from 2000 to 2001, which is no more than sampling error could give"]),
        ([9, 8, 7, 3], [2000, 2001, 2002, 2020], ["only one year has an index", "no reason to widen"]),
        (
            [1, 1, 38, 30],
            None,
            ["a rise by a factor of 38, from 2001 to 2002, which is faster than most stocks change"],
        ),
    ],
)
def test_a_short_or_gappy_series_gets_what_can_be_computed(levels, years, sentences):
    words = said(paper.trend(yearly(levels, years=years)))
    assert_holds(words, *sentences)
    assert tool_words(words) == []


def test_an_extra_sd_whose_limits_include_zero_is_not_advised():
    result = yearly([10, 10.9, 10, 10.9, 10, 10.9])
    assert result.process_error["extra_sd"].iloc[0] > 0.03
    assert "further error" not in said(paper.index(result))
    assert "further error" in said(paper.index(yearly([10, 20, 10, 20, 10, 20])))


def test_a_gap_to_nominal_cpue_is_put_down_to_one_large_catch_or_to_the_terms():
    sets = simulated(years=4, per_year=150)
    one_large = sets.assign(catch=sets["catch"].mask(sets.index == sets["catch"].idxmax(), 9000))
    moved = sets[(sets["year"] != 2001) | (sets["area"] == "south")]
    for changed, cause in [(one_large, "the error distribution"), (moved, "the terms besides year")]:
        result = fitted(changed, factors=["area"], model=SAS)
        assert_holds(said(paper.why_it_moved(result, cpuekit.diagnose(result))), f"comes mainly from {cause}")


@pytest.mark.parametrize(
    ("south", "verdict"), [(0, "each of the 3 areas that can be compared rose"), (-0.4, "do not share one trend")]
)
def test_the_areas_get_a_verdict(south, verdict):
    sets = simulated(years=12, trend=0.25)
    sets["catch"] *= np.exp(south * (sets["year"] - 2000) * (sets["area"] == "south"))
    result = fitted(sets, factors={"area": "area"})
    assert_holds(said(paper.trend_by_area(result, cpuekit.diagnose(result))), verdict)


@pytest.mark.parametrize(
    ("levels", "chances", "driver"),
    [
        ([5, 20, 5], [0.5, 0.5, 0.5], "mainly from higher catch rates"),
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
    assert_holds(
        said(section), "Month Depth (m) Year May Jun <50 50 and over", f"2000 {(may > 0).sum()}/20", "by period"
    )


SS3 = {"fleet": 3, "month": 6.5}


def stock_synthesis(result):
    lines = files_of_result(result).files["exports/ss3_lengths.txt"].splitlines()
    rows = np.array([line.split() for line in lines if not line.startswith("#")], float)
    assert rows[-1, 0] == -9999
    return rows[:-1]


def test_stock_synthesis_rows_hold_the_compositions_of_the_paper():
    result = fitted(SETS, data={"lengths": SEXED}, exports={"fleet": 3, "month": 6.5, "years": {"min": 2001}})
    rows, table = stock_synthesis(result), table_of(files_of_result(result), "length_composition")
    assert rows[:, :5].tolist() == [[year, 6.5, 3, 3, 0] for year in range(2001, 2006)]
    shares = table.query("year == 2001").pivot(index="sex", columns="length", values="proportion").fillna(0)
    female, male = rows[0, 6:].reshape(2, -1)
    assert_allclose(female + male, shares.sum(), rtol=1e-5)
    assert_allclose(female * shares.loc["male"], male * shares.loc["female"], rtol=1e-4)
    assert rows[0, 5] == FISH[FISH["haul"].between(41, 80)]["haul"].nunique()


def test_unsexed_fish_of_a_size_that_is_never_sexed_are_shared_evenly():
    fish = pd.DataFrame({"sex": ["unsexed", "unsexed", "female", "male"], "length": [12, 32, 32, 32]})
    fish = fish.assign(year=2001, row=0, weight=[40, 20, 30, 10])
    rows = stock_synthesis_lengths(fish, np.array([10, 30]), SetUp(2, 9.8, None), []).splitlines()
    assert [row for row in rows if row.startswith("2001")] == ["2001 9.8 2 3 0 1 0.2 0.45 0.2 0.15"]


def test_a_size_class_is_in_the_title_the_methods_and_the_rows_for_stock_synthesis():
    result = fitted(
        SETS, data={"lengths": SEXED | {"size_class": {"below": 40, "label": "young of the year"}}}, exports=SS3
    )
    stage = "(young of the year; fork length under 40 cm)"
    assert_holds(said(paper.title(result.parameters)), f"test fish {stage} in")
    assert_holds(said(paper.data_methods(result.survey)), f"one size class {stage}", "raised to its whole catch")
    rows = stock_synthesis(result)
    assert_allclose(rows[:, [6, 7, 12, 13]].sum(axis=1), 1, rtol=1e-5)


def test_lengths_that_could_not_be_raised_say_so():
    result = fitted(SETS, data={"lengths": LENGTHS}, paper=PAPER | {"catch_unit": "kg"}, exports=SS3)
    assert_holds(said(paper.data_methods(result.survey)), "could not be raised")
    assert_holds(files_of_result(result).files["exports/ss3_lengths.txt"], "were not raised")
    assert set(stock_synthesis(result)[:, 3]) == {0}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    sets = SETS.rename(columns={"hours": "SOAK_H", "depth": "BOT_Z"}).assign(
        USABLE="Y", STRAT=SETS.index % 9, SHIP=np.where(SETS.index % 40 < 8 * (SETS["year"] - 2001), "new", "old")
    )
    folder = tmp_path_factory.mktemp("whole")
    lengths = SEXED | {"file": str(write(folder / "fish.csv", FISH))}
    data = {"lengths": lengths, "keep": {"USABLE": "Y", "STRAT": list(range(8))}, "derive": {"hrs": "SOAK_H * 2"}}
    factors = {
        "area": "area",
        "vessel": {"column": "SHIP", "public": True},
        "zz": {"column": "BOT_Z", "smooth": 3, "label": "depth (m)"},
    }
    columns = {"effort": "hrs", "time": "time", "latitude": "lat", "longitude": "lon"}
    options = {"paper": PAPER | {"survey_design": "Random.", "catch_unit": "fish"}, "model": named("area", "zz")}
    given = settings(str(write(folder / "sets.csv", sets)), columns, data, factors=factors, **options)
    return templates.paper_of("stratified_trawl", given)


def test_column_names_and_codes_stand_in_the_audit_alone(whole):
    prose, audit = whole.paper + whole.supplement, whole.audit
    names = ["USABLE", "STRAT", "SOAK_H", "BOT_Z", "FLEN", "SEXCD", "hrs", "zz"]
    assert [name for name in names if name in prose] == []
    assert_holds(audit, *names, "STRAT is 0, 1, 2, 3, 4, 5, 6 or 7")
    assert tool_words(prose) == []
    assert set(re.findall(r"fish per (\w+ \w+ \w+)", prose)) == {"unit of effort"}


def test_the_report_card_has_answers_and_links_and_the_author_is_told_what_is_owed(whole):
    card = re.search(r"<h2>Report card(.*?)<h2>", whole.html, re.DOTALL)[1]
    answers = table_of(whole, "report_card").set_index("question")["answer"]
    assert_holds(answers["Did the vessel, gear or effort change?"], "new in 2002–2005")
    assert_holds(answers["What is the trend?"], f"{abs(table_of(whole, 'trend')['percent_per_year'][0]):.1f}% a year")
    assert_holds(answers["Which model was fitted?"], "year + area + s(depth) for both parts")
    assert len(links := set(re.findall(r'href="[\w.]*#([^"]+)"', card))) > 10
    assert links <= set(re.findall(r' id="([^"]+)"', whole.html))
    assert_holds(str(whole.notes), "paper.discussion", "paper.recommendation", "data.effort_unit.label")
    assert "paper.survey_design" not in str(whole.notes)


def test_a_card_by_itself_links_to_nothing_that_is_absent_and_claims_no_test_that_was_not_made():
    result = fitted(simulated(years=2), appendix=False)
    section = paper.report_card(result, cpuekit.diagnose(result))
    assert re.findall(r'href="#([^"]+)"', assembled([section]).paper) == ["table-report-card"]
    answers = table_of(section, "report_card").set_index("question")["answer"]
    for asked in ["Was the same ground covered?", "Did the date or depth drift?", "Is a factor confounded?"]:
        assert answers[asked] == "Not tested."


def test_the_card_tells_of_a_factor_that_selection_refused_as_confounded():
    result = fitted(SETS.assign(era=SETS["year"] > 2002), factors=["area", "era"], model=SAS, appendix=False)
    answers = table_of(paper.report_card(result, cpuekit.diagnose(result)), "report_card").set_index("question")
    assert_holds(answers["answer"]["Is a factor confounded?"], "The factor era was refused", "confounded with year")


def test_the_unit_of_cpue_is_that_of_the_cells_in_every_sentence():
    options = {"factors": {"area": "area"}, "aggregate": {"by": "area", "cpue": "total"}}
    result = fitted(SETS, {"stratum": "area"}, **options)
    words = said(
        paper.summary(result)
        + paper.data_methods(result.survey)
        + paper.model_methods(result)
        + paper.strata(result.survey)
        + paper.trend(result)
    )
    assert_holds(
        words, "the unit of the index is catch per cell, not per tow", "A cell holds the tows of one year and area"
    )
    assert "CPUE is given as" not in words


def test_years_with_no_catch_are_lows_and_leave_no_rate():
    result = yearly([9, 8, 9, 8, 7, 8, 7, 6, 2, 3, 4, 0, 0, 0, 5], [0.5] * 15)
    rates = result.trend.set_index("period")["percent_per_year"]
    assert rates["all"] < 0
    assert np.isnan(rates["recent"])
    assert "no rate for 2005–2014: nothing was caught in 3 of its 10 sampled years, and 70 of its 200 tows" in said(
        paper.trend(result)
    )


def test_an_unusable_index_has_no_trend():
    result = yearly([9, 8, 3, 2, 1, 1])
    result = replace(result, index=result.index.assign(cv=1.5))
    assert result.trend["percent_per_year"].isna().all()
    assert "index is too imprecise to show a trend" in said(paper.summary(result))


def test_a_vessel_that_the_file_names_is_followed_though_it_is_no_factor():
    sets = simulated()
    result = fitted(sets.assign(Ship=np.where(sets["year"] < 2003, "Ash", "Elm")))
    assert "The vessel was A in 2000–2002 and B in 2003–2005. The index does not" in said(paper.survey_changes(result))
    assert "add Ship to factors" in result.cautions.set_index("check")["next_step"]["undeclared_gear"]
