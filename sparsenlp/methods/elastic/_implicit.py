"""The elastic form as a function of x alone (section 6.2): its slacks and elastics always minimize the merit."""

import copy
import math

import numpy as np

from sparsenlp._types import Mask, Vector
from sparsenlp.kkt import KKTSystem
from sparsenlp.methods.parts._barrier import Direction, Iterate
from sparsenlp.methods.parts._elastic_form import ElasticForm
from sparsenlp.model._form import Form, Point

NEWTON_STEPS = 3


class ImplicitElastics(ElasticForm):
    """Only x and the slacks of explicit rows can block a step. Everything else follows by a magical step."""

    def __init__(self, form: Form, kkt: KKTSystem, penalty: float, explicit: Mask) -> None:
        super().__init__(form, kkt, (form.cl, form.cu), 1.0, penalty, ~explicit)
        self.explicit = explicit
        self._unbounded = ~explicit & np.isinf(form.cl) & np.isinf(form.cu)
        self._inequalities = np.flatnonzero(~explicit & (form.cl < form.cu) & ~self._unbounded)
        blocks = np.concatenate([np.ones(form.n, dtype=bool), explicit, np.zeros(2 * form.m, dtype=bool)])
        self._blocking = np.flatnonzero(blocks[self.variable])

    def magical(self, point: Point, slacks: Vector, mu: float) -> Iterate:
        """The iterate at a point. Of the given slacks, only those of the explicit rows are kept."""
        s, rows = np.where(self._unbounded, point.c, slacks), self._inequalities
        if len(rows):
            s[rows] = _best_slacks(point.c[rows], self.form.cl[rows], self.form.cu[rows], mu / self.penalty)
        return self.centered(point, s, mu)

    def slacks(self, w: Vector) -> Vector:
        return w[self.n : self.n + self.m]

    def recentered(self, iterate: Iterate, mu: float) -> Iterate:
        """The iterate, with its multipliers, after a change of mu or of the penalty."""
        moved = self.magical(iterate.point, self.slacks(iterate.w), mu)
        self.give_multipliers(moved, iterate.y, iterate.z, mu)
        return moved

    def give_multipliers(self, iterate: Iterate, y: Vector, z: Vector, mu: float) -> None:
        """Completes the iterate. The multipliers of the elastics follow from y."""
        y = np.where(self.explicit, y, np.clip(y, -self.penalty, self.penalty))
        implied = self.signed(np.concatenate([np.zeros(self.n + self.m), self.penalty - y, -self.penalty - y]))
        z = np.where(self.variable < self.n + self.m, z, np.maximum(implied, 0.5 * mu / iterate.gap))
        self.complete(iterate, y, z, mu)

    def primal_multipliers(self, iterate: Iterate, mu: float) -> Vector:
        """The estimates (76) of y in the elastic rows."""
        p = iterate.w[self.n + self.m : self.n + 2 * self.m]
        return self.penalty - mu / np.where(self.explicit, 1.0, p)

    def longest(self, iterate: Iterate, direction: Direction, fraction: float) -> float:
        """The step that goes this fraction of the way to the nearest bound that blocks."""
        fall = float((-direction.gap[self._blocking] / iterate.gap[self._blocking]).max(initial=0.0))
        return fraction / fall if fall else math.inf

    def moved(self, iterate: Iterate, direction: Direction, alpha: float, mu: float) -> Iterate | None:
        """The iterate a step away, or None if the functions do not exist there."""
        w = iterate.w + alpha * direction.w
        point = self.form.evaluate(self.form.clip(w[: self.n]))
        return self.magical(point, self.slacks(w), mu) if point.finite else None

    def forced(self, iterate: Iterate, mu: float, force: Vector, violation: Vector | None = None) -> Direction:
        """The Newton direction with a force on x taken off the gradient."""
        pulled = copy.copy(iterate)
        pulled.gradient = iterate.gradient.copy()
        pulled.gradient[: self.n] -= force
        return self.direction(pulled, mu, violation=violation)


def _best_slacks(c: Vector, lower: Vector, upper: Vector, unit: float) -> Vector:
    """Newton's method on each slack's gap from the bound nearer to c, in units of mu / penalty (section 7.2)."""
    near_lower = c - lower < upper - c
    inside, width = np.where(near_lower, c - lower, upper - c) / unit, (upper - lower) / unit
    gap = np.minimum(np.maximum(0.5 * inside + np.hypot(0.5 * inside, math.sqrt(3)), 1.0), 0.5 * width)
    for _ in range(NEWTON_STEPS):
        rest, near, far = inside - gap, 1 / gap, 1 / (width - gap)
        root = np.hypot(1.0, rest)
        change = (rest / (1 + root) + near - far) / (1 / (root * (1 + root)) + near * near + far * far)
        gap = np.minimum(np.maximum(gap + change, 0.5 * gap), 0.5 * width)
    return np.where(near_lower, lower + unit * gap, upper - unit * gap)
