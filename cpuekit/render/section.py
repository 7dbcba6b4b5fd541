"""What a paper is made of: sections of typed blocks. A cell's output holds its blocks, and so the whole paper.

Prose is written as plain text and escaped whole. Links and italics travel through it as marked spans.
"""

import base64
import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache
from html import escape
from pathlib import Path
from typing import Any, Literal, get_args

import jinja2

from cpuekit.errors import CpuekitError
from cpuekit.words import quoted

TEMPLATES = Path(__file__).parent / "templates"
PAGE_PIXELS = 624  # the width of the text, 6.5 inches, as CSS counts it

# The headings of notes.md, in their order.
CHECKS = "Health checks"
UNANSWERED = "Caveats with no reply"
OWED = "Text still owed"
UNUSED = "Text that was not used as written"
EXPORTS = "Files for assessment models"
LETTERS = "Names behind the letters"

IN_A_CELL = "(cell)"
UNFITTED = "(no index)"  # the stamp of a paper that reports none
OMITTED = "(omitted)"  # a destination: the supplement, under the heading that the block had in the paper

Shown = Literal["title", "h2", "h3", "text", "figure", "table", "reference"]
Unseen = Literal[
    "supplement",  # all that follows goes there
    "supporting",  # the place in it for what the paper's sections send
    "file",  # by its path in the output folder; a PNG is in base64
    "note",  # a line of notes.md, by its heading
    "value",  # for the author's {{< value NAME >}}
    "stamp",  # of what a section was made from
    "drawn",  # the digest of a captioned figure, as a cell would show it bare
    "attach",
    "section",  # the name of one that the paper has
    "omit",  # and of one that the author wants in the supplement
    "private",  # a pattern of names that no block may quote from the files
    "written",  # the key of a text that the author gave
]
_NOTES_BOX = '<div style="border-left: 3px solid #d55e00; padding-left: 1em; font-size: 0.9em">'
# Unicode noncharacters, which no text has a use for. A run made from them can hold nothing but a name or plain text.
_OPEN, _CLOSE = "\ufdd0", "\ufdd1"
_RUN = re.compile(f"{_OPEN}(table|figure|cite|i|b|code|see|also|cited|bare|value):([^{_OPEN}{_CLOSE}]*){_CLOSE}")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ufdd0-\ufdef\ufffe\uffff\ud800-\udfff]")


@dataclass(frozen=True)
class Block:
    kind: Shown | Unseen
    name: str = ""
    content: str = ""  # HTML, if it is shown: a table's rows, or a figure's data URL
    caption: str = ""  # HTML; a table or figure with none has no number
    alt: str = ""
    width: int = 0  # of a figure, in CSS pixels
    to: str = ""  # the heading in the supplement that it goes under; by default it stays where it is
    author_key: str = ""  # under `paper`, if the author wrote it there; or IN_A_CELL
    only_with: str = ""  # a stamp: it counts only in a paper that has a section with that one
    quotes_files: bool = False  # whether it prints what the data or the parameters hold
    # Filled in when the paper is put together:
    number: str = ""
    source: str = ""  # the cell, for messages

    @property
    def is_shown(self) -> bool:
        return self.kind in get_args(Shown)

    @property
    def anchor(self) -> str:
        if self.kind in ("figure", "table"):
            return anchor(self.kind, self.name) if self.caption else ""
        return self.name if self.kind in ("h2", "h3", "reference") else ""


@dataclass(frozen=True)
class Section:
    blocks: tuple[Block, ...] = ()

    def __add__(self, other: "Section") -> "Section":
        return Section(self.blocks + other.blocks)

    def of_kind(self, *kinds: str) -> list[Block]:
        return [block for block in self.blocks if block.kind in kinds]

    def changed(self, **fields: Any) -> "Section":
        return Section(tuple(replace(block, **fields) for block in self.blocks))

    @property
    def is_shown(self) -> bool:
        return any(block.is_shown for block in self.blocks)

    @property
    def html(self) -> str:
        last = self.blocks[-1].only_with if self.blocks else ""  # of several results, the one that was last reported
        return _layout().render(blocks=[block for block in self.blocks if block.only_with in ("", last)])

    @property
    def files(self) -> dict[str, str]:
        """By path in the output folder, with our figures."""
        figures = (block for block in self.of_kind("figure") if not block.author_key)
        images = {f"figures/{block.name}.png": block.content.partition(",")[2] for block in figures if block.name}
        return images | {block.name: block.content for block in self.of_kind("file")}

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        lines = "".join(f"<li>{block.content}</li>" for block in self.of_kind("note"))
        shown = self.html + (f"{_NOTES_BOX}For the author, in notes.md:<ul>{lines}</ul></div>" if lines else "")
        carried = [{field: value for field, value in asdict(block).items() if value} for block in self.blocks]
        return {"text/html": shown, "text/plain": ""}, {"cpuekit": {"blocks": carried}}

    def __repr__(self) -> str:
        return ""


