"""What a method sees of a problem's functions."""

from typing import Protocol

from sparsenlp._pattern import Pattern
from sparsenlp._types import Mask, Vector


class PatternGrew(Exception):
    """A callback returned an entry outside the known pattern. The Functions now hold the enlarged one."""


class Functions(Protocol):
    """The objective f, always to be minimized, and the constraints c. One solve owns one instance.

    Outputs are contiguous float64 arrays of the caller's. A value that does not exist comes back as NaN or infinity.
    The calls may come in any order, at any points.
    """

    linear_rows: Mask  # the constraints that are known to be linear
    constant_hessian: bool  # f is known to be quadratic and c linear

    @property
    def jacobian_pattern(self) -> Pattern:
        """By rows."""

    @property
    def hessian_pattern(self) -> Pattern | None:
        """The lower triangle by columns; None without second derivatives. It is found, or refused, on first use."""

    def values(self, x: Vector, c: Vector) -> float:
        """Fills c and returns f."""

    def derivatives(self, x: Vector, gradient: Vector, jacobian: Vector) -> None:
        """Fills the gradient of f and the entries of the Jacobian."""

    def hessian(self, x: Vector, weight: float, y: Vector, entries: Vector) -> None:
        """Fills the entries of the Hessian of weight * f + y @ c."""
