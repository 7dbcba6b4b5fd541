"""Blocks to a numbered paper, its supplement and the author's notes. Blocks that contradict each other are refused."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from html import unescape
from string import ascii_uppercase

from cpuekit.errors import InputError, Problems
from cpuekit.render.notes import Notes, gather
from cpuekit.render.section import (
    IN_A_CELL,
    OMITTED,
    UNFITTED,
    UNUSED,
    Block,
    Section,
    anchor,
    as_cited,
    code,
    html,
    join,
    plain,
    words_in,
)
from cpuekit.words import listed, quoted, suggestion

FEWEST_SECTIONS = 3  # a shorter supplement needs no contents
_MOST_LINKS = 2
_LINK = re.compile(r'<a data-(number|cited|bare|cite|see|also|value)="([^"]*)">([^<]*)</a>')
_PREVIEW = "To try something without printing it, tag its cell `remove-cell`."

Blocks = list[Block]


@dataclass(frozen=True)
class Paper:
    title: str  # HTML with no tags
    pages: dict[str, Section]  # `paper`, and `supplement` unless it is empty or attached
    notes: Notes
    files: dict[str, str]


def assemble(sections: Iterable[Section], attach: bool = False) -> Paper:
    """`attach` puts the supplement in the paper, whatever the parameters say."""
    given = join(sections)
    stamps = {block.content for block in given.of_kind("stamp")}
    stamps |= set() if any(block.name == "index" for block in given.of_kind("stamp")) else {UNFITTED}
    private = {block.content for block in given.of_kind("private")}
    whole = Section(tuple(_without_names(own, private) for own in given.blocks if own.only_with in ("", *stamps)))
    _refuse_contradictions(whole)
    attach = attach or bool(whole.of_kind("attach"))

    paper, supplement = _with_references(*_split(whole), attach)
    paper, supplement = _numbered(_without_empty_headings(paper), _without_empty_headings(supplement))
    titles = whole.of_kind("title")
    if supplement:
        supplement = [_supplement_title(titles, attach), *_contents(supplement), *supplement]
    pages = {"paper": paper + supplement} if attach or not supplement else {"paper": paper, "supplement": supplement}

    targets = {block.anchor: (page, block) for page, blocks in pages.items() for block in blocks if block.anchor}
    values = _values(whole)

    def linked(block: Block, page: str) -> Block:
        fill = partial(_LINK.sub, partial(_link, page=page, targets=targets, values=values))
        return replace(block, content=fill(block.content), caption=fill(block.caption))

    notes = [(block.name, linked(block, "").content) for block in whole.of_kind("note")]
    return Paper(
        title=titles[0].name if titles else "Working paper",
        pages={page: Section(tuple(linked(block, page) for block in blocks)) for page, blocks in pages.items()},
        notes=gather(
            [*notes, *((UNUSED, html(line)) for line in [*_unused(whole), *_unknown(whole, targets, values)])]
        ),
        files=whole.files,
    )


def _without_names(block: Block, patterns: set[str]) -> Block:
    """A vessel's name may also be in a trip's code, or in the name of a file or a sheet."""
    if not (block.quotes_files and patterns):
        return block
    pieces = re.split("(<[^>]*>)", block.content)
    for pattern in patterns:
        pieces[::2] = [re.sub(pattern, "(withheld)", words) for words in pieces[::2]]
    return replace(block, content="".join(pieces))


def _split(whole: Section) -> tuple[Blocks, Blocks]:
    paper: Blocks = []
    supplement: Blocks = []
    sent: dict[str, Blocks] = defaultdict(list)  # by heading
    here, heading = paper, "Other results"
    for block in whole.blocks:
        if block.kind == "supplement":
            here = supplement
        elif not (block.is_shown or (block.kind == "supporting" and here is supplement)):
            continue
        elif not block.to or (block.to == OMITTED and here is supplement):
            here.append(block)
            heading = block.content if block.kind in ("h2", "h3") else heading
        else:
            sent[heading if block.to == OMITTED else plain(block.to)].append(block)
    return paper, _gathered(supplement, sent)


def _gathered(supplement: Blocks, sent: dict[str, Blocks]) -> Blocks:
    """What was sent goes at the end of the supplement's own chapter of the same words, or else makes a new one."""
    chapters: list[Blocks] = [[]]
    for block in supplement:
        if block.kind in ("h2", "supporting"):
            chapters.append([])
        chapters[-1].append(block)
    by_title = {words_in(own[0].content).casefold(): own for own in chapters[1:] if own[0].kind == "h2"}
    new: Blocks = []
    for heading, blocks in sent.items():
        if (chapter := by_title.get(words_in(heading).casefold())) is None:
            chapter = new
            chapter.append(Block("h2", content=heading))
        chapter += blocks
    place = next((at for at, own in enumerate(chapters[1:], 1) if own[0].kind == "supporting"), len(chapters))
    chapters.insert(place, new)
    return [block for chapter in chapters for block in chapter if block.is_shown]


