"""The title block and the author's own text."""

from typing import Literal

from cpuekit.parameters.schema import Parameters
from cpuekit.render.blocks import Section
from cpuekit.render.inline import html, italic
from cpuekit.render.markdown import author_html
from cpuekit.survey.units import size_class_words
from cpuekit.words import listed


def species_name(parameters: Parameters) -> str:
    """With its scientific name, and the size class of an index that has one."""
    paper, stage = parameters.paper, size_class_words(parameters) if parameters.data else ""
    details = "; ".join(filter(None, [italic(paper.scientific_name) if paper.scientific_name else "", stage]))
    return f"{paper.species} ({details})" if details else paper.species


def has_appendix(parameters: Parameters) -> bool:
    return any(switch for _, switch in parameters.appendix)


def survey_name(parameters: Parameters) -> str:
    survey = parameters.paper.survey
    return survey if survey.lower().startswith("the ") else f"the {survey}"


def title(parameters: Parameters, subject: str = "Standardized catch rates of") -> Section:
    """Title, authors, number and date, and the note on the nature of the data."""
    paper = parameters.paper
    if parameters.diel:
        subject = "Diel variation in the catchability of"
    heading = paper.title or f"{subject} {species_name(parameters)} in {survey_name(parameters)}"
    lines = {"authors": listed(paper.authors, most=1000), "date": paper.date, "data-note": paper.data_note}
    return Section(
        '<div class="title-block"><p '
        f'class="number">{html(paper.number or "Working paper")}</p><h1>{html(heading)}</h1>'
        + "".join(f'<p class="{kind}">{html(line)}</p>' for kind, line in lines.items() if line)
        + "</div>\n"
    )


def author_text(parameters: Parameters, part: Literal["introduction", "survey_design", "discussion"]) -> Section:
    """The author's Markdown for one section; nothing if there is none."""
    return Section(author_html(getattr(parameters.paper, part) or ""))
