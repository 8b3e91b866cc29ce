"""The AMPL protocol: a .nl file is solved, and the answer goes to a .sol file."""

from typing import Any

import numpy as np

from sparsenlp._ext._model import NlFile
from sparsenlp._files import read_bytes
from sparsenlp.interfaces._ipopt_solve import reverses_sense, solve_as_asked
from sparsenlp.interfaces._sol import SolFile, write_sol
from sparsenlp.model._nl import CrossedBounds, parse, problem_of
from sparsenlp.run._result import Result, Status


def answer(
    path: str,
    keywords: dict[str, Any],
    sol: SolFile | None,
    ipopt_log: bool,
    libraries: str | None = None,
    parsed: list[NlFile] | None = None,
) -> Result:
    """`parsed` may hold the file, which is taken out so that its memory is free during the solve."""
    file = parsed.pop() if parsed else parse(read_bytes(path), path)
    header = file.header()
    header["maximize"] ^= reverses_sense(keywords)
    try:
        problem = problem_of(file, path, read_bytes(path) if header["calls"] else b"", libraries)
    except CrossedBounds as error:  # branching and bound tightening make them, and expect a verdict
        if sol is None:
            raise
        x, lb, ub = map(np.array, file.vectors()[:3])
        result = Result(x, np.nan, np.zeros(header["m"]), np.zeros(header["n"]), Status.INFEASIBLE, str(error))
        if keywords.get("verbose"):
            print(f"{result.status}: {result.message}")
    else:
        del file
        result, lb, ub = solve_as_asked(problem, keywords, ipopt_log=ipopt_log), problem.lb, problem.ub
    if sol is not None:
        write_sol(sol, header, (np.isfinite(lb), np.isfinite(ub)), result)
    return result
