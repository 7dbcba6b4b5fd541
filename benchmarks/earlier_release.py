"""The wait for a paper, beside that of release 0.3.0: python benchmarks/earlier_release.py

It needs a clone with its history. The targets are 0.6 of that time for one paper, and 0.4 for each further one.
"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import in_turns

ROOT = Path(__file__).parents[1]
RELEASE = "3c4947e"
PAPERS, TURNS = 5, 3


def run(source: Path, papers: list[Path]) -> None:
    command = [sys.executable, "-m", "cpuekit", "run", *papers, "--force", "--out", f"papers-{len(papers)}"]
    environment = os.environ | {"PYTHONPATH": str(source)}
    subprocess.run(command, cwd=papers[0].parent, env=environment, check=True, capture_output=True)


def copies(source: Path, folder: Path) -> list[Path]:
    """Of that release's own URI example."""
    shutil.copytree(source / "parameters" / "data", folder / "data")
    return [shutil.copy(source / "parameters" / "uri.yml", folder / f"{number}.yml") for number in range(PAPERS)]


def main(scratch: Path) -> None:
    subprocess.run(["git", "-C", ROOT, "archive", RELEASE, "-o", scratch / "old.tar"], check=True)
    shutil.unpack_archive(scratch / "old.tar", old := scratch / "old")
    compileall.compile_dir(old / "cpuekit", quiet=1)
    works = []
    for source in (ROOT, old):
        papers = copies(source, scratch / f"run-{len(works)}")
        works += [partial(run, source, papers[:1]), partial(run, source, papers)]
    one, batch, old_one, old_batch = in_turns(TURNS, *works)
    further, old_further = (batch - one) / (PAPERS - 1), (old_batch - old_one) / (PAPERS - 1)
    print(f"One paper: {one:.1f} s against {old_one:.1f} s, or {one / old_one:.2f}")
    print(f"Each further paper: {further:.1f} s against {old_further:.1f} s, or {further / old_further:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
