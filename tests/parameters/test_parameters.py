import pytest
from helpers import EXAMPLES, assert_holds, refusal, write

import cpuekit
from cpuekit.parameters.load import load_runs
from cpuekit.parameters.yaml_file import as_yaml

BASE = """\
template: longline
paper: {species: cod, survey: Süd}
data:
  sets: a.csv
  columns: {year: y, catch: c}
"""


@pytest.fixture
def load(tmp_path):
    return lambda text, encoding="utf-8", **options: cpuekit.load_parameters(
        write(tmp_path / "p.yml", text, encoding), **options
    )


@pytest.mark.parametrize(
    ("extra", "pieces"),
    [
        ("modle: {}", ["p.yml, line 6: modle: unknown key", "Did you mean 'model'?"]),
        ("factors:\n  depth: {column: d, brakes: [1]}", ["line 7: factors.depth.brakes", "Did you mean 'breaks'?"]),
        ("  keep: {y: {minimum: 3}}", ["data.keep.y.minimum", "Did you mean 'min'?"]),
        ("seed: 1\nseed: 2", ["line 7", "'seed' is repeated (first on line 6)"]),
        ("model: {family: lognormal}", ["'lognormal' is not valid", "'delta-lognormal'"]),
        ("model: {min_gain: true}", ["model.min_gain", "expected a number"]),
        ("model: {alpha: 5}", ["model.alpha", "up to 1"]),
        ("model: {terms: []}", ["has two parts"]),
        ("model: {family: tweedie, presence: []}", ["has one part"]),
        (
            "factors: {depth: d}\nmodel: {presence: [dept]}",
            ["line 7", "'dept' is not declared", "Did you mean 'depth'?"],
        ),
        ("factors: {a: a}\nmodel: {presence: [a], random: [a]}", ["also random"]),
        ("model: {random: [year]}", ["stays fixed"]),
        ("factors: {year: y}", ["always a factor"]),
        ("factors: {d: {column: d, breaks: [5, 2]}}", ["breaks must rise"]),
        ("factors: {d: {column: d, breaks: [5], linear: true}}", ["cannot be combined"]),
        ("factors: {light: {part: day_night}}", ["data.columns.time", "latitude", "data.time_zone"]),
        ("aggregate: {by: [month]}", ["aggregate.by", "not declared"]),
        ("diel: {gam_offset: false}", ["has no diel analysis"]),
        ("  time_zone: Eastern", ["'Eastern' is not valid", "America/New_York"]),
        ("  strata: {file: s.csv, stratum: s, area: a}", ["data.columns.stratum"]),
        ("  effort_unit: {size: 100}", ["no effort to divide"]),
        ("  calibration: [{where: {v: a}, divide: 0}]", ["divide", "greater than 0"]),
        ("  keep: {y: {min: 5, max: 1}}", ["swap them"]),
        ("\tseed: 1", ["line 6", "not valid YAML"]),
        ("seed: !!python/object/apply:os.getcwd []", ["tags are not used"]),
    ],
)
def test_a_mistake_is_named_with_its_place_and_cure(load, extra, pieces):
    assert_holds(refusal(load, BASE + extra + "\n"), *pieces)


@pytest.mark.parametrize(
    "form", ["%d/%M/%Y", "%d/%m", "%Y", "dd/mm/yyyy", "%d/%m/%Y %H:%m", "%d/%m/%Y %I:%M", "%d/%m/%Y %H:%S", "%Q"]
)
def test_a_date_format_that_would_lose_part_of_the_date_is_refused(load, form):
    text = BASE.replace("a.csv", f"{{file: a.csv, date_format: '{form}'}}")
    assert_holds(refusal(load, text), "line 4: data.sets.date_format", "The month is %m")


def test_all_mistakes_come_at_once(load):
    message = refusal(load, BASE.replace("longline", "long_line").replace("species: cod, ", "") + "seed: x\n")
    assert_holds(message, "Did you mean 'longline'?", "paper.species: this key is required", "seed: 'x' is not valid")


def test_a_diel_file_refuses_the_keys_of_an_index(load):
    text = (EXAMPLES / "diel.yml").read_text(encoding="utf-8")
    assert_holds(refusal(load, text + "model: {variance: goodman}\n"), "model: a diel paper does not use this key")


