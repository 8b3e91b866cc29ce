"""The stabilized form of the interior method, and how `auto` comes to it."""

import numpy as np
import pytest

from sparsenlp import Model, solve
from sparsenlp.methods.ipm import _schedule
from sparsenlp.methods.ipm._metric import Metric
from sparsenlp.run._options import Options
from sparsenlp.run._run import Run
from sparsenlp.solver import _auto


def letters(result):
    return {letter for line in result.history for letter in line.note}


def pinched(pairs):
    """No interior, and no bounded multipliers at any point with a pair at zero."""
    model, target = Model(), np.linspace(1, 2, pairs)
    x, y = model.variable(pairs, lb=0, start=1), model.variable(pairs, lb=0, start=0.1)
    model.constraint(x * y <= 0)
    model.minimize(((x - 2 * target) ** 2 + (y - target) ** 2).sum())
    return model, (target**2).sum()


def test_it_reaches_the_published_optimum_of_hs071():
    model = Model()
    x = model.variable(4, lb=1, ub=5, start=[1, 5, 5, 1])
    model.constraint(x[0] * x[1] * x[2] * x[3] >= 25)
    model.constraint((x**2).sum() == 40)
    model.minimize(x[0] * x[3] * x[:3].sum() + x[2])
    result = solve(model, "ipm", stabilized=True)
    assert result.status == "optimal" and result.fun == pytest.approx(17.0140173, abs=1e-6)
    assert letters(result) and letters(result) <= {"a", "A"}


def test_its_multipliers_stay_modest_without_an_interior():
    model, lowest = pinched(50)
    result = solve(model, "ipm", stabilized=True)
    assert result.status == "optimal" and result.fun == pytest.approx(lowest, rel=1e-6)
    assert np.abs(result.y).max() < 1e3


def test_dependent_rows_cost_no_second_factorization():
    model = Model()
    x = model.variable(20, start=np.arange(20.0))
    for weight in 1, 2, 3:
        model.constraint(weight * (x[1:] - x[:-1]) == weight)
    model.minimize((x**2).sum())
    result = solve(model, "ipm", stabilized=True)
    assert result.x == pytest.approx(np.arange(20) - 9.5, abs=1e-6) and result.nfactor <= result.nit


def test_it_makes_no_claim_on_an_infeasible_model():
    model = Model()
    x = model.variable(2, start=1)
    model.constraint((x**2).sum() == -1)
    model.minimize(x.sum())
    result = solve(model, "ipm", stabilized=True)
    assert not result.success and result.nit < 200


def test_it_needs_second_derivatives():
    with pytest.raises(ValueError, match="stabilized=True needs second derivatives"):
        solve(pinched(2)[0], "ipm", stabilized=True, hessian="limited-memory")


def test_auto_turns_to_it_after_troubled_iterations(monkeypatch):
    model = Model()
    x = model.variable(40, start=np.cos(np.arange(40.0)))
    model.constraint(x[0] == 1)
    model.minimize((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())
    assert "a" not in letters(solve(model))
    monkeypatch.setattr(_auto, "MAX_TROUBLES", 1)
    result = solve(model)
    assert result.status == "optimal" and result.methods == ("ipm", "ipm") and result.history[-1].note == "a"


def test_a_shift_of_one_in_the_metric_is_enough():
    generator, model = np.random.default_rng(0), Model()
    dense = generator.normal(size=(8, 8)) * 10.0 ** generator.uniform(-3, 3, 8)
    dense += dense.T
    x = model.variable(8, start=10.0 ** generator.uniform(0, 3, 8))
    model.minimize(0.5 * x @ (dense @ x))
    run = Run(model._problem(), Options({"scaling": False}), None, {})
    form, point, y = run.begin()
    shares = Metric(form).at(point.x, form.hessian(point.x, y))
    assert np.linalg.eigvalsh(dense)[0] < 0 < np.linalg.eigvalsh(dense + np.diag(shares))[0]


def test_the_barrier_does_not_collapse_while_it_alone_gives_curvature(monkeypatch):
    model = Model()
    x, load = model.variable((2000, 2)), model.variable()
    model.constraint((x**2).sum(axis=1) <= 1)
    model.constraint(x[:, 0] + np.linspace(0, 1, 2000) * x[:, 1] == load)
    model.maximize(load)
    kept = solve(model, "ipm")
    monkeypatch.setattr(_schedule, "LEAST_KEPT", 0.0)
    assert kept.fun == pytest.approx(1, abs=1e-6)
    assert kept.history[1].mu > 1e-4 and solve(model, "ipm").history[1].mu < 1e-8


def test_secants_get_a_turn_on_a_wavy_objective_whose_factor_is_costly(monkeypatch):
    n, model = 400, Model()
    x, index = model.variable(n, start=np.arange(1.0, n + 1)), np.arange(n)
    sums = x + x[(3 * index + 1) % n] + x[(7 * index + 4) % n]
    model.minimize((sums**2 + 4 * np.cos(sums)).sum())
    newton = solve(model)
    monkeypatch.setattr(_auto, "COSTLY_FILL", 10)
    mixed = solve(model)
    assert newton.methods == ("ipm",) and len(mixed.methods) == 3 and mixed.success
    assert mixed.counts["hessians"] < 0.8 * newton.counts["hessians"] and mixed.fun < 1.01 * newton.fun
