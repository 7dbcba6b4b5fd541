"""What to make: jobs, each with a fingerprint of all that its paper depends on, in the order that their links need."""

import csv
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any, Literal, Self, cast

from cpuekit.errors import InputError, Problems
from cpuekit.parameters.linked_files import Library, as_made, as_member
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.yaml_file import Edits, path_from
from cpuekit.words import listed, quoted

BATCH_PAGE = "index.html"
BY_SPECIES = "by-species"
HANDOUT = "handout.zip"
SUMMARY = "summary.csv"
State = Literal["made", "up to date", "bad input", "failed"]


@dataclass(frozen=True)
class Job:
    name: str  # of the output folder
    file: Path
    parameters: Parameters
    formats: tuple[str, ...]
    timeout: int
    needs: dict[str, str] = field(default_factory=dict)  # by linked series, the paper that makes it

    def about(self, *messages: str) -> str:
        """With the paper's name before each line."""
        lines = "\n".join(messages).splitlines()
        return "\n".join(f"{paper_label(self.file, self.name)}: {line}" for line in lines)


@dataclass(frozen=True)
class Outcome:
    state: State
    message: str = ""
    files: dict[str, bytes] = field(default_factory=dict)  # after a failure, the partial notebook if there is one
    for_author: list[str] = field(default_factory=list)  # lines for the console
    file: Path = Path()  # the parameter file
    in_cells: Edits = field(default_factory=dict)  # where the reported index departs from that file

    @property
    def ok(self) -> bool:
        return self.state in ("made", "up to date")


def previous_folder(job: Job) -> Path | None:
    previous = job.parameters.previous
    return job.parameters.locate(previous.folder).resolve() if previous else None


def paper_label(file: Path, name: str) -> str:
    """How a message names a paper: by its file, and by its own name too if it is one of several runs."""
    return str(file) if name == file.stem else f"{file} ({name})"


def parameter_files(paths: list[Path]) -> list[Path]:
    files: dict[Path, Path] = {}
    for path in paths:
        found = [path]
        if path.is_dir():
            found = sorted(p for p in path.iterdir() if p.suffix in (".yml", ".yaml") and not p.name.startswith("."))
            if not found:
                raise InputError(f"{path}: this folder holds no parameter file (.yml or .yaml).")
        for file in found:
            files.setdefault(file.resolve(), file)
    return list(files.values())


def plan(paths: list[Path], formats: tuple[str, ...], timeout: int) -> dict[str, Job | Outcome]:
    """A job or a refusal for each paper, and for each that its series need. Two with one name stop the batch."""
    planned: dict[str, Job | Outcome] = {}
    claims = defaultdict(
        list,
        {
            BATCH_PAGE: ["the batch page"],
            BY_SPECIES: ["the joint files"],
            HANDOUT: ["the handout"],
            SUMMARY: ["the summary"],
        },
    )
    library = Library()
    papers = [paper for file in parameter_files(paths) for paper in library.papers(file)]
    for paper in papers:  # grows as their series are found
        file = paper.file
        name = paper.name
        found = paper.found
        claims[name.casefold()].append(str(file))  # some file systems ignore case
        if not name.strip(". "):
            found = InputError(f"{file}: this name cannot name an output folder. Rename the file.")
        if isinstance(found, InputError):
            planned[name] = Outcome("bad input", str(found), file=file)
            continue
        try:
            parts = library.parts(found)
        except InputError as error:
            planned[name] = Outcome(
                "bad input", "\n".join(f"{paper_label(file, name)}: {e}" for e in error.args), file=file
            )
            continue
        papers += [part for part in dict.fromkeys(parts.values()) if part not in papers]
        planned[name] = Job(name, file, found, formats, timeout, {series: part.name for series, part in parts.items()})
    Problems(
        f"{listed(sources)} would share the output name {quoted(name)}. Rename one file or run."
        for name, sources in claims.items()
        if len(sources) > 1
    ).stop_if_any()
    return planned


Plan = Mapping[str, Job | Outcome]


