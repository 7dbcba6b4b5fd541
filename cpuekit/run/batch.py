"""`cpuekit run`: plan, skip what is up to date, make the rest, and say how it went."""

import io
import sys
from collections import Counter
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from cpuekit import __version__
from cpuekit.disk import TEMPLATES, Rows, cannot_write, parse_rows, read_rows, remove, require_writable, write_whole
from cpuekit.errors import CpuekitError, InputError
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.yaml_file import as_yaml, edited, edits_seen_from, path_from, with_paths
from cpuekit.render.author import check_author_text, with_images_beside
from cpuekit.render.notes import with_topic
from cpuekit.run import folders
from cpuekit.run.jobs import (
    BATCH_PAGE,
    Job,
    Outcome,
    Plan,
    Report,
    State,
    as_written,
    bad_series,
    plan,
    previous_folder,
    waves,
    with_parts,
)
from cpuekit.run.origins import Hashes, Stamp, fingerprint, input_stamps, is_of_another, origin, source_of
from cpuekit.run.revisions import STALE, how_it_moved, stale_sentences
from cpuekit.words import counted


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

    outcomes = _make_all(planned, out, force, partial(_run, at_once=at_once, scheduler=scheduler))
    whole = True
    if len(outcomes) > 1 or out.is_dir():
        from cpuekit.run.overview import write_overview

        whole = write_overview(out, outcomes)
    status = _summarise(outcomes, out)
    return status if whole else 1


class _Start(NamedTuple):
    """A paper's inputs, as they were before it was begun."""

    stamps: list[Stamp]
    origin: dict[str, Any]


def _reads_anything(job: Job) -> bool:
    """The user's own template may import any module and open any file, so its paper is never up to date."""
    return job.parameters.template not in TEMPLATES


def _make_all(planned: Plan, out: Path, force: bool, run: Callable[[list[Job], Report], Any]) -> dict[str, Outcome]:
    outcomes: dict[str, Outcome] = {}
    started: dict[str, _Start] = {}
    hashes: Hashes = {}
    bridged_from = [own for job in planned.values() if isinstance(job, Job) and (own := previous_folder(job))]

    def job_or_outcome(name: str) -> Job | Outcome:
        job = planned[name]
        if isinstance(job, Job):
            job = with_parts(job, planned, outcomes, out)
        if isinstance(job, Outcome):
            return job
        if any((out / name).resolve() in (own, *own.parents) for own in bridged_from):
            return Outcome(
                "bad input",
                job.about(
                    f"{out / name} is named as `previous`, so it is left as it is. Choose another --out for this "
                    "year's papers, or move last year's folder and name it there."
                ),
            )
        written = as_written(job, planned)
        started[name] = _Start(input_stamps(written.parameters), origin(written, out, hashes))
        current = "" if force or _reads_anything(job) else fingerprint(job, started[name].origin)
        return _settled_already(job, out / name, current) or bad_series(job) or job

    with Report(len(planned)) as report:
        for wave in waves(planned):
            due = []
            for name in wave:
                found = job_or_outcome(name)
                if isinstance(found, Job):
                    due.append(found)
                else:
                    outcomes[name] = found
                    report.finished(name, found)
            with closing(run(due, report)) as finished:
                for job, outcome in finished:
                    outcomes[job.name] = _store(as_written(job, planned), outcome, out, started[job.name])
                    report.finished(job.name, outcomes[job.name])
    return {name: replace(outcomes[name], file=job.file) for name, job in planned.items()}


def _run(
    jobs: list[Job], report: Report, at_once: int, scheduler: str | None
) -> Generator[tuple[Job, Outcome], None, None]:
    if jobs and scheduler:
        from cpuekit.run.cluster import run_on_cluster

        yield from run_on_cluster(jobs, scheduler, report)
    elif jobs:
        from cpuekit.run.execute import run_locally

        yield from run_locally(jobs, at_once, report)


def _settled_already(job: Job, folder: Path, current: str) -> Outcome | None:
    """Up to date, or wrong in a way that needs no kernel to find."""
    try:
        folders.prepare(folder)
        _require_own(job, folder)
        check_author_text(job.parameters)
        if job.parameters.data:
            job.parameters.data.require_confirmed()
        if current and folders.is_current(folder, current):
            return Outcome("up to date", for_author=folders.read_manifest(folder).get("for_author", []))
        if not job.parameters.notebook.is_file():
            raise InputError(
                f"template: there is no file {job.parameters.template}. Paths are relative to the parameter file."
            )
        require_writable(folder.parent)
        from cpuekit.survey.sources import check_columns

        check_columns(job.parameters)
    except InputError as error:
        return Outcome("bad input", job.about(str(error)))
    except CpuekitError as error:
        return Outcome("failed", job.about(str(error)))
    except OSError as error:
        return Outcome("failed", job.about(str(cannot_write(folder, error))))
    return None


