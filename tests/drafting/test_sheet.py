"""Settling keys, confirming a draft, and what the lines of the sheet offer."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLES, assert_holds, hauls, long_table, refusal, write

import cpuekit
from cpuekit.drafting.choices import MENUS, remarks
from cpuekit.drafting.draft import make_draft
from cpuekit.drafting.files import read_stacks
from cpuekit.drafting.settled import Settled
from cpuekit.tables.store import holding
from cpuekit.verbs import index_of

SETS = hauls()


def draft_of(folder, species=None, **tables):
    return make_draft(
        read_stacks([write(folder / f"{name}.csv", own) for name, own in tables.items()], {}), Settled(species)
    )


def chosen(draft, line, label):
    choice = next(own for own in MENUS[line].choices(draft) if own.label == label)
    return make_draft(draft.stacks, choice.settled)


def test_an_unconfirmed_draft_is_checked_but_does_not_run(command, tmp_path):
    command("init", write(tmp_path / "a.csv", SETS))
    parameters = cpuekit.load_parameters(tmp_path / "a.yml")
    assert list(parameters.data.unconfirmed) == ["key", "catch", "effort"]
    done = command("check", "a.yml")
    assert done.status == 0
    assert_holds(done.out, "240 sets in 2000-2005", " 5 Effort    hours: 0.5 to 2", "a: not confirmed")
    done = command("run", "a.yml")
    assert (done.status, (tmp_path / "papers/a").exists()) == (2, False)
    assert_holds(done.err, "delete data.unconfirmed")
    assert_holds(refusal(index_of, cpuekit.read_survey(parameters)), "nobody has confirmed")


def test_what_is_set_is_confirmed_and_the_rest_is_guessed_around_it(command, tmp_path):
    write(tmp_path / "a.csv", SETS.assign(**{"net.width": 2}))
    settings = ["data.sets.key=[haul]", "data.derive.swept=hours * `net.width`", "data.columns.effort=swept"]
    settings += ["data.keep.net.width=2", "data.columns.catch=CATCH", "model.family=tweedie", "factors.depth="]
    command("init", "a.csv", "--out", "deep/a.yml", *(f"--set={own}" for own in settings))
    parameters = cpuekit.load_parameters(tmp_path / "deep/a.yml")
    assert (parameters.data.unconfirmed, parameters.model.family, list(parameters.factors)) == (
        {},
        "tweedie",
        ["region"],
    )
    assert list(cpuekit.read_survey(parameters).sets["effort"]) == list(2 * SETS["hours"])


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("catch", "expected KEY=VALUE"),
        ("data.colums.catch=x", "Did you mean 'columns'?"),
        ("data.columns.catch=cach", "Did you mean 'catch'?"),
        ("data.derive.x=1 +", "expected a sign"),
        ("data.keep.year={min: a}", "expected a number"),
        ("data.sets.file=b.csv", "no such file"),
        ("data.columns=5", "expected keys"),
    ],
)
def test_a_bad_setting_writes_nothing(command, tmp_path, setting, said):
    done = command("init", write(tmp_path / "a.csv", SETS), "--set", setting)
    assert (done.status, (tmp_path / "a.yml").exists()) == (2, False)
    assert_holds(done.err, said)


def test_the_sheet_says_what_would_stop_a_run_and_its_line_has_the_cure(command, tmp_path):
    blanks = SETS.assign(catch=SETS["catch"].replace(0, np.nan))
    assert_holds(command("init", write(tmp_path / "a.csv", blanks)).out, "a run would stop", "blank_catches")
    draft = chosen(draft_of(tmp_path, a=blanks), "Catch", "catch, with a blank as 0")
    assert list(draft.survey.catch) == list(SETS["catch"])


def test_every_column_is_on_offer_however_many(tmp_path):
    species = pd.DataFrame(np.random.default_rng(0).poisson(1, (240, 80))).add_prefix("fish ")
    draft = draft_of(tmp_path, a=SETS.join(species))
    assert set(species) <= {choice.label for choice in MENUS["Catch"].choices(draft)}


def test_a_factor_is_added_and_removed(tmp_path):
    draft = chosen(chosen(draft_of(tmp_path, a=SETS), "Factors", "without depth"), "Factors", "with lat")
    assert list(draft.survey.factors) == ["region", "lat"]


@pytest.mark.parametrize("line", MENUS)
@pytest.mark.slow
def test_each_choice_makes_a_draft(tmp_path, line):
    rows = long_table()[["haul", "species", "catch"]]
    trips = pd.DataFrame({"trip": range(24), "vessel": ["a", "b"] * 12})
    with holding({}):
        draft = draft_of(
            tmp_path,
            "Raja alba",
            sets=SETS.drop(columns="catch").assign(trip=SETS.index // 10),
            catches=rows,
            trips=trips,
            lengths=pd.concat(
                [rows.drop(columns="catch").assign(length=size, n=1 + size % 3, age=size // 10) for size in (20, 31)]
            ),
        )
        assert list(draft.survey.catch) == list(SETS["catch"])
        drafts = [make_draft(draft.stacks, own.settled) for own in islice(MENUS[line].choices(draft), 4)]
    assert any(own.given != draft.given for own in drafts)


def test_a_table_of_aged_fish_is_offered_and_not_taken_for_the_lengths(tmp_path):
    names = {"otoliths": "ages", "tows": "tows", "lengths": "lengths"}
    tables = {name: pd.read_csv(EXAMPLES / f"data/cohorts_simulated_{own}.csv") for name, own in names.items()}
    draft = draft_of(tmp_path, **tables)
    assert remarks(draft)["Ages"] == "none. Or age"
    draft = chosen(draft, "Ages", "the age is age of otoliths.csv")
    draft = make_draft(draft.stacks, MENUS["Ages"].typed(draft, "8+"))
    example = cpuekit.read_survey(cpuekit.load_parameters(EXAMPLES / "ages.yml"))
    pd.testing.assert_frame_equal(index_of(draft.survey).ages.samples, index_of(example).ages.samples)


def test_a_value_that_one_column_holds_is_kept_by_its_name(tmp_path):
    draft = draft_of(tmp_path, tows=SETS)
    assert MENUS["Keep"].typed(draft, "North").get("data.keep.area") == ["north"]
    assert "Expected a column" in refusal(MENUS["Keep"].typed, draft, "west")
