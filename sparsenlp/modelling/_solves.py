"""Solves, inverses, determinants and Cholesky factors of small matrices, or of stacks of them, written out."""

import functools
from typing import Any, NamedTuple

from sparsenlp.modelling._elementwise import where
from sparsenlp.modelling._expression import FUNCTIONS, Expression, as_expression
from sparsenlp.modelling._expression import numpy as np
from sparsenlp.modelling._products import matmul

_LARGEST_ORDER = 32  # the expression grows with the cube of the order, and its Hessian faster still
_COFACTOR_ORDER = 4  # up to here a determinant is a short polynomial, with derivatives at singular matrices too


class SignedLogarithm(NamedTuple):
    sign: Expression
    logabsdet: Expression


def _square(a: Any) -> Expression:
    a = as_expression(a)
    if a.ndim < 2 or a.shape[-1] != a.shape[-2] or not a.shape[-1]:
        raise np.linalg.LinAlgError(f"the last two axes of shape {a.shape} are no square matrix")
    if a.shape[-1] > _LARGEST_ORDER and a._op != "number":
        raise ValueError(
            f"a matrix of expressions is factored up to order {_LARGEST_ORDER}, and this has {a.shape[-1]}: "
            "make the solution a variable v, and add the constraint A @ v == b"
        )
    return a


def _eliminated(matrix: Expression) -> tuple[list[Expression], Any]:
    """Gaussian elimination with row exchanges that follow the values. Returns each row from its diagonal on, and the
    sign of the exchanges. Columns beyond the square go along."""
    rows, upper, sign = [matrix[..., k, :] for k in range(matrix.shape[-2])], [], as_expression(1.0)
    while rows:
        pivot, *others = rows
        for k, row in enumerate(others):
            larger = abs(pivot[..., :1]) < abs(row[..., :1])
            pivot, others[k] = where(larger, row, pivot), where(larger, pivot, row)
            sign = sign * where(larger[..., 0], -1.0, 1.0)
        upper.append(pivot)
        ratios = pivot[..., 1:] / where(pivot[..., :1] == 0, 1.0, pivot[..., :1])
        rows = [row[..., 1:] - row[..., :1] * ratios for row in others]
    return upper, sign


def _solve_columns(a: Expression, b: Expression) -> Expression:
    order = a.shape[-1]
    if b.shape[-2] != order:
        raise ValueError(f"a matrix of order {order} cannot solve for a right side of {b.shape[-2]} rows")
    if a._op == "number":
        return matmul(np.linalg.inv(a._data), b)
    if order == 2:
        adjugate = a[..., [[1, 0], [1, 0]], [[1, 1], [0, 0]]] * np.array([[1, -1], [-1, 1]])
        return matmul(adjugate, b) / _determinant(a)[..., None, None]
    stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    upper, _ = _eliminated(np.concatenate([np.broadcast_to(m, stack + m.shape[-2:]) for m in (a, b)], -1))
    unknowns: list[Expression] = []
    for row in upper[::-1]:
        rest = row[..., 1 + len(unknowns) :]
        for k, unknown in enumerate(unknowns):
            rest = rest - row[..., 1 + k, None] * unknown
        unknowns.insert(0, rest / row[..., :1])
    return np.stack(unknowns, -2)


def _solve(a: Any, b: Any) -> Expression:
    a, b = _square(a), as_expression(b)
    if b.ndim == a.ndim - 1 > 1 and np.lib.NumpyVersion(np.__version__) < "2.0.0":
        return _solve_columns(a, b[..., None])[..., 0]  # a stack of vectors, as this NumPy reads it
    return _solve_columns(a, b[:, None])[..., 0] if b.ndim == 1 else _solve_columns(a, b)


def _inverse(a: Expression) -> Expression:
    return _solve_columns(_square(a), as_expression(np.eye(a.shape[-1])))


def _by_cofactors(a: Expression) -> Expression:
    if (order := a.shape[-1]) == 1:
        return a[..., 0, 0]
    minors = (_by_cofactors(a[..., 1:, np.delete(np.arange(order), k)]) for k in range(order))
    return functools.reduce(np.add, ((-1) ** k * a[..., 0, k] * minor for k, minor in enumerate(minors)))


def _factors_of_determinant(a: Expression) -> list[Expression]:
    if _square(a).shape[-1] <= _COFACTOR_ORDER:
        return [_by_cofactors(a)]
    upper, sign = _eliminated(a)
    return [sign * upper[0][..., 0], *(row[..., 0] for row in upper[1:])]


def _determinant(a: Expression) -> Expression:
    return functools.reduce(np.multiply, _factors_of_determinant(a))


def _slogdet(a: Expression) -> SignedLogarithm:
    factors = _factors_of_determinant(a)
    return SignedLogarithm(
        functools.reduce(np.multiply, map(np.sign, factors)),
        functools.reduce(np.add, (np.log(abs(factor)) for factor in factors)),
    )


def _cholesky(a: Expression) -> Expression:
    rest, columns = _square(a), []
    for done in range(a.shape[-1]):
        column = rest[..., 0] / np.sqrt(rest[..., :1, 0])
        rest = rest[..., 1:, 1:] - column[..., 1:, None] * column[..., None, 1:]
        columns.append(np.concatenate([np.zeros((*a.shape[:-2], done)), column], -1))
    return np.stack(columns, -1)


def _matrix_power(a: Expression, n: int) -> Expression:
    if n < 0:
        return _matrix_power(_inverse(a), -n)
    if n < 2:
        return _square(a) if n else as_expression(np.broadcast_to(np.eye(_square(a).shape[-1]), a.shape))
    half = _matrix_power(a, n // 2)
    return half @ half @ a if n % 2 else half @ half


FUNCTIONS.update(
    {
        np.linalg.solve: _solve,
        np.linalg.inv: _inverse,
        np.linalg.det: _determinant,
        np.linalg.slogdet: _slogdet,
        np.linalg.cholesky: _cholesky,
        np.linalg.matrix_power: _matrix_power,
    }
)