def waves(planned: Plan) -> Iterator[list[str]]:
    """The papers of a wave need only those of earlier waves, and can all be made at once."""
    order = TopologicalSorter({n: job.needs.values() if isinstance(job, Job) else () for n, job in planned.items()})
    order.prepare()
    while ready := set(order.get_ready()):
        yield [name for name in planned if name in ready]
        order.done(*ready)


def with_parts(job: Job, planned: Plan, outcomes: Mapping[str, Outcome], out: Path) -> Job | Outcome:
    """The job with each linked series as its paper's table, which a cluster can ship like any other input."""
    if lacking := {name: part for name, part in job.needs.items() if not outcomes[part].ok}:
        crashed = any(outcomes[part].state == "failed" for part in lacking.values())
        reasons = [
            f"series {quoted(name)} needs the paper {part}, which was not made." for name, part in lacking.items()
        ]
        return Outcome("failed" if crashed else "bad input", job.about(*reasons))
    series = dict(job.parameters.series)
    for name, part in job.needs.items():
        tables = out / part / "tables"
        if not (tables / "index.csv").is_file():
            reason = f"series {quoted(name)}: the paper {part} has no tables/index.csv. Its template must write one."
            return Outcome("bad input", job.about(reason))
        table = path_from(job.parameters.locate("."), tables / "index.csv")
        made_from = cast(Job, planned[part]).parameters
        series[name] = as_made(series[name], made_from, table, _units(tables), part)
        if job.parameters.combines:
            series[name] = as_member(series[name], made_from, tables / "caveats.csv")
    paper = job.parameters.paper
    if job.parameters.combines and not paper.data_note:
        paper = paper.model_copy(update={"data_note": _notes_of(job, planned)})
    return replace(job, parameters=job.parameters.model_copy(update={"series": series, "paper": paper}))


def _notes_of(job: Job, planned: Plan) -> str | None:
    """An index made from simulated or provisional data must say so, as its parts do."""
    whose = defaultdict(list)
    for name, part in job.needs.items():
        if note := cast(Job, planned[part]).parameters.paper.data_note:
            whose[note].append(name)
    return " ".join(f"{listed(names)}: {note}" for note, names in whose.items()) or None


def as_written(job: Job, planned: Plan) -> Job:
    """With its links again, so that the saved parameters remake the parts too."""
    links = cast(Job, planned[job.name]).parameters.series
    return replace(job, parameters=job.parameters.model_copy(update={"series": links}))


def bad_series(job: Job) -> Outcome | None:
    """Found before the kernel starts, since an index paper would come to its series only after the fit."""
    if not job.parameters.series:
        return None
    from cpuekit.index.series import read_series_tables

    try:
        read_series_tables(job.parameters)
    except InputError as error:
        return Outcome("bad input", job.about(*error.args))
    return None


def _units(tables: Path) -> str | None:
    if not (tables / "export.csv").is_file():
        return None
    with (tables / "export.csv").open(newline="", encoding="utf-8-sig") as file:
        return next((row.get("units") or None for row in csv.DictReader(file)), None)


class Report:
    def __init__(self, total: int) -> None:
        self.total = total
        self.done = 0
        self.bars: Any = None
        self.tasks: dict[str, Any] = {}

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

            columns = [TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()]
            status = TextColumn("{task.fields[status]}", markup=False)
            self.bars = Progress(*columns, status, console=Console(stderr=True), transient=True)
            self.bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self.bars:
            self.bars.stop()

    def step(self, name: str, status: str, share: float | None) -> None:
        if self.bars:
            if name not in self.tasks:
                self.tasks[name] = self.bars.add_task(name, total=1, status=status)
            self.bars.update(self.tasks[name], completed=share, status=status)
        elif share is None:
            print(f"{name}: {status}", file=sys.stderr, flush=True)

    def finished(self, name: str, outcome: Outcome) -> None:
        self.done += 1
        if name in self.tasks:
            self.bars.remove_task(self.tasks.pop(name))
        print(f"[{self.done}/{self.total}] {name}: {outcome.state}", file=sys.stderr, flush=True)
        for line in outcome.for_author:
            print(f"    {line}", file=sys.stderr, flush=True)
