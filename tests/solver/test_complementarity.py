"""Complementarity rows, against published optima and against the enumeration of every branch."""

import itertools
import pickle

import numpy as np
import pytest
from nl_files import MINUS, NEGATE, PLUS, POWER, SUM, TIMES, nl_bytes
from scipy import optimize

from sparsenlp import read_nl, solve

INF = np.inf
FREE, POSITIVE = (-INF, INF), (0, INF)


@pytest.fixture
def read(tmp_path):
    def read(*arguments, **keywords):
        (tmp_path / "model.nl").write_bytes(nl_bytes(*arguments, **keywords))
        return read_nl(tmp_path / "model.nl")

    return read


def square(a, centre=0):
    return POWER, (MINUS, a, centre), 2


def linear(coefficients, constant=0):
    return SUM, constant, *((TIMES, a, f"v{j}") for j, a in enumerate(coefficients))


@pytest.mark.parametrize("order", [None, ">"])
@pytest.mark.parametrize("sense", [1, -1])
def test_bards_bilevel_problem(read, sense, order):
    """Bard (1988), example 1, whose optimum is 17 at (1, 0)."""
    objective = TIMES, sense, (PLUS, square("v0", 5), square((TIMES, 2, "v1"), -1))
    rows = [linear([-1.5, 2, 1, -0.5, 1], -2), linear([3, -1], -3), linear([-1, 0.5], 4), linear([-1, -1], 7)]
    problem = read(
        [0] * 5,
        objective,
        rows,
        bounds=[POSITIVE] * 5,
        ranges=[(0, 0), "v2", "v3", "v4"],
        maximize=sense < 0,
        order=order,
    )
    result = solve(pickle.loads(pickle.dumps(problem)))
    assert result.status == "optimal" and sense * result.fun == pytest.approx(17)
    assert (
        result.x[:2] == pytest.approx([1, 0], abs=1e-7) and np.abs(result.x[2:] * result.constraints[1:]).max() < 1e-7
    )


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_a_mixed_problem_with_every_kind_of_bound(read, unit):
    """It is the optimality conditions of a convex QP in a box."""
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(14, 12)), 5 * rng.normal(size=14)
    bounds = [(0, INF), (-INF, 0), (-0.3, 0.3), FREE] * 3
    expected = optimize.lsq_linear(A, b, np.transpose(bounds), method="bvls", tol=1e-14).x
    rows = [linear(row / unit, -constant) for row, constant in zip(A.T @ A, A.T @ b, strict=True)]
    scaled = [(unit * lower, unit * upper) for lower, upper in bounds]
    result = solve(read([0] * 12, 0, rows, bounds=scaled, ranges=[f"v{j}" for j in range(12)]))
    assert result.status == "optimal" and result.x / unit == pytest.approx(expected, abs=1e-6)


def test_kojima_and_shindos_problem(read):
    a, b, c, d = (f"v{j}" for j in range(4))

    def row(aa, ab, bb, *rest):
        return (
            SUM,
            (TIMES, aa, square(a)),
            (TIMES, ab, (TIMES, a, b)),
            (TIMES, bb, square(b)),
            linear(rest[:4], rest[4]),
        )

    rows = [row(3, 2, 2, 0, 0, 1, 3, -6), row(2, 0, 1, 1, 0, 10, 2, -2), row(3, 1, 2, 0, 0, 2, 9, -9)]
    rows.append(row(1, 0, 3, 0, 0, 2, 3, -3))
    result = solve(read([1] * 4, 0, rows, bounds=[POSITIVE] * 4, ranges=[a, b, c, d]))
    assert result.success and any(np.allclose(result.x, x, atol=1e-6) for x in ([1, 0, 3, 0], [1.5**0.5, 0, 0, 0.5]))


@pytest.mark.parametrize("seed", range(6))
def test_no_neighbouring_branch_is_better(read, seed):
    """The objective pulls each pair towards both of its axes, or away from them."""
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(7, 6)), rng.normal(size=7)
    objective = SUM, *(square(linear(row), constant) for row, constant in zip(A, b, strict=True))
    result = solve(
        read([0] * 6, objective, ["v3", "v4", "v5"], bounds=[POSITIVE] * 3 + [FREE] * 3, ranges=["v0", "v1", "v2"])
    )
    assert result.status == "optimal" and np.abs(np.minimum(result.x[:3], result.x[3:])).max() < 1e-7
    for free in itertools.product(*((k, k + 3) for k in range(3))):
        if np.abs(np.delete(result.x, free)).max() < 1e-7:
            assert result.fun <= optimize.nnls(A[:, free], b)[1] ** 2 + 1e-6


@pytest.mark.parametrize(("centre", "at_bound"), [((1, -1), True), ((-1, 1), False)])
def test_a_pair_changes_sides_where_both_members_vanish(read, monkeypatch, centre, at_bound):
    """On the branch that is guessed, the optimum is the corner."""
    monkeypatch.setattr("sparsenlp.solver._complementarity._guesses", lambda *_: [np.array([at_bound])])
    objective = PLUS, square("v0", centre[0]), square("v1", centre[1])
    result = solve(read([1, 1], objective, ["v1"], bounds=[POSITIVE, FREE], ranges=["v0"]))
    assert result.success and result.x == pytest.approx(np.maximum(centre, 0), abs=1e-6)


def test_verdicts_other_than_optimal(read):
    clash = read([2, 2], "v0", ["v1"], bounds=[POSITIVE, (1, INF)], ranges=["v0"])
    assert solve(clash).x[0] == 0
    both = read([2, 2], "v0", ["v1", "v0"], bounds=[POSITIVE, (1, INF)], ranges=["v0", (1, INF)])
    result = solve(both)
    assert result.status == "infeasible" and result.violation > 0.1 and len(result.x) == 2
    ray = read([1, 1], (NEGATE, (PLUS, "v0", "v1")), ["v1"], bounds=[POSITIVE, FREE], ranges=["v0"])
    assert solve(ray).status == "unbounded"


def test_the_rounds_share_one_budget_and_one_history(read):
    problem = read([1, 1], (PLUS, square("v0", 2), square("v1", 1)), ["v1"], bounds=[POSITIVE, FREE], ranges=["v0"])
    seen = []
    result = solve(problem, callback=lambda line: seen.append((line.nit, len(line.x), len(line.y))))
    assert seen == [(k, 2, 1) for k in range(result.nit + 1)] and result.x == pytest.approx([2, 0], abs=1e-7)
    short = solve(problem, max_iter=result.nit // 2)
    assert short.status == "iteration_limit" and short.nit <= result.nit // 2 + 1
    assert solve(problem, callback=lambda line: line.nit == 2).status == "interrupted"
