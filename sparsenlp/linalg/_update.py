"""A factorization that follows changes to its matrix."""

import math
import numbers
import operator

import numpy as np

from sparsenlp._ext import _core
from sparsenlp._types import ArrayLike, Indices, Sparse, Vector
from sparsenlp.linalg._matrix import compressed, lower_triangle, with_diagonal
from sparsenlp.linalg._sides import solve_columns, warn_if_poor
from sparsenlp.linalg.backends._interface import Inertia


def _scalar(value: float, name: str) -> float:
    if not isinstance(np.asarray(value)[()], numbers.Real):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def _entries(vector: ArrayLike, name: str, n: int) -> tuple[Indices, Vector]:
    """The sorted indices and the values of a dense or sparse vector, which may be a row or a column."""
    is_sparse = hasattr(vector, "tocoo")
    if not is_sparse:
        vector = np.asarray(vector)
    if vector.shape not in ((n,), (n, 1), (1, n)):
        raise ValueError(f"{name} must be a vector of length {n}, not of shape {vector.shape}")
    if is_sparse:
        row = compressed(vector.tocoo().reshape((1, n)).tocsr(), name)
        return row.indices.astype(np.int32), np.ascontiguousarray(row.data)
    if vector.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {vector.dtype}")
    indices = np.flatnonzero(vector != 0)
    values = vector.ravel()[indices].astype(np.float64)
    if not np.isfinite(values).all():
        raise ValueError(f"{name} holds a NaN or an infinity")
    return indices.astype(np.int32), values


class SchurUpdate:
    """Solves with a sparse symmetric K, and gives its inertia, as rows and rank-one terms come and go.

    The changes border the last factorization of K, which is renewed when that is cheaper or safer. A change may make
    the matrix singular: `inertia` then counts the zeros, and a later change can undo it. Threads take turns.

    Parameters
    ----------
    K : sparse matrix or array_like
        Symmetric, in full or as one triangle.

    Examples
    --------
    >>> from sparsenlp import linalg
    >>> U = linalg.SchurUpdate([[2.0, 0.0], [0.0, 2.0]])
    >>> U.append([1.0, 1.0], 0.0)  # the constraint x + y = b
    >>> U.inertia
    Inertia(positive=2, negative=1, zero=0)
    >>> U.solve([0.0, 0.0, 4.0]).round(9)
    array([ 2.,  2., -4.])
    """

    def __init__(self, K: Sparse) -> None:
        pattern, values = with_diagonal(lower_triangle(K))
        self._update = _core.Update(*pattern, values)

    @property
    def shape(self) -> tuple[int, int]:
        return (order := self._update.order), order

    @property
    def factorizations(self) -> int:
        """How many sparse factorizations there have been, the first included."""
        return self._update.factorizations

    @property
    def inertia(self) -> Inertia:
        """The numbers of positive, negative and zero eigenvalues of the changed matrix."""
        with self._update.turn:
            return Inertia(*self._update.inertia())

    def append(self, column: ArrayLike | Sparse, diagonal: float) -> None:
        """Adds a last row and column. `column`, dense or sparse, has one entry for each row already there."""
        with self._update.turn:
            self._update.add(*_entries(column, "column", self._update.order), _scalar(diagonal, "diagonal"), False)

    def delete(self, i: int) -> None:
        """Deletes row and column i, as `numpy.delete` would: later ones move up, and -1 is the last."""
        with self._update.turn:
            i, order = operator.index(i), self._update.order
            if not -order <= i < order:
                raise IndexError(f"a matrix of order {order} has no row {i}")
            self._update.delete(i % order)

    def rank_one(self, sigma: float, v: ArrayLike | Sparse) -> None:
        """Adds sigma v vᵀ. A dense v makes nothing dense."""
        with self._update.turn:
            self._update.add(*_entries(v, "v", self._update.order), _scalar(sigma, "sigma"), True)

    def solve(self, b: ArrayLike) -> Vector:
        """The refined solution, for b of shape (n,) or (n, k). A consistent singular system gets one of its own."""
        with self._update.turn:
            return solve_columns(self._solve_rows, b, self._update.order)

    def _solve_rows(self, b: Vector) -> Vector:
        x = np.array(b, order="C")
        warn_if_poor(self._update.solve(x, 1 if x.ndim == 1 else len(x)))
        return x
