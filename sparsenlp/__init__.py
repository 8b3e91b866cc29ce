"""Large sparse nonconvex optimization, on a sparse symmetric-indefinite LDLᵀ that reports inertia."""

import importlib

TYPE_CHECKING = False  # as typing's, which takes longer to import than all of `sparsenlp -v`
if TYPE_CHECKING:
    from sparsenlp import linalg as linalg
    from sparsenlp import problems as problems
    from sparsenlp._include import get_include as get_include
    from sparsenlp.interfaces._scipy import minimize as minimize
    from sparsenlp.interfaces._scipy import scipy_method as scipy_method
    from sparsenlp.methods import Result as Result
    from sparsenlp.methods import Status as Status
    from sparsenlp.methods import solve as solve
    from sparsenlp.methods._solve_qp import solve_qp as solve_qp
    from sparsenlp.model import Model as Model
    from sparsenlp.model import Problem as Problem
    from sparsenlp.model import read_nl as read_nl
    from sparsenlp.model._check import check_derivatives as check_derivatives

__version__ = "0.1.0"

# Each public name and the module that defines it. They load on first use, so a command pays only for what it runs.
_HOMES = {
    "Model": "model",
    "Problem": "model",
    "read_nl": "model",
    "check_derivatives": "model._check",
    "minimize": "interfaces._scipy",
    "scipy_method": "interfaces._scipy",
    "Result": "methods",
    "Status": "methods",
    "solve": "methods",
    "solve_qp": "methods._solve_qp",
    "get_include": "_include",
}
_PACKAGES = ("linalg", "problems")

__all__ = [*_HOMES, *_PACKAGES]


def __getattr__(name: str) -> object:
    if name in _PACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
