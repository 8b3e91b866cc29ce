"""A problem's functions from Python callbacks. Each call gets its own copy of x, and each result is copied at once."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsenlp._pattern import Pattern
from sparsenlp._stored import Stored
from sparsenlp._types import Vector
from sparsenlp.model._arrays import vector_of
from sparsenlp.model._differences import Colouring, averaged_triangle, mirrored
from sparsenlp.model._functions import Functions
from sparsenlp.model._matrices import GrowingMatrix, GrowingTriangle, Triplets, sparsity_of, triplets_of
from sparsenlp.model._probing import Box, irregular, probe_point


@dataclass
class Callbacks(Stored):
    """The arguments of Problem that define its functions."""

    objective: Callable[..., Any] | None
    gradient: Callable[..., Any] | None
    constraints: Callable[..., Any] | None
    jacobian: Callable[..., Any] | None
    hessian: Callable[..., Any] | None
    jacobian_sparsity: Any
    hessian_sparsity: Any
    linear: Any = None

    def __post_init__(self) -> None:
        for name in ("objective", "gradient", "constraints", "jacobian", "hessian"):
            if (value := getattr(self, name)) is not None and not callable(value):
                raise TypeError(f"{name} must be callable, not {type(value).__name__}")
        for derivative, function in (("gradient", "objective"), ("jacobian", "constraints")):
            if getattr(self, derivative) is not None and getattr(self, function) is None:
                raise ValueError(f"{derivative} is given, but no {function}")

    def functions(self, problem: Box, threads: int | None) -> Functions:
        return _CallbackFunctions(self, problem)


class _CallbackFunctions:
    def __init__(self, calls: Callbacks, problem: Box) -> None:
        self._calls, self._n, self._m, self._bounds = calls, problem.n, problem.m, (problem.lb, problem.ub)
        self._sign, self._probe = -1.0 if problem.maximize else 1.0, probe_point(problem)
        self.linear_rows, self.constant_hessian = calls.linear, False
        self._first_marks = _marks(calls.jacobian_sparsity, (problem.m, problem.n), "jacobian_sparsity")
        self._second_marks = _marks(calls.hessian_sparsity, (problem.n, problem.n), "hessian_sparsity")
        self._jacobian = GrowingMatrix(problem.m)
        self._jacobian.admit(self._first_marks or self._jacobian_at(self._probe))

    @property
    def jacobian_pattern(self) -> Pattern:
        return self._jacobian.pattern

    @property
    def hessian_pattern(self) -> Pattern | None:
        return None if self._calls.hessian is None and self._second_marks is None else self._hessian.pattern

    @functools.cached_property
    def _hessian(self) -> GrowingTriangle:
        matrix = GrowingTriangle(self._n)
        matrix.admit(self._second_marks or self._hessian_at(self._probe, 1.0, irregular(self._m)))
        return matrix

    @functools.cached_property
    def _first_colouring(self) -> Colouring:
        return Colouring((self._m, self._n), self._first_marks)

    @functools.cached_property
    def _second_colouring(self) -> Colouring:
        return Colouring((self._n, self._n), self._second_marks and mirrored(self._second_marks))

    def _objective_at(self, x: Vector) -> Vector:
        value = 0.0 if self._calls.objective is None else self._calls.objective(x.copy())
        return self._sign * vector_of(value, 1, "the objective's value")

    def _constraints_at(self, x: Vector) -> Vector:
        value = () if self._calls.constraints is None else self._calls.constraints(x.copy())
        return vector_of(value, self._m, "the constraints' value").copy()

    def _gradient_at(self, x: Vector) -> Vector:
        if self._calls.gradient is not None:
            return self._sign * vector_of(self._calls.gradient(x.copy()), self._n, "the gradient")
        if self._calls.objective is None:
            return np.zeros(self._n)
        return Colouring((1, self._n), None).differences(self._objective_at, x, *self._bounds).values

    def _jacobian_at(self, x: Vector) -> Triplets:
        if not self._m:
            return Triplets(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        if self._calls.jacobian is None:
            return self._first_colouring.differences(self._constraints_at, x, *self._bounds)
        listed = self._first_marks if isinstance(self._calls.jacobian_sparsity, tuple) else None
        return triplets_of(self._calls.jacobian(x.copy()), (self._m, self._n), "the Jacobian", listed)

    def _hessian_at(self, x: Vector, weight: float, y: Vector) -> Triplets:
        if self._calls.hessian is not None:
            listed = self._second_marks if isinstance(self._calls.hessian_sparsity, tuple) else None
            matrix = self._calls.hessian(x.copy(), y.copy(), self._sign * weight)
            return triplets_of(matrix, (self._n, self._n), "the Hessian", listed)

        def lagrangian_gradient(point: Vector) -> Vector:
            gradient, (rows, columns, values) = self._gradient_at(point), self._jacobian_at(point)
            return weight * gradient + np.bincount(columns, y[rows] * values, self._n)

        return averaged_triangle(self._second_colouring.differences(lagrangian_gradient, x, *self._bounds, step=1e-4))

    def values(self, x: Vector, c: Vector) -> float:
        f = float(self._objective_at(x)[0])
        c[:] = self._constraints_at(x)
        return f

    def derivatives(self, x: Vector, gradient: Vector, jacobian: Vector) -> None:
        gradient[:] = self._gradient_at(x)
        self._jacobian.fill(self._jacobian_at(x), jacobian)

    def hessian(self, x: Vector, weight: float, y: Vector, entries: Vector) -> None:
        self._hessian.fill(self._hessian_at(x, weight, y), entries)


def _marks(sparsity: Any, shape: tuple[int, int], name: str) -> Triplets | None:
    return None if sparsity is None else sparsity_of(sparsity, shape, name)
