"""The user's matrices and vectors, checked, as a Program."""

import math

import numpy as np

from sparsenlp._pattern import Pattern
from sparsenlp._types import ArrayLike, Sparse, Vector
from sparsenlp.linalg._matrix import compressed, lower_triangle
from sparsenlp.model._form import empty_pattern
from sparsenlp.qp._program import Program

INFINITE_BOUND = 1e19


def _vector(name: str, value: ArrayLike) -> Vector:
    """A copy, which is flat if the value was a row or a column."""
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > 1):
        raise ValueError(f"{name} must be a vector, not of shape {array.shape}")
    if np.isnan(array).any():
        raise ValueError(f"{name} holds a NaN")
    return array.astype(float).ravel() if array.ndim else array.astype(float)


def _bound(name: str, value: ArrayLike, length: int, default: float) -> Vector:
    bound = _vector(name, default if value is None else value)
    if bound.ndim and len(bound) != length:
        raise ValueError(f"{name} has {len(bound)} entries, but needs {length}")
    return np.where(np.abs(bound) < INFINITE_BOUND, bound, np.copysign(math.inf, bound)) + np.zeros(length)


def _bounds(names: tuple[str, str], lower: ArrayLike, upper: ArrayLike, length: int) -> tuple[Vector, Vector]:
    lower, upper = _bound(names[0], lower, length, -math.inf), _bound(names[1], upper, length, math.inf)
    empty = np.flatnonzero((lower > upper) | (lower == math.inf) | (upper == -math.inf))
    if len(empty):
        i = empty[0]
        raise ValueError(f"no number lies between {names[0]}[{i}] = {lower[i]:g} and {names[1]}[{i}] = {upper[i]:g}")
    return lower, upper


def read_program(
    P: Sparse, q: ArrayLike, A: Sparse, l: ArrayLike, u: ArrayLike, lb: ArrayLike, ub: ArrayLike
) -> Program:
    gradient = np.atleast_1d(_vector("q", q))
    if np.isinf(gradient).any():
        raise ValueError("q holds an infinity")
    n = len(gradient)
    hessian_pattern, jacobian_pattern, hessian, jacobian = empty_pattern(n), empty_pattern(0), np.empty(0), np.empty(0)
    if P is not None:
        hessian_pattern, hessian = lower_triangle(P, "P")
        if hessian_pattern.lines != n:
            raise ValueError(f"P has order {hessian_pattern.lines}, but q has {n} entries")
    if A is not None:
        A = compressed(A, "A").tocsr()
        if A.shape[1] != n:
            raise ValueError(f"A has {A.shape[1]} columns, but q has {n} entries")
        jacobian_pattern, jacobian = Pattern(A.indptr.astype(np.int64), A.indices.astype(np.int32)), A.data.copy()
    bounds = *_bounds(("lb", "ub"), lb, ub, n), *_bounds(("l", "u"), l, u, jacobian_pattern.lines)
    numbers = (array.view(np.float64) for array in (hessian, gradient, jacobian, *bounds))  # no named byte order
    return Program(hessian_pattern, jacobian_pattern, *numbers)
