"""Prose is written as plain text and escaped whole. Links and italics travel through it as marked runs."""

import re
from html import escape

# Unicode noncharacters, which no text has a use for. A run made from them can hold nothing but a name or plain text.
_OPEN, _CLOSE = "\ufdd0", "\ufdd1"
_RUN = re.compile(f"{_OPEN}(table|figure|cite|i|b|code|see|also):([^{_OPEN}{_CLOSE}]*){_CLOSE}")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ufdd0-\ufdef\ufffe\uffff\ud800-\udfff]")


def _run(kind: str, content: str) -> str:
    return f"{_OPEN}{kind}:{content}{_CLOSE}"


def table_ref(name: str) -> str:
    return _run("table", name)


def figure_ref(name: str) -> str:
    return _run("figure", name)


def see(*places: str) -> str:
    """Links to the first two of these that the paper holds, if any. A place is 'table x', 'figure x' or 'section x'."""
    return _run("see", _anchors(places))


def see_also(*places: str) -> str:
    """The same in parentheses, to end a clause."""
    return _run("also", _anchors(places))


def _anchors(places: tuple[str, ...]) -> str:
    return " ".join(anchor(*place.split(" ", 1)) for place in places if place)


def cite(work: str, in_text: bool = False) -> str:
    """'Lo et al. 1992' for use in parentheses, or 'Lo et al. (1992)' in the run of a sentence."""
    return _run("cite", f"{work[:-4]}({work[-4:]})" if in_text else work)


def italic(text: str) -> str:
    return _run("i", text)


def bold(text: str) -> str:
    return _run("b", text)


def code(text: str) -> str:
    return _run("code", text)


def anchor(kind: str, name: str) -> str:
    return f"{kind}-{re.sub('[^A-Za-z0-9]+', '-', name).strip('-').lower()}"


def plain(text: object) -> str:
    return escape(_UNPRINTABLE.sub("", str(text)))


def words_in(markup: str) -> str:
    """HTML without its tags. What was escaped stays so."""
    return " ".join(re.sub("<[^>]*>", "", markup).split())


def html(text: object) -> str:
    pieces = _RUN.split(str(text))
    runs = [_run_html(kind, content) for kind, content in zip(pieces[1::3], pieces[2::3], strict=True)]
    return "".join(plain(between) + run for between, run in zip(pieces[::3], [*runs, ""], strict=True))


def link(form: str, anchors: str, words: str) -> str:
    """Only the whole paper knows its number and its file, and fills them in. In JupyterLab, `words` stand in."""
    return f'<a data-{form}="{plain(anchors)}">{words}</a>'


def _run_html(kind: str, content: str) -> str:
    if kind in ("i", "b", "code"):
        return f"<{kind}>{plain(content)}</{kind}>"
    if kind in ("see", "also"):
        first = plain(content.partition(" ")[0].replace("-", " "))
        return link(kind, content, first if kind == "see" else f" ({first})")
    if kind == "cite":
        return link("cite", anchor(kind, content), plain(content))
    return link("number", anchor(kind, content), f"{kind.capitalize()}&nbsp;{plain(content)}")
