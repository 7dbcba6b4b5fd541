"""The sections of a combined index's paper, under the names that its notebook calls."""

from cpuekit.paper.back import cautions, provenance, references
from cpuekit.paper.combined_results import agreement, fit_to_series, index, summary, surveys, without_each
from cpuekit.paper.combined_text import audit, methods, title
from cpuekit.paper.front import author_text

__all__ = [
    "agreement",
    "audit",
    "author_text",
    "cautions",
    "fit_to_series",
    "index",
    "methods",
    "provenance",
    "references",
    "summary",
    "surveys",
    "title",
    "without_each",
]
