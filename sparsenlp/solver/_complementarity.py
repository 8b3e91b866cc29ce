"""Solves a problem with complementarity rows.

The products of the pairs are relaxed, and the relaxation is driven to zero (Scholtes, 2001). That shows which member of
each pair vanishes. The answer then comes from that branch, an ordinary problem in which complementarity is exact, and
which the usual stopping test judges. Where both members vanish, the neighbouring branch is tried too.
"""

import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from sparsenlp._types import Mask, Vector
from sparsenlp.model._complementary import Pairs
from sparsenlp.model._problem import Problem
from sparsenlp.run._iteration import Iteration
from sparsenlp.run._log import print_iteration, print_summary
from sparsenlp.run._result import Result, Status
from sparsenlp.run._run import asks_to_stop

# Each round divides the products by ten: larger cuts leave the path, and end at worse local optima.
TIGHTENING = 0.1
# By then the products are at the rounding level of their first values.
MOST_ROUNDS = 16
# A branch is tried once this many rounds in a row point to it.
SETTLED = 3
# Pairs in which both members vanish may never settle, so from this round on every branch is tried.
IMPATIENT = 7
# A member below this share of its largest value so far may be zero, so that its pair may change sides.
VANISHED = 1e-4
# A smaller multiplier, against the largest, or a smaller gain, against the objective, is taken for rounding.
NEGLIGIBLE = 1e-7
# A relaxation only shows the way, and its last digits are slow to come where both members vanish.
ROUGH = 1e-4
# A relaxation whose x grows by this factor counts as unbounded, since the proof may take all the iterations.
ASTRAY = 1e12
_SPENT = Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.INTERRUPTED


class _Solves:
    """Runs the subproblems under one budget, with one log."""

    def __init__(self, solve: Callable[..., Result], problem: Problem, options: dict[str, Any], callback: Any) -> None:
        self._solve, self._problem, self._options, self._callback = solve, problem, options, callback
        self._began, self._done = time.perf_counter(), list[Result]()
        self._history: list[Iteration] = []
        self._bound, self._astray = np.inf, False

    def run(self, problem: Problem, roughly: bool = False) -> Result:
        left = {"verbose": False, "max_iter": max(self._options["max_iter"] - len(self._history), 0)}
        if (limit := self._options["time_limit"]) is not None:
            left["time_limit"] = max(limit - (time.perf_counter() - self._began), 0.0)
        if roughly:
            left["tol"] = max(self._options["tol"], ROUGH)
        self._bound = ASTRAY * np.abs(problem.x0).max(initial=1.0) if roughly else np.inf
        self._done.append(result := self._solve(problem, callback=self._show, **self._options | left))
        if self._astray and result.status is Status.INTERRUPTED:
            result.status = Status.UNBOUNDED
        return result

    def _show(self, line: Iteration) -> object:
        assert line.x is not None and line.y is not None
        far = line.violation <= ROUGH and np.abs(line.x).max() > self._bound
        line = line._replace(nit=len(self._history), x=line.x[: self._problem.n], y=line.y[: self._problem.m])
        self._history.append(line._replace(x=None, y=None))
        if self._options["verbose"]:
            print_iteration(line, header=line.nit % 20 == 0)
        self._astray = False
        if self._callback and asks_to_stop(self._callback(line)):
            return True
        self._astray = bool(far)
        return self._astray

    def total(self, result: Result) -> Result:
        """The result, with the work of all the solves."""
        counts, times = Counter[str](), Counter[str]()
        for part in self._done:
            counts.update(part.counts)
            times.update(part.times)
        result.history, result.nit = self._history, max(len(self._history) - 1, 0)
        result.nfactor, result.counts = sum(part.nfactor for part in self._done), dict(counts)
        result.methods = tuple(dict.fromkeys(name for part in self._done for name in part.methods))
        result.times, result._state = dict(times), {}
        if self._options["verbose"]:
            print_summary(result)
        return result


def solve_complementary(
    solve: Callable[..., Result], problem: Problem, options: dict[str, Any], warm_start: Any, callback: Any
) -> Result:
    """`options` holds every option of `solve`. Of a warm start, only the point counts."""
    pairs = Pairs(problem, problem._complements)
    solves = _Solves(solve, problem, options, callback)
    if isinstance(warm_start, Result):
        problem._set(warm_start.x, problem.lb, problem.ub, problem.cl, problem.cu, None, None)
    with np.errstate(all="ignore"):
        return solves.total(_follow(pairs, solves))


