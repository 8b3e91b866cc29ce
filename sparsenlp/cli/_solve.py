"""Solving and reporting, for a .nl file and for `sparsenlp demo`."""

import contextlib
import math
import os
import sys
from typing import Any

import numpy as np

from sparsenlp.cli._request import Request
from sparsenlp.interfaces._ipopt_options import split_options, translate_options
from sparsenlp.interfaces._ipopt_solve import solve_as_asked
from sparsenlp.linalg import backends
from sparsenlp.run._options import nearest
from sparsenlp.run._result import Result


def settings(request: Request) -> dict[str, Any]:
    """The keywords of `solve_as_asked`. AMPL's option wantsol goes into the request instead."""
    programs = ["ipopt", "sparsenlp"] if request.as_ipopt else ["sparsenlp"]
    pairs = [pair for name in programs for pair in split_options(os.environ.get(f"{name}_options", ""))] + request.pairs
    request.write_sol |= dict(pairs).get("wantsol", "").endswith(tuple("13579"))
    options = {"verbose": not request.json, **translate_options(pair for pair in pairs if pair[0] != "wantsol")}
    backends.load(options.get("backend", "auto"))  # under MPI, only the first process returns from this
    return options


def demo(arguments: list[str]) -> int:
    from sparsenlp.problems import EXAMPLES

    request = Request(arguments)
    words, options = request.words, settings(request)
    name = words.pop(0) if words and not words[0][:1].isdigit() else next(iter(EXAMPLES))
    if name not in EXAMPLES:
        raise ValueError(f"unknown example {name!r}: {nearest(name, EXAMPLES)}")
    if len(words) > 1 or (words and not words[0].isdecimal()) or request.write_sol:
        raise ValueError("demo takes a name, a whole number as the size, and options; see --help")
    if options["verbose"] and not request.json:
        print(f"{name}: {(EXAMPLES[name].__doc__ or '').partition(chr(10))[0]}")
    problem = EXAMPLES[name](*map(int, words))._problem()
    with solving(request):
        result = solve_as_asked(problem, options)
    report(result, request, options, name)
    return 0 if result.success else 1


def solving(request: Request) -> contextlib.AbstractContextManager[Any]:
    """Prepares for the outputs, and sends the log where it belongs."""
    if request.plot is not None:  # a missing library should show before the solve, not after it
        from sparsenlp.run._plot import pyplot

        pyplot().switch_backend("agg")
    return contextlib.redirect_stdout(sys.stderr if request.json else sys.stdout)


def report(result: Result, request: Request, options: dict[str, Any], stem: str) -> None:
    if request.json:
        import json

        public = {name: value for name, value in vars(result).items() if name != "history" and name[0] != "_"}
        print(json.dumps(_plain({"status": None, "success": result.success, **public})))
    elif not options["verbose"] and not request.ampl:
        print(f"{result.status}: objective {result.fun:.12g} after {result.nit} iterations; {result.message}")
    if request.plot is not None:
        from sparsenlp.run._plot import plot_history

        title = f"{os.path.basename(stem)}: {result.status}".replace("$", r"\$")
        plot_history(result.history, title, request.plot or stem + ".png")


def _plain(value: Any) -> Any:
    """The value in JSON's own types, which have no NaN or infinity."""
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist() if np.isfinite(value).all() else _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
