"""Papers whose series are other papers. Short notebooks stand in for the templates."""

import pandas as pd
import pytest
from helpers import PAPER, assert_holds, own_template, settings, write

import cpuekit
from cpuekit.run import cluster, jobs
from cpuekit.run.jobs import waves, with_parts

PART = "import cpuekit, pandas as pd; cpuekit.paper.table('index', pd.read_csv(data['sets']['file']), 'An index.')"
WHOLE = """import cpuekit
from cpuekit.paper.combined_series import sources
indices = cpuekit.read_series(cpuekit.notebook_parameters(globals()))
sources(indices) + cpuekit.paper.table('read', indices.values, 'What was read.')"""
TABLE = "year,catch,index,cv\n2000,1,1,0.2\n2001,1,2,0.2\n2002,1,3,\n"


@pytest.fixture
def project(tmp_path):
    own_template(tmp_path / "part.ipynb", PART)
    own_template(tmp_path / "whole.ipynb", WHOLE)
    for name in "ab":
        write(tmp_path / f"{name}.csv", TABLE)
        write(tmp_path / f"{name}.yml", settings(f"{name}.csv") | {"template": "part.ipynb"})
    write(tmp_path / "all.yml", {"template": "whole.ipynb", "paper": PAPER, "series": {"A": "a.yml", "B": "b.yml"}})
    return tmp_path


def states(done):
    return dict(line.partition("] ")[2].split(": ") for line in done.err.splitlines() if line.startswith("["))


@pytest.mark.usefixtures("as_shipped")
@pytest.mark.slow
def test_parts_are_made_first_and_linked_and_a_change_or_failure_reaches_only_what_needs_them(command, project):
    assert states(command("run", "all.yml", "--jobs", 2)) == {"a": "made", "b": "made", "all": "made"}
    assert_holds((project / "papers/all/paper.html").read_text(encoding="utf-8"), 'href="../a/paper.html"')
    assert list(pd.read_csv(project / "papers/all/tables/read.csv")["index"]) == [1, 2, 1, 2]  # 2002 has no CV
    assert cpuekit.load_parameters(project / "papers/all/parameters.yml").series["A"].file == "../../a.yml"
    assert set(states(command("run", ".")).values()) == {"up to date"}

    write(project / "b.csv", TABLE.replace("1,2,", "1,5,"))
    assert states(command("run", ".", "--jobs", 2)) == {"a": "up to date", "b": "made", "all": "made"}
    assert list(pd.read_csv(project / "papers/all/tables/read.csv")["index"]) == [1, 2, 1, 5]

    (project / "b.csv").unlink()
    done = command("run", ".")
    assert (done.status, states(done)) == (2, {"a": "up to date", "b": "bad input", "all": "bad input"})
    assert_holds(done.err, "all.yml: series 'B' needs the paper b, which was not made.")


def test_a_cycle_costs_only_its_own_papers_and_those_that_need_them(project):
    write(project / "b.yml", settings("b.csv", series={"whole": "all.yml"}))
    planned = jobs.plan([project], ("html",), 60)
    assert isinstance(planned["a"], jobs.Job)
    assert_holds(planned["b"].message, "b.yml: series: these papers form a cycle", "'all' needs 'b' needs 'all'")
    assert planned["all"].state == "bad input"


def test_one_run_may_be_the_series_of_another_in_the_same_file(project):
    runs = [{"name": "new", "series": {"old": {"file": "c.yml", "run": "old"}}}, {"name": "old"}]
    planned = jobs.plan([write(project / "c.yml", settings("a.csv", runs=runs))], ("html",), 60)
    assert list(waves(planned)) == [["c-old"], ["c-new"]]


def test_a_bad_table_is_found_before_any_kernel_starts(command, project, monkeypatch):
    monkeypatch.setattr("cpuekit.run.execute.run_locally", None)
    write(project / "old.csv", "year,index\n2000,1\n2000,2\n")
    done = command("run", write(project / "c.yml", settings("a.csv", series={"old": "old.csv"})))
    assert done.status == 2
    assert_holds(done.err, "c.yml: series.old: old.csv, column 'year': a year is repeated")


def test_a_combination_carries_the_data_notes_of_its_parts(project):
    write(project / "b.yml", settings("b.csv", paper=PAPER | {"data_note": "Not real."}))
    planned = jobs.plan([project / "all.yml"], ("html",), 60)
    for name in "ab":
        write(project / "papers" / name / "tables/index.csv", TABLE)
    job = with_parts(planned["all"], planned, dict.fromkeys("ab", jobs.Outcome("made")), project / "papers")
    assert job.parameters.paper.data_note == "B: Not real."


def test_a_worker_gets_the_tables_of_the_parts_and_needs_no_disk_of_ours(project):
    planned = jobs.plan([project / "all.yml"], ("html",), 60)
    tables = [write(project / "papers" / name / "tables/index.csv", TABLE) for name in "ab"]
    made = dict.fromkeys("ab", jobs.Outcome("made"))
    parcel = cluster._pack(with_parts(planned["all"], planned, made, project / "papers"), "batch")
    for table in tables:
        table.unlink()
    files = cluster.work(parcel).files
    assert files["tables/read.csv"].split()[1:3] == [b"A,2000,1,0.2", b"A,2001,2,0.2"]
    assert b'href="../b/paper.html"' in files["paper.html"]
