"""The search for a large subproblem of an SQP method, which needs a good step soon and not a proof."""

from contextlib import suppress

from sparsenlp.kkt import Uncorrectable
from sparsenlp.qp._program import Solution
from sparsenlp.qp._proximal import INTERIOR_WEIGHT, NEARLY_FEASIBLE, ProximalSolver

INTERIOR_TOLERANCE, INTERIOR_ROUNDS = 1e-10, 3
NEXT_GAP = 1e-2  # of what a round gained, the gap from which the next one starts


class HastySolver(ProximalSolver):
    """Block pivoting, or else the interior method.

    The shifts that a nonconvex program needs stay in it, so that the interior method converges. The answer is then the
    minimizer of a convexified program, and has the status "acceptable".
    """

    _patient = False

    def _search(self) -> None:
        with suppress(Uncorrectable):
            if self._converge(dual=INTERIOR_WEIGHT) and self.best.errors[0] <= self._tol:
                self.best = self.best._replace(status="acceptable")
                return
        with suppress(Uncorrectable):
            self._place(self.best)
            converged = self._interior_rounds()
            self.qp.move_to_working_set()
            self._converge(dual=INTERIOR_WEIGHT)
            if converged and not self._shifted and max(self.best.errors) > self._tol:
                self._finish_exactly()
            if converged:
                self.best = self.best._replace(status="acceptable")

    def _finish_exactly(self) -> None:
        """A program that needed no shift has one solution, which is worth the slower means."""
        self._patient = True
        try:
            self._converge(dual=INTERIOR_WEIGHT)
            if self.best.errors[0] > self._tol:
                self._cross_over_from_afar()
        finally:
            self._patient = False

    def _interior_rounds(self) -> bool:
        """From the last one's solution, where its bounds are already stiff, a round needs a smaller shift or none."""
        qp, product, objective, self._shifted = self.qp, 0.0, self.best.objective, False
        for _ in range(INTERIOR_ROUNDS):
            self._recenter(INTERIOR_WEIGHT, INTERIOR_WEIGHT)
            converged = qp.interior(INTERIOR_TOLERANCE, self._convex, product)
            if product and not converged:
                self._place(self.best)
                break
            solution = self._record()
            self._test_certificates(solution, qp.w)
            if converged and max(solution.errors[0], self.best.errors[0]) > NEARLY_FEASIBLE:
                self.best = solution
            if not (converged and (qp.diagonal > INTERIOR_WEIGHT).any()):
                break
            self._shifted = True
            gain, objective = self._weight * abs(objective - solution.objective), solution.objective
            product = NEXT_GAP * gain / qp.bounds
        return converged or product > 0

    def _leave_saddle(self, solution: Solution) -> bool:
        return False
