"""Pieces of HTML to a paper: supporting material moved back, empty sections dropped, numbers and links filled in."""

import re
from collections import Counter, defaultdict
from string import ascii_uppercase

from cpuekit.render.contents import section_titles, with_anchors, with_contents, without_unused_anchors

SUPPORTING_PLACE = '<div class="supporting"></div>'
_SUPPORTING = re.compile(r'<aside title="([^"]*)">(.*?)</aside>', re.DOTALL)
_HEADING = re.compile(r"(<h[23]>.*?</h[23]>)", re.DOTALL)
_NUMBERED = re.compile(r'<h2>(Appendix|Addendum)(:?)|<(?:figure|div class="table[^"]*") id="((figure|table)-[^"]+)"')
_NUMBER = re.compile(r'<span data-number="([^"]+)">[^<]*</span>')
_OPTIONAL = re.compile(r'<span data-(see|also)="([^"]*)">[^<]*</span>')
_OUR_REFERENCE = re.compile(r'<p id="(cite-[^"]+)">.*?</p>\n')
_MOST_LINKS = 2


def assemble(body: str) -> str:
    cited = set(re.findall(r'href="#(cite-[^"]+)"', body))
    body = _OUR_REFERENCE.sub(lambda entry: entry[0] if entry[1] in cited else "", body)
    body = _without_empty_sections(_supporting_moved(body.replace('<div class="references"></div>', "")))
    body, numbers = _numbered(body)
    body = with_contents(with_anchors(body))
    return without_unused_anchors(_linked(body, numbers))


def _supporting_moved(body: str) -> str:
    """Under its own headings in the place kept for it. A paper with no such place has it where it was written."""
    if SUPPORTING_PLACE not in body:
        return _SUPPORTING.sub(r"\2", body)
    topics = defaultdict(list)
    for heading, content in _SUPPORTING.findall(body):
        topics[heading].append(content)
    moved = "".join(f"<h3>{heading}</h3>\n{''.join(contents)}" for heading, contents in topics.items())
    return _SUPPORTING.sub("", body).replace(SUPPORTING_PLACE, moved, 1)


def _without_empty_sections(body: str) -> str:
    kept: list[str] = []
    for piece in reversed([piece for piece in _HEADING.split(body) if piece.strip()]):
        following = kept[-1][:3] if kept else "<h2"
        if not (_HEADING.fullmatch(piece) and following in ("<h2", piece[:3])):
            kept.append(piece)
    return "".join(reversed(kept))


def _numbered(body: str) -> tuple[str, dict[str, str]]:
    """In order of appearance. An appendix or addendum starts again under a letter, which holds until the next."""
    numbers, seen, letters, letter = {}, Counter[tuple[str, str]](), iter(ascii_uppercase), ""

    def visit(found: re.Match[str]) -> str:
        nonlocal letter
        heading, colon, name, kind = found.groups()
        if heading:
            letter = next(letters)
            return f"<h2>{heading} {letter}:" if colon else found[0]
        seen[kind, letter] += 1
        numbers[name] = f"{letter}{seen[kind, letter]}"
        return found[0]

    return _NUMBERED.sub(visit, body), numbers


def _linked(body: str, numbers: dict[str, str]) -> str:
    titles = {name: f"{name.partition('-')[0].capitalize()}&nbsp;{number}" for name, number in numbers.items()}
    titles |= section_titles(body)

    def optional(span: re.Match[str]) -> str:
        shown = [name for name in span[2].split() if name in titles][:_MOST_LINKS]
        links = ", ".join(f'<a href="#{name}">{titles[name]}</a>' for name in shown)
        return f" ({links})" if links and span[1] == "also" else links

    return _NUMBER.sub(lambda span: numbers.get(span[1], "(not shown)"), _OPTIONAL.sub(optional, body))
