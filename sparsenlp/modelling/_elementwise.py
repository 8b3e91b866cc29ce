"""The elementwise functions of NumPy and scipy.special, in terms of the evaluator's operations."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sparsenlp.modelling._expression import FUNCTIONS, UFUNCS, Expression, apply, as_expression, is_condition

_NATIVE = (
    "negative square sqrt exp expm1 log log1p sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh "
    "absolute floor ceil subtract divide power arctan2 less less_equal equal fmod "
    "expit erf erfc log_ndtr gammaln gamma"
)
_SERIES_RADIUS = 0.05  # within it the series of sin(x) / x and expm1(x) / x are exact, and their quotients are not


def where(condition: Any, yes: Any, no: Any) -> Expression:
    return apply("where", condition, yes, no)


def _is_truth(value: Any) -> bool:
    return is_condition(value) if isinstance(value, Expression) else np.asarray(value).dtype == bool


def truth(value: Any) -> Expression:
    """Ones and zeros, as a strict comparison: no constraint accepts that, so none mistakes it for an inequality."""
    return apply("less", 0.0, value if _is_truth(value) else apply("absolute", value))


def _not(a: Any) -> Expression:
    return apply("less", truth(a), 1.0)


def _and(a: Any, b: Any) -> Expression:
    return apply("less", 0.0, where(a, truth(b), 0.0))


def _or(a: Any, b: Any) -> Expression:
    return apply("less", 0.0, where(a, 1.0, truth(b)))


def _xor(a: Any, b: Any) -> Expression:
    return _not(apply("equal", truth(a), truth(b)))


def _arithmetic(op: str, logical: Callable[[Any, Any], Expression]) -> Callable[[Any, Any], Expression]:
    """NumPy's sums, products and extremes of booleans are booleans."""

    def function(a: Any, b: Any) -> Expression:
        first, second = (a, b) if isinstance(a, Expression) else (b, a)  # an expression is the quicker to test
        return logical(a, b) if _is_truth(first) and _is_truth(second) else apply(op, a, b)

    return function


def _bitwise(logical: Callable[..., Expression]) -> Callable[..., Expression]:
    def function(*operands: Any) -> Expression:
        if not all(map(_is_truth, operands)):
            raise TypeError("&, |, ^ and ~ take conditions, as in (a > 0) & (a < 1); a power is written a ** b")
        return logical(*operands)

    return function


def _star(a: Any, b: Any) -> Expression:
    if isinstance(a, np.matrix) or isinstance(b, np.matrix) or hasattr(a, "tocsr") or hasattr(b, "tocsr"):
        raise TypeError("* of a matrix class is ambiguous: write A @ e, or np.asarray(A) * e element by element")
    return UFUNCS["multiply"](a, b)


def _sign(a: Expression) -> Expression:
    return apply("subtract", a > 0, a < 0)


def _rint(a: Expression) -> Expression:
    """Halves go to the even neighbour."""
    nearest = apply("round", a, 0.0)
    return where(abs(nearest - a) == 0.5, 2 * apply("round", a / 2, 0.0), nearest)


def _remainder(a: Expression, b: Expression) -> Expression:
    rest = apply("fmod", a, b)
    return where(_sign(rest) * b < 0, rest + b, rest)


def _logaddexp(a: Expression, b: Expression) -> Expression:
    for zero, other in (a, b), (b, a):
        if zero._op == "number" and not zero.shape and zero._data == 0:
            return apply("softplus", other)
    return apply("maximum", a, b) + apply("softplus", -abs(a - b))


def _series(a: Expression, coefficients: list[Any]) -> Any:
    return functools.reduce(lambda total, coefficient: total * a + coefficient, coefficients[::-1])


def _sinc(x: Any) -> Expression:
    a = math.pi * as_expression(x)
    near = _series(a * a, [(-1) ** k / math.factorial(2 * k + 1) for k in range(6)])
    return where(abs(a) < _SERIES_RADIUS, near, np.sin(a) / a)


def _exprel(a: Expression) -> Expression:
    return where(abs(a) < _SERIES_RADIUS, _series(a, [1 / math.factorial(k + 1) for k in range(11)]), np.expm1(a) / a)


def _xlogy(a: Expression, b: Expression) -> Expression:
    return apply("guarded_product", a, np.log(b))


def _relative_entropy(a: Expression, b: Expression) -> Expression:
    return where(np.minimum(a, b) < 0, math.inf, _xlogy(a, a / b))


def _betaln(a: Expression, b: Expression) -> Expression:
    return apply("gammaln", a) + apply("gammaln", b) - apply("gammaln", a + b)


def _beta(a: Expression, b: Expression) -> Expression:
    reflected = apply("gamma", a) * apply("gamma", b) / apply("gamma", a + b)
    return where(np.minimum(a, b) > 0, np.exp(_betaln(a, b)), reflected)


def _huber(delta: Expression, r: Expression) -> Expression:
    return where(delta < 0, math.inf, where(abs(r) <= delta, r**2 / 2, delta * (abs(r) - delta / 2)))


