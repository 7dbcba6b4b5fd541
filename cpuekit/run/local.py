"""Jobs on this machine. Each paper is computed in a kernel process of its own; a thread here only waits on it."""

from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from uuid import uuid4

from cpuekit.run.execute import make_paper
from cpuekit.run.jobs import Job, Outcome
from cpuekit.run.kernels import stop_kernels
from cpuekit.run.progress import Report
from cpuekit.survey.sources import parse_shared


def run_locally(jobs: list[Job], at_once: int, report: Report) -> Generator[tuple[Job, Outcome], None, None]:
    parse_shared([job.parameters for job in jobs] if len(jobs) > 1 else [])
    batch, pool = uuid4().hex, ThreadPoolExecutor(at_once)
    try:
        futures = {pool.submit(make_paper, job, batch, partial(report.step, job.name)): job for job in jobs}
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        stop_kernels(batch)
        pool.shutdown()
