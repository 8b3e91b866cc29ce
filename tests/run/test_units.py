"""The status and the answer do not depend on the units that a model is written in."""

import numpy as np
import pytest
from jets import HS071_X

from sparsenlp import Model, Problem, solve
from sparsenlp.run._options import METHOD_NAMES


def hs071(x):
    rows = [(25, x[0] * x[1] * x[2] * x[3], np.inf), (40, (x**2).sum(), 40)]
    return x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2], rows


def valley(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, []


def from_zero(x):
    rows = [(1, x[0] ** 2 + x[1] ** 2, 1), (-np.inf, x[0] + 2 * x[2], 3)]
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2 + np.exp(-x[2]), rows


def blend(x):
    return (x * [3, 1, 2]).sum(), [(1, x.sum(), 1), (2, (x * [4, 1, 2.5]).sum(), np.inf)]


def clash(x):
    return x.sum(), [(-np.inf, (x**2).sum(), 1), (3, x[0] + x[1], np.inf)]


def runaway(x):
    return -x[0] - x[1], [(1, x[0] - 2 * x[1], 1)]


def chain(x):
    return ((x - 1) ** 2).sum() + (np.diff(x) ** 4).sum(), [(0, x[1:] * x[:-1], 0.5), (0.2, x[0], 0.2)]


# The functions, the start, the bounds, and the status.
MODELS = {
    "hs071": (hs071, [1, 5, 5, 1], 1, 5, "optimal"),
    "valley": (valley, [-1.2, 1], -np.inf, np.inf, "optimal"),
    "from zero": (from_zero, [0, 0, 0], -np.inf, np.inf, "optimal"),
    "blend": (blend, [0, 0, 0], 0, np.inf, "optimal"),
    "clash": (clash, [0.5, 2], -np.inf, np.inf, "infeasible"),
    "runaway": (runaway, [1, 1], 0, np.inf, "unbounded"),
    "chain": (chain, np.full(40, 0.5), 0, 0.7, "optimal"),
}


def solved_in(name, seed, decades, **options):
    """The result in random units, and its x in the original ones."""
    functions, start, lb, ub, _ = MODELS[name]
    generator, model = np.random.default_rng(seed), Model()

    def factors(shape):
        return 10 ** generator.uniform(-decades, decades, shape)

    unit = factors(len(start))
    objective, rows = functions(unit * model.variable(len(start), lb=lb / unit, ub=ub / unit, start=start / unit))
    for lower, body, upper in rows:
        factor = factors(body.shape)
        model.constraint(factor * body, lb=factor * lower, ub=factor * upper)
    model.minimize(factors(()) * objective)
    result = solve(model, **options)
    return result, result.x * unit


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", MODELS)
def test_a_rescaled_twin_ends_alike(name, seed):
    (plain, expected), (twin, x) = solved_in(name, 0, 0), solved_in(name, seed, 7)
    assert plain.status == twin.status == MODELS[name][-1]
    if plain.success:
        np.testing.assert_allclose(x, expected, atol=1e-6)


@pytest.mark.parametrize("method", [name for name in METHOD_NAMES if name != "penalty-tr"])
def test_every_method_takes_the_same_steps_in_any_units(method):
    (plain, _), (twin, x) = solved_in("hs071", 0, 0, method=method), solved_in("hs071", 1, 9, method=method)
    assert twin.status == "optimal" and abs(twin.nit - plain.nit) <= 2
    np.testing.assert_allclose(x, HS071_X, atol=1e-6)


def test_without_scaling_the_steps_differ_but_not_the_test():
    (plain, _), (given, x) = solved_in("hs071", 1, 3), solved_in("hs071", 1, 3, scaling=False)
    assert given.history[1].fun != pytest.approx(plain.history[1].fun, rel=1e-3)
    np.testing.assert_allclose(x, HS071_X, atol=1e-6)


@pytest.mark.parametrize(("length", "force"), [(1, 1), (1e-9, 1e6), (1e7, 1e-8)])
def test_whole_arrays_in_other_units(length, force):
    """A string over an obstacle. Its shape follows from the point of contact: x = (1 - sqrt(0.5)) / 2 at either end."""
    count, model = 201, Model()
    t, depth = np.linspace(0, 1, count), 1 / 16
    u = model.variable(count, lb=-depth * length, ub=length)
    model.constraint(u[[0, -1]] == 0)
    model.minimize(force * ((np.diff(u / length) ** 2).sum() * (count - 1) / 2 + (u / length).mean()))
    result = solve(model)
    free = np.minimum(np.minimum(t, 1 - t), np.sqrt(2 * depth))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x / length, 0.5 * free**2 - np.sqrt(2 * depth) * free, atol=3e-4)


def test_a_start_that_is_decades_short_of_a_row():
    model = Model()
    x = model.variable(2, lb=0, start=1)
    model.constraint(x[0] * x[1] >= 1e18)
    model.minimize(x[0] + 4 * x[1])
    result = solve(model, "ipm")
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, [2e9, 5e8], rtol=1e-6)


def test_the_units_follow_the_iterates_over_decades():
    model = Model()
    x = model.variable(2, lb=0, start=1)
    model.constraint(x[1] == x[0] ** 2)
    model.minimize(1e-8 * x[0] - np.log(x[0]) + np.sin(x[1] / x[0] ** 2))
    result = solve(model, "ipm")
    assert result.status == "optimal" and result.counts["rescalings"] >= 2
    np.testing.assert_allclose(result.x, [1e8, 1e16], rtol=1e-6)


def test_given_scales_are_used():
    """Nothing at this start shows that x is tiny, and a move of 1 lands on a plateau."""

    def well(x):
        return -np.exp(-((x[0] / 1e-9 - 1) ** 2))

    result = solve(Problem(well, [0.0], x_scale=1e-9))
    assert result.success and result.x[0] == pytest.approx(1e-9, rel=1e-5)
    rows = {"constraints": lambda x: x, "cl": 1, "cu": 2}
    with pytest.raises(ValueError, match="c_scale must be positive and finite, but is 0.0 for constraint 0"):
        Problem(well, [0.0], c_scale=[0.0], **rows)
    assert solve(Problem(None, [0.0], c_scale=50.0, **rows))._state["units"].hints.rows == [50]


def test_a_start_of_rounding_errors_sets_no_units():
    model = Model()
    x = model.variable(40, start=np.r_[np.ones(30), np.geomspace(1e-30, 1e-20, 10)])
    model.minimize(np.cosh(x - 1).sum() + np.sin(np.diff(x)).sum() ** 2)
    result = solve(model, "ipm")
    assert result.status == "optimal" and result.nit < 12 and "rescalings" not in result.counts
    assert result._state["units"].unit.min() > 1e-3


@pytest.mark.parametrize("method", ["auto", "dcpdsqp"])
@pytest.mark.parametrize(("count", "start"), [(2, 0), (2, 1), (50, 0)])
def test_tiny_variables_without_a_hint_of_their_size(count, start, method):
    model, target = Model(), np.linspace(2, 7, count)
    x = model.variable(count, lb=0, start=start)
    model.minimize(1 + ((x / 1e-12 - target) ** 2).sum() + start * ((x / 1e-12 - target) ** 4).sum())
    result = solve(model, method)
    assert result.success and result.x == pytest.approx(1e-12 * target, rel=1e-5, abs=0)
