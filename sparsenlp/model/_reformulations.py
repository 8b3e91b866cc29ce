"""Forms that wrap another: without its fixed variables, scaled, or with slacks."""

import numpy as np

from sparsenlp._pattern import Pattern, compress
from sparsenlp._types import Indices, Mask, Vector
from sparsenlp.model._form import Form, Point


def _restricted(pattern: Pattern, keep: Mask, free: Mask, lines: Mask | None) -> tuple[Pattern, Indices]:
    """The pattern of the kept entries with the free variables renumbered, and where those entries were."""
    before = np.concatenate([[0], np.cumsum(keep)]).astype(np.int64)
    start = before[pattern.start if lines is None else pattern.start[np.append(lines, True)]]
    renumbered = (np.cumsum(free) - 1).astype(np.int32)
    return Pattern(start, renumbered[pattern.indices[keep]]), np.flatnonzero(keep)


class WithoutFixed(Form):
    """The variables whose bounds differ."""

    def __init__(self, inner: Form) -> None:
        free = inner.lb < inner.ub
        jacobian, hessian = inner.jacobian_pattern, inner.hessian_pattern
        jacobian, self._jacobian_entries = _restricted(jacobian, free[jacobian.indices], free, None)
        if hessian is not None:
            keep = free[hessian.indices] & free[hessian.line_of_entries()]
            hessian, self._hessian_entries = _restricted(hessian, keep, free, free)
        bounds = inner.lb[free], inner.ub[free], inner.cl, inner.cu
        super().__init__(bounds, jacobian, hessian, inner.linear_rows, inner.constant_hessian)
        self.inner, self.free = inner, np.flatnonzero(free)

    def expand(self, x: Vector) -> Vector:
        full = self.inner.lb.copy()
        full[self.free] = x
        return full

    def evaluate(self, x: Vector) -> Point:
        point = self.inner.evaluate(self.expand(x))
        return Point(x, point.f, point.c)

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        gradient, jacobian = self.inner.derivatives(self.expand(x))
        return gradient.take(self.free), jacobian.take(self._jacobian_entries)

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return self.inner.hessian(self.expand(x), y, weight).take(self._hessian_entries)


class Scaled(Form):
    """Each variable in a unit of its own, and the objective and each constraint times a factor.

    The factors are not rounded to powers of two, so that a model and its rescaled twin have the same scaled form.
    """

    def __init__(self, inner: Form, unit: Vector, objective_scale: float, row_scale: Vector) -> None:
        bounds = inner.lb / unit, inner.ub / unit, inner.cl * row_scale, inner.cu * row_scale
        super().__init__(
            bounds, inner.jacobian_pattern, inner.hessian_pattern, inner.linear_rows, inner.constant_hessian
        )
        self.inner, self.unit, self.objective_scale, self.row_scale = inner, unit, objective_scale, row_scale
        self._gradient_scale, pattern = unit * objective_scale, inner.jacobian_pattern
        self._entry_scale = np.repeat(row_scale, np.diff(pattern.start)) * unit.take(pattern.indices)
        self._hessian_scale: Vector | None = None
        if (triangle := inner.hessian_pattern) is not None and (unit != 1).any():
            self._hessian_scale = np.repeat(unit, np.diff(triangle.start)) * unit.take(triangle.indices)

    def unscaled(self, x: Vector) -> Vector:
        """The inner form's x. A variable on a bound stays exactly on it."""
        inner, full = self.inner, x * self.unit
        np.copyto(full, inner.lb, where=x <= self.lb)
        np.copyto(full, inner.ub, where=x >= self.ub)
        return inner.clip(full)

    def evaluate(self, x: Vector) -> Point:
        return self._around(x, self.inner.evaluate(self.unscaled(x)))

    def _around(self, x: Vector, inner: Point) -> Point:
        return _Wrapper(x, inner.f * self.objective_scale, inner.c * self.row_scale, inner)

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        gradient, jacobian = self.inner.derivatives(self.unscaled(x))
        gradient *= self._gradient_scale
        jacobian *= self._entry_scale
        return gradient, jacobian

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        entries = self.inner.hessian(self.unscaled(x), y * self.row_scale, weight * self.objective_scale)
        return entries if self._hessian_scale is None else entries * self._hessian_scale

    def scale_point(self, point: Point) -> Point:
        """A differentiated point of the inner form, as one of this."""
        scaled = self._around(self.clip(point.x / self.unit), Point(point.x, point.f, point.c))
        scaled.gradient, scaled.jacobian = point.gradient * self._gradient_scale, point.jacobian * self._entry_scale
        return scaled

    def inner_point(self, point: Point) -> Point:
        """The point of the inner form behind one of this form, without derivatives."""
        assert isinstance(point, _Wrapper)
        return point.inner

    def unscale_point(self, point: Point) -> Point:
        """A differentiated point of this form, as one of the inner."""
        values = self.inner_point(point)
        inner = Point(values.x, values.f, values.c)
        inner.gradient, inner.jacobian = point.gradient / self._gradient_scale, point.jacobian / self._entry_scale
        return inner


