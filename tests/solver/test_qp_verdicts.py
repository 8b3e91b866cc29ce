"""The verdicts of solve_qp: the same in any units, and never wrong about a convex program."""

import math
import re

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from random_programs import random_program

from sparsenlp import solve_qp

INF = np.inf


def rescaled(program, rng, decades=6):
    """The program in other units, and the units of its variables and of its objective."""
    P, q, A, l, u, lb, ub = program
    x, rows, weight = (10 ** rng.uniform(-decades, decades, size) for size in (len(q), len(l), None))
    matrices = np.triu(weight * P * np.outer(x, x)), weight * x * q, np.outer(rows, x) * A
    return (*matrices, rows * l, rows * u, lb / x, ub / x), x, weight


def any_program(seed, curvature):
    """By turns feasible and bounded, without most of its bounds, and with rows moved so that they may clash."""
    rng = np.random.default_rng(seed)
    P, q, A, l, u, lb, ub = random_program(seed, curvature)
    if seed % 3 == 1:
        lb, ub = np.where(rng.random(len(q)) < 0.8, -INF, lb), np.where(rng.random(len(q)) < 0.8, INF, ub)
    shift = (seed % 3 == 2) * rng.normal(size=len(l)) * (rng.random(len(l)) < 0.3)
    return P, q, A, l + shift, u + shift, lb, ub


def is_feasible(A, l, u, lb, ub):
    rows = [scipy.optimize.LinearConstraint(A, l, u)] if len(A) else []
    return scipy.optimize.milp(np.zeros(len(lb)), constraints=rows, bounds=scipy.optimize.Bounds(lb, ub)).status == 0


@pytest.mark.parametrize("curvature", ["zero", "singular", "definite", "indefinite"])
def test_a_rescaled_twin_has_the_same_status_and_the_same_point(curvature):
    statuses = set()
    for seed in range(1, 40):
        program = any_program(seed, curvature)
        if curvature == "indefinite":  # no exact zeros, where rounding would choose among the local solutions
            program = program[0] + np.diag(np.cos(np.arange(len(program[1])))), *program[1:]
        twin, units, weight = rescaled(program, np.random.default_rng(seed))
        one, other = solve_qp(*program), solve_qp(*twin)
        assert one.status == other.status
        assert (one.status != "infeasible") == is_feasible(*program[2:])
        statuses.add(one.status)
        if one.success:
            assert other.x * units == pytest.approx(one.x, rel=1e-7, abs=1e-7)
            assert other.gap / weight <= 1e-8 * max(1, abs(one.fun))
    assert statuses == {"optimal", "infeasible"} | ({"unbounded"} if curvature != "definite" else set())


@pytest.mark.parametrize("duration", [1e-3, 1e-2, 1, 100, 1e3])
@pytest.mark.parametrize("terms", [8, 10, 12])
def test_a_move_of_least_snap_in_powers_of_the_time(duration, terms):
    powers = np.arange(terms)
    falling = [np.array([math.perm(p, k) for p in range(terms)], dtype=float) for k in range(5)]
    exponents = np.maximum(powers[:, None] + powers - 7, 1)
    P = 2 * np.outer(falling[4], falling[4]) * float(duration) ** exponents / exponents
    A = np.array([falling[k] * float(t) ** np.maximum(powers - k, 0) for t in (0, duration) for k in range(4)])
    result = solve_qp(P, np.zeros(terms), A, np.eye(8)[4], np.eye(8)[4])
    assert result.success and result.fun == pytest.approx(100800 / duration**7, rel=1e-6)


@pytest.mark.parametrize("degree", [4, 8, 12, 16])
def test_an_ill_conditioned_fit_is_neither_unbounded_nor_infeasible(degree):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        B, b = np.vander(np.linspace(0, 10.0**seed, 40), degree), rng.normal(size=40)
        assert solve_qp(np.triu(B.T @ B), -B.T @ b, max_iter=50).status != "unbounded"
        square = B[np.linspace(0, 39, degree).astype(int)]
        assert solve_qp(None, np.zeros(degree), square, b[:degree], b[:degree], max_iter=50).status != "infeasible"


def test_thousands_of_small_misses_do_not_add_up():
    """The convex function nearest to a concave one is the line that fits it best."""
    t = np.linspace(0, 1, 4000)
    target, bends = np.sin(3 * t), sp.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(len(t) - 2, len(t)))
    line = np.polyval(np.polyfit(t, target, 1), t)
    result = solve_qp(sp.identity(len(t)), -target, bends, 0.0)
    assert result.status == "optimal" and result.x == pytest.approx(line, abs=1e-6)
    assert abs(result.fun - (line @ line / 2 - target @ line)) <= max(10 * result.gap, 1e-9) <= 1e-4


def test_a_huge_price_hides_no_other_variable():
    for seed in range(15):
        P, q, A, l, u, lb, ub = random_program(seed, "singular", 12)
        slack = -np.ones((len(l), 1))
        priced = np.pad(P, (0, 1)), np.append(q, 1e11), np.hstack([A, slack]), l, u, np.append(lb, 0), np.append(ub, 9)
        result = solve_qp(*priced)
        assert result.status == "optimal"
        assert result.fun == pytest.approx(solve_qp(P, q, A, l, u, lb, ub).fun, abs=1e-4)


def test_stray_entries_set_no_unit():
    for seed in range(40):
        P, q, A, l, u, lb, ub = random_program(seed, "zero")
        rng = np.random.default_rng(seed)
        noise = 1e-17 * rng.normal(size=A.shape) * (rng.random(A.shape) < 0.1) * A.any(axis=1)[:, None]
        result = solve_qp(P, q, A + noise, l, u, lb, ub)
        assert result.status == "optimal"
        assert result.fun == pytest.approx(solve_qp(P, q, A, l, u, lb, ub).fun, abs=1e-7)


def named_part(program, names):
    """The rows and bounds of these names, as arguments of is_feasible."""
    _, q, A, l, u, lb, ub = program
    kept = {sign: np.zeros(len(l) if sign == "" else len(q), dtype=bool) for sign in ("", ">=", "<=")}
    for name in names:
        index, sign = re.match(r"[cx]\[(\d+)\] ?([<>]=|)", name).groups()
        kept[sign][int(index)] = True
    rows = kept[""]
    return A[rows], l[rows], u[rows], np.where(kept[">="], lb, -INF), np.where(kept["<="], ub, INF)


def test_a_conflict_is_infeasible_and_needs_each_of_its_members():
    sizes = []
    for seed in range(2, 60, 3):
        program = any_program(seed, "zero")
        names = solve_qp(*rescaled(program, np.random.default_rng(seed))[0]).conflict
        assert is_feasible(*named_part(program, names)) == (not names) == is_feasible(*program[2:])
        assert all(is_feasible(*named_part(program, set(names) - {name})) for name in names)
        sizes.append(len(names))
    assert max(sizes) > 3


def test_of_many_conflicts_one_is_named():
    pairs = sp.kron(sp.identity(50), np.ones((1, 2)))
    result = solve_qp(None, np.ones(100), pairs, l=3.0, ub=1.0)
    assert result.status == "infeasible" and len(result.conflict) == 3 and np.count_nonzero(result.certificate) == 1


def test_a_warm_start_in_other_units_is_scaled_afresh():
    program = random_program(3, "definite", 15)
    twin, units, _ = rescaled(program, np.random.default_rng(0), 8)
    first = solve_qp(*program)
    assert solve_qp(*twin, warm_start=first).x * units == pytest.approx(first.x, abs=1e-7)
