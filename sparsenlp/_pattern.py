"""A sparsity pattern as plain arrays, so that solving a model never has to import SciPy."""

from typing import NamedTuple

import numpy as np

from sparsenlp._types import Indices


class Pattern(NamedTuple):
    """Compressed lines: line k holds indices[start[k] : start[k + 1]], sorted and distinct.

    The lines of a symmetric matrix are the columns of its lower triangle. Those of a Jacobian are its rows.
    """

    start: Indices  # int64
    indices: Indices  # int32

    @property
    def lines(self) -> int:
        return len(self.start) - 1

    @property
    def nnz(self) -> int:
        return len(self.indices)

    def line_of_entries(self) -> Indices:
        return np.repeat(np.arange(self.lines, dtype=np.int32), np.diff(self.start))


def compress(lines: int, line: Indices, index: Indices) -> tuple[Pattern, Indices]:
    """The pattern of the given entries, and the position in it of each. Duplicates share a position."""
    keys = (line.astype(np.int64) << 32) | index
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    first = np.ones(len(keys), dtype=bool)
    first[1:] = keys[1:] != keys[:-1]
    position = np.empty(len(keys), dtype=np.int64)
    position[order] = np.cumsum(first) - 1
    keys = keys[first]
    start = np.zeros(lines + 1, dtype=np.int64)
    np.cumsum(np.bincount(keys >> 32, minlength=lines), out=start[1:])
    return Pattern(start, keys.astype(np.int32)), position
