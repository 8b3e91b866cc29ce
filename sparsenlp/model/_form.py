"""A problem in the form in which a method works on it."""

import math
from time import perf_counter

import numpy as np

from sparsenlp._ext._vectors import Products, largest
from sparsenlp._ledger import Ledger
from sparsenlp._pattern import Pattern
from sparsenlp._types import Mask, Vector
from sparsenlp.model._functions import Functions


class Point:
    """The functions at x. Nobody writes to its arrays, so a point can be kept without a copy."""

    __slots__ = ("c", "f", "gradient", "jacobian", "x")
    gradient: Vector  # these two exist after Form.differentiate
    jacobian: Vector

    def __init__(self, x: Vector, f: float, c: Vector) -> None:
        self.x, self.f, self.c = x, f, c

    @property
    def finite(self) -> bool:
        return math.isfinite(self.f) and largest(self.c) < math.inf


class Form:
    """Minimize f(x) subject to cl <= c(x) <= cu and lb <= x <= ub. Reformulations derive from this class.

    Jacobians and Hessians are arrays of entries in the order of their patterns. A value that does not exist is NaN or
    infinite. Multipliers satisfy gradient + J'y + z = 0, so they are positive at upper bounds.
    """

    def __init__(
        self,
        bounds: tuple[Vector, Vector, Vector, Vector],
        jacobian_pattern: Pattern,
        hessian_pattern: Pattern | None,
        linear_rows: Mask,
        constant_hessian: bool,
    ) -> None:
        self.lb, self.ub, self.cl, self.cu = bounds
        self.n, self.m = len(self.lb), len(self.cl)
        self.jacobian_pattern, self.hessian_pattern = jacobian_pattern, hessian_pattern
        self.linear_rows, self.constant_hessian = linear_rows, constant_hessian
        self.objective_scale, self.row_scale = 1.0, np.ones(self.m)  # f and c here, over the user's
        self.rows = Products(jacobian_pattern, self.n)
        self._triangle = Products(hessian_pattern or empty_pattern(self.n), self.n)

    @property
    def is_linear(self) -> bool:
        """Whether the objective and the constraints are all known to be."""
        return self.constant_hessian and self.hessian_pattern is not None and not self.hessian_pattern.nnz

    def evaluate(self, x: Vector) -> Point:
        """The values at x, which must lie within its bounds. The point keeps x."""
        raise NotImplementedError

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        """The gradient and the Jacobian."""
        raise NotImplementedError

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        """The Hessian of weight * f + y @ c. Do not write to it."""
        raise NotImplementedError

    def differentiate(self, point: Point) -> bool:
        """Gives the point its first derivatives, and says whether they are finite."""
        point.gradient, point.jacobian = self.derivatives(point.x)
        return largest(point.gradient) + largest(point.jacobian) < math.inf

    def jacobian_times(self, point: Point, v: Vector) -> Vector:
        return self.rows.times(point.jacobian, v)

    def transposed_times(self, point: Point, y: Vector) -> Vector:
        return self.rows.transposed_times(point.jacobian, y)

    def lagrangian_gradient(self, point: Point, y: Vector) -> Vector:
        return self.rows.transposed_times(point.jacobian, y, point.gradient)

    def hessian_times(self, hessian: Vector, v: Vector) -> Vector:
        return self._triangle.symmetric_times(hessian, v)

    def excess(self, c: Vector) -> Vector:
        """How far each constraint lies above (positive) or below (negative) its bounds."""
        return c - np.minimum(np.maximum(c, self.cl), self.cu)

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lb), self.ub)


class Given(Form):
    """The user's problem as it stands. It books every evaluation, and evaluates a constant Hessian once."""

    def __init__(
        self, bounds: tuple[Vector, Vector, Vector, Vector], functions: Functions, ledger: Ledger, exact: bool = True
    ) -> None:
        hessian_pattern = functions.hessian_pattern if exact else None
        super().__init__(
            bounds, functions.jacobian_pattern, hessian_pattern, functions.linear_rows, functions.constant_hessian
        )
        self._functions, self._ledger = functions, ledger
        self._constant: tuple[float, Vector] | None = None

    def evaluate(self, x: Vector) -> Point:
        since, c = perf_counter(), np.empty(self.m)
        f = self._functions.values(x, c)
        self._ledger.charge("values", "derivatives", since)
        return Point(x, f, c)

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        since, gradient, jacobian = perf_counter(), np.empty(self.n), np.empty(self.jacobian_pattern.nnz)
        self._functions.derivatives(x, gradient, jacobian)
        self._ledger.charge("gradients", "derivatives", since)
        return gradient, jacobian

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        assert self.hessian_pattern is not None
        if self._constant is not None and self._constant[0] == weight:
            return self._constant[1]
        since, entries = perf_counter(), np.empty(self.hessian_pattern.nnz)
        self._functions.hessian(x, weight, y, entries)
        self._ledger.charge("hessians", "derivatives", since)
        if self.constant_hessian:
            self._constant = weight, entries
        return entries


def empty_pattern(lines: int) -> Pattern:
    return Pattern(np.zeros(lines + 1, dtype=np.int64), np.empty(0, dtype=np.int32))


def nearest_bound(value: Vector, lower: Vector, upper: Vector) -> Vector:
    """The magnitude of the bound that each value is nearer to, or zero if it has none."""
    bound = np.abs(np.where(value - lower < upper - value, lower, upper))
    bound[bound == np.inf] = 0.0
    return bound


def pushed_inside(x: Vector, lower: Vector, upper: Vector, push: Vector | float, unit: Vector | float = 1.0) -> Vector:
    """x, kept from each bound by `push` times the bound's size (at least the unit) or the range, whichever is less."""
    width = np.minimum(upper - lower, 1e300)
    low = lower + push * np.minimum(np.maximum(unit, np.abs(lower)), width)
    high = upper - push * np.minimum(np.maximum(unit, np.abs(upper)), width)
    return np.minimum(np.maximum(x, low), high)
