"""Whether the index holds when the last years are dropped, or the model's choices are changed."""

from dataclasses import dataclass
from typing import Any, get_args

import pandas as pd

from cpuekit.errors import InputError
from cpuekit.index.compare import compare
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.refit import refit
from cpuekit.models.correlation import correlation
from cpuekit.parameters.families import FAMILIES
from cpuekit.parameters.schema import Margins, Model

PEELS = 5
_IN_A_PAPER = {  # the field's words for the runs that are named after a key
    "observed margins": "least-squares means",
    "equal margins": "equally weighted levels",
    "average margins": "averaged predictions",
    "anchored margins": "anchored to the catches",
}
_VARIANCES = {"lo": "Lo's variance", "goodman": "Goodman's variance", "bootstrap": "bootstrap variance"}


@dataclass(frozen=True)
class Runs:
    """Several indices beside the base run. One that failed or was not run has a note in `summary`, and no series."""

    series: pd.DataFrame
    summary: pd.DataFrame
    failed: int


def retrospective(result: FittedIndex) -> Runs:
    """The base terms refitted without the last 1 to 5 years, each rescaled over the years that all runs share."""
    observations = result.observations
    indices = {0: result.index.set_index("year")["index"].dropna()}
    notes, failed = {}, 0
    for peel in range(1, PEELS + 1):
        years = result.index[:-peel]
        if (years["n_pos"] > 0).sum() < 2:
            notes[peel] = "not run: fewer than two years with catch are left"
            continue
        shorter = observations.take(observations.table["year"].isin(years["year"]).to_numpy())
        try:
            indices[peel] = refit(result, {"variance": "lo"}, shorter).index.set_index("year")["index"].dropna()
        except InputError as error:
            notes[peel] = f"failed: {error}"
            failed += 1

    wide = pd.DataFrame(indices)
    wide /= wide.dropna().mean()
    lines = []
    for peel in range(1, PEELS + 1):
        line: dict[str, Any] = {"peel": peel, "note": notes.get(peel, "")}
        if peel in indices:
            last = indices[peel].index.intersection(indices[0].index).max()
            line |= {"last_year": last, "relative": wide.loc[last, peel], "base": wide.loc[last, 0]}
        lines.append(line)
    summary = pd.DataFrame(lines, columns=["peel", "last_year", "relative", "base", "note"])
    summary.insert(4, "difference", summary["relative"] / summary["base"] - 1)
    summary.insert(5, "mohns_rho", summary["difference"].mean())
    series = wide.melt(var_name="peel", value_name="relative", ignore_index=False).dropna().reset_index()
    return Runs(series[["peel", "year", "relative"]], summary.astype({"last_year": "Int64"}), failed)


def sensitivity(result: FittedIndex, with_bootstrap: bool) -> Runs:
    """One change at a time, on the base run's terms. `changed` is the key of `model` that a run changes."""
    changes = _one_at_a_time(result.model, with_bootstrap)
    runs, notes, failed = {"base": result}, {}, 0
    for label, (key, value) in changes.items():
        if key == "family" and FAMILIES[value].needs_counts and not result.survey.counted:
            notes[label] = "not run: the catches are not counts"
            continue
        try:
            runs[label] = refit(result, {"variance": result.model.formula_variance, key: value})
        except InputError as error:
            notes[label] = f"failed: {error}"
            failed += 1

    lines = [{"run": "base", **_against(result, result), "note": "", "changed": ""}]
    for label, (key, _) in changes.items():
        measures = _against(runs[label], result) if label in runs else {}
        lines.append({"run": label, **measures, "note": notes.get(label, ""), "changed": key})
    series = pd.concat({label: run.index for label, run in runs.items()}, names=["run"]).reset_index("run")
    summary = pd.DataFrame(lines)
    summary["label"] = summary["run"].replace(_IN_A_PAPER)
    return Runs(series[["run", "year", "index", "relative", "cv"]].reset_index(drop=True), summary, failed)


def _one_at_a_time(base: Model, with_bootstrap: bool) -> dict[str, tuple[str, str]]:
    """By its label, each run's key and value."""
    changes = {family.name: ("family", key) for key, family in FAMILIES.items() if family.modelled}
    changes |= {f"{margins} margins": ("margins", margins) for margins in get_args(Margins)}
    if base.has_two_variances:
        changes |= {_VARIANCES[variance]: ("variance", variance) for variance in ("lo", "goodman")}
    else:
        changes["model variance"] = ("variance", base.formula_variance)
    if with_bootstrap:
        changes[_VARIANCES["bootstrap"]] = ("variance", "bootstrap")
    return {label: (key, value) for label, (key, value) in changes.items() if getattr(base, key) != value}


def _against(run: FittedIndex, base: FittedIndex) -> dict[str, Any]:
    both = pd.DataFrame({"own": run.index["index"], "base": base.index["index"]}).dropna()
    if len(both) < 2:
        return {}
    both /= both.mean()
    difference = both["own"] / both["base"] - 1
    measured = compare({"base": base, "run": run}).table.loc["run"]
    return {
        "correlation": correlation(both["own"], both["base"], fewest=2),
        "median_difference": difference.abs().median(),
        "last_year_difference": difference.iloc[-1],
        **measured[["median_cv", "recent", "change", "differs", "aic"]],
    }
