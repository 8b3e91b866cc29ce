"""Assembles K = [[H, Jᵀ], [J, -diag(D)]] from its blocks, and solves with a factorization of it."""

import numpy as np

from sparsenlp._ext import _core
from sparsenlp._pattern import Pattern
from sparsenlp._types import ArrayLike, Sparse, Vector
from sparsenlp.linalg._matrix import Triangle, compressed, lower_triangle, row_solver, solve_columns, with_diagonal
from sparsenlp.linalg.backends._interface import Inertia
from sparsenlp.linalg.backends._native import NativeSolver


def _dual_vector(D: ArrayLike, m: int) -> Vector:
    D = np.asarray(D)
    if D.dtype.kind not in "biuf":
        raise TypeError(f"D must be a number or a vector of numbers, not of {D.dtype}")
    if D.shape not in ((), (m,)):
        raise ValueError(f"D must be a number or have the shape ({m},), not {D.shape}")
    if len(bad := np.flatnonzero(~(np.isfinite(D) & (D >= 0)))):
        where = f"D[{bad[0]}]" if D.ndim else "D"
        raise ValueError(f"{where} is {D.flat[bad[0]]}: it must be finite and not negative")
    return np.broadcast_to(D, m).astype(np.float64)


def saddle_point(H: Sparse, J: Sparse, D: ArrayLike) -> tuple[Triangle, int]:
    """The lower triangle of K with every diagonal entry stored, and the order of H."""
    top, top_values = with_diagonal(lower_triangle(H, "H"))
    J = compressed(J, "J").tocsc()
    n, m = top.lines, J.shape[0]
    if J.shape[1] != n:
        raise ValueError(f"J must have {n} columns, as H has, not {J.shape[1]}")
    start = np.concatenate((top.start + J.indptr, top.nnz + J.nnz + np.arange(1, m + 1)))
    indices, values = np.empty(start[-1], np.int32), np.empty(start[-1])
    # Each of the first n columns holds H's entries and then J's.
    of_h = np.arange(top.nnz) + np.repeat(J.indptr[:-1], np.diff(top.start))
    of_j = np.arange(J.nnz) + np.repeat(top.start[1:], np.diff(J.indptr))
    indices[of_h], indices[of_j], indices[start[n] :] = top.indices, J.indices + n, np.arange(n, n + m)
    values[of_h], values[of_j], values[start[n] :] = top_values, J.data, -_dual_vector(D, m)
    return Triangle(Pattern(start, indices), values), n


class Factored:
    """A native factorization that is never refactored."""

    def __init__(self, factor: _core.Factor, inertia: Inertia) -> None:
        self._solver = NativeSolver(factor)
        self.inertia = inertia

    @property
    def nnz(self) -> int:
        """The entries that L stores, with its diagonal."""
        return self._solver.nnz

    def solve(self, b: ArrayLike, refine: bool = True) -> Vector:
        """Solves for b of shape (n + m,) or (n + m, k)."""
        return solve_columns(row_solver(self._solver, refine), b, sum(self.inertia))
