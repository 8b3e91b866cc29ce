"""The short way through a warm solve of a small model: full Newton steps, in the work space of the solve before.

Near the last solution, SQP needs no line search and no convexification, and the units that were found still serve. So
this takes plain steps while they shrink, and declares an optimum only by a test that is stricter than the usual one. At
any doubt it gives up, and the solve begins in the usual way.
"""

import threading
from typing import Any, NamedTuple

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._ledger import Ledger, OutOfTime
from sparsenlp._types import Vector
from sparsenlp.kkt import Uncorrectable
from sparsenlp.model._form import Given, Point
from sparsenlp.model._problem import Problem
from sparsenlp.model._reformulations import Scaled, WithoutFixed
from sparsenlp.run._gauge import Errors, Gauge
from sparsenlp.run._iteration import Iteration
from sparsenlp.run._options import Options
from sparsenlp.run._result import Result, Status
from sparsenlp.run._run import OPTIMAL, Run
from sparsenlp.run._stopping import Candidate
from sparsenlp.solver._hidden import FROM_KEYBOARD, Prepared, cut_short

NAME = "newton"
SMALL = 5000  # variables and constraints: beyond so many, setting up is a small part of a solve
MOST_STEPS = 8  # Newton's method that has not converged by then began too far away
CONTRACTION = 0.5  # of each step's length by the next: what shows that they approach one solution
REGULARIZATION = 1e-10  # of the rows. It keeps dependent ones solvable, and each step leaves that share of its error.
QP_TOLERANCE = 1e-13  # for the bounds and multipliers of a step, in the scaled form
LAST_STEP = 1e-4  # of a variable's own value: a Newton step so small leaves an error of about the square of that
NOISE = 1e-10  # of a variable's size: a step or an error that counts as none, as where the variable is zero
MARGIN = 1e-2  # of the tolerance: it covers sizes that were taken nearby,
NEARBY = 0.2  # within this relative change of every variable, parameter and bound
WIDE_MARGIN = 1e-4  # covers any sizes, since a variable's cannot fall below a hundredth of its typical magnitude
ROUNDING = 1e-13  # an error that needs no margin, if it meets the tolerance
WEAK = 1e-6  # of its usual size: a multiplier so small may hide a saddle, which the usual way looks for


class _Measure(NamedTuple):
    """A gauge, which is never changed, and what things were like when it took its sizes and its curvature."""

    gauge: Gauge
    x: Vector
    data: Vector  # the parameters and the bounds
    entries: float  # the largest in the Hessian


class _Lasting(Scaled):
    """A scaled form whose bounds can change. It unscales each point once."""

    _last: tuple[Vector, Vector]

    def point_at(self, x: Vector, unscaled: Vector) -> Point | None:
        """The differentiated point, moved into its bounds. None if it does not exist."""
        self._last = self.clip(x), self.inner.clip(unscaled)
        point = self.evaluate(self._last[0])
        return point if point.finite and self.differentiate(point) else None

    def unscaled(self, x: Vector) -> Vector:
        return self._last[1] if x is self._last[0] else super().unscaled(x)

    def set_bounds(self, problem: Problem) -> None:
        inner = self.inner
        inner.lb, inner.ub, inner.cl, inner.cu = problem.lb, problem.ub, problem.cl, problem.cu
        if isinstance(inner, WithoutFixed):
            given, inner.lb, inner.ub = inner.inner, problem.lb[inner.free], problem.ub[inner.free]
            given.lb, given.ub, given.cl, given.cu = problem.lb, problem.ub, problem.cl, problem.cu
        self.lb, self.ub = inner.lb / self.unit, inner.ub / self.unit
        self.cl, self.cu = inner.cl * self.row_scale, inner.cu * self.row_scale


class _Visit(NamedTuple):
    point: Point
    y: Vector
    residual: Vector
    step: float | None


def _has_settled(x: Vector, moves: Vector, before: Vector, gauge: Gauge) -> bool:
    """Whether the error that each variable has left is small, by its last step or by the rate of its last two.

    This rests on no size of the objective, so it holds however the parameters have changed that.
    """
    allowed, noise = LAST_STEP * np.abs(x), NOISE * gauge.variables.value
    return not np.count_nonzero((moves > allowed + noise) & (moves**3 > (LAST_STEP * allowed + noise) * before**2))


