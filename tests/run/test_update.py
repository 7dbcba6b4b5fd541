"""The bridge from last year's paper, the author's alternatives, and what a rerun says."""

import shutil

import pandas as pd
import pytest
from helpers import assert_holds, files_of_result, fitted, make, refusal, settings, simulated, words_of, write
from numpy.testing import assert_allclose
from paper.templates import paper_of
from released.test_promises import BEFORE_ANCHORING, every_release

import cpuekit
from cpuekit.parameters.overrides import overridden
from cpuekit.parameters.yaml_file import as_yaml
from cpuekit.run.revisions import how_it_moved, stale_sentences
from cpuekit.verbs import index_of

SETS = simulated(years=10)
FACTORS = {"area": "area", "depth": {"column": "depth", "linear": True}}
OLD = SETS[SETS["year"] <= 2007]
TRIPLED = SETS.assign(catch=SETS["catch"].mask(SETS["year"] == 2003, 3 * SETS["catch"]))


def stored(folder, result):
    """All that a later paper needs of a folder."""
    for path, content in files_of_result(result).files.items():
        if path.startswith("tables/"):
            write(folder / path, content)
    filled = result.parameters.filled()
    write(folder / "parameters.yml", as_yaml(filled | {"data": {}}))
    return str(folder)


@pytest.fixture(scope="module")
def last_year(tmp_path_factory):
    result = fitted(OLD, factors=FACTORS | {"noise": "noise"}, model={"margins": "observed"}, appendix=False)
    return stored(tmp_path_factory.mktemp("old"), result), result


def series(bridge, step):
    return bridge.table[bridge.table["step"] == step]["index"]


def test_each_step_is_one_change_from_the_last(last_year):
    folder, old = last_year
    result = fitted(TRIPLED, factors=FACTORS, previous=folder, appendix=False)
    terms = old.terms
    by_hand = fitted(TRIPLED, factors=FACTORS, model={"margins": "observed"} | terms)
    assert_allclose(series(result.bridge, "previous"), old.index["index"])
    assert_allclose(series(result.bridge, "revised"), cpuekit.refit_years(by_hand, None, 2007).index["index"])
    assert_allclose(series(result.bridge, "extended"), by_hand.index["index"])
    assert (list(result.bridge.revised["year"]), result.bridge.added) == ([2003], [2008, 2009])
    first = result.caveats.iloc[0]
    assert (first["caveat"], first["raised"], first["years"]) == ("revision", True, "2003")
    assert_holds(first["finding"], "puts 2003", "mostly through the revised data of 2003")


def test_the_paper_tells_the_steps_and_the_requests(last_year):
    requests = {
        "no 2005": {"data": {"years": {"not": 2005}}},
        "north out": {"data": {"keep": {"area": {"not": "north"}}}},
        "shallow": {"data": {"keep": {"depth": {"max": 60}}}},
        "Tweedie": {"model": {"family": "tweedie"}},
        "no depth": {"factors": {"depth": None, "noise": "noise"}},
    }
    given = settings(TRIPLED, factors=FACTORS, previous=last_year[0], alternatives=requests, appendix=False)
    made = paper_of("stratified_trawl", given)
    assert_holds(
        made.paper,
        "Caveat: revision of the last paper",
        "The catch of 2003 was revised from",
        "This paper adds 2008 and 2009.",
        "in place of least-squares means",
        "No 2005. This leaves out 2005 (80 of the 800 tows).",
        "This leaves out area north",
        "all but those where depth is at most 60",
        "uses the Tweedie model in place of the delta-lognormal model",
        "This adds noise and drops depth.",
    )
    assert "figures/bridge.png" in made.files


def test_an_alternative_is_the_index_that_its_keys_give_and_is_not_exported():
    given = {"factors": FACTORS, "exports": {"fleet": 1, "month": 6, "units": "numbers"}, "appendix": False}
    keep = {"keep": {"year": {"min": 2002}}}
    result = fitted(SETS, data=keep, alternatives={"base": {"data": {"keep": {"year": {"not": 2005}}}}}, **given)
    alone = fitted(SETS[(SETS["year"] >= 2002) & (SETS["year"] != 2005)], **given)
    runs = result.alternatives.series
    assert_allclose(runs["index"][runs["run"] == "base (request)"], alone.index["index"])
    exports = [
        {path: text for path, text in files_of_result(own).files.items() if path.startswith("exports/")}
        for own in (result, fitted(SETS, data=keep, **given))
    ]
    assert exports[0] == exports[1] != {}


@pytest.mark.parametrize(
    ("request_", "said"),
    [
        ({"paper": {"species": "x"}}, "expected some of data"),
        ({"model": {"famly": "tweedie"}}, "Did you mean 'family'?"),
        ({"data": {"keep": {"area": "nord"}}}, "matches no row"),
    ],
)
def test_a_bad_alternative_is_named(request_, said):
    message = refusal(lambda: fitted(SETS, factors=FACTORS, alternatives={"mine": request_}).alternatives)
    assert_holds(message, "alternatives.mine", said)