NOTHING = Section()


@cache
def _layout() -> jinja2.Template:
    """The part of nbconvert's template that lays out blocks, so that a notebook shows them as the paper will."""
    return jinja2.Template((TEMPLATES / "cpuekit" / "blocks.html.j2").read_text(encoding="utf-8"))


def block(kind: Shown | Unseen, name: str = "", content: str = "", **rest: Any) -> Section:
    return Section((Block(kind, name, content, **rest),))


def markup(html: str) -> Section:
    return block("text", content=html) if html else NOTHING


def join(sections: Iterable[Section]) -> Section:
    return Section(tuple(block for section in sections for block in section.blocks))


def from_output(metadata: Mapping[str, Any]) -> Section:
    """The section that a cell displayed."""
    if "blocks" not in metadata:
        raise CpuekitError("This notebook was run by an earlier cpuekit. Run all its cells again.")
    return Section(tuple(Block(**fields) for fields in metadata["blocks"]))


def cell_label(notebook: Any, cell: Any) -> str:
    """How a message names a cell: by its place in the notebook as it ran, and by its first line of code."""
    number = next(number for number, own in enumerate(notebook.cells, 1) if own is cell)
    lines = [line for line in cell.source.splitlines() if line.strip()]
    code = [line for line in lines if not line.startswith("#")] or lines or [""]
    return f"cell {number} ({quoted(code[0])})"


def image_digest(image: bytes | str) -> str:
    """Of a PNG, its base64 or its data URL."""
    content = image if isinstance(image, bytes) else base64.b64decode(image.rpartition(",")[2])
    return hashlib.sha256(content).hexdigest()[:16]


def marked(kind: str, content: str) -> str:
    return f"{_OPEN}{kind}:{content}{_CLOSE}"


def table_ref(name: str) -> str:
    return marked("table", name)


def figure_ref(name: str) -> str:
    return marked("figure", name)


def see(*places: str) -> str:
    """Links to the first two of these that the paper holds, if any. A place is 'table x', 'figure x' or 'section x'."""
    return marked("see", _anchors(places))


def see_also(*places: str) -> str:
    """The same in parentheses, to end a clause."""
    return marked("also", _anchors(places))


def _anchors(places: tuple[str, ...]) -> str:
    return " ".join(anchor(*place.split(" ", 1)) for place in places if place)


def cite(work: str, in_text: bool = False) -> str:
    """'Lo et al. 1992' for use in parentheses, or 'Lo et al. (1992)' in the run of a sentence."""
    return marked("cite", f"{work[:-4]}({work[-4:]})" if in_text else work)


def italic(text: str) -> str:
    return marked("i", text)


def bold(text: str) -> str:
    return marked("b", text)


def code(text: str) -> str:
    return marked("code", text)


def anchor(kind: str, name: str) -> str:
    return f"{kind}-{re.sub('[^A-Za-z0-9]+', '-', name).strip('-').lower()}"


def as_cited(place: str) -> str:
    """An anchor as the author writes it."""
    kind, _, name = place.partition("-")
    return f"@{ {'figure': 'fig', 'table': 'tbl', 'section': 'sec'}[kind] }-{name}"


def plain(text: object) -> str:
    return escape(_UNPRINTABLE.sub("", str(text)))


def words_in(markup: str) -> str:
    """HTML without its tags. What was escaped stays so."""
    return " ".join(re.sub("<[^>]*>", "", markup).split())


def html(text: object) -> str:
    pieces = _RUN.split(str(text))
    runs = [_run_html(kind, content) for kind, content in zip(pieces[1::3], pieces[2::3], strict=True)]
    return "".join(plain(between) + run for between, run in zip(pieces[::3], [*runs, ""], strict=True))


def link(form: str, anchors: str, words: str) -> str:
    """Only the whole paper knows its number and its file, and fills them in. In JupyterLab, `words` stand in."""
    return f'<a data-{form}="{plain(anchors)}">{words}</a>'


def _run_html(kind: str, content: str) -> str:
    if kind in ("i", "b", "code"):
        return f"<{kind}>{plain(content)}</{kind}>"
    if kind in ("see", "also"):
        first = plain(content.partition(" ")[0].replace("-", " "))
        return link(kind, content, first if kind == "see" else f" ({first})")
    if kind in ("cited", "bare", "value"):  # the author's own
        return link(kind, content, plain(as_cited(content) if kind != "value" else content))
    if kind == "cite":
        return link("cite", anchor(kind, content), plain(content))
    return link("number", anchor(kind, content), f"{kind.capitalize()}&nbsp;{plain(content)}")