def _pseudo_huber(delta: Expression, r: Expression) -> Expression:
    return where(delta < 0, math.inf, delta * r**2 / (np.hypot(delta, r) + delta))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Expression:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    a = as_expression(a) if low is None else apply("maximum", a, low)
    return a if high is None else apply("minimum", a, high)


def _round(a: Expression, decimals: int = 0) -> Expression:
    scale = 10.0 ** abs(decimals)
    return _rint(a * scale) / scale if decimals >= 0 else _rint(a / scale) * scale


def _where(condition: Any, *choices: Any) -> Expression:
    if len(choices) != 2:
        raise TypeError("where a condition holds is not known before the solve: use np.where(condition, a, b)")
    return where(condition, *choices)


def _select(condlist: Any, choicelist: Any, default: Any = 0.0) -> Expression:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, choice, default)
    return default


def _polyval(p: Any, x: Any) -> Expression:
    coefficients = as_expression(p)
    return _series(as_expression(x), [*coefficients[::-1], as_expression(0.0)])


def _of_expressions(function: Callable[..., Expression]) -> Callable[..., Expression]:
    return lambda *operands: function(*map(as_expression, operands))


_COMPOSED: dict[str, Callable[..., Expression]] = {
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "fabs": abs,
    "true_divide": lambda a, b: a / b,
    "float_power": lambda a, b: a**b,
    "reciprocal": lambda a: 1 / a,
    "cbrt": lambda a: where(a < 0, -((-a) ** (1 / 3)), a ** (1 / 3)),
    "exp2": lambda a: 2**a,
    "exp10": lambda a: 10**a,
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "hypot": lambda a, b: np.sqrt(a**2 + b**2),
    "logaddexp": _logaddexp,
    "logaddexp2": lambda a, b: _logaddexp(a * math.log(2), b * math.log(2)) / math.log(2),
    "deg2rad": lambda a: a * (math.pi / 180),
    "radians": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
    "degrees": lambda a: a * (180 / math.pi),
    "sign": _sign,
    "heaviside": lambda a, b: where(a == 0, b, a > 0),
    "trunc": lambda a: apply("truncate", a, 0.0),
    "rint": _rint,
    "remainder": _remainder,
    "floor_divide": lambda a, b: apply("round", (a - _remainder(a, b)) / b, 0.0),
    "greater": lambda a, b: b < a,
    "greater_equal": lambda a, b: b <= a,
    "not_equal": lambda a, b: _not(a == b),
    "logical_not": _not,
    "logical_and": _and,
    "logical_or": _or,
    "logical_xor": _xor,
    "logit": lambda a: np.log(a) - np.log1p(-a),
    "log_expit": lambda a: -apply("softplus", -a),
    "ndtr": lambda a: apply("erfc", a * -math.sqrt(0.5)) / 2,
    "psi": lambda a: apply("polygamma", a, 0.0),
    "beta": _beta,
    "betaln": _betaln,
    "exprel": _exprel,
    "xlogy": _xlogy,
    "xlog1py": lambda a, b: apply("guarded_product", a, np.log1p(b)),
    "entr": lambda a: where(a < 0, -math.inf, -_xlogy(a, a)),
    "rel_entr": _relative_entropy,
    "kl_div": lambda a, b: _relative_entropy(a, b) - a + b,
    "huber": _huber,
    "pseudo_huber": _pseudo_huber,
    "boxcox": lambda a, power: where(
        a == 0, np.expm1(power * np.log(a)) / power, np.log(a) * _exprel(power * np.log(a))
    ),
}

UFUNCS.update({name: functools.partial(apply, name) for name in _NATIVE.split()})
UFUNCS.update({name: _of_expressions(function) for name, function in _COMPOSED.items()})
UFUNCS.update(
    {
        "*": _star,
        "add": _arithmetic("add", _or),
        "maximum": _arithmetic("maximum", _or),
        "multiply": _arithmetic("multiply", _and),
        "minimum": _arithmetic("minimum", _and),
        "clip": _clip,
        "invert": _bitwise(_not),
        "bitwise_and": _bitwise(_and),
        "bitwise_or": _bitwise(_or),
        "bitwise_xor": _bitwise(_xor),
    }
)
UFUNCS["fmax"], UFUNCS["fmin"] = UFUNCS["maximum"], UFUNCS["minimum"]
FUNCTIONS.update(
    {
        np.where: _where,
        np.select: _select,
        np.clip: _clip,
        np.round: _round,
        np.around: _round,
        np.sinc: _sinc,
        np.polyval: _polyval,
        np.real: lambda val: val,
    }
)

# A ufunc on an array of objects calls the method of its own name on each.
for _name, _function in UFUNCS.items():
    if isinstance(getattr(np, _name, None), np.ufunc) and not hasattr(Expression, _name):
        setattr(Expression, _name, functools.partialmethod(_function))
