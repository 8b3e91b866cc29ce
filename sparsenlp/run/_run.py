"""One solve, as a method sees it."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from sparsenlp._ext._vectors import largest
from sparsenlp._ledger import Ledger
from sparsenlp._pattern import Pattern
from sparsenlp._types import Vector
from sparsenlp.kkt import KKTSystem, Layout, Uncorrectable
from sparsenlp.model._form import Form, Given, Point, empty_pattern
from sparsenlp.model._functions import PatternGrew
from sparsenlp.model._reformulations import Scaled, WithoutFixed
from sparsenlp.run._divergence import Divergence
from sparsenlp.run._iteration import Iteration
from sparsenlp.run._log import print_iteration
from sparsenlp.run._options import Options
from sparsenlp.run._result import Status
from sparsenlp.run._start import first_point, scaled_at
from sparsenlp.run._stopping import Candidate, Errors, Judge, Patience, Stop, measure

Callback = Callable[[Iteration], object]
Method = Callable[["Run"], NoReturn]
STEEP = 1e6


class _LeftPlateau(Exception):
    """The objective was scaled up for a gradient that was small only near the start. The method begins again."""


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

    form: Scaled  # since the last begin()

    def __init__(self, problem: Any, options: Options, callback: Callback | None, state: dict[str, Any]) -> None:
        self.options, self.state, self.warm = options, state, False
        self.ledger, self.judge = Ledger(options.time_limit), Judge(options)
        self.history: list[Iteration] = []
        self.methods: list[str] = []
        self._problem, self._callback, self._functions = problem, callback, problem._functions(options.threads)
        self.start: Candidate | None = None  # the answer, if the solve ends before any iterate is checked
        self._divergence = Divergence()
        self._patience: Patience | None = None
        self._lines = 0  # logged since the last begin()
        self.reformulate()
        self.x0: Vector = self.reduce(problem.x0)  # where the next method begins, unscaled
        self.y0: Vector = np.zeros(problem.m)

    def reformulate(self) -> None:
        """Builds the unscaled forms on the patterns that the functions have now."""
        problem, exact = self._problem, self.options.hessian != "limited-memory"
        self.given = Given((problem.lb, problem.ub, problem.cl, problem.cu), self._functions, self.ledger, exact)
        self.reduced: Form = WithoutFixed(self.given) if (problem.lb == problem.ub).any() else self.given

    def reduce(self, x: Vector) -> Vector:
        """A copy of the user's x without its fixed variables."""
        return x[self.reduced.free] if isinstance(self.reduced, WithoutFixed) else x.copy()

    def expand(self, x: Vector) -> Vector:
        return self.reduced.expand(x) if isinstance(self.reduced, WithoutFixed) else x.copy()

    def restart(self, x: Vector, y: Vector, warm: bool = False) -> None:
        """Sets where the next method begins."""
        self.x0, self.y0, self.warm = x, y, warm

    def attempt(self, name: str, method: Method, patience: Patience | None = None, **changes: object) -> Stop:
        """Runs a method from x0 and y0, with some options changed, and says how it ended."""
        if name != "auto":
            self.methods.append(name)
        options, self._patience = self.options, patience
        self.options = options.changed(changes)
        try:
            return self._until_stopped(method)
        finally:
            self.options = options

    def _until_stopped(self, method: Method) -> Stop:
        while True:
            seen = len(self.history)
            try:
                method(self)
            except Stop as stop:
                return stop.with_traceback(None)
            except Uncorrectable as error:
                return Stop(Status.STALLED, str(error))
            except (PatternGrew, _LeftPlateau):
                self.ledger.check_time()
                self.reformulate()
                if self.judge.last is not None and len(self.history) > seen:
                    self.x0, self.y0 = self.judge.last.x, self.judge.last.y

    def begin(self, push: float = 0.0) -> tuple[Form, Point, Vector]:
        """The form to work on, its first point and the multipliers y. `push` keeps x relatively far from its bounds."""
        point, reduced = first_point(self.reduced, self.x0, push), self.reduced
        self.form = form = (
            scaled_at(reduced, point) if self.options.scaling else Scaled(reduced, 1.0, reduced.row_scale)
        )
        self._lines = 0
        if self.options.verbose and self.methods:
            print(f"\nmethod {self.methods[-1]}")
        point, y = form.scale_point(point), self.y0 * form.objective_scale / form.row_scale
        if self.judge.best is None:
            self.start = self._candidate(point, y)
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

    def check(self, point: Point, y: Vector, residual: Vector | None = None, **columns: Any) -> Errors:
        """Counts and logs an iteration at a differentiated point of the form, and applies every test for stopping.

        `residual` is gradient + J'y, if at hand; it is kept. The columns are those of Iteration from `mu` to `note`.
        """
        form, options = self.form, self.options
        candidate = self._candidate(point, y, residual)
        errors = self._divergence.corrected(form, point, candidate.scaled_residual, candidate.errors)
        candidate, f = candidate._replace(errors=errors), candidate.f
        verdict = self.judge.see(candidate)
        fun, method = -f if self._problem.maximize else f, self.methods[-1] if self.methods else options.method
        line = Iteration(len(self.history), method, fun, errors.violation, errors.stationarity, **columns)
        self.history.append(line)
        if options.verbose:
            print_iteration(line, header=self._lines % 20 == 0)
        self._lines += 1
        interrupted = self._callback is not None and self._call_back(line, candidate)
        if verdict is Status.OPTIMAL:
            raise Stop(verdict, "the optimality conditions hold to the tolerance")
        if verdict is Status.ACCEPTABLE:
            raise Stop(Status.STALLED, "the errors have stopped falling")
        if interrupted:
            raise Stop(Status.INTERRUPTED, "the callback asked to stop")
        if self._divergence.is_unbounded(form, point):
            raise Stop(Status.UNBOUNDED, "the iterates are feasible and diverge as the objective improves")
        if line.nit >= options.max_iter:
            raise Stop(Status.ITERATION_LIMIT, f"the limit of {options.max_iter} iterations was reached")
        self.ledger.check_time()
        if form.objective_scale > 1 and largest(point.gradient) > STEEP:
            raise _LeftPlateau
        if self._patience is not None and self._patience.is_spent(candidate):
            raise Stop(Status.STALLED, f"{method} was making too little progress")
        return errors

    def _candidate(self, point: Point, y: Vector, residual: Vector | None = None) -> Candidate:
        form = self.form
        if residual is None:
            residual = form.lagrangian_gradient(point, y)
        errors = measure(form, point, y, residual)
        return Candidate(form, point.x, point.f / form.objective_scale, errors, point.c, y.copy(), residual)

    def _call_back(self, line: Iteration, candidate: Candidate) -> bool:
        assert self._callback is not None
        try:
            answer = self._callback(line._replace(x=self.expand(candidate.x), y=candidate.y))
        except StopIteration:
            return True
        return answer is True or answer is np.True_
