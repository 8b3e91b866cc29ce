"""Arrays of expressions that behave like NumPy's. They only record what is done to them."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sparsenlp._ext._model import OPERATIONS
from sparsenlp._stored import Stored, recipe
from sparsenlp._types import ArrayLike, Indices, Vector
from sparsenlp.model._arrays import real_array

LEAVES = ("number", "input", "parameter")
_SHORT_AXIS = 4  # a sum over at most so many entries is written out, so that it stays inside its term


class Sums(NamedTuple):
    """Element k of a "sums" expression adds up weights[e] * operand.flat[sources[e]] for e in start[k]:start[k + 1]."""

    start: Indices
    sources: Indices
    weights: Vector

    def __reduce__(self) -> tuple[Any, ...]:
        return recipe(self, *self)


def _binary(op: str, reflected: bool = False) -> Callable[["Expression", Any], "Expression"]:
    return lambda self, other: apply(op, other, self) if reflected else apply(op, self, other)


class Expression(Stored):
    """An array of functions of a Model's variables and parameters.

    It broadcasts, indexes and does arithmetic as a NumPy array does, and NumPy's elementwise functions accept it.
    """

    def __init__(
        self, op: str, shape: tuple[int, ...], operands: tuple["Expression", ...], data: Any, owner: object
    ) -> None:
        """The data are a leaf's numbers or indices, the flat positions that a "take" picks, or Sums."""
        self._op, self.shape, self._operands, self._data, self._owner = op, shape, operands, data, owner

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a scalar expression has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator["Expression"]:
        return (self[k] for k in range(len(self)))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of shape {self.shape}>"

    def __bool__(self) -> bool:
        raise TypeError(
            "an expression has no truth value: write a range as model.constraint(e, lb=..., ub=...), "
            "a choice with np.where, and a least or greatest value with np.minimum or np.maximum"
        )

    def __float__(self) -> float:
        raise TypeError("an expression is not a number: use NumPy's functions, such as np.sin, in place of math's")

    def __array__(self, *arguments: Any, **keywords: Any) -> Any:
        """One opaque object, which is what makes SciPy's sparse matrices hand their products over."""
        wrapper = np.empty((), dtype=object)
        wrapper[()] = self
        return wrapper

    @functools.cached_property
    def _positions(self) -> Indices:
        return np.arange(self.size).reshape(self.shape)

    def _rearranged(self, arrange: Callable[[Any], Any]) -> "Expression":
        """The elements, moved as the function moves those of an array."""
        if self._op in (*LEAVES, "take"):
            data = np.asarray(arrange(self._data))
            return Expression(self._op, data.shape, self._operands, data, self._owner)
        picked = np.asarray(arrange(self._positions))
        return Expression("take", picked.shape, (self,), picked, self._owner)

    def __getitem__(self, key: Any) -> "Expression":
        return self._rearranged(lambda array: array[key])

    def reshape(self, *shape: Any) -> "Expression":
        return self._rearranged(lambda array: array.reshape(*shape))

    def ravel(self) -> "Expression":
        return self.reshape(-1)

    @property
    def T(self) -> "Expression":
        return self._rearranged(np.transpose)

    def _summed(self, shape: tuple[int, ...], start: Indices, sources: Indices, weights: Any = None) -> "Expression":
        weights = np.broadcast_to(1.0, sources.shape) if weights is None else _numbers(weights)
        return Expression("sums", shape, (self,), Sums(start, sources, weights), self._owner)

    def sum(self, axis: int | tuple[int, ...] | None = None) -> "Expression":
        axes = range(self.ndim) if axis is None else np.atleast_1d(axis).tolist()
        positions = np.moveaxis(self._positions, axes, range(-len(axes), 0))
        shape, length = positions.shape[: self.ndim - len(axes)], math.prod(self.shape[k] for k in axes)
        if 0 < length <= _SHORT_AXIS:
            flat, columns = self.ravel(), positions.reshape(*shape, length)
            return functools.reduce(Expression.__add__, (flat[columns[..., k]] for k in range(length)))
        return self._summed(shape, np.arange(math.prod(shape) + 1) * length, positions.ravel())

    def mean(self, axis: int | tuple[int, ...] | None = None) -> "Expression":
        total = self.sum(axis)
        return total * (total.size / self.size)

    def sum_by(self, groups: ArrayLike, count: int) -> "Expression":
        """A vector of `count` sums: each element joins the one that `groups` names for it, as in np.bincount."""
        groups = np.broadcast_to(groups, self.shape).ravel()
        if groups.size and (groups.dtype.kind not in "iu" or groups.min() < 0 or groups.max() >= count):
            raise IndexError(f"the groups must be integers from 0 to {count - 1}")
        order = np.argsort(groups, kind="stable")
        return self._summed((count,), np.searchsorted(groups[order], np.arange(count + 1)), order)

    def __matmul__(self, other: Any) -> "Expression":
        return _matrix_product(self, other)

    def __rmatmul__(self, other: Any) -> "Expression":
        return _matrix_product(other, self)

    def __neg__(self) -> "Expression":
        return apply("negative", self)

    def __pos__(self) -> "Expression":
        return self

    def __abs__(self) -> "Expression":
        return apply("absolute", self)

    __add__, __radd__ = _binary("add"), _binary("add", True)
    __sub__, __rsub__ = _binary("subtract"), _binary("subtract", True)
    __mul__, __rmul__ = _binary("multiply"), _binary("multiply", True)
    __truediv__, __rtruediv__ = _binary("divide"), _binary("divide", True)
    __pow__, __rpow__ = _binary("power"), _binary("power", True)
    __lt__, __gt__ = _binary("less"), _binary("less", True)
    __le__, __ge__ = _binary("less_equal"), _binary("less_equal", True)
    __eq__: Any = _binary("equal")
    __hash__ = object.__hash__

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **keywords: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or keywords:
            raise TypeError(f"np.{name} takes expressions only in a plain call; in place of a += e write a = a + e")
        if name in OPERATIONS:
            return apply(name, *operands)
        if name not in _FUNCTIONS:
            raise TypeError(f"np.{name} does not take expressions")
        return _FUNCTIONS[name](*operands)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        name = function.__name__
        if name in _REARRANGEMENTS:
            return arguments[0]._rearranged(lambda array: function(array, *arguments[1:], **keywords))
        if name in ("concatenate", "stack", "hstack", "vstack", "column_stack"):
            return _joined(arguments[0], lambda arrays: function(arrays, *arguments[1:], **keywords))
        if name not in _FUNCTIONS:
            raise TypeError(f"np.{name} does not take expressions")
        return _FUNCTIONS[name](*arguments, **keywords)


