"""What changed in the survey itself, and when: its vessel or gear, its effort per set, its places, its conditions."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpuekit.index.places import Drift, measure_label, places_of, sampled, usual_shares
from cpuekit.index.trend import slope_weights
from cpuekit.survey.labels import level_labels, likeness, names_gear, set_noun, term_label, without_unit
from cpuekit.survey.read import Survey
from cpuekit.words import listed, sentence_case, share_in_words, times, year_spans

LEAST_EFFORT_STEP = 1.3  # a factor; tows cut from 30 minutes to 20 are well past it
_MOST_NAMED = 5
_LEAST_SHARE = 0.02  # of the catch, for the coming or going of a few places to be worth a sentence
_BY_CHANCE = 0.001  # of so long a run of years without a set, in a place that was still part of the survey


class EffortStep(NamedTuple):
    low_years: list[int]
    high_years: list[int]
    factor: float


def survey_changes(survey: Survey, drifts: Iterable[Drift], subject: str) -> pd.DataFrame:
    """A sentence for each change, in order of date. `kind` is gear, effort, places or conditions."""
    lines = [*_gear(survey), *_effort(survey), *_places(survey)]
    for drift in drifts:
        if drift.moved:
            year = drift.step.year if drift.step else drift.yearly["year"].min()
            allowed = "allows" if drift.modelled else "does not allow"
            lines.append((year, "conditions", f"{sentence_case(drift.dated)}, and the {subject} {allowed} for this."))
    return pd.DataFrame(sorted(lines), columns=["year", "kind", "change"])


def gear_factors(survey: Survey) -> list[str]:
    """The declared factors that name a vessel or a gear, and have several levels."""
    factors = survey.factors.select_dtypes("category")
    return [name for name in factors if names_gear(survey.parameters, name) and factors[name].nunique() > 1]


def gear_levels(survey: Survey) -> dict[str, pd.Series]:
    """Every vessel or gear that the file names and that has several levels, whether it is declared or not."""
    undeclared = {name: levels for name, levels in survey.gear.items() if levels.nunique() > 1}
    return undeclared | {name: survey.factors[name] for name in gear_factors(survey)}


def step_years(survey: Survey) -> list[int]:
    """Those in which the effort per set, the vessel or the gear changed."""
    years = {year for year, _, _ in _gear(survey)}
    if step := effort_step(survey):
        is_high = pd.Series(dict.fromkeys(step.low_years, 0) | dict.fromkeys(step.high_years, 1)).sort_index()
        years |= set(is_high.index[is_high.diff().abs() == 1])
    return sorted(years)


def gear_history(survey: Survey, name: str) -> str:
    """'The vessel was AL in 1963–2008 and HB in 2009–2024.' It is empty if every level served in every year."""
    values = gear_levels(survey)[name]
    used = sampled(survey, values)
    if used.all(axis=None):
        return ""
    label = term_label(survey.parameters, name) if name in survey.factors else gear_kind(name)
    if name in survey.factors and survey.parameters.factors[name].groups:
        label += " group"
    if len(used.columns) > _MOST_NAMED:
        year, share = _largest_turnover(survey, values)
        return (
            f"The {label} changed most in {year}, when {share_in_words(share)} of the {set_noun(survey.parameters)}s "
            f"used one that the survey before had not; there were {len(used.columns)} in all."
        )
    levels = used.idxmax().sort_values(kind="stable").index
    served = []
    for level, called in zip(levels, level_labels(survey.parameters, name, levels), strict=True):
        years = used.index[used[level]]
        span = f"{years[0]}–{years[-1]}" if len(years) > 1 else str(years[0])
        throughout = used[level].loc[years[0] : years[-1]].all()
        served.append(f"{called} in {span}" if throughout else f"{called} in {len(years)} years of {span}")
    return f"The {label} was {listed(served)}."


def gear_kind(column: str) -> str:
    return "vessel" if likeness("vessel", column) else "gear"


def _largest_turnover(survey: Survey, values: pd.Series) -> tuple[int, float]:
    """The year in which the largest share of the sets had a level that the year before lacked, and that share."""
    counts = values.groupby([survey.sets["year"], values], observed=True).size().unstack(fill_value=0)
    new = counts.where(counts.shift() == 0, 0).sum(axis=1) / counts.sum(axis=1)
    return new.idxmax(), new.max()


def _gear(survey: Survey) -> Iterator[tuple[int, str, str]]:
    for name, values in gear_levels(survey).items():
        if history := gear_history(survey, name):
            unused = "" if name in survey.factors else " The index does not allow for this."
            yield _largest_turnover(survey, values)[0], "gear", history + unused


def _log_effort(survey: Survey) -> tuple[pd.Series, float]:
    """Its mean by year, and the least change in it that counts: none that is within the spread of one year."""
    by_year = np.log(survey.sets["effort"]).groupby(survey.sets["year"])
    return by_year.mean(), np.fmax(np.log(LEAST_EFFORT_STEP), by_year.std().median())


def effort_step(survey: Survey) -> EffortStep | None:
    """Where the years' efforts fall into two groups, with a gap between them."""
    means, least = _log_effort(survey)
    means = means.sort_values()
    gaps = np.diff(means)
    if gaps.max() < least:
        return None
    low = means.iloc[: gaps.argmax() + 1]
    high = means.iloc[gaps.argmax() + 1 :]
    return EffortStep(sorted(low.index), sorted(high.index), np.exp(high.median() - low.median()))


