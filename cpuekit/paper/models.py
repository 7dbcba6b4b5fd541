"""The selection, the final fits and their diagnostics."""

from functools import partial
from typing import Any

import pandas as pd

from cpuekit.figures import fit
from cpuekit.index.diagnostics.influence import term_effects
from cpuekit.index.diagnostics.residuals import proportions_positive
from cpuekit.index.model.parts import amount_part
from cpuekit.index.result import Result, SpatialResult
from cpuekit.models.selection import NO_TERM
from cpuekit.paper import spatial_results
from cpuekit.render.blocks import BOXES, NOTHING, Section, counts, csv_file, figure, text, typeset
from cpuekit.render.formats import figures, fixed, number, p_value
from cpuekit.render.inline import figure_ref, italic, table_ref
from cpuekit.survey.labels import formula_label, level_labels, term_label
from cpuekit.words import listed


def _part_title(result: Result, part: str) -> str:
    distribution = result.parts[part].family.label
    return f"{part.capitalize()}{' part' if result.model.is_delta else ''} ({distribution})"


def by_part(result: Result, words: dict[str, str], preposition: str) -> str:
    """What holds in each part, said once if it holds in both."""
    if not result.model.is_delta or not words:
        return "".join(words.values())
    if len(words) == 2 and len(set(words.values())) == 1:
        return f"{words['presence']} {preposition} both parts"
    return ", and ".join(f"{own} {preposition} the {part} part" for part, own in words.items())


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
    """The stepwise table."""
    table, files = result.selection, csv_file("selection", result.selection)
    if table.empty:
        return files
    order = {part: place for place, part in enumerate(result.parts)}
    table = table.assign(place=table["part"].map(order)).sort_values(
        ["place", "step", "chosen", "delta_pct"], ascending=[True, True, False, False]
    )
    label = partial(term_label, result.parameters)
    table["model"] = [
        "Null"
        if line.term == NO_TERM
        else " + ".join(map(label, [*result.terms[line.part][: line.step - 1], line.term]))
        for line in table.itertuples()
    ]
    if table["model"].str.len().max() > (
        18 if result.model.alpha else 34
    ):  # the terms already in can be read off the rows above
        table["model"] = ["Null" if term == NO_TERM else f"+ {label(term)}" for term in table["term"]]
    table["first"] = table["step"].where(~table.duplicated(["part", "step"]))
    columns: dict[str, Any] = {
        **counts(first="Step"),
        "model": "Model",
        "df": ("DF", _df_format(table["df"])),
        "deviance": ("Deviance", fixed(2 if table["deviance"].min() > 1 else 4)),
        "deviance_per_df": ("Deviance/DF", fixed(4)),
        "pct_diff": ("%DIFF", fixed(2)),
        "delta_pct": ("DELTA%", fixed(2)),
    }
    caption = (
        "Forward selection. DF is the residual degrees of freedom, %DIFF the fall in deviance/DF from the null model, "
        "and DELTA% the gain in %DIFF over the step before. The model taken at each step is in bold."
    )
    if result.model.alpha:
        columns |= {
            "log_likelihood": ("Log L", fixed(2)),
            "chi_square": ("χ²", fixed(2)),
            "p_value": (italic("P"), p_value),
        }
        caption += f" Log L is the log-likelihood; χ² and {italic('P')} test the added term{_test_basis(result)}."
    outcomes = {}
    for part, lines in table.groupby("part", sort=False):
        entered = lines[lines["chosen"] & (lines["step"] > 0)]
        earned = list(entered["term"][entered["note"] == ""])
        outcome = ", then ".join(map(label, earned)) or "no factor"
        outcomes[part] = outcome + (" (year was then forced in)" if "year" not in earned else "")
    if result.model.spatial:
        caption += " These models have no fields."
    opening = text(f"Forward selection ({table_ref('selection')}) chose {by_part(result, outcomes, 'for')}.")
    columns["note"] = "Note"
    return (
        opening
        + typeset("selection", table, caption, columns, lambda row: _part_title(result, row["part"]), "chosen")
        + files
    )


def final_fits(result: Result) -> Section:
    """Each part's fit statistics and Type 3 tests, with any variance components and covariate effects."""
    fields = spatial_results.fields(result) if isinstance(result, SpatialResult) else NOTHING
    return _fits_and_tests(result) + _variance_components(result) + fields + _covariates(result)


