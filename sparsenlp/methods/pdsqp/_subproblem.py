"""The stabilized QP subproblem, convexified in full."""

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Vector
from sparsenlp.kkt import Layout
from sparsenlp.methods.pdsqp._inexact import InexactSolver
from sparsenlp.methods.pdsqp._merit import LONGEST_STEP, Direction, Merit
from sparsenlp.model._form import Form, Point
from sparsenlp.qp._regularized import AT_LOWER, AT_UPPER, FREE, SMALL, RegularizedQP
from sparsenlp.run._result import Status
from sparsenlp.run._run import Run
from sparsenlp.run._stopping import Stop

LEAST_CURVATURE = 1e-8  # lambda_min
LINEAR_SHARE = 1e-2  # of it stays in a linear program, or rounding errors would carry x along a line of solutions
EXACT, INEXACT = 1e-9, 1e-4  # the subproblem's tolerances, relative to the residuals of the iterate
HASTY_ROUNDS, HASTY_IDLE = 16, 3  # of block pivoting in `auto`, and without fewer faults; then a warm ipm is faster
HASTY_GROWTH = 2  # it is also if the faults grow beyond this multiple of the first ones
TRUSTED_DISTANCE = 1e-3  # from a bound that a warm start's multiplier may call active
LEAST_RESIDUAL, LEAST_TOLERANCE = 1e-8, 1e-11  # below these, rounding errors keep the subproblem from following
FAR_TOO_LONG = 10.0  # times the longest step: such a direction is computed again, with damping
ROUGH, CAREFUL = 0.1, 1e-3  # the errors allowed in a large subproblem, after a long step and after a short one
NEARLY_THERE = 1e-5  # the residual below which none is, so that the method ends on an exact active set
SHORT = 0.2  # a step length that shows the model to be poor