def _with_references(paper: Blocks, supplement: Blocks, attached: bool) -> tuple[Blocks, Blocks]:
    """Of our own references, each file lists those that it cites. Where there is one list, it serves both."""

    def only_cited(blocks: Blocks, by: Blocks) -> Blocks:
        cited = {target for form, target, _ in _links_in(by) if form == "cite"}
        return [block for block in blocks if block.kind != "reference" or block.name in ("", *cited)]

    ours = [block for block in paper if block.kind == "reference" and block.name]
    if attached or not ours:
        return only_cited(paper, paper + supplement), only_cited(supplement, paper + supplement)
    return only_cited(paper, paper), [*supplement, Block("h2", content="References"), *only_cited(ours, supplement)]


def _links_in(blocks: Iterable[Block]) -> list[tuple[str, str, str]]:
    texts = (block.caption if block.kind == "figure" else block.content + block.caption for block in blocks)
    return [found for text in texts for found in _LINK.findall(text)]


def _without_empty_headings(blocks: Blocks) -> Blocks:
    kept: Blocks = []
    for block in reversed(blocks):
        following = kept[-1].kind if kept else "h2"
        if not (block.kind in ("h2", "h3") and following in ("h2", block.kind)):
            kept.append(block)
    return kept[::-1]


def _numbered(paper: Blocks, supplement: Blocks) -> tuple[Blocks, Blocks]:
    """In order of appearance. An appendix or addendum starts again under a letter, and so does the supplement."""
    seen = Counter[tuple[str, str]]()
    letters = iter(ascii_uppercase.replace("S", ""))
    letter = ""
    done = []
    for at, block in enumerate(paper + supplement):
        if at >= len(paper):
            letter = "S"
        elif block.kind == "h2" and block.content.startswith(("Appendix", "Addendum")):
            letter = next(letters, letter)
            block = replace(block, content=re.sub(r"^(Appendix|Addendum):", rf"\1 {letter}:", block.content))
        if block.kind in ("h2", "h3"):
            name = anchor("section", unescape(words_in(block.content)).rpartition(": ")[2])
            seen[name, ""] += 1
            block = replace(block, name=name if seen[name, ""] == 1 else f"{name}--{seen[name, '']}")
        elif block.caption:
            seen[block.kind, letter] += 1
            block = replace(block, number=f"{letter}{seen[block.kind, letter]}")
        done.append(block)
    return done[: len(paper)], done[len(paper) :]


def _supplement_title(titles: Blocks, attached: bool) -> Block:
    if attached:
        return Block("text", content='<div class="attached"><h1>Supplement</h1></div>')
    title = titles[0].content.replace("<h1>", "<h1>Supplement to: ", 1) if titles else "<h1>Supplement</h1>"
    return Block("title", content=title if "title-block" in title else f'<div class="title-block">{title}</div>')


def _contents(blocks: Blocks) -> Blocks:
    """A line for each section, with its subsections run in."""
    sections: list[list[str]] = []
    for block in (block for block in blocks if block.kind in ("h2", "h3")):
        if block.kind == "h2" or not sections:
            sections.append([])
        sections[-1].append(f'<a href="#{block.anchor}">{words_in(block.content)}</a>')
    if len(sections) < FEWEST_SECTIONS:
        return []
    lines = [f"<p><b>{first}</b>{'&emsp;' if rest else ''}{'&nbsp;· '.join(rest)}</p>\n" for first, *rest in sections]
    return [Block("text", content=f'<div class="contents"><h2>Contents</h2>\n{"".join(lines)}</div>')]


