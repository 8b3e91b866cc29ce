"""SciPy's ways to give an objective and constraints, as the callbacks of one Problem."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator

from sparsenlp._types import ArrayLike, Indices, Vector
from sparsenlp.model import Problem
from sparsenlp.model._arrays import bounds_of, real_array, vector_of
from sparsenlp.model._differences import Colouring, averaged_triangle, mirrored
from sparsenlp.model._matrices import GrowingTriangle, Triplets, sparsity_of, triplets_of
from sparsenlp.model._probing import probe_point

_SCHEMES = ("2-point", "3-point", "cs")
_MOST_PRODUCTS = 2000  # beyond so many variables, a Hessian is not rebuilt from one product or difference for each


class Block:
    """One function with its derivatives: the objective, or a vector of constraints."""

    size, lower, upper, linear = 1, 0.0, 0.0, False

    def __init__(self, name: str, box: Problem, fun: Any, jac: Any, hess: Any, jacobian_sparsity: Any = None) -> None:
        """`hess` takes x and a multiplier for each value. `box` has the start and the bounds."""
        if not callable(fun):
            raise TypeError(f"{name} must be callable, not {type(fun).__name__}")
        if not (callable(jac) or jac is None or isinstance(jac, bool) or _is_scheme(jac)):
            raise ValueError(f"the jac of {name} must be callable, True, None or one of {_SCHEMES}")
        self.name, self._box, self._fun, self._jac, self._hess = name, box, fun, jac, hess
        self.calls = {"nfev": 0, "njev": 0, "nhev": 0}
        self._last: tuple[Vector, Any] | None = None  # with jac=True: a point, and the derivative there
        self._sparsity, self._second = jacobian_sparsity, Colouring((box.n, box.n), None)
        self._triangle = GrowingTriangle(box.n)
        self.has_hessian = callable(hess) or (_is_scheme(hess) and box.n <= _MOST_PRODUCTS)

    def use_hessian_sparsity(self, marks: Triplets) -> None:
        self._second = Colouring((self._box.n, self._box.n), mirrored(marks))
        self.has_hessian = True

    @functools.cached_property
    def _first(self) -> Colouring:
        shape, name = (self.size, self._box.n), f"the sparsity of {self.name}"
        return Colouring(shape, None if self._sparsity is None else sparsity_of(self._sparsity, shape, name))

    def call(self, x: Vector) -> ArrayLike:
        self.calls["nfev"] += 1
        value = self._fun(x.copy())
        if self._jac is True:
            if not isinstance(value, (tuple, list)) or len(value) != 2:
                raise TypeError(f"with jac=True, {self.name} must return its value and its derivative")
            value, self._last = value[0], (x.copy(), value[1])
        return value

    def values(self, x: Vector) -> Vector:
        return vector_of(self.call(x), self.size, f"the value of {self.name}").copy()

    def jacobian(self, x: Vector) -> Triplets:
        self.calls["njev"] += 1
        shape = self.size, self._box.n
        if self._jac is True:
            if self._last is None or not np.array_equal(self._last[0], x):
                self.call(x)
            assert self._last is not None
            matrix = self._last[1]
        elif callable(self._jac):
            matrix = self._jac(x.copy())
        else:
            return self._first.differences(self.values, x, self._box.lb, self._box.ub)
        rows, columns, values = triplets_of(matrix, shape, f"the derivative of {self.name}")
        return Triplets(rows.copy(), columns.copy(), values.copy())

    def hessian(self, x: Vector, multipliers: Vector) -> Triplets:
        """A lower triangle."""
        self.calls["nhev"] += 1
        n, name = len(x), f"the Hessian of {self.name}"

        def gradient(point: Vector) -> Vector:
            rows, columns, values = self.jacobian(point)
            return np.bincount(columns, multipliers[rows] * values, n).astype(float)

        def product(members: Indices, rows: Indices, columns: Indices) -> Vector:
            direction = np.zeros(n)
            direction[members] = 1.0
            return vector_of(matrix @ direction, n, name)[rows]

        if not callable(self._hess):
            return averaged_triangle(self._second.differences(gradient, x, self._box.lb, self._box.ub, step=1e-4))
        matrix = self._hess(x.copy(), multipliers.copy())
        if isinstance(matrix, LinearOperator):
            return averaged_triangle(self._second.matrix(product))
        return self._triangle.lower(triplets_of(matrix, (n, n), name))


def _is_scheme(value: Any) -> bool:
    return isinstance(value, str) and value in _SCHEMES


def _with_arguments(function: Any, args: Any, kwargs: Mapping[str, Any] | None) -> Any:
    """The function with its extra arguments bound. A quasi-Newton object counts as no function."""
    if not callable(function) or isinstance(function, optimize.HessianUpdateStrategy):
        return None if isinstance(function, optimize.HessianUpdateStrategy) else function
    return lambda *first: function(*first, *args, **(kwargs or {}))


def objective_block(box: Problem, functions: Sequence[Any], args: Any, kwargs: Mapping[str, Any] | None) -> Block:
    """The functions are fun, jac, hess and hessp."""
    fun, jac, hess, hessp = (
        _with_arguments(f, args if isinstance(args, tuple) else (args,), kwargs) for f in functions
    )
    if not (callable(hess) or hess is None or _is_scheme(hess)):
        raise ValueError(f"hess must be callable, None, a HessianUpdateStrategy or one of {_SCHEMES}")

    def weighted(x: Vector, weight: Vector) -> Any:
        if hess is None:
            return LinearOperator((box.n, box.n), lambda p: weight[0] * np.asarray(hessp(x.copy(), p)), dtype=float)
        matrix = hess(x)
        return float(weight[0]) * (matrix if hasattr(matrix, "shape") else real_array(matrix, "the Hessian"))

    block = Block("the objective", box, fun, jac, weighted if callable(hess) or (hess is None and hessp) else hess)
    block.has_hessian &= hess is not None or box.n <= _MOST_PRODUCTS
    return block


def _constraint_block(name: str, box: Problem, constraint: Any) -> Block:
    if isinstance(constraint, optimize.LinearConstraint):
        matrix = sparse.csr_matrix(constraint.A, dtype=float)
        if matrix.shape[1] != box.n:
            raise ValueError(f"the matrix of {name} has {matrix.shape[1]} columns, but there are {box.n} variables")
        block = Block(name, box, matrix.dot, lambda x: matrix, None)
        block.linear = block.has_hessian = True
    elif isinstance(constraint, optimize.NonlinearConstraint):
        hess = _with_arguments(constraint.hess, (), None)
        block = Block(name, box, constraint.fun, constraint.jac, hess, constraint.finite_diff_jac_sparsity)
    elif isinstance(constraint, Mapping):
        kind = str(constraint.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise ValueError(f"the type of {name} must be 'eq' or 'ineq', not {constraint.get('type')!r}")
        args, kwargs = constraint.get("args", ()), constraint.get("kwargs")
        block = Block(
            name, box, *(_with_arguments(constraint.get(key), args, kwargs) for key in ("fun", "jac", "hess"))
        )
        block.upper = 0.0 if kind == "eq" else np.inf
        return block
    else:
        raise TypeError(f"{name} must be a dict, a LinearConstraint or a NonlinearConstraint")
    block.lower, block.upper = constraint.lb, constraint.ub
    return block


def constraint_blocks(box: Problem, constraints: Any) -> list[Block]:
    single = isinstance(constraints, (Mapping, optimize.LinearConstraint, optimize.NonlinearConstraint))
    listed = [constraints] if single else list(() if constraints is None else constraints)
    blocks = [_constraint_block(f"constraints[{k}]", box, constraint) for k, constraint in enumerate(listed)]
    for block in blocks:
        block.size = real_array(block.call(probe_point(box)), f"the value of {block.name}").size
    return blocks


def _stacked(parts: Sequence[Triplets]) -> Triplets:
    return Triplets(*map(np.concatenate, zip(*parts, strict=True)))


def _scalar_if_single(bound: ArrayLike) -> ArrayLike:
    return np.ravel(bound)[0] if np.size(bound) == 1 else bound


def box_of(x0: ArrayLike, bounds: Any) -> Problem:
    """A problem with nothing but the start and the bounds."""
    if isinstance(bounds, optimize.Bounds):
        lb, ub = bounds.lb, bounds.ub
    else:
        pairs = np.atleast_2d(np.array([(None, None)] if bounds is None else list(bounds), dtype=object))
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise ValueError("bounds must be a Bounds object, or a pair (lower, upper) for each variable")
        lb, ub = pairs.T
    return Problem(None, x0, lb=_scalar_if_single(lb), ub=_scalar_if_single(ub))


def joined_problem(box: Problem, objective: Block, blocks: Sequence[Block], hessian_sparsity: Any = None) -> Problem:
    """It has second derivatives if every block has. A sparsity gives them to all, by coloured differences."""
    starts = np.cumsum([0] + [block.size for block in blocks])
    curved = [(block, start) for block, start in zip(blocks, starts, strict=False) if not block.linear]
    everything = [objective, *(block for block, _ in curved)]
    for block in everything if hessian_sparsity is not None else ():
        block.use_hessian_sparsity(sparsity_of(hessian_sparsity, (box.n, box.n), "hess_sparsity"))

    def gradient(x: Vector) -> Vector:
        _, columns, values = objective.jacobian(x)
        return np.bincount(columns, values, box.n).astype(float)

    def values(x: Vector) -> Vector:
        return np.concatenate([block.values(x) for block in blocks])

    def jacobian(x: Vector) -> Triplets:
        parts = [block.jacobian(x) for block in blocks]
        return _stacked([part._replace(rows=part.rows + start) for part, start in zip(parts, starts, strict=False)])

    def hessian(x: Vector, y: Vector, weight: float) -> Triplets:
        parts = [block.hessian(x, y[start : start + block.size]) for block, start in curved]
        return _stacked([objective.hessian(x, np.array([weight])), *parts])

    def bounds(side: str, absent: float) -> Vector:
        each = (bounds_of(_scalar_if_single(getattr(b, side)), b.size, absent, f"a bound of {b.name}") for b in blocks)
        return np.concatenate([np.empty(0), *each])

    return Problem(
        lambda x: objective.values(x)[0],
        box.x0,
        gradient=gradient,
        constraints=values if blocks else None,
        jacobian=jacobian if blocks else None,
        hessian=hessian if all(block.has_hessian for block in everything) else None,
        lb=box.lb,
        ub=box.ub,
        cl=bounds("lower", -np.inf),
        cu=bounds("upper", np.inf),
        linear=np.repeat([block.linear for block in blocks], np.diff(starts)),
    )
