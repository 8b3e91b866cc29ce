"""What `elastic` does beyond the contract of all methods."""

import numpy as np
import pytest
from jets import INF, Small
from scipy.optimize import minimize_scalar

from sparsenlp import Model, solve
from sparsenlp.methods.elastic._implicit import _best_slacks


@pytest.mark.parametrize(("lower", "upper"), [(0, INF), (-INF, 2), (0, 2), (0, 0.01)])
@pytest.mark.parametrize("c", [-50, -0.3, 0, 0.004, 0.2, 1.9, 2.1, 50])
def test_the_magical_slack_minimizes_the_barrier_function(c, lower, upper, unit=0.1):
    def elastics(rest):
        def cost(smaller):
            return 2 * smaller + abs(rest) - unit * np.log(smaller * (smaller + abs(rest)))

        return minimize_scalar(cost, bounds=(1e-9, 1), options={"xatol": 1e-12}).fun

    def merit(s):
        return elastics(c - s) - unit * sum(np.log(gap) for gap in (s - lower, upper - s) if gap < INF)

    best = minimize_scalar(merit, bounds=(max(lower, -99), min(upper, 99)), options={"xatol": 1e-10}).x
    assert _best_slacks(np.array([c]), np.array([lower]), np.array([upper]), unit)[0] == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "point"),
    [
        (Small(lambda x: x[0], [1], lambda x: [(0, x[0] ** 4, 0)]), [0]),
        (
            Small(
                lambda x: (x[0] - 2) ** 2 + x[1] ** 2,
                [-2, -2],
                lambda x: [(0, (1 - x[0]) ** 3 - x[1], INF), (0, x[1], INF)],
            ),
            [1, 0],
        ),
    ],
    ids=["vanishing gradient", "the cusp of hs013"],
)
def test_a_minimum_without_multipliers_is_degenerate_with_a_certificate(model, point):
    result = solve(model.problem(), "elastic")
    assert result.status == "degenerate"
    c = model.constraints(result.x)
    assert np.abs(c - np.clip(c, model.cl, model.cu)).max() <= 1e-8
    np.testing.assert_allclose(result.x, point, atol=0.02)
    weights = result.certificate / np.abs(result.certificate).max()
    assert np.abs(weights @ model.jacobian(result.x)).max() < 1e-4
    assert (weights[model.cl < model.cu] <= 0).all()


@pytest.mark.parametrize("size", [1e3, 1e6])
def test_large_multipliers_that_exist_are_not_degenerate(size):
    model = Small(lambda x: x[0], [1, 1], lambda x: [(0, x[1], 0), (1, x[1] + x[0] * (1 / size) + 1, INF)])
    result = solve(model.problem(), "elastic")
    assert result.status == "optimal"
    np.testing.assert_allclose(result.y, [size, -size], rtol=1e-5)


def test_linear_constraints_hold_at_every_iterate():
    model, seen = Model(), []
    x = model.variable(3, lb=0, start=[9, -4, 7])
    model.constraint(x.sum() == 1)
    model.constraint(x[0] - x[1] >= 0.1)
    model.constraint((x**2).sum() == 0.6)
    model.minimize(np.exp(x[0]) + x[1] * x[2])
    assert solve(model, "elastic", callback=lambda line: seen.append(line.x)).status == "optimal"
    seen = np.array(seen)
    np.testing.assert_allclose(seen.sum(axis=1), 1, atol=1e-10)
    assert (seen[:, 0] - seen[:, 1] > 0.1 - 1e-12).all()
