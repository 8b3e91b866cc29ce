"""Takes the values of matrix after matrix in the order of one analyzed pattern."""

from typing import NamedTuple

import numpy as np

from sparsenlp._ext import _core
from sparsenlp._pattern import Pattern
from sparsenlp._types import Indices, Sparse, Vector
from sparsenlp.linalg._matrix import lower_triangle


class _Layout(NamedTuple):
    """How the caller stores a matrix, and where each stored entry belongs: None if the arrays are the pattern's own."""

    start: Indices
    indices: Indices
    position: Indices | None = None

    def holds(self, matrix: Sparse) -> bool:
        return _core.same_bytes(matrix.indptr, self.start) and _core.same_bytes(matrix.indices, self.indices)


def _is_plain(matrix: Sparse, n: int) -> bool:
    if getattr(matrix, "format", None) not in ("csc", "csr") or matrix.shape != (n, n):
        return False
    start, indices, data = matrix.indptr, matrix.indices, matrix.data
    contiguous = start.flags.c_contiguous and indices.flags.c_contiguous and data.flags.c_contiguous
    return contiguous and data.dtype == np.float64 and len(data) == len(indices) and start.dtype == indices.dtype


class Intake:
    """Later matrices may lack entries, but not add any. One that is stored as the last one was is not sorted again."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self._layout = _Layout(*pattern)

    def values(self, K: Sparse) -> Vector:
        """The values, which may be the matrix's own array and are not always checked for NaN."""
        plain, layout = _is_plain(K, self.pattern.lines), self._layout
        if plain and not layout.holds(K):
            layout = _Layout(*(array.astype(K.indptr.dtype, copy=False) for array in self.pattern))
        if plain and layout.holds(K):
            self._layout = layout
            if layout.position is None:
                return K.data
            values = self._scattered(layout.position, K.data)
            if np.array_equal(values[layout.position], K.data):  # or else the two triangles differ
                return values
        values = self._from_any(K)
        if plain:
            self._remember(K)
        return values

    def _scattered(self, position: Indices, data: Vector) -> Vector:
        values = np.zeros(self.pattern.nnz)
        values[position] = data
        return values

    def _locate(self, row: Indices, column: Indices) -> Indices:
        """The position of each entry or of its mirror image, or -1."""
        known = (self.pattern.line_of_entries().astype(np.int64) << 32) | self.pattern.indices
        keys = (np.minimum(row, column).astype(np.int64) << 32) | np.maximum(row, column)
        position = np.searchsorted(known, keys)
        return np.where(np.append(known, -1)[position] == keys, position, -1)

    def _from_any(self, K: Sparse) -> Vector:
        pattern, values = lower_triangle(K)
        if pattern.lines != self.pattern.lines:
            raise ValueError(f"K has order {pattern.lines}, but the analysis is for order {self.pattern.lines}")
        if all(map(_core.same_bytes, pattern, self.pattern)):
            return values
        row, column = pattern.indices[values != 0], pattern.line_of_entries()[values != 0]
        position = self._locate(row, column)
        if len(new := np.flatnonzero(position < 0)):
            raise ValueError(
                f"K[{row[new[0]]}, {column[new[0]]}] is outside the analyzed pattern: "
                "analyze a matrix that stores this entry, if only as a zero"
            )
        return self._scattered(position, values[values != 0])

    def _remember(self, K: Sparse) -> None:
        """Keeps a layout that stores one triangle, or every entry together with its mirror image, and none twice."""
        if K.indptr[-1] != len(K.indices):
            return
        line = Pattern(K.indptr, K.indices).line_of_entries()
        position = self._locate(K.indices, line)
        if (position < 0).any():
            return
        below, above, on = (
            np.bincount(position[side], minlength=self.pattern.nnz)
            for side in (K.indices > line, K.indices < line, K.indices == line)
        )
        one_sided = not below.any() or not above.any()
        if max(count.max(initial=0) for count in (below, above, on)) <= 1 and (one_sided or (below == above).all()):
            self._layout = _Layout(K.indptr.copy(), K.indices.copy(), position)
