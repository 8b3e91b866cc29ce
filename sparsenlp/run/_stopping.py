"""The one stopping test, and the memory of the best points."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.model._reformulations import Scaled
from sparsenlp.run._filter import Filter
from sparsenlp.run._gauge import Errors
from sparsenlp.run._iteration import Iteration
from sparsenlp.run._options import Options
from sparsenlp.run._result import Status

MAX_IDLE = 100  # iterations without progress, after which a method makes way for the next
NO_MISS, CLOSER = 1e-10, 0.99  # a violation below the first is none; one that falls to the second share is progress
SHORT, CONVERGING = 0.1, 10  # a step length that shows trouble; the iterations within which falling errors halve
NEARLY_THERE = 1e-5  # errors from which a method is left to finish, whatever its troubles
VASTLY = 1e9  # times its own size: a rise of the objective that no choice of a local minimum explains
HALVED = 0.5  # errors that fall by less are no progress
LOWER, CLEARLY = 1e-7, 1e-5  # relative falls of the objective: one that is progress, and one that refutes an optimum


class Stop(Exception):
    """Ends a method. A certificate is in the units of the method's form: of length n if unbounded, and otherwise m."""

    def __init__(self, status: Status, message: str, certificate: Vector | None = None) -> None:
        super().__init__(message)
        self.status, self.message, self.certificate = status, message, certificate
        self.answer: Candidate | None = None  # if it is not the point last checked


class Candidate(NamedTuple):
    """An iterate that may become the answer, without the fixed variables. Its properties are unscaled."""

    form: Scaled
    x: Vector
    f: float  # x, f and c are unscaled
    c: Vector
    errors: Errors
    scaled_x: Vector
    scaled_y: Vector
    scaled_residual: Vector

    @property
    def y(self) -> Vector:
        return self.scaled_y * self.form.row_scale / self.form.objective_scale

    @property
    def z(self) -> Vector:
        """What cancels gradient + J'y, wherever there is a bound on that side."""
        z = -self.scaled_residual / (self.form.objective_scale * self.form.unit)
        return np.where(np.isfinite(np.where(z > 0, self.form.ub, self.form.lb)), z, 0.0)

    @property
    def gap(self) -> float:
        return self.errors.objective / self.form.objective_scale

    def meets(self, options: Options) -> bool:
        """Whether it is within those tolerances that are in the user's units."""
        form = self.form.inner
        if (limit := options.violation_tol) and max(self.errors.violation, largest(form.excess(self.c))) > limit:
            return False
        if not (options.stationarity_tol or options.complementarity_tol):
            return True
        unmet = self.scaled_residual / (self.form.objective_scale * self.form.unit)
        if options.stationarity_tol and largest(unmet + self.z) > options.stationarity_tol:
            return False
        return not options.complementarity_tol or options.complementarity_tol >= max(
            _largest_product(self.z, self.x, form.lb, form.ub), _largest_product(self.y, self.c, form.cl, form.cu)
        )


def _largest_product(multiplier: Vector, value: Vector, lower: Vector, upper: Vector) -> float:
    room = np.where(multiplier > 0, upper - value, value - lower)
    return largest(np.where(np.isfinite(room) & (lower < upper), multiplier * room, 0.0))


