"""What `penalty-tr` does beyond the contract of all methods."""

import numpy as np
import pytest
from jets import INF, Small, hs007

from sparsenlp import Model, solve


def sphere(x):
    return [(1, x[0] ** 2 + x[1] ** 2 + x[2] ** 2, 1)]


@pytest.mark.parametrize(
    ("model", "least"),
    [
        (Small(lambda x: x[0] ** 2 - x[1] ** 2 + x[1] ** 4, [0, 0]), -0.25),
        (Small(lambda x: x[0] ** 2 + 2 * x[1] ** 2 + 3 * x[2] ** 2, [0, 1, 0], sphere), 1),
        (Small(lambda x: x[2], [0, 0, 1], sphere), -1),
        (Small(lambda x: x[2], [0, 0, 3], sphere), -1),
    ],
    ids=["saddle", "constrained saddle", "constrained maximum", "on the axis of a maximum"],
)
def test_leaves_a_stationary_point_that_is_no_minimum(model, least):
    result = solve(model.problem(), "penalty-tr")
    model.check(result)
    assert result.fun == pytest.approx(least, abs=1e-7)


@pytest.mark.parametrize(("n", "stiffest"), [(300, 50), (1000, 1e4), (3000, 5)])
@pytest.mark.parametrize("least", [0.4, 0.99])
def test_finds_the_one_direction_down_among_many_wherever_it_lies(n, stiffest, least):
    for place in np.random.default_rng(n).integers(1, n, 5):
        model, curvatures = Model(), np.linspace(1, stiffest, n)
        curvatures[place] = least
        x = model.variable(n, start=np.arange(n) == 0)
        model.constraint((x**2).sum() == 1)
        model.minimize((curvatures * x**2).sum())
        result = solve(model, "penalty-tr")
        assert result.status == "optimal" and result.fun == pytest.approx(least)


def test_a_flat_direction_is_no_saddle():
    model = Model()
    x = model.variable(200, start=np.arange(200) == 0)
    model.constraint((x**2).sum() == 1)
    model.minimize((np.maximum(np.linspace(0, 9, 200), 1) * x**2).sum())
    result = solve(model, "penalty-tr")
    assert result.status == "optimal" and result.nit == 0


def test_the_curved_step_saves_iterations_on_a_curved_constraint():
    model = Small(lambda x: (1 - x[0]) ** 2, [-1.2, 1.44], lambda x: [(0, 10 * (x[1] - x[0] ** 2), 0)])
    for name in "always", "if-needed":
        result = solve(model.problem(), "penalty-tr", curved_step=name, max_iter=20, scaling=False)
        assert result.status == "optimal"
        np.testing.assert_allclose(result.x, [1, 1], atol=1e-6)
    straight = solve(model.problem(), "penalty-tr", curved_step="never", max_iter=20, scaling=False)
    assert straight.status == "iteration_limit" and "c" not in [line.note for line in straight.history]


def test_a_saddle_is_not_optimal_when_the_iterations_run_out():
    model = Small(lambda x: x[0] ** 2 - x[1] ** 2 + x[1] ** 4, [0, 0])
    assert solve(model.problem(), "penalty-tr", max_iter=0).status == "iteration_limit"


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Small(lambda x: x[0], [1], lb=0), "0 inequalities and 1 bounded"),
        (Small(lambda x: x[0], [1], lambda x: [(0, x[0], INF)]), "1 inequalities and 0 bounded"),
    ],
)
def test_the_refusal_counts_what_is_wrong_and_names_a_method(model, words):
    with pytest.raises(ValueError, match=f"{words}.*method='ipm'"):
        solve(model.problem(), "penalty-tr")


def test_works_without_second_derivatives():
    (model := hs007()).check(solve(model.problem(hessian=False), "penalty-tr"))
