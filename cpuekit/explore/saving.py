"""The explorer's choices, written into a parameter file as that file now is."""

import os
import shlex
import subprocess
from functools import partial, reduce
from operator import getitem
from pathlib import Path
from typing import Any

from cpuekit.disk import TEMPLATES, write_whole
from cpuekit.errors import InputError
from cpuekit.parameters.overrides import overridden
from cpuekit.parameters.schema import Parameters, place_of
from cpuekit.parameters.validate import validate
from cpuekit.parameters.yaml_edit import edited_text
from cpuekit.parameters.yaml_file import (
    Edits,
    edited,
    edits_between,
    edits_seen_from,
    parse_yaml,
    read_text,
    seen_from,
    with_files,
)
from cpuekit.words import listed, quoted

Keys = dict[str, Any]


def keys_in(file: Path) -> Keys:
    """Without its runs, and with its factors by name."""
    given = parse_yaml(read_text(file), str(file))[0]
    return edited(given, {("runs",): None, ("factors", ""): None})


class Saver:
    def __init__(self, file: Path, given: Keys) -> None:
        self._opened = file.resolve()
        self._choices = {self._opened: given}  # those that each file last had from us

    def save(self, chosen: Keys, written: str, overwrite: bool) -> str:
        """Returns what to tell the user."""
        target = Path(written.strip()).expanduser().resolve()
        if target.suffix not in (".yml", ".yaml"):
            raise InputError(f"{written}: a parameter file's name ends in .yml.")
        if target.exists() and not overwrite:
            raise InputError(f"{written} exists. Tick Overwrite, or choose another name.")
        # A file that we saved before may have been edited since, like the one that was opened.
        source = target if target in self._choices and target.exists() else self._opened
        text = read_text(source)
        now = parse_yaml(text, str(source))[0]
        shown = validate(chosen, self._opened.parent)
        edits: Edits = edits_between(self._choices[source], chosen)
        if source.parent != self._opened.parent:  # a grid or a mesh may have come back
            edits = edits_seen_from(source.parent, shown, edits)
        wanted = edited(now, edits)
        if isinstance(now.get("factors"), list) and isinstance(factors := wanted.get("factors"), dict):
            wanted["factors"] = list(factors) if list(factors) == list(factors.values()) else factors
        parameters = _checked(wanted, source.parent)
        by_hand = _changed_by_hand(shown, parameters)
        if target.parent != source.parent:
            wanted = edited(wanted, _paths_from(target.parent, parameters, wanted))
        newline = "\r\n" if b"\r\n" in source.read_bytes() else "\n"
        write_whole(target, edited_text(text, wanted, target.name).replace("\n", newline).encode())
        self._choices[target] = chosen

        command = ["cpuekit", "run", str(target)]
        command_line = subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command)
        kept = f" It keeps your own changes to {listed(by_hand)}, which the index shown here lacks." if by_hand else ""
        return f"Saved.{kept} To make its paper: {command_line}"


def _checked(given: Keys, folder: Path) -> Parameters:
    """Nothing is saved that would make no paper."""
    shared = edited(given, {("runs",): None})
    for run in given.get("runs") or []:
        try:
            validate(overridden(shared, edited(run, {("name",): None})), folder)
        except InputError as error:
            raise InputError(f"Not saved, since the run {quoted(run.get('name'))} would stop. {error}") from None
    return validate(shared, folder)


def _changed_by_hand(shown: Parameters, saved: Parameters) -> list[str]:
    """The keys that bear on the index. Paths are left out, since the two files may be in different folders."""
    both = [with_files(own.filled(), lambda _: None) for own in (shown, saved)]
    return [key for key in ("data", "factors", "aggregate", "model", "diel") if both[0].get(key) != both[1].get(key)]


def _paths_from(folder: Path, parameters: Parameters, given: Keys) -> Edits:
    if given.get("runs"):
        raise InputError("A file with runs must be saved in its own folder, where the paths in its runs still hold.")

    moved = partial(seen_from, folder, parameters)
    edits: dict[tuple[str, ...], Any] = {(key,): with_files(given.get(key), moved) for key in ("data", "alternatives")}
    for table, source in parameters.sources.items():
        place = place_of(table)
        if place[0] != "data":  # a series or a mesh
            is_short = not isinstance(reduce(getitem, place, given), dict)
            edits[place if is_short else (*place, "file")] = moved(source.file)
    if parameters.previous:
        is_short = not isinstance(given["previous"], dict)
        edits[("previous",) if is_short else ("previous", "folder")] = moved(parameters.previous.folder)
    if parameters.template not in TEMPLATES:
        edits["template",] = moved(parameters.template)
    return edits
