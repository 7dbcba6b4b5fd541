"""The `model.spatial` part of the schema."""

from collections.abc import Iterator
from typing import Any, Literal, Self, get_args

from pydantic import SerializerFunctionWrapHandler, ValidationInfo, field_validator, model_serializer, model_validator

from cpuekit.parameters.base import Positive, Strict
from cpuekit.parameters.data import Source

Yearly = Literal["independent", "ar1", "walk", "none"]
DeltaPart = Literal["presence", "positive"]
LINKED = ("ar1", "walk")


class Spatial(Strict):
    """With no key, as `spatial: true` gives it, the cutoff is chosen."""

    cutoff: Positive | None = None
    vertices: Source | None = None
    triangles: Source | None = None
    yearly: Yearly | dict[DeltaPart, Yearly] = "independent"
    lasting: bool | dict[DeltaPart, bool] = True
    anisotropy: bool = False
    year_effects: bool = True

    @field_validator("yearly", "lasting", mode="before")
    @classmethod
    def _whole_or_by_part(cls, given: Any, info: ValidationInfo) -> Any:
        choices: tuple[Any, ...] = (True, False)
        expected = "true or false, or one for each part, as in {presence: true, positive: false}"
        if info.field_name == "yearly":
            choices = get_args(Yearly)
            expected = "independent, ar1, walk or none; or one for each part, as in {presence: ar1, positive: none}"
        by_part = given if isinstance(given, dict) else {"positive": given}
        if any(part not in get_args(DeltaPart) or value not in choices for part, value in by_part.items()):
            raise ValueError(f"expected {expected}")
        return given

    @model_validator(mode="after")
    def _one_mesh(self) -> Self:
        if self.given("cutoff", "vertices", "triangles") not in ([], ["cutoff"], ["vertices", "triangles"]):
            raise ValueError("give a cutoff, or both the vertices and the triangles of a saved mesh")
        return self

    @model_validator(mode="after")
    def _fields_suffice(self) -> Self:
        parts = get_args(DeltaPart)
        if not self.year_effects and any(self.yearly_in(part) not in LINKED for part in parts):
            raise ValueError(
                "with year_effects: false, only the yearly fields can carry a change in the stock, so every part needs "
                "them linked. Add yearly: walk or yearly: ar1"
            )
        if not any(self.lasting_in(part) or self.yearly_in(part) != "none" for part in parts):
            raise ValueError("every field is switched off. For an index without fields, remove model.spatial")
        return self

    @model_serializer(mode="wrap")
    def _without_defaults(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """So that `spatial: true` is written back as that."""
        defaults = type(self).model_fields
        return {key: value for key, value in serialize(self).items() if value != defaults[key].default}

    def yearly_in(self, part: str) -> str:
        return self.yearly if isinstance(self.yearly, str) else _of_part(self.yearly, part, "independent")

    def lasting_in(self, part: str) -> bool:
        return self.lasting if isinstance(self.lasting, bool) else _of_part(self.lasting, part, True)

    @property
    def links_years(self) -> bool:
        return any(self.yearly_in(part) in LINKED for part in get_args(DeltaPart))


def _of_part(choices: dict[Any, Any], part: str, default: Any) -> Any:
    return choices.get(part, default)


def field_rules(spatial: Spatial, family: str, is_delta: bool) -> Iterator[tuple[tuple[str, ...], str]]:
    """The keys that do not suit the family, each with its message."""
    for key in ("yearly", "lasting"):
        if isinstance(getattr(spatial, key), dict) and not is_delta:
            yield ("model", "spatial", key), f"{family} has one part, so give one value, not one for each part."
