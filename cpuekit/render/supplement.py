"""Which parts of a notebook's output go to the paper, and which to its supplement."""

import re
from collections import defaultdict

from cpuekit.render.inline import words_in
from cpuekit.render.section import SUPPLEMENT_START, SUPPORTING_PLACE

_HEADING = re.compile(r"(<h[23]>.*?</h[23]>)", re.DOTALL)
_MARK = re.compile(
    r'(<aside title="[^"]*">|<!--omitted-->(?:\s*<h[23]>.*?</h[23]>)?|</aside>|<!--/omitted-->|<h[23]>.*?</h[23]>'
    f"|{SUPPLEMENT_START})",
    re.DOTALL,
)
_TITLE_BLOCK = re.compile(r'<div class="title-block">(.*?)</div>', re.DOTALL)
_OUR_REFERENCE = re.compile(r'<p id="(cite-[^"]+)">.*?</p>\n')


def split(body: str) -> tuple[str, str]:
    """The paper and the supplement, each without the headings that have nothing under them."""
    paper: list[str] = []
    supplement: list[str] = []
    sent: dict[str, list[str]] = defaultdict(list)  # to the supplement, by heading
    places = [paper]  # the last is where the text is going now
    last_heading = "Other results"
    for piece in _MARK.split(body):
        if piece == SUPPLEMENT_START:
            places[0] = supplement
        elif piece.startswith('<aside title="'):
            places.append(sent[piece.split('"')[1]])
        elif piece.startswith("<!--omitted-->") and places[-1] is paper:
            own_heading = piece.removeprefix("<!--omitted-->").strip()[4:-5]
            places.append(sent[own_heading or last_heading])
        elif piece.startswith("<!--omitted-->"):  # it is in the supplement already
            places.append(places[-1])
            places[-1].append(piece.removeprefix("<!--omitted-->"))
        elif piece in ("</aside>", "<!--/omitted-->") and len(places) > 1:
            places.pop()
        else:
            places[-1].append(piece)
            if places[-1] is paper and _HEADING.fullmatch(piece):
                last_heading = piece[4:-5]
    # Release 0.2.0 kept the place for supporting material in the paper itself.
    own = "".join(paper).replace(SUPPORTING_PLACE, "")
    return without_empty_headings(own), without_empty_headings(_gathered("".join(supplement), sent))


def _gathered(supplement: str, sent: dict[str, list[str]]) -> str:
    """What was sent goes under the supplement's own heading of the same words, or else under a new one."""
    chapters = re.split(f"(?=<h2>)|({SUPPORTING_PLACE})", supplement)
    chapters = [chapter for chapter in chapters if chapter]
    titles = [words_in(chapter.partition("</h2>")[0]).casefold() for chapter in chapters]
    new = []
    for heading, pieces in sent.items():
        content = re.sub("(</?)h2>", r"\1h3>", "".join(pieces))
        if words_in(heading).casefold() in titles:
            chapters[titles.index(words_in(heading).casefold())] += content
        else:
            new.append(f"<h2>{heading}</h2>\n{content}")
    before, _, after = "".join(chapters).partition(SUPPORTING_PLACE)
    return before + "".join(new) + after.replace(SUPPORTING_PLACE, "")


def without_empty_headings(body: str) -> str:
    body = body.replace('<div class="references"></div>', "")
    kept: list[str] = []
    for piece in reversed([piece for piece in _HEADING.split(body) if piece.strip()]):
        following = kept[-1][:3] if kept else "<h2"
        is_empty = _HEADING.fullmatch(piece) and following in ("<h2", piece[:3])
        if not is_empty:
            kept.append(piece)
    return "".join(reversed(kept))


def with_references(paper: str, supplement: str, attached: bool) -> tuple[str, str]:
    """Of our own references, each file lists those that it cites. One file needs one list."""
    entries = {entry[1]: entry[0] for entry in _OUR_REFERENCE.finditer(paper + supplement)}
    if attached or not _OUR_REFERENCE.search(paper):
        cited = _cited(paper + supplement)
        return _only(cited, paper), _only(cited, supplement)
    cited = _cited(supplement)
    listing = "".join(entry for name, entry in entries.items() if name in cited)
    supplement = f'{_only(set(), supplement)}<h2>References</h2>\n<div class="references">{listing}</div>\n'
    return _only(_cited(paper), paper), without_empty_headings(supplement)


def _cited(body: str) -> set[str]:
    return set(re.findall(r'href="#(cite-[^"]+)"', body))


def _only(cited: set[str], body: str) -> str:
    return without_empty_headings(_OUR_REFERENCE.sub(lambda entry: entry[0] if entry[1] in cited else "", body))


def title_block(paper: str, attached: bool) -> str:
    """The supplement's own, made from the paper's."""
    if attached:
        return '<div class="attached"><h1>Supplement</h1></div>\n'
    if block := _TITLE_BLOCK.search(paper):
        return block[0].replace("<h1>", "<h1>Supplement to: ", 1) + "\n"
    title = re.search("<h1>(.*?)</h1>", paper, re.DOTALL)
    return f'<div class="title-block"><h1>{f"Supplement to: {title[1]}" if title else "Supplement"}</h1></div>\n'
