"""`cpuekit init` and `cpuekit examples`: files to start from. Neither ever overwrites one."""

import shutil
from pathlib import Path

from cpuekit.errors import InputError
from cpuekit.parameters.write import path_from
from cpuekit.shipped_files import EXAMPLES, NOTEBOOKS
from cpuekit.words import counted


def init(data: Path, template: str | None, out: Path | None) -> int:
    from cpuekit.starter.draft import ASK, draft_parameters
    from cpuekit.starter.guess import guess

    out = out or Path(Path(data.name.removesuffix(".gz")).stem + ".yml")
    if out.exists() or out.is_symlink():
        raise InputError(f"{out} exists and is left as it is. Name another file with --out.")
    text = draft_parameters(guess(data, template), path_from(out.parent, data))
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("x", encoding="utf-8") as file:
        file.write(text)
    questions = [line.partition(f"# {ASK}: ")[2] for line in text.splitlines() if f"# {ASK}: " in line]
    print(f"Wrote {out}. Check its guesses, and answer the {counted(len(questions), 'line')} marked {ASK}:")
    print("\n".join(f"  - {question}" for question in questions))
    print(f'Then: cpuekit check "{out}"')
    return 0


def copy_examples(folder: Path) -> int:
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is left as it is. Name a new folder.")
    for source in (EXAMPLES, NOTEBOOKS):
        shutil.copytree(source, folder / source.name, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    print(f"Copied the examples and templates to {folder}. Try: cpuekit run {folder / 'parameters' / 'uri.yml'}")
    return 0
