"""The sections of a paper. Each returns a Section, which a notebook shows and the exporter numbers."""

from importlib import import_module
from typing import Any

# Loaded on first use, so that rendering a finished notebook needs neither pandas nor matplotlib.
_NAMES = {
    "blocks": ["text", "table", "figure"],
    "front": ["title", "author_text"],
    "back": ["cautions", "audit", "references", "provenance"],
    "data_text": ["data_methods"],
    "methods": ["model_methods"],
    "sampling": ["catch", "strata", "stations", "effort", "set_map", "lengths"],
    "models": ["selection", "final_fits", "model_fit"],
    "results": ["summary", "index", "relative_indices", "years_without_index", "design_based", "addendum"],
    "appendix": ["skipped", "why_it_moved", "whole_model_fit", "retrospective", "sensitivity"],
    "diel_text": ["diel_summary", "diel_methods"],
    "diel_results": ["aggregations", "hourly", "catchability", "adjustment", "gams"],
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cpuekit.paper' has no attribute {name!r}")
    return getattr(import_module(f"cpuekit.paper.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
