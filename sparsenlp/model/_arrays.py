"""Users' numbers as float64 arrays, or an error that names what is wrong with them."""

import numpy as np

from sparsenlp._types import ArrayLike, Vector


def real_array(value: ArrayLike, name: str) -> Vector:
    """May share memory with the value."""
    try:
        array = np.asarray(value)
        if value is not None and array.dtype.kind in "fiubO":
            return np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.asarray(None)
    kind = type(value).__name__ if array.dtype.kind == "O" else f"{array.dtype.name} data"
    raise TypeError(f"{name} must be real numbers, not {kind}")


def vector_of(value: ArrayLike, size: int, name: str) -> Vector:
    """The value with shape (size,). A row or a column will do. May share memory with the value."""
    array = real_array(value.toarray() if hasattr(value, "toarray") else value, name)
    if array.size != size or (size and array.ndim > 1 and size not in array.shape):
        raise ValueError(f"{name} has shape {array.shape}, where ({size},) is expected")
    return array.reshape(size)


def bounds_of(value: ArrayLike, size: int, absent: float, name: str) -> Vector:
    """A new vector from a number or a sequence, in which None is an absent bound."""
    if value is None:
        return np.full(size, absent)
    if isinstance(value, (list, tuple)) or getattr(value, "dtype", None) == np.dtype(object):
        value = [absent if entry is None else entry for entry in value]
    array = real_array(value, name)
    return np.full(size, array) if array.ndim == 0 else vector_of(array, size, name).copy()
