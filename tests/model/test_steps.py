"""Differences choose their steps by each variable's own scale and the noise, and are checked against exact slopes."""

import numpy as np
import pytest

from sparsenlp.model._differences import Colouring


def slopes(function, x, lb=-np.inf):
    x = np.array(x, dtype=float)
    return (
        Colouring((1, len(x)), None)
        .differences(lambda v: np.array([function(v)], float), x, lb + 0 * x, np.inf + x)
        .values
    )


@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1.0, 1e9])
@pytest.mark.parametrize("at", [0.0, 1e-9, 0.7])
def test_any_scale(scale, at):
    found = slopes(lambda x: np.arctan(x[0] / scale + 0.5) + x[1] ** 2, [at * scale, 1.0])
    np.testing.assert_allclose(found, [1 / (1 + (at + 0.5) ** 2) / scale, 2], rtol=1e-6)


def test_a_step_that_leaves_the_domain_is_shortened():
    assert slopes(lambda x: np.sqrt(1e-9 - x[0]), [0.0]) == pytest.approx(-0.5 / np.sqrt(1e-9), rel=1e-6)


def test_single_precision_takes_longer_steps():
    assert slopes(lambda x: np.exp(np.float32(x[0])), [1.3]) == pytest.approx(np.exp(1.3), rel=1e-4)


def test_a_kink_nearby_is_not_taken_for_noise():
    assert slopes(lambda x: np.exp(x[0]) + abs(x[0] - 1.0003), [1.0]) == pytest.approx(np.e - 1, rel=1e-8)
