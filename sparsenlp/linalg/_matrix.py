"""Turns the caller's matrices into checked arrays."""

from typing import NamedTuple

import numpy as np

from sparsenlp._pattern import Pattern
from sparsenlp._types import Indices, Sparse, Vector
from sparsenlp.linalg._sides import row_solver as row_solver
from sparsenlp.linalg._sides import solve_columns as solve_columns

# Mirrored entries may differ by this much of the larger one, or of the geometric mean of their rows' largest entries.
# That admits the rounding in a product such as A @ D @ A.T.
_SYMMETRY_TOLERANCE = 1e-12
_SINGLE_SYMMETRY_TOLERANCE = 1e-4  # the same for a product that was formed in float32


def compressed(matrix: Sparse, name: str) -> Sparse:
    """A real CSC or CSR matrix with sorted, distinct indices. The caller's own is never changed."""
    import scipy.sparse as sp

    if not sp.issparse(matrix):
        matrix = np.asarray(matrix)
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be a sparse matrix of real numbers, not of {matrix.dtype}")
    if len(matrix.shape) != 2:
        raise ValueError(f"{name} must have two dimensions, not the shape {matrix.shape}")
    if max(matrix.shape) >= 2**31 - 1:
        raise ValueError(f"{name} has the shape {matrix.shape}, and the limit is 2**31 - 2 rows")
    if matrix.dtype != np.float64:
        matrix = matrix.astype(np.float64)
    if getattr(matrix, "format", None) not in ("csc", "csr"):
        matrix = sp.csc_array(matrix)
    # A new view forgets what SciPy has cached about the indices, which the caller may have changed since.
    matrix = type(matrix)((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)
    try:
        matrix.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"{name} is not a valid sparse matrix: {error}") from None
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    require_finite(matrix, name)
    return matrix


def require_finite(matrix: Sparse, name: str) -> None:
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        k = np.flatnonzero(~np.isfinite(entries.data))[0]
        raise ValueError(f"{name}[{entries.row[k]}, {entries.col[k]}] is {entries.data[k]}: entries must be finite")


def _require_symmetric(matrix: Sparse, name: str, tolerance: float) -> None:
    difference = (matrix - matrix.T).tocoo()
    if not difference.nnz:
        return
    size = np.sqrt(abs(matrix).max(axis=0).toarray().ravel())
    excess = abs(difference.data) - tolerance * size[difference.row] * size[difference.col]
    if excess.max() > 0:
        i, j = difference.row[excess.argmax()], difference.col[excess.argmax()]
        raise ValueError(
            f"{name} is not symmetric: {name}[{i}, {j}] is {matrix[i, j]} but {name}[{j}, {i}] is {matrix[j, i]}. "
            "Pass a symmetric matrix, or one triangle."
        )


class Triangle(NamedTuple):
    """The lower triangle of a symmetric matrix."""

    pattern: Pattern
    values: Vector


def _pattern_of(start: Indices, indices: Indices) -> Pattern:
    return Pattern(start.astype(np.int64), indices.astype(np.int32))


def lower_triangle(matrix: Sparse, name: str = "K") -> Triangle:
    """The lower triangle of a matrix given in full or as either triangle. Stored zeros stay."""
    single = getattr(matrix, "dtype", None) == np.float32
    matrix = compressed(matrix, name)
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be square, not {matrix.shape[0]} by {matrix.shape[1]}")
    # The arrays of a CSR matrix are those of its transpose in CSC, and here either will do.
    offset = matrix.indices - Pattern(matrix.indptr, matrix.indices).line_of_entries()
    if not len(offset) or offset.min() >= 0:
        return Triangle(_pattern_of(matrix.indptr, matrix.indices), matrix.data.copy())
    if matrix.data[offset > 0].any() and matrix.data[offset < 0].any():
        _require_symmetric(matrix, name, _SINGLE_SYMMETRY_TOLERANCE if single else _SYMMETRY_TOLERANCE)
    elif not matrix.data[offset > 0].any() and (offset.max() <= 0 or matrix.data[offset < 0].any()):
        matrix = matrix.tocsr() if matrix.format == "csc" else matrix.tocsc()
        offset = matrix.indices - Pattern(matrix.indptr, matrix.indices).line_of_entries()
    kept = offset >= 0
    start = np.concatenate(([0], np.cumsum(kept)))[matrix.indptr]
    return Triangle(_pattern_of(start, matrix.indices[kept]), matrix.data[kept])


def with_diagonal(triangle: Triangle) -> Triangle:
    """The same matrix with every diagonal entry stored."""
    (start, indices), values = triangle
    missing = np.flatnonzero(
        (start[:-1] == start[1:]) | (np.append(indices, -1)[start[:-1]] != np.arange(len(start) - 1))
    )
    if not len(missing):
        return triangle
    grown = start + np.searchsorted(missing, np.arange(len(start)))
    return Triangle(Pattern(grown, np.insert(indices, start[missing], missing)), np.insert(values, start[missing], 0.0))
