"""Checks on the model's terms and its family."""

from collections import defaultdict

import numpy as np

from cpuekit.checks import Finding, Findings, check
from cpuekit.index.estimate.coverage import area_weights
from cpuekit.index.estimate.yearly import SEPARATED
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.model.parts import Part
from cpuekit.index.model.samples import constant_factors, term_values
from cpuekit.models.margins import overlapping_terms, variance_inflation
from cpuekit.survey.conditions import is_of_date
from cpuekit.survey.labels import level_labels, term_label
from cpuekit.survey.observations import Observations
from cpuekit.words import counted, listed, year_spans

MOST_INFLATION = 4.0
MOST_EXCESS = 3.0  # of the averaged index over the catch rate that was seen


@check("Convergence")
def convergence(result: FittedIndex) -> Findings:
    """A base model that does not converge stops the run, so this covers the fits around it."""
    selection, bootstrap = result.selection, result.bootstrap
    for line in selection[selection["note"].astype(str).str.endswith("did not converge")].itertuples():
        label = term_label(result.parameters, line.term)
        yield Finding(f"The {line.part} part did not converge with {label}.", _simplify(result, line.term))
    if bootstrap and bootstrap.failed:
        yield Finding(
            f"{bootstrap.failed:,} of {bootstrap.resamples:,} bootstrap resamples failed and were left out.",
            "The rest may vary too little. Name fewer terms, or merge sparse levels.",
        )
    for family in (part.family for part in result.parts.values()):
        if family.at_bound and family.shape_name == "power":
            other = "negative-binomial" if family.shape < 1.5 and result.survey.counted else "delta-gamma"
            yield Finding(f"The Tweedie power stopped at its bound, {family.shape:.2f}.", f"Use the {other} family.")
        if family.at_bound and family.shape_name == "theta":
            yield Finding(
                "Theta ran towards infinity: the counts vary no more than Poisson counts.",
                "The fit is then a Poisson one, and its index stands. Check that the catch is not capped or averaged.",
            )


def _simplify(result: FittedIndex, name: str) -> str:
    if result.parameters.factors[name].numeric:
        return f"Give {name} fewer knots, or cut it with breaks."
    return f"Merge the sparse levels of {name} with groups or breaks."


@check("Separation")
def separation(result: FittedIndex) -> Findings:
    for part in result.parts.values():
        reasons = _pure_levels(result.observations, part)
        if part.separation.runaways:
            reasons.append(f"{part.separation.runaways:,} whose outcome the other terms make all but certain")
        out = counted((~part.separation.fitted).sum(), "observation")
        for cure in _separation_cures(result, part):
            yield Finding(f"The {part.name} fit sets aside {out}: {'; '.join(reasons)}.", cure)
    if lost := list(result.index["year"][result.index["note"].str.contains(SEPARATED)]):
        if not result.averaged and result.both_margins.set_index("year")["average"][lost].notna().any():
            cure = "Set model.margins to average to give such a year an index."
        else:
            cure = "Such a year was sampled only in those levels: merge them with others, or leave their factor out."
        yield Finding(f"This leaves {year_spans(lost)} without an index, despite some catch.", cure)


def _separation_cures(result: FittedIndex, part: Part) -> list[str]:
    """A year cannot be merged with another, and a level that never holds the species does no harm."""
    levels, index = part.separation.levels, result.index
    years = {positive for (name, _), positive in levels.items() if name == "year"}
    others = {positive for (name, _), positive in levels.items() if name != "year"}
    cures = []
    if False in years and (index["n_pos"] == 0).any():
        cures.append("A year with no catch has no index: give it to an assessment as missing, not as zero.")
    if True in years:
        cures.append("A year that is all positive needs no change, but its CV holds no error for presence.")
    if result.averaged and others:
        cures.append("A factor's levels count in the index as they were seen: never, or always, with a catch.")
    elif True in others:
        cures.append(
            "The probability of a catch leaves out the levels that always catch; model.margins: average counts them."
        )
    elif others:
        cures.append("Levels with no catch say nothing of the trend, and need no change.")
    if others:
        cures.append("If a level is so only because it was seldom sampled, merge it with groups or breaks.")
    if part.separation.runaways:
        cures.append("Outcomes that are all but certain need no change, unless the terms are too many for the data.")
    return cures or (["The other years need no change."] if levels else [])


def _pure_levels(observations: Observations, part: Part) -> list[str]:
    caught, pure = observations.table["catch"] > 0, defaultdict(list)
    shares = {
        name: caught.groupby(term_values(observations, name), observed=False).mean()
        for name in {n for n, _ in part.separation.levels}
    }
    for (name, code), positive in sorted(part.separation.levels.items()):
        state = "all positive" if positive else "all zero"
        if shares[name].iloc[code] != positive:
            state += " once others are set aside"
        pure[name, state].append(shares[name].index[code])
    lines = []
    for (name, state), levels in pure.items():
        labels = level_labels(observations.survey.parameters, name, levels)
        what = term_label(observations.survey.parameters, name)
        lines.append(f"{what} {year_spans(levels) if name == 'year' else listed(labels, most=1000)} ({state})")
    return lines


