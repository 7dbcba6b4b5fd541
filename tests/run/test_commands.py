"""`cpuekit check`, and how soon the command answers."""

import subprocess
import sys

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
