"""The public factorization: SciPy matrices in, any backend behind."""

import operator

import numpy as np

from sparsenlp._types import ArrayLike, Indices, Sparse, Vector
from sparsenlp.linalg._intake import Intake
from sparsenlp.linalg._matrix import compressed, lower_triangle, row_solver, solve_columns, with_diagonal
from sparsenlp.linalg.backends import analyze_pattern
from sparsenlp.linalg.backends._interface import Inertia


def _checked_threads(threads: int | None) -> int | None:
    if threads is not None and operator.index(threads) < 1:
        raise ValueError(f"threads must be at least 1, or None for every processor, not {threads}")
    return threads


class Analysis:
    """The ordering and symbolic analysis of a pattern. It is immutable, and serves any number of factorizations."""

    def __init__(self, K: Sparse, backend: str = "auto", threads: int | None = None) -> None:
        self._threads = _checked_threads(threads)
        pattern, self._values = with_diagonal(lower_triangle(K))
        self._intake = Intake(pattern)
        self._backend = analyze_pattern(pattern, self._values, backend)

    def factor(self, K: Sparse, threads: int | None = None) -> "Factorization":
        """Factors K, whose entries off the diagonal must lie in the analyzed pattern."""
        factorization = Factorization(self, _checked_threads(threads) or self._threads)
        factorization.refactor(K)
        return factorization


class Factorization:
    """K[p][:, p] = L B Lᵀ, from `ldl` or `Analysis.factor`. Threads that share one take turns.

    Wherever SciPy takes a LinearOperator, a factorization stands for the inverse of K: `cg(A, b, M=F)`.
    """

    dtype = np.dtype(np.float64)

    def __init__(self, analysis: Analysis, threads: int | None) -> None:
        self._intake = analysis._intake
        self._solver = analysis._backend.solver(threads)
        self._inertia: Inertia | None = None

    def _factor(self, values: Vector) -> None:
        try:
            self._inertia = self._solver.factor(values)
        except BaseException:
            self._inertia = None
            raise

    def refactor(self, K: Sparse) -> None:
        """Factors new values on the same pattern."""
        values = self._intake.values(K)
        try:
            self._factor(values)
        except ValueError:
            compressed(K, "K")  # names an entry that is not finite
            raise

    @property
    def shape(self) -> tuple[int, int]:
        return self._intake.pattern.lines, self._intake.pattern.lines

    @property
    def inertia(self) -> Inertia:
        """The numbers of positive, negative and zero eigenvalues."""
        if self._inertia is None:
            raise RuntimeError("there is no factorization: the last one did not finish")
        return self._inertia

    @property
    def nnz(self) -> int:
        """The entries that L stores, with its diagonal."""
        return self._solver.nnz

    def solve(self, b: ArrayLike, refine: bool = True) -> Vector:
        """Solves K x = b, for b of shape (n,) or (n, k). A consistent singular system gets one of its solutions."""
        return solve_columns(row_solver(self._solver, refine), b, self.shape[0])

    def matvec(self, b: ArrayLike) -> Vector:
        """`solve`, under the name that `scipy.sparse.linalg.aslinearoperator` looks for."""
        return self.solve(b)

    rmatvec = rmatmat = matvec

    def slogdet(self) -> tuple[float, float]:
        """The sign of the determinant and the logarithm of its magnitude, as in NumPy."""
        return self._solver.slogdet()

    def factors(self) -> tuple[Sparse, Sparse, Indices]:
        """L, B and p with K[p][:, p] == L @ B @ L.T. L is unit lower triangular, and B has 1×1 and 2×2 blocks."""
        return self._solver.factors()


def analyze(K: Sparse, backend: str = "auto", threads: int | None = None) -> Analysis:
    """Orders the pattern of a symmetric K, given in full or as one triangle. Its values guide the choice of pivots."""
    return Analysis(K, backend, threads)


def ldl(K: Sparse, backend: str = "auto", threads: int | None = None) -> Factorization:
    """Factors a sparse symmetric K, given in full or as one triangle. Duplicate entries are summed."""
    analysis = Analysis(K, backend, threads)
    factorization = Factorization(analysis, threads)
    factorization._factor(analysis._values)
    return factorization
