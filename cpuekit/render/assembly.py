"""Sections to a paper, its supplement and the author's notes. Sections that contradict each other are refused."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import unescape

from cpuekit.errors import Problems
from cpuekit.render import numbering
from cpuekit.render.inline import code, html, plain, words_in
from cpuekit.render.notes import Notes, gather
from cpuekit.render.section import UNUSED, Fact, Section, join
from cpuekit.render.supplement import split, title_block, with_references
from cpuekit.words import listed, quoted, suggestion

_AUTHOR_TEXT = re.compile(r'<!--(text-[\w-]*) "([^"]*)"-->(.*?)<!--/\1-->', re.DOTALL)
_AUTHOR_MARKS = re.compile(r'<!--/?(?:text-|note |once)[^>]*-->| data-cited="[^"]*"')
_VALUE = re.compile(r'<span data-value="([^"]+)">[^<]*</span>')
_CITED = re.compile(r'<a href="#([^"]+)" data-cited="([^"]+)">')
_PREFIXES = {"figure": "@fig-", "table": "@tbl-"}
_PREVIEW = "To try something without printing it, tag its cell `remove-cell`."


@dataclass(frozen=True)
class Paper:
    title: str  # HTML with no tags
    paper: str  # HTML, whose links to the other file name it as supplement.html or paper.html
    supplement: str  # empty if there is none, or if it is attached to the paper
    notes: Notes
    whole: Section  # with the files


def assemble(sections: Sequence[Section], attach: bool = False, sources: Sequence[str] = ()) -> Paper:
    """`attach` puts the supplement in the paper, whatever the parameters say. `sources` name the sections in errors."""
    sections = _author_text_once(sections)
    _refuse_contradictions(sections, sources or [f"section {number + 1}" for number in range(len(sections))])
    whole = join(sections)
    attach = attach or Fact("setting", "attach") in whole.facts
    _refuse_unknown_names(whole)

    values = {fact.name: fact.content for fact in whole.facts if fact.kind == "value"}
    body = _VALUE.sub(lambda span: plain(values[unescape(span[1])]), whole.html)
    paper, supplement = with_references(*split(_AUTHOR_MARKS.sub("", body)), attach)

    paper, numbers = numbering.number_paper(paper)
    numbers |= numbering.number_supplement(supplement)
    paper, supplement = numbering.with_anchors(paper, supplement)
    headings = numbering.section_titles(paper + supplement)
    if supplement:
        supplement = title_block(paper, attach) + numbering.contents(supplement) + supplement
    if attach:
        paper += supplement
        supplement = ""
    linked = [numbering.with_links(own, numbers, headings) for own in (paper, supplement)]
    paper, supplement = numbering.without_unused_anchors(*linked)

    lines = [(fact.name, fact.content) for fact in whole.facts if fact.kind == "to author"]
    lines += [(UNUSED, html(line)) for line in _unused(whole)]
    title = re.search("<h1>(.*?)</h1>", body, re.DOTALL)
    return Paper(
        title=words_in(title[1]) if title else "Working paper",
        paper=numbering.linked_to(paper, supplement, "supplement.html"),
        supplement=numbering.linked_to(supplement, paper, "paper.html"),
        notes=gather((topic, numbering.with_links(line, numbers, headings)) for topic, line in lines),
        whole=whole,
    )


def _author_text_once(sections: Sequence[Section]) -> list[Section]:
    """A note follows the last part of its section only, and an author's figure or table stands where it first does."""
    to_come = Counter(name for section in sections for name in re.findall(r"<!--note (\S+)-->", section.html))
    shown = set()

    def last_note(note: re.Match[str]) -> str:
        to_come[note[1]] -= 1
        return "" if to_come[note[1]] else note[0]

    def first_showing(block: re.Match[str]) -> str:
        is_repeat = block[0] in shown and numbering.NUMBERED.search(block[0])
        shown.add(block[0])
        return "" if is_repeat else block[0]

    kept = []
    for section in sections:
        body = re.sub(r"<!--note (\S+)-->.*?<!--/note \1-->", last_note, section.html, flags=re.DOTALL)
        body = re.sub("<!--once-->.*?<!--/once-->", first_showing, body, flags=re.DOTALL)
        kept.append(Section(body, section.files, section.facts))
    return kept


