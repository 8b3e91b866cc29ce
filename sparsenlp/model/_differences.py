"""Sparse Jacobians by finite differences that never leave the bounds."""

from collections.abc import Callable, Iterator

import numpy as np

from sparsenlp._ext._model import colour_columns
from sparsenlp._pattern import compress
from sparsenlp._types import Indices, Vector
from sparsenlp.model._matrices import Triplets

STEP = 6e-6  # the cube root of the rounding unit balances the two errors of a second-order formula


def offsets(x: Vector, lb: Vector, ub: Vector, step: float) -> tuple[Vector, Vector]:
    """Two other values for each variable: one on either side where there is room, and else both on the wider side."""
    length, below, above = step * np.maximum(1.0, np.abs(x)), x - lb, ub - x
    central = np.minimum(below, above) >= length
    inward = np.where(above >= below, 1.0, -1.0) * np.minimum(length, 0.5 * np.maximum(below, above))
    near, far = np.where(central, length, inward), np.where(central, -length, 2 * inward)
    return np.clip(x + near, lb, ub), np.clip(x + far, lb, ub)


def slope(first: Vector, second: Vector, a: Vector, b: Vector) -> Vector:
    """The slope at 0 of the parabola through (0, 0), (a, first) and (b, second). Zero where there is no room."""
    with np.errstate(all="ignore"):
        return np.where(a * b * (a - b) != 0, (first / a * b - second / b * a) / (b - a), 0.0)


def _members(colours: Indices, count: int) -> list[Indices]:
    order = np.argsort(colours, kind="stable")
    return np.split(order, np.searchsorted(colours[order], np.arange(1, count)))


class Colouring:
    """Sets of columns that share no row, so that one direction finds a whole set. Without a sparsity, single ones."""

    def __init__(self, shape: tuple[int, int], sparsity: Triplets | None) -> None:
        self._shape, self._pattern = shape, None
        if sparsity is not None:
            self._pattern = pattern = compress(shape[0], sparsity.rows, sparsity.columns)[0]
            colours = colour_columns(pattern, shape[1])
            count = int(colours.max(initial=0)) + 1
            self._sets = list(zip(_members(colours, count), _members(colours[pattern.indices], count), strict=True))

    def _columns(self, along: Callable[[Indices, Indices, Indices], Vector]) -> Iterator[Triplets]:
        rows = np.arange(self._shape[0])
        for j in range(self._shape[1]):
            columns = np.full(len(rows), j)
            values = along(np.array([j]), rows, columns)
            kept = np.flatnonzero(values) if len(rows) > 20 else rows
            yield Triplets(rows[kept], columns[kept], values[kept])

    def matrix(self, along: Callable[[Indices, Indices, Indices], Vector]) -> Triplets:
        """along(set, rows, columns) gives the listed entries, whose columns are all in the set."""
        if self._pattern is None:
            none = Triplets(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
            return Triplets(*map(np.concatenate, zip(none, *self._columns(along), strict=True)))
        found = Triplets(self._pattern.line_of_entries(), self._pattern.indices, np.empty(self._pattern.nnz))
        for members, entries in self._sets:
            found.values[entries] = along(members, found.rows[entries], found.columns[entries])
        return found

    def differences(
        self, function: Callable[[Vector], Vector], x: Vector, lb: Vector, ub: Vector, step: float = STEP
    ) -> Triplets:
        """The Jacobian of a function that returns a new vector at each call."""
        centre, (near, far) = function(x), offsets(x, lb, ub, step)
        a, b = near - x, far - x

        def change(members: Indices, moved: Vector) -> Vector:
            point = x.copy()
            point[members] = moved[members]
            return function(point) - centre

        def along(members: Indices, rows: Indices, columns: Indices) -> Vector:
            return slope(change(members, near)[rows], change(members, far)[rows], a[columns], b[columns])

        return self.matrix(along)


def mirrored(entries: Triplets) -> Triplets:
    """The entries and their transposes."""
    rows, columns, values = entries
    return Triplets(np.r_[rows, columns], np.r_[columns, rows], np.r_[values, values])


def averaged_triangle(entries: Triplets) -> Triplets:
    """The lower triangle of the symmetric part of a full matrix."""
    rows, columns, values = entries
    return Triplets(np.maximum(rows, columns), np.minimum(rows, columns), np.where(rows == columns, 1.0, 0.5) * values)
