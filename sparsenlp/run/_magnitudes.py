"""How large each variable is likely to be, from the model alone. Rescale a variable, and its estimate follows."""

from typing import NamedTuple

import numpy as np

from sparsenlp._ext._vectors import Products, largest
from sparsenlp._types import Mask, Vector
from sparsenlp.model._form import Form, Point, empty_pattern, nearest_bound
from sparsenlp.run._start import beside, first_point

NUDGE = 1e-12  # how far a start moves off its bound before its unit is known: enough for a logarithm to exist
FARTHER, STEADY = 1e-9, 0.1  # what changes by more than that share over such a move is zero or infinite at the start
ROUNDED = 1e-15  # a start this small beside its bounds, or beside MANY others, is a zero with a rounding error
MANY = 30  # fewer variables tell nothing about each other
TOKEN = 1e3  # a bound this far beyond the other, or beyond what the objective suggests, only stands for infinity
TINIER = 1e-12  # the factor by which the nudge and that move shrink on a second try
WAVES = 6  # how far magnitudes spread through the equations; further on, their errors would multiply
LIFT, MAX_LIFT = (
    0.1,
    10.0,
)  # a start may be small by accident: it rises toward this share of what matters, by that factor


class _Linearized(NamedTuple):
    """The magnitudes of the functions and their derivatives at a point."""

    f: Vector  # of length one
    c: Vector
    gradient: Vector
    jacobian: Vector
    hessian: Vector  # of the objective; empty if there is none

    @classmethod
    def at(cls, form: Form, point: Point) -> "_Linearized":
        curved = (
            form.hessian_pattern is not None and form.hessian_pattern.nnz and largest(point.gradient) + abs(point.f)
        )
        hessian = form.hessian(point.x, np.zeros(form.m)) if curved else np.empty(0)
        hessian = np.abs(hessian) if largest(hessian) < np.inf else np.empty(0)
        return cls(np.abs([point.f]), np.abs(point.c), np.abs(point.gradient), np.abs(point.jacobian), hessian)

    def steady(self, other: "_Linearized") -> "_Linearized":
        """With zeros where the other differs."""
        pairs = zip(self, other, strict=True)
        return _Linearized(*(a * (np.abs(a - b) <= STEADY * a) if len(a) == len(b) else a[:0] for a, b in pairs))


class _Equations:
    """The constraints and the objective's stationarity: what tells how large a variable must be to matter."""

    def __init__(self, form: Form, point: Point, x: Vector, terms: _Linearized, row_hints: Vector) -> None:
        """`x` is the point's, without the nudges."""
        self._form, self._point, self._terms = form, point, terms
        sizes = terms.c, nearest_bound(point.c, form.cl, form.cu), form.rows.peaks(terms.jacobian, x), row_hints
        self._constant = np.fmax.reduce(sizes)
        if len(terms.hessian):
            self._triangle = Products(form.hessian_pattern or empty_pattern(form.n), form.n)

    def _curved(self, v: Vector) -> Vector:
        entries = self._terms.hessian
        return np.maximum(self._triangle.peaks(entries, v), self._triangle.transposed_peaks(entries, v))

    def _row_weights(self, known: Vector) -> Vector:
        return _reciprocal(np.maximum(self._constant, self._form.rows.peaks(self._terms.jacobian, known)))

    def matters(self, known: Vector) -> Vector:
        """The least magnitude at which each variable's term equals the largest in one of its equations."""
        terms = self._terms
        share = self._form.rows.transposed_peaks(terms.jacobian, self._row_weights(known))
        if len(terms.hessian):
            slope = self._curved(_reciprocal(np.maximum(terms.gradient, self._curved(known))))
            # On a fine mesh, or near a stationary point, that Newton step is far too short. The value helps then.
            bend = self._bend(terms.hessian, self._form.n * float(_reciprocal(terms.f[0])), np.inf)
            share = np.maximum(share, np.minimum(slope, bend))
        return 1 / share

    def _bend(self, entries: Vector, weight: float, none: float = 0.0) -> Vector:
        """The roots of a Hessian's weighted diagonal, and `none` where that is zero."""
        pattern = self._form.hessian_pattern
        assert pattern is not None
        on = pattern.indices == pattern.line_of_entries()
        bend = np.zeros(self._form.n)
        bend[pattern.indices[on]] = np.sqrt(weight * np.abs(entries[on]))
        return np.where((bend > 0) & (bend < np.inf), bend, none)

    def bends(self, known: Vector) -> Vector:
        """The magnitude at which each variable's square equals the largest term of one of its rows."""
        form = self._form
        if form.hessian_pattern is None or form.linear_rows.all():
            return np.full(form.n, np.inf)
        return 1 / self._bend(form.hessian(self._point.x, self._row_weights(known), 0.0), 1.0)

    def growth(self, size: Vector) -> Vector:
        """The root of the factor by which each variable's most violated row must grow: enough, if it is a product."""
        rows, entries = self._form.rows, self._terms.jacobian
        factors = np.abs(self._form.excess(self._point.c)) * _reciprocal(rows.peaks(entries, size))
        return np.sqrt(rows.transposed_peaks(np.sign(entries), factors))

    def in_objective(self, known: Vector) -> Vector:
        """The magnitude at which each variable's term, or its square, is as large as the objective's others."""
        terms, size = self._terms, max(self._terms.f[0] / self._form.n, largest(self._terms.gradient * known))
        share = terms.gradient * _reciprocal(size)
        return 1 / (
            np.maximum(share, self._bend(terms.hessian, float(_reciprocal(size)))) if len(terms.hessian) else share
        )


