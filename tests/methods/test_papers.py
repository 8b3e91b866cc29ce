"""The methods of the four papers on published problems, on infeasible ones, and on large sparse ones."""

import tracemalloc

import numpy as np
import pytest
from jets import INF, Small, hs007

from sparsenlp import Model, solve

GENERAL = ["elastic", "s2qp", "filtersqp"]


def hs014():
    return Small(
        lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2,
        [2, 2],
        lambda x: [(-1, x[0] - 2 * x[1], -1), (-INF, 0.25 * x[0] ** 2 + x[1] ** 2, 1)],
    )


def hs022():
    return Small(
        lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2,
        [2, 2],
        lambda x: [(-INF, x[0] + x[1], 2), (0, x[1] - x[0] ** 2, INF)],
    )


def hs027():
    return Small(
        lambda x: 0.01 * (x[0] - 1) ** 2 + (x[1] - x[0] ** 2) ** 2, [2, 2, 2], lambda x: [(-1, x[0] + x[2] ** 2, -1)]
    )


def hs063():
    return Small(
        lambda x: 1000 - x[0] ** 2 - 2 * x[1] ** 2 - x[2] ** 2 - x[0] * x[1] - x[0] * x[2],
        [2, 2, 2],
        lambda x: [(56, 8 * x[0] + 14 * x[1] + 7 * x[2], 56), (25, x[0] ** 2 + x[1] ** 2 + x[2] ** 2, 25)],
        lb=0,
    )


OPTIMA = {hs007: -(3**0.5), hs014: 9 - 2.875 * 7**0.5, hs022: 1, hs027: 0.04, hs063: 961.7151721}


@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize("build", OPTIMA)
def test_reaches_the_optimum_of_hock_and_schittkowski(method, build):
    result = solve((model := build()).problem(), method)
    model.check(result)
    assert result.fun == pytest.approx(OPTIMA[build], rel=1e-7)


def test_filtersqp_needs_about_the_iterations_of_its_paper():
    published = {hs007: 10, hs014: 5, hs022: 4, hs063: 8}
    assert sum(solve(build().problem(), "filtersqp").nit for build in published) <= 1.5 * sum(published.values())


@pytest.mark.parametrize("method", GENERAL)
def test_the_certificate_of_infeasibility_picks_the_constraints_that_conflict(method):
    model = Small(
        lambda x: x[0] + x[2] ** 2,
        [3, 2, 1],
        lambda x: [(-INF, x[0] ** 2 + x[1] ** 2, 1), (-5, x[2] + x[0], INF), (-INF, (x[0] - 4) ** 2 + x[1] ** 2, 1)],
    )
    result = solve(model.problem(), method)
    assert result.status == "infeasible"
    weights = result.certificate / np.abs(result.certificate).max()
    assert np.sign(weights).tolist() == [1, 0, 1] and result.conflict == ["c[0]", "c[2]"]
    assert np.abs(weights @ model.jacobian(result.x)).max() < 1e-4


@pytest.mark.parametrize("method", [*GENERAL, "penalty-tr"])
def test_an_objective_that_outgrows_the_penalty_does_not_lead_away(method):
    model = Small(lambda x: -(x[0] ** 5), [0.5, 0], lambda x: [(1, x[0] ** 2 + x[1] ** 2, 1)])
    result = solve(model.problem(), method)
    model.check(result)
    assert result.fun == pytest.approx(-1)


@pytest.mark.parametrize(
    "options",
    [{"method": method} for method in [*GENERAL, "penalty-tr"]] + [{"method": "s2qp", "predictor": "limited-memory"}],
    ids=str,
)
def test_memory_grows_with_the_entries_and_not_with_their_square(options, n=4000):
    model, target = Model(), 1 + 0.5 * np.sin(np.arange(n))
    x = model.variable(n, start=1.0)
    model.constraint(x[::2] * x[1::2] == target[::2] * target[1::2])
    model.minimize(((x - target) ** 2).sum())
    tracemalloc.start()
    try:
        result = solve(model, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(result.x, target, atol=1e-6)
    assert peak < 8 * n * n / 4
