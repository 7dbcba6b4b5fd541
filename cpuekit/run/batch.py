"""`cpuekit run`: plan, skip what is up to date, make the rest, and say how it went."""

import json
import sys
from collections import Counter
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from cpuekit import __version__
from cpuekit.errors import InputError
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.write import as_yaml, path_from, with_paths
from cpuekit.run import folders
from cpuekit.run.jobs import BATCH_PAGE, Job, Outcome, fingerprint, paper_label, plan
from cpuekit.run.progress import Report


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
    prints, hashes, due = {}, dict[Path, str](), []
    with Report(len(planned)) as report:
        for name, job in planned.items():
            if isinstance(job, Job):
                prints[name] = fingerprint(job, hashes)
                if (settled := _settled_already(job, out / name, "" if force else prints[name])) is None:
                    due.append(job)
                    continue
                job = settled
            outcomes[name] = job
            report.finished(name, job)
        with closing(_run(due, at_once, scheduler, report)) as finished:
            for job, outcome in finished:
                outcomes[job.name] = _store(job, outcome, out, prints[job.name])
                report.finished(job.name, outcomes[job.name])

    outcomes = {name: outcomes[name] for name in planned}
    if len(outcomes) > 1 or out.is_dir():
        from cpuekit.run.overview import write_overview

        write_overview(out, outcomes)
    return _summarise(outcomes, out)


def _settled_already(job: Job, folder: Path, current: str) -> Outcome | None:
    """Up to date, or wrong in a way that needs no kernel to find."""
    try:
        folders.prepare(folder)
        if current and folders.is_current(folder, current):
            return Outcome("up to date")
        if not job.parameters.notebook.is_file():
            raise InputError(
                f"template: there is no file {job.parameters.template}. Paths are relative to the parameter file."
            )
        from cpuekit.survey.sources import check_columns

        check_columns(job.parameters)
    except InputError as error:
        return Outcome("bad input", _about(job, str(error)))
    except OSError as error:
        return Outcome("failed", _about(job, str(error)))
    return None


def _about(job: Job, message: str) -> str:
    return "\n".join(f"{paper_label(job.file, job.name)}: {line}" for line in message.splitlines())


def _run(
    jobs: list[Job], at_once: int, scheduler: str | None, report: Report
) -> Generator[tuple[Job, Outcome], None, None]:
    if jobs and scheduler:
        from cpuekit.run.cluster import run_on_cluster

        yield from run_on_cluster(jobs, scheduler, report)
    elif jobs:
        from cpuekit.run.local import run_locally

        yield from run_locally(jobs, at_once, report)


def _store(job: Job, outcome: Outcome, out: Path, current: str) -> Outcome:
    folder, partial_notebook = out / job.name, out / f"{job.name}.failed.ipynb"
    try:
        if not outcome.ok:
            message = _about(job, outcome.message)
            if outcome.files:
                folders.write_whole(partial_notebook, outcome.files["paper.ipynb"])
                message += f"\nThe notebook up to that cell is in {partial_notebook}." * (outcome.state == "failed")
            return replace(outcome, message=message, files={})
        settings = as_yaml(with_paths(_as_run(job, outcome), partial(path_from, folder))).encode()
        paper = job.parameters.paper
        about = {
            "cpuekit": __version__,
            "fingerprint": current,
            **paper.model_dump(include={"species", "survey", "data_note"}),
        }
        folders.publish(folder, outcome.files | {"parameters.yml": settings}, about)
        partial_notebook.unlink(missing_ok=True)
    except (OSError, InputError) as error:
        return Outcome("failed", _about(job, f"cannot write {folder}: {error}"))
    return Outcome("made")


def _as_run(job: Job, outcome: Outcome) -> Parameters:
    """With the keys that only the fit could settle, as the notebook's sections report them."""
    outputs = (
        output for cell in json.loads(outcome.files["paper.ipynb"])["cells"] for output in cell.get("outputs", [])
    )
    settled = {
        pair for output in outputs for pair in output.get("metadata", {}).get("cpuekit", {}).get("settled", {}).items()
    }
    # A user's notebook may report several indices. Where they disagree, leaving the key open repeats the run.
    answers = Counter(key for key, _ in settled)
    return job.parameters.with_model(**{key: value for key, value in settled if answers[key] == 1})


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
