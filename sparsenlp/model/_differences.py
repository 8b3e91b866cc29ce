"""Sparse Jacobians by finite differences that never leave the bounds."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sparsenlp._ext._model import colour_columns
from sparsenlp._pattern import compress
from sparsenlp._types import Indices, Vector
from sparsenlp.model._matrices import Triplets
from sparsenlp.model._steps import Steps

MAX_ROUNDS = 4  # of differences at one point, while they show that other steps would be better


def offsets(x: Vector, lb: Vector, ub: Vector, length: Vector) -> tuple[Vector, Vector]:
    """Two other values for each variable: one on either side where there is room, and else both on the wider side."""
    below, above = x - lb, ub - x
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
        self._steps: Steps | None = None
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
        self, function: Callable[[Vector], Vector], x: Vector, lb: Vector, ub: Vector, step: float | None = None
    ) -> Triplets:
        """The Jacobian of a function that returns a new vector at each call. `step` is relative to each scale."""
        steps = self._steps = self._steps or Steps(x, step)
        with np.errstate(all="ignore"):
            steps.listen(function, x, lb, ub)
            centre = function(x)
            for _ in range(MAX_ROUNDS):
                jacobian, curvatures = self._differences(function, x, centre, *offsets(x, lb, ub, steps.lengths(x)))
                if not steps.adapt(x, centre, *curvatures):
                    break
        return jacobian

    def _differences(
        self, function: Callable[[Vector], Vector], x: Vector, centre: Vector, near: Vector, far: Vector
    ) -> tuple[Triplets, tuple[Any, ...]]:
        """The Jacobian; and the rows, the columns, and the first and second derivatives where a value changed."""
        a, b = near - x, far - x
        changed = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))]

        def change(members: Indices, moved: Vector) -> Vector:
            point = x.copy()
            point[members] = moved[members]
            return function(point) - centre

        def along(members: Indices, rows: Indices, columns: Indices) -> Vector:
            first, second = change(members, near)[rows], change(members, far)[rows]
            slopes, kept = slope(first, second, a[columns], b[columns]), np.flatnonzero((first != 0) | (second != 0))
            bends = (first - slopes * a[columns]) / a[columns] ** 2
            changed.append((rows[kept], columns[kept], slopes[kept], bends[kept]))
            return slopes

        return self.matrix(along), tuple(map(np.concatenate, zip(*changed, strict=True)))


def mirrored(entries: Triplets) -> Triplets:
    """The entries and their transposes."""
    rows, columns, values = entries
    return Triplets(np.r_[rows, columns], np.r_[columns, rows], np.r_[values, values])


def averaged_triangle(entries: Triplets) -> Triplets:
    """The lower triangle of the symmetric part of a full matrix."""
    rows, columns, values = entries
    return Triplets(np.maximum(rows, columns), np.minimum(rows, columns), np.where(rows == columns, 1.0, 0.5) * values)
