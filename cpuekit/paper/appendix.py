"""What a review panel asks: why the index moved, how the model fits, and how stable the index is."""

import numpy as np

from cpuekit.figures import fit, influence
from cpuekit.index.diagnostics.diagnose import MOST_COLUMNS, MOST_OBSERVATIONS, Diagnostics
from cpuekit.index.diagnostics.influence import other_terms, term_effects
from cpuekit.index.diagnostics.residuals import expected_zeros, residuals_by_level
from cpuekit.index.diagnostics.stability import Runs
from cpuekit.index.health.years import MOST_DISTORTION, distorted
from cpuekit.index.result import Result
from cpuekit.paper import spatial_results
from cpuekit.paper.models import factor_names
from cpuekit.render.blocks import BOXES, NOTHING, Section, counts, csv_file, figure, join, text, typeset
from cpuekit.render.formats import fixed, percent, whole
from cpuekit.render.inline import cite, code, figure_ref, table_ref
from cpuekit.survey.labels import formula_label, term_label
from cpuekit.words import counted, listed, sentence_case, year_spans

_THREE = fixed(3)
_ANALYSES = {"steps": "step plot", "retrospective": "retrospective analysis", "sensitivity": "sensitivity runs"}


def _signed(share: float) -> str:
    return fixed(1, "+")(100 * share)


def _failures(runs: Runs, noun: str) -> str:
    return f"{sentence_case(counted(runs.failed, noun))} failed, as marked in the table." if runs.failed else ""


def skipped(diagnostics: Diagnostics) -> Section:
    """What was left out for the sake of time."""
    if not diagnostics.too_slow:
        return NOTHING
    return text(
        f"The {listed(_ANALYSES[name] for name in diagnostics.too_slow)} refit the model many times, and were skipped "
        "because it has over",
        f"{MOST_OBSERVATIONS:,} observations or {MOST_COLUMNS:,} columns. To run them, set",
        f"{listed(code(f'appendix.{name}') for name in diagnostics.too_slow)} to true.",
    )


def why_it_moved(result: Result, diagnostics: Diagnostics) -> Section:
    """Step, influence and coefficient-distribution-influence plots."""
    return _steps(result, diagnostics) + _influence(result, diagnostics)


def _steps(result: Result, diagnostics: Diagnostics) -> Section:
    if (table := diagnostics.steps) is None:
        return NOTHING
    failed = table["model"][table["note"] != ""].nunique()
    opening = text(
        f"{figure_ref('steps')} shows the index as each term is added to the parts that hold it.",
        f"The fit failed at {counted(failed, 'step')}, left blank there." if failed else "",
    )
    caption = (
        "Step plot: the index over its mean as terms are added. The first panel compares year alone with nominal CPUE."
    )
    models = listed(formula_label(result.parameters, model) for model in table["model"].unique())
    alt = f"Line charts of the relative index for the models {models}."
    return opening + figure("steps", influence.steps(result, table), caption, alt) + csv_file("steps", table)


def _influence(result: Result, diagnostics: Diagnostics) -> Section:
    if (table := diagnostics.influence) is None:
        return NOTHING
    if table.empty:
        return text("Year is the only fixed term, so there is no other term's influence to show.") + csv_file(
            "influence", table
        )
    overall = table.drop_duplicates(["part", "term"])
    terms, effects = [term for term in other_terms(result) if term in set(table["term"])], term_effects(result)
    labels = {term: term_label(result.parameters, term) for term in terms}
    by_part = [
        listed(f"{percent(line.overall)} for {labels[line.term]}" for line in lines.itertuples())
        + (f" in the {part} part" if result.model.is_delta else "")
        for part, lines in overall.groupby("part", sort=False)
    ]
    opening = text(
        f"A term's annual influence ({cite('Bentley et al. 2012')}) is above 1 in years when sampling favoured its "
        "high levels;",
        f"standardization lowers the index in those years ({figure_ref('influence')}). Overall influence, the typical",
        f"size of that adjustment, was {'; and '.join(by_part)}.",
        "In the presence part it acts on the odds of a catch." if "presence" in set(table["part"]) else "",
        f"The sampling behind it is shown in {listed(figure_ref(f'cdi_{n}') for n in range(1, len(terms) + 1))}.",
    )
    sections = [
        opening,
        figure(
            "influence",
            influence.influence(result, table),
            "Annual influence of each term.",
            f"Line charts of the annual influence of {listed(labels.values())}.",
        ),
    ]
    for n, term in enumerate(terms, 1):
        shaded = influence.is_shaded(result, effects["level"][effects["term"] == term].nunique())
        caption = (
            f"Coefficient–distribution–influence plot for {labels[term]}. Top: the centred effect of each level, on "
            "the link scale, with 95% confidence limits. Below: the share of each year's fitted observations at each "
            f"level, as {'shading' if shaded else 'symbol area'}. Right: annual influence."
        )
        if term in result.parameters.factors and result.parameters.factors[term].numeric:
            caption += " The covariate is cut into bands, each named by its median."
        elif effects["level"][effects["term"] == term].nunique() > influence.SORTED_ABOVE:
            caption += " Levels are sorted by their effect."
        alt = f"Effects of the levels of {labels[term]}, their sampling by year, and the resulting influence."
        sections.append(
            figure(f"cdi_{n}", influence.coefficient_distribution_influence(result, term, effects, table), caption, alt)
        )
    return join(sections) + csv_file("influence", table)


