"""The log in the layout that programs written for Ipopt parse.

They take each line that begins with a digit for an iteration, and an empty line for the end of the table. They find the
last iteration two lines above the count, and the other figures by Ipopt's labels.
"""

import contextlib
import io
import math
from collections.abc import Sequence
from typing import Any, TextIO

from sparsenlp import __version__
from sparsenlp.interfaces._ipopt_verdicts import VERDICTS
from sparsenlp.model import Problem
from sparsenlp.run._iteration import Iteration
from sparsenlp.run._log import print_summary
from sparsenlp.run._result import Result

_HEADER = "iter    objective    inf_pr   inf_du lg(mu)  ||d||  lg(rg) alpha_du alpha_pr  ls\n"
_LINES_TO_A_HEADER = 20


class IpoptLog:
    def __init__(self, problem: Problem, streams: Sequence[TextIO], callback: Any) -> None:
        self._streams, self._callback, self._method = streams, callback, ""
        equalities = int((problem.cl == problem.cu).sum())
        self._write(
            f"This is sparsenlp {__version__}, running with linear solver sparsenlp.\n\n"
            f"Total number of variables............................: {int((problem.lb < problem.ub).sum()):8}\n"
            f"Total number of equality constraints.................: {equalities:8}\n"
            f"Total number of inequality constraints...............: {problem.m - equalities:8}\n\n{_HEADER}"
        )

    def _write(self, text: str) -> None:
        for stream in self._streams:
            stream.write(text)
            stream.flush()

    def iteration(self, line: Iteration) -> Any:
        """The callback of the solve. A method's name follows its first line."""
        method, self._method = "" if line.method == self._method else f" {line.method}", line.method
        mu, shift = (f"{math.log10(value):5.1f}" if value and value > 0 else "   - " for value in (line.mu, line.shift))
        self._write(
            f"{_HEADER if line.nit and not line.nit % _LINES_TO_A_HEADER else ''}"
            f"{line.nit:4}{'r' if 'r' in line.note else ' '}{line.fun:14.7e} {line.violation:8.2e} "
            f"{line.stationarity:8.2e} {mu} {line.step or 0:8.2e} {shift} {line.alpha_dual or 0:8.2e} "
            f"{line.alpha or 0:8.2e} {line.trials or 0:3}{method}\n"
        )
        return self._callback and self._callback(line)

    def finish(self, result: Result) -> None:
        errors = result.stationarity, result.violation
        figures = {
            "Objective...............": result.fun,
            "Dual infeasibility......": errors[0],
            "Constraint violation....": errors[1],
            "Variable bound violation": 0.0,
            "Complementarity.........": result.gap,
            "Overall NLP error.......": max(errors),
        }
        evaluating = result.times["derivatives"]
        with contextlib.redirect_stdout(io.StringIO()) as summary:
            print_summary(result)
        self._write(
            f"\nNumber of Iterations....: {result.nit}\n\n{'(scaled)':>43}{'(unscaled)':>27}\n"
            + "".join(f"{label}: {value:24.16e}  {value:24.16e}\n" for label, value in figures.items())
            + f"\nTotal CPU secs in IPOPT (w/o function evaluations)   = {result.times['total'] - evaluating:10.3f}\n"
            f"Total CPU secs in NLP function evaluations           = {evaluating:10.3f}\n"
            f"Total seconds in IPOPT                               = {result.times['total']:10.3f}\n"
            f"\nEXIT: {VERDICTS[result.status].exit}\n{summary.getvalue()}"
        )
