"""The files of a whole output folder: its front page, each species' surveys together, and the handout.

They are made from all the papers in the folder, whichever command made them, and never from one that is out of date.
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations, count
from pathlib import Path

from cpuekit import __version__
from cpuekit.disk import cannot_write
from cpuekit.errors import CpuekitError
from cpuekit.parameters.linked_files import Library
from cpuekit.parameters.load import folder_name
from cpuekit.run import folders
from cpuekit.run.front_page import EARLIER, Entry, Joint, Species
from cpuekit.run.handout import write_front_page, write_handout, write_summary
from cpuekit.run.jobs import BATCH_PAGE, BY_SPECIES, Outcome
from cpuekit.run.origins import Hashes, digest, failures, record_failures, why_stale
from cpuekit.words import listed

WITHHELD = "withheld.txt"


def write_overview(out: Path, outcomes: dict[str, Outcome]) -> bool:
    """False if some file could not be written, which costs only that file."""
    errors: list[str] = []
    with _gathering(errors, out), folders.locked(out / BATCH_PAGE):
        with _gathering(errors, out):
            record_failures(out, outcomes)
        entries = _entries(out, outcomes)
        species = _by_species(out, entries, errors)
        lacking = [entry for entry in entries if entry.message]
        for entry in (entry for entry in lacking if entry.name not in outcomes):
            print(f"{entry.name} is left out of the handout ({entry.state}): {entry.message}", file=sys.stderr)
        with _gathering(errors, out):
            write_front_page(out, lacking, species)
        with _gathering(errors, out):
            write_handout(out, lacking, species)
        with _gathering(errors, out):
            write_summary(out, entries)
    for message in errors:
        print(message, file=sys.stderr)
    return not errors


@contextmanager
def _gathering(errors: list[str], out: Path) -> Iterator[None]:
    try:
        yield
    except CpuekitError as error:
        errors.append(str(error))
    except OSError as error:
        errors.append(str(cannot_write(Path(error.filename or out), error)))


def _entries(out: Path, outcomes: dict[str, Outcome]) -> list[Entry]:
    """In order of name, so that a joint file is the same whichever paper was run last."""
    entries = {
        name: Entry(name, own["state"], own["message"], out / name, own["species"])
        for name, own in failures(out).items()
    }
    library = Library()
    hashes: Hashes = {}
    manifests = {folder: folders.read_manifest(folder) for folder in out.glob("[!.]*")}
    last_years = [(folder / own["previous"]).resolve() for folder, own in manifests.items() if own.get("previous")]
    for folder, manifest in manifests.items():
        if (
            not manifest
            or "stands_in_for" in manifest
            or (folder.resolve() in last_years and folder.name not in outcomes)
        ):
            continue
        texts = (manifest.get(key) or "" for key in ("species", "survey", "data_note", "size_class"))
        entry = Entry(folder.name, EARLIER, "", folder, *texts)
        if failed := entries.get(entry.name):
            entry = replace(failed, species=failed.species or entry.species)
        elif entry.name in outcomes and outcomes[entry.name].ok:
            entry = replace(entry, state=outcomes[entry.name].state)
        elif reason := why_stale(folder, library, hashes):
            entry = replace(entry, state="out of date", message=reason)
        entries[entry.name] = entry
    return [entries[name] for name in sorted(entries)]


def _plainly(name: str) -> str:
    return " ".join(name.casefold().split())


def _by_species(out: Path, entries: list[Entry], errors: list[str]) -> list[Species]:
    papers = defaultdict(list)
    for entry in (entry for entry in entries if not entry.message):
        papers[_plainly(entry.species)].append(entry)
    species = []
    taken = set[str]()
    for name, own in sorted(papers.items()):
        joint = None
        if len(entries) > 1 and (surveys := list(filter(_is_joined, own))):
            names = (folder_name(name) + (f"-{n}" if n > 1 else "") for n in count(1))
            taken.add(folder := next(free for free in names if free not in taken))
            # One whose species cannot be told may be of this one.
            lacking = [entry for entry in entries if _is_missed(entry) and _plainly(entry.species) in (name, "")]
            with _gathering(errors, out):
                joint = _join(out, f"{BY_SPECIES}/{folder}", surveys, _why_withheld(surveys, lacking))
        if joint and joint.about["withheld"]:
            print(f"{own[0].species}: {joint.about['withheld']}", file=sys.stderr)
        species.append(Species(own, joint))
    for old in (old for old in (out / BY_SPECIES).glob("[!.]*") if old.name not in taken):
        if list(folders.read_manifest(old).get("files", [WITHHELD])) != [WITHHELD]:
            with _gathering(errors, out):
                folders.publish(old, {WITHHELD: b"This folder no longer has up-to-date surveys to join.\n"}, {})
    return sorted(species, key=lambda own: -len(own.entries))


def _is_joined(entry: Entry) -> bool:
    """Never a combined index: a series that it reads from a table may be one of these surveys under any name."""
    return (entry.folder / "tables" / "export.csv").is_file() and not entry.parts


def _is_missed(entry: Entry) -> bool:
    """Whether it is left out, and would be joined as far as any earlier paper of it shows."""
    return bool(entry.message) and (_is_joined(entry) or not folders.read_manifest(entry.folder))


def _why_withheld(surveys: list[Entry], lacking: list[Entry]) -> str:
    if lacking:
        return (
            f"There are no joint files while {listed(entry.name for entry in lacking)} "
            f"{'has' if len(lacking) == 1 else 'have'} no up-to-date paper."
        )
    twins = [entry.name for pair in combinations(surveys, 2) if _are_of_one_survey(*pair) for entry in pair]
    if twins:
        return (
            f"There are no joint files, since two or more of {listed(dict.fromkeys(twins))} are of one survey, and a "
            "model would count its sets twice. Keep one paper of each survey in this folder, and make the others with "
            "another --out. Surveys that do differ need names of their own under paper.survey."
        )
    return ""


def _are_of_one_survey(one: Entry, other: Entry) -> bool:
    """By its name or by its catches. Two size classes of a survey are different fish."""
    if one.size_class and other.size_class and one.size_class != other.size_class:
        return False
    first, second = (
        {(row.get("year"), row.get("n_sets"), row["catch"]) for row in entry.index if row.get("catch", "0") != "0"}
        for entry in (one, other)
    )
    return _plainly(one.survey) == _plainly(other.survey) or len(first & second) > max(
        min(len(first), len(second)) / 2, 1
    )


def _join(out: Path, folder: str, entries: list[Entry], withheld: str) -> Joint:
    """Remade only when a paper has changed, since the figure would take most of a rerun's time."""
    surveys = Counter(entry.survey for entry in entries)
    names = {entry.name for entry in entries}
    labels = {}
    for entry in entries:
        is_distinct = surveys[entry.survey] == 1 and entry.survey not in names
        labels[entry.survey if is_distinct else entry.name] = entry.folder
    inputs = [[label, folders.read_manifest(paper)["files"]] for label, paper in labels.items()]
    current = digest([__version__, inputs, withheld])
    if not folders.is_current(out / folder, current):
        from cpuekit.run.species_files import species_files

        files, about = species_files(labels, withheld)
        if about["withheld"]:
            files[WITHHELD] = f"{about['withheld']}\n".encode()
        folders.publish(out / folder, files, {"fingerprint": current, **about})
    return Joint(folder, out / folder, folders.read_manifest(out / folder))
