"""Compiles a model for one solve, and keeps the variables that stand for its long sums out of the user's sight.

csrc/model/chain.h says which sums get a variable and a row, and what these mean.
"""

import copy
import dataclasses
import math
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from sparsenlp._ext._model import Evaluator, Tapes
from sparsenlp._types import Vector
from sparsenlp.model._form import Form, pushed_inside
from sparsenlp.model._problem import Problem
from sparsenlp.model._taped import HIDE_BY_LIFTING, HIDE_IN_BOTH, HIDE_IN_JACOBIAN, TapedFunctions, TapedSource
from sparsenlp.run._iteration import Iteration
from sparsenlp.run._options import Options
from sparsenlp.run._result import Result, Status
from sparsenlp.run._run import Run

HIDDEN_NAME = "a long sum"
FROM_KEYBOARD = "interrupted from the keyboard"
FEW_BOUNDS = 0.01  # of the variables: moving so few off their bounds leaves a long sum about as it was at the start


class Prepared(NamedTuple):
    tapes: Tapes
    parameters: Vector
    hiding: int

    def functions(self, problem: Problem, threads: int | None) -> TapedFunctions:
        return TapedFunctions(self.tapes, self.parameters, threads, self.hiding)


class _Names(Sequence[str]):
    def __init__(self, name: Callable[[int], str], shown: int, hidden: int) -> None:
        self._name, self._shown, self._hidden = name, shown, hidden

    def __len__(self) -> int:
        return self._shown + self._hidden

    def __getitem__(self, position: Any) -> Any:
        return self._name(position) if range(len(self))[position] < self._shown else HIDDEN_NAME


def cut_short(problem: Problem, x: Vector, began: float, status: Status, message: str) -> Result:
    """The result of a solve that ended with nothing but its start."""
    x, seconds = np.clip(x, problem.lb, problem.ub), perf_counter() - began
    result = Result(x, math.nan, np.zeros(problem.m), np.zeros(problem.n), status, message)
    result.times = {"total": seconds, "derivatives": 0.0, "factorization": 0.0, "other": seconds}
    return result


def _starts_inside(given: Problem, source: Prepared) -> bool:
    """Whether there are nonlinear constraints, all inactive and smooth at the start, and few bounds to check a step.

    The rows then have next to no multipliers, and Newton steps overshoot a norm's limit again and again. A lifted sum
    stays near that limit, and keeps the curvature that it has there. In any other case a border is the surer way.
    """
    curved = source.tapes.degrees(source.hiding)[: given.m] > 1
    if not curved.any() or np.mean(np.isfinite(given.lb) | np.isfinite(given.ub)) > FEW_BOUNDS:
        return False
    functions, count = source.functions(given, 1), source.tapes.hidden(source.hiding)[0]
    x, c = np.append(np.clip(given.x0, given.lb, given.ub), np.zeros(count)), np.empty(given.m + count)
    gradient, jacobian = np.empty(len(x)), np.empty(functions.jacobian_pattern.nnz)
    functions.fill_hidden(x)
    functions.values(x, c)
    functions.derivatives(x, gradient, jacobian)
    inside = (given.cl < c[: given.m]) & (c[: given.m] < given.cu)
    return bool(inside[curved].all() and np.isfinite(jacobian).all())


