"""Seeded property tests and fuzzing of the reading path."""

import csv
import io
import random
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLES, fitted, read, simulated, write
from numpy.testing import assert_allclose

from cpuekit import InputError
from cpuekit.parameters.load import load_runs
from cpuekit.parameters.validate import validate
from cpuekit.parameters.yaml_file import parse_yaml
from cpuekit.tables.spelling import level_key, read_number
from cpuekit.tables.times import read_clock, read_stamp

SETS = simulated(years=3, per_year=40).replace({"south": "Süd"})
SETS = SETS.assign(
    hooks=SETS["hours"] * 1001, date=pd.to_datetime(SETS["year"].astype(str)) + pd.to_timedelta(SETS["depth"], unit="D")
)
COLUMNS = {"effort": "hooks", "time": "date"}
MODEL = {
    "factors": {"area": "area", "month": {"part": "month"}},
    "model": {"presence": ["area", "month"], "positive": ["area", "month"]},
}


def in_a_random_dialect(rng):
    decimal = rng.choice(".,")
    thousands = rng.choice(["", " ", "." if decimal == "," else ","])
    dates = rng.choice(["%Y-%m-%d", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%Y", "%d%b%Y", "%Y%m%d", "%Y-%m-%dT%H:%M"])

    def spelt(text):
        return rng.choice([str, str.upper, str.title, "{} ".format, " {}".format])(text)

    def cell(value):
        if isinstance(value, float):
            return f"{value:,}".removesuffix(rng.choice(["", ".0"])).translate({ord(","): thousands, ord("."): decimal})
        return value.strftime(dates) if isinstance(value, pd.Timestamp) else spelt(str(value))

    table = SETS.sample(frac=1, random_state=rng.randrange(99))[rng.sample(list(SETS), SETS.shape[1])]
    extra = [""] * rng.randrange(3)
    rows = [[*map(cell, row), *extra] for row in [list(table), *table.itertuples(index=False)]]
    rows.insert(rng.randrange(len(rows)), [])
    text = io.StringIO()
    options = {
        "delimiter": rng.choice(",;\t|"),
        "lineterminator": rng.choice(["\n", "\r\n", "\r"]),
        "quoting": rng.randrange(2),
    }
    csv.writer(text, **options).writerows([["Survey data, 2000-2002"]] * rng.randrange(3) + rows)
    return text.getvalue(), rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])


@pytest.mark.parametrize("seed", range(40))
def test_one_table_in_any_dialect_gives_one_index(tmp_path, seed):
    file = write(tmp_path / "a.csv", *in_a_random_dialect(random.Random(seed)))
    assert_allclose(
        fitted(file, COLUMNS, **MODEL).index["index"], fitted(SETS, COLUMNS, **MODEL).index["index"], rtol=1e-8
    )


@pytest.mark.parametrize("seed", range(25))
def test_the_audit_adds_up_in_every_table_and_year(seed):
    rng = np.random.default_rng(seed)

    def damaged(table, *columns):
        return table.assign(
            **{name: table[name].mask(rng.random(len(table)) < rng.uniform(0, 0.15)) for name in columns}
        )

    sets = damaged(
        SETS.assign(tow=range(120), hours=rng.integers(0, 9, 120)), "year", "hours", "area", "noise", "depth"
    )
    rows = pd.DataFrame(
        {
            "tow": rng.integers(120, size=300),
            "species": rng.choice([1, 2], 300),
            "catch": rng.choice([-9, *range(20)], 300),
            "cm": 50,
        }
    )
    source = {"file": damaged(rows, "species", "catch", "cm"), "key": "tow", "keep": {"species": 1}}
    strata = pd.DataFrame({"name": ["north", "middle", "Süd", "Süd", None, "far"], "area": [1, 2, 3, 3, 4, None]})
    data = {
        "catches": source,
        "lengths": source | {"length": "cm", "count": "catch"},
        "strata": {"file": strata, "stratum": "name", "area": "area"},
        "keep": {"depth": {"min": 20}},
        "missing": [-9],
    }
    survey = read(sets, {"effort": "hours", "stratum": "area"}, data, factors={"noise": "noise"})
    counts = (
        survey.audit.fillna({"year": 0}).groupby(["action", "table", "year"])["rows"].sum().unstack("action").fillna(0)
    )
    assert list(counts["read"]) == list(counts["used"] + counts["left out"])
    assert counts["read"].groupby("table").sum().to_dict() == {"catches": 300, "lengths": 300, "sets": 120, "strata": 6}
    assert counts["used"]["sets"].sum() == len(survey.sets)
    assert counts["used"]["lengths"].sum() == len(survey.lengths)


