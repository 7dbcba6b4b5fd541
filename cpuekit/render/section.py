"""The piece that a paper is made of. It carries its HTML and its files, so an executed notebook holds everything."""

import base64
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from cpuekit.errors import InputError
from cpuekit.words import quoted

# The headings of notes.md, in their order.
CHECKS = "Health checks"
UNANSWERED = "Caveats with no reply"
OWED = "Text still owed"
UNUSED = "Text that was not used as written"
ASSUMED = "Assumed export settings"

# Marks in a section's HTML, which say where a part of it goes.
SUPPLEMENT_START = '<div class="supplement"></div>'
SUPPORTING_PLACE = '<div class="supporting"></div>'


class Fact(NamedTuple):
    """What a section says besides its text, for the paper as a whole to act on."""

    kind: Literal["to author", "value", "stamp", "setting", "section", "omit", "text", "drawn"]
    name: str
    content: str = ""


@dataclass(frozen=True)
class Section:
    html: str = ""
    files: Mapping[str, str] = field(default_factory=dict)  # by path in the output folder; a PNG in base64
    facts: tuple[Fact, ...] = ()

    def __add__(self, other: "Section") -> "Section":
        for path in sorted(self.files.keys() & other.files.keys()):
            if self.files[path] != other.files[path]:
                raise InputError(f"Two sections would write different things to {path}. Rename one, or remove it.")
        facts = tuple(dict.fromkeys(self.facts + other.facts))
        return Section(self.html + other.html, {**self.files, **other.files}, facts)

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        lines = "".join(f"<li>{fact.content}</li>" for fact in self.facts if fact.kind == "to author")
        shown = f"{self.html}{_NOTES_BOX}For the author, in notes.md:<ul>{lines}</ul></div>" if lines else self.html
        carried = {"files": dict(self.files), "facts": list(map(list, self.facts))}
        return {"text/html": shown, "text/plain": ""}, {"cpuekit": carried}

    def __repr__(self) -> str:
        return ""


NOTHING = Section()
_NOTES_BOX = '<div class="for-author" style="border-left: 3px solid #d55e00; padding-left: 1em; font-size: 0.9em">'


def from_output(html: str, carried: Mapping[str, Any]) -> Section:
    """The section that a cell displayed."""
    facts = tuple(Fact(*fact) for fact in carried.get("facts", []))
    return Section(html.partition(_NOTES_BOX)[0], carried.get("files", {}), facts)


def cell_label(notebook: Any, cell: Any) -> str:
    """How a message names a cell: by its place in the notebook as it ran, and by its first line of code."""
    number = next(number for number, own in enumerate(notebook.cells, 1) if own is cell)
    code = [line for line in cell.source.splitlines() if line.strip() and not line.startswith("#")] or [""]
    return f"cell {number} ({quoted(code[0])})"


def image_digest(image: bytes | str) -> str:
    """Of a PNG, or of its base64."""
    return hashlib.sha256(image if isinstance(image, bytes) else base64.b64decode(image)).hexdigest()[:16]


def join(sections: Iterable[Section]) -> Section:
    return sum(sections, NOTHING)
