"""Health checks of a fitted index. docs/health-checks.md gives each rule."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpuekit.index.bootstrap import Bootstrap
from cpuekit.index.parts import Part, amount_part
from cpuekit.index.samples import constant_factors
from cpuekit.index.yearly import SEPARATED
from cpuekit.models.likelihood import POWER_RANGE, THETA_RANGE
from cpuekit.models.margins import overlapping_terms, variance_inflation
from cpuekit.survey.checks import Check
from cpuekit.survey.observations import Observations
from cpuekit.words import counted, family_name, listed, year_spans

FEWEST_POSITIVES = 3
MOST_INFLATION = 4.0
MOST_DISPERSION = 1.5
MOST_PULL = 1.5  # a factor, up or down
MOST_DISTORTION = 1.5
CV_AGREEMENT = 0.2

Parts = Mapping[str, Part]


def model_checks(
    observations: Observations, parts: Parts, index: pd.DataFrame, selection: pd.DataFrame, bootstrap: Bootstrap | None
) -> list[Check]:
    return [
        _convergence(parts, selection, bootstrap),
        _separation(observations, parts, index),
        _distorted_years(parts, index),
        _thin_years(index),
        _unused_factors(observations, selection),
        _near_confounding(observations, parts),
        _overdispersion(parts),
        _influential_set(observations, parts),
        _cvs_apart(index),
        _model_suits_data(observations, parts),
    ]


def _convergence(parts: Parts, selection: pd.DataFrame, bootstrap: Bootstrap | None) -> Check:
    """A base model that does not converge stops the run, so this covers the fits around it."""
    failed = selection[selection["note"].astype(str).str.endswith("did not converge")]
    findings = [f"The {line.part} part did not converge with {line.term}." for line in failed.itertuples()]
    if bootstrap and bootstrap.failed:
        findings.append(
            f"{bootstrap.failed:,} of {bootstrap.resamples:,} bootstrap resamples failed and were left out."
        )
    for family in (part.family for part in parts.values()):
        if family.name == "tweedie" and np.isclose(family.shape, POWER_RANGE, atol=1e-3).any():
            findings.append(f"The Tweedie power stopped at its bound, {family.shape:.2f}.")
        if family.name == "negative binomial" and family.shape > THETA_RANGE[1] / 100:
            findings.append("Theta ran towards infinity: the counts vary no more than Poisson counts.")
    return Check("convergence", " ".join(findings), "Merge sparse levels, or compare with another family.")


def _separation(observations: Observations, parts: Parts, index: pd.DataFrame) -> Check:
    findings = []
    for part in parts.values():
        reasons = _pure_levels(observations, part)
        if part.separation.runaways:
            reasons.append(f"{part.separation.runaways:,} whose outcome the other terms make all but certain")
        if reasons:
            out = counted((~part.separation.fitted).sum(), "observation")
            findings.append(f"The {part.name} fit sets aside {out}: {'; '.join(reasons)}.")
    if lost := list(index["year"][index["note"].str.contains(SEPARATED)]):
        findings.append(f"This leaves {year_spans(lost)} without an index, despite some catch.")
    step = (
        "They carry no information on that part's effects. To keep them in the fit, merge sparse levels with "
        "groups or breaks."
    )
    return Check("separation", " ".join(findings), step)


def _pure_levels(observations: Observations, part: Part) -> list[str]:
    caught, pure = observations.table["catch"] > 0, defaultdict(list)
    shares = {
        name: caught.groupby(observations.factors[name], observed=False).mean()
        for name in {n for n, _ in part.separation.levels}
    }
    for (name, code), positive in sorted(part.separation.levels.items()):
        state = "all positive" if positive else "all zero"
        state += " once others are set aside" * bool(shares[name].iloc[code] != positive)
        pure[name, state].append(shares[name].index[code])
    return [
        f"{name} {year_spans(levels) if name == 'year' else listed(levels, most=1000)} ({state})"
        for (name, state), levels in pure.items()
    ]


def _distorted_years(parts: Parts, index: pd.DataFrame) -> Check:
    """A fitted year's p describes the levels that separation leaves, while an all-positive year's is 1 everywhere.

    Where the two differ much, the index jumps between them with no change in abundance.
    """
    finding, part = "", parts.get("presence")
    names = [] if part is None else list(dict.fromkeys(name for name, _ in part.separation.levels if name != "year"))
    if part and (names or part.separation.runaways):
        years = index.dropna(subset="index")
        ratio = years["presence"] / years["prop_pos"]
        usual = ratio[years["presence"] == 1].min() if part.certain_years else ratio.median()
        bound = (
            MOST_DISTORTION if part.certain_years else 2 * MOST_DISTORTION
        )  # standardizing is meant to move p somewhat
        astray = years[np.abs(np.log(ratio / np.nan_to_num(usual, nan=ratio.median()))) > np.log(bound)]
        if len(astray):
            worst = years.loc[np.log(ratio[astray.index]).abs().idxmax()]
            finding = (
                f"With levels of {listed(names or part.terms)} set aside, the probability of a catch is out of "
                "step with the "
                f"other years in {year_spans(astray['year'])}; in {worst['year']} it is {worst['presence']:.2f}, where "
                f"{worst['prop_pos']:.2f} of the observations were positive. The index may jump for this reason alone."
            )
    step = "Before using the index, compare it with that factor left out of model.presence, or with a one-part family."
    return Check("distorted_years", finding, step)


def _thin_years(index: pd.DataFrame) -> Check:
    estimated, findings = index[index["index"].notna()], []
    if thin := list(estimated["year"][estimated["n_pos"] < FEWEST_POSITIVES]):
        findings.append(
            f"The index rests on fewer than {FEWEST_POSITIVES} positive observations in {year_spans(thin)}."
        )
    if blank := list(estimated["year"][estimated["cv"].isna()]):
        findings.append(f"The variance is negative, so there is no CV, in {year_spans(blank)}.")
    return Check(
        "thin_years", " ".join(findings), "Give these years little weight in an assessment, or leave them out."
    )


def _unused_factors(observations: Observations, selection: pd.DataFrame) -> Check:
    findings = [f"The factor {name} has one level and was not a candidate." for name in constant_factors(observations)]
    refused = selection[selection["note"].astype(str).str.startswith("refused")]
    for (term, note), lines in refused.groupby(["term", "note"], sort=False):
        where = f"{listed(lines['part'])} part{'s' * (len(lines) > 1)}"
        findings.append(f"The factor {term} was refused in the {where}: {note.removeprefix('refused: ')}.")
    step = "Its effect is not removed from the index. A change of vessel or gear between years needs a calibration."
    if observations.survey.parameters.data.calibration:
        step = "The model does not remove its effect. If it is the vessel or gear, the index relies on the calibration."
    return Check("unused_factors", " ".join(findings), step)


def _near_confounding(observations: Observations, parts: Parts) -> Check:
    findings, years = [], observations.factors["year"].cat.categories
    for part in (part for part in parts.values() if len(part.rows)):
        for term in (term for term in part.terms if term != "year"):
            inflation = variance_inflation(part.design, part.fit.weights, "year", term)
            if (high := inflation[inflation > MOST_INFLATION]).size:
                findings.append(
                    f"In the {part.name} part, {term} is nearly confounded with year: it multiplies the variance of "
                    f"the year effects of {year_spans(years[high.index])} by up to {high.max():.1f}."
                )
    step = "Compare the index with and without the term; few observations separate its effect from that of year."
    return Check("near_confounding", " ".join(findings), step)


def _overdispersion(parts: Parts) -> Check:
    findings = []
    for part in parts.values():
        if part.family.name in ("binomial", "poisson", "negative binomial") and part.fit.df_residual > 0:
            residuals = part.family.pearson_residuals(part.design.sample.y, part.fit.eta)
            if (ratio := residuals @ residuals / part.fit.df_residual) > MOST_DISPERSION:
                allowed = "do not allow" if part.family.dispersion and not part.fit.variances else "allow"
                findings.append(
                    f"Pearson chi-square per degree of freedom is {ratio:.1f} in the {part.name} part, where the "
                    f"{family_name(part.family.name)} expects 1. The CVs {allowed} for this."
                )
    return Check(
        "overdispersion", " ".join(findings), "Look for a missing factor, and compare with the other families."
    )


def _influential_set(observations: Observations, parts: Parts) -> Check:
    """With the other terms held, a year's effect without one observation is a weighted mean without it."""
    part = amount_part(parts)
    y, eta, weights = part.design.sample.y, part.fit.eta, part.fit.weights
    year = part.design.sample.variables["year"]
    values = y - eta if part.family.name == "normal" else y / part.family.mean(eta)
    total, weight = np.bincount(year, weights * values)[year], np.bincount(year, weights)[year]
    # In a year with a handful of positives each of them matters, which is the business of thin_years.
    enough = np.bincount(year, observations.table["catch"].to_numpy()[part.rows] > 0)[year] >= 5
    with np.errstate(all="ignore"):
        rest, whole = (total - weights * values) / (weight - weights), total / weight
        change = np.where(enough, np.exp(rest - whole) if part.family.name == "normal" else rest / whole, 1) - 1
    pulls = pd.Series(change)[(1 + change > MOST_PULL) | (1 + change < 1 / MOST_PULL)]
    sizes = pulls[pulls.abs().groupby(year[pulls.index]).idxmax()]
    worst = observations.table.iloc[part.rows[sizes.index.to_numpy(int)]]
    what = "the cell of row" if observations.survey.parameters.aggregate else "row"
    found = [
        f"{line.year} by {size:+.0%} ({what} {line.row}, catch {line.catch:,.6g})".replace("by -", "by −")
        for line, size in zip(worst.itertuples(), sizes, strict=True)
    ]
    finding = f"Leaving out one observation would move the index for {listed(found, most=8)}." if found else ""
    return Check("influential_set", finding, "Check these records against the field logs.")


