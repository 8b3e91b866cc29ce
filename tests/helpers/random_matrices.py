"""Seeded matrices that force delays, 2×2 pivots and rank deficiency, and the dense answers to compare with."""

import numpy as np
import scipy.sparse as sp


def dense(matrix):
    return matrix.toarray() if sp.issparse(matrix) else np.asarray(matrix)


def dense_inertia(matrix, zero=1e-11):
    """From the eigenvalues. Those within `zero` of the largest count as zero."""
    values = np.linalg.eigvalsh(dense(matrix))
    edge = zero * abs(values).max(initial=0)
    return int((values > edge).sum()), int((values < -edge).sum()), int((abs(values) <= edge).sum())


def has_gap(matrix):
    """Whether every eigenvalue is clearly zero or clearly not."""
    return dense_inertia(matrix, 1e-8) == dense_inertia(matrix, 1e-15)


def backward_error(matrix, x, b):
    matrix = sp.csr_array(matrix)
    size = abs(matrix).sum(axis=1).max(initial=0) * abs(x).max(initial=0) + abs(b).max(initial=0)
    return abs(matrix @ x - b).max(initial=0) / size if size else 0.0


def scattered(rng, m, n, per_row=3):
    count = int(m * per_row) if n else 0
    places = rng.integers(max(m, 1), size=count), rng.integers(max(n, 1), size=count)
    return sp.csc_array((rng.standard_normal(count), places), shape=(m, n))


def symmetric(rng, n, per_row=2, diagonal=1.0, offset=0.0):
    part = sp.triu(scattered(rng, n, n, 2 * per_row), 1)
    return sp.csc_array(part + part.T + diagonal_matrix(diagonal * rng.standard_normal(n) + offset))


def diagonal_matrix(values):
    return sp.csc_array((values, np.arange(len(values)), np.arange(len(values) + 1)), shape=(len(values),) * 2)


def full_rank(rng, m, n):
    """Of rank min(m, n), with its strong entries in random places."""
    k = min(m, n)
    places = rng.permutation(m)[:k], rng.permutation(n)[:k]
    return sp.csc_array(0.3 * scattered(rng, m, n, 2) + sp.csc_array((rng.uniform(2, 3, k), places), shape=(m, n)))


def with_dependent_rows(rng, J, count):
    combinations = scattered(rng, count, J.shape[0], 2) @ J
    return sp.csc_array(sp.vstack([J, combinations]))[rng.permutation(J.shape[0] + count)]


def kkt(H, J, D=0.0):
    dual = diagonal_matrix(-np.broadcast_to(D, J.shape[0]).astype(float))
    return sp.csc_array(sp.vstack([sp.hstack([H, J.T]), sp.hstack([J, dual])]))


def laplacian(side, dimensions=2):
    """On a grid, with zero boundary values."""
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    grid = line
    for _ in range(dimensions - 1):
        grid = sp.kronsum(grid, line)
    return sp.csc_array(grid)


def low_rank(rng, n, rank):
    factor = full_rank(rng, n, rank)
    return sp.csc_array(factor @ diagonal_matrix(rng.choice([-1.0, 1.0], rank)) @ factor.T)


KINDS = {
    "indefinite": lambda rng, n: symmetric(rng, n),
    "zero diagonal": lambda rng, n: symmetric(rng, n, 3, diagonal=0),
    "tiny diagonal": lambda rng, n: symmetric(rng, n, 4, diagonal=1e-6),
    "dense": lambda rng, n: symmetric(rng, n, n),
    "saddle point": lambda rng, n: kkt(symmetric(rng, n), full_rank(rng, n // 2, n)),
    "linear program": lambda rng, n: kkt(sp.csc_array((n, n)), full_rank(rng, n, n)),
    "dependent rows": lambda rng, n: kkt(
        symmetric(rng, n), with_dependent_rows(rng, full_rank(rng, n // 2, n), n // 5)
    ),
    "low rank": lambda rng, n: low_rank(rng, n, n - n // 4),
}
