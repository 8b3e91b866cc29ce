"""The ℓ1 penalty function and its faithful model (1.1)."""

import math
from functools import cached_property

import numpy as np

from sparsenlp._ext._vectors import dot
from sparsenlp._types import Vector
from sparsenlp.methods.parts._curvature import Hessian, times
from sparsenlp.methods.parts._trust_region import ROUNDING
from sparsenlp.methods.parts._violation import near_bounds, row_noise, total_violation
from sparsenlp.model._form import Form, Point


def merit(form: Form, point: Point, penalty: float) -> float:
    return point.f + penalty * total_violation(form, point.c) if point.finite else math.inf


class FaithfulModel:
    """f + gradient @ s + s'Hs / 2 + penalty * (the violation of c + Js)."""

    def __init__(self, form: Form, point: Point, hessian: Hessian, penalty: float) -> None:
        self.form, self.point, self.hessian, self.penalty = form, point, hessian, penalty
        self.violation = total_violation(form, point.c)

    @cached_property
    def noise(self) -> float:
        """The rounding error in the penalty function."""
        form, point = self.form, self.point
        rows = row_noise(form, point)
        return ROUNDING * max(abs(point.f), 1e-3) + self.penalty * float(rows[near_bounds(form, point, rows)].sum())

    def times(self, s: Vector) -> Vector:
        return times(self.form, self.hessian, s)

    def linearized(self, s: Vector) -> Vector:
        return self.point.c + self.form.jacobian_times(self.point, s)

    def reduction(self, s: Vector) -> float:
        gain = self.violation - total_violation(self.form, self.linearized(s))
        return self.penalty * gain - dot(s, self.point.gradient + 0.5 * self.times(s))

    def best_between(self, start: Vector, end: Vector) -> Vector:
        """The global minimizer on a segment, along which the model is quadratic from one kink to the next."""
        form, d = self.form, end - start
        c, rate, image = self.linearized(start), form.jacobian_times(self.point, d), self.times(d)
        beyond, rate = np.concatenate([c - form.cu, form.cl - c]), np.concatenate([rate, -rate])
        violated = (beyond > 0) | ((beyond == 0) & (rate > 0))
        slope = dot(self.point.gradient, d) + dot(start, image) + self.penalty * float(rate[violated].sum())
        curvature, kinks = dot(d, image), -beyond / rate
        crossed = np.flatnonzero((kinks > 0) & (kinks < 1))
        crossed = crossed[np.argsort(kinks[crossed])]
        left, right = np.append(0.0, kinks[crossed]), np.append(kinks[crossed], 1.0)
        jumps = np.append(0.0, self.penalty * np.abs(rate[crossed]))
        slopes, offsets = slope + np.cumsum(jumps), -np.cumsum(jumps * left)
        lengths = np.clip(-slopes / curvature, left, right) if curvature > 0 else right
        values = offsets + lengths * (slopes + 0.5 * curvature * lengths)
        return start + lengths[np.argmin(values)] * d if values.min() <= 0 else start
