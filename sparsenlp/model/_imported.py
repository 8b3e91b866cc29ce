"""The functions of a .nl file that calls imported ones. csrc/model/nl/calls.h says how the tapes stand in for them."""

import os
import re
import shlex
import warnings
from typing import Any

import numpy as np

from sparsenlp._ext._model import Calls, NlFile, Tapes
from sparsenlp._pattern import Pattern
from sparsenlp._stored import recipe
from sparsenlp._types import Vector
from sparsenlp.model._functions import Functions
from sparsenlp.model._taped import TapedFunctions


def library_paths(listed: str) -> list[str]:
    """The files in a value of AMPLFUNC: one to a line, or several that are quoted or apart by spaces.

    A name without a folder is in the working directory, and is not looked for among the system's libraries.
    """
    paths = []
    for line in filter(None, map(str.strip, listed.splitlines())):
        several = not os.path.exists(line) and re.search(r"[\s'\"]", line)
        try:
            paths += shlex.split(line) if several else [line]
        except ValueError:
            paths.append(line)
    return list(dict.fromkeys(map(os.path.abspath, paths)))


class ImportingSource:
    """Only the caller or the environment names a library. The file, and so a pickle, names functions alone."""

    def __init__(self, data: bytes, file: NlFile | None = None, libraries: str | None = None) -> None:
        file, listed = file or NlFile(data), os.environ.get("AMPLFUNC", "") if libraries is None else libraries
        self._data, self._tapes, self._calls = data, file.tapes, Calls(file, data, library_paths(listed))

    def functions(self, problem: object, threads: int | None) -> Functions:
        return _ImportingFunctions(self._tapes, self._calls, threads)

    def __reduce__(self) -> tuple[Any, ...]:
        return recipe(self, self._data)


class _ImportingFunctions:
    def __init__(self, tapes: Tapes, calls: Calls, threads: int | None) -> None:
        self._tapes, self._calls, self._threads = tapes, calls, threads
        self._arguments, self._values = np.zeros(calls.rows), np.zeros(calls.count)
        self._parameters = np.zeros(calls.parameters)
        self._expanded = self._shape = TapedFunctions(tapes, self._parameters, threads)
        self.jacobian_pattern, self.linear_rows = self._shape.jacobian_pattern, self._shape.linear_rows
        self.constant_hessian = False
        self._x: Vector | None = None
        self._order = 0
        self._warned: set[str] = set()

    @property
    def hessian_pattern(self) -> Pattern:
        return self._shape.hessian_pattern

    def _at(self, x: Vector, order: int) -> TapedFunctions:
        """The model with each call expanded around x, to this order. A higher one may have terms that do not exist."""
        calls, moved = self._calls, self._x is None or not np.array_equal(x, self._x)
        if not moved and order == self._order:
            return self._expanded
        self._x = None
        for level in range(1, calls.levels + 1) if moved else [0]:
            if level:  # its arguments need the values of the levels below
                TapedFunctions(calls.argument_tapes, self._values, self._threads).values(x, self._arguments)
            calls.make(level, order, self._arguments, self._values, self._parameters)
        for name, complaint in calls.complaints().items():
            if name not in self._warned:
                self._warned.add(name)
                warnings.warn(f"the imported function {name} reports: {' '.join(complaint.split())}", stacklevel=2)
        self._expanded = TapedFunctions(self._tapes, self._parameters, self._threads)
        self._x, self._order = x.copy(), order
        return self._expanded

    def values(self, x: Vector, c: Vector) -> float:
        return self._at(x, 0).values(x, c)

    def derivatives(self, x: Vector, gradient: Vector, jacobian: Vector) -> None:
        self._at(x, 1).derivatives(x, gradient, jacobian)

    def hessian(self, x: Vector, weight: float, y: Vector, entries: Vector) -> None:
        self._at(x, 2).hessian(x, weight, y, entries)
