"""Length compositions as the rows of a Stock Synthesis 3.30 data file."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpuekit.survey.compositions import composition

_COMBINED, _BOTH = 0, 3  # Stock Synthesis's codes for sex
_WHOLE_CATCH = 0  # its partition


def stock_synthesis_lengths(
    fish: pd.DataFrame, edges: np.ndarray, fleet: int, month: float, remarks: Sequence[str]
) -> str:
    """`fish` are weighted lengths. A year's sexed fish make one row, scaled together, and its unsexed fish another.

    Each row adds to 1, and its sample size is the number of sets that it rests on.
    """
    unsexed, rows = fish["sex"] == "unsexed", {}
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
        f"The {len(edges)} length bins, by their lower edges: {' '.join(names)}",
    ]
    lines = [
        *(f"# {' '.join(note.split())}" for note in notes if note),
        " ".join(["#_year month fleet sex partition Nsamp", *(f"{sex}{name}" for sex in "fm" for name in names)]),
        *(rows[key] for key in sorted(rows)),
        " ".join(["-9999", *["0"] * (5 + 2 * len(edges))]),
    ]
    return "\n".join(lines) + "\n"
