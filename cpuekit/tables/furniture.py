"""Rows under the header that lay a sheet out for people, and are no records: headers again, units and totals."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from operator import itemgetter
from typing import Any

from cpuekit.tables.header import column_name
from cpuekit.tables.spelling import is_blank, is_number
from cpuekit.words import listed, quoted

_BATCH = 500  # rows; small enough that the garbage collector has little to walk
_LABEL_COLUMNS = 3  # the first few, in which a row says what it is
_STEMS = ("tota", "sum", "gesamt")
_WORD = "(sub-?)?tota(l|ls|le|les|lt|al|ux)|sum|summe|summa|suma|(ins)?gesamt"
_TOTAL = re.compile(rf"(grand )?({_WORD}) ?:?")
_TOTAL_OF_SOMETHING = re.compile(rf"(\w+ ){{0,2}}({_WORD})( \w+){{0,2}} ?:?")
Row = list[Any]


class Furniture:
    """Takes the rows under a header in batches, with an empty row in the place of each that is no record."""

    def __init__(self, header: Row, titles: list[Row], first_number: int) -> None:
        self.header = _names(header)
        first = next((at for at, name in enumerate(self.header) if name), 0)
        self.label_columns = range(first, min(first + _LABEL_COLUMNS, len(self.header)))
        self.titles = titles  # the rows above the first header, which each later one may have too
        self.first_number = first_number
        self.passed: dict[str, list[int]] = defaultdict(list)  # the row numbers, by what the rows are
        self.units: Row | None = None
        self.record: Row = []  # the last one seen
        self.labels: set[str] = set()  # words for a total that stand in records, and so are levels
        self.doubtful: list[int] = []  # the numbers of those records

    def batches(self, rows: Iterator[Row]) -> Iterator[list[Row]]:
        number = self.first_number
        batch = self._next_batch(rows)
        if batch and _are_units(batch[0], batch[1:50]):
            self.units = batch[0]
            self._pass_over(batch, 0, number, f"the units ({listed(map(quoted, _filled(batch[0])), 3)})")
        while batch:
            following = self._next_batch(rows)
            if self._may_hold_furniture(batch):
                self._clear(batch, number, is_last=not any(map(_filled, following)))
            self.record = next(filter(_filled, reversed(batch)), self.record)
            yield batch
            number += len(batch)
            batch = following

    def _next_batch(self, rows: Iterator[Row]) -> list[Row]:
        """One that does not end between a title and its header."""
        batch = list(islice(rows, _BATCH))
        for _ in self.titles:
            if batch and self._is_title(batch[-1]):
                batch.extend(islice(rows, 1))
        return batch

    def _may_hold_furniture(self, batch: list[Row]) -> bool:
        """A quick look, since most files have none."""
        shortest = min(map(len, batch))
        if shortest < self.label_columns.stop:
            return True
        for at in self.label_columns:
            text = " ".join(["", *map(str, set(map(itemgetter(at), batch))), ""]).casefold()
            if any(stem in text for stem in _STEMS) or (self.header[at] and f" {self.header[at]} " in text):
                return True
        return self.units is not None and batch[0] == self.units

    def _clear(self, batch: list[Row], number: int, is_last: bool) -> None:
        last = max((at for at, row in enumerate(batch) if _filled(row)), default=0) if is_last else None
        for at, row in enumerate(batch):
            if self._is_header(row):
                self._pass_over(batch, at, number, "the header again")
                for above in reversed(range(max(at - len(self.titles), 0), at)):
                    if not self._is_title(batch[above]):
                        break
                    self._pass_over(batch, above, number, "a title")
            elif row == self.units:
                self._pass_over(batch, at, number, "the units again")
            elif (place := _place_of_total(row[: self.label_columns.stop])) is not None:
                self._weigh_total(batch, at, number, place, at == last)
            elif _filled(row):
                self.record = row

    def _weigh_total(self, batch: list[Row], at: int, number: int, place: int, is_last: bool) -> None:
        """A subtotal has its word where a number or a date should be, and leaves blank what it cannot add up."""
        row = batch[at]
        label = column_name(batch[at][place]).casefold()
        out_of_place = place < len(self.record) and re.search("[0-9]", str(self.record[place]))
        is_subtotal = out_of_place and len(_filled(row)) < len(_filled(self.record))
        if label not in self.labels and (is_subtotal or is_last):
            self._pass_over(batch, at, number, "a total")
        else:
            self.labels.add(label)
            self.doubtful.append(number + at)

    def _is_header(self, row: Row) -> bool:
        first = self.label_columns.start + 1  # most rows can be told from it by one cell
        return _names(row[:first]) == self.header[:first] and _names(row) == self.header

    def _is_title(self, row: Row) -> bool:
        """It fills no cell that the first title left empty, and does not start with a number."""
        places = _filled_places(row)
        like_first = any(places <= _filled_places(title) for title in self.titles)
        return like_first and len(places) < len(self.header) and not any(map(is_number, _filled(row)[:1]))

    def _pass_over(self, batch: list[Row], at: int, number: int, kind: str) -> None:
        if _filled(batch[at]):
            self.passed[kind].append(number + at)
            batch[at] = [""] * max(len(batch[at]), 2)

    def notes(self) -> list[str]:
        return [
            f"passed over as {kind}: row{'s' * (len(rows) > 1)} {listed(sorted(rows), 5)}"
            for kind, rows in self.passed.items()
        ]


def _filled(row: Row) -> Row:
    return [cell for cell in row if not isinstance(cell, str) or cell.strip()]


def _filled_places(row: Row) -> set[int]:
    return {at for at, cell in enumerate(row) if _filled([cell])}


def _names(row: Row) -> list[str]:
    names = [column_name(cell).casefold() for cell in row]
    while len(names) > 1 and not names[-1]:
        names.pop()
    return names or [""]


def _place_of_total(row: Row) -> int | None:
    """Where a row's first text is, if that calls it a total. After a number it must say no more, or it is a remark."""
    for at, cell in enumerate(row):
        if isinstance(cell, str) and cell.strip() and not is_number(cell):
            words = _TOTAL if _filled(row[:at]) else _TOTAL_OF_SOMETHING
            return at if words.fullmatch(column_name(cell).casefold()) else None
    return None


def _are_units(row: Row, records: list[Row]) -> bool:
    """Words over columns of numbers, with nothing in the row that could be a number, a date or a key."""
    over_numbers = False
    for at, cell in enumerate(row):
        if is_blank(cell, among_numbers=True):
            continue
        below = [own[at] for own in records if at < len(own) and not is_blank(own[at], among_numbers=True)]
        if not isinstance(cell, str) or re.match(r"\s*[-+<>.]?[0-9]", cell) or cell in below:
            return False
        if below and sum(map(is_number, below)) > len(below) / 2:
            over_numbers = True
        elif re.search("[0-9]", cell):
            return False
    return over_numbers
