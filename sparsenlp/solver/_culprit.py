"""Names the variables whose start makes a function NaN or infinite."""

import contextlib
from collections.abc import Callable

import numpy as np

from sparsenlp._types import Vector
from sparsenlp.model._problem import Problem
from sparsenlp.model._taped import TapedFunctions

NAMES_SHOWN = 3
FEW_SUSPECTS = 12  # so many variables of one term are tried one by one, at a few evaluations each
OTHER_VALUES = 1.0, 0.3, 30.0, -0.7, 1e4  # one of them lies in the domain of most functions


def culprits(problem: Problem, x: Vector, row: int | None, derivative: bool) -> str:
    """The end of a message about a constraint, or the objective, that fails at x. Empty if no variable stands out."""
    functions, row = problem._functions(), problem.m if row is None else row
    if isinstance(functions, TapedFunctions):
        found = _in_term(problem, x, lambda x: functions.fault(x, row, derivative))
    else:

        def exists(x: Vector) -> bool:
            values = np.full(problem.m + 1, np.nan)
            with contextlib.suppress(Exception):  # the user's function need not expect these points
                values[-1] = functions.values(x, values[:-1])
            return bool(np.isfinite(values[row]))

        found = [] if derivative else _by_halving(problem, x, exists)
    named = ", ".join(f"{problem.variable_name(j)} = {x[j]:g}" for j in found[:NAMES_SHOWN])
    more = f" and {len(found) - NAMES_SHOWN} more" if len(found) > NAMES_SHOWN else ""
    return f", where {named}{more}: give a start, or bounds, at which the function exists" if found else ""


def _in_term(problem: Problem, x: Vector, fault: Callable[[Vector], tuple[int, list[int]]]) -> list[int]:
    """The variables of the term that fails; if some of them can mend it alone, only those."""
    term, suspects = fault(x)

    def mends(j: int, value: float) -> bool:
        moved = x.copy()
        moved[j] = np.clip(value, problem.lb[j], problem.ub[j])
        return not 0 <= fault(moved)[0] <= term  # an earlier fault would hide this one

    if not 1 < len(suspects) <= FEW_SUSPECTS:
        return sorted(suspects)
    return [j for j in sorted(suspects) if any(mends(j, value) for value in OTHER_VALUES)] or sorted(suspects)


def _by_halving(problem: Problem, x: Vector, exists: Callable[[Vector], bool]) -> list[int]:
    """Finds a point where the function exists, and then a variable whose start alone spoils it."""
    trials = (np.clip(value, problem.lb, problem.ub) for value in OTHER_VALUES)
    if (sound := next(filter(exists, trials), None)) is None or exists(x.copy()):
        return []
    low, high, positions = 0, problem.n, np.arange(problem.n)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if exists(np.where(positions < middle, x, sound)) else (low, middle)
    return [] if exists(np.where(positions == low, x, sound)) else [low]
