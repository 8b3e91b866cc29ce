"""Walks over the graph of expressions, within a time limit."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from time import perf_counter
from typing import TypeVar

from sparsenlp.modelling._expression import Expression

T = TypeVar("T")


def check_time(deadline: float) -> None:
    if perf_counter() > deadline:
        raise TimeoutError


def in_time(items: Iterable[T], deadline: float) -> Iterator[T]:
    for item in items:
        if perf_counter() > deadline:
            raise TimeoutError
        yield item


def in_order(roots: Iterable[Expression], deadline: float = math.inf) -> list[Expression]:
    """The roots and all that they are made of, each once and after its operands."""
    order, seen, stack = [], set(), [(root, False) for root in roots]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            order.append(node)
        elif id(node) not in seen:
            seen.add(id(node))
            if node._operands:
                check_time(deadline)
                stack.append((node, True))
                stack += [(operand, False) for operand in node._operands]
            else:
                order.append(node)
    return order


def rewritten(
    roots: Sequence[Expression], order: Iterable[Expression], change: Callable[[Expression, Expression], Expression]
) -> list[Expression]:
    """New roots. `change` gets each node as it was and with its new operands, and returns what takes its place."""
    new: dict[int, Expression] = {}
    for old in order:
        operands, node = tuple(new[id(operand)] for operand in old._operands), old
        if any(a is not b for a, b in zip(operands, old._operands, strict=True)):
            node = Expression(old._op, old.shape, operands, old._data, old._owner)
        new[id(old)] = change(old, node)
    return [new[id(root)] for root in roots]
