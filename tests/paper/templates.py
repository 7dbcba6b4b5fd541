"""A template's cells, run in this process."""

import re
from typing import NamedTuple

import nbformat
from helpers import ROOT, assembled, words_of
from IPython.core.interactiveshell import InteractiveShell

from cpuekit.paper.common import REPORTED
from cpuekit.render.author import markdown_cell

# Orders to the author, keys, names of columns and files, and the tool's own words.
NOT_FOR_A_READER = re.compile(
    r"(?:^|(?<=[.:;] ))(?:Set|Check|Use|Give|Leave|Try|Remove|Correct|Compare|Make|Supply|Do not) [a-z]"
    r"|should (?:add|be given|be left)|supplied by the author"
    r"|\b(?:model|data|paper|exports|appendix|diel)\.[a-z]|\b[a-z]+_[a-z]+\b|\.csv"
    r"|\bmargins\b|DELTA% of|cpuekit|parameter file|health check|\bcautions?\b|not shown|\bnan\b|\binf\b|None\b(?! of)"
)


class Made(NamedTuple):
    paper: str  # its words
    supplement: str  # up to the audit
    audit: str  # and the provenance
    notes: dict
    files: dict
    html: str


def readable(page):
    """A page's words, with a space between cells."""
    return words_of(
        re.sub(r"<style>.*?</style>|<math.*?</math>|</(?:t[dh]|p|h\d|caption)>", " ", page, flags=re.DOTALL)
    )


def tool_words(words):
    return [words[max(found.start() - 40, 0) : found.end() + 40] for found in NOT_FOR_A_READER.finditer(words)]


def paper_of(template, given, explore=False):
    shell, sections = InteractiveShell.instance(), []
    REPORTED.clear()
    for cell in nbformat.read(ROOT / "notebooks" / f"{template}.ipynb", 4).cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "markdown":
            sections += [] if tags else [markdown_cell(cell.source)]
        elif explore or "explore" not in tags:
            done = shell.run_cell(cell.source)
            done.raise_error()
            if "parameters" in tags:
                shell.user_ns.update(given | {"template": template})
            sections += [] if tags else [done.result]
    whole = assembled(sections)
    supplement, _, audit = whole.supplement.partition("<h2>Data audit")
    html = whole.paper + whole.supplement
    made = Made(readable(whole.paper), readable(supplement), readable(audit), whole.notes, whole.files, html)
    found = tool_words(f"{made.paper} {made.supplement}")
    assert not found, found
    return made
