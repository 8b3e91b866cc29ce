"""The functions of a model that the evaluator in C differentiates."""

import math

import numpy as np

from sparsenlp._ext._model import Evaluator, Tapes
from sparsenlp._pattern import Pattern
from sparsenlp._types import Vector
from sparsenlp.model._functions import Functions

# Which long sums get variables, and of what kind: see csrc/model/chain.h.
HIDE_NOTHING, HIDE_IN_JACOBIAN, HIDE_IN_BOTH, HIDE_BY_LIFTING = range(4)


class TapedFunctions:
    """With hidden sums, every vector and matrix ends with their variables and rows."""

    def __init__(self, tapes: Tapes, parameters: Vector, threads: int | None, hiding: int = HIDE_NOTHING) -> None:
        self._tapes, self._hiding, evaluator = tapes, hiding, Evaluator(tapes, parameters, hiding, threads or 0)
        self.values, self.derivatives, self.hessian = evaluator.values, evaluator.derivatives, evaluator.hessian
        self.fault, self.set_parameters = evaluator.fault, evaluator.set_parameters
        self.fill_hidden = evaluator.fill_hidden
        self.jacobian_pattern, degrees = Pattern(*tapes.jacobian_pattern(hiding)), tapes.degrees(hiding)
        hidden, lifted = tapes.hidden(hiding)
        self.bordered = hidden - lifted  # so many of the last rows
        self.linear_rows = degrees[:-1] <= 1
        self.constant_hessian = bool(degrees[-1] <= 2 and self.linear_rows.all())
        self._hessian_pattern: Pattern | None = None

    @property
    def hessian_pattern(self) -> Pattern:
        """Found on first use, so that a limited-memory solve is not refused for a dense Hessian."""
        if self._hessian_pattern is None:
            self._hessian_pattern = Pattern(*self._tapes.hessian_pattern(self._hiding))
        return self._hessian_pattern


class TapedSource:
    """The source of a Problem whose functions are tapes."""

    parameters: Vector = np.empty(0)

    def tapes(self, second: bool = True, deadline: float = math.inf) -> Tapes:
        """Tapes with second derivatives, or perhaps without. Raises TimeoutError once perf_counter() is past due."""
        raise NotImplementedError

    def functions(self, problem: object, threads: int | None) -> Functions:
        return TapedFunctions(self.tapes(), self.parameters, threads)
