"""Markdown to HTML that can run nothing and load nothing: a notebook's cells, and the author's text."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.rules_inline import StateInline
from markdown_it.token import Token

from cpuekit.render.section import Section, anchor, block, join, link, markup, plain, words_in

_NAME = r"[^\W_](?:[\w-]*[^\W_])?"
_REFERENCE = re.compile(rf"\[@(fig|tbl)-({_NAME})\](?![(\[])|(?<![\w/])@(fig|tbl)-({_NAME})")
_VALUE = re.compile(r"\{\{<\s*value\s+([^\s<>{}]+)\s*>\}\}")
_ATTRIBUTES = re.compile(r"\{((?:#|[\w-]+=)[^{}]*)\}")
_CAPTION = re.compile(r"(?:Table)?:\s+(.*?)\s*(?:\{#tbl-([^{}\s]+)\})?\s*", re.DOTALL)
_CAPTION_UNDER_A_ROW = re.compile(r"^(.*\|.*\n)(?=(?:Table)?:\s)", re.MULTILINE)
_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+:", re.IGNORECASE)  # one letter before the colon is a Windows drive
_KINDS = {"fig": "figure", "tbl": "table"}


@dataclass(frozen=True)
class Picture:
    path: str  # as the author wrote it
    caption: str  # HTML; a picture with none has no number
    alt: str
    name: str  # from {#fig-NAME}, or empty
    share: float | None  # of the page's width, from {width=50%}


@dataclass(frozen=True)
class Table:
    rows: str  # HTML of the head and the body
    caption: str  # HTML; a table with none has no number
    name: str  # from {#tbl-NAME}, or empty


@dataclass(frozen=True)
class AuthorText:
    parts: list[str | Picture | Table]  # a string is HTML
    values: list[str]  # the names in {{< value NAME >}}
    remarks: list[str]  # on what does not come out as the author may expect


def markdown_cell(text: str) -> Section:
    """With its equations as MathML. Its headings are blocks of their own, so that the paper can drop an empty one."""
    parser = _notebook_parser()
    sections = []
    for tokens in _top_blocks(parser.parse(text)):
        html = parser.renderer.render(tokens, parser.options, {})
        match tokens[0].tag:
            case "h1":
                sections.append(block("title", words_in(html), html))
            case "h2" | "h3" as level:
                sections.append(block(level, content=parser.renderer.render(tokens[1:-1], parser.options, {})))
            case _:
                sections.append(markup(html))
    return join(sections)


def author_html(text: str) -> str:
    """Markdown with no references, values or images, such as an entry of the bibliography."""
    return _parser().disable("image").render(text)


def read_author_text(text: str) -> AuthorText:
    """Dollar signs are money, headings sit below those of the paper, and an image follows the block that holds it."""
    parser = _author_parser()
    blocks = _top_blocks(parser.parse(_CAPTION_UNDER_A_ROW.sub(r"\1\n", text)))
    found = AuthorText([], [], [])
    while blocks:
        tokens = blocks.pop(0)
        pictures = [picture for token in tokens if token.children for picture in _take_pictures(token, found)]
        if tokens[0].type == "table_open":
            caption = _caption_in(blocks[0]) if blocks else None
            if caption:
                blocks.pop(0)
            found.parts.append(_table(tokens, caption, found))
        elif not _is_empty_paragraph(tokens):
            found.parts.append(_html(tokens, found))
        found.parts.extend(pictures)
    return found


def _parser() -> MarkdownIt:
    return MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"])


@cache
def _notebook_parser() -> MarkdownIt:
    from latex2mathml.converter import convert
    from mdit_py_plugins.dollarmath import dollarmath_plugin

    def math(latex: str, options: dict[str, Any]) -> str:
        return convert(latex, display="block" if options.get("display_mode") else "inline")

    parser = _parser().disable("image")  # it would be fetched from somewhere, so it becomes a link
    return parser.use(dollarmath_plugin, allow_labels=False, allow_space=False, allow_digits=False, renderer=math)


@cache
def _author_parser() -> MarkdownIt:
    parser = _parser()
    parser.normalizeLink = lambda url: url  # type: ignore[method-assign]  # an image's path stays as it was written
    parser.inline.ruler.before("link", "quarto", _reference_or_value)
    return parser


def _reference_or_value(state: StateInline, silent: bool) -> bool:
    """A rule of markdown-it, so that neither is looked for in code or after a backslash."""
    value = _VALUE.match(state.src, state.pos, state.posMax)
    found = value or _REFERENCE.match(state.src, state.pos, state.posMax)
    if not found:
        return False
    if silent and found[0].startswith("["):  # markdown-it would take it for a link inside a caption
        return False
    if not silent:
        token = state.push("html_inline", "", 0)
        if value:
            token.meta["value"] = value[1]
            token.content = link("value", value[1], plain(value[1]))
        else:
            prefix, name = filter(None, found.groups())
            token.content = link("cited", anchor(_KINDS[prefix], name), f"@{prefix}-{name}")
    state.pos = found.end()
    return True


def _top_blocks(tokens: list[Token]) -> list[list[Token]]:
    blocks: list[list[Token]] = []
    for token in tokens:
        if token.level == 0 and token.nesting >= 0:
            blocks.append([])
        blocks[-1].append(token)
    return blocks


def _is_empty_paragraph(tokens: list[Token]) -> bool:
    if tokens[0].type != "paragraph_open":
        return False
    return not any(child.content.strip() for child in tokens[1].children or [])


def _html(tokens: list[Token], found: AuthorText) -> str:
    """Its values and its faults are added to `found`."""
    for token in tokens:
        if token.type in ("heading_open", "heading_close"):
            token.tag = f"h{max(int(token.tag[1]), 4)}"
        if token.type in ("th_open", "td_open"):
            token.attrs = {"align": str(token.attrs.get("style", "left")).removeprefix("text-align:")}
        for child in token.children or []:
            if "value" in child.meta:
                found.values.append(child.meta["value"])
            elif child.type == "text" and "{{<" in child.content:
                found.remarks.append("A {{< ... >}} is printed as it stands. The only form is {{< value NAME >}}.")
            elif child.type == "text" and re.search(r"!\[.*\]\(.* .*\)", child.content):
                found.remarks.append("An image is printed as text. Write a path with spaces as (<my map.png>).")
    parser = _author_parser()
    return parser.renderer.render(tokens, parser.options, {})


def _take_pictures(inline: Token, found: AuthorText) -> list[Picture]:
    """Out of a run of text. An image on the web is not fetched: it becomes a link."""
    pictures = []
    kept: list[Token] = []
    children = inline.children or []
    for child, following in zip(children, [*children[1:], None], strict=True):
        if child.type != "image":
            kept.append(child)
            continue
        path = str(child.attrs["src"])
        attributes = _take_attributes(following)
        words = [token for token in child.children or [] if token.type != "image"]
        for token in words:
            if token.type == "text_special":  # an escaped character, which markdown-it leaves as it is in a caption
                token.type = "text"
        caption = _html([Token("inline", "", 0, children=words)], found) if words else ""
        if _REMOTE.match(path):
            kept.append(Token("html_inline", "", 0, content=f'<a href="{plain(path)}">{caption or "Image"}</a>'))
            found.remarks.append("An image on the web is shown as a link. Save it beside the parameter file.")
        else:
            pictures.append(_picture(path, caption, child.content, attributes))
    inline.children = kept
    return pictures


def _take_attributes(following: Token | None) -> str:
    """The {#fig-NAME ...} after an image."""
    if not following or following.type != "text" or not (braces := _ATTRIBUTES.match(following.content)):
        return ""
    following.content = following.content[braces.end() :]
    return braces[1]


def _picture(path: str, caption: str, written_caption: str, attributes: str) -> Picture:
    name = re.search(r"#fig-(\S+)", attributes)
    width = re.search(r'width="?([0-9]+(?:\.[0-9]+)?)%', attributes)
    alt = re.search(r'fig-alt="([^"]*)"', attributes)
    return Picture(
        path,
        caption,
        alt=alt[1] if alt else written_caption or "A picture supplied by the author",
        name=name[1] if name else "",
        share=min(max(float(width[1]), 10), 100) / 100 if width else None,
    )


def _caption_in(tokens: list[Token]) -> re.Match[str] | None:
    return _CAPTION.fullmatch(tokens[1].content) if tokens[0].type == "paragraph_open" else None


def _table(tokens: list[Token], caption: re.Match[str] | None, found: AuthorText) -> Table:
    rows = _html(tokens[1:-1], found)
    if not caption:
        return Table(rows, "", "")
    words = _author_parser().parseInline(caption[1])
    pictures = _take_pictures(words[0], found)
    table = Table(rows, _html(words, found), caption[2] or "")
    found.parts.extend(pictures)
    return table
