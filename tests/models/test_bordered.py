"""The covariance that is never written out, against the one that is."""

import numpy as np
from numpy.testing import assert_allclose

from cpuekit.models.bordered import JointCovariance
from cpuekit.models.design import Design, Sample


def test_it_is_the_inverse_of_the_whole_matrix():
    rng = np.random.default_rng(1)
    variables = {"x": rng.normal(size=90), "area": rng.integers(0, 3, 90), "trip": rng.integers(0, 20, 90)}
    design = Design(Sample(np.zeros(90), variables, {"area": 3, "trip": 21}), list(variables))
    weights, rows = rng.random(90), rng.normal(size=(4, design.width))
    gram = design.gram(weights)
    assert_allclose(rows @ design.bordered(weights), rows @ gram)

    scale = np.r_[1, 1, [0.5] * 3, [2] * 20, 0]
    is_fixed = np.arange(design.width) < 2
    scaled = gram * scale * scale[:, None] + np.diag(~is_fixed)
    covariance = JointCovariance(design.bordered(weights), scale, is_fixed, 3)
    assert_allclose(rows @ (covariance / 3), rows @ (scale * np.linalg.inv(scaled) * scale[:, None]), atol=1e-12)
    assert_allclose(covariance.log_determinant, np.linalg.slogdet(scaled)[1])
    assert_allclose(covariance.unexplained, (gram - gram @ (covariance / 3) @ gram).diagonal(), atol=1e-10)
