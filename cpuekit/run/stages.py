"""What is done for one paper before its kernel starts, and after it ends."""

from functools import partial
from pathlib import Path

from cpuekit import __version__
from cpuekit.disk import cannot_write, remove, require_writable, write_whole
from cpuekit.errors import CpuekitError, InputError
from cpuekit.parameters.write import as_yaml, path_from, with_paths
from cpuekit.render.author_checks import check_author_text, with_images_beside
from cpuekit.run import folders
from cpuekit.run.jobs import Job, Outcome, State, paper_label


def settled_already(job: Job, folder: Path, current: str) -> Outcome | None:
    """Up to date, or wrong in a way that needs no kernel to find."""
    try:
        folders.prepare(folder)
        check_author_text(job.parameters)
        if current and folders.is_current(folder, current):
            return Outcome("up to date", for_author=folders.read_manifest(folder).get("for_author", []))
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
            kept = _publish(job, outcome, folder, current)
            remove(partial_notebook)
            if outcome.ok:
                return Outcome("made", for_author=kept + outcome.for_author)
            messages.append(f"The rest of the paper is whole: {folder / 'paper.html'}")
        elif outcome.files:
            write_whole(partial_notebook, outcome.files["paper.ipynb"])
            if outcome.state == "failed":
                messages.append(f"The notebook up to that cell is in {partial_notebook}.")
    except CpuekitError as error:
        messages.append(str(error))
    state: State = "bad input" if outcome.state == "bad input" else "failed"
    return Outcome(state, _about(job, "\n".join(filter(None, messages))))


def _publish(job: Job, outcome: Outcome, folder: Path, current: str) -> list[str]:
    """Returns a line for each file of the user's that had to take another name."""
    as_run, images = with_images_beside(job.parameters.with_model(**outcome.settled))
    settings = as_yaml(with_paths(as_run, partial(path_from, folder))).encode()
    about = {
        "cpuekit": __version__,
        "fingerprint": current if outcome.ok else "",  # a paper that lacks its Word or PDF is made again
        **job.parameters.paper.model_dump(include={"species", "survey", "data_note"}),
        "for_author": outcome.for_author,
    }
    renamed = folders.publish(folder, outcome.files | images | {"parameters.yml": settings}, about)
    return [f"Your own {old} is kept as {new}." for old, new in renamed.items()]