def _numbers(value: ArrayLike) -> Vector:
    numbers = real_array(value, "what is combined with an expression").copy()
    if np.isnan(numbers).any():
        place = f" at index {np.argwhere(np.isnan(numbers))[0].tolist()}" if numbers.ndim else ""
        raise ValueError(f"the data that are combined with an expression hold NaN{place}")
    return numbers


def as_expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, (list, tuple)) and any(isinstance(entry, Expression) for entry in value):
        return _joined(value, np.stack)
    if isinstance(value, np.ndarray) and value.dtype == object and any(isinstance(e, Expression) for e in value.flat):
        pieces = _joined(list(value.flat), np.stack)
        return pieces.reshape(value.shape + pieces.shape[1:])
    numbers = _numbers(value)
    return Expression("number", numbers.shape, (), numbers, None)


def apply(op: str, *arguments: Any) -> Expression:
    operands = tuple(map(as_expression, arguments))
    owners = {operand._owner for operand in operands} - {None}
    if len(owners) > 1:
        raise ValueError("an expression mixes the variables or parameters of two models")
    shapes = {operand.shape for operand in operands}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*(operand.shape for operand in operands))
    return Expression(op, shape, operands, None, owners.pop() if owners else None)


def _joined(pieces: Sequence[Any], join: Callable[[list[Indices]], Any]) -> Expression:
    """The pieces, put together as the function puts arrays together."""
    parts = [as_expression(piece) for piece in pieces]
    ends = np.cumsum([0] + [part.size for part in parts])
    origin = join([part._positions + offset for part, offset in zip(parts, ends, strict=False)])
    return _in_pairs(_appended, [part.ravel() for part in parts])[origin]


