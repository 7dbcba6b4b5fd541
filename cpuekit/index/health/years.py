"""Checks on single years of the index."""

from cpuekit.checks import Finding, Findings, check
from cpuekit.index.diagnostics.influential import FEWEST_POSITIVES, Influential
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.model.parts import factors_in
from cpuekit.index.places import has_role
from cpuekit.survey.labels import level_labels, term_label
from cpuekit.words import listed, signed, year_spans


def shortfall(term: str) -> str:
    """What a partial year's sampling did; a blank term stands for the area."""
    if term:
        return f"missed levels of {term} that hold over half of all observations"
    return "covered under half of the area of the strata"


@check("Partial year")
def partial_year(result: FittedIndex) -> Findings:
    usual = result.partial_years["year"].nunique() > len(result.index) / 2
    by_area = set(result.partial_years["year"][result.partial_years["term"] == ""])
    for term, lines in result.partial_years.groupby("term", sort=False):
        if term and _is_stratum(result, term) and set(lines["year"]) <= by_area:
            continue  # the same strata were named for the area
        least, label = lines.loc[lines["covered"].idxmin()], term_label(result.parameters, term)
        missed = level_labels(result.parameters, term, least["missed"])
        finding = (
            f"Sampling in {year_spans(lines['year'])} {shortfall(label)}. "
            f"{'It' if len(lines) == 1 else f'In {least.year} it'} missed {label or 'strata'} "
            f"{listed(missed, most=6)}, or {1 - least['covered']:.0%} of the whole."
        )
        if not term and result.parts and not _models_strata(result):
            finding += " No term of the model is the stratum, so the index does not allow for this."
        if usual:
            yield Finding(finding, "Most years are partial, so use data.keep to keep the part that was always sampled.")
        else:
            yield Finding(
                finding, "If what was missed may have changed unlike the rest, leave such a year out with data.keep."
            )


def _is_stratum(result: FittedIndex, name: str) -> bool:
    return name in result.parameters.factors and has_role(result.parameters, name, "stratum")


def _models_strata(result: FittedIndex) -> bool:
    return any(_is_stratum(result, name) for name in factors_in(result.parameters, result.parts))


@check("Thin years")
def thin_years(result: FittedIndex) -> Findings:
    estimated = result.index.dropna(subset="index")
    if thin := list(estimated["year"][estimated["n_pos"] < FEWEST_POSITIVES]):
        yield Finding(
            f"The index rests on fewer than {FEWEST_POSITIVES} positive observations in {year_spans(thin)}.",
            "No setting cures this, and leaving these years out would hide the low ones. Their CVs weight them down.",
        )
    blank = list(estimated["year"][estimated["cv"].isna()])
    if not result.parts and (blank := [*blank, *estimated["year"][estimated["cv"] == 0]]):
        yield Finding(
            f"No stratum with catch has two sets that differ, so the CV is blank or 0, in {year_spans(blank)}.",
            "The files for assessment models leave such a year out. Merge strata, or remove model.family.",
        )
    elif blank:
        yield Finding(
            f"The variance is negative, so there is no CV, in {year_spans(blank)}.",
            "Set model.variance to bootstrap, whose variance is never negative.",
        )


@check("Influential set")
def influential_set(result: FittedIndex, influential: list[Influential]) -> Findings:
    moves = []
    for own in sorted(influential, key=lambda own: own.year):
        size = f"{'' if own.refitted else 'about '}{signed(100 * (own.factor - 1), 0, '+')}%"
        moves.append(f"{own.year} by {size} ({result.observations.record(own.at)})")
    if moves:
        yield Finding(
            f"Leaving out one observation would move the index for {listed(moves, most=8)}.",
            "Check these records against the field logs, and correct any that is wrong. One that is right should stay.",
        )
