"""Jobs on a dask.distributed scheduler. Workers share no disk with us: inputs go out and papers come back."""

import logging
import time
import warnings
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from cpuekit import __version__
from cpuekit.errors import CpuekitError, optional_library
from cpuekit.parameters.previous import stored_files
from cpuekit.parameters.validate import validate
from cpuekit.parameters.yaml_file import with_paths
from cpuekit.render.author import with_images_beside
from cpuekit.run.execute import make_paper, stop_kernels
from cpuekit.run.jobs import Job, Outcome, Report
from cpuekit.scratch import scratch_folder

CONNECT_SECONDS = 10


def run_on_cluster(jobs: list[Job], address: str, report: Report) -> Generator[tuple[Job, Outcome], None, None]:
    distributed = optional_library("distributed", "distributed", "--scheduler")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        reason = str(error).partition("\n")[0]
        raise CpuekitError(
            f"Cannot reach a scheduler at {address} ({reason}). Start one with `dask scheduler`, and give the address "
            "that it prints."
        ) from None
    batch = uuid4().hex
    pending = {}
    try:
        with warnings.catch_warnings():
            # Inputs ride in the task. Scattered data would be lost with the worker that held it.
            warnings.filterwarnings("ignore", "Sending large graph")
            for job in jobs:
                pending[client.submit(work, _pack(job, batch), key=f"paper-{uuid4().hex}")] = job
        yield from _collect(client, pending, report, jobs[0].timeout)
    finally:
        with suppress(Exception):  # the scheduler may be what has gone
            if pending and client.status == "running":
                client.cancel(list(pending))
                client.run(stop_kernels, batch, on_error="ignore")
            client.close(timeout=CONNECT_SECONDS)


def _collect(
    client: Any, pending: dict[Any, Job], report: Report, patience: int
) -> Generator[tuple[Job, Outcome], None, None]:
    staffed = time.monotonic()  # when a worker was last seen
    told = False
    while pending:
        for future in [future for future in pending if future.done() or client.status != "running"]:
            yield pending.pop(future), _outcome(client, future)
        time.sleep(0.2)
        with suppress(Exception):  # a lost scheduler shows in the client's status on the next round
            if client.status == "running" and client.nthreads():
                staffed = time.monotonic()
                told = False
        if (idle := time.monotonic() - staffed) > patience:
            raise CpuekitError(
                f"The scheduler has had no worker for {patience:,} seconds. Start one with `dask worker`."
            )
        if idle > 2 and not told:
            report.step("scheduler", "waiting for a worker", None)
            told = True


def _outcome(client: Any, future: Any) -> Outcome:
    if client.status != "running":
        return Outcome("failed", "the connection to the scheduler was lost.")
    try:
        return future.result(timeout=600)
    except Exception as error:
        return Outcome("failed", f"the cluster could not make it ({type(error).__name__}: {error})")


def _pack(job: Job, batch: str) -> "_Parcel":
    places: dict[Path, str] = {}
    parameters, images = with_images_beside(job.parameters)
    given = with_paths(parameters, lambda path: places.setdefault(path, f"{len(places)}/{path.name}"))
    inputs = {place: path.read_bytes() for path, place in places.items() if not path.is_dir()}
    for folder, place in places.items():
        inputs |= {f"{place}/{own.relative_to(folder).as_posix()}": own.read_bytes() for own in stored_files(folder)}
    return _Parcel(__version__, batch, job, given, inputs | images)


class _Parcel:
    """A plain class, so that dask does not search its contents for task keys."""

    def __init__(self, version: str, batch: str, job: Job, given: dict[str, Any], inputs: dict[str, bytes]) -> None:
        self.version = version
        self.batch = batch
        self.given = given
        self.inputs = inputs
        self.name = job.name
        self.formats = job.formats
        self.timeout = job.timeout


def work(parcel: _Parcel) -> Outcome:
    """What a worker does."""
    if parcel.version != __version__:
        return Outcome(
            "failed", f"the worker has cpuekit {__version__}, and this is {parcel.version}. Install the same."
        )
    with scratch_folder() as scratch:
        for place, content in parcel.inputs.items():
            (scratch / place).parent.mkdir(parents=True, exist_ok=True)
            (scratch / place).write_bytes(content)
        job = Job(parcel.name, Path(), validate(parcel.given, scratch), parcel.formats, parcel.timeout)
        return make_paper(job, parcel.batch, lambda status, share: None)
