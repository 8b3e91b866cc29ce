"""What every method promises: statuses, multiplier signs, limits, callbacks and counters, on awkward models."""

import itertools
import pickle

import numpy as np
import pytest
from jets import HS007_X, HS071_X, INF, Small, hs007, hs071, log

import sparsenlp
from sparsenlp import _ledger
from sparsenlp.run._options import METHOD_NAMES
from sparsenlp.solver import _hidden

EQUALITIES_ONLY = {"penalty-tr"}
pytestmark = pytest.mark.parametrize("method", METHOD_NAMES)


def solve(model, method, **options):
    if method in EQUALITIES_ONLY and model.has_inequalities:
        with pytest.raises(ValueError, match="ipm"):
            sparsenlp.solve(model.problem(), method)
        pytest.skip("the method refuses inequalities")
    return sparsenlp.solve(model.problem(), method, **options)


def distance(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2


def circle(x):
    return [(1, x[0] ** 2 + x[1] ** 2, 1)]


SOLVABLE = {
    "hs071": (hs071, HS071_X),
    "hs007": (hs007, HS007_X),
    "x log x": (lambda: Small(lambda x: x[0] * log(x[0]), [5], lb=0), [1 / np.e]),
    "x log x from its bound": (lambda: Small(lambda x: x[0] * log(x[0]), [0], lb=0), [1 / np.e]),
    "sqrt x from its bound": (lambda: Small(lambda x: x[0] - 4 * x[0] ** 0.5, [0], lb=0), [4]),
    "steep at a bound": (lambda: Small(lambda x: 1e8 * x[0] + 0.5 * x[0] ** 2, [1], lb=0), [0]),
    "start outside the bounds": (lambda: hs071(x0=[-3, 9, 9, 0]), HS071_X),
    "upper bounds": (lambda: Small(distance, [0, 0], lambda x: [(-INF, x[1], 1)], ub=[0.5, INF]), [0.5, 1]),
    "a range": (lambda: Small(distance, [0, 0], lambda x: [(-1, x[0] + x[1], 1)]), [0, 1]),
    "a free row": (lambda: Small(distance, [0, 0], lambda x: [(-INF, x[0] * x[1], INF)]), [1, 2]),
    "one fixed": (lambda: Small(distance, [0, 0], circle, lb=[0.6, 0], ub=[0.6, INF]), [0.6, 0.8]),
    "all fixed": (lambda: Small(distance, [0, 0], lb=[3, 4], ub=[3, 4]), [3, 4]),
    "all fixed, with a row": (lambda: Small(distance, [0, 0], circle, lb=[1, 0], ub=[1, 0]), [1, 0]),
    "repeated equalities": (lambda: Small(distance, [1, 1], lambda x: 3 * circle(x)), np.array([1, 2]) / 5**0.5),
    "more equalities than variables": (
        lambda: Small(distance, [2, 1], lambda x: [(2, x[0] + x[1], 2), (0, x[0] - x[1], 0), (1, x[0] * x[1], 1)]),
        [1, 1],
    ),
    "no interior": (lambda: Small(distance, [3, 3], lambda x: [(-INF, x[0] + x[1], 0)], lb=0), [0, 0]),
    "zero Jacobian at the start": (lambda: Small(distance, [0, 0], circle), np.array([1, 2]) / 5**0.5),
    "zero Jacobian and gradient": (lambda: Small(lambda x: 0, [0, 0], circle), None),
    "no objective": (lambda: Small(lambda x: 0, [2, 1], circle), None),
    "no constraints": (lambda: Small(lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2, [-1.2, 1]), [1, 1]),
    "an empty row": (lambda: Small(distance, [0, 0], lambda x: [(0, 0, 0)]), [1, 2]),
    "an empty inequality": (lambda: Small(distance, [0, 0], lambda x: [(0, 0, 1)]), [1, 2]),
    "an unused variable": (lambda: Small(distance, [0, 0, 7]), [1, 2, 7]),
    "NaN at a trial point": (lambda: Small(lambda x: x[0] - log(x[0]), [30]), [1]),
    "NaN in a row at a trial point": (lambda: Small(lambda x: x[0], [30], lambda x: [(0, log(x[0]), 0)]), [1]),
}


@pytest.mark.parametrize("case", SOLVABLE)
def test_solves_within_the_bounds(method, case):
    build, expected = SOLVABLE[case]
    model = build()
    result = solve(model, method)
    assert all((model.lb <= x).all() and (x <= model.ub).all() for x in model.visited)
    model.check(result)
    if expected is not None:
        np.testing.assert_allclose(result.x, expected, atol=1e-5)


@pytest.mark.parametrize(("objective", "rows"), [(1e8, 1), (1e-8, 1), (1, 1e8), (1, 1e-8), (1e-8, 1e8), (1e8, 1e-8)])
@pytest.mark.parametrize(("build", "expected"), [(hs071, HS071_X), (hs007, HS007_X)])
def test_scaling_does_not_move_the_answer(method, build, expected, objective, rows):
    result = solve(build(objective, rows), method)
    assert result.success
    np.testing.assert_allclose(result.x, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (Small(lambda x: log(x[0]), [-1]), "the objective"),
        (Small(distance, [-1, 1], lambda x: [(1, x[1], 1), (0, log(x[0]), 0)]), "constraint"),
    ],
)
def test_nan_at_the_start_names_the_function(method, model, name):
    result = solve(model, method)
    assert result.status == "evaluation_error" and not result.success
    assert name in result.message


