"""Recognizes iterates that run off to infinity, and checks that the objective does too."""

import math

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.model._form import Form, Point

FAR = 1e12  # from so many first units out, or so many first sizes of the objective down, a ray is tried
RETRY = 100.0  # and again after each such factor
ASTRAY = 1e20  # from here on the iterates themselves are the evidence, where nonlinear rows leave no straight way
STRIDE, STRIDES = 1e5, 24  # the ray is followed by such factors, until squares would overflow
SHORTEST_RAY = 3  # strides, if a function overflows before the end
SLIGHT = 1e-8  # an entry of a direction, beside the largest, that only belongs to a variable which is settling
MISS = 1e-11  # of a row along the ray, over its terms: rounding, and what the dropped entries leave
FADING = 0.5  # gains that shrink by more than this from stride to stride have a finite sum
SPENT = 1e-16  # a gain this small beside all those before it: the objective may be levelling off, as exp(-x) does
LEVEL_STRIDE, LEVEL_STRIDES, LEFT = 4.0, 20, 100.0  # it is, if along these strides it never rises and gains so few more


class Divergence:
    """Sees the iterates of one solve, as points of the unscaled form."""

    def __init__(self, unit: Vector, first: Point, size: float) -> None:
        """`size` is the objective's, at the first point."""
        self._unit, self._first_f, self._size = unit, first.f, max(size, abs(first.f))
        self._last, self._next_try = first, FAR
        self._before, self._next_level = first, math.inf
        self.anchored = False  # whether a point was feasible while its terms were still of ordinary size
        self._marks: list[tuple[float, float]] = []  # the logarithm of the reach, and f, at each try

    def ray(self, form: Form, point: Point, violation: float, tol: float) -> Vector | None:
        """A direction from this point along which the objective has been checked to fall without limit."""
        self._before = before = self._last
        self._last = point
        if violation > tol:
            return None
        reach = largest(point.x / self._unit)
        self.anchored |= violation * reach <= tol
        if point.f >= before.f:
            return None
        if (extent := max(reach, (self._first_f - point.f) / self._size)) < self._next_try:
            return None
        self._next_try = RETRY * extent
        self._marks.append((math.log(max(reach, 1.0)), point.f))
        step = (point.x - before.x) / self._unit
        step[np.isfinite(np.where(step > 0, form.ub, form.lb)) | (np.abs(step) < SLIGHT * largest(step))] = 0.0
        if not step.any():
            return None
        direction = step / largest(step) * self._unit
        if _falls_along(form, point, max(reach, 1.0) * direction) or self._has_strayed(form, reach):
            return direction / largest(direction)
        return None

    def levels_off(self, form: Form, point: Point) -> bool:
        """After `ray`, at a feasible point: whether the objective has as good as reached a limit at infinity."""
        gain, step = self._before.f - point.f, (point.x - self._before.x) / self._unit
        if not 0 < gain < SPENT * (self._first_f - point.f) or gain > self._next_level:
            return False
        self._next_level = gain / RETRY
        step[np.abs(step) < SLIGHT * largest(step)] = 0.0
        if not step.any() or np.isfinite(np.where(step > 0, form.ub, form.lb)[step != 0]).any():
            return False
        f = point.f
        for count in range(LEVEL_STRIDES):
            try:
                trial = form.evaluate(point.x + LEVEL_STRIDE**count * step * self._unit)
            except OverflowError:
                return False
            if not (trial.finite and point.f - LEFT * gain <= trial.f <= f) or form.excess(trial.c).any():
                return False
            f = trial.f
        return True

    def _has_strayed(self, form: Form, reach: float) -> bool:
        if reach < ASTRAY or form.linear_rows.all() or len(self._marks) < 3:
            return False
        (a, fa), (b, fb), (c, fc) = self._marks[-3:]
        return a < b < c and (fb - fc) / (c - b) >= FADING * (fa - fb) / (b - a) > 0


def _falls_along(form: Form, point: Point, direction: Vector) -> bool:
    f, gain = point.f, 0.0
    for count in range(STRIDES):
        try:
            trial = form.evaluate(point.x + STRIDE**count * direction)
            defined = largest(trial.c) < math.inf and not math.isnan(trial.f)
            excess = np.abs(form.excess(trial.c))
            if defined and excess.any():
                entries = np.abs(form.derivatives(trial.x)[1])
                if not (excess <= MISS * form.rows.times(entries, np.abs(trial.x))).all():
                    return False
        except OverflowError:
            defined = False
        if not defined:
            return count >= SHORTEST_RAY
        if trial.f == -math.inf:
            return True
        if not f - trial.f > FADING * gain:
            return False
        f, gain = trial.f, f - trial.f
    return True
