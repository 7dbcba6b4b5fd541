"""Prose is written as plain text and escaped whole. Links and italics travel through it as marked runs."""

import re
from html import escape

# Unicode noncharacters, which no text has a use for. A run made from them can hold nothing but a name or plain text.
_OPEN, _CLOSE = "\ufdd0", "\ufdd1"
_RUN = re.compile(f"{_OPEN}(table|figure|cite|i|b|code):([^{_OPEN}{_CLOSE}]*){_CLOSE}")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ufdd0-\ufdef\ufffe\uffff\ud800-\udfff]")

WORKS = {
    "Bentley et al. 2012": "Bentley, N., T. H. Kendrick, P. J. Starr, and P. A. Breen. 2012. Influence plots and "
    "metrics: tools for better understanding fisheries catch-per-unit-effort standardizations. ICES Journal of "
    "Marine Science 69:84–88.",
    "Casey and Myers 1998": "Casey, J. M., and R. A. Myers. 1998. Diel variation in trawl catchability: is it as clear "
    "as day and night? Canadian Journal of Fisheries and Aquatic Sciences 55:2329–2340.",
    "Dunn and Smyth 1996": "Dunn, P. K., and G. K. Smyth. 1996. Randomized quantile residuals. Journal of "
    "Computational and Graphical Statistics 5:236–244.",
    "Goodman 1960": "Goodman, L. A. 1960. On the exact variance of products. Journal of the American Statistical "
    "Association 55:708–713.",
    "Lo et al. 1992": "Lo, N. C., L. D. Jacobson, and J. L. Squire. 1992. Indices of relative abundance from fish "
    "spotter data based on delta-lognormal models. Canadian Journal of Fisheries and Aquatic Sciences 49:2515–2526.",
    "Mohn 1999": "Mohn, R. 1999. The retrospective problem in sequential population analysis: an investigation using "
    "cod fishery and simulated data. ICES Journal of Marine Science 56:473–488.",
    "Sagarese et al. 2016": "Sagarese, S. R., M. G. Frisk, R. M. Cerrato, K. A. Sosebee, J. A. Musick, and P. J. Rago. "
    "2016. Diel variations in survey catch rates and survey catchability of Spiny Dogfish and their pelagic prey in "
    "the Northeast U.S. Continental Shelf Large Marine Ecosystem. Marine and Coastal Fisheries 8:244–262.",
    "Wessel and Smith 1996": "Wessel, P., and W. H. F. Smith. 1996. A global, self-consistent, hierarchical, "
    "high-resolution shoreline database. Journal of Geophysical Research 101(B4):8741–8743.",
    "Wood 2006": "Wood, S. N. 2006. Generalized additive models: an introduction with R. Chapman and Hall/CRC, Boca "
    "Raton, Florida.",
}


def _run(kind: str, content: str) -> str:
    return f"{_OPEN}{kind}:{content}{_CLOSE}"


def table_ref(name: str) -> str:
    return _run("table", name)


def figure_ref(name: str) -> str:
    return _run("figure", name)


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


def label(kind: str, name: str) -> str:
    """The exporter puts the number in. Until then, in JupyterLab, the name stands in its place."""
    return f'{kind.capitalize()}&nbsp;<span data-number="{anchor(kind, name)}">{plain(name)}</span>'


def plain(text: object) -> str:
    return escape(_UNPRINTABLE.sub("", str(text)))


def html(text: object) -> str:
    pieces = _RUN.split(str(text))
    runs = [_run_html(kind, content) for kind, content in zip(pieces[1::3], pieces[2::3], strict=True)]
    return "".join(plain(between) + run for between, run in zip(pieces[::3], [*runs, ""], strict=True))


def _run_html(kind: str, content: str) -> str:
    if kind in ("i", "b", "code"):
        return f"<{kind}>{plain(content)}</{kind}>"
    return f'<a href="#{anchor(kind, content)}">{plain(content) if kind == "cite" else label(kind, content)}</a>'
