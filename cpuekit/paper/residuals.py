"""How well the model fits. The paper has one figure, and no plot is made that agrees by construction."""

import numpy as np
import pandas as pd

from cpuekit.figures import fit
from cpuekit.index.diagnostics import misfit
from cpuekit.index.diagnostics.diagnose import Diagnostics
from cpuekit.index.diagnostics.residuals import expected_zeros
from cpuekit.index.model.parts import amount_part
from cpuekit.index.result import Result, SpatialResult
from cpuekit.paper import spatial_results
from cpuekit.paper.common import MODEL, factor_names, observation_noun, section_of
from cpuekit.render.blocks import BOXES, figure, supporting, text, typeset
from cpuekit.render.formats import fixed, p_value, whole
from cpuekit.render.inline import cite, figure_ref, italic, table_ref
from cpuekit.render.section import NOTHING, Section
from cpuekit.survey.labels import term_label
from cpuekit.words import counted, listed, sentence_case, times


def model_fit(result: Result) -> Section:
    """One figure of residuals, or a map of them for a spatial index. The plots by factor go to the supplement."""
    if not result.parts:
        return section_of(result, "residuals")
    if isinstance(result, SpatialResult):
        return section_of(result, "residuals", spatial_results.residual_map(result))
    residuals = misfit.amount_quantile_residuals(result)
    calibration = misfit.calibration(result)
    part = amount_part(result.parts)
    subject = "the positive part" if result.model.is_delta else "the model"
    opening = text(
        f"{figure_ref(f'{part.name}_fit')} shows the residuals of {subject}.",
        f"{sentence_case(tail_words(residuals))}.",
        _heavy_tails(residuals),
        _spread(result, residuals),
        _presence(result, calibration),
        "The index takes its level from the catches, and not from this distribution." if result.model.anchored else "",
    )
    by_factor = supporting(MODEL, _by_factor(result) + _proportions(result))
    return section_of(
        result, "residuals", opening, _residual_figure(result, residuals, calibration, subject), by_factor
    )


def _residual_figure(result: Result, residuals: np.ndarray, calibration: pd.DataFrame, subject: str) -> Section:
    part = amount_part(result.parts)
    caption = (
        f"(a) The positive catch rates. (b–d) Quantile residuals ({cite('Dunn and Smyth 1996')}) of {subject}, which "
        "are standard normal if it is right: against normal quantiles; against fitted values, with their running "
        "mean; and by year, as median, quartiles, 5th to 95th percentiles and extremes."
    )
    if len(calibration):
        caption += (
            f" (e) The proportion of {observation_noun(result)}s with catch, in groups of like predicted probability, "
            "with the 95% range that the model expects."
        )
    alt = f"Q-Q plot of {len(residuals):,} quantile residuals, and plots of them against fitted values and year."
    return figure(f"{part.name}_fit", fit.residual_panels(result, residuals, calibration), caption, alt)


def tail_words(residuals: np.ndarray) -> str:
    tails = misfit.tails(residuals)
    expected = whole(tails.expected) if tails.expected >= 1 else "fewer than one"
    if not tails.low + tails.high and tails.expected < 1:
        return f"none of the {counted(len(residuals), 'residual')} lies beyond ±{misfit.FAR}"
    return (
        f"of {counted(len(residuals), 'residual')}, {whole(tails.low) if tails.low else 'none'} "
        f"{'lie' if tails.low > 1 else 'lies'} below −{misfit.FAR} and {whole(tails.high) if tails.high else 'none'} "
        f"above +{misfit.FAR}, where {expected} would be expected in each tail"
    )


def _heavy_tails(residuals: np.ndarray) -> str:
    tails = misfit.tails(residuals)
    sizes = [size for size, count in [("very small", tails.low), ("very large", tails.high)] if tails.is_heavy(count)]
    return f"So there are more {listed(sizes)} catches than the model allows for." if sizes else ""


def _spread(result: Result, residuals: np.ndarray) -> str:
    if (found := misfit.unequal_spread(result, residuals)) is None:
        return ""
    wide, narrow, ratio = found
    return f"Their spread in {wide} is {times(ratio)} that in {narrow}, which the model does not allow for."


def _presence(result: Result, table: pd.DataFrame) -> str:
    if len(table) < misfit.FEWEST_GROUPS:
        return ""
    gap = (table["observed"] - table["predicted"]).abs().max()
    verdict = "more than chance explains" if misfit.is_miscalibrated(table) else "which chance could explain"
    noun = observation_noun(result)
    return f"The proportion of {noun}s with catch differs from the prediction by up to {gap:.2f}, {verdict}."


