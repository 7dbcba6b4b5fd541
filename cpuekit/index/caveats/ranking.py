"""All the caveats of an index, the weightiest first, with those that have one cause told as one."""

from cpuekit.checks import Caveat, Check, caveats_among
from cpuekit.index.caveats import single_years
from cpuekit.index.caveats.whole_series import Trial, rank_size
from cpuekit.index.caveats.wording import in_words, likely_causes, likewise
from cpuekit.index.diagnostics.influential import Influential
from cpuekit.index.fitted import FittedIndex
from cpuekit.models.correlation import correlation

_ALIKE = 0.7  # the correlation of two other indices' yearly departures from ours, beyond which they have one cause
_OF_THE_METHOD = ("family", "margins", "design")  # other caveats each have a cause of their own


def ranked_caveats(
    result: FittedIndex, checks: list[Check], trials: list[Trial], influential: list[Influential], why_no_refits: str
) -> list[Caveat]:
    """Faults in the data, then doubts about the whole series by their size, then those about single years."""
    series = _series_caveats(result, sorted(trials, key=rank_size, reverse=True))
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
            sentences.append(likewise(followers))
        shift = {} if trial.both is None else trial.both.table.loc["other", ["recent", "change"]].to_dict()
        cure = doubt.cure if trial.raised else ""
        finding = in_words(trial, sentences)
        caveats.append(
            Caveat(doubt.code, doubt.title, trial.raised, finding, cure, told_with=told_with[doubt.code], **shift)
        )
    return caveats


def _one_cause(a: Trial, b: Trial) -> bool:
    if not (a.raised and b.raised and {a.doubt.code, b.doubt.code} <= set(_OF_THE_METHOD)):
        return False
    assert a.both is not None and b.both is not None
    return bool(correlation(a.both.log_ratio("other"), b.both.log_ratio("other")) > _ALIKE)
