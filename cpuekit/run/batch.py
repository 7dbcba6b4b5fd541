"""`cpuekit run`: plan, skip what is up to date, make the rest, and say how it went."""

import sys
from collections import Counter
from collections.abc import Generator
from contextlib import closing
from pathlib import Path

from cpuekit.errors import InputError
from cpuekit.run.jobs import BATCH_PAGE, Job, Outcome, fingerprint, plan
from cpuekit.run.linked_papers import as_written, bad_series, waves, with_parts
from cpuekit.run.progress import Report
from cpuekit.run.stages import settled_already, store


def run_batch(
    paths: list[Path],
    out: Path,
    formats: tuple[str, ...],
    at_once: int,
    scheduler: str | None,
    force: bool,
    timeout: int,
) -> int:
    planned = plan(paths, formats, timeout)
    if out.exists() and not out.is_dir():
        raise InputError(f"--out: {out} is a file. Name a folder.")
    if formats != ("html",) and not scheduler:
        from cpuekit.render.documents import require_libraries

        require_libraries(formats)

    outcomes: dict[str, Outcome] = {}
    prints, hashes = dict[str, str](), dict[Path, str]()
    with Report(len(planned)) as report:
        for wave in waves(planned):
            due = []
            for name in wave:
                job = planned[name]
                if isinstance(job, Job):
                    job = with_parts(job, planned, outcomes, out)
                if isinstance(job, Job):
                    prints[name] = fingerprint(job, hashes, [prints[part] for part in job.needs.values()])
                    job = settled_already(job, out / name, "" if force else prints[name]) or bad_series(job) or job
                if isinstance(job, Job):
                    due.append(job)
                else:
                    outcomes[name] = job
                    report.finished(name, job)
            with closing(_run(due, at_once, scheduler, report)) as finished:
                for job, outcome in finished:
                    outcomes[job.name] = store(as_written(job, planned), outcome, out, prints[job.name])
                    report.finished(job.name, outcomes[job.name])

    outcomes = {name: outcomes[name] for name in planned}
    whole = True
    if len(outcomes) > 1 or out.is_dir():
        from cpuekit.run.overview import write_overview

        whole = write_overview(out, outcomes)
    status = _summarise(outcomes, out)
    return status if whole else 1


def _run(
    jobs: list[Job], at_once: int, scheduler: str | None, report: Report
) -> Generator[tuple[Job, Outcome], None, None]:
    if jobs and scheduler:
        from cpuekit.run.cluster import run_on_cluster

        yield from run_on_cluster(jobs, scheduler, report)
    elif jobs:
        from cpuekit.run.local import run_locally

        yield from run_locally(jobs, at_once, report)


def _summarise(outcomes: dict[str, Outcome], out: Path) -> int:
    states = Counter(outcome.state for outcome in outcomes.values())
    for outcome in outcomes.values():
        if not outcome.ok:
            print(outcome.message, file=sys.stderr)
    if len(outcomes) > 1:
        print(f"{', '.join(f'{n} {state}' for state, n in states.items())}: {out / BATCH_PAGE}")
    elif all(outcome.ok for outcome in outcomes.values()):
        print(out / next(iter(outcomes)) / "paper.html")
    return 1 if states["failed"] else 2 if states["bad input"] else 0
