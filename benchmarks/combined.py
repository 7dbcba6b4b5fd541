"""Ten simulated series over 60 years against the URI paper: the target is at most twice its time.

python benchmarks/combined.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from cpuekit.disk import EXAMPLES
from cpuekit.parameters.yaml_file import as_yaml

SERIES, YEARS, REPEATS = 10, 60, 3


def simulated_workshop(folder: Path) -> Path:
    rng = np.random.default_rng(1)
    truth, series = np.cumsum(rng.normal(0, 0.15, YEARS)), {}
    for number in range(SERIES):
        cv = rng.uniform(0.15, 0.5, YEARS)
        noise = rng.normal(0, np.sqrt(np.log1p(cv**2) + (0.05 * number) ** 2))
        table = pd.DataFrame({"year": 1960 + np.arange(YEARS), "index": np.exp(truth + noise), "cv": cv})
        table.to_csv(folder / f"{number}.csv", index=False)
        series[f"survey {number + 1}"] = f"{number}.csv"
    paper = {"species": "an invented fish", "survey": "ten simulated surveys"}
    (file := folder / "ten.yml").write_text(as_yaml({"template": "combined", "paper": paper, "series": series}))
    return file


def seconds(file: Path, out: Path) -> tuple[float, float]:
    """By the clock, and of CPU; Windows does not report the second."""
    start, before = time.perf_counter(), os.times()
    command = [sys.executable, "-m", "cpuekit", "run", str(file), "--out", str(out), "--force"]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        files = {"URI paper": EXAMPLES / "uri.yml", "ten series": simulated_workshop(Path(scratch))}
        rounds = [[seconds(file, Path(scratch) / "out") for file in files.values()] for _ in range(REPEATS)]
    clock = []
    for name, timings in zip(files, zip(*rounds, strict=True), strict=True):
        wall, cpu = map(median, zip(*timings, strict=True))
        clock.append(wall)
        print(f"{name}: {wall:.1f} s, {cpu:.1f} s of CPU (medians of {REPEATS})")
    print(f"ratio {clock[1] / clock[0]:.2f}, target 2")
    return int(clock[1] > 2 * clock[0])


if __name__ == "__main__":
    sys.exit(main())
