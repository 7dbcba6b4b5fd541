"""The order of the sections that every index paper shares. A new one is added here."""

import pandas as pd

from cpuekit.index.diagnostics.diagnose import Diagnostics
from cpuekit.index.result import Result
from cpuekit.paper import (
    appendix,
    areas,
    author,
    bibliography,
    changes,
    compositions,
    data_audit,
    doubts,
    methods,
    models,
    panel_questions,
    results,
    trends,
)
from cpuekit.paper.continuity import continuity
from cpuekit.paper.data_text import data_methods
from cpuekit.paper.spatial_results import spatial_distribution
from cpuekit.render.blocks import NOTHING, Section, join, titled
from cpuekit.render.numbering import SUPPORTING_PLACE


def front_matter(result: Result) -> Section:
    """The title, summary, introduction and methods."""
    parameters = result.parameters
    how = [
        titled("Survey design", author.author_text(parameters, "survey_design")),
        titled("Data", data_methods(result.survey)),
        titled("Standardization", methods.model_methods(result)),
    ]
    return join(
        [
            author.title(parameters),
            titled("Summary", results.summary(result), level=2),
            titled("Introduction", author.author_text(parameters, "introduction"), level=2),
            titled("Methods", *how, level=2),
        ]
    )


def other_indices(result: Result) -> Section:
    """The index beside those that `series` names; nothing without any."""
    return continuity(result)


def index_results(result: Result, design: pd.DataFrame | None) -> Section:
    """The results from the changes in the survey on: lengths, models, the index, its trend, and other indices."""
    return join(
        [
            titled("Changes in the survey", changes.survey_changes(result)),
            titled("Lengths", compositions.lengths(result.survey)),
            titled("Models", models.selection(result), models.final_fits(result)),
            NOTHING if author.has_appendix(result.parameters) else titled("Model fit", models.model_fit(result)),
            titled("Index of abundance", results.index(result)),
            titled("Trend and precision", trends.trend(result)),
            titled("Distribution", spatial_distribution(result)),
            titled("Design-based index", results.design_based(result, design)),
            titled("Other indices", other_indices(result)),
        ]
    )


def back_matter(result: Result, diagnostics: Diagnostics) -> Section:
    """The discussion, cautions, report card, references, addendum, appendices, data audit and provenance."""
    parameters, audit = result.parameters, data_audit.audit(result.survey)
    sections = {
        "Discussion": author.author_text(parameters, "discussion"),
        "Cautions": doubts.cautions(result.health),
        "Report card": panel_questions.report_card(result, diagnostics),
        "References": bibliography.references(parameters),
        "Addendum: a shorter series": results.addendum(result),
    }
    if author.has_appendix(parameters):
        sections["Appendix: supporting tables and figures"] = Section(SUPPORTING_PLACE)
        sections["Appendix: diagnostics"] = _diagnostics(result, diagnostics)
    sections["Appendix: data audit" if author.has_appendix(parameters) else "Data audit"] = audit
    sections["Provenance"] = data_audit.provenance(parameters)
    return join(titled(heading, section, level=2) for heading, section in sections.items())


def _diagnostics(result: Result, diagnostics: Diagnostics) -> Section:
    return join(
        [
            appendix.skipped(diagnostics),
            titled("Model fit", models.model_fit(result), appendix.whole_model_fit(result, diagnostics)),
            titled("Why the index moved", appendix.why_it_moved(result, diagnostics)),
            titled("Trend by area", areas.trend_by_area(result, diagnostics)),
            titled("Retrospective analysis", appendix.retrospective(diagnostics)),
            titled("Sensitivity", appendix.sensitivity(diagnostics)),
        ]
    )
