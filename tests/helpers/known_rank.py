"""Matrices of integers whose inertia follows from how they are built. Each takes the order that it should come near."""

import math

import numpy as np
import scipy.sparse as sp
from random_matrices import diagonal_matrix, kkt


def incidence(*sides):
    """Edges by nodes, for a grid."""
    blocks = []
    for axis, side in enumerate(sides):
        step = sp.diags([-1.0, 1.0], [0, 1], shape=(side - 1, side))
        before, after = sp.identity(math.prod(sides[:axis])), sp.identity(math.prod(sides[axis + 1 :]))
        blocks.append(sp.kron(sp.kron(before, step, format="csr"), after, format="csr"))
    return sp.csr_array(sp.vstack(blocks))


def graph(dimensions):
    def build(rng, n):
        D = incidence(*[round(n ** (1 / dimensions))] * dimensions)
        return D.T @ diagonal_matrix(rng.integers(1, 10, D.shape[0]).astype(float)) @ D, (D.shape[1] - 1, 0, 1)

    return build


def islands(rng, n):
    D = sp.block_diag([incidence(*rng.integers(2, 9, 2)) for _ in range(20)], format="csr")
    copies = max(1, n // D.shape[1])
    return sp.kron(sp.identity(copies), D.T @ D, format="csr"), (copies * (D.shape[1] - 20), 0, copies * 20)


def band(taps, stride, signs=(1,)):
    """B S B', where column j of B holds the taps from row stride * j on. B must be well conditioned."""

    def build(rng, n):
        rank = n // stride
        j = np.repeat(np.arange(rank), len(taps))
        rows = stride * j + np.tile(np.arange(len(taps)), rank)
        B, S = sp.csr_array((np.tile(np.array(taps, float), rank), (rows, j))), rng.choice(signs, rank).astype(float)
        return B @ diagonal_matrix(S) @ B.T, (int((S > 0).sum()), int((S < 0).sum()), B.shape[0] - rank)

    return build


def design(rng, n):
    """The Gram matrix of an intercept and two factors. One has n levels, so the rows of the other are long."""
    rows = np.arange(8 * n)
    levels = 0 * rows, rows % n, np.where(rows < n, 0, rng.integers(10, size=len(rows)))
    X = sp.hstack([sp.csr_array((np.ones(len(rows)), (rows, level))) for level in levels], format="csr")
    return X.T @ X, (n + 9, 0, 2)


def budget(rows):
    """Two thirds of the variables have no curvature, and all are under a few dense constraints."""

    def build(rng, n):
        J, curved = rng.integers(1, 10, (rows, n)).astype(float), n // 3
        H = diagonal_matrix(np.r_[np.ones(curved), np.zeros(n - curved)])
        return kkt(H, sp.csc_array(J)), (curved + rows, rows, n - curved - rows)

    return build


def network(regularization):
    """The KKT matrix of a linear program for flows on a grid."""

    def build(rng, n):
        J = incidence(*[math.isqrt(n // 3)] * 2).T
        (m, edges), H = J.shape, regularization * sp.identity(J.shape[1])
        return kkt(H, J, regularization), (edges, m, 0) if regularization else (m - 1, m - 1, edges - m + 2)

    return build


def truss(rng, n):
    """The stiffness of a free lattice with diagonal bars, which has three rigid modes."""
    node = np.arange((n // 40) * 20).reshape(-1, 20)
    bars = [(node[:-1], node[1:], [1, 0]), (node[:, :-1], node[:, 1:], [0, 1]), (node[:-1, :-1], node[1:, 1:], [1, 1])]
    nodes = sp.identity(node.size, format="csr")
    B = sp.vstack([sp.kron(nodes[a.ravel()] - nodes[b.ravel()], [along], format="csr") for a, b, along in bars])
    return B.T @ B, (2 * node.size - 3, 0, 3)


def dependent_constraints(rng, n):
    m = n // 4
    J = sp.hstack([sp.diags([2.0, -1.0, 3.0], [0, 1, 7], shape=(m, m)), sp.identity(m)], format="csr")
    rows = rng.choice(m - 1, m // 2, replace=False)
    H = diagonal_matrix(rng.integers(1, 10, 2 * m).astype(float))
    return kkt(H, sp.vstack([J, 3 * J[rows] - 7 * J[rows + 1]])), (2 * m, m, m // 2)


KNOWN = {
    "path": graph(1),
    "grid": graph(2),
    "islands": islands,
    "truss": truss,
    "design": design,
    "wide band": band([9, 7, 3, 8, 6, 3, 8], 2),
    "blur": band([1, 3, 3, 1], 2),
    "indefinite band": band([2, 5, 1, 4, 3], 3, (1, -1)),
    "drift": band([1, -3], 1),
    "decay at both ends": band([2, 7, 3], 1),
    "one budget": budget(1),
    "five budgets": budget(5),
    "network": network(0),
    "regularized network": network(1e-8),
    "dependent constraints": dependent_constraints,
}


def disguised(rng, K, decades):
    """K under a random permutation and scaling, and the scales."""
    order, scale = rng.permutation(K.shape[0]), 10 ** rng.uniform(-decades, decades, K.shape[0])
    lower = sp.tril(diagonal_matrix(scale) @ sp.csr_array(K)[order][:, order] @ diagonal_matrix(scale))
    return sp.csc_array(lower + sp.tril(lower, -1).T), scale
