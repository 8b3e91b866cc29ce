"""What the interior method and `auto` do beyond the contract of all methods."""

import numpy as np
import pytest
from jets import HS007_X, HS071_X, INF, Small, hs007, hs071

import sparsenlp
from sparsenlp import Model, Status, problems, solve
from sparsenlp.run._options import OPTIONS
from sparsenlp.run._stopping import Stop
from sparsenlp.solver import _auto

VARIANTS = [
    *({"convexify": name} for name in OPTIONS["convexify"].choices),
    {"mu_strategy": "monotone"},
    {"mu_init": 1e-4},
    {"hessian": "limited-memory"},
    {"scaling": False},
    {"backend": "qdldl"},
]


@pytest.mark.parametrize("options", VARIANTS, ids=str)
@pytest.mark.parametrize(("build", "expected"), [(hs071, HS071_X), (hs007, HS007_X)])
def test_each_variant_finds_the_published_optimum(build, expected, options):
    result = solve((model := build()).problem(), "ipm", **options)
    model.check(result)
    np.testing.assert_allclose(result.x, expected, atol=1e-5)


def test_without_second_derivatives_none_are_asked_for():
    result = solve((model := hs071()).problem(hessian=False))
    model.check(result)
    assert "hessians" not in result.counts


def test_the_example_that_defeats_plain_line_searches():
    """Wächter and Biegler, Math. Program. 88, 2000."""
    rows = lambda x: [(1, x[0] ** 2 - x[1], 1), (0.5, x[0] - x[2], 0.5)]  # noqa: E731
    model = Small(lambda x: x[0], [-2, 3, 1], rows, lb=[-INF, 0, 0])
    result = solve(model.problem(), "ipm")
    model.check(result)
    np.testing.assert_allclose(result.x, [1, 0, 0.5], atol=1e-6)


def test_restoration_ends_with_the_rows_that_conflict():
    model = Small(lambda x: x[1], [0, 0], lambda x: [(2, x[0], INF), (1, x[1], 1), (-INF, 3 * x[0], 3)])
    result = solve(model.problem(), "ipm")
    assert result.status == "infeasible" and result.counts["restorations"] > 0
    np.testing.assert_allclose(result.certificate, [-1, 0, 1 / 3], atol=1e-5)


def test_a_concave_problem_does_not_meet_its_bounds_one_by_one():
    rng, model = np.random.default_rng(0), Model()
    x = model.variable(2000, lb=0, ub=10, start=0.5)
    model.minimize((rng.uniform(-1, 0.2, 1999) * (x[1:] + x[:-1]) ** 2).sum())
    result = solve(model, "ipm")
    assert result.status == "optimal" and result.nit < 50


def test_a_start_on_a_plateau_does_not_spoil_the_scaling():
    model = Model()
    x = model.variable(2, lb=-9, ub=9, start=[3.9, 3.7])
    model.minimize(-np.exp(-((x - 0.1) ** 2).sum()))
    result = solve(model, "ipm")
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, 0.1, atol=1e-6)


def test_a_constant_hessian_is_evaluated_once_and_a_dense_row_stays_sparse():
    n, model = 50_000, Model()
    x, target = model.variable(n, lb=0), np.linspace(-1, 1, n)
    model.constraint(x.sum() == n / 16)
    model.minimize(((x - target) ** 2).sum())
    result = solve(model)
    assert result.status == "optimal" and result.counts["hessians"] == result.counts["analyses"] == 1
    np.testing.assert_allclose(result.x, np.maximum(target - result.y[0] / 2, 0), atol=1e-3)
    assert result.y[0] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("method", ["ipm", "auto"])
def test_a_warm_start_is_shorter_and_reuses_the_analysis(method):
    model = problems.control(200)
    first = solve(model, method, warm_start=solve(model))
    model["initial"].value = 1.01 * model["initial"].value
    cold, warm = solve(model), solve(model, method, warm_start=first)
    assert warm.status == "optimal" and warm.fun == pytest.approx(cold.fun, rel=1e-6)
    assert warm.nit < cold.nit and "analyses" not in warm.counts
    assert warm.methods == ("newton" if method == "auto" else "ipm",)


