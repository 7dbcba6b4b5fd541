"""The checks of a fitted index that are for its author: on its terms, its family and its CVs."""

from collections import defaultdict

import numpy as np

from cpuekit.findings import Check, Finding, Findings, check
from cpuekit.index.changes import gear_history, gear_levels
from cpuekit.index.coverage import area_weights
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.parts import Part, constant_factors, stray_record, term_values
from cpuekit.index.terms import is_calibrated
from cpuekit.models.fit import pearson_squares, sandwich_variances
from cpuekit.models.margins import overlapping_terms
from cpuekit.models.selection import REFUSALS
from cpuekit.survey.labels import level_labels, names_gear, term_label
from cpuekit.survey.observations import Observations
from cpuekit.words import counted, listed, year_spans

MOST_EXCESS = 3.0  # of the averaged index over the catch rate that was seen
OF_THE_MODEL: list[Check] = []
MOST_DISPERSION = 1.5
CV_AGREEMENT = 0.2
MOST_SANDWICH = 1.3
_BOOTSTRAP = "Set model.variance to bootstrap."


def leans_on_family(result: FittedIndex) -> bool:
    """An anchored index takes its level and its error from the catches, so the family cannot bend it."""
    return not (result.model.anchored or result.model.spatial)


@check("Convergence", when=lambda result: result.parts and not result.model.spatial, among=OF_THE_MODEL)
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


def _simplify(result: FittedIndex, name: str) -> str:
    if result.parameters.factors[name].numeric:
        return f"Give {name} fewer knots, or cut it with breaks."
    return f"Merge the sparse levels of {name} with groups or breaks."


@check("Separation", when=lambda result: not result.model.anchored, among=OF_THE_MODEL)
def separation(result: FittedIndex) -> Findings:
    """Setting rows aside is routine. It does harm only where it costs a year with catch its index."""
    index = result.index
    lost = list(index["year"][index["index"].isna() & (index["n_pos"] > 0)])
    if lost:
        cure = "Remove model.margins: an anchored index has a value in every year with catch."
        if result.model.spatial:
            cure = "Such a year was sampled only in those levels: merge them with others, or leave their factor out."
        yield Finding(f"{set_aside(result)} This leaves {year_spans(lost)} without an index, despite some catch.", cure)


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


@check("Unused factors", when=lambda result: result.parts and result.parameters.factors, among=OF_THE_MODEL)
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
        elif is_calibrated(result.survey, term) or not result.model.selects:
            continue  # the calibration stands in for it; or the design tells it from year, and the species is scarce
        elif names_gear(result.parameters, term):
            yield Finding(finding, "A change of vessel or gear between years needs a factor under data.calibration.")
        else:
            yield Finding(finding, f"Merge the levels of {term} that some years have to themselves, or remove it.")
    for term in result.model.random:
        if all(term in part.left_out for part in result.parts.values()):
            yield Finding(
                f"The random term {term_label(result.parameters, term)} was left out: the fixed terms already tell "
                "its levels apart, so its variance cannot be estimated.",
                f"Remove {term} from model.random. The fixed terms hold its effects.",
            )


def _parts(names: list[str]) -> str:
    return f"the {listed(names)} {'part' if len(names) == 1 else 'parts'}"


@check("Model and data", when=leans_on_family, among=OF_THE_MODEL)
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


def _scale_shares(part: Part) -> np.ndarray:
    """Each observation's share of the Pearson scale. A Tweedie's is over its dispersion, to free it of the unit."""
    squares = pearson_squares(part.design.sample, part.family, part.fit.eta)
    return squares / (part.family.dispersion or 1) / part.fit.df_residual if part.fit.df_residual > 0 else squares[:0]


def _has_outlier(shares: np.ndarray) -> bool:
    return bool(shares.sum() > MOST_DISPERSION and shares.max() > shares.sum() / 2)


def _cvs_use_scale(result: FittedIndex, part: Part) -> bool:
    if result.bootstrap or (part.name == "presence" and result.model.margins == "average"):
        return False
    return not part.family.dispersion or bool(part.fit.variances)


