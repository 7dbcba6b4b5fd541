"""All the surveys of one species: their indices together, and their files for assessment models."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from cpuekit.exports.indices import assessment_files, fleet_clashes, shared_years
from cpuekit.exports.table import set_ups, setting
from cpuekit.render.formats import as_csv
from cpuekit.words import listed

# To the last digit, which the default parser of older pandas does not keep.
_EXACT = dict.fromkeys(["index", "cv", "se_log"], lambda cell: float(cell or "nan"))


def species_files(tables: Mapping[str, Path]) -> tuple[dict[str, bytes], dict[str, object]]:
    """`tables` gives the tables folder of each series. With the files comes what the front page says of them."""

    def read(name: str) -> dict[str, pd.DataFrame]:
        return {label: pd.read_csv(folder / name, converters=_EXACT) for label, folder in tables.items()}

    exports = read("export.csv")
    files = {name: text.encode() for name, text in assessment_files(exports).items()}
    about: dict[str, object] = {"series": list(tables), "withheld": _withheld(exports), "notes": _notes(exports)}
    if about["withheld"]:
        files["ss3_withheld.txt"] = f"{about['withheld']}\n".encode()
    if len(tables) > 1:
        from cpuekit.figures.canvas import as_png  # a second's import, which one series does not need
        from cpuekit.figures.combined import needs_log_scale, on_one_scale
        from cpuekit.index.several.agreement import common_scale, correlations

        indices = pd.DataFrame({label: table.set_index("year")["index"] for label, table in read("index.csv").items()})
        scaled = common_scale(indices.where(indices > 0).sort_index())
        files["correlations.csv"] = as_csv(correlations(indices)).encode()
        files["indices.png"] = as_png(on_one_scale(scaled, "Relative index"))
        about["log_scale"] = needs_log_scale(scaled)
    return files, about


def _withheld(exports: Mapping[str, pd.DataFrame]) -> str:
    if not (clashes := fleet_clashes(exports)):
        return ""
    return (
        f"There is no joint Stock Synthesis file, because {'; '.join(clashes)}. Give each its own exports.fleet. "
        "Each paper still has its own file."
    )


def _notes(exports: Mapping[str, pd.DataFrame]) -> list[str]:
    found, years, notes = set_ups(exports), shared_years(exports), []

    def whom(names: list[str]) -> str:
        return listed(names, most=4) if len(names) < len(found) else "all" if len(found) > 1 else ""

    guesses = []
    for key in ("fleet", "month", "units"):
        if names := [name for name, own in found.items() if key in own.guessed]:
            guesses.append(f"exports.{key}{f' for {whom(names)}' if whom(names) else ''}")
    if guesses:
        notes.append(f"Assumed, until the parameter files set them: {'; '.join(guesses)}.")
    if extra := [name for name, table in exports.items() if table["extra_sd"].max() > 0]:
        notes.append(f"The errors{f' of {whom(extra)}' if whom(extra) else ''} include the extra SD.")
    asked = {(setting(table, "first_year"), setting(table, "last_year")) for table in exports.values()} - {(None, None)}
    if len(asked) > 1:
        notes.append(f"The surveys give different exports.years, so the files span them all: {years[0]}–{years[-1]}.")
    elif asked:
        notes.append(f"The files cover the assessment's years, {years[0]}–{years[-1]}.")
    return notes
