"""Last year's paper, from its output folder alone, whichever release made it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cpuekit.disk import Rows, read_rows
from cpuekit.errors import InputError
from cpuekit.parameters.data import Grid, Source
from cpuekit.parameters.model import FAMILIES
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.yaml_file import parse_yaml, read_text
from cpuekit.words import listed, quoted


@dataclass(frozen=True)
class Earlier:
    folder: str  # as the parameter file names it
    index: Rows
    method: dict[str, Any]  # its factors, aggregate and model, as written
    terms: dict[str, list[str]]  # those that each part ended with; empty if its template saved no fit.csv
    has_mesh: bool

    def table(self, name: str) -> str:
        return f"{self.folder}/tables/{name}.csv"

    def terms_for(self, family: str) -> dict[str, list[str]]:
        """As keys of `model`. Between one part and two, each part takes them all."""
        every = list(dict.fromkeys(term for terms in self.terms.values() for term in terms))
        keys = FAMILIES[family].term_keys if self.terms else {}
        return {key: self.terms.get(part, every) for part, key in keys.items()}

    @property
    def mesh(self) -> dict[str, str]:
        return {name: self.table(f"mesh_{name}") for name in ("vertices", "triangles")}


def read_previous(parameters: Parameters) -> Earlier:
    assert parameters.previous
    written = parameters.previous.folder
    folder = parameters.locate(written)
    index = read_rows(folder / "tables/index.csv")
    if not (folder / "parameters.yml").is_file() or not index or not {"year", "index"} <= index[0].keys():
        fault = "holds no parameters.yml and tables/index.csv" if folder.is_dir() else "is no folder"
        raise InputError(
            f"previous: {quoted(written)} {fault}. Name the output folder of one paper, such as papers-2025/dogfish. "
            "Paths are relative to the parameter file."
        )
    stored = parse_yaml(read_text(folder / "parameters.yml"), f"{written}/parameters.yml")[0]
    method = {key: stored.get(key) for key in ("factors", "aggregate", "model")}
    terms = {row.get("part", ""): _fixed_terms(row.get("model", "")) for row in read_rows(folder / "tables/fit.csv")}
    return Earlier(written, index, method, terms, (folder / "tables/mesh_vertices.csv").is_file())


def _fixed_terms(formula: str) -> list[str]:
    terms = (re.sub(r"^s\((.*)\)$", r"\1", term) for term in formula.split(" + "))
    return [term for term in terms if term != "year" and not term.startswith("(1 | ")]


def with_held_model(parameters: Parameters) -> Parameters:
    """With last year's terms, mesh and grid, wherever the file does not give its own."""
    earlier = read_previous(parameters)
    model = parameters.model
    if model.record.modelled and not earlier.terms:
        raise InputError(f"previous.hold: {earlier.table('fit')} does not exist, so there are no terms to hold.")
    keys: dict[str, Any] = {}
    for key, terms in earlier.terms_for(model.family).items():
        if getattr(model, key) is None:
            keys[key] = [term for term in terms if term not in model.random]
            if lost := {name for term in keys[key] for name in parameters.factors_of(term)} - set(parameters.factors):
                raise InputError(
                    f"previous.hold: last year's model has {listed(sorted(lost))}, which this file does not declare "
                    "under factors. Declare it again, or remove hold."
                )
    data = parameters.data
    if model.spatial and earlier.has_mesh:
        mesh = {name: Source(file=path) for name, path in earlier.mesh.items()}
        keys["spatial"] = model.spatial.model_copy(update={} if model.spatial.vertices else {"cutoff": None, **mesh})
        data = data.model_copy(update={"grid": data.grid or Grid(file=earlier.table("grid"))})
    return parameters.with_model(**keys).model_copy(update={"data": data})


def stored_files(folder: Path) -> list[Path]:
    """All that a later paper reads of a folder."""
    names = ("index", "fit", "mesh_vertices", "mesh_triangles", "grid")
    files = [folder / "parameters.yml", *(folder / "tables" / f"{name}.csv" for name in names)]
    return [file for file in files if file.is_file()]
