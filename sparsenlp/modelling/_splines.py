"""SciPy's splines and interpolators, called with expressions. Each is turned into a piecewise polynomial."""

import math
from collections.abc import Sequence
from typing import Any

from sparsenlp._types import Vector
from sparsenlp.modelling._expression import Expression, as_expression
from sparsenlp.modelling._expression import numpy as np
from sparsenlp.modelling._tables import filled, linear_pieces, piecewise


def _derivative(coefficients: Vector, orders: Sequence[int]) -> Vector:
    if np.iscomplexobj(coefficients) or not np.isfinite(coefficients).all():
        raise ValueError("a spline or table that is called with an expression must hold finite real numbers")
    for axis, order in enumerate(orders):
        coefficients = np.polynomial.polynomial.polyder(coefficients, order, axis=axis)
    return coefficients


def _from_knots(knots: Sequence[Vector], weights: Vector, degrees: Sequence[int]) -> tuple[list[Vector], Vector]:
    """The breaks and coefficients of a tensor product of B-splines: its Taylor series at each cell's corner."""
    from scipy.interpolate import BSpline

    breaks, last = [], len(knots) - 1
    for t, k in reversed(list(zip(knots, degrees, strict=True))):
        breaks.append(np.unique(t[k : len(t) - k]))
        spline = BSpline(t, weights, k, axis=last)  # each pass puts a new axis in front
        weights = np.stack([spline(breaks[-1][:-1], power) / math.factorial(power) for power in range(k + 1)])
    return breaks[::-1], weights


def _outside(points: Sequence[Expression], breaks: Sequence[Vector]) -> Any:
    return sum((np.maximum(b[0] - x, x - b[-1]) > 0).astype(float) for x, b in zip(points, breaks, strict=True)) > 0


def _curve(x: Any, edges: Vector, coefficients: Vector, order: int, extrapolate: Any, axis: int) -> Expression:
    x = as_expression(x)
    if extrapolate == "periodic":
        x = edges[0] + (x - edges[0]) % (edges[-1] - edges[0])
    values = piecewise([x], [edges], _derivative(coefficients, [order]))
    if not extrapolate:
        values = filled(_outside([x], [edges]), math.nan, values)
    return np.moveaxis(values, range(x.ndim), range(axis, axis + x.ndim))


def _ppoly(self: Any, x: Any, nu: int = 0, extrapolate: Any = None) -> Expression:
    if self.x[0] > self.x[-1]:
        raise ValueError("a PPoly that is called with an expression needs increasing breakpoints")
    return _curve(x, self.x, self.c[::-1], nu, self.extrapolate if extrapolate is None else extrapolate, self.axis)


def _bpoly(self: Any, *arguments: Any, **keywords: Any) -> Expression:
    from scipy.interpolate import PPoly

    return _ppoly(PPoly.from_bernstein_basis(self), *arguments, **keywords)


def _bspline(self: Any, x: Any, nu: int = 0, extrapolate: Any = None) -> Expression:
    (edges,), coefficients = _from_knots([self.t], self.c, [self.k])
    return _curve(x, edges, coefficients, nu, self.extrapolate if extrapolate is None else extrapolate, self.axis)


def _univariate(self: Any, x: Any, nu: int = 0, ext: Any = None) -> Expression:
    t, c, k = self._eval_args
    (edges,), coefficients = _from_knots([t], c, [k])
    ext, x = self.ext if ext is None else ext, as_expression(x)
    if ext in (3, "const"):
        x = np.clip(x, edges[0], edges[-1])
    values = _curve(x, edges, coefficients, nu, ext not in (2, "raise"), 0)
    return filled(_outside([x], [edges]), 0.0, values) if ext in (1, "zeros") else values


def _interp1d(self: Any, x: Any) -> Expression:
    if self.y.ndim != 1 or self._kind not in ("linear", "spline"):
        raise TypeError("interp1d takes expressions only for one curve of linear or higher order: use a BSpline")
    x, edges = as_expression(x), self.x.astype(float)
    if self._kind == "linear":
        values = _curve(x, edges, linear_pieces(edges, self.y, 0), 0, True, 0)
    else:
        values = _bspline(self._spline, x, 0, True)[..., 0]
    if isinstance(self.fill_value, str):
        return values
    fill = math.nan if self.bounds_error else self.fill_value
    below, above = fill if isinstance(fill, tuple) else (fill, fill)
    return filled(x < edges[0], below, filled(x > edges[-1], above, values))


def _bivariate(self: Any, x: Any, y: Any, dx: int = 0, dy: int = 0, grid: bool = True) -> Expression:
    (tx, ty, c), (kx, ky), x, y = self.tck[:3], self.degrees, as_expression(x), as_expression(y)
    breaks, coefficients = _from_knots([tx, ty], c.reshape(len(tx) - kx - 1, len(ty) - ky - 1), self.degrees)
    points = (x.reshape(-1, 1), y.ravel()) if grid else (x, y)
    clamped = [np.clip(point, edges[0], edges[-1]) for point, edges in zip(points, breaks, strict=True)]
    return piecewise(clamped, breaks, _derivative(coefficients, [dx, dy]))


def _coordinates(xi: Any, rank: int) -> list[Expression]:
    xi = as_expression(xi)
    if xi.shape[-1:] != (rank,):
        raise ValueError(f"the points of a table in {rank} dimensions cannot have shape {xi.shape}")
    return [xi[..., k] for k in range(rank)]


def _nd_bspline(self: Any, xi: Any, *, nu: Any = None, extrapolate: Any = None) -> Expression:
    points, (breaks, coefficients) = _coordinates(xi, len(self.t)), _from_knots(self.t, self.c, self.k)
    values = piecewise(points, breaks, _derivative(coefficients, () if nu is None else nu))
    goes_on = self.extrapolate if extrapolate is None else extrapolate
    return values if goes_on else filled(_outside(points, breaks), math.nan, values)


def _regular_grid(self: Any, xi: Any, method: str | None = None) -> Expression:
    rank, method, grid = len(self.grid), method or self.method, self.grid
    if isinstance(xi, tuple) and len(xi) > 1:
        xi = np.stack(np.broadcast_arrays(*map(as_expression, xi)), -1)
    elif (xi := as_expression(xi[0] if isinstance(xi, tuple) else xi)).ndim == 1:
        xi = xi.reshape(-1, rank)
    points = _coordinates(xi, rank)
    if method == "linear":
        coefficients = np.asarray(self.values)
        for edges in grid[::-1]:
            coefficients = linear_pieces(edges, coefficients, rank - 1)
        values = piecewise(points, grid, _derivative(coefficients, ()))
    elif method == self.method and getattr(self, "_spline", None) is not None:
        values = _nd_bspline(self._spline, xi, extrapolate=True)
    else:
        raise TypeError(f"method {method!r} does not take expressions here: use 'linear', or a RectBivariateSpline")
    fill = math.nan if self.bounds_error else self.fill_value
    return values if fill is None else filled(_outside(points, grid), fill, values)


# What calling each class of scipy.interpolate, and those derived from it, does with an expression.
CALLS = {
    "PPoly": _ppoly,
    "BPoly": _bpoly,
    "BSpline": _bspline,
    "UnivariateSpline": _univariate,
    "interp1d": _interp1d,
    "BivariateSpline": _bivariate,
    "NdBSpline": _nd_bspline,
    "RegularGridInterpolator": _regular_grid,
}
