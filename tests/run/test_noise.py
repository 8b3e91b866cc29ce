"""Noise and kinks end as `acceptable`, soon; a point that can be improved does not."""

import numpy as np
import pytest

from sparsenlp import Model, Problem, solve

CENTRE = np.cos(np.arange(1.0, 7.0))


@pytest.mark.parametrize("start", [0.0, 1.0])
def test_single_precision_values(start):
    def loss(x):
        return np.cosh((x - CENTRE[:3]).astype(np.float32)).sum()

    result = solve(Problem(loss, np.full(3, start)))
    assert result.success and result.counts["gradients"] < 100
    np.testing.assert_allclose(result.x, CENTRE[:3], atol=2e-3)


def test_a_sum_of_kinks():
    problem = Problem(lambda x: np.abs(x - CENTRE).sum() + 1, np.ones(6), gradient=lambda x: np.sign(x - CENTRE))
    result = solve(problem)
    assert result.status == "acceptable" and "kink" in result.message
    np.testing.assert_allclose(result.x, CENTRE, atol=1e-5)


def test_a_kink_on_a_constraint_comes_with_its_multiplier():
    model = Model()
    x = model.variable(3, start=[2, 1, 1])
    model.constraint(x[2] + x[1] == 3)
    model.minimize(3 * abs(x[0] - 1) + x[0] + x[1] ** 2 + x[2] ** 2)
    result = solve(model)
    assert result.success and result.methods == ("ipm", "ipm") and result.y == pytest.approx([-3], abs=1e-3)
    np.testing.assert_allclose(result.x, [1, 1.5, 1.5], atol=1e-4)


def test_a_kinked_valley_that_still_falls_is_no_optimum():
    def gradient(x):
        return 100 * np.sign(x[1] - x[0] ** 2) * np.array([-2 * x[0], 1]) + [2 * (x[0] - 1), 0]

    problem = Problem(lambda x: 100 * abs(x[1] - x[0] ** 2) + (x[0] - 1) ** 2, [-1.2, 1], gradient=gradient)
    result = solve(problem, max_iter=150)
    assert not result.success or result.x == pytest.approx([1, 1], abs=1e-3)


def test_a_wrong_gradient_is_not_taken_for_noise():
    result = solve(Problem(lambda x: ((x - 1) ** 2).sum(), [3.0, 2.0], gradient=lambda x: 2 * (1 - x)), max_iter=200)
    assert not result.success


@pytest.mark.parametrize("derivative", [None, lambda x: [2 * x[0], -2 * x[1] + 4 * x[1] ** 3]])
def test_a_symmetric_start_leaves_its_saddle_without_second_derivatives(derivative):
    result = solve(Problem(lambda x: x[0] ** 2 - x[1] ** 2 + x[1] ** 4, [1.0, 0.0], gradient=derivative))
    assert result.success and result.fun == pytest.approx(-0.25) and result.counts["saddles"] == 1
