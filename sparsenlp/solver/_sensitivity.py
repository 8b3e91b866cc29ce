"""`sensitivity`: derivatives of a solution by a model's parameters, from the implicit function theorem."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from sparsenlp._ext._model import Evaluator
from sparsenlp._ledger import Ledger
from sparsenlp._types import ArrayLike, Indices, Vector
from sparsenlp.model._arrays import real_array
from sparsenlp.model._form import Given
from sparsenlp.modelling import Model
from sparsenlp.modelling._blocks import Constraint
from sparsenlp.modelling._expression import as_expression, holds_expressions
from sparsenlp.run._options import Options
from sparsenlp.run._result import Result
from sparsenlp.solver._active_system import ActiveSystem, SingularSystem
from sparsenlp.solver._hidden import Hidden
from sparsenlp.solver._solve import solve

NAMES_SHOWN = 5
SAME_VALUES = 1e-9  # relative to their terms: what rounding may do to functions that are evaluated again
STILL_FEASIBLE = 1e-5  # likewise, for a violation that the result does not report
TIGHT_TOLERANCE, TIGHT_ITERATIONS = 1e-13, 60  # of a solve that goes on from the result, to show its active set
SAME_SOLUTION = 1e-4  # the relative change of the objective beyond which that solve has gone elsewhere


class Change(NamedTuple):
    """The first-order change of a Result's fields of the same names."""

    x: Vector
    y: Vector
    z: Vector
    fun: float


def sensitivity(model: Any, result: Result) -> "Sensitivity":
    """Derivatives of a solution by the model's parameters, and the covariance of fitted variables.

    It refines the solution of any method, finds its active set and factors the KKT matrix there. Each derivative then
    costs one solve with those factors.

    Parameters
    ----------
    model : Model
        With the parameters and bounds that it was solved for. A Problem with second derivatives gives covariances.
    result : Result
        A successful solve of it.

    Returns
    -------
    Sensitivity
        With the methods ``jvp``, ``vjp``, ``jacobian`` and ``covariance``. Later changes of the model do not reach it.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the KKT matrix is singular, or the point is no minimum.
    ValueError
        If the result is no solution of the model as it stands.

    Warns
    -----
    RuntimeWarning
        Here and at each derivative, if a bound or constraint is active with a zero multiplier.

    Examples
    --------
    >>> import sparsenlp
    >>> model = sparsenlp.Model()
    >>> x, total = model.variable(2), model.parameter(3.0)
    >>> budget = model.constraint(x.sum() == total)
    >>> model.minimize(x[0] ** 2 + 2 * x[1] ** 2)
    >>> change = sparsenlp.sensitivity(model, sparsenlp.solve(model)).jvp(total, 3.0)
    >>> change.x.round(6), round(change.fun, 6)
    (array([2., 1.]), 12.0)
    """
    if not hasattr(model, "_problem") or not isinstance(result, Result):
        raise TypeError(f"sensitivity takes a Model and a Result, not {type(model).__name__}, {type(result).__name__}")
    if not result.success:
        raise ValueError(f"sensitivity needs a solution, and this solve ended as {result.status}")
    with np.errstate(all="ignore"):
        found = Sensitivity(model, result)
    found._warn()
    return found


