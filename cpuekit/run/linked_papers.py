"""Papers whose series are other papers: the order to make them in, and how one's index reaches the next."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from graphlib import TopologicalSorter
from pathlib import Path
from typing import cast

from cpuekit.errors import InputError
from cpuekit.parameters.linked_files import as_made, as_member
from cpuekit.parameters.write import path_from
from cpuekit.run.jobs import Job, Outcome
from cpuekit.words import listed, quoted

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
    from cpuekit.survey.index_tables import read_series_tables

    try:
        read_series_tables(job.parameters)
    except InputError as error:
        return Outcome("bad input", job.about(*error.args))
    return None


def _units(tables: Path) -> str | None:
    if not (tables / "export.csv").is_file():
        return None
    with (tables / "export.csv").open(newline="", encoding="utf-8-sig") as file:
        return next((row.get("units") for row in csv.DictReader(file)), None)
