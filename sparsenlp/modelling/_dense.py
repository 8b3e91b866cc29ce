"""Decides which matrix products stay products in the evaluator, and writes the others out as sums."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sparsenlp.modelling._expression import Expression, joined, owner_of
from sparsenlp.modelling._graph import rewritten
from sparsenlp.modelling._products import written_out

_LEAST_DENSITY = 0.25  # a matrix of numbers with fewer nonzero entries is treated as sparse
_WIDE, _LONG = 4, 64  # so few sums, each so long, are better hidden than multiplied out: see csrc/model/long_sums.c


def is_data(node: Expression) -> bool:
    return node._op in ("number", "parameter")


def _stays_a_product(left: Expression, right: Expression, in_term: bool, second: bool) -> bool:
    if not is_data(left):
        return not second  # the evaluator has no second derivatives of a product of two unknown matrices
    height, depth = left.shape
    if is_data(right) or depth >= max(_LONG, _WIDE * height):
        return False
    if left._op == "parameter":
        return True
    return (in_term or right._op != "input") and int(np.count_nonzero(left._data)) >= _LEAST_DENSITY * left.size


class _Products:
    """Makes products. One that is written twice is made once, so that the Hessian sees no two coupled ones."""

    def __init__(self) -> None:
        self._made: dict[Any, list[Expression]] = {}

    def __call__(self, left: Expression, right: Expression) -> Expression:
        product = Expression("matmul", (len(left), right.shape[1]), (left, right), None, owner_of((left, right)))
        if not is_data(left) or right._op not in ("input", "take"):
            return product
        alike = self._made.setdefault((left._op, right.shape, *map(id, right._operands), right._data.tobytes()), [])
        for earlier in alike:
            if np.array_equal(earlier._operands[0]._data, left._data):
                return earlier
        alike.append(product)
        return product


def _with_intercept(make: _Products, product: Expression, intercept: Expression, sign: float) -> Expression | None:
    """Elements of numbers @ right, plus a variable for each column, as one product with a column of ones.

    The intercept's second derivatives then come from the matrix kernel too. None if the operands are not of that kind.
    """
    if intercept._op != "input" or product._op != "take" or intercept.size >= product.size:
        return None
    source, positions = product._operands[0], product._data
    while source._op == "take":
        source, positions = source._operands[0], source._data.ravel()[positions]
    if source._op != "matmul" or source._operands[0]._op != "number":
        return None
    (left, right), width = source._operands, source.shape[1]
    columns, variables = positions % width, np.broadcast_to(intercept._data, positions.shape)
    row = np.full(width, variables.flat[0])
    row[columns] = variables
    if (row[columns] != variables).any():
        return None
    numbers = np.column_stack([left._data, np.full(len(left), sign)])
    ones = Expression("input", (1, width), (), row[None], intercept._owner)
    wider = make(Expression("number", numbers.shape, (), numbers, None), joined([right, ones], np.vstack))
    return wider._taken(positions)


def with_products_settled(
    roots: Sequence[Expression], order: Iterable[Expression], in_terms: set[int], second: bool
) -> list[Expression]:
    """A product that stays has its data, if it has any, on the left. `in_terms` has the ids of what terms read."""
    make = _Products()

    def settle(old: Expression, node: Expression) -> Expression:
        if node._op in ("add", "subtract"):
            a, b = node._operands
            sign = 1.0 if node._op == "add" else -1.0
            merged = _with_intercept(make, a, b, sign) if a.shape == node.shape else None
            if merged is None and sign > 0 and b.shape == node.shape:
                merged = _with_intercept(make, b, a, sign)
            return node if merged is None else merged
        if node._op != "matmul":
            return node
        left, right = node._operands
        turned = is_data(right) and not is_data(left)
        left, right = (right.T, left.T) if turned else (left, right)
        node = (make if _stays_a_product(left, right, id(old) in in_terms, second) else written_out)(left, right)
        return node.T if turned else node

    return rewritten(roots, order, settle)
