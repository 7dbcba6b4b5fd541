"""A draft as the text of a commented parameter file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cpuekit.drafting.draft import UNNAMED_SPECIES, UNNAMED_SURVEY, Draft
from cpuekit.parameters.validate import PLACEHOLDER
from cpuekit.parameters.yaml_file import as_yaml, edited, path_from, with_files
from cpuekit.words import listed, printable

_ORDER = ("template", "paper", "data", "sets", "join", "catches", "lengths", "ages", "strata", "derive", "columns")
_DEEPEST = {"data": 3, "paper": 2, "factors": 2, "diel": 2}  # levels that are written a key to a line
_REMARKS = {
    "paper": "also: title, authors, number, date, catch_unit, and your own Markdown",
    "data.sets.key": "rows that share it are one set",
    "data.sets.sum": "added up over the rows of a set, as the catch is",
    "data.join": "each set takes the columns of its row there",
    "data.catches.unmatched": "some rows belong to no set, and are left out",
    "data.columns.effort": "several are multiplied; name their unit under effort_unit",
    "data.columns.other_catch": "fills the catch where that is 0 or blank",
    "data.missing": "codes for unknown",
    "data.time_zone": "the clock of the times, such as UTC-05:00 or Europe/Oslo",
    "data.unconfirmed": "nobody has confirmed these lines. Check them, and delete this key to run",
    "factors": "each is a term of the model, as year is",
}
_ALWAYS_IN_DOUBT = {"key": "data.sets.key", "catch": "data.columns.catch", "effort": "data.columns.effort"}


def unconfirmed(draft: Draft, accepted: bool) -> dict[str, list[Any]]:
    """The lines with rivals; and, unless someone has `accepted` the sheet, those that most often go wrong."""
    lines = [] if accepted else [line for line, key in _ALWAYS_IN_DOUBT.items() if key not in draft.settled]
    return {line: [] for line in lines} | draft.rivals


def draft_text(draft: Draft, doubts: dict[str, list[Any]], folder: Path) -> str:
    """For a file that will stand in that folder."""

    def moved(written: Any) -> Any:
        return list(map(moved, written)) if isinstance(written, list) else path_from(folder, Path(str(written)))

    given = edited(with_files(draft.given, moved), {("data", "unconfirmed"): doubts or None})
    heading = [
        "Written by cpuekit init.",
        f"The columns of the sets: {listed(draft.layout.sets.frame.columns, most=60)}",
    ]
    return "\n".join([*(f"# {printable(line)}" for line in heading), *_lines(given, ()), ""])


def _lines(given: dict[str, Any], place: tuple[str, ...]) -> Iterator[str]:
    is_ordered = place in ((), ("data",))
    for key in sorted(given, key=lambda key: _ORDER.index(key) if key in _ORDER and is_ordered else len(_ORDER)):
        value = given[key]
        own = (*place, key)
        is_block = isinstance(value, dict) and value and len(own) < _DEEPEST.get(own[0], 1)
        if value is None:
            continue
        text = f"{'  ' * len(place)}{as_yaml(key, inline=True)}:" + (
            "" if is_block else f" {as_yaml(value, inline=True)}"
        )
        remark = _REMARKS.get(".".join(own), "")
        if not is_block and (PLACEHOLDER in text or value in (UNNAMED_SPECIES, UNNAMED_SURVEY)):
            remark = f"please fill in{': ' * bool(remark)}{remark}"
        yield f"{text:<38} # {remark}" if remark else text
        if is_block:
            yield from _lines(value, own)
