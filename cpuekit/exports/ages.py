"""Ages in the forms that assessment models read. A year with no ages is never an observation."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.exports.programs import SetUp, year_range
from cpuekit.index.ages import years_outside
from cpuekit.index.result import Result
from cpuekit.render.formats import as_csv, percent
from cpuekit.survey.lengths import SEXES
from cpuekit.words import year_spans

_SS3_SEX = dict(zip(SEXES, (1, 2, 0), strict=True))
_SAM_MISSING = -1


def age_files(result: Result, set_up: SetUp) -> tuple[dict[str, str], str]:
    """The files for which all is known, and what the author must know of them."""
    assert result.ages
    composition, samples, at_length, _ = result.ages
    years = year_range(result.parameters.exports.year_ends, result.index["year"].min(), result.index["year"].max())
    shares, index = (
        composition.pivot(index="year", columns="age", values=own).reindex(years) for own in ("proportion", "index")
    )
    samples = samples.set_index("year").reindex(years, fill_value=0)
    if (observed := shares.dropna()).empty:
        return {}, "No year of the assessment has both ages and lengths, so there are no files of ages."
    name = " ".join(result.parameters.paper.survey.split())
    doubtful = years_outside(result.ages).index.intersection(observed.index)
    remarks = [
        f"{name}: ages 0 to {shares.columns[-1]}, of which the last is a plus group",
        ""
        if result.survey.lengths_raised
        else "The catch is a weight, so the numbers at length were not raised to it.",
        f"Over a tenth of the fish were of sizes that nobody aged in {year_spans(doubtful)}.".replace("–", "-")
        if len(doubtful)
        else "",
    ]
    files = {"wham_paa.csv": _wham(shares, samples), "bam_ages.txt": _bam(observed, samples, remarks)}
    notes = []
    if observed[0].any():
        notes.append(
            "wham_paa.csv starts at age 1, but the index also holds the fish of age 0, which are "
            f"{percent(observed[0].mean())} of those of an average year, and up to {percent(observed[0].max())}."
        )
    if not set_up.lacks("ss3_ages.txt"):
        files["ss3_ages.txt"] = _ss3_ages(observed, samples, set_up, remarks)
        files["ss3_age_at_length.txt"] = _ss3_at_length(
            at_length[at_length["year"].isin(years)], shares.columns, set_up, remarks[0]
        )
    if set_up.units == "numbers" and not set_up.lacks("sam_survey.dat") and (index > 0).any(axis=None):
        files["sam_survey.dat"] = _sam(index, name, set_up)
        notes.append("In SAM, set this fleet's maxAgePlusGroup to 1. SAM takes an index of 0 as missing.")
    return {f"exports/{file}": text for file, text in files.items()}, " ".join(notes)


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.8g}" for value in values)


def _ss3_block(rows: list[list[Any]], ages: pd.Index, remarks: list[str]) -> str:
    remarks = [
        *remarks,
        "Fit ss3_ages.txt or ss3_age_at_length.txt, never both. Every row takes your first ageing error matrix.",
        "A two-sex model needs every column.",
        f"For a one-sex model, leave out data.lengths.sex and delete the last {len(ages)}.",
        f"The {len(ages)} age bins: {_numbers(ages)}",
    ]
    header = [
        "#_year month fleet sex partition ageerr Lbin_lo Lbin_hi Nsamp",
        *(f"{sex}{age}" for sex in "fm" for age in ages),
    ]
    terminator = [-9999.0] + [0] * (8 + 2 * len(ages))
    return "\n".join(
        [*(f"# {own}" for own in remarks if own), " ".join(header), *map(_numbers, [*rows, terminator]), ""]
    )


def _ss3_ages(shares: pd.DataFrame, samples: pd.DataFrame, set_up: SetUp, remarks: list[str]) -> str:
    rows = [
        [year, set_up.month, set_up.fleet, 0, 0, 1, -1, -1, samples["n_sets"][year], *own, *0 * own]
        for year, own in shares.iterrows()
    ]
    return _ss3_block(
        rows, shares.columns, [*remarks, "Nsamp is the number of sets with aged fish. Sex 0 is all the fish."]
    )


def _ss3_at_length(at_length: pd.DataFrame, ages: pd.Index, set_up: SetUp, title: str) -> str:
    counts = at_length.set_index(["year", "sex", "length", "age"])["count"].unstack().reindex(columns=ages).fillna(0)
    rows = []
    for (year, sex, edge), own in counts.iterrows():
        halves = [*0 * own, *own] if sex == "male" else [*own, *0 * own]
        if edge > 0:
            rows.append([year, set_up.month, set_up.fleet, _SS3_SEX[sex], 0, 1, edge, edge, own.sum(), *halves])
    remarks = [
        title,
        "Set Lbin_method to 3. The population length bins must be those of ss3_lengths.txt.",
        "Nsamp and the values count fish. Sex 1 is females, 2 males and 0 the unsexed.",
        "The bin from 0 is left out, since an Lbin_hi of 0 would mean all lengths." if len(rows) < len(counts) else "",
    ]
    return _ss3_block(rows, ages, remarks)


def _wham(shares: pd.DataFrame, samples: pd.DataFrame) -> str:
    """WHAM and ASAP start at age 1."""
    older = shares.drop(columns=0)
    use = older.sum(axis=1) > 0
    table = older.div(older.sum(axis=1), axis=0).fillna(0).add_prefix("age_")
    return as_csv(table.assign(neff=samples["n_sets"] * use, use=use.astype(int)).reset_index())


def _sam(index: pd.DataFrame, name: str, set_up: SetUp) -> str:
    """SAM finds a fleet by a line that starts with a letter or a #, so the file can hold no comment."""
    years, ages = (labels[(index > 0).any(axis=axis)] for labels, axis in ((index.index, 1), (index.columns, 0)))
    index = index.loc[years[0] : years[-1], ages[0] :]
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().strip()
    lines = [
        f"Index at age: {letters}",
        "101",
        letters if re.match("[A-Za-z]", letters) else f"Survey {letters}".strip(),
        _numbers(index.index[[0, -1]]),
        _numbers([1, 1, set_up.year_fraction, set_up.year_fraction]),
        _numbers(index.columns[[0, -1]]),
    ]
    return "\n".join([*lines, *(_numbers(np.r_[1, row]) for row in index.fillna(_SAM_MISSING).to_numpy()), ""])


def _bam(shares: pd.DataFrame, samples: pd.DataFrame, remarks: list[str]) -> str:
    samples = samples.loc[shares.index]
    blocks = {
        "nyr_agec": [[len(shares)]],
        "yrs_agec": [shares.index],
        "nsamp_agec: sets": [samples["n_sets"]],
        "nfish_agec": [samples["n_fish"]],
        "obs_agec. If your model starts at age 1, delete the first column and rescale each row": shares.to_numpy(),
    }
    lines = [line for name, rows in blocks.items() for line in [f"# {name}", *map(_numbers, rows)]]
    return "\n".join([*(f"# {own}" for own in remarks if own), *lines, ""])
