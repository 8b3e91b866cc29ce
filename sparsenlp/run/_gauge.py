"""The errors of an iterate, each against the size of its own terms. docs/results.md says what they guarantee."""

import math
from typing import NamedTuple

import numpy as np

from sparsenlp._ext._vectors import largest, optimality
from sparsenlp._types import Vector
from sparsenlp.model._form import Form, Point, nearest_bound
from sparsenlp.model._reformulations import Scaled
from sparsenlp.run._options import Options
from sparsenlp.run._start import beside
from sparsenlp.run._units import Units

ROUNDING = 4 * 2.0**-52  # of a sum, relative to its terms
TINY = 1e-150  # a size that stands for zero, and can still be squared
ZERO = 1e-2  # zero has no digits to get right, so a variable's size is at least this share of its typical magnitude
CANCELLING = 1e-3  # the weight of terms that cancel each other, beside the slope that they must balance
SWOLLEN = 1e3  # a row's terms count up to this many times their size at the start. Beyond, they only excuse rounding.
LEAST_ERROR = 1e-13  # whatever the tolerance, no error need be less than this share of the terms
MODEST = 0.25  # the quantile of the variables' stakes in the objective that serves those which have none
RESTING = 1e-2  # a variable this near a bound has no say in that, since its price may be a penalty
NEGLIGIBLE = 1e-9  # a stake this much below the objective is lost in its rounding, at the default tolerance
LEEWAY = 100.0  # tolerances for one multiplier times its distance: the gap limits the sum of these anyway
GAP_ALLOWANCE = 10.0  # tolerances for the gap, which sums many errors
SLOPE_ALLOWANCE = 1e3  # times that for the slopes that are left, since what they can gain is of second order
VANISHED = 1e-15  # an objective this far below the stake tends to zero. Any other bounds those slopes by itself,
FINE = 1e-6  # but for this share of the weighted stake, which leaves room for rounding
FLAT = 1e-6  # of the largest stake: the least, once the objective has vanished beside that, as high powers do

PROBE = 1e-4  # the relative move by which curvature is found, and after which a verdict needs it found again
STALE = 0.2  # the relative move after which it is found again in any case
NEAR = 10.0  # errors within this factor of acceptable call for new sizes
SMALL_STEP, SETTLED = 1e-2, 1e-3  # so do such relative changes of x or f, since the iterates have arrived somewhere
SOON, LATE = 3, 10  # the least iterations between such calls, and the most without one


class Errors(NamedTuple):
    """The errors in the optimality conditions. The first two are free of units, and the others in the form's."""

    violation: float
    stationarity: float
    dual_scale: float  # times a tolerance: the product of a multiplier and its distance that meets it
    gap: float = 0.0  # the sum of those products
    slope: float = 0.0  # what the slopes that no bound takes up would gain, if each variable moved by its size
    miss: float = 0.0  # the largest violation

    @property
    def worst(self) -> float:
        return max(self.violation, self.stationarity)

    @property
    def objective(self) -> float:
        """An estimate of the error in the objective."""
        return self.gap + min(1.0, self.stationarity) * self.slope


class Sizes(NamedTuple):
    """Of the variables or the rows: those of the values, of their multipliers, and of the values' rounding errors."""

    value: Vector
    price: Vector
    noise: Vector


def rough_error(form: Form, point: Point, y: Vector) -> float:
    """The largest error at a differentiated point, in the units of the form."""
    variables, rows = (Sizes(np.ones(count), np.ones(count), np.zeros(count)) for count in (form.n, form.m))
    errors = optimality(form, point.x, point.c, form.lagrangian_gradient(point, y), y, variables, rows, 1.0, 1.0)
    return max(errors[0], errors[1] / max(1.0, largest(point.gradient)))


def row_ceilings(form: Scaled, units: Units, point: Point) -> Vector:
    """From the first point: the most that each row's size can be, unscaled. Iterates that run away do not raise it."""
    terms = form.rows.times(np.abs(point.jacobian), np.maximum(np.abs(point.x), units.magnitude / form.unit))
    return SWOLLEN * np.maximum((terms + nearest_bound(point.c, form.cl, form.cu)) / form.row_scale, 1.0)


