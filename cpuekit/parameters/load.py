"""A parameter file, or the variables that papermill sets in a template, to the Parameters of each paper."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from cpuekit import limits
from cpuekit.disk import EXAMPLES
from cpuekit.errors import InputError, Problems
from cpuekit.parameters.overrides import overridden
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.validate import Place, validate
from cpuekit.parameters.yaml_file import Lines, parse_yaml, read_text
from cpuekit.words import quoted, suggestion


def load_parameters(file: str | PathLike[str], run: str | None = None) -> Parameters:
    """Read and check a parameter file.

    Parameters
    ----------
    file : str or path
        The YAML file. The paths in it are relative to its folder.
    run : str, optional
        The name of one of its `runs`. Without it, no run's overrides are applied.

    Returns
    -------
    Parameters
        The file's keys as attributes, with their defaults filled in.

    Examples
    --------
    >>> cpuekit.load_parameters("parameters/uri.yml").model.family
    'delta-lognormal'
    """
    path = Path(file)
    given, runs, lines = _read(path)
    if run is None:
        return validate(given, path.parent, partial(_where, path, lines, None, ""))
    names = [name for name, _ in runs]
    if run not in names:
        raise InputError(f"{path}: no run is named {quoted(run)}. {suggestion(run, names, 'runs')}")
    return _validate_run(path, given, runs, lines, names.index(run))


def example_parameters(name: str) -> Parameters:
    """Load one of the examples that come with cpuekit, such as "uri". Their data are simulated or rebuilt."""
    names = sorted(path.stem for path in EXAMPLES.glob("*.yml"))
    if name not in names:
        raise InputError(f"No example is named {quoted(name)}. {suggestion(name, names, 'examples')}")
    return load_parameters(EXAMPLES / f"{name}.yml")


def load_runs(path: Path) -> list[tuple[str, Parameters | InputError]]:
    """The output name of each paper in a file, with its parameters or what is wrong with them."""
    try:
        given, runs, lines = _read(path)
        if not runs:
            return [(path.stem, validate(given, path.parent, partial(_where, path, lines, None, "")))]
    except InputError as error:
        return [(path.stem, error)]
    papers: list[tuple[str, Parameters | InputError]] = []
    for number, (name, _) in enumerate(runs):
        output = f"{path.stem}-{file_name(name)}"
        try:
            papers.append((output, _validate_run(path, given, runs, lines, number)))
        except InputError as error:
            papers.append((output, error))
    return papers


def species_named(path: Path, name: str) -> str:
    """That of one paper of a file that may be faulty in other ways; empty if it cannot be told."""
    with suppress(InputError, AttributeError):
        given, runs, _ = _read(path)
        own = next((run for run_name, run in runs if f"{path.stem}-{file_name(run_name)}" == name), {})
        return str(own.get("paper", {}).get("species") or given.get("paper", {}).get("species") or "")
    return ""


def file_name(text: str) -> str:
    """A name that is safe on every file system."""
    return re.sub(r"\W+", "-", text.casefold())[:60].strip("-") or "unnamed"


def folder_name(text: str) -> str:
    """The same for a name that stands alone, which Windows refuses if it is that of a device."""
    return re.sub(r"^(con|prn|aux|nul|(com|lpt)[0-9¹²³])$", r"\1_", file_name(text))


def _read(path: Path) -> tuple[dict[str, Any], list[tuple[str, dict[str, Any]]], Lines]:
    given, lines = parse_yaml(read_text(path), str(path))
    runs = given.pop("runs", None) or []
    if not isinstance(runs, list) or len(runs) > limits.RUNS:
        raise InputError(
            f"{_where(path, lines, None, '', ('runs',))}: runs: expected a list of at most {limits.RUNS:,} runs, "
            "each starting with `- name:`."
        )
    problems = Problems()
    for number, run in enumerate(runs):
        if not isinstance(run, dict) or not isinstance(run.get("name"), str | int | float):
            problems.append(f"{_where(path, lines, None, '', ('runs', number))}: runs: give each run a name.")
    problems.stop_if_any()
    return given, [(str(run["name"]), {k: v for k, v in run.items() if k != "name"}) for run in runs], lines


def _validate_run(
    path: Path, given: dict[str, Any], runs: list[tuple[str, dict[str, Any]]], lines: Lines, number: int
) -> Parameters:
    name, overrides = runs[number]
    return validate(overridden(given, overrides), path.parent, partial(_where, path, lines, number, name))


def _where(path: Path, lines: Lines, number: int | None, run: str, place: Place) -> str:
    label = f"{path}" if number is None else f"{path}, run {quoted(run)}"
    roots: list[Place] = [()] if number is None else [("runs", number), ()]
    for depth in range(len(place), 0, -1):
        for root in roots:
            if line := lines.get((*root, *place[:depth])):
                return f"{label}, line {line}"
    return label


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
