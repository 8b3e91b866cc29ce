"""Takes right-hand sides of every kind to a solver of real, dense ones, and tells the caller of a poor solution."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from sparsenlp._types import ArrayLike, Sparse, Vector
from sparsenlp.linalg.backends._interface import Solver

RowSolver = Callable[[Vector], Vector]  # for one right-hand side, or one in each row

# Refinement ends near 1e-16 whenever it works, so an error this large means that it did not.
POOR_ERROR = 1e-10

# A solution is kept sparse if it has more places than this, and at most this share of them can be nonzero.
_LARGE, _SPARSE_SHARE = 2**20, 0.1
_PACKED_SIDES = 64  # solved at a time


class AccuracyWarning(RuntimeWarning):
    """A refined solve ended with a backward error above 1e-10, so its result is not a solution.

    The usual cause is a singular matrix, and a right-hand side outside its range.

    Parameters
    ----------
    message : str
        The error that was reached, and the likely cause.

    Examples
    --------
    >>> import warnings
    >>> from sparsenlp import linalg
    >>> F = linalg.ldl([[1.0, 1.0], [1.0, 1.0]])
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", linalg.AccuracyWarning)
    ...     F.solve([1.0, 0.0])
    Traceback (most recent call last):
    sparsenlp.linalg.AccuracyWarning: the solve ended with a backward error of ...
    """

    __module__ = "sparsenlp.linalg"


def describe_error(error: float) -> str:
    cause = "is K singular, with b outside its range?" if error < np.inf else "the solution overflowed"
    return f"the solve ended with a backward error of {error:.1e}: {cause}"


def warn_if_poor(error: float) -> None:
    """The warning points at the first caller outside this package."""
    if error <= POOR_ERROR:
        return
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sparsenlp.linalg"):
        level, frame = level + 1, frame.f_back
    warnings.warn(describe_error(error), AccuracyWarning, stacklevel=level)


def row_solver(solver: Solver, refine: bool) -> RowSolver:
    def solve_refined(rows: Vector) -> Vector:
        x, error = solver.solve_refined(rows)
        warn_if_poor(error)
        return x

    return solve_refined if refine else solver.solve


def _check_shape_and_type(b: Any, n: int) -> None:
    if b.dtype.kind not in "biufc":
        raise TypeError(f"b must hold numbers, not {b.dtype}")
    if len(b.shape) not in (1, 2) or b.shape[0] != n:
        raise ValueError(f"b must have the shape ({n},) or ({n}, k), not {b.shape}")


def solve_columns(solve: RowSolver, b: ArrayLike, n: int) -> Vector:
    """Checks b, of shape (n,) or (n, k), and solves. The two parts of a complex column are two right-hand sides."""
    b = np.asarray(b.toarray() if hasattr(b, "toarray") else b)
    _check_shape_and_type(b, n)
    if not np.isfinite(b).all():
        where = np.argwhere(~np.isfinite(b))[0]
        raise ValueError(f"b{where.tolist()} is {b[tuple(where)]}: entries must be finite")
    if b.dtype.kind != "c":
        return solve(b.T.astype(np.float64, copy=False)).T
    parts = np.ascontiguousarray(b[:, None] if b.ndim == 1 else b, np.complex128).view(np.float64)
    x: Any = np.ascontiguousarray(solve(parts.T).T).view(np.complex128).reshape(b.shape)
    return x


def is_large_and_sparse(b: Any) -> bool:
    return hasattr(b, "tocoo") and len(b.shape) == 2 and b.shape[0] * b.shape[1] > _LARGE


def solve_sparse(solve: RowSolver, b: Sparse, lower: Sparse) -> Sparse | Vector:
    """For a sparse b. A column's solution stays in the blocks of K that the column touches.

    Each such piece of a column gets the next free place of its block, so that one dense solve serves all the blocks.
    """
    import scipy.sparse as sp
    from scipy.sparse.csgraph import connected_components

    _check_shape_and_type(b, lower.shape[0])
    (n, k), entries = b.shape, sp.coo_array(b)
    if len(bad := np.flatnonzero(~np.isfinite(entries.data))):
        raise ValueError(
            f"b[{entries.row[bad[0]]}, {entries.col[bad[0]]}] is {entries.data[bad[0]]}: entries must be finite"
        )
    graph = sp.csr_matrix((np.ones(np.count_nonzero(lower.data)), lower.nonzero()), lower.shape)  # with narrow indices
    block = connected_components(graph, directed=False)[1].astype(np.int64)
    pieces, piece_of_entry = np.unique(block[entries.row] * k + entries.col, return_inverse=True)
    piece_block, piece_column = np.divmod(pieces, k)
    first_piece = np.searchsorted(piece_block, np.arange(block.max() + 2))
    start = np.r_[0, np.cumsum(np.diff(first_piece)[block])]  # each row has an entry for each piece of its block
    if start[-1] > _SPARSE_SHARE * n * k:
        return solve_columns(solve, b, n)
    counts, place = np.diff(start), piece_of_entry - first_piece[block[entries.row]]
    packed = sp.csc_array((entries.data, (entries.row, place)), shape=(n, counts.max()))
    values, columns = np.empty(start[-1], np.result_type(b.dtype, np.float64)), np.empty(start[-1], np.int64)
    for first in range(0, packed.shape[1], _PACKED_SIDES):
        x = solve_columns(solve, packed[:, first : first + _PACKED_SIDES], n)
        rows, places = np.nonzero(first + np.arange(x.shape[1]) < counts[:, None])
        values[start[rows] + first + places] = x[rows, places]
        columns[start[rows] + first + places] = piece_column[first_piece[block[rows]] + first + places]
    solution = sp.csr_array((values, columns, start), shape=b.shape).tocsc()
    solution.eliminate_zeros()
    return sp.csc_matrix(solution) if isinstance(b, sp.spmatrix) else solution