class Judge:
    """Sees every iterate, remembers the best, and says when one is good enough."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self.feasible = min(max(options.tol, options.acceptable_tol), options.violation_tol or math.inf)
        self.last: Candidate | None = None
        self.best: Candidate | None = None  # the lowest feasible objective, or else the least violation
        self.closest: Candidate | None = None  # the least errors
        self._idle, self._mark, self._lowest = 0.0, math.inf, math.inf

    def meets(self, candidate: Candidate, tol: float) -> bool:
        return candidate.errors.worst <= tol and candidate.meets(self._options)

    def acceptable(self) -> Candidate | None:
        """The point with the least errors, if those are acceptable and no feasible one was clearly lower."""
        closest, best = self.closest, self.best
        if closest is None or best is None or not self.meets(closest, self._options.acceptable_tol):
            return None
        beaten = best.errors.violation <= self._options.tol and best.f < closest.f - CLEARLY * abs(closest.f)
        doubt = min(closest.gap, max(1.0, abs(best.f)))  # the gap of a point that has run away excuses nothing
        return None if beaten and best.f < closest.f - doubt else closest

    def see(self, candidate: Candidate, refused: bool = False) -> Status | None:
        """OPTIMAL for this candidate, ACCEPTABLE for the closest one, or None to go on. A refused one is neither."""
        errors, options = candidate.errors, self._options
        self.last = candidate
        if self.best is None or self._rank(candidate) <= self._rank(self.best):
            self.best = candidate
        if refused or self._has_strayed(candidate):
            return None
        if self.closest is None or errors.worst <= self.closest.errors.worst:
            self.closest = candidate
        if self.meets(candidate, options.tol):
            return Status.OPTIMAL
        if errors.worst < HALVED * self._mark:
            self._idle, self._mark = 0.0, errors.worst
        elif options.acceptable_iter and self.acceptable():
            self._idle += self._idleness(candidate)
            if self._idle >= options.acceptable_iter:
                return Status.ACCEPTABLE
        return None

    def _has_strayed(self, candidate: Candidate) -> bool:
        """Far enough out, rounding excuses every error. A feasible point that was vastly lower gives that away."""
        best = self.best
        return self.seen_feasible and best is not None and candidate.f - best.f > VASTLY * max(1.0, abs(best.f))

    def _idleness(self, candidate: Candidate) -> float:
        """An iteration counts for less if it has left the acceptable points, and least if it finds lower ones."""
        if candidate.f < self._lowest - LOWER * abs(candidate.f):
            self._lowest = candidate.f
            return 1 / 32
        return 1 if self.meets(candidate, self._options.acceptable_tol) else 1 / 8

    @property
    def lingering(self) -> bool:
        """Whether the errors have stayed put for a while since an acceptable point."""
        return self._idle >= 2

    @property
    def seen_feasible(self) -> bool:
        return self.best is not None and self.best.errors.violation <= self.feasible

    def _rank(self, candidate: Candidate) -> tuple[float, float]:
        return 0.0 if candidate.errors.violation <= self.feasible else candidate.errors.miss, candidate.f


class Patience:
    """Says when a method should make way for another: its iterations are spent, or it has long made no progress."""

    def __init__(self, iterations: int, troubles: float = math.inf, has_remedy: Callable[[], bool] = bool) -> None:
        """If there is a remedy, only so many `troubles` are borne, unless the errors fall fast. Those are iterations
        that are shifted, short or part of a restoration."""
        self._left, self._troubles, self._has_remedy = iterations, troubles, has_remedy
        self._idle = self._unhalved = 0
        self._filter, self._least_error = Filter(), math.inf

    @property
    def troubled(self) -> bool:
        return (
            self._troubles <= 0
            and self._unhalved > CONVERGING
            and self._least_error > NEARLY_THERE
            and self._has_remedy()
        )

    def is_spent(self, candidate: Candidate, line: Iteration) -> bool:
        f, errors = candidate.f, candidate.errors
        violation = max(errors.miss, NO_MISS)
        self._left, self._idle, self._unhalved = self._left - 1, self._idle + 1, self._unhalved + 1
        self._troubles -= bool(line.shift) or (line.alpha or 1.0) < SHORT or line.note.startswith("r")
        if self._filter.accepts(violation, f):
            self._filter.add(CLOSER * violation, f - LOWER * abs(f))
            self._idle = 0
        if errors.worst < HALVED * self._least_error:
            self._least_error, self._idle, self._unhalved = errors.worst, 0, 0
        return self._left < 0 or self._idle > MAX_IDLE or self.troubled