def _proportions(result: Result) -> Section:
    """A binomial fit matches the proportion at every level of its own factors, so only the others can disagree."""
    if (result.index["prop_pos"] == 1).all():
        return NOTHING
    presence = result.parts.get("presence")
    matched = set(presence.terms) & set(presence.design.sample.levels) if presence else set()
    free = [name for name in result.observations.factors if name not in matched]
    if not free:
        return NOTHING
    names = listed(term_label(result.parameters, name) for name in free)
    caption = f"Observed and predicted proportion of {observation_noun(result)}s with catch, by {names}."
    alt = f"Points for the observed and predicted proportion positive at each level of {names}."
    opening = text(
        f"{figure_ref('proportion_positive')} tests the predictions against factors that they need not match."
    )
    return opening + figure("proportion_positive", fit.proportions_by(result, free), caption, alt)


def _by_factor(result: Result) -> Section:
    factors, part = factor_names(result), amount_part(result.parts)
    names = [f"{part.name}_residuals"]
    section = NOTHING
    if "presence" in result.parts and len(result.parts["presence"].rows):
        caption = (
            f"Pearson residuals of the presence part, by {factors}. Each residual is that of a group of observations "
            f"alike in the model's terms and in the factor shown. {BOXES}"
        )
        names.insert(0, "presence_residuals")
        alt = f"Box plots of binomial residuals by {factors}."
        section += figure("presence_residuals", fit.presence_residuals(result), caption, alt)
    kind = "Residuals" if part.family.linear else "Deviance residuals"
    subject = "the positive part" if result.model.is_delta else "the model"
    caption = f"{kind} of {subject}, by {factors}. {'' if section.is_shown else BOXES}"
    alt = f"Box plots of {kind.lower()} by {factors}."
    opening = text(f"The residuals at each level of each factor are in {listed(map(figure_ref, names))}.")
    return opening + section + figure(f"{part.name}_residuals", fit.amount_residuals(result), caption.strip(), alt)


def whole_model_fit(result: Result, diagnostics: Diagnostics) -> Section:
    """Whether the residuals of the whole model are independent; and its zeros, where it could get them wrong."""
    if diagnostics.dependence is None:
        return section_of(result, "dependence")
    dependence = _dependence(result, diagnostics.dependence)
    if result.model.is_delta and not result.model.spatial:  # it matches each year's zeros, and each part was shown
        return section_of(result, "dependence", dependence)

    zeros = expected_zeros(result)
    factors = factor_names(result)
    opening = text(
        f"The data hold {counted(zeros['observed'].sum(), 'zero')}, and the model expects",
        f"{whole(zeros['expected'].sum())} ({figure_ref('whole_fit')}). {figure_ref('quantile_residuals')} gives the",
        f"quantile residuals by {factors}.",
    )
    by_year = figure(
        "whole_fit",
        fit.zeros_by_year(zeros),
        "Observed and expected number of zeros by year.",
        "Chart of the observed zeros of each year, with the number and the range that the model expects.",
    )
    by_factor = figure(
        "quantile_residuals",
        fit.quantile_residuals_by_factor(result),
        f"Quantile residuals by {factors}. {BOXES}",
        f"Box plots of quantile residuals by {factors}.",
    )
    return section_of(result, "dependence", dependence, opening, by_year, by_factor)


def _grouping(result: Result, factor: str) -> str:
    if factor:
        return f"the same year and {term_label(result.parameters, factor)}"
    return "nearest neighbours of the same year"


def dependence_words(result: Result, table: pd.DataFrame) -> str:
    """'correlated for the same year and stratum (r = 0.12)', or that they are not."""
    clear = [
        f"{_grouping(result, line.factor)} (r = {line.correlation:.2f})" for line in table[table["clear"]].itertuples()
    ]
    if clear:
        return f"correlated for {listed(clear)}"
    return f"not clearly correlated for {' or '.join(_grouping(result, factor) for factor in table['factor'])}"


def _dependence(result: Result, table: pd.DataFrame) -> Section:
    if table.empty:
        return NOTHING
    sentences = [
        "The CVs take the observations to be independent, given the model.",
        f"In {table_ref('residual_dependence')}, their quantile residuals are {dependence_words(result, table)}.",
    ]
    if table["clear"].any():
        sentences.append("So parts of the survey depart from the common trend together, which the CVs leave out.")
    shown = table.assign(group=[sentence_case(_grouping(result, factor)) for factor in table["factor"]])
    columns = {"group": "Residuals of", "correlation": ("Correlation", fixed(2)), "p_value": (italic("P"), p_value)}
    caption = "Correlation among the quantile residuals of the whole model, with a one-sided test."
    return text(*sentences) + typeset("residual_dependence", shown, caption, columns)
