"""`Problem`: the data that every solve starts from, and the checks on them."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from sparsenlp._stored import Stored
from sparsenlp._types import ArrayLike, Vector
from sparsenlp.model._arrays import bounds_of, real_array, vector_of
from sparsenlp.model._callbacks import Callbacks
from sparsenlp.model._functions import Functions
from sparsenlp.model._probing import probe_point

INFINITE_BOUND = 1e19


class Source(Protocol):
    """Where a problem's functions come from: callbacks, or tapes."""

    def functions(self, problem: "Problem", threads: int | None) -> Functions: ...


class Problem(Stored):
    """Minimize objective(x) with lb <= x <= ub and cl <= constraints(x) <= cu, from your own functions.

    Parameters
    ----------
    objective : callable or None
        Takes x and returns a number. None asks for any feasible point.
    x0 : array_like
        The start.
    gradient : callable, optional
        Returns a vector. Without it, finite differences.
    constraints : callable, optional
        Returns a vector of m values.
    jacobian : callable, optional
        Returns an m×n matrix, dense or in any SciPy format. Without it, finite differences.
    hessian : callable, optional
        ``hessian(x, y, weight)`` is that of ``weight * objective + y @ constraints``, in full or as one triangle.
        Without it, a limited-memory approximation, or finite differences if `hessian_sparsity` is given.
    lb, ub, cl, cu : array_like or float, optional
        None, or a magnitude of 1e19, is no bound. With neither `cl` nor `cu`, the constraints equal zero.
    jacobian_sparsity, hessian_sparsity : matrix or (rows, columns), optional
        The entries that can be nonzero. Finite differences then take few evaluations. With a pair, the callback may
        return just the entries' values.
    linear : array_like of bool
        True for each constraint that is linear. Some methods then keep it satisfied.
    maximize : bool
        Whether to maximize the objective.
    y0, z0 : array_like, optional
        Starting multipliers, in the signs of a Result.
    variable_names, constraint_names : sequence of str, optional
        For messages and conflicts.
    x_scale, c_scale : array_like or float, optional
        The typical magnitudes of the variables and the constraints, if you know them. NaN is an unknown one.

    Examples
    --------
    >>> import sparsenlp
    >>> problem = sparsenlp.Problem(lambda x: x @ x, [3.0, 0.0], constraints=lambda x: [x.sum()], cl=2)
    >>> sparsenlp.solve(problem).x.round(5)
    array([1., 1.])
    """

    x0: Vector
    lb: Vector
    ub: Vector
    _complements: Any = None  # by row: the variable that it complements, or -1

    def __init__(
        self,
        objective: Callable[[Vector], float] | None,
        x0: ArrayLike,
        *,
        gradient: Callable[[Vector], ArrayLike] | None = None,
        constraints: Callable[[Vector], ArrayLike] | None = None,
        jacobian: Callable[[Vector], Any] | None = None,
        hessian: Callable[[Vector, Vector, float], Any] | None = None,
        lb: ArrayLike = None,
        ub: ArrayLike = None,
        cl: ArrayLike = None,
        cu: ArrayLike = None,
        jacobian_sparsity: Any = None,
        hessian_sparsity: Any = None,
        linear: ArrayLike = False,
        maximize: bool = False,
        y0: ArrayLike = None,
        z0: ArrayLike = None,
        variable_names: Sequence[str] | None = None,
        constraint_names: Sequence[str] | None = None,
        x_scale: ArrayLike = None,
        c_scale: ArrayLike = None,
    ) -> None:
        callbacks = Callbacks(objective, gradient, constraints, jacobian, hessian, jacobian_sparsity, hessian_sparsity)
        self._define(callbacks, real_array(x0, "x0").size, 0, bool(maximize), variable_names, None)
        self._set(x0, lb, ub, None, None, None, z0)
        if constraints is None and any(np.size(bound) for bound in (cl, cu) if bound is not None):
            raise ValueError("cl or cu is given, but no constraints")
        if constraints is not None:
            sizes = [len(bound) for bound in (cl, cu) if np.ndim(bound)]
            self.m = sizes[0] if sizes else real_array(constraints(probe_point(self)), "the constraints").size
        callbacks.linear = bounds_of(linear, self.m, 0.0, "linear") != 0
        self._constraint_names = constraint_names
        cl, cu = (0.0, 0.0) if cl is None and cu is None else (cl, cu)
        self._set(self.x0, self.lb, self.ub, cl, cu, y0, z0)
        self._set_scales(x_scale, c_scale)

    def _define(
        self,
        source: Source,
        n: int,
        m: int,
        maximize: bool,
        variable_names: Sequence[str] | None,
        constraint_names: Sequence[str] | None,
    ) -> None:
        self._source, self.n, self.m, self._maximize = source, n, m, maximize
        self._variable_names, self._constraint_names = variable_names, constraint_names
        self.x_scale: Vector | None = None
        self.c_scale: Vector | None = None

    def _set(self, *vectors: ArrayLike) -> None:
        """Checks and copies x0, lb, ub, cl, cu, y0 and z0."""
        x0, lb, ub, cl, cu, y0, z0 = vectors
        for kind, names, size in (
            ("variable", self._variable_names, self.n),
            ("constraint", self._constraint_names, self.m),
        ):
            if names is not None and len(names) != size:
                raise ValueError(f"there are {len(names)} {kind} names for {size} {kind}s")
        self.x0 = _finite(x0, self.n, "x0", self._variable)
        self.lb, self.ub = _interval(lb, ub, self.n, ("lb", "ub"), self._variable)
        self.cl, self.cu = _interval(cl, cu, self.m, ("cl", "cu"), self._constraint)
        self.y0 = None if y0 is None else _finite(y0, self.m, "y0", self._constraint)
        self.z0 = None if z0 is None else _finite(z0, self.n, "z0", self._variable)

    def _set_scales(self, x_scale: ArrayLike, c_scale: ArrayLike) -> None:
        """Checks and copies the typical magnitudes, in which NaN or None is an unknown one."""
        self.x_scale = _magnitudes(x_scale, self.n, "x_scale", self._variable)
        self.c_scale = _magnitudes(c_scale, self.m, "c_scale", self._constraint)

    @property
    def maximize(self) -> bool:
        return self._maximize

    def variable_name(self, j: int) -> str:
        return f"x[{j}]" if self._variable_names is None else str(self._variable_names[j])

    def constraint_name(self, i: int) -> str:
        return f"c[{i}]" if self._constraint_names is None else str(self._constraint_names[i])

    def _variable(self, j: int) -> str:
        return f"variable {j}" + ("" if self._variable_names is None else f" ({self.variable_name(j)})")

    def _constraint(self, i: int) -> str:
        return f"constraint {i}" + ("" if self._constraint_names is None else f" ({self.constraint_name(i)})")

    def _problem(self) -> "Problem":
        """A checked copy for one solve, since the start and the bounds may be changed between solves."""
        twin = copy.copy(self)
        twin._set(self.x0, self.lb, self.ub, self.cl, self.cu, self.y0, self.z0)
        twin._set_scales(self.x_scale, self.c_scale)
        return twin

    def _functions(self, threads: int | None = None) -> Functions:
        return self._source.functions(self, threads)

    def __repr__(self) -> str:
        return f"<Problem with {self.n} variables and {self.m} constraints>"


