"""The `paper` and `appendix` parts of the schema, and the names that an author may use in them."""

from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from cpuekit.parameters.base import AnyNumberOf, Strict, Text

TEXTS = ("summary", "introduction", "survey_design", "discussion", "recommendation", "acknowledgements")
TEXTS_BY_NAME = ("notes", "replies")
# For `paper.omit` and `paper.notes`.
SECTIONS = {
    # Index papers
    "summary": "page 1",
    "data": "which sets were used, and how",
    "catch": "the total catch",
    "map": "the map of the sets",
    "strata": "sampling by stratum",
    "stations": "sampling by station, and each station's trend",
    "effort": "effort by year and area",
    "changes": "the changes in the survey",
    "methods": "the methods",
    "selection": "the selection of terms",
    "model": "the final model",
    "index": "the index of abundance",
    "years_without_index": "the years with no index",
    "relative_indices": "the indices over their means",
    "lengths": "the length compositions",
    "ages": "the age compositions",
    "residuals": "the residuals of the model",
    "other_indices": "the index beside others",
    "update": "the changes since the last paper",
    "alternatives": "the alternatives that were asked for",
    "addendum": "the shorter series",
    "report_card": "the report card",
    "dependence": "dependence among the residuals",
    "influence": "why the index differs from nominal CPUE",
    "areas": "the trend in each area",
    "trend": "trend and precision",
    "stratified_mean": "the design-based index",
    "audit": "the data audit",
    # Spatial papers
    "distribution": "the maps of a spatial index",
    "regions": "the index of each region",
    # Diel papers
    "aggregations": "the maps of the largest catches",
    "hourly": "catch through the day",
    "catchability": "day and night catchability",
    "adjustment": "adjusted CPUE",
    "gams": "the additive models",
    # Combined papers
    "surveys": "the series that were combined",
    "agreement": "how the series agree",
    "without_each": "the index without each series",
}

# For {{< value NAME >}}.
VALUES = {
    # Index papers
    "first_year": "the first year of the index",
    "last_year": "the last year of the index",
    "n_years": "the number of sampled years",
    "n_sets": "the number of sets used",
    "total_catch": "their total catch, without its unit",
    "percent_positive": "the share of them with catch",
    "last_index": "the index in the last year that has one",
    "last_relative": "that as a percentage of the mean",
    "highest_year": "the year of the highest index",
    "lowest_year": "the year of the lowest index",
    "median_cv": "the median CV",
    "shape": "the shape of the series, as on page 1",
    "trend": "the change a year over the whole series",
    "recent_trend": "the change a year over the last ten years",
    # Spatial papers
    # Combined papers
    "n_series": "the number of series",
}

# For `paper.replies`.
CAVEATS = [
    # Of an index
    "revision",
    "family",
    "margins",
    "design",
    "drift",
    "confounding",
    "random",
    "mesh",
    "year_effects",
    "coverage",
    "one_set",
    "imprecise",
    # Of a diel analysis
    "dominant_cell",
    "gam_validation",
    # Of a combined index
    "convergence",
    "same_data",
    "mixed_units",
    "conflict",
    "overlap",
    "leave_one_out",
    "prior",
    "standard_errors",
    "one_series",
]


class Paper(Strict):
    species: Text
    survey: Text
    title: Text | None = None
    scientific_name: Text | None = None
    authors: AnyNumberOf[Text] = []
    number: Text | None = None
    date: Text | None = None
    catch_unit: Text | None = None
    data_note: Text | None = None
    summary: str | None = None
    introduction: str | None = None
    survey_design: str | None = None
    discussion: str | None = None
    recommendation: str | None = None
    acknowledgements: str | None = None
    references: AnyNumberOf[str] = []
    notes: dict[Text, str] = {}  # by section
    replies: dict[Text, str] = {}  # by caveat
    omit: AnyNumberOf[Text] = []  # sections that move to the supplement

    @field_validator(*TEXTS_BY_NAME, mode="before")
    @classmethod
    def _not_written_yet(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {name: text for name, text in given.items() if text is not None}

    @property
    def texts(self) -> dict[str, str]:
        """The author's Markdown, by keys such as 'discussion' and 'replies.design'."""
        texts = {key: getattr(self, key) for key in TEXTS}
        for key in TEXTS_BY_NAME:
            texts |= {f"{key}.{name}": text for name, text in getattr(self, key).items()}
        return {key: text for key, text in texts.items() if text and text.strip()}

    def with_texts(self, rewrite: Callable[[str], str]) -> Self:
        texts: dict[str, Any] = {key: rewrite(getattr(self, key)) for key in self.given(*TEXTS)}
        for key in TEXTS_BY_NAME:
            texts[key] = {name: rewrite(text) for name, text in getattr(self, key).items()}
        return self.model_copy(update=texts)


class Appendix(Strict):
    diagnostics: Literal["auto", True, False] = "auto"  # auto leaves out the refits of large data
    attach: bool = False  # the supplement goes in the paper's own file

    @model_validator(mode="before")
    @classmethod
    def _from_switch_alone(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Appendix) else {"diagnostics": given}
