"""The steps of finite differences: in each variable's own scale, and as long as the noise in the values demands."""

from collections.abc import Callable

import numpy as np

from sparsenlp._types import Indices, Vector
from sparsenlp.model._probing import irregular

STEP = 6e-6  # the cube root of the rounding unit balances the two errors of a second-order formula
QUIET, LOUD = (
    1e-13,
    1e-4,
)  # relative noise below the first is rounding in double precision; none counts as above the last
SPACING, POINTS, ORDER = 1e-4, 7, 4  # of a table whose differences of that order hold only noise (Hamming)
MAX_TABLES = 4  # points at which a table is tried, until one varies enough
SLACK = 30.0  # a scale within this factor of the best one is kept, so that the derivatives stay smooth
LEAP = 1e6  # the most that a scale changes by at once, since it is read from differences that may be poor


class Steps:
    """For one function. A variable's scale is its magnitude, or else the move that changes a value by its own size."""

    def __init__(self, x: Vector, relative: float | None) -> None:
        """`relative` fixes the step per scale. Otherwise it follows from the noise."""
        self._scale, self._relative = np.where(x != 0, np.abs(x), 1.0), relative or STEP
        self._tables = 0 if relative else MAX_TABLES  # the tries that are left to measure the noise

    def lengths(self, x: Vector) -> Vector:
        return self._relative * np.maximum(self._scale, np.abs(x))

    def listen(self, function: Callable[[Vector], Vector], x: Vector, lb: Vector, ub: Vector) -> None:
        """Measures the noise, at the first point that has its scale. Unlike a kink, it shows in two tables."""
        if not (self._tables and (np.abs(x) * SLACK > self._scale).any()):
            return
        self._tables, below, above = self._tables - 1, x - lb, ub - x
        length = np.minimum(SPACING * np.abs(x), np.maximum(below, above) / (3 * POINTS)) * irregular(len(x))
        step, noise = np.where(above >= below, length, -length), LOUD
        for first in 1, POINTS + 1:
            table = np.array([function(x + k * step) for k in range(first, first + POINTS)])
            size = np.abs(table).max(0) + np.ptp(table, axis=0) / (POINTS * SPACING)
            rough = np.abs(np.diff(table, ORDER, axis=0)).mean(0) / 2 ** (ORDER - 1)
            noise = min(noise, float(np.max(np.nan_to_num(rough / size, posinf=0.0), initial=0.0)))
            if not (np.ptp(table, axis=0) > SPACING**2 * size).any():
                return  # too flat a table to show any: x is not at its scale yet
            if noise < QUIET:
                break
        self._tables, self._relative = 0, max(STEP, noise ** (1 / 3) * (noise >= QUIET))

    def adapt(self, x: Vector, values: Vector, rows: Indices, columns: Indices, slopes: Vector, bends: Vector) -> bool:
        """Takes in the first and second derivatives that the lengths gave. Says whether it now knows better ones."""
        broken = ~np.isfinite(slopes + bends)
        slopes, bends, own = np.abs(np.where(broken, 0.0, slopes)), np.abs(np.where(broken, 0.0, bends)), np.abs(x)
        size = np.abs(values) + np.bincount(rows, (slopes + bends * own[columns]) * own[columns], len(values))
        rates, rate = np.fmax(slopes / size[rows], np.sqrt(bends / size[rows])), np.zeros(len(x))
        np.maximum.at(rate, columns, np.nan_to_num(rates, posinf=0.0))
        used = np.maximum(self._scale, own)
        best = np.where(rate > 0, np.clip(1 / rate, used / LEAP, used * LEAP), np.maximum(used, 1.0))
        best[columns[broken]] = used[columns[broken]] / LEAP
        best = np.maximum(best, own)
        off = (best > SLACK * used) | (used > SLACK * best)
        self._scale = np.where(off, best, used)
        return bool(off.any())
