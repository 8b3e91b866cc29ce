"""`Model`: blocks of variables, parameters and constraints, written as array expressions."""

import bisect
import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sparsenlp._ext._model import Evaluator, Tapes
from sparsenlp._stored import FIRST, Stored
from sparsenlp._types import ArrayLike, Indices, Vector
from sparsenlp.model._arrays import real_array, vector_of
from sparsenlp.model._functions import Functions
from sparsenlp.model._problem import Problem
from sparsenlp.model._taped import TapedFunctions
from sparsenlp.modelling._expression import Expression, as_expression
from sparsenlp.modelling._lowering import build_tapes, in_order


def _indices(offset: int, shape: tuple[int, ...]) -> Indices:
    if offset + math.prod(shape) >= 2**31 - 1:
        raise ValueError(f"a model has fewer than 2**31 variables and constraints: shape {shape} is too large")
    index = np.arange(offset, offset + math.prod(shape), dtype=np.int32).reshape(shape)
    index.flags.writeable = False
    return index


def _spread(value: ArrayLike, shape: tuple[int, ...], what: str) -> Vector:
    array = real_array(value, what)
    try:
        return np.broadcast_to(array, shape).copy()
    except ValueError:
        raise ValueError(f"{what} has shape {array.shape}, which does not fit {shape}") from None


class _Setting:
    """An attribute that holds an array of its block's shape, or parameters that stand for one."""

    def __init__(self, default: float) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, block: Any, owner: type | None = None) -> Any:
        return self if block is None else vars(block)[self._name]

    def __set__(self, block: Any, value: Any) -> None:
        what = f"{self._name} of {block.name}"
        if not isinstance(value, Expression):
            value = _spread(self._default if value is None else value, block.shape, what)
        elif value._op != "parameter" or value._owner is not block._owner:
            raise TypeError(f"{what} must be numbers or parameters of this model; anything else needs a constraint")
        else:
            _spread(value._data, block.shape, what)
        vars(block)[self._name] = value


class Variable(Expression):
    """A block of variables. `lb`, `ub` and `start` may change between solves. Its values are result.x[index]."""

    lb, ub, start = _Setting(-np.inf), _Setting(np.inf), _Setting(0.0)

    def __init__(self, name: str, index: Indices, owner: object) -> None:
        super().__init__("input", index.shape, (), index, owner)
        self.name, self.index = name, index


class Parameter(Expression):
    """A block of numbers whose `value` may change between solves, without a rebuild."""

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
    """A block of constraints. `lb` and `ub` may change between solves. Its multipliers are result.y[index]."""

    lb, ub = _Setting(-np.inf), _Setting(np.inf)

    def __init__(self, name: str, index: Indices, body: Expression, owner: object) -> None:
        self.name, self.index, self.shape, self.body, self._owner = name, index, index.shape, body, owner

    def __repr__(self) -> str:
        return f"<Constraint {self.name} of shape {self.shape}>"


class _Names(Sequence[str]):
    """The names of the elements of some blocks, made when they are asked for."""

    def __init__(self, blocks: Sequence[Variable | Constraint]) -> None:
        self._blocks = [(block.name, block.shape) for block in blocks]
        self._starts = np.cumsum([0] + [block.index.size for block in blocks]).tolist()

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, position: Any) -> Any:
        position = range(len(self))[position]
        k = bisect.bisect_right(self._starts, position) - 1
        name, shape = self._blocks[k]
        return name + (str([int(i) for i in np.unravel_index(position - self._starts[k], shape)]) if shape else "")


class _Built(NamedTuple):
    tapes: Tapes
    parameters: Vector

    def functions(self, problem: Problem, threads: int | None) -> Functions:
        return TapedFunctions(self.tapes, self.parameters, threads)


