"""Series that are other parameter files: which paper each one means, and that none leads back to itself."""

import hashlib
import io
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cpuekit.disk import parse_rows, read_rows, told_rows
from cpuekit.errors import InputError, Problems
from cpuekit.parameters.files import data_files, file_hash
from cpuekit.parameters.load import file_name, load_runs
from cpuekit.parameters.schema import CarriedCaveat, Origin, Parameters, Series
from cpuekit.parameters.yaml_file import with_paths
from cpuekit.words import quoted, suggestion

MOST_DEPTH = 20


@dataclass(frozen=True, eq=False)
class Planned:
    """One paper of a parameter file."""

    file: Path
    name: str  # of its output folder
    found: Parameters | InputError


@dataclass
class Library:
    """Loads each parameter file once, so that a paper is the same object however it is reached."""

    files: dict[Path, list[Planned]] = field(default_factory=dict)
    acyclic: set[Planned] = field(default_factory=set)

    def papers(self, file: Path) -> list[Planned]:
        if file.resolve() not in self.files:
            self.files[file.resolve()] = [Planned(file, name, found) for name, found in load_runs(file)]
        return self.files[file.resolve()]

    def parts(self, parameters: Parameters) -> dict[str, Planned]:
        """The paper behind each linked series. One may be faulty, which is then its own error to report."""
        parts = {}
        problems = Problems()
        for name, series in parameters.series.items():
            if series.is_linked:
                with problems.gathering():
                    parts[name] = self._part(parameters, name, series)
        problems.stop_if_any()
        for part in parts.values():
            self._refuse_cycle([part])
        return parts

    def _part(self, parameters: Parameters, name: str, series: Series) -> Planned:
        place = f"series.{quoted(name)[1:-1]}"
        file = parameters.locate(series.file)
        if not file.is_file():
            raise InputError(f"{place}: there is no file {series.file}. Paths are relative to the parameter file.")
        papers = self.papers(file)
        stem = papers[0].file.stem
        if papers[0].name == stem:  # it has no runs, or cannot be read
            part = papers[0]
            if series.run and isinstance(part.found, Parameters):
                raise InputError(f"{place}: {series.file} has no runs. Remove run.")
        else:
            runs = {paper.name.removeprefix(f"{stem}-"): paper for paper in papers}
            if not series.run or file_name(series.run) not in runs:
                fault = f"has no run {quoted(series.run)}" if series.run else "has runs, so pick one with run"
                raise InputError(f"{place}: {series.file} {fault}. {suggestion(series.run or '', runs, 'runs')}")
            part = runs[file_name(series.run)]
        if isinstance(part.found, Parameters) and part.found.diel:
            raise InputError(f"{place}: {series.file} is a diel analysis, which has no yearly index. Remove it here.")
        return part

    def _refuse_cycle(self, trail: list[Planned]) -> None:
        *before, paper = trail
        if paper in before:
            circle = " needs ".join(quoted(step.name) for step in trail[before.index(paper) :])
            raise InputError(
                f"series: these papers form a cycle, so none can be made first: {circle}. Remove one of the links, or "
                "give that series as a table."
            )
        if len(trail) > MOST_DEPTH:
            raise InputError(f"series: over the limit of {MOST_DEPTH} papers in a chain. Give some as tables.")
        if paper in self.acyclic or not isinstance(paper.found, Parameters):
            return
        for name, series in paper.found.series.items():
            try:
                part = self._part(paper.found, name, series) if series.is_linked else None
            except InputError:
                continue  # that paper's own error
            if part:
                self._refuse_cycle([*trail, part])
        self.acyclic.add(paper)


def as_made(series: Series, part: Parameters, table: Any, units: str | None, folder: str | None) -> Series:
    """A linked series as the table that its paper gave. What that paper says of its data goes with it."""
    about = f"{part.paper.survey}. {part.paper.data_note}" if part.paper.data_note else part.paper.survey
    note = f"{series.note.rstrip('.')}. {about}" if series.note else about
    made = {"file": table, "run": None, "note": note, "units": series.units or units, "paper": folder}
    return series.model_copy(update=made)


def as_member(series: Series, part: Parameters, caveats: Path | str) -> Series:
    """With what a combination must know of its origin. `caveats` is its paper's caveats.csv, or that file's text."""
    rows = read_rows(caveats) if isinstance(caveats, Path) else parse_rows(io.StringIO(caveats))
    told = [_carried(row) for row in told_rows(rows)] if rows else None
    return series.model_copy(update={"origin": Origin(sources=_sources(part, Library()), caveats=told)})


def _carried(row: dict[str, str]) -> CarriedCaveat:
    words = {name: row.get(name, "") for name in ("caveat", "title", "finding")}
    factors = {name: row.get(name) or None for name in ("recent", "change")}
    rest = {"years": row.get("years", "").split(), "has_reply": bool(row.get("reply"))}
    return CarriedCaveat.model_validate(words | factors | rest)


def sources_of(parameters: Parameters, name: str) -> dict[str, str]:
    """The surveys and tables behind one series that has been made, by a digest of their data."""
    series = parameters.series[name]
    if series.origin:
        return series.origin.sources
    contents = [file_hash(path) for path in data_files(parameters, series).values()]
    rows = series.model_dump(include={"sheet": True, "object": True, "keep": True, "columns": {"index"}})
    return {_digest([contents, rows]): name} if contents else {}


def _sources(part: Parameters, library: Library) -> dict[str, str]:
    """Two models of the same sets are one source."""
    if not part.combines:
        return {_digest(with_paths(part, lambda path: str(path.resolve()))["data"]): part.paper.survey}
    found: dict[str, str] = {}
    linked = library.parts(part)
    for name in part.series:
        if name not in linked:
            found |= sources_of(part, name)
        elif isinstance(own := linked[name].found, Parameters):
            found |= _sources(own, library)
    return found


def _digest(settings: object) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode()).hexdigest()[:16]
