"""The sections of a combined index's paper, under the names that its notebook calls."""

import numpy as np

from cpuekit.combined.result import WIDER_VARIANCE, Combined
from cpuekit.figures import combined as draw
from cpuekit.index.series import series_listed
from cpuekit.index.trend import process_error
from cpuekit.models.conn_sampler import CHAINS, CHI_VARIANCE, NU_VARIANCE, SIGMA_LIMIT, WARM_UP
from cpuekit.paper import front_page
from cpuekit.paper.abundance import run_values
from cpuekit.paper.combined_series import agreement, audit, of_result, surveys
from cpuekit.paper.common import first_to_last, references, supplement, supporting_material
from cpuekit.paper.data_audit import provenance
from cpuekit.paper.doubts import cautions, caveats, leading_caveats
from cpuekit.paper.front_page import author_text, species_name
from cpuekit.paper.result_files import files
from cpuekit.paper.trends import extra_error_words, rate_words, shape_words
from cpuekit.parameters.schema import Parameters
from cpuekit.render import blocks
from cpuekit.render.author import authored
from cpuekit.render.blocks import YEAR, counts, equation, supporting, typeset
from cpuekit.render.formats import fixed, percent, signed_percent, whole
from cpuekit.render.own_sections import figure, table, text
from cpuekit.render.section import Section, cite, figure_ref, italic, see_also, table_ref
from cpuekit.words import counted

__all__ = [
    "agreement",
    "audit",
    "author_text",
    "cautions",
    "caveats",
    "figure",
    "files",
    "fit_to_series",
    "index",
    "methods",
    "provenance",
    "references",
    "summary",
    "supplement",
    "supporting_material",
    "surveys",
    "table",
    "text",
    "title",
    "without_each",
]

_TWO, _THREE, _RATE = fixed(2), fixed(3), fixed(1, "+")
_MOST_NAMED = 5
_MOST_PANELS = 10  # more would fill a page


def _percent(share: float) -> str:
    return fixed(0)(100 * share)


def title(parameters: Parameters) -> Section:
    """Title, authors, number and date, and the note on the nature of the data."""
    paper = parameters.paper
    heading = paper.title or f"A combined index of abundance for {species_name(parameters)} from {paper.survey}"
    return front_page.title(parameters.model_copy(update={"paper": paper.model_copy(update={"title": heading})}))


def summary(result: Combined) -> Section:
    """The first page: five sentences, the index figure, and the weightiest caveats."""
    parameters = result.parameters
    yearly = result.index
    names = result.series["series"]
    last = yearly.to_dict("records")[-1]
    shape = shape_words(yearly)
    computed = blocks.text(
        f"This paper combines {len(names)} indices of abundance for {species_name(parameters)} into one for "
        f"{first_to_last(yearly['year'])}{f': {series_listed(names)}' if len(names) <= _MOST_NAMED else ''}.",
        f"A hierarchical model takes each as a noisy measure of one trend ({cite('Conn 2010')}).",
        f"The index {shape} ({figure_ref('index')}).",
        f"In {last['year']} it was {percent(last['index'])} of its mean (95% limits {percent(last['lcl'])} to "
        f"{percent(last['ucl'])}).",
        f"The median CV is {_TWO(yearly['cv'].median())}.",
    )
    caption = f"The combined index of {parameters.paper.species}, with its 95% credible limits."
    drawn = blocks.figure("index", draw.combined_index(result), caption, f"Line chart of the index, which {shape}.")
    words = authored(parameters, "summary") if parameters.paper.summary else computed
    return of_result("summary", result, words, drawn, leading_caveats(result.caveats, parameters), run_values(result))


