"""AMPL's .sol files, which Pyomo and JuMP read too."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sparsenlp import __version__
from sparsenlp._ext._model import listing
from sparsenlp._files import write_whole
from sparsenlp.model import Problem
from sparsenlp.run._result import Result, Status

CODES = {
    Status.OPTIMAL: 0,
    Status.ACCEPTABLE: 1,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.ITERATION_LIMIT: 400,
    Status.TIME_LIMIT: 401,
    Status.INTERRUPTED: 402,
    Status.STALLED: 500,
    Status.EVALUATION_ERROR: 501,
    Status.DEGENERATE: 502,
}
_REAL_VALUES_OF_VARIABLES = 4  # the kind of a suffix


def write_sol(path: str, problem: Problem, header: dict[str, Any], result: Result) -> None:
    """`header` holds the options and the bound tolerance of the .nl file, which its writer expects back."""
    write_whole(path, _pieces(problem, header, result))


def _pieces(problem: Problem, header: dict[str, Any], result: Result) -> Iterator[bytes]:
    options, sizes = header["options"], [problem.m, problem.m, problem.n, problem.n]
    if options[1:2] == [3]:
        numbers = [len(options) + 2, *options, *sizes, header["bound_tolerance"]]
    else:
        numbers = [len(options), *options, *sizes]
    lines = [f"sparsenlp {__version__}: {result.status}; {' '.join(result.message.split())}", ""]
    lines += ["Options", *map(str, numbers)] if options else []
    yield "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")

    sign = 1.0 if problem.maximize else -1.0
    yield listing(sign * result.y)
    yield listing(np.ascontiguousarray(result.x))
    yield f"objno 0 {CODES[result.status]}\n".encode()
    for name, bound, part in (("ipopt_zL_out", problem.lb, np.minimum), ("ipopt_zU_out", problem.ub, np.maximum)):
        bounded = np.flatnonzero(np.isfinite(bound)).astype(np.int32)
        if len(bounded):
            yield f"suffix {_REAL_VALUES_OF_VARIABLES} {len(bounded)} {len(name) + 1} 0 0\n{name}\n".encode()
            yield listing(sign * part(result.z[bounded], 0.0), bounded)
