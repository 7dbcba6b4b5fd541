"""Each documented limit, passed for real, under a cap on memory and time: python benchmarks/limits.py (POSIX only)"""

import gzip
import os
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

from cpuekit import limits

MEMORY, SECONDS = 3 * 2**30, 60  # the cap is on address space, of which the libraries alone map over 1 GB
PARAMETERS = (
    "template: longline\npaper: {species: s, survey: s}\ndata: {sets: %s, columns: {year: year, catch: catch}}\n"
)


def packed(path: Path, start: bytes, block: bytes, size: int) -> None:
    """gzip members may follow one another, so one block is compressed once."""
    path.write_bytes(gzip.compress(start) + gzip.compress(block) * (size // len(block) + 1))


def workbook(path: Path, far_cell: bool, padding: int) -> None:
    book = openpyxl.Workbook()
    for row in (["year", "catch"], [1, 2]):
        book.active.append(row)
    if far_cell:
        book.active["XFD1048576"] = 1
    book.save(path)
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/pad.xml", "w", force_zip64=True) as part,
    ):
        for _ in range(padding // 2**20):
            part.write(b" " * 2**20)


def oversized(folder: Path) -> Iterator[tuple[str, str]]:
    """The name of each limit, and a parameter file that passes it."""
    packed(folder / "rows.csv.gz", b"year,catch\n", b"1,1\n" * 2**18, 4 * limits.ROWS)
    yield "Rows of text", PARAMETERS % "rows.csv.gz"
    pd.DataFrame({"year": np.ones(limits.ROWS + 1, "int8"), "catch": np.int8(1)}).to_parquet(folder / "rows.parquet")
    yield "Rows of Parquet", PARAMETERS % "rows.parquet"
    packed(folder / "size.csv.gz", b"year,catch\n", (b"1," + b"0" * 4093 + b"\n") * 2**12, limits.TEXT_BYTES)
    yield "Unpacked text", PARAMETERS % "size.csv.gz"
    packed(folder / "line.csv.gz", b"year,catch\n", b"1" * 2**24, 2**31)
    yield "One line", PARAMETERS % "line.csv.gz"
    packed(folder / "size.rds", b"X\n\0\0\0\3", bytes(2**24), limits.UNPACKED_BYTES)
    yield "Unpacked R file", PARAMETERS % "size.rds"
    workbook(folder / "size.xlsx", far_cell=False, padding=limits.UNPACKED_BYTES)
    yield "Unpacked workbook", PARAMETERS % "size.xlsx"
    workbook(folder / "cells.xlsx", far_cell=True, padding=0)
    yield "Cells of a sheet", PARAMETERS % "cells.xlsx"
    rows = np.arange(400_000)
    pd.DataFrame({"year": rows % 2, "catch": rows % 3, "trip": rows // 2}).to_csv(folder / "wide.csv", index=False)
    yield "Model columns", PARAMETERS % "wide.csv" + "factors: {trip: trip}\n"
    yield "Parameter file", "#" * (200 * limits.PARAMETER_BYTES)
    yield "YAML aliases", "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 99))
    yield "YAML nesting", "a: " + "[" * 500_000
    yield "Runs", "runs: [" + "{name: a}, " * (limits.RUNS + 1) + "]"


def main() -> int:
    missed = 0
    print("| Limit | Refused in |\n|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for name, text in oversized(Path(scratch)):
            Path(scratch, "a.yml").write_text(text)
            start = time.perf_counter()
            done = subprocess.run(
                [sys.executable, "-m", "cpuekit", "run", "a.yml"],
                cwd=scratch,
                env=os.environ | {"OMP_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"},
                capture_output=True,
                text=True,
                timeout=SECONDS,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY)),
            )
            refused = done.returncode == 2 and ("limit" in done.stderr or "at most" in done.stderr)
            print(
                f"| {name} | {time.perf_counter() - start:.1f} s |"
                if refused
                else f"| {name} | NOT REFUSED: {done.stderr} |",
                flush=True,
            )
            missed += not refused
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
