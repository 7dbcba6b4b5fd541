"""`cpuekit check`, and how soon the command answers."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLES, assert_holds, settings, write


def test_check_prints_the_audit_and_the_counts(command):
    done = command("check", EXAMPLES / "uri.yml")
    assert done.status == 0
    assert_holds(
        " ".join(done.out.split()),
        "sets read 3061",
        "1980 50 0",
        "station sets positive",
        "766 observations from 3,061 sets",
    )


def test_check_reports_every_problem_of_every_file(command, tmp_path):
    write(tmp_path / "a.csv", "year,catch,hours\n1,x,1\n2,1,-1\n")
    write(tmp_path / "a.yml", settings("a.csv", {"effort": "hours"}))
    write(tmp_path / "b.yml", settings("a.csv") | {"sed": 1})
    done = command("check", "a.yml", "b.yml")
    assert done.status == 2
    assert_holds(done.err, "row 2 has 'x'", "row 3 has '-1'", "Did you mean 'seed'?")


def test_help_and_a_misspelt_key_do_not_import_pandas(tmp_path):
    file = write(tmp_path / "a.yml", settings("a.csv") | {"modle": {}})
    program = (
        f"import sys; from cpuekit.run.cli import main; print(main(['run', {str(file)!r}]), 'pandas' in sys.modules)"
    )
    assert subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, cwd=tmp_path
    ).stdout.split() == ["2", "False"]


@pytest.mark.parametrize(
    ("top", "words"),
    [
        ({"factors": {"trip": "trip"}}, "6,003 columns, over the limit"),
        ({"factors": {"trip": "trip"}, "model": {"random": ["trip"]}}, "6,003 columns, over the limit"),
        ({"factors": {"a": "a", "b": "b"}, "model": {"presence": ["a:b"], "positive": []}}, "over the limit"),
        ({"addendum": {"last_year": 0}}, "fewer than two years with catch"),
    ],
)
def test_check_refuses_what_run_would(command, tmp_path, top, words):
    rows = np.arange(12000)
    sets = pd.DataFrame({"year": rows % 2, "catch": rows % 3, "trip": rows // 2, "a": rows % 100, "b": rows // 100})
    write(tmp_path / "a.csv", sets)
    done = command("check", write(tmp_path / "a.yml", settings("a.csv", **top)))
    assert done.status == 2
    assert_holds(done.err, words)


def test_check_reads_the_series_of_a_combined_file_and_explore_refuses_it(command):
    file = next(path for path in EXAMPLES.glob("*.yml") if "template: combined" in path.read_text(encoding="utf-8"))
    assert_holds(command("check", file).out, "New Jersey", f"{file.stem}: no problems.")
    assert command("explore", file).status == 2
