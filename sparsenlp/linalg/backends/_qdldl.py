"""QDLDL: a scalar LDLᵀ without pivoting, for quasi-definite matrices."""

from typing import Any

import numpy as np
import qdldl
import scipy.sparse as sp

from sparsenlp._pattern import Pattern, compress
from sparsenlp._types import Indices, Sparse, Vector
from sparsenlp.linalg.backends._unpivoted import UnpivotedSolver, column_statistics


class QdldlSolver(UnpivotedSolver):
    name = "QDLDL"

    def __init__(self, analysis: "QdldlAnalysis") -> None:
        super().__init__(analysis.pattern)
        (start, indices), self._position, n = analysis.upper, analysis.position, analysis.pattern.lines
        self._upper = sp.csc_matrix((np.zeros(len(indices)), indices, start), shape=(n, n))
        self._code: Any = None

    def _eliminate(self) -> Vector | None:
        self._upper.data[self._position] = self._matrix.values
        if self._code is None:
            return self._begin()
        self._code.update(self._upper, upper=True)  # stops at a zero pivot without a word, and leaves it in D
        return self._code.factors()[1]

    def _begin(self) -> Vector | None:
        try:
            self._code = qdldl.Solver(self._upper, upper=True)
        except RuntimeError:
            # A constructor that fails leaks its memory, so all later attempts are updates of the identity.
            self._upper.data[:] = 0.0
            self._upper.setdiag(1.0)
            self._code = qdldl.Solver(self._upper, upper=True)
            return None
        return self._code.factors()[1]

    def _solve(self, rows: Vector) -> Vector:
        for row in rows:
            row[:] = self._code.solve(row)
        return rows

    def _factors(self) -> tuple[Sparse, Sparse, Indices]:
        below, pivots, order = self._code.factors()
        return below + sp.identity(len(pivots)), sp.diags(pivots), order

    def _statistics(self) -> dict[str, Any]:
        statistics = column_statistics(np.diff(self._code.factors()[0].indptr), "amd")
        return {**statistics, "bytes": 16.0 * statistics["entries"] + 24.0 * self._upper.nnz}


class QdldlAnalysis:
    """QDLDL orders a matrix when it first factors it, so this only transposes the pattern for it."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self.upper, self.position = compress(pattern.lines, pattern.indices, pattern.line_of_entries())

    def solver(self, threads: int | None = None, threshold: float | None = None) -> QdldlSolver:
        return QdldlSolver(self)


def analyze(pattern: Pattern, values: Vector | None) -> QdldlAnalysis:
    return QdldlAnalysis(pattern)