def test_values_keep_their_spelling(load):
    parameters = load(
        BASE.replace("survey: Süd", "survey: s, number: 1.10, date: 2024-05-01")
        + "  keep: {c: [01010, NO, 10E1, 7, 1_000]}\n"
    )
    assert parameters.data.keep["c"] == ["01010", "NO", "10E1", 7, "1_000"]
    assert (parameters.paper.number, parameters.paper.date) == ("1.10", "2024-05-01")
    assert load(as_yaml(parameters.filled())) == parameters


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_a_windows_editor(load, encoding):
    assert load(BASE.replace("\n", "\r\n"), encoding) == load(BASE)


def test_defaults_belong_to_the_schema_and_the_template(load):
    def chosen(text, model="{}"):
        own = load(f"{text}model: {model}\n").model
        return own.family, own.margins, own.min_gain, own.alpha

    exploratory = BASE.replace("longline", "exploratory_longline")
    assert chosen(BASE) == ("delta-lognormal", "anchored", None, None)
    assert chosen(BASE, "{margins: average}") == ("delta-lognormal", "average", None, None)
    assert chosen(BASE, "{margins: observed}") == ("delta-lognormal", "observed", 1, None)
    assert chosen(BASE, "{alpha: 0.01}") == ("delta-lognormal", "anchored", 1, 0.01)
    assert chosen(exploratory) == ("delta-poisson", "anchored", None, None)
    assert chosen(exploratory, "{margins: observed}") == ("delta-poisson", "observed", 1, 0.05)
    assert load(exploratory + "model: {alpha: false}\n").model.alpha is False


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("*.yml")), ids=lambda file: file.stem)
def test_filled_in_parameters_mean_the_same(load, file):
    filled = cpuekit.load_parameters(file).filled()
    assert load(as_yaml(filled)).filled() == filled


def test_a_long_mapping_whose_keys_hold_spaces_is_written_so_that_it_reads_back(load):
    series = {f"survey {number + 1}": f"{number}.csv" for number in range(10)}
    given = {"template": "combined", "paper": {"species": "a", "survey": "b"}, "series": series}
    assert list(load(as_yaml(given)).series) == list(series)


def test_runs_merge_replace_and_remove(load):
    runs = """\
  keep: {Month: [6], y: {min: 1}}
factors: {depth: {column: d, breaks: [5]}, area: a}
runs:
  - {name: Haddock, paper: {species: haddock}, data: {sets: b.csv, keep: {month: [7], y: {max: 9}}}}
  - {name: smooth, factors: {depth: {column: d, smooth: 4}, area: null}}
  - {name: bare, factors: {}}
"""
    haddock, smooth, bare = (load(BASE + runs, run=name).filled() for name in ("Haddock", "smooth", "bare"))
    assert (haddock["paper"]["survey"], haddock["data"]["sets"], haddock["data"]["keep"]) == (
        "Süd",
        {"file": "b.csv"},
        {"Month": [7], "y": [{"max": 9}]},
    )
    assert smooth["factors"] == {"depth": {"column": "d", "linear": False, "smooth": 4}}
    assert bare["factors"] == {}


def test_a_bad_run_costs_only_itself(tmp_path):
    found = dict(
        load_runs(write(tmp_path / "p.yml", BASE + "runs:\n  - name: Blue Shark\n  - name: ../x\n    sed: 2\n"))
    )
    assert list(found) == ["p-blue-shark", "p-x"]
    assert found["p-blue-shark"].seed == 1
    assert_holds(str(found["p-x"]), "run '../x', line 9: sed: unknown key")


def test_limits(load):
    assert_holds(refusal(load, BASE + "#" * 2**20), "limit of 1 MB")
    assert_holds(refusal(load, "a: " + "[" * 500), "limit of 20 levels")
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))
    assert_holds(refusal(load, bomb), "aliases included")


def test_a_notebook_takes_its_example_only_when_given_nothing(load):
    assert cpuekit.notebook_parameters({"model": None}, "uri.yml").aggregate.cpue == "total"
    given = load(BASE).filled()
    assert cpuekit.notebook_parameters(given, "uri.yml").aggregate is None
    injected = given | {"modle": {}, "In": ["", '# Parameters\ntemplate = "longline"\nmodle = {}\n']}
    assert_holds(refusal(cpuekit.notebook_parameters, injected), "Did you mean 'model'?")
