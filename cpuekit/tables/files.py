"""The one way in for every file, whatever its format, and for the table in a zip."""

import re
import shutil
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path, PurePosixPath
from zipfile import BadZipFile

from cpuekit import limits
from cpuekit.disk import open_unpacked
from cpuekit.errors import InputError
from cpuekit.limits import check_size
from cpuekit.parameters.data import Source
from cpuekit.parameters.files import file_hash, is_pattern
from cpuekit.scratch import scratch_folder
from cpuekit.tables.datras import as_datras
from cpuekit.tables.frames import read_parquet, read_sas
from cpuekit.tables.sheets import read_delimited
from cpuekit.tables.spelling import Wanted, choose_table, header_score, level_key, locate_columns
from cpuekit.tables.store import Store
from cpuekit.tables.table import File, written_frame
from cpuekit.tables.workbook import read_workbook
from cpuekit.words import quoted, suggestion

Reader = Callable[[Path, Source, Wanted, str, bool], File]
_PROSE = re.compile(
    r"^(disclaimer|read_?me|licen[cs]e|citation|manual)(?![a-z]).*\.txt$|^(readme|licen[cs]e)$", re.IGNORECASE
)
_NEVER_TABLES = (".zip", ".pdf", ".doc", ".docx", ".html", ".htm", ".xml", ".json", ".md", ".png", ".jpg", ".r", ".py")

TEXT = "a text table"
WORKBOOK = "an Excel workbook"
R = "an R data file"
SAS = "a SAS data set"
PARQUET = "Parquet"
ZIP = "a zip"
_SUFFIXES = {
    **dict.fromkeys([".xlsx", ".xlsm", ".xls"], WORKBOOK),
    **dict.fromkeys([".rds", ".rda", ".rdata"], R),
    ".sas7bdat": SAS,
    ".parquet": PARQUET,
    ".zip": ZIP,
}
_SIGNATURES = {
    (b"PK\x03\x04", b"PK\x05\x06"): ZIP,
    (b"\xd0\xcf\x11\xe0",): WORKBOOK,
    (b"RDX2", b"RDX3", b"RDA2", b"RDA3", b"X\n\0\0", b"A\n2\n", b"A\n3\n"): R,
    (bytes(12) + b"\xc2\xea\x81\x60",): SAS,
    (b"PAR1\x15",): PARQUET,
}
_OPTIONS = {"sheet": [WORKBOOK], "object": [R, TEXT], "separator": [TEXT], "encoding": [TEXT, R, SAS]}


def is_workbook(path: Path) -> bool:
    """A workbook is a zip too."""
    with zipfile.ZipFile(path) as archive:
        return any(name.lower().startswith(("xl/workbook.", "xl\\workbook.")) for name in archive.namelist())


def read_zip(path: Path, source: Source, wanted: Wanted, label: str, header_only: bool, read: Reader) -> File:
    """`object` names a member or, failing that, a table inside one."""
    with zipfile.ZipFile(path) as archive, scratch_folder() as scratch:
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


def form_of(path: Path) -> str:
    return _SUFFIXES.get(path.suffix.lower(), TEXT)


def foreign_options(path: Path, source: Source) -> list[str]:
    """Those of the source's options that mean nothing in this file's format."""
    return [option for option in source.given(*_OPTIONS) if form_of(path) not in (ZIP, *_OPTIONS[option])]


def read_stored(path: Path, source: Source, wanted: Wanted, label: str, store: Store, again: bool) -> File:
    """Parse a file unless the store has it. One that will serve `again` is parsed whole, and stored."""
    again = again or store.keeps_all
    if not (again or store.folder or store.held):
        return read_file(path, source, wanted, label)
    # Where a file holds several tables and none is named, the wanted columns decide which is meant.
    general = f"{file_hash(path)} {form_of(path)} {source.model_dump(include=set(_OPTIONS))}"
    special = f"{general} {sorted(wanted.needed)}"
    for file in filter(None, map(store.get, (general, special))):
        with suppress(InputError):
            locate_columns(file.header, wanted, label)
            return file
    file = read_file(path, source, replace(wanted, optional=list) if again else wanted, label)
    if again:
        file = replace(file, frame=written_frame(file.frame))
        store.put(general if not file.beside or source.given("sheet", "object") else special, file)
    return file


def read_file(path: Path, source: Source, wanted: Wanted, label: str, header_only: bool = False) -> File:
    """Only a text file can stop at its header."""
    form = form_of(path)
    if foreign := foreign_options(path, source):
        raise InputError(f"{label}: `{foreign[0]}` does not apply to {form}. Remove it.")
    try:
        _check_content(path, form, label)
        if form == ZIP:
            return read_zip(path, source, wanted, label, header_only, read_file)
        file = as_datras(_parse(path, form, source, wanted, label, header_only), source, label)
        locate_columns(file.header, wanted, label)
        return file
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # each library fails on a damaged file in its own way, calamine with a panic
        reason = getattr(error, "strerror", None) or str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(
            f"{label}: cannot be read as {form} ({reason}). If it is damaged or truncated, copy or export it again."
        ) from None


def _parse(path: Path, form: str, source: Source, wanted: Wanted, label: str, header_only: bool) -> File:
    if form == TEXT:
        return read_delimited(path, source, wanted, label, header_only)
    if form == WORKBOOK:
        return read_workbook(path, source.sheet, wanted, label)
    if form == R:
        from cpuekit.tables.r_data import read_r  # rdata is slow to import, and seldom needed

        return read_r(path, source, wanted, label)
    return {SAS: read_sas, PARQUET: read_parquet}[form](path, source, label)


def _check_content(path: Path, form: str, label: str) -> None:
    if not path.is_file():
        beside = [file.name for file in path.parent.iterdir() if file.is_file()] if path.parent.is_dir() else []
        hint = suggestion(path.name, beside, "files in that folder")
        fault = "no file matches this pattern" if is_pattern(label) else "no such file"
        raise InputError(f"{label}: {fault}. Paths are relative to the parameter file. {hint}")
    with open_unpacked(path) as file:
        start = file.read(16)
    if not start:
        raise InputError(f"{label}: the file is empty. Expected {form} with a header and one row for each record.")
    found = next((kind for signatures, kind in _SIGNATURES.items() if start.startswith(signatures)), TEXT)
    try:
        found = WORKBOOK if found == ZIP and is_workbook(path) else found
    except BadZipFile:
        if form in (ZIP, WORKBOOK):
            raise
    if found != form:
        looks = "text or something else" if found == TEXT else found
        raise InputError(f"{label}: its name says {form}, but it holds {looks}. Give it the right ending.")
