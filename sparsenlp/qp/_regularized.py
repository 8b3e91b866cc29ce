"""The regularized program of csrc/qp/qp.h, and the choice among its three methods."""

import math
from collections.abc import Callable
from time import perf_counter

import numpy as np

from sparsenlp._ext._core import QPEngine
from sparsenlp._ext._vectors import scatter
from sparsenlp._ledger import Ledger
from sparsenlp._types import Vector
from sparsenlp.kkt import Layout, Uncorrectable
from sparsenlp.linalg.backends._native import NativeAnalysis, analyze

AT_LOWER, FREE, AT_UPPER, HELD = -1, 0, 1, 2
SOLVED, UNFINISHED, NOT_CONVEXIFIED = range(3)

FEW_FAULTS, DESCENT_STEPS = 30, 150  # beyond these, the interior method is the cheaper way to a working set
PIVOT_ROUNDS, INTERIOR_STEPS = 40, 200
WARM_INTERIOR_STEPS = 40  # by then a cold start would have arrived
SMALL = 3000  # unknowns, up to which a hundred changes of one bound cost less than the interior method
SAME_OBJECTIVE = 1e-12  # a relative rise that is only rounding error


class RegularizedQP:
    """The arrays that the C code works on. Each vector is (x, y, s), and the slices x, y and s select its parts."""

    def __init__(self, layout: Layout, ledger: Ledger, threads: int | None = None) -> None:
        n, m = self.n, self.m = layout.n, layout.m
        self.x, self.y, self.s = slice(0, n), slice(n, n + m), slice(n + m, n + 2 * m)
        self.layout, self.ledger, self._threads = layout, ledger, threads
        self.values = np.zeros(layout.pattern.nnz)
        self.vectors = np.zeros((7, n + 2 * m))
        self.linear, self.lower, self.upper, self.center, self.diagonal, self.w, self.gradient = self.vectors
        self.lower[self.y], self.upper[self.y] = -math.inf, math.inf
        self.state = np.zeros(n + 2 * m, dtype=np.int8)
        self.engine = QPEngine(n, m, *layout.pattern, self.values, self.vectors, self.state)

    def set_matrix(self, hessian: Vector | None, jacobian: Vector) -> None:
        if hessian is None:
            self.values[self.layout.hessian_position] = 0.0
        else:
            scatter(self.layout.hessian_position, hessian, self.values)
        scatter(self.layout.jacobian_position, jacobian, self.values)

    def set_bounds(self, lb: Vector, ub: Vector, cl: Vector, cu: Vector) -> None:
        """Also mends the working set, where it names a bound that is gone or frees a variable that cannot move."""
        self.lower[self.x], self.upper[self.x], self.lower[self.s], self.upper[self.s] = lb, ub, cl, cu
        self.state[np.isinf(np.where(self.state < 0, self.lower, self.upper))] = FREE
        self.state[self.lower == self.upper] = AT_LOWER

    @property
    def bounds(self) -> int:
        """How many the interior method keeps away from, but at least one."""
        return max(1, int((np.isfinite([self.lower, self.upper]) & (self.lower < self.upper)).sum()))

    def regularize(self, primal: float, dual: float) -> None:
        """Resets the diagonal, and with it every convexification."""
        self.diagonal[self.x], self.diagonal[self.y], self.diagonal[self.s] = primal, -dual, 0.0

    def free_all(self) -> None:
        self.state[:] = np.where(self.lower == self.upper, AT_LOWER, FREE)

    def convexify(self, released_only: bool = False) -> None:
        """Shifts the free variables, or those set free since the last call, until the objective is convex."""
        self._run(self.engine.convexify, released_only)

    def is_convex(self) -> bool:
        """Whether the objective is strictly convex in the free variables as it stands."""
        return not np.isnan(self.respond(np.zeros(len(self.w)))).any()

    def working_matrix(self) -> Vector:
        """The entries of the Newton matrix while no slack has a shift. Fixed variables and idle rows are masked."""
        pattern = self.layout.pattern
        masked = np.concatenate([self.state[self.x] != FREE, self.state[self.s] == FREE])
        values = np.where(masked[pattern.indices] | masked[pattern.line_of_entries()], 0.0, self.values)
        values[pattern.start[:-1]] += np.where(
            masked, np.repeat([1.0, -1.0], [self.n, self.m]), self.diagonal[: len(masked)]
        )
        return values

    def pivot(self, rounds: int = PIVOT_ROUNDS) -> bool:
        return self._run(self.engine.pivot, rounds)

    def descend(self, steps: int = DESCENT_STEPS) -> bool:
        return self._run(self.engine.descend, steps)

    def interior(self, tolerance: float, recenter: bool, product: float = 0.0, share: float = 0.0) -> bool:
        """`product` and `share` are the first_product and the gap_share of qp.h."""
        return self._run(
            self.engine.interior,
            WARM_INTERIOR_STEPS if product else INTERIOR_STEPS,
            tolerance,
            recenter,
            product,
            share,
        )

    def respond(self, rhs: Vector, interior: bool = False) -> Vector:
        """The solution of the Newton equations for any right-hand side; NaN if not convex.

        They are those of the working set, or the last ones of the interior method.
        """
        solution = np.empty(len(rhs))
        return solution if self._run(self.engine.respond, interior, rhs, solution) else np.full(len(rhs), math.nan)

    def solve_nearby(self, monotone: bool = False, patient: bool = True) -> bool:
        """Solves the program by changes to the working set, unless that would take many.

        With `monotone` the objective ends no higher than it began, though the program be nonconvex. After a failure,
        w and the working set are still a valid start.
        """
        self.convexify()
        start = self.w.copy(), self.state.copy(), self.diagonal.copy()
        ceiling = self.engine.evaluate() if monotone else math.inf
        if self.pivot() and (not monotone or self.engine.evaluate() <= ceiling + SAME_OBJECTIVE * abs(ceiling)):
            return True
        self.w[:], self.state[:], self.diagonal[:] = start
        if self.engine.faults > FEW_FAULTS or not (patient or len(self.w) <= SMALL):
            return False
        self.convexify()
        return self.descend()

    def solve_afresh(self, tolerance: float, patient: bool = True) -> bool:
        """Solves the program by the interior method and a crossover. Failing that, w is the best point at hand."""
        return self.cross_over(self.interior(tolerance, recenter=False), patient)

    def cross_over(self, converged: bool, patient: bool) -> bool:
        """From the interior method's guess at the working set. If that fails, its point is kept, had it converged."""
        interior = self.w.copy(), self.state.copy(), self.diagonal.copy()
        self.move_to_working_set()
        if self.solve_nearby(patient=patient or not converged):
            return True
        if converged:
            self.w[:], self.state[:], self.diagonal[:] = interior
            self.engine.evaluate()
        return False

    def move_to_working_set(self) -> None:
        np.copyto(self.w, self.lower, where=self.state == AT_LOWER)
        np.copyto(self.w, self.upper, where=self.state == AT_UPPER)

    def analysis(self) -> NativeAnalysis:
        """That of the layout. If there is none yet, the values at hand guide it."""
        layout = self.layout
        if layout.analysis is None:
            since = perf_counter()
            layout.analysis = self.ledger.in_time(analyze, layout.pattern, self.values)
            self.ledger.charge("analyses", "factorization", since)
        assert isinstance(layout.analysis, NativeAnalysis)
        return layout.analysis

    def _run(self, method: Callable[..., int], *arguments: object) -> bool:
        """Whether a method of the engine finished."""
        self.ledger.check_time()
        if not self.engine.attached:
            self.engine.attach(self.analysis().symbolic, self._threads or 0)
        try:
            outcome = self.ledger.in_time(method, *arguments)
        finally:
            self.ledger.seconds["factorization"] += self.engine.book(self.ledger.counts)
        if outcome == NOT_CONVEXIFIED:
            raise Uncorrectable("no shift of the Hessian gives the quadratic program a finite step")
        return outcome == SOLVED
