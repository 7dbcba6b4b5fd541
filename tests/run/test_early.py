"""What would spoil a run is found before the fit, and a late failure costs only its own file."""

import errno
import os
import shutil
import subprocess
import sys
import tempfile

import nbformat
import pytest
from helpers import ROOT, assert_holds, own_template, settings, simulated, write

from cpuekit.render import documents
from cpuekit.run import execute
from run.test_batch import SHOW

LOAD = "import cpuekit\nparameters = cpuekit.notebook_parameters(globals(), example='uri.yml')"


@pytest.fixture
def job(tmp_path):
    write(tmp_path / "a.csv", simulated())
    own_template(tmp_path / "a.ipynb", SHOW)
    return write(tmp_path / "a.yml", settings("a.csv", template="a.ipynb", seed=5, model={"family": "delta-gamma"}))


@pytest.fixture
def no_kernel(monkeypatch):
    monkeypatch.setattr(execute, "make_paper", None)


def untagged(path, *sources):
    nbformat.write(nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources))), path)


def test_a_template_whose_parameters_cell_has_lost_its_tag_is_refused(command, job, tmp_path):
    notebook = nbformat.read(ROOT / "notebooks/longline.ipynb", 4)
    for cell in notebook.cells:
        cell.metadata["tags"] = [tag for tag in cell.metadata.get("tags", []) if tag != "parameters"]
    nbformat.write(notebook, tmp_path / "a.ipynb")
    done = command("run", job)
    assert (done.status, (tmp_path / "papers/a").exists()) == (2, False)
    assert_holds(
        done.err, "cell 2 of 'a.ipynb' sets paper, data, model, series and seed anew", "add the tag `parameters`"
    )


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["model = {'family': 'tweedie'}", LOAD], "Move those lines"),
        (["import cpuekit\nparameters = cpuekit.load_parameters(ROOT + '/parameters/uri.yml')"], "paper.species"),
        (["model['family'] = 'tweedie'", LOAD], "other values of model.family"),
    ],
)
def test_a_notebook_that_uses_other_values_is_refused(command, job, tmp_path, cells, words):
    own_template(tmp_path / "a.ipynb", f"ROOT = {str(ROOT)!r}", *cells)
    done = command("run", job)
    assert (done.status, (tmp_path / "papers/a").exists()) == (2, False)
    assert_holds(done.err, words)


def test_a_template_with_no_parameters_cell_still_works(command, job, tmp_path):
    filling_in = "model = model | {'alpha': 0.05}"
    other = f"other = cpuekit.load_parameters({str(ROOT / 'parameters/uri.yml')!r})"
    untagged(tmp_path / "a.ipynb", filling_in, LOAD, SHOW, "from cpuekit import paper\ndata = [1, 2]", other)
    assert command("run", job).status == 0
    assert_holds((tmp_path / "papers/a/paper.html").read_text(), "seed 5")
    assert "confirm_used" not in (tmp_path / "papers/a/paper.ipynb").read_text()


@pytest.mark.parametrize(
    ("code", "words"), [(errno.EROFS, "read-only"), (errno.EACCES, "read-only"), (errno.ENOSPC, "disk is full")]
)
def test_a_folder_that_cannot_be_written_is_found_first(command, job, no_kernel, monkeypatch, code, words):
    def refuse(**_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    done = command("run", job, "--out", "deep/papers")
    assert done.status == 1
    assert_holds(done.err, f"Cannot write {os.path.join('deep', 'papers')}", words)
    assert "Errno" not in done.err


def test_a_disk_with_too_little_room_is_found_first(command, job, no_kernel, monkeypatch):
    usage = shutil.disk_usage(job)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=50_000))
    assert_holds(command("run", job).err, "the disk is full")


def test_a_pandoc_that_cannot_run_is_found_first(command, job, no_kernel, monkeypatch):
    monkeypatch.setattr("pypandoc.get_pandoc_path", lambda: str(job))
    done = command("run", job, "--format", "docx")
    assert done.status == 1
    assert_holds(done.err, "--format docx: its converter cannot run", "--force-reinstall")


def test_a_failed_pdf_costs_neither_the_html_nor_the_word_file(command, job, tmp_path, monkeypatch):
    def failing(bodies):
        if "seed" in bodies["paper"]:
            raise RuntimeError("no font")
        return {}

    with monkeypatch.context() as patch:
        patch.setattr(documents, "as_pdfs", failing)
        done = command("run", job, "--format", "docx,pdf")
    assert done.status == 1
    assert_holds(done.err, "paper.pdf could not be made: RuntimeError: no font", "The rest of the paper is whole")
    assert {path.suffix for path in (tmp_path / "papers/a").glob("paper.*")} == {".html", ".ipynb", ".docx"}
    assert_holds(command("run", job, "--format", "docx,pdf").err, "a: made")


@pytest.mark.skipif(not execute.CAN_ENCRYPT, reason="these libraries cannot encrypt, and do not warn")
@pytest.mark.slow
def test_a_kernel_over_tcp_is_encrypted_and_prints_no_warning(job, tmp_path):
    (deep := tmp_path / ("t" * 90)).mkdir()  # too long for a Unix socket, so the kernel uses TCP, as on Windows
    own_template(
        tmp_path / "a.ipynb", "app = get_ipython().kernel.parent\nassert app.transport == 'tcp' and app.curve_secretkey"
    )
    command = [sys.executable, "-m", "cpuekit", "run", job]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | {"TMPDIR": str(deep)}, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "[1/1] a: made\n")
