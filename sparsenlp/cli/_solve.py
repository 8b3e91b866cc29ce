"""The commands that solve: a .nl file, or an example."""

import contextlib
import math
import os
import sys
from typing import Any

import numpy as np

from sparsenlp.cli._request import Request
from sparsenlp.interfaces._sol import write_sol
from sparsenlp.methods import Result, solve
from sparsenlp.methods._options import nearest
from sparsenlp.model import Problem
from sparsenlp.model._nl import find_file, load, stem_of


def solve_file(arguments: list[str]) -> int:
    request = Request(arguments)
    if len(request.words) != 1:
        found = f"found {' and '.join(request.words)}" if request.words else "found none"
        raise ValueError(f"expected one model file, {found}. Options are written key=value; see --help")
    (path,) = request.words
    if stem_of(path) == path:
        path = find_file(path, ".nl") or path
    problem, source = load(path)
    source.data = b""  # nothing here is pickled, and the solve can use the memory
    result = _solve(problem, request)
    if request.write_sol:
        write_sol(stem_of(path) + ".sol", problem, source.contents, result)
    _report(result, request, stem_of(path))
    return 0 if request.ampl or result.success else 1


def demo(arguments: list[str]) -> int:
    from sparsenlp.problems import EXAMPLES

    request = Request(arguments)
    words = request.words
    name = words.pop(0) if words and not words[0][:1].isdigit() else next(iter(EXAMPLES))
    if name not in EXAMPLES:
        raise ValueError(f"unknown example {name!r}: {nearest(name, EXAMPLES)}")
    if len(words) > 1 or (words and not words[0].isdecimal()) or request.write_sol:
        raise ValueError("demo takes a name, a whole number as the size, and options; see --help")
    if request.options["verbose"] and not request.json:
        print(f"{name}: {(EXAMPLES[name].__doc__ or '').partition(chr(10))[0]}")
    result = _solve(EXAMPLES[name](*map(int, words))._problem(), request)
    _report(result, request, name)
    return 0 if result.success else 1


def _solve(problem: Problem, request: Request) -> Result:
    if request.plot is not None:  # a missing library should show before the solve, not after it
        from sparsenlp.methods._plot import pyplot

        pyplot().switch_backend("agg")
    with contextlib.redirect_stdout(sys.stderr if request.json else sys.stdout):
        return solve(problem, **request.options)


def _report(result: Result, request: Request, stem: str) -> None:
    if request.json:
        import json

        public = {name: value for name, value in vars(result).items() if name != "history" and name[0] != "_"}
        print(json.dumps(_plain({"status": None, "success": result.success, **public})))
    elif not request.options["verbose"] and not request.ampl:
        print(f"{result.status}: objective {result.fun:.12g} after {result.nit} iterations; {result.message}")
    if request.plot is not None:
        from sparsenlp.methods._plot import plot_history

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
