"""Sums, extremes, norms and running totals along axes."""

import functools
import math
from collections.abc import Callable
from typing import Any

from sparsenlp.modelling._arranging import enter
from sparsenlp.modelling._elementwise import truth
from sparsenlp.modelling._expression import FUNCTIONS, UFUNCS, Expression, apply, as_expression, is_condition
from sparsenlp.modelling._expression import numpy as np

Combine = Callable[[Expression, Expression], Expression]
SHORT_AXIS = 4  # a sum over at most so many entries is written out, so that it stays inside its term
_PEAK_STEP = 32.0  # the sum in logsumexp jumps where its shift does, so that should be seldom; exp(16) is harmless
_LONG_SCAN = 16  # longer running sums go one by one, so that a single hidden variable can stand for all before it


def _along_last(reduce: Callable[[Expression], Expression]) -> Callable[..., Expression]:
    """A reduction over any axes, from one over the last."""

    def function(a: Any, axis: Any = None, *, keepdims: bool = False, **others: Any) -> Expression:
        if unknown := [name for name, value in others.items() if value is not None and value is not float]:
            raise TypeError(f"a reduction of an expression takes axis and keepdims, not {unknown[0]}: use np.where")
        a = as_expression(a)
        axes = list(range(a.ndim)) if axis is None else np.atleast_1d(axis).tolist()
        moved = np.moveaxis(a, axes, range(-len(axes), 0))
        kept = a.ndim - len(axes)
        result = reduce(moved.reshape(*moved.shape[:kept], math.prod(moved.shape[kept:])))
        return np.expand_dims(result, axes) if keepdims else result

    return function


def _sum_of_last(a: Expression) -> Expression:
    length, count = a.shape[-1], math.prod(a.shape[:-1])
    if 0 < length <= SHORT_AXIS:
        return functools.reduce(functools.partial(apply, "add"), (a[..., k] for k in range(length))).astype(float)
    source, positions = (a._operands[0], a._data) if a._op == "take" else (a, a._positions)
    return source._summed(a.shape[:-1], np.arange(count + 1) * length, positions.ravel())


def _in_pairs(combine: Combine, empty: float | None = None) -> Callable[[Expression], Expression]:
    """Combines neighbours round by round, which keeps a long list shallow."""

    def reduce(a: Expression) -> Expression:
        if not a.shape[-1]:
            if empty is None:
                raise ValueError("an empty expression has no least or greatest value")
            return as_expression(np.full(a.shape[:-1], empty))
        odd_ones = []
        while (length := a.shape[-1]) > 1:
            odd_ones += [a[..., -1]] * (length % 2)
            a = combine(a[..., : length - 1 : 2], a[..., 1::2])
        return functools.reduce(combine, odd_ones, a[..., 0])

    return reduce


