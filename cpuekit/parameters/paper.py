"""The `paper` and `appendix` parts of the schema: the author's hand."""

from typing import Any, Literal, Self

from pydantic import model_validator

from cpuekit.parameters.base import AnyNumberOf, Strict, Text

Switch = Literal["auto", True, False]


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
    introduction: str | None = None
    survey_design: str | None = None
    discussion: str | None = None
    references: AnyNumberOf[str] = []
    replies: dict[Text, str] = {}


class Appendix(Strict):
    steps: Switch = "auto"
    influence: Switch = "auto"
    residuals: Switch = "auto"
    retrospective: Switch = "auto"
    sensitivity: Switch = "auto"
    bootstrap: bool = False

    @model_validator(mode="before")
    @classmethod
    def _all_off(cls, given: Any) -> Any:
        return dict.fromkeys(cls.model_fields, False) if given is False else given

    @model_validator(mode="after")
    def _bootstrap_has_a_table(self) -> Self:
        if self.bootstrap and not self.sensitivity:
            raise ValueError("bootstrap adds a row to the sensitivity table, which is switched off")
        return self
