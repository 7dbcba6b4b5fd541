"""Jobs to their files: load the template, run it with papermill, render it. Nothing is written here."""

import io
import json
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from functools import partial
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any
from uuid import uuid4

import nbformat
import papermill
import zmq
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner
from nbclient.exceptions import CellTimeoutError, DeadKernelError

from cpuekit.disk import TEMPLATES
from cpuekit.errors import LESS_MEMORY, OUT_OF_MEMORY, CpuekitError, InputError, message_of
from cpuekit.parameters.schema import AS_FITTED, Parameters
from cpuekit.parameters.yaml_file import Edits, edits_between
from cpuekit.render.author import settings
from cpuekit.render.documents import convert, with_font_note
from cpuekit.render.notes import as_markdown, in_brief
from cpuekit.render.section import cell_label
from cpuekit.run.jobs import BATCH_PAGE, Job, Outcome, Report, State
from cpuekit.run.template_rules import closing_cell, refuse_overwriting
from cpuekit.run.warm import Forked, fork_kernel, kernel_settings
from cpuekit.scratch import scratch_folder
from cpuekit.survey.sources import parse_shared
from cpuekit.words import quoted

_IPYKERNEL = tuple(map(int, version("ipykernel").split(".")[:2]))
# At its default pace the garbage collector takes a tenth of a paper's time, mostly while libraries are imported.
_COLLECT_LESS = "--IPKernelApp.exec_lines=__import__('gc').set_threshold(50_000)"
KERNEL_COMMAND = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", _COLLECT_LESS]
# Over TCP, as on Windows, the kernel warns unless its messages are encrypted. Older libraries do neither.
CAN_ENCRYPT = hasattr(AsyncKernelManager, "transport_encryption") and zmq.has("curve") and _IPYKERNEL >= (7, 3)
KERNEL_SPEC: dict[str, Any] = {
    "argv": KERNEL_COMMAND,
    "language": "python",
    "display_name": "Python 3",
    "metadata": {"supported_encryption": ["curve"]} if CAN_ENCRYPT else {},
}
_running: dict[AsyncKernelManager, str] = {}
_stopped: set[str] = set()

Progress = Callable[[str, float | None], None]  # what is going on, and the share of cells done
# A notebook that wrote no section has no files, and need not wait for the import.
_WRITE_FILES = "import sys\n\nsys.modules['cpuekit.paper'].files() if 'cpuekit.paper' in sys.modules else None"
_SKIPPED = "skip-execution"  # nbclient's tag
logging.getLogger("papermill").setLevel(logging.CRITICAL)  # its failures reach us as exceptions


class _Forking(LocalProvisioner):
    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        # The parameters are a cell, and do not belong in the user's history.
        cmd = [*cmd, "--HistoryManager.enabled=False"]
        if pid := fork_kernel(cmd[cmd.index("-f") :], str(options["cwd"]), options["env"]):
            self.process = Forked(pid)  # type: ignore[assignment]
            self.pid = self.pgid = pid
            return self.connection_info
        return await super().launch_kernel(cmd, **options)


def manager_class(scratch: Path, batch: str) -> type[AsyncKernelManager]:
    """Whatever kernelspec is called python3 on this machine may belong to another environment, so none is looked up."""
    spec = KernelSpec(**KERNEL_SPEC, env=kernel_settings())

    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(**options, connection_file=str(scratch / "kernel.json"))
            # Unix sockets cannot race for a port, but their paths must be short.
            if os.name == "posix" and len(os.fsencode(scratch)) < 85:
                self.transport = "ipc"
                self.ip = str(scratch / "kernel")
            elif CAN_ENCRYPT:
                self.transport_encryption = "auto"
            self.provisioner = _Forking(kernel_spec=spec, parent=self)
            _running[self] = batch

        @property
        def kernel_spec(self) -> KernelSpec:
            return spec

    return Manager


def is_stopped(batch: str) -> bool:
    return batch in _stopped


def release(manager: type[AsyncKernelManager]) -> None:
    for own in [running for running in list(_running) if isinstance(running, manager)]:
        _kill(own)
        del _running[own]


def stop_kernels(batch: str) -> None:
    _stopped.add(batch)
    for manager, owner in list(_running.items()):
        if owner == batch:
            _kill(manager)


def _kill(manager: AsyncKernelManager) -> None:
    process = getattr(manager.provisioner, "process", None)
    if process is not None and process.poll() is None:
        with suppress(OSError):
            if os.name == "posix":  # a kernel leads its own process group, which holds anything that a cell started
                os.killpg(process.pid, signal.SIGKILL)
            else:
                process.kill()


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
        stop_kernels(batch)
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
    template.cells.append(nbformat.v4.new_code_cell(closing_cell(job.parameters)))
    with scratch_folder() as scratch:
        manager = manager_class(scratch, batch)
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
            release(manager)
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
    paper = paper_of(notebook, job.parameters.notebook.parent, given=settings(job.parameters))
    if "pdf" in job.formats:
        paper = with_font_note(paper)
    files = files_of(paper)
    files["paper.ipynb"] = nbformat.writes(notebook).encode()
    files["notes.md"] = as_markdown(paper.notes, paper.title).encode()
    exporter = PaperExporter()
    files |= {f"{name}.html": exporter.page(paper, name, f"../{BATCH_PAGE}").encode() for name in paper.pages}
    failures = []
    for kind in (kind for kind in job.formats if kind != "html"):
        try:
            files |= convert({name: page.html for name, page in paper.pages.items()}, kind)
        except Exception as error:
            failures.append(f"paper.{kind} could not be made: {message_of(error)}")
    state: State = "failed" if failures else "made"
    return Outcome(state, "\n".join(failures), files, in_brief(paper.notes), in_cells=_changes(paper.files, job))


def _changes(files: Mapping[str, str], job: Job) -> Edits:
    """What a template of the user's own did otherwise than its parameter file says."""
    if job.parameters.template in TEMPLATES or AS_FITTED not in files:
        return {}
    fitted = json.loads(files[AS_FITTED])
    return edits_between({key: value for key, value in job.parameters.filled().items() if key in fitted}, fitted)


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
        if is_stopped(self.batch):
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
        if error.ename.endswith("MemoryError"):
            return False, f"{watcher.cell}: {OUT_OF_MEMORY}"
        return False, f"{watcher.cell} failed with {error.ename}: {error.evalue}"
    if isinstance(error, CellTimeoutError):
        return False, f"{watcher.cell} was still running after {job.timeout:,} seconds. Allow more with --timeout."
    if isinstance(error, DeadKernelError):
        return False, f"the kernel died in {watcher.cell}. If it ran out of memory: {LESS_MEMORY}"
    return isinstance(error, InputError), message_of(error)
