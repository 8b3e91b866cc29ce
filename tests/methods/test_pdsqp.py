"""What pdsqp and dcpdsqp promise beyond the contract of all methods."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from jets import HS071_X, INF, Small, hs007, hs071

import sparsenlp
from sparsenlp import problems
from sparsenlp.methods.pdsqp._dynamic import DynamicSubproblem
from sparsenlp.methods.pdsqp._merit import Direction, Merit
from sparsenlp.qp._regularized import AT_UPPER
from sparsenlp.run._options import Options
from sparsenlp.run._run import Run

both = pytest.mark.parametrize("method", ["pdsqp", "dcpdsqp"])


def circle(x):
    return x[0] ** 2 + x[1] ** 2


DEGENERATE = {
    "repeated equalities": (
        Small(lambda x: x[0] + x[1], [-2, -0.5], lambda x: 2 * [(2, circle(x), 2)] + [(4, circle(x) ** 2, 4)]),
        [-1, -1],
    ),
    "more equalities than variables": (
        Small(
            lambda x: x[0] ** 3, [2, 0.5], lambda x: [(2, circle(x), 2), (0, x[0] - x[1] ** 3, 0), (1, x[0] * x[1], 1)]
        ),
        [1, 1],
    ),
    "no strict complementarity": (
        Small(lambda x: circle(x) + (x[0] + x[1]) ** 4, [2, 3], lambda x: [(0, x[1] - x[0] ** 2, INF)], lb=0),
        [0, 0],
    ),
    "no constraint qualification": (
        Small(lambda x: x[0] + x[1], [-2, -0.5], lambda x: [(-INF, circle(x), 2), (2, circle(x), INF)]),
        [-1, -1],
    ),
}


@both
@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_problems_converge_superlinearly(method, case):
    (model, solution), errors = DEGENERATE[case], []
    result = sparsenlp.solve(
        model.problem(),
        method,
        tol=1e-12,
        scaling=False,
        callback=lambda line: errors.append(np.abs(line.x - solution).max()),
    )
    model.check(result, 1e-11)
    assert errors[-1] < 1e-11 and np.abs(result.y).max() < 100
    near = [(error, after) for error, after in zip(errors, errors[1:], strict=False) if 1e-11 < error < 0.1]
    assert 1 <= len(near) <= 4
    assert all(after <= max(2 * error**1.5, 1e-13) for error, after in near)


def nonconvex(seed, n=12):
    """Indefinite on a box, with a curved equality and a range."""
    rng, model = np.random.default_rng(seed), sparsenlp.Model()
    x = model.variable(n, lb=-1, ub=1, start=rng.choice([-1, 0.3, 1], n))
    model.minimize((rng.normal(size=n) * x * np.roll(x, 1) + rng.normal(size=n) * x**2 + 0.1 * x**4 + 0.3 * x).sum())
    model.constraint((x[:3] ** 2).sum() == 1.5)
    model.constraint(x[3:6].sum() <= 0.5)
    return model


def assert_stationary(model, result):
    """The interior method, started there, must end at the same objective."""
    assert result.status == "optimal"
    assert sparsenlp.solve(model, "ipm", warm_start=result).fun == pytest.approx(result.fun, abs=1e-6)


PRECONVEXIFICATIONS = [
    {"convexify": name} for name in ("diagonal", "full-diagonal", "two-stage", "inertia-controlling")
]


@pytest.mark.parametrize("options", [*PRECONVEXIFICATIONS, {"temporary_constraints": True}], ids=str)
def test_each_preconvexification_converges(options):
    counts = {"preconvexifications": 0, "concurrent_convexifications": 0}
    for seed in range(8):
        result = sparsenlp.solve(model := nonconvex(seed), "dcpdsqp", **options)
        assert_stationary(model, result)
        counts = {name: count + result.counts.get(name, 0) for name, count in counts.items()}
    assert min(counts.values()) > 0
    np.testing.assert_allclose(sparsenlp.solve(hs071().problem(), "dcpdsqp", **options).x, HS071_X, atol=1e-6)


def first_subproblem(mu=1e-2, **options):
    """Variable 0 leads the constraint, 1 is convex and 2 is concave. Returns the subproblem, its direction and data."""
    model = Small(
        lambda x: x[0] ** 2 + 2 * x[1] ** 2 - 3 * x[2] ** 2, [1, 1, 1], lambda x: [(1, 4 * x[0] + x[1] + x[2], 1)]
    )
    run = Run(model.problem(), Options({"scaling": False, **options}), None, {})
    with np.errstate(all="ignore"):
        form, point, y = run.begin()
    subproblem = DynamicSubproblem(run, form)
    subproblem.restart(point, y, False)
    return subproblem, subproblem.direction(point, y + 1, Merit(form, y, mu), 1.0), point, run.ledger.counts


@pytest.mark.parametrize(
    ("options", "shifted", "released"),
    [
        ({"convexify": "diagonal"}, [0, 1, 2], 0),
        ({"convexify": "full-diagonal"}, [0, 1, 2], 0),
        ({"convexify": "two-stage"}, [1, 2], 0),
        ({"convexify": "inertia-controlling"}, [2], 0),
        ({"temporary_constraints": True}, [2], 1),
    ],
    ids=str,
)
def test_each_preconvexification_shifts_its_own_variables(options, shifted, released):
    subproblem, _, _, counts = first_subproblem(**options)
    assert list(np.flatnonzero(subproblem.qp.diagonal[:3] > 1e-6)) == shifted
    assert (counts["preconvexifications"], counts["concurrent_convexifications"]) == (1, released)


@pytest.mark.parametrize("method", ["diagonal", "full-diagonal"])
def test_the_direction_is_newtons_on_the_shifted_merit_function(method):
    mu, y, J = 1e-2, 1.0, np.array([[4.0, 1, 1]])
    subproblem, d, point, _ = first_subproblem(mu, convexify=method)
    sigma, pi = subproblem.shift, (point.c - 1) / mu
    H = np.diag([2.0, 4, -6]) + sigma * np.eye(3) + 2 * J.T @ J / mu
    hessian = np.block([[H, -J.T], [-J, np.full((1, 1), mu * (1 + sigma * (method == "full-diagonal")))]])
    gradient = np.r_[point.gradient + J.T @ (2 * pi - y), mu * (y - pi)]
    assert np.r_[d.x, d.y] == pytest.approx(np.linalg.solve(hessian, -gradient), rel=1e-6)


def rocket(steps):
    """Goddard's, whose thrust is singular over an arc: an exact subproblem makes it jump between its bounds."""
    model, t = sparsenlp.Model(), np.linspace(0, 1, steps + 1)
    h, v = model.variable(steps + 1, lb=1, start=1), model.variable(steps + 1, lb=0, start=t * (1 - t))
    m = model.variable(steps + 1, lb=0.6, ub=1, start=1 - 0.4 * t)
    thrust, dt = model.variable(steps + 1, lb=0, ub=3.5, start=1.75), model.variable(lb=0, start=1 / steps)
    push = (thrust - 310 * v**2 * np.exp(-500 * (h - 1))) / m - 1 / h**2
    for state, rate, first in (h, v, 1), (v, push, 0), (m, -2 * thrust, 1):
        model.constraint(state[1:] == state[:-1] + dt / 2 * (rate[1:] + rate[:-1]))
        model.constraint(state[0] == first)
    model.constraint(m[-1] == 0.6)
    model.maximize(h[-1])
    return model


