"""The methods by name."""

import importlib

from sparsenlp.run._run import Method

# The "module:function" of each algorithm that the option `method` names. A module loads when it first runs.
METHODS = {
    "ipm": "ipm:ipm",
    "pdsqp": "pdsqp:pdsqp",
    "dcpdsqp": "pdsqp:dcpdsqp",
    "elastic": "elastic:elastic",
    "s2qp": "s2qp:s2qp",
    "filtersqp": "filtersqp:filtersqp",
    "penalty-tr": "penalty_tr:penalty_tr",
}


def load_method(name: str) -> Method:
    module, function = METHODS[name].split(":")
    method: Method = getattr(importlib.import_module(f"sparsenlp.methods.{module}"), function)
    return method