@check("Overdispersion", when=leans_on_family, among=OF_THE_MODEL)
def overdispersion(result: FittedIndex) -> Findings:
    """Spread that one observation makes is the business of dispersion_outlier."""
    for part in result.parts.values():
        if not part.family.counts:
            continue
        if (shares := _scale_shares(part)).sum() <= MOST_DISPERSION or _has_outlier(shares):
            continue
        finding = (
            f"Pearson chi-square per degree of freedom is {shares.sum():.1f} in the {part.name} part, where the "
            f"{part.family.label} expects 1."
        )
        scaled = _cvs_use_scale(result, part)
        if part.family.binary and scaled:  # 0/1 data cannot be overdispersed
            finding += " Some outcomes are ones that the model makes very unlikely, and they widen the CVs."
            yield Finding(finding, "Set model.margins to average, whose CVs do not use this scale.")
        elif not (part.family.binary or scaled or result.bootstrap):
            yield Finding(f"{finding} The CVs do not allow for this.", _BOOTSTRAP)


@check("Dispersion outlier", when=leans_on_family, among=OF_THE_MODEL)
def dispersion_outlier(result: FittedIndex) -> Findings:
    for part in result.parts.values():
        if not _has_outlier(shares := _scale_shares(part)):
            continue
        at, scale, rest = part.rows[shares.argmax()], shares.sum(), shares.sum() - shares.max()
        finding = (
            f"One observation of {result.observations.table['year'].iloc[at]} ({result.observations.record(at)}) "
            f"gives {shares.max() / scale:.0%} of the {part.name} part's Pearson scale, which is {scale:,.1f} with it "
            f"and {rest:.2f} without."
        )
        cure = "Check that record's catch, effort and factors, and correct it or leave it out if it is wrong."
        if _cvs_use_scale(result, part):
            finding += (
                f" It makes that part's standard errors {np.sqrt(scale / rest):.1f} times as large, in every year."
            )
            other = "model.margins to average" if part.name == "presence" else "model.variance to bootstrap"
            cure += f" If it is right, set {other}, whose CVs do not use this scale."
        elif part.family.binary or result.bootstrap:
            continue  # the CVs do not use this scale
        yield Finding(finding, cure)


def _uses_lo(result: FittedIndex) -> bool:
    return result.model.has_two_variances and result.model.variance == "lo"


@check("Lo's and Goodman's CVs apart", when=_uses_lo, among=OF_THE_MODEL)
def cvs_apart(result: FittedIndex) -> Findings:
    index = result.index
    ratios = (index["cv_lo"] / index["cv_goodman"].where(index["cv_goodman"] > 0)).dropna()
    if len(ratios) and abs((ratio := ratios.median()) - 1) > CV_AGREEMENT:
        trend, limits = ("together", "wide") if ratio > 1 else ("apart", "narrow")
        yield Finding(
            f"Lo's CV is {ratio:.2f} times Goodman's (median over years): presence and positive catch trend {trend}, "
            f"so Lo's limits are likely too {limits}.",
            "Set model.variance to goodman or bootstrap.",
        )


@check("CVs too small", when=lambda result: leans_on_family(result) and not result.bootstrap, among=OF_THE_MODEL)
def cv_too_small(result: FittedIndex) -> Findings:
    variances = {
        name: np.array(sandwich_variances(part.design, part.family, fit, result.estimates.slopes[name]))
        for name, part in result.parts.items()
        if len(part.rows) and (fit := part.fit_under(result.model.margins)).dispersion > 0
    }
    if not variances:
        return
    model, sandwich = np.sum(list(variances.values()), axis=0)
    ratios = np.sqrt(sandwich[model > 0].clip(0) / model[model > 0])
    if len(ratios) and (ratio := np.median(ratios)) > MOST_SANDWICH:
        part = result.parts[max(variances, key=lambda name: np.median(variances[name][1] - variances[name][0]))]
        family = part.family.label
        yield Finding(
            f"Yearly errors taken from the residuals (a sandwich estimate) are {ratio:.2f} times the model's, at the "
            f"median over years: the catches vary more than the {family} allows, so the CVs are too small.",
            _BOOTSTRAP,
        )


@check("Vessel or gear not declared", when=lambda result: len(result.survey.gear.columns), among=OF_THE_MODEL)
def undeclared_gear(result: FittedIndex) -> Findings:
    for name in result.survey.gear:
        if name in gear_levels(result.survey) and (history := gear_history(result.survey, name)):
            yield Finding(history, f"If that can bear on the catch, add {name} to factors, or to data.calibration.")
