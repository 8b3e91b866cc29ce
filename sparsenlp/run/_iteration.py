"""One iteration, as the log, the history and a callback show it."""

from typing import Any, NamedTuple

from sparsenlp._stored import recipe
from sparsenlp._types import Vector


class Iteration(NamedTuple):
    """One line of the log, in the user's units. A callback also gets x and y; the history does not keep them."""

    nit: int
    method: str
    fun: float
    violation: float
    stationarity: float
    mu: float | None = None  # the barrier or penalty parameter
    step: float | None = None  # the largest entry of the direction that led here
    shift: float | None = None  # what was added to the Hessian
    alpha_dual: float | None = None
    alpha: float | None = None
    trials: int | None = None
    note: str = ""  # a letter or two; "r" while restoring feasibility
    x: "Vector | None" = None
    y: "Vector | None" = None

    def __reduce__(self) -> tuple[Any, ...]:
        return recipe(self, *self)
