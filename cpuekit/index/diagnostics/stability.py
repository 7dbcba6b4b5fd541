"""Whether the index holds when the last years are dropped, or the model's choices are changed."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.index.diagnostics.influence import other_terms
from cpuekit.index.estimate.bootstrap import bootstrap
from cpuekit.index.estimate.yearly import index_table
from cpuekit.index.fitted import FittedIndex, result_at
from cpuekit.index.model.parts import fit_model
from cpuekit.index.spatial.fitted import with_fields
from cpuekit.parameters.families import FAMILIES
from cpuekit.parameters.schema import Margins, Model

PEELS = 5


@dataclass(frozen=True)
class Runs:
    """Several indices beside the base run. A run that failed has a note in `summary` and no series."""

    series: pd.DataFrame
    summary: pd.DataFrame

    @property
    def failed(self) -> int:
        return int(self.summary["note"].str.startswith("failed").sum())


def retrospective(result: FittedIndex) -> Runs:
    """The base terms refitted without the last 1 to 5 years, each rescaled over the years that all runs share."""
    observations, model = result.observations, result.model.model_copy(update={"variance": "lo"})
    years = result.index["year"].to_numpy()
    indices, notes = {0: result.index.set_index("year")["index"].dropna()}, {}
    for peel in range(1, PEELS + 1):
        kept = observations.table["year"].isin(years[:-peel]).to_numpy()
        if (result.index["n_pos"].to_numpy()[:-peel] > 0).sum() < 2:
            notes[peel] = "not run: fewer than two years with catch are left"
            continue
        shorter = observations.take(kept)
        try:
            parts = fit_model(shorter, result.terms, model)
            if model.spatial:
                table = with_fields(result_at(model.margins, shorter, result.selection, parts)).index
            else:
                table = index_table(shorter, parts, model)
            indices[peel] = table.set_index("year")["index"].dropna()
        except InputError as error:
            notes[peel] = f"failed: {error}"
    wide = pd.DataFrame(indices)
    wide /= wide.dropna().mean()
    lines = []
    for peel in range(1, PEELS + 1):
        last = indices[peel].index.intersection(indices[0].index).max() if peel in indices else None
        own, base = (np.nan, np.nan) if last is None else wide.loc[last, [peel, 0]]
        lines.append((peel, last, own, base, own / base - 1, notes.get(peel, "")))
    summary = pd.DataFrame(lines, columns=["peel", "last_year", "relative", "base", "difference", "note"])
    summary.insert(5, "mohns_rho", summary["difference"].mean())
    series = wide.melt(var_name="peel", value_name="relative", ignore_index=False).dropna().reset_index()
    return Runs(series[["peel", "year", "relative"]], summary.astype({"last_year": "Int64"}))


def sensitivity(result: FittedIndex, with_bootstrap: bool) -> Runs:
    """One change at a time, on the base run's terms. Runs are compared by their indices, never by AIC."""
    base = result.model
    formula = "lo" if base.variance == "bootstrap" else base.variance
    changes: dict[str, dict[str, str]] = {
        FAMILIES[family].name: {"family": family, "variance": formula} for family in FAMILIES if family != base.family
    }
    for margins in (margins for margins in get_args(Margins) if margins != base.margins):
        changes[f"{margins} margins"] = {"margins": margins, "variance": formula}
    variances: dict[str, str] = (
        {"lo": "Lo's variance", "goodman": "Goodman's variance"}
        if base.has_two_variances
        else {formula: "model variance"}
    )
    if with_bootstrap:
        variances["bootstrap"] = "bootstrap variance"
    changes |= {label: {"variance": variance} for variance, label in variances.items() if variance != base.variance}

    tables, notes = {"base": result.index}, {}
    for label, change in changes.items():
        if "family" in change and FAMILIES[change["family"]].needs_counts and not result.survey.counted:
            notes[label] = "not run: the catches are not counts"
            continue
        try:
            tables[label] = _alternative(result, base.model_copy(update=change))
        except InputError as error:
            notes[label] = f"failed: {error}"
    series = pd.concat(tables, names=["run"]).reset_index("run")[["run", "year", "index", "relative", "cv"]]
    lines = [
        {"run": run, **_against(tables.get(run), result.index), "note": notes.get(run, "")}
        for run in ["base", *changes]
    ]
    return Runs(series.reset_index(drop=True), pd.DataFrame(lines))


def _alternative(result: FittedIndex, model: Model) -> pd.DataFrame:
    observations, parts = result.observations, result.parts
    if model.family != result.model.family:
        same_parts = model.is_delta and result.model.is_delta
        terms = result.terms if same_parts else dict.fromkeys(model.named_terms, other_terms(result))
        parts = fit_model(observations, terms, model)
    resampled = bootstrap(observations, parts, model).variance if model.variance == "bootstrap" else None
    return index_table(observations, parts, model, resampled)


def _against(table: pd.DataFrame | None, base: pd.DataFrame) -> dict[str, float]:
    if table is None:
        return {}
    both = pd.DataFrame({"own": table["index"], "base": base["index"]}).dropna()
    both /= both.mean()
    difference = both["own"] / both["base"] - 1
    return {
        "correlation": both.corr().iloc[0, 1],
        "median_difference": difference.abs().median(),
        "last_year_difference": difference.iloc[-1] if len(both) else np.nan,
        "median_cv": table["cv"].dropna().median() if table["cv"].count() else np.nan,
    }
