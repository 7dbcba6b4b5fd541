"""Doubts about the whole series, each measured by another way of making the index, and told with its likely cause."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cpuekit.findings import AUTHOR, READER, Finding
from cpuekit.index.changes import effort_in_words, effort_step
from cpuekit.index.compare import LEAST_CHANGE, LEAST_RECENT, Comparison, shift_size
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.other_ways import Way, not_allowed_for
from cpuekit.index.parts import amount_part
from cpuekit.index.trend import recent_count, slope_weights
from cpuekit.survey.checks import change_of_precision
from cpuekit.survey.labels import set_noun, term_label
from cpuekit.survey.summary import correlation
from cpuekit.words import higher_or_lower, listed, sentence_case, share_in_words, year_spans

TITLES = {
    "family": "Error distribution",
    "margins": "Averaging",
    "design": "Stratified mean",
    "mesh": "Mesh",
    "year_effects": "Smoothing over years",
    "random": "Random terms",
    "drift": "Drift in the survey",
    "confounding": "Confounding with year",
}
_OF_THE_METHOD = {"family", "margins", "design"}  # other caveats each have a cause of their own
_MEASURES = ["recent", "change", "step"]
_LEAST = [LEAST_RECENT, LEAST_CHANGE, LEAST_RECENT]
_ALIKE = 0.7  # the correlation of two other indices' yearly departures from ours, beyond which they have one cause
_FEWEST_POSITIVES = 5  # with fewer, one set always holds much of the catch
_SLIGHT = 0.1  # a shift in the recent level that is not worth a clause, on the log scale
_MOST_SETS = 3
_LAST_YEARS = ["the last year", *(f"the last {count} years" for count in ("two", "three", "four", "five"))]
_LEAST_EXPLAINED = 0.25  # of the variance of the yearly log ratios


def series_findings(result: FittedIndex, ways: list[Way]) -> list[Finding]:
    """One for each code that applies. Where a code has several ways, the weightiest stands for them."""
    by_code = [[way for way in ways if way.caveat == code] for code in TITLES]
    doubts = [max(own, key=lambda way: ([False, None, True].index(_raised(way)), _size(way))) for own in by_code if own]
    doubts.sort(key=_size, reverse=True)
    leaders: dict[Way, Way | None] = {}
    for way in doubts:
        leaders[way] = next((own for own in leaders if not leaders[own] and _one_cause(own, way)), None)
    findings = []
    for way, leader in leaders.items():
        sentences = _in_words(way) + ([] if leader else _likely_causes(result, way))
        if followers := [own for own in doubts if leaders[own] is way]:
            sentences.append(_likewise(way, followers))
        finding = Finding(
            " ".join(filter(None, sentences)),
            way.cure if _raised(way) else "",
            _raised(way),
            weight=_size(way),
            told_with=leader.caveat if leader else "",
            code=way.caveat,
            title=TITLES[way.caveat],
            level=AUTHOR if _is_unmeasured(way) else READER,
        )
        findings.append(replace(finding, **way.shift[_MEASURES]) if way.made else finding)
    for code, text in _steady(result).items():
        if text and code not in {way.caveat for way in doubts}:
            findings.append(Finding(text, raised=False, code=code, title=TITLES[code], level=READER))
    return findings


def _is_unmeasured(way: Way) -> bool:
    """A spatial model is not refitted for a doubt about its terms, so only its author is told of one."""
    return way.make is None and way.least_weight is None


def _raised(way: Way) -> bool | None:
    if way.least_weight is not None or way.make is None:
        return True
    return bool(way.shift["differs"]) if way.made else None


def _size(way: Way) -> float:
    return shift_size(*way.shift[_MEASURES]) if way.made else way.least_weight or 0


def _one_cause(leader: Way, other: Way) -> bool:
    """The stratified mean both averages and gives large catches their full weight, so it shares a cause with either
    of the other two that moves the same way. Those two must also part from our index in the same years."""
    codes = {leader.caveat, other.caveat}
    if not (codes <= _OF_THE_METHOD and _raised(leader) and _raised(other)):
        return False
    ours, theirs = (np.log(way.shift[_MEASURES].astype(float)) for way in (leader, other))
    measure = ours.abs().idxmax()
    if not ours[measure] * theirs[measure] > 0:
        return False
    return "design" in codes or correlation(leader.both.log_ratio("other"), other.both.log_ratio("other")) > _ALIKE


def _steady(result: FittedIndex) -> dict[str, str]:
    """What is said of a doubt that needed no other index; empty where there was nothing to test."""
    if result.model.spatial:
        return {}
    drifts = result.drifts if result.parts else []
    held = listed(drift.measure for drift in drifts if drift.moved)
    steady = listed(drift.measure for drift in drifts if not drift.moved)
    sentences = [f"The model allows for the change in {held}."] if held else []
    if steady:
        sentences.append(f"The mean {steady} moved by less over the series than within a year.")
    told = listed(term_label(result.parameters, name) for name in [*result.other_terms, *not_allowed_for(result)])
    return {"drift": " ".join(sentences), "confounding": f"The data tell year from {told}." if told else ""}


def _in_words(way: Way) -> list[str]:
    other = sentence_case(way.words)
    if not way.made:
        untried = way.why_not and way.least_weight is None
        return [way.context, f"{other} was not tried: {way.why_not}." if untried else ""]
    shift = shift_in_words(way.both, "other")
    if _raised(way) and not way.context:
        return [f"{other} disagrees with this index: it {shift}."]
    is_large = (np.abs(np.log(way.shift[_MEASURES].astype(float))) > np.log(_LEAST)).any()
    excused = "That is within the error of the index." if is_large and not _raised(way) else ""
    return [way.context, f"{other} {shift}.", excused]


def shift_in_words(both: Comparison, run: str) -> str:
    """'puts the last five years 35% higher, relative to the whole series, and tilts the trend so that ...'.

    The size of the trend itself is for the summary to state, in the one way that a reader can check.
    """
    years = both.log_ratio(run).index
    shift = both.table.loc[run]
    base = both.series[both.series["run"] == both.table.index[0]].set_index("year")["index"]
    least = _SLIGHT if shift["differs"] else 0.005
    clauses = []
    if recent_count(len(years)) and abs(np.log(shift["recent"])) >= least:
        last = last_years(len(years)) + ("" if years[-1] == base.index[-1] else " that both have")
        clauses.append(f"puts {last} {higher_or_lower(shift['recent'])}, relative to the whole series")
    if abs(np.log(shift["change"])) >= least:
        clauses.append(
            f"tilts the trend so that {years[-1]} stands {higher_or_lower(shift['change'])} against {years[0]}"
        )
    if abs(np.log(shift["step"])) > np.log(LEAST_RECENT):
        clauses.append(
            f"puts the years just after a change of vessel, gear or effort, in {shift['step_year']}, "
            f"{higher_or_lower(shift['step'])} against those just before"
        )
    return ", and ".join(clauses) or "has the same recent level and trend"


def last_years(n_years: int) -> str:
    """Those that are the recent ones, of a series of three years or more."""
    return _LAST_YEARS[recent_count(n_years) - 1]


def _likewise(leader: Way, followers: list[Way]) -> str:
    """Of the ways that are told with a weightier one."""
    names = []
    for way in followers:
        recent = np.log(way.shift["recent"])
        alike = recent * np.log(leader.shift["recent"]) > 0 and abs(recent) > _SLIGHT
        names.append(way.words + (f" (recent years {higher_or_lower(np.exp(recent))})" if alike else ""))
    return f"{sentence_case(listed(names))} {'departs' if len(names) == 1 else 'depart'} in the same way."


def _likely_causes(result: FittedIndex, way: Way) -> list[str]:
    """A cause is named only if it lines up with the years in which the two indices part."""
    if not (way.made and _raised(way)):
        return []
    apart = way.both.log_ratio("other")
    causes = []
    if way.caveat in ("family", "design"):  # these weigh large and small catches differently
        causes += _rounding(result, apart)
        causes += _dominant_sets(result, way, apart)
    # A presence part makes no allowance for effort, and neither a one-part model nor the stratified mean has one.
    if way.caveat == ("design" if result.model.is_delta else "family"):
        step = effort_step(result.survey)
        if step and _explains(apart, step.low_years):
            causes.append(f"The gap follows the sampling: {effort_in_words(result.survey, step)}.")
    if not causes and len(apart) > 2:
        year = apart.abs().idxmax()
        causes.append(f"They differ most in {year}, when it is {higher_or_lower(np.exp(apart[year]))}.")
    return causes


def _explains(apart: pd.Series, years: list[int]) -> bool:
    among = apart.index.isin(years)
    if among.all() or not among.any():
        return False
    return bool(apart.groupby(among).transform("mean").var() > _LEAST_EXPLAINED * apart.var())


def _rounding(result: FittedIndex, apart: pd.Series) -> list[str]:
    survey = result.survey
    change = None if survey.raised else change_of_precision(survey.recorded.iloc[:, 0], survey.sets["year"])
    if change is None or not amount_part(result.parts).family.linear:
        return []
    (step, coarse_years), _ = change
    if not _explains(apart, coarse_years):
        return []
    unit = result.parameters.paper.catch_unit
    rounded = f"{step:g} {unit}" if unit else f"{step:g}"
    sentence = (
        f"A likely cause is that catches were rounded to {rounded} in {year_spans(coarse_years)} and more finely in "
        "other years, since a lognormal gives much weight to small catches."
    )
    return [sentence]


def _dominant_sets(result: FittedIndex, way: Way, apart: pd.Series) -> list[str]:
    """Sets with over half of a year's catch, in years that stand apart in the direction of the whole shift."""
    survey = result.survey
    by_year = survey.catch[survey.catch > 0].groupby(survey.sets["year"])
    shares = (by_year.max() / by_year.sum())[by_year.size() >= _FEWEST_POSITIVES]
    # The lognormal all but ignores one large catch, so such a year is higher in the index that is not lognormal.
    higher = apart if amount_part(result.parts).family.linear else apart.abs()
    weights = slope_weights(apart.index)
    pulling = apart * weights * (weights @ apart) > 0
    candidates = shares.reindex(apart.index[pulling & (higher > np.log(LEAST_CHANGE))])
    largest = candidates[candidates > 0.5].nlargest(_MOST_SETS).sort_index()
    if largest.empty:
        return []
    held = listed(f"{share_in_words(share)} of {year}'s" for year, share in largest.items()) + " catch"
    top = largest.idxmax()
    gap = f"{way.words} is {higher_or_lower(np.exp(apart[top]))}"
    noun = set_noun(result.parameters)
    if len(largest) == 1:
        return [f"One {noun} holds {held}, when {gap}."]
    return [f"Single {noun}s hold {held}; in {top} {gap}."]
