"""The account of every row: read, used or left out, and whatever was changed on the way."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from cpuekit.errors import Problems

# For each table, read = used + left out. A note counts rows that may be either; a flag is a note to act on.
Action = Literal["recognised", "read", "left out", "used", "note", "flag"]
ORDER = get_args(Action)


class Code(StrEnum):
    """The kinds of line that some code must find again. Their wording is for people, and may change."""

    NONE = ""
    NOT_KEPT = "not_kept"  # left out by a selector, on purpose
    SAME_SET = "same_set"  # a further row of a set
    NO_CATCH = "no_catch"
    NO_EFFORT = "no_effort"
    NO_FACTOR = "no_factor"
    NO_LENGTHS = "no_lengths"
    NO_INDEX = "no_index"  # of another series
    NO_CV = "no_cv"
    HELD_SPECIES = "held_species"  # a set that was left out, though it is known to hold the species


NO_LOSS = (Code.NOT_KEPT, Code.SAME_SET)  # rows left out for any other reason are ones that the user meant to use


class Reason(NamedTuple):
    """Why some rows are left out."""

    detail: str
    rows: np.ndarray
    code: Code = Code.NONE


@dataclass
class Audit:
    problems: Problems = field(default_factory=Problems)
    years: dict[str, np.ndarray] = field(default_factory=dict)  # by table, the year of each row read
    entries: dict[tuple[str, Action, str, Code], np.ndarray | None] = field(default_factory=dict)

    def record(
        self, table: str, action: Action, detail: str, positions: np.ndarray | None = None, code: Code = Code.NONE
    ) -> None:
        earlier = self.entries.get((table, action, detail, code))
        if earlier is not None and positions is not None:  # a column that serves two roles is read twice
            positions = np.union1d(earlier, positions)
        self.entries[table, action, detail, code] = positions

    def frame(self) -> pd.DataFrame:
        """One row for each thing that happened in each year."""
        tables = list(dict.fromkeys(key[0] for key in self.entries))
        lines: list[tuple[object, ...]] = []
        for key in sorted(self.entries, key=lambda key: (tables.index(key[0]), ORDER.index(key[1]))):
            table, action, detail, code = key
            for year, rows in _rows_by_year(self.entries[key], self.years.get(table)):
                lines.append((table, action, detail, year, rows, code.value))
        frame = pd.DataFrame(lines, columns=["table", "action", "detail", "year", "rows", "code"])
        return frame.astype({"year": "float64", "rows": "float64"}).astype({"year": "Int64", "rows": "Int64"})


def _rows_by_year(positions: np.ndarray | None, years: np.ndarray | None) -> list[tuple[object, object]]:
    if positions is None:
        return [(None, None)]
    if years is None or not len(positions):
        return [(None, len(positions))]
    return list(pd.Series(years[positions]).value_counts(dropna=False).sort_index().items())
