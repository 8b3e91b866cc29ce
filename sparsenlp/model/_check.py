"""`check_derivatives`: finds the entries that disagree with finite differences."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sparsenlp._types import ArrayLike, Indices, Vector
from sparsenlp.model._arrays import vector_of
from sparsenlp.model._functions import PatternGrew
from sparsenlp.model._matrices import Triplets
from sparsenlp.model._probing import inward_steps, irregular, probe_point
from sparsenlp.model._problem import Problem

_FIRST_STEP, _SECOND_STEP = 1e-6, 1e-4  # gradients may themselves be differences, with fewer digits
_FEW_COLUMNS = 200  # so many are checked one by one; more are checked together, and halved where they disagree
_ROUNDING = 1e-14  # of a function's value, in a difference of three of them
_JOINT_TOLERANCE = 1e-8  # for many columns at once, relative to all their terms: one wrong entry must still show


class Mismatch(NamedTuple):
    """A wrong derivative of a function, by one variable or by two."""

    function: str
    variables: tuple[str, ...]
    given: float
    estimated: float

    def __str__(self) -> str:
        kind, by = "second derivative" if len(self.variables) > 1 else "derivative", " and ".join(self.variables)
        return f"the {kind} of {self.function} by {by} is {self.given:.8g}, but differences give {self.estimated:.8g}"


def check_derivatives(problem: Any, x: ArrayLike = None, *, tol: float = 1e-4, most: int = 20) -> list[Mismatch]:
    """Lists the derivatives that disagree with finite differences, including those missing from a sparsity pattern.

    No evaluation leaves the bounds. The Hessian is checked only when the first derivatives are right, since its
    estimate comes from them.

    Parameters
    ----------
    problem : Problem or Model
    x : array_like, optional
        Where to check. By default a point near the start.
    tol : float
        The relative error that passes.
    most : int
        The search ends when it has found so many.

    Returns
    -------
    list of Mismatch
        Each has ``function``, ``variables``, ``given`` and ``estimated``, and prints as a sentence.

    Examples
    --------
    >>> import sparsenlp
    >>> slip = sparsenlp.Problem(lambda x: x[0] ** 3, [2.0], gradient=lambda x: 2 * x**2)
    >>> print(*sparsenlp.check_derivatives(slip, [2.0]))
    the derivative of the objective by x[0] is 8, but differences give 12
    """
    problem = problem._problem()
    point = probe_point(problem) if x is None else np.clip(vector_of(x, problem.n, "x"), problem.lb, problem.ub)
    with np.errstate(all="ignore"):
        checker = _Checker(problem, point, tol)
        return list(itertools.islice(checker.first(), most)) or list(itertools.islice(checker.second(), most))


def _retried(evaluate: Callable[[], Triplets]) -> Triplets:
    while True:
        try:
            return evaluate()
        except PatternGrew:
            continue


class _Checker:
    """Row 0 is the objective, in the user's sign, and row i + 1 is constraint i."""

    def __init__(self, problem: Problem, x: Vector, tol: float) -> None:
        self._problem, self._functions, self._x, self._tol = problem, problem._functions(), x, tol
        self._sign = -1.0 if problem.maximize else 1.0
        self._steps = inward_steps(problem, x, _FIRST_STEP)

    def _name(self, row: int) -> str:
        return self._problem.constraint_name(row - 1) if row else "the objective"

    def _values(self, x: Vector) -> Vector:
        c = np.empty(self._problem.m)
        return np.r_[self._sign * self._functions.values(x, c), c]

    def _jacobian(self, x: Vector) -> Triplets:
        def evaluate() -> Triplets:
            n, pattern = self._problem.n, self._functions.jacobian_pattern
            gradient, entries = np.empty(n), np.empty(pattern.nnz)
            self._functions.derivatives(x, gradient, entries)
            rows = np.r_[np.zeros(n, dtype=np.int32), pattern.line_of_entries() + 1]
            return Triplets(rows, np.r_[np.arange(n), pattern.indices], np.r_[self._sign * gradient, entries])

        return _retried(evaluate)

    def _hessian(self, weights: Vector) -> Triplets:
        def evaluate() -> Triplets:
            pattern = self._functions.hessian_pattern
            assert pattern is not None
            entries, columns = np.empty(pattern.nnz), pattern.line_of_entries()
            self._functions.hessian(self._x, self._sign * weights[0], weights[1:], entries)
            mirror = np.where(columns == pattern.indices, 0.0, entries)
            return Triplets(np.r_[pattern.indices, columns], np.r_[columns, pattern.indices], np.r_[entries, mirror])

        return _retried(evaluate)

    def _compare(
        self, function: Callable[[Vector], Vector], given: Triplets, columns: Indices
    ) -> tuple[Indices, Vector, Vector]:
        """The rows that disagree along a direction in these columns, and both derivatives per unit of the first."""
        direction = np.zeros(len(self._x))
        direction[columns] = self._steps[columns]
        f0, f1, f2, f4 = (function(self._x + k * direction) for k in (0, 1, 2, 4))
        near, far = 2 * (f1 - f0) - (f2 - f0) / 2, (f2 - f0) - (f4 - f0) / 4
        terms = np.where(direction[given.columns] != 0, given.values * direction[given.columns], 0.0)
        claimed, size = (np.bincount(given.rows, part, len(f0)) for part in (terms, np.abs(terms)))
        allowed = 3 * np.abs(near - far) + _ROUNDING * np.abs(f0) + self._tol * np.abs(direction[columns]).min()
        allowed += (self._tol if len(columns) == 1 else _JOINT_TOLERANCE) * np.nan_to_num(size, posinf=0.0)
        wrong = np.flatnonzero(~(np.abs(claimed - near) <= allowed) & np.isfinite(near + far))
        return wrong, claimed / direction[columns[0]], near / direction[columns[0]]

    def _search(self, function: Callable[[Vector], Vector], given: Triplets) -> Iterator[tuple[int, int, float, float]]:
        movable = np.flatnonzero(self._steps)
        pending = [movable] if len(movable) > _FEW_COLUMNS else list(movable[::-1, None])
        while pending:
            columns = pending.pop()
            rows, claimed, estimated = self._compare(function, given, columns)
            if len(columns) == 1:
                yield from ((int(i), int(columns[0]), float(claimed[i]), float(estimated[i])) for i in rows)
            elif len(rows):
                pending += np.array_split(columns, 2)[::-1]

    def first(self) -> Iterator[Mismatch]:
        if len(undefined := np.flatnonzero(~np.isfinite(self._values(self._x)))):
            raise ValueError(f"{self._name(int(undefined[0]))} is NaN or infinite at the point of the check")
        for row, j, given, estimated in self._search(self._values, self._jacobian(self._x)):
            yield Mismatch(self._name(row), (self._problem.variable_name(j),), given, estimated)

    def _weighted(self, rows: Indices) -> tuple[Callable[[Vector], Vector], Triplets]:
        """The gradient of a combination of these rows, and its given Hessian."""
        weights = np.zeros(self._problem.m + 1)
        weights[rows] = irregular(len(rows)) if len(rows) > 1 else 1.0

        def gradient(x: Vector) -> Vector:
            entries = self._jacobian(x)
            return np.bincount(entries.columns, weights[entries.rows] * entries.values, len(x)).astype(float)

        return gradient, self._hessian(weights)

    def second(self) -> Iterator[Mismatch]:
        if self._functions.hessian_pattern is None:
            return
        self._steps = inward_steps(self._problem, self._x, _SECOND_STEP)
        pending, name = [np.arange(1, self._problem.m + 1), np.array([0])], self._problem.variable_name
        while pending:
            rows = pending.pop()
            found = self._search(*self._weighted(rows)) if len(rows) else iter(())
            if len(rows) == 1:
                seen = set()
                for i, j, given, estimated in found:
                    if (j, i) not in seen:
                        seen.add((i, j))
                        yield Mismatch(self._name(int(rows[0])), (name(i), name(j)), given, estimated)
            elif next(found, None):
                pending += np.array_split(rows, 2)[::-1]
