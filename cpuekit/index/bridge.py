"""From last year's index to this one, in three steps: revised data, added years and a changed method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.findings import READER, UNBOUNDED, Finding, Findings, check
from cpuekit.index.compare import LEAST_CHANGE, LEAST_ERRORS, LEAST_RECENT, Comparison, measured
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.other_ways import Way
from cpuekit.index.series_caveats import shift_in_words
from cpuekit.words import higher_or_lower, listed, year_spans

CAUSES = {"revised": "the revised data", "extended": "the added years", "current": "the change of method"}
_MOST_NAMED = 5  # years
_SAME = 1e-4  # on the log scale; an optimiser's last digits differ between releases


@dataclass(frozen=True)
class Step:
    name: str
    causes: list[str]  # more than its own, where the step before it could not be made
    both: Comparison  # the runs `before` and `after`
    moved: pd.Series  # by shared year, the log of after over before, with both on one scale
    level: float  # the factor between the two scales

    @property
    def is_idle(self) -> bool:
        return bool(self.moved.abs().max() < _SAME and abs(np.log(self.level)) < _SAME)

    @property
    def far_years(self) -> pd.Series:
        return np.exp(self.moved[self.moved.abs() > np.log(LEAST_RECENT)])


@dataclass(frozen=True)
class Bridge:
    series: dict[str, pd.DataFrame]  # by step, those that could be made
    steps: list[Step]
    whole: Step  # from `previous` to `current`
    revised: pd.DataFrame  # by year, the sets and the catch before and now, where they differ
    added: list[int]
    changes: Sequence[str]  # of the method, each as a clause
    unmade: dict[str, str]  # by step, why not

    @property
    def table(self) -> pd.DataFrame:
        """bridge.csv."""
        tables = {step: own[["year", "index"]] for step, own in self.series.items()}
        return pd.concat(tables, names=["step"]).reset_index("step").reset_index(drop=True)


def bridge(result: FittedIndex, ways: list[Way]) -> Bridge:
    made = {way.run: way.made for way in ways if way.made}
    if "previous" not in made:
        raise InputError("previous: that paper's index shares fewer than two years with this one. Check the folder.")
    series = {step: own.table for step, own in made.items()} | {"current": result.index}
    order = ["previous", *CAUSES]
    steps = []
    for before, after in pairwise(series):
        causes = [CAUSES[own] for own in order[order.index(before) + 1 : order.index(after) + 1]]
        steps.append(_step(after, causes, series[before], series[after], result.step_years))
    old = series["previous"]
    return Bridge(
        series,
        steps,
        whole=_step("current", [], old, result.index, result.step_years),
        revised=_revised_years(old, series.get("revised", result.index)),
        added=[year for year in result.index["year"] if year > old["year"].max()],
        changes=next((made[own].changes for own in ("extended", "revised") if own in made), ()),
        unmade={way.run: " ".join(way.refusals) for way in ways if not way.made},
    )


def _step(name: str, causes: list[str], before: pd.DataFrame, after: pd.DataFrame, changes: list[int]) -> Step:
    both = measured({"before": before, "after": after}, changes)
    wide = both.series.pivot(index="year", columns="run", values="index")
    return Step(
        name, causes, both, both.log_ratio("after"), float(np.exp(np.log(wide["after"] / wide["before"]).mean()))
    )


def _revised_years(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    before, now = (own.set_index("year").reindex(columns=["n_sets", "catch"]) for own in (old, new))
    both = before.add_suffix("_before").join(now.loc[: before.index.max()], how="outer").fillna(0)
    same = np.isclose(both[["n_sets_before", "catch_before"]], both[["n_sets", "catch"]], rtol=1e-6)
    return both[~same.all(axis=1) & before.notna().any(axis=None)].reset_index()


@check("Revision of the last paper's index", READER, when=lambda found: found)
def revision(found: Bridge) -> Findings:
    whole = found.whole
    shift = whole.both.table.loc["after"]
    before = whole.both.series[whole.both.series["run"] == "before"].set_index("year")["se_log"]
    errors = before.fillna(before.max()).fillna(0)[whole.moved.index]
    far = whole.moved[whole.moved.abs() > np.maximum(np.log(LEAST_CHANGE), LEAST_ERRORS * errors)]
    measures = shift[["recent", "change", "step"]].astype(float)

    sentences = [f"Against the last paper's index, this one {shift_in_words(whole.both, 'after')}."]
    if shift["differs"]:
        measure = str(np.log(measures).abs().idxmax())
        step = _largest_part(found, lambda own: np.log(own.both.table.loc["after", measure]))
        sentences.append(f"Most of that comes from {_cause(found, step)}.")
    if len(far):
        year = far.abs().idxmax()
        step = _largest_part(found, lambda own: own.moved.get(year, 0))
        moved = f"puts {year} {higher_or_lower(np.exp(far[year]))}, mostly through {_cause(found, step)}."
        sentences = (
            [*sentences, f"It {moved}"] if shift["differs"] else [f"Against the last paper's index, this one {moved}"]
        )
    if len(far) > 1:
        sentences.append(f"It also moves {year_spans(far.index.drop(year))} by more than the error.")
    raised = bool(shift["differs"] or len(far))
    cure = "Say in a reply why the series has moved. To keep last year's terms, mesh and grid, set previous.hold."
    finding = Finding(" ".join(sentences), cure, raised, tuple(far.index), weight=2 * UNBOUNDED)
    yield replace(finding, **measures)


def _largest_part(found: Bridge, size: Callable[[Step], float]) -> Step:
    """The step that goes furthest in the direction of the whole."""
    return max(found.steps, key=lambda step: np.nan_to_num(size(step) * np.sign(size(found.whole))))


def _cause(found: Bridge, step: Step) -> str:
    is_dated = step.causes == [CAUSES["revised"]] and 0 < len(found.revised) <= _MOST_NAMED
    return listed(step.causes) + (f" of {year_spans(found.revised['year'])}" if is_dated else "")


@check("Steps from the last paper that could not be made", when=lambda found: found)
def bridge_steps(found: Bridge) -> Findings:
    for step, reason in found.unmade.items():
        yield Finding(
            f"The last paper's method could not be run with {CAUSES[step]}. {reason}".strip(),
            "The paper reports this step together with the next.",
        )
