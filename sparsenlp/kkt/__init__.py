"""The KKT matrix: its pattern is built once, its values are scattered, and its inertia is corrected."""

from sparsenlp.kkt._border import LowRank
from sparsenlp.kkt._system import KKTSystem, Layout, Uncorrectable

__all__ = ["KKTSystem", "Layout", "LowRank", "Uncorrectable"]
