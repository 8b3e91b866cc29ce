"""The barrier problem of a form, and its primal-dual Newton steps. csrc/methods/barrier.h has the layout of w."""

import math
from typing import NamedTuple

import numpy as np

from sparsenlp._ext._vectors import BarrierKernels, dot, largest
from sparsenlp._types import Vector
from sparsenlp.kkt import KKTSystem, LowRank
from sparsenlp.model._form import Form, Point

DAMPING = 1e-5  # a slope that keeps the barrier from pushing a variable with one bound off to infinity
SPREAD = 1e10  # how far gap * z may stray from mu, as a factor
LARGE_MULTIPLIERS = 100.0  # beyond this mean, the errors are taken relative to them


class Iterate:
    """A point strictly inside the bounds. Barrier.complete adds the multipliers and what depends on them."""

    y: Vector
    z: Vector  # positive, one for each gap
    gradient: Vector  # of the Lagrangian by w, without the terms of z
    mean: float  # these three of gap * z
    least: float
    most: float
    z_sum: float
    dual_error: float | None  # once Barrier.dual_error has been asked

    def __init__(self, point: Point, w: Vector, gap: Vector, barrier: float, violation: Vector, theta: float) -> None:
        self.point, self.w, self.gap, self.barrier = point, w, gap, barrier
        self.violation, self.theta = violation, theta  # c less its slacks, and the 1-norm of that


class Direction(NamedTuple):
    """A primal-dual step, the multiples of it that reach a bound, and the slope of the barrier term per unit of mu."""

    w: Vector
    y: Vector
    gap: Vector
    z: Vector
    reach: float
    dual_reach: float
    barrier_slope: float
    slack_reach: float = math.inf

    def lengths(self, fraction: float) -> tuple[float, float]:
        """The longest primal and dual steps, up to 1, that go at most this fraction of the way to a bound."""
        return min(1.0, fraction * self.reach), min(1.0, fraction * self.dual_reach)


