"""The `paper` and `appendix` parts of the schema: the author's hand."""

from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from cpuekit.parameters.base import AnyNumberOf, Strict, Text

TEXTS = ("summary", "introduction", "survey_design", "discussion", "recommendation", "acknowledgements")
TEXTS_BY_NAME = ("notes", "replies")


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