def methods(result: Combined) -> Section:
    """The model and its priors. How it was sampled goes to the supplement."""
    fit = result.posterior
    i, t = italic("i"), italic("t")
    model = blocks.text(
        f"The series were combined with the hierarchical model of {cite('Conn 2010', in_text=True)}, which takes each "
        "as a noisy measure of one trend in abundance. Each was divided by its own mean, to give",
        f"{italic('U')} for series {i} in year {t}, and modelled as",
    ) + equation(r"\ln\,U_{it}\ \sim\ \mathrm{N}\left(\nu_t + \chi_i,\ \ln(1 + \mathrm{CV}_{it}^2) + \sigma_i^2\right)")
    terms = blocks.text(
        f"where {italic('ν')} is the log of the common index and {italic('χ')} sets the scale of a series. Sampling "
        f"error is known from the CV. The process error {italic('σ')} is estimated for each series, and holds whatever "
        "else parts it from the others, such as changes in catchability or in where the animals are. A series counts "
        "for less the larger either error is. Errors are taken as independent between series and years.",
    )
    priors = blocks.text(
        f"The priors are the published ones: {italic('ν')} normal with mean 0 and variance {NU_VARIANCE:g}, "
        f"{italic('χ')} normal with mean 0 and variance {CHI_VARIANCE:g}, and {italic('σ')} uniform from 0 to "
        f"{SIGMA_LIMIT:g}. That on {italic('ν')} is not vague, so the fit was repeated with a variance of "
        f"{WIDER_VARIANCE:g}.",
        f"The index is the posterior mean of exp({italic('ν')}) over its mean across years. Its CV and its 95% "
        "credible limits come from the draws, each scaled to a mean of 1.",
        f"The model was also refitted without each series in turn{see_also('figure without')}.",
    )
    sampling = blocks.text(
        f"The posterior was sampled by Gibbs and Metropolis steps in {CHAINS} chains from scattered starts, keeping "
        f"{whole(len(fit.sigma))} draws after a warm-up of {WARM_UP} in each chain.",
        f"The largest split R-hat was {fit.r_hat:.3f}, and the Monte Carlo error of the index at most "
        f"{percent(fit.error)} of it{'' if fit.converged else ', so the chains did not converge'}.",
    )
    return of_result("methods", result, model, terms, priors) + supporting("Sampling the posterior", sampling)


def index(result: Combined) -> Section:
    """The index table. Its trend and scatter go to the supplement."""
    yearly = result.index.assign(index_wider_prior=result.wider_prior.to_numpy())
    change = result.wider_prior / yearly.set_index("year")["index"] - 1
    year = np.log1p(change).abs().idxmax()
    opening = blocks.text(
        f"{table_ref('index')} gives the combined index, beside that under the wider prior. The two differ by a median "
        f"of {percent(change.abs().median())}, and most in {year} ({signed_percent(change[year])}).",
    )
    columns = {
        **YEAR,
        **counts(n_series="Series"),
        **{column: (heading, _THREE) for column, heading in [("index", "Index"), ("lcl", "LCL"), ("ucl", "UCL")]},
        "cv": ("CV", _TWO),
        "index_wider_prior": ("Wider prior", _THREE),
    }
    caption = (
        "The combined index by year, over its mean, with the number of series that it rests on. LCL and UCL are its "
        f"95% credible limits. The last column is the index with a prior variance of {WIDER_VARIANCE:g}."
    )
    details = supporting("Trend and precision", _trend_and_scatter(result))
    return of_result("index", result, opening, typeset("index", yearly, caption, columns)) + details


def _trend_and_scatter(result: Combined) -> Section:
    errors = process_error(result.index).iloc[0]
    scatter = ""
    if errors["extra_sd"] == 0:
        scatter = "The index scatters from year to year no more than its own errors imply."
    elif errors["extra_sd"] > 0:
        scatter = f"Its scatter from year to year beyond its own errors has an SD of {extra_error_words(result)}."
    return blocks.text(rate_words(result) or "The index has too few years for a trend.", scatter)


