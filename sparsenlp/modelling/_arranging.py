"""NumPy's functions that only move elements. NumPy itself does the work, on an array of the elements' positions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsenlp.modelling._expression import (
    FUNCTIONS,
    Expression,
    as_expression,
    check_order,
    holds_expressions,
    joined,
)

_MOVING = (
    "reshape ravel transpose matrix_transpose roll flip fliplr flipud rot90 moveaxis rollaxis swapaxes squeeze "
    "expand_dims broadcast_to tile repeat take take_along_axis diagonal delete copy linalg.diagonal "
    "linalg.matrix_transpose lib.stride_tricks.sliding_window_view"
)
_SPLITTING = "split array_split hsplit vsplit dsplit unstack"
_WITH_ZEROS = "diag diagflat tril triu"
_JOINING = "concatenate stack hstack vstack dstack column_stack"
_EACH_ALONE = "atleast_1d atleast_2d atleast_3d"


def enter(names: str, adapt: Callable[[Any], Callable[..., Any]]) -> None:
    """Enters what `adapt` makes of each of NumPy's functions, if this version of NumPy has it."""
    for name in names.split():
        function: Any = np
        for part in name.split("."):
            function = getattr(function, part, None)
        if function is not None:
            FUNCTIONS[function] = adapt(function)


def _check_plain(function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> None:
    if holds_expressions([*arguments, *keywords.values()]):
        raise TypeError(f"np.{function.__name__} takes an expression only as its first argument, given by position")
    for word in (keywords.get("order"), *(argument for argument in arguments if isinstance(argument, str))):
        if word in ("A", "K", "a", "k"):
            check_order(word)
    if np.dtype(keywords.pop("dtype", None)) != np.float64:
        raise TypeError(f"an expression holds float64 numbers: call np.{function.__name__} without dtype")


def _checked(adapted: Callable[[Any, Callable[[Any], Any]], Any]) -> Callable[[Any], Callable[..., Any]]:
    """`adapted` gets the first argument, and NumPy's function with the others filled in."""

    def adapt(function: Any) -> Callable[..., Any]:
        def call(first: Any = None, /, *arguments: Any, **keywords: Any) -> Any:
            _check_plain(function, arguments, keywords)
            return adapted(first, lambda array: function(array, *arguments, **keywords))

        return call

    return adapt


def _picked(array: Expression, positions: Any) -> Any:
    flat = array.ravel()
    return type(positions)(flat[part] for part in positions)


def _with_zeros(array: Any, move: Callable[[Any], Any]) -> Expression:
    def fill(parts: list[Any]) -> Any:
        moved = move(np.asarray(parts[0] + 1))
        return np.where(moved == 0, parts[1], moved - 1)

    return joined([array, 0.0], fill)


def _each_alone(function: Any) -> Callable[..., Any]:
    def call(*arrays: Any) -> Any:
        moved = tuple(as_expression(array)._rearranged(function) for array in arrays)
        return moved if len(moved) > 1 else moved[0]

    return call


def _together(function: Any) -> Callable[..., Any]:
    def call(*arrays: Any, **keywords: Any) -> Any:
        parts = [as_expression(array) for array in arrays]
        moved = function(*(part._positions for part in parts), **keywords)
        return type(moved)(part.ravel()[positions] for part, positions in zip(parts, moved, strict=True))

    return call


def _block(arrays: Any) -> Expression:
    def leaves(item: Any) -> list[Any]:
        return [leaf for part in item for leaf in leaves(part)] if isinstance(item, list) else [item]

    def nested(item: Any, supply: Any) -> Any:
        return [nested(part, supply) for part in item] if isinstance(item, list) else next(supply)

    return joined(leaves(arrays), lambda parts: np.block(nested(arrays, iter(parts))))


def _append(arr: Any, values: Any, axis: int | None = None) -> Expression:
    return joined([arr, values], lambda parts: np.append(parts[0], parts[1], axis))


def _insert(arr: Any, obj: Any, values: Any, axis: int | None = None) -> Expression:
    return joined([arr, values], lambda parts: np.insert(parts[0], obj, parts[1], axis))


def _pad(array: Expression, pad_width: Any, mode: Any = "constant", *, constant_values: Any = 0.0) -> Expression:
    if mode in ("edge", "wrap", "reflect", "symmetric"):
        return array._rearranged(lambda positions: np.pad(positions, pad_width, mode))
    if mode != "constant":
        raise ValueError("np.pad takes an expression with constant values, or with a mode that repeats elements")
    return joined([array, constant_values], lambda parts: np.pad(parts[0], pad_width, constant_values=parts[1]))


def _full_like(a: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    """An array of objects, so that expressions can be assigned to its elements."""
    shape = np.shape(a) if shape is None else shape
    if dtype is not None and np.dtype(dtype) not in (np.float64, object):
        return np.full(shape, fill_value, dtype)
    return np.broadcast_to(as_expression(fill_value).__array__(), shape).copy()


enter(_MOVING, _checked(lambda array, move: as_expression(array)._rearranged(move)))
enter(_SPLITTING, _checked(lambda array, split: _picked(array, split(array._positions))))
enter(_WITH_ZEROS, _checked(_with_zeros))
enter(_JOINING, _checked(joined))
enter(_EACH_ALONE, _each_alone)
enter("broadcast_arrays meshgrid", _together)
FUNCTIONS.update(
    {
        np.block: _block,
        np.append: _append,
        np.insert: _insert,
        np.pad: _pad,
        np.full_like: _full_like,
        np.zeros_like: lambda a, dtype=None, *, shape=None: _full_like(a, 0.0, dtype, shape=shape),
        np.empty_like: lambda a, dtype=None, *, shape=None: _full_like(a, 0.0, dtype, shape=shape),
        np.ones_like: lambda a, dtype=None, *, shape=None: _full_like(a, 1.0, dtype, shape=shape),
        np.shape: lambda a: a.shape,
        np.ndim: lambda a: a.ndim,
        np.size: lambda a, axis=None: a.size if axis is None else a.shape[axis],
    }
)
