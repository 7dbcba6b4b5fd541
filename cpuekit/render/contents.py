"""The table of contents, and the anchors of the headings."""

import re
from collections import Counter
from html import unescape
from itertools import accumulate, groupby

from cpuekit.render.inline import anchor

FEWEST_SECTIONS = 5  # a shorter paper needs no contents
_HEADING = re.compile(r"<(h[23])>(.*?)</\1>", re.DOTALL)
_ANCHORED = re.compile(r'<(h[23])>((?:(?!</h).)*?)<span id="(section-[^"]+)"></span></\1>', re.DOTALL)
_ANCHOR = re.compile(r'<span id="(section-[^"]+)"></span>')


def _words(heading: str) -> str:
    return " ".join(re.sub("<[^>]*>", "", heading).split())


def with_anchors(body: str) -> str:
    """Each is named for its heading, less any 'Appendix B:'. It is a span, since pandoc renames a heading's own id."""
    seen = Counter[str]()

    def anchored(heading: re.Match[str]) -> str:
        name = anchor("section", unescape(_words(heading[2])).rpartition(": ")[2])
        seen[name] += 1
        unique = name if seen[name] == 1 else f"{name}--{seen[name]}"
        return f'<{heading[1]}>{heading[2]}<span id="{unique}"></span></{heading[1]}>'

    return _HEADING.sub(anchored, body)


def section_titles(body: str) -> dict[str, str]:
    """By anchor. An appendix goes by its letter alone."""
    return {name: _words(title).partition(": ")[0] for _, title, name in _ANCHORED.findall(body)}


def with_contents(body: str) -> str:
    """After the summary, a line for each section that follows, with its subsections run in."""
    headings = list(_ANCHORED.finditer(body))
    sections = [heading for heading in headings if heading[1] == "h2"]
    if len(sections) < FEWEST_SECTIONS or any(_words(section[2]) == "Contents" for section in sections):
        return body
    start = sections[1 if _words(sections[0][2]) in ("Summary", "Abstract") else 0].start()
    listed = [heading for heading in headings if heading.start() >= start]
    lines = []
    for _, own in groupby(zip(accumulate(h[1] == "h2" for h in listed), listed, strict=True), lambda pair: pair[0]):
        first, *rest = (f'<a href="#{heading[3]}">{_words(heading[2])}</a>' for _, heading in own)
        lines.append(f"<p><b>{first}</b>{'&emsp;' if rest else ''}{'&nbsp;· '.join(rest)}</p>\n")
    return f'{body[:start]}<div class="contents"><h2>Contents</h2>\n{"".join(lines)}</div>\n{body[start:]}'


def without_unused_anchors(body: str) -> str:
    used = set(re.findall(r'href="#(section-[^"]+)"', body))
    return _ANCHOR.sub(lambda span: span[0] if span[1] in used else "", body)
