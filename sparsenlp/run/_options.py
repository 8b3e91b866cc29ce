"""Every option of `solve`, defined once: its type, default, range and help."""

import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from sparsenlp.linalg import backends

METHOD_NAMES = "auto", "ipm", "pdsqp", "dcpdsqp", "elastic", "s2qp", "filtersqp", "penalty-tr"
_TRUTH = {"1": True, "true": True, "yes": True, "on": True, "0": False, "false": False, "no": False, "off": False}


class Option(NamedTuple):
    """A number must lie in [least, most], and a string among the choices. None is allowed where it is the default."""

    kind: type
    default: Any
    help: str
    least: float = 0
    most: float = math.inf
    choices: Collection[str] = ()


_POSITIVE = math.ulp(0.0)
OPTIONS: dict[str, Option] = {}


def _option(kind: type, default: Any, help: str, **limits: Any) -> Any:
    return Option(kind, default, help, **limits)


class Options:
    """The checked options of one solve, as attributes."""

    method: str = _option(str, "auto", "the algorithm", choices=METHOD_NAMES)
    tol: float = _option(float, 1e-8, "the violation and stationarity of an optimal point", least=_POSITIVE)
    max_iter: int = _option(int, 3000, "the most iterations, over all methods that run")
    time_limit: float | None = _option(float, None, "the most seconds of wall-clock time")
    verbose: bool = _option(bool, False, "print the iteration log and a summary")
    acceptable_tol: float = _option(float, 1e-6, "the errors of an acceptable point, when tol is out of reach")
    acceptable_iter: int = _option(int, 15, "stop after this many acceptable iterations without progress; 0: never")
    violation_tol: float | None = _option(
        float, None, "a further, absolute limit on the violation of an optimal or acceptable point", least=_POSITIVE
    )
    stationarity_tol: float | None = _option(
        float, None, "a further, absolute limit on each entry of gradient + J'y + z there", least=_POSITIVE
    )
    complementarity_tol: float | None = _option(
        float, None, "a further, absolute limit on each multiplier times its distance from its bound", least=_POSITIVE
    )
    scaling: bool = _option(bool, True, "let the methods work in units found from the model; false: in the given ones")
    hessian: str = _option(
        str, "auto", "second derivatives; auto: exact if there are any", choices=("auto", "exact", "limited-memory")
    )
    memory: int = _option(int, 8, "the steps that the limited-memory Hessian remembers", least=1, most=200)
    mu_init: float | None = _option(
        float, None, "the first barrier parameter; by default chosen from the start", least=_POSITIVE, most=1e20
    )
    mu_strategy: str = _option(str, "adaptive", "how ipm lowers the barrier", choices=("adaptive", "monotone"))
    stabilized: bool = _option(
        bool, False, "ipm follows an augmented Lagrangian in place of its filter, for degenerate constraints"
    )
    bound_push: float = _option(
        float, 1e-2, "how far, relatively, a cold interior start keeps from the bounds", least=_POSITIVE, most=0.5
    )
    convexify: str = _option(
        str,
        "predicted",
        "how ipm and dcpdsqp correct the inertia: by shifts predicted from the last, or as linalg.convexify does",
        choices=("predicted", "diagonal", "full-diagonal", "two-stage", "inertia-controlling"),
    )
    predictor: str = _option(
        str, "diagonal", "the matrix of s2qp's convex predictor", choices=("diagonal", "limited-memory")
    )
    second_step: str = _option(
        str, "inequality", "the constraints of s2qp's second step", choices=("inequality", "equality")
    )
    max_fails: int = _option(int, 1, "the failed steps in a row that s2qp takes on trust; 0: monotone")
    curved_step: str = _option(
        str,
        "if-needed",
        "when penalty-tr bends its step along the constraints",
        choices=("if-needed", "always", "never"),
    )
    temporary_constraints: bool = _option(
        bool, False, "dcpdsqp fixes variables for a while, in place of convexifying before each subproblem"
    )
    backend: str = _option(str, "auto", "the factorization code", choices=backends.NAMES)
    threads: int | None = _option(
        int, None, "threads for the factorization and the derivatives; by default one per processor", least=1
    )
    pivot_threshold: float | None = _option(
        float, None, "the pivot threshold to begin with; it rises when accuracy demands", least=_POSITIVE, most=0.5
    )

    def __init__(self, given: Mapping[str, object]) -> None:
        self.__dict__.update(_DEFAULTS)
        self.__dict__.update({name: check_option(name, value) for name, value in given.items()})

    def changed(self, changes: Mapping[str, object]) -> "Options":
        return Options({**self.__dict__, **changes}) if changes else self


OPTIONS.update({name: option for name, option in vars(Options).items() if isinstance(option, Option)})
_DEFAULTS = {name: option.default for name, option in OPTIONS.items()}


def nearest(word: str, known: Collection[str]) -> str:
    """The end of an error message that suggests the known word closest to a wrong one, or lists them all."""
    import difflib

    close = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"


def _find(name: str) -> Option:
    if name not in OPTIONS:
        raise ValueError(f"unknown option {name!r}: {nearest(name, OPTIONS)}")
    return OPTIONS[name]


def check_option(name: str, value: Any) -> Any:
    """The value in the option's own type. Raises ValueError, naming the option, if it does not fit."""
    option = _find(name)
    if value is None and option.default is None:
        return None
    if option.kind is str:
        if not isinstance(value, str) or value not in option.choices:
            raise ValueError(f"unknown {name} {value!r}: {nearest(str(value), option.choices)}")
        return value
    if option.kind is bool:
        if hasattr(value, "__len__") or value not in (True, False):
            raise ValueError(f"option {name} must be true or false, not {value!r}")
        return bool(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or (option.kind is int and value % 1 != 0):
        raise ValueError(f"option {name} must be {'an integer' if option.kind is int else 'a number'}, not {value!r}")
    if not option.least <= float(value) <= option.most:
        low = "positive" if option.least == _POSITIVE else f"at least {option.least:g}"
        high = f" and at most {option.most:g}" if option.most < math.inf else ""
        raise ValueError(f"option {name} must be {low}{high}, not {value!r}")
    return option.kind(value)


def parse_option(name: str, text: str) -> Any:
    """The checked value of an option that was given as text."""
    option = _find(name)
    word = text.strip().lower()
    if option.kind is str:
        return check_option(name, word)
    if option.kind is bool:
        return check_option(name, _TRUTH.get(word, text))
    try:
        value: object = None if word == "none" else float(word.replace("d", "e"))
    except ValueError:
        value = text
    return check_option(name, value)


def describe_options() -> list[tuple[str, str, str]]:
    """The name, default and help of each option, as text."""
    rows = []
    for name, option in OPTIONS.items():
        choices = f" ({', '.join(option.choices)})" if option.choices else ""
        rows.append((name, str(option.default).lower(), option.help + choices))
    return rows
