"""Several files as one table, zips, and files that serve twice."""

import shutil
import zipfile

import pandas as pd
import pytest
from helpers import assert_holds, audited, hauls, long_table, own_template, read, refusal, settings, stops, write
from numpy.testing import assert_allclose

from cpuekit import limits, paper
from cpuekit.paper.common import REPORTED
from cpuekit.parameters.load import load_parameters
from cpuekit.run import cluster
from cpuekit.run.jobs import Job
from cpuekit.run.origins import recipe
from cpuekit.tables import files
from tables.test_same import workbook

SETS = hauls().assign(hours=lambda sets: sets["hours"] * 1.25)
EARLY, MIDDLE, LATE = (SETS[SETS["year"] // 2 == pair] for pair in (1000, 1001, 1002))
ROLES = {"effort": "hours", "time": "time"}


def zipped(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content)
    return path


def test_each_file_is_read_in_its_own_dialect(tmp_path):
    def dated(sets, form):
        return sets.assign(time=pd.to_datetime(sets["time"]).dt.strftime(form))

    write(tmp_path / "a [1].csv", dated(EARLY, "%m/%d/%Y %H:%M"))
    german = dated(MIDDLE, "%d.%m.%Y %H:%M").rename(columns=str.upper).iloc[:, ::-1]
    write(tmp_path / "b [1].csv", "Titel\n" + german.to_csv(index=False, sep=";", decimal=","), "utf-16")
    workbook(tmp_path / "c [1].xlsx", {"tows": [[*LATE, "more"], *LATE.assign(more=1).to_numpy().tolist()]})
    write(tmp_path / "~$c [1].xlsx", "Excel's lock")
    survey, clean = (
        read(sets, ROLES, factors={"area": "area"}) for sets in ({"file": tmp_path / "*[1].*", "sheet": "tows"}, SETS)
    )
    assert_allclose(survey.sets["effort"], clean.sets["effort"])
    for own, theirs in [
        (survey.sets["time"], clean.sets["time"]),
        (survey.catch, clean.catch),
        (survey.factors["area"], clean.factors["area"]),
    ]:
        assert list(own) == list(theirs)
    assert survey.sets.index.is_unique
    assert not audited(survey, "note", "merged") | audited(survey, "flag")


def test_a_message_names_the_file_and_its_own_row(tmp_path):
    a, b = write(tmp_path / "a.csv", EARLY), write(tmp_path / "b.csv", MIDDLE.assign(catch=[1, -1] + [0] * 78))
    assert_holds(refusal(read, [a, b]), "b.csv, column 'catch'", "row 3 has '-1'")
    write(b, MIDDLE.assign(haul=range(80, 160)))
    assert_holds(refusal(read, {"file": [a, b], "key": "haul"}), f"row 81 of {a} has '80'", f"row 2 of {b} has '80'")


def test_a_column_that_one_file_lacks(tmp_path):
    write(tmp_path / "a.csv", SETS[:160])
    write(tmp_path / "b.csv", LATE.drop(columns="catch"))
    source = {"file": tmp_path / "?.csv"}
    assert_holds(refusal(read, source), "b.csv: there is no column 'catch'", "absent: 0")
    survey = read(source | {"absent": 0})
    assert list(survey.catch) == [*SETS["catch"][:160], *[0] * 80]
    assert audited(survey, "note", "catch: not a column of") == {2004: 40, 2005: 40}
    assert_holds(refusal(read, source | {"absent": 0}, {"catch": "cach"}), "no column 'cach'", "Did you mean 'catch'?")
    write(tmp_path / "b.csv", LATE.drop(columns="hours"))
    assert_holds(refusal(read, source | {"absent": 0}, ROLES), "b.csv: there is no column 'hours'")
    write(tmp_path / "b.csv", LATE.rename(columns={"catch": "catch."}))
    assert audited(read(source | {"absent": 0}), "flag", "but has 'catch.'")


def test_files_that_repeat_each_other(tmp_path):
    write(tmp_path / "a.csv", SETS)
    assert_holds(refusal(read, tmp_path / "b*.csv"), "no file matches")
    write(tmp_path / "a - Copy.csv", SETS)
    assert_holds(refusal(read, tmp_path / "a*.csv"), "would count twice")
    write(tmp_path / "a - Copy.csv", LATE)
    assert "80 sets in 2004 and 2005 have rows that came earlier" in stops(read(tmp_path / "a*.csv"))["files_overlap"]


def test_a_zip_gives_its_one_table_or_the_one_with_the_named_columns(tmp_path):
    extras = {"Read me.txt": "Not a table.", "__MACOSX/._tows.csv": "\0\5", "strata.csv": "stratum,area\na,1\n"}
    one = zipped(tmp_path / "one.zip", **{"../data/tows.csv": SETS}, **extras)
    assert list(read(one).catch) == list(SETS["catch"])
    assert not (tmp_path.parent / "data").exists()
    assert_holds(refusal(read, one, {"catch": "cach"}), "member '../data/tows.csv'", "Did you mean 'catch'?")
    two = zipped(tmp_path / "two.zip", **{"early.csv": EARLY, "late.csv": LATE})
    assert_holds(refusal(read, two), "'early.csv' and 'late.csv'", "`object`")
    assert list(read({"file": two, "object": "late.csv"}).catch) == list(LATE["catch"])
    assert_holds(refusal(read, {"file": two, "object": "lat.csv"}), "Did you mean 'late.csv'?")
    book = workbook(tmp_path / "a.xlsx", {"a": [["year", "catch"], [1, 2], [2, 3]]})
    assert list(read(zipped(tmp_path / "book.zip", **{"a.xlsx": book.read_bytes()})).catch) == [2, 3]


def test_a_bad_zip(tmp_path, monkeypatch):
    good = zipped(tmp_path / "a.zip", **{"tows.csv": SETS})
    for name, content, words in [
        ("a.csv", good.read_bytes(), "it holds a zip"),
        ("a.xlsx", good.read_bytes(), "it holds a zip"),
        ("b.zip", good.read_bytes()[:-40], "cannot be read as a zip"),
        ("c.zip", zipped(tmp_path / "c.zip").read_bytes(), "holds no table"),
    ]:
        (tmp_path / name).write_bytes(content)
        assert_holds(refusal(read, tmp_path / name), words)
    monkeypatch.setattr(limits, "TEXT_BYTES", 10_000)
    assert_holds(refusal(read, good), "when unpacked")


def test_every_stacked_file_counts_in_the_fingerprint_and_the_provenance(tmp_path):
    def printed():
        return recipe(load_parameters(file), {})

    file = write(tmp_path / "a.yml", settings("*.csv"))
    write(tmp_path / "a.csv", EARLY)
    prints = {printed()}
    for content in (MIDDLE, LATE):
        write(tmp_path / "b.csv", content)
        prints.add(printed())
    assert len(prints) == 3
    REPORTED.clear()  # as in a paper that has no index
    assert_holds(paper.provenance(load_parameters(file)).html, ">a.csv<", ">b.csv<")


@pytest.fixture
def parses(monkeypatch):
    calls, real = [], files.read_delimited

    def counting(path, source, wanted, label, header_only):
        calls.extend([] if header_only else [path.name])
        return real(path, source, wanted, label, header_only)

    monkeypatch.setattr(files, "read_delimited", counting)
    return calls


def test_a_file_of_both_sets_and_catches_is_parsed_once(tmp_path, parses):
    source = {"file": write(tmp_path / "a.csv", long_table()), "key": "haul"}
    assert list(read(source, data={"catches": {"keep": {"species": "Raja alba"}}}).catch) == list(SETS["catch"])
    assert parses == ["a.csv"]


def test_the_runs_of_a_batch_share_one_parse(command, tmp_path, parses):
    write(tmp_path / "a.csv", SETS)
    own_template(
        tmp_path / "short.ipynb",
        "import cpuekit, cpuekit.tables.files\ncpuekit.tables.files.read_delimited = None",
        "f'<p>{cpuekit.read_survey(cpuekit.notebook_parameters(globals())).catch.sum()}</p>'",
    )
    runs = [{"name": "fish"}, {"name": "depth", "data": {"columns": {"catch": "depth"}}}]
    write(tmp_path / "a.yml", settings("a.csv", template="short.ipynb", runs=runs))
    assert command("run", "a.yml", "--jobs", 2).status == command("check", "a.yml").status == 0
    assert parses == ["a.csv", "a.csv"]  # once for each command, and never in a kernel
    assert_holds((tmp_path / "papers/a-depth/paper.ipynb").read_text(), f"<p>{SETS['depth'].sum()}.0</p>")


def test_stacked_and_zipped_files_travel_to_a_worker(tmp_path):
    write(tmp_path / "in/2000/tows.csv", EARLY)
    write(tmp_path / "in/2002/tows.csv", MIDDLE)
    zipped(tmp_path / "in/late.zip", **{"tows.csv": LATE})
    total = "f'<p>{cpuekit.read_survey(cpuekit.notebook_parameters(globals())).catch.sum()}</p>'"
    own_template(tmp_path / "in/short.ipynb", "import cpuekit", total)
    file = write(tmp_path / "in/a.yml", settings(["*/tows.csv", "late.zip"], template="short.ipynb"))
    parcel = cluster._pack(Job("a", file, load_parameters(file), ("html",), 60), "batch")
    shutil.rmtree(tmp_path / "in")
    assert_holds(cluster.work(parcel).files["paper.ipynb"].decode(), f"<p>{SETS['catch'].sum()}</p>")
