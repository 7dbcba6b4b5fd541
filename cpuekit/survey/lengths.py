"""The lengths of the fish in the sets that were used."""

import numpy as np
import pandas as pd

from cpuekit.parameters.data import Lengths
from cpuekit.survey.joins import join
from cpuekit.tables.derived import report_derived
from cpuekit.tables.numbers import read_numbers
from cpuekit.tables.table import Table


def read_lengths(long: Table, source: Lengths, all_sets: Table, used_sets: Table) -> pd.DataFrame:
    """Year, length as reported, and count. Nothing here removes a set."""
    rows, owners = join(long, source, all_sets, used_sets)
    rows.record("flag", "lengths whose set is in no row of the sets file; check the key", owners < 0)
    reasons = [
        ("its set is not in the sets file", owners < 0),
        ("its set was left out", ~np.isin(owners, used_sets.positions)),
    ]
    rows = rows.take(rows.account(reasons))
    report_derived(rows, [source.length, *filter(None, [source.count])])
    length = read_numbers(rows, source.length, negative=False)
    count = read_numbers(rows, source.count, negative=False) if source.count else np.ones(len(rows))
    if source.convert:
        length = (length - source.convert.intercept) / source.convert.slope
    used = rows.account(
        [
            ("length is blank", np.isnan(length)),
            ("count is blank", np.isnan(count)),
            ("length or count is not above 0", (length <= 0) | (count == 0)),
        ]
    )
    rows.record("note", "the same as an earlier row in every column; kept", rows.cells.repeats[rows.positions] & used)
    rows.take(used).close_account()
    years = long.audit.years["lengths"][rows.positions[used]].astype(int)
    return pd.DataFrame({"year": years, "length": length[used], "count": count[used]})