def _follow(pairs: Pairs, solves: _Solves) -> Result:
    problem = pairs.problem
    x = np.clip(problem.x0, problem.lb, problem.ub)
    if not len(pairs.row):
        return solves.run(pairs.branch(np.zeros(0, dtype=bool), x))
    pushes = np.nan_to_num(pairs.pushes(_evaluated(problem, x)[1]), nan=0.0, posinf=0.0)
    sizes = np.array([pairs.distances(x), pushes])
    limit, sides, repeats = max(1.0, sizes.prod(axis=0).max()), None, 0
    for number in range(1, MOST_ROUNDS + 1):
        relaxed = solves.run(pairs.relaxation(x, pushes, limit), roughly=True)
        if relaxed.status in (*_SPENT, Status.INFEASIBLE, Status.EVALUATION_ERROR):
            return _unsolved(pairs, relaxed, relaxed.status, relaxed.message)
        if relaxed.status is not Status.UNBOUNDED:  # a tighter relaxation may be bounded
            x, pushes = relaxed.x[: problem.n], relaxed.x[problem.n :]
        members = np.array([pairs.distances(x), pushes])
        sizes, before, sides = np.maximum(sizes, members), sides, members[0] < members[1]
        repeats = repeats + 1 if before is not None and (sides == before).all() else 1
        for guess in _guesses(members, sizes) if repeats >= SETTLED or number >= IMPATIENT else ():
            exact = solves.run(pairs.branch(guess, x))
            if exact.success:
                return _best_neighbour(pairs, solves, exact, guess, sizes)
            if exact.status is Status.UNBOUNDED or exact.status in _SPENT:
                return exact
        limit = TIGHTENING * min(limit, max(members.prod(axis=0).max(), TIGHTENING * limit))
    return _unsolved(pairs, relaxed, Status.STALLED, "no point was found at which complementarity holds")


def _guesses(members: Vector, sizes: Vector) -> list[Mask]:
    """Which variables are at their bounds. If the members of a pair are in very different units, the one that vanishes
    need not be the smaller. So the second guess sets each against its own largest value."""
    shares = members / np.maximum(sizes, VANISHED * sizes.max(axis=1, keepdims=True))
    plain, relative = members[0] < members[1], shares[0] < shares[1]
    return [plain] if (plain == relative).all() else [plain, relative]


def _best_neighbour(pairs: Pairs, solves: _Solves, best: Result, sides: Mask, sizes: Vector) -> Result:
    """Lets pairs in which both members vanish change sides, while their multipliers promise a gain and there is one."""
    sense = -1.0 if pairs.problem.maximize else 1.0
    while True:
        assert best.constraints is not None
        free_member = np.where(sides, pairs.pushes(best.constraints), pairs.distances(best.x))
        vanished = free_member <= VANISHED * np.where(sides, sizes[1], sizes[0])
        promise = vanished * pairs.sign * np.where(sides, best.z[pairs.variable], best.y[pairs.row])
        wanted = promise > NEGLIGIBLE * max(np.abs(best.y).max(), np.abs(best.z).max())
        if not wanted.any():
            return best
        singles = (np.arange(len(sides)) == k for k in np.argsort(-promise)[: min(wanted.sum(), MOST_ROUNDS)])
        for change in [wanted, *singles] if wanted.sum() > 1 else [wanted]:
            other = solves.run(pairs.branch(sides ^ change, best.x))
            if other.status is Status.UNBOUNDED:
                return other
            if other.status in _SPENT:
                best.status, best.message = other.status, other.message
                return best
            if other.success and sense * (best.fun - other.fun) > NEGLIGIBLE * abs(best.fun):
                best, sides = other, sides ^ change
                break
        else:
            return best


def _evaluated(problem: Problem, x: Vector) -> tuple[float, Vector]:
    c = np.empty(problem.m)
    f = problem._functions(1).values(np.ascontiguousarray(x), c)
    return -f if problem.maximize else f, c


def _unsolved(pairs: Pairs, relaxed: Result, status: Status, message: str) -> Result:
    """The point of a relaxation, measured on the nearest branch."""
    problem = pairs.problem
    x = relaxed.x[: problem.n].copy()
    fun, c = _evaluated(problem, x)
    branch = pairs.branch(pairs.distances(x) < pairs.pushes(c), x)
    excess = np.abs(c - np.clip(c, branch.cl, branch.cu))
    np.maximum.at(excess, pairs.row, np.minimum(pairs.distances(x), pairs.pushes(c)))
    result = Result(x, fun, relaxed.y[: problem.m], relaxed.z[: problem.n], status, message, constraints=c)
    result.violation, result.stationarity = float(excess.max()), math.nan
    worst = np.argsort(-excess, kind="stable")[: max(len(relaxed.worst_constraints), 1)]
    result.worst_constraints = [(problem.constraint_name(i), float(excess[i])) for i in worst if excess[i] > 0]
    return result
