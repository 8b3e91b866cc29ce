"""Algorithm 3.1 of the paper: the penalty rises at approximate critical points that are not feasible enough."""

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Vector
from sparsenlp.methods.parts._violation import total_violation
from sparsenlp.methods.s2qp._model import FaithfulModel
from sparsenlp.model._form import Form, Point
from sparsenlp.run._gauge import Errors

GROWTH, LARGEST = 10.0, 1e16
FIRST = 10.0  # relative to the gradient
PATIENCE, SLOW = 3, 0.9  # it rises early after this many steps that keep this share of the violation for the sake of f
CEILING = 10.0  # on the violation, relative to the first
NOTICEABLE, NOISE = 0.1, 1e-6  # a step gives up feasibility beyond these shares of the violation and of its own length
ROUNDING = 1e-12  # of x: the violation that far iterates have by rounding alone
DOMINANT = 3.0  # unless the priced fall of the violation is this many times the change in f, f is what drives the steps
SATURATED = 0.99  # of the penalty: a multiplier this large belongs to a row that the subproblem violates


class Penalty:
    """The penalty `value`, and the tolerances that decide when it rises."""

    def __init__(self, form: Form, point: Point, y: Vector, emphasis: float) -> None:
        pull = max(FIRST * max(1.0, largest(point.gradient)), float(np.abs(point.gradient).sum()))
        self._form, self.value = form, max(emphasis * pull, 2 * largest(y))
        self._violation, self._f = total_violation(form, point.c), point.f
        self._ceiling = CEILING * max(1.0, self._violation)
        self._feasibility, self._criticality, self._saturated = 0.1, 0.05, 0

    def is_outbid(self, model: FaithfulModel, s: Vector) -> bool:
        """Whether the step gives up even linearized feasibility for the sake of f."""
        given_up = total_violation(self._form, model.linearized(s)) - model.violation
        noticeable = given_up > NOTICEABLE * model.violation + NOISE * max(1.0, largest(s))
        return noticeable and -dot(model.point.gradient, s) > self.value * given_up

    def runs_away(self, trial: Point) -> bool:
        """Whether a step leaves the constraints far behind, as it can where the penalty function is unbounded."""
        return total_violation(self._form, trial.c) > self._ceiling + ROUNDING * largest(trial.x)

    def increase(self) -> bool:
        """False if the penalty can rise no further."""
        rises = self.value < LARGEST
        if rises:
            self.value, self._saturated = GROWTH * self.value, 0
        return rises

    def update(self, point: Point, y: Vector, errors: Errors) -> bool:
        """Whether the penalty rose."""
        excess = self._form.excess(point.c)
        unpriced = largest(np.minimum(np.abs(excess), 1 - np.sign(excess) * y / self.value))
        violation, before = float(np.abs(excess).sum()), self._violation
        held_back = violation > SLOW * before and self.value * (before - violation) < DOMINANT * abs(point.f - self._f)
        self._violation, self._f = violation, point.f
        saturated = largest(y) >= SATURATED * self.value
        self._saturated = self._saturated + 1 if saturated and held_back else 0
        if self._saturated >= PATIENCE:
            return self.increase()
        if max(errors.stationarity, unpriced) > self._criticality:
            return False
        if largest(excess) <= self._feasibility and not saturated:
            self._feasibility *= 0.1
            self._criticality = 0.5 * self._feasibility
            return False
        self._criticality *= 0.5
        return self.increase()