@check("Unused factors")
def unused_factors(result: FittedIndex) -> Findings:
    for name in constant_factors(result.observations):
        label = term_label(result.parameters, name)
        yield Finding(
            f"The factor {label} has one level and was not a candidate.", f"Remove {name}, or check its column."
        )
    refused = result.selection[result.selection["note"].astype(str).str.startswith("refused")]
    for (term, note), lines in refused.groupby(["term", "note"], sort=False):
        label, reason = term_label(result.parameters, term), note.removeprefix("refused: ")
        yield Finding(
            f"The factor {label} was refused in {_parts(list(lines['part']))}: {reason}.", _cure(result, term, reason)
        )
    for term in result.model.random:
        if parts := [name for name, part in result.parts.items() if term in part.left_out]:
            yield Finding(
                f"The random term {term_label(result.parameters, term)} was left out of {_parts(parts)}: the fixed "
                "terms already tell its levels apart, so its variance cannot be estimated.",
                "The fixed terms hold its effects; where that is year, they pass for changes in abundance. "
                + (
                    f"Remove {term} from model.random."
                    if len(parts) == len(result.parts)
                    else "The other part keeps it."
                ),
            )


def _parts(names: list[str]) -> str:
    return f"the {listed(names)} {'part' if len(names) == 1 else 'parts'}"


def _cure(result: FittedIndex, term: str, reason: str) -> str:
    if not reason.startswith("confounded"):
        return f"Its effect is not removed from the index. {_simplify(result, term)}"
    if result.parameters.data.calibration:
        return "The model does not remove its effect. If it is the vessel or gear, the index relies on the calibration."
    return (
        "Its effect is not removed from the index. A change of vessel or gear between years needs a calibration; for "
        "any other factor, merge the levels that some years have to themselves."
    )


@check("Near-confounding")
def near_confounding(result: FittedIndex) -> Findings:
    years = result.observations.factors["year"].cat.categories
    for part in (part for part in result.parts.values() if len(part.rows)):
        for term in (term for term in part.terms if term != "year"):
            inflation = variance_inflation(part.design, part.fit.weights, "year", term)
            if (high := inflation[inflation > MOST_INFLATION]).size:
                yield Finding(
                    f"In the {part.name} part, {term_label(result.parameters, term)} is nearly confounded with year: "
                    f"it multiplies the variance of the year effects of {year_spans(years[high.index])} by up to "
                    f"{high.max():.1f}.",
                    "Compare the index with and without the term; few observations separate its effect from that of "
                    "year.",
                )


@check("Drift")
def drift(result: FittedIndex) -> Findings:
    for moved in (own for own in result.drifts if own.drifts and not own.modelled):
        years, parameters = moved.yearly["year"], result.parameters
        finding = (
            f"From {years.min()} to {years.max()} the mean {moved.measure} {moved.movement} (r = "
            f"{moved.correlation:.2f} with year), and no term of the model holds it.".replace("= -", "= −")
        )
        names = [name for name in parameters.factors if is_of_date(parameters, name)] if moved.is_date else [moved.name]
        cure = f"Name {names[0]} among the terms" if names else "Add a factor with part: day_of_year and smooth: 4"
        yield Finding(finding, "If it affects the catch rate, that passes for a change in abundance.")
        yield Finding(finding, f"{cure}, and compare the index.")


@check("Model and data")
def model_suits_data(result: FittedIndex) -> Findings:
    for part in result.parts.values():
        if part.family.counts and not part.family.binary and not result.survey.counted:
            yield Finding(
                f"The catches are weights, or not whole numbers, and a {part.family.label} fit depends on their unit.",
                "Use the delta-gamma or tweedie family.",
            )
        if part.fit.dispersion == 0:
            yield Finding(
                f"The {part.name} part fits every observation exactly, so it adds nothing to the CV.",
                "If every catch is one fish, this is an index of presence. If not, check the catch column.",
            )
        if result.model.margins == "equal" and (nested := overlapping_terms(part.design)):
            yield Finding(
                f"In the {part.name} part, equal margins cannot hold for {listed(nested)} at once: they are nested.",
                "Keep one of these terms, or set model.margins to average.",
            )
    if result.model.margins == "average" and (excess := _excess(result)) > MOST_EXCESS:
        covariates = [name for name, factor in result.parameters.factors.items() if factor.numeric]
        fitted = [name for name in covariates if any(name in terms for terms in result.terms.values())]
        yield Finding(
            f"The model predicts {excess:,.1f} times the mean catch rate that was observed.",
            f"The curve of {listed(fitted)} may run wild where nothing was caught: use breaks instead."
            if fitted
            else "Compare with the other families, and check the years that were sampled in few levels.",
        )


def _excess(result: FittedIndex) -> float:
    """An average of predictions over the observations should be near the average of the observations themselves."""
    observations = result.observations
    weights, year = area_weights(observations), observations.factors["year"].cat.codes.to_numpy()
    return weights @ result.index["index"].fillna(0).to_numpy()[year] / (weights @ observations.cpue or np.nan)
