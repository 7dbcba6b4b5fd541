"""Which caveats do these surveys raise? python benchmarks/caveat_sweep.py FILE.yml...

It prints what each paper's reader would be told, and then how often each caveat was raised, and how often it led.
"""

import sys
from collections import Counter
from pathlib import Path

import pandas as pd

import cpuekit
from cpuekit.findings import told_caveats
from cpuekit.parameters.load import load_runs
from cpuekit.verbs import index_of


def main(files: list[str]) -> None:
    raised, first = Counter[str](), Counter[str]()
    for name, parameters in (run for file in files for run in load_runs(Path(file))):
        if isinstance(parameters, cpuekit.InputError):
            raise parameters
        try:
            caveats = index_of(cpuekit.read_survey(parameters)).caveats
        except cpuekit.InputError as error:
            print(f"{name}\n  {error}")
            first["(stopped)"] += 1
            continue
        told = told_caveats(caveats)
        raised.update(caveats["caveat"][caveats["raised"].fillna(False)])
        first[told["caveat"].iloc[0] if len(told) else "(none)"] += 1
        print(name)
        for row in told.itertuples():
            print(f"  {row.caveat}: {row.finding}")
    print(pd.DataFrame({"raised": raised, "first": first}).fillna(0).astype(int))


if __name__ == "__main__":
    main(sys.argv[1:])