def _cvs_apart(index: pd.DataFrame) -> Check:
    ratios = (index["cv_lo"] / index["cv_goodman"].where(index["cv_goodman"] > 0)).dropna()
    finding = ""
    if len(ratios) and abs(ratios.median() - 1) > CV_AGREEMENT:
        way = (
            "together, so Lo's limits are likely too wide"
            if ratios.median() > 1
            else "apart, so Lo's limits are likely too narrow"
        )
        finding = (
            f"Lo's CV is {ratios.median():.2f} times Goodman's (median over years): presence and positive catch "
            f"trend {way}."
        )
    return Check("cvs_apart", finding, "Use Goodman's CV or the bootstrap to weight the index in an assessment.")


def _model_suits_data(observations: Observations, parts: Parts) -> Check:
    parameters, findings = observations.survey.parameters, []
    for part in parts.values():
        if part.family.name in ("poisson", "negative binomial") and not are_counts(observations):
            findings.append(
                f"The catches are not whole numbers, and a {family_name(part.family.name)} fit depends on their unit."
            )
        if part.fit.dispersion == 0:
            findings.append(f"The {part.name} part fits every observation exactly, so it adds nothing to the CV.")
        if parameters.model.margins == "equal" and (nested := overlapping_terms(part.design)):
            findings.append(
                f"In the {part.name} part, equal margins cannot hold for {listed(nested)} at once: they are nested."
            )
    return Check("model_suits_data", " ".join(findings), "Compare with another family, or with observed margins.")


def are_counts(observations: Observations) -> bool:
    """Calibrated counts are fractional, but still counts."""
    return bool(observations.survey.parameters.data.calibration) or bool((observations.table["catch"] % 1 == 0).all())
