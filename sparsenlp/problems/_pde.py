"""Optimal control of a semilinear elliptic equation, by finite differences."""

import numpy as np

from sparsenlp.modelling import Model
from sparsenlp.problems._size import checked_size


def pde2d(size: int = 160) -> Model:
    """Heat a reacting plate towards a target temperature, with bounds on temperature and heating.

    Parameters
    ----------
    size : int
        The inner points along each side of the grid.

    Returns
    -------
    Model
        With 2 size² variables, and the parameters "target" and "reaction".

    Examples
    --------
    >>> import sparsenlp
    >>> sparsenlp.problems.pde2d(10)
    <Model with 200 variables and 100 constraints>
    """
    return _heating(checked_size(size, 1), 2)


def pde3d(size: int = 24) -> Model:
    """Heat a reacting cube towards a target temperature, with bounds on temperature and heating.

    Parameters
    ----------
    size : int
        The inner points along each edge of the grid.

    Returns
    -------
    Model
        With 2 size³ variables, and the parameters "target" and "reaction".

    Examples
    --------
    >>> import sparsenlp
    >>> sparsenlp.problems.pde3d(4)
    <Model with 128 variables and 64 constraints>
    """
    return _heating(checked_size(size, 1), 3)


def _heating(size: int, dimensions: int) -> Model:
    """-Laplace(y) = reaction * exp(y) + u in the unit cube, with y = 0 on its faces."""
    h, shape, model = 1 / (size + 1), (size,) * dimensions, Model()
    points = h * (1 + np.indices(shape))
    target = model.parameter(1.5 * np.sin(np.pi * points).prod(axis=0) * (0.5 + points[0]), name="target")
    reaction = model.parameter(2.0, name="reaction")
    y = model.variable(shape, ub=1.0, name="temperature")
    u = model.variable(shape, lb=-10.0, ub=12.0 * dimensions, name="heating")

    stencil = 2 * dimensions * y
    for axis, place in enumerate(np.indices(shape)):
        stencil = stencil - (place > 0) * np.roll(y, 1, axis) - (place < size - 1) * np.roll(y, -1, axis)
    model.constraint(stencil == h**2 * (reaction * np.exp(y) + u), name="heat")
    model.minimize(h**dimensions / 2 * ((y - target) ** 2 + 1e-4 * u**2).sum())
    return model