@pytest.mark.parametrize(
    ("old", "new", "merged"),
    [
        ({"min": 5}, {"not": 7}, [{"min": 5}, {"not": 7}]),
        ([1, 2], [{"not": 2}], [1, 2, {"not": 2}]),
        ({"min": 5}, [3, {"not": 7}], [3, {"not": 7}]),
        ({"not": 3}, {"min": 5}, {"min": 5}),
    ],
)
def test_only_a_selector_of_nots_narrows(old, new, merged):
    assert overridden({"data": {"keep": {"a": old}}}, {"data": {"keep": {"A": new}}})["data"]["keep"] == {"a": merged}


def test_a_year_that_was_dropped_is_not_one_with_no_data():
    survey = fitted(SETS[SETS["year"] != 2002], data={"years": {"not": 2005}}).survey
    assert_holds(words_of(cpuekit.paper.catch(survey).html), "tows of 2005 were left out. There are no data for 2002.")


def test_hold_keeps_the_terms(last_year):
    folder, old = last_year
    held = {"previous": {"folder": folder, "hold": True}, "appendix": False}
    terms = fitted(SETS, factors=FACTORS | {"noise": "noise"}, **held).terms
    assert list(map(set, terms.values())) == list(map(set, old.terms.values()))
    assert "noise" not in terms["presence"]
    assert_holds(refusal(fitted, SETS, **held), "previous.hold", "Declare it again")


def test_hold_keeps_the_mesh_and_the_grid(tmp_path):
    sets = SETS.assign(x=SETS.index % 23 * 4.0, y=SETS.index % 17 * 5.0)
    given = {"columns": {"x": "x", "y": "y"}, "model": {"spatial": {"cutoff": 20}}, "appendix": False}
    old = fitted(sets[sets["year"] < 2004], **given)
    later = sets[sets["year"] < 2005].sample(frac=1, random_state=0).sort_values("year", kind="stable")
    result = fitted(later, previous={"folder": stored(tmp_path, old), "hold": True}, **given)
    assert_allclose(result.domain.mesh.vertices, old.domain.mesh.vertices)
    assert_allclose(result.domain.grid.area, old.domain.grid.area)
    assert list(result.bridge.series) == ["previous", "revised", "extended", "current"]


def test_a_step_that_cannot_be_made_is_named(last_year):
    result = fitted(SETS.drop(columns="noise"), factors=FACTORS, previous=last_year[0], appendix=False)
    assert list(result.bridge.series) == ["previous", "current"]
    assert_holds(result.cautions.set_index("check")["finding"]["bridge_steps"], "no column 'noise'")
    assert_holds(words_of(cpuekit.paper.update(result).html), "could not be run with the revised data")


@every_release
def test_a_bridge_from_a_folder_of_each_release(release, tmp_path):
    folder = shutil.copytree(release / "project/papers/survey", tmp_path / "old")
    given = settings(str(release / "project/simulated_sets.csv"), previous=str(folder), appendix=False)
    bridge = index_of(cpuekit.read_survey(cpuekit.load_parameters(write(tmp_path / "a.yml", given)))).bridge
    assert [step.is_idle for step in bridge.steps] == [True, True, release.name not in BEFORE_ANCHORING]
    assert_allclose(series(bridge, "revised"), pd.read_csv(folder / "tables/index.csv")["index"])


@pytest.mark.slow
def test_a_rerun_says_what_moved_and_never_replaces_the_previous_folder(command, tmp_path):
    paper = {"species": "=fish", "survey": "simulated survey", "discussion": "It ends in 2007. That is fine."}
    given = settings("tows.csv", appendix=False) | {"paper": paper}
    write(tmp_path / "tows.csv", OLD)
    make(write(tmp_path / "a.yml", given), "--out", tmp_path / "papers")
    shutil.copytree(tmp_path / "papers/a", tmp_path / "papers/a-2008")
    write(tmp_path / "tows.csv", TRIPLED)
    done = command("run", write(tmp_path / "a.yml", given | {"previous": "papers/a"}))
    assert done.status == 2
    assert_holds(done.err, "is named as `previous`")

    done = command("run", write(tmp_path / "a.yml", given | {"previous": "papers/a-2008"}))
    assert_holds(done.err, "2003 moved most", "it gains 2008 and 2009", "1 sentence that may be out of date")
    notes = (tmp_path / "papers/a/notes.md").read_text(encoding="utf-8")
    assert_holds(notes, "“It ends in 2007.” 2007 was the last year, which is now 2009.")
    (row,) = pd.read_csv(tmp_path / "papers/summary.csv").itertuples()
    assert (row.paper, row.species, row.n_sets, row.revision_year, row.caveats) == (
        "a",
        "'=fish",
        800,
        2003,
        "revision",
    )
    assert cpuekit.load_parameters(tmp_path / "papers/a/parameters.yml").previous.folder == "../a-2008"


def test_only_numbers_that_were_true_are_out_of_date():
    before = [{"year": "2000", "index": "1.52", "n_sets": "1200"}, {"year": "2001", "index": "2.5", "n_sets": "10"}]
    now = [before[0] | {"index": "2.1", "n_sets": "1300"}, before[1]]
    texts = {"discussion": "We used 1,210 tows. In 2000 it was 1.5. In 2001 it was 2.5.\n\nThe net is 1.5 m wide."}
    assert list(stale_sentences(texts, before, now)) == ["We used 1,210 tows.", "In 2000 it was 1.5."]
    assert (how_it_moved(before, before), stale_sentences(texts, now, now)) == ([], {})
