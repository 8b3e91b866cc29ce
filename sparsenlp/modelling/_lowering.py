"""From array expressions to the builder in C.

Sums are split here, a whole array at a time, and what is left goes to the builder as templates. An expression that is
both large and used more than once, and a sum inside a nonlinear function, become intermediates and are computed once.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sparsenlp._ext._model import Builder, Tapes
from sparsenlp._types import Indices, Vector
from sparsenlp.modelling._expression import LEAVES, Expression

_REPEATED_NODES = 24  # a shared expression up to this size is cheaper to repeat


def in_order(roots: Iterable[Expression]) -> list[Expression]:
    """The roots and all that they are made of, each once and after its operands."""
    order, seen, stack = [], set(), [(root, False) for root in roots]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            order.append(node)
        elif id(node) not in seen:
            seen.add(id(node))
            stack += [(node, True), *((operand, False) for operand in node._operands)]
    return order


def _scaled_operand(node: Expression) -> int | None:
    """Which operand a product or a quotient merely scales by numbers."""
    if node._op in ("multiply", "divide") and node._operands[1]._op == "number" and node._operands[1]._data.all():
        return 0
    if node._op == "multiply" and (numbers := [operand._op == "number" for operand in node._operands]).count(True):
        return numbers.index(True) ^ 1
    return None


def _splits(node: Expression) -> bool:
    return node._op in ("add", "subtract", "negative", "take", "sums") or _scaled_operand(node) is not None


def _intermediates(roots: Sequence[Expression]) -> list[Expression]:
    """The expressions to compute once, each after those that it needs."""
    order = in_order(roots)
    uses = Counter(map(id, roots))
    for node in order:
        reads = len(node._data.sources) if node._op == "sums" else node.size
        for operand in node._operands:
            uses[id(operand)] += 1 if reads <= operand.size else 2
    lifted: set[int] = set()
    sizes: dict[int, float] = {}
    for node in order:
        size: float = 1 + sum(sizes[id(operand)] for operand in node._operands)
        if node._op == "sums":
            size *= max(1, len(node._data.sources) / max(1, node.size))
        if uses[id(node)] > 1 and size > _REPEATED_NODES:
            lifted.add(id(node))
        sizes[id(node)] = 1 if id(node) in lifted else size
    inside: set[int] = set()  # what becomes part of a template
    for node in reversed(order):
        if id(node) in inside and node._op == "sums":
            lifted.add(id(node))
        if id(node) in inside or id(node) in lifted or not _splits(node):
            inside.update(map(id, node._operands))
    return [node for node in order if id(node) in lifted]


def _of_operand(node: Expression, operand: Expression, elements: Indices) -> Indices:
    """The flat positions in an operand that the given ones in the result read."""
    if node._op == "take":
        return _picked(node._data, elements)
    if operand.shape == node.shape:
        return elements
    if operand.size == 1:
        return np.broadcast_to(0, elements.shape)
    place = np.unravel_index(elements, node.shape)[node.ndim - operand.ndim :]
    return np.ravel_multi_index(place, operand.shape, mode="clip")


def _picked(array: Any, elements: Indices) -> Any:
    return array.reshape(-1)[elements] if array.flags.c_contiguous else array.flat[elements]


def _entries(node: Expression, elements: Indices) -> tuple[Indices, Indices]:
    """The entries of the given sums, and for each the place of its sum among those given."""
    begin = node._data.start[elements]
    counts = node._data.start[elements + 1] - begin
    place = np.repeat(np.arange(len(elements)), counts)
    return np.arange(len(place)) + (begin - (np.cumsum(counts) - counts))[place], place


class _Lowering:
    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._inputs: dict[int, Indices] = {}  # of the expressions that are intermediates

    def lift(self, node: Expression) -> None:
        elements = np.arange(node.size)
        source, targets, weights = node, elements, np.ones(node.size)
        if node._op == "sums":
            entries, targets = _entries(node, elements)
            source, elements, weights = node._operands[0], node._data.sources[entries], node._data.weights[entries]
        steps = self._template(source, elements)
        self._inputs[id(node)] = self._builder.lift(steps, targets.astype(np.int32), weights, node.size)

    def _leaf(self, node: Expression, elements: Indices) -> tuple[str, Any] | None:
        if id(node) in self._inputs:
            return "input", self._inputs[id(node)][elements]
        if node._op in LEAVES:
            return node._op, node._data.flatten() if node.size == 1 else _picked(node._data, elements)
        return None

    def _template(self, root: Expression, elements: Indices) -> list[tuple[str, Any]]:
        steps: list[tuple[str, Any]] = []
        results: list[int] = []
        stack: list[tuple[Expression, Indices | None]] = [(root, elements)]
        while stack:
            node, wanted = stack.pop()
            if wanted is None:
                step: Any = node._op, [results.pop() for _ in node._operands][::-1]
            elif (step := self._leaf(node, wanted)) is None:
                stack += [] if node._op == "take" else [(node, None)]
                stack += [(operand, _of_operand(node, operand, wanted)) for operand in node._operands[::-1]]
                continue
            results.append(len(steps))
            steps.append(step)
        return steps

    def add(self, root: Expression, root_rows: Indices, sign: float) -> None:
        stack: list[tuple[Expression, Indices, Indices, Vector]]
        stack = [(root, np.arange(root.size), root_rows.astype(np.int32), np.full(root.size, sign))]
        while stack:
            node, elements, rows, weights = stack.pop()
            if not len(elements):
                continue
            if id(node) in self._inputs or not _splits(node):
                self._builder.add(self._template(node, elements), rows, weights)
            elif node._op == "sums":
                (entries, place), sums = _entries(node, elements), node._data
                stack.append(
                    (node._operands[0], sums.sources[entries], rows[place], weights[place] * sums.weights[entries])
                )
            else:
                for operand, factor in _summands(node, elements)[::-1]:
                    stack.append((operand, _of_operand(node, operand, elements), rows, weights * factor))


def _summands(node: Expression, elements: Indices) -> list[tuple[Expression, Any]]:
    if (scaled := _scaled_operand(node)) is None:
        signs = {"add": (1, 1), "subtract": (1, -1), "negative": (-1,), "take": (1,)}[node._op]
        return list(zip(node._operands, signs, strict=True))
    scale = node._operands[1 - scaled]
    numbers = _picked(scale._data, _of_operand(node, scale, elements))
    return [(node._operands[scaled], numbers if node._op == "multiply" else 1 / numbers)]


def build_tapes(n: int, parameters: int, rows: Sequence[Expression], objective: Expression, sign: float) -> Tapes:
    """The tapes for the elements of `rows` as constraints, and for sign * objective."""
    ends = np.cumsum([0] + [body.size for body in rows])
    builder = Builder(n, ends[-1], parameters)
    lowering = _Lowering(builder)
    for node in _intermediates([*rows, objective]):
        lowering.lift(node)
    for body, begin in zip(rows, ends, strict=False):
        lowering.add(body, begin + np.arange(body.size), 1.0)
    lowering.add(objective, ends[-1:], sign)
    return builder.finish()
