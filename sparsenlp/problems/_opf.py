"""AC optimal power flow in polar form. All quantities are per unit."""

import math

import numpy as np

from sparsenlp._types import Indices
from sparsenlp.modelling import Model
from sparsenlp.problems._size import checked_size


def opf(size: int = 5000) -> Model:
    """Meet the demand of a synthetic AC power grid at the least cost, within voltage and line limits.

    Parameters
    ----------
    size : int
        The number of buses.

    Returns
    -------
    Model
        With about 8 size variables. Its parameters are "demand" and "reactive_demand" at each bus, and "price" at
        each generator.

    Examples
    --------
    >>> import sparsenlp
    >>> sparsenlp.problems.opf(30)["demand"]
    <Parameter of shape (30,)>
    """
    buses, random, model = checked_size(size, 2), np.random.RandomState(0), Model()
    ends, sites = _grid(buses, random)
    lines, load = ends.shape[1], random.uniform(0.2, 0.6, buses)
    admittance = 1 / (random.uniform(0.02, 0.06, lines) * (0.15 + 1j))
    g, b, charging, rating = admittance.real, admittance.imag, 0.02, random.uniform(1.6, 2.4, lines)

    demand, reactive_demand = model.parameter(load, name="demand"), model.parameter(0.3 * load, name="reactive_demand")
    price = model.parameter(random.uniform(10, 50, len(sites)), name="price")
    angle = model.variable(buses, name="angle")
    voltage = model.variable(buses, lb=0.94, ub=1.06, start=1.0, name="voltage")
    power = model.variable(len(sites), lb=0.0, ub=random.uniform(3.5, 6, len(sites)), start=1.6, name="power")
    reactive_power = model.variable(len(sites), lb=-2.0, ub=2.0, name="reactive_power")
    # What enters each line at its two ends.
    p, q = (model.variable((2, lines), lb=-rating, ub=rating, name=name) for name in ("flow", "reactive_flow"))

    near, far, shift = voltage[ends], voltage[ends[::-1]], angle[ends] - angle[ends[::-1]]
    cos, sin = near * far * np.cos(shift), near * far * np.sin(shift)
    model.constraint(p == g * near**2 - g * cos - b * sin, name="line")
    model.constraint(q == -(b + charging / 2) * near**2 + b * cos - g * sin, name="reactive_line")
    model.constraint(p**2 + q**2 <= rating**2, name="rating")
    model.constraint(power.sum_by(sites, buses) - p.sum_by(ends, buses) == demand, name="balance")
    model.constraint(
        reactive_power.sum_by(sites, buses) - q.sum_by(ends, buses) == reactive_demand, name="reactive_balance"
    )
    model.constraint(angle[0] == 0, name="reference")
    model.minimize((price * power + power**2).sum())
    return model


def _grid(buses: int, random: np.random.RandomState) -> tuple[Indices, Indices]:
    """The two ends of each line, and the buses with a generator.

    The buses stand in rows. Each is joined to the next in its row and some to the next row, and none is more than two
    lines from a generator, so that the demand can always be met.
    """
    width, bus = math.isqrt(buses - 1) + 1, np.arange(buses)
    column = bus % width
    along = bus[(column < width - 1) & (bus + 1 < buses)]
    across = bus[((column == 0) | (random.uniform(size=buses) < 0.4)) & (bus + width < buses)]
    return np.array([np.r_[along, across], np.r_[along + 1, across + width]]), bus[column % 4 == 1]
