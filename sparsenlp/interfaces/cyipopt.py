"""cyipopt's interface: `from sparsenlp.interfaces import cyipopt` takes the place of `import cyipopt`."""

import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sparsenlp import model
from sparsenlp._ext._model import entry_limit
from sparsenlp._types import ArrayLike, Vector
from sparsenlp.interfaces._cyipopt_callbacks import (
    STATUS_MESSAGES,
    Callbacks,
    CyIpoptEvaluationError,
    Refusal,
)
from sparsenlp.interfaces._ipopt_options import translate_option, translate_options
from sparsenlp.interfaces._ipopt_solve import reverses_sense, solve_as_asked
from sparsenlp.interfaces._ipopt_verdicts import VERDICTS
from sparsenlp.model._arrays import vector_of
from sparsenlp.run._iteration import Iteration
from sparsenlp.run._options import METHOD_NAMES
from sparsenlp.run._result import Result

__all__ = ["INF", "IPOPT_VERSION", "STATUS_MESSAGES", "CyIpoptEvaluationError", "Problem", "minimize_ipopt"]

# The releases whose interfaces this module has. Clients choose what to call by them.
__version__ = "1.7.0"
IPOPT_VERSION = (3, 14, 19)

INF = 1e19
_CALLBACKS = ("objective", "gradient", "constraints", "jacobian", "hessian", "intermediate")
_INVALID_DEFINITION = -11

CyIpoptEvaluationError.__module__ = __name__


class _BadOption(TypeError, ValueError):
    """cyipopt raises TypeError for a bad option, and `solve` raises ValueError."""


def _text(value: Any) -> Any:
    return value.decode() if isinstance(value, bytes) else value


def _multipliers(z: Vector, y: Vector, sign: float) -> dict[str, Vector]:
    return {"mult_g": sign * y, "mult_x_L": sign * np.maximum(-z, 0.0), "mult_x_U": sign * np.maximum(z, 0.0)}


def _info(result: Result, m: int, maximize: bool) -> dict[str, Any]:
    code = VERDICTS[result.status].ipopt_code
    return {
        "x": result.x,
        "g": np.full(m, np.nan) if result.constraints is None else result.constraints,
        "obj_val": result.fun,
        **_multipliers(result.z, result.y, -1.0 if maximize else 1.0),
        "status": code,
        "status_msg": STATUS_MESSAGES[code],
        "message": f"{result.status}: {result.message}",
    }


def _magnitudes(factors: ArrayLike, size: int, name: str) -> Vector | None:
    if factors is None:
        return None
    factors = np.abs(vector_of(factors, size, name))
    if not (np.isfinite(factors) & (factors > 0)).all():
        raise ValueError(f"{name} must be finite and not zero")
    return 1 / factors


