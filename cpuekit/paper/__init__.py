"""The sections of a paper. Each returns a Section, which a notebook shows and the exporter numbers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for editors, which do not run __getattr__
    from cpuekit.paper.abundance import addendum, index, relative_indices, years_without_index
    from cpuekit.paper.author import author_text, title
    from cpuekit.paper.bibliography import references
    from cpuekit.paper.changes import survey_changes
    from cpuekit.paper.comparisons import design_based, other_indices, retrospective, sensitivity, skipped
    from cpuekit.paper.compositions import lengths
    from cpuekit.paper.data_audit import audit, provenance
    from cpuekit.paper.diel import adjustment, aggregations, catchability, diel_methods, diel_summary, hourly
    from cpuekit.paper.diel_gams import gams
    from cpuekit.paper.doubts import cautions, caveats
    from cpuekit.paper.front_page import summary
    from cpuekit.paper.influence import trend_by_area, why_it_moved
    from cpuekit.paper.methods import model_methods
    from cpuekit.paper.models import final_fits, selection
    from cpuekit.paper.outline import back_matter, front_matter, index_results, supplement, supporting_material
    from cpuekit.paper.panel_questions import report_card
    from cpuekit.paper.residuals import model_fit, whole_model_fit
    from cpuekit.paper.sampling import catch, data_methods, effort, set_map, stations, strata
    from cpuekit.paper.spatial_places import spatial_distribution
    from cpuekit.paper.trends import trend
    from cpuekit.render.blocks import figure, table, text

__all__ = [
    "addendum",
    "adjustment",
    "aggregations",
    "audit",
    "author_text",
    "back_matter",
    "catch",
    "catchability",
    "cautions",
    "caveats",
    "data_methods",
    "design_based",
    "diel_methods",
    "diel_summary",
    "effort",
    "figure",
    "final_fits",
    "front_matter",
    "gams",
    "hourly",
    "index",
    "index_results",
    "lengths",
    "model_fit",
    "model_methods",
    "other_indices",
    "provenance",
    "references",
    "relative_indices",
    "report_card",
    "retrospective",
    "selection",
    "sensitivity",
    "set_map",
    "skipped",
    "spatial_distribution",
    "stations",
    "strata",
    "summary",
    "supplement",
    "supporting_material",
    "survey_changes",
    "table",
    "text",
    "title",
    "trend",
    "trend_by_area",
    "whole_model_fit",
    "why_it_moved",
    "years_without_index",
]

# Loaded on first use, so that a paper imports only the sections that it has.
_MODULES = {
    "paper.abundance": ["addendum", "index", "relative_indices", "years_without_index"],
    "paper.author": ["author_text", "title"],
    "paper.bibliography": ["references"],
    "paper.changes": ["survey_changes"],
    "paper.comparisons": ["design_based", "other_indices", "retrospective", "sensitivity", "skipped"],
    "paper.compositions": ["lengths"],
    "paper.data_audit": ["audit", "provenance"],
    "paper.diel": ["adjustment", "aggregations", "catchability", "diel_methods", "diel_summary", "hourly"],
    "paper.diel_gams": ["gams"],
    "paper.doubts": ["cautions", "caveats"],
    "paper.front_page": ["summary"],
    "paper.influence": ["trend_by_area", "why_it_moved"],
    "paper.methods": ["model_methods"],
    "paper.models": ["final_fits", "selection"],
    "paper.outline": ["back_matter", "front_matter", "index_results", "supplement", "supporting_material"],
    "paper.panel_questions": ["report_card"],
    "paper.residuals": ["model_fit", "whole_model_fit"],
    "paper.sampling": ["catch", "data_methods", "effort", "set_map", "stations", "strata"],
    "paper.spatial_places": ["spatial_distribution"],
    "paper.trends": ["trend"],
    "render.blocks": ["figure", "table", "text"],
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"cpuekit.{module}"), name)
    raise AttributeError(f"module 'cpuekit.paper' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
