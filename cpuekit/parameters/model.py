"""What `model` may ask for: a family, each one record of all that differs between them, and spatial fields.

The numerics of a part's distribution are in models/distributions.py.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

from pydantic import SerializerFunctionWrapHandler, ValidationInfo, field_validator, model_serializer, model_validator

from cpuekit.parameters.base import Positive, Strict
from cpuekit.parameters.data import Source

Yearly = Literal["independent", "ar1", "walk", "none"]
DeltaPart = Literal["presence", "positive"]
LINKED = ("ar1", "walk")


@dataclass(frozen=True, kw_only=True)
class Family:
    name: str  # as a sentence names it
    delta: bool  # whether it has a presence part and a positive one, and not one part for the whole catch
    distribution: str = ""  # of the amount caught: a key of models.distributions.DISTRIBUTIONS; blank with no model
    treats: str = ""  # for the methods: "The model treats ..."
    estimated: str = ""  # for the methods: what maximum likelihood gives beside the coefficients
    dispersion_is: str = ""  # for a caption of a spatial model; blank where the family cannot be spatial
    needs_counts: bool = False
    rival: str = "delta-gamma"  # the family that the `family` caveat refits with

    @property
    def modelled(self) -> bool:
        return bool(self.distribution)

    @property
    def term_keys(self) -> dict[str, str]:
        """By part, the key of `model` that names its terms."""
        if not self.modelled:
            return {}
        return {"presence": "presence", "positive": "positive"} if self.delta else {"catch": "terms"}

    @property
    def spatial(self) -> bool:
        return bool(self.dispersion_is)


FAMILIES = {
    "delta-lognormal": Family(
        name="delta-lognormal",
        delta=True,
        distribution="normal",
        treats="the logarithm of positive CPUE as normal",
        dispersion_is="the variance of log CPUE",
    ),
    "delta-poisson": Family(
        name="delta-Poisson",
        delta=True,
        distribution="poisson",
        treats="the positive catches as Poisson, with a log link and log effort as an offset",
        needs_counts=True,
    ),
    "delta-gamma": Family(
        name="delta-gamma",
        delta=True,
        distribution="gamma",
        treats="positive CPUE as gamma, with a log link",
        dispersion_is="the squared CV of positive CPUE",
        rival="delta-lognormal",
    ),
    "negative-binomial": Family(
        name="negative binomial",
        delta=False,
        distribution="negative binomial",
        treats="catch as negative binomial, with variance μ + μ²/θ, a log link and log effort as an offset",
        estimated="θ",
        dispersion_is="θ, in the variance μ + μ²/θ",
        needs_counts=True,
    ),
    "tweedie": Family(
        name="Tweedie",
        delta=False,
        distribution="tweedie",
        treats="catch as Tweedie, a distribution with exact zeros whose variance is a dispersion times a power of "
        "the mean, with a log link and log effort as an offset",
        estimated="the power and the dispersion",
        dispersion_is="the variance at a mean catch of 1",
    ),
    "stratified-mean": Family(name="stratified mean", delta=False),
}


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