def _finite(value: ArrayLike, size: int, name: str, describe: Callable[[int], str]) -> Vector:
    vector = vector_of(value, size, name).copy()
    if not np.isfinite(vector).all():
        k = int(np.argmin(np.isfinite(vector)))
        raise ValueError(f"{name} is {'NaN' if np.isnan(vector[k]) else 'infinite'} for {describe(k)}")
    return vector


def _magnitudes(value: ArrayLike, size: int, name: str, describe: Callable[[int], str]) -> Vector | None:
    if value is None:
        return None
    vector = bounds_of(value, size, np.nan, name)
    if (wrong := (vector <= 0) | np.isinf(vector)).any():
        k = int(np.argmax(wrong))
        raise ValueError(f"{name} must be positive and finite, but is {vector[k]} for {describe(k)}")
    return vector


def _interval(
    lower: ArrayLike, upper: ArrayLike, size: int, names: tuple[str, str], describe: Callable[[int], str]
) -> tuple[Vector, Vector]:
    lower, upper = bounds_of(lower, size, -np.inf, names[0]), bounds_of(upper, size, np.inf, names[1])
    sound = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    if not sound.all():
        k = int(np.argmin(sound))
        low, high = float(lower[k]), float(upper[k])
        fault = "crossed bounds" if low > high else "an infinite value" if low == high else "NaN as a bound"
        raise ValueError(f"{describe(k)} has {fault}: lower {low}, upper {high}")
    ranged = lower < upper
    np.putmask(lower, ranged & (lower <= -INFINITE_BOUND), -np.inf)
    np.putmask(upper, ranged & (upper >= INFINITE_BOUND), np.inf)
    return lower, upper
