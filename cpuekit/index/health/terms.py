"""Checks on the model's terms and its family."""

from collections import defaultdict

import numpy as np

from cpuekit.checks import Finding, Findings, check
from cpuekit.index.diagnostics.confounding import MOST_INFLATION, inflation_by
from cpuekit.index.estimate.coverage import area_weights
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.model.confounded import is_calibrated
from cpuekit.index.model.parts import Part
from cpuekit.index.model.samples import constant_factors, stray_record, term_values
from cpuekit.models.margins import overlapping_terms
from cpuekit.models.selection import REFUSALS
from cpuekit.survey.conditions import is_of_date
from cpuekit.survey.labels import level_labels, names_gear, term_label
from cpuekit.survey.observations import Observations
from cpuekit.words import counted, listed, sentence_case, year_spans

MOST_EXCESS = 3.0  # of the averaged index over the catch rate that was seen


@check("Convergence")
def convergence(result: FittedIndex) -> Findings:
    """A base model that does not converge stops the run, so this covers the fits around it."""
    selection, bootstrap = result.selection, result.bootstrap
    for line in selection[selection["refused"] == "not_converged"].itertuples():
        label = term_label(result.parameters, line.term)
        yield Finding(f"The {line.part} part did not converge with {label}.", _simplify(result, line.term))
    if bootstrap and bootstrap.failed:
        yield Finding(
            f"{bootstrap.failed:,} of {bootstrap.resamples:,} bootstrap resamples failed and were left out.",
            "The rest may vary too little. Name fewer terms, or merge sparse levels.",
        )
    for family in (part.family for part in result.parts.values() if not result.model.anchored):
        if family.at_bound and family.shape_name == "power":
            other = "negative-binomial" if family.shape < 1.5 and result.survey.counted else "delta-gamma"
            yield Finding(f"The Tweedie power stopped at its bound, {family.shape:.2f}.", f"Use the {other} family.")
        if family.at_bound and family.shape_name == "theta":
            yield Finding(
                "Theta ran towards infinity: the counts vary no more than Poisson counts, and were fitted as such.",
                "",
                harmless=True,
            )


def _simplify(result: FittedIndex, name: str) -> str:
    if result.parameters.factors[name].numeric:
        return f"Give {name} fewer knots, or cut it with breaks."
    return f"Merge the sparse levels of {name} with groups or breaks."


@check("Separation")
def separation(result: FittedIndex) -> Findings:
    """Setting rows aside is routine. It does harm only where it costs a year with catch its index."""
    index = result.index
    lost = list(index["year"][index["index"].isna() & (index["n_pos"] > 0)])
    if lost:
        cure = "Remove model.margins: an anchored index has a value in every year with catch."
        if result.model.spatial:
            cure = "Such a year was sampled only in those levels: merge them with others, or leave their factor out."
        yield Finding(f"{set_aside(result)} This leaves {year_spans(lost)} without an index, despite some catch.", cure)
    elif count := sum((~part.separation.fitted).sum() for part in result.parts.values()):
        finding = f"{counted(count, 'observation')} with a certain outcome needed no fitting, which does no harm."
        yield Finding(finding, "", harmless=True)


def set_aside(result: FittedIndex) -> str:
    """Every level and year that separation took out of a fit; empty if there is none."""
    sentences = []
    for part in result.parts.values():
        reasons = _pure_levels(result.observations, part)
        if part.separation.runaways:
            reasons.append(f"{part.separation.runaways:,} whose outcome the other terms make all but certain")
        if reasons:
            out = counted((~part.separation.fitted).sum(), "observation")
            sentences.append(f"The {part.name} fit sets aside {out}: {'; '.join(reasons)}.")
    return " ".join(sentences)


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
    refused = result.selection[result.selection["refused"].isin(REFUSALS)]
    for (term, reason), lines in refused.groupby(["term", "refused"], sort=False):
        label = term_label(result.parameters, term)
        why = REFUSALS[reason].format(focus="year")
        finding = f"The factor {label} was refused in {_parts(list(lines['part']))}: {why}."
        if reason != "confounded":
            yield Finding(finding, f"{_simplify(result, term)} Or remove {term} from factors.")
        elif result.model.selects and (stray := stray_record(result.observations, term)):
            yield Finding(finding, stray)
        elif is_calibrated(result.survey, term):
            yield Finding(f"{finding} The calibration stands in for it.", "", harmless=True)
        elif not result.model.selects:  # the design tells it from year, or the run would have stopped
            yield Finding(f"{finding} The species is too scarce, or too common, to show it there.", "", harmless=True)
        elif names_gear(result.parameters, term):
            yield Finding(finding, "A change of vessel or gear between years needs a factor under data.calibration.")
        else:
            yield Finding(finding, f"Merge the levels of {term} that some years have to themselves, or remove it.")
    for term in result.model.random:
        if parts := [name for name, part in result.parts.items() if term in part.left_out]:
            yield Finding(
                f"The random term {term_label(result.parameters, term)} was left out of {_parts(parts)}: the fixed "
                "terms already tell its levels apart, so its variance cannot be estimated.",
                f"Remove {term} from model.random. The fixed terms hold its effects.",
                harmless=len(parts) < len(result.parts),  # the other part keeps it
            )


def _parts(names: list[str]) -> str:
    return f"the {listed(names)} {'part' if len(names) == 1 else 'parts'}"


@check("Near-confounding")
def near_confounding(result: FittedIndex) -> Findings:
    years = result.observations.factors["year"].cat.categories
    for part in (part for part in result.parts.values() if len(part.rows)):
        for term in (term for term in part.terms if term != "year"):
            inflation = inflation_by(part, [term])
            if (high := inflation[inflation > MOST_INFLATION]).size:
                yield Finding(
                    f"In the {part.name} part, {term_label(result.parameters, term)} is nearly confounded with year: "
                    f"it multiplies the variance of the year effects of {year_spans(years[high.index])} by up to "
                    f"{high.max():.1f}.",
                    f"Name the terms without {term}, after calibrating for it if you can; or merge its levels.",
                )


@check("Drift")
def drift(result: FittedIndex) -> Findings:
    parameters = result.parameters
    for moved in result.drifts:
        if not moved.drifts or moved.modelled:
            continue
        names = [name for name in parameters.factors if is_of_date(parameters, name)] if moved.is_date else [moved.name]
        if names:
            cure = f"Name {names[0]} among the terms."
        else:
            cure = "Add a factor with part: day_of_year and smooth: 4, and name it among any named terms."
        yield Finding(f"{sentence_case(moved.dated)}, and no term of the model holds it.", cure)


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
            labels = listed(term_label(result.parameters, term) for term in nested)
            yield Finding(
                f"In the {part.name} part, equal margins cannot hold for {labels} at once: they are nested.",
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
    weights, year = area_weights(observations), observations.year_codes
    return weights @ result.index["index"].fillna(0).to_numpy()[year] / (weights @ observations.cpue or np.nan)
