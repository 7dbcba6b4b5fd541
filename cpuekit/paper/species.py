"""All the surveys of one species: their indices together, and their files for assessment models."""

from collections.abc import Mapping
from itertools import combinations
from pathlib import Path

import pandas as pd

from cpuekit.exports.indices import assessment_files
from cpuekit.render.formats import as_csv

FEWEST_SHARED_YEARS = 3


def species_files(tables: Mapping[str, Path]) -> dict[str, bytes]:
    """`tables` gives the tables folder of each series."""

    def read(name: str) -> dict[str, pd.DataFrame]:
        return {label: pd.read_csv(folder / name, float_precision="round_trip") for label, folder in tables.items()}

    files = {name: text.encode() for name, text in assessment_files(read("export.csv")).items()}
    if len(tables) > 1:
        from cpuekit.figures.canvas import as_png  # a second's import, which one series does not need
        from cpuekit.figures.series import compared

        indices = pd.DataFrame({label: table.set_index("year")["index"] for label, table in read("index.csv").items()})
        shared = indices.dropna()
        relative = indices / (shared if len(shared) >= FEWEST_SHARED_YEARS else indices).mean()
        correlation = indices.corr(min_periods=FEWEST_SHARED_YEARS)
        pairs = [(a, b, len(indices[[a, b]].dropna()), correlation.loc[a, b]) for a, b in combinations(indices, 2)]
        files["correlations.csv"] = as_csv(pd.DataFrame(pairs, columns=["a", "b", "n_years", "correlation"])).encode()
        files["indices.png"] = as_png(compared(dict(relative.items())))
    return files
