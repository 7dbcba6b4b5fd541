"""What users stored with a release opens whole."""

import pytest
from helpers import ROOT

from cpuekit.parameters.load import load_runs
from cpuekit.parameters.schema import Parameters
from cpuekit.run.folders import is_current

RELEASES = sorted((ROOT / "tests" / "released").iterdir())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_release(release):
    assert [type(found) for _, found in load_runs(release / "every_key.yml")] == [Parameters] * 3
    assert is_current(release / "output", "stored")
