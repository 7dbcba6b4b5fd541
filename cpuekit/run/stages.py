"""What is done for one paper before its kernel starts, and after it ends."""

import json
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

from cpuekit import __version__
from cpuekit.errors import InputError
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.write import as_yaml, path_from, with_paths
from cpuekit.run import folders
from cpuekit.run.jobs import Job, Outcome, paper_label


def settled_already(job: Job, folder: Path, current: str) -> Outcome | None:
    """Up to date, or wrong in a way that needs no kernel to find."""
    try:
        folders.prepare(folder)
        if current and folders.is_current(folder, current):
            return Outcome("up to date")
        if not job.parameters.notebook.is_file():
            raise InputError(
                f"template: there is no file {job.parameters.template}. Paths are relative to the parameter file."
            )
        from cpuekit.survey.sources import check_columns

        check_columns(job.parameters)
    except InputError as error:
        return Outcome("bad input", _about(job, str(error)))
    except OSError as error:
        return Outcome("failed", _about(job, str(error)))
    return None


def _about(job: Job, message: str) -> str:
    return "\n".join(f"{paper_label(job.file, job.name)}: {line}" for line in message.splitlines())


def store(job: Job, outcome: Outcome, out: Path, current: str) -> Outcome:
    folder, partial_notebook = out / job.name, out / f"{job.name}.failed.ipynb"
    try:
        if not outcome.ok:
            message = _about(job, outcome.message)
            if outcome.files:
                folders.write_whole(partial_notebook, outcome.files["paper.ipynb"])
                message += f"\nThe notebook up to that cell is in {partial_notebook}." * (outcome.state == "failed")
            return replace(outcome, message=message, files={})
        settings = as_yaml(with_paths(_as_run(job, outcome), partial(path_from, folder))).encode()
        paper = job.parameters.paper
        about = {
            "cpuekit": __version__,
            "fingerprint": current,
            **paper.model_dump(include={"species", "survey", "data_note"}),
        }
        folders.publish(folder, outcome.files | {"parameters.yml": settings}, about)
        partial_notebook.unlink(missing_ok=True)
    except (OSError, InputError) as error:
        return Outcome("failed", _about(job, f"cannot write {folder}: {error}"))
    return Outcome("made")


def _as_run(job: Job, outcome: Outcome) -> Parameters:
    """With the keys that only the fit could settle, as the notebook's sections report them."""
    outputs = (
        output for cell in json.loads(outcome.files["paper.ipynb"])["cells"] for output in cell.get("outputs", [])
    )
    settled = {
        pair for output in outputs for pair in output.get("metadata", {}).get("cpuekit", {}).get("settled", {}).items()
    }
    # A user's notebook may report several indices. Where they disagree, leaving the key open repeats the run.
    answers = Counter(key for key, _ in settled)
    return job.parameters.with_model(**{key: value for key, value in settled if answers[key] == 1})
