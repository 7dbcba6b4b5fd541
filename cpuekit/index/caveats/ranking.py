"""All the caveats of an index, the weightiest first, with those that have one cause told as one."""

import numpy as np

from cpuekit.checks import Caveat, Check, caveats_among
from cpuekit.index.caveats import single_years
from cpuekit.index.caveats.whole_series import Trial
from cpuekit.index.caveats.wording import in_words, likely_causes, likewise
from cpuekit.index.diagnostics.influential import Influential
from cpuekit.index.fitted import FittedIndex
from cpuekit.models.correlation import correlation

_ALIKE = 0.7  # the correlation of two other indices' yearly departures from ours, beyond which they have one cause
_OF_THE_METHOD = {"family", "margins", "design"}  # other caveats each have a cause of their own


def ranked_caveats(
    result: FittedIndex, checks: list[Check], trials: list[Trial], influential: list[Influential], why_no_refits: str
) -> list[Caveat]:
    """Faults in the data, then doubts about the whole series by their size, then those about single years."""
    series = _series_caveats(result, sorted(trials, key=lambda trial: trial.size, reverse=True))
    of_years = [single_years.coverage(result), single_years.one_set(result, influential, why_no_refits)]
    imprecise = single_years.imprecise(result)
    if single_years.is_unusable(result):
        return [*caveats_among(checks), imprecise, *series, *filter(None, of_years)]
    return [*caveats_among(checks), *series, *filter(None, of_years), imprecise]


def _series_caveats(result: FittedIndex, trials: list[Trial]) -> list[Caveat]:
    """`trials` are in order of size."""
    told_with: dict[str, str] = {}
    for at, trial in enumerate(trials):
        leaders = [own for own in trials[:at] if not told_with[own.doubt.code] and _one_cause(own, trial)]
        told_with[trial.doubt.code] = leaders[0].doubt.code if leaders else ""

    caveats = []
    for trial in trials:
        doubt = trial.doubt
        sentences = [] if told_with[doubt.code] else likely_causes(result, trial)
        if followers := [own for own in trials if told_with[own.doubt.code] == doubt.code]:
            sentences.append(likewise(trial, followers))
        shift = np.exp(trial.shifts).to_dict()
        cure = doubt.cure if trial.raised else ""
        finding = in_words(trial, sentences)
        caveats.append(
            Caveat(doubt.code, doubt.title, trial.raised, finding, cure, told_with=told_with[doubt.code], **shift)
        )
    return caveats


def _one_cause(leader: Trial, other: Trial) -> bool:
    """The stratified mean both averages and gives large catches their full weight, so it shares a cause with either
    of the other two that moves the same way. Those two must also part from our index in the same years."""
    codes = {leader.doubt.code, other.doubt.code}
    if leader.both is None or other.both is None or not (leader.raised and other.raised and codes <= _OF_THE_METHOD):
        return False
    measure = leader.shifts.abs().idxmax()
    if not leader.shifts[measure] * other.shifts[measure] > 0:
        return False
    return "design" in codes or correlation(leader.both.log_ratio("other"), other.both.log_ratio("other")) > _ALIKE
