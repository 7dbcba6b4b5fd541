"""The title, methods and audit of a combined index."""

from cpuekit.index.several.fitted import WIDER_VARIANCE
from cpuekit.index.several.indices import Indices
from cpuekit.index.several.result import Combined
from cpuekit.models.conn_sampler import CHAINS, CHI_VARIANCE, NU_VARIANCE, SIGMA_LIMIT, WARM_UP
from cpuekit.paper import front
from cpuekit.paper.series_text import years_left_out
from cpuekit.parameters.schema import Parameters
from cpuekit.render.blocks import Section, counts, csv_file, equation, text, typeset
from cpuekit.render.formats import percent, whole
from cpuekit.render.inline import cite, italic, table_ref
from cpuekit.survey.summary import audit_summary


def title(parameters: Parameters) -> Section:
    """Title, authors, number and date, and the note on the nature of the data."""
    paper = parameters.paper
    heading = paper.title or f"A combined index of abundance for {front.species_name(parameters)} from {paper.survey}"
    return front.title(parameters.model_copy(update={"paper": paper.model_copy(update={"title": heading})}))


def methods(result: Combined) -> Section:
    """The model, its priors, and how it was sampled."""
    fit, i, t = result.posterior, italic("i"), italic("t")
    model = text(
        f"The series were combined with the hierarchical model of {cite('Conn 2010', in_text=True)}, which takes each "
        "as a noisy measure of one trend in abundance. Each was divided by its own mean, to give",
        f"{italic('U')} for series {i} in year {t}, and modelled as",
    ) + equation(r"\ln\,U_{it}\ \sim\ \mathrm{N}\left(\nu_t + \chi_i,\ \ln(1 + \mathrm{CV}_{it}^2) + \sigma_i^2\right)")
    terms = text(
        f"where {italic('ν')} is the log of the common index and {italic('χ')} sets the scale of a series. Sampling "
        f"error is known from the CV. The process error {italic('σ')} is estimated for each series, and holds whatever "
        "else parts it from the others, such as changes in catchability or in where the animals are. A series counts "
        "for less the larger either error is. Errors are taken as independent between series and years.",
    )
    priors = text(
        f"The priors are the published ones: {italic('ν')} normal with mean 0 and variance {NU_VARIANCE:g}, "
        f"{italic('χ')} normal with mean 0 and variance {CHI_VARIANCE:g}, and {italic('σ')} uniform from 0 to "
        f"{SIGMA_LIMIT:g}. That on {italic('ν')} is not vague. It draws the index towards its mean, most of all in "
        f"years that rest on one series, so the fit was repeated with a variance of {WIDER_VARIANCE:g}.",
        f"The index is the posterior mean of exp({italic('ν')}) over its mean across years. Its CV and its 95% "
        "credible limits come from the draws, each scaled to a mean of 1.",
    )
    sampling = text(
        f"The posterior was sampled by Gibbs and Metropolis steps in {CHAINS} chains from scattered starts (seed "
        f"{result.parameters.seed}), keeping {whole(len(fit.sigma))} draws after a warm-up of {WARM_UP} in each chain.",
        f"The largest split R-hat was {fit.r_hat:.3f}, and the Monte Carlo error of the index at most "
        f"{percent(fit.error)} of it{'' if fit.converged else ', so the chains did not converge'}.",
        "A trend is the least-squares slope of the log index on year, as a percent change per year, with 95% limits "
        "that are widened for autocorrelation.",
    )
    return model + terms + priors + sampling


def audit(indices: Indices) -> Section:
    """What became of every row of every series."""
    summary = audit_summary(indices.audit)
    rows = summary[summary["action"] != "recognised"].copy()
    words = {"read": "Read", "used": "Used", "left out": "Left out: ", "note": "Note: ", "flag": "Caution: "}
    rows["what"] = rows["action"].map(words) + rows["detail"]
    eventful = rows["table"][~rows["action"].isin(["read", "used"])]
    saved = csv_file("audit", indices.audit)
    if eventful.empty:
        return text(f"All {whole(len(indices.values))} rows of the series were used.") + saved
    read = rows["rows"][rows["action"] == "read"].sum()
    opening = text(
        f"Of the {whole(read)} rows of the series, {whole(len(indices.values))} were used ({table_ref('audit')}).",
        years_left_out(indices),
    )
    caption = "What became of the rows of each series that lost any, or that needs a note."
    columns = {"what": "", **counts(rows="Rows"), "years": "Years"}
    return (
        opening + typeset("audit", rows[rows["table"].isin(eventful)], caption, columns, lambda r: r["table"]) + saved
    )
