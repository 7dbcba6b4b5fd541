"""The caveats of a combined index, the weightiest first: its own, and those of the surveys in it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpuekit.checks import Caveat, Check, caveats_among
from cpuekit.index.caveats.single_years import MOST_CV
from cpuekit.index.caveats.wording import shift_in_words
from cpuekit.index.compare import compare
from cpuekit.index.several.agreement import overall_trend, series_listed
from cpuekit.index.several.fitted import WIDER_VARIANCE, FittedCombination, with_other_cvs
from cpuekit.index.several.health import ENOUGH_SHARED, conflicts, doubtful_cvs
from cpuekit.parameters.other_indices import CarriedCaveat
from cpuekit.words import share_in_words, signed, year_spans

FAULT = np.inf  # the size of a doubt that voids the index
OF_YEARS = 0.0  # and of one that concerns single years
_LEAST_TURN = 2  # percent a year
_ALL_WELL = {
    "convergence": "The chains of the sampler agreed.",
    "same_data": "No two series are known to share data, or are alike enough to suggest it.",
    "mixed_units": "The series that state their units agree on them.",
    "overlap": "The series are linked by at least five shared years.",
    "conflict": "No two series clearly run against each other in the years that they share.",
    "one_series": "Every year has at least two series.",
}


class Weighed(NamedTuple):
    caveat: Caveat
    size: float  # the log of the factor by which it moves the combined index


class Shift(NamedTuple):
    """How another index departs from the combined one."""

    recent: float
    change: float
    differs: bool
    words: str

    @property
    def size(self) -> float:
        return _size(self.recent, self.change)


def combined_caveats(result: FittedCombination, checks: list[Check]) -> list[Caveat]:
    """Faults, then doubts about the whole series by their size, then those about single years."""
    own = {caveat.code: _with_finding(caveat, result) for caveat in caveats_among(checks)}
    without = {name: _shift(result, column) for name, column in result.without.items()}
    weighed = [
        *(Weighed(own[code], FAULT) for code in ("convergence", "same_data", "mixed_units", "overlap")),
        *_disagreement(result, own["conflict"], without),
        _prior(result),
        *_standard_errors(result, next(check for check in checks if check.code == "standard_errors")),
        _one_series(result, own["one_series"]),
        _imprecise(result),
        *_of_members(result, without),
    ]
    return [each.caveat for each in sorted(weighed, key=lambda each: each.size, reverse=True)]


def _with_finding(caveat: Caveat, result: FittedCombination) -> Caveat:
    """A check that passed says so, unless there was nothing to test."""
    if caveat.raised:
        return caveat
    if caveat.code == "mixed_units" and result.indices.surveys["units"].count() < 2:
        return replace(caveat, raised=None, finding="Too few series state their units for a comparison.")
    if caveat.code == "conflict" and not (result.indices.correlations["n_years"] >= ENOUGH_SHARED).any():
        return replace(caveat, raised=None, finding="No two series share the five years that a comparison needs.")
    return replace(caveat, finding=_ALL_WELL[caveat.code])


def _size(recent: float | None, change: float | None) -> float:
    return float(np.nan_to_num(np.abs(np.log([recent or 1, change or 1]))).max())


def _shift(result: FittedCombination, other: pd.Series) -> Shift:
    both = compare({"combined": result.index, "other": other.rename("index").rename_axis("year").reset_index()})
    line = both.table.loc["other"]
    return Shift(line["recent"], line["change"], bool(line["differs"]), shift_in_words(both, "other"))


def _measured(code: str, title: str, finding: str, cure: str, shift: Shift) -> Weighed:
    caveat = Caveat(code, title, shift.differs, finding, cure if shift.differs else "", shift.recent, shift.change)
    return Weighed(caveat, shift.size)


def _disagreement(result: FittedCombination, conflict: Caveat, without: dict[str, Shift]) -> list[Weighed]:
    """The series whose absence moves the index most. If it conflicts with another, the two doubts are told as one."""
    order = sorted(without, key=lambda name: (without[name].differs, without[name].size), reverse=True)

    def told(name: str) -> str:
        return f"The combination without {name} {without[name].words}."

    finding = told(order[0])
    if more := [name for name in order[1:] if without[name].differs]:
        finding += f" It also moves markedly without {' or '.join(more)}."
    cure = f"Say in a reply why {order[0]} belongs in the index, or give the assessment a run without it."
    left_out = _measured("leave_one_out", "Dependence on one series", finding, cure, without[order[0]])
    if not conflict.raised:
        return [Weighed(conflict, OF_YEARS), left_out]

    found = conflicts(result)
    culprit = next(name for name in order if any(name in own.series for own in found))
    shift = without[culprit]
    matters = shift.differs or any(own.of_trends for own in found)
    effect = "The model takes such disagreement for noise, so the index is a compromise. " if matters else ""
    conflict = replace(
        conflict,
        raised=matters,
        finding=f"{conflict.finding} {effect}{told(culprit)}",
        cure=conflict.cure if matters else "",
        recent=shift.recent,
        change=shift.change,
    )
    if culprit == order[0] and left_out.caveat.raised:
        left_out = left_out._replace(caveat=replace(left_out.caveat, told_with=conflict.code))
    return [Weighed(conflict, shift.size), left_out]


def _prior(result: FittedCombination) -> Weighed:
    shift = _shift(result, result.wider_prior)
    finding = (
        f"The published prior draws the index towards its mean. One with {WIDER_VARIANCE:g} times the variance "
        f"{shift.words}."
    )
    cure = "Offer the assessment index_wider_prior, in tables/index.csv, as a sensitivity run, and say so in a reply."
    return _measured("prior", "The prior", finding, cure, shift)


def _standard_errors(result: FittedCombination, check: Check) -> list[Weighed]:
    names = list(doubtful_cvs(result.indices))
    if not names:
        return []
    cv = result.indices.wide("cv")
    cv[names] /= result.indices.wide()[names]
    shift = _shift(result, with_other_cvs(result.indices, cv))
    finding = f"{check.finding} The combination that takes them so {shift.words}."
    return [_measured(check.code, check.title, finding, check.cure, shift)]


def _one_series(result: FittedCombination, caveat: Caveat) -> Weighed:
    """The reader is also told if the direction of the whole trend comes from those years."""
    yearly = result.index.set_index("year")
    alone = yearly["n_series"] == 1
    finding = caveat.finding
    if alone.any() and (~alone).sum() >= ENOUGH_SHARED:
        whole = overall_trend(yearly["index"])["percent_per_year"]
        rest = overall_trend(yearly["index"][~alone])["percent_per_year"]
        if whole * rest < 0 and abs(whole - rest) > _LEAST_TURN:
            finding += (
                f" Those years decide the trend, which is {signed(whole, 1, '+')}% a year with them and "
                f"{signed(rest, 1, '+')}% without."
            )
    return Weighed(replace(caveat, finding=finding, years=tuple(yearly.index[alone])), OF_YEARS)


def _imprecise(result: FittedCombination) -> Weighed:
    years = tuple(result.index["year"][result.index["cv"] > MOST_CV])
    finding = f"The CV is over {MOST_CV:g} in {year_spans(years)}." if years else f"No CV is over {MOST_CV:g}."
    cure = "Say in a reply how the assessment should weight these years." if years else ""
    return Weighed(Caveat("imprecise", "Imprecise years", bool(years), finding, cure, years=years), OF_YEARS)


def _of_members(result: FittedCombination, without: dict[str, Shift]) -> list[Weighed]:
    weights = result.series.set_index("series")["weight"]
    weighed = []
    unknown = []
    for name, series in result.indices.as_read.series.items():
        if series.origin is None or series.origin.caveats is None:
            unknown.append(name)
            continue
        for own in series.origin.caveats:
            finding = f"{name} has {share_in_words(weights[name])} of the weight. Its own paper says: “{own.finding}”"
            if own.has_reply:
                finding += " Its authors reply there."
            years = tuple(year for year in own.years if year in result.index["year"].to_numpy())
            cure = f"The notes of the paper of {name} give the cure."
            caveat = Caveat(f"{name}: {own.caveat}", f"{own.title} ({name})", True, finding, cure, years=years)
            weighed.append(Weighed(caveat, _carried_size(own, weights[name], without[name])))
    if unknown:
        finding = f"Only the yearly values of {series_listed(unknown)} were at hand, and not the doubts about them."
        weighed.append(Weighed(Caveat("members", "Caveats of the series themselves", None, finding), OF_YEARS))
    return weighed


def _carried_size(caveat: CarriedCaveat, weight: float, without: Shift) -> float:
    """A shift in one series reaches the combination by about its weight. A fault may void all that it gives."""
    if caveat.recent or caveat.change:
        return weight * _size(caveat.recent, caveat.change)
    return OF_YEARS if caveat.years else max(without.size, weight)
