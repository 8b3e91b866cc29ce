"""`minimize` and `scipy_method`: SciPy's conventions for arguments, options, callbacks and results."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from sparsenlp._types import ArrayLike
from sparsenlp.interfaces._ipopt_options import translate_option
from sparsenlp.interfaces._ipopt_solve import solve_as_asked
from sparsenlp.interfaces._scipy_functions import box_of, constraint_blocks, joined_problem, objective_block
from sparsenlp.run._iteration import Iteration
from sparsenlp.run._result import Result, Status

_CODES = {
    Status.OPTIMAL: 0,
    Status.ACCEPTABLE: 0,
    Status.ITERATION_LIMIT: 1,
    Status.INFEASIBLE: 2,
    Status.UNBOUNDED: 3,
    Status.STALLED: 4,
    Status.TIME_LIMIT: 5,
    Status.EVALUATION_ERROR: 6,
    Status.DEGENERATE: 7,
    Status.INTERRUPTED: 99,
}
_RENAMED = {"maxiter": "max_iter", "disp": "verbose", "gtol": "tol", "maxcor": "memory"}
_OF_OTHER_METHODS = {
    "ftol", "xtol", "eps", "iprint", "maxfun", "maxls", "barrier_tol", "finite_diff_rel_step", "sparse_jacobian",
    "initial_tr_radius", "initial_constr_penalty", "initial_barrier_parameter", "initial_barrier_tolerance",
    "factorization_method", "return_all", "workers",
}  # fmt: skip


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: Any = None,
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    *,
    args: Any = (),
    hessp: Callable[..., Any] | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> OptimizeResult:
    """Minimizes a function, with the arguments and the result of scipy.optimize.minimize.

    Parameters
    ----------
    fun : callable
        The objective, `fun(x, *args)`.
    x0 : array_like
        The start.
    jac : callable or True, optional
        The gradient. True means that `fun` returns it too. Without it, finite differences are used.
    hess : callable or str, optional
        The Hessian, dense or sparse, or "2-point" for differences of the gradient.
    bounds : Bounds or sequence of pairs, optional
        No function is evaluated outside them.
    constraints : LinearConstraint, NonlinearConstraint, dict, or a list of them
        As in SciPy.
    args : tuple
        Further arguments of `fun`, `jac`, `hess` and `hessp`.
    hessp : callable, optional
        The product of the Hessian with a vector, `hessp(x, p, *args)`.
    callback : callable, optional
        Called after each iteration, in any of SciPy's forms.
    options, **keywords
        The options of `solve`, with SciPy's maxiter and disp. The option hess_sparsity marks the entries of the
        Lagrangian's Hessian, so that few products or differences find it.

    Returns
    -------
    OptimizeResult
        Beside the usual fields, it has `v` as trust-constr has it, and the Result of `solve` as `result`.

    Examples
    --------
    >>> import sparsenlp
    >>> line = {"type": "eq", "fun": lambda x: x[0] + x[1] - 1}
    >>> sparsenlp.minimize(lambda x: x @ x, [3.0, 0.0], constraints=line).x.round(6)
    array([0.5, 0.5])
    """
    settings = {**(options or {}), **keywords}
    box = box_of(x0, bounds)
    objective, blocks = objective_block(box, (fun, jac, hess, hessp), args, None), constraint_blocks(box, constraints)
    problem = joined_problem(box, objective, blocks, settings.pop("hess_sparsity", None))
    result = solve_as_asked(problem, _keywords(settings), adapted_callback(callback))

    counts, ends = dict(objective.calls), np.cumsum([block.size for block in blocks], dtype=int)
    values = np.full(problem.m, np.nan) if result.constraints is None else result.constraints
    _, columns, entries = objective.jacobian(result.x)
    return OptimizeResult(
        x=result.x,
        fun=result.fun,
        jac=np.bincount(columns, entries, problem.n),
        success=result.success,
        status=_CODES[result.status],
        message=f"{result.status}: {result.message}",
        nit=result.nit,
        **counts,
        constr=np.split(values, ends)[:-1],
        v=np.split(result.y, ends)[:-1] + ([] if bounds is None else [result.z]),
        constr_violation=result.violation,
        optimality=result.stationarity,
        result=result,
    )


def scipy_method(fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **keywords: Any) -> OptimizeResult:
    """The `method` to give to scipy.optimize.minimize, which calls it.

    Parameters
    ----------
    fun, x0, args, **keywords
        As for `sparsenlp.minimize`. The option `algorithm` chooses among sparsenlp's methods.

    Examples
    --------
    >>> import sparsenlp
    >>> from scipy.optimize import minimize, rosen, rosen_der
    >>> minimize(rosen, [-1.2, 1.0], jac=rosen_der, method=sparsenlp.scipy_method).x.round(4)
    array([1., 1.])
    """
    if "algorithm" in keywords:
        keywords["method"] = keywords.pop("algorithm")
    return minimize(fun, x0, args=args, **keywords)


def _keywords(settings: Mapping[str, Any]) -> dict[str, Any]:
    keywords: dict[str, Any] = {}
    for given, value in settings.items():
        name = _RENAMED.get(given, given)
        if name in _OF_OTHER_METHODS:
            warnings.warn(f"SciPy's option {name} has no effect in sparsenlp", OptimizeWarning, stacklevel=3)
        elif name == "warm_start" and isinstance(value, (Result, OptimizeResult)):
            keywords[name] = getattr(value, "result", value)
        elif value is not None:
            keywords |= translate_option(name, bool(value) if name == "verbose" else value)
    return keywords


def adapted_callback(callback: Callable[..., Any] | None) -> Callable[[Iteration], bool] | None:
    """The forms are callback(intermediate_result), callback(xk), and trust-constr's callback(xk, state)."""
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:  # some built-ins have no signature
        parameters = inspect.Signature().parameters
    required = [p for p in parameters.values() if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]

    def adapted(line: Iteration) -> bool:
        if not line.nit:
            return False
        state = OptimizeResult(
            x=line.x, fun=line.fun, nit=line.nit, constr_violation=line.violation, optimality=line.stationarity
        )
        if list(parameters) == ["intermediate_result"]:
            callback(intermediate_result=state)
        elif len(required) == 2:
            return bool(callback(line.x, state))
        else:
            callback(line.x)
        return False

    return adapted
