"""Arrays of expressions that behave like NumPy's. They only record what is done to them.

The functions that take one are in the modules beside this, which enter them in UFUNCS and FUNCTIONS.
"""

import functools
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from sparsenlp._stored import Stored, recipe
from sparsenlp._types import ArrayLike, Indices, Vector
from sparsenlp.model._arrays import real_array
from sparsenlp.modelling._advice import advice, refuse_attribute, refuse_caller

numpy: Any = np  # for functions of expressions, since NumPy's annotations say that they all return arrays

LEAVES = ("number", "input", "parameter")
COMPARISONS = ("less", "less_equal", "equal")
UFUNCS: dict[str, Callable[..., Any]] = {}  # by name, with a method such as "add.reduce" after a dot
FUNCTIONS: dict[Any, Callable[..., Any]] = {}  # by NumPy's function


class Sums(NamedTuple):
    """Element k of a "sums" expression adds up weights[e] * operand.flat[sources[e]] for e in start[k]:start[k + 1]."""

    start: Indices
    sources: Indices
    weights: Vector

    def __reduce__(self) -> tuple[Any, ...]:
        return recipe(self, *self)


def _operator(name: str, reflected: bool = False) -> Callable[..., "Expression"]:
    if reflected:
        return lambda self, other: UFUNCS[name](other, self)
    return lambda self, *others: UFUNCS[name](self, *others)


def _method(function: Any) -> Callable[..., Any]:
    def method(self: "Expression", *arguments: Any, **keywords: Any) -> Any:
        return FUNCTIONS[function](self, *arguments, **keywords)

    method.__doc__ = f"As np.{function.__name__}."
    return method


