"""Optimal control of an ordinary differential equation."""

import numpy as np

from sparsenlp.modelling import Model
from sparsenlp.problems._size import checked_size


def control(size: int = 20_000) -> Model:
    """Bring a Van der Pol oscillator to rest, with bounds on its force and its velocity.

    Parameters
    ----------
    size : int
        The steps of the trapezoidal rule, over five units of time.

    Returns
    -------
    Model
        With 3 (size + 1) variables, and the parameters "initial" (position and velocity) and "damping".

    Examples
    --------
    >>> import sparsenlp
    >>> sparsenlp.problems.control(9)
    <Model with 30 variables and 20 constraints>
    """
    steps = checked_size(size, 2)
    h, model = 5 / steps, Model()
    initial, damping = model.parameter([1.0, 0.0], name="initial"), model.parameter(1.0, name="damping")
    position = model.variable(steps + 1, start=np.linspace(1, 0, steps + 1), name="position")
    velocity = model.variable(steps + 1, lb=-0.4, name="velocity")
    force = model.variable(steps + 1, lb=-0.3, ub=1.0, name="force")

    acceleration = damping * (1 - position**2) * velocity - position + force
    for state, rate, first in ((position, velocity, initial[0]), (velocity, acceleration, initial[1])):
        model.constraint(state[0] == first, name=f"initial_{state.name}")
        model.constraint(state[1:] - state[:-1] == h / 2 * (rate[1:] + rate[:-1]), name=f"{state.name}_step")

    weights = np.r_[h / 2, np.full(steps - 1, h), h / 2]
    model.minimize((weights * (position**2 + velocity**2 + force**2)).sum())
    return model
