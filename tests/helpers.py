"""Small simulated surveys, and ways to hand them to cpuekit."""

import inspect
import io
import json
import re
import subprocess
import sys
from functools import cache
from html import unescape
from pathlib import Path
from typing import NamedTuple

import nbformat
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import cpuekit
from cpuekit.paper import combined
from cpuekit.paper.common import REPORTED, reporting
from cpuekit.parameters.validate import validate
from cpuekit.parameters.yaml_file import as_yaml
from cpuekit.render.assembly import assemble
from cpuekit.render.section import NOTHING, block, join, plain
from cpuekit.survey.checks import data_checks
from cpuekit.verbs import index_of

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES, FROZEN = ROOT / "parameters", ROOT / "tests" / "frozen"
COLUMNS = {"year": "year", "catch": "catch"}
SAS = {"margins": "observed"}
PAPER = {"species": "test fish", "survey": "simulated survey"}


def simulated(seed=0, years=6, per_year=80, trend=0.1):
    """Area and depth matter; noise does not."""
    rng = np.random.default_rng(seed)
    n = years * per_year
    sets = pd.DataFrame(
        {
            "year": np.repeat(2000 + np.arange(years), per_year),
            "area": rng.choice(["north", "middle", "south"], n, p=[0.5, 0.3, 0.2]),
            "depth": rng.integers(10, 100, n),
            "noise": rng.choice(["a", "b"], n),
            "hours": rng.choice([0.5, 1.0, 2.0], n),
        }
    )
    level = trend * (sets["year"] - sets["year"].mean()) + sets["area"].map(
        {"north": -0.7, "middle": 0.2, "south": 1.0}
    )
    level += (sets["depth"] - 55) / 80
    amount = np.ceil(sets["hours"] * rng.lognormal(2.5 + 0.6 * level, 0.5))
    return sets.assign(catch=(rng.random(n) < expit(level + 0.4)) * amount)


def hauls():
    """240 simulated sets, each with a number, a time and a position."""
    sets, rng = simulated(seed=3, per_year=40, trend=0), np.random.default_rng(1)
    start = pd.to_datetime(sets["year"].astype(str) + "-06-01 06:00") + pd.to_timedelta(sets.index % 40 * 13, unit="h")
    position = {"lat": rng.uniform(43, 44, 240).round(3), "lon": rng.uniform(-62, -61, 240).round(3)}
    return sets.drop(columns="noise").assign(haul=sets.index + 1, time=start.dt.strftime("%Y-%m-%d %H:%M"), **position)


def long_table():
    """Those sets with a row for each species caught. Every set has cod; the ray's rows hold their catches."""
    sets = hauls()
    rows = [
        sets[sets["catch"] > 0].assign(species="Raja alba"),
        sets.assign(species="Gadus morhua", catch=sets["depth"] // 9),
    ]
    return pd.concat(rows).sort_values("haul", kind="stable").reset_index(drop=True)


def standardize(sets, factors=("area",), effort=None, **options):
    factors = factors if isinstance(factors, dict) else {name: name for name in factors}
    return cpuekit.standardize(sets, COLUMNS | {"effort": effort}, factors=factors, **options)


def sas(sets, *args, model=None, **options):
    """The method of the SAS macros, unless the model names other margins."""
    return standardize(sets, *args, model=SAS | (model or {}), **options)


def named(*terms, **model):
    """A model whose parts all hold these terms."""
    delta = model.get("family", "delta-").startswith("delta-")
    return dict.fromkeys(["presence", "positive"] if delta else ["terms"], list(terms)) | model


def settings(sets, columns=None, data=None, **top):
    data = {"sets": sets, "columns": COLUMNS | (columns or {}), **(data or {})}
    return {"template": "stratified_trawl", "paper": PAPER, "data": data, **top}


def read(sets, columns=None, data=None, **top):
    return cpuekit.read_survey(validate(settings(sets, columns, data, **top), Path()))


def fitted(sets, columns=None, data=None, **top):
    return index_of(read(sets, columns, data, **top))


@cache
def example(name):
    return cpuekit.read_survey(cpuekit.load_parameters(EXAMPLES / f"{name}.yml"))


def write(path, content, encoding="utf-8"):
    """Text, a table as CSV, or settings as YAML."""
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes((as_yaml(content) if isinstance(content, dict) else content).encode(encoding))
    return path


def refusal(work, *args, **kwargs):
    with pytest.raises(cpuekit.InputError) as caught:
        work(*args, **kwargs)
    return str(caught.value)


def assert_holds(text, *pieces):
    assert [piece for piece in pieces if piece not in text] == [], text


def audited(survey, action, words="", table="sets"):
    """Rows of the audit's matching entries, by year."""
    audit = survey.audit
    found = audit[
        (audit["table"] == table) & (audit["action"] == action) & audit["detail"].str.contains(re.escape(words))
    ]
    return {
        None if pd.isna(year) else year: rows
        for year, rows in found.groupby("year", dropna=False)["rows"].sum().items()
    }


def own_template(path, *sources):
    """A short notebook, which runs in a fraction of a whole paper's time."""
    first = nbformat.v4.new_code_cell("paper = data = seed = None", metadata={"tags": ["parameters"]})
    return write(path, json.dumps(nbformat.v4.new_notebook(cells=[first, *map(nbformat.v4.new_code_cell, sources)])))


def tables_of(folder):
    return {path.name: path.read_bytes() for path in (folder / "tables").iterdir()}


def make(*arguments):
    done = subprocess.run(
        [sys.executable, "-m", "cpuekit", "run", *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def words_of(page):
    return " ".join(unescape(re.sub(r"<style>.*?</style>|<[^>]+>", "", page, flags=re.DOTALL)).split())


def public_names():
    names = {f"cpuekit.{name}": getattr(cpuekit, name) for name in cpuekit.__all__}
    for module in (cpuekit.figures, cpuekit.paper):
        functions = inspect.getmembers(module, inspect.isfunction)
        names |= {f"{module.__name__}.{name}": function for name, function in functions}
    return names | {f"{combined.__name__}.{name}": getattr(combined, name) for name in combined.__all__}


class Assembled(NamedTuple):
    paper: str
    supplement: str
    notes: dict
    files: dict


def assembled(sections, attach=False):
    """With each page as HTML."""
    made = assemble(sections, attach)
    return Assembled(made.pages["paper"].html, made.pages.get("supplement", NOTHING).html, made.notes, made.files)


def titled(heading, *sections, level=3):
    return block(f"h{level}", content=plain(heading)) + join(sections)


def files_of_result(result):
    """What the last cell of a template writes."""
    REPORTED.clear()
    reporting(result, NOTHING)
    return cpuekit.paper.files()


def table_of(section, name):
    return pd.read_csv(io.StringIO(section.files[f"tables/{name}.csv"]))


def stops(survey):
    """By code, the message of each check that would stop the run."""
    return {own.code: f"{own.text} {own.cure}" for own in data_checks(survey) if own.raised and own.level == "stop"}


def accepting(*codes):
    return {"accept": dict.fromkeys(codes, "These data are invented.")}
