"""The starts, bounds and scales of a model's blocks, gathered into a Problem for each solve."""

import bisect
from collections.abc import Sequence
from typing import Any

import numpy as np

from sparsenlp._types import Vector
from sparsenlp.model._problem import INFINITE_BOUND, Problem, Source
from sparsenlp.modelling._expression import Expression


class _Names(Sequence[str]):
    """The names of the elements of some blocks, made when they are asked for."""

    def __init__(self, blocks: Sequence[Any]) -> None:
        self._blocks = blocks
        self._starts = np.cumsum([0] + [block.index.size for block in blocks]).tolist()

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, position: Any) -> Any:
        position = range(len(self))[position]
        k = bisect.bisect_right(self._starts, position) - 1
        name, shape = self._blocks[k].name, self._blocks[k].shape
        return name + (str([int(i) for i in np.unravel_index(position - self._starts[k], shape)]) if shape else "")


class Settings:
    """The user may write to the blocks' arrays at any time, so all are read each time. They are checked if new."""

    def __init__(self, variables: Sequence[Any], constraints: Sequence[Any]) -> None:
        self._variables, self._constraints = variables, constraints
        self._places = [(block, name) for name in ("start", "lb", "ub") for block in variables]
        self._places += [(block, name) for name in ("lb", "ub") for block in constraints]
        self._last: tuple[bytes, dict[str, Any]] | None = None

    def problem(self, source: Source, parameters: Vector, maximize: bool) -> Problem:
        """Problems with equal settings share their arrays, which nobody may write to."""
        places, blocks = self._places, (*self._variables, *self._constraints)
        if scaled := any("scale" in vars(block) for block in blocks):
            places = places + [(block, "scale") for block in blocks]
        parts = [np.empty(0)]
        for block, name in places:
            if isinstance(setting := getattr(block, name), Expression):
                setting = parameters[setting._data]
            parts.append(setting if setting.shape == block.shape else np.broadcast_to(setting, block.shape))
        numbers, problem, last = np.concatenate(parts, axis=None), Problem.__new__(Problem), self._last
        if last is not None and last[0] == numbers.tobytes():
            vars(problem).update(last[1], _source=source)
            return problem
        if last is None:
            names = _Names(self._variables), _Names(self._constraints)
            problem._define(source, len(names[0]), len(names[1]), maximize, *names)
        else:
            vars(problem).update(last[1], _source=source)
        n, m = problem.n, problem.m
        (start, lb, ub), (cl, cu) = numbers[: 3 * n].reshape(3, n), numbers[3 * n : 3 * n + 2 * m].reshape(2, m)
        if last is not None and _is_plain(numbers[: 3 * n + 2 * m], last[0]) and _are_ordered(lb, ub, cl, cu):
            problem.x0, problem.lb, problem.ub, problem.cl, problem.cu = start, lb, ub, cl, cu
        else:
            problem._set(start, lb, ub, cl, cu, None, None)
        if scaled:
            problem._set_scales(*np.split(numbers[3 * n + 2 * m :], [n]))
        self._last = numbers.tobytes(), dict(vars(problem))
        return problem


def _is_plain(numbers: Vector, checked: bytes) -> bool:
    """Whether each is a moderate number, or the same infinity as in settings that passed the full checks."""
    before = np.frombuffer(checked, count=len(numbers))
    return np.count_nonzero((np.abs(numbers) < INFINITE_BOUND) | (np.isinf(before) & (numbers == before))) == len(
        before
    )


def _are_ordered(lb: Vector, ub: Vector, cl: Vector, cu: Vector) -> bool:
    return not (np.count_nonzero(lb > ub) or np.count_nonzero(cl > cu))
