"""The units in which the methods work, so that the user's own do not matter.

In general each variable is divided by its estimated magnitude, and a model and its rescaled twin take the same steps.
But the estimate for one entry of an array is poor, as where a wave crosses zero, and it would tear apart what belongs
together. So where most variables are like their neighbours, the given units are taken to be *shared* by whole arrays.
They are then kept, unless the start, the bounds or the iterates show them to be off by decades.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.model._form import Form, Point
from sparsenlp.model._reformulations import Scaled
from sparsenlp.run import _magnitudes
from sparsenlp.run._start import beside

PROBE, REACH = (
    1e-2,
    0.1,
)  # derivatives are probed so far away, and followed on to REACH, in case they vanish by accident
GRADIENT = 10.0  # the largest entry of the scaled gradient; that of each row is 1
RANGE = 1e-100, 1e100  # of a unit, so that the product of three does not overflow
UNSEEN = 1e-4  # a variable that has never left zero is typically this share of its estimated magnitude

GROWN = 1e3  # units are revised when a variable has grown by this factor,
DRIFT = 1e4  # or a slope has changed by this one. It doubles with each revision, so that none go back and forth.
SHRINK = 1e-6  # the most that a revision lowers a unit by
MAX_REVISIONS = 60
SUNK, MAX_SHRINKINGS = 1e-4, 3  # they are lowered when all variables are below this share of them, but not for ever,
FALLING, STILL = 0.9, 1e-2  # if a step leaves between those shares of the objective. A leap to zero needs no units.

ALIKE, MOST, NEIGHBOURS = 3.0, 0.4, 8  # units are shared if that share is within that factor of the k-th next, k <= 8
LEEWAY = 1e3  # a shared unit may be off by this factor
MINUTE = 1e-7  # if most magnitudes are below this, the equations are believed. A fine mesh alone seldom does that.
BLOCK = 0.05  # the share of the variables that must be tiny before they get a smaller shared unit
FLAT, STEEP = 1e-3, 100.0  # with shared units, a function is scaled only if its slope is outside this range
PLATEAU = 1e3  # the scaled slope that shows such a function to have been flat only near the start


class Hints(NamedTuple):
    """The typical magnitudes that the user gave, and NaN for the others."""

    variables: Vector
    rows: Vector


class Units:
    """Those of one solve."""

    unit: Vector
    magnitude: Vector  # as estimated at the start
    shared: bool
    _seen: Vector  # the largest magnitude of each variable so far

    def __init__(self, hints: Hints, earlier: "Units | None") -> None:
        """`earlier` holds those of the solve that this one is warm-started from."""
        self.hints, self._revisions, self._found = hints, 0, False
        self._shrinkings, self._last = 0, cast(tuple[Vector | None, float], (None, math.inf))
        if earlier is not None and earlier.unit.shape == hints.variables.shape:
            self._adopt(earlier.unit, earlier.magnitude, earlier.shared)
            self._seen = earlier._seen.copy()

    def _adopt(self, unit: Vector, magnitude: Vector, shared: bool) -> None:
        hints = self.hints.variables
        self.unit = np.clip(np.where(np.isnan(hints), unit, hints), *RANGE)
        self.magnitude = np.clip(np.where(np.isnan(hints), magnitude, hints), *RANGE)
        self.shared, self._seen, self._found = shared, np.zeros(len(unit)), True
        self._note_shrunk()

    def _note_shrunk(self) -> None:
        """A small start may only stand for zero. Such a variable gets its shared unit back once it grows."""
        shrunk = np.flatnonzero((self.unit < 1) & np.isnan(self.hints.variables)) if self.shared else ()
        self._shrunk = shrunk if len(shrunk) else None

    def forget(self) -> None:
        """The next method finds its units from its start."""
        self._found = False

    def find(self, form: Form, x: Vector, interior: bool) -> Point | None:
        """Finds the units, unless there are some. Returns the differentiated point that it took them at."""
        if self._found:
            return None
        magnitude, point = _magnitudes.at_start(form, x, *self.hints, interior)
        shared = form.n >= _magnitudes.MANY and _come_in_arrays(magnitude)
        unit = _shared_units(form, x, magnitude) if shared else magnitude
        self._adopt(unit, np.minimum(magnitude, LEEWAY * unit), shared)
        return point

    def see(self, x: Vector) -> None:
        np.maximum(self._seen, np.abs(x), out=self._seen)

    @property
    def typical(self) -> Vector:
        """The magnitude against which a variable counts as zero. A wild estimate or iterate alone cannot raise it."""
        ceiling = np.maximum(self.magnitude, self.unit) if self.shared else self.magnitude
        return np.minimum(np.maximum(self._seen, UNSEEN * self.magnitude), ceiling)

    def outgrown(self, form: Scaled, point: Point, slope: float | None) -> bool:
        """Whether to revise the units, at a point of the form. `slope` is the objective's near it, if that is known."""
        if self._revisions >= MAX_REVISIONS:
            return False
        drift = DRIFT * 2.0**self._revisions
        if slope and slope < (FLAT if self.shared else GRADIENT) / drift:
            return True
        if self.shared:
            if self._shrunk is not None and largest(point.x[self._shrunk]) > 1:
                return True
            return largest(point.x) > GROWN * LEEWAY or (form.objective_scale > 1 and largest(point.gradient) > PLATEAU)
        if largest(point.x) > GROWN or largest(point.gradient) > drift * GRADIENT:
            return True
        return slope is not None and largest(point.jacobian) > drift and bool(np.isnan(self.hints.rows).all())

    def shrink(self, x: Vector, f: float) -> bool:
        """Sees each iterate. Lowers the units if all variables keep falling, far below them, as the objective does.

        The floors of the stopping test would soon take such variables for zero. If only some fall, that is right.
        """
        (before, higher), self._last = self._last, (x, f)
        if before is None or self._shrinkings >= MAX_SHRINKINGS or not 0 < STILL * higher < f < FALLING * higher:
            return False
        small = (
            (np.abs(x) < SUNK * self.typical) & (np.abs(x) > STILL * np.abs(before)) & np.isnan(self.hints.variables)
        )
        if not small.all():
            return False
        self.unit, self.magnitude = (np.where(small, np.abs(x), old) for old in (self.unit, self.magnitude))
        self._seen, self._shrinkings = np.where(small, np.abs(x), self._seen), self._shrinkings + 1
        self._note_shrunk()
        return True

    def revise(self, form: Form, point: Point) -> None:
        """Takes the units anew, at a differentiated point of the unscaled form."""
        if self.shared:
            unit = np.maximum(self.unit, np.clip(1.0, self._seen / LEEWAY, GROWN * LEEWAY * self._seen))
        else:
            size = _magnitudes.later(form, point, self._seen, self.hints.rows)
            unit = np.where(size > 0, np.maximum(size, SHRINK * self.unit), self.unit)
        unit = np.where(np.isnan(self.hints.variables), unit, np.maximum(self.hints.variables, self._seen))
        self.unit, self._revisions = np.clip(unit, *RANGE), self._revisions + 1
        self._note_shrunk()

    def scaled(self, form: Form, point: Point) -> Scaled:
        """The form in these units, each function scaled by how much it changes when a variable moves by its unit."""
        unit, gradient, jacobian = self.unit, np.abs(point.gradient), np.abs(point.jacobian)
        here = np.append(form.rows.peaks(jacobian, unit), largest(gradient * unit))
        if not (form.is_linear or (self.shared and (here >= FLAT).all())):
            other, entries = form.derivatives(beside(form, point.x, PROBE * unit))
            if largest(other) + largest(entries) < math.inf:
                gradient += REACH / PROBE * np.abs(other - point.gradient)
                jacobian += REACH / PROBE * np.abs(entries - point.jacobian)
        rows = form.rows.peaks(jacobian, unit)
        sizes = np.append(np.where(rows > 0, rows, np.abs(form.excess(point.c))), largest(gradient * unit))
        sizes[sizes == 0] = 1.0
        if self.shared:
            sizes = np.where(sizes < FLAT, sizes, np.maximum(1.0, here / STEEP))
        else:
            sizes[-1] /= GRADIENT
        sizes[:-1] = np.where(np.isnan(self.hints.rows), sizes[:-1], self.hints.rows)
        factors = 1 / np.clip(sizes, RANGE[0] ** 2, RANGE[1] ** 2)
        return Scaled(form, unit, float(factors[-1]), factors[:-1])


def _come_in_arrays(magnitude: Vector) -> bool:
    logarithm = np.log(np.clip(magnitude, *RANGE))
    alike = (np.abs(logarithm[k:] - logarithm[:-k]) < math.log(ALIKE) for k in range(1, NEIGHBOURS + 1))
    return any(pairs.mean() > MOST for pairs in alike)


def _shared_units(form: Form, x: Vector, magnitude: Vector) -> Vector:
    """One, or as near to it as the start and the bounds allow. What only the equations suggest is too unsure."""
    start, bound = np.abs(form.clip(x)), np.maximum(np.abs(form.lb), np.abs(form.ub))
    shown = (start > 0) | (np.median(magnitude) < MINUTE)
    unit = np.clip(1.0, start / LEEWAY, LEEWAY * np.where(shown, np.minimum(bound, magnitude), bound))
    return unit if np.mean(unit < 1) > BLOCK else np.maximum(unit, 1.0)
