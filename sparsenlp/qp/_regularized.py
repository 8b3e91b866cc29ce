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
SMALL = 3000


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

    def interior(self, tolerance: float, recenter: bool) -> bool:
        return self._run(self.engine.interior, INTERIOR_STEPS, tolerance, recenter)

    def respond(self, rhs: Vector) -> Vector:
        """The solution of the Newton equations on the working set for any right-hand side; NaN if not convex."""
        solution = np.empty(len(rhs))
        return solution if self._run(self.engine.respond, rhs, solution) else np.full(len(rhs), math.nan)

    def solve_nearby(self, monotone: bool = False, patient: bool = True) -> bool:
        """Solves the program by changes to the working set, unless that would take many.

        With `monotone` the objective ends no higher than it began, though the program be nonconvex. After a failure,
        w and the working set are still a valid start.
        """
        self.convexify()
        start = self.w.copy(), self.state.copy(), self.diagonal.copy()
        ceiling = self.engine.evaluate() if monotone else math.inf
        if self.pivot() and (not monotone or self.engine.evaluate() <= ceiling + 1e-12 * abs(ceiling)):
            return True
        self.w[:], self.state[:], self.diagonal[:] = start
        if self.engine.faults > FEW_FAULTS or not (patient or len(self.w) <= SMALL):
            return False
        self.convexify()
        return self.descend()

    def solve_afresh(self, tolerance: float, patient: bool = True) -> bool:
        """Solves the program by the interior method and a crossover. Failing that, w is the best point at hand."""
        converged = self.interior(tolerance, recenter=False)
        interior = self.w.copy(), self.state.copy()
        self.move_to_working_set()
        if self.solve_nearby(patient=patient or not converged):
            return True
        if converged:
            self.w[:], self.state[:] = interior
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
