"""The supplement's analyses, unless `appendix` switches them off."""

from dataclasses import dataclass

import pandas as pd

from cpuekit.index.compare import Comparison
from cpuekit.index.diagnostics.areas import AreaTrends, area_trends
from cpuekit.index.diagnostics.influence import annual_influence
from cpuekit.index.diagnostics.misfit import dependence
from cpuekit.index.other_ways import beside, why_no_refits
from cpuekit.index.result import Result

SENSITIVITY = ("family", "margins", "variance", "fields")  # kinds of other way


@dataclass(frozen=True, repr=False)
class Diagnostics:
    result: Result
    sensitivity: Comparison  # each of these three has the index itself as the run `base`
    steps: Comparison
    retrospective: Comparison
    influence: pd.DataFrame | None
    areas: AreaTrends | None
    dependence: pd.DataFrame | None

    def __repr__(self) -> str:
        return repr(self.result.alternatives)

    def _repr_html_(self) -> str:
        return self.result.alternatives._repr_html_()


def diagnose(result: Result) -> Diagnostics:
    """Run the supplement's analyses: other models, the terms one by one, shorter series, influence and the areas."""
    wanted = result.parts and result.parameters.appendix.diagnostics
    plain = wanted and not result.model.spatial
    return Diagnostics(
        result,
        sensitivity=beside(result, result.ways(*SENSITIVITY) if wanted and not why_no_refits(result) else []),
        steps=beside(result, result.ways("step")),
        retrospective=beside(result, result.ways("peel")),
        influence=annual_influence(result) if plain else None,
        areas=area_trends(result) if plain else None,
        dependence=dependence(result) if wanted else None,
    )
