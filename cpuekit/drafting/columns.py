"""What the columns of a table hold, from their names and their values."""

import re
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from cpuekit.survey.vocabulary import KINDS, is_rate, likeness, named_like
from cpuekit.tables.date_forms import read_stamp
from cpuekit.tables.levels import level_numbers
from cpuekit.tables.numbers import read_numbers
from cpuekit.tables.spelling import is_blank, level_key
from cpuekit.tables.table import Table
from cpuekit.tables.times import read_times

UNKNOWN_CODES = (-1, -9, -99, -999, -9999, "-", "--", "?")
_NOT_THE_START = re.compile(r"^e(lat|lon)|end|stop|final|haul_?(lat|lon)", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """Some rows of a table. Each column is parsed once, however often it is asked about."""

    table: Table
    _known: dict[tuple[str, str], Any] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.table)

    def take(self, rows: np.ndarray) -> "Columns":
        return Columns(self.table.take(rows))

    def only(self, names: list[str]) -> "Columns":
        cells = replace(self.table.cells, columns={name: self.table.cells.columns[name] for name in names})
        return Columns(replace(self.table, cells=cells))

    @property
    def names(self) -> list[str]:
        return list(self.table.cells.columns)

    def levels(self, name: str) -> np.ndarray:
        """A whole number for each row; 0 for a blank."""
        if ("levels", name) not in self._known:
            self._known["levels", name] = level_numbers(self.table, name)
        return self._known["levels", name]

    def numbers(self, name: str) -> np.ndarray | None:
        """None unless most of what the column holds is numbers."""
        if ("numbers", name) not in self._known:
            values = read_numbers(self.table.quietly(), name)
            self._known["numbers", name] = (
                values if np.isfinite(values).sum() > self.filled(name) * len(self) / 2 else None
            )
        return self._known["numbers", name]

    def known_numbers(self, name: str) -> np.ndarray:
        values = self.numbers(name)
        return np.zeros(0) if values is None else values[np.isfinite(values)]

    def count(self, name: str) -> int:
        return int(np.count_nonzero(np.bincount(self.levels(name))[1:]))

    def filled(self, name: str) -> float:
        return float((self.levels(name) > 0).mean())

    def is_whole(self, name: str) -> bool:
        return not (self.known_numbers(name) % 1).any()

    def within(self, name: str, low: float, high: float) -> bool:
        """Nearly all its values, since one slip does not change what a column is."""
        values = self.known_numbers(name)
        return len(values) > 0 and bool(((values >= low) & (values <= high)).mean() > 0.98)

    def like(self, kind: str, low: float | None = None, high: float = np.inf) -> list[str]:
        """The columns named like this kind and like no other better, with numbers in this range. The fullest first."""
        found = [
            name
            for name in named_like(kind, self.names)
            if self.filled(name) and likeness(kind, name) >= max(likeness(other, name) for other in KINDS)
            if low is None or self.within(name, low, high)
        ]
        return sorted(found, key=lambda name: -round(self.filled(name), 1))

    def unnamed(self) -> list[str]:
        return [name for name in self.names if self.filled(name) and not any(likeness(kind, name) for kind in KINDS)]


def year_columns(columns: Columns) -> list[str]:
    by_values = [name for name in columns.unnamed() if columns.within(name, 1900, date.today().year)]
    return [name for name in columns.like("year", 1800, 2200) or by_values if columns.is_whole(name)]


def date_columns(columns: Columns) -> list[str]:
    """Any column whose text is dates. Numbers are taken for dates only under such a name."""

    def holds_dates(name: str) -> bool:
        some = [value for value in columns.table.column(name).values[:30] if not is_blank(value, among_numbers=True)]
        dated = sum(read_stamp(value, None, columns.table.cells.from_sas) is not None for value in some)
        return dated > len(some) / 2 and (columns.numbers(name) is None or bool(likeness("date", name)))

    found = [name for name in columns.names if not re.search("calcul|modif|updat|entry|birth", name.lower())]
    return sorted(filter(holds_dates, found), key=lambda name: (-round(columns.filled(name), 1), _is_end(name)))


def time_role(columns: Columns) -> tuple[list[str], str]:
    """The columns of the time role, and why the dates could not be read if they could not."""

    def problem(names: list[str]) -> str:
        read_times(trial := columns.table.quietly(), names, None, None)
        return "".join(trial.audit.problems[:1])

    parts = [*year_columns(columns)[:1], *columns.like("month")[:1], *columns.like("day", 1, 31)[:1]]
    options = [[name] for name in date_columns(columns)] + ([parts] if len(parts) == 3 else [])
    names = next((names for names in options if not problem(names)), None)
    if names is None:
        return [], problem(options[0]) if options else ""
    clocks = (name for name in columns.like("clock") if name not in names and not likeness("duration", name))
    clock = next((name for name in clocks if not problem([*names, name])), None)
    return [*names, *filter(None, [clock])], ""


def position_role(columns: Columns) -> tuple[list[str], list[str]]:
    """The latitudes and the longitudes, those of the start of a set first."""

    def degrees(kind: str, stem: str, low: float, high: float) -> list[str]:
        loose = [name for name in columns.unnamed() if stem in name.lower() and not columns.is_whole(name)]
        found = [name for name in [*columns.like(kind), *loose] if columns.within(name, low, high)]
        return sorted(found, key=lambda name: (-round(columns.filled(name), 1), _is_end(name)))

    return degrees("latitude", "lat", -90, 90), degrees("longitude", "lon", -180, 360)


def _is_end(name: str) -> bool:
    return bool(_NOT_THE_START.search(name))


def codes_for_unknown(columns: Columns, used: list[str], signed: list[str]) -> list[Any]:
    """A longitude of -9 is a place, not a code."""
    keys = {name: set(map(level_key, columns.table.column(name).values)) for name in used}
    return [
        code
        for code in UNKNOWN_CODES
        if any(code in keys[name] and (name not in signed or code not in (-1, -9, -99)) for name in used)
    ]


def is_amount_name(name: str) -> bool:
    """A count or a weight that has a word of the sets in its name, as TOTAL_NUMBER_IN_THE_HAUL and n_per_tow do."""
    has_amount = likeness("count", name) or likeness("weight", name)
    return bool(has_amount and (is_rate(name) or re.search("tot|catch|caught", name.lower())))
