"""Output folders. One is replaced whole or not at all, and nothing of the user's in it is lost."""

import hashlib
import json
import os
import shutil
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

from cpuekit.errors import InputError
from cpuekit.parameters.files import file_hash

MANIFEST = "run.json"
FORMAT = 1


def _aside(folder: Path, stage: str) -> Path:
    return folder.with_name(f".{folder.name}.{stage}")


def read_manifest(folder: Path) -> dict[str, Any]:
    """Empty for a folder that cpuekit did not make."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return {}
    return manifest if isinstance(manifest, dict) and {"cpuekit_format", "files"} <= manifest.keys() else {}


def prepare(folder: Path) -> None:
    """Undo a replacement that was killed half way, and refuse a folder that is someone else's."""
    if _aside(folder, "old").exists() and not folder.exists():
        _aside(folder, "old").rename(folder)
    if folder.exists() and not read_manifest(folder) and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and was not made by cpuekit, so it is left as it is. Choose another --out.")


def is_current(folder: Path, fingerprint: str) -> bool:
    manifest = read_manifest(folder)
    return manifest.get("fingerprint") == fingerprint and all(
        file_hash(folder / name) == digest for name, digest in manifest["files"].items()
    )


def publish(folder: Path, files: Mapping[str, bytes], about: Mapping[str, Any]) -> None:
    prepare(folder)
    new, old = _aside(folder, "new"), _aside(folder, "old")
    for leftover in (new, old):
        shutil.rmtree(leftover, ignore_errors=True)
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    manifest = json.dumps({"cpuekit_format": FORMAT, **about, "files": digests}, indent=1).encode()
    try:
        for name, content in {**files, MANIFEST: manifest}.items():
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            (new / name).write_bytes(content)
        if folder.exists():
            _carry_over(folder, new)
            folder.rename(old)
        new.rename(folder)
    finally:
        prepare(folder)
        shutil.rmtree(new, ignore_errors=True)
    shutil.rmtree(old, ignore_errors=True)


def _carry_over(folder: Path, new: Path) -> None:
    """Files that the user added stay. One of ours that the user changed stays too, as NAME.edited-N."""
    ours = read_manifest(folder).get("files", {})
    for path in (path for path in folder.rglob("*") if path.is_file() or path.is_symlink()):
        name = path.relative_to(folder).as_posix()
        if name == MANIFEST or ours.get(name) == file_hash(path):
            continue
        target = new / name
        if target.exists():
            names = (Path(name).with_stem(f"{path.stem}.edited-{n}") for n in count(1))
            target = new / next(name for name in names if not (folder / name).exists())
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(path, target, follow_symlinks=False)


def write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _aside(path, f"{os.getpid()}.new")
    draft.write_bytes(content)
    draft.replace(path)
