"""cyipopt's interface: `from sparsenlp.interfaces import cyipopt` takes the place of `import cyipopt`."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sparsenlp import model
from sparsenlp._ext._model import entry_limit
from sparsenlp._types import ArrayLike, Vector
from sparsenlp.interfaces._ipopt_options import translate_option, translate_options
from sparsenlp.model._arrays import real_array, vector_of
from sparsenlp.run._iteration import Iteration
from sparsenlp.run._options import METHOD_NAMES
from sparsenlp.run._result import Result, Status
from sparsenlp.solver._solve import solve

__all__ = ["INF", "CyIpoptEvaluationError", "Problem", "minimize_ipopt"]

INF = 1e19
_CODES = {
    Status.OPTIMAL: 0,
    Status.ACCEPTABLE: 1,
    Status.INFEASIBLE: 2,
    Status.STALLED: 3,
    Status.UNBOUNDED: 4,
    Status.INTERRUPTED: 5,
    Status.ITERATION_LIMIT: -1,
    Status.DEGENERATE: -2,
    Status.TIME_LIMIT: -5,
    Status.EVALUATION_ERROR: -13,
}
_CALLBACKS = ("objective", "gradient", "constraints", "jacobian", "hessian", "intermediate")


class CyIpoptEvaluationError(ArithmeticError):
    """A callback raises this where its function does not exist, and the step shrinks."""


class _BadOption(TypeError, ValueError):
    """cyipopt raises TypeError for a bad option, and `solve` raises ValueError."""


def _text(value: Any) -> Any:
    return value.decode() if isinstance(value, bytes) else value


def _flattened(callback: Callable[..., Any], size: int, name: str) -> Callable[..., Any]:
    def flat(*arguments: Any) -> Vector:
        try:
            return real_array(callback(*arguments), f"the result of {name}").reshape(-1)
        except CyIpoptEvaluationError:
            return np.full(size, np.nan)

    return flat


def _multipliers(z: Vector, y: Vector, sign: float) -> dict[str, Vector]:
    return {"mult_g": sign * y, "mult_x_L": sign * np.maximum(-z, 0.0), "mult_x_U": sign * np.maximum(z, 0.0)}


def _info(problem: model.Problem, result: Result) -> dict[str, Any]:
    return {
        "x": result.x,
        "g": np.full(problem.m, np.nan) if result.constraints is None else result.constraints,
        "obj_val": result.fun,
        **_multipliers(result.z, result.y, -1.0 if problem.maximize else 1.0),
        "status": _CODES[result.status],
        "status_msg": f"{result.status}: {result.message}".encode(),
    }


class Problem:
    """A problem whose callbacks are methods of `problem_obj`, or of a subclass: objective, gradient, constraints,
    jacobian, jacobianstructure, hessian, hessianstructure and intermediate."""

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
        self.__options: dict[str, Any] = {}
        self.__keywords: dict[str, Any] = {}
        self.__scaling = 1.0
        self.__current: tuple[model.Problem, Iteration] | None = None

    def add_option(self, keyword: str | bytes, val: Any) -> None:
        """Sets an option of Ipopt's or of ours."""
        name, value = _text(keyword), _text(val)
        try:
            if name not in ("option_file_name", "obj_scaling_factor"):
                self.__keywords |= translate_option(name, value)
        except ValueError as error:
            raise _BadOption(str(error)) from None
        self.__options[name] = value

    def set_problem_scaling(self, obj_scaling: float = 1.0, x_scaling: Any = None, g_scaling: Any = None) -> None:
        """Scaling is automatic. As in Ipopt, a negative obj_scaling under user-scaling asks for a maximum."""
        self.__scaling = float(obj_scaling)

    def close(self) -> None:
        """Does nothing: no memory is held between solves."""

    def solve(
        self, x: ArrayLike, lagrange: ArrayLike = (), zl: ArrayLike = (), zu: ArrayLike = ()
    ) -> tuple[Vector, dict[str, Any]]:
        """The solution and the `info` dictionary. The multipliers count under warm_start_init_point=yes."""
        named_file = [item for item in self.__options.items() if item[0] == "option_file_name"]
        keywords = {"verbose": True, **translate_options(named_file), **self.__keywords}
        problem = self.__problem(vector_of(x, self.__n, "x"), exact=keywords.get("hessian") != "limited-memory")
        y, lower, upper = (
            vector_of(given, size, name) if np.size(given) and given is not None else np.zeros(size)
            for given, size, name in ((lagrange, self.__m, "lagrange"), (zl, self.__n, "zl"), (zu, self.__n, "zu"))
        )
        if keywords.get("warm_start"):
            sign = -1.0 if problem.maximize else 1.0
            problem.y0, problem.z0 = sign * y, sign * (upper - lower)
        try:
            callback = self.__calls["intermediate"] and (lambda line: self.__report(problem, line))
            result = solve(problem, callback=callback, **keywords)
        finally:
            self.__current = None
        return result.x, _info(problem, result)

    def __problem(self, x: Vector, exact: bool) -> model.Problem:
        n, m, (first, second) = self.__n, self.__m, self.__structures
        sizes, keywords = {"objective": 1, "gradient": n}, dict[str, Any]()
        if m:
            keywords["jacobian_sparsity"] = pair = tuple(first()) if first else np.divmod(np.arange(m * n), n)
            sizes |= {"constraints": m, "jacobian": np.size(pair[0])}
        if exact and self.__calls["hessian"]:
            rows, columns = second() if second else np.tril_indices(n)
            if np.size(rows) == np.size(columns):  # Ipopt takes an entry in either triangle to stand for both
                rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
            keywords["hessian_sparsity"], sizes["hessian"] = (rows, columns), np.size(rows)
        keywords |= {name: _flattened(self.__calls[name], size, name) for name, size in sizes.items()}
        scaling = self.__scaling if self.__options.get("nlp_scaling_method") == "user-scaling" else 1.0
        maximize = scaling * float(self.__options.get("obj_scaling_factor", 1.0)) < 0
        return model.Problem(x0=x, maximize=maximize, **keywords, **self.__bounds)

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
            raise RuntimeError("the current iterate exists only during the intermediate callback")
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
    """As cyipopt's, with `info` in the OptimizeResult. A `method` that is not ours goes to SciPy."""
    from scipy.optimize import OptimizeResult

    from sparsenlp.interfaces._scipy import adapted_callback
    from sparsenlp.interfaces._scipy_functions import box_of, constraint_blocks, joined_problem, objective_block

    if method is not None and method not in METHOD_NAMES:
        return _with_scipy(
            (fun, jac, hess, hessp), constraints, kwargs,
            x0=x0, args=args, method=method, bounds=bounds, tol=tol, callback=callback, options=options,
        )  # fmt: skip
    given = {"tol": tol, "method": method} | {_text(name): _text(value) for name, value in (options or {}).items()}
    given.pop("eps", None)  # the steps of finite differences are chosen by variable
    verbose = bool(given.pop("disp", False))
    pairs = [({"maxiter": "max_iter"}.get(name, name), value) for name, value in given.items() if value is not None]
    try:
        keywords = {"verbose": verbose, **translate_options(pairs)}
    except ValueError as error:
        raise _BadOption(str(error)) from None
    box = box_of(x0, bounds)
    objective = objective_block(box, (fun, jac, hess, hessp), args, kwargs)
    problem = joined_problem(box, objective, constraint_blocks(box, constraints))
    result = solve(problem, callback=adapted_callback(callback), **keywords)
    info = _info(problem, result)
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