class Barrier:
    """Minimize f(x) + mu * barrier(w) subject to c(x) = s, over w = (x, s).

    One iteration: `assemble` an iterate, factor the KKT system, get a `direction`, try some `trial` points, and
    `complete` the one accepted.
    """

    weight = 1.0  # of f

    def __init__(self, form: Form, kkt: KKTSystem, slack_bounds: list[tuple[Vector, Vector]]) -> None:
        self.form, self.kkt, self.n, self.m, self.layers = form, kkt, form.n, form.m, len(slack_bounds)
        self.lower = lower = np.concatenate([form.lb, *(bounds[0] for bounds in slack_bounds)])
        self.upper = upper = np.concatenate([form.ub, *(bounds[1] for bounds in slack_bounds)])
        self.free = lower < upper
        below, above = self.free & (lower > -np.inf), self.free & (upper < np.inf)
        self.variable = np.concatenate([np.flatnonzero(below), np.flatnonzero(above)]).astype(np.int32)
        self.count, self.lower_count = len(self.variable), int(below.sum())
        signs = above[self.n :].astype(float) - below[self.n :]
        self._y_signs = signs if self.layers == 1 and signs.any() else None  # +1 where y cannot be negative
        damping = DAMPING * (below != above)[self.variable]
        self.kernels = BarrierKernels(
            self.n, self.m, self.layers, lower, upper, self.variable, self.lower_count, damping
        )

    def objective(self, iterate: Iterate) -> float:
        return iterate.point.f

    def merit(self, iterate: Iterate, mu: float) -> float:
        return self.objective(iterate) + mu * iterate.barrier

    def slope(self, iterate: Iterate, direction: Direction, mu: float) -> float:
        """Of the merit along the direction."""
        return dot(iterate.point.gradient, direction.w[: self.n]) + mu * direction.barrier_slope

    def lagrangian_gradient(self, point: Point, y: Vector) -> Vector:
        return np.concatenate([self.form.lagrangian_gradient(point, y), -y])

    def signed(self, v: Vector) -> Vector:
        """For each bound, the entry of a vector like w, negated at upper bounds."""
        picked = v[self.variable]
        picked[self.lower_count :] *= -1
        return picked

    def at(self, point: Point, slacks: Vector, gap: Vector | None = None) -> Iterate:
        """The iterate at an evaluated point and slacks, all strictly inside their bounds, or else `gap` inside."""
        w, zeros = np.concatenate([point.x, slacks]), np.zeros(self.count)
        w, gap, barrier = self.kernels.move(w, zeros + np.inf if gap is None else gap, w, zeros, 0.0)
        return Iterate(point, w, gap, barrier, *self.kernels.violation(point.c, w))

    def trial(self, iterate: Iterate, direction: Direction, alpha: float, keep: float = 0.0) -> Iterate | None:
        """The iterate a step away, keeping the given share of each gap. None if the functions do not exist there."""
        w, gap, barrier = self.kernels.move(iterate.w, iterate.gap, direction.w, direction.gap, alpha, keep)
        point = self.form.evaluate(w[: self.n])
        violation, theta = self.kernels.violation(point.c, w)
        return Iterate(point, w, gap, barrier, violation, theta) if math.isfinite(point.f + theta + barrier) else None

    def complete(
        self, iterate: Iterate, y: Vector, z: Vector, mu: float, dz: Vector | None = None, alpha: float = 0.0
    ) -> None:
        """Gives an iterate, whose point is differentiated, the multipliers y and z + alpha * dz."""
        moved = self.kernels.move_duals(iterate.gap, z, z if dz is None else dz, alpha, mu, SPREAD)
        iterate.z, iterate.mean, iterate.least, iterate.most, iterate.z_sum = moved
        if self._y_signs is not None and (wrong := y * self._y_signs < 0).any():
            # The wrong sign would turn the curvature of a constraint upside down. Its z has the right one.
            y = np.where(wrong, self.kernels.dual_residual(np.zeros(len(iterate.w)), iterate.z)[self.n :], y)
        iterate.y, iterate.gradient = y, self.lagrangian_gradient(iterate.point, y)
        iterate.dual_error = None

    def dual_residual(self, iterate: Iterate) -> Vector:
        return self.kernels.dual_residual(iterate.gradient, iterate.z)

    def dual_error(self, iterate: Iterate) -> float:
        if iterate.dual_error is None:
            iterate.dual_error = largest(self.dual_residual(iterate))
        return iterate.dual_error

    def error(self, iterate: Iterate, mu: float) -> float:
        """In the optimality conditions of the barrier problem, relative to the multipliers where those are large."""
        size = (iterate.z_sum + float(np.abs(iterate.y).sum())) / max(1, self.count + self.m)
        off_center = max(iterate.most - mu, mu - iterate.least) if self.count else 0.0
        return max(
            largest(iterate.violation), max(self.dual_error(iterate), off_center) / max(1.0, size / LARGE_MULTIPLIERS)
        )

    def assemble(
        self,
        iterate: Iterate,
        hessian: Vector | LowRank | None,
        diagonal: Vector | None = None,
        regularization: Vector | None = None,
    ) -> None:
        """Sets up the KKT matrix at the iterate, with any additions to the diagonals of the Hessian and the rows."""
        self._weights, dual = self.kernels.weights(iterate.gap, iterate.z)
        if regularization is not None:
            dual += regularization
        primal = self._weights[: self.n]
        self.kkt.assemble(hessian, iterate.point.jacobian, primal if diagonal is None else primal + diagonal, dual)

    def direction(
        self,
        iterate: Iterate,
        mu: float,
        shift: Vector | None = None,
        violation: Vector | None = None,
        tolerance: float = 1e-10,
    ) -> Direction:
        """The Newton step toward gap * z = mu + shift that removes the given violation, by default the iterate's."""
        return Direction(
            *self.kernels.newton(
                lambda rhs: self.kkt.solve(rhs, math.inf if self.kkt.proven <= tolerance else tolerance),
                iterate.gap,
                iterate.z,
                self._weights,
                iterate.gradient,
                iterate.violation if violation is None else violation,
                mu,
                shift,
            )
        )
