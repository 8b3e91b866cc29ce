"""The functions of a model that the evaluator in C differentiates."""

from sparsenlp._ext._model import Evaluator, Tapes
from sparsenlp._pattern import Pattern
from sparsenlp._types import Vector


class TapedFunctions:
    def __init__(self, tapes: Tapes, parameters: Vector, threads: int | None) -> None:
        self._tapes, evaluator = tapes, Evaluator(tapes, parameters, threads or 0)
        self.values, self.derivatives, self.hessian = evaluator.values, evaluator.derivatives, evaluator.hessian
        self.jacobian_pattern, degrees = Pattern(*tapes.jacobian_pattern()), tapes.degrees()
        self.linear_rows = degrees[:-1] <= 1
        self.constant_hessian = bool(degrees[-1] <= 2 and self.linear_rows.all())
        self._hessian_pattern: Pattern | None = None

    @property
    def hessian_pattern(self) -> Pattern:
        """Found on first use, so that a limited-memory solve is not refused for a dense Hessian."""
        if self._hessian_pattern is None:
            self._hessian_pattern = Pattern(*self._tapes.hessian_pattern())
        return self._hessian_pattern