def _scan(combine: Combine, a: Expression) -> Expression:
    """Running results along the first axis, from those of the pairs. Each rests on few shared subexpressions."""
    length = len(a)
    if length < 2:
        return a
    if combine is UFUNCS["add"] and length > _LONG_SCAN:
        return Expression("cumsum", a.shape, (a,), None, a._owner)
    odd = _scan(combine, combine(a[: length - 1 : 2], a[1::2]))
    even = combine(odd[: (length - 1) // 2], a[2::2])
    places = np.concatenate([[0], np.arange(1, length, 2), np.arange(2, length, 2)])
    return np.concatenate([a[:1], odd, even])[np.argsort(places)]


def _running(combine: Combine, default_axis: int | None = None) -> Callable[..., Expression]:
    def function(a: Expression, axis: int | None = default_axis) -> Expression:
        if axis is None:
            return _scan(combine, a.astype(float).ravel())
        return np.moveaxis(_scan(combine, np.moveaxis(a.astype(float), axis, 0)), 0, axis)

    return function


def logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Expression:
    """About the greatest exponent is taken out first. That does not change the value, and has no derivative."""
    a, b = np.broadcast_arrays(as_expression(a), as_expression(1.0 if b is None else b))
    peak = _PEAK_STEP * apply("round", greatest(a, axis, keepdims=True) / _PEAK_STEP, 0.0)
    terms = np.exp(a - peak) if b._op == "number" and (b._data == 1).all() else b * np.exp(a - peak)
    sums = total(terms, axis, keepdims=keepdims)
    return np.log(sums) + peak.reshape(sums.shape)


total = _along_last(_sum_of_last)
greatest, least = _along_last(_in_pairs(UFUNCS["maximum"])), _along_last(_in_pairs(UFUNCS["minimum"]))
product = _along_last(_in_pairs(functools.partial(apply, "multiply"), 1.0))
_any = _along_last(lambda a: _sum_of_last(truth(a)) > 0)
_all = _along_last(lambda a: _sum_of_last(np.logical_not(a)) < 1)


def _mean(a: Any, axis: Any = None, **keywords: Any) -> Expression:
    sums = total(a, axis, **keywords)
    if not a.size and sums.size:
        raise ValueError("an empty expression has no mean")
    return sums * (sums.size / max(a.size, 1))


def _average(a: Any, axis: int | None = None, weights: Any = None, *, keepdims: bool = False) -> Expression:
    a = as_expression(a)
    if weights is None:
        return _mean(a, axis, keepdims=keepdims)
    weights = as_expression(weights)
    if weights.shape != a.shape:
        if axis is None or weights.shape != (a.shape[axis],):
            raise ValueError(f"weights of shape {weights.shape} need an axis of that length in shape {a.shape}")
        weights = np.moveaxis(weights.reshape((1,) * (a.ndim - 1) + (-1,)), -1, axis)
    return total(a * weights, axis, keepdims=keepdims) / total(weights, axis, keepdims=keepdims)


def _variance(a: Expression, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Expression:
    squares = total((a - _mean(a, axis, keepdims=True)) ** 2, axis, keepdims=keepdims)
    return squares / max(a.size / max(squares.size, 1) - ddof, 0)


def _vector_norm(x: Expression, *, axis: Any = None, keepdims: bool = False, ord: Any = 2) -> Expression:
    if ord == 2:
        return np.sqrt(total(x**2, axis, keepdims=keepdims))
    if abs(ord) == math.inf:
        return (greatest if ord > 0 else least)(abs(x), axis, keepdims=keepdims)
    if ord == 0:
        return total(x != 0, axis, keepdims=keepdims)
    return total(abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def _norm(x: Expression, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Expression:
    axes = tuple(range(x.ndim)) if axis is None else tuple(np.atleast_1d(axis).tolist())
    if ord is None or (ord == "fro" and len(axes) == 2):
        return _vector_norm(x, axis=axes, keepdims=keepdims)
    if len(axes) == 1 and not isinstance(ord, str):
        return _vector_norm(x, axis=axes, keepdims=keepdims, ord=ord)
    if len(axes) != 2 or isinstance(ord, str) or abs(ord) not in (1, math.inf):
        raise ValueError(f"an expression's matrix norms are 'fro', 1 and inf; for ord={ord!r} of a vector, ravel it")
    sums = total(abs(x), axes[abs(ord) != 1], keepdims=True)
    return (greatest if ord > 0 else least)(sums, axes, keepdims=keepdims)


def _difference(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Expression:
    a = as_expression(a)
    if n < 0:
        raise ValueError(f"the order of a difference cannot be {n}")
    before = (slice(None),) * range(a.ndim)[axis]
    if n and (prepend is not None or append is not None):
        edge = (*a.shape[: len(before)], 1, *a.shape[len(before) + 1 :])
        parts = [as_expression(part) for part in (prepend, a, append) if part is not None]
        a = np.concatenate([part if part.ndim else np.broadcast_to(part, edge) for part in parts], axis)
    for _ in range(n):
        a = (np.not_equal if is_condition(a) else np.subtract)(a[(*before, slice(1, None))], a[(*before, slice(-1))])
    return a


def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Expression:
    y = np.moveaxis(as_expression(y), axis, -1)
    if x is not None:
        x = as_expression(x)
        dx = _difference(x if x.ndim == 1 else np.moveaxis(x, axis, -1))
    elif np.ndim(dx):
        raise ValueError("np.trapezoid takes an expression with one dx, or with the points x")
    return total(dx * (y[..., 1:] + y[..., :-1]) / 2, -1)


def _bincount(x: Any, weights: Any = None, minlength: int = 0) -> Expression:
    if isinstance(x, Expression):
        raise TypeError("np.bincount takes an expression only as its weights: count with (e == k).sum()")
    return weights.sum_by(x, len(np.bincount(x, np.zeros(weights.shape), minlength)))


def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Expression:
    start, stop = np.broadcast_arrays(as_expression(start), as_expression(stop))
    share = np.linspace(0, 1, num, endpoint).reshape(num, *(1,) * start.ndim)
    return (1 - share) * start + share * stop


def _outer(function: Combine) -> Combine:
    return lambda a, b: function(as_expression(a).reshape(np.shape(a) + (1,) * np.ndim(b)), b)


def _from_axis_zero(reduction: Callable[..., Expression]) -> Callable[..., Expression]:
    return lambda a, axis=0, **keywords: reduction(a, axis, **keywords)


for _name, _reduction in (
    ("add", total),
    ("multiply", product),
    ("maximum", greatest),
    ("minimum", least),
    ("logaddexp", logsumexp),
):
    UFUNCS[f"{_name}.reduce"], UFUNCS[f"{_name}.accumulate"] = _from_axis_zero(_reduction), _running(UFUNCS[_name], 0)
for _name in "add", "subtract", "multiply", "divide", "power", "maximum", "minimum", "hypot":
    UFUNCS[f"{_name}.outer"] = _outer(UFUNCS[_name])
enter("trapezoid" if hasattr(np, "trapezoid") else "trapz", lambda _: _trapezoid)
enter("linalg.vector_norm", lambda _: _vector_norm)
enter("max amax", lambda _: greatest)
enter("min amin", lambda _: least)
FUNCTIONS.update(
    {
        np.sum: total,
        np.prod: product,
        np.any: _any,
        np.all: _all,
        np.mean: _mean,
        np.average: _average,
        np.var: _variance,
        np.std: lambda *arguments, **keywords: np.sqrt(_variance(*arguments, **keywords)),
        np.ptp: lambda a, axis=None, **keywords: greatest(a, axis, **keywords) - least(a, axis, **keywords),
        np.linalg.norm: _norm,
        np.cumsum: _running(UFUNCS["add"]),
        np.cumprod: _running(UFUNCS["multiply"]),
        np.diff: _difference,
        np.bincount: _bincount,
        np.linspace: _linspace,
    }
)
