"""The files of a whole batch: its page, and each species' surveys together."""

import hashlib
import json
import sys
from collections import Counter, defaultdict
from itertools import count
from pathlib import Path

from cpuekit import __version__
from cpuekit.paper.batch_page import GENERATOR, Entry, Species, batch_page
from cpuekit.parameters.load import file_name
from cpuekit.run import folders
from cpuekit.run.jobs import BATCH_PAGE, BY_SPECIES, Outcome


def write_overview(out: Path, outcomes: dict[str, Outcome]) -> None:
    """Papers that earlier runs left in the folder are listed, but only this batch's are compared and exported."""
    earlier = sorted(
        path.name for path in out.glob("[!.]*") if path.name not in outcomes and folders.read_manifest(path)
    )
    entries = [_entry(out, name, outcome.state, outcome.message) for name, outcome in outcomes.items()]
    by_species = defaultdict(list)
    for entry in entries:
        if (out / entry.name / "tables" / "export.csv").is_file() and outcomes[entry.name].ok:
            by_species[" ".join(entry.species.casefold().split())].append(entry)
    species, taken = [], set[str]()
    for name, own in by_species.items() if len(outcomes) > 1 else ():
        folder = next(f for n in count(1) if (f := file_name(name) + f"-{n}" * (n > 1)) not in taken)
        taken.add(folder)
        species.append(_combine(out, f"{BY_SPECIES}/{folder}", own))

    page = out / BATCH_PAGE
    if page.exists() and GENERATOR.encode() not in page.read_bytes():
        print(f"{page} was not made by cpuekit, so it is left as it is and there is no batch page.", file=sys.stderr)
        return
    entries += [_entry(out, name, "from an earlier run", "") for name in earlier]
    folders.write_whole(page, batch_page(entries, species).encode())


def _entry(out: Path, name: str, state: str, message: str) -> Entry:
    manifest = {} if message else folders.read_manifest(out / name)
    texts = (manifest.get(key) or "" for key in ("species", "survey", "data_note"))
    return Entry(name, state, message, out / name, *texts)


def _combine(out: Path, folder: str, entries: list[Entry]) -> Species:
    """Remade only when a paper has changed, since the figure would take most of a rerun's time."""
    surveys = Counter(entry.survey for entry in entries)
    labels = {entry.survey if surveys[entry.survey] == 1 else entry.name: entry.folder / "tables" for entry in entries}
    inputs = [[label, folders.read_manifest(tables.parent)["files"]] for label, tables in labels.items()]
    current = hashlib.sha256(json.dumps([__version__, inputs]).encode()).hexdigest()
    if not folders.is_current(out / folder, current):
        from cpuekit.paper.species import species_files

        folders.publish(out / folder, species_files(labels), {"fingerprint": current})
    return Species(entries[0].species, folder, out / folder)
