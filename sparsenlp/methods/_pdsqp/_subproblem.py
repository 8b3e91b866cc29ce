"""The stabilized QP subproblem, convexified in full or dynamically."""

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._types import Vector
from sparsenlp.kkt import Layout
from sparsenlp.methods._pdsqp._merit import LONGEST_STEP, Direction, Merit
from sparsenlp.methods._run import Run
from sparsenlp.model._form import Form, Point
from sparsenlp.qp._regularized import AT_LOWER, AT_UPPER, FREE, RegularizedQP

LEAST_CURVATURE = 1e-8  # lambda_min
TOLERANCE = 1e-9  # on the bounds and the multipliers


class FullSubproblem:
    """That of pdsqp: the Hessian is shifted until the program is convex in all its variables.

    Its unknowns are the step in x, the new multipliers, and the new slacks less c.
    """

    def __init__(self, run: Run, form: Form) -> None:
        self.form, self.counts = form, run.ledger.counts
        assert form.hessian_pattern is not None
        patterns = form.hessian_pattern, form.jacobian_pattern
        layout = run.layout(*patterns) if run.options.backend in ("auto", "native") else Layout(*patterns, "native")
        self.qp = RegularizedQP(layout, run.ledger, run.options.threads)
        self._damping = 0.0

    def guess_working_set(self, point: Point, y: Vector, trust_multipliers: bool) -> None:
        """The bounds that are reached or broken, and those nearer than their multipliers are large."""
        qp, form = self.qp, self.form
        z = -form.lagrangian_gradient(point, y)
        for part, value, lower, upper, pull in (
            (qp.x, point.x, form.lb, form.ub, z),
            (qp.s, point.c, form.cl, form.cu, y),
        ):
            pull = np.clip(pull, -1e-3, 1e-3) * trust_multipliers
            at_lower, at_upper = value + np.minimum(pull, 0) <= lower, value + np.maximum(pull, 0) >= upper
            qp.state[part] = np.where(at_lower, AT_LOWER, np.where(at_upper, AT_UPPER, FREE))

    def reset(self) -> None:
        self._damping = 0.0

    def direction(self, point: Point, y: Vector, merit: Merit, residual: float) -> Direction:
        """A direction in which the merit function falls. The smaller the residual, the more exact it is."""
        qp, form, c = self.qp, self.form, point.c
        self._hessian = hessian = form.hessian(point.x, y)
        if largest(hessian) == np.inf:
            self._hessian = np.where(np.isfinite(hessian), hessian, 0.0)
        qp.set_matrix(self._hessian, point.jacobian)
        qp.set_bounds(form.lb - point.x, form.ub - point.x, form.cl - c, form.cu - c)
        qp.linear[qp.x], qp.center[qp.y], qp.center[qp.s] = point.gradient, merit.estimate, merit.slacks(point, y) - c
        size, closeness = max(1.0, largest(point.x)), min(1.0, max(residual, 1e-8))
        qp.engine.tolerance, qp.engine.longest_step = TOLERANCE * closeness, LONGEST_STEP * size
        qp.engine.shift = min(qp.engine.shift, largest(self._hessian))
        self._force = largest(form.lagrangian_gradient(point, y))
        self._least_shift = max(self._damping, LEAST_CURVATURE * closeness / size)
        d = self._convexified_direction(point, y, merit)
        if largest(d.x) > 10 * LONGEST_STEP * size and self._force / (LONGEST_STEP * size) > 10 * self._least_shift:
            self._least_shift = self._damping = self._force / (100 * size)
            d = self._convexified_direction(point, y, merit)
        return d

    def correction(self, error: Vector) -> Vector:
        """How the last direction would change, on its working set, were the constraints higher by `error`."""
        rhs = np.zeros(len(self.qp.w))
        rhs[self.qp.y] = -error
        return self.qp.respond(rhs)[self.qp.x]

    def adapt_damping(self, d: Direction, alpha: float) -> None:
        """As in Levenberg's method: after a short step, adds the curvature that would have made it a full one."""
        if alpha >= 0.5:
            self._damping /= 10 if alpha == 1 else 1
        elif alpha < 0.2 and (square := float(d.x @ d.x)):
            alpha = max(alpha, 1e-8)
            curvature = max(
                float(d.x @ self.form.hessian_times(self._hessian, d.x)) / square + self.shift, self._least_shift
            )
            self._damping = 0.25 * min(curvature, self._force / largest(d.x)) / alpha

    @property
    def shift(self) -> float:
        """The most that the last subproblem added to the diagonal of the Hessian."""
        return largest(self.qp.diagonal[self.qp.x])

    def _convexified_direction(self, point: Point, y: Vector, merit: Merit) -> Direction:
        qp, working_set = self.qp, self.qp.state.copy()
        qp.regularize(self._least_shift, merit.mu)
        qp.free_all()
        qp.convexify()
        qp.state[:] = working_set
        return self._solve(y)

    def _solve(self, y: Vector) -> Direction:
        qp = self.qp
        qp.w[:] = qp.center
        qp.w[qp.y] = y
        if not qp.solve_nearby():
            qp.solve_afresh(max(qp.engine.tolerance, 1e-11))
        return Direction(qp.w[qp.x].copy(), qp.w[qp.y] - y, qp.w[qp.s] - qp.center[qp.s])


class DynamicSubproblem(FullSubproblem):
    """That of dcpdsqp: shifts reach only the free variables, and then those that the solver sets free."""

    def _convexified_direction(self, point: Point, y: Vector, merit: Merit) -> Direction:
        self.qp.regularize(self._least_shift, merit.mu)
        d = self._solve(y)
        if merit.slope(point, y, d) <= merit.noise(point, y):
            return d
        self.counts["postconvexifications"] += 1
        return super()._convexified_direction(point, y, merit)
