"""The linear and quadratic programs that give an SQP method its steps."""

from typing import NamedTuple

import numpy as np

from sparsenlp._ledger import OutOfTime
from sparsenlp._pattern import Pattern
from sparsenlp._types import Indices, Vector
from sparsenlp.kkt import LowRank
from sparsenlp.methods.parts._curvature import Hessian
from sparsenlp.model._form import Form, Point
from sparsenlp.qp import QuadraticSolver, Solution
from sparsenlp.run._run import Run

ON_BOUND = 1e-10  # relatively
FEASIBLE, SOLVED = 1e-6, 1e-4  # the relative errors up to which a step meets its rows, and has useful multipliers
ROUNDS = 15  # of the QP solver: a trust-region step need only be a good one


class Step(NamedTuple):
    """A solution d, the linearized constraints c + Jd, and their multipliers."""

    d: Vector
    c: Vector
    y: Vector
    solution: Solution

    @property
    def feasible(self) -> bool:
        return self.solution.errors[0] <= FEASIBLE

    @property
    def solved(self) -> bool:
        return self.feasible and (self.solution.status == "acceptable" or max(self.solution.errors) <= SOLVED)

    def held(self, form: Form, x: Vector) -> Indices:
        """The working set's bounds (-1 lower, +1 upper) that x is on. The sides of the trust region are left out."""
        states = self.solution.variables[: form.n]
        room = np.where(states < 0, x - form.lb, form.ub - x)
        return states * (room <= ON_BOUND * np.maximum(1.0, np.abs(x)))

    def as_start(self, d: Vector, held: Indices) -> Solution:
        """A start at d with these bounds, and with the rows and multipliers of this step."""
        solution, m = self.solution, len(self.y)
        return solution._replace(
            x=d, variables=held, y=self.y, rows=solution.rows[:m], violation=solution.violation[:m]
        )


def diagonal_pattern(n: int) -> Pattern:
    return Pattern(np.arange(n + 1, dtype=np.int64), np.arange(n, dtype=np.int32))


def less_bend(form: Form, point: Point, trial: Point) -> Point:
    """The point with c shifted so that its linearization is exact at the trial. Its step is the corrected one."""
    shifted = Point(point.x, point.f, trial.c - form.jacobian_times(point, trial.x - point.x))
    shifted.gradient, shifted.jacobian = point.gradient, point.jacobian
    return shifted


class StepProgram:
    """Minimizes gradient @ d + d'Hd / 2 within the bounds, the linearized constraints and |d| <= radius in each entry.

    If `elastic`, the constraints may be violated at a price. Without a pattern, H is a LowRank matrix γI + U'SU, which
    enters through the extra variables t = Ud, so that it stays sparse but for a few rows.
    """

    def __init__(self, run: Run, form: Form, hessian: Pattern | None, elastic: bool) -> None:
        self._run, self._form, jacobian = run, form, form.jacobian_pattern
        self._rank = rank = 2 * run.options.memory if hessian is None else 0
        if hessian is None:
            hessian, jacobian = diagonal_pattern(form.n + rank), _with_dense_rows(jacobian, form.n, rank)
        rows = np.arange(form.m + rank) < (form.m if elastic else 0)
        self._solver = QuadraticSolver(hessian, jacobian, rows, ledger=run.ledger, threads=run.options.threads)

    def solve(
        self,
        point: Point,
        gradient: Vector,
        hessian: Hessian | None,
        radius: float,
        rows: tuple[Vector, Vector] | None = None,
        penalty: float = 0.0,
        convex: bool = False,
        start: Solution | None = None,
    ) -> Step:
        """`rows` replace the form's bounds on c + Jd. By default the search starts from the last solution."""
        form, rank, jacobian = self._form, self._rank, point.jacobian
        lb, ub = np.maximum(form.lb - point.x, -radius), np.minimum(form.ub - point.x, radius)
        cl, cu = (bound - point.c for bound in rows or (form.cl, form.cu))
        tol = max(1e-2 * min(self._run.options.tol, 1e-8), 1e-13)
        if isinstance(hessian, LowRank):
            hessian, border = _lifted(hessian, rank)
            gradient, jacobian = np.pad(gradient, (0, rank)), np.concatenate([jacobian, border])
            lb, ub = np.pad(lb, (0, rank), constant_values=-np.inf), np.pad(ub, (0, rank), constant_values=np.inf)
            cl, cu, convex, start = np.pad(cl, (0, rank)), np.pad(cu, (0, rank)), True, None
        solution = self._solver.solve(hessian, gradient, jacobian, lb, ub, cl, cu, penalty, convex, start, tol, ROUNDS)
        if solution.status == "time_limit":
            raise OutOfTime
        d = solution.x[: form.n]
        return Step(d, point.c + form.jacobian_times(point, d), solution.y[: form.m], solution)


def _with_dense_rows(jacobian: Pattern, n: int, rank: int) -> Pattern:
    """Row k of the new ones holds every variable and then t[k]."""
    columns = np.column_stack([np.tile(np.arange(n), (rank, 1)), n + np.arange(rank)]).astype(np.int32)
    start = np.concatenate([jacobian.start, jacobian.nnz + (n + 1) * np.arange(1, rank + 1)])
    return Pattern(start, np.concatenate([jacobian.indices, columns.ravel()]))


def _lifted(matrix: LowRank, rank: int) -> tuple[Vector, Vector]:
    """The diagonal Hessian in d and t, and the entries of the rows Ud - t."""
    used, n = matrix.vectors.shape
    border = np.zeros((rank, n + 1))
    border[:used, :n], border[:, n] = matrix.vectors / np.sqrt(matrix.diagonal), -1.0
    return matrix.diagonal * np.concatenate([np.ones(n), matrix.signs, np.ones(rank - used)]), border.ravel()
