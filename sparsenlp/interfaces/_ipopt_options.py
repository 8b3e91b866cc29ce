"""Options under our names or Ipopt's, as values or as text, and the files that hold them."""

import os
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from sparsenlp._files import read_lines
from sparsenlp.run._options import OPTIONS, check_option, nearest, parse_option

DEFAULT_FILES = ("sparsenlp.opt", "ipopt.opt")


def _choice(**meanings: Any) -> Callable[[Any], Any]:
    def meaning(value: Any) -> Any:
        word = {True: "yes", False: "no"}[value] if isinstance(value, bool) else str(value).lower().replace("-", "_")
        if word not in meanings:
            raise ValueError(f"unknown value {value!r}: {nearest(word, [key.replace('_', '-') for key in meanings])}")
        return meanings[word]

    return meaning


def _prints_log(level: Any) -> bool:
    if str(level).removesuffix(".0") not in map(str, range(13)):
        raise ValueError(f"the level must be an integer from 0 to 12, not {level!r}")
    return float(level) >= 3


def _same(value: Any) -> Any:
    return value


_YES_OR_NO = _choice(yes=True, true=True, no=False, false=False, **{"1": True, "0": False})

# Another name, the keyword of `solve` that it sets, and how its value is translated.
ALIASES: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "print_level": ("verbose", _prints_log),
    "outlev": ("verbose", _prints_log),
    "maxit": ("max_iter", _same),
    "max_wall_time": ("time_limit", _same),
    "max_cpu_time": ("time_limit", _same),
    "constr_viol_tol": ("violation_tol", _same),
    "hessian_approximation": ("hessian", _choice(exact="auto", limited_memory="limited-memory")),
    "limited_memory_max_history": ("memory", _same),
    "nlp_scaling_method": (
        "scaling",
        _choice(none=False, gradient_based=True, user_scaling=True, equilibration_based=True),
    ),
    "warm_start_init_point": ("warm_start", _YES_OR_NO),
    "warm_start": ("warm_start", _YES_OR_NO),
}


def translate_option(name: str, value: Any) -> dict[str, Any]:
    """The keyword of `solve` for one option; none, with a warning, for an Ipopt option that has no effect here."""
    given, name = name, name.strip().lower()
    if name in ALIASES:
        name, convert = ALIASES[name]
        try:
            value = convert(value)
            return {name: value if name == "warm_start" else _checked(name, value)}
        except ValueError as error:
            raise ValueError(f"option {given}: {error}") from None
    if name in OPTIONS:
        return {name: _checked(name, value)}
    from sparsenlp.interfaces._ipopt_names import NAMES, PREFIXES

    plain = name.removeprefix("resto.")
    if plain not in NAMES and not plain.startswith(PREFIXES):
        close = nearest(name, [*OPTIONS, *ALIASES, *NAMES])
        raise ValueError(f"unknown option {given!r}: {close if close.endswith('?') else nearest(name, OPTIONS)}")
    if name == "obj_scaling_factor" and str(value).startswith("-"):
        raise ValueError("a negative obj_scaling_factor is not supported: state the objective as one to maximize")
    if name != "sb":  # there is no banner to suppress
        warnings.warn(f"Ipopt's option {name} has no effect in sparsenlp", stacklevel=3)
    return {}


def _checked(name: str, value: Any) -> Any:
    return parse_option(name, value) if isinstance(value, str) else check_option(name, value)


def split_options(text: str) -> list[tuple[str, str]]:
    """The pairs in text such as `tol=1e-6 max_iter 50 name = "two words"`. A # begins a comment."""
    words = [word for word in re.findall(r'"[^"]*"|\'[^\']*\'|#.*|[^\s=#]+', text) if not word.startswith("#")]
    if len(words) % 2:
        raise ValueError(f"option {words[-1]} has no value" if len(words) == 1 else f"{text.strip()!r} lacks a value")
    values = [word[1:-1] if word[0] in "\"'" and word[0] == word[-1] else word for word in words[1::2]]
    return list(zip(words[::2], values, strict=True))


def _read_file(path: str) -> dict[str, Any]:
    keywords: dict[str, Any] = {}
    for number, line in enumerate(read_lines(path), 1):
        try:
            for name, value in split_options(line):
                keywords |= translate_option(name, value)
        except ValueError as error:
            raise ValueError(f"{path}: line {number}: {error}") from None
    return keywords


def translate_options(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """The keywords of `solve`. Later pairs win over earlier ones, and all of them over the option file: the one that
    option_file_name names, or else the first of DEFAULT_FILES in the working directory."""
    keywords: dict[str, Any] = {}
    path = next(filter(os.path.isfile, DEFAULT_FILES), "")
    for name, value in pairs:
        if name.lower() == "option_file_name":
            path = os.fspath(value)
        else:
            keywords |= translate_option(name, value)
    return (_read_file(path) if path else {}) | keywords
