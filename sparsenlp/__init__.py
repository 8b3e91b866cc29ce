"""Large sparse nonconvex optimization, on a sparse symmetric-indefinite LDLᵀ that reports inertia."""

import importlib

from sparsenlp import _stored

TYPE_CHECKING = False  # as typing's, which takes longer to import than all of `sparsenlp -v`
if TYPE_CHECKING:
    from sparsenlp import linalg as linalg
    from sparsenlp import problems as problems
    from sparsenlp._include import get_include as get_include
    from sparsenlp._include import get_library as get_library
    from sparsenlp._stored import restore as restore
    from sparsenlp.interfaces._scipy import minimize as minimize
    from sparsenlp.interfaces._scipy import scipy_method as scipy_method
    from sparsenlp.model import Problem as Problem
    from sparsenlp.model import read_nl as read_nl
    from sparsenlp.model._check import check_derivatives as check_derivatives
    from sparsenlp.modelling import Model as Model
    from sparsenlp.run._result import Result as Result
    from sparsenlp.run._result import Status as Status
    from sparsenlp.solver._sensitivity import sensitivity as sensitivity
    from sparsenlp.solver._solve import solve as solve
    from sparsenlp.solver._solve_qp import solve_qp as solve_qp

__version__ = "0.1.0"

# Each public name and the module that defines it. They load on first use, so a command pays only for what it runs.
_HOMES = {
    "Model": "modelling",
    "Problem": "model",
    "read_nl": "model",
    "check_derivatives": "model._check",
    "minimize": "interfaces._scipy",
    "scipy_method": "interfaces._scipy",
    "Result": "run._result",
    "Status": "run._result",
    "solve": "solver._solve",
    "solve_qp": "solver._solve_qp",
    "sensitivity": "solver._sensitivity",
    "get_include": "_include",
    "get_library": "_include",
    "restore": "_stored",
}
_PACKAGES = ("linalg", "problems")

__all__ = [*_HOMES, *_PACKAGES]

_stored.stand_in_for_gone_modules()


def __getattr__(name: str) -> object:
    if name in _PACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
