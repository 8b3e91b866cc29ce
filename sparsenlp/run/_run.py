"""One solve, as a method sees it."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._ledger import Ledger, OutOfTime
from sparsenlp._pattern import Pattern
from sparsenlp._types import Vector
from sparsenlp.kkt import KKTSystem, Layout, Uncorrectable
from sparsenlp.model._form import Form, Given, Point, empty_pattern
from sparsenlp.model._functions import PatternGrew
from sparsenlp.model._reformulations import Scaled, WithoutFixed
from sparsenlp.run._divergence import Divergence
from sparsenlp.run._gauge import PROBE, Errors, Gauge, row_ceilings
from sparsenlp.run._iteration import Iteration
from sparsenlp.run._log import print_iteration
from sparsenlp.run._noise import Stagnation, multipliers_in_noise
from sparsenlp.run._options import Options
from sparsenlp.run._polish import Polish, in_given_units
from sparsenlp.run._presolve import Presolved, presolved
from sparsenlp.run._result import Status
from sparsenlp.run._start import pushed_point
from sparsenlp.run._stopping import Candidate, Judge, Patience, Stop
from sparsenlp.run._units import REACH, Hints, Units

Callback = Callable[[Iteration], object]
Method = Callable[["Run"], NoReturn]
GROSS = 1e3  # acceptable_tols: with such errors in the user's own units, a point is not acceptable whatever its sizes
OPTIMAL = "the optimality conditions hold to the tolerance"
LINES_PER_HEADER = 20


def asks_to_stop(answer: object) -> bool:
    """Of what a callback returned."""
    return answer is True or answer is np.True_


class NewUnits(Exception):
    """The iterates have left the units of the form behind. The method begins again from the point last checked."""


class Run:
    """What every method is given. A method is a function of a Run, listed in `solver._table`, that never returns:

        def newton(run: Run) -> NoReturn:
            form, point, y = run.begin()            # a scaled Form without fixed variables; a differentiated Point
            kkt = run.kkt(form.hessian_pattern, form.jacobian_pattern)
            while True:
                run.check(point, y, alpha=...)      # logs an iteration; raises Stop at an optimum or a limit
                kkt.assemble(form.hessian(point.x, y), point.jacobian)
                kkt.factor_convex()
                step = kkt.solve(...)
                point = form.evaluate(form.clip(point.x + ...))     # shorten the step unless point.finite
                form.differentiate(point)                           # ... or if this is False
                if ...:
                    raise Stop(Status.STALLED, "the line search failed")

    Only `check` declares a point optimal. After INFEASIBLE, UNBOUNDED or DEGENERATE the answer is the point last
    checked; after STALLED or a limit it is the best one seen, and a stall at a good enough point becomes ACCEPTABLE.
    The multipliers z follow from x and y. Ctrl-C, the callback, and floating-point warnings are taken care of.
    `WithSlacks(form)` gives equalities only; check `inner_point(point)` then. A method that cannot take a problem
    raises ValueError. `form.hessian_pattern` is None if there are no second derivatives, or the user wants none used.

    options   the checked options
    ledger    `counts[name] += 1` reaches Result.counts; call `check_time()` in long inner loops
    warm      whether the start and its multipliers come from an earlier solve
    state     a dict that reaches the next solve through `warm_start=`; check that what you find in it fits
    """

    form: Scaled  # these two since the last begin()
    gauge: Gauge
    divergence: Divergence  # since the first

    def __init__(self, problem: Any, options: Options, callback: Callback | None, state: dict[str, Any]) -> None:
        self.options, self.state, self.warm = options, state, False
        self.ledger, self.judge = Ledger(options.time_limit), Judge(options)
        self.history: list[Iteration] = []
        self.methods: list[str] = []
        self._problem, self._callback, self._functions = problem, callback, problem._functions(options.threads)
        self.constraints: int = problem.m - getattr(self._functions, "bordered", 0)  # later rows only shape the steps
        self.start: Candidate | None = None  # the answer, if the solve ends before any iterate is checked
        self.polish = Polish(options.tol)
        self._saddle = False  # whether the point last checked was refused as one
        self._patience: Patience | None = None
        self._lines = 0  # logged since the last begin()
        self.presolved: Presolved | None = None
        self.reformulate()
        self.x0: Vector = self.reduce(problem.x0)  # where the next method begins, unscaled
        self.y0: Vector = np.zeros(problem.m)
        self.z0: Vector | None = None  # the multipliers of all bounds at a warm start, if they are known
        self._find_units()

    def _find_units(self) -> None:
        problem = self._problem
        given = (problem.x_scale, problem.n), (problem.c_scale, problem.m)
        x_scale, c_scale = (np.full(size, np.nan) if scale is None else scale for scale, size in given)
        self.units = Units(Hints(self.reduce(x_scale), c_scale), self.state.get("units"))

    def reformulate(self) -> None:
        """Builds the unscaled forms on the patterns that the functions have now."""
        self._hessian = self.options.hessian
        problem, exact = self._problem, self._hessian != "limited-memory"
        self.given = Given((problem.lb, problem.ub, problem.cl, problem.cu), self._functions, self.ledger, exact)
        form = self.given if self.presolved is None else self.presolved.applied_to(self.given)
        self.reduced: Form = WithoutFixed(form) if (form.lb == form.ub).any() else form

    def presolve(self) -> None:
        """Before the first method: fixes the variables that linear rows force onto their bounds."""
        x = self.expand(self.x0)
        try:
            self.presolved = presolved(self.given, x)
        except PatternGrew:
            self.reformulate()
        if self.presolved is not None:
            self.reformulate()
            self.x0, self.y0 = self.reduce(x), self.y0 * np.isfinite(np.minimum(-self.reduced.cl, self.reduced.cu))
            self._find_units()

    def reduce(self, x: Vector) -> Vector:
        """A copy of the user's x without its fixed variables."""
        return x[self.reduced.free] if isinstance(self.reduced, WithoutFixed) else x.copy()

    def expand(self, x: Vector) -> Vector:
        return self.reduced.expand(x) if isinstance(self.reduced, WithoutFixed) else x.copy()

    def expand_step(self, step: Vector) -> Vector:
        return self.expand(step) - self.expand(np.zeros(len(step)))

    def restart(self, x: Vector, y: Vector, warm: bool = False) -> None:
        """Sets where the next method begins."""
        self.z0 = self.z0 if warm and x is self.x0 else None
        self.x0, self.y0, self.warm = x, y, warm

    def attempt(self, name: str, method: Method, patience: Patience | None = None, **changes: object) -> Stop:
        """Runs a method from x0 and y0, with some options changed, and says how it ended."""
        if name != "auto":
            self.methods.append(name)
        options, self._patience = self.options, patience
        self.options = options.changed(changes)
        if self.options.hessian != self._hessian:
            self.reformulate()
        try:
            stop = self._until_stopped(method)
            if stop.status is Status.STALLED and name != "auto":
                self._stop_if_lost_in_noise()
        except Stop as noisy:
            stop = noisy
        except PatternGrew:
            self.reformulate()
        except (OutOfTime, KeyboardInterrupt):
            if self.polish.answer is None:
                raise
        finally:
            self.options = options
        if self.polish.answer is not None:
            stop = Stop(Status.OPTIMAL, OPTIMAL)
            stop.answer = self.polish.answer
            self.polish.clear()
        return stop

    def _until_stopped(self, method: Method) -> Stop:
        while True:
            seen = len(self.history)
            try:
                method(self)
            except Stop as stop:
                return stop.with_traceback(None)
            except Uncorrectable as error:
                return Stop(Status.STALLED, str(error))
            except (PatternGrew, NewUnits) as reason:
                self.ledger.check_time()
                if isinstance(reason, PatternGrew):
                    self.reformulate()
                self.warm |= isinstance(reason, NewUnits)
                if self.judge.last is not None and len(self.history) > seen:
                    self.restart(self.judge.last.x, self.judge.last.y, self.warm)

    def begin(self, push: float = 0.0, wall_push: float = 0.0) -> tuple[Form, Point, Vector]:
        """The form to work on, its first point and the multipliers y.

        x keeps `push` of its unit from its bounds, or `wall_push` if it starts on or outside a two-sided range.
        """
        reduced, x = self.reduced, self.x0
        near = self.units.find(reduced, x, push > 0)
        unit = self.units.unit if self.options.scaling else np.ones(reduced.n)
        point = pushed_point(reduced, x, unit, push, wall_push, near)
        if self.options.verbose and self.methods:
            print(f"\nmethod {self.methods[-1]}")
        self._lines = 0
        return self.scale_at(point, self.y0)

    def scale_at(self, unscaled: Point, y: Vector) -> tuple[Scaled, Point, Vector]:
        """Makes the form for the present units, from a differentiated point of the reduced one and its multipliers."""
        reduced, units = self.reduced, self.units
        self.state["units"] = units
        units.see(unscaled.x)
        if self.options.scaling:
            self.form = form = units.scaled(reduced, unscaled)
        else:
            self.form = form = Scaled(reduced, np.ones(reduced.n), 1.0, reduced.row_scale)
        point, y = form.scale_point(unscaled), y * form.objective_scale / form.row_scale
        if self.start is None:
            self._ceilings = row_ceilings(form, units, point)
        self.gauge = Gauge(form, units, self.options, self._ceilings, point, y)
        self._stagnation = Stagnation(form.hessian_pattern is not None)
        if self.start is None:
            self.divergence = Divergence(units.unit, form.inner_point(point), self.gauge.stake / form.objective_scale)
            residual = form.lagrangian_gradient(point, y)
            self.start = self._candidate(point, y, residual, self.gauge.errors(point, y, residual))
        return form, point, y

    def layout(self, hessian: Pattern | None, jacobian: Pattern) -> Layout:
        """The layout of a KKT matrix. That of an earlier method or solve is reused, with its analysis."""
        hessian, backend = hessian or empty_pattern(self.form.n), self.options.backend
        known: list[Layout] = self.state.get("layouts", [])
        layout = next((old for old in known if old.serves(hessian, jacobian, backend)), None)
        if layout is None:
            layout = Layout(hessian, jacobian, backend)
            self.state["layouts"] = [layout, *known[:2]]
        return layout

    def kkt(self, hessian: Pattern | None, jacobian: Pattern, threshold: float | None = None) -> KKTSystem:
        """A KKT system on these patterns, with the user's backend and threads. None: H is diagonal, of order form.n."""
        options = self.options
        return KKTSystem(
            self.layout(hessian, jacobian), self.ledger, options.threads, options.pivot_threshold or threshold
        )

    def check(
        self,
        point: Point,
        y: Vector,
        residual: Vector | None = None,
        is_minimum: Callable[[], bool] | None = None,
        **columns: Any,
    ) -> Errors:
        """Counts and logs an iteration at a differentiated point of the form, and applies every test for stopping.

        `residual` is gradient + J'y, if at hand; it is kept. `is_minimum` is asked about a point that is good enough,
        and may refuse it as a saddle. The columns are those of Iteration from `mu` to `note`.
        """
        form, options, judge = self.form, self.options, self.judge
        if bordered := form.m - self.constraints:
            y, residual = np.append(y[:-bordered], np.zeros(bordered)), None
        residual = form.lagrangian_gradient(point, y) if residual is None else residual
        on_trust = columns.get("note", "").endswith("w")  # such a step may be taken back, so it sets no units
        if not on_trust:
            self.units.see(form.inner_point(point).x)
        errors = self.gauge.measure(point, y, residual, judge.seen_feasible)
        candidate = self._candidate(point, y, residual, errors)
        good = errors.worst <= max(options.tol, options.acceptable_tol)
        self._saddle = good and is_minimum is not None and not is_minimum()
        gross = (
            good and errors.worst > options.tol and in_given_units(point, candidate) > GROSS * options.acceptable_tol
        )
        verdict = judge.see(candidate, self._saddle or gross)
        line = self._log(candidate, columns)
        interrupted = self._callback is not None and self._call_back(line, candidate)
        curved = largest(self.gauge.bent_slopes) > 0  # a linear objective has no scale of its own to hide
        going_on = not interrupted and line.nit < options.max_iter
        if options.scaling and curved and going_on and self.units.shrink(candidate.x, candidate.f):
            self.polish.clear()
            self.ledger.counts["rescalings"] += 1
            raise NewUnits
        if self.polish.is_done(self.gauge, point, candidate, verdict is Status.OPTIMAL):
            raise Stop(Status.OPTIMAL, OPTIMAL)
        if verdict is Status.ACCEPTABLE:
            raise Stop(Status.STALLED, "the errors have stopped falling")
        if interrupted:
            raise Stop(Status.INTERRUPTED, "the callback asked to stop")
        violation = self.gauge.violation_far_out(point, errors)
        ray = self.divergence.ray(self.reduced, form.inner_point(point), violation, judge.feasible)
        if ray is not None:
            runaway = self._problem.variable_name(
                int(
                    np.argmax(
                        np.abs(self.expand_step(ray * (np.abs(ray / form.unit) > 0.1 * largest(ray / form.unit))))
                    )
                )
            )
            raise Stop(
                Status.UNBOUNDED, f"the objective improves without limit as {runaway} runs away", ray / form.unit
            )
        if errors.violation <= options.tol and self.divergence.levels_off(self.reduced, form.inner_point(point)):
            stop = Stop(Status.ACCEPTABLE, "the objective has reached the limit that it tends to as x grows")
            stop.answer = candidate
            raise stop
        if line.nit >= options.max_iter:
            raise Stop(Status.ITERATION_LIMIT, f"the limit of {options.max_iter} iterations was reached")
        self.ledger.check_time()
        if self._patience is not None and self._patience.is_spent(candidate, line):
            raise Stop(Status.STALLED, f"{line.method} was making too little progress")
        if self._stagnation.is_due(self.gauge, candidate, errors.violation <= judge.feasible and line.trials != 1):
            self._stop_if_lost_in_noise()
        if options.scaling and not on_trust and self.units.outgrown(form, point, self._fresh_slope(point)):
            self.ledger.counts["rescalings"] += 1
            self.units.revise(self.reduced, form.unscale_point(point))
            raise NewUnits
        depth = self.polish.depth
        return errors if depth == 1 else errors._replace(dual_scale=errors.dual_scale * depth)

    def _log(self, candidate: Candidate, columns: dict[str, Any]) -> Iteration:
        fun, errors = -candidate.f if self._problem.maximize else candidate.f, candidate.errors
        method = self.methods[-1] if self.methods else self.options.method
        line = Iteration(len(self.history), method, fun, errors.violation, errors.stationarity, **columns)
        self.history.append(line)
        if self.options.verbose:
            print_iteration(line, header=self._lines % LINES_PER_HEADER == 0)
        self._lines += 1
        return line

    def _fresh_slope(self, point: Point) -> float | None:
        """The objective's largest slope in the neighbourhood, if the gauge has just taken its curvature."""
        gauge = self.gauge
        return (
            None if gauge.age else largest(np.abs(point.gradient) + REACH * gauge.bent_slopes / gauge.variables.value)
        )

    def _stop_if_lost_in_noise(self) -> None:
        judge, best = self.judge, self.judge.best
        if best is None or best.form is not self.form or not judge.seen_feasible or not best.meets(self.options):
            return
        if self._saddle or self.polish.answer or judge.acceptable() or not self.options.acceptable_tol:
            return
        if (found := multipliers_in_noise(self.gauge, best, self.ledger)) is None:
            return
        point, y = found
        self.gauge.renew(point, y, PROBE)
        residual = self.form.lagrangian_gradient(point, y)
        answer = self._candidate(point, y, residual, self.gauge.errors(point, y, residual))
        stop = Stop(Status.ACCEPTABLE, "the point is stationary as far as noise or a kink lets the functions tell")
        stop = Stop(Status.OPTIMAL, OPTIMAL) if judge.meets(answer, self.options.tol) else stop
        stop.answer = answer
        raise stop

    def _candidate(self, point: Point, y: Vector, residual: Vector, errors: Errors) -> Candidate:
        inner = self.form.inner_point(point)
        return Candidate(self.form, inner.x, inner.f, inner.c, errors, point.x, y.copy(), residual)

    def _call_back(self, line: Iteration, candidate: Candidate) -> bool:
        assert self._callback is not None
        try:
            answer = self._callback(line._replace(x=self.expand(candidate.x), y=candidate.y))
        except StopIteration:
            return True
        return asks_to_stop(answer)