@pytest.mark.parametrize(
    "model",
    [
        Small(distance, [1, 1], lambda x: [(-1, x[0] ** 2 + x[1] ** 2, -1)]),
        Small(distance, [0, 0], lambda x: [(1, x[0] + x[1], 1), (2, x[0] + x[1], 2)]),
        Small(distance, [0, 0], lambda x: [(-INF, x[0] ** 2 + x[1] ** 2, 1), (3, x[0] + x[1], INF)]),
        Small(distance, [0, 0], lambda x: [(3, x[0] + x[1], 3)], lb=0, ub=1),
        Small(distance, [0, 0], circle, lb=2, ub=2),
        Small(distance, [0, 0], lambda x: [(1, 0, 1)]),
    ],
    ids=["negative square", "parallel", "disc and line", "box", "all fixed", "empty row"],
)
def test_infeasible(method, model):
    result = solve(model, method)
    assert result.status == "infeasible" and not result.success
    c = model.constraints(result.x)
    assert result.worst_constraints[0][1] == pytest.approx(np.abs(c - np.clip(c, model.cl, model.cu)).max())


@pytest.mark.parametrize(
    "model",
    [
        Small(lambda x: -x[0], [1]),
        Small(lambda x: -(x[0] ** 2), [1], lb=0),
        Small(lambda x: -x[0] - x[1], [0, 0], lambda x: [(1, x[0] - x[1], 1)]),
        Small(lambda x: x[0], [0, 0], lambda x: [(-INF, x[0] + x[1] ** 2, 1)]),
    ],
    ids=["linear", "concave", "along an equality", "inside a parabola"],
)
def test_unbounded(method, model):
    assert solve(model, method).status == "unbounded"


@pytest.mark.parametrize("f", [lambda x: -log(x[0]), lambda x: -(x[0] ** 0.5)], ids=["log", "sqrt"])
@pytest.mark.parametrize("lb", [1, -INF])
def test_an_ever_flatter_descent_is_no_optimum(method, f, lb):
    result = solve(Small(f, [2], lb=lb), method, max_iter=200)
    assert result.status == "unbounded" if method in ("auto", "ipm") else not result.success


def test_a_distant_optimum_is_not_taken_for_unbounded(method):
    result = solve(Small(lambda x: x[0] - 1e9 * log(x[0]), [1]), method)
    assert result.success and result.x[0] == pytest.approx(1e9, rel=1e-4)


