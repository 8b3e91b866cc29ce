"""Removes what leaves a model without an interior, which an interior method pays for with diverging multipliers.

A linear row that holds only with all its variables on their bounds fixes them, as does an equality with one free
variable. A row without free variables is then made free. No row is dropped, so every vector keeps its length.
"""

import copy
from typing import NamedTuple

import numpy as np

from sparsenlp._types import Indices, Mask, Vector
from sparsenlp.model._form import Form, Point, pushed_inside
from sparsenlp.run._magnitudes import NUDGE

LEAST_SIZE = 30  # variables; a smaller model is solved in about the time that this would take
MAX_ROUNDS = 20  # each passes over the Jacobian, and a chain of equalities would take one for each link
ROUNDING = 1e-14  # of a row's terms


class _Round(NamedTuple):
    """The entries through which rows fixed variables, and the side of each row: +1 upper, -1 lower, 0 for either."""

    entries: Indices
    sides: Vector


def presolved(given: Form, x: Vector) -> "Presolved | None":
    """None if there is nothing to remove. The functions are evaluated next to x."""
    if given.n < LEAST_SIZE or not (given.linear_rows.any() and np.isfinite(np.minimum(-given.lb, given.ub)).any()):
        return None
    point = given.evaluate(pushed_inside(x, given.lb, given.ub, NUDGE))
    if not (point.finite and given.differentiate(point)):
        return None
    found = Presolved(given, point)
    return found if found.empty is not None else None


class Presolved:
    """The bounds of the variables, and the rows that are `empty`: None unless there are any."""

    def __init__(self, given: Form, point: Point) -> None:
        """The point is differentiated, and serves only to read the linear rows from."""
        self._given, self._rounds = given, list[_Round]()
        self.empty: Mask | None = None
        self._rows, self._columns = given.jacobian_pattern.line_of_entries(), given.jacobian_pattern.indices
        self._entries = np.where(given.linear_rows[self._rows], point.jacobian, 0.0)
        offset = point.c - given.rows.times(self._entries, point.x)
        self._noise = ROUNDING * (np.abs(point.c) + given.rows.times(np.abs(self._entries), np.abs(point.x)))
        self._lower, self._upper = given.cl - offset, given.cu - offset
        self._lb, self._ub = given.lb.copy(), given.ub.copy()
        pinched = False
        for _ in range(MAX_ROUNDS):
            pinched |= (forced := self._force())
            if not (pinched and (self._solve_singletons() or forced)):
                break
        moving = (self._lb < self._ub)[self._columns] & ((self._entries != 0) | ~given.linear_rows[self._rows])
        empty = np.bincount(self._rows[moving], minlength=given.m) == 0
        if (
            pinched
            or (
                empty & (given.cl < given.cu) & (np.minimum(point.c - given.cl, given.cu - point.c) <= self._noise)
            ).any()
        ):
            self._rebound(point, empty)

    def _sum(self, terms: Vector) -> Vector:
        return np.bincount(self._rows, terms, self._given.m).astype(float, copy=False)

    def _force(self) -> bool:
        entries, columns = self._entries, self._columns
        free, sides, values = (entries != 0) & (self._lb < self._ub)[columns], np.zeros(self._given.m), []
        for side, bound in (1.0, self._upper), (-1.0, self._lower):
            values.append(np.where(side * entries > 0, self._lb[columns], self._ub[columns]))
            terms = np.where(entries != 0, entries * values[-1], 0.0)
            miss = np.abs(self._sum(terms) - bound)
            sides[np.isfinite(miss) & (miss <= self._noise + ROUNDING * self._sum(np.abs(terms)))] = side
        chosen = np.flatnonzero(free & (sides[self._rows] != 0))
        return self._fix(chosen, np.where(sides[self._rows] > 0, *values)[chosen], sides)

    def _solve_singletons(self) -> bool:
        entries, columns, rows = self._entries, self._columns, self._rows
        free = (entries != 0) & (self._lb < self._ub)[columns]
        chosen = np.flatnonzero(free & ((self._sum(free * 1.0) == 1) & (self._given.cl == self._given.cu))[rows])
        rest = self._upper - self._sum(np.where(free | (entries == 0), 0.0, entries * self._lb[columns]))
        values = rest[rows[chosen]] / entries[chosen]
        inside = (values >= self._lb[columns[chosen]]) & (values <= self._ub[columns[chosen]])
        return self._fix(chosen[inside], values[inside], np.zeros(self._given.m))

    def _fix(self, entries: Indices, values: Vector, sides: Vector) -> bool:
        columns, first = np.unique(self._columns[entries], return_index=True)
        self._lb[columns] = self._ub[columns] = values[first]
        self._rounds.append(_Round(entries[first], sides))
        return bool(len(first))

    def _rebound(self, point: Point, empty: Mask) -> None:
        """Unless a row without free variables is violated: the methods then find out why, in the given form."""
        given = self._given
        there = given.evaluate(np.clip(point.x, self._lb, self._ub))
        terms = np.abs(there.c) + given.rows.times(np.abs(point.jacobian), np.abs(there.x))
        if there.finite and (np.abs(given.excess(there.c)) <= self._noise + ROUNDING * terms)[empty].all():
            self.empty = empty

    def applied_to(self, given: Form) -> Form:
        assert self.empty is not None
        form = copy.copy(given)
        form.lb, form.ub = self._lb, self._ub
        form.cl, form.cu = np.where(self.empty, -np.inf, given.cl), np.where(self.empty, np.inf, given.cu)
        return form

    def multipliers(self, y: Vector, z: Vector) -> tuple[Vector, Vector]:
        """Those of the given form: the rows take over from the variables that they fixed, the last ones first."""
        for entries, sides in reversed(self._rounds):
            rows, share = self._rows[entries], z[self._columns[entries]] / self._entries[entries]
            taken = np.zeros(len(y))
            np.maximum.at(taken, rows, sides[rows] * share)
            taken *= sides
            taken[rows[sides[rows] == 0]] = share[sides[rows] == 0]
            y, z = y + taken, self._given.rows.transposed_times(self._entries, -taken, z)
        return y, z
