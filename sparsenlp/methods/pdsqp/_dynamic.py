"""Dynamic convexification of the subproblem: chapter 5 of the thesis. Its concurrent part is in csrc/qp/convexify.c."""

import numpy as np

from sparsenlp._ext._vectors import dot, largest
from sparsenlp._types import Vector
from sparsenlp.linalg._convexify import Convexifier
from sparsenlp.methods.pdsqp._merit import Direction, Merit
from sparsenlp.methods.pdsqp._subproblem import Subproblem
from sparsenlp.model._form import Point
from sparsenlp.qp._regularized import FREE, HELD


class DynamicSubproblem(Subproblem):
    """That of dcpdsqp: shifts reach the free variables, those that the solver sets free, and no others if it can."""

    _convexifier: Convexifier | None = None

    def _convexified_direction(self, point: Point, y: Vector, merit: Merit) -> Direction:
        self.qp.regularize(self._least_shift, merit.mu)
        sigma = self._preconvexify()
        d = self._solve_shrunk(y, merit, sigma)
        if (slope := merit.slope(point, y, d)) <= 0 or slope <= merit.noise(point, y):
            return d
        if self._postconvexify(slope):
            d = self._solve_shrunk(y, merit, sigma)
            if merit.slope(point, y, d) < 0:
                return d
        return super()._convexified_direction(point, y, merit)

    def _solve_shrunk(self, y: Vector, merit: Merit, sigma: float) -> Direction:
        """With sigma mu added to the merit function's curvature in y, which shrinks mu and the step in y (§4.4)."""
        qp, share = self.qp, (1 + sigma) / (1 + 2 * sigma)
        if not sigma:
            return self._solve(y)
        qp.diagonal[qp.y], qp.center[qp.y] = -share * merit.mu, y - (y - merit.estimate) / share
        d = self._solve(y)
        qp.center[qp.y] = merit.estimate
        return d._replace(y=d.y / (1 + 2 * sigma))

    def _preconvexify(self) -> float:
        """Every strategy but repeated diagonal shifts, which the QP solver applies by itself wherever it must.

        Returns the shift of "full-diagonal", which applies to the multipliers too, and otherwise zero.
        """
        qp, method, temporary = self.qp, self._options.convexify, self._options.temporary_constraints
        if method in ("predicted", "diagonal"):
            if not temporary:
                return 0.0
            method = "inertia-controlling"
        if qp.is_convex():
            return 0.0
        values = qp.working_matrix()
        if self._convexifier is None:
            self._convexifier = Convexifier(qp.layout.pattern, values, qp.n, method, self._options.threads)
        change, factorizations = self._convexifier.factor(values)
        self._counts["factorizations"] += factorizations
        self._counts["preconvexifications"] += 1
        if temporary:
            # Without the variables that needed a change, the matrix is part of one with the right inertia.
            qp.state[qp.x][(change[qp.x] > 0) & (qp.state[qp.x] == FREE)] = HELD
            return 0.0
        qp.diagonal[qp.x] += change[qp.x]
        return largest(change[qp.x]) if method == "full-diagonal" else 0.0

    def _postconvexify(self, slope: float) -> bool:
        """Reverses the curvature along an uphill direction, by a shift of the variables that it takes to bounds."""
        qp = self.qp
        moved = np.where(qp.state != FREE, qp.w - qp.center, 0.0)
        curvature, square = dot(qp.gradient, moved) - slope, dot(moved, moved)
        if not (square > 0 > curvature):
            return False
        qp.diagonal[moved != 0] -= 2 * curvature / square
        self._counts["postconvexifications"] += 1
        return True