@pytest.mark.parametrize(
    ("model", "lowest"),
    [
        (Small(lambda x: x[0] ** 2 - x[1] ** 2 + 0.5 * x[1] ** 4, [0, 0]), -0.5),
        (Small(lambda x: x[0] ** 2 - x[1] ** 2 + 0.5 * x[1] ** 4, [3, 0]), -0.5),
        (Small(lambda x: (x[0] ** 2 - 1) ** 2 + (x[1] ** 2 - 1) ** 2, [0, 0]), 0),
        (Small(lambda x: -(x[0] ** 2) - x[1] ** 2, [0, 0], lb=-1, ub=1), -2),
        (Small(lambda x: x[0] * x[1], [0, 0], lb=-1, ub=1), -1),
        (Small(lambda x: 1e-8 * x[0] * x[1], [0, 0], lb=-1, ub=1), -1e-8),
        (Small(lambda x: x[0], [1, 0], lambda x: [(1, x[0] ** 2 + x[1] ** 2, 1)]), -1),
        (Small(lambda x: -(x[0] ** 2), [0, 0], lambda x: [(-INF, x[0] ** 2 + x[1] ** 2, 4)]), -4),
    ],
    ids=["saddle", "ridge", "maximum", "box", "bilinear", "tiny", "on a circle", "in a disc"],
)
def test_auto_leaves_saddles_and_maxima(model, lowest):
    result = solve(model.problem())
    model.check(result)
    assert result.fun == pytest.approx(lowest, rel=1e-6, abs=1e-13)


def test_auto_finds_an_unbounded_way_down_from_a_saddle():
    assert solve(Small(lambda x: x[0] ** 2 - x[1] ** 2, [0, 0]).problem()).status == "unbounded"


@pytest.mark.parametrize("status", [Status.STALLED, Status.INFEASIBLE])
def test_auto_goes_on_from_the_best_point(monkeypatch, status):
    def gives_up(run):
        form, _, y = run.begin()
        for x in [0.0, 1.7], [3.0, 3.0]:
            form.differentiate(point := form.evaluate(np.array(x) / form.unit))
            run.check(point, y)
        raise Stop(status, "no way on")

    load = _auto.load_method
    monkeypatch.setattr(_auto, "load_method", lambda name: gives_up if name == "ipm" else load(name))
    seen = []
    result = sparsenlp.solve((model := hs007()).problem(), callback=seen.append)
    model.check(result)
    assert result.methods == ("ipm", "ipm", "elastic") and seen[4].x.tolist() == [0.0, 1.7]


def test_the_first_multipliers_are_the_least_squares_ones_on_a_fine_mesh():
    steps, model, seen = 20_000, Model(), []
    state, control = model.variable(steps + 1), model.variable(steps)
    model.constraint(state[1:] - state[:-1] == np.sin(control) / steps)
    model.constraint(state[0] == 1)
    model.minimize(state[-1])
    solve(model, "ipm", max_iter=1, scaling=False, callback=seen.append)
    exact = np.cosh(np.linspace(0, 1, steps)) / np.cosh(1)  # the normal equations are y'' = y, y'(0) = 0 and y(1) = 1
    np.testing.assert_allclose(-seen[0].y[:steps], exact, rtol=1e-3)


def test_charges_on_a_sphere_do_not_leave_it_to_lower_their_energy():
    count, model, seen = 72, Model(), []
    start = np.random.default_rng(0).normal(size=(3, count))
    x, y, z = (model.variable(count, start=row) for row in start / np.linalg.norm(start, axis=0))
    i, j = np.triu_indices(count, 1)
    model.constraint(x**2 + y**2 + z**2 == 1)
    model.minimize((((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 + (z[i] - z[j]) ** 2) ** -0.5).sum())
    result = solve(model, "ipm", callback=seen.append)
    assert result.status == "optimal" and result.fun == pytest.approx(2255.0012, rel=3e-4)  # Thomson's problem
    assert max(iteration.violation for iteration in seen) < 0.25


def test_a_violation_tolerance_near_rounding_leaves_room_for_it():
    count, model = 3200, Model()  # the cam of the COPS collection
    angle, r = 2 * np.pi / (5 * (count + 1)), model.variable(count + 3, lb=1, ub=2, start=1.5)
    model.constraint(r[[0, 1, -1]] == [1, 1, 2])
    model.constraint(2 * np.cos(angle) * r[:-2] * r[2:] <= r[1:-1] * (r[:-2] + r[2:]))
    model.constraint(r[1:] - r[:-1] <= 1.5 * angle)
    model.maximize(np.pi / count * r[2:-1].sum())
    result = solve(model, "ipm", violation_tol=1e-13)
    assert result.status == "optimal" and result.violation <= 1e-13
    assert result.fun == pytest.approx(4.274, abs=1e-3)


def test_auto_leaves_a_plateau():
    model = Model()
    x = model.variable(lb=0, ub=30, start=29)
    model.minimize(1 - np.exp(-(((x - 9) / 2.5) ** 2)))
    result = solve(model)
    assert result.status == "optimal" and result.x == pytest.approx([9], abs=1e-5)