def test_a_large_cold_start_solves_its_subproblems_inexactly():
    result = sparsenlp.solve(rocket(800), "dcpdsqp", max_iter=150)
    assert result.status == "optimal" and result.fun == pytest.approx(1.01283, abs=2e-5)  # as published for COPS
    assert 0 < result.counts["interior_iterations"] < 15 * result.nit


def test_a_shift_of_all_variables_is_not_counted_as_concurrent():
    model, rng = sparsenlp.Model(), np.random.default_rng(0)
    x = model.variable(4000, lb=-1, ub=1)
    model.minimize((rng.normal(size=4000) * x - 5 * x * np.roll(x, 1)).sum())
    run = Run(model._problem(), Options({}), None, {})
    with np.errstate(all="ignore"):
        form, point, y = run.begin()
    subproblem = DynamicSubproblem(run, form)
    subproblem._load(point, y, Merit(form, y, 1e-6))
    subproblem.qp.interior(1e-6, False)
    assert run.ledger.counts["preconvexifications"] > 0 == run.ledger.counts["concurrent_convexifications"]


def test_dynamic_convexification_factors_less_often():
    wins = 0
    for seed in range(12):
        full, dynamic = (sparsenlp.solve(nonconvex(seed), method) for method in ("pdsqp", "dcpdsqp"))
        assert_stationary(nonconvex(seed), full)
        assert full.counts["full_convexifications"] > 0 == full.counts["preconvexifications"]
        wins += dynamic.nfactor < full.nfactor
    assert wins >= 9


def test_negative_curvature_at_a_bound_needs_no_convexification():
    model = Small(lambda x: (x[0] - 1) ** 2 + x[0] ** 4 + x[1] - x[1] ** 2, [3, 0], lb=0)
    result = sparsenlp.solve(model.problem(), "dcpdsqp")
    model.check(result)
    assert not any(count for name, count in result.counts.items() if "convexifications" in name)
    assert result.nfactor == result.nit


