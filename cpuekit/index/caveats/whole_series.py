"""Doubts about the whole series. Each is measured by making the index in another reasonable way."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from cpuekit.errors import FitError, InputError
from cpuekit.index.companions import NAMES, anchored_beside
from cpuekit.index.compare import Comparison, compare
from cpuekit.index.diagnostics.confounding import MOST_INFLATION, inflation_by, inflation_if_added
from cpuekit.index.diagnostics.drift import Drift
from cpuekit.index.diagnostics.survey_changes import gear_factors, gear_history
from cpuekit.index.estimate.coverage import observation_of_sets
from cpuekit.index.estimate.design_based import design_index
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.model.confounded import is_calibrated
from cpuekit.index.model.parts import factors_in
from cpuekit.index.refit import refit, with_only
from cpuekit.index.spatial.fitted import SpatialIndex
from cpuekit.parameters.data import Factor
from cpuekit.parameters.families import FAMILIES
from cpuekit.survey.labels import term_label
from cpuekit.words import listed, sentence_case

KNOTS = 4  # of the smooth that holds a drifting condition
_GEAR_CURE = "Give a factor from paired sets under data.calibration, or make an index for each vessel or gear."
_ANCHOR_CURE = "Remove model.margins for an anchored index, unless this one must continue an earlier series."
_DRIFTED = "(drifted)"  # no declared factor is likely to have this name


@dataclass(frozen=True)
class Doubt:
    code: str
    title: str
    other: str  # the other index, as the subject of a sentence: "the stratified mean"
    cure: str = ""
    make: Callable[[], pd.DataFrame] | None = None  # its table of year and index; None where there is nothing to make
    needs_refit: bool = True
    context: str = ""  # a sentence that comes first, or that is all there is to say
    certain: bool = False  # raised whatever the shift
    calibrated: bool = False


@dataclass(frozen=True)
class Trial:
    doubt: Doubt
    both: Comparison | None = None  # of the runs `base` and `other`
    why_not: str = ""  # where the other index should have been made, and was not

    @property
    def shifts(self) -> pd.Series:
        """`recent` and `change` on the log scale; blank where they were not measured."""
        if self.both is None:
            return pd.Series(np.nan, ["recent", "change"])
        return np.log(self.both.table.loc["other", ["recent", "change"]].astype(float))

    @property
    def size(self) -> float:
        """The larger shift. A change of vessel that cannot be measured could be of any size, unless calibrated."""
        if self.both is not None:
            return self.shifts.abs().max()
        return np.inf if self.doubt.certain and not self.doubt.calibrated else 0.0

    @property
    def raised(self) -> bool | None:
        if self.doubt.certain:
            return True
        if self.both is None:
            return None if self.why_not else False
        return bool(self.both.table.loc["other", "differs"])


def series_trials(result: FittedIndex, why_no_refits: str) -> list[Trial]:
    """One for each code that applies. Where a code has several doubts, the weightiest stands for them."""
    if isinstance(result, SpatialIndex):
        doubts = chain(_family(result), _design(result), _spatial(result))
    elif not result.parts:
        doubts = chain(_confounding(result))
    elif result.model.anchored:  # it leans neither on the family nor on how predictions are averaged
        doubts = chain(_drift(result), _confounding(result))
    else:
        doubts = chain(_family(result), _margins(result), _design(result), _drift(result), _confounding(result))
    by_code: dict[str, list[Trial]] = {}
    for doubt in doubts:
        by_code.setdefault(doubt.code, []).append(_try(result, doubt, why_no_refits))
    return [max(trials, key=_weight) for trials in by_code.values()]


def _weight(trial: Trial) -> tuple[int, float]:
    return {True: 2, None: 1, False: 0}[trial.raised], trial.size


def _try(result: FittedIndex, doubt: Doubt, why_no_refits: str) -> Trial:
    if doubt.make is None:
        return Trial(doubt)
    if doubt.needs_refit and why_no_refits:
        return Trial(doubt, why_not=why_no_refits)
    try:
        return Trial(doubt, compare({"base": result.index, "other": doubt.make()}))
    except InputError:
        return Trial(doubt, why_not="it could not be estimated from these data")


def _refitted(result: FittedIndex, **changes: object) -> Callable[[], pd.DataFrame]:
    return lambda: refit(result, {"variance": result.model.formula_variance, **changes}).index


def _family(result: FittedIndex) -> Iterator[Doubt]:
    rival = result.model.record.rival
    cure = f"Compare the two with cpuekit.compare, and report the one that you can defend (model.family: {rival})."
    other = f"a {FAMILIES[rival].name} model"
    yield Doubt("family", "Error distribution", other, cure, _refitted(result, family=rival))


def _margins(result: FittedIndex) -> Iterator[Doubt]:
    if result.model.least_squares:
        other, margins = "the average of the same model's predictions", "average"
    elif result.survey.areas is None:  # with areas, the stratified mean tells the same
        other, margins = "the index anchored to each year's catches", "anchored"
    else:
        return
    yield Doubt("margins", "Averaging", other, _ANCHOR_CURE, _refitted(result, margins=margins), needs_refit=False)


def _design(result: FittedIndex) -> Iterator[Doubt]:
    if (design := design_index(result.survey)) is not None:
        cure = "Find which is nearer the stock." if result.model.spatial else _ANCHOR_CURE
        yield Doubt("design", "Stratified mean", "the stratified mean", cure, lambda: design, needs_refit=False)


def _spatial(result: SpatialIndex) -> Iterator[Doubt]:
    def on_second_mesh() -> pd.DataFrame:
        if result.second_mesh is None or result.second_mesh.failure:
            raise FitError("There is no second mesh.")
        return result.second_mesh.table[["year", "index"]]

    def with_year_effects() -> pd.DataFrame:
        if result.with_year_effects is None:
            raise FitError("The year effects cannot be fitted.")
        return result.with_year_effects.index

    cure = "Refit with smaller cutoffs until the index settles, and keep that mesh for updates."
    yield Doubt("mesh", "Mesh", "the same model on a second mesh", cure, on_second_mesh)
    if not result.spatial.year_effects:
        cure = "Keep year_effects: false only if the survey covers different places in different years."
        yield Doubt("year_effects", "Smoothing over years", "the model with year effects", cure, with_year_effects)


def _drift(result: FittedIndex) -> Iterator[Doubt]:
    title = "Drift in the survey"
    unheld = [drift for drift in result.drifts if drift.moved and not drift.modelled]
    for drift in unheld:
        yield Doubt(
            "drift",
            title,
            f"a model that allows for the {drift.measure}",
            f"Make the {drift.measure} a smooth factor, and name it among the terms.",
            partial(_with_condition, result, drift),
            context=f"{sentence_case(drift.dated)}.",
        )
    if result.drifts and not unheld:
        held = [drift.measure for drift in result.drifts if drift.moved]
        steady = [drift.measure for drift in result.drifts if not drift.moved]
        sentences = [f"The model allows for the change in {listed(held)}."] if held else []
        if steady:
            sentences.append(f"The mean {listed(steady)} moved by less over the series than within a year.")
        yield Doubt("drift", title, "", context=" ".join(sentences))


def _with_condition(result: FittedIndex, drift: Drift) -> pd.DataFrame:
    """The index with the condition as a term of every part, on the same rows: a blank takes its year's mean."""
    observations, survey = result.observations, result.survey
    of_sets = survey.conditions[drift.name]
    values = of_sets.groupby(observation_of_sets(observations)).mean().reindex(observations.table.index)
    values = values.fillna(values.groupby(observations.table["year"]).transform("mean")).fillna(of_sets.mean())
    enough = values[observations.table["catch"] > 0].nunique() >= KNOTS
    factor = Factor(column=_DRIFTED, smooth=KNOTS) if enough else Factor(column=_DRIFTED, linear=True)
    parameters = survey.parameters.model_copy(update={"factors": survey.parameters.factors | {_DRIFTED: factor}})
    with_factor = replace(
        observations,
        factors=observations.factors.assign(**{_DRIFTED: values}),
        survey=replace(survey, parameters=parameters),
    )
    changes = _with_term(result, _DRIFTED) | {"variance": result.model.formula_variance}
    return refit(result, changes, with_factor).index


