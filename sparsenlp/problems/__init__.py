"""Nonconvex example models that scale with one size argument. Each has named parameters that a re-solve can change."""

from collections.abc import Callable

from sparsenlp.modelling import Model
from sparsenlp.problems._control import control
from sparsenlp.problems._opf import opf
from sparsenlp.problems._pde import pde2d, pde3d

# The first is the default demo.
EXAMPLES: dict[str, Callable[..., Model]] = {"control": control, "pde2d": pde2d, "pde3d": pde3d, "opf": opf}

__all__ = ["EXAMPLES", "control", "opf", "pde2d", "pde3d"]
