"""Blocks of variables, parameters and constraints, and the settings that may change on them."""

import math
from typing import Any

import numpy as np

from sparsenlp._stored import Stored
from sparsenlp._types import ArrayLike, Indices, Vector
from sparsenlp.model._arrays import real_array
from sparsenlp.modelling._advice import refuse_attribute
from sparsenlp.modelling._expression import Expression, as_expression, holds_expressions


def indices_from(offset: int, shape: tuple[int, ...]) -> Indices:
    if offset + math.prod(shape) >= 2**31 - 1:
        raise ValueError(f"a model has fewer than 2**31 variables and constraints: shape {shape} is too large")
    index = np.arange(offset, offset + math.prod(shape), dtype=np.int32).reshape(shape)
    index.flags.writeable = False
    return index


def _spread(value: ArrayLike, shape: tuple[int, ...], what: str) -> Vector:
    array = real_array(value, what)
    try:
        return array.copy() if array.shape == shape else np.broadcast_to(array, shape).copy()
    except ValueError:
        raise ValueError(f"{what} has shape {array.shape}, which does not fit {shape}") from None


class _Setting:
    """An attribute that holds an array of its block's shape, or parameters that stand for one."""

    def __init__(self, default: float) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, block: Any, owner: type | None = None) -> Any:
        if block is None:
            return self
        if self._name not in vars(block):
            self.__set__(block, None)
        return vars(block)[self._name]

    def __set__(self, block: Any, value: Any) -> None:
        what = f"{self._name} of {block.name}"
        if not holds_expressions(value):
            value = _spread(self._default if value is None else value, block.shape, what)
        elif (value := as_expression(value))._op != "parameter" or value._owner is not block._owner:
            raise TypeError(f"{what} must be numbers or parameters of this model; anything else needs a constraint")
        else:
            _spread(value._data, block.shape, what)
        vars(block)[self._name] = value


class Variable(Expression):
    """A block of variables. `lb`, `ub`, `start` and `scale` may change. Its values are result.x[index]."""

    lb, ub, start, scale = _Setting(-np.inf), _Setting(np.inf), _Setting(0.0), _Setting(np.nan)
    _settable = "lb", "ub", "start", "scale", "name"

    index: Indices

    def __init__(self, name: str, index: Indices, owner: object) -> None:
        super().__init__("input", index.shape, (), index, owner)
        self.name, vars(self)["index"] = name, index


class Parameter(Expression):
    """A block of numbers whose `value` may change between solves, without a rebuild."""

    _settable = "value", "name"

    def __init__(self, name: str, index: Indices, owner: object) -> None:
        super().__init__("parameter", index.shape, (), index, owner)
        self.name = name

    @property
    def value(self) -> Vector:
        return self._value

    @value.setter
    def value(self, value: ArrayLike) -> None:
        self._value = _spread(value, self.shape, f"the value of {self.name}")


class Constraint(Stored):
    """A block of constraints. `lb`, `ub` and `scale` may change. Its multipliers are result.y[index]."""

    lb, ub, scale = _Setting(-np.inf), _Setting(np.inf), _Setting(np.nan)
    name: str
    index: Indices
    shape: tuple[int, ...]
    body: Expression
    _owner: object

    def __init__(self, name: str, index: Indices, body: Expression, owner: object) -> None:
        vars(self).update(name=name, index=index, shape=index.shape, body=body, _owner=owner)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in (settable := ("lb", "ub", "scale", "name")):
            refuse_attribute(self, name, settable)
        object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return f"<Constraint {self.name} of shape {self.shape}>"