class Model(Stored):
    """A problem written as array expressions. Its derivatives are exact, sparse and automatic.

    model[name] is the block of variables, parameters or constraints with that name.
    """

    def __init__(self) -> None:
        self.n = self.m = self._parameter_count = 0
        self._token = object()  # marks this model's expressions
        self._blocks: dict[str, Variable | Parameter | Constraint] = {}
        self._objective, self._sign = as_expression(0.0), 1.0
        self._tapes: Tapes | None = None

    def variable(
        self,
        shape: int | Sequence[int] = (),
        *,
        lb: Any = None,
        ub: Any = None,
        start: Any = 0.0,
        name: str | None = None,
    ) -> Variable:
        """New variables. The bounds and the start are numbers, arrays or parameters that broadcast to the shape."""
        lengths = tuple(map(operator.index, shape if isinstance(shape, Sequence) else (shape,)))
        if min(lengths, default=0) < 0:
            raise ValueError(f"shape {lengths} has a negative length")
        block = Variable(self._free_name(name, "x"), _indices(self.n, lengths), self._token)
        block.lb, block.ub, block.start = lb, ub, start
        self.n += block.size
        self._blocks[block.name], self._tapes = block, None
        return block

    def parameter(self, value: ArrayLike, *, name: str | None = None) -> Parameter:
        """New parameters, in the shape of their first value."""
        index = _indices(self._parameter_count, real_array(value, "a parameter's value").shape)
        block = Parameter(self._free_name(name, "p"), index, self._token)
        block.value = value
        self._parameter_count += block.size
        self._blocks[block.name], self._tapes = block, None
        return block

    def constraint(self, relation: Any, *, lb: Any = None, ub: Any = None, name: str | None = None) -> Constraint:
        """New constraints: `a == b`, `a <= b` or `a >= b`, or an expression with bounds.

        Numbers or parameters alone on one side become the bounds. Otherwise the body is a - b, and b - a for `>=`.
        """
        if not isinstance(relation, Expression) and lb is None and ub is None:
            raise TypeError(f"a constraint must compare expressions, and this is {type(relation).__name__}")
        body = self._own(relation)
        if body._op in ("less", "less_equal", "equal"):
            if body._op == "less" or lb is not None or ub is not None:
                raise ValueError("a constraint is one comparison with ==, <= or >=, or an expression with lb or ub")
            body, lb, ub = _sides(body)
        elif lb is None and ub is None:
            raise ValueError("a constraint needs a comparison with ==, <= or >=, or else lb or ub")
        block = Constraint(self._free_name(name, "c"), _indices(self.m, body.shape), body, self._token)
        block.lb, block.ub = lb, ub
        self.m += body.size
        self._blocks[block.name], self._tapes = block, None
        return block

    def minimize(self, objective: Any) -> None:
        """Sets the objective, in place of any earlier one."""
        self._set_objective(objective, 1.0)

    def maximize(self, objective: Any) -> None:
        """Sets the objective, in place of any earlier one."""
        self._set_objective(objective, -1.0)

    def value(self, expression: Any, at: Any) -> Vector:
        """The values of an expression, in its shape, at a Result or at a vector of all the variables."""
        expression, x = self._own(expression), vector_of(getattr(at, "x", at), self.n, "the point")
        tapes = build_tapes(self.n, self._parameter_count, [expression], as_expression(0.0), 1.0)
        values = np.empty(expression.size)
        Evaluator(tapes, self._parameters()).values(np.ascontiguousarray(x), values)
        return values.reshape(expression.shape)[()]

    def __getitem__(self, name: str) -> Any:
        if name not in self._blocks:
            raise KeyError(f"the model has no {name!r}; it has {', '.join(self._blocks)}")
        return self._blocks[name]

    def __repr__(self) -> str:
        return f"<Model with {self.n} variables and {self.m} constraints>"

    def _free_name(self, name: str | None, letter: str) -> str:
        if name in self._blocks:
            raise ValueError(f"the name {name!r} is taken")
        number = len(self._blocks)
        while name is None or name in self._blocks:
            name, number = f"{letter}{number}", number + 1
        return name

    def _own(self, value: Any) -> Expression:
        expression = as_expression(value)
        if expression._owner not in (None, self._token):
            raise ValueError("the expression belongs to another model")
        return expression

    def _set_objective(self, objective: Any, sign: float) -> None:
        objective = self._own(objective)
        if objective.size != 1:
            raise ValueError(f"the objective has shape {objective.shape}: it must be one value, such as a .sum()")
        self._objective, self._sign, self._tapes = objective, sign, None

    def _all(self, kind: type) -> list[Any]:
        return [block for block in self._blocks.values() if isinstance(block, kind)]

    def _parameters(self) -> Vector:
        blocks = self._all(Parameter)
        for block in blocks:
            if np.isnan(block.value).any():
                position = int(np.argmax(np.isnan(block.value)))
                raise ValueError(f"parameter {block.name} is NaN" + (f" at position {position}" if block.ndim else ""))
        return np.concatenate([np.empty(0), *(block.value.ravel() for block in blocks)])

    def _problem(self) -> Problem:
        """The problem for the present bounds, start and parameters. The tapes last until the expressions change."""
        variables, constraints, parameters = self._all(Variable), self._all(Constraint), self._parameters()
        if self._tapes is None:
            bodies = [block.body for block in constraints]
            self._tapes = build_tapes(self.n, len(parameters), bodies, self._objective, self._sign)

        def joined(blocks: list[Any], name: str) -> Vector:
            settings = ((getattr(block, name), block.shape) for block in blocks)
            arrays = (
                np.broadcast_to(parameters[s._data], shape) if isinstance(s, Expression) else s for s, shape in settings
            )
            return np.concatenate([np.empty(0), *(array.ravel() for array in arrays)])

        problem, source = Problem.__new__(Problem), _Built(self._tapes, parameters)
        problem._define(source, self.n, self.m, self._sign < 0, _Names(variables), _Names(constraints))
        start, lb, ub = (joined(variables, name) for name in ("start", "lb", "ub"))
        problem._set(start, lb, ub, joined(constraints, "lb"), joined(constraints, "ub"), None, None)
        return problem

    def _stored(self) -> dict[str, Any]:
        """The expressions go first and in order, so that pickle meets no deep nesting."""
        roots = [self._objective, *(block.body for block in self._all(Constraint))]
        return {FIRST: in_order(roots), **vars(self), "_tapes": None}


def _sides(comparison: Expression) -> tuple[Expression, Any, Any]:
    """The body of a constraint and its bounds."""
    (left, right), equal = comparison._operands, comparison._op == "equal"
    if right._op in ("number", "parameter"):
        body, bound, is_upper = left, right, True
    elif left._op in ("number", "parameter"):
        body, bound, is_upper = right, left, False
    else:
        body, bound, is_upper = left - right, as_expression(0.0), True
    value = bound._data if bound._op == "number" else bound
    if body.shape != comparison.shape:
        body = body._rearranged(lambda array: np.broadcast_to(array, comparison.shape))
    return body, value if equal or not is_upper else None, value if equal or is_upper else None
