"""Doubts about single years: places that were missed, one set that decides, and too little to go on."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.findings import FAULT, READER, STOP, Check, Finding, Findings, check, with_accepted
from cpuekit.index.changes import places_in_words
from cpuekit.index.compare import LEAST_ERRORS, compare
from cpuekit.index.coverage import yearly_weights
from cpuekit.index.estimators import anchored_index, predicted_rates, standard_rows
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.other_ways import why_no_refits
from cpuekit.index.parts import amount_part, factors_in
from cpuekit.index.places import has_role, sampled, usual_shares
from cpuekit.index.refit import refit
from cpuekit.index.spatial.fitted import SpatialIndex
from cpuekit.index.trend import MOST_CV, is_unusable
from cpuekit.survey.checks import MISSED_GROUND
from cpuekit.survey.labels import set_noun
from cpuekit.words import higher_or_lower, listed, share_in_words, year_spans

LEAST_MOVE = 1.5  # a factor, up or down
FEWEST_POSITIVES = 3  # in a year with fewer, each of them matters
MOST_SHARE = 0.75  # of a year's weighted catch; a half is reached in a quarter of sound surveys
FEWEST_FOR_SHARE = 10  # positives; among fewer, such a share is common
MOST_REFITS = 8
_LENIENCE = 0.75  # the screen holds the other terms, so it only estimates a move

MOST_MISSED = 0.3  # of the usual catch
_MOST_TOLD = 3
OF_THE_YEARS: list[Check] = []


class Influential(NamedTuple):
    at: int  # the observation
    year: int
    factor: float  # its year's index without it, over that with it; the screen's estimate if not `refitted`
    refitted: bool


def influential_observations(result: FittedIndex, may_refit: bool) -> list[Influential]:
    """At most one a year, the weightiest first."""
    if result.model.anchored:
        return _largest_catches(result)
    se_log = result.index.set_index("year")["se_log"]
    bar = np.maximum(np.log(LEAST_MOVE), LEAST_ERRORS * se_log.fillna(se_log.max()).fillna(0))
    # The fields would absorb a large catch, and hide it from the screen.
    screened = _screen(result.non_spatial if isinstance(result, SpatialIndex) else result)
    screened["weight"] = screened["move"].abs() / screened["year"].map(bar)
    screened = screened[screened["weight"] > _LENIENCE]
    found = []
    for rank, row in enumerate(screened.sort_values("weight", ascending=False).itertuples()):
        measured = _move_without(result, row.Index, row.year) if may_refit and rank < MOST_REFITS else None
        move = row.move if measured is None else measured
        if abs(move) > bar[row.year]:
            found.append(Influential(row.Index, row.year, np.exp(move), measured is not None))
    return found


def _largest_catches(result: FittedIndex) -> list[Influential]:
    """An anchored year is a weighted mean, so its largest catch moves it most, and no model needs refitting.

    Its CV grows with such a catch and would excuse it, so the catch is judged by its share of the year's instead.
    """
    observations = result.observations
    year = observations.year_codes
    times = np.ones(len(observations))
    weighted = yearly_weights(observations, times) * observations.cpue
    largest = weighted.groupby(year).idxmax()
    share = weighted.groupby(year).max() / weighted.groupby(year).sum()
    decisive = largest[(share > MOST_SHARE) & (result.index["n_pos"] >= FEWEST_FOR_SHARE)]
    if decisive.empty:
        return []

    times[decisive] = 0  # years are independent, so one of each can go at once
    rates = predicted_rates(observations, standard_rows(observations, result.parts), result.parts)
    factors = (anchored_index(observations, rates, times) / result.index["index"])[decisive.index].sort_values()
    return [Influential(decisive[code], result.index["year"][code], own, True) for code, own in factors.items()]


def _screen(result: FittedIndex) -> pd.DataFrame:
    """By observation, for the largest of each year: about how far the year's log index moves without it.

    With the other terms held, a year's effect without one observation is a weighted mean without it.
    """
    part = amount_part(result.parts)
    sample, weights = part.design.sample, part.fit.weights
    year = sample.variables["year"]
    linear = part.family.linear
    values = sample.y - part.fit.eta if linear else sample.y / part.family.mean(part.fit.eta)
    total = np.bincount(year, weights * values)[year]
    weight = np.bincount(year, weights)[year]
    n_pos = result.index.set_index("year")["n_pos"].reindex(result.observations.factors["year"].cat.categories)
    n_pos = n_pos.to_numpy()[year]
    with np.errstate(all="ignore"):
        rest = (total - weights * values) / (weight - weights)
        move = rest - total / weight if linear else np.log(np.maximum(rest, 1e-300) * weight / total)
        if result.model.is_delta:  # the year also has one positive fewer
            n_obs = result.index["n_obs"].to_numpy()[year]
            move += np.log((1 - 1 / n_pos) / (1 - 1 / n_obs))
    moves = pd.DataFrame({"year": result.index["year"].to_numpy()[year], "move": move, "n_pos": n_pos}, part.rows)
    has_index = result.index["index"].notna().to_numpy()[year]
    moves = moves[(n_pos >= FEWEST_POSITIVES) & has_index & np.isfinite(move)]
    return moves.loc[moves["move"].abs().groupby(moves["year"]).idxmax()]


def _move_without(result: FittedIndex, at: int, year: int) -> float | None:
    """Against the other years, since a change in the dispersion can move them all. None if the refit fails."""
    rest = result.observations.take(np.delete(np.arange(len(result.observations)), at))
    try:
        without = refit(result, {"variance": result.model.formula_variance}, rest)
        log_ratio = compare({"with": result.index, "without": without.index}).log_ratio("without")
    except InputError:
        return None
    return log_ratio[year] - log_ratio.drop(year).median() if year in log_ratio else None


@check("Incomplete coverage", READER, lambda result: result.model.spatial or result.places is not None, OF_THE_YEARS)
def coverage(result: FittedIndex) -> Findings:
    survey = result.survey
    places = None
    if isinstance(result, SpatialIndex):
        missed = result.missed_shares.dropna()
    else:
        places = result.places
        visited = sampled(survey, places)
        shares = usual_shares(survey, places).reindex(visited.columns)
        missed = (~visited * shares).sum(axis=1)
    missed = missed[missed.index.isin(result.index["year"])]
    worst = missed.idxmax()
    years = tuple(missed.index[missed > MOST_MISSED])
    if not years:
        finding = (
            f"The places missed in {worst}, the worst year, usually hold {share_in_words(missed[worst])} of the catch."
        )
        if missed[worst] < 0.005:
            finding = "Every year sampled all the places that usually hold catch."
        yield Finding(finding, raised=False)
        return

    most = f"places with {share_in_words(missed[worst])} of the usual catch"
    if places is not None and places.name is not None:
        lacking = shares[~visited.loc[worst]]
        names = places_in_words(survey, places, list(lacking.index))
        most = f"{names}, with {share_in_words(missed[worst])} of the usual catch"
    finding = f"In {worst} the survey missed {most}."
    if len(years) > 1:
        when = _when(years, len(missed))
        finding = (
            f"In {when} the survey missed places that usually hold over {MOST_MISSED:.0%} of the catch; "
            f"at worst, in {worst}, it missed {most}."
        )
    finding += f" {_assumption(result, places, usual=len(years) >= len(missed) / 2)}"
    yield Finding(finding, _coverage_cure(result, len(years) / len(missed)), years=years)


def _assumption(result: FittedIndex, places: pd.Series | None, usual: bool) -> str:
    spatial = result.model.spatial
    if spatial and not spatial.year_effects:
        return "The index carries what was missed over from the neighbouring years."
    if spatial or (places is not None and _models(result, str(places.name))):
        assumed = "The index assumes that what was missed changed as the rest did"
    elif not result.parts:
        assumed = "The index takes the rest for the whole"
    else:
        assumed = "The model has no term for these places, so the index takes the rest for the whole"
    return assumed + (", and its swings from year to year may be those of the sampling." if usual else ".")


def _models(result: FittedIndex, place: str) -> bool:
    names = factors_in(result.parameters, result.parts)
    return place in names or any(has_role(result.parameters, name, place) for name in names)


def _coverage_cure(result: FittedIndex, share_of_years: float) -> str:
    spatial = result.model.spatial
    if spatial and not spatial.year_effects:
        return "The model already suits such a survey. Say in a reply how its places alternate."
    if not result.parts:
        return "Remove model.family for an index that allows for the missed places, or leave these years out."
    if share_of_years >= 1 / 3:
        return (
            "Where places alternate between years, add yearly: walk and year_effects: false to model.spatial. "
            "Or keep only the places that are always sampled."
        )
    return "Leave these years out with data.years or data.keep, or say in a reply why they can stay."


@check("One set decides a year", READER, among=OF_THE_YEARS)
def one_set(result: FittedIndex) -> Findings:
    skipped = why_no_refits(result)
    influential = influential_observations(result, may_refit=not skipped)
    noun = "cell" if result.parameters.aggregate else set_noun(result.parameters)
    title = f"One {noun} decides a year"
    decisive = [own for own in influential if own.refitted]
    untried = [own.year for own in influential if not own.refitted]
    doubt = f"One {noun} may decide {year_spans(untried)}; a refit without it was not tried"
    if not decisive and untried:
        yield Finding(f"{doubt}: {skipped}." if skipped else f"{doubt}.", raised=None, title=title)
        return
    if not decisive:
        finding = f"No single {noun} moves a year by a factor of {LEAST_MOVE} and by twice that year's error."
        if result.model.anchored:
            finding = (
                f"No single {noun} holds over {MOST_SHARE:.0%} of the weighted catch of a year in which "
                f"{FEWEST_FOR_SHARE} or more had any."
            )
        yield Finding(finding, raised=False, title=title)
        return

    sentences = [_without(result, own, noun) for own in decisive[:_MOST_TOLD]]
    if rest := decisive[_MOST_TOLD:]:
        sentences.append(f"One {noun} each also decides {year_spans(own.year for own in rest)}.")
    if untried:
        sentences.append(f"{doubt}.")
    records = listed(f"{own.year} ({result.observations.record(own.at)})" for own in decisive)
    cure = f"Check against the field logs: {records}. Correct what is wrong, and say in a reply what is right."
    yield Finding(" ".join(sentences), cure, years=tuple(sorted(own.year for own in decisive)), title=title)


def _without(result: FittedIndex, own: Influential, noun: str) -> str:
    """The catch itself is a raw row, and goes to the author alone."""
    table = result.observations.table
    which = "with a small catch"
    if own.factor < 1:
        share = table["catch"].iloc[own.at] / table["catch"][table["year"] == own.year].sum()
        which = f"with {share_in_words(share)} of the year's catch"
    return f"Without one {noun} ({which}), the index for {own.year} would be {higher_or_lower(own.factor)}."


@check("Imprecise years", READER, among=OF_THE_YEARS)
def imprecise(result: FittedIndex) -> Findings:
    index = result.index.set_index("year")
    noun = "cells" if result.parameters.aggregate else f"{set_noun(result.parameters)}s"
    empty = index["n_pos"] == 0
    few = ~empty & (index["n_pos"] < FEWEST_POSITIVES)
    wide = ~few & (index["cv"] > MOST_CV)
    years = tuple(index.index[empty | few | wide])
    if not years:
        finding = f"Every year has at least {FEWEST_POSITIVES} {noun} with catch, and no CV is over {MOST_CV:g}."
        yield Finding(finding, raised=False)
        return
    if is_unusable(index):
        yield Finding(
            f"The median CV is {index['cv'].median():,.2f}. The index cannot tell one year from another, and is "
            "unusable as a measure of abundance.",
            "Try fewer terms, or keep only the places and months in which the species is caught.",
            years=years,
            weight=FAULT,
            title="Too imprecise to use",
        )
        return
    cure = "No setting cures this. Say in a reply how the assessment should weight these years."
    for opening, marked in [
        (f"The index rests on only one or two {noun} with catch", few),
        (f"The CV is over {MOST_CV:g}", wide),
        ("Nothing was caught, so there is no index,", empty),
    ]:
        if marked.any():
            yield Finding(f"{opening} in {_when(index.index[marked], len(index))}.", cure, years=years)


@check("Years with no CV", among=OF_THE_YEARS)
def no_cv(result: FittedIndex) -> Findings:
    estimated = result.index.dropna(subset="index")
    if not result.parts and len(blank := estimated["year"][~(estimated["cv"] > 0)]):
        yield Finding(
            f"No stratum with catch has two sets that differ, so the CV is blank or 0, in {year_spans(blank)}.",
            "The files for assessment models leave such a year out. Merge strata, or remove model.family.",
        )
    elif len(blank := estimated["year"][estimated["cv"].isna()]):
        yield Finding(
            f"The variance is negative, so there is no CV, in {year_spans(blank)}.",
            "Set model.variance to bootstrap, whose variance is never negative.",
        )


def _when(years: Collection[int], n_years: int) -> str:
    """The index table marks each year, so a long list need not be spelt out."""
    if len(years) == n_years:
        return "every year"
    return year_spans(years) if len(year_spans(years)) <= 50 else f"{len(years)} of the {n_years} years"


def spatial_stops(result: FittedIndex) -> list[Finding]:
    """They hold for the index that is reported, and not for the other ways of making it."""
    if not isinstance(result, SpatialIndex):
        return []
    return with_accepted(collapsed_walk(result) + missed_ground(result), result.parameters.data.accept)


@check("An index that cannot change", STOP, when=lambda result: not result.spatial.year_effects)
def collapsed_walk(result: SpatialIndex) -> Findings:
    if result.is_constant:
        yield Finding(
            "The yearly fields collapsed to zero, and there are no year effects, so the index would be one value in "
            "every year, whatever the stock did.",
            "Remove year_effects: false from model.spatial.",
        )


@check(MISSED_GROUND, STOP, when=lambda result: result.spatial.year_effects)
def missed_ground(result: SpatialIndex) -> Findings:
    """A year effect cannot tell a poor year from one that fished poor ground."""
    missed = result.missed_shares.reindex(result.index["year"]).dropna()
    years = missed.index[missed > MOST_MISSED]
    if len(years) >= len(missed) / 3:
        yield Finding(
            f"In {len(years)} of the {len(missed)} years ({year_spans(years)}) the survey missed ground that usually "
            f"holds over {MOST_MISSED:.0%} of the stock. With a level of its own for each year, the index could swing "
            "with the sampling.",
            "Where places alternate between years, add yearly: walk and year_effects: false to model.spatial. Or keep "
            "only the ground, or the years, that were always sampled.",
        )
