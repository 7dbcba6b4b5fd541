"""Where the supplement starts; and many sections in one call, for notebooks that need not show their order."""

import pandas as pd

from cpuekit.index.diagnostics.diagnose import Diagnostics
from cpuekit.index.result import Result
from cpuekit.paper import abundance, comparisons, influence, models, residuals
from cpuekit.paper.author import author_text, title
from cpuekit.paper.bibliography import references
from cpuekit.paper.changes import survey_changes
from cpuekit.paper.compositions import lengths
from cpuekit.paper.data_audit import audit, provenance
from cpuekit.paper.doubts import caveats
from cpuekit.paper.front_page import summary
from cpuekit.paper.methods import model_methods
from cpuekit.paper.panel_questions import report_card
from cpuekit.paper.sampling import data_methods
from cpuekit.paper.spatial_places import spatial_distribution
from cpuekit.paper.trends import trend
from cpuekit.render.blocks import SUPPLEMENT, supporting, titled
from cpuekit.render.section import SUPPORTING_PLACE, Section, join


def supplement() -> Section:
    """Ends the paper: all that follows it in the notebook goes to the supplement."""
    return SUPPLEMENT


def supporting_material() -> Section:
    """The place in the supplement for the details that the paper's sections send there. Without it, they come last."""
    return Section(SUPPORTING_PLACE)


def front_matter(result: Result) -> Section:
    """The title, summary, introduction and methods, with their headings."""
    parameters = result.parameters
    methods = [
        titled("Survey design", author_text(parameters, "survey_design")),
        titled("Data", data_methods(result.survey)),
        titled("Standardization", model_methods(result)),
    ]
    chapters = {
        "Summary": summary(result),
        "Introduction": author_text(parameters, "introduction"),
        "Methods": join(methods),
    }
    return title(parameters) + _chapters(chapters)


def index_results(result: Result, design: pd.DataFrame | None) -> Section:
    """The results from the changes in the survey on, with their headings."""
    return join(
        [
            titled("Changes in the survey", survey_changes(result)),
            titled("Model", models.selection(result), models.final_fits(result)),
            titled("Index of abundance", abundance.index(result)),
            titled("Lengths", lengths(result.survey)),
            titled("Distribution", spatial_distribution(result)),
            titled("Residuals", residuals.model_fit(result)),
            titled("Other indices", comparisons.other_indices(result)),
            supporting("Trend and precision", trend(result)),
            supporting("Stratified mean", comparisons.design_based(result, design)),
        ]
    )


def back_matter(result: Result, diagnostics: Diagnostics) -> Section:
    """The discussion, recommendation, references and addendum, and then the whole supplement, with their headings."""
    parameters = result.parameters
    closing = {
        "Discussion": author_text(parameters, "discussion"),
        "Recommendation": author_text(parameters, "recommendation"),
        "Acknowledgements": author_text(parameters, "acknowledgements"),
        "References": references(parameters),
        "Addendum: a shorter series": abundance.addendum(result),
    }
    verdicts = {
        "Caveats": caveats(result.caveats, parameters) + comparisons.skipped(diagnostics),
        "Report card": report_card(result, diagnostics),
    }
    rest = {
        "Dependence among the residuals": residuals.whole_model_fit(result, diagnostics),
        "Why the index differs from nominal CPUE": influence.why_it_moved(result, diagnostics),
        "Trend by area": influence.trend_by_area(result, diagnostics),
        "Sensitivity": comparisons.sensitivity(diagnostics),
        "Retrospective analysis": comparisons.retrospective(diagnostics),
        "Data audit": audit(result.survey),
        "Provenance": provenance(parameters),
    }
    return _chapters(closing) + supplement() + _chapters(verdicts) + supporting_material() + _chapters(rest)


def _chapters(sections: dict[str, Section]) -> Section:
    return join(titled(heading, section, level=2) for heading, section in sections.items())
