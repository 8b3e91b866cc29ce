"""Variables that rows force onto their bounds are fixed, and the answer comes back in the model's own terms."""

import numpy as np
import pytest
import scipy.sparse as sp

from sparsenlp import Model, solve


def switched_off(seed, demand=20.0):
    """Flows, of which a chain of rows shuts down the first thirty. Returns the model, its rows and its gradient."""
    count, generator, model = 120, np.random.default_rng(seed), Model()
    target, rows = generator.uniform(0.2, 0.8, count), sp.lil_array((23, count))
    rows[0, :10] = generator.uniform(1, 2, 10)  # <= 0
    for k in range(10):
        rows[1 + k, [k, 10 + k]] = 3.0, -2.0  # >= 0
        rows[11 + k, [10 + k, 20 + k]] = 1.0, -0.5  # == -0.1
    rows[21, 20:], rows[22, :30] = 1.0, 1.0  # >= demand, and <= 2
    lower = np.r_[-np.inf, np.zeros(10), np.full(10, -0.1), demand, -np.inf]
    upper = np.r_[0, np.full(10, np.inf), np.full(10, -0.1), np.inf, 2]
    x = model.variable(count, lb=0, ub=1, start=0.5, name="flow")
    model.constraint(rows.tocsr() @ x, lb=lower, ub=upper, name="row")
    model.minimize(np.cosh(x - target).sum())
    return model, rows.toarray(), lower, upper, lambda v: np.sinh(v - target)


@pytest.mark.parametrize("seed", range(3))
def test_the_multipliers_are_those_of_the_given_model(seed):
    model, rows, lower, upper, gradient = switched_off(seed, demand=60.0)
    result = solve(model)
    x, y, z = result.x, result.y, result.z
    assert result.status == "optimal" and not x[:20].any() and x[20:30] == pytest.approx(0.2)
    np.testing.assert_allclose(gradient(x) + rows.T @ y + z, 0, atol=1e-7)
    for multiplier, value, low, high in (y, rows @ x, lower, upper), (z, x, 0, 1):
        assert np.abs(multiplier * np.minimum(1, np.where(multiplier > 0, high - value, value - low))).max() < 1e-6
    assert np.abs(y).max() < 100


def test_a_conflict_names_the_rows_that_did_the_fixing():
    model, rows, lower, upper, _ = switched_off(0, demand=95.0)
    result = solve(model)
    assert result.status == "infeasible" and {"row[0]", "row[21]"} <= set(result.conflict)
    y = result.certificate
    least = np.minimum(rows.T @ y, 0).sum()
    assert least > y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0]
