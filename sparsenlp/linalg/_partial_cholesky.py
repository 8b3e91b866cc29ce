"""A sparse Cholesky factorization that leaves out the rows on which it would fail."""

from typing import Any

import numpy as np

from sparsenlp._ext import _core
from sparsenlp._types import ArrayLike, Sparse, Vector
from sparsenlp.linalg._matrix import lower_triangle, solve_columns
from sparsenlp.linalg.backends._native import NativeSolver


class PartialCholesky:
    """H split into a positive definite block H11, on the rows perm[:size], and the rest."""

    def __init__(self, H: Sparse) -> None:
        self._pattern, self._values = lower_triangle(H, "H")
        unpaired = np.arange(self._pattern.lines, dtype=np.int32)
        self._factor = _core.Factor(_core.Symbolic(*self._pattern, None, unpaired))
        self.size, perm = _core.partial_cholesky(self._factor, self._values)
        self.perm = perm.astype(np.intp)
        self.perm.flags.writeable = False
        self._solver = NativeSolver(self._factor)

    def factor(self) -> Sparse:
        """The sparse lower triangular L with L @ L.T == H11."""
        L, B, order = self._solver.factors()
        block = np.argsort(order)[self.perm[: self.size]]
        return (L[block][:, block] @ B[block][:, block].sqrt()).tocsc()

    def solve(self, b: ArrayLike) -> Vector:
        """Solves H11 x = b, for b of shape (size,) or (size, k)."""
        block = self.perm[: self.size]

        def solve_padded(rows: Vector) -> Vector:
            padded = np.zeros((*rows.shape[:-1], len(self.perm)))
            padded[..., block] = rows
            return self._solver.solve_refined(padded)[0][..., block]

        return solve_columns(solve_padded, b, self.size)

    def schur_complement(self) -> Any:
        """H22 - H21 H11⁻¹ H12 on the rows perm[size:], as a LinearOperator: the matrix itself is mostly dense."""
        import scipy.sparse as sp
        from scipy.sparse.linalg import LinearOperator

        n, block, rest = len(self.perm), self.perm[: self.size], self.perm[self.size :]
        lower = sp.csc_array((self._values, self._pattern.indices, self._pattern.start), shape=(n, n))
        columns = (lower + sp.tril(lower, -1).T).tocsc()[:, rest]
        H12, H22 = columns[block], columns[rest]

        def multiply(x: Vector) -> Vector:
            return H22 @ x - H12.T @ self.solve(H12 @ x)

        return LinearOperator(H22.shape, matvec=multiply, rmatvec=multiply, matmat=multiply, dtype=np.float64)

    def negative_curvature(self) -> Vector | None:
        """A unit vector d with d @ H @ d < 0, or None if H is positive semidefinite."""
        return _core.negative_curvature(self._factor, self._values)


def partial_cholesky(H: Sparse) -> PartialCholesky:
    """Takes every acceptable positive pivot of a sparse symmetric H, and postpones the rest.

    Parameters
    ----------
    H : sparse or dense matrix
        Symmetric, in full or as one triangle.

    Returns
    -------
    PartialCholesky
        The rows ``perm[:size]`` form a positive definite block. It has that block's ``factor`` and ``solve``, its
        ``schur_complement``, and ``negative_curvature``.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsenlp import linalg
    >>> P = linalg.partial_cholesky(np.diag([4.0, -1.0]))
    >>> P.perm[: P.size].tolist(), abs(P.negative_curvature()).tolist()
    ([0], [0.0, 1.0])
    """
    return PartialCholesky(H)