class Problem:
    """A problem that is given by callbacks, as in cyipopt.

    Parameters
    ----------
    n, m : int
        The numbers of variables and of constraints.
    problem_obj : object, optional
        Its methods are the callbacks: objective, gradient, constraints, jacobian, and optionally jacobianstructure,
        hessian, hessianstructure and intermediate. Without it, they are those of a subclass.
    lb, ub, cl, cu : array_like, optional
        The bounds of the variables and of the constraints. A magnitude of 1e19 means that there is none.

    Examples
    --------
    >>> from sparsenlp.interfaces import cyipopt
    >>> class Parabola:
    ...     def objective(self, x):
    ...         return (x[0] - 3) ** 2
    ...     def gradient(self, x):
    ...         return 2 * (x - 3)
    >>> problem = cyipopt.Problem(1, 0, Parabola(), ub=[2])
    >>> problem.add_option("print_level", 0)
    >>> x, info = problem.solve([0.0])
    >>> x.round(6), info["status"]
    (array([2.]), 0)
    """

    def __init__(
        self,
        n: int,
        m: int,
        problem_obj: Any = None,
        lb: ArrayLike = None,
        ub: ArrayLike = None,
        cl: ArrayLike = None,
        cu: ArrayLike = None,
    ) -> None:
        # The attributes are mangled, since subclasses have their own.
        for name, size, least in (("n", n, 1), ("m", m, 0)):
            if not isinstance(size, (int, np.integer)) or size < least:
                raise TypeError(f"{name} must be an integer of at least {least}, not {size!r}")
        source = self if problem_obj is None else problem_obj
        self.__calls: dict[str, Any] = {name: getattr(source, name, None) for name in _CALLBACKS}
        for name in _CALLBACKS[: 4 if m else 2]:
            if self.__calls[name] is None:
                raise ValueError(f"the {name} callback must be defined")
        if m and cl is None and cu is None:
            raise ValueError("at least one of cl and cu must be given")
        self.__n, self.__m = int(n), int(m)
        self.__bounds: dict[str, Any] = {
            name: np.full(size, absent) if bound is None or not size else vector_of(bound, size, name).copy()
            for name, bound, size, absent in (
                ("lb", lb, n, -INF),
                ("ub", ub, n, INF),
                ("cl", cl, m, -INF),
                ("cu", cu, m, INF),
            )
        }
        self.__structures = [getattr(source, name, None) for name in ("jacobianstructure", "hessianstructure")]
        for name, structure, size in zip(
            ("jacobian", "hessian"), self.__structures, (m * n, n * (n + 1) // 2), strict=True
        ):
            if self.__calls[name] and not structure and size > entry_limit():
                raise ValueError(
                    f"a dense {name} has {size:,} entries, too many for this machine: define {name}structure"
                )
        self.__option_file: list[tuple[str, Any]] = []
        self.__keywords: dict[str, Any] = {}
        self.__objective_scaling, self.__scales = 1.0, dict[str, Any]()
        self.__current: tuple[model.Problem, Iteration] | None = None

    def add_option(self, keyword: str | bytes, val: Any) -> None:
        """Sets an option of Ipopt's or of ours."""
        name, value = _text(keyword), _text(val)
        if name == "option_file_name":
            self.__option_file = [(name, value)]
            return
        try:
            self.__keywords |= translate_option(name, value)
        except ValueError as error:
            raise _BadOption(str(error)) from None

    def set_problem_scaling(self, obj_scaling: float = 1.0, x_scaling: Any = None, g_scaling: Any = None) -> None:
        """Gives the factors that bring the variables and the constraints to a magnitude of one. Of the objective's
        only the sign counts: as in Ipopt, a negative one under user-scaling asks for a maximum."""
        self.__scales = {
            "x_scale": _magnitudes(x_scaling, self.__n, "x_scaling"),
            "c_scale": _magnitudes(g_scaling, self.__m, "g_scaling"),
        }
        self.__objective_scaling = float(obj_scaling)

    def close(self) -> None:
        """Does nothing: no memory is held between solves."""

    def solve(
        self, x: ArrayLike, lagrange: ArrayLike = (), zl: ArrayLike = (), zu: ArrayLike = ()
    ) -> tuple[Vector, dict[str, Any]]:
        """The solution and the `info` dictionary. The multipliers count under warm_start_init_point=yes."""
        keywords = {"verbose": True, **translate_options(self.__option_file), **self.__keywords}
        if keywords.get("nlp_scaling_method") == "user_scaling":
            keywords["obj_scaling_factor"] = keywords.get("obj_scaling_factor", 1.0) * self.__objective_scaling
        maximize, start = reverses_sense(keywords), vector_of(x, self.__n, "x")
        keywords.pop("obj_scaling_factor", None)
        y, lower, upper = (
            vector_of(given, size, name) if np.size(given) and given is not None else np.zeros(size)
            for given, size, name in ((lagrange, self.__m, "lagrange"), (zl, self.__n, "zl"), (zu, self.__n, "zu"))
        )
        try:
            problem = self.__problem(start, maximize, keywords)
            if keywords.get("warm_start"):
                sign = -1.0 if maximize else 1.0
                problem.y0, problem.z0 = sign * y, sign * (upper - lower)
            callback = self.__calls["intermediate"] and (lambda line: self.__report(problem, line))
            info = _info(solve_as_asked(problem, keywords, callback), self.__m, maximize)
        except Refusal as refusal:
            warnings.warn(refusal.reason, stacklevel=2)
            info = {"x": start.copy(), "g": np.full(self.__m, np.nan), "obj_val": np.nan, "message": refusal.reason}
            info |= _multipliers(np.zeros(self.__n), np.zeros(self.__m), 1.0)
            info |= {"status": refusal.code, "status_msg": STATUS_MESSAGES[refusal.code]}
        finally:
            self.__current = None
        return info["x"], info

    def __problem(self, x: Vector, maximize: bool, keywords: dict[str, Any]) -> model.Problem:
        for kind, lower, upper in (("variable", "lb", "ub"), ("constraint", "cl", "cu")):
            for k in np.flatnonzero(self.__bounds[lower] > self.__bounds[upper])[:1]:
                raise Refusal(_INVALID_DEFINITION, f"{kind} {k} has crossed bounds")
        calls = dict(self.__calls)
        for name in ("gradient", "jacobian"):
            if keywords.pop(f"{name}_approximation", False):
                calls[name] = None
        if keywords.get("hessian") == "limited-memory":
            calls["hessian"] = None
        functions = Callbacks(calls, self.__n, self.__m, *self.__structures).keywords
        return model.Problem(x0=x, maximize=maximize, **functions, **self.__bounds, **self.__scales)

    def __report(self, problem: model.Problem, line: Iteration) -> bool:
        self.__current = problem, line
        columns = (line.mu, line.step, line.shift, line.alpha_dual, line.alpha)
        answer = self.__calls["intermediate"](
            int("r" in line.note), line.nit, line.fun, line.violation, line.stationarity,
            *(value or 0.0 for value in columns), line.trials or 0,
        )  # fmt: skip
        return answer is not None and not answer

    def __iterate(self) -> tuple[model.Problem, Vector, Vector, Vector, Vector, Vector]:
        """The problem, x, c, y, z, and the gradient of the Lagrangian."""
        if self.__current is None:
            raise RuntimeError("this can only be called during a call to solve, from the intermediate callback")
        problem, line = self.__current
        assert line.x is not None and line.y is not None
        functions = problem._functions()
        pattern = functions.jacobian_pattern
        c, gradient, jacobian = np.empty(problem.m), np.empty(problem.n), np.empty(pattern.nnz)
        functions.values(line.x, c)
        functions.derivatives(line.x, gradient, jacobian)
        gradient += np.bincount(pattern.indices, jacobian * line.y[pattern.line_of_entries()], problem.n)
        z = np.where(np.isfinite(np.where(gradient < 0, problem.ub, problem.lb)), -gradient, 0.0)
        return problem, line.x, c, line.y, z, gradient + z

    def get_current_iterate(self, scaled: bool = False) -> dict[str, Vector]:
        """The point and its multipliers, never scaled. Call it from `intermediate`."""
        problem, x, c, y, z, _ = self.__iterate()
        return {"x": x, "g": c, **_multipliers(z, y, -1.0 if problem.maximize else 1.0)}

    def get_current_violations(self, scaled: bool = False) -> dict[str, Vector]:
        """The errors in the optimality conditions, never scaled. Call it from `intermediate`."""
        problem, x, c, y, z, residual = self.__iterate()
        gap = np.where(y > 0, problem.cu - c, problem.cl - c)
        return {
            "x_L_violation": np.maximum(problem.lb - x, 0.0),
            "x_U_violation": np.maximum(x - problem.ub, 0.0),
            "compl_x_L": z * np.where(z < 0, problem.lb - x, 0.0),
            "compl_x_U": z * np.where(z > 0, problem.ub - x, 0.0),
            "grad_lag_x": residual,
            "g_violation": np.abs(c - np.clip(c, problem.cl, problem.cu)),
            "compl_g": y * np.where(np.isfinite(gap), gap, 0.0),
        }


def minimize_ipopt(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[Any, Any] | None = None,
) -> Any:
    """Minimizes a function, with the arguments and the result of cyipopt's function of this name.

    Parameters
    ----------
    fun, x0, args, jac, hess, hessp, bounds, constraints, tol, callback
        As for `sparsenlp.minimize`.
    kwargs : dict, optional
        Keyword arguments of `fun`, `jac`, `hess` and `hessp`.
    method : str, optional
        One of sparsenlp's methods. Any other name hands the problem to SciPy.
    options : dict, optional
        Options of Ipopt's or of sparsenlp's, with maxiter and disp.

    Returns
    -------
    OptimizeResult
        Its `info` is the dictionary that `Problem.solve` returns.

    Examples
    --------
    >>> from sparsenlp.interfaces.cyipopt import minimize_ipopt
    >>> minimize_ipopt(lambda x: (x[0] - 3) ** 2, [0.0], bounds=[(None, 2)]).x.round(6)
    array([2.])
    """
    from scipy.optimize import OptimizeResult

    from sparsenlp.interfaces._scipy import adapted_callback
    from sparsenlp.interfaces._scipy_functions import box_of, constraint_blocks, joined_problem, objective_block

    if method is not None and method not in METHOD_NAMES:
        return _with_scipy(
            (fun, jac, hess, hessp), constraints, kwargs,
            x0=x0, args=args, method=method, bounds=bounds, tol=tol, callback=callback, options=options,
        )  # fmt: skip
    given = {"tol": tol, "method": method} | {_text(name): _text(value) for name, value in (options or {}).items()}
    if given.pop("eps", None) is not None:
        warnings.warn("option eps has no effect in sparsenlp, which chooses each variable's step", stacklevel=2)
    verbose = bool(given.pop("disp", False))
    pairs = [({"maxiter": "max_iter"}.get(name, name), value) for name, value in given.items() if value is not None]
    try:
        keywords = {"verbose": verbose, **translate_options(pairs)}
    except ValueError as error:
        raise _BadOption(str(error)) from None
    box = box_of(x0, bounds)
    objective = objective_block(box, (fun, jac, hess, hessp), args, kwargs)
    problem = joined_problem(box, objective, constraint_blocks(box, constraints))
    result = solve_as_asked(problem, keywords, adapted_callback(callback))
    info = _info(result, problem.m, reverses_sense(keywords))
    fields = {"status": info["status"], "message": info["status_msg"], "nit": result.nit, **objective.calls}
    return OptimizeResult(x=result.x, fun=result.fun, success=result.success, info=info, **fields)


def _with_scipy(functions: tuple[Any, ...], constraints: Any, kwargs: Mapping[str, Any] | None, **rest: Any) -> Any:
    """SciPy's own minimize, which knows no `kwargs`."""
    from scipy.optimize import minimize

    def bound(entries: Any, keywords: Mapping[str, Any] | None) -> dict[str, Any]:
        return {key: functools.partial(f, **keywords) if keywords and callable(f) else f for key, f in entries}

    listed = constraints if isinstance(constraints, (list, tuple)) else [constraints]
    listed = [bound(c.items(), c.get("kwargs")) if isinstance(c, Mapping) else c for c in listed]
    return minimize(
        constraints=listed, **bound(zip(("fun", "jac", "hess", "hessp"), functions, strict=True), kwargs), **rest
    )
