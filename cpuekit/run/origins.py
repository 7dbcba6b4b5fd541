"""What a stored paper was made from, and whether that still holds. All is judged by content, never by date."""

import hashlib
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cpuekit import __version__
from cpuekit.disk import remove, write_whole
from cpuekit.errors import InputError
from cpuekit.parameters.data import Source
from cpuekit.parameters.files import data_files, file_hash
from cpuekit.parameters.linked_files import Library
from cpuekit.parameters.load import species_named
from cpuekit.parameters.previous import stored_files
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.yaml_file import path_from, with_files
from cpuekit.render.author import image_files
from cpuekit.run.folders import read_manifest
from cpuekit.run.jobs import Job, Outcome
from cpuekit.words import listed

SENT = re.compile(r"(paper|supplement)\.(html|docx|pdf)|exports/.+")  # of the files in a paper's folder
_FAILED = ".failed.json"

Stamp = tuple[Path, int, int]  # a file, and when it was last touched
Hashes = dict[Stamp, str]  # lets a command read a shared file once


def _stamp(path: Path) -> Stamp:
    with suppress(OSError):
        status = path.stat()
        return path, status.st_mtime_ns, status.st_ctime_ns
    return path, 0, 0


def input_stamps(parameters: Parameters) -> list[Stamp]:
    """A linked series is not among them, since its own paper stands for it."""
    sources = [*parameters.survey_sources.values(), *(own for own in parameters.series.values() if not own.is_linked)]
    tables = [path for source in sources for path in data_files(parameters, source).values()]
    with_files(parameters.alternatives, lambda own: tables.extend(data_files(parameters, Source(file=own)).values()))
    tables += stored_files(parameters.locate(parameters.previous.folder)) if parameters.previous else []
    return list(map(_stamp, [parameters.notebook, *tables, *image_files(parameters).values()]))


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def recipe(parameters: Parameters, hashes: Hashes) -> str:
    """Of the parameters and of every file that they name."""
    stamps = input_stamps(parameters)
    hashes |= {stamp: file_hash(stamp[0]) for stamp in stamps if stamp not in hashes}
    return digest([parameters.filled(), [[stamp[0].name, hashes[stamp]] for stamp in stamps]])


def origin(job: Job, out: Path, hashes: Hashes) -> dict[str, Any]:
    """For run.json. The job is as written, with its links."""
    return {
        "file": path_from(out / job.name, job.file),
        "recipe": recipe(job.parameters, hashes),
        "parts": _parts(out, job.needs.values()),
    }


def _parts(out: Path, names: Iterable[str]) -> dict[str, list[str]]:
    """The recipe and the index of each paper that another takes as a series."""
    return {
        name: [
            read_manifest(out / name).get("origin", {}).get("recipe", ""),
            file_hash(out / name / "tables/index.csv"),
        ]
        for name in names
    }


def fingerprint(job: Job, made_from: dict[str, Any]) -> str:
    return digest([__version__, job.formats, made_from])


def source_of(folder: Path) -> Path | None:
    """The parameter file of a stored paper, if that is known and still exists."""
    written = read_manifest(folder).get("origin", {}).get("file")
    return file if written and (file := (folder.resolve() / written).resolve()).is_file() else None


def is_of_another(folder: Path, file: Path) -> bool:
    return bool((source := source_of(folder)) and not (file.exists() and source.samefile(file)))


def why_stale(folder: Path, library: Library, hashes: Hashes) -> str:
    """Of a paper that an earlier command made; empty if it would come out the same."""
    manifest = read_manifest(folder)
    if not (made_from := manifest.get("origin")):
        return (
            "It was made by an earlier release, which printed private names and guessed export settings. Run it again."
        )
    if made_from["parts"] != _parts(folder.parent, made_from["parts"]):
        return "One of its series has been made again since. Run it again."
    if (file := source_of(folder)) is None:
        name = Path(made_from["file"]).name
        return f"Its parameter file, {name}, is gone. Run it from its new place, or delete this paper."
    digests = manifest["files"]
    handed_on = (name for name in digests if SENT.fullmatch(name) or name in ("tables/index.csv", "tables/export.csv"))
    if changed := [name for name in handed_on if file_hash(folder / name) != digests[name]]:
        return f"Its {listed(changed, 3)} was changed or removed. Run it again, which keeps what you edited."
    found = next((paper.found for paper in library.papers(file) if paper.name == folder.name), None)
    if found is None:
        return f"{file.name} no longer makes it. Delete its folder, or move it."
    if isinstance(found, InputError):
        return str(found)
    if missing := [stamp[0].name for stamp in input_stamps(found) if not stamp[0].exists()]:
        return f"Its input {listed(missing, 3)} is gone. Put it back, or correct {file.name} and run it again."
    if recipe(found, hashes) != made_from["recipe"]:
        return "Its parameters or its data have changed since it was made. Run it again."
    return ""


def record_failures(out: Path, outcomes: dict[str, Outcome]) -> None:
    """Beside the papers, so that a later command knows that one is missing."""
    tried = {outcome.file.resolve() for outcome in outcomes.values()}
    for name, failure in failures(out).items():
        if failure["file"] in tried and name not in (paper.name for paper in Library().papers(failure["file"])):
            remove(out / f"{name}{_FAILED}")
    for name, outcome in outcomes.items():
        if outcome.ok:
            remove(out / f"{name}{_FAILED}")
        elif outcome.file.is_file() and not is_of_another(out / name, outcome.file):
            failure = {"file": path_from(out, outcome.file), "state": outcome.state, "message": outcome.message}
            write_whole(out / f"{name}{_FAILED}", json.dumps(failure, indent=1).encode())


def failures(out: Path) -> dict[str, dict[str, Any]]:
    """By name, the papers whose last run failed, and whose parameter file is still there."""
    found = {}
    for path in sorted(out.glob(f"*{_FAILED}")):
        with suppress(OSError, ValueError, KeyError, TypeError):
            failure = json.loads(path.read_bytes())
            if (file := (out.resolve() / failure["file"]).resolve()).is_file():
                name = path.name.removesuffix(_FAILED)
                found[name] = failure | {"file": file, "species": species_named(file, name)}
    return found
