"""solve_qp, judged by optimality conditions and certificates computed afresh."""

import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp
from random_programs import random_program

from sparsenlp import solve_qp

INF = np.inf


def assert_optimal(result, P, q, A, l, u, lb=-INF, ub=INF, tol=1e-7):
    assert result.status == "optimal"
    x, y, z = result.x, result.y, result.z
    assert ((lb <= x) & (x <= ub)).all()
    assert np.abs(A @ x - np.clip(A @ x, l, u)).max(initial=0) <= tol
    assert np.abs(P @ x + q + A.T @ y + z).max() <= tol * max(1, np.abs(q).max(), np.abs(P @ x).max())
    assert np.abs(A @ x - np.where(y > 0, u, l))[np.abs(y) > tol].max(initial=0) <= tol
    assert (x == np.where(z > 0, ub, lb))[np.abs(z) > tol].all()
    assert result.fun == pytest.approx(x @ (P @ x) / 2 + q @ x, abs=1e-9)


@pytest.mark.parametrize("curvature", ["zero", "singular", "definite", "indefinite"])
def test_random_degenerate_programs(curvature):
    for seed in range(60):
        program = random_program(seed, curvature, 150 if seed % 30 == 0 else None)
        assert_optimal(solve_qp(*program), *program)


def test_linear_programs_agree_with_highs():
    for seed in range(20):
        _, q, A, l, u, lb, ub = random_program(seed, "zero", 12)
        rows = [scipy.optimize.LinearConstraint(A, l, u)] if len(A) else []
        reference = scipy.optimize.milp(q, constraints=rows, bounds=scipy.optimize.Bounds(lb, ub))
        assert solve_qp(None, q, A, l, u, lb, ub).fun == pytest.approx(reference.fun, abs=1e-7)


def test_a_nonconvex_solution_has_no_negative_curvature_on_its_face():
    for seed in range(60):
        P, q, A, l, u, lb, ub = random_program(seed, "indefinite")
        x = solve_qp(P, q, A, l, u, lb, ub).x
        active = np.vstack([A[np.minimum(A @ x - l, u - A @ x) < 1e-7], np.eye(len(x))[(x == lb) | (x == ub)], 0 * x])
        Z = scipy.linalg.null_space(active)
        assert np.linalg.eigvalsh(Z.T @ P @ Z).min(initial=0) > -1e-7


@pytest.mark.parametrize(("lb", "ub", "fun"), [(-1, 2, None), (0, 2, -2), (-3, 0, -4.5)])
def test_a_start_on_a_saddle_is_left(lb, ub, fun):
    result = solve_qp(np.diag([1.0, -1.0]), [0, 0], lb=lb, ub=ub)
    assert result.x[1] in (lb, ub)
    assert result.fun == fun if fun else result.fun <= -0.5


def test_hock_schittkowski_21_and_44():
    result = solve_qp(np.diag([0.02, 2]), [0, 0], [[10, -1]], [10], None, [2, -50], 50)
    assert result.x == pytest.approx([2, 0], abs=1e-9)
    P = np.zeros((4, 4))
    P[2:, :2] = [[-1, 1], [1, -1]]
    A = [[1, 2, 0, 0], [4, 1, 0, 0], [3, 4, 0, 0], [0, 0, 2, 1], [0, 0, 1, 2], [0, 0, 1, 1]]
    result = solve_qp(P, [1, -1, -1, 0], A, None, [8, 12, 12, 8, 8, 5], 0)
    assert round(result.fun, 7) in (-15, -13)  # its two local minima


@pytest.mark.parametrize("curvature", ["zero", "definite", "indefinite"])
def test_infeasibility_comes_with_a_certificate(curvature):
    for seed in range(25):
        P, q, A, l, u, lb, ub = random_program(seed, curvature, 10)
        rng = np.random.default_rng(seed)
        rows, weights = rng.normal(size=(3, 10)), rng.random(3)
        A = np.vstack([A, rows, weights @ rows])
        l, u = np.r_[l, 1, 1, 1, -INF], np.r_[u, INF, INF, INF, weights.sum() - 1e-3]
        lb, ub = (lb, ub) if seed % 2 else (lb - INF, ub + INF)
        result = solve_qp(P, q, A, l, u, lb, ub)
        assert result.status == "infeasible"
        y, z = result.certificate, -A.T @ result.certificate
        z[np.abs(z) <= 1e-13 * np.abs(A.T) @ np.abs(y)] = 0.0  # rounding leaves it short of zero
        assert y[y > 0] @ u[y > 0] + y[y < 0] @ l[y < 0] + z[z > 0] @ ub[z > 0] + z[z < 0] @ lb[z < 0] < 0