def whole_model_fit(result: Result, diagnostics: Diagnostics) -> Section:
    """Randomized quantile residuals, and observed against expected zeros."""
    if (residuals := diagnostics.residuals) is None:
        return NOTHING
    zeros, factors = expected_zeros(result), factor_names(result)
    beyond = f"{percent((abs(residuals) > 1.96).mean())} lie beyond ±1.96, where 5% are expected"
    lead = (
        f"Randomized quantile residuals ({cite('Dunn and Smyth 1996')}) are standard normal if the whole model is "
        f"right. Here their mean is {fixed(2)(residuals.mean())}, their standard deviation {residuals.std():.2f}, and"
    )
    if result.model.spatial:  # its map has said what they are
        lead = "Of the quantile residuals taken one by one,"
    opening = text(
        f"{lead} {beyond} ({figure_ref('whole_fit')}, {figure_ref('quantile_residuals')}). The data hold",
        f"{counted(zeros['observed'].sum(), 'zero')} and the model expects {whole(zeros['expected'].sum())}"
        + (
            "; a delta model matches each year's zeros by construction."
            if result.model.is_delta and not result.model.spatial
            else "."
        ),
    )
    caption = (
        "(a) Normal Q–Q plot of the randomized quantile residuals. (b) Observed and expected number of zeros by year."
    )
    alt = f"Q-Q plot of {len(residuals):,} quantile residuals, and a chart of observed and expected zeros by year."
    by_factor = fit.quantile_residuals_by_factor(result, residuals)
    return (
        opening
        + figure("whole_fit", fit.whole_fit(residuals, zeros), caption, alt)
        + figure(
            "quantile_residuals",
            by_factor,
            f"Randomized quantile residuals by {factors}. {BOXES}",
            f"Box plots of quantile residuals by {factors}.",
        )
        + csv_file("zeros", zeros)
        + csv_file("quantile_residuals", residuals_by_level(result, residuals))
    )


def retrospective(diagnostics: Diagnostics) -> Section:
    """The peels, with Mohn's rho."""
    if (runs := diagnostics.retrospective) is None:
        return NOTHING
    table, files = (
        runs.summary,
        csv_file("retrospective", runs.series) + csv_file("retrospective_summary", runs.summary),
    )
    if not (done := table["difference"].count()):
        return text("No retrospective peel could be fitted: the series is too short or too sparse.") + files
    opening = text(
        "The final terms were refitted without the last one to five years, and every run was rescaled over the "
        "years that all",
        f"share ({figure_ref('retrospective')}, {table_ref('retrospective')}). Mohn's rho ({cite('Mohn 1999')}), the "
        "mean relative difference from the full",
        f"series in each peel's last year, is {_THREE(table['mohns_rho'].iloc[0])} over {counted(done, 'peel')}.",
        _failures(runs, "peel"),
    )
    lines = {
        ("All years" if not peel else f"−{counted(peel, 'year')}"): own.set_index("year")["relative"]
        for peel, own in runs.series.groupby("peel")
    }
    alt = (
        f"Line chart of the index from the full series and {counted(done, 'peel')}; Mohn's rho is "
        f"{table['mohns_rho'].iloc[0]:.3f}."
    )
    columns = {
        **counts(peel="Years dropped"),
        "last_year": ("Last year", str),
        "relative": ("Peel", _THREE),
        "base": ("Full series", _THREE),
        "difference": ("Difference (%)", _signed),
        "note": "Note",
    }
    return (
        opening
        + figure(
            "retrospective",
            influence.retrospective(lines),
            "Retrospective analysis: the index as the last years are dropped. Large symbols mark the end of each peel.",
            alt,
        )
        + typeset("retrospective", table, "The relative index in the last year of each peel.", columns)
        + files
    )


