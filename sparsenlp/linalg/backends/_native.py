"""Our own multifrontal LDLᵀ."""

from typing import Any

import numpy as np

from sparsenlp._ext import _core
from sparsenlp._pattern import Pattern
from sparsenlp._types import Indices, Sparse, Vector
from sparsenlp.linalg.backends._interface import Inertia

_ORDERING_THREADS = 2  # one for each of the two greedy orderings
_DEFAULT_THRESHOLD = 0.01
_TIGHTEST_THRESHOLD = 0.1
_FIXED_ZERO_TOLERANCE = 1e-14


def assemble_factors(
    order: Indices, start: Indices, indices: Indices, values: Vector, diagonal: Vector, below: Vector
) -> tuple[Sparse, Sparse, Indices]:
    """L, B and p from the arrays that the C code exports."""
    import scipy.sparse as sp

    n, first = len(order), np.flatnonzero(below)
    L = sp.csc_array((values, indices, start), shape=(n, n))
    L.sort_indices()
    rows, columns = np.r_[:n, first + 1, first], np.r_[:n, first, first + 1]
    B = sp.csc_array((np.r_[diagonal, below[first], below[first]], (rows, columns)), shape=(n, n))
    return L, B, order.astype(np.intp)


class NativeSolver:
    def __init__(self, factor: _core.Factor, threads: int | None = None, threshold: float | None = None) -> None:
        self._threshold = _DEFAULT_THRESHOLD if threshold is None else threshold
        self._factor = factor
        # A caller who trades accuracy for speed in the pivots does without the estimates of their rounding errors too.
        self._factor.configure(threads, threshold, None if threshold is None else _FIXED_ZERO_TOLERANCE)

    def factor(self, values: Vector, max_negative: int | None = None) -> Inertia | None:
        counts = self._factor.refactor(values, -1 if max_negative is None else max_negative)
        return None if counts is None else Inertia(*counts)

    def _solve(self, b: Vector, tolerance: float) -> tuple[Vector, float]:
        b = np.asarray(b, dtype=np.float64)
        by_rows = not b.flags.c_contiguous  # the transpose of the caller's columns needs no copy
        b = np.ascontiguousarray(b.T) if by_rows else b
        x, count = np.empty_like(b), 1 if b.ndim == 1 else b.shape[by_rows]
        error = self._factor.solve(b, x, count, tolerance, by_rows)
        return x.T if by_rows else x, error

    def solve(self, b: Vector) -> Vector:
        return self._solve(b, -1.0)[0]

    def solve_refined(self, b: Vector, tolerance: float = 0.0) -> tuple[Vector, float]:
        return self._solve(b, tolerance)

    def tighten(self) -> bool:
        if self._threshold >= _TIGHTEST_THRESHOLD:
            return False
        self._threshold = min(_TIGHTEST_THRESHOLD, 100 * self._threshold)
        self._factor.configure(threshold=self._threshold)
        return True

    @property
    def nnz(self) -> int:
        return int(self._factor.statistics()["entries"])

    @property
    def handle(self) -> _core.Factor:
        return self._factor

    def values(self) -> Vector:
        return self._factor.values()

    def slogdet(self) -> tuple[float, float]:
        return self._factor.slogdet()

    def factors(self) -> tuple[Sparse, Sparse, Indices]:
        return assemble_factors(*self._factor.export())

    def statistics(self) -> dict[str, Any]:
        return self._factor.statistics()


class NativeAnalysis:
    def __init__(self, symbolic: _core.Symbolic) -> None:
        self.symbolic = symbolic

    def solver(self, threads: int | None = None, threshold: float | None = None) -> NativeSolver:
        return NativeSolver(_core.Factor(self.symbolic), threads, threshold)


def analyze(pattern: Pattern, values: Vector | None, threads: int | None = 1) -> NativeAnalysis:
    return NativeAnalysis(_core.Symbolic(*pattern, values, threads=min(threads or 0, _ORDERING_THREADS)))