PIECES = [
    *'0123456789,.;:-+/eE "\t\n|\0²٣−%\\',
    "NA",
    "Jun",
    "1999",
    "00",
    "31",
    "12",
    " PM",
    "Z",
    "1e308",
    "9" * 70,
    "year",
    "sep=",
]
YAML_PIECES = [
    *":-[]{},#&*!|>'\"%@?\t\n \0",
    "null",
    "true",
    "1e999",
    "-1",
    "*a",
    "&a ",
    "<<: ",
    "---",
    "runs:",
    "\\ud800",
    "%YAML 9.9\n",
]


def mutated(text, rng, pieces):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(["", *pieces]) + text[at + rng.choice([0, 0, 1, 4]) :]
    return text


def test_fuzzed_values_give_a_result_or_nothing():
    rng, understood = random.Random(0), 0
    seeds = ["1,234.5", "1999-06-30T09:30:00-05:00", "30JUN99:09:30", "6/30/99 9:30 PM", "36341.4", "0930", ""]
    for _ in range(20_000):
        text = mutated(rng.choice(seeds), rng, PIECES)
        stamp, clock = read_stamp(text, rng.choice([None, "%d/%m/%y", mutated("%d %H", rng, PIECES)])), read_clock(text)
        assert clock is None or 0 <= clock <= 86400
        assert stamp is None or 0 <= (stamp.seconds or 0) <= 86400
        assert isinstance(level_key(text), int | float | str)
        if (number := read_number(text, ".")) is not None and not set(text) & set(", −\t\n"):
            assert number == float(text)
            understood += 1
    assert understood > 500


@pytest.mark.slow
def test_fuzzed_files_give_a_survey_or_our_own_error(tmp_path):
    rng, outcomes = random.Random(1), []
    text = "year,date,clock,catch,area\n1999,6/30/99,930,1.5,a\n1999,1999-07-01,14:10,0,b\n"
    text += "2000,30JUN2000,2359,7,a\n2000,36707,5,2,b\n"
    for _ in range(500):
        outcomes.append(None)
        with suppress(InputError):
            columns = {"time": rng.choice([["date"], ["date", "clock"]]), "year": rng.choice(["year", None])}
            file = write(tmp_path / "a.csv", mutated(text, rng, PIECES))
            outcomes[-1] = len(read(file, columns, {"time_zone": "America/New_York"}, factors={"area": "area"}).sets)
    assert outcomes.count(4) > 20
    assert outcomes.count(None) > 100


def test_fuzzed_parameter_files_give_parameters_or_our_own_error(tmp_path):
    rng, texts = random.Random(2), [path.read_text(encoding="utf-8") for path in sorted(EXAMPLES.glob("*.yml"))]
    found = [
        load_runs(write(tmp_path / "a.yml", mutated(rng.choice(texts), rng, YAML_PIECES)))[0][1] for _ in range(600)
    ]
    assert 100 < sum(isinstance(one, InputError) for one in found) < 580


def test_any_value_in_any_key_gives_parameters_or_our_own_error():
    rng, refused = random.Random(3), 0
    values = [None, True, -1, 0, 1e308, "", "x", "nan", [], [[]], [None], [1, "a"], {}, {"min": "a"}, {"": {}}, 10**30]
    files = [
        validate(parse_yaml(path.read_text(encoding="utf-8"), "")[0], EXAMPLES)
        for path in sorted(EXAMPLES.glob("*.yml"))
    ]
    for _ in range(3000):
        node = given = rng.choice(files).filled()
        while isinstance(node[key := rng.choice(list(node))], dict) and node[key] and rng.random() < 0.8:
            node = node[key]
        node[key] = rng.choice(values)
        try:
            validate(given, EXAMPLES)
        except InputError:
            refused += 1
    assert 1000 < refused < 2900
