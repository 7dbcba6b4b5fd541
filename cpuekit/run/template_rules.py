"""A template must use its parameter file: judged from its source before it runs, and from its variables after."""

import ast
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from cpuekit.errors import InputError
from cpuekit.parameters.schema import Parameters
from cpuekit.words import listed, quoted


def refuse_overwriting(notebook: Any, parameters: Parameters) -> None:
    """Before a kernel starts: a cell that sets a key of the file anew, before anything has read it.

    papermill puts the file's values after the first cell tagged `parameters` or, if there is none, at the top.
    """
    tagged = [at for at, cell in enumerate(notebook.cells) if "parameters" in cell.metadata.get("tags", [])]
    start = tagged[0] + 1 if tagged else 0
    unread = parameters.model_fields_set - {"template"}
    for number, cell in enumerate(notebook.cells[start:], start + 1):
        overwritten = []
        for statement in _statements(cell):
            overwritten += [name for name in _set_to_a_constant(statement) if name in unread]
            names = {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}
            unread = set() if names & {"globals", "locals", "vars"} else unread - names
        if overwritten:
            cure = (
                "Move those lines into the cell tagged `parameters`, or remove them."
                if tagged
                else "Its `parameters` tag is missing: in JupyterLab, select that cell, open the property inspector "
                "(the gears on the right), add the tag `parameters`, and save."
            )
            raise InputError(
                f"template: cell {number} of {quoted(parameters.template)} sets {listed(overwritten)} anew, so the "
                f"values in the parameter file would not be used. {cure}"
            )


def _statements(cell: Any) -> list[ast.stmt]:
    lines = (line for line in cell.source.splitlines() if not line.lstrip().startswith(("%", "!")))
    with suppress(SyntaxError, ValueError, RecursionError):
        return ast.parse("\n".join(lines)).body if cell.cell_type == "code" else []
    return []


def _set_to_a_constant(statement: ast.stmt) -> list[str]:
    if not isinstance(statement, ast.Assign | ast.AnnAssign) or statement.value is None:
        return []
    if any(isinstance(node, ast.Name) and node.id != "dict" for node in ast.walk(statement.value)):
        return []
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    parts = (part for target in targets for part in (target.elts if isinstance(target, ast.Tuple) else [target]))
    return [part.id for part in parts if isinstance(part, ast.Name)]


def closing_cell(parameters: Parameters) -> str:
    """To be run last, and then taken out again."""
    written = json.dumps(parameters.model_dump(exclude_unset=True, exclude_none=True, exclude={"template"}))
    return f"__import__('importlib').import_module({__name__!r}).confirm_used(globals(), {written!r})"


def confirm_used(variables: Mapping[str, Any], written: str) -> None:
    """In the kernel: of the parameters that the notebook holds, some must say all that the file says.

    They may say more, since a template may fill in what the file leaves open.
    """
    held = list(_parameters_in(variables))
    differences = [
        _differences(json.loads(written), json.loads(json.dumps(own.model_dump(), default=str))) for own in held
    ]
    if held and all(differences):
        fewest: list[str] = min(differences, key=len)
        raise InputError(
            f"template: the notebook did not use this parameter file, but other values of {listed(fewest, 4)}. Start "
            "it with `parameters = cpuekit.notebook_parameters(globals())`, after the cell tagged `parameters`, and "
            "remove any line that loads another file or changes those keys."
        )


def _parameters_in(variables: Mapping[str, Any]) -> Iterator[Parameters]:
    for value in list(variables.values()):
        is_ours = type(value).__module__.startswith("cpuekit.")
        own = getattr(value, "parameters", value) if is_ours else None  # a survey and a result hold theirs
        # `standardize` makes up its own, from whatever part of the file the notebook hands it.
        if isinstance(own, Parameters) and own.paper.species != "the species":
            yield own


def _differences(written: Any, used: Any, place: str = "") -> list[str]:
    if isinstance(written, dict) and isinstance(used, dict):
        return [own for key in written for own in _differences(written[key], used.get(key), f"{place}.{key}")]
    if isinstance(written, list) and isinstance(used, list) and len(written) == len(used):
        return [place[1:]] if any(map(_differences, written, used)) else []
    return [] if written == used else [place[1:] or "a value"]
