"""Recognizes iterates that run off to infinity."""

import math

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.model._form import Form, Point
from sparsenlp.run._stopping import Errors

HUGE = 1e20  # an objective this many times the first is infinite
FAR, FALLEN = 1e14, 1e6  # so is an x this large, once the objective is this many times the first
FLAT = 1e-4  # below this error, a gradient may be small only because x is large
GROWTH, GROWING_STEPS = 1.1, 3


class Divergence:
    """Sees the iterates of one solve: first `corrected`, then `is_unbounded`."""

    def __init__(self) -> None:
        self._first_size = math.nan  # of the objective
        self._f, self._reach = math.inf, math.inf  # of the last iterate: its objective and largest entry
        self._growing = 0  # steps in a row on which x grew and the objective clearly fell
        self._sliding = False

    def corrected(self, form: Form, point: Point, residual: Vector, errors: Errors) -> Errors:
        """The errors, unless x keeps growing down an ever flatter slope, as on -log x. Then the slope counts per
        relative change of x, by which measure such a point is not stationary."""
        f, reach = point.f / form.objective_scale, largest(point.x)
        if math.isnan(self._first_size):
            self._first_size = max(1.0, abs(f))
        falls = f < self._f - 10 * FLAT * max(1.0, abs(f))
        self._growing = self._growing + 1 if falls and reach > GROWTH * self._reach else 0
        self._f, self._reach, self._sliding = f, reach, False
        if self._growing < GROWING_STEPS or errors.worst > FLAT:
            return errors
        downhill = np.maximum(-residual * point.x, 0.0) * _unlimited(form, point)
        slope = largest(downhill) / form.objective_scale / max(1.0, abs(f))
        self._sliding = slope > 10 * FLAT
        return Errors(errors.violation, slope, errors.dual_scale / reach) if self._sliding else errors

    def is_unbounded(self, form: Form, point: Point) -> bool:
        """Whether the objective or x has run off to infinity, downhill, and feasibly up to the rounding in each row."""
        fall = -self._f / self._first_size
        if fall < FALLEN and not self._sliding:
            return False
        unlimited = _unlimited(form, point)
        if not unlimited.any() or (fall < HUGE and largest(point.x[unlimited]) < FAR):
            return False
        terms = form.rows.times(np.abs(point.jacobian), np.abs(point.x))
        return bool((np.abs(form.excess(point.c)) <= 1e-6 + 1e-10 * terms).all())


def _unlimited(form: Form, point: Point) -> np.ndarray:
    """The variables that have no bound on their side of zero."""
    return np.isinf(np.where(point.x > 0, form.ub, form.lb))
