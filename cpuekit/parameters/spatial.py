"""The `model.spatial` part of the schema."""

from typing import Self

from pydantic import model_validator

from cpuekit.parameters.base import Positive, Strict
from cpuekit.parameters.data import Source


class Spatial(Strict):
    """With no key, as `spatial: true` gives it, the cutoff is chosen."""

    cutoff: Positive | None = None
    vertices: Source | None = None
    triangles: Source | None = None

    @model_validator(mode="after")
    def _one_mesh(self) -> Self:
        if self.given("cutoff", "vertices", "triangles") not in ([], ["cutoff"], ["vertices", "triangles"]):
            raise ValueError("give a cutoff, or both the vertices and the triangles of a saved mesh")
        return self
