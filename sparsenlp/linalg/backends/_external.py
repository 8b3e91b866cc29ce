"""What every outside code needs around it: checks, scaling, refinement and a lock."""

import abc
import math
import threading
from typing import Any

import numpy as np

from sparsenlp._ext._vectors import Products, largest
from sparsenlp._pattern import Pattern
from sparsenlp._types import Indices, Sparse, Vector
from sparsenlp.linalg.backends._interface import Inertia

ZERO_TOLERANCE = 1e-14  # a pivot of the scaled matrix that is this small stands for a zero eigenvalue

_SCALING_PASSES = 40
_REFINEMENTS = 20
_EPSILON = float(np.finfo(float).eps)


class ScaledMatrix:
    """S K S, where the diagonal S brings the magnitudes in each row to a sum near one. Powers of two round nothing."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern, self.n = pattern, pattern.lines
        self.scale, self.values = np.ones(self.n), np.zeros(pattern.nnz)
        self._products, self._columns = Products(pattern, self.n), pattern.line_of_entries()
        self._norm = self._scaled_norm = 0.0

    def assign(self, values: Vector) -> None:
        if largest(values) == math.inf:
            raise ValueError("the matrix has an entry that is NaN or infinite")
        sizes = np.abs(values)
        with np.errstate(all="ignore"):
            self._norm = largest(self._products.symmetric_times(sizes, np.ones(self.n)))
            self._balance(sizes)
        self.values = values * self.scale[self._columns] * self.scale[self.pattern.indices]

    def _balance(self, sizes: Vector) -> None:
        """Ruiz's iteration in the 1-norm. The last matrix's scale stays if it still fits."""
        for count in range(_SCALING_PASSES + 1):
            sums = self.scale * self._products.symmetric_times(sizes, self.scale)
            octaves = np.frexp(np.minimum(sums, 1e308))[1]
            if np.abs(octaves).max(initial=0) <= 3 or count == _SCALING_PASSES:
                break
            self.scale = np.ldexp(self.scale, -(octaves >> 1)).clip(2.0**-500, 2.0**500) if count else np.ones(self.n)
        self._scaled_norm = largest(sums)

    def unscaled(self) -> Vector:
        return self.values / self.scale[self._columns] / self.scale[self.pattern.indices]

    def times(self, x: Vector) -> Vector:
        return self._products.symmetric_times(self.values, x)

    def backward_errors(self, b: Vector, x: Vector, residual: Vector) -> tuple[float, float]:
        """From the vectors of the scaled system: its own backward error, and that of the system as given."""
        if not (size := largest(residual)):
            return 0.0, 0.0
        if size == math.inf:
            return size, size
        plain = largest(residual / self.scale) / (self._norm * largest(x * self.scale) + largest(b / self.scale))
        return size / (self._scaled_norm * largest(x) + largest(b)), plain


class ExternalSolver(abc.ABC):
    """A Solver around a code that factors the scaled matrix, of order one or more."""

    def __init__(self, pattern: Pattern) -> None:
        self._matrix = ScaledMatrix(pattern)
        self._inertia: Inertia | None = None
        self._needs_refinement = False  # the factors alone would give a poor solution
        self._turn = threading.RLock()

    @abc.abstractmethod
    def _factor(self) -> Inertia:
        """Factors self._matrix."""

    @abc.abstractmethod
    def _solve(self, rows: Vector) -> Vector:
        """The solutions for a right-hand side in each row. May overwrite them."""

    @abc.abstractmethod
    def _log_determinant(self) -> float:
        """The logarithm of the magnitude."""

    @abc.abstractmethod
    def _factors(self) -> tuple[Sparse, Sparse, Indices]: ...

    @abc.abstractmethod
    def _statistics(self) -> dict[str, Any]: ...

    def _finished(self) -> Inertia:
        if self._inertia is None:
            raise RuntimeError("there is no factorization: the last one did not finish")
        return self._inertia

    def factor(self, values: Vector, max_negative: int | None = None) -> Inertia | None:
        with self._turn:
            self._inertia = None
            self._matrix.assign(values)
            self._inertia = self._factor() if self._matrix.n else Inertia(0, 0, 0)
            return self._inertia

    def solve(self, b: Vector) -> Vector:
        with self._turn:
            if self._needs_refinement:
                return self.solve_refined(b)[0]
            self._finished()
            scale = self._matrix.scale
            return (self._solve(np.atleast_2d(b * scale)) * scale).reshape(b.shape) if b.size else np.zeros(b.shape)

    def solve_refined(self, b: Vector, tolerance: float = 0.0) -> tuple[Vector, float]:
        with self._turn:
            self._finished()
            if not b.size:
                return np.zeros(b.shape), 0.0
            rows = np.ascontiguousarray(np.atleast_2d(b * self._matrix.scale))
            x = np.ascontiguousarray(self._solve(rows.copy()))
            error = max(self._refine(*pair, max(tolerance, _EPSILON)) for pair in zip(rows, x, strict=True))
            return (x * self._matrix.scale).reshape(b.shape), error

    def _refine(self, b: Vector, x: Vector, tolerance: float) -> float:
        """Improves x in place while each step halves its backward error, and returns the error that is left."""
        matrix = self._matrix
        residual = b - matrix.times(x)
        errors = matrix.backward_errors(b, x, residual)
        for _ in range(_REFINEMENTS):
            if not tolerance < (error := max(errors)) < math.inf:
                break
            trial = x + self._solve(residual[None])[0]
            residual = b - matrix.times(trial)
            found = matrix.backward_errors(b, trial, residual)
            if max(found) < error:
                x[:], errors = trial, found
            if max(found) > error / 2:
                break
        return errors[1]

    def tighten(self) -> bool:
        return False

    @property
    def nnz(self) -> int:
        return int(self.statistics()["entries"])

    def statistics(self) -> dict[str, Any]:
        with self._turn:
            self._finished()
            return self._statistics() if self._matrix.n else {"entries": 0}

    def values(self) -> Vector:
        with self._turn:
            self._finished()
            return self._matrix.unscaled()

    def slogdet(self) -> tuple[float, float]:
        with self._turn:
            _, negative, zero = self._finished()
            if zero or not self._matrix.n:
                return (0.0, -math.inf) if zero else (1.0, 0.0)
            return (-1.0) ** negative, self._log_determinant() - 2 * float(np.log(self._matrix.scale).sum())

    def factors(self) -> tuple[Sparse, Sparse, Indices]:
        import scipy.sparse as sp

        with self._turn:
            self._finished()
            if not self._matrix.n:
                return sp.csc_array((0, 0)), sp.csc_array((0, 0)), np.zeros(0, np.intp)
            L, B, p = self._factors()
            scale = self._matrix.scale[p]
        L, B = sp.coo_array(L), sp.coo_array(B)
        L.data = L.data * (scale[L.col] / scale[L.row])
        B.data = B.data / scale[B.col] / scale[B.row]
        return L.tocsc(), B.tocsc(), p.astype(np.intp)
