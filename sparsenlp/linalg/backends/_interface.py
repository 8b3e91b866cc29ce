"""What every backend offers. Matrices are lower triangles: a Pattern, and values in its order."""

from typing import Any, NamedTuple, Protocol

from sparsenlp._stored import recipe
from sparsenlp._types import Indices, Sparse, Vector


class Inertia(NamedTuple):
    """How many eigenvalues have each sign.

    Parameters
    ----------
    positive, negative, zero : int
        The three counts. They add up to the order of the matrix.

    Examples
    --------
    >>> from sparsenlp import linalg
    >>> linalg.ldl([[1.0, 2.0], [2.0, 1.0]]).inertia
    Inertia(positive=1, negative=1, zero=0)
    """

    positive: int
    negative: int
    zero: int

    def __reduce__(self) -> tuple[Any, ...]:
        return recipe(self, *self)


class UnsuitableMatrix(ValueError):
    """The backend cannot factor this matrix reliably. Those that do not pivot raise it, and the native one never does.

    Parameters
    ----------
    message : str
        What went wrong.

    Examples
    --------
    >>> from sparsenlp import linalg
    >>> issubclass(linalg.UnsuitableMatrix, ValueError)
    True
    """


class Solver(Protocol):
    """Factorizations on one pattern, one at a time."""

    def factor(self, values: Vector, max_negative: int | None = None) -> Inertia | None:
        """Factors a copy of the values. May stop early and return None beyond max_negative negative eigenvalues."""

    def solve(self, b: Vector) -> Vector:
        """A new array with the unrefined solution, for b of shape (n,) or, a right-hand side per row, (k, n)."""

    def solve_refined(self, b: Vector, tolerance: float = 0.0) -> tuple[Vector, float]:
        """The solution, refined until its backward error reaches the tolerance or stops falling, and that error."""

    def tighten(self) -> bool:
        """Makes later factorizations more accurate and slower. False when nothing is left to tighten."""

    @property
    def nnz(self) -> int:
        """The entries of L, with its diagonal."""

    def values(self) -> Vector:
        """The values that were factored."""

    def slogdet(self) -> tuple[float, float]:
        """The sign of the determinant and the logarithm of its magnitude."""

    def factors(self) -> tuple[Sparse, Sparse, Indices]:
        """L, B and p with K[p][:, p] == L @ B @ L.T."""

    def statistics(self) -> dict[str, Any]:
        """Those of entries, flops, bytes, delayed, two_by_two, largest_front and ordering that the backend knows."""


class Analysis(Protocol):
    """An ordered pattern. It is immutable."""

    def solver(self, threads: int | None = None, threshold: float | None = None) -> Solver:
        """A solver that holds no factorization yet. A backend that does not pivot ignores the pivot threshold."""
