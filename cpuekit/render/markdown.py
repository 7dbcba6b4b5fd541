"""Markdown to HTML that can run nothing and load nothing."""

from functools import cache
from typing import Any

from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin


@cache
def _parser(with_math: bool) -> MarkdownIt:
    # An image would be fetched from somewhere, so it becomes a link.
    parser = MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"]).disable("image")
    if with_math:
        parser.use(dollarmath_plugin, allow_labels=False, allow_space=False, allow_digits=False, renderer=_math)
    return parser


def _math(latex: str, options: dict[str, Any]) -> str:
    return convert(latex, display="block" if options.get("display_mode") else "inline")


def author_html(text: str) -> str:
    """The author's text: dollar signs are money, and headings sit below those of the paper."""
    parser = _parser(with_math=False)
    tokens = parser.parse(text)
    for token in tokens:
        if token.type in ("heading_open", "heading_close"):
            token.tag = f"h{max(int(token.tag[1]), 4)}"
    return parser.renderer.render(tokens, parser.options, {})


def notebook_html(text: str) -> str:
    """A Markdown cell, with its equations as MathML."""
    return _parser(with_math=True).render(text)
