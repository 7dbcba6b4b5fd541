"""The model: the selection of its terms, its final fits, and how well it fits."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.figures import fit
from cpuekit.index import diagnostics
from cpuekit.index.diagnostics import Diagnostics, associations, term_effects
from cpuekit.index.parts import amount_part, factors_in
from cpuekit.index.places import measure_label
from cpuekit.index.residuals import expected_zeros
from cpuekit.index.result import Result, SpatialResult
from cpuekit.index.terms import is_calibrated
from cpuekit.models.selection import NO_TERM, REFUSALS
from cpuekit.paper import spatial_results
from cpuekit.paper.common import MODEL, by_part, factor_names, observation_noun, part_title, section_of
from cpuekit.paper.spatial_methods import fitted_formulas
from cpuekit.render.blocks import BOXES, counts, figure, supporting, text, typeset
from cpuekit.render.formats import figures, fixed, number, p_value, percent, whole
from cpuekit.render.section import NOTHING, Section, cite, figure_ref, italic, table_ref
from cpuekit.survey.labels import formula_label, level_labels, term_label, without_unit
from cpuekit.words import counted, listed, sentence_case, times

MOST_ROWS = 32  # of a selection table in the paper; a longer one goes to the supplement
MOST_LEVELS = 12  # the extremes of more are mostly noise
STRONG_ASSOCIATION = 0.5  # Cramér's V


def _labelled(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(term=[term_label(result.parameters, term) for term in table["term"]])


def _df_format(values: pd.Series) -> Any:
    return fixed(2 if (values.dropna() % 1).any() else 0)


def _test_basis(result: Result) -> str:
    family = amount_part(result.parts).family
    if family.scaled_tests:
        return f", the fall in the {family.label} deviance being divided by the dispersion with every factor"
    return " on the unscaled deviance"


def selection(result: Result) -> Section:
    """The factors in order of entry, with any that selection passed over; nothing if every term was named."""
    if result.selection.empty or not result.parameters.factors:
        return section_of(result, "selection")
    gains = result.selection[result.selection["chosen"]].groupby("part", sort=False)["pct_diff"].last().dropna()
    falls = by_part(result, {part: percent(gain / 100) for part, gain in gains[gains > 0].items()}, "in")
    if result.model.selects:
        opening = text(
            f"{table_ref('selection')} shows the forward selection.",
            f"The terms that it took reduced the deviance per degree of freedom by {falls}." if falls else "",
            *_not_chosen(result),
        )
    else:
        opening = text(
            f"{table_ref('selection')} ranks the factors by what they explain.",
            f"Together they reduced the deviance per degree of freedom by {falls}." if falls else "",
            *_left_out(result),
        )
    table = _selection_table(result)
    if result.model.selects and len(result.selection) > MOST_ROWS:
        table = supporting(MODEL, table)
    return section_of(result, "selection", opening, table)


def _not_chosen(result: Result) -> Iterator[str]:
    table = result.selection
    label = partial(term_label, result.parameters)
    unused = table[~table["term"].isin([NO_TERM, "year", *factors_in(result.parameters, result.parts)])]
    refused = unused["term"][unused["refused"].fillna("") != ""].unique()
    if len(weak := unused["term"][~unused["term"].isin(refused)].unique()):
        yield f"{sentence_case(listed(map(label, weak)))} did not qualify."
    if len(refused):
        yield f"The year effects could not be estimated with {listed(map(label, refused))} in the model."
    forced = table["part"][(table["term"] == "year") & table["chosen"] & (table["note"] != "")]
    if len(forced):
        where = f" in the {forced.iloc[0]} part" if len(forced) < len(result.parts) else ""
        yield f"Year was kept{where} though it did not qualify."


def _left_out(result: Result) -> Iterator[str]:
    """Where every factor should be a term, why one is not."""
    refused = result.selection[result.selection["refused"] != ""]
    for (term, reason), lines in refused.groupby(["term", "refused"], sort=False):
        where = "the model" if len(lines) == len(result.parts) else f"the {lines['part'].iloc[0]} part"
        why = REFUSALS[reason].format(focus="year")
        if reason == "confounded" and is_calibrated(result.survey, term):
            why = "it is confounded with year, and the calibration stands in for it"
        elif reason == "confounded":
            why = "on the observations that were fitted there, it is confounded with year"
        yield f"{sentence_case(term_label(result.parameters, term))} was left out of {where}: {why}."


def _selection_table(result: Result) -> Section:
    order = {part: place for place, part in enumerate(result.parts)}
    table = result.selection.assign(place=result.selection["part"].map(order))
    if not result.model.selects:  # every factor enters in the end, so the runners-up of each step say nothing
        table = table[table["chosen"] | (table["refused"] != "")]
    table = table.sort_values(["place", "step", "chosen", "delta_pct"], ascending=[True, True, False, False])
    table["added"] = [
        "Null" if term == NO_TERM else f"+ {term_label(result.parameters, term)}" for term in table["term"]
    ]
    table["first"] = table["step"].where(~table.duplicated(["part", "step"]))
    columns: dict[str, Any] = {
        "first": ("Step", fixed(0)),
        "added": "Factor",
        "df": ("DF", _df_format(table["df"])),
        "deviance": ("Deviance", fixed(2 if table["deviance"].min() > 1 else 4)),
        "deviance_per_df": ("Deviance/DF", fixed(4)),
        "pct_diff": ("%DIFF", fixed(2)),
        "delta_pct": ("DELTA%", fixed(2)),
    }
    caption = "Forward selection. Each step adds one factor to those in bold above it."
    if not result.model.selects:
        caption = "The factors in order of entry. Each step adds the one that explains most, given those above it."
    caption += (
        " DF is the residual degrees of freedom, %DIFF the fall in deviance/DF from the null model, and DELTA% the "
        "gain in %DIFF over the step before."
    )
    if result.model.alpha:
        columns |= {
            "log_likelihood": ("Log L", fixed(2)),
            "chi_square": ("χ²", fixed(2)),
            "p_value": (italic("P"), p_value),
        }
        caption += f" Log L is the log-likelihood; χ² and {italic('P')} test the added term{_test_basis(result)}."
    if result.model.spatial:
        caption += " These models have no fields."
    columns["note"] = "Note"
    in_bold = "chosen" if result.model.selects else None
    return typeset("selection", table, caption, columns, lambda row: part_title(result, row["part"]), in_bold)


def final_fits(result: Result) -> Section:
    """The Type 3 tests of the final model, with any variance components, fields and covariate effects.

    The statistics of each fit go to the supplement.
    """
    if not result.parts:
        return section_of(result, "model")
    return section_of(
        result,
        "model",
        _tests(result),
        _variance_components(result),
        spatial_results.fields(result) if isinstance(result, SpatialResult) else NOTHING,
        _covariates(result),
        supporting(MODEL, _fit_statistics(result) + _associations(result)),
    )


def final_model_words(result: Result) -> str:
    if not result.parts:
        return "No model was fitted."
    return f"The final model was {by_part(result, fitted_formulas(result), 'for')}."


def _tests(result: Result) -> Section:
    tests = result.type3
    sentences = [f"{final_model_words(result)[:-1]} ({table_ref('type3')})."]
    for column, name in [("theta", "θ"), ("power", "the power")]:
        if result.fit[column].notna().any() and not result.model.spatial:
            sentences.append(f"The estimate of {name} was {number(result.fit[column].iloc[0])}.")
    sentences.append(_largest_effects(result))
    caption = "Type 3 tests of each term of the final model, given the others."
    if result.model.spatial:
        caption = (
            "Type 3 tests of the fixed terms, without the fields. They take nearby observations to be independent, so "
            f"their {italic('P')} values are likely too small."
        )
    columns = {
        "term": "Term",
        "df": ("DF", _df_format(tests["df"])),
        "chi_square": ("Wald χ²", fixed(2)),
        "p_chi_square": (f"{italic('P')} (χ²)", p_value),
        "p_f": (f"{italic('P')} ({italic('F')})", p_value),
        "note": "Note",
    }
    table = typeset("type3", _labelled(result, tests), caption, columns, lambda row: part_title(result, row["part"]))
    if result.model.spatial:  # its table in the paper is that of the fields
        table = supporting(MODEL, table)
    return text(*sentences) + table


def _largest_effects(result: Result) -> str:
    """For each factor of a few levels, how far apart its best and its worst level lie."""
    part = amount_part(result.parts)
    effects = term_effects(result)
    effects = effects[(effects["part"] == part.name) & effects["level"].notna()]
    clauses = []
    for term, own in effects.groupby("term", sort=False):
        if 1 < len(own) <= MOST_LEVELS and term in result.parameters.factors:
            (best,) = level_labels(result.parameters, term, [own["level"].iloc[own["effect"].argmax()]])
            measure, unit = without_unit(measure_label(result.parameters, term))
            level, words, _ = best.partition(" and over")  # a unit follows the number
            clauses.append(f"{number(np.exp(np.ptp(own['effect'])), 2)} with {measure} (highest: {level}{unit}{words})")
    if not clauses:
        return ""
    subject = "positive CPUE" if result.model.is_delta else "CPUE"
    return f"Other things being equal, {subject} varied by a factor of {listed(clauses)}."


def _fit_statistics(result: Result) -> Section:
    fits = result.fit
    columns = {
        "title": "Part",
        "model": "Model",
        **counts(n=italic("n")),
        "dispersion": ("Dispersion", fixed(4)),
        "neg2_res_loglik": ("−2 Res Log L", fixed(1)),
        "aic": ("AIC", fixed(1)),
        "bic": ("BIC", fixed(1)),
    }
    caption = (
        f"Statistics of the final fit{' without the fields' if result.model.spatial else ''}. {italic('n')} counts the "
        "observations fitted. The residual log-likelihood, AIC and BIC are given as SAS prints them, for comparison "
        "with earlier papers; none of them can rank models."
    )
    if not result.model.least_squares and "presence" in result.parts:
        caption += " The tests and the CVs take the binomial's dispersion as 1."
    shown = fits.assign(
        title=[part_title(result, part) for part in fits["part"]],
        model=[formula_label(result.parameters, formula) for formula in fits["model"]],
    )
    return text(f"{table_ref('fit')} gives the statistics of the fit.") + typeset("fit", shown, caption, columns)


def _associations(result: Result) -> Section:
    """The pairs that are strongly associated, or else the strongest."""
    table = associations(result.observations)
    shown = table.iloc[: max((table["v"] > STRONG_ASSOCIATION).sum(), 1)]
    if shown.empty:
        return NOTHING
    label = partial(term_label, result.parameters)
    pairs = "; ".join(f"{label(line.factor)} and {label(line.other)} (V = {line.v:.2f})" for line in shown.itertuples())
    return text(
        "Factors that were sampled together share their effects, so that either may stand in for the other. By",
        f"Cramér's V ({cite('Bergsma 2013')}), which is 0 for independent factors and 1 where one determines the",
        f"other, the most closely associated are {pairs}.",
    )


def _variance_components(result: Result) -> Section:
    table = result.variance_components
    if table.empty:
        return NOTHING
    shown = _labelled(result, table)
    zero = listed(f"{line.term} in the {line.part} part" for line in shown[shown["variance"] == 0].itertuples())
    opening = text(
        f"{table_ref('variance_components')} gives the variances of the random intercepts.",
        f"The estimate is zero for {zero}: those levels differ no more than chance would make them." if zero else "",
    )
    columns = {
        "term": "Term",
        **counts(levels="Levels"),
        "variance": ("Variance", figures),
        "sd": ("SD", figures),
    }
    caption = "Variance components, on the scale of the linear predictor."
    listing = typeset("variance_components", shown, caption, columns, lambda row: part_title(result, row["part"]))
    return opening + listing


def _covariates(result: Result) -> Section:
    effects = term_effects(result)
    names = listed(term_label(result.parameters, term) for term in effects.dropna(subset="value")["term"].unique())
    if not names:
        return NOTHING
    caption = "Partial effects of the covariates, centred, with 95% confidence limits. The rug marks the observations."
    if result.model.spatial:
        caption += " The effects are those of the model with its fields."
    drawn = figure(
        "partial_effects",
        fit.partial_effects(result),
        caption,
        f"Curves of the effect of {names}, with confidence bands.",
    )
    return text(f"{figure_ref('partial_effects')} shows the effect of {names}.") + drawn


def model_fit(result: Result) -> Section:
    """One figure of residuals, or a map of them for a spatial index. The plots by factor go to the supplement."""
    if not result.parts:
        return section_of(result, "residuals")
    if isinstance(result, SpatialResult):
        return section_of(result, "residuals", spatial_results.residual_map(result))
    residuals = diagnostics.amount_quantile_residuals(result)
    calibration = diagnostics.calibration(result)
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
    tails = diagnostics.tails(residuals)
    expected = whole(tails.expected) if tails.expected >= 1 else "fewer than one"
    if not tails.low + tails.high and tails.expected < 1:
        return f"none of the {counted(len(residuals), 'residual')} lies beyond ±{diagnostics.FAR}"
    return (
        f"of {counted(len(residuals), 'residual')}, {whole(tails.low) if tails.low else 'none'} "
        f"{'lie' if tails.low > 1 else 'lies'} below −{diagnostics.FAR} and "
        f"{whole(tails.high) if tails.high else 'none'} "
        f"above +{diagnostics.FAR}, where {expected} would be expected in each tail"
    )


def _heavy_tails(residuals: np.ndarray) -> str:
    tails = diagnostics.tails(residuals)
    sizes = [size for size, count in [("very small", tails.low), ("very large", tails.high)] if tails.is_heavy(count)]
    return f"So there are more {listed(sizes)} catches than the model allows for." if sizes else ""


def _spread(result: Result, residuals: np.ndarray) -> str:
    if (found := diagnostics.unequal_spread(result, residuals)) is None:
        return ""
    wide, narrow, ratio = found
    return f"Their spread in {wide} is {times(ratio)} that in {narrow}, which the model does not allow for."


def _presence(result: Result, table: pd.DataFrame) -> str:
    if len(table) < diagnostics.FEWEST_GROUPS:
        return ""
    gap = (table["observed"] - table["predicted"]).abs().max()
    verdict = "more than chance explains" if diagnostics.is_miscalibrated(table) else "which chance could explain"
    noun = observation_noun(result)
    size = f"up to {gap:.2f}" if gap >= 0.005 else "under 0.01"
    return f"The proportion of {noun}s with catch differs from the prediction by {size}, {verdict}."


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