class Sensitivity:
    """What `sensitivity` returns. A block is one of the model's, a slice of one, a list of those, or a name.

    Attributes
    ----------
    weakly_active : list of str
        The variables and constraints that are at a bound with a zero multiplier. The solution has a kink there, and
        the derivatives are those of one side.
    """

    def __init__(self, model: Any, result: Result) -> None:
        given = model._problem()
        self._model, self._source, self._sign = model, given._source, -1.0 if given.maximize else 1.0
        self._n, self._m = n, m = given.n, given.m
        if (np.shape(result.x), np.shape(result.y)) != ((n,), (m,)):
            raise ValueError(f"the result is not one of this model, which has {n} variables and {m} constraints")
        hidden = Hidden(model, Options({}))
        if hidden.unfinished is not None:
            raise KeyboardInterrupt
        problem = hidden.problem
        form = Given((problem.lb, problem.ub, problem.cl, problem.cu), problem._functions(), Ledger())
        if form.hessian_pattern is None:
            raise ValueError("sensitivity needs second derivatives, and this problem has none")
        x, y = hidden.completed(result.x, result.y)
        self._check_current(form, x, result)

        def complete(x: Vector, y: Vector) -> tuple[Vector, Vector]:
            return hidden.completed(x[:n], y[:m])

        try:
            system = ActiveSystem(form, x, y, complete)
        except SingularSystem:  # perhaps only on a wrong guess of the active set
            closer = solve(model, "ipm", tol=TIGHT_TOLERANCE, max_iter=TIGHT_ITERATIONS, warm_start=result)
            if not (closer.success and abs(closer.fun - result.fun) <= SAME_SOLUTION * self._objective_terms):
                raise
            system = ActiveSystem(form, *complete(closer.x, closer.y), complete)
        self._system = system
        self._rows, self._size = slice(form.n, form.n + m), form.n + form.m
        self._fixed = np.flatnonzero(system.held[: form.n])
        self._fixed_rows = system.matrix[self._fixed]
        self.weakly_active = [given.variable_name(j) for j in np.flatnonzero(system.weak[:n]).tolist()]
        self.weakly_active += [given.constraint_name(i) for i in np.flatnonzero(system.weak[self._rows]).tolist()]
        self._evaluators: dict[int, Evaluator] = {}
        if isinstance(model, Model):  # the held values whose bound is a parameter, and which parameter
            lower, upper = (np.insert(model._parameters_in(side), n, [-1] * hidden.count) for side in ("lb", "ub"))
            sources = np.where(system.upper[: len(lower)], upper, lower)
            self._moved = np.flatnonzero(system.held[: len(lower)] & (sources >= 0))
            self._movers = sources[self._moved]

    def _check_current(self, form: Given, x: Vector, result: Result) -> None:
        point, m = form.evaluate(x), self._m
        form.differentiate(point)
        terms = np.nan_to_num(form.rows.times(np.abs(point.jacobian), np.abs(x)) + np.abs(point.c))
        size = self._objective_terms = abs(point.f) + np.nan_to_num(np.abs(point.gradient) @ np.abs(x))
        changed = abs(self._sign * point.f - result.fun) > SAME_VALUES * size
        if result.constraints is not None:
            changed |= (np.abs(point.c[:m] - result.constraints) > SAME_VALUES * terms[:m]).any()
        allowed = 2 * result.violation
        changed |= (np.abs(form.excess(point.c)) > STILL_FEASIBLE * terms + allowed).any()
        if changed or (np.abs(form.clip(x) - x) > STILL_FEASIBLE * np.abs(x) + allowed).any():
            raise ValueError("the model's parameters, bounds or functions have changed since this result: solve again")

    def jvp(self, parameter: Any, direction: ArrayLike) -> Change:
        """The change of the solution, to first order, when a parameter moves.

        Parameters
        ----------
        parameter : block of parameters
        direction : array_like
            Its move, which broadcasts to its shape.

        Returns
        -------
        Change
            With ``x``, ``y``, ``z`` and ``fun``, as in a Result.

        Examples
        --------
        >>> import sparsenlp
        >>> model = sparsenlp.Model()
        >>> x, p = model.variable(), model.parameter(3.0)
        >>> model.minimize((x - p**2) ** 2)
        >>> sparsenlp.sensitivity(model, sparsenlp.solve(model)).jvp(p, 0.5).x.round(6)
        array([3.])
        """
        index = self._index(parameter, "parameter")
        self._warn()
        return self._forward(index, index.ravel(), _finite(direction, index.shape, "the direction").ravel())

    def vjp(self, parameter: Any, weights: ArrayLike) -> Vector:
        """The gradient of ``weights @ x`` by a parameter, in the parameter's shape.

        Parameters
        ----------
        parameter : block of parameters
        weights : array_like
            One for each of the model's variables.

        Examples
        --------
        >>> import sparsenlp
        >>> model = sparsenlp.Model()
        >>> x, p = model.variable(2), model.parameter([1.0, 3.0])
        >>> model.minimize(((x - p**2) ** 2).sum())
        >>> sparsenlp.sensitivity(model, sparsenlp.solve(model)).vjp(p, [1, 10]).round(6)
        array([ 2., 60.])
        """
        index, seed = self._index(parameter, "parameter"), np.zeros(self._size)
        seed[: self._n] = _finite(weights, (self._n,), "the weights")
        self._warn()
        return self._reverse(index, seed)

    def jacobian(self, parameter: Any, of: Any = None) -> Vector:
        """The dense derivatives of variables or multipliers, by whichever mode takes fewer solves.

        Parameters
        ----------
        parameter : block of parameters
        of : block of variables, or of constraints for their multipliers, optional
            All of ``x`` by default.

        Returns
        -------
        ndarray
            Its shape is that of `of` and then that of the parameter.

        Examples
        --------
        >>> import sparsenlp
        >>> model = sparsenlp.Model()
        >>> x, p = model.variable(9), model.parameter([1.0, 3.0])
        >>> model.minimize(((x - p[0] * p[1]) ** 2).sum())
        >>> sparsenlp.sensitivity(model, sparsenlp.solve(model)).jacobian(p, of=x[:1]).round(6)
        array([[3., 1.]])
        """
        index, of = self._index(parameter, "parameter"), self._model[of] if isinstance(of, str) else of
        if of_rows := isinstance(of, Constraint):
            self._index(of.body, None)
        wanted = np.arange(self._n) if of is None else of.index if of_rows else self._index(of, "input")
        self._warn()
        matrix = np.empty((wanted.size, index.size))
        if index.size <= wanted.size:
            for k in range(index.size):
                change = self._forward(index, index.flat[k : k + 1], np.ones(1))
                matrix[:, k] = (change.y if of_rows else change.x)[wanted.ravel()]
        else:
            for k, position in enumerate(wanted.flat):
                matrix[k] = self._reverse(index, self._unit(position + of_rows * self._rows.start)).ravel()
        return matrix.reshape(wanted.shape + index.shape)

    def covariance(self, block: Any) -> Vector:
        """A block of the inverse reduced Hessian of the minimized objective.

        It is the covariance of fitted variables if that objective is a negative log-likelihood. For a plain sum of
        squared residuals, multiply it by twice their variance. A variable that is held at a bound has zeros.

        Parameters
        ----------
        block : block of variables
            For a Problem, their indices.

        Returns
        -------
        ndarray
            Square, with a row for each element of the block.

        Examples
        --------
        >>> import sparsenlp
        >>> model = sparsenlp.Model()
        >>> mean = model.variable()
        >>> model.minimize(((mean - [1, 2, 3, 4]) ** 2).sum() / 2)
        >>> sparsenlp.sensitivity(model, sparsenlp.solve(model)).covariance(mean).round(6)
        array([[0.25]])
        """
        is_model = isinstance(self._model, Model)
        wanted = np.ravel(self._index(block, "input") if is_model else np.arange(self._n)[block])
        self._warn()
        matrix = np.empty((wanted.size, wanted.size))
        for k, position in enumerate(wanted):
            matrix[k] = self._system.solve(self._unit(position))[wanted]
        return (matrix + matrix.T) / 2

    def _warn(self) -> None:
        if names := self.weakly_active:
            more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
            warnings.warn(
                f"weakly active, at a bound with a zero multiplier: {', '.join(names[:NAMES_SHOWN])}{more}. "
                "The solution is not differentiable there, and these derivatives hold on one side at most",
                RuntimeWarning,
                stacklevel=3,
            )

    def _unit(self, position: Any) -> Vector:
        vector = np.zeros(self._size)
        vector[position] = 1.0
        return vector

    def _index(self, block: Any, kind: str | None) -> Indices:
        if not isinstance(self._model, Model):
            raise TypeError("only a Model has parameters and blocks; a Problem gives covariance(indices)")
        block = self._model[block] if isinstance(block, str) else block
        if isinstance(block, (list, tuple)) and holds_expressions(block):
            block = np.concatenate([as_expression(part).ravel() for part in block])
        if kind is not None and getattr(block, "_op", None) != kind:
            what = "variables" if kind == "input" else kind + "s"
            raise TypeError(f"expected a block of the model's {what} or a slice of one, not {block!r}")
        index = self._model._own(block)._data
        if kind and index.max(initial=-1) >= (self._n if kind == "input" else len(self._source.parameters)):
            raise ValueError("this block was added after the solve")
        return index

    def _evaluator(self, index: Indices) -> Evaluator:
        """Products with the derivatives by x and the parameters together."""
        tapes = self._source.compiled.by_parameter(index)
        if id(tapes) not in self._evaluators:
            evaluator = Evaluator(tapes, self._source.parameters)
            evaluator.linearize(
                np.append(self._system.x[: self._n], self._source.parameters), self._system.y[: self._m]
            )
            self._evaluators[id(tapes)] = evaluator
        return self._evaluators[id(tapes)]

    def _forward(self, block: Indices, index: Indices, amounts: Vector) -> Change:
        n, m, system = self._n, self._m, self._system
        tangent, curvature, change = *np.zeros((2, n + len(self._source.parameters))), np.empty(m + 1)
        np.add.at(tangent, n + index, amounts)
        self._evaluator(block).products(tangent, None, curvature, change)
        rhs, moves = np.zeros((2, self._size))
        rhs[:n], rhs[self._rows], moves[self._moved] = -curvature[:n], -change[:m], tangent[n + self._movers]
        rhs[self._rows] += moves[self._rows]
        if (pushed := moves[self._fixed]).any():
            rhs -= self._fixed_rows.T @ pushed
        step, z = system.solve(rhs), np.zeros(n)
        step[self._fixed] = pushed
        z[self._fixed] = -curvature[self._fixed] - self._fixed_rows @ step
        fun = self._sign * (change[m] + float(np.einsum("i,i", system.gradient, step[: self._rows.start])))
        _check_exists(step, z, fun)
        return Change(step[:n], step[self._rows], z, float(fun))

    def _reverse(self, index: Indices, seed: Vector) -> Vector:
        n, count = self._n, len(self._source.parameters)
        adjoint, (tangent, curvature) = self._system.solve(seed), np.zeros((2, n + count))
        tangent[:n] = adjoint[:n]
        self._evaluator(index).products(tangent, adjoint[self._rows], curvature, None)
        adjoint[self._fixed] = seed[self._fixed] - self._fixed_rows @ adjoint
        gradient = (np.bincount(self._movers, adjoint[self._moved], count) - curvature[n:])[index]
        _check_exists(gradient)
        return gradient


def _finite(value: ArrayLike, shape: tuple[int, ...], what: str) -> Vector:
    array = real_array(value, what)
    if not np.isfinite(array).all():
        raise ValueError(f"{what} must be finite")
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(f"{what} of shape {array.shape} cannot stand for shape {shape}") from None


def _check_exists(*parts: Any) -> None:
    if not all(np.isfinite(part).all() for part in parts):
        raise ValueError("the model has no finite derivative by this parameter at the solution")
