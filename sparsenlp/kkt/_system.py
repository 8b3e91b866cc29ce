"""The system [[H + diag(primal), J'], [J, -diag(dual)]]."""

import math
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from sparsenlp._ext._vectors import Products, kkt_layout, largest, scatter
from sparsenlp._ledger import Ledger
from sparsenlp._pattern import Pattern
from sparsenlp._types import Vector
from sparsenlp.kkt._border import Border, LowRank
from sparsenlp.kkt._shifts import ShiftHistory
from sparsenlp.linalg.backends import analyze_pattern
from sparsenlp.linalg.backends._interface import Analysis, Inertia, Solver, UnsuitableMatrix

if TYPE_CHECKING:
    from sparsenlp.linalg._convexify import Convexifier

MAX_DUAL_SHIFT = 1e-4  # for a backend that does not pivot
MAX_REFINEMENTS = 8
POOR_RESIDUAL = 1e-6  # beyond this, a solve asks for a more careful factorization


class Uncorrectable(ArithmeticError):
    """No shift gives the matrix the inertia (n, m, 0)."""


class Layout:
    """The pattern of a KKT matrix, and its analysis once there is one. Any number of systems may share it."""

    def __init__(self, hessian: Pattern, jacobian: Pattern, backend: str = "auto") -> None:
        self.n, self.m = hessian.lines, jacobian.lines
        self._sources, self.backend = (*hessian, *jacobian), backend
        start, indices, self.hessian_position, self.jacobian_position = kkt_layout(
            Products(hessian, self.n), Products(jacobian, self.n)
        )
        self.pattern = Pattern(start, indices)
        self.diagonal_position = start[:-1]
        self.analysis: Analysis | None = None
        self.entries = 0  # of the first factor that had the right inertia

    def serves(self, hessian: Pattern, jacobian: Pattern, backend: str) -> bool:
        pairs = zip(self._sources, (*hessian, *jacobian), strict=True)
        return backend == self.backend and all(a is b or np.array_equal(a, b) for a, b in pairs)


