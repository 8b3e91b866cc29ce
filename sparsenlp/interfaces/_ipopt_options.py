"""Options under our names or Ipopt's, as values or as text, and the files that hold them.

They become keywords of `_ipopt_solve.solve_as_asked`: those of `solve`, and those in REQUESTS.
"""

import math
import os
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from sparsenlp._files import read_lines
from sparsenlp.run._options import OPTIONS, check_option, nearest, parse_option

DEFAULT_FILES = ("sparsenlp.opt", "ipopt.opt")
_LEAST_PRINTING_LEVEL = 3  # below it, Ipopt prints only warnings and errors


def _word(value: Any) -> str:
    return {True: "yes", False: "no"}[value] if isinstance(value, bool) else str(value).lower().replace("-", "_")


def _choice(**meanings: Any) -> Callable[[Any], Any]:
    def meaning(value: Any) -> Any:
        if (word := _word(value)) not in meanings:
            raise ValueError(f"unknown value {value!r}: {nearest(word, [key.replace('_', '-') for key in meanings])}")
        return meanings[word]

    return meaning


def _number(value: Any) -> float:
    try:
        number = float(value.lower().replace("d", "e") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        number = math.nan
    if math.isnan(number):
        raise ValueError(f"{value!r} is not a number")
    return number


def _prints_log(level: Any) -> bool:
    if str(level).removesuffix(".0") not in map(str, range(13)):
        raise ValueError(f"the level must be an integer from 0 to 12, not {level!r}")
    return float(level) >= _LEAST_PRINTING_LEVEL


def _same(value: Any) -> Any:
    return value


_YES_OR_NO = _choice(yes=True, true=True, no=False, false=False, **{"1": True, "0": False})
_BY_DIFFERENCES = _choice(exact=False, finite_difference_values=True)

# Another name, the option of `solve` that it sets, and how its value is translated.
ALIASES: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "print_level": ("verbose", _prints_log),
    "outlev": ("verbose", _prints_log),
    "maxit": ("max_iter", _same),
    "max_wall_time": ("time_limit", _same),
    "max_cpu_time": ("time_limit", _same),
    "constr_viol_tol": ("violation_tol", _same),
    "dual_inf_tol": ("stationarity_tol", _same),
    "compl_inf_tol": ("complementarity_tol", _same),
    "hessian_approximation": ("hessian", _choice(exact="auto", limited_memory="limited-memory")),
    "limited_memory_max_history": ("memory", _same),
}

# Options that change the problem, the start or the output, and how their values are read.
REQUESTS: dict[str, Callable[[Any], Any]] = {
    "warm_start": _YES_OR_NO,
    "warm_start_init_point": _YES_OR_NO,
    "nlp_scaling_method": _choice(**{w: w for w in ("none", "gradient_based", "user_scaling", "equilibration_based")}),
    "obj_scaling_factor": _number,
    "nlp_lower_bound_inf": _number,
    "nlp_upper_bound_inf": _number,
    "gradient_approximation": _BY_DIFFERENCES,
    "jacobian_approximation": _BY_DIFFERENCES,
    "derivative_test": _choice(none=False, first_order=True, second_order=True, only_second_order=True),
    "derivative_test_tol": _number,
    "output_file": os.fspath,
    "file_append": _YES_OR_NO,
    "file_print_level": _prints_log,
    "suppress_all_output": _YES_OR_NO,
}

# Ipopt's options that allow more than ours do, with Ipopt's least value. The nearest of ours is used.
_WIDER = {"bound_push": math.ulp(0.0), "mu_init": math.ulp(0.0), "limited_memory_max_history": 0}

# Settings that ask for what sparsenlp does anyway.
_ALREADY_SO = {
    "bound_relax_factor": 0.0,
    "mu_target": 0.0,
    "honor_original_bounds": "yes",
    "check_derivatives_for_naninf": "yes",
    "fixed_variable_treatment": "make_parameter",
    "halt_on_ampl_error": "no",
    "least_square_init_duals": "no",
    "least_square_init_primal": "no",
    "print_user_options": "no",
}


def translate_option(name: str, value: Any) -> dict[str, Any]:
    """The keyword for one option; none, with a warning, for an Ipopt option that has no effect here."""
    given, name = name, name.strip().lower()
    if name in OPTIONS and name not in _WIDER:
        return {name: _checked(name, value)}
    try:
        if name in REQUESTS:
            return {name.removesuffix("_init_point"): REQUESTS[name](value)}
        ours, convert = ALIASES.get(name, (name, _same))
        if ours in OPTIONS:
            return {ours: _checked(ours, _within_range(name, ours, value) if name in _WIDER else convert(value))}
        known = _is_harmless(name, value)
    except (ValueError, TypeError) as error:
        raise ValueError(str(error) if f"option {name} " in str(error) else f"option {given}: {error}") from None
    if not known:
        from sparsenlp.interfaces._ipopt_names import NAMES

        close = nearest(name, [*OPTIONS, *ALIASES, *REQUESTS, *NAMES])
        raise ValueError(f"unknown option {given!r}: {close if close.endswith('?') else nearest(name, OPTIONS)}")
    return {}


def _within_range(name: str, ours: str, value: Any) -> Any:
    if value is None or _word(value) == "none" or (number := _number(value)) < _WIDER[name]:
        return value
    closest = min(max(number, OPTIONS[ours].least), OPTIONS[ours].most)
    if closest != number:
        warnings.warn(f"option {name}={value} is outside sparsenlp's range, and {closest:g} is used", stacklevel=4)
    return closest


def _is_harmless(name: str, value: Any) -> bool:
    """Whether this is one of Ipopt's other options. It warns that it has no effect, or refuses what would mislead."""
    from sparsenlp.interfaces._ipopt_names import LINEAR_SOLVERS, NAMES, PREFIXES

    plain = name.removeprefix("resto.")
    if plain not in NAMES and not plain.startswith(PREFIXES):
        return False
    usual = _ALREADY_SO.get(name)
    if name == "sb" or usual == (_number(value) if isinstance(usual, float) else _word(value)):
        return True
    if name == "mu_target":
        raise ValueError("sparsenlp always drives the barrier to zero. Add the barrier terms to the objective instead")
    if name == "linear_solver" and _word(value) not in LINEAR_SOLVERS:
        raise ValueError(f"unknown value {value!r}: {nearest(_word(value), LINEAR_SOLVERS)}")
    warnings.warn(f"Ipopt's option {name} has no effect in sparsenlp", stacklevel=4)
    return True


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
    """The keywords for all options. Later pairs win over earlier ones, and all of them over the option file: the one
    that option_file_name names, or else the first of DEFAULT_FILES in the working directory."""
    keywords: dict[str, Any] = {}
    path = next(filter(os.path.isfile, DEFAULT_FILES), "")
    for name, value in pairs:
        if name.lower() == "option_file_name":
            path = os.fspath(value)
        else:
            keywords |= translate_option(name, value)
    if path and not os.path.exists(path):  # Ipopt goes on without it, and programs rely on that
        warnings.warn(f"option_file_name: there is no file {path}", stacklevel=2)
        return keywords
    return (_read_file(path) if path else {}) | keywords
