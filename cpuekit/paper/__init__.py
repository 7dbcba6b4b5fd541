"""The sections of a paper. Each returns a Section, which a notebook shows and the exporter numbers."""

from importlib import import_module
from typing import Any

# Loaded on first use, so that rendering a finished notebook needs neither pandas nor matplotlib.
_NAMES = {
    "render.blocks": ["text", "table", "figure"],
    "paper.outline": ["front_matter", "index_results", "back_matter", "other_indices"],
    "paper.author": ["title", "author_text"],
    "paper.doubts": ["cautions"],
    "paper.data_audit": ["audit", "provenance"],
    "paper.bibliography": ["references"],
    "paper.data_text": ["data_methods"],
    "paper.methods": ["model_methods"],
    "paper.sampling": ["catch", "strata", "stations", "effort", "set_map"],
    "paper.changes": ["survey_changes"],
    "paper.compositions": ["lengths"],
    "paper.models": ["selection", "final_fits", "model_fit"],
    "paper.results": ["summary", "index", "relative_indices", "years_without_index", "design_based", "addendum"],
    "paper.trends": ["trend"],
    "paper.areas": ["trend_by_area"],
    "paper.panel_questions": ["report_card"],
    "paper.spatial_results": ["spatial_distribution"],
    "paper.appendix": ["skipped", "why_it_moved", "whole_model_fit", "retrospective", "sensitivity"],
    "paper.diel_text": ["diel_summary", "diel_methods"],
    "paper.diel_results": ["aggregations", "hourly", "catchability", "adjustment", "gams"],
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cpuekit.paper' has no attribute {name!r}")
    return getattr(import_module(f"cpuekit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
