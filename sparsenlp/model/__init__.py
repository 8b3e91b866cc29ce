"""Problems and their derivatives."""

from typing import TYPE_CHECKING

from sparsenlp.model._nl import read_nl
from sparsenlp.model._problem import Problem

if TYPE_CHECKING:
    from sparsenlp.model._model import Model

__all__ = ["Model", "Problem", "read_nl"]


def __getattr__(name: str) -> object:
    """Model loads on first use: solving a file does not need it."""
    if name != "Model":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sparsenlp.model._model import Model

    return Model
