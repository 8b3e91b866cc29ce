"""Large sparse nonconvex optimization, on a sparse symmetric-indefinite LDLᵀ that reports inertia."""

import importlib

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
