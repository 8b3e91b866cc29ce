"""Matrix products and their relatives."""

import functools
import math
import string
from typing import Any

from sparsenlp.modelling._arranging import enter
from sparsenlp.modelling._expression import FUNCTIONS, UFUNCS, Expression, as_expression, is_condition, owner_of
from sparsenlp.modelling._expression import numpy as np
from sparsenlp.modelling._reductions import SHORT_AXIS, total

_FEW_PRODUCTS = 2000  # so few multiplications cost less as terms than as a call of the matrix kernel


def _factors(*values: Any) -> list[Expression]:
    factors = [as_expression(value) for value in values]
    kinds = [
        is_condition(v) if isinstance(v, Expression) else getattr(v, "dtype", None) == np.dtype(bool) for v in values
    ]
    if len(kinds) > 1 and all(kinds):
        raise TypeError("a product of conditions alone is ambiguous: count with c.astype(float), or use np.any")
    return [factor.astype(float) for factor in factors]


def weighted_sums(start: Any, columns: Any, weights: Any, right: Expression) -> Expression:
    """A matrix of numbers in compressed rows, times a vector or a matrix."""
    rows, start = len(start) - 1, start.astype(np.int64)
    if right.ndim == 1:
        return right._summed((rows,), start, columns.copy(), weights)
    width, each = right.shape[1], np.arange(right.shape[1])[:, None]
    starts = np.append((start[:-1] + each * len(columns)).ravel(), width * len(columns))
    sources = (columns.astype(np.int64) * width + each).ravel()
    return right._summed((width, rows), starts, sources, np.tile(weights, width)).T


def written_out(left: Expression, right: Expression) -> Expression:
    """The product of two matrices, or stacks of them, as sums of terms."""
    if left.ndim == right.ndim == 2 and len(right) > SHORT_AXIS:
        if left._op == "number":
            known = left._data != 0
            start = np.append(0, np.cumsum(known.sum(axis=1)))
            columns = np.broadcast_to(np.arange(len(right), dtype=np.int32), known.shape)[known]
            single = right.shape[1] == 1
            sums = weighted_sums(start, columns, left._data[known], right[:, 0] if single else right)
            return sums[:, None] if single else sums
        if right._op == "number":
            return written_out(right.T, left.T).T
    return total(left[..., None] * right[..., None, :, :], -2)


def _of_matrices(left: Expression, right: Expression) -> Expression:
    (height, depth), width = left.shape, right.shape[1]
    if height * width == 1 or depth == 1 or height * depth * width <= _FEW_PRODUCTS:
        return written_out(left, right)
    return Expression("matmul", (height, width), (left, right), None, owner_of((left, right)))


def _sparse_product(matrix: Any, right: Any) -> Expression:
    right = as_expression(right)
    if matrix.ndim == 1:
        return _sparse_product(matrix.reshape(1, -1), right)[0]
    if right.ndim not in (1, 2) or matrix.shape[-1] != len(right):
        raise ValueError(f"a matrix product needs matching vectors or matrices, not {matrix.shape} @ {right.shape}")
    rows = matrix.tocsr()
    return weighted_sums(rows.indptr, rows.indices, rows.data, right)


def matmul(left: Any, right: Any) -> Expression:
    if hasattr(left, "tocsr"):
        return _sparse_product(left, right)
    if hasattr(right, "tocsr"):
        return _sparse_product(right.T, as_expression(left).T).T
    left, right = _factors(left, right)
    if not (left.ndim and right.ndim and left.shape[-1] == right.shape[-min(2, right.ndim)]):
        raise ValueError(f"a matrix product needs matching vectors or matrices, not {left.shape} @ {right.shape}")
    if right.ndim <= 2:
        return _tensordot(left, right, 1)
    if left.ndim <= 2:
        product = _tensordot(left, right, (-1, -2))
        return np.moveaxis(product, 0, -2) if left.ndim == 2 else product
    return written_out(left, right)


def _tensordot(a: Any, b: Any, axes: Any = 2) -> Expression:
    a, b = _factors(a, b)
    first, second = (range(a.ndim - axes, a.ndim), range(axes)) if np.isscalar(axes) else map(np.atleast_1d, axes)
    a, b = np.moveaxis(a, first, range(-len(first), 0)), np.moveaxis(b, second, range(len(second)))
    before, inner, after = a.shape[: a.ndim - len(first)], b.shape[: len(second)], b.shape[len(second) :]
    if a.shape[len(before) :] != inner:
        raise ValueError(f"a product cannot sum axes of lengths {a.shape[len(before) :]} against {inner}")
    height, depth, width = map(math.prod, (before, inner, after))
    return _of_matrices(a.reshape(height, depth), b.reshape(depth, width)).reshape(before + after)


def _dot(a: Any, b: Any) -> Expression:
    if hasattr(a, "tocsr") or hasattr(b, "tocsr"):
        return matmul(a, b)
    a, b = _factors(a, b)
    return _tensordot(a, b, (-1, -min(2, b.ndim))) if a.ndim and b.ndim else a * b


def _inner(a: Any, b: Any) -> Expression:
    a, b = _factors(a, b)
    return _tensordot(a, b, (-1, -1)) if a.ndim and b.ndim else a * b


def _vecdot(a: Any, b: Any) -> Expression:
    a, b = _factors(a, b)
    return matmul(a[..., None, :], b[..., None])[..., 0, 0]


def _outer(a: Any, b: Any) -> Expression:
    a, b = _factors(a, b)
    return a.reshape(-1, 1) * b.ravel()


