"""`read_nl`: AMPL's .nl files, with the names in the .row and .col files beside them."""

import os
import warnings
from typing import Any

import numpy as np

from sparsenlp._ext._model import NlFile, Tapes
from sparsenlp._files import FilePath, find_file, read_bytes, read_lines, stem_of
from sparsenlp._stored import recipe
from sparsenlp._types import Vector
from sparsenlp.model._problem import Problem, Source
from sparsenlp.model._taped import TapedSource

_OF_VARIABLES, _OF_CONSTRAINTS = 0, 1  # the kinds of a suffix


class CrossedBounds(ValueError):
    """A lower bound in the file exceeds its upper bound."""


class _Source(TapedSource):
    """The tapes of a file, and its bytes, which are what is pickled."""

    def __init__(self, data: bytes, file: NlFile | None = None) -> None:
        self._data, self._tapes = data, (file or NlFile(data)).tapes

    def tapes(self, second: bool = True, deadline: float = 0.0) -> Tapes:
        return self._tapes

    def __reduce__(self) -> tuple[Any, ...]:
        return recipe(self, self._data)


def _source_of(file: NlFile, data: bytes, libraries: str | None) -> Source:
    if not file.header()["calls"]:
        return _Source(data, file)
    from sparsenlp.model._imported import ImportingSource

    return ImportingSource(data, file, libraries)


def read_nl(path: FilePath) -> Problem:
    """Reads a model from a text or binary .nl file, as AMPL, Pyomo and JuMP write it.

    Parameters
    ----------
    path : str or path
        The file, which may be compressed with gzip. Names come from the .row and .col files beside it, if there are
        any. Imported functions come from the libraries that the environment variable AMPLFUNC lists.

    Returns
    -------
    Problem
        Its start and its bounds may be changed between solves.

    Raises
    ------
    ValueError
        If the file is malformed or unsupported. The message gives the line and the cause.

    Examples
    --------
    >>> import sparsenlp
    >>> problem = sparsenlp.read_nl("examples/hs071.nl")
    >>> problem.n, problem.m, problem.constraint_name(1)
    (4, 2, 'sphere')
    >>> round(sparsenlp.solve(problem).fun, 4)
    17.014
    """
    name = os.fsdecode(path)
    data = read_bytes(name)
    return problem_of(parse(data, name), name, data)


def parse(data: bytes, path: str) -> NlFile:
    try:
        return NlFile(data)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def problem_of(file: NlFile, path: str, data: bytes = b"", libraries: str | None = None) -> Problem:
    """Without the file's bytes the problem takes less memory, and can neither be pickled nor import functions.
    `libraries` takes the place of the variable AMPLFUNC."""
    header, notes, (*vectors, duals) = file.header(), _cautions(file), file.vectors()
    n, m, sign = header["n"], header["m"], 1.0 if header["maximize"] else -1.0
    variables = _names(find_file(stem_of(path), ".col"), n, 0, notes)
    constraints = _names(find_file(stem_of(path), ".row"), m, header["objectives"], notes)
    problem = Problem.__new__(Problem)
    try:
        problem._define(_source_of(file, data, libraries), n, m, header["maximize"], variables, constraints)
        problem._set(*vectors, None if duals is None else sign * duals, _bound_duals(file, n, sign))
        problem._set_scales(_magnitudes(file, _OF_VARIABLES, n), _magnitudes(file, _OF_CONSTRAINTS, m))
    except ValueError as error:
        _, lb, ub, cl, cu = vectors
        crossed = (lb > ub).any() or (cl > cu).any()
        raise (CrossedBounds if crossed else ValueError)(f"{path}: {error}") from None
    if (complements := file.complements()) is not None:
        problem._complements = complements
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=3)
    return problem


def _cautions(file: NlFile) -> list[str]:
    header, notes = file.header(), []
    if header["integers"]:
        notes.append(f"{header['integers']} integer variables are relaxed to continuous ones")
    if any(name in ("sos", "sosno") for name, _ in file.suffixes()):
        notes.append("special ordered sets are ignored")
    if header["objectives"] > 1:
        notes.append(f"only the first of {header['objectives']} objectives is used")
    if file.ends_abruptly:
        notes.append("the last line has no line end: if the file was cut short there, its last number is wrong")
    return notes


def _names(path: str | None, count: int, optional: int, notes: list[str]) -> list[str] | None:
    """A .row file goes on with the names of the objectives."""
    if path is None or not (lines := read_lines(path)):  # Pyomo writes empty files when it has no names to give
        return None
    if count <= len(lines) <= count + optional:
        return [line.strip() for line in lines[:count]]
    notes.append(f"{path} is ignored: it has {len(lines)} names, where {count + optional} are expected")
    return None


def _bound_duals(file: NlFile, n: int, sign: float) -> Vector | None:
    """Starting multipliers for the bounds, from the suffixes that Ipopt reads."""
    given = [file.suffixes().get((name, _OF_VARIABLES)) for name in ("ipopt_zL_in", "ipopt_zU_in")]
    parts = [np.bincount(index, values, n) for index, values in filter(None, given)]
    return sign * np.sum(parts, axis=0) if parts else None


def _magnitudes(file: NlFile, kind: int, size: int) -> Vector | None:
    """Typical magnitudes, from the factors that would bring them to one. AMPL writes zero where there is none."""
    if (suffix := file.suffixes().get(("scaling_factor", kind))) is None:
        return None
    index, factors = suffix
    magnitudes, given = np.full(size, np.nan), np.isfinite(factors) & (np.abs(factors) >= np.finfo(float).tiny)
    magnitudes[index[given]] = 1 / np.abs(factors[given])
    return magnitudes