class Expression(Stored):
    """An array of functions of a Model's variables and parameters.

    It broadcasts, indexes and does arithmetic as a NumPy array does, and NumPy's functions accept it.
    """

    _op: str
    _operands: tuple["Expression", ...]
    _data: Any
    _owner: object
    shape: tuple[int, ...]
    _settable: tuple[str, ...] = ("name",)
    dtype = np.dtype(object)  # so that np.zeros(n, e.dtype) can hold expressions
    __pandas_priority__ = 5000  # above a DataFrame's, so that pandas hands its operations over

    def __init__(
        self, op: str, shape: tuple[int, ...], operands: tuple["Expression", ...], data: Any, owner: object
    ) -> None:
        """The data are a leaf's numbers or indices, a table, the flat positions that a "take" picks, the position at
        which each operand of a "join" begins, or Sums."""
        vars(self).update(_op=op, shape=shape, _operands=operands, _data=data, _owner=owner)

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

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and name not in self._settable:
            refuse_attribute(self, name, self._settable)
        object.__setattr__(self, name, value)

    def __setitem__(self, key: Any, value: Any) -> NoReturn:
        raise TypeError(
            "an expression cannot be changed: join its parts with np.stack or np.concatenate, or assign to the array "
            "that np.array(e) or np.zeros_like(e) gives. To fix a variable, set x.lb[k] and x.ub[k]"
        )

    def __bool__(self) -> bool:
        raise TypeError(
            "an expression has no truth value: write a range as model.constraint(e, lb=..., ub=...), "
            "a choice with np.where, conditions with & and |, a least or greatest value with np.minimum or "
            "np.maximum, and compare np.stack([a, b]) in place of np.array([a, b])"
        )

    def __float__(self) -> float:
        raise TypeError(
            "an expression is not a number: use NumPy's functions, such as np.sin, in place of math's; collect "
            "expressions with np.stack, not in an array of floats; and read a solution with model.value(e, result)"
        )

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """An array of objects, each a scalar expression."""
        caller = sys._getframe(1)
        module, name = caller.f_globals.get("__name__", ""), caller.f_code.co_name
        refuse_caller(module)
        # A sparse matrix hands a product over only to what it takes for one opaque object.
        whole = not self.shape or (module.startswith("scipy.sparse") and "mul" in name and name != "multiply")
        elements = np.fromiter([self] if whole else self.ravel(), object).reshape(() if whole else self.shape)
        return elements if dtype is None else elements.astype(dtype, copy=False)

    @functools.cached_property
    def _positions(self) -> Indices:
        return np.arange(self.size).reshape(self.shape)

    def _rearranged(self, arrange: Callable[[Any], Any]) -> "Expression":
        """The elements, moved as the function moves those of an array."""
        if self._op in LEAVES:
            data = np.asarray(arrange(self._data))
            return Expression(self._op, data.shape, (), data, self._owner)
        if self._op == "take":
            return self._operands[0]._taken(np.asarray(arrange(self._data)))
        return self._taken(np.asarray(arrange(self._positions)))

    def _taken(self, positions: Indices) -> "Expression":
        if self._op == "join" and positions.size:
            first, last = np.searchsorted(self._data, (positions.min(), positions.max()), "right") - 1
            if first == last:
                return self._operands[first]._rearranged(lambda array: array.flat[positions - self._data[first]])
        return Expression("take", positions.shape, (self,), positions, self._owner)

    def __getitem__(self, key: Any) -> "Expression":
        if isinstance(key, Expression) or (isinstance(key, tuple) and any(isinstance(k, Expression) for k in key)):
            raise TypeError("an expression cannot be an index: choose with np.where, and look up with np.interp")
        return self._rearranged(lambda array: array[key])

    def reshape(self, *shape: Any, order: str = "C") -> "Expression":
        """As an array's."""
        check_order(order)
        return self._rearranged(lambda array: array.reshape(*shape, order=order))

    def ravel(self, order: str = "C") -> "Expression":
        """As an array's."""
        return self.reshape(-1, order=order)

    def transpose(self, *axes: Any) -> "Expression":
        """As an array's."""
        return self._rearranged(lambda array: array.transpose(*axes))

    def tolist(self) -> Any:
        """Nested lists of scalar expressions."""
        return self.__array__().tolist()

    def astype(self, dtype: Any) -> "Expression":
        """Only to float, which turns conditions into ones and zeros."""
        if np.dtype(dtype) != np.float64:
            raise TypeError("an expression holds float64 numbers: for whole ones use np.trunc, and for truth e != 0")
        return self * 1.0 if is_condition(self) else self

    def _summed(self, shape: tuple[int, ...], start: Indices, sources: Indices, weights: Any = None) -> "Expression":
        weights = np.broadcast_to(1.0, sources.shape) if weights is None else _numbers(weights)
        return Expression("sums", shape, (self,), Sums(start, sources, weights), self._owner)

    def sum_by(self, groups: ArrayLike, count: int) -> "Expression":
        """Adds each element to the sum that `groups` names for it, as np.bincount does.

        Parameters
        ----------
        groups : array_like of int
            Broadcasts to this expression's shape.
        count : int
            The number of sums.

        Examples
        --------
        >>> import sparsenlp
        >>> model = sparsenlp.Model()
        >>> model.value(model.variable(3).sum_by([1, 0, 1], 2), [1, 2, 3])
        array([2., 4.])
        """
        groups = np.broadcast_to(groups, self.shape).ravel()
        if groups.size and (groups.dtype.kind not in "iu" or groups.min() < 0 or groups.max() >= count):
            raise IndexError(f"the groups must be integers from 0 to {count - 1}")
        order = np.argsort(groups, kind="stable")
        return self._summed((count,), np.searchsorted(groups[order], np.arange(count + 1)), order)

    T, real, flat = property(transpose), property(_operator("positive")), property(ravel)
    flatten, copy, conj = ravel, _operator("positive"), _operator("positive")
    sum, mean, prod, var, std = map(_method, (np.sum, np.mean, np.prod, np.var, np.std))
    max, min, any, all, cumsum, cumprod = map(_method, (np.max, np.min, np.any, np.all, np.cumsum, np.cumprod))
    dot, trace, diagonal, clip, round = map(_method, (np.dot, np.trace, np.diagonal, np.clip, np.round))
    squeeze, swapaxes, repeat, take = map(_method, (np.squeeze, np.swapaxes, np.repeat, np.take))

    __neg__, __pos__, __abs__, __invert__ = map(_operator, ("negative", "positive", "absolute", "invert"))
    __round__ = _method(np.round)
    __floor__, __ceil__, __trunc__ = map(_operator, ("floor", "ceil", "trunc"))
    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("*"), _operator("*", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __matmul__, __rmatmul__ = _operator("matmul"), _operator("matmul", True)
    __and__, __rand__ = _operator("bitwise_and"), _operator("bitwise_and", True)
    __or__, __ror__ = _operator("bitwise_or"), _operator("bitwise_or", True)
    __xor__, __rxor__ = _operator("bitwise_xor"), _operator("bitwise_xor", True)
    __lt__, __gt__ = _operator("less"), _operator("less", True)
    __le__, __ge__ = _operator("less_equal"), _operator("less_equal", True)
    __eq__: Any = _operator("equal")
    __ne__: Any = _operator("not_equal")
    __hash__ = object.__hash__

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, out: Any = None, **keywords: Any) -> Any:
        name = ufunc.__name__ + ("" if method == "__call__" else f".{method}")
        if name not in UFUNCS:
            raise TypeError(advice(name if hasattr(np, ufunc.__name__) else f"scipy.special.{name}"))
        if keywords and method == "__call__":
            raise TypeError(f"np.{name} takes expressions only without {', '.join(keywords)}; choose with np.where")
        result = UFUNCS[name](*operands, **keywords)
        if out is None:
            return result
        if getattr(out[0], "dtype", None) != np.dtype(object):
            raise TypeError("an array of numbers cannot hold expressions: in place of a += e write a = a + e")
        out[0][...] = result.__array__()
        return out[0]

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function not in FUNCTIONS:
            raise TypeError(advice(f"{function.__module__}.{function.__name__}".removeprefix("numpy.")))
        if keywords.get("out") is not None:
            raise TypeError(f"np.{function.__name__} takes expressions only without out: use what it returns")
        return FUNCTIONS[function](*arguments, **keywords)