def _reciprocal(size: Vector | float) -> Vector:
    return np.where(size > 0, np.divide(1.0, size), 0.0)


def at_start(form: Form, x: Vector, hints: Vector, row_hints: Vector, interior: bool) -> tuple[Vector, Point]:
    """The magnitudes, and the differentiated point at or next to the start from which they were found."""
    x = form.clip(x)
    bound = np.maximum(*(np.where(np.isfinite(b), np.abs(b), 0.0) for b in (form.lb, form.ub)))
    others = np.quantile(np.abs(x), 0.9) if form.n >= MANY else 0.0
    given, x = x, np.where(np.abs(x) < ROUNDED * np.maximum(bound * (form.lb < 0) * (form.ub > 0), others), 0.0, x)
    guess = np.where(np.isnan(hints), np.where(x != 0, np.abs(x), np.where(bound > 0, bound, 1.0)), hints)
    known = np.where(np.isnan(hints), np.abs(x) * (x > form.lb) * (x < form.ub), hints)
    point, terms = _steady_at(form, given, guess, interior, known.all())
    if point.f and not terms.f[0] and (x == 0).any() and np.isnan(hints).all():
        # Either the objective is zero at the start, or the variables are so small that the probes were long moves.
        nearer, again = _steady_at(form, given, np.where(x == 0, TINIER * guess, guess), interior, False)
        point, terms = (nearer, again) if again.f[0] else (point, terms)
    size = _spread(form, _Equations(form, point, x, terms, row_hints), known, (point.x != x))
    return np.where(np.isnan(hints), np.where(size > 0, np.maximum(size, np.abs(x)), guess), hints), point


def _steady_at(
    form: Form, x: Vector, guess: Vector, interior: bool, known: bool | np.bool_
) -> tuple[Point, _Linearized]:
    point = first_point(form, x, guess, NUDGE if interior else 0.0)
    terms = _Linearized.at(form, point)
    if not known and (not form.constant_hessian or (point.x != x).any()):
        farther = form.evaluate(beside(form, point.x, FARTHER * guess))
        if farther.finite and form.differentiate(farther):
            terms = terms.steady(_Linearized.at(form, farther))
    return point, terms


def later(form: Form, point: Point, seen: Vector, row_hints: Vector) -> Vector:
    """The magnitudes at a differentiated point, given the largest that the variables have had. Zero: nothing tells."""
    return _spread(form, _Equations(form, point, point.x, _Linearized.at(form, point), row_hints), seen, seen < 0)


def _spread(form: Form, equations: _Equations, known: Vector, nudged: Mask) -> Vector:
    far, near = (pick(np.abs(form.lb), np.abs(form.ub)) for pick in (np.maximum, np.minimum))
    ceiling = np.where((far > TOKEN * near) & (form.lb < 0) & (form.ub > 0), near, far)
    size, matters = known, equations.matters(known)
    if not known.all():
        ceiling = np.minimum(ceiling, np.where(nudged, np.inf, equations.bends(known)))
    for wave in range(WAVES):
        if size.all():
            break
        estimate = np.minimum(matters, ceiling)
        if wave:
            estimate = np.where(matters == np.inf, np.minimum(ceiling, TOKEN * equations.in_objective(size)), estimate)
            estimate[(matters == np.inf) & (ceiling == np.inf)] = np.inf
        found = (size == 0) & np.isfinite(estimate if wave else matters)
        if wave and not found.any():
            estimate = equations.in_objective(size)
            if not (found := (size == 0) & np.isfinite(estimate)).any():
                break
        size = np.where(found, estimate, size)
        matters = equations.matters(size)
    lifted = np.minimum(matters, ceiling)
    return np.clip(
        LIFT * np.where(lifted < np.inf, lifted, 0.0), size, np.maximum(MAX_LIFT, equations.growth(size)) * size
    )