def sensitivity(diagnostics: Diagnostics) -> Section:
    """The two kinds of margin together, then the base run beside the other families, margins and variances."""
    if diagnostics.spatial:
        return spatial_results.second_mesh(diagnostics.spatial)
    return _margins(diagnostics) + _sensitivity_runs(diagnostics)


def _margins(diagnostics: Diagnostics) -> Section:
    if (table := diagnostics.margins) is None:
        return NOTHING
    files, factor = csv_file("margins", table), np.exp(np.abs(np.log(table["ratio"]))).dropna()
    lost = table["year"][table["sas"].isna() & table["average"].notna()]
    if len(factor) > 1 and factor.max() < 1.005 and lost.empty:
        same = "In this model, SAS margins and averaged predictions give the same relative index."
        return text(same) + files
    if len(factor) < 2:
        apart = "They share too few years to be compared."
    else:
        apart = f"They differ most in {table['year'][factor.idxmax()]}, by a factor of {factor.max():.2f}"
        distorted_in = len(distorted(table))
        apart += f", and by over {MOST_DISTORTION} in {counted(distorted_in, 'year')}." if distorted_in else "."
    opening = text(
        f"{figure_ref('margins')} gives two indices from the same fit. The SAS method takes each part's year mean with",
        "the other terms at their margins, which suits a scarce species. The average of the predictions over all the",
        "observations suits a common or patchy one too.",
        apart,
        f"The SAS method gives no index for {year_spans(lost)}." if len(lost) else "",
    )
    caption = (
        "The two kinds of margin: (a) each index over its mean in the years that they share; (b) the SAS index over "
        f"the averaged one, scaled by its geometric mean. Dashed lines mark a factor of {MOST_DISTORTION} either way."
    )
    alt = f"Line charts of the index at SAS margins, the averaged index, and their ratio. {apart}"
    return opening + figure("margins", influence.margins(table, MOST_DISTORTION), caption, alt) + files


def _sensitivity_runs(diagnostics: Diagnostics) -> Section:
    if (runs := diagnostics.sensitivity) is None:
        return NOTHING
    table = runs.summary
    furthest = table.loc[table["median_difference"].idxmax()]
    opening = text(
        f"Each run in {table_ref('sensitivity')} and {figure_ref('sensitivity')} changes one choice and keeps the base "
        "run's terms; a change in the",
        "number of parts gives each part all of them. The runs are compared by their indices, since the AIC "
        "of different",
        "responses cannot be compared.",
        f"The {furthest['run']} run lies furthest from the base run, by a median of "
        f"{percent(furthest['median_difference'])} a year."
        if furthest["median_difference"] > 1e-6
        else "",
        _failures(runs, "run"),
    )
    columns = {
        "run": "Run",
        "correlation": ("Correlation", _THREE),
        "median_difference": ("Median absolute difference (%)", lambda share: fixed(1)(100 * share)),
        "last_year_difference": ("Difference in last year (%)", _signed),
        "median_cv": ("Median CV", _THREE),
        "note": "Note",
    }
    caption = (
        "Sensitivity runs: (a) the index over its mean; (b) its CV. A change of variance leaves the index as it is."
    )
    alt = f"Line charts of the relative index and its CV for the runs {listed(runs.series['run'].unique())}."
    return (
        opening
        + typeset("sensitivity", table, "Each run's relative index against that of the base run.", columns)
        + figure("sensitivity", influence.sensitivity(runs.series), caption, alt)
        + csv_file("sensitivity", runs.series)
        + csv_file("sensitivity_summary", table)
    )
