"""`cpuekit examples` and `cpuekit explore`: a copy of the shipped files, and the explorer opened in JupyterLab."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat

from cpuekit.disk import EXAMPLES, NOTEBOOKS
from cpuekit.errors import InputError
from cpuekit.parameters.load import load_parameters
from cpuekit.run.execute import CAN_ENCRYPT, KERNEL_SPEC


def copy_examples(folder: Path) -> int:
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is left as it is. Name a new folder.")
    for source in (EXAMPLES, NOTEBOOKS):
        shutil.copytree(source, folder / source.name, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    print(f"Copied the examples and templates to {folder}. Try: cpuekit run {folder / 'parameters' / 'uri.yml'}")
    return 0


def explore(file: Path | None, port: int | None, no_browser: bool) -> int:
    if file:
        load_parameters(file).require_survey()  # a mistake in it is better seen here than in a browser
    notebook = _own_copy(file).resolve()
    print(f"Opening {notebook}. In JupyterLab, choose Run > Run All Cells.", flush=True)
    options = [f"--port={port}"] if port else []
    if no_browser:
        options.append("--no-browser")
    if CAN_ENCRYPT:
        options.append("--KernelManager.transport_encryption=auto")
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # in a container; the server still asks for its token
        options.append("--allow-root")
    with tempfile.TemporaryDirectory(prefix="cpuekit-") as scratch:
        # Found first, this kernelspec wins over a stray python3 of another environment.
        spec = Path(scratch, "kernels", "python3", "kernel.json")
        spec.parent.mkdir(parents=True)
        spec.write_text(json.dumps(KERNEL_SPEC))
        search = os.pathsep.join(filter(None, [scratch, os.environ.get("JUPYTER_PATH")]))
        command = [sys.executable, "-m", "jupyterlab", *options, str(notebook)]
        with subprocess.Popen(
            command, cwd=notebook.parent, env=os.environ | {"JUPYTER_PATH": search}, stdin=subprocess.DEVNULL
        ) as lab:
            try:
                return 1 if lab.wait() else 0
            except KeyboardInterrupt:
                lab.terminate()
                return 0


def _own_copy(file: Path | None) -> Path:
    """The explorer beside the parameter file and pointed at it. A copy that is already there is the user's."""
    path = file.with_name(f"explore-{file.stem}.ipynb") if file else Path("explore-example.ipynb")
    if not path.exists():
        notebook = nbformat.read(NOTEBOOKS / "explore.ipynb", as_version=4)
        cell = next(cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
        cell.source = cell.source.replace("file = None", f"file = {file.name if file else None!r}")
        nbformat.write(notebook, path)
    return path
