"""The numbers of tables and figures, the anchors of headings, the contents, and the links to them all."""

import re
from collections import Counter
from html import unescape
from string import ascii_uppercase

from cpuekit.render.inline import anchor, words_in

FEWEST_SECTIONS = 3  # a shorter supplement needs no contents
NUMBERED = re.compile(r'<(?:figure|div class="table[^"]*") id="((figure|table)-[^"]+)"')
_MOST_LINKS = 2
_LETTERED_OR_NUMBERED = re.compile(rf"<h2>(Appendix|Addendum)(:?)|{NUMBERED.pattern}")
_NUMBER = re.compile(r'<span data-number="([^"]+)">[^<]*</span>')
_OPTIONAL = re.compile(r'<span data-(see|also)="([^"]*)">[^<]*</span>')
_HEADING = re.compile(r"<(h[23])>(.*?)</\1>", re.DOTALL)
_ANCHORED = re.compile(r'<(h[23])>((?:(?!</h).)*?)<span id="(section-[^"]+)"></span></\1>', re.DOTALL)
_ANCHOR = re.compile(r'<span id="(section-[^"]+)"></span>')


def number_paper(body: str) -> tuple[str, dict[str, str]]:
    """In order of appearance. An appendix or addendum starts again under a letter, which holds until the next."""
    numbers = {}
    seen = Counter[tuple[str, str]]()
    letters = iter(ascii_uppercase.replace("S", ""))
    letter = ""

    def visit(found: re.Match[str]) -> str:
        nonlocal letter
        heading, colon, name, kind = found.groups()
        if heading:
            letter = next(letters, letter)
            return f"<h2>{heading} {letter}:" if colon else found[0]
        seen[kind, letter] += 1
        numbers[name] = f"{letter}{seen[kind, letter]}"
        return found[0]

    return _LETTERED_OR_NUMBERED.sub(visit, body), numbers


def number_supplement(body: str) -> dict[str, str]:
    numbers = {}
    seen = Counter[str]()
    for name, kind in NUMBERED.findall(body):
        seen[kind] += 1
        numbers[name] = f"S{seen[kind]}"
    return numbers


def with_anchors(*bodies: str) -> list[str]:
    """Each is named for its heading, less any 'Appendix B:'. It is a span, since pandoc renames a heading's own id."""
    seen = Counter[str]()

    def anchored(heading: re.Match[str]) -> str:
        name = anchor("section", unescape(words_in(heading[2])).rpartition(": ")[2])
        seen[name] += 1
        unique = name if seen[name] == 1 else f"{name}--{seen[name]}"
        return f'<{heading[1]}>{heading[2]}<span id="{unique}"></span></{heading[1]}>'

    return [_HEADING.sub(anchored, body) for body in bodies]


def section_titles(body: str) -> dict[str, str]:
    """By anchor. An appendix goes by its letter alone."""
    return {name: words_in(title).partition(": ")[0] for _, title, name in _ANCHORED.findall(body)}


def contents(body: str) -> str:
    """A line for each section, with its subsections run in."""
    sections: list[list[str]] = []
    for level, title, name in _ANCHORED.findall(body):
        if level == "h2" or not sections:
            sections.append([])
        sections[-1].append(f'<a href="#{name}">{words_in(title)}</a>')
    if len(sections) < FEWEST_SECTIONS:
        return ""
    lines = [f"<p><b>{first}</b>{'&emsp;' if rest else ''}{'&nbsp;· '.join(rest)}</p>\n" for first, *rest in sections]
    return f'<div class="contents"><h2>Contents</h2>\n{"".join(lines)}</div>\n'


def with_links(body: str, numbers: dict[str, str], sections: dict[str, str]) -> str:
    """Numbers in place of names, and those optional links whose targets exist."""
    titles = {name: f"{name.partition('-')[0].capitalize()}&nbsp;{number}" for name, number in numbers.items()}
    titles |= sections

    def optional(span: re.Match[str]) -> str:
        shown = [name for name in span[2].split() if name in titles][:_MOST_LINKS]
        links = ", ".join(f'<a href="#{name}">{titles[name]}</a>' for name in shown)
        return f" ({links})" if links and span[1] == "also" else links

    return _NUMBER.sub(lambda span: numbers.get(span[1], "(not shown)"), _OPTIONAL.sub(optional, body))


def without_unused_anchors(*bodies: str) -> list[str]:
    used = set(re.findall(r'href="#(section-[^"]+)"', "".join(bodies)))
    return [_ANCHOR.sub(lambda span: span[0] if span[1] in used else "", body) for body in bodies]


def linked_to(body: str, other: str, file: str) -> str:
    """Links whose targets are in the other file lead there. Those with no target anywhere become plain text."""
    here, there = (set(re.findall(r' id="([^"]+)"', own)) for own in (body, other))

    def link(found: re.Match[str]) -> str:
        if found[1] in here:
            return found[0]
        return f'<a href="{file}#{found[1]}">{found[2]}</a>' if found[1] in there else found[2]

    return re.sub(r'<a href="#([^"]+)">(.*?)</a>', link, body)
