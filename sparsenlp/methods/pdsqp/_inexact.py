"""The subproblems of a large model, while its active set is still changing by the hundreds."""

import numpy as np

from sparsenlp._types import Vector
from sparsenlp.qp._regularized import RegularizedQP

NEXT_GAP = 0.3  # of that worth, the gap from which the next subproblem starts: its step should be no larger
SETTLED = 10  # changes of the guessed working set, below which a crossover is worth a try


class InexactSolver:
    """Stops the interior method early, and starts it again from there on the next subproblem.

    An exact solution would cost some thirty factorizations, to find an active set that the next one overturns. Once
    the guesses at that set agree, the active-set methods take over.
    """

    def __init__(self, qp: RegularizedQP) -> None:
        self._qp = qp
        self.reset()

    def reset(self) -> None:
        self._worth = 0.0  # of the last step, if that was inexact
        self._wait, self._pause = 0, 1  # subproblems until the next crossover, and after the next that fails

    @property
    def is_interior(self) -> bool:
        """Whether the last solution was inexact."""
        return self._worth > 0

    def solve(self, y: Vector, tolerance: float, share: float) -> None:
        """From the center, with the multipliers y. `share` is the error allowed, relative to the worth of the step."""
        qp = self._qp
        if not self.is_interior and qp.solve_nearby(patient=False):
            return
        guess = qp.state.copy()
        qp.w[:], qp.w[qp.y] = qp.center, y
        warm = self.is_interior and qp.interior(tolerance, False, NEXT_GAP * self._worth / qp.bounds, share)
        converged = warm or qp.interior(tolerance, False, 0.0, share)
        self._worth, self._wait = qp.engine.worth, self._wait - 1
        if self.is_interior and (self._wait > 0 or np.count_nonzero(qp.state != guess) > SETTLED):
            return
        if qp.cross_over(converged, patient=False):
            self._worth = 0.0
        else:
            self._wait = self._pause = 2 * self._pause
