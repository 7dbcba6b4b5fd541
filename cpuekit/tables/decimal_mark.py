"""Whether a column's decimal mark is a point or a comma. The wrong one is an error of a thousand times."""

from collections import Counter
from typing import Any

from cpuekit.tables.spelling import decimal_marks, read_number
from cpuekit.tables.table import Table
from cpuekit.words import quoted

_FIRM_PROOF = 3  # distinct values; fewer could be a slip of the finger, or a label such as 3.1


def is_ambiguous(value: Any) -> bool:
    if not isinstance(value, str) or not ("." in value or "," in value):
        return False
    point, comma = read_number(value, "."), read_number(value, ",")
    return point is not None and comma is not None and point != comma


def decimal_mark(table: Table, name: str) -> str | None:
    """Declared, or proved by the column, or by the rest of the file. None if it matters and nothing settles it."""
    if table.source.decimal:
        return table.source.decimal
    cells, values = table.cells, table.cells.columns[name].values
    own = decimal_marks(values)
    if len(own) == 2:  # the rarer form is then refused as text
        table.record("flag", f"{name}: holds both decimal points and decimal commas")
        return Counter(mark for value in values for mark in decimal_marks([value])).most_common(1)[0][0]
    if own == {"."} and not any(isinstance(value, str) and "," in value for value in values):
        return "."
    ambiguous = list(filter(is_ambiguous, values))
    if not own and not ambiguous:
        return "."
    # Where commas separate the fields, or nothing does, the point is the usual mark.
    usual = "." if cells.separator in (",", None) else "," if cells.separator == ";" else None
    if len(marks := own or cells.decimal_marks) != 1:
        return "." if usual == "." and all("." in value for value in ambiguous) else None

    (mark,) = marks
    if mark == "," or any("," in value for value in ambiguous):
        table.record("recognised", f"decimal mark {quoted(mark)}")
    if mark == "," and "." in cells.decimal_marks:
        table.record("flag", f"{name}: read with a decimal comma, though other columns have decimal points")
    if thousands := [value for value in ambiguous if mark not in value]:
        firm = _is_firm(table, mark)
        if usual == "." != mark and not firm:
            return None
        detail = f"{name}: values such as {quoted(thousands[0])} were read as thousands"
        if firm and usual in (mark, None):
            table.record("note", detail)
        else:
            table.record("flag", f"{detail}, on slight evidence from the rest of the file; set decimal to be sure")
    return mark


def _is_firm(table: Table, mark: str) -> bool:
    proofs = set()
    for values in [table.cells.sample, *(column.values for column in table.cells.columns.values())]:
        for value in values:
            if isinstance(value, str) and mark in decimal_marks([value]):
                proofs.add(value)
            if len(proofs) >= _FIRM_PROOF:
                return True
    return False
