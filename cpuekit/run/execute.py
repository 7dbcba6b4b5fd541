"""Jobs to their files: load the template, run it with papermill, render it. Nothing is written here."""

import io
import logging
import tempfile
import threading
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any
from uuid import uuid4

import nbformat
import papermill
from nbclient.exceptions import CellTimeoutError, DeadKernelError

from cpuekit.errors import CpuekitError, InputError, message_of
from cpuekit.parameters.schema import Parameters
from cpuekit.render.author_checks import settings
from cpuekit.render.documents import convert
from cpuekit.render.notes import as_markdown, in_brief
from cpuekit.render.section import cell_label
from cpuekit.run import kernels
from cpuekit.run.injection import closing_cell, refuse_overwriting
from cpuekit.run.jobs import Job, Outcome, State
from cpuekit.run.progress import Report
from cpuekit.survey.sources import parse_shared
from cpuekit.words import quoted

Progress = Callable[[str, float | None], None]  # what is going on, and the share of cells done
# A notebook that wrote no section has no files, and need not wait for the import.
_WRITE_FILES = "import sys\n\nsys.modules['cpuekit.paper'].files() if 'cpuekit.paper' in sys.modules else None"
_SKIPPED = "skip-execution"  # nbclient's tag
logging.getLogger("papermill").setLevel(logging.CRITICAL)  # its failures reach us as exceptions


def run_locally(jobs: list[Job], at_once: int, report: Report) -> Generator[tuple[Job, Outcome], None, None]:
    """Each paper is computed in a kernel process of its own; a thread here only waits on it."""
    parse_shared([job.parameters for job in jobs] if len(jobs) > 1 else [])
    batch = uuid4().hex
    pool = ThreadPoolExecutor(at_once)
    try:
        futures = {pool.submit(make_paper, job, batch, partial(report.step, job.name)): job for job in jobs}
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        kernels.stop_kernels(batch)
        pool.shutdown()


def make_paper(job: Job, batch: str, progress: Progress) -> Outcome:
    """Whatever goes wrong costs this paper only."""
    watcher = _Watcher(batch, progress)
    try:
        threading.Thread(target=import_module, args=["cpuekit.render.exporter"]).start()  # while the kernel works
        notebook = _execute(job, batch, watcher)
        progress("rendering", 1)
        return _render(notebook, job)
    except Exception as error:
        partial = {"paper.ipynb": nbformat.writes(watcher.notebook).encode()} if watcher.notebook else {}
        bad_input, message = _explain(error, watcher, job)
        return Outcome("bad input" if bad_input else "failed", message, partial)


def _execute(job: Job, batch: str, watcher: "_Watcher") -> nbformat.NotebookNode:
    template = _load(job.parameters)
    for cell in template.cells:
        if _is_for_exploring(cell):
            cell.metadata.tags.append(_SKIPPED)
    if template.cells[-1].source != "write.files()":  # whichever cells the author kept, the result's files are written
        template.cells.append(nbformat.v4.new_code_cell(_WRITE_FILES))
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
    for cell in filter(_is_for_exploring, notebook.cells):
        cell.metadata.tags.remove(_SKIPPED)
    return notebook


def _is_for_exploring(cell: nbformat.NotebookNode) -> bool:
    """Such a cell is run by whoever opens the notebook. A paper does not wait for it."""
    return {"remove-cell", "explore"} <= set(cell.metadata.get("tags", []))


def _load(parameters: Parameters) -> nbformat.NotebookNode:
    try:
        notebook = nbformat.reads(parameters.notebook.read_text(encoding="utf-8-sig"), as_version=4)
        notebook.cells[0]
    except Exception as error:
        reason = getattr(error, "strerror", None) or "it is not a Jupyter notebook"
        raise InputError(f"template: cannot open {quoted(parameters.template)} ({reason}). Check the path.") from None
    refuse_overwriting(notebook, parameters)
    return notebook


def _render(notebook: nbformat.NotebookNode, job: Job) -> Outcome:
    """If Word or PDF cannot be made, that does not cost the rest."""
    from cpuekit.render.exporter import PaperExporter, files_of, paper_of

    notebook.metadata.papermill.input_path = None  # papermill records the whole template there
    paper = paper_of(notebook, given=settings(job.parameters))
    files = files_of(paper)
    files["paper.ipynb"] = nbformat.writes(notebook).encode()
    files["notes.md"] = as_markdown(paper.notes, paper.title).encode()
    exporter = PaperExporter()
    files |= {f"{name}.html": exporter.page(paper, name).encode() for name in paper.pages}
    failures = []
    for kind in (kind for kind in job.formats if kind != "html"):
        try:
            files |= convert({name: page.html for name, page in paper.pages.items()}, kind)
        except Exception as error:
            failures.append(f"paper.{kind} could not be made: {message_of(error)}")
    state: State = "failed" if failures else "made"
    return Outcome(state, "\n".join(failures), files, in_brief(paper.notes))


class _Watcher(io.StringIO):
    """Follows a running notebook: which cell it is in, and what it says on stderr."""

    def __init__(self, batch: str, progress: Progress) -> None:
        super().__init__()
        self.batch = batch
        self.progress = progress
        self.notebook: Any = None
        self.cell = "the kernel's start"

    def notebook_started(self, notebook: nbformat.NotebookNode) -> None:
        self.notebook = notebook

    def cell_started(self, cell: nbformat.NotebookNode, cell_index: int) -> None:
        if kernels.is_stopped(self.batch):
            raise CpuekitError("stopped")
        self.cell = cell_label(self.notebook, cell)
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
