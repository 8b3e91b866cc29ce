"""The normal and tangent spaces of the constraints at a point, by sparse solves in place of a QR factorization."""

import math

import numpy as np

from sparsenlp._ext._vectors import dot
from sparsenlp._types import Vector
from sparsenlp.kkt import KKTSystem, Uncorrectable
from sparsenlp.methods.parts._trust_region import ROUNDING
from sparsenlp.methods.parts._violation import row_noise
from sparsenlp.model._form import Form, Point

DUAL_SHIFTS = 0.0, 1e-10, 1e-6, 1e-2, 1e2, 1e6, 1e12  # tried in turn, should rows be dependent


def norm(v: Vector) -> float:
    return math.sqrt(dot(v, v))


class Frame:
    """A differentiated point with [[I, J'], [J, 0]] factored. A newer frame on the same system spoils `normal`.

    residual  c less its target
    y         the least-squares multipliers
    tangent   the gradient projected on the null space of J, which is gradient + J'y
    """

    def __init__(self, form: Form, kkt: KKTSystem, point: Point) -> None:
        self.form, self.point, self._kkt = form, point, kkt
        self.residual, self.y, self.tangent = point.c - form.cl, np.zeros(form.m), point.gradient
        if form.m:
            self.damp(0.0)
            self.y = kkt.solve(np.concatenate([-point.gradient, self.y]), 1e-14)[form.n :]
            self.tangent = form.lagrangian_gradient(point, self.y)

    def damp(self, damping: float) -> None:
        """Makes `normal` the step of Levenberg and Marquardt with this parameter."""
        form, kkt = self.form, self._kkt
        kkt.assemble(None, self.point.jacobian, 1.0, damping)
        shifts = DUAL_SHIFTS[1:] if form.m > form.n else DUAL_SHIFTS
        if not any(kkt.factor(0.0, shift) == (form.n, form.m, 0) for shift in shifts):
            raise Uncorrectable("the Jacobian cannot be factored")

    def normal(self, change: Vector) -> Vector:
        """The shortest step that changes the linearized constraints by this much."""
        return self._kkt.solve(np.concatenate([np.zeros(self.form.n), change]), 1e-14)[: self.form.n]

    def reduction(self, trial: Point, mu: float) -> float:
        """Of the penalty function f + |c|² / (2 mu), from here to the trial point."""
        if not trial.finite:
            return -math.inf
        change = trial.c - self.point.c
        return self.point.f - trial.f - dot(change, self.residual + 0.5 * change) / mu

    def noise(self, mu: float) -> float:
        """The rounding error in a reduction."""
        rows = row_noise(self.form, self.point)
        return ROUNDING * abs(self.point.f) + dot(rows, np.abs(self.y) + (np.abs(self.residual) + 0.05 * rows) / mu)