def _refuse_contradictions(sections: Sequence[Section], sources: Sequence[str]) -> None:
    stamps: dict[str, dict[str, str]] = defaultdict(dict)  # for each kind, where each stamp was first seen
    files: dict[str, dict[str, str]] = defaultdict(dict)  # for each path, where each content was first seen
    names: dict[str, list[str]] = defaultdict(list)
    for section, source in zip(sections, sources, strict=True):
        for fact in section.facts:
            if fact.kind == "stamp":
                stamps[fact.name].setdefault(fact.content, source)
        for path, content in section.files.items():
            files[path.casefold()].setdefault(content, source)  # some file systems ignore case
        for name, _ in numbering.NUMBERED.findall(section.html):
            names[name].append(source)

    # One cause shows in all three ways, and the first says it best.
    Problems(
        f"The paper would contradict itself: {listed(dict.fromkeys(where.values()))} report more than one {kind}. "
        f"Make every section from the same result. {_PREVIEW}"
        for kind, where in stamps.items()
        if len(where) > 1
    ).stop_if_any()
    Problems(
        f"Two {name.partition('-')[0]}s are named {quoted(name.partition('-')[2])}, in "
        f"{listed(dict.fromkeys(where))}. Remove one, or give it another name. {_PREVIEW}"
        for name, where in names.items()
        if len(where) > 1
    ).stop_if_any()
    Problems(
        f"{path} would be written twice, by {listed(where.values())}. Remove one, or give it another name. {_PREVIEW}"
        for path, where in files.items()
        if len(where) > 1
    ).stop_if_any()


def _refuse_unknown_names(whole: Section) -> None:
    """In the author's text. Only now is it known which tables, figures and values this paper has."""
    targets = {name: _PREFIXES[kind] + name.partition("-")[2] for name, kind in numbering.NUMBERED.findall(whole.html)}
    values = Counter(fact.name for fact in whole.facts if fact.kind == "value")
    problems = Problems()
    for _, key, text in _AUTHOR_TEXT.findall(whole.html):
        for target, written in _CITED.findall(text):
            if target not in targets:
                alike = [name for name in targets.values() if name[:5] == written[:5] and "-author-" not in name]
                choice = f"It has {listed(alike, most=60)}." if alike else "It has none of that kind."
                problems.append(f"paper.{key}: this paper has no {written}. {choice}")
        for name in map(unescape, _VALUE.findall(text)):
            if not values[name]:
                choice = suggestion(name, values, "values")
                problems.append(f"paper.{key}: this paper has no value {quoted(name)}. {choice}")
            elif values[name] > 1:
                problems.append(f"paper.{key}: the paper's sections differ on the value {quoted(name)}. {_PREVIEW}")
    problems.stop_if_any()


def _unused(whole: Section) -> Iterator[str]:
    """What the parameters hold, and the paper has no place for."""
    shown = {key for _, key, _ in _AUTHOR_TEXT.findall(whole.html)}
    for fact in whole.facts:
        if fact.kind == "omit" and Fact("section", fact.name) not in whole.facts:
            yield f"{code('paper.omit')}: this paper has no section {code(fact.name)}, so nothing was moved."
        if fact.kind != "text" or fact.name in shown:
            continue
        key = code(f"paper.{fact.name}")
        if fact.name.startswith("replies."):
            yield f"{key}: the paper does not raise this caveat, so your reply is left out. You can remove it."
        else:
            yield f"{key}: this paper has no such section, so your text is left out. Move it to another key."