class _Tracker:
    """Passes from result to result. It holds no iterate, so any of them can start a solve, at any time."""

    def __init__(self, run: Run, problem: Any) -> None:
        self._options, self._tapes = vars(run.options), problem._source.tapes
        self.gauge, self._free = run.gauge, problem.lb < problem.ub
        assert run.form.hessian_pattern is not None
        self._layout = run.layout(run.form.hessian_pattern, run.form.jacobian_pattern)
        self._lock, self._ledger = threading.Lock(), Ledger()
        self._problem: Problem | None = None

    def solve(self, problem: Problem, options: Options, start: Result, began: float) -> Result | None:
        """None if the usual way must be taken."""
        fits = getattr(problem._source, "tapes", None) is self._tapes and vars(options) == self._options
        if not (fits and np.shape(start.x) == np.shape(start.z) == (problem.n,) and np.shape(start.y) == (problem.m,)):
            return None
        if not self._lock.acquire(blocking=False):
            return None
        try:
            self._ledger.restart(options.time_limit, began)
            return self._iterate(problem, options, start) if self._load(problem, options) else None
        except (OutOfTime, Uncorrectable):
            return None
        except KeyboardInterrupt:
            self._problem = None  # the work space may be half written
            return cut_short(problem, start.x, began, Status.INTERRUPTED, FROM_KEYBOARD)
        finally:
            self._lock.release()

    def _set_up(self, problem: Any, options: Options) -> None:
        self._functions = problem._source.functions(problem, options.threads)
        self._functions.constant_hessian = False  # it changes with the parameters
        self._given = Given((problem.lb, problem.ub, problem.cl, problem.cu), self._functions, self._ledger)
        reduced, old = self._given if self._free.all() else WithoutFixed(self._given), self.gauge.form
        self._form = _Lasting(reduced, old.unit, old.objective_scale, old.row_scale)
        from sparsenlp.qp._regularized import RegularizedQP  # not at the top, where every command would pay for it

        self._qp = qp = RegularizedQP(self._layout, self._ledger, options.threads)
        qp.engine.primal_tolerance = qp.engine.dual_tolerance = QP_TOLERANCE
        self._bounds = np.array([[-np.inf], [np.inf]]).repeat(len(qp.w), 1)
        self._x_to_pull, self._y_to_pull = old.unit * old.objective_scale, old.objective_scale / old.row_scale

    def _load(self, problem: Any, options: Options) -> bool:
        """Takes the new parameters and bounds, unless other variables are fixed now."""
        if self._problem is None or problem.lb is not self._problem.lb:  # a Model gives new arrays if any has changed
            if np.count_nonzero((problem.lb < problem.ub) != self._free):
                return False
            if self._problem is None:
                self._set_up(problem, options)
            form, qp, (lower, upper) = self._form, self._qp, self._bounds
            form.set_bounds(problem)
            lower[qp.x], upper[qp.x], lower[qp.s], upper[qp.s] = form.lb, form.ub, form.cl, form.cu
            self._movable, self._problem = lower < upper, problem
        self._functions.set_parameters(problem._source.parameters)
        return True

    def _iterate(self, problem: Any, options: Options, start: Result) -> Result | None:
        form, qp, free, measure = self._form, self._qp, self._free, start._state.get("measure")
        x, y = np.asarray(start.x, float)[free], start.y * self._y_to_pull
        if (point := form.point_at(x / form.unit, x)) is None:
            return None
        origin, pull = np.zeros(len(qp.w)), np.zeros(len(qp.w))
        pull[qp.x], pull[qp.s] = np.asarray(start.z)[free] * self._x_to_pull, y
        qp.regularize(0.0, REGULARIZATION)
        qp.engine.care, limit = 0, np.inf
        trail, before = [_Visit(point, y, form.lagrangian_gradient(point, y), None)], x
        for count in range(min(MOST_STEPS, options.max_iter)):
            origin[qp.x], origin[qp.s] = point.x, point.c
            np.subtract(self._bounds, origin, out=qp.vectors[1:3])
            if not count:  # a multiplier that reaches its bound says that the bound is active
                qp.state[:] = np.where(self._movable & (pull > qp.lower), pull >= qp.upper, -1)
            if (step := self._step(point, y)) is None or not (length := largest(step)) <= limit:
                return None
            x, y = point.x + step + qp.state[qp.x], qp.w[qp.y].copy()  # what is held ends exactly on its bound
            if (point := form.point_at(x, x * form.unit)) is None:
                return None
            trail.append(_Visit(point, y, form.lagrangian_gradient(point, y), length))
            limit, moves = CONTRACTION * length, np.abs(step)
            if _has_settled(point.x, moves, before if count else moves, (measure or self).gauge):
                measure, errors = self._measured(measure, problem, options.tol, trail[-1])
                if answer := self._verdict(options, errors, trail[-1]):
                    if self._is_weak(measure.gauge):
                        return None
                    result = self._result(answer, measure.gauge, trail, -1.0 if problem.maximize else 1.0)
                    result._state = {**start._state, "measure": measure}
                    return result
            before = moves
        return None

    def _step(self, point: Point, y: Vector) -> Vector | None:
        """None unless the quadratic program is strictly convex on each working set, as it stands."""
        qp = self._qp
        self._hessian = self._form.hessian(point.x, y)
        qp.set_matrix(self._hessian, point.jacobian)
        qp.linear[qp.x], qp.center[qp.y] = point.gradient, y
        qp.w[:] = qp.center
        solved = qp.pivot() and not (largest(qp.diagonal[qp.x]) or largest(qp.diagonal[qp.s]))
        return qp.w[qp.x] if solved else None

    def _measured(self, known: _Measure | None, problem: Any, tol: float, last: _Visit) -> tuple[_Measure, Errors]:
        """Takes the sizes anew if that could matter, and the curvature too if the Hessian's scale has changed."""
        (point, y, residual, _), entries = last, largest(self._hessian)
        as_curved = known is not None and abs(entries - known.entries) <= NEARBY * known.entries
        if known and as_curved and (errors := known.gauge.errors(point, y, residual)).worst <= WIDE_MARGIN * tol:
            return known, errors
        data = np.concatenate([problem._source.parameters, problem.lb, problem.ub, problem.cl, problem.cu])
        if known and as_curved and known.gauge.distance(point.x, known.x) <= NEARBY:
            changes = np.abs(data / known.data - 1)  # NaN where both are zero, or infinite
            if not np.count_nonzero(changes > NEARBY):
                return known, errors
        gauge = Gauge.__new__(Gauge)
        vars(gauge).update(vars((known or self).gauge), form=self._form)
        gauge.renew(point, y, np.inf if as_curved else -1.0)
        entries = known.entries if known and as_curved else entries
        return _Measure(gauge, point.x, data, entries), gauge.errors(point, y, residual)

    def _is_weak(self, gauge: Gauge) -> bool:
        qp = self._qp
        prices = np.concatenate([gauge.variables.price, gauge.rows.price, gauge.rows.price])
        return bool(np.count_nonzero(qp.state[(np.abs(qp.gradient) < WEAK * prices) & self._movable]))

    def _verdict(self, options: Options, errors: Errors, last: _Visit) -> Candidate | None:
        point, y, residual, _ = last
        inner = self._form.inner_point(point)
        answer = Candidate(self._form, inner.x, inner.f, inner.c, errors, point.x, y, residual)
        limit = max(MARGIN * options.tol, min(options.tol, ROUNDING))
        return answer if errors.worst <= limit and answer.meets(options) else None

    def _result(self, answer: Candidate, gauge: Gauge, trail: list[_Visit], sign: float) -> Result:
        form, x, y, z = self._form, answer.x, answer.y, answer.z
        if isinstance(form.inner, WithoutFixed):
            x, of_free = form.inner.expand(x), z
            gradient, jacobian = self._given.derivatives(x)
            z = -self._given.rows.transposed_times(jacobian, y, gradient)
            z[self._free] = of_free
        result = Result(x, sign * answer.f, y, z, Status.OPTIMAL, OPTIMAL, len(trail) - 1, constraints=answer.c)
        result.violation, result.stationarity, result.gap = *answer.errors[:2], answer.gap
        for nit, visit in enumerate(trail):
            errors = answer.errors if visit is trail[-1] else gauge.errors(*visit[:3])
            fun = sign * form.inner_point(visit.point).f
            result.history.append(Iteration(nit, NAME, fun, errors.violation, errors.stationarity, step=visit.step))
        result.methods, result.counts, result.times = (NAME,), dict(self._ledger.counts), self._ledger.times()
        result.nfactor = result.counts["factorizations"]
        return result


def track(problem: Problem, options: Options, start: object, began: float) -> Result | None:
    """The result by the short way, if the start carries a tracker and that succeeds."""
    if isinstance(start, Result) and "tracker" in start._state:
        return start._state["tracker"].solve(problem, options, start, began)
    return None


def leave_tracker(run: Run, problem: Problem, result: Result) -> None:
    """After a usual solve: prepares the short way for the next, if this one was warm and small."""
    state, options, source = result._state, run.options, problem._source
    for name in "tracker", "measure":
        state.pop(name, None)
    small = (
        problem.n + problem.m <= SMALL and isinstance(source, Prepared) and not source.tapes.hidden(source.hiding)[0]
    )
    plain = options.method == "auto" and options.backend in ("auto", "native") and not options.verbose
    if (
        small
        and plain
        and run.presolved is None
        and run.warm
        and result.status is Status.OPTIMAL
        and run.form.n
        and run.form.hessian_pattern
    ):
        state["tracker"] = _Tracker(run, problem)
