"""What is done for one paper before its kernel starts, and after it ends."""

import json
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Literal

from cpuekit import __version__
from cpuekit.disk import cannot_write, remove, require_writable, write_whole
from cpuekit.errors import CpuekitError, InputError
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
        require_writable(folder.parent)
        from cpuekit.survey.sources import check_columns

        check_columns(job.parameters)
    except InputError as error:
        return Outcome("bad input", _about(job, str(error)))
    except CpuekitError as error:
        return Outcome("failed", _about(job, str(error)))
    except OSError as error:
        return Outcome("failed", _about(job, str(cannot_write(folder, error))))
    return None


def _about(job: Job, message: str) -> str:
    return "\n".join(f"{paper_label(job.file, job.name)}: {line}" for line in message.splitlines())


def store(job: Job, outcome: Outcome, out: Path, current: str) -> Outcome:
    folder, partial_notebook = out / job.name, out / f"{job.name}.failed.ipynb"
    messages = [outcome.message]
    try:
        if "paper.html" in outcome.files:
            settings = as_yaml(with_paths(_as_run(job, outcome), partial(path_from, folder))).encode()
            about = {
                "cpuekit": __version__,
                "fingerprint": current if outcome.ok else "",  # a paper that lacks its Word or PDF is made again
                **job.parameters.paper.model_dump(include={"species", "survey", "data_note"}),
            }
            folders.publish(folder, outcome.files | {"parameters.yml": settings}, about)
            remove(partial_notebook)
            if outcome.ok:
                return Outcome("made")
            messages.append(f"The rest of the paper is whole: {folder / 'paper.html'}")
        elif outcome.files:
            write_whole(partial_notebook, outcome.files["paper.ipynb"])
            if outcome.state == "failed":
                messages.append(f"The notebook up to that cell is in {partial_notebook}.")
    except CpuekitError as error:
        messages.append(str(error))
    state: Literal["bad input", "failed"] = "bad input" if outcome.state == "bad input" else "failed"
    return Outcome(state, _about(job, "\n".join(filter(None, messages))))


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
