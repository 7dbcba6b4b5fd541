"""The files of a whole batch: its front page, and each species' surveys together."""

import hashlib
import json
import sys
from collections import Counter, defaultdict
from itertools import count
from pathlib import Path

from cpuekit import __version__
from cpuekit.disk import write_whole
from cpuekit.errors import CpuekitError
from cpuekit.parameters.load import file_name
from cpuekit.run import folders
from cpuekit.run.front_page import EARLIER, GENERATOR, Entry, Joint, Species, batch_page
from cpuekit.run.jobs import BATCH_PAGE, BY_SPECIES, Outcome


def write_overview(out: Path, outcomes: dict[str, Outcome]) -> bool:
    """Papers that earlier runs left in the folder are listed, but only this batch's are compared and exported.

    False if some file could not be written, which costs only that file.
    """
    entries = [_entry(out, name, outcome.state, outcome.message) for name, outcome in outcomes.items()]
    earlier = (path for path in sorted(out.glob("[!.]*")) if path.name not in outcomes)
    entries += [_entry(out, path.name, EARLIER, "") for path in earlier if _is_paper(path)]
    by_species = defaultdict(list)
    for entry in entries:
        if not entry.message:
            by_species[" ".join(entry.species.casefold().split())].append(entry)

    species = []
    taken = set[str]()
    errors = []
    for name, own in sorted(by_species.items(), key=lambda item: (-len(item[1]), item[0])):
        joint = None
        if len(outcomes) > 1 and (surveys := list(filter(_is_joined, own))):
            names = (file_name(name) + (f"-{n}" if n > 1 else "") for n in count(1))
            taken.add(folder := next(free for free in names if free not in taken))
            try:
                joint = _join(out, f"{BY_SPECIES}/{folder}", surveys)
            except CpuekitError as error:
                errors.append(str(error))
        if joint and joint.about["withheld"]:
            print(f"{own[0].species}: {joint.about['withheld']}", file=sys.stderr)
        species.append(Species(own, joint))

    page = out / BATCH_PAGE
    try:
        if page.exists() and not (page.is_file() and GENERATOR.encode() in page.read_bytes()):
            print(f"{page} was not made by cpuekit, so it is left as it is, with no batch page.", file=sys.stderr)
        else:
            write_whole(page, batch_page([entry for entry in entries if entry.message], species).encode())
    except (CpuekitError, OSError) as error:
        errors.append(str(error))
    for message in errors:
        print(message, file=sys.stderr)
    return not errors


def _is_paper(folder: Path) -> bool:
    manifest = folders.read_manifest(folder)
    return bool(manifest) and "stands_in_for" not in manifest


def _entry(out: Path, name: str, state: str, message: str) -> Entry:
    manifest = {} if message else folders.read_manifest(out / name)
    texts = (manifest.get(key) or "" for key in ("species", "survey", "data_note"))
    return Entry(name, state, message, out / name, *texts)


def _is_joined(entry: Entry) -> bool:
    """Never a combined index: a series that it reads from a table may be one of these surveys under any name."""
    return entry.state != EARLIER and (entry.folder / "tables" / "export.csv").is_file() and not entry.parts


def _join(out: Path, folder: str, entries: list[Entry]) -> Joint:
    """Remade only when a paper has changed, since the figure would take most of a rerun's time."""
    surveys = Counter(entry.survey for entry in entries)
    names = {entry.name for entry in entries}
    labels = {}
    for entry in entries:
        is_distinct = surveys[entry.survey] == 1 and entry.survey not in names
        labels[entry.survey if is_distinct else entry.name] = entry.folder
    inputs = [[label, folders.read_manifest(paper)["files"]] for label, paper in labels.items()]
    current = hashlib.sha256(json.dumps([__version__, inputs]).encode()).hexdigest()
    if not folders.is_current(out / folder, current):
        from cpuekit.run.species_files import species_files

        files, about = species_files(labels)
        folders.publish(out / folder, files, {"fingerprint": current, **about})
    return Joint(folder, out / folder, folders.read_manifest(out / folder))
