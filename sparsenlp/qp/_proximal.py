"""The proximal method of multipliers: a sequence of regularized programs, each centered on the last one's solution.

Once the working set has settled, a round costs one solve and acts like a step of iterative refinement. If there is no
solution, the steps in y or x tend to a certificate instead.
"""

import math
from collections.abc import Callable

import numpy as np

from sparsenlp._ext._vectors import Products, dot, largest
from sparsenlp._ledger import Ledger, OutOfTime
from sparsenlp._types import Vector
from sparsenlp.kkt import Layout, Uncorrectable
from sparsenlp.qp._certificates import cleaned, proves_infeasible, proves_unbounded
from sparsenlp.qp._program import MOST_EXCUSED, Program, Solution, support
from sparsenlp.qp._regularized import FREE, RegularizedQP
from sparsenlp.qp._saddle import escape_direction
from sparsenlp.qp._units import Units

FIRST_WEIGHT, INTERIOR_WEIGHT, LEAST_WEIGHT = 1e-8, 1e-11, 1e-14  # of the proximal terms, in the scaled program
FINE_WEIGHT = 1e-18  # the multipliers converge only once their weight is below the squared least singular value of J
FAR_START = 100.0  # of the best point's size: the interior method is slow to move outward
CRAWL_WEIGHT = 1e-22  # lets a variable with a tiny slope and no curvature reach its bound
LEAST_SQUARES_WEIGHTS = 1e-10, 1e-10, 1e-12, 1e-12, 1e-14, 1e-14
INTERIOR_TOLERANCE = 1e-11
PATIENCE = 6  # rounds without progress
SADDLE_ESCAPES = 200
# Solves leave noise in entries that should be zero. An x or y is thus resolved down to a share of the largest, in the
# scaled program, and to a fixed size should all vanish.
RESOLVED_SHARE, LEAST_SIZE = 1e-4, 1e-10
UNNOTICED, LOOSEST = 0.1, 1e-8  # a working set may be wrong by this share of the tolerance, or of the second number
MOST_GROWTH = 16.0  # of a given unit by equilibration, which would blow up a variable whose entries are all noise
STEEPEST = 1e4  # scaled slope. Beyond it the curvature hardly matters, and the multipliers would outgrow their weight.
POLISHED = 1e-11  # short of this, rounds go on beyond the tolerance while each gains a digit: they cost one solve
NEARLY_FEASIBLE = 1e-6  # from here on, the objectives of a nonconvex program's points can be compared
SAME_OBJECTIVE, LOWER_OBJECTIVE = 1e-9, 1e-14  # relative changes that rank two points, and that count as progress
GOOD_ROUND, USEFUL_ROUND = 0.01, 0.9  # of the errors. Above the first the weights fall; above the second it was idle.
FURTHEST_ESCAPE = 1e3  # from a saddle, relative to x: a ray that proves nothing must end somewhere
DIGIT = 0.1  # what a round must leave of the errors, at most, for polishing to go on


