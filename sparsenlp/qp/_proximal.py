"""The proximal method of multipliers: a sequence of regularized programs, each centered on the last one's solution.

Once the working set has settled, a round costs one solve and acts like a step of iterative refinement. If there is no
solution, the steps in y or x tend to a certificate instead.
"""

import math
from collections.abc import Callable

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._ledger import Ledger, OutOfTime
from sparsenlp._types import Vector
from sparsenlp.kkt import Layout, Uncorrectable
from sparsenlp.qp._program import Program, Solution
from sparsenlp.qp._regularized import FREE, RegularizedQP
from sparsenlp.qp._saddle import escape_direction

FIRST_WEIGHT, INTERIOR_WEIGHT, LEAST_WEIGHT = 1e-8, 1e-11, 1e-14  # of the proximal terms, in the scaled program
LEAST_SQUARES_WEIGHTS = 1e-10, 1e-10, 1e-12, 1e-12, 1e-14, 1e-14
INTERIOR_TOLERANCE = 1e-11
PATIENCE = 6  # rounds without progress
SADDLE_ESCAPES = 200


class Finished(Exception):
    """Carries the answer out of the search."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution


def _power_of_two(size: float) -> float:
    return 2.0 ** -min(max(math.frexp(size)[1], -500), 500) if size else 1.0


class ProximalSolver:
    """Solves programs on one pattern. `report`, if set, sees the point of each round."""

    def __init__(self, layout: Layout, ledger: Ledger, threads: int | None = None) -> None:
        self.qp = RegularizedQP(layout, ledger, threads)
        self.report: Callable[[Solution], None] | None = None
        self._columns = layout.pattern.line_of_entries()

    def solve(self, program: Program, start: Solution | None, tol: float, convex: bool, rounds: int = 3000) -> Solution:
        """A solution, a certificate, or else the best point found. `best` holds that point if Ctrl-C intervenes."""
        self._program, self._tol, self._convex, self._rounds, self._escapes = program, tol, convex, rounds, 0
        self._load(start)
        self.best = self._assess()
        try:
            self._search()
        except Finished as finished:
            return finished.solution
        except OutOfTime:
            return self.best._replace(status="time_limit")
        return self.best._replace(status="optimal") if max(self.best.errors) <= tol else self.best

    def _search(self) -> None:
        phases = [self._converge, self._cross_over, self._seek_feasibility, self._persist]
        for phase in phases:
            try:
                phase()
            except Uncorrectable:
                self._place(self.best)
            if max(self.best.errors) <= self._tol:
                return

    def _load(self, start: Solution | None) -> None:
        qp, program = self.qp, self._program
        weight = _power_of_two(largest(program.hessian))
        qp.set_matrix(weight * program.hessian, program.jacobian)
        scale = qp.engine.equilibrate()
        qp.values *= scale.take(self._columns) * scale.take(qp.layout.pattern.indices)
        self._x_scale, self._row_scale = scale[qp.x], scale[qp.y]
        hessian, gradient = qp.values.take(qp.layout.hessian_position), weight * self._x_scale * program.gradient
        curvature, slope = largest(hessian), largest(gradient)
        again = _power_of_two(max(curvature, math.sqrt(curvature * slope)) or slope)
        qp.values[qp.layout.hessian_position], qp.linear[qp.x] = again * hessian, again * gradient
        self._weight = weight * again
        qp.engine.shift, qp.engine.convex = 0.0, self._convex
        self._place(start)

    def _place(self, start: Solution | None) -> None:
        qp, program, x_scale, row_scale = self.qp, self._program, self._x_scale, self._row_scale
        if start is None:
            qp.w[:], qp.state[:] = 0.0, FREE
        else:
            qp.w[qp.x], qp.w[qp.y] = start.x / x_scale, start.y * self._weight / row_scale
            qp.w[qp.s] = program.rows.times(program.jacobian, start.x) * row_scale
            qp.state[qp.x], qp.state[qp.s] = start.variables, start.rows
        qp.set_bounds(program.lb / x_scale, program.ub / x_scale, program.cl * row_scale, program.cu * row_scale)
        np.clip(qp.w, qp.lower, qp.upper, out=qp.w)
        qp.move_to_working_set()

    def _assess(self) -> Solution:
        qp = self.qp
        x, y = qp.w[qp.x] * self._x_scale, qp.w[qp.y] * self._row_scale / self._weight
        return self._program.assess(x, y, qp.state[qp.x].copy(), qp.state[qp.s].copy())

    def _is_best(self, solution: Solution) -> bool:
        best, change = self.best, solution.objective - self.best.objective
        if self._convex or max(solution.errors[0], best.errors[0]) > 1e-6 or abs(change) <= 1e-9 * abs(best.objective):
            return max(solution.errors) <= max(best.errors)
        return change < 0

    def _record(self) -> Solution:
        """Counts a round that has ended at w."""
        solution = self._assess()
        if self._is_best(solution):
            self.best = solution
        if self.report is not None:
            self.report(solution)
        self._rounds -= 1
        if self._rounds <= 0 and max(solution.errors) > self._tol:
            raise Finished(self.best._replace(status="iteration_limit"))
        return solution

    def _recenter(self, primal: float, dual: float) -> None:
        qp = self.qp
        qp.center[:] = qp.w
        qp.regularize(primal, dual)
        qp.engine.primal_tolerance = qp.engine.dual_tolerance = 1e-4 * min(self._tol, 1e-8)

    def _converge(self, persist: bool = False) -> None:
        """Proximal rounds from w, for as long as they gain and, unless `persist`, are cheap."""
        qp, primal, dual = self.qp, FIRST_WEIGHT, FIRST_WEIGHT
        last, idle = (math.inf, math.inf, math.inf), 0
        mark, lowest = math.inf, math.inf
        while idle < PATIENCE:
            self._recenter(primal, dual)
            if not qp.solve_nearby(monotone=not self._convex):
                if not persist:
                    return
                qp.solve_afresh(INTERIOR_TOLERANCE) if self._convex else self._descend()
            solution = self._record()
            errors, shifted = solution.errors, bool((qp.diagonal > primal).any())
            if max(errors) <= self._tol:
                if not self._leave_saddle(solution):
                    raise Finished(solution._replace(status="optimal"))
                self.best = self._assess()
                continue
            self._test_certificates(solution, qp.w - qp.center)
            if max(errors[0], errors[2]) > max(self._tol, 0.01 * max(last[0], last[2])):
                dual = max(LEAST_WEIGHT, dual / 100)
            if errors[1] > max(self._tol, 0.01 * last[1]) and not shifted:
                primal = max(LEAST_WEIGHT, primal / 100)
            descending = errors[0] <= 1e-6 and solution.objective < lowest - 1e-14 * abs(solution.objective)
            idle = 0 if max(errors) < 0.9 * mark or descending else idle + 1
            last, mark = errors, min(mark, max(errors))
            if descending:
                lowest, persist = solution.objective, persist or not self._convex

    def _descend(self) -> None:
        self.qp.convexify()
        self.qp.descend()

    def _persist(self) -> None:
        self._place(self.best)
        self._converge(persist=True)

    def _cross_over(self) -> None:
        qp = self.qp
        self._place(None)
        self._recenter(INTERIOR_WEIGHT, INTERIOR_WEIGHT)
        qp.interior(INTERIOR_TOLERANCE, recenter=True)
        self._test_certificates(self._record(), qp.w)
        qp.move_to_working_set()
        self._converge()

    def _seek_feasibility(self) -> None:
        if self.best.errors[0] > self._tol:
            self._least_squares()

    def _least_squares(self) -> Solution:
        """Minimizes the sum of squared violations, whose residual is a certificate unless it is zero."""
        qp, values, linear = self.qp, self.qp.values.copy(), self.qp.linear.copy()
        qp.values[qp.layout.hessian_position], qp.linear[:], qp.engine.convex = 0.0, 0.0, True
        try:
            self._place(None)
            for weight in LEAST_SQUARES_WEIGHTS:
                self._recenter(weight, 1.0)
                qp.center[qp.y], qp.engine.dual_tolerance = 0.0, 1e-16
                if not qp.solve_nearby():
                    qp.solve_afresh(1e-14)
                solution = self._assess()
                self._test_infeasible(solution, qp.w)
                if solution.errors[0] <= self._tol:
                    break
            return solution
        finally:
            qp.values[:], qp.linear[:], qp.engine.convex = values, linear, self._convex

    def _test_infeasible(self, solution: Solution, step: Vector) -> None:
        if solution.errors[0] > self._tol:
            certificate = self._program.farkas(step[self.qp.y] * self._row_scale, solution.x)
            if certificate is not None:
                raise Finished(solution._replace(status="infeasible", certificate=certificate))

    def _test_certificates(self, solution: Solution, step: Vector) -> None:
        self._test_infeasible(solution, step)
        if max(solution.errors[1:]) > self._tol:
            self._test_unbounded(solution, step)

    def _test_unbounded(self, solution: Solution, step: Vector) -> None:
        """A ray proves nothing without a feasible point, and far along it rounding hides whether a point is one."""
        direction = step[self.qp.x] * self._x_scale
        if self._program.ray(direction, solution.x) is None:
            return
        saved = self.qp.vectors.copy(), self.qp.state.copy()
        for feasible in self._least_squares(), solution:
            if feasible.errors[0] <= self._tol and (ray := self._program.ray(direction, feasible.x)) is not None:
                raise Finished(feasible._replace(status="unbounded", certificate=ray))
        self.qp.vectors[:], self.qp.state[:] = saved

    def _leave_saddle(self, solution: Solution) -> bool:
        """Follows negative curvature, if there is any, to the nearest bound."""
        qp = self.qp
        if self._convex or self._escapes == SADDLE_ESCAPES:
            return False
        self._escapes += 1
        direction = escape_direction(qp, self._tol, 1e-12)
        if direction is None:
            return False
        moving = direction != 0
        room = (np.where(direction > 0, qp.upper, qp.lower) - qp.w)[moving] / direction[moving]
        if room.min() == math.inf:
            self._test_unbounded(solution, direction)
        qp.w += direction * min(room.min(), 1e3 * max(1.0, largest(qp.w[qp.x])))
        np.clip(qp.w, qp.lower, qp.upper, out=qp.w)
        return True