def _fits_and_tests(result: Result) -> Section:
    fits, tests, parameters = result.fit, result.type3, result.parameters
    formulas = {name: formula_label(parameters, part.formula) for name, part in result.parts.items()}
    without = " without the fields" if result.model.spatial else ""
    models = by_part(result, formulas, "for")
    shape = [
        f"The estimate of {name} was {number(fits[column].iloc[0], 4)}."
        for column, name in [("theta", "θ"), ("power", "the power")]
        if fits[column].notna().any()
    ]
    year = tests[tests["term"] == "year"].dropna(subset="p_chi_square")
    sizes = {
        line.part: f"{italic('P')} = {p_value(line.p_chi_square)}".replace("= <", "< ") for line in year.itertuples()
    }
    year_tests = by_part(result, sizes, "in")
    final = [f"The final model was {models} ({table_ref('fit')}).", *shape]
    if result.model.spatial:
        final = [
            f"The fixed terms were {models}. {table_ref('fit')} and the tests are of these terms without the fields.",
            f"They take nearby observations to be independent, so their {italic('P')} values are likely too small.",
        ]
    opening = text(
        *final,
        f"{table_ref('type3')} tests each term given the others"
        + (f"; for year, {year_tests}." if year_tests else "."),
    )
    columns = {
        "title": "Part",
        "model": "Model",
        **counts(n=italic("n")),
        "dispersion": ("Dispersion", fixed(4)),
        **{
            name: (heading, fixed(1))
            for name, heading in [("neg2_res_loglik", "−2 Res Log L"), ("aic", "AIC"), ("bic", "BIC")]
        },
    }
    caption = (
        f"The final {'terms' if without else 'fit'}{without}. {italic('n')} counts the observations fitted. "
        "Except for the lognormal, the residual "
        "log-likelihood, AIC and BIC belong to the working response, and cannot be used to rank models."
    )
    if result.model.margins == "average" and "presence" in result.parts:
        caption += " The binomial's dispersion is shown as a check: the tests and the CVs take it as 1."
    shown = fits.assign(
        title=[_part_title(result, part) for part in fits["part"]],
        model=[formula_label(parameters, formula) for formula in fits["model"]],
    )
    section = opening + typeset("fit", shown, caption, columns)
    columns = {
        "term": "Term",
        "df": ("DF", _df_format(tests["df"])),
        "chi_square": ("Wald χ²", fixed(2)),
        "p_chi_square": (f"{italic('P')} (χ²)", p_value),
        "p_f": (f"{italic('P')} ({italic('F')})", p_value),
        "note": "Note",
    }
    section += typeset(
        "type3",
        _labelled(result, tests),
        f"Type 3 tests of the fixed effects{without}.",
        columns,
        lambda row: _part_title(result, row["part"]),
    )
    return section + csv_file("fit", fits) + csv_file("type3", tests)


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
    listing = typeset("variance_components", shown, caption, columns, lambda row: _part_title(result, row["part"]))
    return opening + listing + csv_file("variance_components", table)


def _covariates(result: Result) -> Section:
    effects = term_effects(result)
    names = listed(term_label(result.parameters, term) for term in effects.dropna(subset="value")["term"].unique())
    if not names:
        return csv_file("effects", effects)
    caption = "Partial effects of the covariates, centred, with 95% confidence limits. The rug marks the observations."
    if result.model.spatial:
        caption += " The effects are those of the model with its fields."
    drawn = figure(
        "partial_effects",
        fit.partial_effects(result),
        caption,
        f"Curves of the effect of {names}, with confidence bands.",
    )
    return text(f"{figure_ref('partial_effects')} shows the effect of {names}.") + drawn + csv_file("effects", effects)


def factor_names(result: Result) -> str:
    return listed(term_label(result.parameters, name) for name in result.observations.factors)


def model_fit(result: Result) -> Section:
    """Proportions positive and the residuals of each part; or, for a spatial index, a map of its residuals."""
    if isinstance(result, SpatialResult):
        return spatial_results.residual_map(result)
    factors, part = factor_names(result), amount_part(result.parts)
    sentences, section = [], NOTHING
    if (result.index["prop_pos"] < 1).any():
        table = proportions_positive(result)
        worst = table.loc[(table["observed"] - table["predicted"]).abs().idxmax()]
        sentences.append(f"{figure_ref('proportion_positive')} compares observed and predicted proportions positive.")
        if abs(worst["observed"] - worst["predicted"]) >= 0.005:
            name = term_label(result.parameters, worst["factor"])
            (level,) = level_labels(result.parameters, worst["factor"], [worst["level"]])
            sentences.append(
                f"They differ most for {name} {level} ({worst['observed']:.2f} against "
                f"{worst['predicted']:.2f}, {italic('n')} = {worst['n_obs']:,})."
            )
        caption = f"Observed and predicted proportion of positive observations, by {factors}."
        caption += (
            " They agree by construction for a fixed factor that is in the presence part."
            if result.model.is_delta
            else ""
        )
        alt = f"Points for the observed and predicted proportion positive at each level of {factors}."
        section += figure("proportion_positive", fit.proportion_positive(result), caption, alt) + csv_file(
            "proportion_positive", table
        )
    if "presence" in result.parts and len(result.parts["presence"].rows):
        sentences.append(f"The binomial residuals are in {figure_ref('presence_residuals')}.")
        caption = (
            f"Pearson residuals of the presence part, by {factors}. Each residual is that of a group of observations "
            f"alike in the model's terms and in the factor shown. {BOXES}"
        )
        section += figure(
            "presence_residuals",
            fit.presence_residuals(result),
            caption,
            f"Box plots of binomial residuals by {factors}.",
        )
    subject = f"the {part.name} part" if result.model.is_delta else "the model"
    kind = "residuals" if part.family.linear else "deviance residuals"
    sentences.append(
        f"{figure_ref(f'{part.name}_fit')} and {figure_ref(f'{part.name}_residuals')} show the {kind} of {subject}."
    )
    caption = (
        f"Fit of {subject}: (a) log CPUE of the positive observations; (b) {kind} against fitted values, with their "
        "running mean; (c) their normal Q–Q plot."
    )
    caption += " Deviance residuals need not be normal in this family." if not part.family.linear else ""
    alt = f"Histogram of log CPUE, scatter of {len(part.rows):,} {kind} against fitted values, and their Q-Q plot."
    section += figure(f"{part.name}_fit", fit.amount_fit(result), caption, alt)
    caption = f"{kind.capitalize()} of {subject}, by {factors}. {BOXES}"
    section += figure(
        f"{part.name}_residuals", fit.amount_residuals(result), caption, f"Box plots of {kind} by {factors}."
    )
    return text(*sentences) + section