class Hidden:
    """`problem` is what the methods solve: the given one, followed by `count` variables and as many rows.

    `began` is the perf_counter() before compiling.
    `unfinished` is the outcome of the whole solve if compiling was cut short, and otherwise None.
    """

    def __init__(self, user_problem: Any, options: Options, warm: bool = True) -> None:
        self.began = perf_counter()
        self.problem = self._given = user_problem._problem()
        self.count = self._lifted = 0
        self.unfinished: Result | None = None
        try:
            if isinstance(self._given._source, TapedSource):
                self._compile(self._given, self._given._source, options, warm)
        except TimeoutError:
            message = f"the limit of {options.time_limit:g} seconds was reached while compiling"
            self.unfinished = cut_short(self._given, self._given.x0, self.began, Status.TIME_LIMIT, message)
        except KeyboardInterrupt:
            self.unfinished = cut_short(self._given, self._given.x0, self.began, Status.INTERRUPTED, FROM_KEYBOARD)

    def _compile(self, given: Problem, source: TapedSource, options: Options, warm: bool) -> None:
        deadline = math.inf if options.time_limit is None else self.began + options.time_limit
        second = options.hessian != "limited-memory"
        hiding = HIDE_IN_BOTH if second else HIDE_IN_JACOBIAN
        given._source = self._source = Prepared(source.tapes(second, deadline), source.parameters, hiding)
        self._source.tapes.prepare(hiding, second, deadline - perf_counter())
        self.count, self._lifted = self._source.tapes.hidden(hiding)
        if self.count > self._lifted and not warm and _starts_inside(given, self._source):
            given._source = self._source = self._source._replace(hiding=HIDE_BY_LIFTING)
            self._source.tapes.prepare(HIDE_BY_LIFTING, second, deadline - perf_counter())
            self.count, self._lifted = self._source.tapes.hidden(HIDE_BY_LIFTING)
        if self.count:
            self._evaluator = Evaluator(*self._source, options.threads or 0)
            self.problem = self._extended(given, options.bound_push)

    def _extended(self, given: Problem, push: float) -> Problem:
        problem, n, m = Problem.__new__(Problem), given.n, given.m
        names = _Names(given.variable_name, n, self.count), _Names(given.constraint_name, m, self.count)
        problem._define(self._source, n + self.count, m + self.count, given.maximize, *names)
        x0, y0 = self.completed(pushed_inside(given.x0, given.lb, given.ub, push), given.y0)
        x0[:n] = given.x0
        bounds = zip((given.lb, given.ub, given.cl, given.cu), (-np.inf, np.inf, 0.0, 0.0), strict=True)
        problem._set(x0, *(self._padded(*pair) for pair in bounds), y0, self._padded(given.z0, 0.0))
        problem._set_scales(self._padded(given.x_scale, np.nan), self._padded(given.c_scale, np.nan))
        return problem

    def sizes(self, run: Run) -> Form:
        """For the log: the problem as the user sees it, but with the entries of the matrices that are factored."""
        form = copy.copy(run.given)
        form.n, form.m, form.cl, form.cu = self._given.n, self._given.m, self._given.cl, self._given.cu
        return form

    def _padded(self, vector: Any, value: float) -> Any:
        return None if vector is None else np.concatenate([vector, np.full(self.count, value)])

    def completed(self, x: Vector, y: Any) -> tuple[Vector, Any]:
        """The user's point and multipliers, followed by those that they imply for the hidden sums."""
        x, y = self._padded(x, 0.0), self._padded(y, 0.0)
        if self.count:
            self._evaluator.fill_hidden(x, y)
            for vector in (x,) if y is None else (x, y):
                np.nan_to_num(vector[-self.count :], copy=False, posinf=0.0, neginf=0.0)
        return x, y

    def warm_start(self, start: Any) -> Any:
        if not (self.count and isinstance(start, Result)):
            return start
        n, m = self._given.n, self._given.m
        if (np.shape(start.x), np.shape(start.y)) != ((n,), (m,)):
            raise ValueError(
                f"warm_start has {np.size(start.x)} variables and {np.size(start.y)} constraints, "
                f"but the problem has {n} and {m}"
            )
        x, y = self.completed(start.x, start.y)
        return dataclasses.replace(start, x=x, y=y, z=self._padded(start.z, 0.0))

    def callback(self, callback: Callable[[Iteration], object] | None) -> Callable[[Iteration], object] | None:
        if not self.count or callback is None:
            return callback
        n, m = self._given.n, self._given.m
        return lambda line: callback(line._replace(x=line.x[:n], y=line.y[:m]))  # type: ignore[index]

    def result(self, result: Result) -> Result:
        """The result of the given problem."""
        if not self.count:
            return result
        given = self._given
        for name in "x", "y", "z", "constraints", "certificate":
            if (vector := getattr(result, name)) is not None:
                setattr(result, name, vector[: -self.count].copy())
        result.worst_constraints = [entry for entry in result.worst_constraints if entry[0] != HIDDEN_NAME]
        result.conflict = [name for name in result.conflict if HIDDEN_NAME not in name]
        if self._lifted and result.constraints is not None:  # their variables meet the sums only to the tolerance
            fun = Evaluator(self._source.tapes, self._source.parameters).values(result.x, result.constraints)
            result.fun = -fun if given.maximize else fun
        return result