class Gauge:
    """Measures the iterates of one form. Taking the sizes costs a gradient, so old ones serve until they matter.

    variables, rows   the sizes
    terms             the sum of the magnitudes of each row's terms and its bound
    stake             what a modest variable's move by its own size does to the objective
    flatness          above 1, no variable's stake shows in the objective's value, as on a plateau
    bent_slopes, bent_entries   how much the gradient and the Jacobian change when the variables move by their sizes
    """

    def __init__(self, form: Scaled, units: Units, options: Options, ceilings: Vector, point: Point, y: Vector) -> None:
        self._ceilings = ceilings * form.row_scale
        self.form, self._units, self._tol = form, units, options.tol
        self._near = NEAR * max(options.tol, options.acceptable_tol)
        self._weight = max(CANCELLING, min(1.0, LEAST_ERROR / options.tol))
        self._probed: Vector | None = None
        self._before: Vector | None = None
        self._f = math.inf
        self.age = 0  # of the sizes, in iterates
        self.renew(point, y)

    def distance(self, x: Vector, other: Vector | None) -> float:
        """The largest move of a variable, over its size."""
        return math.inf if other is None else largest((x - other) / self.variables.value)

    def measure(self, point: Point, y: Vector, residual: Vector, seen_feasible: bool) -> Errors:
        """The errors of the next iterate. `residual` is gradient + J'y, whose negative serves as z."""
        errors, x, before = self.errors(point, y, residual), point.x, self._before
        self._before, self.age = x, self.age + 1
        settled, self._f = abs(point.f - self._f) < SETTLED * abs(point.f), point.f
        close = errors.worst <= self._near
        moved = (close or self.age >= SOON or not seen_feasible) and self.distance(x, self._probed) > STALE
        if errors.worst > self._tol and (
            self.age >= LATE
            or (close and (moved or self.age >= SOON))
            or (moved and errors.violation <= self._near and not seen_feasible)
            or (moved and self.age >= SOON and (settled or self.distance(x, before) < SMALL_STEP))
        ):
            self.renew(point, y)
            errors = self.errors(point, y, residual)
        if errors.worst <= self._tol and (self.age or self._probed is not x):
            self.renew(point, y, PROBE)
            errors = self.errors(point, y, residual)
        return errors

    def errors(self, point: Point, y: Vector, residual: Vector) -> Errors:
        """By the sizes as they are."""
        form, stake = self.form, self.stake
        violation, stationarity, gap, clear_gap, slope, miss = optimality(
            form, point.x, point.c, residual, y, self.variables, self.rows, stake, LEEWAY
        )
        room = GAP_ALLOWANCE * max(abs(point.f), self._weighted_stake)
        slope_room = (
            room if abs(point.f) <= VANISHED * stake else GAP_ALLOWANCE * (abs(point.f) + FINE * self._weighted_stake)
        )
        dual_scale = min(LEEWAY * stake, room / (form.n + form.m + 1)) if stake > TINY else 1.0
        if violation <= self._near:  # before that, the gap would only repeat the violation
            stationarity = max(stationarity, clear_gap / room, slope / (SLOPE_ALLOWANCE * slope_room))
        return Errors(violation, stationarity, dual_scale, gap, slope, miss)

    def violation_far_out(self, point: Point, errors: Errors) -> float:
        """Against the rows' whole terms, however they have swollen: what counts on the way to infinity."""
        return errors.violation if self._swollen is None else largest(self.form.excess(point.c) / self._swollen)

    def renew(self, point: Point, y: Vector, stale: float = STALE) -> None:
        """Takes the sizes at a differentiated point, and the curvature too if it was taken more than `stale` away."""
        form, magnitude, weight = self.form, np.abs(point.x), self._weight
        typical, width = self._units.typical / form.unit, form.ub - form.lb
        floor = ZERO * typical
        size = np.minimum(np.maximum(magnitude, floor), width)
        if self.distance(point.x, self._probed) > stale:
            self._probe(point, size)
        entries, slopes = np.abs(point.jacobian), np.abs(point.gradient)
        bound = nearest_bound(point.c, form.cl, form.cu)
        self.terms = terms = form.rows.times(entries, magnitude) + bound
        if self.bent_entries is not None:
            entries += self.bent_entries
        # A row that must equal zero may have no terms left at the solution. It is then judged by those of the floors.
        row_size = np.maximum(np.maximum(terms, (bound == 0) * form.rows.peaks(entries, floor)), TINY)
        self._swollen = row_size if (row_size > self._ceilings).any() else None
        if self._swollen is not None:
            excused = np.minimum(LEAST_ERROR * row_size, self._ceilings / SWOLLEN)  # never the whole row as it began
            row_size = np.minimum(row_size, np.maximum(self._ceilings, excused / self._tol))

        wide = np.minimum(np.maximum(size, typical), width)
        stakes = (slopes + self.bent_slopes * (wide / size)) * wide
        free = np.minimum(point.x - form.lb, form.ub - point.x) > RESTING * size
        stakes = stakes * free if (stakes * free).any() else stakes
        top = largest(stakes)
        self.flatness = NEGLIGIBLE * abs(point.f) / top if top else 0.0
        least = FLAT * top if abs(point.f) <= VANISHED * top else NEGLIGIBLE * abs(point.f)
        self.stake = stake = max(_modest(stakes), least, TINY)
        self._weighted_stake = weight * stake
        prices = form.rows.transposed_times(entries, weight * np.abs(y), slopes + weight * self.bent_slopes)
        # The method's unit counts as a possible move too, so that a size that is too small excuses no slope.
        reach = np.minimum(np.maximum(wide, self._units.unit / form.unit), width)
        self.variables = Sizes(size, np.maximum(prices, stake / reach), ROUNDING * magnitude)
        self.rows = Sizes(row_size, stake / row_size, ROUNDING * terms)
        self.age = 0

    def _probe(self, point: Point, size: Vector) -> None:
        form, self._probed = self.form, point.x
        self.bent_slopes: Vector = np.zeros(form.n)
        self.bent_entries: Vector | None = None
        if form.is_linear:
            return
        gradient, jacobian = form.derivatives(beside(form, point.x, PROBE * size))
        if largest(gradient) + largest(jacobian) < math.inf:
            self.bent_slopes = np.abs(gradient - point.gradient) / PROBE
            self.bent_entries = None if form.linear_rows.all() else np.abs(jacobian - point.jacobian) / PROBE

    def bent(self, y: Vector) -> Vector:
        """How much the terms of gradient + J'y change when the variables move by their sizes."""
        if self.bent_entries is None:
            return self.bent_slopes
        return self.form.rows.transposed_times(self.bent_entries, np.abs(y), self.bent_slopes)


def _modest(stakes: Vector) -> float:
    """A low quantile of the stakes, which a huge price cannot raise."""
    stakes = stakes[stakes > 0]
    place = int(MODEST * len(stakes))
    return float(np.partition(stakes, place)[place]) if len(stakes) else 0.0
