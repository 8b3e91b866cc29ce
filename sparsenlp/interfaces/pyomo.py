"""Pyomo's plug-in. Once this module is imported, SolverFactory("sparsenlp") solves in Pyomo's own process."""

import contextlib
import io
import sys
import time
import warnings
from typing import Any

from pyomo.common.tee import TeeStream
from pyomo.opt import SolverFactory
from pyomo.solvers.plugins.solvers.ASL import ASL

from sparsenlp import __version__
from sparsenlp.interfaces._ampl import answer
from sparsenlp.interfaces._ipopt_options import translate_options
from sparsenlp.interfaces._sol import SolFile

__all__: list[str] = []


@SolverFactory.register("sparsenlp", doc="sparsenlp, in this process")
class _InProcess(ASL):
    """Pyomo writes the .nl file and reads the .sol file as for any AMPL solver. Only the command is not run, unless the
    user names an executable."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.options.solver = "sparsenlp"

    def _default_executable(self) -> str:
        return "sparsenlp"

    def _get_version(self) -> tuple[int, ...]:
        if self._user_executable is not None:
            return tuple(super()._get_version())
        return (*map(int, __version__.split(".")[:3]), 0)

    def _execute_command(self, command: Any) -> list[Any]:
        if self._user_executable is not None:
            return list(super()._execute_command(command))
        began, log = time.perf_counter(), io.StringIO()
        with contextlib.ExitStack() as stack:
            stream = stack.enter_context(TeeStream(log, sys.stdout)).STDOUT if self._tee else log
            stack.enter_context(contextlib.redirect_stdout(stream))
            stack.enter_context(warnings.catch_warnings())
            warnings.simplefilter("default")
            warnings.showwarning = lambda message, *_, **__: print(f"sparsenlp: warning: {message}")
            code = self._answer(command.env.get("AMPLFUNC", ""))
        self._last_solve_time = time.perf_counter() - began
        return [code, log.getvalue()]

    def _answer(self, libraries: str) -> int:
        """The exit code that the command would have."""
        limit = [] if self._timelimit is None else [("time_limit", self._timelimit)]
        pairs = [(name.removeprefix("OF_"), str(value)) for name, value in self.options.items()]
        try:
            keywords = translate_options(limit + [pair for pair in pairs if pair[0] not in ("solver", "wantsol")])
            result = answer(
                self._problem_files[0], {"verbose": True, **keywords}, SolFile(self._soln_file), True, libraries
            )
        except (ValueError, OSError) as error:
            print(f"sparsenlp: {error}")
            return 2
        if result.status == "interrupted":  # only the keyboard does that here, and a loop of solves should end too
            raise KeyboardInterrupt
        return 0
