"""Moving a solution along the horizon of a control problem."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sparsenlp._types import Indices


def _later(index: Indices, axis: int, steps: int) -> Indices:
    """Each stage takes the place of one `steps` before it, and the last is repeated."""
    length = index.shape[axis]
    return index.take(np.minimum(np.arange(length) + steps, length - 1), axis)


def _time_axis(block: Any, stages: int) -> int | None:
    axes = [axis for axis, length in enumerate(block.shape) if abs(length - stages) <= 1 and length > 1]
    if len(axes) > 1:
        raise ValueError(
            f"time may run along more than one axis of {block.name}, of shape {block.shape}: "
            f"say which, with axes={{{block.name!r}: {axes[-1]}}}"
        )
    return axes[0] if axes else None


def shifted_indices(
    blocks: Sequence[Any],
    stages: int,
    steps: int,
    axes: Mapping[str, int | None],
    sequences: Sequence[Sequence[Any]],
) -> tuple[Indices, int]:
    """Where each element of these variables or constraints finds its new value, and how many blocks move."""
    source = np.arange(sum(block.index.size for block in blocks))
    names = {block.name for block in blocks}
    in_sequences: set[str] = set()
    for sequence in sequences:
        if sequence[0].name in names:
            index = np.stack([block.index for block in sequence])
            source[index] = _later(index, 0, steps)
            in_sequences.update(block.name for block in sequence)
    moved = len(in_sequences)
    for block in blocks:
        if block.name not in in_sequences:
            axis = axes[block.name] if block.name in axes else _time_axis(block, stages)
            if axis is not None:
                source[block.index], moved = _later(block.index, axis, steps), moved + 1
    return source, moved
