"""From array expressions to the builder in C.

Sums are split here, a whole array at a time, and what is left goes to the builder as templates. An expression that is
both large and used more than once, and a sum inside a nonlinear function, become intermediates and are computed once.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from sparsenlp._ext._model import Builder, Tapes
from sparsenlp._types import Indices, Vector
from sparsenlp.modelling._dense import is_data, with_products_settled
from sparsenlp.modelling._expression import LEAVES, Expression
from sparsenlp.modelling._graph import check_time, in_order, in_time

_REPEATED_NODES = 24  # a shared expression up to this size is cheaper to repeat


def _scaled_operand(node: Expression) -> int | None:
    """Which operand a product or a quotient merely scales by numbers."""
    if node._op in ("multiply", "divide") and node._operands[1]._op == "number" and node._operands[1]._data.all():
        return 0
    if node._op == "multiply" and (numbers := [operand._op == "number" for operand in node._operands]).count(True):
        return numbers.index(True) ^ 1
    return None


def _splits(node: Expression) -> bool:
    return node._op in ("add", "subtract", "negative", "take", "sums", "join") or _scaled_operand(node) is not None


def _in_terms(order: list[Expression]) -> set[int]:
    found: set[int] = set()
    for node in reversed(order):
        if id(node) in found or not _splits(node):
            found.update(map(id, node._operands))
    return found


def _source(node: Expression) -> Expression:
    while node._op == "take":
        node = node._operands[0]
    return node


def _intermediates(roots: Sequence[Expression], order: list[Expression], deadline: float) -> list[Expression]:
    """The expressions to compute once, each after those that it needs."""
    uses = Counter(map(id, roots))
    lifted: set[int] = set()
    for node in in_time(order, deadline):
        if not node._operands:
            continue
        reads = len(node._data.sources) if node._op == "sums" else 0 if node._op == "join" else node.size
        for operand in node._operands:
            uses[id(operand)] += 1 if reads <= 1 or reads <= operand.size else 2
        if node._op == "matmul":
            lifted.update(id(part) for part in (node, *map(_source, node._operands)) if part._op not in LEAVES)
    branches = [node for node in order if node._operands]
    sizes: dict[int, float] = {}
    for node in in_time(branches, deadline):
        size: float = 1 + (max if node._op == "join" else sum)([sizes.get(id(part), 1) for part in node._operands])
        if node._op == "sums":
            size *= max(1, len(node._data.sources) / max(1, node.size))
        if node._op == "cumsum" or (size > _REPEATED_NODES and uses[id(node)] > 1):
            lifted.add(id(node))
        sizes[id(node)] = 1 if id(node) in lifted else size
    inside: set[int] = set()  # what becomes part of a template
    for node in in_time(reversed(branches), deadline):
        if id(node) in inside and node._op in ("sums", "join"):
            lifted.add(id(node))
        if id(node) in inside or id(node) in lifted or not _splits(node):
            inside.update(map(id, node._operands))
    return [node for node in branches if id(node) in lifted]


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


def _by_operand(join: Expression, elements: Indices) -> Iterator[tuple[Expression, Indices, Indices]]:
    """Each operand, which of the given elements lie in it, and where."""
    order = np.argsort(elements, kind="stable")
    cuts = np.searchsorted(elements[order], np.append(join._data, join.size))
    for k in np.flatnonzero(np.diff(cuts)):
        chosen = order[cuts[k] : cuts[k + 1]]
        yield join._operands[k], chosen, elements[chosen] - join._data[k]


class _Lowering:
    def __init__(self, builder: Builder, tables: dict[int, Indices], deadline: float) -> None:
        self._builder, self._tables, self._deadline = builder, tables, deadline
        self._inputs: dict[int, Indices] = {}  # of the expressions that are intermediates

    def lift(self, node: Expression) -> None:
        if node._op == "matmul":
            self._inputs[id(node)] = self._product(*node._operands)
        elif node._op == "cumsum":
            steps = self._template(node._operands[0], np.arange(node.size))
            self._inputs[id(node)] = self._builder.accumulate(steps, node.size, node.size // len(node))
        elif node._op == "join":
            self._inputs[id(node)] = np.concatenate([self._lifted(operand) for operand in node._operands])
        else:
            self._inputs[id(node)] = self._lifted(node)

    def _lifted(self, node: Expression) -> Indices:
        if id(node) in self._inputs:
            return self._inputs[id(node)]
        elements = np.arange(node.size)
        source, targets, weights = node, elements, np.ones(node.size)
        if node._op == "sums":
            source, (start, elements, weights) = node._operands[0], node._data
            targets, weights = np.repeat(targets, np.diff(start)), np.ascontiguousarray(weights)
            elements, weights = elements[: len(targets)], weights[: len(targets)]
        return self._builder.lift(self._template(source, elements), targets.astype(np.int32), weights, node.size)

    def _product(self, left: Expression, right: Expression) -> Indices:
        kind, entries = (left._op, left._data) if is_data(left) else ("input", self._as_inputs(left))
        first = self._builder.product(kind, np.ascontiguousarray(entries), self._as_inputs(right).T.copy())
        height, width = len(left), right.shape[1]
        return np.arange(first, first + height * width, dtype=np.int32).reshape(width, height).T.ravel()

    def _as_inputs(self, node: Expression) -> Indices:
        return self._template(node, np.arange(node.size))[0][1].reshape(node.shape)

    def _leaf(self, node: Expression, elements: Indices) -> tuple[str, Any] | None:
        if id(node) in self._inputs:
            return "input", self._inputs[id(node)][elements]
        if node._op in LEAVES:
            return node._op, node._data.flatten() if node.size == 1 else _picked(node._data, elements)
        return ("parameter", self._tables[id(node)]) if node._op == "table" else None

    def _template(self, root: Expression, elements: Indices) -> list[tuple[str, Any]]:
        check_time(self._deadline)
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
            elif node._op == "join":
                stack += [(part, at, rows[some], weights[some]) for part, some, at in _by_operand(node, elements)][::-1]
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


def _laid_out(tables: list[Expression], parameters: int) -> tuple[dict[int, Indices], Vector]:
    """The tables follow the parameters. Before each stands a parameter that says where it begins, and its length."""
    places, parts = {}, [np.empty(0)]
    for table in tables:
        places[id(table)] = np.array([parameters], np.int32)
        parts += [np.array([parameters + 1.0, len(table._data)]), table._data]
        parameters += 2 + len(table._data)
    return places, np.concatenate(parts)


def build_tapes(
    n: int,
    parameters: int,
    roots: Sequence[Expression],
    sign: float = 1.0,
    second: bool = True,
    deadline: float = math.inf,
) -> Tapes:
    """The tapes for sign times the last root as the objective, and the elements of the others as constraints."""
    order = in_order(roots, deadline)
    if any(node._op == "matmul" for node in order):
        roots = with_products_settled(roots, in_time(order, deadline), _in_terms(order), second)
        order = in_order(roots, deadline)
    places, tables = _laid_out([node for node in order if node._op == "table"], parameters)
    ends = np.cumsum([0] + [body.size for body in roots[:-1]])
    builder = Builder(n, ends[-1], parameters + len(tables))
    lowering = _Lowering(builder, places, deadline)
    for node in _intermediates(roots, order, deadline):
        lowering.lift(node)
    for body, begin in zip(roots[:-1], ends, strict=False):
        lowering.add(body, begin + np.arange(body.size), 1.0)
    lowering.add(roots[-1], ends[-1:], sign)
    return builder.finish(tables, deadline - perf_counter())
