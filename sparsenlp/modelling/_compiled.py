"""A model's expressions as they stood at one moment, and the tapes that are made of them on demand."""

import math
from collections.abc import Sequence

import numpy as np

from sparsenlp._ext._model import Tapes
from sparsenlp._types import Indices, Vector
from sparsenlp.model._taped import TapedSource
from sparsenlp.modelling._expression import Expression
from sparsenlp.modelling._graph import in_order, rewritten
from sparsenlp.modelling._lowering import build_tapes


class Compiled:
    """The roots are the bodies of the constraints, and then the objective."""

    def __init__(self, n: int, parameters: int, roots: Sequence[Expression], sign: float) -> None:
        self._n, self._parameters, self._roots, self._sign = n, parameters, roots, sign
        self._tapes: dict[bool, Tapes] = {}
        self._by_parameter: dict[tuple[int, int], Tapes] = {}

    def tapes(self, second: bool, deadline: float) -> Tapes:
        if second not in self._tapes:
            self._tapes[second] = build_tapes(self._n, self._parameters, self._roots, self._sign, second, deadline)
        return self._tapes[second]

    def by_parameter(self, index: Indices) -> Tapes:
        """Tapes whose variables are the model's and then all its parameters. They can be differentiated by those in
        the given block; the others may be read as parameters."""
        first, end = int(index.min(initial=self._parameters)), int(index.max(initial=-1)) + 1

        def free(old: Expression, node: Expression) -> Expression:
            if node._op != "parameter" or not ((node._data >= first) & (node._data < end)).any():
                return node
            return Expression("input", node.shape, (), np.asarray(node._data + np.int32(self._n)), node._owner)

        if (first, end) not in self._by_parameter:
            roots = rewritten(self._roots, in_order(self._roots), free)
            tapes = build_tapes(self._n + self._parameters, self._parameters, roots, self._sign)
            self._by_parameter[first, end] = tapes
        return self._by_parameter[first, end]


class ModelSource(TapedSource):
    def __init__(self, compiled: Compiled, parameters: Vector) -> None:
        self.compiled, self.parameters = compiled, parameters

    def tapes(self, second: bool = True, deadline: float = math.inf) -> Tapes:
        return self.compiled.tapes(second, deadline)
