"""The methods by name."""

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from sparsenlp.methods._run import Run

# Each name and its "module:function" in this package. A module loads when its method first runs.
METHODS = {
    "auto": "_auto:auto",
    "ipm": "_ipm:ipm",
    "pdsqp": "_pdsqp:pdsqp",
    "dcpdsqp": "_pdsqp:dcpdsqp",
    "elastic": "_elastic:elastic",
    "s2qp": "_s2qp:s2qp",
    "filtersqp": "_filtersqp:filtersqp",
    "penalty-tr": "_penalty_tr:penalty_tr",
}


def load_method(name: str) -> Callable[["Run"], NoReturn]:
    module, function = METHODS[name].split(":")
    method: Callable[[Run], NoReturn] = getattr(importlib.import_module(f"{__package__}.{module}"), function)
    return method
