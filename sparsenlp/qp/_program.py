"""A quadratic program, and the test that a point solves it."""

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
CONVEXITY_SLACK = 1e-10  # of the diagonal: a computed sum of squares can be indefinite by about this much
MOST_EXCUSED = 100.0  # multipliers that cancel each other excuse errors of at most this many tolerances
TINY = 1e-300  # keeps 0 / 0 at zero

Floors = tuple[Vector, Vector, float]  # the sizes below which each x, each y and the objective are not resolved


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
    errors: tuple[float, float, float]  # relative: violation, stationarity, and gap
    gap: float  # the sum of each multiplier times the distance to its bound, and of each slope times its variable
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
        self.hessian_sizes, self.jacobian_sizes = np.abs(self.hessian), np.abs(self.jacobian)
        self.has_objective = bool(self.gradient.any() or self.hessian.any())  # without one, zero multipliers are exact

    def is_convex(self) -> bool:
        """Whether H is positive semidefinite, up to rounding relative to its diagonal."""
        pattern, values = with_diagonal(Triangle(self.hessian_pattern, self.hessian))
        diagonal = values[pattern.start[:-1]]
        if (2 * diagonal >= self.triangle.symmetric_times(self.hessian_sizes, np.ones(len(diagonal)))).all():
            return True
        values = values.copy()
        values[pattern.start[:-1]] *= 1 + CONVEXITY_SLACK
        return bool(diagonal.min() >= 0) and analyze_pattern(pattern, values).solver().factor(values, 0) is not None

    def assess(self, x: Vector, y: Vector, variables: Indices, rows: Indices, floors: Floors | None = None) -> Solution:
        """The errors at a point within its bounds, with the status "stalled".

        Each row and each slope is judged against its own terms, and their sum against the objective. Where the terms
        all vanish, the floors stand in for x and y.
        """
        x_floor, y_floor, least = floors or (np.zeros(len(x)), np.zeros(len(y)), 0.0)
        y, row_bounds = support(y * self.has_objective, self.cl, self.cu)
        c, curvature = self.rows.times(self.jacobian, x), self.triangle.symmetric_times(self.hessian, x)
        residual = self.rows.transposed_times(self.jacobian, y, self.gradient + curvature)
        z, bounds = support(-residual, self.lb, self.ub)
        z[variables == 0] = 0.0
        nearest = np.minimum(np.maximum(c, self.cl), self.cu)
        violation, imbalance, miss = np.abs(c - nearest), np.abs(residual + z), np.abs(c - row_bounds)
        x_size, y_size = np.abs(x), np.abs(y)
        row_terms = self.rows.times(self.jacobian_sizes, x_size + x_floor) + np.abs(nearest)
        slope_terms = self.triangle.symmetric_times(self.hessian_sizes, x_size) + np.abs(self.gradient)
        blurred = self.triangle.symmetric_times(self.hessian_sizes, x_floor) + slope_terms
        terms = self.rows.transposed_times(self.jacobian_sizes, y_size + y_floor, blurred)
        held, rounding = dot(np.abs(z), np.abs(x - bounds)), ROUNDING * (dot(y_size, row_terms) + dot(x_size, terms))
        gap = held + dot(y_size, miss) + dot(x_size, imbalance)
        linear, quadratic = dot(self.gradient, x), dot(curvature, x) / 2
        reach = x_floor * slope_terms  # what the objective gains from a move that is only just resolved
        least, steepest = largest(reach * (variables == 0)) + least + TINY, largest(reach) + least + TINY
        errors = (
            largest(violation / (row_terms + TINY)),
            max(largest(imbalance / (terms + TINY)), largest(x_floor * imbalance) / (MOST_EXCUSED * steepest)),
            max(
                (gap - rounding) / max(abs(linear), abs(quadratic), least),
                gap / (MOST_EXCUSED * max(dot(x_size, slope_terms), steepest)),
            ),
        )
        if not math.isfinite(sum(errors) + linear + quadratic):
            errors = math.inf, math.inf, math.inf
        return Solution("stalled", x, y, z, variables, rows, linear + quadratic, violation, errors, gap)
