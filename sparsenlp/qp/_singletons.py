"""Rows with one entry, as bounds on their variables."""

from dataclasses import replace

import numpy as np

from sparsenlp._pattern import Pattern
from sparsenlp._types import Indices, Vector
from sparsenlp.qp._program import ROUNDING, Program, Solution


class WithoutSingletons:
    """`program` is the given one without those rows. Solutions map from one to the other."""

    def __init__(self, given: Program) -> None:
        start, indices = given.jacobian_pattern
        counts = np.diff(start)
        single = counts == 1
        single[single] = given.jacobian[start[:-1][single]] != 0
        self._given, self._kept, rows = given, ~single, np.flatnonzero(single)
        columns, entries = indices[start[rows]], given.jacobian[start[rows]]
        self._entry = np.zeros(len(counts))
        self._entry[rows] = entries
        ends = given.cl[rows] / entries, given.cu[rows] / entries
        lb, self._lower_row = _tightest(given.lb, rows, columns, np.minimum(*ends))
        ub, self._upper_row = _tightest(-given.ub, rows, columns, -np.maximum(*ends))
        ub = -ub
        self._crossed = np.flatnonzero(lb - ub > ROUNDING * np.abs(lb))
        keep = np.repeat(self._kept, counts)
        self.program = replace(
            given,
            jacobian_pattern=Pattern(np.concatenate([[0], np.cumsum(counts[self._kept])]), indices[keep]),
            jacobian=given.jacobian[keep],
            lb=np.minimum(lb, np.maximum(ub, given.lb)),
            ub=np.maximum(ub, given.lb),
            cl=given.cl[self._kept],
            cu=given.cu[self._kept],
        )

    def conflict(self) -> Solution | None:
        """The proof of infeasibility, if the bounds of some variable have crossed."""
        if not len(self._crossed):
            return None
        given, j = self._given, self._crossed[0]
        y, certificate = np.zeros((2, len(given.cl)))
        for row, sign in (self._lower_row[j], -1), (self._upper_row[j], 1):
            if row >= 0:
                certificate[row] = sign / self._entry[row]
        x = np.clip(0.0, self.program.lb, self.program.ub)
        solution = given.assess(x, y, np.zeros(len(x), dtype=np.int8), y.astype(np.int8))
        return solution._replace(status="infeasible", certificate=certificate / np.abs(certificate).max())

    def restrict(self, start: Solution) -> Solution:
        variables, (row_start, indices) = start.variables.copy(), self._given.jacobian_pattern
        held = np.flatnonzero(~self._kept & (start.rows != 0))
        variables[indices[row_start[held]]] = start.rows[held] * np.sign(self._entry[held])
        return start._replace(y=start.y[self._kept], variables=variables, rows=start.rows[self._kept])

    def expand(self, solution: Solution) -> Solution:
        given, certificate = self._given, solution.certificate
        y, z = self._multipliers(solution.y, solution.z)
        rows = np.sign(y).astype(np.int8)
        rows[self._kept] = solution.rows
        if solution.status == "infeasible" and certificate is not None:
            pull = self.program.rows.transposed_times(self.program.jacobian, certificate)
            certificate = self._multipliers(certificate, -pull)[0]
        violation = given.assess(solution.x, y, solution.variables, rows).violation
        return solution._replace(y=y, z=z, rows=rows, violation=violation, certificate=certificate)

    def _multipliers(self, kept_y: Vector, z: Vector) -> tuple[Vector, Vector]:
        """Hands the multiplier of each bound to the row that it came from."""
        y, row = np.zeros(len(self._kept)), np.where(z > 0, self._upper_row, self._lower_row)
        moved = row >= 0
        y[self._kept], y[row[moved]] = kept_y, z[moved] / self._entry[row[moved]]
        return y, np.where(moved, 0.0, z)


def _tightest(own: Vector, rows: Indices, columns: Indices, implied: Vector) -> tuple[Vector, Indices]:
    """The largest lower bound of each variable, and the row that implies it, or -1."""
    bounds, source = own.copy(), np.full(len(own), -1)
    np.maximum.at(bounds, columns, implied)
    binding = (implied == bounds[columns]) & (implied > own[columns])
    source[columns[binding]] = rows[binding]
    return bounds, source
