"""Lets SciPy's splines, logsumexp and softmax take expressions.

NumPy has a protocol for foreign arrays, and so have SciPy's ufuncs. These do not: they convert their arguments to
floats at once. So each is wrapped when its package is imported. On anything but expressions it runs as before.
"""

import functools
import importlib.util
import inspect
import sys
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from sparsenlp.modelling._expression import Expression, as_expression, holds_expressions
from sparsenlp.modelling._reductions import logsumexp
from sparsenlp.modelling._splines import CALLS


def _either(original: Any, ours: Any) -> Any:
    @functools.wraps(original)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return (ours if holds_expressions([*arguments, *keywords.values()]) else original)(*arguments, **keywords)

    return call


def _forward(*arguments: Any, _sparsenlp_call: Any, **keywords: Any) -> Any:
    return _sparsenlp_call(*arguments, **keywords)


def _wrap_in_place(function: Any, ours: Callable[..., Any]) -> None:
    """Changes the function itself, since programs have imported it by name before they import us."""
    if not isinstance(function, FunctionType) or function.__closure__:
        return
    original = FunctionType(function.__code__, function.__globals__, function.__name__, function.__defaults__)
    original.__kwdefaults__ = function.__kwdefaults__
    vars(function)["__signature__"] = inspect.signature(function)
    function.__code__, function.__defaults__ = _forward.__code__, None
    function.__kwdefaults__ = {"_sparsenlp_call": _either(original, ours)}


def _log_softmax(x: Any, axis: Any = None) -> Expression:
    x = as_expression(x)
    return x - logsumexp(x, axis, keepdims=True)


def _teach_special(module: Any) -> None:
    _wrap_in_place(module.logsumexp, logsumexp)
    _wrap_in_place(module.log_softmax, _log_softmax)
    _wrap_in_place(module.softmax, lambda x, axis=None: np.exp(_log_softmax(x, axis)))


def _teach_interpolate(module: Any) -> None:
    for name, call in CALLS.items():
        if (kind := getattr(module, name, None)) is not None:
            kind.__call__ = _either(kind.__call__, call)


class _AfterImport:
    """A finder that leaves the finding to the others, and acts on some modules once they have run.

    Importing those packages here instead would take longer than most solves.
    """

    def __init__(self, actions: dict[str, Callable[[ModuleType], None]]) -> None:
        self._waiting = {name: action for name, action in actions.items() if name not in sys.modules}
        self._finding = False
        for name in actions.keys() - self._waiting.keys():
            actions[name](importlib.import_module(name))

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name not in self._waiting or self._finding:
            return None
        self._finding = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._finding = False
        if spec is not None:
            run = spec.loader.exec_module

            def run_and_act(module: ModuleType) -> None:
                run(module)
                if action := self._waiting.pop(module.__name__, None):
                    action(module)

            spec.loader.exec_module = run_and_act
        return spec


sys.meta_path.insert(0, _AfterImport({"scipy.special": _teach_special, "scipy.interpolate": _teach_interpolate}))
