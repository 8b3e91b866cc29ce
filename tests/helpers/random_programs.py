"""Seeded quadratic programs."""

import numpy as np

INF = np.inf


def random_program(seed, curvature, n=None):
    """Feasible and bounded, with equalities, ranges, repeated rows, fixed variables and degenerate vertices."""
    rng = np.random.default_rng(seed)
    n = n or int(rng.integers(1, 25))
    m = int(rng.integers(0, 2 * n))
    A = rng.integers(-3, 4, size=(m, n)) * (rng.random((m, n)) < min(0.4, 6 / n)) * 1.0
    A[m // 2 : m // 2 + 1] = A[:1]
    B = rng.normal(size=(n, n)) * (rng.random((n, n)) < min(0.3, 3 / n))
    P = {"zero": 0 * B, "singular": B[: n // 2].T @ B[: n // 2], "definite": B.T @ B + np.eye(n), "indefinite": B + B.T}
    x = rng.integers(-2, 3, size=n)
    l, u = A @ x - rng.choice([0, 1, INF], m), A @ x + rng.choice([0, 1, INF], m)
    return P[curvature], rng.normal(size=n), A, l, u, x - rng.choice([0, 1, 5], n), x + rng.choice([0, 2, 5], n)
