"""What is sent to a workshop: the front page, the papers, their supplements and the exports, and nothing else.

The notes, the notebook, the parameters and the tables hold names, paths, positions and raw rows.
"""

import csv
import hashlib
import io
import sys
import zipfile
from itertools import count
from pathlib import Path

from cpuekit.disk import as_text, read_rows, remove, write_whole
from cpuekit.run.folders import read_manifest
from cpuekit.run.front_page import GENERATOR, Entry, Species, batch_page
from cpuekit.run.jobs import BATCH_PAGE, HANDOUT, SUMMARY
from cpuekit.run.origins import SENT

_SUMMARY = (
    *("paper", "species", "survey", "state", "first_year", "last_year", "n_years", "n_sets", "last_index"),
    *("last_relative", "change", "median_cv", "caveats", "revision", "revision_year"),
)


def write_front_page(out: Path, lacking: list[Entry], species: list[Species]) -> None:
    page = out / BATCH_PAGE
    if page.exists() and not (page.is_file() and GENERATOR.encode() in page.read_bytes()):
        print(f"{page} was not made by cpuekit, so it is left as it is, with no batch page.", file=sys.stderr)
    else:
        _replace(page, batch_page(lacking, species).encode())


def write_summary(out: Path, entries: list[Entry]) -> None:
    """A row for each paper, so that someone with forty can tell which to read."""
    writer = csv.DictWriter(text := io.StringIO(), _SUMMARY, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for entry in entries:
        own = [] if entry.message else read_rows(entry.folder / "tables" / SUMMARY)
        names = {"paper": entry.name, "species": entry.species, "survey": entry.survey}
        about = {key: as_text(name) for key, name in names.items()} | {
            "state": entry.state if entry.message else "made"
        }
        writer.writerow(about | (own[0] if own else {}))
    path, record = out / SUMMARY, out / f".{SUMMARY}.sha256"  # a table has no room for a seal
    content = text.getvalue().encode("utf-8-sig")
    if path.exists() and not (record.exists() and record.read_bytes() == _seal(path.read_bytes())):
        _keep_edited(path)
    write_whole(path, content)
    write_whole(record, _seal(content))


def write_handout(out: Path, lacking: list[Entry], species: list[Species]) -> None:
    """Only files that a run wrote go in, so nothing that the user keeps in a paper's folder does."""
    files: dict[str, Path] = {}
    for own in species:
        for entry in own.entries:
            names = filter(SENT.fullmatch, read_manifest(entry.folder)["files"])
            files |= {f"{entry.name}/{name}": entry.folder / name for name in names}
        if own.joint:
            files |= {f"{own.joint.link}/{name}": own.joint.folder / name for name in own.joint.about["files"]}
    if not files:
        _replace(out / HANDOUT, None)
        return
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        _add(archive, BATCH_PAGE, batch_page(lacking, species, to_send=True).encode())
        for name in sorted(name for name in files if files[name].is_file()):
            _add(archive, name, files[name].read_bytes())
        archive.comment = _seal(b"")  # holds the place of the real one
    _replace(out / HANDOUT, packed.getvalue().removesuffix(archive.comment))


def _add(archive: zipfile.ZipFile, name: str, content: bytes) -> None:
    member = zipfile.ZipInfo(name)  # with no date, so that the same papers give the same bytes
    member.external_attr = 0o644 << 16
    archive.writestr(member, content, zipfile.ZIP_DEFLATED, compresslevel=1)


def _seal(content: bytes) -> bytes:
    """The last bytes of the file, by which we know that nobody has changed it. A zip takes them as its comment."""
    return f"<!-- {hashlib.sha256(content).hexdigest()} -->".encode()


def _keep_edited(path: Path) -> None:
    kept = next(own for n in count(1) if not (own := path.with_stem(f"{path.stem}.edited-{n}")).exists())
    write_whole(kept, path.read_bytes())
    print(f"Your own {path.name} is kept as {kept.name}.", file=sys.stderr)


def _replace(path: Path, content: bytes | None) -> None:
    """A file that the user has changed is kept, under another name. With no content, ours is removed."""
    if path.exists() and not (old := path.read_bytes()).endswith(_seal(old[: -len(_seal(b""))])):
        _keep_edited(path)
    if content is None:
        remove(path)
    else:
        write_whole(path, content + _seal(content))
