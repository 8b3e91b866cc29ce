"""MUMPS: a multifrontal LDLᵀ with threshold pivoting, spread over the ranks of an MPI job.

Controls, information fields and error codes have their numbers in the MUMPS 5.5 users' guide.
"""

import math
import weakref
from typing import Any

import numpy as np

from sparsenlp._ext import _core
from sparsenlp._pattern import Pattern
from sparsenlp._types import Indices, Sparse, Vector
from sparsenlp.linalg.backends import _native
from sparsenlp.linalg.backends._external import ZERO_TOLERANCE, ExternalSolver
from sparsenlp.linalg.backends._interface import Inertia
from sparsenlp.linalg.backends._ranks import ANALYZE, FACTOR, SOLVE, assemble_ranks

_CONTROLS = {  # ICNTL
    6: 0,  # no matching: the order below has paired the weak diagonals already
    7: 1,  # the order is ours, in PERM_IN; distributions build MUMPS without METIS
    8: 0,  # no scaling: the matrix arrives scaled
    13: 1,  # no ScaLAPACK at the root, whose pivots would be missing from the inertia
    24: 1,  # detect null pivots
    28: 1,  # analyze on the first rank
    33: 1,  # compute the determinant
}
_EXTRA_WORKSPACE = 14  # ICNTL, in percent of the estimate
_THRESHOLD, _NULL_PIVOT = 1, 3  # CNTL; the second is relative to the norm of the matrix
_ERROR, _ERROR_DETAIL, _LARGEST_FRONT, _NEGATIVE, _DELAYED, _MEGABYTES = 1, 2, 11, 12, 13, 22  # INFOG
_NULL, _ENTRIES, _DETERMINANT_EXPONENT = 28, 29, 34  # INFOG
_FLOPS, _DETERMINANT_MANTISSA = 3, 12  # RINFOG

_WANTS_WORKSPACE = {-8, -9, -14, -15, -17, -20}
_OUT_OF_MEMORY = {-5, -7, -13}
_MOST_EXTRA_WORKSPACE = 10**8
_DEFAULT_THRESHOLD, _TIGHTEST_THRESHOLD = 0.01, 0.1


class MumpsSolver(ExternalSolver):
    def __init__(self, analysis: "MumpsAnalysis", threshold: float | None) -> None:
        super().__init__(analysis.pattern)
        self._analysis, self._ranks = analysis, assemble_ranks()
        self._number = self._ranks.create()
        weakref.finalize(self, self._ranks.abandoned.append, self._number)
        self._code = code = self._ranks.instances[self._number]
        for control, value in _CONTROLS.items():
            code.set_icntl(control, value)
        code.set_cntl(_THRESHOLD, _DEFAULT_THRESHOLD if threshold is None else threshold)
        code.set_cntl(_NULL_PIVOT, ZERO_TOLERANCE)
        if analysis.pattern.lines:
            code.set_shape(analysis.pattern.lines)
            code.set_centralized_assembled_rows_cols(analysis.rows, analysis.columns)
            code.id.perm_in = analysis.position.ctypes.data
            self._run(ANALYZE)

    def _run(self, job: int) -> None:
        self._ranks.run(job, self._number)
        while self._code.get_infog(_ERROR) in _WANTS_WORKSPACE and job == FACTOR and self._grow_workspace():
            self._ranks.run(job, self._number)
        error, detail = self._code.get_infog(_ERROR), self._code.get_infog(_ERROR_DETAIL)
        if error in _OUT_OF_MEMORY | _WANTS_WORKSPACE:
            raise MemoryError(f"MUMPS ran out of memory (INFOG(1) = {error}, INFOG(2) = {detail}): use more machines")
        if error < 0:
            raise RuntimeError(f"MUMPS failed in job {job} with INFOG(1) = {error} and INFOG(2) = {detail}")

    def _grow_workspace(self) -> bool:
        """Delayed pivots have outgrown the estimate. Later factorizations keep the larger workspace."""
        percent = 2 * self._code.get_icntl(_EXTRA_WORKSPACE) + 20
        if percent <= _MOST_EXTRA_WORKSPACE:
            self._code.set_icntl(_EXTRA_WORKSPACE, percent)
        return percent <= _MOST_EXTRA_WORKSPACE

    def _factor(self) -> Inertia:
        self._code.set_centralized_assembled_values(self._matrix.values)
        self._run(FACTOR)
        negative, zero = self._code.get_infog(_NEGATIVE), self._code.get_infog(_NULL)
        return Inertia(self._matrix.n - negative - zero, negative, zero)

    def _solve(self, rows: Vector) -> Vector:
        rows, call = np.ascontiguousarray(rows), self._code.id
        call.rhs, call.nrhs, call.lrhs = rows.ctypes.data, len(rows), self._matrix.n
        self._run(SOLVE)
        return rows

    def tighten(self) -> bool:
        threshold = self._code.get_cntl(_THRESHOLD)
        if threshold < _TIGHTEST_THRESHOLD:
            self._code.set_cntl(_THRESHOLD, min(_TIGHTEST_THRESHOLD, 100 * threshold))
        return threshold < _TIGHTEST_THRESHOLD

    def _log_determinant(self) -> float:
        mantissa, exponent = self._code.get_rinfog(_DETERMINANT_MANTISSA), self._code.get_infog(_DETERMINANT_EXPONENT)
        return math.log(abs(mantissa)) + exponent * math.log(2)

    def _factors(self) -> tuple[Sparse, Sparse, Indices]:
        """MUMPS does not give out its factors. Whoever asks has room for them on one rank, so they are made there."""
        solver = _native.analyze(self._matrix.pattern, self._matrix.values).solver()
        solver.factor(self._matrix.values)
        return solver.factors()

    def _statistics(self) -> dict[str, Any]:
        field = self._code.get_infog
        return {
            "entries": field(_ENTRIES) if field(_ENTRIES) >= 0 else -field(_ENTRIES) * 10**6,
            "flops": self._code.get_rinfog(_FLOPS),
            "bytes": 1e6 * field(_MEGABYTES),
            "delayed": field(_DELAYED),
            "largest_front": field(_LARGEST_FRONT),
            "ordering": self._analysis.ordering,
        }


class MumpsAnalysis:
    """The native backend's order. Each solver has MUMPS map it onto the ranks. Indices here count from one."""

    def __init__(self, pattern: Pattern, values: Vector | None) -> None:
        if pattern.nnz >= 2**31:
            raise ValueError(f"the mumps backend takes up to 2**31 - 1 entries in a triangle, not {pattern.nnz:,}")
        self.pattern, self.rows, self.columns = pattern, pattern.indices + 1, pattern.line_of_entries() + 1
        symbolic = _core.Symbolic(pattern.start, pattern.indices, values)
        self.ordering = symbolic.statistics()["ordering"]
        self.position = np.empty(pattern.lines, np.int32)
        self.position[_core.elimination_order(symbolic)] = np.arange(1, pattern.lines + 1)

    def solver(self, threads: int | None = None, threshold: float | None = None) -> MumpsSolver:
        return MumpsSolver(self, threshold)


def analyze(pattern: Pattern, values: Vector | None) -> MumpsAnalysis:
    return MumpsAnalysis(pattern, values)
