"""Checks on the CVs."""

import numpy as np

from cpuekit.checks import Finding, Findings, check
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.model.parts import Part
from cpuekit.models.fit import pearson_squares
from cpuekit.models.sandwich import sandwich_variances

MOST_DISPERSION = 1.5
CV_AGREEMENT = 0.2
MOST_SANDWICH = 1.3
_BOOTSTRAP = "Set model.variance to bootstrap."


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


@check("Overdispersion")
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
        elif part.family.binary:
            yield Finding(f"{finding} The CVs do not use this scale.", "", harmless=True)
        elif scaled or result.bootstrap:
            yield Finding(f"{finding} The CVs allow for this.", "", harmless=True)
        else:
            yield Finding(f"{finding} The CVs do not allow for this.", _BOOTSTRAP)


@check("Dispersion outlier")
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
        scale_unused = not _cvs_use_scale(result, part) and (part.family.binary or result.bootstrap is not None)
        cure = "Check that record's catch, effort and factors, and correct it or leave it out if it is wrong."
        if _cvs_use_scale(result, part):
            finding += (
                f" It makes that part's standard errors {np.sqrt(scale / rest):.1f} times as large, in every year."
            )
            other = "model.margins to average" if part.name == "presence" else "model.variance to bootstrap"
            cure += f" If it is right, set {other}, whose CVs do not use this scale."
        elif scale_unused:
            finding += " The CVs do not use this scale."
        yield Finding(finding, cure, harmless=scale_unused)


@check("Lo's and Goodman's CVs apart")
def cvs_apart(result: FittedIndex) -> Findings:
    if result.model.variance != "lo":
        return
    index = result.index
    ratios = (index["cv_lo"] / index["cv_goodman"].where(index["cv_goodman"] > 0)).dropna()
    if len(ratios) and abs((ratio := ratios.median()) - 1) > CV_AGREEMENT:
        trend, limits = ("together", "wide") if ratio > 1 else ("apart", "narrow")
        yield Finding(
            f"Lo's CV is {ratio:.2f} times Goodman's (median over years): presence and positive catch trend {trend}, "
            f"so Lo's limits are likely too {limits}.",
            "Set model.variance to goodman or bootstrap.",
        )


@check("CVs too small")
def cv_too_small(result: FittedIndex) -> Findings:
    if result.bootstrap:
        return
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
