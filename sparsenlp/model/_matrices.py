"""The matrices that callbacks return, in whatever form, as entries on a pattern that only grows."""

from typing import Any, NamedTuple

import numpy as np

from sparsenlp._pattern import Pattern, compress
from sparsenlp._types import Indices, Vector
from sparsenlp.model._arrays import real_array
from sparsenlp.model._functions import PatternGrew

_SMALL = 400  # a dense matrix of up to so many entries keeps its zeros in the pattern


class Triplets(NamedTuple):
    """Entries, which may repeat."""

    rows: Indices
    columns: Indices
    values: Vector


def _check_shape(found: tuple[int, ...], shape: tuple[int, int], name: str) -> None:
    if found != shape and not (len(found) < 2 and 1 in shape and np.prod(found) == shape[0] * shape[1]):
        raise ValueError(f"{name} has shape {found}, where {shape} is expected")


def triplets_of(matrix: Any, shape: tuple[int, int], name: str, listed: Triplets | None = None) -> Triplets:
    """The entries of a sparse or dense matrix, or of a vector with the values of the listed entries."""
    if isinstance(matrix, Triplets):
        return matrix
    if hasattr(matrix, "tocoo"):
        _check_shape(matrix.shape, shape, name)
        if matrix.format == "csr" and matrix.shape == shape:  # most are, and converting costs more than this
            rows, count = np.repeat(np.arange(shape[0]), np.diff(matrix.indptr)), matrix.indptr[-1]
            return Triplets(rows, matrix.indices[:count], real_array(matrix.data[:count], name))
        entries = matrix.tocoo().reshape(shape)
        return Triplets(entries.row, entries.col, real_array(entries.data, name))
    array = real_array(matrix, name)
    if listed is not None and array.ndim < 2:
        if array.size != len(listed.rows):
            raise ValueError(f"{name} has {array.size} values, but its sparsity lists {len(listed.rows)} entries")
        return listed._replace(values=array.reshape(-1))
    _check_shape(array.shape, shape, name)
    kept = np.arange(array.size) if array.size <= _SMALL else np.flatnonzero(array)
    return Triplets(*np.divmod(kept, max(shape[1], 1)), array.reshape(-1)[kept])


def sparsity_of(sparsity: Any, shape: tuple[int, int], name: str) -> Triplets:
    """The entries that a matrix or a pair (rows, columns) marks."""
    if not isinstance(sparsity, tuple):
        entries = triplets_of(sparsity, shape, name)
        return entries if hasattr(sparsity, "tocoo") else Triplets(*(part[entries.values != 0] for part in entries))
    if len(sparsity) != 2 or np.size(sparsity[0]) != np.size(sparsity[1]):
        raise ValueError(f"{name} must be a matrix, or rows and columns of equal length")
    rows, columns = (real_array(part, name).reshape(-1) for part in sparsity)
    for kind, index, size in (("row", rows, shape[0]), ("column", columns, shape[1])):
        if (wrong := ~((index >= 0) & (index < size) & (index % 1 == 0))).any():
            k = int(np.argmax(wrong))
            raise ValueError(f"entry {k} of {name} has {kind} {index[k]:g}, which is not among 0 to {size - 1}")
    return Triplets(rows.astype(np.int64), columns.astype(np.int64), np.ones(len(rows)))


class GrowingMatrix:
    """Sums entries into a pattern by rows. The places are looked up again only when the indices change."""

    def __init__(self, lines: int) -> None:
        self.pattern = Pattern(np.zeros(lines + 1, dtype=np.int64), np.empty(0, dtype=np.int32))
        self._rows = self._columns = self._places = np.empty(0, dtype=np.int64)

    def _oriented(self, entries: Triplets) -> tuple[Indices, Indices]:
        return entries.rows, entries.columns

    def admit(self, entries: Triplets) -> bool:
        """Finds the places of the entries, and says whether the pattern grew for them."""
        if np.array_equal(entries.rows, self._rows) and np.array_equal(entries.columns, self._columns):
            return False
        old, (line, index) = self.pattern, self._oriented(entries)
        new, places = compress(old.lines, np.r_[old.line_of_entries(), line], np.r_[old.indices, index])
        self._rows, self._columns, self._places = entries.rows.copy(), entries.columns.copy(), places[old.nnz :]
        if new.nnz > old.nnz:
            self.pattern = new
        return self.pattern is new

    def _summed(self, values: Vector) -> Vector:
        return np.bincount(self._places, values, self.pattern.nnz).astype(np.float64, copy=False)

    def fill(self, entries: Triplets, out: Vector) -> None:
        if self.admit(entries):
            raise PatternGrew
        out[:] = self._summed(entries.values)


class GrowingTriangle(GrowingMatrix):
    """The same for the lower triangle, by columns, of a symmetric matrix that comes in full or as either triangle."""

    def _oriented(self, entries: Triplets) -> tuple[Indices, Indices]:
        return np.minimum(entries.rows, entries.columns), np.maximum(entries.rows, entries.columns)

    def lower(self, entries: Triplets) -> Triplets:
        """The entries as a lower triangle of their own."""
        self.admit(entries)
        values = np.empty(self.pattern.nnz)
        self.fill(entries, values)
        return Triplets(self.pattern.indices, self.pattern.line_of_entries(), values)

    def fill(self, entries: Triplets, out: Vector) -> None:
        super().fill(entries, out)
        rows, columns, values = entries
        if not (values[rows < columns].any() and values[rows > columns].any()):
            return
        lower, upper = (self._summed(np.where(side, values, 0.0)) for side in (rows > columns, rows < columns))
        size = np.maximum(np.abs(lower), np.abs(upper))
        if (differ := np.abs(lower - upper) > 1e-4 * size + 1e-6 * np.abs(out).max()).any():
            k = int(np.argmax(differ))
            i, j = self.pattern.indices[k], self.pattern.line_of_entries()[k]
            raise ValueError(
                f"the Hessian is neither symmetric nor one triangle: "
                f"entry ({i}, {j}) is {lower[k]:g}, and entry ({j}, {i}) is {upper[k]:g}"
            )
        out -= 0.5 * (lower + upper)