def _kron(a: Any, b: Any) -> Expression:
    a, b = _factors(a, b)
    return (
        a.ravel()[np.kron(a._positions, np.ones(b.shape, int))]
        * b.ravel()[np.kron(np.ones(a.shape, int), b._positions)]
    )


def _cross(a: Any, b: Any, axisa: int = -1, axisb: int = -1, axisc: int = -1, axis: int | None = None) -> Expression:
    axisa, axisb, axisc = (axisa, axisb, axisc) if axis is None else (axis,) * 3
    a, b = (np.moveaxis(as_expression(factor), place, -1) for factor, place in ((a, axisa), (b, axisb)))
    if a.shape[-1] == b.shape[-1] == 2:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    if not a.shape[-1] == b.shape[-1] == 3:
        raise ValueError(f"np.cross needs two vectors of length 3, not {a.shape[-1]} and {b.shape[-1]}")
    second, third = [1, 2, 0], [2, 0, 1]
    return np.moveaxis(a[..., second] * b[..., third] - a[..., third] * b[..., second], -1, axisc)


def _convolve(a: Any, v: Any, mode: str = "full") -> Expression:
    long, short = sorted(map(np.atleast_1d, _factors(a, v)), key=len, reverse=True)
    length = len(np.convolve(np.zeros(long.shape), np.zeros(short.shape), mode))
    full = _outer(long, short).sum_by(np.add.outer(long._positions, short._positions), len(long) + len(short) - 1)
    return full[(len(full) - length) // 2 :][:length]


def _labels(term: str, ndim: int, spare: str) -> str:
    """The subscripts of an operand, with spare letters in the place of an ellipsis."""
    return term.replace("...", spare[len(spare) - (ndim - len(term) + 3) :]) if "..." in term else term


def _without_repeats(array: Expression, labels: str, keep: set[str]) -> tuple[Expression, str]:
    """Takes the diagonals that repeated labels ask for, and sums over the labels that nothing else has."""
    distinct = "".join(dict.fromkeys(labels))
    array = array._rearranged(lambda positions: np.einsum(f"{labels}->{distinct}", positions))
    lone = tuple(k for k, label in enumerate(distinct) if label not in keep)
    return total(array, lone) if lone else array, "".join(label for label in distinct if label in keep)


def _contract(a: Expression, first: str, b: Expression, second: str, keep: set[str]) -> tuple[Expression, str]:
    shared = [label for label in first if label in second]
    axes = [first.index(label) for label in shared], [second.index(label) for label in shared]
    if shared and not keep & set(shared) and all(a.shape[i] == b.shape[j] for i, j in zip(*axes, strict=True)):
        return _tensordot(a, b, axes), "".join(label for label in first + second if label not in shared)
    labels = "".join(dict.fromkeys(first + second))

    def aligned(array: Expression, own: str) -> Expression:
        ordered = array.transpose([own.index(label) for label in labels if label in own])
        return ordered[tuple(slice(None) if label in own else None for label in labels)]

    return _without_repeats(aligned(a, first) * aligned(b, second), labels, keep)


def _einsum(subscripts: Any, *operands: Any, optimize: Any = False) -> Expression:
    if not isinstance(subscripts, str):
        raise TypeError("np.einsum takes expressions with its subscripts in a string, such as 'ij,j->i'")
    arrays, (inputs, arrow, output) = _factors(*operands), subscripts.replace(" ", "").partition("->")
    np.einsum(subscripts, *(np.empty((0,) * array.ndim) for array in arrays))  # NumPy's own checks of the subscripts
    terms = inputs.split(",")
    most = max((a.ndim - len(t) + 3 for a, t in zip(arrays, terms, strict=True) if "..." in t), default=0)
    spare = "".join(letter for letter in string.ascii_letters if letter not in subscripts)[:most]
    if not arrow:
        output = "..." + "".join(sorted(label for label in inputs if label.isalpha() and inputs.count(label) == 1))
    output = output.replace("...", spare)
    terms = [_labels(term, array.ndim, spare) for term, array in zip(terms, arrays, strict=True)]
    result, labels = _without_repeats(arrays[0], terms[0], set(output + "".join(terms[1:])))
    for k in range(1, len(terms)):
        later = set(output + "".join(terms[k + 1 :]))
        result, labels = _contract(result, labels, *_without_repeats(arrays[k], terms[k], later | set(labels)), later)
    return result.transpose([labels.index(label) for label in output])


def _trace(a: Expression, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Expression:
    return total(np.diagonal(a, offset, axis1, axis2), -1)


UFUNCS.update(
    matmul=matmul,
    vecdot=_vecdot,
    matvec=lambda a, b: matmul(a, as_expression(b)[..., None])[..., 0],
    vecmat=lambda a, b: matmul(as_expression(a)[..., None, :], b)[..., 0, :],
)
enter("linalg.matmul", lambda _: matmul)
enter("tensordot linalg.tensordot", lambda _: _tensordot)
enter("cross linalg.cross", lambda _: _cross)
enter("outer linalg.outer", lambda _: _outer)
FUNCTIONS.update(
    {
        np.dot: _dot,
        np.vdot: lambda a, b: matmul(*(factor.ravel() for factor in _factors(a, b))),
        np.inner: _inner,
        np.kron: _kron,
        np.convolve: _convolve,
        np.einsum: _einsum,
        np.trace: _trace,
        np.linalg.multi_dot: lambda arrays: functools.reduce(_dot, arrays),
    }
)