def fit_to_series(result: Combined) -> Section:
    """The process error, weight and residuals of each series."""
    series = result.series
    residuals = result.residuals
    low, high = (series.loc[at] for at in (series["process_sd"].idxmin(), series["process_sd"].idxmax()))
    heaviest = series.loc[series["weight"].idxmax()]
    worst = residuals.loc[residuals["standardized"].abs().idxmax()]
    opening = blocks.text(
        f"The process error ranges from {_TWO(low['process_sd'])} for {low['series']} to {_TWO(high['process_sd'])} "
        f"for {high['series']} ({table_ref('series')}).",
        "With two series the data tell only the sum of the two variances, and their split is uncertain."
        if len(series) == 2
        else "",
        f"{heaviest['series']} carries the most weight, {percent(heaviest['weight'])} over all years.",
        f"The largest residual is that of {worst['series']} in {worst['year']}, at {_RATE(worst['standardized'])} "
        f"SD ({figure_ref('residuals')}).",
    )
    columns = {
        "series": "Series",
        "sampling_sd": ("Sampling SD", _TWO),
        "process_sd": ("Process SD", _TWO),
        "lcl": ("LCL", _TWO),
        "ucl": ("UCL", _TWO),
        "weight": ("Weight (%)", _percent),
    }
    caption = (
        "The errors of each series, as SDs on the log scale: sampling error from its CVs, and process error as a "
        "posterior mean with 95% credible limits. The weight is its share of the precision of each year's "
        "observations, averaged over all years."
    )
    drawn = blocks.figure(
        "residuals",
        draw.series_residuals(result),
        "Log residuals from the combined index, over their sampling and process SD together. A run of one sign is a "
        "departure that the model does not allow for. Residuals are small where a series has most of a year's weight.",
        "Charts of the standardized residuals of each series by year.",
    )
    if len(series) > _MOST_PANELS:
        drawn = supporting("Residuals", drawn)
    return of_result("residuals", result, opening, typeset("series", series, caption, columns), drawn)


def without_each(result: Combined) -> Section:
    """The index without each series in turn."""
    effects = result.influence
    most = effects.loc[np.log1p(effects["largest_change"]).abs().idxmax()]
    longest = effects.loc[effects["years_lost"].idxmax()]
    turned = effects["series"][effects["percent_per_year"] * effects["full_percent_per_year"] < 0]
    opening = blocks.text(
        f"The model was refitted without each series in turn ({figure_ref('without')}, {table_ref('without')}).",
        "Each refit is then of the one series that remains, drawn towards its mean." if len(effects) == 2 else "",
        f"The largest change is without {most['series']}, in {most['year']} "
        f"({fixed(0, '+')(100 * most['largest_change'])}%).",
        f"The sign of the trend changes without {' or '.join(turned)}."
        if len(turned)
        else "No refit changes the sign of the trend over the years that it covers.",
        f"Without {longest['series']}, {counted(longest['years_lost'], 'year')} would have no index, and the trend of "
        f"the rest is {_RATE(longest['percent_per_year'])}% a year."
        if longest["years_lost"]
        else "",
    )
    drawn = blocks.figure(
        "without",
        draw.without_each(result),
        "The combined index without each series, scaled to the full index over the years that remain. The scale is "
        "logarithmic.",
        "Line charts of the combined index, with all the series and without each one.",
    )
    columns = {
        "series": "Left out",
        **counts(years_lost="Years lost"),
        "median_change": ("Median (%)", _percent),
        "largest_change": ("Largest (%)", lambda share: fixed(0, "+")(100 * share)),
        "year": ("In", str),
        "percent_per_year": ("Without it", _RATE),
        "full_percent_per_year": ("With all", _RATE),
    }
    caption = (
        "The effect of leaving out each series. The changes and both trends are over the years that remain. The Monte "
        f"Carlo error of these refits is at most {percent(result.variant_error)} of the index."
    )
    over = dict.fromkeys(["median_change", "largest_change", "year"], "Change in a year")
    over |= dict.fromkeys(["percent_per_year", "full_percent_per_year"], "Trend (% a year)")
    return of_result("without_each", result, opening, drawn, typeset("without", effects, caption, columns, over=over))
