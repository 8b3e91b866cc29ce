"""A problem with complementarity rows, as two kinds of ordinary problem: a relaxation, and a branch.

A row c complements a variable x if c >= 0 where x is at its lower bound, c <= 0 at its upper bound, and c = 0 between.
"""

import copy
import functools
from types import SimpleNamespace
from typing import Any

import numpy as np

from sparsenlp._pattern import Pattern, compress
from sparsenlp._types import Indices, Mask, Vector
from sparsenlp.model._functions import Functions
from sparsenlp.model._problem import Problem


class Pairs:
    """One pair for each finite bound of a complementary variable. Its distance from that bound, or else the row's
    value towards it, must be zero. `sign` is 1 for a lower bound and -1 for an upper one."""

    def __init__(self, problem: Problem, complements: Indices) -> None:
        self.problem = problem
        rows = np.flatnonzero(complements >= 0)
        self._equations = rows = rows[problem.lb[complements[rows]] < problem.ub[complements[rows]]]
        variables = np.tile(complements[rows], 2)
        bound = np.concatenate([problem.lb[complements[rows]], problem.ub[complements[rows]]])
        finite = np.isfinite(bound)
        self.row, self.variable, self.bound = np.tile(rows, 2)[finite], variables[finite], bound[finite]
        self.sign = np.repeat([1.0, -1.0], len(rows))[finite]

    def distances(self, x: Vector) -> Vector:
        return self.sign * (x[self.variable] - self.bound)

    def pushes(self, c: Vector) -> Vector:
        return np.maximum(self.sign * c[self.row], 0.0)

    def branch(self, at_bound: Mask, x: Vector) -> Problem:
        """The problem from x with these pairs' variables fixed at their bounds, and the other rows as equations."""
        branch: Any = copy.copy(self.problem)
        branch._complements = None
        branch.lb, branch.ub, branch.cl, branch.cu = (
            np.copy(getattr(branch, name)) for name in ("lb", "ub", "cl", "cu")
        )
        branch.cl[self._equations] = branch.cu[self._equations] = 0.0
        branch.lb[self.variable[at_bound]] = branch.ub[self.variable[at_bound]] = self.bound[at_bound]
        held = branch.lb[self.variable] == branch.ub[self.variable]
        held &= branch.lb[self.variable] == self.bound
        branch.cu[self.row[held & (self.sign > 0)]] = np.inf
        branch.cl[self.row[held & (self.sign < 0)]] = -np.inf
        branch.x0, branch.y0, branch.z0 = np.clip(x, branch.lb, branch.ub), None, None
        return branch

    def relaxation(self, x: Vector, pushes: Vector, limit: float) -> Problem:
        """Scholtes's relaxation. Each pair's push is a new variable, and its product a new row, at most `limit`."""
        plain, count = self.branch(np.zeros(len(self.row), dtype=bool), x), len(self.row)
        zeros, infinite, unknown = np.zeros(count), np.full(count, np.inf), np.full(count, np.nan)
        relaxed = Problem.__new__(Problem)
        source: Any = SimpleNamespace(functions=lambda _, threads: _Relaxed(self, plain._functions(threads)))
        relaxed._define(source, plain.n + count, plain.m + count, plain.maximize, None, None)
        parts = (
            (plain.x0, pushes),
            (plain.lb, zeros),
            (plain.ub, infinite),
            (plain.cl, -infinite),
            (plain.cu, zeros + limit),
        )
        relaxed._set(*map(np.concatenate, parts), None, None)
        relaxed._set_scales(*(None if s is None else np.append(s, unknown) for s in (plain.x_scale, plain.c_scale)))
        return relaxed


class _Relaxed:
    constant_hessian = False

    def __init__(self, pairs: Pairs, inner: Functions) -> None:
        self._pairs, self._inner, self._n, self._m = pairs, inner, pairs.problem.n, pairs.problem.m
        count, pattern = len(pairs.row), inner.jacobian_pattern
        self._pushes, products = self._n + np.arange(count), self._m + np.arange(count)
        self.linear_rows = np.append(inner.linear_rows, np.zeros(count, dtype=bool))
        self.jacobian_pattern, self._first = compress(
            self._m + count,
            np.concatenate([pattern.line_of_entries(), pairs.row, products, products]),
            np.concatenate([pattern.indices, self._pushes, pairs.variable, self._pushes]),
        )

    @functools.cached_property
    def _second(self) -> tuple[Pattern, Indices]:
        pattern = self._inner.hessian_pattern
        assert pattern is not None
        columns = np.concatenate([pattern.line_of_entries(), self._pairs.variable])
        return compress(self._n + len(self._pushes), columns, np.concatenate([pattern.indices, self._pushes]))

    @property
    def hessian_pattern(self) -> Pattern:
        return self._second[0]

    def values(self, x: Vector, c: Vector) -> float:
        pairs, pushes = self._pairs, x[self._n :]
        f = self._inner.values(x[: self._n], c[: self._m])
        c[: self._m] -= np.bincount(pairs.row, pairs.sign * pushes, self._m)
        c[self._m :] = pairs.distances(x) * pushes
        return f

    def derivatives(self, x: Vector, gradient: Vector, jacobian: Vector) -> None:
        pairs, entries = self._pairs, np.empty(self._inner.jacobian_pattern.nnz)
        self._inner.derivatives(x[: self._n], gradient[: self._n], entries)
        gradient[self._n :] = 0.0
        jacobian[self._first] = np.concatenate([entries, -pairs.sign, pairs.sign * x[self._n :], pairs.distances(x)])

    def hessian(self, x: Vector, weight: float, y: Vector, entries: Vector) -> None:
        inner = np.empty(len(entries) - len(self._pushes))
        self._inner.hessian(x[: self._n], weight, y[: self._m], inner)
        entries[self._second[1]] = np.concatenate([inner, self._pairs.sign * y[self._m :]])
