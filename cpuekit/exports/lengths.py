"""Length compositions as the rows of a Stock Synthesis 3.30 data file."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from cpuekit.exports.table import SetUp
from cpuekit.survey.compositions import composition, in_size_class, length_bins, weighted_lengths
from cpuekit.survey.read import Survey
from cpuekit.survey.units import size_class_words

_COMBINED, _BOTH = 0, 3  # Stock Synthesis's codes for sex
_WHOLE_CATCH = 0  # its partition
_HEADER = "#_year month fleet sex partition Nsamp"
_END = "-9999"


def survey_lengths(survey: Survey, set_up: SetUp) -> str:
    """With the fleet, month, years and size class of the index. Empty for a survey that has no lengths."""
    source = survey.parameters.data.lengths
    if source is None or (fish := weighted_lengths(survey)).empty:
        return ""
    edges = length_bins(fish, source.bins)
    first, last = survey.parameters.exports.year_ends
    fish = in_size_class(survey, fish[fish["year"].between(first or 0, last or fish["year"].max())])
    remarks = [
        f"{survey.parameters.paper.survey}: {source.reported}",
        f"Of the size class alone, as the index is: {size_class_words(survey.parameters)}" if source.size_class else "",
        "" if survey.lengths_raised else "The catch is a weight, so the numbers at length were not raised to it.",
        set_up.assumptions("fleet", "month"),
    ]
    return stock_synthesis_lengths(fish, edges, set_up.fleet, set_up.month, remarks)


def stock_synthesis_lengths(
    fish: pd.DataFrame, edges: np.ndarray, fleet: int, month: float, remarks: Sequence[str]
) -> str:
    """`fish` are weighted lengths. A year's sexed fish make one row, scaled together, and its unsexed fish another.

    Each row adds to 1, and its sample size is the number of sets that it rests on.
    """
    unsexed = fish["sex"] == "unsexed"
    rows = {}
    for code, own, halves in [(_BOTH, fish[~unsexed], ["female", "male"]), (_COMBINED, fish[unsexed], ["unsexed", ""])]:
        columns = pd.MultiIndex.from_product([halves, edges])
        for year, lines in composition(own, edges).astype({"sex": str}).groupby("year"):
            shares = lines.set_index(["sex", "length"])["proportion"].reindex(columns, fill_value=0)
            start = f"{year} {month:g} {fleet} {code} {_WHOLE_CATCH} {lines['n_sets'].iloc[0]}"
            rows[year, -code] = " ".join([start, *(f"{share:.6g}" for share in shares)])
    names = [f"{edge:.12g}" for edge in edges]
    notes = [
        *remarks,
        "Nsamp is the number of sets measured. Sex 3 is females then males, scaled together; sex 0 is unsexed fish.",
        f"A two-sex model needs every column. For a one-sex model, leave out data.lengths.sex and delete the last "
        f"{len(edges)}.",
        f"To add other fleets' rows, give all the same bins, and keep one {_END} row, after the last of them.",
        f"The {len(edges)} length bins, by their lower edges: {' '.join(names)}",
    ]
    lines = [
        *(f"# {' '.join(note.split())}" for note in notes if note),
        " ".join([_HEADER, *(f"{sex}{name}" for sex in "fm" for name in names)]),
        *(rows[key] for key in sorted(rows)),
        " ".join([_END, *["0"] * (5 + 2 * len(edges))]),
    ]
    return "\n".join(lines) + "\n"


def bins_of(file: str) -> str:
    """The header of a survey's file, which names its bins."""
    return next((line for line in file.splitlines() if line.startswith(_HEADER)), "")


def joint_lengths(files: Mapping[str, str], fleets: Mapping[str, int], years: range) -> str:
    """The files of surveys that share their bins, as one block with one terminator. Each takes its joint fleet."""
    header = bins_of(next(iter(files.values())))
    lines = ["# The length compositions of several surveys. Each survey's own file explains its rows.", header]
    for name, file in files.items():
        lines.append(f"# Fleet {fleets[name]}: {file.splitlines()[0].removeprefix('# ')}")
        for row in (line.split() for line in file.splitlines()):
            if row and row[0].isdecimal() and int(row[0]) in years:
                lines.append(" ".join([*row[:2], str(fleets[name]), *row[3:]]))
    terminator = " ".join([_END, *["0"] * (len(header.split()) - 1)])
    return "\n".join([*lines, terminator, ""])
