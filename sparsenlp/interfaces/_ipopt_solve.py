"""`solve`, with those of Ipopt's options that change the problem or the output."""

import contextlib
import copy
import dataclasses
import sys
import warnings
from typing import Any

import numpy as np

from sparsenlp._types import Vector
from sparsenlp.interfaces._ipopt_options import REQUESTS
from sparsenlp.model._callbacks import Callbacks
from sparsenlp.model._functions import Functions
from sparsenlp.model._problem import Problem, Source
from sparsenlp.run._result import Result
from sparsenlp.solver._solve import solve


def reverses_sense(keywords: dict[str, Any]) -> bool:
    return bool(keywords.get("obj_scaling_factor", 1.0) < 0)


def solve_as_asked(problem: Problem, keywords: dict[str, Any], callback: Any = None, ipopt_log: bool = False) -> Result:
    """The keywords come from `translate_options`. With `ipopt_log`, the log has the layout that Ipopt's clients read.

    The result's multipliers belong to the problem in the sense that `reverses_sense` leaves it in.
    """
    asked = {name: value for name, value in keywords.items() if name in REQUESTS and name != "warm_start"}
    options = {name: value for name, value in keywords.items() if name not in asked}
    if "nlp_scaling_method" in asked:
        options.setdefault("scaling", asked["nlp_scaling_method"] != "none")
    if asked.get("suppress_all_output"):
        options["verbose"], asked["file_print_level"] = False, False
    problem = _adjusted(problem, asked)
    if asked.get("derivative_test"):
        _test_derivatives(problem, asked.get("derivative_test_tol", 1e-4))
    with contextlib.ExitStack() as files:
        streams = [sys.stdout] if ipopt_log and options.pop("verbose", False) else []
        if asked.get("output_file"):
            mode = "a" if asked.get("file_append") else "w"
            file = files.enter_context(open(asked["output_file"], mode, encoding="utf-8", errors="backslashreplace"))
            streams += [file] if asked.get("file_print_level", True) else []
        if not streams:
            return solve(problem, callback=callback, **options)
        from sparsenlp.interfaces._ipopt_log import IpoptLog

        log = IpoptLog(problem, streams, callback)
        result = solve(problem, callback=log.iteration, **options)
        log.finish(result)
        return result


def _adjusted(given: Problem, asked: dict[str, Any]) -> Problem:
    problem: Any = copy.copy(given) if asked else given
    by_callbacks = isinstance(given._source, Callbacks)
    if reverses_sense(asked):
        problem._maximize = not given.maximize
        problem._source = given._source if by_callbacks else _ReversedSource(given._source)
        problem.y0, problem.z0 = (None if start is None else -start for start in (given.y0, given.z0))
    if asked.get("nlp_scaling_method", "user_scaling") != "user_scaling":
        problem.x_scale = problem.c_scale = None
    for name, sign, sides in (("nlp_lower_bound_inf", -1, ("lb", "cl")), ("nlp_upper_bound_inf", 1, ("ub", "cu"))):
        for side, ranged in (
            zip(sides, (given.lb < given.ub, given.cl < given.cu), strict=True) if name in asked else ()
        ):
            bound = getattr(given, side)
            setattr(problem, side, np.where(ranged & (sign * bound >= sign * asked[name]), sign * np.inf, bound))
    for derivative in ("gradient", "jacobian"):
        if asked.get(f"{derivative}_approximation"):
            if by_callbacks:
                problem._source = dataclasses.replace(problem._source, **{derivative: None})
            else:
                warnings.warn(f"option {derivative}_approximation has no effect: this model's are exact", stacklevel=4)
    return problem


class _ReversedSource:
    """For functions that have the sense of their objective built in."""

    def __init__(self, inner: Source) -> None:
        self._inner = inner

    def functions(self, problem: Problem, threads: int | None) -> Functions:
        return _Reversed(self._inner.functions(problem, threads))


class _Reversed:
    def __init__(self, inner: Functions) -> None:
        self._inner = inner

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def values(self, x: Vector, c: Vector) -> float:
        return -self._inner.values(x, c)

    def derivatives(self, x: Vector, gradient: Vector, jacobian: Vector) -> None:
        self._inner.derivatives(x, gradient, jacobian)
        np.negative(gradient, out=gradient)

    def hessian(self, x: Vector, weight: float, y: Vector, entries: Vector) -> None:
        self._inner.hessian(x, -weight, y, entries)


def _test_derivatives(problem: Problem, tol: float) -> None:
    from sparsenlp.model._check import check_derivatives

    for mismatch in check_derivatives(problem, tol=tol):
        warnings.warn(f"derivative_test: {mismatch}", stacklevel=4)
