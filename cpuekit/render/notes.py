"""notes.md: what the author, and no reader, is told."""

import re
from collections.abc import Iterable
from html import unescape

from cpuekit.render.section import CHECKS, EXPORTS, LETTERS, OWED, UNANSWERED, UNUSED, plain
from cpuekit.words import counted, listed

Notes = dict[str, list[str]]  # lines of HTML, by heading

_NOTHING = "Nothing needs your attention."
_COUNTED_AS = {
    CHECKS: ("health check to look at", "health checks to look at"),
    UNANSWERED: ("caveat with no reply", "caveats with no reply"),
    OWED: ("text still owed", "texts still owed"),
    UNUSED: ("text not used as written", "texts not used as written"),
    EXPORTS: ("note on the exports", "notes on the exports"),
    LETTERS: ("key to the letters", "keys to the letters"),
}
# Only what Markdown would act on is escaped, since the file is often read as plain text.
_MARKUP = re.compile(r"[\\`*]|~(?=~)|(?<!\w)_|_(?!\w)|<(?=[A-Za-z/!?])|\](?=[(\[])|&(?=#?\w+;)")


def gather(lines: Iterable[tuple[str, str]]) -> Notes:
    notes: Notes = {topic: [] for topic in _COUNTED_AS}
    for topic, line in dict.fromkeys(lines):
        notes.setdefault(topic, []).append(line)
    return {topic: own for topic, own in notes.items() if own}


def as_markdown(notes: Notes, title: str) -> str:
    blocks = ["# Notes for the author", f"On “{_markdown(title)}”. Every run writes this file anew. Do not hand it in."]
    for topic, lines in notes.items():
        blocks += [f"## {topic}", "\n".join(f"- {_markdown(line)}" for line in lines)]
    if not notes:
        blocks.append(_NOTHING)
    return "\n\n".join(blocks) + "\n"


def with_topic(written: str, topic: str, lines: Iterable[str]) -> str:
    """With some more lines of plain text, which only the command can know."""
    if not (items := "".join(f"- {_markdown(plain(line))}\n" for line in lines)):
        return written
    return f"{written.rstrip().removesuffix(_NOTHING).rstrip()}\n\n## {topic}\n\n{items}"


def in_brief(notes: Notes) -> list[str]:
    """For the console: the counts, and in full whatever of the author's own text did not reach the paper."""
    counts = [counted(len(notes[topic]), *nouns) for topic, nouns in _COUNTED_AS.items() if topic in notes]
    if others := sum(len(lines) for topic, lines in notes.items() if topic not in _COUNTED_AS):
        counts.append(counted(others, "other note" if counts else "note"))
    if not counts:
        return []
    unused = [unescape(re.sub("<[^>]*>", "", line)) for line in notes.get(UNUSED, [])]
    return [*unused, f"notes.md has {listed(counts)}."]


def _markdown(line: str) -> str:
    pieces = []
    for piece in re.split("(<code>.*?</code>|<[^>]*>)", " ".join(line.split())):
        if piece.startswith("<code>"):
            code = unescape(piece.removeprefix("<code>").removesuffix("</code>"))
            pieces.append(_MARKUP.sub(r"\\\g<0>", code) if "`" in code else f"`{code}`")
        elif piece.startswith("<"):
            pieces.append({"b": "**", "i": "*"}.get(piece.strip("</>"), ""))
        else:
            pieces.append(_MARKUP.sub(r"\\\g<0>", unescape(piece).replace("\xa0", " ")))
    return "".join(pieces)
