"""What makes an LDLᵀ without pivoting safe to use: a test of each factorization against its matrix.

The computed factors are exact for some M near K. Refinement multiplies the error by G = I - inv(M) K. If that shrinks
every vector, then M (I - t G) is nonsingular for all t from 0 to 1, so no eigenvalue changes sign on the way from M to
K: the signs of the pivots are K's inertia, and refined solves converge. The test applies G to a random vector.
"""

import abc
from typing import Any

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._pattern import Pattern
from sparsenlp._types import Indices, Vector
from sparsenlp.linalg.backends._external import ZERO_TOLERANCE, ExternalSolver
from sparsenlp.linalg.backends._interface import Inertia, UnsuitableMatrix

_VANISHED = 1e-8  # what may be left of the random vector
_SLOWEST = 0.1  # the factor by which each application of G, after the first, must shrink it
_STABLE = 1e-13  # the backward error up to which a solve needs no refinement


class UnpivotedSolver(ExternalSolver):
    name: str

    def __init__(self, pattern: Pattern) -> None:
        super().__init__(pattern)
        self._probe = np.random.default_rng(0).uniform(-1, 1, pattern.lines)
        self._pivots = np.zeros(0)

    @abc.abstractmethod
    def _eliminate(self) -> Vector | None:
        """Factors self._matrix and returns the diagonal of D, or None after a zero pivot."""

    def _factor(self) -> Inertia:
        pivots = self._eliminate()
        if pivots is None or not np.abs(pivots).min() > ZERO_TOLERANCE:
            raise self._unsuitable("met a pivot that is zero, or next to it")
        if not self._refinement_converges():
            raise self._unsuitable("lost too much accuracy to be sure of the inertia")
        self._pivots, negative = pivots, int(np.count_nonzero(pivots < 0))
        return Inertia(len(pivots) - negative, negative, 0)

    def _unsuitable(self, what: str) -> UnsuitableMatrix:
        return UnsuitableMatrix(
            f"{self.name} {what}: it does not pivot, and this matrix is singular or not safely quasi-definite. "
            "The native backend factors any symmetric matrix."
        )

    def _apply_error_operator(self, vector: Vector) -> Vector:
        return vector - self._solve(self._matrix.times(vector)[None])[0]

    def _refinement_converges(self) -> bool:
        error, bound = self._apply_error_operator(self._probe), np.inf
        self._needs_refinement = not largest(self._matrix.times(error)) <= _STABLE
        while _VANISHED < (size := largest(error)) < bound:
            error, bound = self._apply_error_operator(error), _SLOWEST * size
        return size <= _VANISHED

    def _log_determinant(self) -> float:
        return float(np.log(np.abs(self._pivots)).sum())


def column_statistics(counts: Indices, ordering: str | None = None) -> dict[str, Any]:
    """The statistics of a factor with this many entries under each pivot."""
    below = counts.astype(np.float64)
    known = {"entries": int(counts.sum()) + len(counts), "flops": float(below @ (below + 2)), "delayed": 0}
    return {**known, "two_by_two": 0, "largest_front": int(counts.max()) + 1, "ordering": ordering}
