"""`infeasible` and `unbounded` stand only with a certificate, which is checked afresh here."""

import numpy as np
import pytest

from sparsenlp import Model, Status, solve
from sparsenlp.run._stopping import Stop
from sparsenlp.solver import _auto, _solve


def test_a_linear_conflict_is_small_and_proven():
    model = Model()
    x = model.variable(30, lb=0, ub=1, name="x")
    model.constraint(x[:-1] - x[1:] <= 0.9, name="ramp")
    model.constraint(x.sum() <= 25, name="total")
    model.constraint(1e-6 * (x[3] + x[7]) >= 2.5e-6, name="order")
    model.minimize((x**2).sum())
    result = solve(model)
    assert result.status == "infeasible" and result.methods == ("ipm",)
    assert result.conflict == ["order", "x[3] <= 1", "x[7] <= 1"]
    assert np.flatnonzero(result.certificate).tolist() == [30] and result.certificate[30] < 0


def test_of_many_nonlinear_rows_that_clash_few_are_named():
    model = Model()
    x = model.variable(start=0.3)
    model.constraint(np.exp(x) <= np.linspace(1, 1.1, 20), name="low")
    model.constraint(np.exp(x) >= np.linspace(2, 2.1, 20), name="high")
    result = solve(model)
    assert result.status == "infeasible" and sorted(name[:3] for name in result.conflict) == ["hig", "low"]


@pytest.mark.parametrize("linear", [True, False])
def test_a_false_claim_of_a_method_does_not_stand(monkeypatch, linear):
    def hasty(run):
        _, point, y = run.begin()
        run.check(point, y)
        raise Stop(Status.INFEASIBLE, "it seems so", np.array([-1.0]))

    model = Model()
    x = model.variable(2, lb=0, ub=[1, np.inf], start=1)
    model.constraint(x[0] + 1e-10 * (x[1] if linear else x[1] ** 1.5) >= 2)
    monkeypatch.setattr(_solve, "load_method", lambda name: hasty)
    assert solve(model, "ipm").status == "stalled"
    if linear:
        calls, load = iter([hasty]), _auto.load_method
        monkeypatch.setattr(_auto, "load_method", lambda name: next(calls, None) or load(name))
        result = solve(model)
        assert result.status == "optimal" and result.methods == ("ipm", "ipm")


def test_auto_tries_other_starts():
    """Freudenstein and Roth's equations, from inside the basin of their false solution."""
    model = Model()
    x, y = model.variable(start=0.5), model.variable(lb=-4, ub=6, start=-2)
    model.constraint(x + ((5 - y) * y - 2) * y == 13)
    model.constraint(x + ((y + 1) * y - 14) * y == 29)
    assert solve(model, "ipm").status == "infeasible"
    result = solve(model)
    assert result.status == "optimal" and result.x == pytest.approx([5, 4]) and len(result.methods) > 4


def test_the_ray_is_feasible_and_its_variable_is_named():
    model = Model()
    level, fast, slow = model.variable(start=1), model.variable(name="fast", start=1), model.variable(start=1)
    model.constraint(fast - 3 * slow == 1)
    model.minimize((level - 2) ** 2 - slow)
    result = solve(model)
    assert result.status == "unbounded" and "fast" in result.message
    np.testing.assert_allclose(result.certificate / result.certificate[2], [0, 3, 1], atol=1e-9)


@pytest.mark.parametrize(("power", "limit"), [(1, 1e17), (30, 1e3)])
def test_a_distant_row_is_no_infinity(power, limit):
    model = Model()
    x = model.variable(2, lb=0, start=1)
    model.constraint(x.sum() <= limit)
    model.maximize(x[0] ** power)
    result = solve(model)
    assert result.success and result.x[0] == pytest.approx(limit, rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "ipm", "elastic"])
def test_rows_that_clash_are_not_hidden_by_a_ray(method):
    model = Model()
    x = model.variable(2)
    model.constraint(x[0] - x[1] >= 1)
    model.constraint(x[0] - x[1] <= 0.999)
    model.minimize(x.sum())
    assert solve(model, method).status == "infeasible"
