"""The author's Markdown, in Quarto's dialect, to HTML that can run nothing and load nothing."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.rules_block.table import escapedSplit
from markdown_it.rules_inline import StateInline
from markdown_it.token import Token

from cpuekit.render.section import PAGE_PIXELS, Section, anchor, block, html, marked, markup, plain, words_in

_LETTER = "A-Za-z0-9À-ɏ"  # a name ends where a clause in a script with no spaces goes on
_REFERENCE = rf"(-?)@((?i:fig|tbl|sec))-([{_LETTER}](?:[{_LETTER}_-]*[{_LETTER}])?)"
_QUARTO = re.compile(
    rf"\{{\{{<\s*value\s+(?P<value>[^\s<>{{}}]+)\s*>\}}\}}"
    rf"|\[{_REFERENCE}(?:\s*[;,]\s*{_REFERENCE})*\](?![(\[])"
    rf"|(?<![{_LETTER}_/\\])(?=@){_REFERENCE}"
)
_KINDS = {"fig": "figure", "tbl": "table", "sec": "section"}
_TAG = re.compile(r"<(sup|sub|i|b|em|strong)>([^<>]*)</\1>|<br\s*/?>", re.IGNORECASE)
_CODE_OR_COMMENT = re.compile(r"((`+).+?\2)|(?<!\\)<!--.*?-->", re.DOTALL)
_ATTRIBUTES = r"\{\s*((?:[#.]|[\w-]+=)[^{}]*)\}"
_CAPTION = re.compile(rf"(?:Table)?:\s+(.*?)\s*(?:{_ATTRIBUTES})?\s*", re.DOTALL)
_CAPTION_UNDER_A_ROW = re.compile(r"^(.*\|.*\n)(?=(?:Table)?:\s)", re.MULTILINE)
_REMOTE = re.compile(r"(?!attachment:)[a-z][a-z0-9+.-]+:", re.IGNORECASE)  # one letter and a colon is a Windows drive
_PIXELS = {"%": PAGE_PIXELS / 100, "in": 96, "cm": 96 / 2.54, "mm": 96 / 25.4, "pt": 96 / 72, "px": 1, "": 1}
_PRINTED_AS_WRITTEN = {
    r"\{\{<.*?(>\}\}|$)": "The only form is {{< value NAME >}}.",
    r"!\[.*\]\(.* .*\)": "Write an image's path with spaces as (<my map.png>).",
    r"\[-?@[^\]]+\]|(?<![\w/])@(fig|tbl|sec)-\S+": "Only figures, tables and sections are cited so, by Latin names.",
    r"\[\^[^\]]+\]": "Give its footnote in the same text, on a line that starts with that mark and a colon.",
    r"\{\s*[#.][A-Za-z][^{}]*\}|^:::.*": "Attributes are read only after an image or in a table's caption.",
    r"</?[A-Za-z][\w-]*(\s[^<>]*)?>": "Of HTML, only sup, sub, i, b and br are read.",
}


@dataclass(frozen=True)
class Picture:
    path: str  # as the author wrote it
    caption: str  # HTML; a picture with none has no number
    alt: str
    name: str  # from {#fig-NAME}, or empty
    width: float | None  # in CSS pixels


@dataclass(frozen=True)
class AuthorText:
    parts: list[Section | Picture] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # on what does not come out as the author may expect


def with_references(text: str) -> str:
    """Plain text, in which only references and values mean something."""
    return _QUARTO.sub(_as_marked, str(text)).replace("\\@", "@")


def _as_marked(found: re.Match[str]) -> str:
    if found["value"]:
        return marked("value", found["value"])
    cited = re.findall(_REFERENCE, found[0])
    return ", ".join(
        marked("bare" if bare else "cited", anchor(_KINDS[kind.lower()], name)) for bare, kind, name in cited
    )


def reference_html(text: str) -> str:
    """An entry of the bibliography, which may start with its year."""
    return _plain_parser().disable(["image", "list"]).render(text)


def read_author_text(text: str, has_headings: bool = False) -> AuthorText:
    """An image follows the block that holds it. Only a notebook's cell `has_headings` of the paper's own ranks."""
    text = _CAPTION_UNDER_A_ROW.sub(r"\1\n", _CODE_OR_COMMENT.sub(lambda found: found[1] or "", text))
    context: dict[str, Any] = {}
    blocks = _top_blocks(_with_own_numbers(_parser().parse(text, context)))
    found = AuthorText()
    uncited = [label for label, number in context.get("footnotes", {}).get("refs", {}).items() if number < 0]
    found.remarks.extend(f"The footnote [^{label[1:]}] is left out, since nothing cites it." for label in uncited)
    while blocks:
        tokens = blocks.pop(0)
        caption = None
        if _caption_in(tokens) and blocks and blocks[0][0].type == "table_open":
            caption, tokens = _caption_in(tokens), blocks.pop(0)
        elif tokens[0].type == "table_open" and blocks and _caption_in(blocks[0]):
            caption = _caption_in(blocks.pop(0))
        pictures = [picture for token in tokens if token.children for picture in _take_pictures(token, found)]
        if tokens[0].type == "table_open":
            found.remarks.extend(_lost_cells(tokens, text.split("\n")))
            found.parts.append(_table(tokens, caption, found))
        elif has_headings and tokens[0].tag == "h1":
            title = _html(tokens[1:-1], found)
            found.parts.append(block("title", words_in(title), f"<h1>{title}</h1>"))
        elif has_headings and tokens[0].tag in ("h2", "h3"):
            found.parts.append(block("h2" if tokens[0].tag == "h2" else "h3", content=_html(tokens[1:-1], found)))
        elif not _is_empty_paragraph(tokens):
            found.parts.append(markup(_html(tokens, found)))
        found.parts.extend(pictures)
    return found


def _plain_parser() -> MarkdownIt:
    parser = MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"])
    parser.inline.ruler.before("html_inline", "tags", _harmless_tag)
    parser.inline.ruler.before("emphasis", "times", _times_sign)
    return parser


@cache
def _parser() -> MarkdownIt:
    from mdit_py_plugins.dollarmath import dollarmath_plugin
    from mdit_py_plugins.footnote import footnote_plugin
    from mdit_py_plugins.subscript import sub_plugin
    from mdit_py_plugins.superscript import superscript_plugin

    parser = _plain_parser().use(footnote_plugin).use(sub_plugin).use(superscript_plugin)
    # As in pandoc, $5 and $10 are money.
    parser.use(dollarmath_plugin, allow_labels=False, allow_space=False, allow_digits=False, renderer=_mathml)
    parser.normalizeLink = lambda url: url  # type: ignore[method-assign]  # an image's path stays as it was written
    parser.inline.ruler.before("link", "quarto", _reference_or_value)
    # Footnotes stand under their own text, with no links: ids would clash between texts, and PDF has no place for them.
    for name, form in {
        "ref": "<sup>{}</sup>",
        "block_open": '<div class="footnotes"><ol>',
        "block_close": "</ol></div>",
        "open": "<li>",
        "close": "</li>",
        "anchor": "",
    }.items():
        parser.add_render_rule(
            f"footnote_{name}", lambda _, tokens, at, *__, form=form: form.format(tokens[at].meta.get("id", 0) + 1)
        )
    return parser


def _mathml(latex: str, options: dict[str, Any]) -> str:
    from latex2mathml.converter import convert

    try:
        # The converter would pass on any markup inside \text{}, and a link.
        converted = convert(
            re.sub(r"<(?=[A-Za-z/!])", "< ", latex), display="block" if options["display_mode"] else "inline"
        )
    except Exception:  # it has a class of its own for each mistake
        return f"<code>${plain(latex)}$</code>"
    return re.sub(r' (href|style|on\w+)="[^"]*"', "", converted)


def _reference_or_value(state: StateInline, silent: bool) -> bool:
    """A rule of markdown-it, so that neither is looked for in code or after a backslash."""
    found = _QUARTO.match(state.src, state.pos, state.posMax)
    if not found or (silent and found[0].startswith("[")):  # markdown-it would take it for a link inside a caption
        return False
    if not silent:
        state.push("html_inline", "", 0).content = html(_as_marked(found))
    state.pos = found.end()
    return True


def _harmless_tag(state: StateInline, silent: bool) -> bool:
    """Only in pairs, so that none can stay open over the rest of the paper."""
    if not (found := _TAG.match(state.src, state.pos, state.posMax)):
        return False
    if not silent:
        inner = found[1] and f"<{found[1]}>{state.md.renderInline(found[2])}</{found[1]}>"
        state.push("html_inline", "", 0).content = inner or "<br>"
    state.pos = found.end()
    return True


def _times_sign(state: StateInline, silent: bool) -> bool:
    """Taken for italics, the stars of 2*3*4 would leave 234."""
    if not re.fullmatch(r"[0-9]\*[0-9]", state.src[max(state.pos - 1, 0) : state.pos + 2]):
        return False
    state.pending += "" if silent else "*"
    state.pos += 1
    return True


def _with_own_numbers(tokens: list[Token]) -> list[Token]:
    """Markdown counts a list on from its first number, which would turn the year 2009 into 2006."""
    numbered = []
    following: dict[int, int] = {}  # by depth, the number that the next item would be given
    for before, token in zip([None, *tokens], tokens, strict=False):
        if token.type == "list_item_open" and token.info:
            number = int(token.info)
            if before and before.type == "list_item_close" and number > 1 and number != following[token.level]:
                numbered.append(Token("html_block", "", 0, level=token.level, content=f'</ol><ol start="{number}">'))
            following[token.level] = number + 1
        numbered.append(token)
    return numbered


def _top_blocks(tokens: list[Token]) -> list[list[Token]]:
    blocks: list[list[Token]] = []
    depth = 0
    for token in tokens:
        if depth == 0:
            blocks.append([])
        blocks[-1].append(token)
        depth += token.nesting
    return blocks


def _is_empty_paragraph(tokens: list[Token]) -> bool:
    if tokens[0].type != "paragraph_open":
        return False
    return not any(child.content.strip() for child in tokens[1].children or [])


def _html(tokens: list[Token], found: AuthorText) -> str:
    """Its faults are added to `found`."""
    for token in tokens:
        if token.type in ("heading_open", "heading_close"):
            token.tag = f"h{max(int(token.tag[1]), 4)}"
        if token.type in ("th_open", "td_open"):
            token.attrs = {"align": str(token.attrs.get("style", "left")).removeprefix("text-align:")}
        for child in token.children or []:
            if child.type == "text":
                found.remarks.extend(_as_written(child.content, token.content))
                child.content = re.sub(r"(?<=[0-9])--(?=[0-9])", "–", child.content)
            elif child.type == "link_open" and not _REMOTE.match(place := str(child.attrs["href"])):
                found.remarks.append(
                    f"The link to {place} would lead nowhere, so it is plain text. Cite a section as @sec-NAME."
                )
                child.attrs = {}
    return _parser().renderer.render(tokens, _parser().options, {})


def _as_written(words: str, source: str) -> Iterator[str]:
    """What the author has escaped with a backslash is meant to be printed."""
    for pattern, cure in _PRINTED_AS_WRITTEN.items():
        if (own := re.search(pattern, words)) and f"\\{own[0]}" not in source:
            yield f"“{own[0]}” is printed as it stands. {cure}"


def _lost_cells(table: list[Token], lines: list[str]) -> Iterator[str]:
    columns = sum(token.type == "th_open" for token in table)
    for row in (lines[token.map[0]].strip() for token in table if token.type == "tr_open" and token.map):
        if "".join(escapedSplit(row.removeprefix("|"))[columns:]).strip():
            yield f"The row “{row}” has more cells than its table has headings, and the last are left out."


def _take_pictures(inline: Token, found: AuthorText) -> list[Picture]:
    """Out of a run of text. An image on the web is not fetched: it becomes a link."""
    pictures = []
    kept: list[Token] = []
    children = inline.children or []
    for child, following in zip(children, [*children[1:], None], strict=False):
        if child.type != "image":
            kept.append(child)
            continue
        path = str(child.attrs["src"])
        attributes = _take_attributes(following)
        words = [token for token in child.children or [] if token.type != "image"]
        for token in words:
            if token.type == "text_special":  # an escaped character, which markdown-it leaves as it is in a caption
                token.type = "text"
        caption = _html([Token("inline", "", 0, content=child.content, children=words)], found) if words else ""
        if _REMOTE.match(path):
            kept.append(Token("html_inline", "", 0, content=f'<a href="{plain(path)}">{caption or "Image"}</a>'))
            found.remarks.append("An image on the web is shown as a link. Save it beside the parameter file.")
        else:
            alt = attributes.get("fig-alt") or child.content or "A picture supplied by the author"
            pictures.append(Picture(path, caption, alt, attributes.get("#fig", ""), _width(attributes)))
    inline.children = kept
    return pictures


def _take_attributes(following: Token | None) -> dict[str, str]:
    """The {#fig-NAME ...} after an image."""
    if not following or following.type != "text" or not (braces := re.match(_ATTRIBUTES, following.content)):
        return {}
    following.content = following.content[braces.end() :]
    return _attributes(braces[1])


def _attributes(written: str) -> dict[str, str]:
    """markdown-it's plugin for these takes the % of a width for a comment, and no single quotes."""
    try:
        words = shlex.split(written)
    except ValueError:  # a quote that is not closed
        words = written.split()
    pairs = (word.partition("-" if word.startswith("#") else "=") for word in words)
    return {key: value for key, _, value in pairs}


def _width(attributes: dict[str, str]) -> float | None:
    written = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?)([a-z%]*)", attributes.get("width", ""))
    if not written or written[2] not in _PIXELS:
        return None
    return min(max(float(written[1]) * _PIXELS[written[2]], PAGE_PIXELS / 10), PAGE_PIXELS)


def _caption_in(tokens: list[Token]) -> re.Match[str] | None:
    return _CAPTION.fullmatch(tokens[1].content) if tokens[0].type == "paragraph_open" else None


def _table(tokens: list[Token], caption: re.Match[str] | None, found: AuthorText) -> Section:
    rows = _html(tokens[1:-1], found)
    if not caption:
        return block("table", content=rows)
    words = _parser().parseInline(caption[1])
    found.parts.extend(_take_pictures(words[0], found))
    return block("table", _attributes(caption[2] or "").get("#tbl", ""), rows, caption=_html(words, found))
