"""The explorer's widgets, driven from Python. system/test_jupyter.py drives them in a browser."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLES, assert_holds, settings, simulated, write
from numpy.testing import assert_allclose

import cpuekit
from cpuekit.explore import frame
from cpuekit.parameters.yaml_file import parse_yaml
from cpuekit.tables import files
from cpuekit.verbs import index_of

pytestmark = pytest.mark.slow
FILE = """\
# My survey
template: longline
paper: {species: cod, survey: "simulated"}   # keep me
data:
  sets: a.csv
  columns: {year: year, catch: catch}
  missing: [01010, 1.10]
factors:
  noise: noise
  # about depth
  depth: {column: depth, breaks: [50]}  # metres
model:
  positive: [noise, depth]
"""


@pytest.fixture
def explorer(tmp_path):
    write(tmp_path / "a.csv", simulated())
    return cpuekit.explorer(write(tmp_path / "a.yml", FILE))


def saved(explorer, path):
    explorer._target.value = str(path)
    explorer._button.click()
    return explorer._saved.value


def test_a_saved_file_gives_the_same_index_and_keeps_what_was_not_touched(explorer, tmp_path):
    controls, first = explorer._controls, explorer.result
    controls.years.value = (2001, 2004)
    controls.factors["noise"].children[0].value = False
    controls.factors["depth"].children[2].value = "30, 60.5"
    controls.add.value = "area"
    controls.variance.value = "goodman"
    assert list(explorer.result.index["year"]) == [2001, 2002, 2003, 2004]
    assert explorer.result.terms["positive"] == ["year", "depth"]
    assert explorer._previous is not first
    (tmp_path / "other").mkdir()
    for target in (tmp_path / "b.yml", tmp_path / "other" / "b.yml"):
        assert_holds(saved(explorer, target), "Saved")
        pd.testing.assert_frame_equal(
            index_of(cpuekit.read_survey(cpuekit.load_parameters(target))).index, explorer.result.index
        )
    kept = ["# My survey", 'survey: "simulated"}   # keep me', "[01010, 1.10]", "# about depth", "# metres"]
    assert_holds((tmp_path / "b.yml").read_text(), *kept, "breaks: [30, 60.5]", "area: area")


def test_with_no_change_the_file_is_saved_as_it_was(explorer, tmp_path):
    saved(explorer, tmp_path / "b.yml")
    assert (tmp_path / "b.yml").read_text() == FILE


def test_a_change_of_family_takes_the_named_terms_with_it(explorer, tmp_path):
    explorer._controls.family.value = "tweedie"
    automatic, named = explorer._controls.terms["terms"].children
    automatic.value, named.value = False, ["depth"]
    saved(explorer, tmp_path / "b.yml")
    assert cpuekit.load_parameters(tmp_path / "b.yml").model.named_terms == {"catch": ["depth"]}
    assert explorer.result.terms == {"catch": ["year", "depth"]}


def test_an_error_shows_in_the_page_and_nothing_stale_is_left(explorer):
    breaks = explorer._controls.factors["depth"].children[2]
    breaks.value = "<b>deep</b>"
    assert_holds(explorer._status.value, 'role="alert"', "as numbers")
    assert (explorer.result, explorer._button.disabled, explorer._pages["Index"].value) == (None, True, "")
    breaks.value = "40"
    assert "<img" in explorer._pages["Index"].value


def test_every_tab_draws(explorer):
    for number, expected in enumerate(["<img", "delta_pct", "<img", "caveat is raised", "<img"]):
        explorer._tabs.selected_index = number
        assert expected in list(explorer._pages.values())[number].value
    explorer._by.value = "depth"
    assert "mean CPUE by depth" in explorer._pages["Raw catches"].value


def test_caveats_are_weighed_only_when_their_tab_is_opened(tmp_path):
    sets = simulated()
    write(tmp_path / "a.csv", sets.assign(catch=sets["catch"].where((sets["year"] < 2005) | (sets.index % 79 == 0), 0)))
    explorer = cpuekit.explorer(
        write(tmp_path / "a.yml", FILE.replace("data:\n", "data:\n  accept: {recording: It left.}\n"))
    )
    assert "caveats" not in vars(explorer.result)
    explorer._tabs.selected_index = 3
    assert_holds(explorer._pages["Caveats"].value, "<li><b>Imprecise years.</b>", "2005")


def test_a_tiny_p_is_printed_as_a_bound_and_the_chosen_mark_comes_first(explorer):
    explorer._controls.add.value = "area"
    explorer._tabs.selected_index = 1
    page = explorer._pages["Selection"].value
    assert "&lt;0.0001" in page
    assert not re.search(r"\de-\d", page)
    assert page.index("chosen") < page.index("deviance")


def test_a_measurement_starts_in_bands_and_as_levels_gets_an_error_about_the_controls(tmp_path):
    write(tmp_path / "a.csv", simulated().assign(lat=np.random.default_rng(0).permutation(np.linspace(40, 44, 480))))
    explorer = cpuekit.explorer(write(tmp_path / "a.yml", FILE))
    explorer._controls.add.value = "lat"
    assert explorer.result.parameters.factors["lat"].breaks == [41, 42, 43]
    explorer._controls.factors["lat"].children[1].value = "levels"
    assert_holds(explorer._status.value, "480 different values", "choose breaks, linear or smooth")


@pytest.mark.parametrize("join", ["{file: b.csv, key: area}", "[{file: b.csv, key: area}]"])
def test_a_joined_table_is_still_found_from_another_folder(tmp_path, join):
    write(tmp_path / "a.csv", simulated())
    write(tmp_path / "b.csv", "area,bank\nnorth,x\nmiddle,x\nsouth,y\n")
    explorer = cpuekit.explorer(write(tmp_path / "a.yml", FILE.replace("  missing:", f"  join: {join}\n  missing:")))
    (tmp_path / "other").mkdir()
    assert_holds(saved(explorer, target := tmp_path / "other" / "b.yml"), "Saved")
    assert cpuekit.load_parameters(target).data.join[0].file == "../b.csv"


def test_a_file_is_overwritten_only_when_asked(explorer, tmp_path):
    explorer._controls.margins.value = "equal"
    assert_holds(saved(explorer, tmp_path / "a.yml"), "exists")
    assert (tmp_path / "a.yml").read_text() == FILE
    explorer._overwrite.value = True
    saved(explorer, tmp_path / "a.yml")
    assert (tmp_path / "a.yml").read_text() == FILE + "  margins: equal\n"


def test_the_default_is_anchored_and_the_stratum_is_a_term_without_a_tick_box(tmp_path):
    write(tmp_path / "a.csv", simulated())
    file = write(tmp_path / "a.yml", settings("a.csv", {"stratum": "area"}))
    explorer = cpuekit.explorer(file)
    assert_holds(explorer._status.value, "margins: anchored", "stratum")
    assert not explorer._controls.factors
    explorer._controls.margins.value = "observed"
    assert explorer.result.terms["positive"] == ["year"]
    explorer._controls.family.value = "stratified-mean"
    assert_allclose(explorer.result.index["index"], explorer.result.index["nominal"])
    saved(explorer, tmp_path / "b.yml")
    assert cpuekit.load_parameters(tmp_path / "b.yml").model.family == "stratified-mean"


def test_an_interaction_is_kept_offered_and_leaves_with_its_factor(tmp_path):
    write(tmp_path / "a.csv", simulated())
    explorer = cpuekit.explorer(write(tmp_path / "a.yml", FILE.replace("[noise, depth]", '["depth:noise"]')))
    assert explorer.result.terms["positive"] == ["year", "depth:noise"]
    explorer._controls.add.value = "area"
    named = explorer._controls.terms["positive"].children[1]
    assert named.options == ("noise", "depth", "area", "depth:noise", "noise:area", "depth:area")
    explorer._controls.factors["noise"].children[0].value = False
    assert explorer.result.terms["positive"] == ["year"]


@pytest.mark.parametrize("name", ["uri", "new_jersey", "delaware_bay", "sandy_hook"])
def test_every_example_can_be_changed_and_saved_with_all_its_comments(tmp_path, name):
    explorer = cpuekit.explorer(EXAMPLES / f"{name}.yml")
    explorer._controls.family.value = "delta-gamma"
    [*explorer._controls.factors.values()][-1].children[0].value = False
    assert_holds(saved(explorer, tmp_path / "b.yml"), "Saved")
    again = index_of(cpuekit.read_survey(cpuekit.load_parameters(tmp_path / "b.yml")))
    pd.testing.assert_frame_equal(again.index, explorer.result.index)
    comments = re.findall("# .*", (EXAMPLES / f"{name}.yml").read_text(encoding="utf-8"))
    assert_holds((tmp_path / "b.yml").read_text(encoding="utf-8"), *comments)


def test_the_survey_is_not_read_again_for_a_new_model_nor_parsed_again_for_new_rows(explorer, monkeypatch):
    monkeypatch.setattr(files, "read_delimited", None)
    explorer._controls.years.value = (2001, 2004)
    explorer._controls.add.value = "area"
    assert list(explorer.result.index["year"]) == [2001, 2002, 2003, 2004]
    assert "area" in explorer.result.survey.factors
    monkeypatch.setattr(frame, "read_survey", None)
    explorer._controls.family.value = "delta-gamma"
    assert explorer.result.parts["positive"].family.name == "gamma"


def test_a_size_class_is_chosen_and_saved(tmp_path):
    explorer = cpuekit.explorer(EXAMPLES / "delaware_bay.yml")
    whole = explorer.result.index["catch"].sum()
    explorer._controls.size_class[1].value = "60"
    assert 0 < explorer.result.index["catch"].sum() < whole
    saved(explorer, file := tmp_path / "young.yml")
    assert cpuekit.load_parameters(file).data.lengths.size_class.below == 60
    again = index_of(cpuekit.read_survey(cpuekit.load_parameters(file)))
    pd.testing.assert_frame_equal(again.index, explorer.result.index)
    explorer._controls.size_class[0].value = "small"
    assert_holds(explorer._status.value, "as a number")


def test_a_diel_file_has_its_own_controls(tmp_path):
    explorer = cpuekit.explorer(EXAMPLES / "diel.yml")
    by_day = explorer._survey.sets["day"].sum()
    explorer._zenith.value = 102
    assert explorer._survey.sets["day"].sum() > by_day
    explorer._groups["steady fish"].value = False
    explorer._span.value = (explorer._span.min + 1, explorer._span.max)
    for tab, page in enumerate(explorer._pages.values()):
        explorer._tabs.selected_index = tab
        assert page.value
        assert "alert" not in page.value.partition("base64")[0]
    saved(explorer, file := tmp_path / "twilight.yml")
    again = cpuekit.day_catchability(cpuekit.diel_groups(cpuekit.read_survey(cpuekit.load_parameters(file))))
    assert set(again["group"]) == {"day fish", "night fish"}
    pd.testing.assert_frame_equal(again, explorer.result.catchability)
    explorer._groups["day fish"].value = explorer._groups["night fish"].value = False
    assert_holds(explorer._status.value, "at least one group")


COMMENTED = """\
template: longline
paper: {species: cod, survey: simulated}
data:
  sets: a.csv
  columns: {year: year, catch: catch}
  years:
    min: 2001  # after the pilot
