"""`cpuekit init` and `cpuekit examples`: files to start from. Neither ever overwrites one."""

import shutil
from pathlib import Path

from cpuekit.errors import InputError
from cpuekit.parameters.files import matching_files
from cpuekit.shipped_files import EXAMPLES, NOTEBOOKS
from cpuekit.words import counted


def init(files: list[Path], species: str | None, template: str | None, out: Path | None) -> int:
    from cpuekit.drafting.draft import ASK, CHOSEN, remarks
    from cpuekit.drafting.guess import draft_parameters

    files = [
        path for file in files for path in map(Path, matching_files(str(file), Path()))
    ]  # Windows leaves patterns to the program
    out = out or Path(Path(files[0].name.removesuffix(".gz")).stem + ".yml")
    if out.exists() or out.is_symlink():
        raise InputError(f"{out} exists and is left as it is. Name another file with --out.")
    lines = draft_parameters(files, species, template, out.parent)
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("x", encoding="utf-8") as file:
        file.write("\n".join(lines) + "\n")
    print(f"Wrote {out}.")
    questions = remarks(lines, ASK)
    for heading, items in [
        (f"It made these choices for you, on the lines marked {CHOSEN}:", remarks(lines, CHOSEN)),
        (f"Check its guesses, and answer the {counted(len(questions), 'line')} marked {ASK}:", questions),
    ]:
        if items:
            print(heading, *(f"  - {item}" for item in items), sep="\n")
    print(f'Then: cpuekit check "{out}"')
    return 0


def copy_examples(folder: Path) -> int:
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is left as it is. Name a new folder.")
    for source in (EXAMPLES, NOTEBOOKS):
        shutil.copytree(source, folder / source.name, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    print(f"Copied the examples and templates to {folder}. Try: cpuekit run {folder / 'parameters' / 'uri.yml'}")
    return 0
