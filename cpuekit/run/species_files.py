"""All the surveys of one species: their indices together, and their files for assessment models."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from cpuekit.exports.programs import (
    SetUp,
    assessment_files,
    bins_of,
    fleet_clashes,
    joint_lengths,
    setting,
    shared_years,
    waiting_words,
)
from cpuekit.render.formats import as_csv
from cpuekit.words import listed, quoted

# To the last digit, which the default parser of older pandas does not keep.
_EXACT = dict.fromkeys(["index", "cv", "se_log"], lambda cell: float(cell or "nan"))


def species_files(papers: Mapping[str, Path], withheld: str) -> tuple[dict[str, bytes], dict[str, object]]:
    """`papers` gives the folder of each series. With the files comes what the front page says of them.

    If there is a reason for them to be `withheld`, the series are only compared.
    """
    files: dict[str, bytes] = {}
    about: dict[str, object] = {"series": list(papers), "exported": 0, "withheld": withheld, "notes": []}
    if not withheld:
        texts, said = _for_models(papers)
        files |= {name: text.encode() for name, text in texts.items()}
        about |= said
    if len(papers) > 1:
        from cpuekit.figures.canvas import as_png  # a second's import, which one series does not need
        from cpuekit.figures.combined import on_one_scale
        from cpuekit.index.series import common_scale, correlations

        indices = pd.DataFrame(
            {label: table.set_index("year")["index"] for label, table in _read(papers, "index.csv").items()}
        )
        scaled = common_scale(indices.where(indices > 0).sort_index())
        files["correlations.csv"] = as_csv(correlations(indices)).encode()
        files["indices.png"] = as_png(on_one_scale(scaled, "Relative index"))
    return files, about


def _read(papers: Mapping[str, Path], name: str) -> dict[str, pd.DataFrame]:
    return {label: pd.read_csv(folder / "tables" / name, converters=_EXACT) for label, folder in papers.items()}


def _for_models(papers: Mapping[str, Path]) -> tuple[dict[str, str], dict[str, object]]:
    every = _read(papers, "export.csv")
    years = shared_years(every)
    # A series with no observation stops JABBA.
    exports = {name: table for name, table in every.items() if table["index"][table["year"].isin(years)].count()}
    texts = assessment_files(exports, years) if exports else {}
    warnings = [_left_out([name for name in every if name not in exports], years)]
    if clashes := fleet_clashes(exports):
        warnings.append(
            f"There is no joint Stock Synthesis file, because {'; '.join(clashes)}. Give each its own exports.fleet. "
            "Each paper still has its own file."
        )
    notes = _notes(exports, every, years)
    lengths = _length_files({name: papers[name] for name in exports})
    if len({bins_of(file) for file in lengths.values()}) > 1:
        notes.append(
            f"The lengths of {listed(lengths)} are in different bins. For one joint file of lengths, give each the "
            "same data.lengths.bins."
        )
    elif lengths and "ss3_index.txt" in texts:  # so no survey's lengths are waiting for a key
        texts["ss3_lengths.txt"] = joint_lengths(lengths.values(), years)
    return texts, {"exported": len(exports), "withheld": " ".join(filter(None, warnings)), "notes": notes}


def _left_out(names: list[str], years: range) -> str:
    if not names:
        return ""
    return (
        f"The joint files leave out {listed(map(quoted, names))}, with no usable index in their years, "
        f"{years[0]}–{years[-1]}."
    )


def _length_files(papers: Mapping[str, Path]) -> dict[str, str]:
    paths = {name: folder / "exports" / "ss3_lengths.txt" for name, folder in papers.items()}
    return {name: path.read_text(encoding="utf-8", errors="replace") for name, path in paths.items() if path.is_file()}


def _notes(exports: Mapping[str, pd.DataFrame], every: Mapping[str, pd.DataFrame], years: range) -> list[str]:
    waiting = {name: waiting_words(SetUp.of(table)) for name, table in exports.items()}
    notes = [f"{words} of {quoted(name)}." for name, words in waiting.items() if words]
    if extra := [name for name, table in exports.items() if table["extra_sd"].max() > 0]:
        notes.append(f"The errors of {listed(extra, most=4)} include the extra SD.")
    asked = {(setting(table, "first_year"), setting(table, "last_year")) for table in every.values()} - {(None, None)}
    if len(asked) > 1:
        notes.append(f"The surveys give different exports.years, so the files span them all: {years[0]}–{years[-1]}.")
    elif asked:
        notes.append(f"The files cover the assessment's years, {years[0]}–{years[-1]}.")
    return notes
