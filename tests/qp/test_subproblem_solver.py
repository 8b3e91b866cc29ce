"""The solver behind the SQP methods' subproblems."""

import numpy as np
import pytest

from sparsenlp._pattern import compress
from sparsenlp.qp import QuadraticSolver

INF = np.inf


def full_pattern(mask):
    return compress(len(mask), *np.nonzero(mask))[0]


@pytest.mark.parametrize("curvature", [0.0, 1.0, -1.0])
def test_elastic_rows_through_a_sequence_of_programs(curvature):
    rng = np.random.default_rng(0)
    n, m, upper = 6, 9, np.triu(np.ones((6, 6), dtype=bool))
    elastic = np.arange(m) > 0
    solver = QuadraticSolver(full_pattern(upper), full_pattern(np.ones((m, n))), elastic)
    B, J, solution = rng.normal(size=(n, n)), rng.normal(size=(m, n)), None
    for k in range(40):
        B, J, g = B + 0.1 * rng.normal(size=(n, n)), J + 0.1 * rng.normal(size=(m, n)), rng.normal(size=n)
        J[-1] = J[-2]
        H, penalty, box = curvature * B.T @ B, 10.0 ** rng.integers(-1, 5), np.full(n, 2.0)
        c = rng.normal(size=m) * elastic
        cl, cu = c - rng.choice([0, INF], m), c + rng.choice([0, 1], m)
        start = solution if k % 2 else None
        solution = solver.solve(H[upper], g, J.ravel(), -box, box, cl, cu, penalty, curvature >= 0, start)
        x, y, z = solution.x, solution.y, solution.z
        assert solution.status == "optimal"
        assert np.abs(g + H @ x + J.T @ y + z).max() < 1e-7 * max(1, penalty)
        excess = J @ x - np.clip(J @ x, cl, cu)
        violated = np.abs(excess) > 1e-7
        assert not violated[0] and (np.abs(y[1:]) <= penalty * (1 + 1e-7)).all()
        assert y[violated] == pytest.approx(penalty * np.sign(excess[violated]))
        assert solution.violation == pytest.approx(np.abs(excess), abs=1e-12)
        assert solution.objective == pytest.approx(g @ x + x @ H @ x / 2 + penalty * np.abs(excess).sum(), 1e-6, 1e-6)


def test_a_linear_program_needs_no_hessian_and_a_repeat_no_factorization():
    solver = QuadraticSolver(None, full_pattern(np.ones((2, 2))), n=2)
    arguments = [np.array(v, dtype=float) for v in ([-1, -1], [1, 2, 3, 1], [0, 0], [INF, INF], [-INF, -INF], [4, 6])]
    assert solver.solve(None, *arguments).x == pytest.approx([1.6, 1.2])
    before = solver.ledger.counts["qp_iterations"]
    assert solver.solve(None, *arguments).rows.tolist() == [1, 1]
    assert solver.ledger.counts["qp_iterations"] == before + 1
