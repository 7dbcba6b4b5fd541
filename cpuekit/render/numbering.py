"""Pieces of HTML to a paper: empty sections dropped, tables and figures numbered, references filled in."""

import re
from collections import Counter
from string import ascii_uppercase

_HEADING = re.compile(r"(<h[23]>.*?</h[23]>)", re.DOTALL)
_NUMBERED = re.compile(r'<h2>(.*?)</h2>|<(?:figure|div class="table[^"]*") id="((figure|table)-[^"]+)"')
_NUMBER = re.compile(r'<span data-number="([^"]+)">[^<]*</span>')
_OUR_REFERENCE = re.compile(r'<p id="(cite-[^"]+)">.*?</p>\n')
_LETTERED = ("Appendix", "Addendum")


def assemble(body: str) -> str:
    cited = set(re.findall(r'href="#(cite-[^"]+)"', body))
    body = _OUR_REFERENCE.sub(lambda entry: entry[0] if entry[1] in cited else "", body)
    return _numbered(_without_empty_sections(body.replace('<div class="references"></div>', "")))


def _without_empty_sections(body: str) -> str:
    kept: list[str] = []
    for piece in reversed([piece for piece in _HEADING.split(body) if piece.strip()]):
        following = kept[-1][:3] if kept else "<h2"
        if not (_HEADING.fullmatch(piece) and following in ("<h2", piece[:3])):
            kept.append(piece)
    return "".join(reversed(kept))


def _numbered(body: str) -> str:
    """In order of appearance; an appendix or addendum starts again under a letter."""
    numbers, seen, letters, letter = {}, Counter[tuple[str, str]](), iter(ascii_uppercase), ""
    for heading, name, kind in _NUMBERED.findall(body):
        if not name:
            letter = next(letters) if heading.startswith(_LETTERED) else ""
            continue
        seen[kind, letter] += 1
        numbers[name] = f"{letter}{seen[kind, letter]}"
    return _NUMBER.sub(lambda span: numbers.get(span[1], "(not shown)"), body)
