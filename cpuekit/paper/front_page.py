"""Page 1: the title block, five sentences, the index figure and the leading caveats; and the author's own text."""

from cpuekit.findings import told_caveats
from cpuekit.index.result import Result
from cpuekit.paper.abundance import index_figure, run_values
from cpuekit.paper.common import first_to_last, index_name, observation_noun, section_of
from cpuekit.paper.doubts import leading_caveats
from cpuekit.paper.spatial_methods import model_name
from cpuekit.paper.trends import needs_extra_error, shape_of
from cpuekit.parameters.schema import Parameters
from cpuekit.render.author import authored, settings
from cpuekit.render.blocks import text, to_author
from cpuekit.render.formats import number
from cpuekit.render.section import OWED, Section, block, code, figure_ref, html, italic, join, words_in
from cpuekit.survey.labels import set_noun, size_class_words, term_label
from cpuekit.words import counted, listed, sentence_case

MANY_GAPS = 0.2  # of the sampled years; with more that lack an index, the shape is that of the rest alone


def species_name(parameters: Parameters) -> str:
    """With its scientific name, and the size class of an index that has one."""
    paper = parameters.paper
    scientific = italic(paper.scientific_name) if paper.scientific_name else ""
    stage = size_class_words(parameters) if parameters.data else ""
    details = "; ".join(filter(None, [scientific, stage]))
    return f"{paper.species} ({details})" if details else paper.species


def survey_name(parameters: Parameters) -> str:
    survey = parameters.paper.survey
    return survey if survey.lower().startswith("the ") else f"the {survey}"


def title(parameters: Parameters) -> Section:
    """The title, authors, number and date, and the note on the nature of the data.

    It also lists in notes.md what the author still has to supply.
    """
    paper = parameters.paper
    subject = "Standardized catch rates of" if parameters.model.record.modelled else "Mean catch rates of"
    if parameters.diel:
        subject = "Diel variation in the catchability of"
    heading = paper.title or f"{subject} {species_name(parameters)} in {survey_name(parameters)}"
    lines = {"authors": listed(paper.authors, most=1000), "date": paper.date, "data-note": paper.data_note}
    page = (
        f'<div class="title-block"><p class="number">{html(paper.number or "Working paper")}</p>'
        f"<h1>{html(heading)}</h1>"
        + "".join(f'<p class="{kind}">{html(line)}</p>' for kind, line in lines.items() if line)
        + "</div>"
    )
    return block("title", words_in(html(heading)), page) + settings(parameters) + owed_text(parameters)


def author_text(parameters: Parameters, part: str) -> Section:
    """The author's Markdown for one key of `paper`, such as "introduction"; nothing if there is none."""
    return authored(parameters, part)


def owed_text(parameters: Parameters) -> Section:
    """For notes.md: what a panel expects and only the author knows."""
    paper, data = parameters.paper, parameters.data
    owed = [
        (paper.authors, "The authors' names", "paper.authors"),
        (paper.introduction, "An introduction", "paper.introduction"),
        (paper.discussion, "A discussion", "paper.discussion"),
    ]
    if not parameters.diel:
        owed.append(
            (paper.recommendation, "Whether the index is fit for use, and for which years", "paper.recommendation")
        )
    if not parameters.combines:
        owed.append((paper.survey_design, "The survey's design, gear and protocol", "paper.survey_design"))
        owed.append((paper.catch_unit, "The unit of the catch", "paper.catch_unit"))
        if data.columns.effort:
            owed.append((data.effort_unit.label, "The unit of effort", "data.effort_unit.label"))
        if data.lengths and data.lengths.reported == "length":
            owed.append((None, "The kind of length and its unit", "data.lengths.label"))
    return join(to_author(OWED, f"{what}: {code(key)}.") for given, what, key in owed if not given)


def summary(result: Result) -> Section:
    """Page 1: five sentences, or the author's own summary; the index figure; and up to three caveats with replies."""
    parameters = result.parameters
    words = authored(parameters, "summary")
    if not words.html:
        words = text(_data(result), _model(result), _shape(result), _last_year(result), _precision(result))
    stage = size_class_words(parameters)
    lead = f"{sentence_case(index_name(result))} of {parameters.paper.species}{f', {stage}' if stage else ''}"
    return section_of(
        result,
        "summary",
        words,
        index_figure("index", result, lead),
        leading_caveats(result.caveats, parameters),
        run_values(result),
    )


def _data(result: Result) -> str:
    parameters = result.parameters
    return (
        f"This paper gives an index of abundance for {species_name(parameters)} from "
        f"{counted(len(result.survey.sets), set_noun(parameters))} of {survey_name(parameters)}, "
        f"{first_to_last(result.index['year'])}."
    )


def _model(result: Result) -> str:
    parameters = result.parameters
    if not result.parts:
        return f"The index is each year's {index_name(result)}, with no model ({figure_ref('index')})."
    factors = dict.fromkeys(name for term in result.other_terms for name in parameters.factors_of(term))
    terms = listed((term_label(parameters, name) for name in factors), most=5)
    allowing = f" for {terms}" if terms else ""
    if result.model.anchored and not terms:
        noun = observation_noun(result)
        mean = "total catch over total effort" if parameters.data.columns.effort else f"mean catch per {noun}"
        if result.survey.areas is not None:
            mean = "mean catch rate, with the strata weighted by area"
        return f"With no factor to allow for, the index is each year's {mean} ({figure_ref('index')})."
    anchored = ", and each year's own catches give its level" if result.model.anchored else ""
    return f"Catch rates were standardized{allowing} with a {model_name(result)}{anchored} ({figure_ref('index')})."


def _shape(result: Result) -> str:
    """A caveat that names no years bears on the shape of the whole, and so does one on its highest or lowest."""
    table = result.index
    subject = "the index"
    if table["index"].isna().mean() > MANY_GAPS:
        subject = f"the index, which exists for only {table['index'].count()} of the {len(table)} sampled years,"
    extremes = {str(table["year"][at]) for at in table["index"].agg(["idxmin", "idxmax"])}
    if any(not years or extremes & set(years.split()) for years in told_caveats(result.caveats)["years"]):
        subject = f"subject to the caveats below, {subject}"
    return f"{sentence_case(subject)} {shape_of(result)}."


def _last_year(result: Result) -> str:
    last = result.index.dropna(subset="index").iloc[-1]
    when = f"In {last['year']}"
    final = result.index.iloc[-1]
    if last["year"] != final["year"]:
        reason = "nothing was caught" if final["n_pos"] == 0 else "it could not be estimated"
        when = f"In {final['year']} {reason}; in {last['year']}, the last year with an index,"
    relative = last["relative"]
    mean = "the series mean" if result.index["index"].notna().all() else "the mean of the years with an index"
    level = f"{number(relative, 2)} times" if relative >= 2 else f"{100 * relative:.{0 if relative > 0.01 else 1}f}% of"
    return f"{when} it stood at {level} {mean}."


def _precision(result: Result) -> str:
    cv = result.index["cv"].dropna()
    if cv.empty:
        return "Its precision could not be estimated."
    sentence = f"Its median coefficient of variation (CV) is {cv.median():.2f}"
    if needs_extra_error(result):
        return f"{sentence}, but it varies from year to year by more than that explains."
    return f"{sentence}."