class WithSlacks(Form):
    """Equalities c = 0 only: an inequality becomes c(x) - s = 0 with a bounded slack s, appended to x.

    The multipliers y are those of the inner form.
    """

    def __init__(self, inner: Form) -> None:
        self.inner, self.slack_rows = inner, np.flatnonzero(inner.cl < inner.cu)
        rows, count, jacobian, hessian = self.slack_rows, len(self.slack_rows), inner.jacobian_pattern, None
        pattern, position = compress(
            inner.m,
            np.concatenate([jacobian.line_of_entries(), rows]),
            np.concatenate([jacobian.indices, inner.n + np.arange(count)]),
        )
        self._inner_entries = position[: jacobian.nnz]
        if inner.hessian_pattern is not None:
            start, indices = inner.hessian_pattern
            hessian = Pattern(np.concatenate([start, np.full(count, start[-1])]), indices)
        lb, ub = np.concatenate([inner.lb, inner.cl[rows]]), np.concatenate([inner.ub, inner.cu[rows]])
        zeros = np.zeros(inner.m)
        super().__init__((lb, ub, zeros, zeros), pattern, hessian, inner.linear_rows, inner.constant_hessian)

    def _targets(self, x: Vector) -> Vector:
        targets = self.inner.cl.copy()
        targets[self.slack_rows] = x[self.inner.n :]
        return targets

    def _widen(self, gradient: Vector, jacobian: Vector) -> tuple[Vector, Vector]:
        entries = np.full(self.jacobian_pattern.nnz, -1.0)
        entries[self._inner_entries] = jacobian
        return np.concatenate([gradient, np.zeros(len(self.slack_rows))]), entries

    def evaluate(self, x: Vector) -> Point:
        inner = self.inner.evaluate(x[: self.inner.n])
        return _Wrapper(x, inner.f, inner.c - self._targets(x), inner)

    def derivatives(self, x: Vector) -> tuple[Vector, Vector]:
        return self._widen(*self.inner.derivatives(x[: self.inner.n]))

    def differentiate(self, point: Point) -> bool:
        inner = self.inner_point(point)
        finite = self.inner.differentiate(inner)
        point.gradient, point.jacobian = self._widen(inner.gradient, inner.jacobian)
        return finite

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return self.inner.hessian(x[: self.inner.n], y, weight)

    def lift(self, inner: Point, slacks: Vector | None = None) -> Point:
        """A differentiated point of the inner form with the given slacks, or else the best ones. Evaluates nothing."""
        x = self.clip(np.concatenate([inner.x, inner.c[self.slack_rows] if slacks is None else slacks]))
        point = _Wrapper(x, inner.f, inner.c - self._targets(x), inner)
        point.gradient, point.jacobian = self._widen(inner.gradient, inner.jacobian)
        return point

    def inner_point(self, point: Point) -> Point:
        """The point of the inner form behind one of this form."""
        assert isinstance(point, _Wrapper)
        return point.inner


class _Wrapper(Point):
    __slots__ = ("inner",)

    def __init__(self, x: Vector, f: float, c: Vector, inner: Point) -> None:
        super().__init__(x, f, c)
        self.inner = inner
