"""`cpuekit run`: what is made, skipped and kept when things go wrong. Short notebooks stand in for the templates."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import zipfile

import nbformat
import psutil
import pytest
from helpers import PAPER, assert_holds, own_template, settings, simulated, write
from PIL import Image

from cpuekit import load_parameters
from cpuekit.render.author import image_files
from cpuekit.run import cluster, execute, folders, jobs, origins
from cpuekit.scratch import scratch_folder

SHOW = "from IPython.display import HTML; HTML(f'<p>seed {seed}</p>')"


@pytest.fixture
def job(tmp_path):
    write(tmp_path / "a.csv", "year,catch\n1,1\n2,2\n")

    def make(name, *cells, **top):
        own_template(tmp_path / f"{name}.ipynb", *(cells or [SHOW]))
        return write(tmp_path / f"{name}.yml", settings("a.csv", **top) | {"template": f"{name}.ipynb"})

    return make


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.usefixtures("as_shipped")
@pytest.mark.slow
def test_a_paper_is_skipped_until_its_content_changes(command, job, tmp_path):
    def state(*options):
        return command("run", "a.yml", *options).err.strip().partition("a: ")[2]

    job("a")
    assert state() == "made"
    write(tmp_path / "a.yml", (tmp_path / "a.yml").read_text() + "# a comment\nseed: 1\n")
    os.utime(tmp_path / "a.csv", (0, 0))
    assert state() == "up to date"
    assert state("--force") == "made"
    changes = [
        lambda: write(tmp_path / "a.csv", "year,catch\n1,1\n2,3\n"),
        lambda: own_template(tmp_path / "a.ipynb", "1", SHOW),
        lambda: write(tmp_path / "a.yml", (tmp_path / "a.yml").read_text().replace("seed: 1", "seed: 5")),
        lambda: (tmp_path / "papers/a/paper.html").unlink(),
    ]
    for change in changes:
        change()
        assert state() == "made"
    assert "<p>seed 5</p>" in (tmp_path / "papers/a/paper.html").read_text(encoding="utf-8")
    assert state("--format", "docx") == "made"


def test_a_new_version_remakes_a_paper(job, monkeypatch):
    planned = jobs.plan([job("a")], ("html",), 60)["a"]
    before = origins.fingerprint(planned, {})
    monkeypatch.setattr(origins, "__version__", "99")
    assert origins.fingerprint(planned, {}) != before


def test_a_paper_with_the_users_own_template_is_always_remade(command, job, tmp_path):
    job("a", "import helper\nfrom IPython.display import HTML; HTML(f'<p>quota {helper.QUOTA}</p>')")
    for quota in (100, 2000):
        write(tmp_path / "helper.py", f"QUOTA = {quota}")
        assert "a: made" in command("run", "a.yml").err
        assert f"quota {quota}" in (tmp_path / "papers/a/paper.html").read_text(encoding="utf-8")


def test_a_paper_whose_data_were_changed_and_put_back_during_the_run_is_not_kept(command, job, tmp_path):
    job(
        "a",
        "import pathlib\ndata = pathlib.Path('a.csv')\nold = data.read_bytes()",
        "data.write_text('')",
        "data.write_bytes(old)",
    )
    done = command("run", "a.yml")
    assert (done.status, (tmp_path / "papers/a").exists()) == (1, False)
    assert "an input changed while the paper was being made" in done.err


@pytest.mark.slow
def test_the_paper_of_another_parameter_file_is_replaced_only_once_that_file_is_gone(command, job, tmp_path):
    job("a")
    south = write(tmp_path / "south/a.yml", settings("../a.csv", seed=7) | {"template": "../a.ipynb"})
    assert command("run", "a.yml").status == 0
    before = snapshot(tmp_path / "papers/a")
    done = command("run", south, "--force")
    assert (done.status, snapshot(tmp_path / "papers/a")) == (2, before)
    assert_holds(done.err, "holds the paper of another parameter file", str(tmp_path / "a.yml"))
    assert "a/paper.html" in zipfile.ZipFile(tmp_path / "papers/handout.zip").namelist()
    (tmp_path / "a.yml").unlink()
    assert command("run", south).status == 0
    assert "seed 7" in (tmp_path / "papers/a/paper.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_each_failure_costs_only_its_own_paper(command, job, tmp_path):
    job("good", runs=[{"name": "one"}, {"name": "two", "seed": 2}])
    job("raises", SHOW, "1 / 0")
    job("dies", "import os; os._exit(1)")
    job("hangs", "while True: pass")
    job("exits", "raise SystemExit(0)")
    write(tmp_path / "misspelt.yml", "templte: x")
    done = command("run", ".", "--jobs", 3, "--timeout", 8)
    assert done.status == 1
    pieces = [
        "raises.yml: cell 4 ('1 / 0') failed with ZeroDivisionError",
        "dies.yml: the kernel died in cell 3",
        "still running after 8 seconds",
        "stopped the notebook early",
        "templte",
    ]
    assert_holds(done.err, *pieces)
    assert "Traceback" not in done.err
    assert sorted(path.parent.name for path in tmp_path.glob("papers/*/paper.html")) == ["good-one", "good-two"]
    assert_holds(
        (tmp_path / "papers/index.html").read_text(encoding="utf-8"),
        "There is no up-to-date paper for dies, exits, hangs, misspelt, raises",
        "ZeroDivisionError",
    )
    partial = nbformat.read(tmp_path / "papers/raises.failed.ipynb", 4)
    assert "seed 1" in str(partial.cells)
    for child in psutil.Process().children():  # a kernel is started from here, or forked from the warm process
        assert "ipykernel" not in " ".join(child.cmdline())
        wait_until(lambda child=child: not child.children())


def test_bad_data_exits_with_2_and_leaves_the_previous_paper_whole(command, job, tmp_path):
    job("a", "import cpuekit; cpuekit.read_survey(cpuekit.notebook_parameters(globals()))")
    assert command("run", "a.yml").status == 0
    before = snapshot(tmp_path / "papers/a")
    write(tmp_path / "a.csv", "year,catch\n1,1\n2,-2\n")
    done = command("run", "a.yml")
    assert done.status == 2
    assert_holds(done.err, "a.yml: a.csv, column 'catch': a negative number (row 3 has '-2')")
    assert snapshot(tmp_path / "papers/a") == before


def test_mistakes_that_need_no_kernel_start_none(command, job, tmp_path, monkeypatch):
    monkeypatch.setattr(execute, "run_locally", None)
    write(tmp_path / "column.yml", settings("a.csv", {"effort": "catchs"}))
    assert_holds(
        (done := command("run", "column.yml")).err,
        "column.yml: a.csv: there is no column 'catchs'",
        "Did you mean 'catch'?",
    )
    assert done.status == 2
    write(tmp_path / "lost.yml", settings("a.csv") | {"template": "lost.ipynb"})
    assert_holds(command("run", "lost.yml").err, "there is no file lost.ipynb")
    job("a", runs=[{"name": "b"}])
    job("A-b")
    assert_holds(
        (done := command("run", "a.yml", "A-b.yml")).err, "a.yml and A-b.yml would share the output name 'a-b'"
    )
    assert done.status == 2
    assert not (tmp_path / "papers").exists()


def test_a_folder_that_is_not_ours_is_left_alone(command, job, tmp_path):
    job("a")
    write(tmp_path / "papers/a/thesis.txt", "mine")
    write(tmp_path / "papers/index.html", "mine")
    assert command("run", "a.yml").err.count("was not made by cpuekit") == 2
    assert snapshot(tmp_path / "papers/a") == {tmp_path / "papers/a/thesis.txt": b"mine"}
    assert (tmp_path / "papers/index.html").read_text() == "mine"


def test_the_users_files_and_edits_survive_a_new_paper(tmp_path):
    folder = tmp_path / "a"
    folders.publish(folder, {"paper.docx": b"one", "old.csv": b""}, {})
    write(folder / "notes/todo.txt", "mine")
    write(folder / "paper.docx", "edited")
    folders.publish(folder, {"paper.docx": b"two"}, {})
    found = {path.name: content for path, content in snapshot(folder).items() if path.name != "run.json"}
    assert found == {"paper.docx": b"two", "paper.edited-1.docx": b"edited", "todo.txt": b"mine"}


WRITE = "import cpuekit, pandas as pd\nfrom cpuekit import paper as write\n"
WRITE += "parameters = cpuekit.notebook_parameters(globals())"


@pytest.mark.usefixtures("as_shipped")
def test_the_authors_image_counts_as_an_input_and_their_own_notes_are_kept(command, job, tmp_path):
    paper = PAPER | {"discussion": "![The bay.](figures/map.png)", "replies": {"drift": "It was the vessel."}}
    job("a", WRITE, "write.author_text(parameters, 'discussion')", paper=paper)
    assert_holds(command("run", "a.yml", "--out", "draft").err, "a: made", "There is no image 'figures/map.png'")

    (tmp_path / "figures").mkdir()
    Image.new("RGB", (8, 8), "red").save(tmp_path / "figures/map.png")
    folder = tmp_path / "papers/a"
    folders.publish(folder, {"paper.html": b"of an earlier release"}, {})
    write(folder / "notes.md", "mine")
    stale = "paper.replies.drift: the paper does not raise this caveat"
    assert_holds(command("run", "a.yml").err, "a: made", "Your own notes.md is kept as notes.edited-1.md.", stale)
    assert (folder / "notes.edited-1.md").read_text() == "mine"
    assert "`paper.replies.drift`" in (folder / "notes.md").read_text(encoding="utf-8")
    assert_holds(command("run", "a.yml").err, "a: up to date", stale)
    assert image_files(load_parameters(folder / "parameters.yml"))  # it runs from where it is

    planned = jobs.plan([tmp_path / "a.yml"], ("html",), 60)["a"]
    before = origins.recipe(planned.parameters, {})
    parcel = cluster._pack(planned, "batch")
    Image.new("RGB", (8, 8), "blue").save(tmp_path / "figures/map.png")
    assert origins.recipe(planned.parameters, {}) != before
    assert cluster.work(parcel).files["paper.html"] == (folder / "paper.html").read_bytes()


def test_papers_of_a_batch_see_nothing_of_each_other(command, job):
    cell = "import pandas\nassert not hasattr(pandas, 'seen')\npandas.seen = True"
    job("a", cell)
    job("b", cell)
    assert command("run", "a.yml", "b.yml").status == 0


def test_running_out_of_memory_says_what_to_reduce(command, job):
    job("a", "import numpy\nnumpy.ones(10**18, 'int8')")
    assert_holds(command("run", "a.yml").err, "ran out of memory", "fewer --jobs")


def test_a_figure_appears_once_and_a_cell_for_exploring_is_not_run(command, job, tmp_path):
    first = "import matplotlib.pyplot as plt\nplt.plot([1, 2])\nwrite.figure('one', plt.gcf(), 'One.', 'A line.')"
    earlier = "drawing, ax = plt.subplots()\nax.plot([2, 1])"
    job("a", WRITE, first, earlier, "write.figure('two', drawing, 'Two.', 'A line.')", "1 / 0")
    template = nbformat.read(tmp_path / "a.ipynb", 4)
    template.cells[-1].metadata.tags = ["remove-cell", "explore"]
    nbformat.write(template, tmp_path / "a.ipynb")
    assert command("run", "a.yml").status == 0
    assert (tmp_path / "papers/a/paper.html").read_text(encoding="utf-8").count("<img") == 2


def test_a_stray_python3_kernelspec_is_not_used(command, job, tmp_path, monkeypatch):
    write(
        tmp_path / "jupyter/kernels/python3/kernel.json",
        '{"argv": ["false"], "display_name": "x", "language": "python"}',
    )
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    job("a")
    assert command("run", "a.yml").status == 0


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.mark.skipif(os.name != "posix", reason="POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
@pytest.mark.usefixtures("as_shipped")
@pytest.mark.slow
def test_after_a_stop_finished_papers_are_whole_no_kernel_is_left_and_a_rerun_does_the_rest(
    command, job, tmp_path, stop
):
    job("a")
    job(
        "b",
        "import os, pathlib, time",
        "pathlib.Path('pid').write_text(str(os.getpid()))\nwhile not os.path.exists('go'): time.sleep(0.1)",
    )
    process = subprocess.Popen(
        [sys.executable, "-m", "cpuekit", "run", ".", "--jobs", "1"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's background job ignores it
    )
    wait_until(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
    kernel = psutil.Process(int((tmp_path / "pid").read_text()))
    process.send_signal(getattr(signal, stop))
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode != 0
    wait_until(lambda: not kernel.is_running() or kernel.status() == psutil.STATUS_ZOMBIE)
    (tmp_path / "go").touch()
    assert_holds(command("run", ".").err, "a: up to date", "b: made")


@pytest.mark.skipif(os.name != "posix", reason="POSIX terminals")
@pytest.mark.parametrize("stop", ["SIGHUP", "SIGKILL"])
@pytest.mark.slow
def test_a_closed_terminal_or_a_kill_leaves_nothing_in_the_temporary_folder(job, tmp_path, stop):
    runs = [{"name": "b"}, {"name": "c"}]  # a file that serves twice is parsed once, into that folder
    job("a", "import pathlib, time\npathlib.Path('started').touch()\ntime.sleep(100)", runs=runs)
    (scratch := tmp_path / "scratch").mkdir()
    terminal, line = os.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "cpuekit", "run", "a.yml"],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(scratch), "TERM": "dumb"},
        stdout=line,
        stderr=line,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # nohup ignores it
    )
    os.close(line)
    wait_until((tmp_path / "started").exists)
    assert any(b"catch" in content for content in snapshot(scratch).values())
    os.close(terminal)
    for _ in range(2):  # from the terminal, and then from the shell
        process.send_signal(getattr(signal, stop))
        time.sleep(0.02)
    assert process.wait(60) != 0
    wait_until(lambda: not any(scratch.iterdir()), 20)


def test_what_a_power_cut_left_is_removed_by_the_next_run_but_not_the_folder_of_a_live_one(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with scratch_folder() as live:
        write(live / "table", "catch")
        abandoned = shutil.copytree(live, tmp_path / "cpuekit-abandoned")
        with scratch_folder():
            assert ((live / "table").exists(), abandoned.exists()) == (True, False)


def test_the_bootstrap_shows_its_progress(command, tmp_path):
    write(tmp_path / "a.csv", simulated(years=2))
    own_template(tmp_path / "a.ipynb", "import cpuekit\ncpuekit.standardize('a.csv', data['columns'], model=model)")
    write(
        tmp_path / "a.yml",
        settings("a.csv", model={"variance": "bootstrap", "resamples": 20}) | {"template": "a.ipynb"},
    )
    assert_holds(command("run", "a.yml").err, "a: bootstrap 20 of 20", "a: made")