def _with_term(result: FittedIndex, name: str) -> dict[str, object]:
    return {key: [*terms, name] for key, terms in with_only(result, result.other_terms).items()}


def _confounding(result: FittedIndex) -> Iterator[Doubt]:
    """A term in the model that is nearly confounded with year, or a vessel or gear outside it that is."""
    title = "Confounding with year"
    survey = result.survey
    gears = gear_factors(survey)
    in_model = factors_in(result.parameters, result.parts)
    left_out = [name for name in gears if name not in in_model]
    if not result.parts:  # the stratified mean allows for nothing but the strata
        weighted = result.parameters.place_factor if survey.areas is not None else None
        left_out = [name for name, values in survey.factors.items() if name != weighted and values.nunique() > 1]
    doubts = [*_terms_in_doubt(result, gears, title)]
    if left_out and not result.parts:
        names = listed(term_label(result.parameters, name) for name in left_out)
        cure = f"Remove model.family for an index that allows for {names}, or correct it with data.calibration."
        context = f"This index does not allow for {names}."
        doubts.append(
            Doubt("confounding", title, NAMES["anchored"], cure, lambda: anchored_beside(result).index, context=context)
        )
    for name in left_out:
        inflation = inflation_if_added(result, name)
        if inflation <= MOST_INFLATION:
            continue
        label = term_label(result.parameters, name)
        history = gear_history(survey, name) if name in gears else ""
        calibrated = is_calibrated(survey, name)
        rests = (
            "the index rests on the calibration" if calibrated else "any difference in catching power is in the index"
        )
        doubts.append(
            Doubt(
                "confounding",
                title,
                f"a model that allows for the {label}",
                "Cite the calibration's source in a reply." if calibrated else _GEAR_CURE,
                _refitted(result, **_with_term(result, name)) if result.parts and np.isfinite(inflation) else None,
                context=(
                    f"{history} The data {'can hardly' if np.isfinite(inflation) else 'cannot'} "
                    f"tell the {label} from a change in abundance, so {rests}."
                ).strip(),
                certain=True,
                calibrated=calibrated,
            )
        )
    yield from doubts
    tested = [term_label(result.parameters, name) for name in [*result.other_terms, *left_out]]
    if tested and not doubts:
        yield Doubt("confounding", title, "", context=f"The data tell year from {listed(tested)}.")


def _terms_in_doubt(result: FittedIndex, gears: list[str], title: str) -> Iterator[Doubt]:
    groups = [[term] for term in result.other_terms]
    # A vessel and its gear stand in for each other, so that neither alone seems confounded with year.
    if len(together := [term for term in result.other_terms if term in gears]) > 1:
        groups.append(together)
    for terms in groups:
        inflation = max(inflation_by(part, terms).max() for part in result.parts.values())
        if inflation > MOST_INFLATION:
            names = listed(term_label(result.parameters, term) for term in terms)
            rest = [term for term in result.other_terms if term not in terms]
            yield Doubt(
                "confounding",
                title,
                f"a model without {names}",
                _GEAR_CURE if set(terms) <= set(gears) else f"Merge the levels of {names} that few years share.",
                _refitted(result, **with_only(result, rest)),
                context=f"Few observations tell the effect of {names} from a change in abundance.",
            )
