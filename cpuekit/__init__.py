"""Standardized indices of abundance from survey catches. docs/notebook.md introduces the public names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.4.0.dev0"

if TYPE_CHECKING:  # for editors; at run time each is loaded on first use, so that the command starts without pandas
    from cpuekit import figures, paper
    from cpuekit.diel.adjustment import adjust_cpue
    from cpuekit.diel.breakpoints import hourly_catch
    from cpuekit.diel.catchability import day_catchability
    from cpuekit.diel.gam import day_gams
    from cpuekit.diel.groups import diel_groups
    from cpuekit.diel.health import diel_caveats, diel_health
    from cpuekit.errors import CpuekitError, InputError
    from cpuekit.explore.widgets import explorer
    from cpuekit.index.compare import compare
    from cpuekit.index.diagnostics.diagnose import diagnose
    from cpuekit.index.estimate.design_based import design_index
    from cpuekit.index.model.parts import fit_parts
    from cpuekit.index.model.selection import select_terms
    from cpuekit.index.several.read import read_series
    from cpuekit.index.several.result import combine_series
    from cpuekit.index.standardize import estimate_index, refit_years, standardize
    from cpuekit.parameters.load import example_parameters, load_parameters
    from cpuekit.parameters.notebook import notebook_parameters
    from cpuekit.survey.observations import make_observations
    from cpuekit.survey.read import read_survey

__all__ = [
    "CpuekitError",
    "InputError",
    "adjust_cpue",
    "combine_series",
    "compare",
    "day_catchability",
    "day_gams",
    "design_index",
    "diagnose",
    "diel_caveats",
    "diel_groups",
    "diel_health",
    "estimate_index",
    "example_parameters",
    "explorer",
    "figures",
    "fit_parts",
    "hourly_catch",
    "load_parameters",
    "make_observations",
    "notebook_parameters",
    "paper",
    "read_series",
    "read_survey",
    "refit_years",
    "select_terms",
    "standardize",
]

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
    "diel_caveats": "diel.health",
    "diel_health": "diel.health",
    "explorer": "explore.widgets",
    "compare": "index.compare",
    "example_parameters": "parameters.load",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"cpuekit.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"cpuekit.{name}")
    raise AttributeError(f"module 'cpuekit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