@pytest.mark.parametrize("curvature", ["zero", "singular", "indefinite"])
def test_unboundedness_comes_with_a_ray(curvature):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        d, A, B, q = rng.random(8), rng.normal(size=(5, 8)), rng.normal(size=(4, 8)), rng.normal(size=8)
        across = np.eye(8) - np.outer(d, d) / (d @ d)
        A, B, q = A @ across, B @ across, across @ q - d
        P = {"zero": 0 * across, "singular": B.T @ B, "indefinite": B.T @ B - np.outer(d, d)}[curvature]
        result = solve_qp(P, q, A, A.sum(axis=1) - 1, A.sum(axis=1), 0)
        assert result.status == "unbounded"
        ray = result.certificate
        assert ray.min() >= 0 and np.abs(A @ ray).max() < 1e-9
        assert ray @ P @ ray < -1e-9 or (abs(ray @ P @ ray) < 1e-9 and (P @ result.x + q) @ ray < 0)


def test_infeasible_with_a_descent_ray_is_not_unbounded():
    assert solve_qp(None, [-1, 0, 0], [[0, 1, 1], [0, 1, 1]], [1, -INF], [INF, 0]).status == "infeasible"
    for gap in 1, 1e-3, 1e-6:
        assert solve_qp(None, [-1, 0], [[1, -1], [1, -1]], [gap, -INF], [INF, 0]).status == "infeasible"


def test_rows_with_one_entry_are_bounds_that_keep_their_multipliers():
    A, l, u = np.array([[2.0, 0], [-1, 0], [0, 3], [0, 0]]), np.array([4, -9, -INF, -1]), np.array([INF, -1, -3, 1])
    result = solve_qp(np.eye(2), [0, 0], A, l, u)
    assert_optimal(result, np.eye(2), np.zeros(2), A, l, u)
    assert result.y == pytest.approx([-1, 0, 1 / 3, 0])
    crossed = solve_qp(np.eye(2), [0, 0], A, l, u, ub=1.5)
    assert crossed.status == "infeasible"
    assert crossed.certificate == pytest.approx([-1, 0, 0, 0])
    assert solve_qp(np.eye(2), [0, 0], [[0, 0]], [1], [2]).status == "infeasible"


def obstacle(side, height=1.0):
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    wave = np.sin(np.linspace(0, 9, side))
    return sp.kronsum(line, line).tocsr(), np.full(side**2, 1e-3), height * np.outer(wave, wave).ravel() - 0.3


def test_a_large_cold_start_changes_many_bounds_at_once():
    P, q, floor = obstacle(100)
    result = solve_qp(P, q, lb=floor)
    assert_optimal(result, P, q, np.zeros((0, len(q))), -INF, INF, floor)
    assert (result.x == floor).sum() > 1000
    assert result.nfactor < 60


def test_a_warm_start_reuses_the_analysis_and_the_working_set():
    P, q, floor = obstacle(60)
    first = solve_qp(P, q, lb=floor)
    floor = obstacle(60, 1.01)[2]
    for start in first, pickle.loads(pickle.dumps(first)):
        result = solve_qp(P, q, lb=floor, warm_start=start)
        assert_optimal(result, P, q, np.zeros((0, len(q))), -INF, INF, floor)
        assert result.nfactor <= 2 < first.nfactor
        assert result.counts["updates"] > 0
        assert ("analyses" in result.counts) == (start is not first)


def test_limits_return_a_point_within_the_bounds():
    P, q, floor = obstacle(30)
    result = solve_qp(P, q, lb=floor, time_limit=0)
    assert result.status == "time_limit" and (result.x >= floor).all()
    assert solve_qp(*random_program(1, "indefinite", 40), max_iter=1).status == "iteration_limit"


def test_overflow_is_no_optimum():
    assert not solve_qp([[1]], [1], [[1e-300]], [1e18]).success


def test_the_same_input_gives_the_same_bits_and_is_left_alone():
    program = random_program(7, "singular", 40)
    copies = [array.copy() for array in program]
    assert solve_qp(*program).x.tobytes() == solve_qp(sp.triu(program[0]), *program[1:]).x.tobytes()
    assert all(np.array_equal(*pair) for pair in zip(program, copies, strict=True))


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"P": [[1, 2], [3, 1]]}, ValueError, "symmetric"),
        ({"P": np.eye(3)}, ValueError, "P has order"),
        ({"P": [[1, 0], [0, np.nan]]}, ValueError, r"P\[1, 1\] is nan"),
        ({"q": [1, INF]}, ValueError, "q holds an infinity"),
        ({"q": [1, 1j]}, TypeError, "q must hold real"),
        ({"A": [[1, 1, 1]]}, ValueError, "A has 3 columns"),
        ({"l": [0, 0]}, ValueError, "l has 2 entries"),
        ({"l": [2]}, ValueError, r"l\[0\] = 2 and u\[0\] = 1"),
        ({"lb": [0, np.nan]}, ValueError, "lb holds a NaN"),
        ({"tol": -1}, ValueError, "tol"),
        ({"warm_start": [0, 0]}, TypeError, "warm_start"),
    ],
)
def test_bad_input_is_named(change, error, words):
    with pytest.raises(error, match=words):
        solve_qp(**{"P": np.eye(2), "q": [1, 1], "A": [[1, 1]], "l": [0], "u": [1], **change})