def _require_own(job: Job, folder: Path) -> None:
    if is_of_another(folder, job.file):
        raise InputError(
            f"{folder} holds the paper of another parameter file, {source_of(folder)}, and is left as it is. Rename "
            "one of the files, or choose another --out; or delete that folder."
        )


def _store(job: Job, outcome: Outcome, out: Path, start: _Start) -> Outcome:
    folder = out / job.name
    partial_notebook = out / f"{job.name}.failed.ipynb"
    messages = [outcome.message]
    try:
        if "paper.html" in outcome.files:
            lines = _publish(job, outcome, folder, start)
            remove(partial_notebook)
            if outcome.ok:
                return Outcome("made", for_author=lines)
            messages.append(f"The rest of the paper is whole: {folder / 'paper.html'}")
        elif outcome.files:
            write_whole(partial_notebook, outcome.files["paper.ipynb"])
            if outcome.state == "failed":
                messages.append(f"The notebook up to that cell is in {partial_notebook}.")
    except CpuekitError as error:
        messages.append(str(error))
    state: State = "bad input" if outcome.state == "bad input" else "failed"
    return Outcome(state, job.about("\n".join(filter(None, messages))))


def _publish(job: Job, outcome: Outcome, folder: Path, start: _Start) -> list[str]:
    """Returns the lines for the console."""
    _require_own(job, folder)
    # A file that was changed and put back has its old content, but not its old stamp.
    if start != (input_stamps(job.parameters), origin(job, folder.parent, {})):
        raise CpuekitError("an input changed while the paper was being made, so it was not kept. Run it again.")
    as_run, images = with_images_beside(job.parameters)
    in_cells = edits_seen_from(folder, as_run, outcome.in_cells)
    settings = as_yaml(edited(with_paths(as_run, partial(path_from, folder)), in_cells)).encode()
    before = read_rows(folder / "tables/index.csv")
    now = parse_rows(io.StringIO(outcome.files.get("tables/index.csv", b"").decode("utf-8-sig")))
    stale = _stale_text(job, folder, before, now)
    files = outcome.files | {"notes.md": with_topic(outcome.files["notes.md"].decode(), STALE, stale.values()).encode()}
    for_author = outcome.for_author + [
        f"notes.md lists {counted(len(stale), 'sentence')} that may be out of date."
    ] * bool(stale)
    about = {
        "cpuekit": __version__,
        # A paper that lacks its Word or PDF is made again.
        "fingerprint": fingerprint(job, start.origin) if outcome.ok else "",
        "origin": start.origin,
        "size_class": "" if job.parameters.combines else _size_class(job.parameters),
        **job.parameters.paper.model_dump(include={"species", "survey", "data_note"}),
        "for_author": for_author,
        "stale": stale,
        "previous": (previous := previous_folder(job)) and path_from(folder, previous),
    }
    renamed = folders.publish(folder, files | images | {"parameters.yml": settings}, about)
    kept = [f"Your own {old} is kept as {new}." for old, new in renamed.items()]
    return [*how_it_moved(before, now), *kept, *for_author]


def _stale_text(job: Job, folder: Path, before: Rows, now: Rows) -> dict[str, str]:
    """A sentence stays on the list through later runs, until its author changes it."""
    texts = job.parameters.paper.texts
    written = " ".join(" ".join(texts.values()).split())
    stale = {own: remark for own, remark in folders.read_manifest(folder).get("stale", {}).items() if own in written}
    if previous := previous_folder(job):
        stale |= stale_sentences(texts, read_rows(previous / "tables/index.csv"), now)
    return stale | stale_sentences(texts, before, now)


def _size_class(parameters: Parameters) -> str:
    bounds = parameters.data.lengths and parameters.data.lengths.size_class
    return bounds.model_dump_json(exclude_none=True, exclude={"label"}) if bounds else ""


def _summarise(outcomes: dict[str, Outcome], out: Path) -> int:
    states = Counter(outcome.state for outcome in outcomes.values())
    for outcome in outcomes.values():
        if not outcome.ok:
            print(outcome.message, file=sys.stderr)
    if len(outcomes) > 1:
        print(f"{', '.join(f'{n} {state}' for state, n in states.items())}: {out / BATCH_PAGE}")
    elif all(outcome.ok for outcome in outcomes.values()):
        print(out / next(iter(outcomes)) / "paper.html")
    if states["failed"]:
        return 1
    return 2 if states["bad input"] else 0