class Finished(Exception):
    """Carries the answer out of the search."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution


def _power_of_two(size: float) -> float:
    return 2.0 ** -min(max(math.frexp(size)[1], -500), 500) if size else 1.0


class ProximalSolver:
    """Solves programs on one pattern. `report`, if set, sees the point of each round.

    Each program is equilibrated, from `units` if set. Scaled sizes below `least_size` are not resolved,
    unless the slopes and the misses at zero are all smaller.
    """

    _patient = True  # whether it may change one bound at a time

    def __init__(
        self, layout: Layout, ledger: Ledger, threads: int | None = None, least_size: float = LEAST_SIZE
    ) -> None:
        self.qp, self._coarsest = RegularizedQP(layout, ledger, threads), least_size
        self.units: Units | None = None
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
        phases: list[Callable[[], object]] = [
            self._converge,
            self._cross_over,
            self._seek_feasibility,
            self._cross_over_finely,
            self._persist,
        ]
        for phase in phases:
            try:
                phase()
            except Uncorrectable:
                self._place(self.best)
            if max(self.best.errors) <= self._tol:
                return

    def _load(self, start: Solution | None) -> None:
        qp, program = self.qp, self._program
        x_unit, row_unit, unit = self.units or (np.ones(qp.n), np.ones(qp.m), 1.0)
        qp.set_matrix(unit * program.hessian, program.jacobian)
        scale = np.concatenate([x_unit, row_unit])
        self._scale_matrix(scale)
        weight = _power_of_two(largest(qp.values.take(qp.layout.hessian_position)))
        qp.values[qp.layout.hessian_position] *= weight
        balance = qp.engine.equilibrate()
        if self.units is not None:
            np.minimum(balance[qp.x], MOST_GROWTH, out=balance[qp.x])
        self._scale_matrix(balance)
        scale, weight = scale * balance, weight * unit
        self._x_scale, self._row_scale = scale[qp.x], scale[qp.y]
        hessian, gradient = qp.values.take(qp.layout.hessian_position), weight * self._x_scale * program.gradient
        curvature, slope = largest(hessian), largest(gradient)
        again = _power_of_two(max(curvature, math.sqrt(curvature * slope), slope / STEEPEST) if curvature else slope)
        qp.values[qp.layout.hessian_position], qp.linear[qp.x] = again * hessian, again * gradient
        self._weight, self._curvature, self._slope = weight * again, again * curvature, again * slope
        qp.engine.shift, qp.engine.first_distance, qp.engine.convex = 0.0, 1.0, self._convex
        forced = largest(np.clip(0.0, program.cl, program.cu) * self._row_scale)
        self._least_size = min(self._coarsest, max(self._slope, forced) or 1.0)
        self._place(start)

    def _scale_matrix(self, scale: Vector) -> None:
        self.qp.values *= scale.take(self._columns) * scale.take(self.qp.layout.pattern.indices)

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

    def _floors(self) -> tuple[float, float]:
        """The least sizes of a scaled x and y that are resolved."""
        qp = self.qp
        x, y = largest(qp.w[qp.x]), largest(qp.w[qp.y])
        y = min(y, MOST_EXCUSED * (self._slope + self._curvature * x))
        return max(RESOLVED_SHARE * x, self._least_size), max(RESOLVED_SHARE * y, self._least_size)

    def _assess(self) -> Solution:
        qp, program, y_scale = self.qp, self._program, self._row_scale / self._weight
        x, scaled = qp.w[qp.x] * self._x_scale, qp.w[qp.x]
        x = np.where(scaled <= qp.lower[qp.x], program.lb, np.where(scaled >= qp.upper[qp.x], program.ub, x))
        x_floor, y_floor = self._floors()
        floors = x_floor * self._x_scale, y_floor * y_scale, x_floor * self._least_size / self._weight
        x = np.minimum(np.maximum(x, program.lb), program.ub)
        return program.assess(x, qp.w[qp.y] * y_scale, qp.state[qp.x].copy(), qp.state[qp.s].copy(), floors)

    def _is_best(self, solution: Solution) -> bool:
        best, change = self.best, solution.objective - self.best.objective
        comparable = not self._convex and max(solution.errors[0], best.errors[0]) <= NEARLY_FEASIBLE
        if comparable and abs(change) > SAME_OBJECTIVE * abs(best.objective):
            return change < 0
        return max(solution.errors) <= max(best.errors)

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
        share, (x_floor, y_floor) = UNNOTICED * min(self._tol, LOOSEST), self._floors()
        qp.engine.primal_tolerance, qp.engine.dual_tolerance = share * x_floor, share * y_floor

    def _converge(self, persist: bool = False, dual: float = FIRST_WEIGHT) -> bool:
        """Proximal rounds from w, for as long as they gain and, unless `persist`, are cheap.

        False if one was too costly.
        """
        qp, primal = self.qp, FIRST_WEIGHT
        last, idle = (math.inf, math.inf, math.inf), 0
        mark, lowest = math.inf, math.inf
        while idle < PATIENCE:
            self._recenter(primal, dual)
            if not qp.solve_nearby(not self._convex, self._patient):
                if not (persist and self._patient):
                    return False
                qp.solve_afresh(INTERIOR_TOLERANCE) if self._convex else self._descend()
            solution = self._record()
            errors, shifted = solution.errors, bool((qp.diagonal > primal).any())
            if max(errors) <= self._tol:
                if POLISHED < max(errors) < DIGIT * max(last) and self._rounds > 0:
                    last = errors
                    continue
                if not self._leave_saddle(solution):
                    raise Finished(solution._replace(status="optimal"))
                self.best = self._assess()
                continue
            self._test_certificates(solution, qp.w - qp.center)
            if max(errors[0], errors[2]) > max(self._tol, GOOD_ROUND * max(last[0], last[2])):
                dual = max(min(dual, LEAST_WEIGHT), dual / 100)
            if errors[1] > max(self._tol, GOOD_ROUND * last[1]) and not shifted:
                primal = max(CRAWL_WEIGHT, primal / 100)
            lower = solution.objective < lowest - LOWER_OBJECTIVE * abs(solution.objective)
            descending = lower and errors[0] <= NEARLY_FEASIBLE
            idle = 0 if max(errors) < USEFUL_ROUND * mark or descending else idle + 1
            if shifted and max(errors[0], last[0]) <= NEARLY_FEASIBLE:
                self._extend_step()
            last, mark = errors, min(mark, max(errors))
            if descending:
                lowest, persist = solution.objective, persist or not self._convex
        return True

    def _extend_step(self) -> None:
        """A shift holds each round back. This follows its step on, to the minimum of the objective or to a bound."""
        qp = self.qp
        step, pattern = qp.w - qp.center, qp.layout.pattern
        step[qp.y] = 0.0
        change = Products(pattern, pattern.lines).symmetric_times(qp.values, step[: pattern.lines])[qp.x]
        slope, curvature = dot(qp.linear, step) + dot(change, qp.w[qp.x]), dot(change, step[qp.x])
        if slope < 0:
            length = min(self._room(step), -slope / curvature if curvature > 0 else math.inf, FURTHEST_ESCAPE)
            np.clip(qp.w + length * step, qp.lower, qp.upper, out=qp.w)

    def _room(self, direction: Vector) -> float:
        """The multiple of a direction that reaches the first bound."""
        qp, moving = self.qp, direction != 0
        room = (np.where(direction > 0, qp.upper, qp.lower) - qp.w)[moving] / direction[moving]
        return float(room.min(initial=math.inf))

    def _descend(self) -> None:
        self.qp.convexify()
        self.qp.descend()

    def _persist(self) -> None:
        self._place(self.best)
        self._converge(persist=True)

    def _cross_over(self, dual: float | None = None) -> None:
        qp = self.qp
        self._place(None)
        self._recenter(INTERIOR_WEIGHT, dual or INTERIOR_WEIGHT)
        qp.interior(INTERIOR_TOLERANCE, recenter=True)
        self._test_certificates(self._record(), qp.w)
        qp.move_to_working_set()
        self._converge(dual=dual or FIRST_WEIGHT)

    def _cross_over_finely(self) -> None:
        if self._convex:
            self._cross_over_from_afar()

    def _cross_over_from_afar(self) -> None:
        """For nearly dependent rows, whose misses are each within the tolerance but add up."""
        self._place(self.best)
        self.qp.engine.first_distance = FAR_START * largest(self.qp.w)
        self._cross_over(FINE_WEIGHT)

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
        program = self._program
        if solution.errors[0] <= self._tol:
            return
        for y in cleaned(support(step[self.qp.y], program.cl, program.cu)[0], self._row_scale):
            if proves_infeasible(program, y, solution.x):
                raise Finished(solution._replace(status="infeasible", certificate=y))

    def _test_certificates(self, solution: Solution, step: Vector) -> None:
        self._test_infeasible(solution, step)
        if max(solution.errors[1:]) > self._tol:
            self._test_unbounded(solution, step)

    def _test_unbounded(self, solution: Solution, step: Vector) -> None:
        """A ray proves nothing without a feasible point, and far along it rounding hides whether a point is one."""
        program, direction = self._program, step[self.qp.x]
        rays = cleaned(direction - support(direction, program.lb, program.ub)[0], self._x_scale)
        ray = next((d for d in rays if proves_unbounded(program, d, solution.x)), None)
        if ray is None:
            return
        saved = self.qp.vectors.copy(), self.qp.state.copy()
        near = self._least_squares()
        for point in (near, solution) if near.errors[0] <= self._tol else ():
            if point.errors[0] <= self._tol and proves_unbounded(program, ray, point.x):
                raise Finished(point._replace(status="unbounded", certificate=ray))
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
        room = self._room(direction)
        if room == math.inf:
            self._test_unbounded(solution, direction)
        qp.w += direction * min(room, FURTHEST_ESCAPE * max(1.0, largest(qp.w[qp.x])))
        np.clip(qp.w, qp.lower, qp.upper, out=qp.w)
        return True
