"""The Parameters of a running template, from the variables that papermill sets."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cpuekit.errors import InputError
from cpuekit.parameters.load import load_parameters
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.validate import validate
from cpuekit.shipped_files import EXAMPLES


def notebook_parameters(variables: Mapping[str, Any], example: str | None = None) -> Parameters:
    """The parameters of a template, from the variables that papermill has set in it.

    `variables` is its `globals()`. If none is set, as when it is opened by hand, it gets the shipped `example`.
    Checked as a parameter file is. Paths are relative to the folder that the notebook runs in.
    """
    # papermill only warns of an unknown parameter, so look in its injected cell for names to refuse.
    injected = "\n".join(
        cell for cell in variables.get("In", []) if re.match(r'# Parameters\n(.*\n)*template = "', cell)
    )
    names = [*Parameters.model_fields, *re.findall(r"^(\w+) = ", injected, flags=re.MULTILINE)]
    given = {name: variables[name] for name in names if variables.get(name) is not None}
    if "runs" in given:
        raise InputError("runs: one notebook makes one paper. Use `cpuekit run` for a file with runs.")
    if not given and example:
        return load_parameters(EXAMPLES / example)
    return validate(given, Path())