# agreed at the workshop
factors:
  depth:
    column: depth  # at the start
    breaks: [50]  # the design's
    label: depth (m)
  area:
    column: area
    label: bay

# fixed by the panel
model:
  presence:
    - depth  # always in
    - area
  # the positive part
  positive: [depth, area]
# from the assessment
exports: {fleet: 3}
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_only_what_was_changed_differs(tmp_path, newline):
    write(tmp_path / "a.csv", simulated())
    (tmp_path / "a.yml").write_text(COMMENTED, newline=newline)
    explorer = cpuekit.explorer(tmp_path / "a.yml")
    explorer._controls.years.value = (2001, 2004)
    explorer._controls.factors["depth"].children[2].value = "30, 60"
    explorer._controls.factors["area"].children[0].value = False
    saved(explorer, tmp_path / "b.yml")
    expected = COMMENTED
    for old, new in [
        ("pilot\n", "pilot\n    max: 2004\n"),
        ("[50]", "[30, 60]"),
        ("  area:\n    column: area\n    label: bay\n", ""),
        ("    - area\n", ""),
        ("[depth, area]", "[depth]"),
    ]:
        expected = expected.replace(old, new)
    assert (tmp_path / "b.yml").read_bytes() == expected.replace("\n", newline).encode()


@pytest.mark.parametrize("name", ["a.yml", "b.yml"])
def test_edits_made_by_hand_meanwhile_are_kept_and_overwrite_holds_for_one_save(explorer, tmp_path, name):
    def overwritten():
        explorer._target.value = str(tmp_path / name)
        explorer._overwrite.value = True
        told = saved(explorer, tmp_path / name)
        assert not explorer._overwrite.value
        return told

    explorer._controls.family.value = "delta-gamma"
    overwritten()
    file = tmp_path / name
    file.write_text(file.read_text().replace("cod", "ling").replace("[50]", "[40]") + "# mine\n")
    explorer._controls.family.value = "delta-lognormal"
    assert_holds(overwritten(), "your own changes to factors", f"cpuekit run {file}")
    assert file.read_text() == FILE.replace("cod", "ling").replace("[50]", "[40]") + "# mine\n"