def check_order(order: Any) -> None:
    if order not in ("C", "F"):
        raise ValueError(f"an expression has no layout in memory: use order 'C' or 'F', not {order!r}")


def is_condition(expression: Expression) -> bool:
    """Whether NumPy would hold it as booleans."""
    while expression._op == "take":
        expression = expression._operands[0]
    if expression._op == "join":
        return all(map(is_condition, expression._operands))
    return expression._op in COMPARISONS


def _numbers(value: ArrayLike) -> Vector:
    if getattr(value, "mask", None) is not None and isinstance(value, np.ndarray) and np.ma.is_masked(value):
        raise TypeError("the mask of an array would be lost in an expression: use a.filled(...), or index by ~a.mask")
    numbers = real_array(value, "what is combined with an expression").copy()
    if np.isnan(numbers).any():
        place = f" at index {np.argwhere(np.isnan(numbers))[0].tolist()}" if numbers.ndim else ""
        raise ValueError(f"the data that are combined with an expression hold NaN{place}")
    return numbers


def holds_expressions(value: Any) -> bool:
    if isinstance(value, (list, tuple)):
        return not set(map(type, value)) <= {float, int} and any(map(holds_expressions, value))
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(isinstance(entry, Expression) for entry in value.flat)
    return isinstance(value, Expression)


def as_expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, (int, float)) and value == value:
        return Expression("number", (), (), np.array(value, float), None)
    if not holds_expressions(value):
        numbers = _numbers(value)
        return Expression("number", numbers.shape, (), numbers, None)
    if not isinstance(value, np.ndarray):
        return joined(value, np.stack)
    pieces = joined(list(value.flat), np.stack)
    return pieces.reshape(value.shape + pieces.shape[1:])


def owner_of(operands: Sequence[Expression]) -> object:
    owners = {operand._owner for operand in operands} - {None}
    if len(owners) > 1:
        raise ValueError("an expression mixes the variables or parameters of two models")
    return owners.pop() if owners else None


def apply(op: str, *arguments: Any) -> Expression:
    """One of the evaluator's operations, element by element."""
    operands = tuple(map(as_expression, arguments))
    shapes = {operand.shape for operand in operands}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*(operand.shape for operand in operands))
    return Expression(op, shape, operands, None, owner_of(operands))


def table(numbers: ArrayLike) -> Expression:
    """The second operand of "interval" and "entry"."""
    return Expression("table", (), (), _numbers(numbers).ravel(), None)


def joined(pieces: Sequence[Any], join: Callable[[list[Indices]], Any]) -> Expression:
    """The pieces, put together as the function puts arrays together.

    Leaves of one kind become one operand, and so do the pieces that are taken from one expression.
    """
    parts = [as_expression(piece) for piece in pieces]
    groups: dict[object, list[Expression]] = {}
    for part in parts:
        key = part._op if part._op in LEAVES else ("take", id(part._operands[0])) if part._op == "take" else id(part)
        groups.setdefault(key, []).append(part)
    operands, begins, offsets, end = [], [], {}, 0
    for members in groups.values():
        begins.append(end)
        operand = members[0]
        if operand._op in (*LEAVES, "take"):
            data = np.concatenate([member._data.ravel() for member in members])
            operand = Expression(operand._op, data.shape, operand._operands, data, owner_of(members))
        else:
            members = members[:1]
        for member in members:
            offsets[id(member)], end = end, end + member.size
        operands.append(operand)
    origin = join([np.arange(offsets[id(p)], offsets[id(p)] + p.size).reshape(p.shape) for p in parts])
    if len(operands) == 1:
        return operands[0].ravel()[origin]
    return Expression("join", (end,), tuple(operands), np.array(begins), owner_of(operands))[origin]