class Subproblem:
    """That of pdsqp: the Hessian is shifted until the program is convex in all its variables.

    Its unknowns are the step in x, the new multipliers, and the new slacks less c.
    """

    def __init__(self, run: Run, form: Form) -> None:
        if form.hessian_pattern is None:
            raise ValueError("pdsqp and dcpdsqp need exact second derivatives: ipm, s2qp and filtersqp do without")
        self.form, self._counts, self._options = form, run.ledger.counts, run.options
        patterns = form.hessian_pattern, form.jacobian_pattern
        layout = run.layout(*patterns) if run.options.backend in ("auto", "native") else Layout(*patterns, "native")
        self.qp = RegularizedQP(layout, run.ledger, run.options.threads)
        self._damping, self._inexact, self._settled = 0.0, INEXACT, False
        self._is_newton = False  # the last step was whole and unshifted, so the errors should fall with the residual
        self._large = InexactSolver(self.qp)
        self._hasty = run.warm and run.options.method == "auto" and len(self.qp.w) > SMALL

    def restart(self, point: Point, y: Vector, trust_multipliers: bool) -> None:
        """Guesses the working set: the bounds that are reached or broken, and those nearer than their multipliers."""
        qp, form, self._damping = self.qp, self.form, 0.0
        self._large.reset()
        z, reach = -form.lagrangian_gradient(point, y), TRUSTED_DISTANCE * trust_multipliers
        for part, value, lower, upper, pull in (
            (qp.x, point.x, form.lb, form.ub, z),
            (qp.s, point.c, form.cl, form.cu, y),
        ):
            at_lower, at_upper = value + np.clip(pull, -reach, 0) <= lower, value + np.clip(pull, 0, reach) >= upper
            qp.state[part] = np.where(at_lower, AT_LOWER, np.where(at_upper, AT_UPPER, FREE))

    def direction(self, point: Point, y: Vector, merit: Merit, residual: float) -> Direction:
        """A direction in which the merit function falls. The smaller the residual, the more exact it is."""
        size, closeness = max(1.0, largest(point.x)), min(1.0, max(residual, LEAST_RESIDUAL))
        self._load(point, y, merit)
        self._set_tolerances(largest(self.form.excess(point.c)), closeness)
        longest = self.qp.engine.longest_step = LONGEST_STEP * size
        self._force = largest(self.form.lagrangian_gradient(point, y))
        share = max(closeness, LINEAR_SHARE) if self.form.is_linear else closeness
        self._least_shift = max(self._damping, LEAST_CURVATURE * share / size)
        d = self._convexified_direction(point, y, merit)
        if largest(d.x) > FAR_TOO_LONG * longest and self._force > FAR_TOO_LONG * self._least_shift * longest:
            self._least_shift = self._damping = self._force / longest
            d = self._convexified_direction(point, y, merit)
        return d

    def correction(self, error: Vector) -> Vector:
        """How the last direction would change, on its working set, were the constraints higher by `error`."""
        rhs = np.zeros(len(self.qp.w))
        rhs[self.qp.y] = -error
        return self.qp.respond(rhs, self._large.is_interior)[self.qp.x]

    def learn(self, d: Direction, alpha: float) -> None:
        """After a short step, solves exactly and, as Levenberg does, adds curvature that would have made it longer."""
        self._inexact = INEXACT if alpha >= SHORT else 0.0
        self._is_newton = alpha == 1 and self.shift <= LEAST_CURVATURE
        if alpha == 1:
            self._damping /= 10
        elif alpha < SHORT and (square := dot(d.x, d.x)):
            curvature = dot(d.x, self.form.hessian_times(self._hessian, d.x)) / square + self.shift
            curvature = min(max(curvature, self._least_shift), self._force / largest(d.x))
            self._damping = curvature / (4 * max(alpha, 1e-8))

    @property
    def may_be_short(self) -> bool:
        """Whether a shift held the last direction back. Doubled, an interior one would run into bounds."""
        return self.shift > LEAST_CURVATURE and not self._large.is_interior

    @property
    def shift(self) -> float:
        """The most that the last subproblem added to the diagonal of the Hessian."""
        return largest(self.qp.diagonal[self.qp.x])

    def _load(self, point: Point, y: Vector, merit: Merit) -> None:
        qp, form, c = self.qp, self.form, point.c
        self._hessian = form.hessian(point.x, y)
        if largest(self._hessian) == np.inf:
            self._hessian = np.where(np.isfinite(self._hessian), self._hessian, 0.0)
        qp.set_matrix(self._hessian, point.jacobian)
        qp.set_bounds(form.lb - point.x, form.ub - point.x, form.cl - c, form.cu - c)
        qp.linear[qp.x], qp.center[qp.y], qp.center[qp.s] = point.gradient, merit.estimate, merit.slacks(point, y) - c
        qp.engine.shift = min(qp.engine.shift, largest(self._hessian))

    def _set_tolerances(self, violation: float, closeness: float) -> None:
        engine, unnoticed = self.qp.engine, 0.1 * self._options.tol * min(1.0, self.form.objective_scale)
        share = min(ROUGH if self._inexact else CAREFUL, closeness if self._is_newton else 1.0)
        self._share = 0.0 if closeness < NEARLY_THERE else share
        engine.primal_tolerance = max(EXACT * closeness, self._inexact * min(1.0, violation))
        engine.dual_tolerance = max(EXACT * closeness, self._inexact * closeness, min(unnoticed, 0.1 * closeness))

    def _convexified_direction(self, point: Point, y: Vector, merit: Merit) -> Direction:
        """Once the working set has settled, the shift falls on the fixed variables, where it leaves the step exact."""
        qp, working_set = self.qp, self.qp.state.copy()
        kinds = {kind: self._counts[kind] for kind in ("preconvexifications", "concurrent_convexifications")}
        qp.regularize(self._least_shift, merit.mu)
        if self._settled:
            qp.convexify()
        qp.free_all()
        qp.convexify(released_only=self._settled)
        self._counts["full_convexifications"] += any(self._counts[kind] > count for kind, count in kinds.items())
        self._counts.update(kinds)
        qp.state[:], shifted = working_set, (qp.diagonal > self._least_shift).any()
        d = self._solve(y)
        self._settled = bool(shifted) and np.array_equal(qp.state, working_set)
        return d

    def _settles_soon(self) -> bool:
        faults: list[int] = []
        while not self.qp.pivot(1):
            faults.append(self.qp.engine.faults)
            idle = len(faults) - 1 - faults.index(min(faults))
            if len(faults) >= HASTY_ROUNDS or idle >= HASTY_IDLE or faults[-1] > HASTY_GROWTH * (faults[0] + 1):
                return False
        return True

    def _solve(self, y: Vector) -> Direction:
        qp, tolerance = self.qp, max(1e-2 * self.qp.engine.dual_tolerance, LEAST_TOLERANCE)
        qp.w[:] = qp.center
        qp.w[qp.y] = y
        if self._hasty:
            qp.convexify()
            if not self._settles_soon():
                raise Stop(Status.STALLED, "the active set has changed too much for SQP to pay")
        elif len(qp.w) > SMALL:
            self._large.solve(y, tolerance, self._share)
        elif not qp.solve_nearby(patient=False):
            qp.solve_afresh(tolerance, patient=False)
        return Direction(qp.w[qp.x].copy(), qp.w[qp.y] - y, qp.w[qp.s] - qp.center[qp.s])
