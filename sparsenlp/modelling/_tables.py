"""Look-up tables: piecewise polynomials on a grid, and np.interp. The cost does not grow with the table."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sparsenlp._types import Vector
from sparsenlp.modelling._elementwise import where
from sparsenlp.modelling._expression import FUNCTIONS, Expression, apply, as_expression, table


def piecewise(points: Sequence[Expression], breaks: Sequence[Vector], coefficients: Vector) -> Expression:
    """A polynomial on each cell of a grid, in the distances from the cell's lowest corner. The outer cells go on.

    The axes of the coefficients are each coordinate's power, from zero up; each coordinate's interval; and those of
    the values. The result has the shape of the points and then that of the values.
    """
    rank = len(points)
    shape, extra = coefficients.shape[2 * rank :], (..., *(None,) * (coefficients.ndim - 2 * rank))
    position: Any = np.arange(math.prod(shape)).reshape(shape)
    stride, distances = math.prod(coefficients.shape[rank:]), []
    for x, edges in zip(points, breaks, strict=True):
        lookup, stride = table(edges), stride // (len(edges) - 1)
        interval = apply("interval", x, lookup)
        position = position + stride * interval[extra]
        distances.append((x - apply("entry", interval, lookup))[extra])

    def horner(block: Vector, axis: int) -> Expression:
        if axis == rank:
            return apply("entry", position, table(block))
        total = horner(block[-1], axis + 1)
        for lower in block[-2::-1]:
            total = total * distances[axis] + horner(lower, axis + 1)
        return total

    return horner(coefficients, 0)


def filled(outside: Expression, fill: Any, values: Expression) -> Expression:
    """The values, but the fill wherever the point is outside. NaN then says that the function does not exist."""
    numbers = np.array(fill, dtype=float)
    outside = outside.reshape(outside.shape + (1,) * (values.ndim - outside.ndim))
    return where(outside, Expression("number", numbers.shape, (), numbers, None), values)


def linear_pieces(edges: Vector, values: Vector, axis: int) -> Vector:
    """Along one axis: the coefficients of the straight lines between values, on a new first axis."""
    values, widths = np.moveaxis(values, axis, -1), np.diff(edges)
    slopes = np.diff(values) / np.where(widths > 0, widths, math.inf)
    return np.moveaxis(np.stack([values[..., :-1], slopes]), -1, axis + 1)


def _between(x: Expression, xp: Expression, fp: Expression) -> Expression:
    """For x within the range of xp."""
    if xp._op == fp._op == "number":
        return piecewise([x], [xp._data], linear_pieces(xp._data, fp._data, 0))
    if xp._op == x._op == "number":
        k = np.clip(np.searchsorted(xp._data, x._data, "right") - 1, 0, len(xp) - 2)
        share = np.clip((x._data - xp._data[k]) / np.maximum(np.diff(xp._data)[k], math.ulp(0)), 0, 1)
        return (1 - share) * fp[k] + share * fp[k + 1]
    x, is_last = x[..., None], np.arange(len(xp) - 1) == len(xp) - 2
    lines = fp[:-1] + np.diff(fp) * (x - xp[:-1]) / np.diff(xp)
    return where((xp[:-1] <= x) & ((x < xp[1:]) | is_last), lines, 0.0).sum(-1)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: None = None) -> Expression:
    x, xp, fp = map(as_expression, (x, xp, fp))
    if period is not None:
        raise TypeError("np.interp takes expressions only without period: pass x % period, and a table that covers it")
    if xp.ndim != 1 or xp.shape != fp.shape or len(xp) < 2:
        raise ValueError(f"np.interp needs xp and fp of one length, at least 2, not shapes {xp.shape} and {fp.shape}")
    if xp._op == "number" and (np.diff(xp._data) < 0).any():
        raise ValueError("np.interp needs increasing xp: sort the table first")
    values = _between(x, xp, fp)
    if x._op == xp._op == "number" and left is None and right is None:
        return values
    values = where(x < xp[0], fp[0] if left is None else left, values)
    return where(x > xp[-1], fp[-1] if right is None else right, values)


FUNCTIONS[np.interp] = _interp
