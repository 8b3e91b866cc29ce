"""The subproblem solver of the SQP methods: one pattern, changing values, and rows that may be violated at a price."""

import math

import numpy as np

from sparsenlp._ext._vectors import Products
from sparsenlp._ledger import Ledger
from sparsenlp._pattern import Pattern, compress
from sparsenlp._types import Mask, Vector
from sparsenlp.kkt import Layout
from sparsenlp.model._form import empty_pattern
from sparsenlp.qp._hasty import HastySolver
from sparsenlp.qp._program import Program, Solution
from sparsenlp.qp._proximal import ProximalSolver
from sparsenlp.qp._regularized import SMALL

LEAST_STEP = 1e-2  # the tolerance is relative to the step, down to this size: a scaled problem's variables are near one
CARRIED = 1e-9  # a smaller violation of a start is rounding error, and leaves its elastic variable at zero


class QuadraticSolver:
    """Minimizes gradient @ x + x'Hx / 2 + penalty @ (the violations of the elastic rows), within the other bounds.

    Each elastic row gains two nonnegative variables, which carry it up to its lower bound and down to its upper one.
    The work is booked on the ledger, whose deadline holds.
    """

    def __init__(
        self,
        hessian_pattern: Pattern | None,
        jacobian_pattern: Pattern,
        elastic: Mask | None = None,
        *,
        n: int | None = None,
        ledger: Ledger | None = None,
        threads: int | None = None,
    ) -> None:
        """An LP has no Hessian pattern, and gives n instead."""
        if hessian_pattern is None:
            assert n is not None
            hessian_pattern = empty_pattern(n)
        self.n, self.ledger = hessian_pattern.lines, ledger or Ledger()
        self._elastic = np.flatnonzero(elastic) if elastic is not None else np.empty(0, dtype=np.int64)
        extra = 2 * len(self._elastic)
        self._given_rows = Products(jacobian_pattern, self.n)
        jacobian, position = compress(
            jacobian_pattern.lines,
            np.concatenate([jacobian_pattern.line_of_entries(), self._elastic, self._elastic]),
            np.concatenate([jacobian_pattern.indices, self.n + np.arange(extra)]),
        )
        self._given_entries, self._jacobian = position[: jacobian_pattern.nnz], np.ones(jacobian.nnz)
        self._jacobian[position[jacobian.nnz - extra // 2 :]] = -1.0
        hessian = Pattern(np.pad(hessian_pattern.start, (0, extra), "edge"), hessian_pattern.indices)
        self._patterns = hessian, jacobian
        self._no_hessian = np.zeros(hessian.nnz)
        kind = HastySolver if hessian.lines + 2 * jacobian.lines > SMALL else ProximalSolver
        self._solver = kind(Layout(hessian, jacobian, "native"), self.ledger, threads, LEAST_STEP)
        self._last: Solution | None = None

    def solve(
        self,
        hessian: Vector | None,
        gradient: Vector,
        jacobian: Vector,
        lb: Vector,
        ub: Vector,
        cl: Vector,
        cu: Vector,
        penalty: Vector | float = 0.0,
        convex: bool = False,
        start: Solution | None = None,
        tol: float = 1e-9,
        rounds: int = 3000,
    ) -> Solution:
        """Starts from `start`, or else from the last solution. `convex` promises that H is positive semidefinite.

        After `rounds` proximal rounds a nonconvex program ends at its lowest feasible point so far.
        """
        n, rows = self.n, self._elastic
        self._jacobian[self._given_entries] = jacobian
        prices = np.broadcast_to(penalty, cl.shape)[rows]
        room = np.where(np.isfinite(np.concatenate([cl[rows], cu[rows]])), math.inf, 0.0)
        program = Program(
            *self._patterns,
            self._no_hessian if hessian is None else hessian,
            np.concatenate([gradient, prices, prices]),
            self._jacobian,
            np.concatenate([lb, np.zeros(len(room))]),
            np.concatenate([ub, room]),
            cl,
            cu,
        )
        first = self._last if start is None else self._widened(start)
        solution = self._solver.solve(program, first, tol, convex or hessian is None, rounds)
        self._last = solution if solution.status in ("optimal", "acceptable") else None
        x = solution.x[:n]
        c = self._given_rows.times(jacobian, x)
        violation = np.maximum(np.maximum(cl - c, c - cu), 0.0)
        return solution._replace(x=x, z=solution.z[:n], variables=solution.variables[:n], violation=violation)

    def _widened(self, start: Solution) -> Solution:
        y, violation = start.y[self._elastic], start.violation[self._elastic]
        carried = np.concatenate([violation * (y < 0), violation * (y > 0)])
        states = np.where(carried > CARRIED, 0, -1).astype(np.int8)
        return start._replace(x=np.append(start.x, carried), variables=np.append(start.variables, states))
