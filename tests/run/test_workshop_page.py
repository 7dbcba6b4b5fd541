"""The front page and the joint files, from folders that stand in for finished papers."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, settings, words_of, write

from cpuekit.exports.programs import SetUp, export_table, stock_synthesis_lengths
from cpuekit.findings import READER, Finding, caveat_table
from cpuekit.index.trend import rates_of_change
from cpuekit.render.formats import as_csv
from cpuekit.run import folders
from cpuekit.run.jobs import Outcome, plan
from cpuekit.run.origins import origin
from cpuekit.run.overview import write_overview

pytestmark = pytest.mark.slow
RAISED = (
    Finding("<Much> higher.", "", True, code="design", title="Stratified mean", level=READER),
    Finding("Told above.", "", True, code="family", title="Family", level=READER, told_with="design"),
    Finding("Few sets.", "", True, code="imprecise", title="Imprecise years", level=READER),
)


def paper(
    out,
    name,
    years=range(2000, 2010),
    fleet=None,
    species="cod",
    parts=(),
    caveats=RAISED,
    model_years=(None, None),
    bins=None,
    level=1,
    catch=0,
    **about,
):
    years = np.array(years)
    table = pd.DataFrame({"year": years, "index": level * 1.1 ** (years - 2000), "cv": 0.25, "se_log": 0.246})
    table = table.assign(n_series=2) if parts else table.assign(n_sets=200, n_obs=200, n_pos=50, catch=catch)
    health = pd.DataFrame({"check": ["thin_years", "drift"], "passed": [False, True], "finding": ["<Few> sets.", ""]})
    tables = {
        "index": table,
        "export": export_table(table, SetUp(fleet, 6, "numbers"), model_years),
        "trend": rates_of_change(table),
        "health": health,
    }
    tables |= {"series": pd.DataFrame({"series": parts})} if parts else {}
    tables |= {"caveats": caveat_table(caveats, {})} if caveats else {}
    files = {f"tables/{key}.csv": as_csv(value).encode() for key, value in tables.items()}
    if bins:
        fish = pd.DataFrame({"year": years, "sex": "unsexed", "length": 25.0, "weight": 1.0, "row": 0})
        fish["sex"] = pd.Categorical(fish["sex"], ["female", "male", "unsexed"])
        files["exports/ss3_lengths.txt"] = stock_synthesis_lengths(
            fish, np.array(bins), SetUp(fleet, 6, None), [name]
        ).encode()
    write(out / ".in" / f"{name}.csv", "year,catch\n1,1\n")
    job = plan([write(out / ".in" / f"{name}.yml", settings(f"{name}.csv"))], ("html",), 60)[name]
    about = {"species": species, "survey": f"{name} survey", "origin": origin(job, out, {})} | about
    folders.publish(
        out / name, files | {"paper.html": b"", "supplement.html": b"", "exports/ss3_index.txt": b""}, about
    )
    return {name: Outcome("made")}


def page(out, outcomes):
    assert write_overview(out, outcomes)
    return (out / "index.html").read_text(encoding="utf-8")


def test_each_species_has_one_table_of_its_surveys(tmp_path):
    paper(tmp_path, "old")
    html = page(
        tmp_path, paper(tmp_path, "a") | paper(tmp_path, "b", species="Cod ") | paper(tmp_path, "c", species="ray")
    )
    assert html.count('<table class="surveys">') == 2
    row = words_of(html.partition("./a/paper.html")[2].partition("</tbody>")[0].replace("<", " <"))
    assert_holds(
        row,
        "2000–2009 2,000 25% 0.25 +10.0 +10.0 to +10.0",
        "Stratified mean. <Much> higher. 1 more caveat: Imprecise years",
    )
    assert "Told above" not in row
    assert "./a/supplement.html" in html
    assert_holds(words_of(html), "old · Supplement · index.csv · from an earlier run")
    assert list(pd.read_csv(tmp_path / "by-species/cod/jabba_cpue.csv")) == [
        "year",
        "a survey",
        "b survey",
        "old survey",
    ]


def test_only_a_paper_that_weighed_its_caveats_is_said_to_have_none(tmp_path):
    old = words_of(page(tmp_path, paper(tmp_path, "a", caveats=())))
    assert_holds(old, "caveats are not known")
    assert "No caveat" not in old
    assert "<Few>" not in old
    sound = [
        Finding("", "", False, code="design", title="Stratified mean", level=READER),
        Finding("", "", None, code="family", title="Family", level=READER),
    ]
    assert_holds(
        words_of(page(tmp_path, paper(tmp_path, "a", caveats=sound))), "No caveat was raised. Not tried: family"
    )


def test_a_survey_outside_the_assessments_years_is_left_out_of_the_joint_files(tmp_path, capsys):
    html = page(
        tmp_path, paper(tmp_path, "a", range(1970, 1980)) | paper(tmp_path, "b", fleet=2, model_years=(1995, 2009))
    )
    for said in (words_of(html), capsys.readouterr().err):
        assert_holds(said, "leave out 'a survey'", "1995–2009")
    cpue = pd.read_csv(tmp_path / "by-species/cod/jabba_cpue.csv", index_col="year")
    assert (list(cpue), list(cpue.index)) == (["b survey"], list(range(1995, 2010)))
    for name in ("ss3_index.txt", "wham_setup.csv", "bam.txt"):
        assert "a survey" not in (tmp_path / "by-species/cod" / name).read_text(encoding="utf-8")


def test_lengths_in_the_same_bins_are_joined_with_one_terminator(tmp_path):
    first = paper(tmp_path, "a", range(2000, 2002), fleet=1, bins=[10, 20])
    page(tmp_path, first | paper(tmp_path, "b", range(2001, 2003), fleet=2, bins=[10, 20]))
    file = tmp_path / "by-species/cod/ss3_lengths.txt"
    assert [line for line in file.read_text(encoding="utf-8").splitlines() if line[0] != "#"] == [
        *("2000 6 1 0 0 1 0 1 0 0", "2001 6 1 0 0 1 0 1 0 0"),
        *("2001 6 2 0 0 1 0 1 0 0", "2002 6 2 0 0 1 0 1 0 0"),
        "-9999 0 0 0 0 0 0 0 0 0",
    ]
    assert_holds(
        page(tmp_path, first | paper(tmp_path, "b", fleet=2, bins=[0, 20])), "different bins", "data.lengths.bins"
    )
    assert not file.exists()


def test_ten_surveys_in_alternate_years_take_ten_rows_of_correlations(tmp_path):
    outcomes = {}
    for number in range(10):
        outcomes |= paper(tmp_path, f"s{number}", range(2000 + number % 2, 2016, 2))
    rows = page(tmp_path, outcomes).partition('class="matrix"')[2].partition("<tbody>")[2].partition("</tbody>")[0]
    assert rows.count("<tr>") == 10
    assert words_of(rows.splitlines()[3].replace("<", " <")) == "4. s3 survey – 1.00 8 –"


def test_two_surveys_that_ask_for_one_fleet_lose_only_the_joint_stock_synthesis_file(tmp_path, capsys):
    page(tmp_path, paper(tmp_path, "a", fleet=3) | paper(tmp_path, "b", fleet=4))
    assert (tmp_path / "by-species/cod/ss3_index.txt").is_file()
    outcomes = paper(tmp_path, "a", fleet=3) | paper(tmp_path, "b", fleet=3)
    for _ in ("made", "up to date"):
        for said in (words_of(page(tmp_path, outcomes)), capsys.readouterr().err):
            assert_holds(said, "'a survey' and 'b survey' ask for fleet 3", "exports.fleet")
    assert not (tmp_path / "by-species/cod/ss3_index.txt").exists()
    assert (tmp_path / "by-species/cod/wham_index.csv").is_file()


def test_a_combined_index_is_linked_but_never_joined_to_surveys(tmp_path):
    html = page(tmp_path, paper(tmp_path, "all", parts=["A", "B"]) | paper(tmp_path, "a") | paper(tmp_path, "b"))
    assert_holds(html, "Combined index: all survey", "Of A and B.", "./all/exports/ss3_index.txt")
    assert not any(b"all survey" in path.read_bytes() for path in (tmp_path / "by-species/cod").iterdir())


@pytest.mark.parametrize("blocked", ["by-species/cod/mine.txt", "by-species"])
def test_a_joint_folder_that_cannot_be_written_costs_only_itself(tmp_path, capsys, blocked):
    (tmp_path / blocked).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / blocked).write_text("mine")
    assert not write_overview(tmp_path, paper(tmp_path, "a") | paper(tmp_path, "b"))
    assert_holds(capsys.readouterr().err, "by-species")
    assert_holds((tmp_path / "index.html").read_text(encoding="utf-8"), "./a/paper.html")


def joint(out):
    file = out / "by-species/cod/jabba_cpue.csv"
    return pd.read_csv(file, index_col="year") if file.exists() else (file.with_name("withheld.txt")).read_text()


def sent(out):
    with zipfile.ZipFile(out / "handout.zip") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_one_survey_that_is_run_again_remakes_the_joint_files(tmp_path):
    page(tmp_path, paper(tmp_path, "a") | paper(tmp_path, "b"))
    page(tmp_path, paper(tmp_path, "b", level=5))
    assert joint(tmp_path).loc[2000].to_dict() == {"a survey": 1, "b survey": 5}
    assert b"2000,1,5" in sent(tmp_path)["by-species/cod/jabba_cpue.csv"]


@pytest.mark.parametrize(
    ("written", "withheld"), [("paper: {species: Cod}", True), ("paper: {species: ray}", False), ("[", True)]
)
def test_the_joint_files_are_withheld_while_a_member_has_failed(tmp_path, written, withheld):
    out, file = tmp_path / "papers", write(tmp_path / "b.yml", written)
    page(out, paper(out, "a") | paper(out, "c") | {"b": Outcome("bad input", f"{file}: row 3 has 'Secret'", file=file)})
    assert "Secret" in page(out, paper(out, "a"))  # a later command knows of it too
    assert ("while b has no up-to-date paper" in joint(out)) == withheld
    assert not any(b"Secret" in content or bytes(tmp_path) in content for content in sent(out).values())
    page(out, paper(out, "b"))
    assert list(joint(out)) == ["a survey", "b survey", "c survey"]


def test_the_old_paper_of_a_failed_run_is_not_sent(tmp_path):
    out, file = tmp_path, tmp_path / ".in/b.yml"
    page(out, paper(out, "a", species="ray") | paper(out, "b"))
    page(out, {"b": Outcome("failed", "A cell failed.", file=file)})
    assert not [name for name in sent(out) if name.startswith(("b/", "by-species/cod"))]
    assert "no longer" in joint(out)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda out: write(out / ".in/b.csv", "year,catch\n1,2\n"), "its data have changed"),
        (lambda out: (out / ".in/b.csv").unlink(), "b.csv is gone"),
        (lambda out: (out / ".in/b.yml").unlink(), "b.yml, is gone"),
        (lambda out: write(out / "b/exports/ss3_index.txt", "edited"), "ss3_index.txt was changed"),
        (lambda out: paper(out, "b", origin=None), "an earlier release"),
    ],
)
def test_a_paper_that_would_not_come_out_the_same_is_left_out(tmp_path, change, reason):
    paper(tmp_path, "b")
    write(tmp_path / "b/notes.md", "mine")
    page(tmp_path, paper(tmp_path, "a"))
    assert list(joint(tmp_path)) == ["a survey", "b survey"]
    change(tmp_path)
    assert reason in page(tmp_path, paper(tmp_path, "a"))
    assert "while b has no" in joint(tmp_path)
    assert "b/paper.html" not in sent(tmp_path)


def test_a_combined_index_that_is_out_of_date_holds_back_no_survey(tmp_path):
    paper(tmp_path, "all", parts=["A", "B"], origin=None)
    page(tmp_path, paper(tmp_path, "a") | paper(tmp_path, "b"))
    assert list(joint(tmp_path)) == ["a survey", "b survey"]


def test_two_papers_of_one_survey_are_not_joined_unless_they_are_of_different_sizes(tmp_path):
    first = paper(tmp_path, "a", survey="Autumn survey", size_class="small")
    html = page(tmp_path, first | paper(tmp_path, "b", survey="autumn  survey"))
    assert "a and b are of one survey" in joint(tmp_path)
    assert "./a/exports/ss3_index.txt" in html
    page(tmp_path, first | paper(tmp_path, "b", survey="Autumn survey", size_class="large"))
    assert list(joint(tmp_path)) == ["a", "b"]
    page(tmp_path, paper(tmp_path, "a", catch=range(1, 11)) | paper(tmp_path, "b", catch=range(1, 11)))
    assert "are of one survey" in joint(tmp_path)  # under whatever names


@pytest.mark.parametrize("name", ["index.html", "handout.zip"])
def test_an_edited_front_page_or_handout_is_kept(tmp_path, name):
    for _ in range(2):
        page(tmp_path, paper(tmp_path, "a"))
    assert not list(tmp_path.glob("*.edited-*"))
    (tmp_path / name).write_bytes(edited := b"Agenda" + (tmp_path / name).read_bytes())
    page(tmp_path, paper(tmp_path, "b"))
    assert [path.read_bytes() for path in tmp_path.glob("*.edited-*")] == [edited]
    assert "b/paper.html" in sent(tmp_path)
