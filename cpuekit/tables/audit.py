"""The account of every row: read, used or left out, and whatever was changed on the way."""

from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
import pandas as pd

from cpuekit.errors import Problems

# For each table, read = used + left out. A note counts rows that may be either; a flag is a note to act on.
Action = Literal["recognised", "read", "left out", "used", "note", "flag"]
ORDER = get_args(Action)
NOT_KEPT, SAME_SET = "outside keep", "a further row of a set that its key names"


def is_loss(reason: str) -> bool:
    """Whether rows left out for this reason are sets that the user meant to use."""
    return not reason.startswith((NOT_KEPT, SAME_SET))


@dataclass
class Audit:
    problems: Problems = field(default_factory=Problems)
    years: dict[str, np.ndarray] = field(default_factory=dict)  # by table, the year of each row read
    entries: dict[tuple[str, Action, str], np.ndarray | None] = field(default_factory=dict)

    def record(self, table: str, action: Action, detail: str, positions: np.ndarray | None = None) -> None:
        earlier = self.entries.get((table, action, detail))
        if earlier is not None and positions is not None:  # a column that serves two roles is read twice
            positions = np.union1d(earlier, positions)
        self.entries[table, action, detail] = positions

    def frame(self) -> pd.DataFrame:
        """One row for each thing that happened in each year."""
        tables = list(dict.fromkeys(table for table, _, _ in self.entries))
        lines: list[tuple[object, ...]] = []
        for key in sorted(self.entries, key=lambda key: (tables.index(key[0]), ORDER.index(key[1]))):
            positions, years = self.entries[key], self.years.get(key[0])
            if positions is None:
                lines.append((*key, None, None))
            elif years is None or not len(positions):
                lines.append((*key, None, len(positions)))
            else:
                counts = pd.Series(years[positions]).value_counts(dropna=False).sort_index()
                lines.extend((*key, year, count) for year, count in counts.items())
        frame = pd.DataFrame(lines, columns=["table", "action", "detail", "year", "rows"])
        return frame.astype({"year": "float64", "rows": "float64"}).astype({"year": "Int64", "rows": "Int64"})
