"""Goes on from an optimal point while there is doubt that its smallest quantities are right, and progress on them.

The stopping test needs floors, below which a size counts as zero. No finite number of steps tells a quantity that
tends to zero from one that is merely tiny. So a point that passes only thanks to a floor is improved while that works.
"""

import math

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.model._form import Point
from sparsenlp.run._gauge import PROBE, TINY, Gauge
from sparsenlp.run._stopping import Candidate

MAX_STEPS, MAX_IDLE = 50, 2  # at one objective, and in a row without progress
MAX_IDLE_IN_SIGHT = 15  # the latter while errors show in the user's own units, where they often fall unevenly
PROGRESS = 0.7  # what one step must leave of the doubt, at most
FALLING, BEATEN = 1e-8, 1e-6  # relative falls of the objective: one is progress too, one refutes the last point
DEEPER = 1e-3  # the factor by which each step may lower the barrier
QUADRATIC = 1e-2  # a violation that falls by less in one step is near a multiple root, where digits are dear

# In tolerances. Doubt ends:
OWN_GAP, OWN_SLOPE = 1e2, 1e3  # at this gap and these slopes, relative to the objective alone,
EXHAUSTED = 1e-6  # or at this stationarity, which is about rounding, as when the objective tends to zero;
FEASIBLE = 1e-2  # at this violation, since the terms of a difference quotient dwarf what it must equal;
ABSOLUTE = 1e2  # and at these errors in the user's own units, which other solvers and checkers go by.
OWN_TERMS = 1e-4  # of a nonlinear row's own terms: the violation below which its floor played no part
SINGULAR = 5.0  # times the curvature nearby: that of a slope which turns like a logarithm's, just before a bound
SETTLED = 1e-5  # the relative Newton step at which such a variable is right


class Polish:
    """Holds the best iterate that passed the stopping test. It is the answer, whatever becomes of further steps."""

    def __init__(self, tol: float) -> None:
        self._tol, self._violation = tol, math.inf
        self.clear()

    def clear(self) -> None:
        self.answer: Candidate | None = None
        self.depth = 1.0  # of the barrier, relative to that which the test asks for
        self._steps, self._idle, self._doubt, self._plain = 0, 0, math.inf, 0.0

    def is_done(self, gauge: Gauge, point: Point, candidate: Candidate, passed: bool) -> bool:
        """Sees each iterate, and whether it passed the test."""
        answer, errors = self.answer, candidate.errors
        fast, self._violation = errors.violation < QUADRATIC * self._violation, errors.violation
        beaten = (
            answer is not None and errors.violation <= self._tol and candidate.f < answer.f - BEATEN * abs(answer.f)
        )
        falling = beaten or (answer is not None and candidate.f < answer.f - FALLING * abs(answer.f))
        if not passed and (beaten or answer is None):
            self.clear()
            return False
        self._steps, self._idle, self.depth = (
            1 if beaten else self._steps + 1,
            self._idle + 1,
            max(TINY**0.25, DEEPER * self.depth),
        )
        if passed:
            doubt = max(
                self._in_objective(point, candidate),
                gauge.flatness,
                self._in_rows(gauge, point, candidate) if fast else 0.0,
                plain := in_given_units(point, candidate) / (ABSOLUTE * self._tol),
                _in_traces(gauge, point, candidate.scaled_y, candidate.scaled_residual),
            )
            if falling or doubt < PROGRESS * self._doubt:
                self._idle = 0
            if beaten or doubt <= self._doubt:
                self.answer, self._doubt, self._plain = candidate, doubt, plain
            if doubt <= 1:
                return True
        return self._idle >= (MAX_IDLE_IN_SIGHT if self._plain > 1 else MAX_IDLE) or self._steps > MAX_STEPS

    def _in_objective(self, point: Point, candidate: Candidate) -> float:
        errors = candidate.errors
        own = max(errors.gap / OWN_GAP, errors.slope / OWN_SLOPE) / (abs(point.f) + TINY)
        return min(own, errors.stationarity / EXHAUSTED) / self._tol

    def _in_rows(self, gauge: Gauge, point: Point, candidate: Candidate) -> float:
        excess = np.abs(gauge.form.excess(point.c))
        floored = (excess > OWN_TERMS * gauge.terms) & ~gauge.form.linear_rows
        miss = largest(floored * excess / gauge.rows.value) / EXHAUSTED**2
        return max(miss, candidate.errors.violation / FEASIBLE) / self._tol


def in_given_units(point: Point, candidate: Candidate) -> float:
    """The larger of the violation and the stationarity, as solvers without units of their own measure them."""
    form, given, residual = candidate.form, candidate.form.inner, candidate.scaled_residual
    room = np.minimum(1.0, np.where(residual > 0, candidate.x - given.lb, given.ub - candidate.x))
    scale = form.unit * form.objective_scale
    violation = largest(given.excess(candidate.c) / np.maximum(1.0, np.abs(candidate.c)))
    return max(violation, largest(residual / scale * room) / max(1.0, largest(point.gradient / scale)))


def _in_traces(gauge: Gauge, point: Point, y: Vector, residual: Vector) -> float:
    """Of the variables that seem to rest on a bound, though their slope turns before it, as that of x log x does."""
    form, (size, price, noise) = gauge.form, gauge.variables
    if form.constant_hessian:
        return 0.0
    gap = np.where(residual > 0, form.lb, form.ub) - point.x
    near = (np.abs(gap) < PROBE * size) & (np.abs(gap) > noise)
    if not near.any() or not (near := near & ((bent := gauge.bent(y)) > price)).any():
        return 0.0
    gradient, jacobian = form.derivatives(point.x + np.where(near, 0.5 * gap, 0.0))
    turn = (residual - form.rows.transposed_times(jacobian, y, gradient)) * np.sign(residual)
    traces = near & (turn > PROBE * price) & (turn * size > SINGULAR * np.abs(gap) * bent)
    return largest(np.where(traces & (np.abs(residual) > SETTLED * turn), residual * gap, 0.0)) / TINY