def effort_in_words(survey: Survey, step: EffortStep) -> str:
    """It names whichever years take fewer words."""
    low, high = year_spans(step.low_years), year_spans(step.high_years)
    subject = f"effort per {set_noun(survey.parameters)}"
    if (len(high), len(step.high_years)) <= (len(low), len(step.low_years)):
        return f"{subject} was {times(step.factor)} as large in {high} as in the other years"
    return f"{subject} in {low} was {share_in_words(1 / step.factor)} of that in the other years"


def _effort(survey: Survey) -> Iterator[tuple[int, str, str]]:
    if step := effort_step(survey):
        yield max(step.low_years[0], step.high_years[0]), "effort", f"The {effort_in_words(survey, step)}."
        return
    means, least = _log_effort(survey)
    first, last = means.index[[0, -1]]
    rise = np.exp(slope_weights(means.index) @ means)
    if abs(np.log(rise)) > least:
        moved = f"{'rose' if rise > 1 else 'fell'} by {share_in_words(abs(rise - 1))}"
        yield first, "effort", f"The effort per {set_noun(survey.parameters)} {moved} from {first} to {last}."


def _places(survey: Survey) -> Iterator[tuple[int, str, str]]:
    places = places_of(survey)
    if places is None or places.name is None:
        return
    visited = sampled(survey, places)
    shares = usual_shares(survey, places)
    events: dict[tuple[int, str], list[object]] = {}
    for place, seen in visited.items():
        first, last = np.flatnonzero(seen)[[0, -1]]
        missed = 1 - (seen.sum() + 1) / (last - first + 3)  # in a year while it was part of the survey
        if missed**first < _BY_CHANCE:
            events.setdefault((visited.index[first], "first sampled in {}"), []).append(place)
        if missed ** (len(seen) - 1 - last) < _BY_CHANCE:
            events.setdefault((visited.index[last + 1], "not sampled from {} on"), []).append(place)
    notable = [event for event, own in events.items() if len(own) > _MOST_NAMED or shares[own].sum() > _LEAST_SHARE]
    largest = sorted(notable, key=lambda event: -shares[events[event]].sum())[:_MOST_NAMED]
    for year, what in largest:
        own = events[year, what]
        verb, held = ("was", "it usually holds") if len(own) == 1 else ("were", "they usually hold")
        names = sentence_case(places_in_words(survey, places, own))
        yield (
            year,
            "places",
            f"{names} {verb} {what.format(year)}; {held} {share_in_words(shares[own].sum())} of the catch.",
        )


def places_in_words(survey: Survey, places: pd.Series, levels: list[object]) -> str:
    """'strata 440 and 441', or '12 strata' where they are many."""
    name = str(places.name)
    label = without_unit(measure_label(survey.parameters, name))[0]
    plural = {"stratum": "strata", "station": "stations", "area": "areas", "region": "regions"}.get(label)
    if name in survey.parameters.factors and survey.parameters.factors[name].breaks:
        label, plural = f"{label} band", f"{label} bands"
    if len(levels) > _MOST_NAMED:
        return f"{len(levels)} {plural or f'levels of {label}'}"
    labels = listed(level_labels(survey.parameters, name, levels))
    return f"{plural if plural and len(levels) > 1 else label} {labels}"
