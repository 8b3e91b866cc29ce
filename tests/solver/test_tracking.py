"""The short way through warm solves gives the answers of the usual way, or leaves them to it."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sparsenlp import Model, problems, solve
from sparsenlp.qp._regularized import RegularizedQP

SHORT = ("newton",)


def primed(model, **options):
    return solve(model, warm_start=solve(model, **options), **options)


def assert_same(result, model):
    cold = solve(model, tol=1e-11)
    assert result.status == cold.status == "optimal" and result.fun == pytest.approx(cold.fun, rel=1e-8, abs=1e-12)
    for name in "x", "y", "z", "constraints":
        np.testing.assert_allclose(getattr(result, name), getattr(cold, name), rtol=1e-6, atol=1e-6)


def test_a_sweep_across_changes_of_the_active_set():
    model = Model()
    p, data = model.parameter(0.11), model.parameter(np.ones((700, 3)) / 700)
    x, fixed = model.variable(3, lb=[-np.inf, 0, 0.6], ub=[1, np.inf, 9], start=0.5), model.variable(lb=p, ub=p)
    model.constraint((x**2).sum(), lb=-1, ub=3)
    model.constraint(np.exp(x[0]) + x[1] * fixed >= 1.2)
    model.maximize(-((x - np.array([3, 1, 0]) * p + [0, 0.4, -0.5]) ** 2).sum() - np.cosh(data @ x).sum())
    result, short, active = primed(model), 0, set()
    for p.value in np.linspace(0.13, 1.4, 25):
        data.value *= 1.1
        result = solve(model, warm_start=result)
        assert_same(result, model)
        assert len(result.history) == result.nit + 1 and result.history[-1].fun == result.fun
        short, _ = short + (result.methods == SHORT), active.add(tuple(np.abs(np.r_[result.y, result.z]) > 1e-9))
    assert short >= 22 and len(active) == 3


def test_any_result_can_start_a_solve_again_and_from_any_thread():
    model = problems.control(40)
    start = primed(model)
    model["damping"].value = 1.02
    first = solve(model, warm_start=start)
    assert first.methods == SHORT and solve(model, warm_start=start).x.tobytes() == first.x.tobytes()
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: solve(model, warm_start=start), range(12)))
    for result in (*results, solve(model, warm_start=pickle.loads(pickle.dumps(first)))):
        assert result.x == pytest.approx(first.x, abs=1e-6)


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_old_sizes_excuse_no_error(factor):
    model = Model()
    weight, target, x = model.parameter(1.0), model.parameter(1.0), model.variable(2, start=1)
    model.minimize(weight * (np.cosh(x - target).sum() + x[0] ** 4))
    result = solve(model, warm_start=primed(model))
    weight.value, target.value = factor, 1.1
    moved = solve(model, warm_start=result)
    weight.value = 1.0
    assert moved.success and moved.x == pytest.approx(solve(model).x, abs=1e-8)


@pytest.mark.parametrize("lb", [-9.0, 0.0])
def test_a_minimum_that_turns_into_a_saddle_is_left(lb):
    model = Model()
    p, x = model.parameter(1.0), model.variable(2, lb=[lb, -9], start=[0, 1])
    model.minimize(p * x[0] ** 2 + np.maximum(p, 0) * x[0] * (lb == 0) + x[0] ** 4 + (x[1] - 1) ** 2)
    result = solve(model, warm_start=primed(model))
    assert result.methods == SHORT
    p.value = -2.0
    assert solve(model, warm_start=result).fun == pytest.approx(-1)


def test_steps_that_do_not_shrink_are_given_up():
    """The second would be three times as long as the first, and end in the next valley."""
    model = Model()
    p, x = model.parameter(1.0), model.variable(start=1)
    model.minimize(-np.cos(x - p))
    start, p.value = primed(model), 2.21
    result = solve(model, warm_start=start)
    assert result.methods != SHORT and result.x == pytest.approx([2.21])


def test_a_variable_whose_weight_has_vanished_still_settles():
    model = Model()
    weight, target, x = model.parameter(1.0), model.parameter(1.0), model.variable(2, start=1)
    model.minimize(weight * np.cosh(x[0] - target) + 9 * (x[1] - 1) ** 2)
    start = solve(model, warm_start=primed(model))
    weight.value, target.value = 1e-12, 1.5
    assert solve(model, warm_start=start).x == pytest.approx([1.5, 1], abs=1e-7)


def test_a_tight_tolerance_is_met():
    model = Model()
    p, x = model.parameter(1.0), model.variable(start=1)
    model.minimize(np.exp(x) - np.e * p * x)
    start = primed(model, tol=1e-12)
    for p.value in 1 + np.geomspace(1e-6, 0.1, 16):
        result = solve(model, warm_start=start, tol=1e-12)
        assert result.methods == SHORT and result.x == pytest.approx([1 + np.log(p.value)], abs=1e-12)


def test_whatever_it_cannot_serve_goes_the_usual_way():
    model = problems.control(40)
    start, seen = primed(model), []
    assert solve(model, warm_start=start).methods == SHORT
    model["initial"].value[0] = 1.01
    assert solve(model, warm_start=start, callback=seen.append).methods != SHORT and seen
    assert solve(model, warm_start=start, max_iter=1).status == "iteration_limit"
    model["force"].lb[5] = model["force"].ub[5] = 0.1
    assert_same(solve(model, warm_start=start), model)
    model["force"].lb[5] = 0.2
    with pytest.raises(ValueError, match="crossed"):
        solve(model, warm_start=start)
    model["force"].lb[5] = -0.3
    model.minimize((model["force"] ** 2).sum() + (model["position"] ** 2).sum())
    assert_same(solve(model, warm_start=start), model)


def test_an_interrupt_ends_it_like_any_solve(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    model = problems.control(40)
    start = primed(model)
    with monkeypatch.context() as patch:
        patch.setattr(RegularizedQP, "pivot", interrupt)
        assert solve(model, warm_start=start).status == "interrupted"
    assert solve(model, warm_start=start).methods == SHORT