def _in_pairs(combine: Callable[[Expression, Expression], Expression], level: list[Expression]) -> Expression:
    """Combines neighbours round by round, which keeps a long list shallow."""
    while len(level) > 1:
        level = [functools.reduce(combine, level[k : k + 2]) for k in range(0, len(level), 2)]
    return level[0]


def _appended(first: Expression, second: Expression) -> Expression:
    if first._op == second._op and first._op in LEAVES and first._owner is second._owner:
        data = np.concatenate([first._data, second._data])
        return Expression(first._op, data.shape, (), data, first._owner)
    size = first.size + second.size
    return first.sum_by(np.arange(first.size), size) + second.sum_by(np.arange(first.size, size), size)


def _matrix_product(left: Any, right: Any) -> Expression:
    if hasattr(right, "tocsr"):
        return _matrix_product(right.T, left.T).T
    if not hasattr(left, "tocsr"):
        left, right = as_expression(left), as_expression(right)
    if not (left.ndim in (1, 2) and right.ndim in (1, 2) and left.shape[-1] == right.shape[0]):
        raise ValueError(f"a matrix product needs matching vectors or matrices, not {left.shape} @ {right.shape}")
    if hasattr(left, "tocsr"):
        if right.ndim == 2:
            return _joined([_matrix_product(left, column) for column in right.T], lambda parts: np.stack(parts, -1))
        rows = left.tocsr()
        return right._summed(left.shape[:-1], rows.indptr.astype(np.int64), rows.indices.copy(), rows.data)
    return (left * right).sum(-1) if right.ndim == 1 else (left[..., None] * right).sum(-2)


def _difference(array: Expression, n: int = 1, axis: int = -1) -> Expression:
    before = (slice(None),) * range(array.ndim)[axis]
    for _ in range(n):
        array = array[(*before, slice(1, None))] - array[(*before, slice(None, -1))]
    return array


def _product(array: Any, axis: int | None = None) -> Expression:
    factors = list(array.ravel() if axis is None else np.moveaxis(array, axis, 0))
    return _in_pairs(Expression.__mul__, factors or [as_expression(1.0)])


def _padded(array: Expression, pad_width: Any, mode: Any = "constant", constant_values: Any = 0.0) -> Expression:
    if mode in ("edge", "wrap", "reflect", "symmetric"):
        return array._rearranged(lambda positions: np.pad(positions, pad_width, mode))
    if mode != "constant" or np.ndim(constant_values):
        raise ValueError("np.pad takes an expression with one constant value, or with a mode that repeats elements")
    return _joined([array, constant_values], lambda parts: np.pad(parts[0], pad_width, constant_values=parts[1]))


_REARRANGEMENTS = (
    "reshape", "ravel", "transpose", "roll", "flip", "moveaxis", "swapaxes", "squeeze", "expand_dims", "broadcast_to",
    "tile", "repeat", "take", "diagonal",
)  # fmt: skip
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "positive": lambda a: a,
    "fabs": abs,
    "true_divide": lambda a, b: apply("divide", a, b),
    "float_power": lambda a, b: apply("power", a, b),
    "reciprocal": lambda a: 1 / a,
    "exp2": lambda a: 2**a,
    "log2": lambda a: apply("log", a) / math.log(2),
    "log10": lambda a: apply("log", a) / math.log(10),
    "hypot": lambda a, b: apply("sqrt", apply("square", a) + apply("square", b)),
    "greater": lambda a, b: apply("less", b, a),
    "greater_equal": lambda a, b: apply("less_equal", b, a),
    "where": lambda condition, a, b: apply("where", condition, a, b),
    "matmul": _matrix_product,
    "dot": _matrix_product,
    "sum": Expression.sum,
    "mean": Expression.mean,
    "prod": _product,
    "norm": lambda a, *, axis=None: apply("sqrt", (a * a).sum(axis)),
    "clip": lambda a, low, high: apply("minimum", apply("maximum", a, low), high),
    "pad": _padded,
    "diff": _difference,
    "shape": lambda a: a.shape,
    "ndim": lambda a: a.ndim,
    "size": lambda a: a.size,
}