def test_postconvexification_turns_an_uphill_step_around():
    """From 0.2 the concave x - x^2 rises at first, yet its far bound solves the subproblem."""
    run = Run(Small(lambda x: x[0] - x[0] ** 2, [0.2], lb=0, ub=3).problem(), Options({"scaling": False}), None, {})
    form, point, y = run.begin()
    subproblem = DynamicSubproblem(run, form)
    subproblem.qp.state[:] = AT_UPPER
    assert subproblem.direction(point, y, Merit(form, y, 1e-6), 1.0).x == pytest.approx([-0.2])
    assert run.ledger.counts["postconvexifications"] == 1
    assert not run.ledger.counts["full_convexifications"]


@both
def test_every_iterate_is_of_one_kind(method):
    result = sparsenlp.solve(hs071().problem(), method)
    kinds = [line.note for line in result.history[1:]]
    assert [result.counts.get(f"{kind}_iterates", 0) for kind in "VOMF"] == [kinds.count(kind) for kind in "VOMF"]
    assert set(kinds) <= set("VOMF")
    assert result.counts["qp_iterations"] >= result.nit and "updates" in result.counts


@both
def test_an_infeasible_answer_is_a_least_squares_point_with_its_residual(method):
    model = Small(circle, [0, 0], lambda x: [(1, x[0] + x[1], 1), (3, x[0] + x[1], 3)])
    result = sparsenlp.solve(model.problem(), method)
    assert result.status == "infeasible"
    assert result.x.sum() == pytest.approx(2, abs=1e-5)
    assert result.certificate == pytest.approx([1, -1], abs=1e-5)


@both
def test_a_merit_function_that_is_unbounded_below_does_not_hide_an_unbounded_problem(method):
    model = Small(lambda x: -100 * x[0] ** 2 + x[1] ** 2, [1, 0], lambda x: [(1, x[0] - x[1], 1)])
    assert sparsenlp.solve(model.problem(), method).status == "unbounded"


@both
def test_a_model_without_second_derivatives_is_refused(method):
    with pytest.raises(ValueError, match="second derivatives"):
        sparsenlp.solve(hs007().problem(hessian=False), method)


def test_the_slope_of_the_merit_function_agrees_with_differences():
    form, point, _ = Run(hs071(x0=(2, 4, 3, 1.5)).problem(), Options({}), None, {}).begin()
    rng = np.random.default_rng(0)
    for mu in 1.0, 1e-3:
        merit, y, dx, dy = Merit(form, rng.normal(size=2), mu), *(rng.normal(size=k) for k in (2, 4, 2))
        after, before = (merit.value(form.evaluate(point.x + h * dx), y + h * dy) for h in (1e-6, -1e-6))
        assert merit.slope(point, y, Direction(dx, dy, np.zeros(2))) == pytest.approx((after - before) / 2e-6, 1e-5)


@pytest.mark.parametrize(("name", "size", "parameter"), [("opf", 60, "demand"), ("pde2d", 20, "target")])
def test_a_warm_start_keeps_the_working_set_and_the_analysis(name, size, parameter):
    model = problems.EXAMPLES[name](size)
    first, interior = sparsenlp.solve(model, "dcpdsqp"), sparsenlp.solve(model, "ipm")
    model[parameter].value = 1.01 * model[parameter].value
    cold = sparsenlp.solve(model, "ipm")
    for start in first, interior, pickle.loads(pickle.dumps(first)):
        warm = sparsenlp.solve(model, "dcpdsqp", warm_start=start)
        assert warm.fun == pytest.approx(cold.fun, rel=1e-5)
        assert warm.nit <= 4 and 2 * warm.nfactor < cold.nfactor and not warm.counts["interior_iterations"]
        assert start is not first or "analyses" not in warm.counts


def test_auto_leaves_a_warm_start_to_ipm_only_if_the_active_set_moves_far():
    model = problems.control(2000)
    first = sparsenlp.solve(model, "dcpdsqp")
    for factor, methods in ((1 + 1e-7, ("dcpdsqp",)), (1.1, ("dcpdsqp", "ipm"))):
        model["initial"].value = [factor, 0.0]
        warm, cold = sparsenlp.solve(model, warm_start=first), sparsenlp.solve(model)
        assert (warm.status, warm.methods) == ("optimal", methods) and not warm.counts.get("interior_iterations")
        assert warm.fun == pytest.approx(cold.fun, rel=1e-5)


def test_a_fine_discretization_takes_no_more_iterations():
    coarse, fine = (sparsenlp.solve(problems.control(steps), "dcpdsqp") for steps in (100, 5000))
    assert fine.status == "optimal" and fine.nit <= coarse.nit + 1
    assert fine.fun == pytest.approx(coarse.fun, rel=1e-2)


def test_the_receding_horizon_example_brings_the_plant_to_rest():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "receding_horizon.py"))
    states, results = example["control_loop"](samples=120)
    assert all(result.status == "optimal" for result in results)
    assert np.abs(states[-1]).max() < 0.05
    assert np.mean([result.nit for result in results[1:]]) <= 3
