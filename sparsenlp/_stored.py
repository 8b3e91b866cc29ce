"""The format of pickles, and every migration from an earlier one.

A pickle calls `sparsenlp.restore(kind, version, ...)` and names no other path of ours, so private modules may move. To
store a new class, derive it from `Stored`, or return `recipe(...)` from its `__reduce__`, and list it in `_KINDS`. When
the fields of a released class change, raise VERSION and add a step to `_MIGRATIONS`.

Version 1 named private modules and carried no number. Those of them that are gone are stood in for here.
"""

from __future__ import annotations

import importlib
import sys

TYPE_CHECKING = False  # this module loads with the package, and typing is slow to import
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

VERSION = 2
FIRST = "(first)"

# The name in a pickle, which never changes, and where that class is now.
_KINDS = {
    "Model": "modelling._model:Model",
    "Variable": "modelling._blocks:Variable",
    "Parameter": "modelling._blocks:Parameter",
    "Constraint": "modelling._blocks:Constraint",
    "Expression": "modelling._expression:Expression",
    "Sums": "modelling._expression:Sums",
    "Problem": "model._problem:Problem",
    "Callbacks": "model._callbacks:Callbacks",
    "NlSource": "model._nl:_Source",
    "ImportingNlSource": "model._imported:ImportingSource",
    "Result": "run._result:Result",
    "Status": "run._result:Status",
    "Iteration": "run._iteration:Iteration",
    "Analysis": "linalg._ldl:Analysis",
    "Factorization": "linalg._factorization:Factorization",
    "Inertia": "linalg.backends._interface:Inertia",
}
_KIND_AT = {f"sparsenlp.{home}": kind for kind, home in _KINDS.items()}

# The modules that version 1 names and that are gone, with the kinds that they held.
_GONE = {
    "methods._result": ("Result", "Status", "Iteration"),
    "model._model": ("Model", "Variable", "Parameter", "Constraint"),
    "model._expression": ("Expression", "Sums"),
}


def _from_version_1(kind: str, fields: dict[str, Any]) -> dict[str, Any]:
    added: dict[str, dict[str, Any]] = {
        "Problem": {"x_scale": None, "c_scale": None},
        "Result": {"gap": float("nan"), "conflict": []},
    }
    return {**added.get(kind, {}), **fields}


# Each takes the fields of an object from its version to the next.
_MIGRATIONS: dict[int, Callable[[str, dict[str, Any]], dict[str, Any]]] = {1: _from_version_1}


def _class_of(kind: str) -> Any:
    module, name = _KINDS[kind].split(":")
    return getattr(importlib.import_module(f"sparsenlp.{module}"), name)


def _kind_of(cls: type) -> str | None:
    return _KIND_AT.get(f"{cls.__module__}:{cls.__qualname__}")


def restore(kind: str | type, version: int, *arguments: Any) -> Any:
    """Rebuilds one object of a pickle. `pickle.load` calls it; programs have no need to.

    Parameters
    ----------
    kind : str or type
        What was stored, or the user's own subclass of it.
    version : int
        The format of the pickle.
    *arguments
        What a value that has no fields is made from.

    Raises
    ------
    pickle.UnpicklingError
        If a later release of sparsenlp wrote the pickle.

    Examples
    --------
    >>> import pickle, sparsenlp
    >>> pickle.loads(pickle.dumps(sparsenlp.Model()))
    <Model with 0 variables and 0 constraints>
    """
    if version > VERSION or (isinstance(kind, str) and kind not in _KINDS):
        from pickle import UnpicklingError

        raise UnpicklingError(
            f"a later version of sparsenlp stored this {getattr(kind, '__name__', kind)}, in format {version}; "
            f"this one reads formats up to {VERSION}: upgrade sparsenlp to open it"
        )
    cls: Any = _class_of(kind) if isinstance(kind, str) else kind
    return cls.__new__(cls) if issubclass(cls, Stored) else cls(*arguments)


restore.__module__ = "sparsenlp"


def recipe(value: object, *arguments: Any) -> tuple[Any, ...]:
    """For the `__reduce__` of a value that its class makes from these arguments."""
    return restore, (_kind_of(type(value)) or type(value), VERSION, *arguments)


class Stored:
    """An object that is pickled as its attributes."""

    def _stored(self) -> dict[str, Any]:
        """The attributes to store. An entry FIRST only sets the order of writing, and is dropped on reading."""
        return dict(vars(self))

    def __getstate__(self) -> dict[str, Any]:
        return {"format": VERSION, "fields": self._stored()}

    def __reduce__(self) -> tuple[Any, ...]:
        return *recipe(self), self.__getstate__()

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, dict) and state.keys() == {"format", "fields"}:
            version, fields = state["format"], state["fields"]
        else:
            version, fields = 1, state[1] if isinstance(state, tuple) else state
        for step in range(version, VERSION):
            kind = next(filter(None, map(_kind_of, type(self).__mro__)))
            fields = _MIGRATIONS[step](kind, fields)
        vars(self).update(fields)
        vars(self).pop(FIRST, None)


class _GoneModule(type(sys)):  # type: ignore[misc]
    def __getattr__(self, name: str) -> Any:
        if name not in _GONE[self.__name__.removeprefix("sparsenlp.")]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return _class_of(name)


def stand_in_for_gone_modules() -> None:
    for name in _GONE:
        sys.modules[f"sparsenlp.{name}"] = _GoneModule(f"sparsenlp.{name}")
