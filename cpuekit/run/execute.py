"""One job to its files: load the template, run it with papermill, render it. Nothing is written here."""

import io
import logging
import tempfile
import threading
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import CellTimeoutError, DeadKernelError

from cpuekit.errors import CpuekitError, InputError, message_of
from cpuekit.parameters.schema import Parameters
from cpuekit.render.documents import CONVERTERS
from cpuekit.run import kernels
from cpuekit.run.injection import closing_cell, refuse_overwriting
from cpuekit.run.jobs import Job, Outcome
from cpuekit.words import quoted

Progress = Callable[[str, float | None], None]  # what is going on, and the share of cells done
logging.getLogger("papermill").setLevel(logging.CRITICAL)  # its failures reach us as exceptions


def make_paper(job: Job, batch: str, progress: Progress) -> Outcome:
    """Whatever goes wrong costs this paper only."""
    watcher = _Watcher(batch, progress)
    try:
        threading.Thread(target=import_module, args=["cpuekit.render.exporter"]).start()  # while the kernel works
        notebook = _execute(job, batch, watcher)
        progress("rendering", 1)
        files, failures = _render(notebook, job.formats)
        return Outcome("failed" if failures else "made", "\n".join(failures), files)
    except Exception as error:
        partial = {"paper.ipynb": nbformat.writes(watcher.notebook).encode()} if watcher.notebook else {}
        bad_input, message = _explain(error, watcher, job)
        return Outcome("bad input" if bad_input else "failed", message, partial)


def _execute(job: Job, batch: str, watcher: "_Watcher") -> nbformat.NotebookNode:
    template = _load(job.parameters)
    template.cells.append(closing_cell(job.parameters))
    with tempfile.TemporaryDirectory(prefix="cpuekit-") as scratch:
        manager = kernels.manager_class(Path(scratch), batch)
        try:
            # No path goes through papermill, which would read its braces as format fields, and no `cwd`, which
            # would move the whole process and with it the other papers.
            notebook = papermill.execute_notebook(
                template,
                None,
                dict.fromkeys(Parameters.model_fields) | job.parameters.filled(),
                kernel_name="python3",
                language="python",
                progress_bar=False,
                stderr_file=watcher,
                execution_timeout=job.timeout,
                kernel_manager_class=manager,
                shutdown_kernel="immediate",
                resources={"metadata": {"path": str(job.parameters.locate(".").resolve())}},
                on_notebook_start=watcher.notebook_started,
                on_cell_execute=watcher.cell_started,
            )
        finally:
            kernels.release(manager)
    if any(output.output_type == "error" for cell in notebook.cells for output in cell.get("outputs", [])):
        raise CpuekitError(f"{watcher.cell} stopped the notebook early.")  # papermill lets sys.exit(0) pass
    notebook.cells.pop()
    return notebook


def _load(parameters: Parameters) -> nbformat.NotebookNode:
    try:
        notebook = nbformat.reads(parameters.notebook.read_text(encoding="utf-8-sig"), as_version=4)
        notebook.cells[0]
    except Exception as error:
        reason = getattr(error, "strerror", None) or "it is not a Jupyter notebook"
        raise InputError(f"template: cannot open {quoted(parameters.template)} ({reason}). Check the path.") from None
    refuse_overwriting(notebook, parameters)
    return notebook


def _render(notebook: nbformat.NotebookNode, formats: tuple[str, ...]) -> tuple[dict[str, bytes], list[str]]:
    """The files, and why any of Word and PDF could not be made. That does not cost the rest."""
    from cpuekit.render.exporter import PaperExporter

    notebook.metadata.papermill.input_path = None  # papermill records the whole template there
    page, resources = PaperExporter().from_notebook_node(notebook)
    files = {"paper.html": page.encode(), "paper.ipynb": nbformat.writes(notebook).encode(), **resources["outputs"]}
    failures = []
    for name in (name for name in formats if name != "html"):
        try:
            files[f"paper.{name}"] = CONVERTERS[name](resources["paper"]["body"])
        except Exception as error:
            failures.append(f"paper.{name} could not be made: {message_of(error)}")
    return files, failures


class _Watcher(io.StringIO):
    """Follows a running notebook: which cell it is in, and what it says on stderr."""

    def __init__(self, batch: str, progress: Progress) -> None:
        super().__init__()
        self.batch, self.progress = batch, progress
        self.notebook: Any = None
        self.cell = "the kernel's start"

    def notebook_started(self, notebook: nbformat.NotebookNode) -> None:
        self.notebook = notebook

    def cell_started(self, cell: nbformat.NotebookNode, cell_index: int) -> None:
        if kernels.is_stopped(self.batch):
            raise CpuekitError("stopped")
        code = [line for line in cell.source.splitlines() if line.strip() and not line.startswith("#")] or [""]
        self.cell = f"cell {cell_index + 1} ({quoted(code[0])})"
        self.progress(f"cell {cell_index + 1} of {len(self.notebook.cells)}", cell_index / len(self.notebook.cells))

    def write(self, text: str) -> int:
        if text.startswith("\r"):  # a progress line, such as the bootstrap's
            self.progress(text.strip().rpartition("\r")[2], None)
        return len(text)


def _explain(error: Exception, watcher: _Watcher, job: Job) -> tuple[bool, str]:
    """Whether the input is to blame, and the message."""
    if isinstance(error, papermill.PapermillExecutionError):
        if error.ename in ("InputError", "FitError"):
            return True, error.evalue
        return False, f"{watcher.cell} failed with {error.ename}: {error.evalue}"
    if isinstance(error, CellTimeoutError):
        return False, f"{watcher.cell} was still running after {job.timeout:,} seconds. Allow more with --timeout."
    if isinstance(error, DeadKernelError):
        return False, f"the kernel died in {watcher.cell}. It may have run out of memory; try fewer --jobs."
    return isinstance(error, InputError), message_of(error)