def test_an_infinite_slope_at_a_bound_does_not_hide_the_other_variables(method):
    result = solve(Small(lambda x: x[0] ** 0.5 + x[1] ** 0.5, [1, 3], lb=0), method, max_iter=200)
    assert not result.success or result.x.max() < 1e-3


def test_counters_history_and_callback_agree(method):
    seen = []
    result = solve(hs007(), method, callback=seen.append)
    assert [line.nit for line in seen] == [line.nit for line in result.history] == list(range(result.nit + 1))
    np.testing.assert_array_equal(seen[-1].x, result.x)
    assert seen[-1].fun == result.fun
    assert result.nfactor == result.counts["factorizations"] > 0
    assert result.methods == (("ipm",) if method == "auto" else (method,))
    assert 0 < result.times["derivatives"] + result.times["factorization"] < result.times["total"]


def test_iteration_limit_returns_the_best_point(method):
    seen = []
    result = solve(SOLVABLE["no constraints"][0](), method, max_iter=3, callback=seen.append)
    assert (result.status, result.nit) == ("iteration_limit", 3)
    assert result.fun == min(line.fun for line in seen)


def test_time_limit(method, monkeypatch):
    clock = [0.0]
    for module in _ledger, _hidden:
        monkeypatch.setattr(module, "perf_counter", lambda: clock[0])
    result = solve(hs007(), method, time_limit=25, callback=lambda line: clock.__setitem__(0, clock[0] + 10))
    assert (result.status, result.nit) == ("time_limit", 2)
    assert np.isfinite(result.fun)


def test_the_time_limit_stops_the_linear_algebra_while_it_runs(method, monkeypatch):
    model = sparsenlp.Model()
    u = model.variable((28, 28, 28), start=1)
    model.minimize(sum((np.diff(u, axis=axis) ** 2).sum() for axis in range(3)) + ((u - 2) ** 4).sum())
    model.constraint(u[0, 0, 0] == 0)
    sparsenlp.solve(model, "ipm", max_iter=0)  # compiles it
    for module in _ledger, _hidden:
        monkeypatch.setattr(module, "perf_counter", lambda: 0.0)  # only the clock of the C code advances
    result = sparsenlp.solve(model, method, time_limit=1e-9)
    assert result.status == "time_limit" and np.isfinite(result.fun)


def test_a_callback_can_stop_the_solve(method):
    result = solve(hs007(), method, callback=lambda line: line.nit == 2)
    assert (result.status, result.nit) == ("interrupted", 2)


def failing_after(calls, error):
    model, count = hs007(), itertools.count()
    objective = model.f

    def failing(x):
        if next(count) == calls:
            raise error
        return objective(x)

    model.f = failing
    return model


def test_ctrl_c_returns_the_best_point(method):
    result = solve(failing_after(25, KeyboardInterrupt()), method)
    assert result.status == "interrupted"
    assert result.fun == hs007().at(result.x)[0].value


@pytest.mark.parametrize("kind", [ValueError, ZeroDivisionError, FloatingPointError])
def test_an_exception_reaches_the_caller(method, kind):
    with pytest.raises(kind, match="mine") as caught:
        solve(failing_after(25, kind("mine")), method)
    assert caught.traceback[-1].name == "failing"


def test_the_same_input_gives_the_same_bits_and_they_pickle(method):
    first, second = solve(hs007(), method), pickle.loads(pickle.dumps(solve(hs007(), method)))
    for name in "x", "y", "z":
        assert getattr(first, name).tobytes() == getattr(second, name).tobytes()
    assert (first.status, first.history) == (second.status, second.history)


@pytest.mark.parametrize("build", [hs007, hs071])
def test_a_warm_start_saves_iterations(method, build):
    cold = solve(build(), method)
    warm = solve(model := build(objective_scale=1.01), method, warm_start=cold)
    model.check(warm)
    assert warm.nit <= cold.nit
