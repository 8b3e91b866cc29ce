"""`read_nl`: AMPL's .nl files, with the names in the .row and .col files beside them."""

import os
import warnings
from typing import Any

import numpy as np

from sparsenlp._ext._model import Tapes, TooLarge, read
from sparsenlp._files import FilePath, read_bytes, read_lines
from sparsenlp._types import Vector
from sparsenlp.model._functions import Functions
from sparsenlp.model._problem import Problem
from sparsenlp.model._taped import entry_limit, taped_functions, too_dense

_OF_VARIABLES = 0  # the kind of a suffix


class NlSource:
    """A parsed file. It keeps the file's bytes, which are what it pickles."""

    tapes: Tapes

    def __init__(self, data: bytes) -> None:
        try:
            self.tapes, self.contents = read(data, entry_limit())
        except TooLarge as error:
            raise too_dense("Jacobian", error.args[0]) from None
        self.data = data

    def functions(self, problem: Problem) -> Functions:
        return taped_functions(self.tapes, np.empty(0))

    def __reduce__(self) -> tuple[Any, ...]:
        return NlSource, (self.data,)


def stem_of(path: str) -> str:
    """The path without .nl or .nl.gz, in either case."""
    for ending in (".gz", ".nl"):
        path = path[: -len(ending)] if path.lower().endswith(ending) else path
    return path


def find_file(stem: str, ending: str) -> str | None:
    names = (stem + end for plain in (ending, ending + ".gz") for end in (plain, plain.upper()))
    return next(filter(os.path.isfile, names), None)


def read_nl(path: FilePath) -> Problem:
    """The problem in a text or binary .nl file. Names come from the .row and .col files beside it, if there are any."""
    return load(os.fsdecode(path))[0]


def load(path: str) -> tuple[Problem, NlSource]:
    data, stem = read_bytes(path), stem_of(path)
    problem = Problem.__new__(Problem)
    try:
        source = NlSource(data)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    file, notes = source.contents, _cautions(source)
    n, m, sign = len(file["lb"]), len(file["cl"]), 1.0 if file["maximize"] else -1.0
    variables = _names(find_file(stem, ".col"), n, 0, notes)
    constraints = _names(find_file(stem, ".row"), m, file["objectives"], notes)
    problem._define(source, n, m, file["maximize"], variables, constraints)
    y0 = None if file["duals"] is None else sign * file["duals"]
    try:
        problem._set(*(file.pop(name) for name in ("x0", "lb", "ub", "cl", "cu")), y0, _bound_duals(file, n, sign))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=3)
    return problem, source


def _cautions(source: NlSource) -> list[str]:
    file, notes = source.contents, []
    if file["integers"]:
        notes.append(f"{file['integers']} integer variables are relaxed to continuous ones")
    if any(name in ("sos", "sosno") for name, _ in file["suffixes"]):
        notes.append("special ordered sets are ignored")
    if file["objectives"] > 1:
        notes.append(f"only the first of {file['objectives']} objectives is used")
    if not file["binary"] and not source.data[-1:].isspace():
        notes.append("the last line has no line end: if the file was cut short there, its last number is wrong")
    return notes


def _names(path: str | None, count: int, optional: int, notes: list[str]) -> list[str] | None:
    """A .row file goes on with the names of the objectives."""
    if path is None:
        return None
    lines = read_lines(path)
    if count <= len(lines) <= count + optional:
        return [line.strip() for line in lines[:count]]
    notes.append(f"{path} is ignored: it has {len(lines)} names, where {count + optional} are expected")
    return None


def _bound_duals(file: dict[str, Any], n: int, sign: float) -> Vector | None:
    """Starting multipliers for the bounds, from the suffixes that Ipopt reads."""
    given = [file["suffixes"].get((name, _OF_VARIABLES)) for name in ("ipopt_zL_in", "ipopt_zU_in")]
    parts = [np.bincount(index, values, n) for index, values in filter(None, given)]
    return sign * np.sum(parts, axis=0) if parts else None
