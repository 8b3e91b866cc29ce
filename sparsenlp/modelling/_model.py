"""`Model`: blocks of variables, parameters and constraints, written as array expressions."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sparsenlp._ext._model import Evaluator
from sparsenlp._stored import FIRST, Stored
from sparsenlp._types import ArrayLike, Indices, Vector
from sparsenlp.model._arrays import real_array, vector_of
from sparsenlp.model._problem import Problem
from sparsenlp.modelling._blocks import Constraint, Parameter, Variable, indices_from
from sparsenlp.modelling._compiled import Compiled, ModelSource
from sparsenlp.modelling._expression import COMPARISONS, Expression, as_expression, is_condition
from sparsenlp.modelling._graph import in_order
from sparsenlp.modelling._lowering import build_tapes
from sparsenlp.modelling._settings import Settings
from sparsenlp.modelling._shift import shifted_indices


class Model(Stored):
    """A problem written as array expressions. Its derivatives are exact, sparse and automatic.

    ``model[name]`` is the block of variables, parameters or constraints with that name.

    Attributes
    ----------
    n, m : int
        The numbers of variables and constraints.

    Examples
    --------
    >>> import sparsenlp
    >>> model = sparsenlp.Model()
    >>> x = model.variable(2, lb=0, start=1, name="x")
    >>> budget = model.constraint(x[0] + 2 * x[1] <= 4)
    >>> model.maximize(x.prod())
    >>> model.value(x, sparsenlp.solve(model)).round(6)
    array([2., 1.])
    """

    _settings: Any = None  # made with the tapes
    _last_shift: tuple[Any, Any] = None, None  # its arguments, and where it took each value from

    def __init__(self) -> None:
        self.n = self.m = self._parameter_count = 0
        self._token = object()  # marks this model's expressions
        self._blocks: dict[str, Variable | Parameter | Constraint] = {}
        self._objective, self._sign = as_expression(0.0), 1.0
        self._tapes: Compiled | None = None

    def variable(
        self,
        shape: int | Sequence[int] = (),
        *,
        lb: Any = None,
        ub: Any = None,
        start: Any = 0.0,
        scale: Any = None,
        name: str | None = None,
    ) -> Variable:
        """Adds a block of variables. Its values in a solution are ``result.x[block.index]``.

        Parameters
        ----------
        shape : int or tuple of int
            A scalar by default.
        lb, ub, start : array_like or parameters
            The bounds and the starting point. They broadcast to the shape.
        scale : array_like or parameters, optional
            Typical magnitudes, with NaN where there is none to give.
        name : str, optional
            For messages, and for ``model[name]``.

        Examples
        --------
        >>> import sparsenlp
        >>> sparsenlp.Model().variable((2, 3), lb=0, start=1e5, scale=1e5, name="pressure")
        <Variable of shape (2, 3)>
        """
        lengths = tuple(map(operator.index, shape if isinstance(shape, Sequence) else (shape,)))
        if min(lengths, default=0) < 0:
            raise ValueError(f"shape {lengths} has a negative length")
        block = Variable(self._free_name(name, "x"), indices_from(self.n, lengths), self._token)
        block.lb, block.ub, block.start = lb, ub, start
        if scale is not None:
            block.scale = scale
        self.n += block.size
        self._blocks[block.name], self._tapes = block, None
        return block

    def parameter(self, value: ArrayLike, *, name: str | None = None) -> Parameter:
        """Adds a block of numbers whose ``value`` can change between solves, without a rebuild.

        Parameters
        ----------
        value : array_like
            The first value, which fixes the shape.
        name : str, optional
            For messages, and for ``model[name]``.

        Examples
        --------
        >>> import sparsenlp
        >>> price = sparsenlp.Model().parameter([1.0, 2.0])
        >>> price.value[0] = 3
        """
        index = indices_from(self._parameter_count, real_array(value, "a parameter's value").shape)
        block = Parameter(self._free_name(name, "p"), index, self._token)
        block.value = value
        self._parameter_count += block.size
        self._blocks[block.name], self._tapes = block, None
        return block

    def constraint(
        self, relation: Any, *, lb: Any = None, ub: Any = None, scale: Any = None, name: str | None = None
    ) -> Constraint:
        """Adds a block of constraints. Its multipliers in a solution are ``result.y[block.index]``.

        Parameters
        ----------
        relation : expression
            ``a == b``, ``a <= b`` or ``a >= b``, or an expression that has bounds. Numbers or parameters alone on one
            side become the bounds. Otherwise the body is ``a - b``, and ``b - a`` for ``>=``.
        lb, ub : array_like or parameters, optional
            The bounds of an expression.
        scale : array_like or parameters, optional
            Typical magnitudes of the body's terms, with NaN where there is none to give.
        name : str, optional
            For messages, and for ``model[name]``.

        Examples
        --------
        >>> import sparsenlp
        >>> model = sparsenlp.Model()
        >>> x = model.variable(3)
        >>> model.constraint(x[1:] - x[:-1], lb=-1, ub=1, name="ramp")
        <Constraint ramp of shape (2,)>
        """
        if not isinstance(relation, Expression) and lb is None and ub is None:
            raise TypeError(f"a constraint must compare expressions, and this is {type(relation).__name__}")
        body = self._own(relation)
        if is_condition(body) and body._op not in COMPARISONS:
            raise ValueError("a constraint is one comparison: index or join its two sides, and then compare them")
        if body._op in COMPARISONS:
            if body._op == "less" or lb is not None or ub is not None:
                raise ValueError("a constraint is one comparison with ==, <= or >=, or an expression with lb or ub")
            body, lb, ub = _sides(body)
        elif lb is None and ub is None:
            raise ValueError("a constraint needs a comparison with ==, <= or >=, or else lb or ub")
        block = Constraint(self._free_name(name, "c"), indices_from(self.m, body.shape), body, self._token)
        block.lb, block.ub = lb, ub
        if scale is not None:
            block.scale = scale
        self.m += body.size
        self._blocks[block.name], self._tapes = block, None
        return block

    def minimize(self, objective: Any) -> None:
        """Sets the objective, in place of any earlier one.

        Parameters
        ----------
        objective : expression
            One value.

        Examples
        --------
        >>> import sparsenlp
        >>> model = sparsenlp.Model()
        >>> model.minimize(((model.variable(2) - [1, 2]) ** 2).sum())
        """
        self._set_objective(objective, 1.0)

    def maximize(self, objective: Any) -> None:
        """Sets an objective to maximize, in place of any earlier one.

        Parameters
        ----------
        objective : expression
            One value.

        Examples
        --------
        >>> import sparsenlp
        >>> model = sparsenlp.Model()
        >>> model.maximize(model.variable(2, ub=1).sum())
        """
        self._set_objective(objective, -1.0)

    def value(self, expression: Any, at: Any) -> Vector:
        """The values of an expression, in its shape.

        Parameters
        ----------
        expression : expression
            Of this model's variables and parameters.
        at : Result or array_like
            A solution, or a vector of all the variables.

        Examples
        --------
        >>> import sparsenlp
        >>> model = sparsenlp.Model()
        >>> model.value(model.variable(2) ** 2, [2, 3])
        array([4., 9.])
        """
        expression, x = self._own(expression), vector_of(getattr(at, "x", at), self.n, "the point")
        if expression._op == "input":
            return x[expression._data]
        tapes = build_tapes(self.n, self._parameter_count, [expression, as_expression(0.0)], second=False)
        values = np.empty(expression.size)
        Evaluator(tapes, self._parameters()).values(np.ascontiguousarray(x), values)
        return values.reshape(expression.shape)[()]

    def shift(
        self,
        result: Any,
        stages: int,
        steps: int = 1,
        *,
        axes: Mapping[str, int | None] | None = None,
        sequences: Sequence[Sequence[Variable | Constraint]] = (),
    ) -> Any:
        """A warm start for a horizon that has moved on: variables, multipliers and the active set all move with it.

        Each stage gets the values of a later one, and the last is repeated.

        Parameters
        ----------
        result : Result
            An earlier solution, which is left as it is.
        stages : int
            The length of the horizon. Time runs along each block's axis of this length, give or take one.
        steps : int
            How many stages have passed.
        axes : dict, optional
            The axis of time by the block's name, where that rule does not serve. None keeps a block in place.
        sequences : list of lists, optional
            For a model with a block for each stage: lists of variables, or of constraints, in the order of time.

        Returns
        -------
        Result
            For ``warm_start=``. Its ``x``, ``y``, ``z`` and ``constraints`` are shifted, and the rest is unchanged.

        Examples
        --------
        >>> import sparsenlp
        >>> model = sparsenlp.Model()
        >>> model.minimize(((model.variable(4) - [1, 2, 3, 4]) ** 2).sum())
        >>> model.shift(sparsenlp.solve(model), stages=4).x.round(6)
        array([2., 3., 4., 4.])
        """
        if (np.shape(getattr(result, "x", 0)), np.shape(getattr(result, "y", 0))) != ((self.n,), (self.m,)):
            raise ValueError(f"shift needs a Result of this model, with {self.n} variables and {self.m} constraints")
        key = stages, steps, len(self._blocks), tuple((axes or {}).items()), [list(map(id, s)) for s in sequences]
        if self._last_shift[0] != key:
            self._last_shift = key, self._shift_sources(stages, steps, axes or {}, sequences)
        (columns, rows), moved = self._last_shift[1], object.__new__(type(result))
        vars(moved).update(vars(result), x=result.x[columns], z=result.z[columns], y=result.y[rows])
        moved.constraints = None if result.constraints is None else result.constraints[rows]
        return moved

    def _shift_sources(
        self, stages: int, steps: int, axes: Mapping[str, int | None], sequences: Sequence[Sequence[Any]]
    ) -> tuple[Indices, Indices]:
        if operator.index(stages) < 1 or operator.index(steps) < 0:
            raise ValueError(f"shift needs at least 1 stage and 0 steps, not {stages} and {steps}")
        for name in axes:
            self[name]
        for sequence in sequences:
            kinds = {(type(block), block.shape, block._owner) for block in sequence}
            if kinds not in ({(kind, sequence[0].shape, self._token)} for kind in (Variable, Constraint) if sequence):
                raise ValueError(
                    "a sequence is whole blocks of one shape: all variables or all constraints of the model"
                )
        (columns, some), (rows, others) = (
            shifted_indices(self._all(kind), stages, steps, axes, sequences) for kind in (Variable, Constraint)
        )
        if not some + others:
            raise ValueError(f"no block has an axis of about {stages} stages: name the blocks with axes= or sequences=")
        return columns, rows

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
        if is_condition(objective):
            raise ValueError("the objective is a comparison: give that to model.constraint")
        if objective.size != 1:
            raise ValueError(f"the objective has shape {objective.shape}: it must be one value, such as a .sum()")
        self._objective, self._sign, self._tapes = objective, sign, None

    def _all(self, kind: type) -> list[Any]:
        return [block for block in self._blocks.values() if isinstance(block, kind)]

    def _parameters(self) -> Vector:
        blocks = self._all(Parameter)
        values = np.concatenate([np.empty(0), *(block.value for block in blocks)], axis=None)
        for block in blocks if np.count_nonzero(np.isnan(values)) else ():
            if np.isnan(block.value).any():
                position = int(np.argmax(np.isnan(block.value)))
                raise ValueError(f"parameter {block.name} is NaN" + (f" at position {position}" if block.ndim else ""))
        return values

    def _parameters_in(self, setting: str) -> Indices:
        """For each variable and then each constraint, which parameter a setting is, or -1."""
        settings = ((getattr(block, setting), block.shape) for block in self._all(Variable) + self._all(Constraint))
        parts = (np.broadcast_to(s._data if isinstance(s, Expression) else -1, shape) for s, shape in settings)
        return np.concatenate([np.empty(0, int), *(part.ravel() for part in parts)])

    def _problem(self) -> Problem:
        """The problem for the present bounds, start and parameters. The tapes last until the expressions change."""
        if self._tapes is None:
            variables, constraints = self._all(Variable), self._all(Constraint)
            roots = [*(block.body for block in constraints), self._objective]
            self._tapes = Compiled(self.n, self._parameter_count, roots, self._sign)
            self._settings = Settings(variables, constraints)
        parameters = self._parameters()
        return self._settings.problem(ModelSource(self._tapes, parameters), parameters, self._sign < 0)

    def _stored(self) -> dict[str, Any]:
        """The expressions go first and in order, so that pickle meets no deep nesting."""
        roots = [self._objective, *(block.body for block in self._all(Constraint))]
        return {FIRST: in_order(roots), **vars(self), "_tapes": None, "_settings": None, "_last_shift": (None, None)}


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
