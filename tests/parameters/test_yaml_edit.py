"""A change to a parameter file's text keeps its comments, however the file is laid out."""

import re

import pytest

from cpuekit.errors import InputError
from cpuekit.parameters.yaml_edit import edited_text
from cpuekit.parameters.yaml_file import edited, parse_yaml


@pytest.mark.parametrize(
    ("text", "edits"),
    [
        ("factors: # all\n- month  # m\n# about s\n- stratum # s\nseed: 1\n", {("factors", "a"): {"breaks": [1]}}),
        ("model:  # none yet\n  # family: tweedie\nseed: 1\n", {("model", "family"): "delta-gamma"}),
        ("model:\n  positive: [month] # p\n  presence: [month]\n", {("model",): {"family": "tweedie"}}),
        ("model: {family: tweedie, # why\n  margins: equal}  # all\n", {("model", "variance"): "goodman"}),
        ("model: null # a\nseed: 1", {("model", "family"): "tweedie", ("addendum",): {"last_year": 2001}}),
    ],
)
def test_every_comment_stays(text, edits):
    wanted = edited(parse_yaml(text, "")[0], edits)
    written = edited_text(text, wanted, "")
    assert parse_yaml(written, "")[0] == wanted
    assert sorted(re.findall("#.*", written)) == sorted(re.findall("#.*", text))


def test_a_text_may_end_the_file_with_no_newline():
    text = "paper:\n  introduction: |\n    Words."
    assert edited_text(text, parse_yaml(text, "")[0] | {"seed": 2}, "") == f"{text}\nseed: 2\n"


def test_a_change_that_an_alias_would_spread_is_refused():
    text = "model:\n  presence: &terms [a]\n  positive: *terms\n"
    with pytest.raises(InputError, match="aliases"):
        edited_text(text, {"model": {"presence": ["b"], "positive": ["a"]}}, "")
