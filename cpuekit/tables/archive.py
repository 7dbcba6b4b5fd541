"""A zip: its one table, or the one that holds the wanted columns."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path, PurePosixPath

from cpuekit import limits
from cpuekit.errors import InputError
from cpuekit.parameters.data import Source
from cpuekit.tables.header import Wanted, choose_table, header_score
from cpuekit.tables.packing import check_size
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import File
from cpuekit.words import quoted

Reader = Callable[[Path, Source, Wanted, str, bool], File]
_PROSE = re.compile(
    r"^(disclaimer|read_?me|licen[cs]e|citation|manual)(?![a-z]).*\.txt$|^(readme|licen[cs]e)$", re.IGNORECASE
)
_NEVER_TABLES = (".zip", ".pdf", ".doc", ".docx", ".html", ".htm", ".xml", ".json", ".md", ".png", ".jpg", ".r", ".py")


def is_workbook(path: Path) -> bool:
    """A workbook is a zip too."""
    with zipfile.ZipFile(path) as archive:
        return any(name.lower().startswith(("xl/workbook.", "xl\\workbook.")) for name in archive.namelist())


def read_zip(path: Path, source: Source, wanted: Wanted, label: str, header_only: bool, read: Reader) -> File:
    """`object` names a member or, failing that, a table inside one."""
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory(prefix="cpuekit-") as scratch:
        members = _members(archive, label)
        named = [name for name in members if source.object and level_key(source.object) in _spellings(name)]
        inner = source.model_copy(update={"object": None}) if named else source

        @cache
        def unpacked(name: str) -> Path:
            # Under a name of our own: a member's may lead out of the folder.
            endings = "".join(own for own in PurePosixPath(name).suffixes[-1:] if own[1:].isalnum())
            target = Path(scratch, f"table{list(members).index(name)}{endings}")
            with archive.open(members[name]) as packed, target.open("wb") as copy:
                shutil.copyfileobj(packed, copy)  # zipfile fails on a member that is larger than it claims
            return target

        def read_member(name: str, columns: Wanted, header_only: bool) -> File:
            return read(unpacked(name), inner, columns, f"{label}, member {quoted(name)}", header_only)

        @cache
        def score(name: str) -> tuple[int, int]:
            for columns in (wanted, Wanted({})):
                try:
                    return header_score(read_member(name, columns, True).header, wanted)
                except InputError:
                    continue
            return -1, 0

        tables = [name for name in members if not _PROSE.search(PurePosixPath(name).name)] or list(members)
        candidates = named or tables
        if source.object and not named and all(score(name)[0] < 0 for name in members):
            choose_table(candidates, source.object, score, wanted, "object", label)
        name = choose_table(candidates, None, score, wanted, "object", label)
        file = read_member(name, wanted, header_only)
        beside = [*file.beside, *({"object": other} for other in tables if other != name and score(other)[1] > 1)]
        return replace(file, recognised=[f"zip, member {quoted(name)}", *file.recognised], beside=beside)


def _members(archive: zipfile.ZipFile, label: str) -> dict[str, zipfile.ZipInfo]:
    members = {}
    for member in archive.infolist():
        place = PurePosixPath(member.filename.replace("\\", "/"))
        hidden = any(part.startswith(("__MACOSX", "~$")) for part in place.parts) or place.name.startswith(".")
        if not (member.is_dir() or hidden or place.suffix.lower() in _NEVER_TABLES):
            members[str(place)] = member
    if len(members) > limits.FILES:
        raise InputError(f"{label}: over the limit of {limits.FILES:,} files. Unpack it, and name the ones needed.")
    if any(member.flag_bits & 1 for member in members.values()):
        raise InputError(f"{label}: it is locked with a password. Unpack it, and name the table.")
    check_size(sum(member.file_size for member in members.values()), limits.TEXT_BYTES, label)
    return members


def _spellings(name: str) -> set[object]:
    place = PurePosixPath(name)
    return set(map(level_key, (name, place.name, place.stem)))
