"""PDF by Typst, with each figure and table placed so that no page is left half empty.

Typst can float a figure, but cannot be told to do so only where it does not fit. So the pages are laid out, the
first figure or table that leaves a gap is given another way to stand, and they are laid out again.
"""

import base64
import json
import re
import tempfile
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from cpuekit.errors import optional_library
from cpuekit.render.pandoc import EXTRA, TEMPLATES, pandoc

# In points, as paper.typ sets the page.
_TOP, _BOTTOM = 61.2, 730.8
_SPACE = 20  # above a figure or table
_HEADING = 34
_SMALL_GAP = 75  # at the foot of a page, it passes unnoticed
_LARGE_GAP = 220  # a third of the page

_MOST_CUT = 0.2  # of a picture's height, to fit the page; its labels shrink with it
_MOST_CUT_IF_FIXED = 0.33  # where it cannot float instead
_MOST_PAGES_BEHIND = 2
_FEWEST_TO_SPLIT = 8  # rows


class _Block(NamedTuple):
    """A paragraph, figure or table, as it was laid out."""

    number: int
    kind: str  # "text", "figure" or "table"
    headings: int  # that stand directly above it
    part: int  # nothing floats from one part into the next
    page: int  # where it starts; for text, where it ends
    last_page: int
    bottom: float
    way: str = "here"
    height: float = 0
    picture: float = 0  # a figure's height without its caption
    rows: int = 0

    @property
    def floats(self) -> bool:
        return self.way in ("top", "bottom")


@dataclass
class _Document:
    source: Path
    compiler: Any
    # What paper.typ reads. A way is "here", "split", "top" or "bottom", and a cut is in points.
    page_prefix: str
    targets: list[str]  # that the other file links to
    pages_elsewhere: dict[str, int] = field(default_factory=dict)
    ways: dict[int, str] = field(default_factory=dict)
    cuts: dict[int, float] = field(default_factory=dict)

    def choose(self, block: _Block, way: str, cut: float = 0) -> None:
        """What was chosen for later blocks no longer holds."""
        self.ways = {number: own for number, own in self.ways.items() if number < block.number} | {block.number: way}
        self.cuts = {number: own for number, own in self.cuts.items() if number < block.number} | {block.number: cut}

    def save_layout(self) -> None:
        keys = ("page_prefix", "targets", "pages_elsewhere", "ways", "cuts")
        self.source.with_name("layout.json").write_text(json.dumps({key: getattr(self, key) for key in keys}))

    def marks(self) -> list[dict[str, Any]]:
        self.save_layout()
        return json.loads(self.compiler().query("<mark>", field="value"))

    def pdf(self) -> bytes:
        self.save_layout()
        return self.compiler().compile()


def as_pdfs(bodies: dict[str, str]) -> dict[str, bytes]:
    """Together, since a link from one file to another names a page."""
    typst = optional_library("typst", *EXTRA)
    fonts = typst.Fonts()
    with tempfile.TemporaryDirectory(prefix="cpuekit-") as scratch:
        documents = {}
        pages: dict[str, int] = {}
        for name, body in bodies.items():
            targets = re.findall(rf'href="{name}\.pdf#([^"]+)"', "".join(bodies.values()))
            source = _write_source(body, Path(scratch, name))
            prefix = "S" if name == "supplement" else ""
            documents[name] = _Document(
                source, partial(typst.Compiler, str(source), font_paths=fonts), prefix, targets, pages
            )
            pages |= _lay_out(documents[name])
        return {name: document.pdf() for name, document in documents.items()}


def _write_source(body: str, folder: Path) -> Path:
    folder.mkdir()
    numbers = count()

    def as_file(image: re.Match[str]) -> str:
        name = f"{next(numbers)}.{image[1]}"
        (folder / name).write_bytes(base64.b64decode(image[2]))
        return f'src="{name}"'

    body = re.sub(r'src="data:image/(png|jpeg);base64,([^"]+)"', as_file, body)
    (folder / "paper.typ").write_bytes(pandoc(body, "pdf.lua", "--to=typst", f"--template={TEMPLATES / 'paper.typ'}"))
    return folder / "paper.typ"