class KKTSystem:
    """Call assemble, then factor or factor_convex, then solve as often as needed."""

    def __init__(
        self, layout: Layout, ledger: Ledger, threads: int | None = None, threshold: float | None = None
    ) -> None:
        self.layout, self.n, self.m = layout, layout.n, layout.m
        self.values = np.zeros(layout.pattern.nnz)  # of the matrix last factored, shifts included
        self.shift = self.dual_shift = 0.0  # in that matrix
        self.metric: Vector | float = 1.0  # the shift of each variable, in multiples of `shift`
        self.residual = 0.0  # of the last solve, relative
        self.proven = math.inf  # the relative residual that this factorization last reached without refinement
        self._ledger, self._threads, self._threshold = ledger, threads, threshold
        self._products = Products(layout.pattern, self.n + self.m)
        self._diagonal = np.zeros(self.n + self.m)
        self._solver: Solver | None = None
        self._border: Border | None = None
        self._history = ShiftHistory()
        self._finite, self._refused = True, False  # of the matrix last assembled, and last factored
        self._method: str | None = None
        self._convexifier: Convexifier | None = None

    def assemble(
        self,
        hessian: Vector | LowRank | None,
        jacobian: Vector,
        primal: Vector | float = 0.0,
        dual: Vector | float = 0.0,
    ) -> None:
        """Sets the entries of H (None for zeros) and J, and the two diagonals. `dual` is not negative.

        A LowRank H must be positive definite, so that its diagonal alone decides the inertia.
        """
        layout, values, self._border = self.layout, self.values, None
        if isinstance(hessian, LowRank):
            self._border = Border(hessian, self.m) if len(hessian.signs) else None
            primal, hessian = primal + hessian.diagonal, None
        values[layout.diagonal_position] = 0.0
        finite = scatter(layout.jacobian_position, jacobian, values)
        if hessian is None:
            values[layout.hessian_position] = 0.0
        else:
            finite &= scatter(layout.hessian_position, hessian, values)
        self._diagonal = values.take(layout.diagonal_position)
        self._diagonal[: self.n] += primal
        self._diagonal[self.n :] -= dual
        self._finite = finite and largest(self._diagonal) < math.inf

    def factor(self, shift: float = 0.0, dual_shift: float = 0.0, stop_early: bool = False) -> Inertia | None:
        """Factors with the shifts added to `primal` and `dual`.

        Returns None if the backend cannot, or, with stop_early, once the inertia cannot be (n, m, 0).
        """
        self._set_shifts(shift, dual_shift)
        return self._factor(stop_early)

    def factor_convex(self, dual_shift: float = 1e-8, predict: bool = False, least: float = 0.0) -> float:
        """Factors with a shift of H, no less than `least`, that gives the inertia (n, m, 0), and returns the shift.

        The dual shift is applied only if the matrix is singular without it. With `predict`, a shift that the last few
        matrices needed is applied without trying whether this one does.
        """
        if self._method is not None:
            return self._convexify(least)
        dual = dual_shift if predict and self._history.expects_singular else 0.0
        for shift in self._history.candidates(predict, least):
            inertia = self.factor(shift, dual, stop_early=True)
            singular = self._refused or (inertia is not None and inertia.negative < self.m)
            if singular and self.m and dual_shift and (self._refused or not dual):
                dual = min(100 * dual, MAX_DUAL_SHIFT) if dual else dual_shift
                inertia = self.factor(shift, dual, stop_early=True)
            if inertia == (self.n, self.m, 0):
                assert self._solver is not None
                self.layout.entries = self.layout.entries or self._solver.nnz
                self._history.record(shift, dual > 0)
                self._ledger.counts["convexifications"] += shift > 0
                return shift
        raise Uncorrectable("no shift of the Hessian gives the KKT matrix the right inertia")

    def forget_shifts(self) -> None:
        """The matrices to come are unlike the last ones."""
        self._history = ShiftHistory()

    def convexify_by(self, method: str) -> None:
        """Before the first factorization: makes factor_convex use this method of linalg.convexify."""
        if self.layout.backend not in ("auto", "native"):
            raise ValueError(f"convexify={method!r} needs the native backend, not {self.layout.backend!r}")
        self._method = method

    def _convexify(self, least: float) -> float:
        self._set_shifts(least, 0.0)
        assert self._convexifier is not None
        since, self.proven = perf_counter(), math.inf
        try:
            change, count = self._ledger.in_time(self._convexifier.factor, self.values)
        except (ArithmeticError, ValueError) as error:
            raise Uncorrectable(str(error)) from error
        self._ledger.charge("factorizations", "factorization", since)
        self.values[self.layout.diagonal_position] += change
        self.shift, self.dual_shift = least + largest(change[: self.n]), largest(change[self.n :])
        self._ledger.counts["factorizations"] += count - 1
        self._ledger.counts["convexifications"] += self.shift > 0
        return self.shift

    def _set_shifts(self, shift: float, dual_shift: float) -> None:
        self._ledger.check_time()
        if not self._finite:
            raise Uncorrectable("the KKT matrix has an entry that is not finite")
        if self._solver is None:
            self.analyze()
        diagonal = self._diagonal
        if shift or dual_shift:
            diagonal = diagonal.copy()
            diagonal[: self.n] += shift * self.metric
            diagonal[self.n :] -= dual_shift
        scatter(self.layout.diagonal_position, diagonal, self.values)
        self.shift, self.dual_shift = shift, dual_shift

    def _factor(self, stop_early: bool) -> Inertia | None:
        assert self._solver is not None
        since, self._refused, self.proven = perf_counter(), False, math.inf
        if self._border is not None:
            self._border.forget()
        try:
            return self._ledger.in_time(self._solver.factor, self.values, self.m if stop_early else None)
        except (UnsuitableMatrix, ArithmeticError, np.linalg.LinAlgError):
            self._refused = True
            return None
        finally:
            self._ledger.charge("factorizations", "factorization", since)

    def times(self, v: Vector) -> Vector:
        """The matrix last factored, times v."""
        product = self._products.symmetric_times(self.values, v)
        return product if self._border is None else product + self._border.times(v)

    def solve(self, b: Vector, tolerance: float = 1e-10) -> Vector:
        """The solution for b of length n + m, refined to the relative residual `tolerance`; infinity: not at all."""
        x = self._refined(b, tolerance)
        while self.residual > max(POOR_RESIDUAL, tolerance) and self._solver is not None and self._solver.tighten():
            if self._factor(stop_early=False) is None:
                raise Uncorrectable("the KKT matrix cannot be factored accurately")
            x = self._refined(b, tolerance)
        return x

    def _unrefined(self, b: Vector) -> Vector:
        assert self._solver is not None
        return self._solver.solve(b) if self._border is None else self._border.solve(self._solver, b)

    def _refined(self, b: Vector, tolerance: float) -> Vector:
        since = perf_counter()
        x, self.residual = self._unrefined(b), 0.0
        if tolerance < math.inf and (size := largest(b)):
            r = b - self.times(x)
            size += min(largest(x), 1e6 * size)
            self.residual = self.proven = largest(r) / size
            for _ in range(MAX_REFINEMENTS):
                if not tolerance < self.residual < math.inf:
                    break
                better = x + self._unrefined(r)
                r = b - self.times(better)
                previous, residual = self.residual, largest(r) / size
                if residual < previous:
                    x, self.residual = better, residual
                if residual > 0.5 * previous:
                    break
        self._ledger.charge("solves", "factorization", since)
        return x

    def analyze(self) -> None:
        """Orders the matrix, taking the values last assembled as typical. The first factorization does it otherwise."""
        layout, since, settings = self.layout, perf_counter(), (self._threads, self._threshold)
        scatter(layout.diagonal_position, self._diagonal, self.values)
        if self._method is not None:
            from sparsenlp.linalg._convexify import Convexifier

            matrix = layout.pattern, self.values, self.n
            self._convexifier = self._ledger.in_time(Convexifier, *matrix, self._method, *settings)
            self._ledger.charge("analyses", "factorization", since)
            self._solver = self._convexifier.solver
            return
        if layout.analysis is None:
            layout.analysis = self._ledger.in_time(
                analyze_pattern, layout.pattern, self.values, layout.backend, self._threads
            )
            self._ledger.charge("analyses", "factorization", since)
        self._solver = layout.analysis.solver(*settings)
