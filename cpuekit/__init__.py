"""Standardized indices of abundance from survey catches. The public names are in docs/python.md."""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

# Loaded on first use, so that the command line starts without pandas.
_HOMES = {
    "CpuekitError": "errors",
    "InputError": "errors",
    "load_parameters": "parameters.load",
    "notebook_parameters": "parameters.notebook",
    "read_survey": "survey.read",
    "make_observations": "survey.observations",
    "select_terms": "index.model.selection",
    "fit_parts": "index.model.parts",
    "estimate_index": "index.standardize",
    "standardize": "index.standardize",
    "refit_years": "index.standardize",
    "design_index": "index.estimate.design_based",
    "diagnose": "index.diagnostics.diagnose",
    "read_series": "index.several.read",
    "combine_series": "index.several.result",
    "diel_groups": "diel.groups",
    "hourly_catch": "diel.breakpoints",
    "day_catchability": "diel.catchability",
    "adjust_cpue": "diel.adjustment",
    "day_gams": "diel.gam",
    "diel_health": "diel.health",
    "explorer": "explore.widgets",
}
__all__ = ["figures", "paper", *_HOMES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"cpuekit.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"cpuekit.{name}")
    raise AttributeError(f"module 'cpuekit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
