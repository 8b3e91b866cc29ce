"""The functions of a model that the evaluator in C differentiates."""

import functools
import os

from sparsenlp._ext._model import Evaluator, Tapes, TooLarge
from sparsenlp._pattern import Pattern
from sparsenlp._types import Vector
from sparsenlp.model._functions import Functions

_BYTES_PER_ENTRY = 100  # about what a solve keeps for an entry of a derivative: its copies, its place in K and in L


def entry_limit() -> int:
    """The most entries that one matrix of derivatives may have on this machine."""
    return min(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // _BYTES_PER_ENTRY, 2**31 - 2)


def too_dense(matrix: str, entries: int, advice: str = "") -> MemoryError:
    return MemoryError(
        f"the {matrix} has at least {entries:,} nonzero entries, and this machine's memory allows {entry_limit():,}. "
        f"Give each long sum inside a nonlinear function a variable and an equality of its own{advice}"
    )


class _TapedFunctions:
    def __init__(self, tapes: Tapes, parameters: Vector) -> None:
        self._tapes, evaluator = tapes, Evaluator(tapes, parameters)
        self.values, self.derivatives, self.hessian = evaluator.values, evaluator.derivatives, evaluator.hessian
        self.jacobian_pattern, degrees = Pattern(*tapes.jacobian_pattern()), tapes.degrees()
        self.linear_rows = degrees[:-1] <= 1
        self.constant_hessian = bool(degrees[-1] <= 2 and self.linear_rows.all())

    @functools.cached_property
    def hessian_pattern(self) -> Pattern | None:
        """Found on first use, so that a limited-memory solve never pays for it."""
        try:
            return Pattern(*self._tapes.hessian_pattern())
        except TooLarge as error:
            raise too_dense("Hessian", error.args[0], ", or solve with hessian=limited-memory") from None


def taped_functions(tapes: Tapes, parameters: Vector) -> Functions:
    return _TapedFunctions(tapes, parameters)
