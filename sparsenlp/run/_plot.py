"""The convergence of a solve, as a figure."""

import itertools
from collections.abc import Sequence
from typing import Any

from sparsenlp.run._iteration import Iteration

_ERRORS = {"violation": "violation", "stationarity": "stationarity", "mu": "barrier or penalty parameter"}


def pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need Matplotlib: pip install 'sparsenlp[plot]'") from None
    return pyplot


def plot_history(history: Sequence[Iteration], title: str, path: Any = None) -> Any:
    """The objective above, the errors below, and a mark where another method takes over."""
    figure, (top, bottom) = pyplot().subplots(2, sharex=True, figsize=(7, 6), layout="constrained")
    steps = [line.nit for line in history]
    top.plot(steps, [line.fun for line in history], ".-", color="black")
    top.set(title=title, ylabel="objective")
    for name, label in _ERRORS.items():
        values = [getattr(line, name) or float("nan") for line in history]
        if any(value > 0 for value in values):
            bottom.semilogy(steps, values, "--" if name == "mu" else ".-", label=label)
    bottom.set(xlabel="iteration")
    bottom.xaxis.get_major_locator().set_params(integer=True)
    if bottom.lines:
        bottom.legend()
    for before, line in itertools.pairwise(history):
        if line.method != before.method:
            top.axvline(line.nit, color="gray", linestyle=":")
            top.text(line.nit, 0.95, f" {line.method}", transform=top.get_xaxis_transform(), va="top")
    if path is not None:
        figure.savefig(path, dpi=120)
        pyplot().close(figure)
    return figure
