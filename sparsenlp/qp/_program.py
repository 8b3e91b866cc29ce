"""A quadratic program, and the tests that a point solves it or that a vector proves it has no solution."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsenlp._ext._vectors import Products, dot, largest
from sparsenlp._pattern import Pattern
from sparsenlp._types import Indices, Vector
from sparsenlp.linalg._matrix import Triangle, with_diagonal
from sparsenlp.linalg.backends import analyze_pattern

ROUNDING = 4e-15  # of a sum, relative to its terms
MOST_EXCUSED = 100.0  # rounding excuses an error of up to this many tolerances
CERTAINTY = 1e-7  # how little of a certificate's margin its errors may use up


class Solution(NamedTuple):
    """gradient + Hx + J'y + z = 0 at an optimum. In the working set, -1 is at a lower bound and +1 at an upper."""

    status: str
    x: Vector
    y: Vector
    z: Vector
    variables: Indices
    rows: Indices
    objective: float
    violation: Vector  # of each row
    errors: tuple[float, float, float]  # relative: violation, stationarity, and complementarity
    certificate: "Vector | None" = None  # y if infeasible, a ray if unbounded


def support(multipliers: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The multipliers without those that push against no bound, and the bounds that the others push against."""
    bounds = np.where(multipliers > 0, upper, lower)
    finite = np.isfinite(bounds)
    return np.where(finite, multipliers, 0.0), np.where(finite, bounds, 0.0)


@dataclass
class Program:
    """Minimize gradient @ x + x'Hx / 2 with lb <= x <= ub and cl <= Jx <= cu."""

    hessian_pattern: Pattern
    jacobian_pattern: Pattern
    hessian: Vector
    gradient: Vector
    jacobian: Vector
    lb: Vector
    ub: Vector
    cl: Vector
    cu: Vector

    def __post_init__(self) -> None:
        self.triangle = Products(self.hessian_pattern, len(self.lb))
        self.rows = Products(self.jacobian_pattern, len(self.lb))
        self._row_unit = self.rows.line_norms(self.jacobian)
        self._row_unit[(self._row_unit == 0) | (self._row_unit > 1)] = 1.0
        self._unit = min(1.0, max(largest(self.gradient), largest(self.hessian))) or 1.0

    def is_convex(self) -> bool:
        """Whether H is positive semidefinite, up to rounding relative to its diagonal."""
        pattern, values = with_diagonal(Triangle(self.hessian_pattern, self.hessian))
        diagonal = values[pattern.start[:-1]]
        if (2 * diagonal >= self.triangle.symmetric_times(np.abs(self.hessian), np.ones(len(diagonal)))).all():
            return True
        values = values.copy()
        values[pattern.start[:-1]] *= 1 + 1e-10
        return bool(diagonal.min() >= 0) and analyze_pattern(pattern, values).solver().factor(values, 0) is not None

    def assess(self, x: Vector, y: Vector, variables: Indices, rows: Indices) -> Solution:
        """The errors at a point within its bounds, with the status "stalled".

        An error is relative to one only where the data are no smaller than that, so scaling down fakes no optimum.
        """
        y, row_bounds = support(y, self.cl, self.cu)
        c, curvature = self.rows.times(self.jacobian, x), self.triangle.symmetric_times(self.hessian, x)
        residual = self.rows.transposed_times(self.jacobian, y, self.gradient + curvature)
        z, bounds = support(-residual, self.lb, self.ub)
        z[variables == 0] = 0.0
        nearest = np.minimum(np.maximum(c, self.cl), self.cu)
        violation, imbalance = np.abs(c - nearest), np.abs(residual + z)
        row_noise, dual_noise = self._noise(np.abs(x), np.abs(y))
        excess, dual_excess = np.maximum(violation - row_noise, 0.0), np.maximum(imbalance - dual_noise, 0.0)
        gap = dot(np.abs(y), np.maximum(np.abs(c - row_bounds) - row_noise, 0.0)) + dot(np.abs(z), np.abs(x - bounds))
        linear, quadratic = dot(self.gradient, x), dot(curvature, x) / 2
        row_scale = np.maximum(self._row_unit, np.abs(nearest))
        dual_scale = max(self._unit, largest(self.gradient), largest(curvature))
        errors = (
            max(largest(excess / row_scale), largest(violation) / (MOST_EXCUSED * max(1.0, largest(nearest)))),
            max(largest(dual_excess), largest(imbalance) / MOST_EXCUSED) / dual_scale,
            (gap + dot(dual_excess, np.abs(x))) / max(self._unit, abs(linear), abs(quadratic)),
        )
        if not math.isfinite(sum(errors) + linear + quadratic):
            errors = math.inf, math.inf, math.inf
        return Solution("stalled", x, y, z, variables, rows, linear + quadratic, violation, errors)

    def _noise(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """The rounding errors in Jx and in the gradient of the Lagrangian, from the magnitudes of x and y."""
        jacobian = np.abs(self.jacobian)
        terms = self.triangle.symmetric_times(np.abs(self.hessian), x) + np.abs(self.gradient)
        return ROUNDING * self.rows.times(jacobian, x), ROUNDING * self.rows.transposed_times(jacobian, y, terms)

    def farkas(self, y: Vector, x: Vector) -> Vector | None:
        """y, cleaned and normalized, if it proves that nothing is feasible out to far beyond x.

        With z = -J'y, any feasible point has 0 = y'Jx + z'x <= the sum of each multiplier times its bound.
        """
        y, row_bounds = support(y, self.cl, self.cu)
        if not 0 < largest(y) < np.inf:
            return None
        y /= largest(y)
        pull = self.rows.transposed_times(self.jacobian, y)
        pull[np.abs(pull) <= 100 * ROUNDING * self.rows.transposed_times(np.abs(self.jacobian), np.abs(y))] = 0.0
        z, bounds = support(-pull, self.lb, self.ub)
        margin = -dot(y, row_bounds) - dot(z, bounds)
        terms = dot(np.abs(y), np.abs(row_bounds)) + dot(np.abs(z), np.abs(bounds))
        leak = dot(np.abs(pull + z), np.maximum(1.0, np.abs(x)))
        return y if margin > max(1e-11 * terms, leak / CERTAINTY) else None

    def ray(self, d: Vector, x: Vector) -> Vector | None:
        """d, cleaned and normalized, if no bound stops x along it and the objective falls for ever."""
        d = np.where(np.isinf(np.where(d > 0, self.ub, self.lb)), d, 0.0)
        if not 0 < largest(d) < np.inf:
            return None
        d /= largest(d)
        blocked = support(self.rows.times(self.jacobian, d), self.cl, self.cu)[0]
        if (np.abs(blocked) > 1e-11 * self.rows.line_norms(self.jacobian)).any():
            return None
        change = self.triangle.symmetric_times(self.hessian, d)
        terms = self.triangle.symmetric_times(np.abs(self.hessian), np.abs(d))
        curvature, flat = dot(change, d), 1e-13 * dot(terms, np.abs(d)) + 1e-22 * largest(self.hessian)
        if abs(curvature) > flat:
            return d if curvature < -1e4 * flat else None
        slope_terms = dot(np.abs(self.gradient), np.abs(d)) + dot(np.abs(change), np.abs(x))
        return d if dot(self.gradient, d) + dot(change, x) < -1e-9 * slope_terms else None