def test_a_tilde_is_the_home_folder(explorer, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    saved(explorer, "~/x.yml")
    assert (tmp_path / "x.yml").read_text() == FILE


def test_a_list_of_factors_and_years_that_are_left_out_stay_as_written(tmp_path):
    write(tmp_path / "a.csv", simulated())
    given = settings("a.csv", factors=["area", "noise"])
    given["data"]["years"] = {"not": 2003}
    explorer = cpuekit.explorer(write(tmp_path / "a.yml", given))
    explorer._controls.factors["noise"].children[0].value = False
    explorer._controls.years.value = (2002, 2005)
    saved(explorer, tmp_path / "b.yml")
    assert parse_yaml((tmp_path / "b.yml").read_text(), "")[0]["factors"] == ["area"]
    assert list(explorer.result.index["year"]) == [2002, 2004, 2005]


def test_the_cells_and_the_addendum_follow_the_choices(tmp_path):
    explorer = cpuekit.explorer(EXAMPLES / "new_jersey.yml")
    controls = explorer._controls
    controls.years.value = (2012, 2013)
    controls.factors["vessel"].children[0].value = False
    assert_holds(explorer._status.value, "addendum has no room")
    controls.years.value = (2005, 2013)
    controls.factors["vessel"].children[0].value = True
    controls.factors["month"].children[0].value = False
    controls.add.value = "latitude"
    assert_holds(explorer._status.value, "pooled by stratum", "latitude")
    saved(explorer, tmp_path / "b.yml")
    again = index_of(cpuekit.read_survey(cpuekit.load_parameters(tmp_path / "b.yml")))
    pd.testing.assert_frame_equal(again.index, explorer.result.index)
    controls.changed = lambda: None  # the fields are slow
    controls.spatial.value = True
    assert explorer._chosen()["aggregate",] is None
