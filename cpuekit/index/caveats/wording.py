"""A trial in the reader's words: what differs, by how much, in which years, and the likely cause."""

import numpy as np
import pandas as pd

from cpuekit.index.caveats.whole_series import Doubt, Trial
from cpuekit.index.compare import LEAST_CHANGE, LEAST_RECENT, Comparison, recent_count, slope_weights
from cpuekit.index.diagnostics.survey_changes import effort_in_words, effort_step
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.model.parts import amount_part
from cpuekit.survey.precision import change_of_precision
from cpuekit.survey.units import set_noun
from cpuekit.words import higher_or_lower, listed, sentence_case, share_in_words, times, year_spans

_FEWEST_POSITIVES = 5  # with fewer, one set always holds much of the catch
_SLIGHT = 0.1  # a shift in the recent level that is not worth a clause, on the log scale
_MOST_SETS = 3
_LAST_YEARS = ["the last year", *(f"the last {count} years" for count in ("two", "three", "four", "five"))]
_LEAST_EXPLAINED = 0.25  # of the variance of the yearly log ratios


def in_words(trial: Trial, causes: list[str]) -> str:
    doubt = trial.doubt
    other = sentence_case(doubt.other)
    sentences = [doubt.context]
    if trial.why_not and not doubt.certain:
        sentences.append(f"{other} was not tried: {trial.why_not}.")
    elif trial.both is not None and trial.raised and not doubt.context:
        sentences.append(f"{other} disagrees with this index: it {shift_in_words(trial.both, 'other')}.")
    elif trial.both is not None:
        sentences.append(f"{other} {shift_in_words(trial.both, 'other')}.")
        if not trial.raised and _is_large(trial.both):
            sentences.append("That is within the error of the index.")
    return " ".join(filter(None, [*sentences, *causes]))


def _is_large(both: Comparison) -> bool:
    line = both.table.loc["other"]
    return abs(np.log(line["recent"])) > np.log(LEAST_RECENT) or abs(np.log(line["change"])) > np.log(LEAST_CHANGE)


def shift_in_words(both: Comparison, run: str) -> str:
    """'puts the last five years 35% higher, relative to the whole series, and shows a fall of 73% since 1970 ...'."""
    years = both.log_ratio(run).index
    base = both.series[both.series["run"] == both.table.index[0]].set_index("year")["index"]
    ours = np.exp(slope_weights(years) @ np.log(base[years]))
    theirs = ours * both.table.loc[run, "change"]
    when = f"since {years[0]}" if years[-1] == base.index[-1] else f"from {years[0]} to {years[-1]}"
    trend = f"shows {_rise_or_fall(theirs)} {when} where this index shows {_rise_or_fall(ours)}"
    if _rise_or_fall(theirs) == _rise_or_fall(ours):
        trend = f"shows {_rise_or_fall(ours)} {when}, as this index does"
    count = recent_count(len(years))
    least = _SLIGHT if both.table.loc[run, "differs"] else 0.005
    if not count or abs(np.log(both.table.loc[run, "recent"])) < least:
        return trend
    last = last_years(len(years)) + ("" if years[-1] == base.index[-1] else " that both have")
    return f"puts {last} {higher_or_lower(both.table.loc[run, 'recent'])}, relative to the whole series, and {trend}"


def last_years(n_years: int) -> str:
    """Those that are the recent ones, of a series of three years or more."""
    return _LAST_YEARS[recent_count(n_years) - 1]


def likewise(leader: Trial, followers: list[Trial]) -> str:
    """Of the trials that are told with a weightier one."""
    names = []
    for trial in followers:
        recent = trial.shifts["recent"]
        alike = recent * leader.shifts["recent"] > 0 and abs(recent) > _SLIGHT
        names.append(trial.doubt.other + (f" (recent years {higher_or_lower(np.exp(recent))})" if alike else ""))
    return f"{sentence_case(listed(names))} {'departs' if len(names) == 1 else 'depart'} in the same way."


def _rise_or_fall(factor: float) -> str:
    if factor >= 1.995:
        fold = times(factor).removesuffix(" times")
        return f"{'an' if fold[0] == '8' or fold in ('11', '18') else 'a'} {fold}-fold rise"
    return f"a {'rise' if factor > 1 else 'fall'} of {share_in_words(abs(factor - 1))}"


def likely_causes(result: FittedIndex, trial: Trial) -> list[str]:
    """A cause is named only if it lines up with the years in which the two indices part."""
    if trial.both is None or not trial.raised:
        return []
    apart = trial.both.log_ratio("other")
    causes = []
    if trial.doubt.code in ("family", "design"):  # these weigh large and small catches differently
        causes += _rounding(result, apart)
        causes += _dominant_sets(result, trial.doubt, apart)
    # A presence part makes no allowance for effort, and neither a one-part model nor the stratified mean has one.
    if trial.doubt.code == ("design" if result.model.is_delta else "family"):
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


def _dominant_sets(result: FittedIndex, doubt: Doubt, apart: pd.Series) -> list[str]:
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
    gap = f"{doubt.other} is {higher_or_lower(np.exp(apart[top]))}"
    noun = set_noun(result.parameters)
    if len(largest) == 1:
        return [f"One {noun} holds {held}, when {gap}."]
    return [f"Single {noun}s hold {held}; in {top} {gap}."]
