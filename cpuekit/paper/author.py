"""The title block, the author's own text, and what the author still owes."""

from cpuekit.parameters.schema import Parameters
from cpuekit.render.author import authored
from cpuekit.render.author_checks import settings
from cpuekit.render.blocks import to_author
from cpuekit.render.inline import code, html, italic, words_in
from cpuekit.render.section import OWED, Section, block, join
from cpuekit.survey.units import size_class_words
from cpuekit.words import listed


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
