"""The KKT matrix on a solution's active set, factored, and the evidence that it can be trusted.

A method stops near a solution, where a small multiplier and a small distance to a bound look alike. So the point is
first refined by Newton's method. Every test here compares like with like, and none depends on the model's units.

Variables and constraints are treated as one list of n + m values, each with two bounds and a multiplier.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from sparsenlp._types import Mask, Vector
from sparsenlp.linalg import AccuracyWarning, ldl
from sparsenlp.model._form import Form

MOST_ROUNDS = 10  # from a solved point Newton's method needs two or three, unless the matrix tends to a singular one
MOST_CORRECTIONS = 3  # of the active set: beyond them a tighter solve is the surer way
SETTLED, ROUGHLY_SETTLED = 1e-5, 1e-2  # the change of the inverse between rounds: to stop early, and to pass at all
WORST_CONDITION = 1e13  # in the best units: beyond it a derivative has under three digits
ROUNDING = 2e-15  # the relative noise in every term, which the solution must survive with its active set
NEGLIGIBLE = 1e-10  # a distance or a multiplier so small beside the terms of its own equation counts as zero
LEFT_BY_NEWTON = 1e-4  # the share of the last step that may still be error
NOISE_FLOOR = 1e-9  # of a response, relative to its largest entry: below it, rounding may be all there is


class SingularSystem(np.linalg.LinAlgError):
    """The solution has no derivative that can be trusted."""


class ActiveSystem:
    """`complete` makes the hidden entries of a point and its multipliers agree with the rest.

    held     whether each of the n + m values is held at a bound
    upper    whether that bound is the upper one
    weak     whether it is at a bound with no multiplier
    unknown  the positions of the free variables and the held constraints, in the order of the factored matrix
    matrix   [[H, J'], [J, 0]] for all of them
    """

    def __init__(self, form: Form, x: Vector, y: Vector, complete: Callable[[Vector, Vector], Any]) -> None:
        self._form, self._complete, self._random = form, complete, np.random.default_rng(0)
        self._lower, self._upper = np.append(form.lb, form.cl), np.append(form.ub, form.cu)
        self._is_row, self._equal = np.arange(form.n + form.m) >= form.n, self._lower == self._upper
        self._visit(x, y)
        self._first = self._previous = np.array([self._values, self._multipliers])
        self.upper = self._multipliers > 0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # the tests that follow say more
            self.held = self._guess()
            self._refine()

    def _visit(self, x: Vector, y: Vector) -> None:
        form = self._form
        self.x, self.y = self._complete(form.clip(x), y)
        point = form.evaluate(self.x)
        sound, entries = point.finite and form.differentiate(point), form.hessian(self.x, self.y)
        assert form.hessian_pattern is not None
        # What is infinite at a bound, as the curvature of x ** 1.5, does not matter while the variable stays there.
        pattern, at_bound = form.hessian_pattern, (self.x == form.lb) | (self.x == form.ub)
        if not np.isfinite(entries).all():
            ignored = ~np.isfinite(entries) & at_bound[pattern.indices] & at_bound[pattern.line_of_entries()]
            entries = np.where(ignored, 0.0, entries)
        if not (sound and np.isfinite(entries).all()):
            raise SingularSystem("the model has no finite first and second derivatives at the solution")
        half = sparse.csr_matrix((entries, pattern.indices, pattern.start), (form.n, form.n))
        rows = sparse.csr_matrix((point.jacobian, *form.jacobian_pattern[::-1]), (form.m, form.n))
        hessian = half + sparse.triu(half, 1).T
        self.matrix = sparse.bmat([[hessian, rows.T], [rows, sparse.csr_matrix((form.m, form.m))]], "csr")
        self.gradient, self._residual = point.gradient, form.lagrangian_gradient(point, self.y)
        self._values, self._multipliers = np.append(self.x, point.c), np.append(-self._residual, self.y)

    def _bounds(self) -> Vector:
        return np.where(self.upper, self._upper, self._lower)

    def _guess(self) -> Mask:
        """By Tapia's indicators: a Newton step on multiplier * distance == 0 removes whichever of the two tends to
        zero, and leaves the other."""
        n, gaps, pulls = self._form.n, self._bounds() - self._values, self._multipliers
        idle = ~self._equal & ((pulls == 0) | np.isinf(gaps))
        certain = self._equal | (~idle & (gaps * pulls <= 0))
        open_ = ~idle & ~certain
        if not open_.any():
            return certain
        diagonal = np.where(open_, np.where(self._is_row, -gaps / pulls, pulls / gaps), 0.0)
        rhs = np.append(-self.gradient, np.where(certain, gaps, 0.0)[n:])
        unknown = np.flatnonzero(np.where(self._is_row, ~idle, ~certain))
        matrix = (self.matrix + sparse.diags(np.nan_to_num(diagonal)))[unknown][:, unknown]
        solution = np.zeros(len(gaps))  # the step in x, and the new y
        solution[unknown] = ldl(matrix).solve(rhs[unknown])
        return certain | (open_ & (solution / np.where(self._is_row, pulls, gaps) > 0.5))

    def _factor(self) -> None:
        self.unknown = np.flatnonzero(self.held == self._is_row)
        if not len(self.unknown):
            return
        self._factors, free = ldl(self.matrix[self.unknown][:, self.unknown]), int((self.unknown < self._form.n).sum())
        positive, negative, zero = self._factors.inertia
        if zero or negative < len(self.unknown) - free:
            raise self._singular()
        if positive < free:
            raise SingularSystem("the point is no minimum: the Hessian has negative curvature along the constraints")

    @staticmethod
    def _singular() -> SingularSystem:
        return SingularSystem(
            "the KKT matrix is singular at the solution, so it has no unique derivative: the active constraints are "
            "dependent, or the objective is flat along them"
        )

    def solve(self, rhs: Vector) -> Vector:
        """Both vectors have n + m entries, of which only the unknown ones count."""
        solution = np.zeros(len(rhs))
        if len(self.unknown):
            solution[self.unknown] = self._factors.solve(rhs[self.unknown])
        return solution

    def _newton_step(self) -> Vector:
        """Moves to the next point, and returns the values before they were kept within the bounds."""
        n, gaps = self._form.n, np.where(self.held, self._bounds() - self._values, 0.0)
        step = np.append(gaps[:n], np.where(self.held[n:], 0.0, -self.y))
        step += self.solve(np.append(-self._residual, gaps[n:]) - self.matrix @ step)
        x = np.where(self.held[:n], self._bounds()[:n], self.x + step[:n])
        self._previous = np.array([self._values, self._multipliers])
        self._visit(x, self.y + step[n:])
        return np.append(x, self._values[n:])

    def _terms(self) -> Vector:
        """The sum of the magnitudes in each equation."""
        sizes = np.abs(np.append(self.gradient, self._values[self._form.n :]))
        return abs(self.matrix) @ np.abs(np.append(self.x, self.y)) + sizes

    def _noise(self, sizes: Vector) -> Vector:
        return sizes * self._random.standard_normal(len(sizes))

    def _doubts(self) -> Vector:
        """How far the values and the multipliers may be off: their response to noise in every term."""
        terms, moves, reactions = self._terms(), *np.zeros((2, len(self.held)))
        for _ in range(3):
            response = self.solve(self._noise(terms))
            moves, reactions = moves + np.abs(response), reactions + np.abs(self.matrix @ response)
        now = np.array([self._values, self._multipliers])
        own = np.where(self._is_row, [terms, 1 / (abs(self.matrix) @ (1 / terms))], [np.abs(self._values), terms])
        return (
            ROUNDING * np.where(self._is_row, [reactions, moves], [moves, reactions])
            + NEGLIGIBLE * (np.nan_to_num(own, posinf=0.0) + np.abs(now - self._first))
            + LEFT_BY_NEWTON * np.abs(now - self._previous)
        )

    def _correct_active_set(self, values: Vector) -> bool:
        """Holds what has crossed a bound, and frees what pulls away from one. Says whether there was any."""
        slack, force = self._doubts()
        below, above = self._lower - values, values - self._upper
        pull = np.where(self.upper, self._multipliers, -self._multipliers)
        crossed, freed = ~self.held & (np.maximum(below, above) > slack), self.held & ~self._equal & (pull < -force)
        self.weak = ~self._equal & np.where(self.held, pull <= force, np.maximum(below, above) >= -slack)
        self.upper = np.where(self._equal, self._multipliers > 0, np.where(crossed, above > 0, self.upper))
        self.held = (self.held | crossed) & ~freed
        return bool(crossed.any() or freed.any())

    def _condition(self) -> float:
        """Bauer's condition number, the spectral radius of |inverse| |matrix|, by a randomized power iteration."""
        sizes, vector, growths = abs(self.matrix), np.ones(len(self.held)), []
        for _ in range(4):
            image = sizes @ vector
            vector = np.abs(self.solve(self._noise(image))) + np.abs(self.solve(self._noise(image)))
            growths.append(vector.max(initial=0))
            vector /= growths[-1] or 1.0
        return float(np.sqrt(growths[-1] * growths[-2]))

    def _change(self, earlier: Vector, later: Vector) -> float:
        """Between two factorizations' responses to the same few vectors."""
        sizes = np.abs(later).sum(axis=0) + np.abs(np.append(self.x, self.y))
        for part in self._is_row, ~self._is_row:
            sizes[part] += NOISE_FLOOR * sizes[part].max(initial=0)
        return float((np.abs(later - earlier) / np.where(sizes > 0, sizes, 1.0)).max(initial=0))

    def _refine(self) -> None:
        """Ends with a factorization that agrees with the one before it. Near a singular matrix none does."""
        earlier, change, corrections = None, np.inf, 0
        for _ in range(MOST_ROUNDS):
            self._factor()
            if earlier is None:
                probes = [self._noise(terms) for terms in [self._terms()] * 2]
            responses = np.array([self.solve(probe) for probe in probes])
            earlier, change = responses, np.inf if earlier is None else self._change(earlier, responses)
            if self._correct_active_set(self._newton_step()):
                earlier, change, corrections = None, np.inf, corrections + 1
                if corrections > MOST_CORRECTIONS:
                    raise SingularSystem(
                        "the active set of the solution cannot be told: it is degenerate, or nearly so"
                    )
            if change <= SETTLED:
                break
        if not (change <= ROUGHLY_SETTLED and self._condition() <= WORST_CONDITION):
            raise self._singular()
