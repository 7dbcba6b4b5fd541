"""What to make: parameter files to jobs, each with a fingerprint of all that its paper depends on."""

import hashlib
import json
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from cpuekit import __version__
from cpuekit.errors import InputError, Problems
from cpuekit.parameters.files import data_files, file_hash
from cpuekit.parameters.load import load_runs
from cpuekit.parameters.schema import Parameters
from cpuekit.words import listed, quoted

BATCH_PAGE, BY_SPECIES = "index.html", "by-species"


@dataclass(frozen=True)
class Job:
    name: str  # of the output folder
    file: Path
    parameters: Parameters
    formats: tuple[str, ...]
    timeout: int


@dataclass(frozen=True)
class Outcome:
    state: Literal["made", "up to date", "bad input", "failed"]
    message: str = ""
    files: dict[str, bytes] = field(default_factory=dict)  # after a failure, the partial notebook if there is one

    @property
    def ok(self) -> bool:
        return self.state in ("made", "up to date")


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
    """A job for each paper, or its refusal. Two papers with one output name stop the whole batch."""
    planned: dict[str, Job | Outcome] = {}
    claims = defaultdict(list, {BATCH_PAGE: ["the batch page"], BY_SPECIES: ["the combined exports"]})
    for file in parameter_files(paths):
        for name, found in load_runs(file):
            claims[name.casefold()].append(str(file))  # some file systems ignore case
            if not name.strip(". "):
                found = InputError(f"{file}: this name cannot name an output folder. Rename the file.")
            planned[name] = (
                Outcome("bad input", str(found))
                if isinstance(found, InputError)
                else Job(name, file, found, formats, timeout)
            )
    Problems(
        f"{listed(sources)} would share the output name {quoted(name)}. Rename one file or run."
        for name, sources in claims.items()
        if len(sources) > 1
    ).stop_if_any()
    return planned


def input_files(parameters: Parameters) -> list[Path]:
    sources = parameters.sources.values()
    return [parameters.notebook, *(path for source in sources for path in data_files(parameters, source).values())]


def fingerprint(job: Job, hashes: dict[Path, str]) -> str:
    """By content, never by date. `hashes` lets a batch read a shared file once."""
    for path in input_files(job.parameters):
        if path not in hashes:
            hashes[path] = file_hash(path)
    inputs = [[path.name, hashes[path]] for path in input_files(job.parameters)]
    return hashlib.sha256(json.dumps([__version__, job.formats, job.parameters.filled(), inputs]).encode()).hexdigest()