def _lay_out(document: _Document) -> dict[str, int]:
    """Settles the figures and tables from first to last. Returns the page of each target."""
    while True:
        marks = document.marks()
        (targets,) = (mark["pages"] for mark in marks if mark["kind"] == "targets")
        if not _mend_first_fault(document, _blocks(marks)):
            return dict(targets)


def _blocks(marks: list[dict[str, Any]]) -> list[_Block]:
    ends = {mark["number"]: mark for mark in marks if mark["kind"] in ("text", "end")}
    blocks = []
    for mark in marks:
        if mark["kind"] in ("text", "figure", "table"):
            end = ends[mark["number"]]
            about = {key: mark[key] for key in _Block._fields if key in mark}
            blocks.append(_Block(**about, last_page=end["page"], bottom=end["y"]))
    return sorted(blocks)


def _mend_first_fault(document: _Document, blocks: list[_Block]) -> bool:
    """Whether there was one. A block starts afresh only when one before it has moved on, so this comes to an end."""
    previous = None  # the last block that stands in the run of the text
    afloat: dict[str, _Block] = {}  # the last floating figure, and the last floating table
    for block in blocks:
        if _keep_order(document, block, afloat.get(block.kind)):
            return True
        if previous and block.way == "top" and _mend_float(document, block, previous, blocks):
            return True
        is_pushed_over = previous and block.way == "here" and block.kind != "text" and block.page > previous.last_page
        if previous and is_pushed_over and _close_gap(document, block, previous, blocks):
            return True
        if block.floats:
            afloat[block.kind] = block
        else:
            previous = block
    return False


def _gap(page: int, blocks: list[_Block]) -> float:
    """What is left empty at its foot."""
    return _BOTTOM - max((own.bottom for own in blocks if own.last_page == page), default=_BOTTOM)


def _keep_order(document: _Document, block: _Block, earlier: _Block | None) -> bool:
    """Figure 3 may not pass a floating Figure 2."""
    if not earlier or block.floats or block.page >= earlier.page:
        return False
    if block.way == "split":  # it cannot float
        document.choose(earlier, "split")
    else:
        document.choose(block, "top")
    return True


def _mend_float(document: _Document, block: _Block, previous: _Block, blocks: list[_Block]) -> bool:
    if block.page <= previous.last_page:  # it would stand above its own text
        document.choose(block, "bottom")
        return True
    text_runs_out = all(own.floats or own.last_page < block.page for own in blocks if own.part == block.part)
    if text_runs_out and block.rows >= _FEWEST_TO_SPLIT and _gap(block.page - 1, blocks) > _LARGE_GAP:
        document.choose(block, "split")
        return True
    return False


def _close_gap(document: _Document, block: _Block, previous: _Block, blocks: list[_Block]) -> bool:
    """For a figure or table that went to a new page: shrink it, float it or split it."""
    # Floating helps only if something follows. It must not leave a heading with nothing under it, nor let the text
    # run far ahead of its figures.
    following = next((own for own in blocks if own.number > block.number and own.part == block.part), None)
    may_float = following is not None and not (block.headings and following.headings)
    may_float = may_float and block.page - previous.last_page <= _MOST_PAGES_BEHIND

    room = _gap(block.page - 1, blocks) - _SPACE - _HEADING * block.headings
    lacking = block.height - room
    most_cut = block.picture * (_MOST_CUT if may_float else _MOST_CUT_IF_FIXED)
    if block.number not in document.cuts and 0 < lacking <= most_cut:
        document.choose(block, "here", cut=lacking)
        return True
    if may_float:  # pages of floats may lie between it and the gap that it leaves
        room = max(room, _gap(previous.last_page, blocks) - _SPACE - _HEADING * block.headings)
    if room < _SMALL_GAP or not (may_float or block.rows >= _FEWEST_TO_SPLIT):
        return False
    document.choose(block, "top" if may_float else "split")
    return True
