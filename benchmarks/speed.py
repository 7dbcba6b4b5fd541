"""cpuekit beside its peers, in one run: python benchmarks/speed.py [--only NAME ...] [--diel FILE]

The rows that need R are skipped without it. Every comparison first checks that both sides agree.
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
from peers import glum_score, pyfixest_score, select_with
from timing import best_of, call, in_turns, tenfold, time_and_memory

import cpuekit
from cpuekit.disk import EXAMPLES

PYTHON = [sys.executable, "-m"]
R_SCRIPTS = Path(__file__).parent / "r"
CPUEKIT = Path(sys.executable).with_name("cpuekit")
LOGBOOK = """\
template: longline
paper: {species: simulated fish, survey: simulated logbook}
data: {sets: %s, columns: {year: year, catch: catch, effort: hooks}}
factors: {month: month, area: area, depth: depth, target: target, vessel: vessel}
"""
Row = tuple[str, str, str, bool]  # the work, what was measured, the target, and whether it was met


@dataclass(frozen=True)
class Bench:
    scratch: Path
    diel_file: Path


@cache
def logbook(bench: Bench, rows: int) -> Path:
    call("Rscript", R_SCRIPTS / "logbook.R", rows, bench.scratch / f"{rows}.csv")
    (file := bench.scratch / f"logbook-{rows}.yml").write_text(LOGBOOK % f"{rows}.csv")
    return file


@cache
def selecting(bench: Bench, rows: int) -> Callable[[], pd.DataFrame]:
    parameters = cpuekit.load_parameters(logbook(bench, rows)).with_model(min_gain=1, margins="observed")
    observations = cpuekit.make_observations(cpuekit.read_survey(parameters))
    return lambda: cpuekit.select_terms(observations).table


def require_same_selection(ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    both = ours.query("step > 0").merge(theirs, how="outer", on=["part", "step", "term"])
    np.testing.assert_allclose(both["deviance_x"], both["deviance_y"], rtol=1e-6)


def selection_r(bench: Bench) -> Iterator[Row]:
    ours, table = best_of(5, selecting(bench, 100_000))
    theirs = float(call("Rscript", R_SCRIPTS / "selection.R", bench.scratch / "100000.csv", bench.scratch / "r.csv"))
    require_same_selection(table, pd.read_csv(bench.scratch / "r.csv"))
    yield (
        "Selection, 100,000 sets, against R's glm",
        f"{ours:.2f} s against {theirs:.0f} s: {theirs / ours:.0f}x faster",
        "200x",
        theirs / ours >= 200,
    )


def selection_peers(bench: Bench) -> Iterator[Row]:
    ours, table = best_of(5, selecting(bench, 100_000))
    data = pd.read_csv(bench.scratch / "100000.csv")
    for name, scorer in {"glum": glum_score, "pyfixest": pyfixest_score}.items():
        if not find_spec(name):
            print(f"Skipped {name}: it is not installed.", file=sys.stderr)
            continue
        theirs, found = best_of(3, lambda scorer=scorer: select_with(scorer, data))
        require_same_selection(table, found)
        yield (
            f"The same, against {name}",
            f"{ours:.2f} s against {theirs:.2f} s: {theirs / ours:.1f}x faster",
            "2x",
            theirs / ours >= 2,
        )


def ten_times_the_rows(work: str, small: Callable[[], object], large: Callable[[], object]) -> Row:
    short, long = tenfold(small, large)
    return work, f"{long:.2f} s: {long / short:.1f}x as long", "at most 12x", long / short <= 12


def selection_scale(bench: Bench) -> Iterator[Row]:
    yield ten_times_the_rows("Selection, 1,000,000 sets", selecting(bench, 100_000), selecting(bench, 1_000_000))


def reading(bench: Bench) -> Iterator[Row]:
    files = [cpuekit.load_parameters(logbook(bench, rows)) for rows in (100_000, 1_000_000)]
    readers = [partial(cpuekit.read_survey, file) for file in files]
    yield ten_times_the_rows("Reading 1,000,000 rows, against 100,000", *readers)


def make_uri(bench: Bench) -> None:
    call(CPUEKIT, "run", EXAMPLES / "uri.yml", "--out", bench.scratch / "uri", "--force")


@cache
def uri_seconds(bench: Bench) -> float:
    return best_of(3, partial(make_uri, bench))[0]


def large_paper(bench: Bench) -> Iterator[Row]:
    file, out = logbook(bench, 1_000_000), bench.scratch / "large"
    seconds, peak = time_and_memory([CPUEKIT, "run", file, "--out", out])
    size, ratio = (out / file.stem / "paper.html").stat().st_size, seconds / uri_seconds(bench)
    measured = f"{seconds:.1f} s: {ratio:.1f}x the URI paper; {peak / 1e9:.2f} GB; HTML {size / 1e6:.1f} MB"
    yield "A paper on 1,000,000 sets", measured, "6x; 2 GB; 10 MB", ratio <= 6 and peak < 2e9 and size < 1e7


def uri_paper(bench: Bench) -> Iterator[Row]:
    make_uri(bench)
    pages = [bench.scratch / "uri" / "uri" / name for name in ("paper.html", "supplement.html")]
    figures = sum(page.read_text(encoding="utf-8").count("<figure") for page in pages)
    cells = ["import matplotlib.pyplot as plt, pandas, seaborn, statsmodels.genmod.generalized_linear_model"]
    cells += ["plt.plot(range(50));"] * figures
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    plain, executed = bench.scratch / "floor.ipynb", bench.scratch / "floor-run.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)), metadata=kernel), plain)

    def stock() -> None:
        call(*PYTHON, "papermill", plain, executed)
        call(*PYTHON, "nbconvert", "--to", "html", executed)

    ours, floor = in_turns(5, partial(make_uri, bench), stock)
    measured = f"{ours:.1f} s against {floor:.1f} s: {ours / floor:.2f}x as long"
    yield (
        f"The URI paper, against stock papermill and nbconvert on {figures} plain figures",
        measured,
        "faster",
        ours < floor,
    )


def diel(bench: Bench) -> Iterator[Row]:
    survey = cpuekit.read_survey(cpuekit.load_parameters(bench.diel_file))

    def numbers() -> tuple[pd.DataFrame, ...]:
        groups = cpuekit.diel_groups(survey)
        return cpuekit.day_catchability(groups), cpuekit.hourly_catch(groups).breakpoints, cpuekit.day_gams(groups).fits

    ours, tables = best_of(3, numbers)
    sets = pd.concat([survey.sets, survey.factors, survey.covariates], axis=1).astype({"day": int})
    sets.assign(hour=sets["time"].dt.hour, day_of_year=sets["time"].dt.day_of_year).to_csv(bench.scratch / "sets.csv")
    survey.catches.to_csv(bench.scratch / "catches.csv", index=False, na_rep="NA")
    inputs = bench.scratch / "sets.csv", bench.scratch / "catches.csv"
    theirs = float(call("Rscript", R_SCRIPTS / "diel.R", *inputs, bench.scratch))
    for table, name, column, slack in zip(
        tables, ["catchability", "breakpoints", "gam"], ["log_s", "breaks", "gcv"], [0.01, 0, 0.005], strict=True
    ):
        both = pd.read_csv(bench.scratch / f"{name}.csv").merge(
            table, "left", list(table.filter(["group", "season", "region"]))
        )
        want, got = both[f"{column}_x"], both[f"{column}_y"]
        np.testing.assert_allclose(got, want, rtol=slack) if slack else np.testing.assert_array_equal(got, want)
    yield (
        f"The diel numbers of {len(sets):,} sets, against R",
        f"{ours:.1f} s against {theirs:.0f} s: {theirs / ours:.0f}x faster",
        "10x",
        theirs / ours >= 10,
    )


def batch(bench: Bench) -> Iterator[Row]:
    folder = shutil.copytree(EXAMPLES / "data", bench.scratch / "batch" / "data").parent
    for name in ("uri", "new_jersey", "delaware_bay", "sandy_hook"):
        (folder / f"{name}.yml").write_text(
            (EXAMPLES / f"{name}.yml").read_text() + "runs: [{name: a}, {name: b, seed: 2}]\n"
        )

    def afresh(jobs: int) -> None:
        shutil.rmtree(out := folder / f"out-{jobs}", ignore_errors=True)
        call(CPUEKIT, "run", folder, "--out", out, "--jobs", jobs)

    seconds = dict(zip((1, 2), in_turns(2, partial(afresh, 1), partial(afresh, 2)), strict=True))
    for table in (folder / "out-1").glob("*/tables/*.csv"):
        assert table.read_bytes() == (folder / "out-2" / table.relative_to(folder / "out-1")).read_bytes()
    gain = seconds[1] / seconds[2]
    yield (
        "Eight papers, `--jobs 2` against 1",
        f"{seconds[2]:.1f} s against {seconds[1]:.1f} s: {gain:.2f}x faster",
        "1.7x",
        gain >= 1.7,
    )
    again, _ = best_of(3, lambda: call(CPUEKIT, "run", folder, "--out", folder / "out-2"))
    yield "The same batch again, unchanged", f"{again:.2f} s", "2 s", again <= 2


def start_up(bench: Bench) -> Iterator[Row]:
    (misspelt := bench.scratch / "misspelt.yml").write_text((EXAMPLES / "uri.yml").read_text() + "modle: {}\n")
    pandas, _ = best_of(7, lambda: call(sys.executable, "-c", "import pandas"))
    for work, arguments, status in [
        ("`cpuekit --help`", ["--help"], 0),
        ("Refusing a misspelt key", ["run", misspelt, "--out", bench.scratch / "none"], 2),
    ]:
        ours, _ = best_of(7, lambda arguments=arguments, status=status: call(CPUEKIT, *arguments, status=status))
        yield f"{work}, against importing pandas", f"{ours:.2f} s against {pandas:.2f} s", "faster", ours < pandas


def explorer(bench: Bench) -> Iterator[Row]:
    """From the change of a control to the new figure, in the kernel. The slowest family is reported."""
    family = cpuekit.explorer()._controls.family
    times = {name: [] for name in family.options}
    for name in [*family.options[::-1]] * 3:
        times[name].append(best_of(1, lambda name=name: setattr(family, "value", name))[0])
    share = (slowest := max(map(min, times.values()))) / uri_seconds(bench)
    yield (
        "A change of family in the explorer",
        f"{slowest:.2f} s: {share:.3f} of the URI paper's time",
        "at most 0.1",
        share <= 0.1,
    )


WITH_R = [selection_r, selection_peers, selection_scale, reading, large_paper, diel]
ALONE = [uri_paper, batch, start_up, explorer]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--diel", type=Path, default=EXAMPLES / "diel.yml", metavar="FILE", help="a survey laid out as that example is"
    )
    parser.add_argument("--only", nargs="+", choices=[row.__name__ for row in WITH_R + ALONE])
    args = parser.parse_args()
    missed = 0
    print("| Work | Measured | Target | Met |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), args.diel)
        for comparison in (row for row in WITH_R + ALONE if row.__name__ in (args.only or [row.__name__])):
            if comparison in WITH_R and not shutil.which("Rscript"):
                print(f"Skipped {comparison.__name__}: it needs R.", file=sys.stderr)
                continue
            for *cells, met in comparison(bench):
                print(f"| {' | '.join(cells)} | {'yes' if met else 'no'} |", flush=True)
                missed += not met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
