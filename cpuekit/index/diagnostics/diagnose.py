"""The appendix's analyses, each run unless it is switched off or the data are too large for it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cpuekit.index.diagnostics.areas import AreaTrends, area_trends
from cpuekit.index.diagnostics.influence import annual_influence, step_indices
from cpuekit.index.diagnostics.stability import Runs, retrospective, sensitivity
from cpuekit.index.refit import too_large_to_refit
from cpuekit.index.result import Result, SpatialResult

_REFITTING = ("steps", "retrospective", "sensitivity")


@dataclass(frozen=True, repr=False)
class Diagnostics:
    index: pd.DataFrame  # of the result that they question
    steps: pd.DataFrame | None = None
    influence: pd.DataFrame | None = None
    residuals: np.ndarray | None = None
    retrospective: Runs | None = None
    sensitivity: Runs | None = None
    too_slow: list[str] = field(default_factory=list)
    spatial: SpatialResult | None = None  # for its second mesh
    areas: AreaTrends | None = None

    def __repr__(self) -> str:
        done = [name for name, value in vars(self).items() if value is not None and name not in ("index", "too_slow")]
        return f"Diagnostics: {', '.join(done) or 'none'}"

    def _repr_html_(self) -> str:
        runs = filter(None, [self.sensitivity, self.retrospective])
        return f"<p>{self!r}</p>" + "".join(r.summary.to_html(index=False, float_format="{:.3f}".format) for r in runs)


def diagnose(result: Result) -> Diagnostics:
    """Run the supplement's analyses, as the `appendix` keys ask.

    With `steps`, `influence`, `areas`, `residuals`, `retrospective` and `sensitivity`. One that was switched off, or
    skipped because the data are large, is None.
    """
    switches = result.parameters.appendix
    if isinstance(result, SpatialResult):  # each peel is a whole spatial fit, so they wait to be asked for
        residuals = result.quantile_residuals if switches.residuals else None
        peels = retrospective(result) if switches.retrospective is True else None
        return Diagnostics(result.index, residuals=residuals, retrospective=peels, spatial=result)
    if not result.parts:  # a stratified mean has no model to question
        return Diagnostics(result.index)
    large = too_large_to_refit(result)
    asked = ["sensitivity"] if switches.bootstrap else []
    too_slow = [name for name in _REFITTING if large and getattr(switches, name) == "auto" and name not in asked]
    wanted = {name for name, switch in switches if switch and name not in too_slow}
    return Diagnostics(
        index=result.index,
        steps=step_indices(result) if "steps" in wanted else None,
        influence=annual_influence(result) if "influence" in wanted else None,
        residuals=result.quantile_residuals if "residuals" in wanted else None,
        retrospective=retrospective(result) if "retrospective" in wanted else None,
        sensitivity=sensitivity(result, switches.bootstrap) if "sensitivity" in wanted else None,
        too_slow=too_slow,
        areas=area_trends(result) if "influence" in wanted else None,
    )