def _link(found: re.Match[str], page: str, targets: dict[str, tuple[str, Block]], values: dict[str, str]) -> str:
    form, anchors, words = found.groups()
    if form == "value" and unescape(anchors) in values:
        return plain(values[unescape(anchors)])
    if form == "value" or (form in ("cited", "bare") and anchors not in targets):
        return f"<b>?{words}</b>"
    if form == "cite":  # each file has its own references
        return f'<a href="#{anchors}">{words}</a>' if anchors in targets else words
    links = []
    for name in [name for name in anchors.split() if name in targets][:_MOST_LINKS]:
        file, block = targets[name]
        label = f"{block.kind.capitalize()}&nbsp;{block.number}" if block.number else words_in(block.content)
        label = (form == "bare" and block.number) or label
        links.append(f'<a href="{"" if file == page else f"{file}.html"}#{name}">{label.partition(": ")[0]}</a>')
    if not links:
        return words.partition("&nbsp;")[0] + "&nbsp;(not shown)" if form == "number" else ""
    return f" ({', '.join(links)})" if form == "also" else ", ".join(links)


def _refuse_contradictions(whole: Section) -> None:
    stamps: dict[str, dict[str, str]] = defaultdict(dict)  # for each kind, where each stamp was first seen
    files: dict[str, dict[str, str]] = defaultdict(dict)  # for each path, where each content was first seen
    names: dict[str, list[str]] = defaultdict(list)
    for block in whole.blocks:
        if block.kind == "stamp":
            stamps[block.name].setdefault(block.content, block.source)
        elif block.kind == "file":
            files[block.name.casefold()].setdefault(block.content, block.source)  # some file systems ignore case
        elif block.caption:
            names[block.anchor].append(block.source)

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


def _values(whole: Section) -> dict[str, str]:
    values: dict[str, str] = {}
    for block in whole.of_kind("value"):
        if values.setdefault(block.name, block.content) != block.content:
            raise InputError(f"The paper's sections differ on the value {quoted(block.name)}. {_PREVIEW}")
    return values


def _unknown(whole: Section, targets: Mapping[str, tuple[str, Block]], values: dict[str, str]) -> Iterator[str]:
    """In the author's text. Only now is it known which tables, figures and values this paper has."""
    names = [as_cited(own) for own in targets if not re.match(r"cite-|\w+-author-", own)]
    for block in whole.blocks:
        place = code(f"paper.{block.author_key}" if block.author_key not in ("", IN_A_CELL) else block.source)
        for form, name, _ in _links_in([block]):
            if form in ("cited", "bare") and name not in targets:
                alike = [own for own in names if own[:5] == as_cited(name)[:5]]
                choice = f"It has {listed(alike, most=60)}." if alike else "It has none of that kind."
                yield f"{place}: this paper has no {as_cited(name)}, and marks the place with a ?. {choice}"
            elif form == "value" and (name := unescape(name)) not in values:
                choice = suggestion(name, values, "values")
                yield f"{place}: this paper has no value {quoted(name)}, and marks the place with a ?. {choice}"


def _unused(whole: Section) -> Iterator[str]:
    """What the parameters hold, and the paper has no place for."""
    sections = {block.name for block in whole.of_kind("section")}
    shown = {block.author_key for block in whole.blocks}
    for block in whole.of_kind("omit"):
        if block.name not in sections:
            yield f"{code('paper.omit')}: this paper has no section {code(block.name)}, so nothing was moved."
    for block in (block for block in whole.of_kind("written") if block.name not in shown):
        key = code(f"paper.{block.name}")
        if block.name.startswith("replies."):
            yield f"{key}: the paper does not raise this caveat, so your reply is left out. You can remove it."
        else:
            yield f"{key}: this paper has no such section, so your text is left out. Move it to another key."
    if any(block.name == "index" for block in whole.of_kind("stamp")) and "tables/summary.csv" not in whole.files:
        yield f"No tables or exports were written. End the notebook with a cell that holds {code('write.files()')}."
