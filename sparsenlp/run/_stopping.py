"""The one stopping test, on the user's unscaled problem, and the memory of the best points."""

import math
from typing import NamedTuple

import numpy as np

from sparsenlp._ext._vectors import optimality
from sparsenlp._types import Vector
from sparsenlp.model._form import Form, Point
from sparsenlp.run._filter import Filter
from sparsenlp.run._options import Options
from sparsenlp.run._result import Status

MAX_IDLE = 100


class Stop(Exception):
    """Ends a method. A certificate is in the units of the method's form: of length n if unbounded, and otherwise m."""

    def __init__(self, status: Status, message: str, certificate: Vector | None = None) -> None:
        super().__init__(message)
        self.status, self.message, self.certificate = status, message, certificate
        self.answer: Candidate | None = None  # if it is not the point last checked


class Errors(NamedTuple):
    """The errors in the optimality conditions; csrc/methods/optimality.h defines them."""

    violation: float
    stationarity: float
    dual_scale: float  # what the stationarity was divided by, in the form's units

    @property
    def worst(self) -> float:
        return max(self.violation, self.stationarity)


class Candidate(NamedTuple):
    """An iterate that may become the answer, without the fixed variables. Its properties are unscaled."""

    form: Form
    x: Vector
    f: float  # unscaled
    errors: Errors
    scaled_c: Vector
    scaled_y: Vector
    scaled_residual: Vector

    @property
    def y(self) -> Vector:
        return self.scaled_y * self.form.row_scale / self.form.objective_scale

    @property
    def c(self) -> Vector:
        return self.scaled_c / self.form.row_scale

    @property
    def z(self) -> Vector:
        """What cancels gradient + J'y, wherever there is a bound on that side."""
        z = -self.scaled_residual / self.form.objective_scale
        return np.where(np.isfinite(np.where(z > 0, self.form.ub, self.form.lb)), z, 0.0)


def measure(form: Form, point: Point, y: Vector, residual: Vector | None = None) -> Errors:
    """The errors at a differentiated point. `residual` is gradient + J'y, if the caller has it."""
    if residual is None:
        residual = form.lagrangian_gradient(point, y)
    return Errors(*optimality(form, point.x, point.c, point.gradient, residual, y))


class Judge:
    """Sees every iterate, remembers the best, and says when one is good enough."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._violation_tol = options.violation_tol or math.inf
        self._feasible = min(max(options.tol, options.acceptable_tol), self._violation_tol)
        self.last: Candidate | None = None
        self.best: Candidate | None = None  # the lowest feasible objective, or else the least violation
        self.closest: Candidate | None = None  # the least errors
        self._idle, self._mark, self._lowest = 0.0, math.inf, math.inf

    def meets(self, errors: Errors, tol: float) -> bool:
        return errors.worst <= tol and errors.violation <= self._violation_tol

    def acceptable(self) -> Candidate | None:
        closest = self.closest
        return closest if closest is not None and self.meets(closest.errors, self._options.acceptable_tol) else None

    def see(self, candidate: Candidate) -> Status | None:
        """OPTIMAL for this candidate, ACCEPTABLE for the closest one, or None to go on."""
        errors, options = candidate.errors, self._options
        self.last = candidate
        if self.best is None or self._rank(candidate) <= self._rank(self.best):
            self.best = candidate
        if self.closest is None or errors.worst <= self.closest.errors.worst:
            self.closest = candidate
        if self.meets(errors, options.tol):
            return Status.OPTIMAL
        if errors.worst < 0.5 * self._mark:
            self._idle, self._mark = 0.0, errors.worst
        elif options.acceptable_iter and self.acceptable():
            self._idle += self._idleness(candidate)
            if self._idle >= options.acceptable_iter:
                return Status.ACCEPTABLE
        return None

    def _idleness(self, candidate: Candidate) -> float:
        """An iteration counts for less if it has left the acceptable points, and least if it finds lower ones."""
        if candidate.f < self._lowest - 1e-7 * max(1.0, abs(candidate.f)):
            self._lowest = candidate.f
            return 1 / 32
        return 1 if self.meets(candidate.errors, self._options.acceptable_tol) else 1 / 8

    @property
    def lingering(self) -> bool:
        """Whether the errors have stayed put for a while since an acceptable point."""
        return self._idle >= 2

    @property
    def seen_feasible(self) -> bool:
        return self.best is not None and self.best.errors.violation <= self._feasible

    def _rank(self, candidate: Candidate) -> tuple[float, float]:
        return max(candidate.errors.violation, self._feasible), candidate.f


class Patience:
    """Says when a method should make way for another: its iterations are spent, or it has long made no progress."""

    def __init__(self, iterations: int) -> None:
        self._left, self._idle = iterations, 0
        self._filter, self._least_error = Filter(), math.inf

    def is_spent(self, candidate: Candidate) -> bool:
        f, errors = candidate.f, candidate.errors
        violation = max(errors.violation, 1e-10)
        self._left, self._idle = self._left - 1, self._idle + 1
        if self._filter.accepts(violation, f):
            self._filter.add(0.99 * violation, f - 1e-7 * abs(f))
            self._idle = 0
        if errors.worst < 0.5 * self._least_error:
            self._least_error, self._idle = errors.worst, 0
        return self._left < 0 or self._idle > MAX_IDLE
