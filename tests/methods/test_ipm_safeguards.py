"""Each safeguard of the interior method, on a model that fares worse without it."""

from types import SimpleNamespace

import numpy as np
import pytest

from sparsenlp import Model, problems, solve
from sparsenlp.methods.ipm import _first_iterate, _main, _schedule, _stepper
from sparsenlp.run._gauge import Errors
from sparsenlp.run._options import Options


def notes(result):
    return {letter for line in result.history for letter in line.note}


def on_a_circle(angle, weight):
    model = Model()
    x = model.variable(2, start=[np.cos(angle), np.sin(angle)])
    model.constraint((x**2).sum() == 1)
    model.minimize(weight * ((x**2).sum() - 1) - x[0])
    return model


def test_a_correction_saves_the_full_step():
    result = solve(on_a_circle(0.3, 2), "ipm")
    assert result.status == "optimal" and "F" in notes(result)
    assert all(line.alpha == 1 for line in result.history[1:])


def test_the_watchdog_and_a_restoration_end_a_run_of_short_steps():
    result = solve(on_a_circle(1.0, 100), "ipm")
    assert result.x == pytest.approx([1, 0], abs=1e-6) and {"w", "r"} <= notes(result) and result.nit < 60


def test_a_soft_step_goes_where_the_filter_will_not():
    """Powell's equations, whose Jacobian is singular at the root."""
    model = Model()
    x = model.variable(2, start=[0, 1])
    model.constraint(x[0] == 0)
    model.constraint(10 * x[0] / (x[0] + 0.1) + 2 * x[1] ** 2 == 0)
    result = solve(model, "ipm")
    assert result.status == "optimal" and "s" in notes(result)


def test_steps_go_on_where_the_objective_is_too_flat_to_judge_them():
    model = Model()
    x = model.variable(5, start=3)
    model.minimize(1e9 + np.cosh(x - 1).sum())
    result = solve(model, "ipm")
    assert result.x == pytest.approx(1, abs=1e-6) and "n" in notes(result)


def test_the_corrector_saves_iterations(monkeypatch):
    generator, model = np.random.default_rng(1), Model()
    x = model.variable(60, lb=0, start=1)
    model.constraint(generator.uniform(0, 1, (30, 60)) @ x >= 1)
    model.minimize(generator.uniform(1, 2, 60) @ x)
    corrected = solve(model, "ipm")
    monkeypatch.setattr(_schedule, "CORRECTED", np.inf)
    assert corrected.nit < solve(model, "ipm").nit


def test_a_start_on_a_wall_moves_to_the_middle_and_others_by_bound_push():
    model = Model()
    x = model.variable(2, lb=[0, 5], ub=[10, np.inf], start=[0, 5])
    model.minimize(((x - 7) ** 2).sum())
    assert solve(model, "ipm", max_iter=0).x[0] > 3
    near, far = (solve(model, "ipm", max_iter=0, bound_push=push).x[1] - 5 for push in (1e-3, 1e-1))
    assert far == pytest.approx(100 * near) and near > 0


def test_a_push_that_leaves_the_domain_is_shortened():
    model = Model()
    x = model.variable(4, lb=0, ub=1, start=0)
    shares = np.append(x, 1 - x.sum())
    model.minimize((shares * np.log(shares)).sum())
    assert solve(model, "ipm", max_iter=0).x.min() > 1e-4
    assert solve(model, "ipm").x == pytest.approx(0.2)


def test_the_options_of_the_barrier():
    model = Model()
    model.minimize((model.variable(3, lb=1, start=2) ** 2).sum())
    free, held = (solve(model, "ipm", mu_init=0.5, mu_strategy=name) for name in ("adaptive", "monotone"))
    assert free.history[0].mu == held.history[0].mu == 0.5
    assert held.history[1].mu != free.history[1].mu


def test_a_large_variable_gets_less_of_the_shift(monkeypatch):
    def moves(shifted_before):
        monkeypatch.setattr(_stepper, "SHIFTED_BEFORE_METRIC", shifted_before)
        model, seen = Model(), []
        x = model.variable(2, start=[0.3, 1e3])
        model.minimize(np.cos(x[0]) - x[1] + 1e-9 * x[1] ** 2)
        solve(model, "ipm", scaling=False, max_iter=1, callback=seen.append)
        return seen[1].x[1] - seen[0].x[1]

    assert moves(0) > 1e3 * moves(40) > 0


def test_only_iterates_that_drift_are_braked():
    run = SimpleNamespace(options=Options({}), judge=SimpleNamespace(feasible=1e-6))

    def shifts(objectives, errors):
        brake = _main._Brake(run, SimpleNamespace(forget_shifts=lambda: None))
        iterates = (SimpleNamespace(point=SimpleNamespace(f=f)) for f in objectives)
        return [brake.shift(iterate, Errors(0.0, error, 1.0)) for iterate, error in zip(iterates, errors, strict=True)]

    drifting, stuck = shifts([1.0] * 10, [1e-5, 2e-5] * 5), shifts([1.0] * 7, [1e-5] * 7)
    assert drifting[1] == 0 < drifting[2] < drifting[3] < drifting[4] and drifting[8] == 0
    assert stuck[2] > 0 and not any(stuck[3:])
    assert not any(shifts(1 - 1e-6 * np.arange(7), [1e-5] * 7) + shifts([1.0] * 7, 0.1 ** np.arange(7)))


def test_the_multipliers_of_the_bounds_reach_a_warm_start():
    model, seen = Model(), []
    x, pull = model.variable(lb=0, start=1), model.parameter(100.0)
    model.minimize(pull * x + x**2)
    first = solve(model, "ipm")
    pull.value = 1e-3
    for z in first.z, 0 * first.z:
        first.z = z
        solve(model, "ipm", warm_start=first, mu_init=1e-4, max_iter=0, callback=seen.append)
    assert seen[0].x[0] < 0.1 * seen[1].x[0]


def test_a_warm_start_after_a_large_change_gets_a_strong_barrier(monkeypatch):
    model = problems.opf(1300)
    first = solve(model)
    model["demand"].value = 1.1 * model["demand"].value
    strong = solve(model, "ipm", warm_start=first)
    monkeypatch.setattr(_first_iterate, "WARM_RISE", 0.0)
    assert strong.success and strong.nit < min(solve(model, "ipm", warm_start=first).nit, solve(model).nit)
